//! The [`PlainKernel`] of a family whose rows can be summed in SIMD lanes.
//!
//! Many points are evaluated with one point per lane, so that even a one-row batch fills the
//! vectors. A single point is evaluated with one row per lane.

use std::ops::Range;

use ndarray::{Array1, ArrayView2};
use pulp::{Arch, Scalar, Simd, WithSimd};

use super::{PlainKernel, lane_products};
use crate::Gradients;
use crate::likelihood::gradient_by_point;
use crate::math::parallel;
use crate::math::simd::{add_scaled, add_scaled_with, dot_with, lanes, lanes_mut};
use crate::models::RegressionBatch;
use crate::models::terms::Terms;

/// A family's log-likelihood of rows of weight 1, kept as two running totals in each lane.
pub(in crate::models) trait LaneSum: Copy + Sync {
    /// Adds a row to the totals, and returns its log-likelihood's slope in `eta`.
    fn add_row<S: Simd>(simd: S, eta: S::f64s, y: S::f64s, totals: &mut [S::f64s; 2]) -> S::f64s;

    /// The log-likelihood of one lane's rows, which number at most [`ROWS_PER_FLUSH`].
    fn finish(first: f64, second: f64) -> f64;

    /// The part of a batch's log-likelihood that is free of the parameters, and left out above.
    fn constant(_batch: &RegressionBatch) -> f64 {
        0.0
    }
}

/// A product of this many factors of at most 2 cannot overflow.
pub(in crate::models) const ROWS_PER_FLUSH: usize = 1000;
/// Points that half the usual number of vectors can hold.
const HALF_GROUP: usize = 16;
/// Below this, lanes of rows waste less than lanes of points.
const FEW_POINTS: usize = 12;
/// From this many coefficients, matrix products give many values faster than lanes of points do.
const MANY_TERMS: usize = 48;
/// Points times rows in one thread's task: some tens of microseconds.
const WORK_PER_TASK: usize = 50_000;
/// Less work than this is done before another thread has woken.
const WORTH_THREADS: usize = 200_000;
/// The rows in one thread's task, for a single gradient. Waking a thread costs more than fewer take.
const ROWS_PER_TASK: usize = 32_768;

impl<F: LaneSum> PlainKernel for F {
    fn values(
        &self,
        terms: &Terms,
        points: ArrayView2<'_, f64>,
        batch: &RegressionBatch,
    ) -> Array1<f64> {
        values(*self, terms, points, batch) + F::constant(batch)
    }

    fn gradients(
        &self,
        terms: &Terms,
        points: ArrayView2<'_, f64>,
        batch: &RegressionBatch,
    ) -> Gradients {
        let at = |theta: &[f64], out: &mut [f64]| self.gradient(terms, theta, batch, out);
        let by_point = (points.nrows() < FEW_POINTS).then(|| gradient_by_point(points, at));
        by_point.flatten().unwrap_or_else(|| {
            let (values, gradients) = lane_products::evaluate(*self, terms, points, batch, true);
            (values + F::constant(batch), gradients)
        })
    }

    fn gradient(
        &self,
        terms: &Terms,
        theta: &[f64],
        batch: &RegressionBatch,
        out: &mut [f64],
    ) -> Option<f64> {
        Some(gradient(*self, terms, theta, batch, out) + F::constant(batch))
    }
}

