//! Shares tasks among threads.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

/// How long the caller spins for the other threads before it sleeps: about the cost of sleeping.
const PATIENCE: Duration = Duration::from_millis(1);

/// Runs `work` on each task, on as many threads as the current `rayon` pool has.
pub(crate) fn share<T: Send>(
    tasks: impl ExactSizeIterator<Item = T> + Send,
    work: impl Fn(T) + Sync,
) {
    let (threads, tasks) = (threads_for(tasks.len()), Mutex::new(tasks));
    let next = || tasks.lock().unwrap_or_else(PoisonError::into_inner).next();
    on_threads(threads, &|| std::iter::from_fn(next).for_each(&work));
}

fn threads_for(tasks: usize) -> usize {
    if tasks > 1 { rayon::current_num_threads().min(tasks) } else { 1 }
}

/// Runs `drain` on each thread. It is not generic, so that `rayon` is compiled once.
///
/// The caller is one of the threads. A parallel iterator would put it to sleep and wake it again,
/// which shows in calls as short as a millisecond.
fn on_threads(threads: usize, drain: &(dyn Fn() + Sync)) {
    if threads == 1 {
        return drain();
    }
    let busy = Arc::new(());
    rayon::in_place_scope(|scope| {
        for _ in 1..threads {
            scope.spawn(|_| {
                let _token = Arc::clone(&busy);
                drain();
            });
        }
        drain();
        // The others are on their last tasks, which take less time than sleeping would.
        let began = Instant::now();
        while Arc::strong_count(&busy) > 1 && began.elapsed() < PATIENCE {
            std::thread::yield_now();
        }
    });
}

/// `work` of each index below `count`, in order, shared among threads.
pub(crate) fn map<T: Send>(count: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    map_erased(count, &work)
}

/// Compiled once for each type of result, not for each closure.
fn map_erased<T: Send>(count: usize, work: &(dyn Fn(usize) -> T + Sync)) -> Vec<T> {
    if threads_for(count) == 1 {
        return (0..count).map(work).collect();
    }
    // Enough tasks to even out the load, and few enough that taking one costs nothing.
    let size = (count / 256).max(1);
    let mut results: Vec<Option<T>> = std::iter::repeat_with(|| None).take(count).collect();
    share(results.chunks_mut(size).enumerate(), |(task, slots)| {
        (task * size..).zip(slots).for_each(|(index, slot)| *slot = Some(work(index)));
    });
    results.into_iter().flatten().collect()
}
