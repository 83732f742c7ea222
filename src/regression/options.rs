//! How a run reads and works, as opposed to what it fits.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use super::state::ReadSettings;
use crate::disk::Readers;
use crate::models::Family;
use crate::regression::tuning::{DEFAULT_BATCH_SIZE, MAX_LISTED_NOTICES, MIN_DEFAULT_FIRST_BATCH};
use crate::{Cancellation, Error, Result};

type Listener = Arc<dyn Fn(Event<'_>) + Send + Sync>;

/// What a run has to tell while it works; see [`Options::on_event`].
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Event<'a> {
    /// One line that the user should see, such as that a file or a totals line was skipped.
    Notice(&'a str),
    /// Sent after every batch, and when a task begins.
    #[non_exhaustive]
    Progress {
        /// What is being done, such as `fitting`.
        task: &'a str,
        /// The rows that this task has been through.
        rows: u64,
        /// The share of the task that is done, if it is known.
        fraction: Option<f64>,
    },
}

/// When the tables are read more than once.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Passes {
    /// If the measured error is too large, and every table taken is still there unchanged.
    #[default]
    AsNeeded,
    /// Never.
    One,
    /// Always. It is an error if a table cannot be read again.
    Refine,
}

/// How a run reads and works. These may differ from one run on a state to the next.
///
/// A state remembers how its first tables were read. A setting here replaces that for this run.
#[derive(Clone, Default)]
#[must_use]
pub struct Options {
    batch_size: Option<usize>,
    first_batch: Option<usize>,
    pub(super) draws: Option<usize>,
    pub(super) passes: Passes,
    pub(super) as_new: bool,
    pub(super) expect_changes: bool,
    pub(super) reading: ReadSettings,
    pub(super) cancellation: Option<Cancellation>,
    pub(super) family: Option<Family>,
    listener: Option<Listener>,
}

impl Options {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The rows in a batch; 5,000 by default.
    pub fn batch_size(mut self, rows: usize) -> Self {
        self.batch_size = Some(rows);
        self
    }

    /// The rows in a new fit's first batch; by default as in the others, and at least 50.
    pub fn first_batch(mut self, rows: usize) -> Self {
        self.first_batch = Some(rows);
        self
    }

    /// The number of posterior draws; by default as the state was saved, or else 10,000.
    pub fn draws(mut self, draws: usize) -> Self {
        self.draws = Some(draws);
        self
    }

    /// When the tables are read more than once.
    pub fn passes(mut self, passes: Passes) -> Self {
        self.passes = passes;
        self
    }

    /// Takes a file even if it looks like a copy of one already taken. Only rows that were taken
    /// from the same place (or in memory, under the same name) are still skipped, so that an
    /// interrupted run can be repeated.
    pub fn as_new(mut self, as_new: bool) -> Self {
        self.as_new = as_new;
        self
    }

    /// Says that these tables may differ from the earlier ones as if a column's unit or coding had
    /// changed, and that this is real. They raise no such warning, and lose any that they raised before.
    pub fn expect_changes(mut self, expect: bool) -> Self {
        self.expect_changes = expect;
        self
    }

    /// Whether to drop and count rows with a missing value. By default such a row is an error.
    pub fn drop_missing(mut self, drop: bool) -> Self {
        self.reading.drop_missing = drop;
        self
    }

    /// Replaces the list of texts that mean a missing value. An empty cell always does.
    pub fn missing(mut self, texts: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.reading.options.missing = Some(texts.into_iter().map(Into::into).collect());
        self
    }

    /// Names the decimal mark, `.` or `,`, for a table in which it is ambiguous.
    pub fn decimal_mark(mut self, mark: char) -> Self {
        self.reading.options.decimal = Some(mark);
        self
    }

    /// Names the tables' encoding, such as `shift_jis`, where it cannot be detected.
    pub fn encoding(mut self, name: impl Into<String>) -> Self {
        self.reading.options.encoding = Some(name.into());
        self
    }

    /// The [custom family](Family::custom) of a state that is to be opened, since a state holds only
    /// its name. A state of a built-in family needs none.
    pub fn family(mut self, family: Family) -> Self {
        self.family = Some(family);
        self
    }

    /// Tells `listener` of notices and progress. Without one, a [`Posterior`](super::Posterior)
    /// displays the notices.
    pub fn on_event(mut self, listener: impl Fn(Event<'_>) + Send + Sync + 'static) -> Self {
        self.listener = Some(Arc::new(listener));
        self
    }

    /// Stops long work with [`Error::Cancelled`] once `switch` is set. The fit, and any state that it
    /// saves itself to, are then as before the call; for that, an update holds a copy of the fit. A
    /// new fit's checkpoint keeps what was saved, and the same call resumes from it.
    pub fn cancellation(mut self, switch: Cancellation) -> Self {
        self.cancellation = Some(switch);
        self
    }

    pub(super) fn batch_rows(&self) -> usize {
        self.batch_size.unwrap_or(DEFAULT_BATCH_SIZE)
    }

    pub(super) fn first_batch_rows(&self) -> usize {
        self.first_batch.unwrap_or(self.batch_rows().max(MIN_DEFAULT_FIRST_BATCH))
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("batch_size", &self.batch_size)
            .field("draws", &self.draws)
            .field("passes", &self.passes)
            .field("reading", &self.reading)
            .finish_non_exhaustive()
    }
}

/// Checked options, and what has come up under them, which clones share.
#[derive(Debug, Clone)]
pub(super) struct Context {
    pub(super) options: Options,
    notices: Arc<Mutex<Vec<String>>>,
    /// Who may read all the tables and states that have been given.
    readers: Arc<Mutex<Readers>>,
}

impl Context {
    pub(super) fn new(options: Options) -> Result<Self> {
        if options.batch_size == Some(0) || options.first_batch == Some(0) {
            return Err(Error::invalid_argument("the batch size", 0, "at least 1"));
        }
        options.reading.options.validate()?;
        Ok(Self { options, notices: Arc::default(), readers: Arc::default() })
    }

    pub(super) fn readers(&self) -> Readers {
        *self.readers.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn limit_readers(&self, allowed: Readers) {
        let mut readers = self.readers.lock().unwrap_or_else(PoisonError::into_inner);
        *readers = readers.and(allowed);
    }

    pub(super) fn notice(&self, text: impl fmt::Display) {
        let text = one_line(&text.to_string());
        self.tell(Event::Notice(&text));
        let mut notices = self.notices.lock().unwrap_or_else(PoisonError::into_inner);
        if notices.len() < MAX_LISTED_NOTICES {
            notices.push(text);
        }
    }

    pub(super) fn progress(&self, task: &str, rows: u64, fraction: Option<f64>) {
        self.tell(Event::Progress { task, rows, fraction });
    }

    pub(super) fn check_cancellation(&self) -> Result<()> {
        self.options.cancellation.iter().try_for_each(Cancellation::check)
    }

    pub(super) fn notices(&self) -> Vec<String> {
        self.notices.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub(super) fn has_listener(&self) -> bool {
        self.options.listener.is_some()
    }

    fn tell(&self, event: Event<'_>) {
        if let Some(listener) = &self.options.listener {
            listener(event);
        }
    }
}

/// A name from a table may hold line ends and a terminal's escape codes.
pub(super) fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// "1 row", "2 rows".
pub(super) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
