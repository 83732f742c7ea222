//! Ordered classes, by cumulative logits: `P(y <= k) = logistic(cut_k - eta)`.
//!
//! With the cut points `a` below a class and `b` above it, infinite at the ends:
//!
//! ```text
//! l = ln logistic(eta - a) + ln logistic(b - eta) + ln(1 - exp(a - b))
//! ```
//!
//! For example, tenants' satisfaction: low, medium or high. The cut points stand for the intercept.
//! Source: <https://mc-stan.org/docs/functions-reference/bounded_discrete_distributions.html>.

use super::{DefaultPrior, Definition, Family, FamilyModel, Logit, PriorScales, Response};
use crate::math::derivatives::Dual2;
use crate::math::simd::vectorized;
use crate::models::engine::{
    Order, RowKernel, Rows, check_classes, curvature_column, evaluate_in_vectors,
};
use crate::models::predictive::Predictor;
use crate::models::predictive::quantiles::summarize;
use crate::models::{Predictive, RegressionBatch};
use crate::real::Real;
use crate::{Parameters, Result};

#[derive(Debug)]
pub(super) struct Ordinal {
    classes: Vec<String>,
    cuts: usize,
}

impl Ordinal {
    pub(super) fn new(classes: Vec<String>) -> Self {
        Self { cuts: classes.len().saturating_sub(1), classes }
    }

    /// The first two terms are those of Bernoulli trials that succeed. Gives their columns, each
    /// with all the rows' lower sides and then their upper sides.
    fn sides(&self, order: Order, rows: Rows<'_>) -> Vec<f64> {
        let (count, cuts) = (rows.len(), rows.further);
        let (mut etas, mut trials) = (vec![0.0; 2 * count], vec![0.0; 2 * count]);
        for (row, (&class, &eta)) in rows.response.iter().zip(rows.etas).enumerate() {
            let class = (class as u32 as usize).min(self.cuts);
            etas[row] = eta - cuts[class.max(1) - 1];
            etas[count + row] = cuts[class.min(self.cuts - 1)] - eta;
            (trials[row], trials[count + row]) =
                (f64::from(class > 0), f64::from(class < self.cuts));
        }
        let (derived, mut out) = (vec![0.0; 2 * count], vec![0.0; order.columns(1) * 2 * count]);
        let sides =
            Rows { response: &trials, given: &trials, derived: &derived, etas: &etas, ..rows };
        evaluate_in_vectors(Logit, order, sides, &mut out);
        out
    }
}

impl RowKernel for Ordinal {
    fn evaluate(&self, order: Order, rows: Rows<'_>, out: &mut [f64]) {
        let (count, variables) = (rows.len(), 1 + self.cuts);
        let sides = self.sides(order, rows);
        // The last term for each class, as a function of `a - b`.
        let mut gaps = vec![Dual2::<1>::from(0.0); variables];
        for (gap, pair) in gaps[1..].iter_mut().zip(rows.further.windows(2)) {
            *gap = Dual2::variable(pair[0] - pair[1], 0).log_1m_exp();
        }
        let (values, derivatives) = out.split_at_mut(count);
        let pairs = sides.iter().zip(&sides[count..]);
        for ((value, &class), (lower, upper)) in values.iter_mut().zip(rows.response).zip(pairs) {
            *value =
                lower + upper + gaps.get(class as u32 as usize).map_or(f64::NAN, |gap| gap.value);
        }
        if order == Order::Value {
            return;
        }
        derivatives.fill(0.0);
        for (row, &class) in rows.response.iter().enumerate() {
            // The cut points below and above are the variables `class` and `class + 1`. A side that
            // does not exist adds zeros, so any column will do for it.
            let a = (class as u32 as usize).min(self.cuts);
            let (b, gap) = ((a + 1).min(self.cuts), gaps[a]);
            let side =
                |column: usize| [0, count].map(|half| sides[2 * column * count + half + row]);
            let mut add = |column: usize, value: f64| out[column * count + row] += value;
            let [lower, upper] = side(1);
            add(1, lower - upper);
            add(1 + a, gap.gradient[0] - lower);
            add(1 + b, upper - gap.gradient[0]);
            if order == Order::Hessian {
                let ([lower, upper], shared) = (side(2), gap.hessian[0][0]);
                add(curvature_column(variables, 0, 0), lower + upper);
                add(curvature_column(variables, a, 0), -lower);
                add(curvature_column(variables, b, 0), -upper);
                add(curvature_column(variables, a, a), lower + shared);
                add(curvature_column(variables, b, b), upper + shared);
                add(curvature_column(variables, b, a), -shared);
            }
        }
    }

    fn check(&self, batch: &RegressionBatch) -> Result<()> {
        check_classes(&batch.response, self.cuts + 1)
    }

    fn further_parameters(&self) -> usize {
        self.cuts
    }

    fn add_further(&self, parameters: Parameters) -> Parameters {
        parameters.ordered(self.classes.windows(2).map(|pair| pair.join("|")))
    }

    fn has_one_mode(&self) -> bool {
        true
    }
}

impl FamilyModel for Ordinal {
    fn name(&self) -> &'static str {
        "ordinal"
    }

    fn response(&self) -> Response {
        Response::Ordered
    }

    fn predictive(&self) -> Predictive {
        let count = self.cuts;
        Predictive::new(move |request| Probabilities {
            cuts: (0..count).map(|cut| request.each(|further| further[cut])).collect(),
            level: request.level,
        })
    }

    fn default_priors(&self, scales: PriorScales) -> Result<Vec<DefaultPrior>> {
        Ok(vec![DefaultPrior::normal("each cut point", self.cuts, scales.intercept_sd)?])
    }
}

impl Definition for Ordinal {
    fn model(&self) -> &dyn FamilyModel {
        self
    }

    fn classes(&self) -> Option<&[String]> {
        Some(&self.classes)
    }

    fn for_table(&self, _: bool, classes: Vec<String>) -> Option<Family> {
        Some(Family::Ordinal(classes))
    }
}

struct Probabilities {
    /// Each cut point, in every draw.
    cuts: Vec<Vec<f64>>,
    level: f64,
}

impl Predictor for Probabilities {
    fn predict(&self, etas: &[f64], _: f64, out: &mut [f64]) {
        let (mut below, mut shares) = (vec![0.0; etas.len()], vec![0.0; etas.len()]);
        let (lines, last) = out.split_at_mut(3 * self.cuts.len());
        for (cut, line) in self.cuts.iter().zip(lines.chunks_mut(3)) {
            vectorized(
                #[inline(always)]
                || {
                    let pairs = shares.iter_mut().zip(&mut below);
                    for ((share, below), (cut, eta)) in pairs.zip(cut.iter().zip(etas)) {
                        let cumulative = (cut - eta).logistic();
                        (*share, *below) = (cumulative - *below, cumulative);
                    }
                },
            );
            line.copy_from_slice(&summarize(&mut shares, self.level));
        }
        below.iter_mut().for_each(|share| *share = 1.0 - *share);
        last.copy_from_slice(&summarize(&mut below, self.level));
    }
}
