//! The links for binary data. The logs of the chances under the probit and complementary log-log
//! links have no branches or library calls, so that loops over rows vectorise.

use std::f64::consts::TAU;

use crate::math::derivatives::elementary::{exp, ln, ln_1p};
use crate::real::Real;

/// The link from the probability `p` of a success to the linear predictor.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
#[non_exhaustive]
pub enum Link {
    /// `ln(p / (1 - p))`.
    #[default]
    Logit,
    /// The standard normal quantile of `p`.
    Probit,
    /// `ln(-ln(1 - p))`.
    Cloglog,
}

impl Link {
    pub(crate) const ALL: [Self; 3] = [Self::Logit, Self::Probit, Self::Cloglog];

    /// The name in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Logit => "logit",
            Self::Probit => "probit",
            Self::Cloglog => "cloglog",
        }
    }
}

/// `Phi(-x) exp(x^2 / 2) / t` as a polynomial in `2 t - 1`, with `t = 4 / (4 + x)`, lowest power
/// first: its Chebyshev series, cut where the relative error is 1e-15 for every `x >= 0`.
const SCALED_TAIL: [f64; 24] = [
    0.18882128260393788,
    0.15197416049297313,
    0.09678435018555571,
    0.04663046448990731,
    0.015099143722625767,
    0.001885047241899811,
    -0.0008699230896884759,
    -0.00040770461760704374,
    3.3336056246715484e-05,
    5.777375998913459e-05,
    -4.76936358515756e-07,
    -8.786302677843416e-06,
    1.7869805908965474e-07,
    1.4804701054522696e-06,
    -1.563226029794862e-07,
    -2.563143499259013e-07,
    6.627870411080039e-08,
    4.007681366147153e-08,
    -1.9763324075938728e-08,
    -4.554998668027111e-09,
    4.043879698656383e-09,
    1.842317942646332e-10,
    -4.2685587686719375e-10,
    2.3534084903076292e-11,
];

/// `ln Phi(eta)` and `ln Phi(-eta)`.
#[inline(always)]
pub(super) fn probit<R: Real>(eta: R) -> [R; 2] {
    let is_negative = eta.value() < 0.0;
    let distance = eta * if is_negative { -1.0 } else { 1.0 };
    let x = distance.value();
    let t = 4.0 / (4.0 + x);
    let (u, mut halves) = (2.0 * t - 1.0, [0.0; 2]);
    for pair in SCALED_TAIL.as_chunks::<2>().0.iter().rev() {
        halves = [halves[0] * (u * u) + pair[0], halves[1] * (u * u) + pair[1]];
    }
    let (scaled, bell) = (t * (halves[0] + u * halves[1]), exp(-0.5 * x * x));
    // The slope of ln Phi is the density over Phi, and the curvature follows from it.
    let steep = 1.0 / (TAU.sqrt() * scaled);
    let gentle = bell / (TAU.sqrt() * (1.0 - scaled * bell));
    let curvature = (steep * (x - steep)).clamp(-1.0, 0.0);
    let rare = distance.chain(ln(scaled) - 0.5 * x * x, -steep, curvature);
    let usual = distance.chain(ln_1p(-scaled * bell), gentle, -gentle * (x + gentle));
    if is_negative { [rare, usual] } else { [usual, rare] }
}

/// `ln(1 - exp(-r))` and `-r`, with `r = exp(eta)`.
#[inline(always)]
pub(super) fn cloglog<R: Real>(eta: R) -> [R; 2] {
    /// `ln(sinh(r / 2) / (r / 2)) / r^2` in powers of `r^2`, good to rounding below `SMALL_RATE`.
    const SERIES: [f64; 5] =
        [1.0 / 479_001_600.0, -1.0 / 9_676_800.0, 1.0 / 181_440.0, -1.0 / 2880.0, 1.0 / 24.0];
    const SMALL_RATE: f64 = 0.25;
    let rate = eta.exp();
    let (square, mut series) = (rate * rate, R::from(0.0));
    for term in SERIES {
        series = (series + term) * square;
    }
    // The first form holds even where the rate underflows.
    let (rare, usual) = (eta - 0.5 * rate + series, (-(-rate).exp()).ln_1p());
    [if rate < SMALL_RATE { rare } else { usual }, -rate]
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;
    use crate::math::derivatives::Dual2;

    #[test]
    fn links_match_the_general_functions_with_their_derivatives() {
        for step in -600..=600 {
            let eta = Dual2::<1>::variable(f64::from(step) / 20.0, 0);
            let found = [probit(eta)[0], probit(eta)[1], cloglog(eta)[0]];
            let expected =
                [eta.log_normal_cdf(), (-eta).log_normal_cdf(), (-eta.exp()).log_1m_exp()];
            for (found, expected) in found.iter().zip(expected) {
                assert_relative_eq!(found.value, expected.value, max_relative = 1e-12);
                assert_relative_eq!(found.gradient[0], expected.gradient[0], max_relative = 1e-12);
                assert_relative_eq!(found.hessian[0][0], expected.hessian[0][0], epsilon = 1e-11);
            }
        }
    }
}
