//! Continuous distributions.

use std::f64::consts::{LN_2, PI};

use super::{impossible, log_excess, undefined};
use crate::math::derivatives::elementary::{exp, ln, ln_1p, ln_1p_minus_x};
use crate::math::derivatives::special::{
    STIRLING_FROM, log_gamma_ratio, log_gamma_to, stirling_remainder,
};
use crate::math::derivatives::{Dual2, times};
use crate::math::scalar::HALF_LN_TAU;
use crate::real::Real;
use crate::real::bounds::Mixed;

/// The density of `scale * z`, where `standard` gives that of `z` with its two derivatives.
#[inline(always)]
fn scaled<R: Real>(residual: R, scale: R, standard: impl Fn(f64) -> [f64; 3]) -> R {
    R::apply(
        [residual, scale],
        #[inline(always)]
        |[residual, scale]| {
            let (z, inverse) = (residual / scale, 1.0 / scale);
            let [value, slope, curvature] = standard(z);
            let gradient = [slope * inverse, -(1.0 + z * slope) * inverse];
            let mixed = -(slope + z * curvature) * inverse * inverse;
            let by_scale = (1.0 + z * (2.0 * slope + z * curvature)) * inverse * inverse;
            let hessian = [[curvature * inverse * inverse, mixed], [mixed, by_scale]];
            Dual2 { value: value - ln(scale), gradient, hessian }
        },
    )
}

/// `density`, or minus infinity where `y` is outside the support.
#[inline(always)]
fn on_support<R: Real>(y: R, is_outside: impl Fn(f64) -> bool, density: R) -> R {
    R::apply(
        [y, density],
        |[y, value]| if is_outside(y) { impossible() } else { Dual2::variable(value, 1) },
    )
}

/// The normal distribution.
#[inline(always)]
pub fn normal<Y, M, S, R: Real>(y: Y, mean: M, sd: S) -> R
where
    (Y, M, S): Mixed<3, Real = R>,
{
    let [y, mean, sd] = (y, mean, sd).unify();
    scaled(y - mean, sd, |z| [-0.5 * z * z - HALF_LN_TAU, -z, -1.0])
}

/// The distribution of `y` when `ln(y)` is normal with this mean and sd.
#[inline]
pub fn log_normal<Y, M, S, R: Real>(y: Y, log_mean: M, log_sd: S) -> R
where
    (Y, M, S): Mixed<3, Real = R>,
{
    let [y, log_mean, log_sd] = (y, log_mean, log_sd).unify();
    let log = y.ln();
    on_support(y, |y| y <= 0.0, normal::<R, R, R, R>(log, log_mean, log_sd) - log)
}

/// The Laplace distribution, `exp(-|y - location| / scale) / (2 scale)`.
#[inline]
pub fn laplace<Y, L, S, R: Real>(y: Y, location: L, scale: S) -> R
where
    (Y, L, S): Mixed<3, Real = R>,
{
    let [y, location, scale] = (y, location, scale).unify();
    scaled((y - location).abs(), scale, |z| [-z - LN_2, -1.0, 0.0])
}

/// The Cauchy distribution.
#[inline]
pub fn cauchy<Y, L, S, R: Real>(y: Y, location: L, scale: S) -> R
where
    (Y, L, S): Mixed<3, Real = R>,
{
    let [y, location, scale] = (y, location, scale).unify();
    R::apply([y - location, R::from(1.0), scale], |at| student_expansion(at, [-PI.ln(), 0.0, 0.0]))
}

/// Student's t distribution with `df` degrees of freedom. It passes smoothly into the normal as
/// `df` grows.
#[inline]
pub fn student_t<Y, D: Real, L, S, R: Real>(y: Y, df: D, location: L, scale: S) -> R
where
    (Y, D, L, S): Mixed<4, Real = R>,
{
    let [y, df, location, scale] = (y, df, location, scale).unify();
    R::apply([y - location, df, scale], |at| {
        let ratio = log_gamma_ratio(D::ORDER, 0.5 * at[1], 0.5);
        student_expansion(at, [ratio[0] - HALF_LN_TAU, 0.5 * ratio[1], 0.25 * ratio[2]])
    })
}

/// `peak` is the standard log-density at 0, with its derivatives by `df`.
#[inline]
fn student_expansion([residual, df, scale]: [f64; 3], peak: [f64; 3]) -> Dual2<3> {
    let (z, inverse) = (residual / scale, 1.0 / scale);
    // log = ln(1 + w), p = w / (1 + w) = 1 - q and pull = z / (df + z^2), even if w overflows.
    let w = z * z / df;
    let q = 1.0 / (1.0 + w);
    let (log, p, pull) = if w == f64::INFINITY {
        (2.0 * z.abs().ln() - df.ln(), 1.0, 1.0 / z)
    } else {
        (ln_1p(w), w * q, z * q / df)
    };
    let (power, square, shift) = (df + 1.0, inverse * inverse, (q / df - p) * inverse);
    let by_df = peak[1] + 0.5 * (p / df - log_excess(p, log));
    let mixed = 2.0 * power * pull * q * square;
    Dual2 {
        value: peak[0] - 0.5 * power * log - ln(scale),
        gradient: [-power * pull * inverse, by_df, (df * p - q) * inverse],
        hessian: [
            [-power / df * q * (q - p) * square, pull * shift, mixed],
            [pull * shift, peak[2] + 0.5 * p / df * (p - (1.0 + q) / df), -p * shift],
            [mixed, -p * shift, (q - df * p - 2.0 * power * p * q) * square],
        ],
    }
}

