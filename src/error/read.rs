//! What can be wrong with a file's contents.

use std::fmt;

use super::setting::hint;
use crate::Error;

/// A problem in a file, with its place. It arrives as an [`Error::Read`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct ReadError {
    /// The file's path, or the name given to another table.
    pub file: String,
    /// The line, counted from 1; in a Parquet file or a table of typed columns, the row.
    pub line: Option<u64>,
    /// The column's name.
    pub column: Option<String>,
    /// What is wrong.
    pub problem: Problem,
}

/// What is wrong at a place in a file.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Problem {
    /// The bytes could not be read, or are not text.
    #[error("cannot be read: {reason}")]
    #[non_exhaustive]
    Unreadable {
        /// Why not.
        reason: String,
    },
    /// There is no header.
    #[error("has no header line")]
    NoHeader,
    /// A column that was asked for is not in the header.
    #[error("no such column; the header has {available}")]
    #[non_exhaustive]
    UnknownColumn {
        /// The header's names.
        available: String,
    },
    /// A column is in the header twice, or was asked for twice.
    #[error("this name occurs twice, in the header or among the columns asked for")]
    DuplicateColumn,
    /// A row has more or fewer fields than the header.
    #[error(
        "has {found} fields where the header has {expected}; look for a cut line, a stray quote, or an unquoted delimiter"
    )]
    #[non_exhaustive]
    FieldCount {
        /// The row's fields.
        found: usize,
        /// The header's fields.
        expected: usize,
    },
    /// A cell is empty or marked as missing.
    #[error(
        "the value is missing ({value:?}); fill it in, or drop such rows {}", hint("drop_missing", &[])
    )]
    #[non_exhaustive]
    Missing {
        /// The cell's text.
        value: String,
    },
    /// A cell in a numeric column is no finite number.
    #[error(
        "{value:?} is not a finite number; mend it, list it as missing {}, or, \
         if the column holds categories, declare them {}", hint("missing", &[]), hint("levels", &[])
    )]
    #[non_exhaustive]
    NotANumber {
        /// The cell's text.
        value: String,
    },
    /// A number's point or comma could be a decimal mark or a thousands separator.
    #[error(
        "{value:?} is ambiguous: its mark may be a decimal mark or a thousands separator; use one \
         decimal mark throughout, and name it {}", hint("decimal_mark", &[".", ","])
    )]
    #[non_exhaustive]
    AmbiguousNumber {
        /// The cell's text.
        value: String,
    },
    /// A category was neither declared nor in the first batch.
    #[error(
        "the level {value:?} is not among {known}; declare all the levels {}", hint("levels", &[])
    )]
    #[non_exhaustive]
    NewLevel {
        /// The cell's text.
        value: String,
        /// The levels known.
        known: String,
    },
    /// A text column does not look like categories.
    #[error(
        "is text, but {reason}; leave it out of the predictors, or declare its levels {}", hint("levels", &[])
    )]
    #[non_exhaustive]
    UnclearLevels {
        /// What it looks like.
        reason: String,
    },
    /// A value is outside what the model takes.
    #[error("must be {requirement}, but is {value}{advice}")]
    #[non_exhaustive]
    OutOfRange {
        /// The value.
        value: f64,
        /// What is allowed.
        requirement: String,
        /// What to do about it, after a semicolon; empty if there is nothing to say.
        advice: Box<str>,
    },
    /// The file is past one of the readers' limits.
    #[error("is over the limit of {limit} {what}")]
    #[non_exhaustive]
    TooLarge {
        /// What was counted.
        what: &'static str,
        /// The limit.
        limit: usize,
    },
    /// The last row of a Stan CSV file is incomplete.
    #[error("the last row is cut short; wait for Stan to finish, or delete that line")]
    CutRow,
    /// A Stan CSV file holds something other than posterior draws.
    #[error("comes from Stan's method {method:?}, which gives no posterior draws")]
    #[non_exhaustive]
    NotDraws {
        /// The method in the file's header.
        method: String,
    },
    /// A number's currency or percent sign is not that of its column.
    #[error("{value:?} is among {others}; give the whole column in one unit")]
    #[non_exhaustive]
    MixedUnits {
        /// The cell's text.
        value: String,
        /// What the earlier cells hold.
        others: String,
    },
    /// A line may be a row or a line of totals.
    #[error(
        "{label:?} may mark totals or a category: {reason}; delete lines of totals, or declare the \
         category {}", hint("levels", &[])
    )]
    #[non_exhaustive]
    UnclearTotals {
        /// The cell's text.
        label: String,
        /// What speaks for each.
        reason: String,
    },
    /// An expression of a formula has no finite value in a row.
    #[error("{expression} is {value} where {given}; it must be a finite number")]
    #[non_exhaustive]
    Undefined {
        /// The expression.
        expression: String,
        /// Its value.
        value: f64,
        /// The cells that it was computed from.
        given: String,
    },
    /// A response has a class that the model lacks.
    #[error(
        "the class {value:?} is not among {known}, and a class cannot be added once rows are taken; \
         declare all the classes {}", hint("levels", &[])
    )]
    #[non_exhaustive]
    NewClass {
        /// The cell's text.
        value: String,
        /// The classes known.
        known: String,
    },
    /// A binary response has more than two labels.
    #[error(
        "{value:?} is a third label beside {known}, and this response takes two; choose one, as in \
         the formula y == \"LABEL\" ~ x or in Surv(time, y == \"LABEL\"), or use the categorical or ordinal family"
    )]
    #[non_exhaustive]
    ThirdLabel {
        /// The cell's text.
        value: String,
        /// The two labels.
        known: String,
    },
    /// A row to predict has a category that the fit never met.
    #[error(
        "the fit has not seen the level {value:?}, so it has no coefficient for it; its levels are \
         {known}"
    )]
    #[non_exhaustive]
    UnseenLevel {
        /// The cell's text.
        value: String,
        /// The levels known.
        known: String,
    },
    /// More rows have come of a group that was already taken.
    #[error("the group {group:?} has come back after it was taken, but {advice}")]
    #[non_exhaustive]
    RepeatedGroup {
        /// The group's label.
        group: String,
        /// Why the fit cannot take it, and what to do.
        advice: Box<str>,
    },
    /// A group has more rows than are held at once.
    #[error(
        "the group {group:?} has over {rows} rows, too many to hold in memory at once; groups this \
         large gain nothing from pooling, so make the column an ordinary term with factor()"
    )]
    #[non_exhaustive]
    LargeGroup {
        /// The group's label.
        group: String,
        /// The limit.
        rows: usize,
    },
}

impl Problem {
    pub(crate) fn unreadable(reason: impl Into<String>) -> Self {
        Self::Unreadable { reason: reason.into() }
    }

    /// This problem in `table`, at no particular place yet.
    pub(crate) fn within(self, table: &str) -> ReadError {
        ReadError { file: table.to_owned(), line: None, column: None, problem: self }
    }
}

impl ReadError {
    pub(crate) fn on_line(self, line: u64) -> Self {
        Self { line: Some(line), ..self }
    }

    pub(crate) fn in_column(self, column: &str) -> Self {
        Self { column: Some(excerpt(column)), ..self }
    }
}

/// The start of a cell, short enough for a message.
pub(crate) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(60) {
        None => text.to_owned(),
        Some((end, _)) => format!("{}...", &text[..end]),
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.file)?;
        self.line.iter().try_for_each(|line| write!(f, ", line {line}"))?;
        self.column.iter().try_for_each(|column| write!(f, ", column {column:?}"))?;
        write!(f, ": {}", self.problem)
    }
}

impl std::error::Error for ReadError {}

impl From<ReadError> for Error {
    fn from(error: ReadError) -> Self {
        Self::Read(Box::new(error))
    }
}
