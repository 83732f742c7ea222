//! Pareto-smoothed importance sampling (Vehtari, Simpson, Gelman, Yao and Gabry, 2024).

use crate::math::scalar::{ascending_order, log_sum_exp, normalized_exp};
use crate::math::simd::maximum;
use crate::{Error, Result};

/// Importance weights whose largest values are replaced by a fitted Pareto tail.
///
/// ```
/// use spprb::diagnostics::ParetoSmoothed;
///
/// // Weights with a Pareto tail of shape 0.9 are too heavy to trust.
/// let log_weights: Vec<f64> = (1..4000).map(|i| -0.9 * (f64::from(i) / 4000.0).ln()).collect();
/// assert!(ParetoSmoothed::new(&log_weights)?.k() > 0.7);
/// # Ok::<(), spprb::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct ParetoSmoothed {
    log_weights: Vec<f64>,
    k: f64,
}

impl ParetoSmoothed {
    /// Smooths unnormalised log weights of independent draws.
    ///
    /// # Errors
    /// If a log weight is NaN or plus infinity, or none is finite.
    pub fn new(log_weights: &[f64]) -> Result<Self> {
        if let Some(index) = log_weights.iter().position(|x| x.is_nan() || *x == f64::INFINITY) {
            let name = format!("log weight {}", index + 1);
            let requirement = "finite or minus infinity";
            return Err(Error::invalid_argument(name, log_weights[index], requirement));
        }
        let top = maximum(log_weights);
        if top.is_infinite() {
            return Err(Error::invalid_argument("the largest log weight", top, "finite"));
        }
        let mut log_weights: Vec<f64> = log_weights.iter().map(|x| x - top).collect();
        let k = smooth_tail(&mut log_weights);
        let total = log_sum_exp(&log_weights);
        log_weights.iter_mut().for_each(|x| *x -= total);
        Ok(Self { log_weights, k })
    }

    /// The tail's shape. Above 0.7, estimates from these weights are unreliable. Infinite for 20
    /// weights or fewer, and minus infinity if the largest weights are all equal.
    pub fn k(&self) -> f64 {
        self.k
    }

    /// The smoothed log weights, in the original order, normalised to sum to one.
    pub fn log_weights(&self) -> &[f64] {
        &self.log_weights
    }

    /// The effective sample size: one over the sum of the squared weights.
    pub fn ess(&self) -> f64 {
        1.0 / self.log_weights.iter().map(|x| (2.0 * x).exp()).sum::<f64>()
    }
}

/// Takes log weights whose largest is zero, and returns the shape.
fn smooth_tail(log_weights: &mut [f64]) -> f64 {
    let count = log_weights.len() as f64;
    let length = (0.2 * count).min(3.0 * count.sqrt()).ceil();
    if length < 5.0 {
        return f64::INFINITY;
    }
    let order = ascending_order(log_weights);
    let (body, tail) = order.split_at(order.len() - length as usize);
    let cutoff = log_weights[body[body.len() - 1]].exp();
    let excesses: Vec<f64> = tail.iter().map(|&index| log_weights[index].exp() - cutoff).collect();
    let Some((shape, scale)) = fit_pareto(&excesses) else {
        // Tied weights: either a plateau at the top, or a few weights with nothing below them.
        return if cutoff > 0.5 { f64::NEG_INFINITY } else { f64::INFINITY };
    };
    // A weak prior pulls the shape towards 0.5.
    let shape = (length * shape + 5.0) / (length + 10.0);
    for (rank, &index) in tail.iter().enumerate() {
        let survival = (-(rank as f64 + 0.5) / length).ln_1p();
        log_weights[index] = (cutoff + scale * (-shape * survival).exp_m1() / shape).ln().min(0.0);
    }
    shape
}

/// The generalised Pareto shape and scale of sorted values (Zhang and Stephens, 2009).
fn fit_pareto(excesses: &[f64]) -> Option<(f64, f64)> {
    let count = excesses.len() as f64;
    let (quartile, largest) =
        (excesses[(count / 4.0 + 0.5) as usize - 1], excesses[excesses.len() - 1]);
    let shape_at = |rate: f64| excesses.iter().map(|x| (-rate * x).ln_1p()).sum::<f64>() / count;
    let size = 30 + count.sqrt() as usize;
    let grid: Vec<f64> = (0..size)
        .map(|j| 1.0 / largest + (1.0 - (size as f64 / (j as f64 + 0.5)).sqrt()) / (3.0 * quartile))
        .collect();
    let profile = |&rate: &f64| {
        let shape = shape_at(rate);
        count * ((-rate / shape).ln() - shape - 1.0)
    };
    let (weights, _) = normalized_exp(&grid.iter().map(profile).collect::<Vec<_>>());
    let rate: f64 = grid.iter().zip(weights).map(|(rate, weight)| rate * weight).sum();
    let shape = shape_at(rate);
    (quartile > 0.0 && shape.is_finite()).then_some((shape, -shape / rate))
}
