//! Measurements: `y ~ Normal(eta, sigma)`.
//!
//! ```text
//! l = -c (ln sigma + ln(2 pi) / 2) - ((y - eta) / sigma)^2 / 2
//! ```
//!
//! `c` is the record's given number: 1 for a row of data, and 0 for most rows of statistics.
//! Source: <https://mc-stan.org/docs/functions-reference/unbounded_continuous_distributions.html>.

use super::{DefaultPrior, Definition, FamilyModel, GroupForm, PriorScales, Response};
use crate::math::scalar::{HALF_LN_TAU, normal_quantile};
use crate::models::engine::{Order, PlainKernel, RowKernel, Rows};
use crate::models::form::DualKernel;
use crate::models::least_squares::{self, LeastSquares};
use crate::models::{Predictive, RegressionBatch, Row, RowModel};
use crate::prior::Flat;
use crate::real::Real;
use crate::{Parameters, Result, UnitSlice, Units};

#[derive(Debug)]
pub(super) struct Linear;

struct Normal;

impl RowModel<1, 1> for Normal {
    #[inline(always)]
    fn log_density<R: Real>(&self, row: Row, [eta]: [R; 1], [sigma]: [R; 1]) -> R {
        let z = (row.response() - eta) * sigma.recip();
        -row.given * (sigma.ln() + HALF_LN_TAU) - 0.5 * z * z
    }
}

impl RowKernel for Linear {
    fn evaluate(&self, order: Order, rows: Rows<'_>, out: &mut [f64]) {
        DualKernel(Normal).evaluate(order, rows, out);
    }

    fn check(&self, batch: &RegressionBatch) -> Result<()> {
        DualKernel(Normal).check(batch)
    }

    fn further_parameters(&self) -> usize {
        1
    }

    fn add_further(&self, parameters: Parameters) -> Parameters {
        parameters.positive("sigma")
    }

    fn has_one_mode(&self) -> bool {
        true
    }

    fn plain_kernel(&self) -> Option<&dyn PlainKernel> {
        Some(&LeastSquares)
    }

    fn condense(&self, units: UnitSlice<'_>, terms: usize) -> Option<Units> {
        Some(least_squares::condense(units, terms))
    }
}

impl FamilyModel for Linear {
    fn name(&self) -> &'static str {
        "linear"
    }

    fn response(&self) -> Response {
        Response::Number
    }

    fn predictive(&self) -> Predictive {
        Predictive::additive(|further| {
            let sigma = further[0];
            move |share| sigma * normal_quantile(share)
        })
    }

    fn default_priors(&self, _: PriorScales) -> Result<Vec<DefaultPrior>> {
        Ok(vec![DefaultPrior::new(1, Flat, "sigma ~ flat")])
    }
}

impl Definition for Linear {
    fn model(&self) -> &dyn FamilyModel {
        self
    }

    fn group_form(&self) -> GroupForm {
        GroupForm::Normal
    }
}