fn values<F: LaneSum>(
    family: F,
    terms: &Terms,
    points: ArrayView2<'_, f64>,
    batch: &RegressionBatch,
) -> Array1<f64> {
    let mut values = vec![0.0; points.nrows()];
    let few = values.len() < FEW_POINTS;
    if !few && terms.len() >= MANY_TERMS {
        return lane_products::evaluate(family, terms, points, batch, false).0;
    }
    let points = points.as_standard_layout();
    let points = points.as_slice().expect("standard layout");
    let (model, width) = (BatchSum { family, terms, batch }, terms.len());
    let run = |(out, points): (&mut [f64], &[f64])| {
        if few {
            for (out, theta) in out.iter_mut().zip(points.chunks(width)) {
                *out = Arch::new().dispatch(OnePoint {
                    model,
                    theta,
                    rows: 0..batch.len(),
                    gradient: None,
                });
            }
        } else if out.len() <= HALF_GROUP {
            Arch::new().dispatch(ManyPoints::<_, 2> { model, points, out });
        } else {
            Arch::new().dispatch(ManyPoints::<_, 4> { model, points, out });
        }
    };
    let task =
        (WORK_PER_TASK / (batch.len() + 20)).max(1).next_multiple_of(if few { 1 } else { 32 });
    let task = if values.len() * (batch.len() + 20) < WORTH_THREADS { values.len() } else { task };
    parallel::share(values.chunks_mut(task).zip(points.chunks(task * width)), run);
    values.into()
}

/// Adds the gradient at `theta` to `gradient`, and returns the log-likelihood.
fn gradient<F: LaneSum>(
    family: F,
    terms: &Terms,
    theta: &[f64],
    batch: &RegressionBatch,
    gradient: &mut [f64],
) -> f64 {
    let model = BatchSum { family, terms, batch };
    let over = |rows: Range<usize>, gradient: &mut [f64]| {
        Arch::new().dispatch(OnePoint { model, theta, rows, gradient: Some(gradient) })
    };
    if batch.len() <= ROWS_PER_TASK {
        return over(0..batch.len(), gradient);
    }
    let parts = parallel::map(batch.len().div_ceil(ROWS_PER_TASK), |task| {
        let mut part = vec![0.0; theta.len()];
        (over(task * ROWS_PER_TASK..batch.len().min((task + 1) * ROWS_PER_TASK), &mut part), part)
    });
    parts.iter().for_each(|(_, part)| add_scaled(gradient, 1.0, part));
    parts.iter().map(|(value, _)| value).sum()
}

#[derive(Clone, Copy)]
struct BatchSum<'a, F> {
    family: F,
    terms: &'a Terms,
    batch: &'a RegressionBatch,
}

impl<'a, F> BatchSum<'a, F> {
    #[inline(always)]
    fn columns(&self) -> &'a [f64] {
        self.batch.columns.as_slice().expect("standard layout")
    }
}

/// `WIDTH` vectors are in flight; four hide the latency of `exp`.
struct ManyPoints<'a, F, const WIDTH: usize> {
    model: BatchSum<'a, F>,
    points: &'a [f64],
    out: &'a mut [f64],
}

impl<F: LaneSum, const WIDTH: usize> WithSimd for ManyPoints<'_, F, WIDTH> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let BatchSum { terms, batch, .. } = self.model;
        let (columns, count, zero) = (self.model.columns(), batch.len(), simd.splat_f64s(0.0));
        let group = WIDTH * S::F64_LANES;
        let mut intercepts = [zero; WIDTH];
        let mut slopes = vec![[zero; WIDTH]; batch.columns.nrows()];
        for (out, points) in self.out.chunks_mut(group).zip(self.points.chunks(group * terms.len()))
        {
            for (lane, theta) in points.chunks(terms.len()).enumerate() {
                let (intercept, of_point) = terms.split(theta);
                lanes_mut::<S>(&mut intercepts)[lane] = intercept;
                for (slope, &value) in slopes.iter_mut().zip(of_point) {
                    lanes_mut::<S>(slope)[lane] = value;
                }
            }
            for first in (0..count).step_by(ROWS_PER_FLUSH) {
                let mut totals = [[zero; 2]; WIDTH];
                for row in first..count.min(first + ROWS_PER_FLUSH) {
                    let mut eta = intercepts;
                    if let Some(offset) = &batch.offset {
                        for eta in &mut eta {
                            *eta = simd.add_f64s(*eta, simd.splat_f64s(offset[row]));
                        }
                    }
                    for (predictor, slope) in slopes.iter().enumerate() {
                        let x = simd.splat_f64s(columns[predictor * count + row]);
                        for w in 0..WIDTH {
                            eta[w] = simd.mul_add_e_f64s(slope[w], x, eta[w]);
                        }
                    }
                    let y = simd.splat_f64s(batch.response[row]);
                    for w in 0..WIDTH {
                        F::add_row(simd, eta[w], y, &mut totals[w]);
                    }
                }
                for (out, totals) in out.chunks_mut(S::F64_LANES).zip(totals) {
                    let (first, second) = lanes::<S>(&totals).split_at(S::F64_LANES);
                    for (lane, out) in out.iter_mut().enumerate() {
                        *out += F::finish(first[lane], second[lane]);
                    }
                }
            }
        }
    }
}

