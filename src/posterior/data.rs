//! The log-likelihood of some data, with the model's types erased.

use std::cell::{Cell, RefCell};

use ndarray::{Array1, Array2, ArrayView2, s};

use super::fingerprint::Fingerprint;
use super::state::History;
use super::tuning::{POINTS_PER_PART, ROWS_PER_PART};
use crate::cancellation::Watch;
use crate::likelihood::groups::has_group_labels;
use crate::{BlockCache, Error, Gradients, Likelihood, Result, Units};

/// Points are on the user's scale.
pub(crate) trait DataTerm {
    fn values(&self, points: ArrayView2<'_, f64>) -> Result<Array1<f64>>;

    fn gradients(&self, points: ArrayView2<'_, f64>) -> Result<Option<Gradients>>;

    fn block_cache<'a>(&'a self, _theta: &[f64]) -> Option<Box<dyn BlockCache + 'a>> {
        None
    }

    /// Hands over the units of each batch, if the model has units.
    fn each_units(&self, _visit: &mut dyn FnMut(Units) -> Result<()>) -> Result<()> {
        Ok(())
    }

    /// The process whose shard last gave NaN, on a cluster.
    fn faulty_rank(&self) -> Option<usize> {
        None
    }
}

pub(crate) fn check_shape(method: &str, found: &[usize], expected: &[usize]) -> Result<()> {
    if found == expected {
        return Ok(());
    }
    let name = format!("the shape of the result of {method}");
    Err(Error::invalid_argument(name, format!("{found:?}"), format!("{expected:?}")))
}

/// Evaluates `points`, each to a value and a row of `width`. If the work can be
/// cancelled, that is done `size` points at a time. The last part takes the remainder too, since
/// models have other kernels, with other rounding, for a few points.
pub(crate) fn in_parts(
    watch: &Watch,
    points: ArrayView2<'_, f64>,
    (size, width): (usize, usize),
    evaluate: &dyn Fn(ArrayView2<'_, f64>) -> Result<Option<Gradients>>,
) -> Result<Option<Gradients>> {
    let (count, parts) = (points.nrows(), points.nrows() / size);
    if parts < 2 || !watch.has_switch() {
        return watch.check().and_then(|()| evaluate(points));
    }
    let (mut values, mut gradients) = (Array1::zeros(count), Array2::zeros((count, width)));
    for part in 0..parts {
        watch.check()?;
        let rows = part * size..if part + 1 == parts { count } else { (part + 1) * size };
        let Some(found) = evaluate(points.slice(s![rows.clone(), ..]))? else { return Ok(None) };
        values.slice_mut(s![rows.clone()]).assign(&found.0);
        gradients.slice_mut(s![rows, ..]).assign(&found.1);
    }
    Ok(Some((values, gradients)))
}

/// A model and a batch, giving whatever the model returns.
struct Unchecked<'a, L: Likelihood>(&'a L, &'a L::Batch);

impl<L: Likelihood> DataTerm for Unchecked<'_, L> {
    fn values(&self, points: ArrayView2<'_, f64>) -> Result<Array1<f64>> {
        self.0.log_likelihood_many(points, self.1)
    }

    fn gradients(&self, points: ArrayView2<'_, f64>) -> Result<Option<Gradients>> {
        self.0.gradient_many(points, self.1)
    }

    fn block_cache<'a>(&'a self, theta: &[f64]) -> Option<Box<dyn BlockCache + 'a>> {
        self.0.block_cache(theta, self.1)
    }

    fn each_units(&self, visit: &mut dyn FnMut(Units) -> Result<()>) -> Result<()> {
        let Some(model) = self.0.as_units() else { return Ok(()) };
        let mut units = Units::new();
        model.split(self.1, &mut units);
        visit(units)
    }
}

/// A batch that the model has accepted. Its results are checked, and in standard layout.
pub(crate) struct OneBatch<'a> {
    data: Box<dyn DataTerm + 'a>,
    pub(crate) rows: Option<u64>,
    pub(crate) has_group_labels: bool,
    watch: &'a Watch,
}

impl<'a> OneBatch<'a> {
    pub(crate) fn new<L: Likelihood>(
        model: &'a L,
        batch: &'a L::Batch,
        watch: &'a Watch,
    ) -> Result<Self> {
        model.check(batch)?;
        let rows = model.rows(batch).map(|rows| rows as u64);
        let has_group_labels = has_group_labels(model, batch);
        Ok(Self { data: Box::new(Unchecked(model, batch)), rows, has_group_labels, watch })
    }

