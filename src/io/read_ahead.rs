//! Reads the next batches while the current one is being evaluated.
//!
//! A user's iterator may block, so it gets a thread. A fit reads only what does not block, and does
//! so on the pool, where it competes for no core: see `regression::sources::ahead`.

use std::sync::mpsc::sync_channel;

use crate::Result;

/// The queue is allocated whole, and a longer one gains nothing.
const MAX_AHEAD: usize = 4096;

/// The same batches, made on another thread up to `count` ahead of the one in use, and so kept in
/// memory. If `count` is 0, or the `rayon` pool has a single thread, no thread is started.
///
/// ```
/// use spprb::io::{CsvTable, read_ahead};
///
/// let batches = CsvTable::new("y").batch_size(1).read(&b"y,x\n1,2\n0,3\n"[..], "table")?;
/// assert_eq!(read_ahead(batches, 1).count(), 2);
/// # Ok::<(), spprb::Error>(())
/// ```
///
/// # Panics
/// If `batches` does, so that a stream never seems to have ended when it has not.
pub fn read_ahead<T: Send + 'static>(
    mut batches: impl Iterator<Item = Result<T>> + Send + 'static,
    count: usize,
) -> impl Iterator<Item = Result<T>> + Send {
    if count == 0 || rayon::current_num_threads() == 1 {
        return Box::new(batches) as Box<dyn Iterator<Item = _> + Send>;
    }
    let (sender, receiver) = sync_channel(count.min(MAX_AHEAD) - 1);
    // The thread ends when the batches do, or when its next one is not wanted.
    let spawned =
        std::thread::Builder::new().spawn(move || batches.all(|batch| sender.send(batch).is_ok()));
    let ending =
        std::iter::once(spawned).filter_map(|spawned| match spawned.map(|thread| thread.join()) {
            Ok(Ok(_)) => None,
            Ok(Err(panic)) => std::panic::resume_unwind(panic),
            Err(error) => Some(Err(error.into())),
        });
    Box::new(receiver.into_iter().chain(ending))
}
