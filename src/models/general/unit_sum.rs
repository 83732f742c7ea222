//! The likelihood that a [`UnitModel`] gives.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2};

use super::UnitModel;
use super::codec::{NonFinite, decode, encode};
use super::evaluate::{UnitList, Weighted, add_gradient, add_hessian, unit_of, with_derived};
use crate::likelihood::{gradient_by_point, gradient_rows, value_by_point, value_rows};
use crate::math::parallel;
use crate::math::simd::add_scaled;
use crate::{Error, Gradients, Likelihood, Parameters, Result, UnitLikelihood, UnitSlice, Units};

/// A batch is summed in pieces of this many units, whatever the number of threads. The cheapest
/// piece then outlasts the waking of a thread.
const PIECE: usize = 4096;

/// The likelihood of independent units, from [`UnitModel::into_likelihood`].
#[derive(Debug, Clone)]
pub struct UnitSum<M> {
    model: M,
    parameters: Parameters,
}

impl<M: UnitModel> UnitSum<M> {
    pub(super) fn new(model: M) -> Self {
        Self { parameters: model.parameters(), model }
    }

    /// The model that this sums.
    pub fn model(&self) -> &M {
        &self.model
    }

    fn fits(&self, theta: &[f64]) -> bool {
        theta.len() == self.parameters.len()
    }

    fn batch_value(&self, theta: &[f64], batch: &[M::Unit], is_threaded: bool) -> f64 {
        if !self.fits(theta) {
            return f64::NAN;
        }
        let theta = with_derived(theta, self.model.derived(theta));
        sum_pieces(batch.len(), is_threaded, &mut [], &|piece, _| {
            batch[piece].iter().map(|unit| self.model.log_density(&theta, unit)).sum()
        })
    }

    fn batch_gradient(
        &self,
        theta: &[f64],
        batch: &[M::Unit],
        is_threaded: bool,
        gradient: &mut [f64],
    ) -> f64 {
        if !self.fits(theta) {
            return f64::NAN;
        }
        sum_pieces(batch.len(), is_threaded, gradient, &|piece, gradient| {
            let units = UnitList::Decoded(&batch[piece]);
            add_gradient(&Weighted(&self.model, units, &[]), theta, gradient)
        })
    }
}

/// Refuses a unit whose log-density is not that of the unit restored from its record. A field that
/// `serde` skips leaves no other trace.
fn check_restored(row: usize, given: f64, restored: f64) -> Result<()> {
    // A hash map comes back in another order, which changes the rounding.
    let is_close = (given - restored).abs() <= 1e-9 * (1.0 + given.abs().min(restored.abs()));
    if is_close || given == restored || (given.is_nan() && restored.is_nan()) {
        return Ok(());
    }
    Err(not_storable(row, &"its log-density changes, as when a field is skipped"))
}

fn not_storable(row: usize, cause: &dyn std::fmt::Display) -> Error {
    let (name, value) = (format!("the unit in row {row}"), format!("not: {cause}"));
    Error::invalid_argument(name, value, "restored whole by its Serialize and Deserialize")
}

type PieceSum<'a> = dyn Fn(Range<usize>, &mut [f64]) -> f64 + Sync + 'a;

/// The sum of `work` over the pieces of `count` units. Adds up their gradients too, unless
/// `gradient` is empty.
fn sum_pieces(count: usize, is_threaded: bool, gradient: &mut [f64], work: &PieceSum<'_>) -> f64 {
    let (pieces, size) = (count.div_ceil(PIECE), gradient.len());
    let of_piece = |index: usize| {
        let mut slopes = vec![0.0; size];
        (work(index * PIECE..count.min((index + 1) * PIECE), &mut slopes), slopes)
    };
    let sums = match is_threaded {
        true => parallel::map(pieces, of_piece),
        false => (0..pieces).map(of_piece).collect(),
    };
    sums.iter().filter(|_| size > 0).for_each(|(_, slopes)| add_scaled(gradient, 1.0, slopes));
    sums.iter().map(|(value, _)| value).sum()
}

/// A point inside the supports, away from the zeros and ones at which terms drop out.
fn probe(parameters: &Parameters) -> Result<Vec<f64>> {
    parameters.validate()?;
    let free = Array1::from_iter((1..=parameters.dimension()).map(|at| 0.5 * (at as f64).sin()));
    Ok(parameters.constrained(free.view()))
}

impl<M: UnitModel> Likelihood for UnitSum<M> {
    type Batch = [M::Unit];

    fn parameters(&self) -> Parameters {
        self.parameters.clone()
    }

    fn log_likelihood(&self, theta: &[f64], batch: &[M::Unit]) -> f64 {
        self.batch_value(theta, batch, true)
    }

