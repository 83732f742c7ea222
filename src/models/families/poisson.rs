//! Counts: `y ~ Poisson(mu)`, with `mu = exposure * exp(eta)`.
//!
//! ```text
//! l = y ln mu - mu - ln y!
//! ```
//!
//! For example, visits to a doctor over the years that each person was followed.
//! Source: <https://mc-stan.org/docs/functions-reference/unbounded_discrete_distributions.html>.

use pulp::Simd;

use super::{Definition, FamilyModel, GroupForm, Response};
use crate::Result;
use crate::math::derivatives::special::log_factorial;
use crate::math::simd::exp;
use crate::models::engine::{
    ExtraColumn, LaneSum, Order, PlainKernel, RowKernel, Rows, VectorRow, check_counts,
    evaluate_in_vectors,
};
use crate::models::predictive::counts::Counts;
use crate::models::{Predictive, RegressionBatch};

#[derive(Debug, Clone, Copy)]
pub(in crate::models) struct Poisson;

impl VectorRow for Poisson {
    #[inline(always)]
    fn exponential<S: Simd>(self, simd: S, eta: S::f64s) -> S::f64s {
        exp(simd, eta)
    }

    #[inline(always)]
    fn expand<S: Simd>(
        self,
        simd: S,
        [rate, eta, y, _, log_factorial]: [S::f64s; 5],
    ) -> [S::f64s; 3] {
        let value = simd.mul_add_e_f64s(y, eta, simd.neg_f64s(log_factorial));
        [simd.sub_f64s(value, rate), simd.sub_f64s(y, rate), simd.neg_f64s(rate)]
    }
}

impl LaneSum for Poisson {
    #[inline(always)]
    fn add_row<S: Simd>(simd: S, eta: S::f64s, y: S::f64s, totals: &mut [S::f64s; 2]) -> S::f64s {
        let rate = exp(simd, eta);
        totals[0] = simd.mul_add_e_f64s(y, eta, totals[0]);
        totals[1] = simd.add_f64s(totals[1], rate);
        simd.sub_f64s(y, rate)
    }

    #[inline(always)]
    fn finish(linear: f64, rates: f64) -> f64 {
        linear - rates
    }

    fn constant(batch: &RegressionBatch) -> f64 {
        let above_one = || batch.response.iter().filter(|&&y| y > 1.0);
        -*batch.log_factorials.get_or_init(|| above_one().map(|y| libm::lgamma(y + 1.0)).sum())
    }
}

impl RowKernel for Poisson {
    fn evaluate(&self, order: Order, rows: Rows<'_>, out: &mut [f64]) {
        evaluate_in_vectors(*self, order, rows, out);
    }

    fn check(&self, batch: &RegressionBatch) -> Result<()> {
        check_counts("the response", &batch.response)
    }

    fn extra_column(&self) -> Option<ExtraColumn> {
        Some(ExtraColumn::Exposure)
    }

    fn derive(&self, response: &[f64], _: &[f64], derived: &mut [f64]) {
        derived.iter_mut().zip(response).for_each(|(derived, &y)| *derived = log_factorial(y));
    }

    fn has_one_mode(&self) -> bool {
        true
    }

    fn plain_kernel(&self) -> Option<&dyn PlainKernel> {
        Some(self)
    }
}

impl FamilyModel for Poisson {
    fn name(&self) -> &'static str {
        "poisson"
    }

    fn response(&self) -> Response {
        Response::Count
    }

    fn predictive(&self) -> Predictive {
        Predictive::new(Counts::poisson)
    }
}

impl Definition for Poisson {
    fn model(&self) -> &dyn FamilyModel {
        self
    }

    fn group_form(&self) -> GroupForm {
        GroupForm::Poisson
    }
}
