//! Small numerical routines on scalars and slices.

use super::simd::{exp_shifted, maximum};

/// ln(2 pi) / 2.
pub(crate) const HALF_LN_TAU: f64 = 0.918_938_533_204_672_7;

/// `ln(sum(exp(values)))`, without overflow. Minus infinity for no values.
///
/// ```
/// let total = spprb::models::log_sum_exp(&[1000.0, 1000.0]);
/// assert!((total - (1000.0 + 2f64.ln())).abs() < 1e-12);
/// ```
pub fn log_sum_exp(values: &[f64]) -> f64 {
    let top = values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    if top.is_infinite() {
        return if values.iter().any(|value| value.is_nan()) { f64::NAN } else { top };
    }
    top + values.iter().map(|value| (value - top).exp()).sum::<f64>().ln()
}

/// The log of the gamma function's magnitude, which likelihoods of counts need.
///
/// ```
/// assert!((spprb::models::log_gamma(5.0) - 24f64.ln()).abs() < 1e-12);
/// ```
pub fn log_gamma(x: f64) -> f64 {
    libm::lgamma(x)
}

/// `exp(values)` scaled to sum to one, and the log of the sum before scaling. Needs one finite
/// value.
pub(crate) fn normalized_exp(values: &[f64]) -> (Vec<f64>, f64) {
    let top = maximum(values);
    let mut shares = values.to_vec();
    exp_shifted(&mut shares, top);
    let total: f64 = shares.iter().sum();
    shares.iter_mut().for_each(|share| *share /= total);
    (shares, top + total.ln())
}

/// `ln(1 + exp(x))`, accurate for every `x`.
pub(crate) fn softplus(x: f64) -> f64 {
    x.max(0.0) + (-x.abs()).exp().ln_1p()
}

/// The values in ascending order.
pub(crate) fn sorted(values: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_unstable_by(f64::total_cmp);
    values
}

/// The indices that put `values` in ascending order; ties keep their order.
pub(crate) fn ascending_order(values: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
    order
}

/// The indices that put `values` in descending order; ties keep their order.
pub(crate) fn descending_order(values: &[f64]) -> Vec<usize> {
    ascending_order(&Vec::from_iter(values.iter().map(|value| -value)))
}

/// Interpolates sorted values at a share of the way from first to last (R's quantile type 7).
/// NaN for no values.
pub(crate) fn quantile(sorted: &[f64], share: f64) -> f64 {
    let Some(last) = sorted.len().checked_sub(1) else { return f64::NAN };
    let position = share * last as f64;
    let (below, above) = (sorted[position as usize], sorted[(position.ceil() as usize).min(last)]);
    if below == above { below } else { below + position.fract() * (above - below) }
}

/// The mean, and the variance with divisor `n - 1`.
pub(crate) fn mean_and_variance(values: &[f64]) -> (f64, f64) {
    let count = values.len() as f64;
    let origin = values.first().copied().unwrap_or(f64::NAN);
    let mean = origin + values.iter().map(|value| value - origin).sum::<f64>() / count;
    (mean, values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0))
}

/// The standard normal distribution function.
pub(crate) fn normal_cdf(x: f64) -> f64 {
    0.5 * libm::erfc(-x * std::f64::consts::FRAC_1_SQRT_2)
}

/// The inverse of [`normal_cdf`] on (0, 1).
pub(crate) fn normal_quantile(probability: f64) -> f64 {
    let tail = probability.min(1.0 - probability);
    // Abramowitz and Stegun 26.2.22 is good to 3e-3; each Halley step cubes the error.
    let t = (-2.0 * tail.ln()).sqrt();
    let mut x = (2.30753 + 0.27061 * t) / (1.0 + t * (0.99229 + 0.04481 * t)) - t;
    for _ in 0..2 {
        let newton = (normal_cdf(x) - tail) * (0.5 * x * x + HALF_LN_TAU).exp();
        x -= newton / (1.0 + 0.5 * x * newton);
    }
    if probability > 0.5 { -x } else { x }
}

/// The point where `is_past` turns true between `before` and `past`, after `steps` halvings.
pub(crate) fn bisect(
    mut before: f64,
    mut past: f64,
    steps: usize,
    mut is_past: impl FnMut(f64) -> bool,
) -> f64 {
    for _ in 0..steps {
        let middle = 0.5 * (before + past);
        if is_past(middle) { past = middle } else { before = middle }
    }
    0.5 * (before + past)
}

/// A local minimum between the bounds, by golden-section search.
pub(crate) fn minimize(mut low: f64, mut high: f64, function: impl Fn(f64) -> f64) -> f64 {
    const GOLDEN: f64 = 0.618_033_988_749_894_9;
    let mut inner = high - GOLDEN * (high - low);
    let mut at_inner = function(inner);
    for _ in 0..24 {
        let mirrored = low + high - inner;
        let at_mirrored = function(mirrored);
        let worse = if at_mirrored < at_inner {
            at_inner = at_mirrored;
            std::mem::replace(&mut inner, mirrored)
        } else {
            mirrored
        };
        if worse < inner { low = worse } else { high = worse }
    }
    inner
}

#[cfg(test)]
mod tests {
    use super::*;
    use approx::assert_abs_diff_eq;

    #[test]
    fn normal_quantiles_match_tables() {
        assert_abs_diff_eq!(normal_quantile(0.975), 1.959963984540054, epsilon = 1e-13);
        assert_abs_diff_eq!(normal_quantile(1e-10), -6.361340902404056, epsilon = 1e-12);
        assert_abs_diff_eq!(normal_quantile(0.5), 0.0, epsilon = 1e-15);
    }

    #[test]
    fn log_sum_exp_keeps_infinities_and_nan() {
        assert_eq!(log_sum_exp(&[]), f64::NEG_INFINITY);
        assert_eq!(log_sum_exp(&[f64::NEG_INFINITY, 2.0]), 2.0);
        assert!(log_sum_exp(&[f64::NEG_INFINITY, f64::NAN]).is_nan());
    }

    #[test]
    fn searches_find_known_points() {
        assert_abs_diff_eq!(minimize(0.0, 5.0, f64::cos), std::f64::consts::PI, epsilon = 1e-4);
        assert_abs_diff_eq!(bisect(0.0, 2.0, 50, |x| x * x > 2.0), 2f64.sqrt(), epsilon = 1e-12);
    }
}
