//! Why tables, or a saved state, do not suit a fit.

use crate::Error;
use crate::error::setting::{hint, setting_to};

/// Why tables, or a saved state, do not suit a fit. It arrives inside an [`Error::External`].
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FitError {
    /// No table had a row.
    #[error("the input has a header but no rows to fit")]
    NoRows,
    /// A file is not a state that this release can use.
    #[error("{state}: {problem}")]
    #[non_exhaustive]
    UnusableState {
        /// The file.
        state: String,
        /// What is wrong with it.
        problem: String,
    },
    /// A fit was resumed with another model.
    #[error(
        "{state}: {} has changed since the checkpoint was written ({saved}, now {given}); \
         repeat it, or use a new checkpoint", respelt(.setting)
    )]
    #[non_exhaustive]
    SettingChanged {
        /// The checkpoint.
        state: String,
        /// The setting, as the command names it.
        setting: String,
        /// Its value in the checkpoint.
        saved: String,
        /// Its value now.
        given: String,
    },
    /// A fit was resumed with a file whose rows are no longer those that it took.
    #[error(
        "{file}: the {rows} rows that the checkpoint has taken have changed ({change}); restore \
         them, or delete the checkpoint to start again"
    )]
    #[non_exhaustive]
    RowsChanged {
        /// The file.
        file: String,
        /// The rows that were taken from it.
        rows: u64,
        /// How the change shows.
        change: String,
    },
    /// A fit was resumed without a file that it took.
    #[error(
        "the checkpoint has taken rows from {file}, which is no longer given; give it again, add \
         other files with {}, or use a new checkpoint", setting_to("update", &[])
    )]
    #[non_exhaustive]
    FileNotGiven {
        /// The file.
        file: String,
    },
    /// A file shares rows with one that was taken, but does not continue it.
    #[error(
        "{file} looks like an edited or shortened copy of {earlier}, whose {rows} rows were taken \
         earlier and cannot be taken back; restore it, fit all the files again, or, if its rows \
         are new after all, say so {}", hint("as_new", &[])
    )]
    #[non_exhaustive]
    EditedCopy {
        /// The file.
        file: String,
        /// The file that was taken.
        earlier: String,
        /// The rows that were taken from that.
        rows: u64,
    },
    /// A file continues one that was taken, with the rows of another.
    #[error(
        "{file}, line {line}: from here it repeats {earlier}, which was taken earlier; give only the \
         new rows, or, if these are new after all, say so {}", hint("as_new", &[])
    )]
    #[non_exhaustive]
    RepeatedRows {
        /// The file.
        file: String,
        /// The first line after those that it continues.
        line: u64,
        /// The file whose rows follow.
        earlier: String,
    },
    /// Two fits have taken the same rows.
    #[error(
        "cannot merge: {file} in one fit and {other} in another hold the same rows, which would \
         be counted twice"
    )]
    #[non_exhaustive]
    CountedTwice {
        /// The file, as one fit names it.
        file: String,
        /// The file, as the other names it.
        other: String,
    },
    /// Two fits are of different models.
    #[error(
        "cannot merge fits of different models: {} is {own} in one and {other} in another", respelt(.setting)
    )]
    #[non_exhaustive]
    OtherModel {
        /// The setting that differs, as the command names it.
        setting: String,
        /// Its value in one fit.
        own: String,
        /// Its value in the other.
        other: String,
    },
    /// A fit has its prior mixed in with its data.
    #[error(
        "cannot merge a fit that was made without kept rows ({}, {}, {}, or the first release), \
         because its prior would count twice; fit its files again with kept rows, or add them with {}",
        setting_to("keep_rows", &["0"]),
        setting_to("proposal", &[]),
        setting_to("start_from", &[]),
        setting_to("update", &[])
    )]
    NotMergeable,
    /// The work needs rows that were taken earlier.
    #[error("{purpose} needs all the rows again, but {file} {problem}")]
    #[non_exhaustive]
    CannotReadAgain {
        /// The work.
        purpose: String,
        /// The first file that is lacking.
        file: String,
        /// What has become of it.
        problem: String,
    },
}

/// A setting that a state stores under the command's flag.
fn respelt(flag: &str) -> String {
    setting_to(&flag.trim_start_matches('-').replace('-', "_"), &[])
}

impl From<FitError> for Error {
    fn from(error: FitError) -> Self {
        Self::external(error)
    }
}
