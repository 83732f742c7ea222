//! Positive amounts whose logs are normal, with mean `eta` and sd `sigma`.
//!
//! ```text
//! l = -ln y - ln sigma - ln(2 pi) / 2 - ((ln y - eta) / sigma)^2 / 2
//! ```
//!
//! For example, wages. The median is `exp(eta)`, and the mean `exp(eta + sigma^2 / 2)`.
//! Source: <https://mc-stan.org/docs/functions-reference/positive_continuous_distributions.html>.

use super::{DefaultPrior, FamilyModel, PriorScales, Response};
use crate::math::scalar::{HALF_LN_TAU, normal_quantile};
use crate::models::{Predictive, Row, RowModel};
use crate::real::Real;
use crate::{Parameters, Result};

/// `sigma` is a relative error, so it has no units. Two of these sds reach from 0.007 to 150.
const LOG_SIGMA_SD: f64 = 2.5;

pub(super) struct LogNormal;

impl RowModel<1, 1> for LogNormal {
    fn further(&self, coefficients: Parameters) -> Parameters {
        coefficients.positive("sigma")
    }

    #[inline(always)]
    fn log_density<R: Real>(&self, row: Row, [eta]: [R; 1], [sigma]: [R; 1]) -> R {
        let z = (row.precomputed() - eta) * sigma.recip();
        -0.5 * z * z - row.precomputed()
    }

    fn shared<R: Real>(&self, [sigma]: [R; 1]) -> R {
        -sigma.ln() - HALF_LN_TAU
    }

    fn check(&self, row: Row) -> Result<(), String> {
        if row.response() > 0.0 { Ok(()) } else { Err("positive".into()) }
    }

    fn precompute(&self, row: Row) -> f64 {
        row.response().ln()
    }

    fn has_one_mode(&self) -> bool {
        true
    }
}

impl FamilyModel for LogNormal {
    fn name(&self) -> &'static str {
        "lognormal"
    }

    fn response(&self) -> Response {
        Response::Positive
    }

    fn predictive(&self) -> Predictive {
        Predictive::multiplicative(
            |further| (0.5 * further[0] * further[0]).exp(),
            |further| {
                let sigma = further[0];
                move |share| (sigma * normal_quantile(share)).exp()
            },
        )
    }

    fn default_priors(&self, _: PriorScales) -> Result<Vec<DefaultPrior>> {
        Ok(vec![DefaultPrior::log_normal("sigma", LOG_SIGMA_SD)?])
    }
}