struct OnePoint<'a, F> {
    model: BatchSum<'a, F>,
    theta: &'a [f64],
    rows: Range<usize>,
    gradient: Option<&'a mut [f64]>,
}

/// Rows whose linear predictors and slopes stay in the first-level cache.
pub(super) const TILE: usize = 512;

/// Aligned, so that no vector straddles two cache lines.
#[repr(align(64))]
struct AlignedTile([f64; TILE]);

impl<F: LaneSum> WithSimd for OnePoint<'_, F> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> f64 {
        let BatchSum { terms, batch, .. } = self.model;
        let (columns, count) = (self.model.columns(), batch.len());
        let (intercept, slopes) = terms.split(self.theta);
        let mut tile = AlignedTile([0.0; TILE]);
        let mut value = 0.0;
        for first in self.rows.clone().step_by(TILE) {
            let rows = first..self.rows.end.min(first + TILE);
            let eta = &mut tile.0[..rows.len()];
            eta.fill(intercept);
            let offset = batch.offset.iter().map(|offset| (&1.0, &offset[..]));
            for (&slope, column) in slopes.iter().zip(columns.chunks(count)).chain(offset) {
                add_scaled_with(simd, eta, slope, &column[rows.clone()]);
            }
            value += replace_by_slopes(simd, self.model.family, eta, &batch.response[rows.clone()]);
            if let Some(gradient) = &mut self.gradient {
                let (by_intercept, others) = gradient.split_at_mut(usize::from(terms.intercept));
                by_intercept.iter_mut().for_each(|sum| *sum += dot_with(simd, eta, &[1.0; TILE]));
                for (sum, column) in others.iter_mut().zip(columns.chunks(count)) {
                    *sum += dot_with(simd, eta, &column[rows.clone()]);
                }
            }
        }
        value
    }
}

/// Returns the log-likelihood of at most a tile of rows, and leaves its slopes in `eta`.
#[inline(always)]
pub(super) fn replace_by_slopes<S: Simd, F: LaneSum>(
    simd: S,
    family: F,
    eta: &mut [f64],
    y: &[f64],
) -> f64 {
    let (head, tail) = eta.split_at_mut(eta.len() - eta.len() % S::F64_LANES);
    in_whole_vectors(simd, family, head, y)
        + in_whole_vectors(Scalar, family, tail, &y[head.len()..])
}

#[inline(always)]
fn in_whole_vectors<S: Simd, F: LaneSum>(simd: S, _: F, eta: &mut [f64], y: &[f64]) -> f64 {
    let mut totals = [simd.splat_f64s(0.0); 2];
    for (eta, y) in S::as_mut_simd_f64s(eta).0.iter_mut().zip(S::as_simd_f64s(y).0) {
        *eta = F::add_row(simd, *eta, *y, &mut totals);
    }
    let (first, second) = lanes::<S>(&totals).split_at(S::F64_LANES);
    first.iter().zip(second).map(|(&first, &second)| F::finish(first, second)).sum()
}
