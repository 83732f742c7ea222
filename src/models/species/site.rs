//! One site's data, reduced to sufficient statistics.

use ndarray::Array2;

use super::SplineBasis;
use crate::math::simd::dot;
use crate::{Error, Result};

/// One measurement of a site.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Reflectance {
    /// The wavelength, scaled to [0, 1].
    pub wavelength: f64,
    /// The day of the year, scaled to [0, 1].
    pub day: f64,
    /// The logit of the share of light reflected.
    pub value: f64,
}

impl Reflectance {
    /// A measurement; [`SpeciesModel::site`](super::SpeciesModel::site) checks it.
    pub fn new(wavelength: f64, day: f64, value: f64) -> Self {
        Self { wavelength, day, value }
    }
}

/// One site, made by [`SpeciesModel::site`](super::SpeciesModel::site). Its size does not depend
/// on its number of reflectances.
#[derive(Debug, Clone, PartialEq)]
pub struct Site {
    /// A leading 1, then the covariates.
    pub(super) terms: Vec<f64>,
    pub(super) species: Option<usize>,
    pub(super) count: usize,
    /// With G the basis at the reflectances r: G'G, G'r and r'r.
    pub(super) gram: Array2<f64>,
    pub(super) cross: Vec<f64>,
    pub(super) squares: f64,
}

impl Site {
    pub(super) fn new(
        basis: SplineBasis,
        terms: Vec<f64>,
        species: Option<usize>,
        reflectances: impl IntoIterator<Item = Reflectance>,
    ) -> Result<Self> {
        let size = basis.size();
        let (mut gram, mut cross) = (vec![0.0; size * size], vec![0.0; size]);
        let (mut count, mut squares) = (0, 0.0);
        for Reflectance { wavelength, day, value } in reflectances {
            count += 1;
            for (name, x) in [("the wavelength", wavelength), ("the day", day)] {
                if !(0.0..=1.0).contains(&x) {
                    return Err(Error::invalid_row(count, name, x, "scaled to [0, 1]"));
                }
            }
            if !value.is_finite() {
                return Err(Error::invalid_row(count, "the reflectance", value, "finite"));
            }
            let alive = basis.evaluate(wavelength, day)?;
            for (n, &(i, weight)) in alive.iter().enumerate() {
                cross[i] += weight * value;
                let row = &mut gram[i * size..][..size];
                alive[n..].iter().for_each(|&(j, other)| row[j] += weight * other);
            }
            squares += value * value;
        }
        let gram = Array2::from_shape_fn((size, size), |(i, j)| gram[i.min(j) * size + i.max(j)]);
        Ok(Self { terms, species, count, gram, cross, squares })
    }

    /// The residual sum of squares of a surface, given `gram` times that surface.
    pub(super) fn residual_squares(&self, surface: &[f64], gram_times_surface: &[f64]) -> f64 {
        let fitted = dot(surface, gram_times_surface) - 2.0 * dot(surface, &self.cross);
        (self.squares + fitted).max(0.0)
    }
}
