//! Evaluates a polynomial at many points, one per SIMD lane.

use ndarray::{Array2, ArrayView2};
use pulp::{Simd, WithSimd};

use super::{Polynomial, highest_variables};
use crate::math::linalg::{rows, rows_mut};
use crate::math::simd::{lanes, lanes_mut};

pub(super) struct Evaluation<'a> {
    pub(super) polynomial: &'a Polynomial,
    pub(super) points: ArrayView2<'a, f64>,
}

/// Vectors of points in flight, enough to hide the latency of a multiply-add.
const WIDTH: usize = 4;

impl WithSimd for Evaluation<'_> {
    type Output = Array2<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Array2<f64> {
        let Polynomial { dimension, degree, coefficients } = self.polynomial;
        let highest = highest_variables(*dimension, *degree);
        let zeros = [simd.splat_f64s(0.0); WIDTH];
        let mut variables = vec![zeros; *dimension];
        let mut parents = vec![[simd.splat_f64s(1.0); WIDTH]; highest.len()];
        let mut result = Array2::from_elem((degree + 1, self.points.nrows()), coefficients[0]);
        let points = self.points.as_standard_layout();
        let mut remaining = rows(&points);
        for first in (0..points.nrows()).step_by(WIDTH * S::F64_LANES) {
            let count = remaining.len().min(WIDTH * S::F64_LANES);
            for (lane, point) in remaining.by_ref().take(count).enumerate() {
                for (variable, &value) in variables.iter_mut().zip(point) {
                    lanes_mut::<S>(variable)[lane] = value;
                }
            }
            let (mut parent, mut next) = (0, 1);
            for out in rows_mut(&mut result).skip(1) {
                let mut total = zeros;
                let first_child = next;
                while parent < first_child {
                    let (factor, later) = (parents[parent], &variables[highest[parent]..]);
                    let mut sum = zeros;
                    for (variable, &coefficient) in later.iter().zip(&coefficients[next..]) {
                        let coefficient = simd.splat_f64s(coefficient);
                        for w in 0..WIDTH {
                            sum[w] = simd.mul_add_e_f64s(coefficient, variable[w], sum[w]);
                        }
                    }
                    for w in 0..WIDTH {
                        total[w] = simd.mul_add_e_f64s(factor[w], sum[w], total[w]);
                    }
                    // Monomials of the top degree are no one's parent, so they are never formed.
                    for (child, variable) in
                        parents.get_mut(next..).unwrap_or_default().iter_mut().zip(later)
                    {
                        for w in 0..WIDTH {
                            child[w] = simd.mul_f64s(factor[w], variable[w]);
                        }
                    }
                    (parent, next) = (parent + 1, next + later.len());
                }
                out[first..first + count].copy_from_slice(&lanes::<S>(&total)[..count]);
            }
        }
        result
    }
}
