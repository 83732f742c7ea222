//! The flags that say how to read and work, which several commands share.

use clap::Args;
use spprb::regression::{Options, Passes};
use spprb::{Error, Result};

use super::Terminal;

pub const READING: &str = "Reading";
pub const METHOD: &str = "Method";
pub const OUTPUT: &str = "Output";
const MAX_THREADS: usize = 4096;

#[derive(Debug, Args)]
pub struct TextFlags {
    /// The texts that mean a missing value, in place of NA, NULL, ., \N and the like
    #[arg(long, value_name = "TEXT,...", allow_hyphen_values = true, help_heading = READING)]
    missing: Option<String>,
    /// The decimal mark, for a file in which it is ambiguous
    #[arg(long, value_name = ".|,", help_heading = READING)]
    decimal: Option<char>,
    /// The encoding, such as shift_jis [default: UTF-8, UTF-16 or Windows-1252, as detected]
    #[arg(long, value_name = "NAME", help_heading = READING)]
    encoding: Option<String>,
}

impl TextFlags {
    pub fn apply(&self, mut options: Options) -> Options {
        options = self.missing.as_deref().map(list).into_iter().fold(options, Options::missing);
        options = self.decimal.into_iter().fold(options, Options::decimal_mark);
        self.encoding.iter().fold(options, Options::encoding)
    }
}

#[derive(Debug, Args)]
pub struct ReadFlags {
    /// Drop and count rows with a missing value, instead of stopping
    #[arg(long, help_heading = READING)]
    drop_missing: bool,
    #[command(flatten)]
    text: TextFlags,
    /// Take a file even if it looks like a copy of one already taken
    #[arg(long, help_heading = READING)]
    as_new: bool,
    /// Do not warn if these files' columns look rescaled, swapped or recoded
    #[arg(long, help_heading = READING)]
    expect_changes: bool,
    /// Rows in a batch; on a cluster, from each rank
    #[arg(long, value_name = "N", default_value_t = 5_000, help_heading = READING)]
    batch_size: usize,
}

impl ReadFlags {
    pub fn apply(&self, options: Options) -> Options {
        self.text
            .apply(options)
            .drop_missing(self.drop_missing)
            .as_new(self.as_new)
            .expect_changes(self.expect_changes)
            .batch_size(self.batch_size)
    }
}

#[derive(Debug, Args)]
pub struct PassFlags {
    /// Never read the files again, even if the measured error is too large
    #[arg(long, conflicts_with = "refine", help_heading = METHOD)]
    one_pass: bool,
    /// After the pass, read the files again in any case
    #[arg(long, help_heading = METHOD)]
    refine: bool,
}

impl PassFlags {
    pub fn apply(&self, options: Options) -> Options {
        options.passes(match (self.one_pass, self.refine) {
            (true, _) => Passes::One,
            (_, true) => Passes::Refine,
            _ => Passes::AsNeeded,
        })
    }
}

#[derive(Debug, Args)]
pub struct DrawFlags {
    /// Posterior draws
    #[arg(long, value_name = "M", default_value_t = 10_000, help_heading = METHOD)]
    draws: usize,
    /// Threads [default: one per core]
    #[arg(long, value_name = "T", help_heading = METHOD)]
    threads: Option<usize>,
}

impl DrawFlags {
    /// Starts the threads too.
    pub fn options(&self, terminal: &Terminal) -> Result<Options> {
        set_threads(self.threads)?;
        Ok(terminal.listening(Options::new().draws(self.draws)))
    }
}

pub fn set_threads(threads: Option<usize>) -> Result<()> {
    // As one of the pool, this thread takes back any work that no other has begun, and waits less.
    let pool = rayon::ThreadPoolBuilder::new().use_current_thread();
    match threads {
        None => pool,
        Some(threads @ 1..=MAX_THREADS) => pool.num_threads(threads),
        Some(other) => {
            return Err(Error::invalid_argument(
                "--threads",
                other,
                format!("from 1 to {MAX_THREADS}"),
            ));
        }
    }
    .build_global()
    .map_err(Error::external)
}

/// Splits at commas, except inside quotes or brackets: `"a,b",c[1,2]` is two names.
pub fn list(text: &str) -> Vec<String> {
    let (mut is_quoted, mut depth) = (false, 0);
    let is_separator = |c: char| {
        is_quoted ^= c == '"';
        depth += i32::from(c == '[') - i32::from(c == ']');
        c == ',' && !is_quoted && depth <= 0
    };
    let unquote = |name: &str| match name.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'))
    {
        Some(inner) => inner.replace("\"\"", "\""),
        None => name.to_owned(),
    };
    text.split(is_separator).map(str::trim).filter(|name| !name.is_empty()).map(unquote).collect()
}
