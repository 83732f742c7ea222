//! The two-sample Kolmogorov-Smirnov statistic, the paper's measure of accuracy.

use ndarray::ArrayView1;

use crate::math::scalar::sorted;
use crate::{Draws, Result};

/// The largest gap between two samples' distribution functions. NaN if either is empty or has a
/// NaN.
///
/// ```
/// use spprb::{diagnostics::ks_statistic, ndarray::array};
///
/// assert_eq!(ks_statistic(array![1.0, 2.0].view(), array![2.0, 3.0].view()), 0.5);
/// ```
pub fn ks_statistic(first: ArrayView1<'_, f64>, second: ArrayView1<'_, f64>) -> f64 {
    if first.is_empty() || second.is_empty() || first.iter().chain(second).any(|x| x.is_nan()) {
        return f64::NAN;
    }
    let (first, second) = (sorted(first.iter().copied()), sorted(second.iter().copied()));
    let (mut i, mut j, mut gap) = (0, 0, 0.0f64);
    while i < first.len() && j < second.len() {
        let value = first[i].min(second[j]);
        i += first[i..].iter().take_while(|&&x| x == value).count();
        j += second[j..].iter().take_while(|&&x| x == value).count();
        gap = gap.max((i as f64 / first.len() as f64 - j as f64 / second.len() as f64).abs());
    }
    gap
}

/// [`ks_statistic`] for each parameter of `draws`, against the one of that name in `reference`.
///
/// # Errors
/// If `reference` lacks one of the parameters.
pub fn ks_by_parameter(draws: &Draws, reference: &Draws) -> Result<Vec<f64>> {
    let distance = |name: &String| Ok(ks_statistic(draws.column(name)?, reference.column(name)?));
    draws.names().iter().map(distance).collect()
}

/// The mean of [`ks_by_parameter`]. For 10,000 perfect draws against a much larger reference it
/// is about 0.009.
///
/// # Errors
/// If `reference` lacks one of the parameters.
pub fn mean_ks(draws: &Draws, reference: &Draws) -> Result<f64> {
    Ok(ks_by_parameter(draws, reference)?.iter().sum::<f64>() / draws.names().len() as f64)
}
