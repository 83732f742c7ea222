//! The size and spread of each column over all rows so far, to which the default prior is scaled.

use serde::{Deserialize, Serialize};

use super::state::float;
use crate::formula::{Design, Recoding};
use crate::math::simd::vectorized;
use crate::models::RegressionBatch;

/// Running moments of one column. States store these fields for good.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct ColumnMoments {
    #[serde(with = "float")]
    weight: f64,
    #[serde(with = "float")]
    pub(super) mean: f64,
    #[serde(with = "float")]
    variance: f64,
    /// Whether any value was neither 0 nor 1.
    pub(super) is_continuous: bool,
}

impl ColumnMoments {
    fn of(values: &[f64], weights: Option<&[f64]>) -> Self {
        // Sums about the first value lose nothing to a large mean, and are 0 for a constant.
        let Some(&origin) = values.first() else { return Self::default() };
        let (weight, [sum, squares]) = match weights {
            None => (
                values.len() as f64,
                vectorized(
                    #[inline(always)]
                    || sums_about(origin, values),
                ),
            ),
            Some(weights) => {
                let add = |[sum, squares]: [f64; 2], (x, weight): (&f64, &f64)| {
                    [sum + weight * (x - origin), squares + weight * (x - origin).powi(2)]
                };
                (weights.iter().sum(), values.iter().zip(weights).fold([0.0; 2], add))
            }
        };
        if weight <= 0.0 {
            return Self::default();
        }
        let shift = sum / weight;
        Self {
            weight,
            mean: origin + shift,
            variance: (squares / weight - shift * shift).max(0.0),
            is_continuous: values.iter().any(|&x| x != 0.0 && x != 1.0),
        }
    }

    /// Chan, Golub and LeVeque's formula for the moments of two samples together.
    fn add(&mut self, other: &Self) {
        if other.weight > 0.0 {
            let (share, gap) =
                (other.weight / (self.weight + other.weight), other.mean - self.mean);
            self.variance =
                (1.0 - share) * (self.variance + share * gap * gap) + share * other.variance;
            self.mean += share * gap;
            self.weight += other.weight;
            self.is_continuous |= other.is_continuous;
        }
    }

    pub(super) fn sd(&self) -> f64 {
        self.variance.sqrt()
    }

    pub(super) fn root_mean_square(&self) -> f64 {
        self.mean.hypot(self.sd())
    }
}

/// The sum of the deviations from `origin`, and of their squares, in lanes that vectorise.
#[inline(always)]
fn sums_about(origin: f64, values: &[f64]) -> [f64; 2] {
    const LANES: usize = 8;
    let (mut sums, mut squares) = ([0.0; LANES], [0.0; LANES]);
    let mut add = |chunk: &[f64]| {
        for ((x, sum), square) in chunk.iter().zip(&mut sums).zip(&mut squares) {
            *sum += x - origin;
            *square += (x - origin) * (x - origin);
        }
    };
    let (chunks, rest) = values.as_chunks::<LANES>();
    for chunk in chunks {
        add(chunk);
    }
    add(rest);
    [sums.iter().sum(), squares.iter().sum()]
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Scales {
    pub(super) predictors: Vec<ColumnMoments>,
    /// The columns whose slopes vary by group.
    pub(super) slopes: Vec<ColumnMoments>,
    pub(super) response: ColumnMoments,
    /// The offset plus the log of the exposure.
    pub(super) offset: ColumnMoments,
}

impl Scales {
    pub(super) fn of(batch: &RegressionBatch) -> Self {
        let weights = batch.weights().map(|weights| weights.to_vec());
        let moments = |values: &[f64]| ColumnMoments::of(values, weights.as_deref());
        let mut offsets = batch.offset().map_or(Vec::new(), |offsets| offsets.to_vec());
        if let Some(exposures) = batch.exposure() {
            offsets.resize(batch.len(), 0.0);
            let exposed =
                offsets.iter_mut().zip(exposures).filter(|(_, exposure)| **exposure > 0.0);
            exposed.for_each(|(offset, exposure)| *offset += exposure.ln());
        }
        let slopes = batch.random_slopes();
        Self {
            predictors: (0..batch.predictors().ncols()).map(|j| moments(batch.column(j))).collect(),
            slopes: slopes.columns().into_iter().map(|column| moments(&column.to_vec())).collect(),
            response: moments(&batch.response().to_vec()),
            offset: moments(&offsets),
        }
    }

    pub(super) fn add(&mut self, other: &Self) {
        for (sum, other) in
            [(&mut self.predictors, &other.predictors), (&mut self.slopes, &other.slopes)]
        {
            sum.resize(other.len().max(sum.len()), ColumnMoments::default());
            sum.iter_mut().zip(other).for_each(|(sum, other)| sum.add(other));
        }
        self.response.add(&other.response);
        self.offset.add(&other.offset);
    }

    /// The same rows' scales in a design with further levels.
    pub(super) fn recoded(&self, old: &Design, new: &Design, recoding: &Recoding) -> Self {
        if self.predictors.len() != old.predictors().len() {
            return self.clone();
        }
        // Levels exclude each other, so the map of the columns is also the map of their squares.
        let mapped = |moment: fn(&ColumnMoments) -> f64| {
            let (old, mut new) =
                (self.predictors.iter().map(moment).collect::<Vec<_>>(), Vec::new());
            recoding.map_predictors(&old, &mut new);
            new
        };
        let (means, squares) = (mapped(|x| x.mean), mapped(|x| x.root_mean_square().powi(2)));
        let moments =
            |(j, name): (usize, &String)| match old.predictors().iter().position(|old| old == name)
            {
                Some(unchanged) => self.predictors[unchanged],
                None => ColumnMoments {
                    weight: self.response.weight,
                    mean: means[j],
                    variance: (squares[j] - means[j] * means[j]).max(0.0),
                    // Only a column of 0 and 1 equals its square, up to the rounding of the map.
                    is_continuous: (squares[j] - means[j]).abs() > 1e-9,
                },
            };
        Self {
            predictors: new.predictors().iter().enumerate().map(moments).collect(),
            ..self.clone()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn moments_add_up_in_any_pieces_and_far_from_zero() {
        let values: Vec<f64> = (0..101).map(|k| 1.75e12 + f64::from(k)).collect();
        let mut total = ColumnMoments::default();
        values.chunks(13).for_each(|piece| total.add(&ColumnMoments::of(piece, None)));
        assert!((total.mean - 1.75e12 - 50.0).abs() < 1e-2 && (total.variance - 850.0).abs() < 0.1);
        let weighted = ColumnMoments::of(&[1.0, 0.0], Some(&[1.0, 3.0]));
        assert_eq!(weighted, ColumnMoments::of(&[1.0, 0.0, 0.0, 0.0], None));
    }
}
