//! Overdispersed counts, with mean `mu = exposure * exp(eta)` and variance `mu + mu^2 / shape`.
//!
//! ```text
//! l = G(y, shape) - ln y! + y ln mu - (y + shape) ln(1 + mu / shape)
//! G(y, r) = ln Gamma(y + r) - ln Gamma(r) - y ln r = sum over j < y of ln(1 + j / r)
//! ```
//!
//! In this form it passes into the Poisson as the shape grows, without cancelling digits.
//! For example, the days that each child was absent from school.
//! Source: <https://mc-stan.org/docs/functions-reference/unbounded_discrete_distributions.html>.

use pulp::Simd;

use super::poisson::Poisson;
use super::{DefaultPrior, Definition, FamilyModel, GroupForm, PriorScales, Response};
use crate::math::derivatives::special::log_gamma_ratio;
use crate::math::simd::maximum;
use crate::models::engine::{
    Order, RowKernel, Rows, VectorRow, curvature_column, evaluate_in_vectors,
};
use crate::models::lanes::Lanes;
use crate::models::predictive::counts::{Counts, Recurrence};
use crate::models::predictive::noise;
use crate::models::{ExtraColumn, Predictive, RegressionBatch};
use crate::{Parameters, Result};

/// On Poisson counts the likelihood levels off as the shape grows, and this ends that tail.
const LOG_SHAPE_SD: f64 = 2.5;

#[derive(Debug)]
pub(super) struct NegativeBinomial;

/// All but `G`, at one shape.
#[derive(Clone, Copy)]
pub(in crate::models) struct AtShape {
    shape: f64,
    log_shape: f64,
}

impl AtShape {
    pub(in crate::models) fn new(further: &[f64]) -> Self {
        Self { shape: further[0], log_shape: further[0].ln() }
    }
}

impl VectorRow<6> for AtShape {
    #[inline(always)]
    fn exponential<S: Simd>(self, simd: S, eta: S::f64s) -> S::f64s {
        (Lanes(simd, eta) - self.log_shape).exp_of_minus_abs().1
    }

    /// With `p = mu / (mu + shape)` and `q = 1 - p`.
    #[inline(always)]
    fn expand<S: Simd>(
        self,
        simd: S,
        [odds, eta, y, _, log_factorial]: [S::f64s; 5],
    ) -> [S::f64s; 6] {
        let (odds, eta, y) = (Lanes(simd, odds), Lanes(simd, eta), Lanes(simd, y));
        let (logit, total, inverse) = (eta - self.log_shape, y + self.shape, self.shape.recip());
        let larger = Lanes::splat(simd, 1.0) / (odds + 1.0);
        let smaller = odds * larger;
        let (p, q) = (logit.if_above(0.0, larger, smaller), logit.if_above(0.0, smaller, larger));
        let (softplus, expected) = (logit.if_above(0.0, logit, 0.0) + odds.ln_1p(), total * p);
        let value = softplus.mul_add(-total, eta.mul_add(y, -Lanes(simd, log_factorial)));
        let (by_eta, by_shape) = (y * q - p * self.shape, expected * inverse - softplus);
        let crossed = expected * q * inverse - p;
        let by_shape_twice = (p - expected * inverse - crossed) * inverse;
        [value.1, by_eta.1, by_shape.1, (-expected * q).1, crossed.1, by_shape_twice.1]
    }
}

/// `G` and its two derivatives by the shape, for each count below `length`.
fn gamma_ratios(shape: f64, length: usize) -> Vec<[f64; 3]> {
    let mut sums = [0.0; 3];
    let next = |count: usize| {
        let (before, j) = (sums, count as f64);
        let slope = -j / shape / (shape + j);
        sums[0] += (j / shape).ln_1p();
        sums[1] += slope;
        sums[2] -= slope * (1.0 / shape + 1.0 / (shape + j));
        before
    };
    (0..length).map(next).collect()
}

impl RowKernel for NegativeBinomial {
    fn evaluate(&self, order: Order, rows: Rows<'_>, out: &mut [f64]) {
        evaluate_in_vectors(AtShape::new(rows.further), order, rows, out);
        if !rows.omits_constant {
            self.add_constant(order, rows, out);
        }
    }

    fn add_constant(&self, order: Order, rows: Rows<'_>, out: &mut [f64]) {
        // Counts repeat, and a table no longer than the rows costs less than their gamma functions.
        let shape = rows.further[0];
        let table = gamma_ratios(shape, (maximum(rows.response) as usize).min(rows.len()) + 1);
        let ratio = |y: f64| {
            let listed = table.get(y as u32 as usize).copied();
            listed.unwrap_or_else(|| log_gamma_ratio(order as usize, shape, y))
        };
        if order == Order::Value {
            return out.iter_mut().zip(rows.response).for_each(|(sum, &y)| *sum += ratio(y)[0]);
        }
        let columns = &[0, 2, curvature_column(2, 1, 1)][..=order as usize];
        for (row, &y) in rows.response.iter().enumerate() {
            columns
                .iter()
                .zip(ratio(y))
                .for_each(|(column, x)| out[column * rows.len() + row] += x);
        }
    }

    fn check(&self, batch: &RegressionBatch) -> Result<()> {
        Poisson.check(batch)
    }

    fn further_parameters(&self) -> usize {
        1
    }

    fn add_further(&self, parameters: Parameters) -> Parameters {
        parameters.positive("shape")
    }

    fn has_one_mode_in_effects(&self) -> bool {
        true
    }

    fn extra_column(&self) -> Option<ExtraColumn> {
        Some(ExtraColumn::Exposure)
    }

    fn derive(&self, response: &[f64], given: &[f64], derived: &mut [f64]) {
        Poisson.derive(response, given, derived);
    }
}

impl FamilyModel for NegativeBinomial {
    fn name(&self) -> &'static str {
        "negative-binomial"
    }

    fn response(&self) -> Response {
        Response::Count
    }

    fn predictive(&self) -> Predictive {
        Predictive::new(|request| {
            let shapes = request.each(|further| further[0]);
            let amend = Box::new(move |law: &mut Recurrence, rates: &[f64]| {
                for (draw, (rate, shape)) in rates.iter().zip(&shapes).enumerate() {
                    law.log_zero[draw] = -shape * (rate / shape).ln_1p();
                    law.b[draw] = (1.0 + shape / rate).recip();
                    law.a[draw] = shape * law.b[draw];
                }
            });
            let noise = request.noise(|further| noise::gamma(further[0]));
            Counts { noise, amend, ..Counts::poisson(request) }
        })
    }

    fn default_priors(&self, _: PriorScales) -> Result<Vec<DefaultPrior>> {
        Ok(vec![DefaultPrior::log_normal("shape", LOG_SHAPE_SD)?])
    }
}

impl Definition for NegativeBinomial {
    fn model(&self) -> &dyn FamilyModel {
        self
    }

    fn group_form(&self) -> GroupForm {
        GroupForm::NegativeBinomial
    }
}