/// The exponential distribution with mean `1 / rate`.
#[inline]
pub fn exponential<Y, L, R: Real>(y: Y, rate: L) -> R
where
    (Y, L): Mixed<2, Real = R>,
{
    let [y, rate] = (y, rate).unify();
    on_support(y, |y| y < 0.0, rate.ln() - rate * y)
}

/// The gamma distribution with mean `shape / rate`.
#[inline]
pub fn gamma<Y, S: Real, L, R: Real>(y: Y, shape: S, rate: L) -> R
where
    (Y, S, L): Mixed<3, Real = R>,
{
    R::apply((y, shape, rate).unify(), |at| gamma_expansion(S::ORDER, at))
}

fn gamma_expansion(shape_order: usize, [y, shape, rate]: [f64; 3]) -> Dual2<3> {
    if !(shape > 0.0 && rate > 0.0) {
        return undefined();
    }
    if y < 0.0 || y == f64::INFINITY {
        return impossible();
    }
    let (log_y, gap) = (y.ln(), rate.mul_add(y, -shape) / shape);
    let by_shape = if shape >= STIRLING_FROM && gap.abs() < 0.5 {
        // Near the mean, the terms of size `shape ln(shape)` cancel, so leave them out.
        let remainder = stirling_remainder(shape);
        [
            shape * ln_1p_minus_x(gap) + 0.5 * shape.ln() - log_y - HALF_LN_TAU - remainder[0],
            gap.ln_1p() + 0.5 / shape - remainder[1],
            -(1.0 + 0.5 / shape) / shape - remainder[2],
        ]
    } else {
        let (constant, log_rate) = (log_gamma_to(shape_order, shape), rate.ln());
        let value = shape * log_rate + times(shape - 1.0, log_y) - rate * y - constant[0];
        [value, log_rate + log_y - constant[1], -constant[2]]
    };
    let power = times(shape - 1.0, 1.0 / y);
    let by_y = if y > 0.0 { -rate.mul_add(y, 1.0 - shape) / y } else { power - rate };
    Dual2 {
        value: by_shape[0],
        gradient: [by_y, by_shape[1], -gap * shape / rate],
        hessian: [
            [-times(power, 1.0 / y), 1.0 / y, -1.0],
            [1.0 / y, by_shape[2], 1.0 / rate],
            [-1.0, 1.0 / rate, -shape / rate / rate],
        ],
    }
}

/// The beta distribution with mean `a / (a + b)`.
#[inline]
pub fn beta<Y, A: Real, B: Real, R: Real>(y: Y, a: A, b: B) -> R
where
    (Y, A, B): Mixed<3, Real = R>,
{
    R::apply((y, a, b).unify(), |at| beta_expansion(A::ORDER + B::ORDER, at))
}

fn beta_expansion(shape_order: usize, [y, a, b]: [f64; 3]) -> Dual2<3> {
    if !(a > 0.0 && b > 0.0) || y.is_nan() {
        return undefined();
    }
    if !(0.0..=1.0).contains(&y) {
        return impossible();
    }
    // ln Gamma(a + b) - ln Gamma(larger) is taken as one, since its terms may cancel.
    let (smaller, larger) = (a.min(b), a.max(b));
    let ratio = log_gamma_ratio(shape_order, larger, smaller);
    let (of_smaller, total) =
        (log_gamma_to(shape_order, smaller), log_gamma_to(shape_order, a + b));
    let by_smaller = [total[1] - of_smaller[1], total[2] - of_smaller[2]];
    let by_larger = [ratio[1] + smaller / larger, ratio[2] - smaller / larger / larger];
    let (by_a, by_b) = if a < b { (by_smaller, by_larger) } else { (by_larger, by_smaller) };
    let (logs, slopes) = ([y.ln(), (-y).ln_1p()], [1.0 / y, -1.0 / (1.0 - y)]);
    let powers = |[left, right]: [f64; 2]| times(a - 1.0, left) + times(b - 1.0, right);
    Dual2 {
        value: powers(logs) + ratio[0] + smaller * larger.ln() - of_smaller[0],
        gradient: [powers(slopes), logs[0] + by_a[0], logs[1] + by_b[0]],
        hessian: [
            [-powers(slopes.map(|slope| slope * slope)), slopes[0], slopes[1]],
            [slopes[0], by_a[1], total[2]],
            [slopes[1], total[2], by_b[1]],
        ],
    }
}

/// The Weibull distribution, whose survival function is `exp(-(y / scale)^shape)`.
#[inline]
pub fn weibull<Y, K, S, R: Real>(y: Y, shape: K, scale: S) -> R
where
    (Y, K, S): Mixed<3, Real = R>,
{
    let [y, shape, scale] = (y, shape, scale).unify();
    let log_scale = scale.ln();
    // With t = ln(y / scale), (shape - 1) t - exp(shape t).
    let kernel = R::apply([y.ln() - log_scale, shape], |[t, shape]| {
        let hazard = exp(shape * t);
        let (by_shape, mixed) = (times(hazard, t), 1.0 - times(hazard, 1.0 + shape * t));
        Dual2 {
            value: times(shape - 1.0, t) - hazard,
            gradient: [shape - 1.0 - shape * hazard, t - by_shape],
            hessian: [[-shape * shape * hazard, mixed], [mixed, -times(by_shape, t)]],
        }
    });
    on_support(y, |y| y < 0.0 || y == f64::INFINITY, shape.ln() - log_scale + kernel)
}
