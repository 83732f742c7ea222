//! The adaptor that sums a likelihood over ranks.

use std::borrow::Borrow;
use std::marker::PhantomData;
use std::sync::atomic::{AtomicUsize, Ordering};

use mpi::collective::SystemOperation;
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};

use super::collectives::{all_reduce, broadcast};
use super::{Cluster, Shard};
use crate::drawing::is_fault;
use crate::likelihood::groups::{check_whole_groups, has_group_labels};
use crate::{Gradients, Likelihood, Parameters, ProcessGroup, Result};

/// Any likelihood, summed over the ranks of a [`Cluster`]; see the [module's example](super).
///
/// Its batches are [`Shard`]s of `T`, which owns or borrows the model's batch. Every method that
/// takes a batch is collective, except `rows`.
#[derive(Debug)]
pub struct Distributed<'c, L, T> {
    model: L,
    cluster: &'c Cluster,
    /// The lowest rank that gave NaN, or the number of ranks if none has.
    faulty_rank: AtomicUsize,
    batch: PhantomData<fn(&T)>,
}

impl<'c, L: Likelihood, T: Borrow<L::Batch> + Sync> Distributed<'c, L, T> {
    /// Wraps `model`, which must be the same on every rank.
    pub fn new(model: L, cluster: &'c Cluster) -> Self {
        Self { model, cluster, faulty_rank: AtomicUsize::new(cluster.size()), batch: PhantomData }
    }

    /// The wrapped model.
    pub fn inner(&self) -> &L {
        &self.model
    }

    /// Sums over the ranks, and notes whose NaN is in the sum. It is not an error yet, because a
    /// search may have asked for an absurd point.
    fn sum(&self, length: usize, local: Result<Vec<f64>>) -> Result<Vec<f64>> {
        let has_fault = |values: &Vec<f64>| values.iter().any(|&value| is_fault(value));
        let is_at_fault = local.as_ref().is_ok_and(has_fault);
        let sums = self.cluster.sum(length, local)?;
        if has_fault(&sums)
            && let Some(rank) = self.cluster.lowest_rank_where(is_at_fault)?
        {
            self.faulty_rank.store(rank, Ordering::Relaxed);
        }
        Ok(sums)
    }
}

impl<L: Likelihood, T: Borrow<L::Batch> + Sync> Likelihood for Distributed<'_, L, T> {
    type Batch = Shard<T>;

    fn parameters(&self) -> Parameters {
        self.model.parameters()
    }

    fn log_likelihood(&self, theta: &[f64], batch: &Shard<T>) -> f64 {
        let values = self.log_likelihood_many(ArrayView1::from(theta).insert_axis(Axis(0)), batch);
        values.map_or(f64::NAN, |values| values[0])
    }

    fn check(&self, batch: &Shard<T>) -> Result<()> {
        let rows = batch.local().map_or(Ok(Some(0)), |local| {
            check_whole_groups(has_group_labels(&self.model, local.borrow()))?;
            self.model.check(local.borrow()).map(|()| self.model.rows(local.borrow()))
        });
        let sums = self
            .cluster
            .sum(1, rows.map(|rows| vec![rows.map_or(f64::NAN, |rows| rows as f64)]))?;
        batch.rows.get_or_init(|| sums[0].is_finite().then_some(sums[0] as usize));
        Ok(())
    }

    fn rows(&self, batch: &Shard<T>) -> Option<usize> {
        batch.rows.get().copied().flatten()
    }

    fn log_likelihood_many(
        &self,
        points: ArrayView2<'_, f64>,
        batch: &Shard<T>,
    ) -> Result<Array1<f64>> {
        let local = match batch.local() {
            Some(local) => {
                self.model.log_likelihood_many(points, local.borrow()).map(|values| values.to_vec())
            }
            None => Ok(vec![0.0; points.nrows()]),
        };
        Ok(self.sum(points.nrows(), local)?.into())
    }

    fn gradient(&self, theta: &[f64], batch: &Shard<T>, gradient: &mut [f64]) -> Option<f64> {
        let result =
            self.gradient_many(ArrayView1::from(theta).insert_axis(Axis(0)), batch).transpose()?;
        Some(result.map_or(f64::NAN, |(values, slopes)| {
            gradient.iter_mut().zip(slopes).for_each(|(out, slope)| *out = slope);
            values[0]
        }))
    }

    fn gradient_many(
        &self,
        points: ArrayView2<'_, f64>,
        batch: &Shard<T>,
    ) -> Result<Option<Gradients>> {
        // The values, the gradients, and a count of the ranks whose model has none.
        let length = points.nrows() + points.len() + 1;
        let blank = |count: f64| {
            (1..=length).map(|place| if place == length { count } else { 0.0 }).collect()
        };
        let local = batch.local().map_or(Ok(blank(0.0)), |local| {
            let found = self.model.gradient_many(points, local.borrow())?;
            Ok(found.map_or_else(
                || blank(1.0),
                |(values, slopes)| values.iter().chain(&slopes).chain(&[0.0]).copied().collect(),
            ))
        });
        let mut sums = self.sum(length, local)?;
        Ok((sums.pop() == Some(0.0)).then(|| {
            let slopes = Array2::from_shape_vec(points.dim(), sums.split_off(points.nrows()));
            (sums.into(), slopes.expect("the length was checked"))
        }))
    }

    fn process_group(&self) -> Option<&dyn ProcessGroup> {
        Some(self)
    }
}

// On the wrong thread these do nothing, and the evaluation that follows says why.
impl<L, T> ProcessGroup for Distributed<'_, L, T> {
    fn rank(&self) -> usize {
        self.cluster.rank()
    }

    fn all_equal(&self, digest: u64) -> bool {
        let bits = self
            .cluster
            .with(|world| all_reduce(world, &[digest, !digest], SystemOperation::bitwise_or()));
        bits.map_or(true, |bits| bits[0] & bits[1] == 0)
    }

    fn broadcast(&self, bytes: &mut Vec<u8>) {
        let _ = self.cluster.with(|world| broadcast(world, 0, bytes));
    }

    fn faulty_rank(&self) -> Option<usize> {
        Some(self.faulty_rank.load(Ordering::Relaxed)).filter(|&rank| rank < self.cluster.size())
    }
}