    fn points_per_part(&self) -> usize {
        POINTS_PER_PART * self.rows.map_or(1, |rows| ROWS_PER_PART / rows.max(1)).max(1) as usize
    }
}

impl DataTerm for OneBatch<'_> {
    fn values(&self, points: ArrayView2<'_, f64>) -> Result<Array1<f64>> {
        let found = in_parts(self.watch, points, (self.points_per_part(), 0), &|points| {
            let values = self.data.values(points)?;
            check_shape("log_likelihood_many", values.shape(), &[points.nrows()])?;
            Ok(Some((values, Array2::zeros((points.nrows(), 0)))))
        });
        let values = found?.unwrap_or_default().0;
        Ok(if values.is_standard_layout() { values } else { values.to_vec().into() })
    }

    fn gradients(&self, points: ArrayView2<'_, f64>) -> Result<Option<Gradients>> {
        in_parts(self.watch, points, (self.points_per_part(), points.ncols()), &|points| {
            let Some((values, gradients)) = self.data.gradients(points)? else { return Ok(None) };
            check_shape("gradient_many", values.shape(), &[points.nrows()])?;
            check_shape("gradient_many", gradients.shape(), points.shape())?;
            Ok(Some((values.to_vec().into(), gradients.as_standard_layout().into_owned())))
        })
    }

    fn block_cache<'a>(&'a self, theta: &[f64]) -> Option<Box<dyn BlockCache + 'a>> {
        self.data.block_cache(theta)
    }

    fn each_units(&self, visit: &mut dyn FnMut(Units) -> Result<()>) -> Result<()> {
        self.watch.check().and_then(|()| self.data.each_units(visit))
    }
}

/// Is given each batch of a pass, and returns whether to go on.
pub(crate) type Visitor<'a> = dyn FnMut(&OneBatch<'_>) -> Result<bool> + 'a;
/// Makes one pass, and returns whether it was complete.
pub(crate) type Reader<'a> = dyn FnMut(&mut Visitor<'_>) -> Result<bool> + 'a;

/// Every batch, read again for each evaluation with one in memory at a time.
pub(crate) struct AllBatches<'a, 'r> {
    pub(crate) read: RefCell<&'a mut Reader<'r>>,
    /// What each pass must match.
    pub(crate) taken: &'a History,
    pub(crate) passes: Cell<usize>,
}

impl AllBatches<'_, '_> {
    fn pass(&self, visit: &mut Visitor<'_>) -> Result<bool> {
        let (pass, expected) = (self.passes.get() + 1, self.taken.fingerprint.as_ref());
        let (mut seen, mut rows) = (expected.map(Fingerprint::emptied), Some(0));
        let is_complete = self.read.borrow_mut()(&mut |batch| {
            rows = rows.zip(batch.rows).map(|(before, count)| before + count);
            if batch.rows == Some(0) {
                return Ok(true);
            }
            seen = seen.take().map(|seen| seen.plus(batch)).transpose()?;
            visit(batch)
        })?;
        if !is_complete {
            return Ok(false);
        }
        self.passes.set(pass);
        let difference = match rows.zip(self.taken.rows) {
            Some((found, taken)) if found != taken => {
                Some(format!("{found} rows in place of {taken}"))
            }
            _ => expected.zip(seen).and_then(|(taken, seen)| taken.difference(&seen)),
        };
        difference.map_or(Ok(true), |difference| Err(Error::DataChanged { pass, difference }))
    }
}

impl DataTerm for AllBatches<'_, '_> {
    fn values(&self, points: ArrayView2<'_, f64>) -> Result<Array1<f64>> {
        let mut sums = Array1::zeros(points.nrows());
        self.pass(&mut |batch| {
            sums += &batch.values(points)?;
            Ok(true)
        })?;
        Ok(sums)
    }

    fn gradients(&self, points: ArrayView2<'_, f64>) -> Result<Option<Gradients>> {
        let mut sums = (Array1::zeros(points.nrows()), Array2::zeros(points.dim()));
        let is_complete = self.pass(&mut |batch| {
            let Some((values, gradients)) = batch.gradients(points)? else { return Ok(false) };
            sums.0 += &values;
            sums.1 += &gradients;
            Ok(true)
        })?;
        Ok(is_complete.then_some(sums))
    }

    fn each_units(&self, visit: &mut dyn FnMut(Units) -> Result<()>) -> Result<()> {
        self.pass(&mut |batch| batch.each_units(visit).map(|()| true)).map(drop)
    }
}
