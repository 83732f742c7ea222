//! `E[exp(S sd z - rate exp(sd z))]`, by the trapezoid rule, with a group in each SIMD lane.
//!
//! Below, `mu = rate exp(sd z)` is the group's expected count, and `r = S - mu` its residual.

use std::f64::consts::TAU;

use pulp::Simd;

use crate::math::scalar::HALF_LN_TAU;
use crate::models::groups::tuning::BOUNDED_ERROR;
use crate::models::lanes::Lanes;

/// How far the error bound moves the effect off the real line. The integrand stops decaying at
/// pi / 2, and up to here `-ln cos x <= x^2 / 2 + x^4 / 6`.
const MAX_SHIFT: f64 = 1.3;

/// A group that needs more is left to the general rule.
const MAX_NEWTON_STEPS: usize = 30;
const MAX_NODES_ON_A_SIDE: usize = 400;

/// The two terms of the second derivative cancel by the factor `1 + sd^2 mu`. Past this, that would
/// show the rule's error.
const MAX_CANCELLATION: f64 = 1e3;

/// Far above any count, and its square is finite.
const MAX_MEAN: f64 = 1e100;

/// The log of the integral, and its derivatives by `ln rate` and by the sd.
pub(super) struct Integral<S: Simd> {
    /// NaN where this rule does not serve.
    pub(super) log: Lanes<S>,
    pub(super) gradient: [Lanes<S>; 2],
    /// By `ln rate` twice, by both, and by the sd twice.
    pub(super) hessian: [Lanes<S>; 3],
}

/// The mode of `z`, to a fraction of its sd, or NaN.
#[inline(always)]
fn mode<S: Simd>(count: Lanes<S>, rate: Lanes<S>, sd: f64) -> Lanes<S> {
    // From this upper bound, Newton's method descends without overshooting.
    let ratio = count / rate;
    let (by_prior, by_data) = (count * sd, ratio.if_above(1.0, ratio, 1.0).ln() / sd);
    let mut z = by_prior.if_above(by_data, by_data, by_prior);
    let mut is_far = z;
    for _ in 0..MAX_NEWTON_STEPS {
        let mean = rate * (z * sd).exp();
        let slope = (count - mean) * sd - z;
        let step = slope / mean.mul_add(sd * sd, 1.0);
        z += step;
        is_far = (step * slope).if_above(0.25, 1.0, 0.0);
        if is_far.sum() == 0.0 {
            break;
        }
    }
    is_far.if_above(0.0, f64::NAN, z)
}

/// At `z + iv` the integrand's size has an integral of at most `exp(v^2 / 2) / cos(sd v)^E[mu]`
/// times that at `z`, which bounds the error as it does for logistic groups. `E[mu]` is below `mu`
/// at the mode plus a half.
#[inline(always)]
fn step<S: Simd>(mean: Lanes<S>, sd: f64) -> Lanes<S> {
    let (exponent, count) = ((2.0 / BOUNDED_ERROR).ln(), mean + 0.5);
    let v = (Lanes::splat(mean.0, 2.0 * exponent) / count.mul_add(sd * sd, 1.0)).sqrt();
    let v = v.if_above(MAX_SHIFT / sd, MAX_SHIFT / sd, v);
    let square = v * v * (sd * sd);
    v * TAU / (count * square * square.mul_add(1.0 / 6.0, 0.5) + v * v * 0.5 + exponent)
}

/// With derivatives up to `ORDER`. `sd` is positive.
#[inline(always)]
pub(super) fn integrate<S: Simd, const ORDER: usize>(
    count: Lanes<S>,
    rate: Lanes<S>,
    sd: f64,
) -> Integral<S> {
    let (zero, centre) = (Lanes::splat(count.0, 0.0), mode(count, rate, sd));
    let central_mean = rate * (centre * sd).exp();
    let step = step(central_mean, sd);
    let (growth, slope) = ((step * sd).exp(), count * sd - centre);
    let shrinkage = (zero + 1.0) / growth;
    // The sums of the terms times z^i r^j.
    let (mut sums, mut failures) = ([[zero; 3]; 3], zero);
    for (step, factor, mut offset, mut mean) in
        [(step, growth, zero, central_mean), (-step, shrinkage, -step, central_mean * shrinkage)]
    {
        let mut unfinished = zero;
        for _ in 0..MAX_NODES_ON_A_SIDE / 2 {
            let mut term = zero;
            for _ in 0..2 {
                term = offset.mul_add(offset.mul_add(-0.5, slope), central_mean - mean).exp();
                let (z, residual, mut by_z) = (centre + offset, count - mean, term);
                for sums in &mut sums[..=ORDER] {
                    let mut product = by_z;
                    for sum in &mut sums[..=ORDER] {
                        *sum += product;
                        product = product * residual;
                    }
                    by_z = by_z * z;
                }
                // A lane that has finished must not overflow while the others go on.
                (offset, mean) =
                    (offset + step, (mean * factor).if_above(MAX_MEAN, MAX_MEAN, mean * factor));
            }
            unfinished = term.if_above(sums[0][0] * BOUNDED_ERROR, 1.0, 0.0);
            if unfinished.sum() == 0.0 {
                break;
            }
        }
        failures += unfinished;
    }
    let total = sums[0][0];
    let height = centre * centre.mul_add(-0.5, count * sd) - central_mean - HALF_LN_TAU;
    // A total that is infinite or NaN makes this NaN.
    let log = (total * step).ln() + height + total * 0.0;
    if ORDER == 2 {
        failures += (central_mean * (sd * sd)).if_above(MAX_CANCELLATION, 1.0, 0.0);
    }
    let scale = (zero + 1.0) / total;
    for sum in sums.as_flattened_mut() {
        *sum = *sum * scale;
    }
    let (residual, by_sd) = (sums[0][1], sums[1][1]);
    Integral {
        log: failures.if_above(0.0, f64::NAN, log),
        gradient: [residual - count, by_sd],
        hessian: [
            sums[0][2] - residual * residual + residual - count,
            sums[1][2] - residual * by_sd + by_sd - count * sums[1][0],
            sums[2][2] - by_sd * by_sd + sums[2][1] - count * sums[2][0],
        ],
    }
}
