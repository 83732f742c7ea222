//! Predictions for whole batches.

use ndarray::{Array2, ArrayView2, s};

use super::Predictive;
use crate::Result;
use crate::math::linalg::rows_mut;
use crate::math::parallel;
use crate::math::simd::products::{Aligned, PADDING, Vectors, combine};
use crate::models::RegressionBatch;
use crate::models::batch::check_length;
use crate::models::engine::Engine;

/// Rows in one thread's task: about a millisecond.
const ROWS_PER_TASK: usize = 32;

/// A row of `width` predictions for each of the batch's. `predict` takes the row's index, and its
/// trials or named column.
///
/// The named column may be absent, unless the prediction turns out to depend on it.
pub(in crate::models) fn fill(
    engine: Engine<'_>,
    batch: &RegressionBatch,
    width: usize,
    predict: &(dyn Fn(usize, f64, &mut [f64]) + Sync),
) -> Result<Array2<f64>> {
    let absent = if engine.kernel.named_column().is_some() { f64::NAN } else { 1.0 };
    let given = batch.given().filter(|_| batch.events.is_none());
    let mut table = Array2::zeros((batch.len(), width));
    let mut lines: Vec<&mut [f64]> = rows_mut(&mut table).collect();
    parallel::share(lines.chunks_mut(ROWS_PER_TASK).enumerate(), |(task, lines)| {
        for (row, line) in (task * ROWS_PER_TASK..).zip(lines) {
            predict(row, given.map_or(absent, |given| given[row]), line);
        }
    });
    if table.iter().any(|value| value.is_nan()) {
        engine.check_has_named_column(batch)?;
    }
    Ok(table)
}

/// [`fill`] for a regression without groups. Each row of `draws` lists the parameters in order.
pub(in crate::models) fn of_batch(
    engine: Engine<'_>,
    predictive: Predictive,
    width: usize,
    draws: ArrayView2<'_, f64>,
    batch: &RegressionBatch,
    level: f64,
) -> Result<Array2<f64>> {
    check_length("the number of parameters in each draw", draws.ncols(), engine.dimension())?;
    engine.check_inputs(batch)?;
    let (terms, count, predictors) =
        (engine.terms, draws.nrows(), engine.kernel.linear_predictors());
    let predictor = predictive.predictor(draws.slice(s![.., predictors * terms.len()..]), level)?;

    // A vector for each term, which lists its coefficient in every draw, predictor by predictor.
    let length = (predictors * count).next_multiple_of(PADDING);
    let mut coefficients = Aligned::zeros(terms.len() * length);
    for ((draw, parameter), &value) in
        draws.slice(s![.., ..predictors * terms.len()]).indexed_iter()
    {
        coefficients[parameter % terms.len() * length + parameter / terms.len() * count + draw] =
            value;
    }
    fill(engine, batch, width, &|row, given, line| {
        let intercept = terms.intercept.then_some(1.0).into_iter();
        let x: Vec<f64> = intercept.chain(batch.columns.column(row).iter().copied()).collect();
        let (mut etas, offset) = (Aligned::scratch(length), batch.total_offset(row));
        combine(&x, Vectors::packed(&coefficients, length), &mut etas);
        etas[..count].iter_mut().for_each(|eta| *eta += offset);
        predictor.predict(&etas[..predictors * count], given, line);
    })
}
