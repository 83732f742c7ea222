//! A group of ranks that agree on everything, their errors included.

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

use mpi::collective::SystemOperation;
use mpi::topology::SimpleCommunicator;
use mpi::traits::Communicator;

use super::collectives::{all_reduce, broadcast};
use super::launch::Launch;
use crate::{Error, Result};

thread_local! {
    /// A likelihood must be `Sync`, and a communicator belongs to one thread. So it stays there,
    /// and a `Cluster` holds only its key.
    static COMMUNICATORS: RefCell<HashMap<u64, SimpleCommunicator>> = RefCell::default();
}

static NEXT_KEY: AtomicU64 = AtomicU64::new(0);

/// The ranks of an MPI communicator; see the [module's example](super).
///
/// All ranks must make the same calls in the same order, from the thread that made the cluster.
/// `rayon` threads never call MPI, so `Threading::Funneled` is enough. If a rank panics, the job is
/// aborted and the others are not left waiting.
///
/// A launcher that does not suit the MPI library starts processes that each take themselves for
/// the only rank. Every exchange then fails, with an error that says so.
#[derive(Debug)]
pub struct Cluster {
    key: u64,
    rank: usize,
    size: usize,
    /// Set if several processes were launched and MPI sees only this one.
    failed_launch: Option<Launch>,
}

/// This rank's part of one batch, if it has any; made by [`Cluster::align`].
#[derive(Debug, Clone)]
pub struct Shard<T> {
    pub(super) local: Option<T>,
    /// All ranks' rows, which checking the batch finds out.
    pub(super) rows: OnceLock<Option<usize>>,
}

impl<T> Shard<T> {
    /// This rank's data, or `None` once it has run out.
    pub fn local(&self) -> Option<&T> {
        self.local.as_ref()
    }
}

impl Cluster {
    /// Duplicates `communicator`, so that the sampler's messages never meet the program's own.
    pub fn new(communicator: &impl Communicator) -> Self {
        let key = NEXT_KEY.fetch_add(1, Ordering::Relaxed);
        COMMUNICATORS.with_borrow_mut(|all| all.insert(key, communicator.duplicate()));
        // Test the world and not `communicator`, which a program may have split down to one rank.
        let is_alone = SimpleCommunicator::world().size() == 1;
        Self {
            key,
            rank: communicator.rank() as usize,
            size: communicator.size() as usize,
            failed_launch: Launch::of_several(|name| std::env::var(name).ok()).filter(|_| is_alone),
        }
    }

    /// This process's rank, from 0.
    pub fn rank(&self) -> usize {
        self.rank
    }

    /// The number of ranks.
    pub fn size(&self) -> usize {
        self.size
    }

    /// Joins each rank's batches into common ones, until the longest shard has ended. An error on
    /// any rank is the same error on all, and the last item.
    pub fn align<T>(
        &self,
        batches: impl IntoIterator<Item = Result<T>>,
    ) -> impl Iterator<Item = Result<Shard<T>>> {
        let (mut batches, mut has_ended) = (batches.into_iter().fuse(), false);
        std::iter::from_fn(move || {
            if has_ended {
                return None;
            }
            let mut local = None;
            let counts = self.sum(
                1,
                batches.next().transpose().map(|batch| {
                    local = batch;
                    vec![f64::from(local.is_some())]
                }),
            );
            let shard = counts
                .map(|counts| (counts[0] > 0.0).then(|| Shard { local, rows: OnceLock::new() }));
            has_ended = !matches!(shard, Ok(Some(_)));
            shard.transpose()
        })
    }

    /// Every rank's bytes, in order of rank. Pass the result of any step that may fail on one rank
    /// alone through this, so that all ranks stop together.
    ///
    /// # Errors
    /// [`Error::OnRank`], the same on all ranks, if any of them passed an error.
    pub fn share(&self, local: Result<Vec<u8>>) -> Result<Vec<Vec<u8>>> {
        let mut bytes = Vec::new();
        let lengths = self.sum(
            self.size,
            local.map(|local| {
                bytes = local;
                (0..self.size)
                    .map(|rank| f64::from(rank == self.rank && !bytes.is_empty()))
                    .collect()
            }),
        )?;
        self.with(|world| {
            let from = |(rank, &has_bytes): (usize, &f64)| {
                let mut received = if rank == self.rank { bytes.clone() } else { Vec::new() };
                if has_bytes > 0.0 {
                    broadcast(world, rank, &mut received);
                }
                received
            };
            lengths.iter().enumerate().map(from).collect()
        })
    }

    /// Adds up `length` numbers from every rank. One more number says whether any has failed, so
    /// success costs a single exchange.
    pub(super) fn sum(&self, length: usize, local: Result<Vec<f64>>) -> Result<Vec<f64>> {
        let local = local.and_then(|values| match values.len() {
            found if found == length => Ok(values),
            found => {
                Err(Error::invalid_argument("the number of values from the model", found, length))
            }
        });
        let failure = local.as_ref().err().map(Error::to_string);
        let mut values = local.unwrap_or_else(|_| vec![0.0; length]);
        values.push(f64::from(failure.is_some()));
        let mut sums = self.with(|world| all_reduce(world, &values, SystemOperation::sum()))?;
        if sums.pop() == Some(0.0) {
            return Ok(sums);
        }
        let rank = self.lowest_rank_where(failure.is_some())?.unwrap_or(0);
        let mut message = failure.unwrap_or_default().into_bytes();
        self.with(|world| broadcast(world, rank, &mut message))?;
        Err(Error::OnRank { rank, message: String::from_utf8_lossy(&message).into_owned() })
    }

    pub(super) fn lowest_rank_where(&self, holds: bool) -> Result<Option<usize>> {
        let local = if holds { self.rank } else { self.size } as u64;
        let lowest =
            self.with(|world| all_reduce(world, &[local], SystemOperation::min()))?[0] as usize;
        Ok((lowest < self.size).then_some(lowest))
    }

    pub(super) fn with<T>(&self, call: impl FnOnce(&SimpleCommunicator) -> T) -> Result<T> {
        if let Some(launch) = &self.failed_launch {
            return Err(launch.error_if_alone());
        }
        COMMUNICATORS
            .with_borrow(|all| {
                all.get(&self.key).filter(|_| !mpi::environment::is_finalized()).map(call)
            })
            .ok_or_else(|| {
                Error::external(
                    "a cluster works only on the thread that made it, and while MPI is initialised",
                )
            })
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        let communicator =
            COMMUNICATORS.try_with(|all| all.borrow_mut().remove(&self.key)).ok().flatten();
        match communicator {
            Some(communicator) if mpi::environment::is_finalized() => {
                std::mem::forget(communicator)
            }
            Some(communicator) if std::thread::panicking() => communicator.abort(101),
            _ => {}
        }
    }
}
