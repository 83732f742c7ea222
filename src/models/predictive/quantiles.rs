//! Means and quantiles of a value in each draw.

use crate::math::simd::products::PADDING;

/// The shares of probability below a central interval's ends.
pub(in crate::models) fn tails(level: f64) -> [f64; 2] {
    [0.5 - level / 2.0, 0.5 + level / 2.0]
}

pub(in crate::models) fn mean(values: &[f64]) -> f64 {
    let (chunks, tail) = values.as_chunks::<PADDING>();
    let mut sums = [0.0; PADDING];
    chunks.iter().for_each(|chunk| (0..PADDING).for_each(|lane| sums[lane] += chunk[lane]));
    sums.iter().chain(tail).sum::<f64>() / values.len() as f64
}

/// The value at `position` in rising order, interpolated. The values get shuffled.
pub(super) fn order_statistic(values: &mut [f64], position: f64) -> f64 {
    let position = position.clamp(0.0, (values.len() - 1) as f64);
    let (_, &mut below, later) = values.select_nth_unstable_by(position as usize, f64::total_cmp);
    let above = later.iter().copied().reduce(f64::min).unwrap_or(below);
    if above == below { below } else { below + position.fract() * (above - below) }
}

/// The mean and a central interval (R's quantile type 7). The values get shuffled.
pub(in crate::models) fn summarize(values: &mut [f64], level: f64) -> [f64; 3] {
    let (mean, last) = (mean(values), (values.len() - 1) as f64);
    let [lower, upper] = tails(level).map(|share| order_statistic(values, share * last));
    [mean, lower, upper]
}

/// A quantile from values that each stand for the middle of an equal share of probability.
pub(in crate::models) fn stratified_quantile(values: &mut [f64], share: f64) -> f64 {
    order_statistic(values, share * values.len() as f64 - 0.5)
}
