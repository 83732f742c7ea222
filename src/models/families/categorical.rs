//! Unordered classes, by the softmax of a linear predictor for each; the last one's is 0.
//!
//! ```text
//! l = eta_y - ln(sum over k of exp(eta_k))
//! ```
//!
//! For example, the dominant species of tree at a site.
//! Source: <https://mc-stan.org/docs/functions-reference/bounded_discrete_distributions.html>.

use pulp::{Arch, Simd, WithSimd};

use super::{Definition, Family, FamilyModel, Response};
use crate::Result;
use crate::math::simd::{exp_shifted, softmax};
use crate::models::batch::check_column;
use crate::models::engine::{Order, RowKernel, Rows, check_classes, curvature_column};
use crate::models::predictive::Predictor;
use crate::models::predictive::quantiles::summarize;
use crate::models::{Predictive, RegressionBatch};

#[derive(Debug)]
pub(super) struct Categorical {
    pub(super) classes: Vec<String>,
}

impl RowKernel for Categorical {
    fn evaluate(&self, order: Order, rows: Rows<'_>, out: &mut [f64]) {
        Arch::new().dispatch(Softmax { predictors: self.linear_predictors(), order, rows, out });
    }

    fn check(&self, batch: &RegressionBatch) -> Result<()> {
        check_classes(&batch.response, self.classes.len())
    }

    fn check_inputs(&self, batch: &RegressionBatch) -> Result<()> {
        let offsets = batch.offset.as_deref().unwrap_or_default();
        check_column("the offset", offsets, "0 in a softmax regression", |offset| offset == 0.0)
    }

    fn linear_predictors(&self) -> usize {
        self.classes.len().saturating_sub(1)
    }

    fn labels(&self) -> Vec<String> {
        self.classes[..self.linear_predictors()].to_vec()
    }

    fn has_one_mode(&self) -> bool {
        true
    }
}

impl FamilyModel for Categorical {
    fn name(&self) -> &'static str {
        "categorical"
    }

    fn response(&self) -> Response {
        Response::Classes
    }

    fn predictive(&self) -> Predictive {
        Predictive::new(|request| Probabilities { draws: request.draws(), level: request.level })
    }
}

impl Definition for Categorical {
    fn model(&self) -> &dyn FamilyModel {
        self
    }

    fn classes(&self) -> Option<&[String]> {
        Some(&self.classes)
    }

    fn for_table(&self, _: bool, classes: Vec<String>) -> Option<Family> {
        Some(Family::Categorical(classes))
    }
}

struct Softmax<'a> {
    predictors: usize,
    order: Order,
    rows: Rows<'a>,
    out: &'a mut [f64],
}

impl WithSimd for Softmax<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { predictors, order, rows, out } = self;
        let (etas, out) = (S::as_simd_f64s(rows.etas).0, S::as_mut_simd_f64s(out).0);
        let (zero, one) = (simd.splat_f64s(0.0), simd.splat_f64s(1.0));
        let (count, mut shares) = (rows.len() / S::F64_LANES, vec![zero; predictors + 1]);
        for (i, &class) in S::as_simd_f64s(rows.response).0.iter().enumerate() {
            let (mut chosen, mut index) = (simd.splat_f64s(f64::NAN), zero);
            for (k, share) in shares.iter_mut().enumerate() {
                *share = if k < predictors { etas[k * count + i] } else { zero };
                chosen = simd.select_f64s(simd.equal_f64s(class, index), *share, chosen);
                index = simd.add_f64s(index, one);
            }
            out[i] = simd.sub_f64s(chosen, softmax(simd, &mut shares));
            index = zero;
            for k in 0..if order == Order::Value { 0 } else { predictors } {
                let observed = simd.select_f64s(simd.equal_f64s(class, index), one, zero);
                out[(1 + k) * count + i] = simd.sub_f64s(observed, shares[k]);
                index = simd.add_f64s(index, one);
                for l in 0..if order == Order::Hessian { k + 1 } else { 0 } {
                    let other = simd.sub_f64s(shares[l], if l == k { one } else { zero });
                    out[curvature_column(predictors, k, l) * count + i] =
                        simd.mul_f64s(shares[k], other);
                }
            }
        }
    }
}

struct Probabilities {
    draws: usize,
    level: f64,
}

impl Predictor for Probabilities {
    fn predict(&self, etas: &[f64], _: f64, out: &mut [f64]) {
        let Self { draws, level } = *self;
        let mut weights = etas.to_vec();
        weights.resize(etas.len() + draws, 0.0);
        let (mut tops, mut sums) = (vec![0.0; draws], vec![0.0; draws]);
        for class in etas.chunks(draws) {
            tops.iter_mut().zip(class).for_each(|(top, &eta)| *top = f64::max(*top, eta));
        }
        for class in weights.chunks_mut(draws) {
            class.iter_mut().zip(&tops).for_each(|(eta, top)| *eta -= top);
            exp_shifted(class, 0.0);
            sums.iter_mut().zip(class).for_each(|(sum, weight)| *sum += *weight);
        }
        for (class, line) in weights.chunks_mut(draws).zip(out.chunks_mut(3)) {
            class.iter_mut().zip(&sums).for_each(|(weight, sum)| *weight /= sum);
            line.copy_from_slice(&summarize(class, level));
        }
    }
}
