//! The curvature of a posterior whose units have kinks, which second derivatives do not show.
//!
//! It gives the posterior's spread. The quadratics still come from derivatives, which are exact for
//! every unit whose kink is not crossed.

use ndarray::{Array2, Axis, concatenate, s};

use super::estimator::{Expansion, Objective};
use super::newton::Optimum;
use super::sums::{both_ways, difference_points, differenced_hessian};
use super::tuning::{DIFFERENCE_STEP, HIDDEN_CURVATURE, TOO_WIDE};
use crate::drawing::{Gaussian, Lenient, Target};
use crate::math::linalg::{apply, product};
use crate::math::quadratic::Quadratic;
use crate::{Generator, Gradients, Result};

/// Whether `form` is a sloping line along this coordinate, as a density is between two kinks.
fn is_sloping_line(form: &Quadratic, coordinate: usize) -> bool {
    form.hessian[[coordinate, coordinate]] == 0.0 && form.slope[coordinate] != 0.0
}

/// Whether `here` has such a line, or the density bends far more than it says, over a small part of
/// its sds.
pub(super) fn are_hidden(objective: Objective<'_>, here: &Optimum) -> Result<bool> {
    let (Expansion { local, total, .. }, normal) = (&here.expansion, &here.laplace.normal);
    if (0..normal.dimension()).any(|coordinate| is_sloping_line(total, coordinate)) {
        return Ok(true);
    }
    let z = Generator::new(0).standard_normals(2, normal.dimension()) * DIFFERENCE_STEP;
    let steps = product(z.view(), local.gaussian.compose(normal).factor.t());
    let values = objective.density().probe(both_ways(&local.gaussian, &steps).view())?;
    let bend = values.len() as f64 * total.constant - values.sum();
    let rounding = 1e3 * f64::EPSILON * total.constant.abs();
    Ok(bend.is_finite() && bend > HIDDEN_CURVATURE * z.pow2().sum() + rounding)
}

/// The points around a Gaussian's centre whose gradients give a curvature across kinks.
pub(super) struct Stencil {
    /// The Gaussian, widened so that its difference points are one sd out.
    wide: Gaussian,
    /// The centre, and then those points.
    points: Array2<f64>,
}

impl Stencil {
    pub(super) fn around(gaussian: &Gaussian) -> Self {
        let wide = gaussian.scaled(DIFFERENCE_STEP.recip());
        let centre = gaussian.mean.view().insert_axis(Axis(0));
        Self { points: concatenate![Axis(0), centre, difference_points(&wide)], wide }
    }

    /// The values and gradients of `density` at the points.
    pub(super) fn evaluate(&self, density: &dyn Target) -> Result<Gradients> {
        Ok(Lenient(density).gradients(self.points.view())?.unwrap_or_default())
    }

    /// The quadratic of such values, in the Gaussian's coordinates.
    pub(super) fn quadratic(&self, (values, gradients): &Gradients) -> Quadratic {
        let around = (values.slice(s![1..]).to_owned(), gradients.slice(s![1.., ..]).to_owned());
        let mut form = Quadratic {
            constant: values[0],
            slope: apply(self.wide.factor.t(), gradients.row(0)) * DIFFERENCE_STEP,
            hessian: differenced_hessian(&self.wide, around, gradients.row(0))
                * DIFFERENCE_STEP.powi(2),
        };
        // Where no kink was in reach, the posterior is wider.
        for coordinate in 0..form.slope.len() {
            if is_sloping_line(&form, coordinate) {
                form.hessian[[coordinate, coordinate]] = -TOO_WIDE.powi(-2);
            }
        }
        form
    }
}
