//! Makes an iterator's next items on whichever thread of the pool is free.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use crate::regression::tuning::{NAP, PATIENCE};

type Items<T> = Box<dyn Iterator<Item = T> + Send>;

struct Queue<T> {
    /// `None` while a thread makes an item, and after the last.
    items: Option<Items<T>>,
    /// Items and, last, the end or a panic.
    made: VecDeque<std::thread::Result<Option<T>>>,
    most: usize,
    has_job: bool,
}

pub(super) struct Ahead<T> {
    queue: Arc<Mutex<Queue<T>>>,
    has_ended: bool,
}

fn lock<T>(queue: &Mutex<Queue<T>>) -> MutexGuard<'_, Queue<T>> {
    queue.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Makes one item, unless another thread is at it or `most` are made.
fn make_one<T>(queue: &Mutex<Queue<T>>, most: usize) -> bool {
    let mut guard = lock(queue);
    let has_space = guard.made.len() < most;
    let Some(mut items) = guard.items.take_if(|_| has_space) else { return false };
    drop(guard);
    let item = catch_unwind(AssertUnwindSafe(|| items.next()));
    let items = matches!(item, Ok(Some(_))).then_some(items);
    let mut guard = lock(queue);
    guard.items = items;
    guard.made.push_back(item);
    true
}

/// Runs any job of the pool that waits for a thread.
fn help() -> bool {
    rayon::yield_now() == Some(rayon::Yield::Executed)
}

/// Makes items while there is space. In between it stays awake and helps with other work, since
/// waking a thread takes as long as a short parallel step.
fn keep_making<T>(queue: &Mutex<Queue<T>>) {
    let mut last_item = Instant::now();
    while last_item.elapsed() < PATIENCE {
        let most = lock(queue).most;
        if most == 0 {
            break;
        } else if make_one(queue, most) {
            last_item = Instant::now();
        } else if !help() {
            std::thread::yield_now();
        }
    }
}

impl<T: Send + 'static> Ahead<T> {
    /// Holds up to `most` items. With 0, or a single thread, each is made when it is asked for.
    pub(super) fn new(items: impl Iterator<Item = T> + Send + 'static, most: usize) -> Self {
        let most = if rayon::current_num_threads() > 1 { most } else { 0 };
        let (items, made) = (Some(Box::new(items) as Items<T>), VecDeque::new());
        let queue = Arc::new(Mutex::new(Queue { items, made, most, has_job: false }));
        Self { queue, has_ended: false }
    }

    fn start_job(&self) {
        let mut guard = lock(&self.queue);
        if guard.most > 0 && !std::mem::replace(&mut guard.has_job, true) {
            let (queue, taker) = (Arc::clone(&self.queue), std::thread::current().id());
            rayon::spawn(move || {
                // In a busy pool the job may fall to the thread that it was meant to relieve.
                if std::thread::current().id() != taker {
                    keep_making(&queue);
                }
                lock(&queue).has_job = false;
            });
        }
    }
}

impl<T: Send + 'static> Iterator for Ahead<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        let began = Instant::now();
        while !self.has_ended {
            let made = lock(&self.queue).made.pop_front();
            if let Some(item) = made {
                self.has_ended = !matches!(item, Ok(Some(_)));
                self.start_job();
                return item.unwrap_or_else(|panic| resume_unwind(panic));
            }
            // Make it here, or else help whoever is making it.
            if !make_one(&self.queue, 1) && !help() {
                if began.elapsed() < PATIENCE {
                    std::thread::yield_now()
                } else {
                    std::thread::sleep(NAP)
                }
            }
        }
        None
    }
}

impl<T> Drop for Ahead<T> {
    fn drop(&mut self) {
        lock(&self.queue).most = 0;
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
    use std::time::Duration;

    use super::*;

    #[test]
    fn items_come_in_order_and_few_are_made_early() {
        for (threads, most) in [(1, 4), (2, 0), (2, 1), (3, 4)] {
            let (made, pool) = (Arc::new(AtomicUsize::new(0)), rayon::ThreadPoolBuilder::new());
            let counter = Arc::clone(&made);
            let items = (0..2000).inspect(move |_| _ = counter.fetch_add(1, SeqCst));
            pool.num_threads(threads).build().unwrap().install(|| {
                let is_timely = |item: &usize| {
                    // Pauses let the other thread get ahead.
                    if item.is_multiple_of(50) {
                        std::thread::sleep(Duration::from_millis(1));
                    }
                    assert!(made.load(SeqCst) <= item + 1 + most);
                };
                assert!(Ahead::new(items, most).inspect(is_timely).eq(0..2000));
            });
        }
    }

    #[test]
    fn a_panic_comes_after_the_items_before_it() {
        let mut ahead = Ahead::new((0..9).inspect(|&item| assert!(item < 5)), 8);
        assert!(ahead.by_ref().take(5).eq(0..5));
        assert!(catch_unwind(AssertUnwindSafe(|| ahead.next())).is_err());
        assert_eq!(ahead.next(), None);
    }
}
