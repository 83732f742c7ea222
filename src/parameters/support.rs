//! One support, and its map from the unconstrained scale.

use std::fmt;

use super::correlation;

/// The set that one parameter, or one group of parameters, lives in.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Support {
    Interval {
        lower: f64,
        upper: f64,
    },
    Ordered(usize),
    Simplex(usize),
    /// This many correlations of one matrix.
    Correlation(usize),
}

/// Beyond this, `exp` and its square leave the range of `f64`.
const MAX_EXPONENT: f64 = 300.0;

fn bounded_exp(x: f64) -> f64 {
    x.clamp(-MAX_EXPONENT, MAX_EXPONENT).exp()
}

fn sigmoid(x: f64) -> f64 {
    1.0 / (1.0 + bounded_exp(-x))
}

fn log_sigmoid(x: f64) -> f64 {
    x.min(0.0) - (-x.abs()).exp().ln_1p()
}

/// Shifts a stick-breaking coordinate so that zero maps to equal shares.
fn stick_logit(free: &[f64], index: usize) -> f64 {
    free[index] - ((free.len() - index) as f64).ln()
}

impl Support {
    /// The number of parameters.
    pub(crate) fn len(self) -> usize {
        match self {
            Self::Interval { .. } => 1,
            Self::Ordered(len) | Self::Simplex(len) | Self::Correlation(len) => len,
        }
    }

    /// A kind and two numbers that identify the support. Checkpoints store them, so a code never
    /// changes.
    pub(crate) fn code(self) -> (u8, f64, f64) {
        match self {
            Self::Interval { lower, upper } => (0, lower, upper),
            Self::Ordered(len) => (1, len as f64, 0.0),
            Self::Simplex(len) => (2, len as f64, 0.0),
            Self::Correlation(len) => (3, len as f64, 0.0),
        }
    }

    /// The number of unconstrained coordinates.
    pub(crate) fn dimension(self) -> usize {
        self.len() - usize::from(matches!(self, Self::Simplex(_)))
    }

    pub(super) fn has_room(self) -> bool {
        match self {
            Self::Interval { lower, upper } => lower.next_up() < upper,
            Self::Correlation(len) => correlation::pairs(correlation::side(len)).count() == len,
            _ => self.dimension() > 0,
        }
    }

    /// Bounds on each of the parameters.
    pub(crate) fn bounds(self) -> (f64, f64) {
        match self {
            Self::Interval { lower, upper } => (lower, upper),
            Self::Ordered(_) => (f64::NEG_INFINITY, f64::INFINITY),
            Self::Simplex(_) => (0.0, 1.0),
            Self::Correlation(_) => (-1.0, 1.0),
        }
    }

    pub(crate) fn is_real(self) -> bool {
        self == Self::Interval { lower: f64::NEG_INFINITY, upper: f64::INFINITY }
    }

    /// Writes the parameters, which rounding never puts on a bound.
    pub(super) fn constrain(self, free: &[f64], theta: &mut [f64]) {
        match self {
            Self::Interval { lower, upper } => {
                let x = free[0];
                let value = match (lower.is_finite(), upper.is_finite()) {
                    (false, false) => x,
                    (true, false) => lower + bounded_exp(x),
                    (false, true) => upper - bounded_exp(x),
                    (true, true) => lower * sigmoid(-x) + upper * sigmoid(x),
                };
                theta[0] = value.max(lower.next_up()).min(upper.next_down());
            }
            Self::Ordered(len) => {
                theta[0] = free[0];
                for i in 1..len {
                    theta[i] = (theta[i - 1] + bounded_exp(free[i])).max(theta[i - 1].next_up());
                }
            }
            Self::Simplex(len) => {
                let inside = |share: f64| share.clamp(f64::MIN_POSITIVE, 1f64.next_down());
                let mut stick = 1.0;
                for (i, share) in theta[..len - 1].iter_mut().enumerate() {
                    *share = inside(stick * sigmoid(stick_logit(free, i)));
                    stick *= sigmoid(-stick_logit(free, i));
                }
                theta[len - 1] = inside(stick);
            }
            Self::Correlation(_) => correlation::constrain(free, theta),
        }
    }

