//! Counts with extra zeros: 0 with probability `z = logistic(zero_logit)`, and otherwise Poisson
//! with mean `mu = exposure * exp(eta)`.
//!
//! ```text
//! l = ln(z + (1 - z) exp(-mu))              if y = 0
//! l = ln(1 - z) + y ln mu - mu - ln y!      otherwise
//! ```
//!
//! For example, fish caught by visitors to a park, some of whom do not fish.
//! Source: <https://mc-stan.org/docs/stan-users-guide/finite-mixtures.html>.

use super::{DefaultPrior, FamilyModel, PriorScales, Response};
use crate::math::derivatives::special::log_factorial;
use crate::models::engine::is_count;
use crate::models::predictive::counts::{Counts, Recurrence};
use crate::models::predictive::quantiles::mean;
use crate::models::{ExtraColumn, Predictive, Row, RowModel};
use crate::real::Real;
use crate::{Parameters, Result};

/// With no extra zeros the likelihood levels off as `zero_logit` falls, and this ends that tail.
const ZERO_LOGIT_SD: f64 = 2.5;

pub(super) struct ZeroInflatedPoisson;

impl RowModel<1, 1> for ZeroInflatedPoisson {
    fn further(&self, coefficients: Parameters) -> Parameters {
        coefficients.real("zero_logit")
    }

    #[inline(always)]
    fn log_density<R: Real>(&self, row: Row, [eta]: [R; 1], [zero_logit]: [R; 1]) -> R {
        let poisson = row.response() * eta - eta.exp() - row.precomputed();
        if row.response() == 0.0 { poisson.log_add_exp(zero_logit) } else { poisson }
    }

    fn shared<R: Real>(&self, [zero_logit]: [R; 1]) -> R {
        -zero_logit.softplus()
    }

    fn check(&self, row: Row) -> Result<(), String> {
        if is_count(row.response()) { Ok(()) } else { Err("a count (0, 1, 2, ...)".into()) }
    }

    fn extra_column(&self) -> Option<ExtraColumn> {
        Some(ExtraColumn::Exposure)
    }

    fn precompute(&self, row: Row) -> f64 {
        log_factorial(row.response())
    }
}

impl FamilyModel for ZeroInflatedPoisson {
    fn name(&self) -> &'static str {
        "zero-inflated-poisson"
    }

    fn response(&self) -> Response {
        Response::Count
    }

    fn predictive(&self) -> Predictive {
        Predictive::new(|request| {
            let noise_means = request.each(|further| (-further[0]).logistic());
            let logs: Vec<f64> = noise_means.iter().map(|share| share.ln()).collect();
            let amend = Box::new(move |law: &mut Recurrence, _: &[f64]| {
                law.log_zero.iter_mut().zip(&logs).for_each(|(sum, log)| *sum += log);
            });
            let extra_zeros = 1.0 - mean(&noise_means);
            Counts { noise_means, extra_zeros, amend, ..Counts::poisson(request) }
        })
    }

    fn default_priors(&self, _: PriorScales) -> Result<Vec<DefaultPrior>> {
        Ok(vec![DefaultPrior::normal("zero_logit", 1, ZERO_LOGIT_SD)?])
    }
}
