//! Positive amounts: gamma with mean `mu = exp(eta)` and variance `mu^2 / shape`.
//!
//! ```text
//! l = shape ln(shape) - ln Gamma(shape) + shape (ln(y / mu) - y / mu) - ln y
//! ```
//!
//! For example, the timber in a tree, given the logs of its girth and height.
//! Source: <https://mc-stan.org/docs/functions-reference/positive_continuous_distributions.html>.

use super::{DefaultPrior, FamilyModel, PriorScales, Response};
use crate::models::predictive::noise;
use crate::models::{Predictive, Row, RowModel};
use crate::real::{Real, log_density};
use crate::{Parameters, Result};

/// The shape is one over a squared relative error, so it spans many magnitudes.
const LOG_SHAPE_SD: f64 = 5.0;

pub(super) struct Gamma;

impl RowModel<1, 1> for Gamma {
    fn further(&self, coefficients: Parameters) -> Parameters {
        coefficients.positive("shape")
    }

    #[inline(always)]
    fn log_density<R: Real>(&self, row: Row, [eta]: [R; 1], [shape]: [R; 1]) -> R {
        let log_ratio = row.precomputed() - eta;
        shape * (log_ratio + (1.0 - log_ratio.exp())) - row.precomputed()
    }

    /// The log-density where `y` and `mu` are 1.
    fn shared<R: Real>(&self, [shape]: [R; 1]) -> R {
        log_density::gamma(1.0, shape, shape)
    }

    fn check(&self, row: Row) -> Result<(), String> {
        if row.response() > 0.0 { Ok(()) } else { Err("positive".into()) }
    }

    fn precompute(&self, row: Row) -> f64 {
        row.response().ln()
    }

    /// It is concave in the coefficients, whose best values do not depend on the shape.
    fn has_one_mode(&self) -> bool {
        true
    }
}

impl FamilyModel for Gamma {
    fn name(&self) -> &'static str {
        "gamma"
    }

    fn response(&self) -> Response {
        Response::Positive
    }

    fn predictive(&self) -> Predictive {
        Predictive::multiplicative(|_| 1.0, |further| noise::gamma(further[0]))
    }

    fn default_priors(&self, _: PriorScales) -> Result<Vec<DefaultPrior>> {
        Ok(vec![DefaultPrior::log_normal("shape", LOG_SHAPE_SD)?])
    }
}