    /// The inverse of `constrain`. A parameter outside the support gives a non-finite coordinate.
    pub(super) fn unconstrain(self, theta: &[f64], free: &mut [f64]) {
        match self {
            Self::Interval { lower, upper } => {
                let x = theta[0];
                free[0] = match (lower.is_finite(), upper.is_finite()) {
                    (false, false) => x,
                    (true, false) => (x - lower).ln(),
                    (false, true) => (upper - x).ln(),
                    (true, true) => (x - lower).ln() - (upper - x).ln(),
                };
            }
            Self::Ordered(len) => {
                free[0] = theta[0];
                for i in 1..len {
                    free[i] = (theta[i] - theta[i - 1]).ln();
                }
            }
            Self::Simplex(len) => {
                let mut rest = theta[len - 1];
                for i in (0..len - 1).rev() {
                    free[i] = theta[i].ln() - rest.ln() + ((len - 1 - i) as f64).ln();
                    rest += theta[i];
                }
                // Stan writes six significant digits.
                if (rest - 1.0).abs() > 1e-4 {
                    free[0] = f64::NAN;
                }
            }
            Self::Correlation(_) => correlation::unconstrain(theta, free),
        }
    }

    pub(super) fn log_jacobian(self, free: &[f64]) -> f64 {
        match self {
            Self::Interval { lower, upper } => match (lower.is_finite(), upper.is_finite()) {
                (false, false) => 0.0,
                (true, true) => (upper - lower).ln() + log_sigmoid(free[0]) + log_sigmoid(-free[0]),
                // Past the cap the parameter stands still, so the density must not keep rising.
                _ => free[0].min(2.0 * MAX_EXPONENT - free[0]),
            },
            Self::Ordered(_) => free[1..].iter().sum(),
            Self::Simplex(_) => (0..free.len())
                .map(|i| {
                    let logit = stick_logit(free, i);
                    log_sigmoid(logit) + (free.len() - i) as f64 * log_sigmoid(-logit)
                })
                .sum(),
            Self::Correlation(_) => correlation::log_jacobian(free),
        }
    }

    /// Adds the gradient of `log_jacobian` to `out`.
    pub(super) fn add_jacobian_gradient(self, free: &[f64], out: &mut [f64]) {
        match self {
            Self::Interval { lower, upper } => match (lower.is_finite(), upper.is_finite()) {
                (false, false) => {}
                (true, true) => out[0] += 1.0 - 2.0 * sigmoid(free[0]),
                _ => out[0] += 1.0,
            },
            Self::Ordered(_) => out[1..].iter_mut().for_each(|slope| *slope += 1.0),
            Self::Simplex(_) => {
                for (i, slope) in out.iter_mut().enumerate() {
                    *slope += 1.0 - (1 + free.len() - i) as f64 * sigmoid(stick_logit(free, i));
                }
            }
            Self::Correlation(_) => correlation::add_jacobian_gradient(free, out),
        }
    }

    /// The chain rule: turns a gradient by `theta` into one by the unconstrained coordinates.
    pub(super) fn pull_back(self, free: &[f64], theta: &[f64], gradient: &[f64], out: &mut [f64]) {
        match self {
            Self::Interval { lower, upper } => {
                let x = free[0];
                out[0] = gradient[0]
                    * match (lower.is_finite(), upper.is_finite()) {
                        (false, false) => 1.0,
                        (true, false) => bounded_exp(x),
                        (false, true) => -bounded_exp(x),
                        (true, true) => (upper - lower) * sigmoid(x) * sigmoid(-x),
                    };
            }
            Self::Ordered(len) => {
                let mut later = 0.0;
                for i in (0..len).rev() {
                    later += gradient[i];
                    out[i] = if i == 0 { later } else { later * bounded_exp(free[i]) };
                }
            }
            Self::Simplex(len) => {
                let mut later = gradient[len - 1] * theta[len - 1];
                for i in (0..len - 1).rev() {
                    let (direct, share) = (gradient[i] * theta[i], sigmoid(stick_logit(free, i)));
                    out[i] = direct * (1.0 - share) - later * share;
                    later += direct;
                }
            }
            Self::Correlation(_) => correlation::pull_back(free, gradient, out),
        }
    }
}

impl fmt::Display for Support {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Interval { lower, upper } => write!(f, "({lower}, {upper})"),
            Self::Ordered(len) => write!(f, "an ordered vector of {len}"),
            Self::Simplex(len) => write!(f, "a simplex of {len}"),
            Self::Correlation(len) => {
                write!(f, "a correlation matrix of {} rows", correlation::side(*len))
            }
        }
    }
}
