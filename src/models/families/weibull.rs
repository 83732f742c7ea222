//! Times to an event: Weibull with scale `exp(eta)`. A right-censored time counts through the
//! probability of lasting that long.
//!
//! ```text
//! z = shape (ln t - eta)
//! l = ln shape - ln t + z - exp(z)      if the event happened at t
//! l = -exp(z)                           if it had not happened by t
//! ```
//!
//! For example, the survival of patients, some of whom outlive the trial. A coefficient is the log
//! of a ratio of times; the log of the hazard ratio is `-shape` times it.
//! Source: <https://mc-stan.org/docs/functions-reference/positive_continuous_distributions.html>.

use super::{DefaultPrior, FamilyModel, PriorScales, Response};
use crate::math::scalar::log_gamma;
use crate::models::{ExtraColumn, Predictive, Row, RowModel};
use crate::real::Real;
use crate::{Parameters, Result};

/// Shapes from 0.01 to 100 are within two of these sds.
const LOG_SHAPE_SD: f64 = 2.5;

pub(super) struct Weibull;

impl RowModel<1, 1> for Weibull {
    fn further(&self, coefficients: Parameters) -> Parameters {
        coefficients.positive("shape")
    }

    #[inline(always)]
    fn log_density<R: Real>(&self, row: Row, [eta]: [R; 1], [shape]: [R; 1]) -> R {
        let z = shape * (row.precomputed() - eta);
        // The event is 0 or 1.
        row.given * (shape.ln() - row.precomputed() + z) - z.exp()
    }

    fn check(&self, row: Row) -> Result<(), String> {
        if row.response() > 0.0 { Ok(()) } else { Err("a positive time".into()) }
    }

    fn extra_column(&self) -> Option<ExtraColumn> {
        Some(ExtraColumn::Events)
    }

    fn precompute(&self, row: Row) -> f64 {
        row.response().ln()
    }

    /// It is concave in the shape and the coefficients times the shape.
    fn has_one_mode(&self) -> bool {
        true
    }
}

impl FamilyModel for Weibull {
    fn name(&self) -> &'static str {
        "weibull"
    }

    fn response(&self) -> Response {
        Response::Positive
    }

    fn predictive(&self) -> Predictive {
        Predictive::multiplicative(
            |further| log_gamma(1.0 + further[0].recip()).exp(),
            |further| {
                let power = further[0].recip();
                move |share: f64| (-(-share).ln_1p()).powf(power)
            },
        )
    }

    fn default_priors(&self, _: PriorScales) -> Result<Vec<DefaultPrior>> {
        Ok(vec![DefaultPrior::log_normal("shape", LOG_SHAPE_SD)?])
    }
}
