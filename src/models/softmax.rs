//! Class probabilities from log weights.

use ndarray::Array2;

use super::Interval;
use crate::Result;

/// Turns log weights into probabilities, and returns the log of the weights' sum.
pub(super) fn softmax(values: &mut [f64]) -> f64 {
    let top = values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    if top == f64::NEG_INFINITY && !values.iter().any(|value| value.is_nan()) {
        values.fill(0.0);
        return top;
    }
    values.iter_mut().for_each(|value| *value = (*value - top).exp());
    let sum: f64 = values.iter().sum();
    values.iter_mut().for_each(|value| *value /= sum);
    top + sum.ln()
}

/// Intervals of class probabilities, from log weights with one row per draw.
pub(super) fn class_intervals(mut log_weights: Array2<f64>, level: f64) -> Result<Vec<Interval>> {
    for row in crate::math::linalg::rows_mut(&mut log_weights) {
        softmax(row);
    }
    let classes = log_weights.columns().into_iter();
    classes.map(|class| Interval::of(class.iter().copied(), level)).collect()
}
