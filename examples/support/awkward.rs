//! Models that are not log-concave, level off or have a kink, written as a user would.

use rand_distr::{Beta, Binomial, Distribution, Exp1};
use spprb::models::UnitModel;
use spprb::prior::{Flat, Independent, LogNormal, Normal};
use spprb::rand::RngExt;
use spprb::real::{Real, log_density};
use spprb::{Error, Generator, Parameters, Result};

/// The trials of a beta-binomial row.
const TRIALS: f64 = 12.0;
/// The quantile that [`Awkward::Quantile`] fits.
const LEVEL: f64 = 0.9;

/// A model of rows `[x, y]`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Awkward {
    Normal,
    /// Normal, and censored at 0.
    Tobit,
    /// Generalised extreme values, whose support depends on the parameters.
    Gev,
    BetaBinomial,
    /// Estimates with the standard error `x`, and no spread between the studies.
    MetaAnalysis,
    /// A series near a unit root, where `x` is the value before.
    Autoregression,
    Median,
    Quantile,
    /// A line that bends at an unknown knot.
    BrokenStick,
}

impl Awkward {
    pub const ALL: [Self; 9] = [
        Self::Normal,
        Self::Tobit,
        Self::Gev,
        Self::BetaBinomial,
        Self::MetaAnalysis,
        Self::Autoregression,
        Self::Median,
        Self::Quantile,
        Self::BrokenStick,
    ];

    pub fn has_kink(self) -> bool {
        matches!(self, Self::Median | Self::Quantile | Self::BrokenStick)
    }

    pub fn prior(self) -> Result<Independent> {
        let (start, weak) = (Independent::new(), Normal::new(0.0, 10.0)?);
        Ok(match self {
            Self::MetaAnalysis => start.then(2, Flat),
            Self::BetaBinomial => start.then(2, weak).then(1, LogNormal::new(0.0, 2.5)?),
            _ => start.then(self.parameters().len(), weak),
        })
    }

    /// Rows whose location rises by `drift` from the first to the last.
    pub fn simulate(self, rows: usize, drift: f64, seed: u64) -> Result<Vec<[f64; 2]>> {
        let (generator, mut before) = (&mut Generator::new(seed), 0.0);
        let row = |index: usize| {
            let (x, noise) = (generator.standard_normal(), generator.standard_normal());
            let shift = drift * index as f64 / rows as f64;
            let line = 0.5 + x + shift;
            let wait: f64 = generator.sample(Exp1);
            Ok(match self {
                Self::Normal | Self::Quantile => [x, line + noise],
                Self::Tobit => [x, (line + noise).max(0.0)],
                Self::Gev => [x, line + (wait.powf(-0.15) - 1.0) / 0.15],
                Self::BetaBinomial => {
                    let mean = (line / 2.0).logistic();
                    let law = Beta::new(8.0 * mean, 8.0 * (1.0 - mean)).map_err(Error::external)?;
                    let law = Binomial::new(TRIALS as u64, law.sample(generator));
                    [x, law.map_err(Error::external)?.sample(generator) as f64]
                }
                Self::MetaAnalysis => {
                    let error = generator.random_range(0.1..0.6);
                    [error, 0.3 + 0.2 * shift + error * noise]
                }
                Self::Autoregression => {
                    let next = 0.95 * before + 0.1 * shift + noise;
                    [std::mem::replace(&mut before, next), next]
                }
                Self::Median => [x, line + wait * noise.signum()],
                Self::BrokenStick => [x, line - 2.0 * (x - 0.3).max(0.0) + 0.5 * noise],
            })
        };
        (0..rows).map(row).collect()
    }
}

impl UnitModel for Awkward {
    type Unit = [f64; 2];

    fn parameters(&self) -> Parameters {
        let line = Parameters::new().reals(["intercept", "slope"]);
        match self {
            Self::MetaAnalysis => Parameters::new().real("mean").positive("tau"),
            Self::Gev => line.positive("scale").bounded("shape", -0.5, 1.0),
            Self::BrokenStick => line.positive("scale").real("bend").bounded("knot", -2.0, 2.0),
            _ => line.positive("scale"),
        }
    }

    fn log_density<R: Real>(&self, theta: &[R], &[x, y]: &[f64; 2]) -> R {
        if *self == Self::MetaAnalysis {
            return log_density::normal(y, theta[0], (theta[1] * theta[1] + x * x).sqrt());
        }
        let (line, scale) = (theta[0] + theta[1] * x, theta[2]);
        let z = (-line + y) / scale;
        match self {
            Self::Tobit if y <= 0.0 => z.log_normal_cdf(),
            Self::Gev if theta[3] * z <= -1.0 => R::from(f64::NEG_INFINITY),
            Self::Gev => {
                let log = (theta[3] * z).ln_1p();
                let reduced = if theta[3].abs() < 1e-9 { z } else { log / theta[3] };
                -scale.ln() - log - reduced - (-reduced).exp()
            }
            Self::BetaBinomial => {
                let (a, b) = (line.logistic() * scale, (-line).logistic() * scale);
                let rise = |from: R, by: f64| (from + by).log_gamma() - from.log_gamma();
                rise(a, y) + rise(b, TRIALS - y) - rise(scale, TRIALS)
            }
            Self::Median => log_density::laplace(y, line, scale),
            Self::Quantile => -scale.ln() - z * if z < 0.0 { LEVEL - 1.0 } else { LEVEL },
            Self::BrokenStick if theta[4] < x => {
                log_density::normal(y, line + theta[3] * (-theta[4] + x), scale)
            }
            _ => log_density::normal(y, line, scale),
        }
    }
}
