//! Reads the next batch while the current one is being evaluated.

use std::sync::mpsc::sync_channel;

use super::CsvBatches;
use crate::Result;
use crate::models::RegressionBatch;

impl CsvBatches<'static> {
    /// The same batches, each read on another thread while the one before is in use, which keeps
    /// two in memory. If the `rayon` pool has a single thread, no other is started.
    pub fn read_ahead(mut self) -> impl Iterator<Item = Result<RegressionBatch>> + Send {
        if rayon::current_num_threads() == 1 {
            return Box::new(self) as Box<dyn Iterator<Item = _> + Send>;
        }
        let (sender, receiver) = sync_channel(0);
        // The thread ends when the table does, or when its next batch is not wanted.
        let spawned =
            std::thread::Builder::new().spawn(move || self.all(|batch| sender.send(batch).is_ok()));
        Box::new(spawned.err().map(|error| Err(error.into())).into_iter().chain(receiver))
    }
}
