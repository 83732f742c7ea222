//! A group's log-likelihood with a node in each SIMD lane, for the families that are written for
//! vector registers. It is the sum that a tile gives, without the tile's trips to memory.

use pulp::{Arch, Simd, WithSimd};

use super::rows::GroupRows;
use crate::models::engine::{LaneSum, ROWS_PER_FLUSH, VectorRow};
use crate::models::families::{AtShape, Bernoulli, GroupForm, Logit, Poisson};
use crate::models::groups::integral::Points;
use crate::models::groups::small::MAX_EFFECTS;
use crate::models::lanes::Lanes;

/// Fills `logs` and returns true, if the family is one of those.
pub(super) fn try_sum(
    form: GroupForm,
    rows: &GroupRows<'_>,
    points: Points<'_>,
    logs: &mut [f64],
) -> bool {
    let arch = Arch::new();
    match form {
        GroupForm::Logit if rows.are_single => {
            arch.dispatch(AtNodes::<_, 3, true>(Logit, rows, points, logs))
        }
        GroupForm::Logit => arch.dispatch(AtNodes::<_, 3, false>(Logit, rows, points, logs)),
        GroupForm::Poisson => arch.dispatch(AtNodes::<_, 3, false>(Poisson, rows, points, logs)),
        GroupForm::NegativeBinomial => {
            arch.dispatch(AtNodes::<_, 6, false>(AtShape::new(&rows.further), rows, points, logs));
        }
        GroupForm::Normal | GroupForm::General => return false,
    }
    true
}

struct AtNodes<'a, F, const N: usize, const IS_BERNOULLI: bool>(
    F,
    &'a GroupRows<'a>,
    Points<'a>,
    &'a mut [f64],
);

impl<F: VectorRow<N>, const N: usize, const IS_BERNOULLI: bool> WithSimd
    for AtNodes<'_, F, N, IS_BERNOULLI>
{
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        match self.1.effects {
            1 => self.run::<S, 1>(simd),
            2 => self.run::<S, 2>(simd),
            _ => self.run::<S, MAX_EFFECTS>(simd),
        }
    }
}

impl<F: VectorRow<N>, const N: usize, const IS_BERNOULLI: bool> AtNodes<'_, F, N, IS_BERNOULLI> {
    #[inline(always)]
    fn run<S: Simd, const SIZE: usize>(self, simd: S) {
        let Self(family, rows, points, logs) = self;
        let (len, constants) = (rows.len, &rows.constants[..rows.len]);
        let (response, given, derived) =
            (&rows.response[..len], &rows.given[..len], &rows.derived[..len]);
        let (weights, predictors) = (&rows.weights[..len], &rows.predictors[..len]);
        // An effect that is not there has coordinates of 0, so any loadings serve for it.
        let loadings: [&[f64]; SIZE] =
            std::array::from_fn(|i| &rows.loadings[i.min(rows.effects - 1)][..len]);
        let zero = Lanes::splat(simd, 0.0);
        for (vector, logs) in logs.chunks_mut(S::F64_LANES).enumerate() {
            let mut z = [zero; SIZE];
            for (z, list) in z.iter_mut().zip(points).take(rows.effects) {
                z.1 = simd.partial_load_f64s(&list[vector * S::F64_LANES..]);
            }
            let mut sum = zero;
            for first in (0..len).step_by(ROWS_PER_FLUSH) {
                let mut totals = [zero.1; 2];
                for row in first..len.min(first + ROWS_PER_FLUSH) {
                    let mut eta = Lanes::splat(simd, predictors[row]);
                    for (z, loadings) in z.iter().zip(loadings) {
                        eta = z.mul_add(loadings[row], eta);
                    }
                    let (eta, y) = (eta.1, simd.splat_f64s(response[row]));
                    if IS_BERNOULLI {
                        Bernoulli::add_row(simd, eta, y, &mut totals);
                    } else {
                        let (given, derived) =
                            (simd.splat_f64s(given[row]), simd.splat_f64s(derived[row]));
                        let inputs = [family.exponential(simd, eta), eta, y, given, derived];
                        let mut value = Lanes(simd, family.expand(simd, inputs)[0]);
                        // Only a family with a further parameter has constants.
                        if N > 3 {
                            value += constants[row];
                        }
                        sum = value.mul_add(weights[row], sum);
                    }
                }
                if IS_BERNOULLI {
                    sum += Lanes(simd, Bernoulli::finish_lanes(simd, totals));
                }
            }
            simd.partial_store_f64s(logs, sum.1);
        }
    }
}
