//! Combines what the ranks have each worked out alone.

use super::Cluster;
use super::collectives::{broadcast, receive, send};
use crate::{Checkpoint, Likelihood, RecursiveSampler, Result};

impl Cluster {
    /// [Merges](RecursiveSampler::merge) the samplers that the ranks have fitted to their own data,
    /// and gives every rank the same result; see the [module's example](super).
    ///
    /// Samplers travel as checkpoints, in the order of [`reduce`](Self::reduce). `resume` turns
    /// one back into a sampler, with the model and the prior that all ranks share.
    ///
    /// # Errors
    /// [`Error::OnRank`](crate::Error::OnRank), the same on all ranks, if any of them passed an
    /// error, or failed to resume or to merge.
    pub fn merge<L: Likelihood>(
        &self,
        local: Result<RecursiveSampler<L>>,
        resume: impl Fn(Checkpoint) -> Result<RecursiveSampler<L>>,
    ) -> Result<RecursiveSampler<L>> {
        let unpack = |bytes: Vec<u8>| resume(Checkpoint::read(&bytes[..])?);
        let pack = |sampler: RecursiveSampler<L>| {
            let mut bytes = Vec::new();
            sampler.checkpoint().write(&mut bytes).map(|()| bytes)
        };
        let merged = self.reduce(local.and_then(pack), |lower, upper| {
            let mut sampler = unpack(lower)?;
            sampler.merge(&unpack(upper)?)?;
            pack(sampler)
        })?;
        self.agree(unpack(merged))
    }

    /// Combines all ranks' bytes into one result, which every rank gets.
    ///
    /// Neighbours are combined in pairs, the lower ranks' on the left, then those results in pairs,
    /// and so on. That takes log2(ranks) rounds, and no rank holds more than two parts.
    ///
    /// # Errors
    /// [`Error::OnRank`](crate::Error::OnRank), the same on all ranks, if any of them passed an
    /// error or failed to combine.
    pub fn reduce(
        &self,
        local: Result<Vec<u8>>,
        mut combine: impl FnMut(Vec<u8>, Vec<u8>) -> Result<Vec<u8>>,
    ) -> Result<Vec<u8>> {
        let (rank, mut part, mut distance) = (self.rank(), self.agree(local)?, 1);
        while distance < self.size() {
            let mut combined = Ok(());
            if rank % (2 * distance) == distance {
                self.with(|world| send(world, rank - distance, &std::mem::take(&mut part)))?;
            } else if rank % (2 * distance) == 0 && rank + distance < self.size() {
                let other = self.with(|world| receive(world, rank + distance))?;
                combined = combine(std::mem::take(&mut part), other).map(|both| part = both);
            }
            self.agree(combined)?;
            distance *= 2;
        }
        self.with(|world| broadcast(world, 0, &mut part))?;
        Ok(part)
    }

    /// This rank's value, if no rank has failed.
    pub(crate) fn agree<T>(&self, local: Result<T>) -> Result<T> {
        let mut value = None;
        let outcome = local.map(|local| value = Some(local));
        self.sum(0, outcome.map(|()| Vec::new()))?;
        Ok(value.expect("a failure here is an error on every rank"))
    }
}
