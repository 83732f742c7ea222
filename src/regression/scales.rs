//! The size and spread of each column over all rows so far, to which the default prior is scaled.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::state::float;
use crate::formula::{Batch, Design, Recoding};
use crate::math::simd::vectorized;

/// Running moments of one column. States store these fields for good.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct ColumnMoments {
    #[serde(with = "float")]
    pub(super) weight: f64,
    #[serde(with = "float")]
    pub(super) mean: f64,
    #[serde(with = "float")]
    variance: f64,
    /// Whether any value was neither 0 nor 1.
    pub(super) is_continuous: bool,
    /// The least and the greatest value, where they are needed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    range: Option<[f64; 2]>,
}

impl ColumnMoments {
    pub(super) fn of(values: &[f64], weights: Option<&[f64]>) -> Self {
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
            range: None,
        }
    }

    pub(super) fn with_range(values: &[f64], weights: Option<&[f64]>) -> Self {
        let range = match weights {
            None => vectorized(
                #[inline(always)]
                || range_of(values),
            ),
            Some(weights) => {
                let counted = values.iter().zip(weights).filter(|(_, weight)| **weight > 0.0);
                range_of(&Vec::from_iter(counted.map(|(value, _)| *value)))
            }
        };
        let range = Some(range).filter(|range| range.iter().all(|end| end.is_finite()));
        Self { range, ..Self::of(values, weights) }
    }

    /// With the range that a released state implies, if all values were 0 or 1.
    pub(super) fn with_range_of_flag(self) -> Self {
        Self { range: (!self.is_continuous && self.variance > 0.0).then_some([0.0, 1.0]), ..self }
    }

    /// Chan, Golub and LeVeque's formula for the moments of two samples together.
    pub(super) fn add(&mut self, other: &Self) {
        if other.weight > 0.0 {
            let joined = self.range.zip(other.range).map(|(a, b)| [a[0].min(b[0]), a[1].max(b[1])]);
            self.range = if self.weight > 0.0 { joined } else { other.range };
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

    /// The standard error of the mean.
    pub(super) fn error(&self) -> f64 {
        (self.variance / self.weight).sqrt()
    }

    pub(super) fn fade(&mut self, share: f64) {
        self.weight *= share;
    }

    pub(super) fn range(&self) -> Option<[f64; 2]> {
        self.range
    }

    /// The values, if there are just two. Only then is the variance as large as the range and the
    /// mean allow (Bhatia and Davis, 2000).
    pub(super) fn two_values(&self) -> Option<[f64; 2]> {
        let is_widest = |&[low, high]: &[f64; 2]| {
            low < high && self.variance > (1.0 - 1e-6) * (high - self.mean) * (self.mean - low)
        };
        self.range.filter(is_widest)
    }

    /// The gap between them.
    pub(super) fn step(&self) -> Option<f64> {
        self.two_values().map(|[low, high]| high - low)
    }

    /// The weight of the rarer of them.
    pub(super) fn rarer_weight(&self) -> f64 {
        let share = |[low, high]: [f64; 2]| (self.mean - low).min(high - self.mean) / (high - low);
        self.two_values().map_or(0.0, |values| (self.weight * share(values)).round())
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

/// In lanes that vectorise.
#[inline(always)]
fn range_of(values: &[f64]) -> [f64; 2] {
    let (mut lows, mut highs) = ([f64::INFINITY; 8], [f64::NEG_INFINITY; 8]);
    let mut add = |chunk: &[f64]| {
        for ((&x, low), high) in chunk.iter().zip(&mut lows).zip(&mut highs) {
            (*low, *high) = (if x < *low { x } else { *low }, if x > *high { x } else { *high });
        }
    };
    let (chunks, rest) = values.as_chunks::<8>();
    for chunk in chunks {
        add(chunk);
    }
    add(rest);
    [lows.into_iter().fold(f64::INFINITY, f64::min), highs.into_iter().fold(f64::MIN, f64::max)]
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Scales {
    /// By name, for a centred design. Any other has the next two instead.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    covariates: BTreeMap<String, ColumnMoments>,
    pub(super) predictors: Vec<ColumnMoments>,
    /// The columns whose slopes vary by group.
    pub(super) slopes: Vec<ColumnMoments>,
    pub(super) response: ColumnMoments,
    /// The offset plus the log of the exposure.
    pub(super) offset: ColumnMoments,
}

impl Scales {
    pub(super) fn of(design: &Design, whole: &Batch) -> Self {
        let batch = &whole.rows;
        let weights = batch.weights().map(|weights| weights.to_vec());
        let moments = |values: &[f64]| ColumnMoments::of(values, weights.as_deref());
        let mut offsets = batch.offset().map_or(Vec::new(), |offsets| offsets.to_vec());
        if let Some(exposures) = batch.exposure() {
            offsets.resize(batch.len(), 0.0);
            let exposed =
                offsets.iter_mut().zip(exposures).filter(|(_, exposure)| **exposure > 0.0);
            exposed.for_each(|(offset, exposure)| *offset += exposure.ln());
        }
        let covariate = |(name, values): (&str, &[f64])| {
            (name.to_owned(), ColumnMoments::with_range(values, weights.as_deref()))
        };
        let mut scales = Self {
            covariates: design.covariates(whole).map(covariate).collect(),
            response: moments(&batch.response().to_vec()),
            offset: moments(&offsets),
            ..Self::default()
        };
        if !design.is_centred() {
            let (predictors, slopes) = (0..batch.predictors().ncols(), batch.random_slopes());
            scales.predictors = predictors.map(|j| moments(batch.column(j))).collect();
            scales.slopes = slopes.columns().into_iter().map(|it| moments(&it.to_vec())).collect();
        }
        scales
    }

    pub(super) fn covariate(&self, name: &str) -> ColumnMoments {
        self.covariates.get(name).copied().unwrap_or_default()
    }

    pub(super) fn add(&mut self, other: &Self) {
        for (sum, other) in
            [(&mut self.predictors, &other.predictors), (&mut self.slopes, &other.slopes)]
        {
            sum.resize(other.len().max(sum.len()), ColumnMoments::default());
            sum.iter_mut().zip(other).for_each(|(sum, other)| sum.add(other));
        }
        for (name, other) in &other.covariates {
            self.covariates.entry(name.clone()).or_default().add(other);
        }
        self.response.add(&other.response);
        self.offset.add(&other.offset);
    }

    /// The same rows' scales in a design with further levels.
    pub(super) fn recoded(&self, old: &Design, new: &Design, recoding: &Recoding) -> Self {
        if old.is_centred() || self.predictors.len() != old.predictors().len() {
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
                    range: None,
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
