//! Measurements with outliers: `y = eta + sigma t`, where `t` is Student's with `nu` degrees of
//! freedom.
//!
//! ```text
//! l = ln Gamma((nu + 1) / 2) - ln Gamma(nu / 2) - ln(nu pi) / 2 - ln sigma
//!     - (nu + 1) / 2 ln(1 + ((y - eta) / sigma)^2 / nu)
//! ```
//!
//! For example, a sensor's readings, a few of which are wild.
//! Source: <https://mc-stan.org/docs/functions-reference/unbounded_continuous_distributions.html>.

use super::{DefaultPrior, FamilyModel, PriorScales, Response};
use crate::models::predictive::noise;
use crate::models::{Predictive, Row, RowModel};
use crate::prior::Gamma;
use crate::real::{Real, log_density};
use crate::{Parameters, Result};

/// Above this the mean exists, and tied responses cannot make the likelihood unbounded unless they
/// are the majority.
const FEWEST_DEGREES: f64 = 1.0;
/// The scale has the response's units, which may be anything.
const LOG_SCALE_SD: f64 = 20.0;
/// The shape and rate of the prior on the degrees of freedom: a mode of 10, and room for the values
/// past 30 at which the errors are as good as normal.
const DEGREES_PRIOR: (f64, f64) = (2.0, 0.1);

pub(super) struct Student;

impl RowModel<1, 2> for Student {
    fn further(&self, coefficients: Parameters) -> Parameters {
        coefficients.positive("sigma").bounded("nu", FEWEST_DEGREES, f64::INFINITY)
    }

    #[inline(always)]
    fn log_density<R: Real>(&self, row: Row, [eta]: [R; 1], [sigma, nu]: [R; 2]) -> R {
        let scaled = (row.response() - eta) * (sigma * nu.sqrt()).recip();
        -0.5 * (nu + 1.0) * (scaled * scaled).ln_1p()
    }

    /// The log-density at the centre.
    fn shared<R: Real>(&self, [sigma, nu]: [R; 2]) -> R {
        log_density::student_t(0.0, nu, 0.0, sigma)
    }
}

impl FamilyModel for Student {
    fn name(&self) -> &'static str {
        "student"
    }

    fn response(&self) -> Response {
        Response::Number
    }

    fn predictive(&self) -> Predictive {
        Predictive::additive(|further| noise::student(further[0], further[1]))
    }

    fn default_priors(&self, _: PriorScales) -> Result<Vec<DefaultPrior>> {
        let (shape, rate) = DEGREES_PRIOR;
        let text = format!("nu ~ gamma({shape}, rate {rate}), above {FEWEST_DEGREES}");
        let degrees = DefaultPrior::new(1, Gamma::new(shape, rate)?, text);
        Ok(vec![DefaultPrior::log_normal("sigma", LOG_SCALE_SD)?, degrees])
    }
}
