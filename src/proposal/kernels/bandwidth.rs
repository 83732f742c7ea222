//! Bandwidth selectors for a normal kernel, with the conventions of R's `bw.*` functions.

use std::f64::consts::{PI, TAU};
use std::fmt;
use std::str::FromStr;

use super::pair_distances::PairDistances;
use crate::Error;
use crate::math::scalar::{bisect, mean_and_variance, minimize, quantile, sorted};

/// A rule for the sd of a normal kernel. It parses from, and displays as, R's name for it.
///
/// ```
/// use spprb::proposal::Bandwidth;
///
/// let selector: Bandwidth = "nrd0".parse()?;
/// assert!((selector.select(&[1.0, 2.5]).unwrap() - 0.4385).abs() < 1e-4);
/// assert_eq!(selector.select(&[3.0, 3.0]), None);
/// # Ok::<(), spprb::Error>(())
/// ```
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Bandwidth {
    /// `nrd0`: `0.9 min(sd, IQR / 1.34) n^(-1/5)` (Silverman, 1986).
    #[default]
    Nrd0,
    /// `nrd`: the same with 1.06 (Scott, 1992).
    Nrd,
    /// `ucv`: unbiased cross-validation.
    Ucv,
    /// `bcv`: biased cross-validation (Scott and Terrell, 1987).
    Bcv,
    /// `SJ-ste`, or `SJ`: Sheather and Jones (1991), by solving their equation.
    SjSte,
    /// `SJ-dpi`: Sheather and Jones, by direct plug-in.
    SjDpi,
}

const NAMES: [(Bandwidth, &str); 7] = [
    (Bandwidth::Nrd0, "nrd0"),
    (Bandwidth::Nrd, "nrd"),
    (Bandwidth::Ucv, "ucv"),
    (Bandwidth::Bcv, "bcv"),
    (Bandwidth::SjSte, "SJ-ste"),
    (Bandwidth::SjDpi, "SJ-dpi"),
    (Bandwidth::SjSte, "SJ"),
];

/// No density with this spread needs a wider kernel than this factor gives.
const OVERSMOOTHED: f64 = 1.144;

pub(super) fn normal_reference(factor: f64, spread: f64, count: usize) -> f64 {
    factor * spread * (count as f64).powf(-0.2)
}

impl Bandwidth {
    /// The bandwidth for a sample, at the cost of one sort. `None` if ties defeat the rule, a
    /// value is not finite, or there are fewer than two.
    pub fn select(self, sample: &[f64]) -> Option<f64> {
        let (sd, count) = (mean_and_variance(sample).1.sqrt(), sample.len());
        let sample = sorted(sample.iter().copied());
        let range = quantile(&sample, 0.75) - quantile(&sample, 0.25);
        let spread = match self {
            Self::Nrd0 | Self::Nrd => sd.min(range / 1.34),
            Self::Ucv | Self::Bcv => sd,
            Self::SjSte | Self::SjDpi => sd.min(range / 1.349),
        };
        if !(sd.is_finite() && spread > 0.0) {
            return None;
        }
        // The searches work in units of the oversmoothed bandwidth.
        let unit = normal_reference(OVERSMOOTHED, spread, count);
        let unbiased = |d2: f64| (-d2 / 4.0).exp() - 8f64.sqrt() * (-d2 / 2.0).exp();
        let biased = |d2: f64| (-d2 / 4.0).exp() * (d2 * (d2 - 12.0) + 12.0) / 64.0;
        let bandwidth = match self {
            Self::Nrd0 => normal_reference(0.9, spread, count),
            Self::Nrd => normal_reference(1.06, spread, count),
            Self::Ucv => unit * cross_validate(&sample, unit, unbiased),
            Self::Bcv => unit * cross_validate(&sample, unit, biased),
            Self::SjSte | Self::SjDpi => unit * sheather_jones(&sample, unit, self == Self::SjSte)?,
        };
        (bandwidth > 0.0 && bandwidth.is_finite()).then_some(bandwidth)
    }
}

/// Minimises an estimate of the integrated squared error, given its term for one pair.
fn cross_validate(sample: &[f64], unit: f64, pair_term: impl Fn(f64) -> f64 + Copy) -> f64 {
    let pairs = PairDistances::new(sample, unit, 12.0);
    minimize(0.1, 1.0, |h| (0.5 + pairs.sum(h, pair_term) / sample.len() as f64) / h)
}

fn sheather_jones(sample: &[f64], unit: f64, solve: bool) -> Option<f64> {
    let n = sample.len() as f64;
    let spread = n.powf(0.2) / OVERSMOOTHED;
    let (pilot_second, pilot_third) =
        (1.24 * spread * n.powf(-1.0 / 7.0), 1.23 * spread * n.powf(-1.0 / 9.0));
    let pairs = PairDistances::new(sample, unit, 10.0 * pilot_third);
    // The integrated squares of the density's second and third derivatives.
    let roughness = |h: f64, power: i32, hermite: fn(f64) -> f64| {
        let sum = 2.0 * pairs.sum(h, |d2| (-d2 / 2.0).exp() * hermite(d2)) + n * hermite(0.0);
        sum / (n * (n - 1.0) * h.powi(power) * TAU.sqrt())
    };
    let second = |h: f64| roughness(h, 5, |d2| d2 * (d2 - 6.0) + 3.0);
    let third = roughness(pilot_third, 7, |d2| 15.0 - d2 * (d2 * (d2 - 15.0) + 45.0));
    let optimal = |pilot: f64| (2.0 * PI.sqrt() * n * second(pilot)).powf(-0.2);
    if !solve {
        return Some(optimal((2.394 / (n * third)).powf(1.0 / 7.0)));
    }
    let ratio = 1.357 * (second(pilot_second) / third).powf(1.0 / 7.0);
    let is_too_wide = |h: f64| h > optimal(ratio * h.powf(5.0 / 7.0));
    let narrow = (0..20).map(|step| 0.1 / 1.2f64.powi(step)).find(|&h| !is_too_wide(h))?;
    let wide = (0..20).map(|step| 1.2f64.powi(step)).find(|&h| is_too_wide(h))?;
    Some(bisect(narrow, wide, 20, is_too_wide))
}

impl fmt::Display for Bandwidth {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(NAMES.iter().find(|(rule, _)| rule == self).map_or("", |(_, name)| name))
    }
}

impl FromStr for Bandwidth {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let found = NAMES.iter().find(|(_, name)| name.eq_ignore_ascii_case(text));
        found.map(|(rule, _)| *rule).ok_or_else(|| {
            let requirement = format!("one of {}", NAMES.map(|(_, name)| name).join(", "));
            Error::invalid_argument("the bandwidth selector", text, requirement)
        })
    }
}
