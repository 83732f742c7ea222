//! The crate's error type.

use std::fmt::Display;
use std::sync::Arc;

/// A result whose error is an [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed. The sampler that returned it is as it was before the call.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting or argument is outside its range.
    #[error("{name} must be {requirement}, but is {value}")]
    #[non_exhaustive]
    InvalidArgument {
        /// What was set.
        name: String,
        /// What it was set to.
        value: String,
        /// What is allowed.
        requirement: String,
    },
    /// A row of a batch holds a value that the model cannot take.
    #[error("row {row}: {column} must be {requirement}, but is {value}")]
    #[non_exhaustive]
    InvalidRow {
        /// The row in its batch, counted from 1.
        row: usize,
        /// The column's name.
        column: String,
        /// The value found.
        value: f64,
        /// What is allowed.
        requirement: String,
    },
    /// The draws do not vary in every direction, so no density can be fitted to them.
    #[error(
        "the {draws} draws have rank {rank} in {dimension} dimensions: {} constant or a linear \
         function of other parameters; use more distinct draws, or leave derived quantities out",
        subject(parameters)
    )]
    #[non_exhaustive]
    DegenerateDraws {
        /// The parameters that add no dimension.
        parameters: Vec<String>,
        /// The rank of the covariance.
        rank: usize,
        /// The rank needed.
        dimension: usize,
        /// The number of draws.
        draws: usize,
    },
    /// The proposal has no conditional distributions, so it cannot update in blocks.
    #[error(
        "the proposal {proposal} cannot update in blocks, because it has no conditional \
         distributions; update jointly, or use a regularized KDE with lambda below 1"
    )]
    #[non_exhaustive]
    BlocksUnsupported {
        /// The proposal's name.
        proposal: String,
    },
    /// An error from outside the sampler, such as a file reader or a user's model.
    #[error(transparent)]
    External(Arc<dyn std::error::Error + Send + Sync>),
}

impl Error {
    /// An [`Error::InvalidArgument`]: "`name` must be `requirement`, but is `value`".
    pub fn invalid_argument(
        name: impl Display,
        value: impl Display,
        requirement: impl Display,
    ) -> Self {
        Self::InvalidArgument {
            name: name.to_string(),
            value: value.to_string(),
            requirement: requirement.to_string(),
        }
    }

    /// An [`Error::InvalidRow`], for [`Likelihood::check`](crate::Likelihood::check). Rows count
    /// from 1.
    pub fn invalid_row(
        row: usize,
        column: impl Display,
        value: f64,
        requirement: impl Display,
    ) -> Self {
        Self::InvalidRow {
            row,
            column: column.to_string(),
            value,
            requirement: requirement.to_string(),
        }
    }

    /// Wraps any other error, or a message, as an [`Error::External`].
    pub fn external(error: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self::External(Arc::from(error.into()))
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::external(error)
    }
}

/// Names for a message: the first few, and a count of the rest.
pub(crate) fn name_list(names: &[String]) -> String {
    const SHOWN: usize = 8;
    let shown = names[..names.len().min(SHOWN)].join(", ");
    match names.len().saturating_sub(SHOWN) {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

fn subject(names: &[String]) -> String {
    let verb = if names.len() == 1 { "is" } else { "are each" };
    format!("{} {verb}", name_list(names))
}
