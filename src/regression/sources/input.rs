//! A table that is given to a fit.

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::PathBuf;
use std::sync::Arc;

use crate::Result;
use crate::formula::Formula;
use crate::io::table::ReadOptions;
use crate::io::{MemoryTable, Table, TableRequest, TableSource};
use crate::regression::options::Context;
use crate::regression::state::{Origin, TakenTable};

/// One table: the path of a file or a folder, a [reader](Self::reader), a [`MemoryTable`], or [any source](Self::new).
#[derive(Clone)]
pub struct Input {
    pub(in crate::regression) source: Arc<dyn TableSource>,
    pub(in crate::regression) origin: Origin,
    pub(in crate::regression) path: Option<PathBuf>,
}

// A source is only ever read, so a panic leaves nothing half changed.
impl UnwindSafe for Input {}
impl RefUnwindSafe for Input {}

impl Input {
    /// The table that `source` gives.
    pub fn new(source: impl TableSource + 'static) -> Self {
        let origin = if source.can_be_read_again() { Origin::Program } else { Origin::Stream };
        Self { source: Arc::new(source), origin, path: None }
    }

    /// False for a reader or a pipe. A path that does not exist counts as a file, and fails when it is opened.
    pub fn can_be_read_again(&self) -> bool {
        self.source.can_be_read_again()
    }

    pub(in crate::regression) fn name(&self) -> &str {
        self.source.name()
    }

    pub(super) fn location(&self) -> Option<String> {
        self.source.location()
    }

    /// A test of whether a table was taken from here. A program's tables that have no location go
    /// by their names.
    pub(super) fn same_place_test(&self) -> impl Fn(&TakenTable) -> bool {
        let location = self.location();
        let goes_by_name = location.is_none() && self.origin != Origin::File;
        move |taken| taken.location == location && (!goes_by_name || taken.name == self.name())
    }

    pub(in crate::regression) fn open(
        &self,
        options: &ReadOptions,
        formula: &Formula,
        context: &Context,
    ) -> Result<Table<'static>> {
        context.check_cancellation()?;
        let (name, can_be_read_again) = (self.name(), self.can_be_read_again());
        let request = TableRequest { name, can_be_read_again, options, hints: &formula.columns() };
        let mut table = self.source.open(&request)?;
        table.cancellation = context.options.cancellation.clone().unwrap_or_default();
        Ok(table)
    }
}

impl From<MemoryTable> for Input {
    fn from(table: MemoryTable) -> Self {
        Self::new(table)
    }
}

impl fmt::Debug for Input {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Input").field(&self.name()).finish()
    }
}

impl TakenTable {
    /// Notes where its rows are to be found now. A table that is read only once is of no help.
    pub(super) fn attach(&mut self, input: &Input) {
        let location = input.location();
        if input.origin == Origin::Program || (input.origin == Origin::File && location.is_some()) {
            let source = (input.origin == Origin::Program).then(|| input.clone());
            (self.location, self.origin, self.held.0) = (location, input.origin, source);
        }
    }

    /// The table, to be read again, or else why that is impossible.
    pub(super) fn input(&self) -> Result<Input, &'static str> {
        let found = self.held.0.clone().or_else(|| Input::reopened(self));
        found.ok_or(match self.origin {
            Origin::File if self.released.is_some() => {
                "has not been given since the first release took it"
            }
            Origin::File => "was read from a pipe",
            Origin::Program => "is no file, and has not been given again since the fit was loaded",
            Origin::Stream => "could be read only once",
        })
    }
}
