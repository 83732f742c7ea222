//! Discrete distributions.

use super::{impossible, log_excess, undefined};
use crate::math::derivatives::elementary::{Logistic, exp, positive_part};
use crate::math::derivatives::special::{log_choose, log_factorial, log_gamma_ratio};
use crate::math::derivatives::{Dual2, times, unary};
use crate::real::Real;
use crate::real::bounds::Mixed;
use crate::real::reductions::largest_and_excess;

/// `constant + successes ln(p) + failures ln(1 - p)`.
#[inline(always)]
fn outcomes<R: Real>(successes: f64, failures: f64, logit: R, constant: f64) -> R {
    let trials = successes + failures;
    let is_impossible = (successes < 0.0) | (failures < 0.0);
    unary!(logit, |x| {
        let Logistic { p, q, excess } = Logistic::of(x);
        let against = times(if x < 0.0 { successes } else { failures }, x.abs());
        let value =
            if is_impossible { f64::NEG_INFINITY } else { constant - against - trials * excess };
        [value, successes * q - failures * p, -trials * p * q]
    })
}

/// One trial, which succeeds (`y` is 1 or `true`) with probability `logistic(logit)`.
#[inline(always)]
pub fn bernoulli_logit<R: Real>(y: impl Into<f64>, logit: R) -> R {
    let y = y.into();
    outcomes(y, 1.0 - y, logit, 0.0)
}

/// The binomial distribution with probability `logistic(logit)`.
#[inline]
pub fn binomial_logit<R: Real>(successes: impl Into<f64>, trials: impl Into<f64>, logit: R) -> R {
    let (successes, trials) = (successes.into(), trials.into());
    outcomes(successes, trials - successes, logit, log_choose(trials, successes))
}

/// The Poisson distribution with mean `exp(log_rate)`.
#[inline(always)]
pub fn poisson_log<R: Real>(count: impl Into<f64>, log_rate: R) -> R {
    let count = count.into();
    let constant = log_factorial(count);
    unary!(log_rate, |x| {
        let rate = exp(x);
        let is_impossible = (count < 0.0) | (rate == f64::INFINITY);
        let value =
            if is_impossible { f64::NEG_INFINITY } else { times(count, x) - rate - constant };
        [value, count - rate, -rate]
    })
}

/// The negative binomial distribution with mean `mu = exp(log_mean)` and variance
/// `mu + mu^2 / shape`. It passes smoothly into the Poisson as `shape` grows.
#[inline]
pub fn negative_binomial_log<M, S: Real, R: Real>(count: impl Into<f64>, log_mean: M, shape: S) -> R
where
    (M, S): Mixed<2, Real = R>,
{
    let count = count.into();
    R::apply((log_mean, shape).unify(), |at| negative_binomial_expansion(S::ORDER, count, at))
}

fn negative_binomial_expansion(
    shape_order: usize,
    y: f64,
    [log_mean, shape]: [f64; 2],
) -> Dual2<2> {
    if shape <= 0.0 {
        return undefined();
    }
    if y < 0.0 || log_mean == f64::INFINITY {
        return impossible();
    }
    // p = mu / (mu + shape), and log = ln(1 + mu / shape).
    let log_shape = shape.ln();
    let logit = log_mean - log_shape;
    let Logistic { p, q, excess } = Logistic::of(logit);
    let log = positive_part(logit) + excess;
    let ratio = log_gamma_ratio(shape_order, shape, y);
    let by_count = times(y, log_mean.min(log_shape) - excess);
    let slope = y * q - shape * p;
    let (mixed, by_shape) = (p * slope / shape, ratio[2] + p / shape * (p - y * (1.0 + q) / shape));
    Dual2 {
        value: ratio[0] - log_factorial(y) + by_count - shape * log,
        gradient: [slope, ratio[1] + y * p / shape - log_excess(p, log)],
        hessian: [[-(y + shape) * p * q, mixed], [mixed, by_shape]],
    }
}

/// One of several categories, counted from 0, with probabilities in proportion to `exp(logits)`.
#[inline]
pub fn categorical_logit<R: Real>(category: usize, logits: &[R]) -> R {
    let Some(&chosen) = logits.get(category) else { return impossible() };
    let (largest, excess) = largest_and_excess(logits);
    (chosen - largest) - excess
}