    fn check(&self, batch: &[M::Unit]) -> Result<()> {
        let (probe, mut record) = (probe(&self.parameters)?, Vec::new());
        let probe = with_derived(&probe, self.model.derived(&probe));
        for (row, unit) in (1..).zip(batch) {
            record.clear();
            let non_finite =
                encode(unit, &mut record).map_err(|cause| not_storable(row, &cause))?;
            if let Some(NonFinite { field, value }) = non_finite.filter(|_| !M::ALLOWS_NON_FINITE) {
                let column = field.unwrap_or("each number");
                return Err(Error::invalid_row(row, column, value, "finite"));
            }
            self.model.check(row, unit)?;
            let restored = decode(&record).map_err(|cause| not_storable(row, &cause))?;
            let at = |unit| self.model.log_density(&probe, unit);
            check_restored(row, at(unit), at(&restored))?;
        }
        Ok(())
    }

    fn rows(&self, batch: &[M::Unit]) -> Option<usize> {
        Some(batch.len())
    }

    fn log_likelihood_many(
        &self,
        points: ArrayView2<'_, f64>,
        batch: &[M::Unit],
    ) -> Result<Array1<f64>> {
        let is_alone = points.nrows() == 1;
        Ok(value_by_point(points, &|theta| self.batch_value(theta, batch, is_alone)))
    }

    fn gradient(&self, theta: &[f64], batch: &[M::Unit], gradient: &mut [f64]) -> Option<f64> {
        Some(self.batch_gradient(theta, batch, true, gradient))
    }

    fn gradient_many(
        &self,
        points: ArrayView2<'_, f64>,
        batch: &[M::Unit],
    ) -> Result<Option<Gradients>> {
        let is_alone = points.nrows() == 1;
        Ok(gradient_by_point(points, |theta, gradient| {
            Some(self.batch_gradient(theta, batch, is_alone, gradient))
        }))
    }

    fn as_units(&self) -> Option<&dyn UnitLikelihood<Batch = [M::Unit]>> {
        Some(self)
    }
}

impl<M: UnitModel> UnitLikelihood for UnitSum<M> {
    fn split(&self, batch: &[M::Unit], units: &mut Units) {
        let mut record = Vec::new();
        for unit in batch {
            // `check` has refused a unit that fails here, and half a record decodes to NaN.
            let _ = encode(unit, &mut record);
            units.push(record.drain(..));
        }
    }

    fn unit_gradient(&self, theta: &[f64], record: &[f64], gradient: &mut [f64]) -> f64 {
        let Some(unit) = unit_of(&self.model, record).filter(|_| self.fits(theta)) else {
            return f64::NAN;
        };
        add_gradient(&Weighted(&self.model, UnitList::Decoded(&[unit]), &[]), theta, gradient)
    }

    fn unit_values(&self, points: ArrayView2<'_, f64>, records: UnitSlice<'_>) -> Array2<f64> {
        let units: Vec<_> = records.iter().map(|record| unit_of(&self.model, record)).collect();
        value_rows(points, records.len(), &mut |theta, values| {
            if self.fits(theta) {
                let theta = with_derived(theta, self.model.derived(theta));
                for (unit, value) in units.iter().zip(values) {
                    *value =
                        unit.as_ref().map_or(f64::NAN, |unit| self.model.log_density(&theta, unit));
                }
            }
        })
    }

    fn weighted_gradients(
        &self,
        points: ArrayView2<'_, f64>,
        records: UnitSlice<'_>,
        weights: &[f64],
    ) -> Gradients {
        let decode_all = || records.iter().map(|record| unit_of(&self.model, record)).collect();
        let decoded: Option<Vec<_>> = if points.nrows() > 1 { decode_all() } else { None };
        let units = decoded.as_deref().map_or(UnitList::Records(records), UnitList::Decoded);
        let sum = Weighted(&self.model, units, weights);
        gradient_rows(points, &mut |theta, gradient| {
            if self.fits(theta) { add_gradient(&sum, theta, gradient) } else { f64::NAN }
        })
    }

    fn weighted_hessian(
        &self,
        theta: &[f64],
        records: UnitSlice<'_>,
        weights: &[f64],
        gradient: &mut [f64],
        hessian: ArrayViewMut2<'_, f64>,
    ) -> Option<f64> {
        if !self.fits(theta) || hessian.dim() != (theta.len(), theta.len()) {
            return Some(f64::NAN);
        }
        let sum = Weighted(&self.model, UnitList::Records(records), weights);
        Some(add_hessian(&sum, theta, gradient, hessian))
    }

    fn has_costly_units(&self) -> bool {
        self.model.has_costly_units()
    }
}
