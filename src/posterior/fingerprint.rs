//! Recognises a data set without keeping or hashing it.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::data::DataTerm;
use super::tuning::FINGERPRINT_TOLERANCE;
use crate::Result;

/// The total log-likelihood at a few fixed points. It does not depend on how the rows are batched
/// or ordered, and changes with any row that matters to the posterior.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Fingerprint {
    /// On the user's scale.
    pub(crate) points: Array2<f64>,
    pub(crate) sums: Vec<f64>,
    /// The sum of the terms' sizes, which bounds the rounding.
    pub(crate) size: f64,
}

impl Fingerprint {
    pub(crate) fn at(points: Array2<f64>) -> Self {
        Self { sums: vec![0.0; points.nrows()], points, size: 0.0 }
    }

    pub(crate) fn emptied(&self) -> Self {
        Self::at(self.points.clone())
    }

    pub(crate) fn plus(&self, data: &dyn DataTerm) -> Result<Self> {
        let mut next = self.clone();
        for (sum, value) in next.sums.iter_mut().zip(data.values(self.points.view())?) {
            *sum += value;
            next.size += if value.is_finite() { value.abs() } else { 0.0 };
        }
        Ok(next)
    }

    /// Says how `seen` differs, if it does.
    pub(crate) fn difference(&self, seen: &Self) -> Option<String> {
        let differs = |(taken, found): &(&f64, &f64)| {
            taken.is_finite() != found.is_finite()
                || (*taken - *found).abs() > FINGERPRINT_TOLERANCE * self.size
        };
        let (taken, found) = self.sums.iter().zip(&seen.sums).find(differs)?;
        Some(format!("their log-likelihood at a fixed point is {found} in place of {taken}"))
    }
}
