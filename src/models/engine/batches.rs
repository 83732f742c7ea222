//! The methods of a [`Likelihood`](crate::Likelihood) of whole batches.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};

use super::points::Points;
use super::tile::Tile;
use super::{Engine, Order};
use crate::math::parallel;
use crate::models::RegressionBatch;
use crate::models::batch::check_length;
use crate::models::terms::Terms;
use crate::{Gradients, Result};

/// The rows in one thread's task. Waking a thread costs more than fewer take at a single point.
const ROWS_PER_TASK: usize = 8192;
/// Points in a task: at least enough to repay loading its tiles, and more if it has few rows.
const FEWEST_POINTS: usize = 64;
const WORK_PER_TASK: usize = 50_000;
/// Tasks whose results are held at once, so that memory does not grow with the batch.
const TASKS_AT_ONCE: usize = 256;

/// A family's fastest way through a batch that has only predictors, responses and offsets. The
/// batch has rows, and the shapes agree.
pub(in crate::models) trait PlainKernel {
    fn values(
        &self,
        terms: &Terms,
        points: ArrayView2<'_, f64>,
        batch: &RegressionBatch,
    ) -> Array1<f64>;

    fn gradients(
        &self,
        terms: &Terms,
        points: ArrayView2<'_, f64>,
        batch: &RegressionBatch,
    ) -> Gradients;

    /// Adds the gradient at one point to `out`, and returns the value, if that has a faster way.
    fn gradient(
        &self,
        _: &Terms,
        _theta: &[f64],
        _: &RegressionBatch,
        _out: &mut [f64],
    ) -> Option<f64> {
        None
    }
}

impl Engine<'_> {
    /// The log-likelihood; NaN if the shapes disagree. Where there is a plain kernel, `theta` may
    /// go on past the model's parameters.
    pub(in crate::models) fn value(self, theta: &[f64], batch: &RegressionBatch) -> f64 {
        let used = self.kernel.plain_kernel().and(theta.get(..self.dimension())).unwrap_or(theta);
        let point = ArrayView1::from(used).insert_axis(Axis(0));
        self.values(point, batch).map_or(f64::NAN, |values| values[0])
    }

    /// Adds the gradient to `out`, and returns the log-likelihood; NaN if the shapes disagree.
    pub(in crate::models) fn gradient(
        self,
        theta: &[f64],
        batch: &RegressionBatch,
        out: &mut [f64],
    ) -> f64 {
        let fits = [theta.len(), out.len()] == [self.dimension(); 2]
            && batch.columns.nrows() == self.terms.predictors.len();
        let plain = self.plain_kernel(batch).filter(|_| fits);
        if let Some(value) = plain.and_then(|plain| plain.gradient(self.terms, theta, batch, out)) {
            return value;
        }
        let found = self.gradients(ArrayView1::from(theta).insert_axis(Axis(0)), batch).ok();
        found.filter(|_| out.len() == theta.len()).map_or(f64::NAN, |(values, gradients)| {
            out.iter_mut().zip(gradients).for_each(|(sum, slope)| *sum += slope);
            values[0]
        })
    }

    pub(in crate::models) fn values(
        self,
        points: ArrayView2<'_, f64>,
        batch: &RegressionBatch,
    ) -> Result<Array1<f64>> {
        Ok(self.sum(Order::Value, points, batch)?.0)
    }

    pub(in crate::models) fn gradients(
        self,
        points: ArrayView2<'_, f64>,
        batch: &RegressionBatch,
    ) -> Result<Gradients> {
        self.sum(Order::Gradient, points, batch)
    }

    fn plain_kernel(&self, batch: &RegressionBatch) -> Option<&dyn PlainKernel> {
        self.kernel.plain_kernel().filter(|_| batch.is_plain() && !batch.is_empty())
    }

    fn sum(
        self,
        order: Order,
        points: ArrayView2<'_, f64>,
        batch: &RegressionBatch,
    ) -> Result<Gradients> {
        check_length("the number of parameters in each point", points.ncols(), self.dimension())?;
        self.check_shape(batch)?;
        if let Some(plain) = self.plain_kernel(batch).filter(|_| !points.is_empty()) {
            return Ok(match order {
                Order::Value => (plain.values(self.terms, points, batch), Array2::zeros((0, 0))),
                Order::Gradient | Order::Hessian => plain.gradients(self.terms, points, batch),
            });
        }
        let (count, width) =
            (points.nrows(), if order == Order::Value { 0 } else { points.ncols() });
        let share = (WORK_PER_TASK / (batch.len() + 20)).max(FEWEST_POINTS);
        let shares = count.div_ceil(share);
        let points_of = |task: usize| task % shares * share..count.min((task % shares + 1) * share);
        let run = |task: usize| {
            let start = task / shares * ROWS_PER_TASK;
            let end = batch.len().min(start + ROWS_PER_TASK);
            let mut tile = Tile::new(&self, end - start, order.columns(self.variables()));
            let mut sums = Points::new(self, points.slice(s![points_of(task), ..]), order, &tile);
            for first in (start..end).step_by(tile.capacity()) {
                tile.load_batch(&self, batch, first..end.min(first + tile.capacity()));
                sums.add(&tile);
            }
            sums.finish()
        };
        let (mut values, mut gradients) = (Array1::zeros(count), Array2::zeros((count, width)));
        let tasks = shares * batch.len().div_ceil(ROWS_PER_TASK);
        for first in (0..tasks).step_by(TASKS_AT_ONCE) {
            let parts = parallel::map(TASKS_AT_ONCE.min(tasks - first), |task| run(first + task));
            for (task, part) in (first..).zip(parts) {
                values.slice_mut(s![points_of(task)]).scaled_add(1.0, &part.0);
                gradients.slice_mut(s![points_of(task), ..]).scaled_add(1.0, &part.1);
            }
        }
        Ok((values, gradients))
    }
}
