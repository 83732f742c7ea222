//! What `fit` and `cluster` share, which is everything but how many processes there are.

mod flags;
mod job;
mod priors;
mod reading;
mod resuming;
mod schema;

use std::path::PathBuf;
use std::process::ExitCode;

pub use flags::Flags;
use serde::Serialize;
use serde::de::DeserializeOwned;
use spprb::models::RegressionBatch;
use spprb::{Error, Likelihood, Result};

pub trait Regression: Likelihood<Batch = RegressionBatch> + Clone + Send + 'static {}
impl<L: Likelihood<Batch = RegressionBatch> + Clone + Send + 'static> Regression for L {}

pub trait Batches: Iterator<Item = Result<RegressionBatch>> {}
impl<I: Iterator<Item = Result<RegressionBatch>>> Batches for I {}

/// The processes that share a job.
pub trait Team {
    /// One batch of all the processes together.
    type Batch: Sync;

    /// This process's rank, and the number of processes.
    fn place(&self) -> (usize, usize);

    /// Every process's bytes, or the same error on all.
    fn share(&self, own: Result<Vec<u8>>) -> Result<Vec<Vec<u8>>>;

    fn wrap(&self, model: impl Regression) -> impl Likelihood<Batch = Self::Batch>;

    fn align(&self, batches: impl Batches) -> impl Iterator<Item = Result<Self::Batch>>;

    /// Whether this is the process that prints and writes.
    fn leads(&self) -> bool {
        self.place().0 == 0
    }

    /// Every process's value, or the same error on all.
    fn gather<T: Serialize + DeserializeOwned>(&self, own: Result<T>) -> Result<Vec<T>> {
        let shared =
            self.share(own.and_then(|value| postcard::to_stdvec(&value).map_err(Error::external)))?;
        shared.iter().map(|bytes| postcard::from_bytes(bytes).map_err(Error::external)).collect()
    }

    /// Does something on the leader alone, and gives everyone its result.
    fn by_leader<T: Serialize + DeserializeOwned + Default>(
        &self,
        task: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        Ok(self.gather(if self.leads() { task() } else { Ok(T::default()) })?.swap_remove(0))
    }
}

pub fn main(team: &impl Team, files: Vec<PathBuf>, flags: Flags) -> ExitCode {
    // The reading thread needs them for as long as the process lives.
    match job::run(team, files.leak(), Box::leak(Box::new(flags))) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            if team.leads() {
                eprintln!("error: {error}");
            }
            ExitCode::FAILURE
        }
    }
}
