//! The crate's error type.

#[cfg(feature = "io")]
pub(crate) mod formula;
#[cfg(feature = "io")]
pub(crate) mod read;
#[cfg(feature = "io")]
pub(crate) mod setting;

use std::fmt::Display;
use std::path::{Path, PathBuf};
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
         function of other parameters; leave derived quantities out, or use more draws and smaller batches",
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
    /// The blocks are not a partition of the parameters.
    #[error("the blocks must hold each parameter exactly once, but {problem}")]
    #[non_exhaustive]
    InvalidBlocks {
        /// What is wrong with them.
        problem: String,
    },
    /// The likelihood, the prior or a gradient gave NaN or plus infinity.
    #[error("stage {stage}: {term} is {value} at {}", point_list(point))]
    #[non_exhaustive]
    NotFinite {
        /// The stage, counted from 1.
        stage: u64,
        /// What was evaluated.
        term: String,
        /// What it gave.
        value: f64,
        /// Each parameter's name and value.
        point: Vec<(String, f64)>,
    },
    /// The log-density is minus infinity wherever it was tried.
    #[error(
        "stage {stage}: the log-density is minus infinity at every point tried, such as {}; the \
         batch is impossible under the model and what came before it",
        point_list(point)
    )]
    #[non_exhaustive]
    Impossible {
        /// The stage, counted from 1.
        stage: u64,
        /// Each parameter's name and value at one such point.
        point: Vec<(String, f64)>,
    },
    /// The prior and the data so far do not make a proper posterior.
    #[error(
        "the posterior is improper: nothing in the prior or the data so far bounds {}; use a \
         proper prior, or data that determine every parameter, in the first batch unless rows are \
         kept",
        name_list(parameters)
    )]
    #[non_exhaustive]
    ImproperPosterior {
        /// The parameters that can run off.
        parameters: Vec<String>,
    },
    /// A gradient disagrees with finite differences of its own log-density.
    #[error(
        "the gradient of the likelihood or the prior is wrong for {parameter}: it gives \
         {given:e} on the unconstrained scale, and finite differences give {expected:e}"
    )]
    #[non_exhaustive]
    WrongGradient {
        /// The parameter whose slope is wrong.
        parameter: String,
        /// The slope that the gradient gave.
        given: f64,
        /// The slope from finite differences.
        expected: f64,
    },
    /// `refine` was given other data than the sampler has taken.
    #[error("pass {pass} of refining read other data than the sampler has taken: {difference}")]
    #[non_exhaustive]
    DataChanged {
        /// The pass, counted from 1.
        pass: usize,
        /// How it showed.
        difference: String,
    },
    /// `refine` needs all the data, and this sampler started from draws.
    #[error(
        "a sampler that started from draws cannot refine, because the data behind those draws \
         are not among its batches; start from the prior and give it all the data"
    )]
    StartedFromDraws,
    /// A checkpoint cannot be opened, or does not suit this sampler.
    #[error(transparent)]
    Checkpoint(#[from] CheckpointError),
    /// A file could not be read or written.
    #[error("{}: {cause}", path.display())]
    #[non_exhaustive]
    File {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: Arc<std::io::Error>,
    },
    /// A table or a Stan CSV file holds something wrong.
    #[cfg(feature = "io")]
    #[error(transparent)]
    Read(Box<read::ReadError>),
    /// One process of a cluster failed. Every process returns this same error.
    #[error("rank {rank}: {message}")]
    #[non_exhaustive]
    OnRank {
        /// The lowest rank that failed.
        rank: usize,
        /// Its error's message.
        message: String,
    },
    /// An error from outside the sampler, such as a file reader or a user's model.
    #[error(transparent)]
    External(Arc<dyn std::error::Error + Send + Sync>),
    /// A formula has a mistake.
    #[cfg(feature = "io")]
    #[error(transparent)]
    Formula(Box<formula::FormulaError>),
    /// The work was stopped by a [`Cancellation`](crate::Cancellation).
    #[error("the work was cancelled")]
    Cancelled,
}

/// Why a checkpoint was refused.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CheckpointError {
    /// The file does not start as a checkpoint does.
    #[error("this is not a spprb checkpoint")]
    NotACheckpoint,
    /// A later release wrote it.
    #[error(
        "the checkpoint has format version {found}, and this release reads up to {supported}; upgrade spprb"
    )]
    #[non_exhaustive]
    NewerVersion {
        /// The file's format version.
        found: u32,
        /// The newest that this release reads.
        supported: u32,
    },
    /// The file ends early.
    #[error("the checkpoint is cut short: it has {found} of {expected} bytes")]
    #[non_exhaustive]
    Truncated {
        /// The bytes that it has.
        found: u64,
        /// The bytes that it should have.
        expected: u64,
    },
    /// The file's checksum or contents are wrong.
    #[error("the checkpoint is corrupt: {problem}")]
    #[non_exhaustive]
    Corrupt {
        /// What is wrong.
        problem: String,
    },
    /// A different sampler wrote it.
    #[error("the checkpoint was written with {setting} {saved}, but this sampler has {given}")]
    #[non_exhaustive]
    Mismatch {
        /// What differs.
        setting: String,
        /// Its value in the checkpoint.
        saved: String,
        /// Its value in the sampler.
        given: String,
    },
}

impl Error {
    /// Turns a system error into an [`Error::File`] about `path`.
    pub(crate) fn on_file(path: &Path) -> impl Fn(std::io::Error) -> Self {
        move |cause| Self::File { path: path.to_owned(), cause: Arc::new(cause) }
    }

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

/// Passes a positive, finite value through.
pub(crate) fn positive(name: &str, value: f64) -> Result<f64> {
    if value > 0.0 && value.is_finite() {
        Ok(value)
    } else {
        Err(Error::invalid_argument(name, value, "positive and finite"))
    }
}

fn point_list(point: &[(String, f64)]) -> String {
    name_list(&point.iter().map(|(name, value)| format!("{name} = {value:?}")).collect::<Vec<_>>())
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
