//! Stopping long work from another thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::{Error, Result};

/// A switch that stops long work. Clones share it, so keep one and hand another to the work.
///
/// While it is set, a call that watches it soon returns [`Error::Cancelled`], and leaves its
/// sampler or fit as it was before the call.
#[derive(Debug, Clone, Default)]
pub struct Cancellation(Arc<AtomicBool>);

impl Cancellation {
    /// A switch that is not set.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets it. This may be called from any thread, or from a signal handler.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Clears it, so that the work can be tried again.
    pub fn reset(&self) {
        self.0.store(false, Ordering::Relaxed);
    }

    /// Whether it is set.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.is_cancelled() { Err(Error::Cancelled) } else { Ok(()) }
    }
}

/// One call's view of a switch. Once it has seen the switch set it stays so, even past a reset, so
/// a fallback that drops an error cannot drop a cancellation.
pub(crate) struct Watch {
    switch: Option<Cancellation>,
    was_seen: AtomicBool,
}

/// For work that cannot be cancelled.
pub(crate) static UNWATCHED: Watch = Watch::new(None);

impl Watch {
    pub(crate) const fn new(switch: Option<Cancellation>) -> Self {
        Self { switch, was_seen: AtomicBool::new(false) }
    }

    pub(crate) fn has_switch(&self) -> bool {
        self.switch.is_some()
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.switch.as_ref().is_some_and(|switch| switch.check().is_err()) {
            self.was_seen.store(true, Ordering::Relaxed);
        }
        if self.was_seen.load(Ordering::Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// The result of `work`, unless the switch is set before its end.
    pub(crate) fn guard<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.check()?;
        let result = work();
        self.check().and(result)
    }
}
