//! The command line.

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use spprb::io::CsvTable;
use spprb::proposal::{DiagonalKde, Multinomial, PolynomialSummary, RegularizedKde};
use spprb::{Error, Proposal, Result};

/// A smaller first batch can neither scale a prior nor pin down a sigma.
const MIN_DEFAULT_FIRST_BATCH: usize = 50;
const MAX_THREADS: usize = 4096;

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Family {
    Logistic,
    Poisson,
    Linear,
}

#[derive(Debug, Args)]
pub struct Flags {
    /// The kind of regression
    #[arg(long, value_enum)]
    pub family: Family,
    /// The column to explain
    #[arg(long, value_name = "COLUMN")]
    pub response: String,
    /// The columns that explain it; an intercept is added [default: all other columns]
    #[arg(long, value_name = "A,B,...", allow_hyphen_values = true)]
    predictors: Option<String>,
    /// A column that is added to the linear predictor, such as a log exposure
    #[arg(long, value_name = "COLUMN")]
    offset: Option<String>,
    /// A text predictor's categories, the baseline first [default: those of the first batch]
    #[arg(long, value_name = "COLUMN=A,B,...")]
    levels: Vec<String>,
    /// Drop and count rows with a missing value, instead of stopping
    #[arg(long)]
    pub drop_missing: bool,
    /// The decimal mark, for a file in which it is ambiguous
    #[arg(long, value_name = ".|,")]
    decimal: Option<char>,
    /// Normal(0, S) on every coefficient as it stands in the file; `inf` for flat. Sigma is flat
    /// [default: a weak prior scaled to the first batch, printed]
    #[arg(long, value_name = "S", allow_negative_numbers = true)]
    pub prior_sd: Option<f64>,
    /// Rows in a batch; on a cluster, from each rank
    #[arg(long, value_name = "N", default_value_t = 5_000)]
    pub batch_size: usize,
    /// Rows in the first batch [default: the batch size, and at least 50]
    #[arg(long, value_name = "N")]
    first_batch: Option<usize>,
    /// Posterior draws
    #[arg(long, value_name = "M", default_value_t = 10_000)]
    pub draws: usize,
    /// The seed
    #[arg(long, value_name = "S", default_value_t = 1)]
    pub seed: u64,
    /// Threads [default: one per core]
    #[arg(long, value_name = "T")]
    pub threads: Option<usize>,
    /// auto, multinomial, regularized:LAMBDA, or kde:NAME with nrd0, nrd, ucv, bcv, SJ, SJ-ste,
    /// SJ-dpi or a fixed bandwidth
    #[arg(long, default_value = "auto")]
    proposal: String,
    /// After the pass, read the data again until the posterior is exact
    #[arg(long)]
    pub refine: bool,
    /// Save the state here as the run goes, and resume from it if it exists
    #[arg(long, value_name = "FILE")]
    pub checkpoint: Option<PathBuf>,
    /// Start from these Stan CSV files, one per chain, and take all of the input as new data
    #[arg(long, value_name = "FILE", num_args = 1.., conflicts_with = "refine")]
    pub start_from: Vec<PathBuf>,
    /// Stan's names for the intercept, each predictor and any sigma [default: the same names]
    #[arg(long, value_name = "A,B,...", requires = "start_from")]
    start_columns: Option<String>,
    /// Write the draws here as Stan CSV
    #[arg(long, value_name = "FILE")]
    pub out: Option<PathBuf>,
}

/// Splits at commas, except inside quotes or brackets: `"a,b",c[1,2]` is two names.
fn list(text: &str) -> Vec<String> {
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

pub fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

impl Flags {
    /// Refuses what can be refused before any data is read.
    pub fn check(&self, files: &[PathBuf]) -> Result<()> {
        self.proposal()?;
        if let Some(sd) = self.prior_sd.filter(|sd| sd.is_nan() || *sd <= 0.0) {
            return Err(Error::invalid_argument("--prior-sd", sd, "positive, or inf"));
        }
        if let Some(threads) = self.threads.filter(|threads| !(1..=MAX_THREADS).contains(threads)) {
            return Err(Error::invalid_argument(
                "--threads",
                threads,
                format!("from 1 to {MAX_THREADS}"),
            ));
        }
        let is_one_pass = |file: &&PathBuf| {
            is_standard_input(file)
                || file.metadata().is_ok_and(|file| !file.is_file() && !file.is_dir())
        };
        if let Some(file) = files.iter().find(is_one_pass).filter(|_| self.refine) {
            return Err(Error::invalid_argument(
                "the input of --refine",
                file.display(),
                "a file that can be read again, not standard input or a pipe",
            ));
        }
        let mut taken: Vec<PathBuf> =
            files.iter().chain(&self.start_from).map(|path| resolved(path)).collect();
        for (flag, path) in [("--checkpoint", &self.checkpoint), ("--out", &self.out)] {
            let Some(path) = path else { continue };
            if taken.contains(&resolved(path)) {
                return Err(Error::invalid_argument(
                    flag,
                    path.display(),
                    "a file that the run does not also read",
                ));
            }
            taken.push(resolved(path));
        }
        Ok(())
    }

    pub fn proposal(&self) -> Result<Box<dyn Proposal>> {
        let refuse = || {
            Error::invalid_argument(
                "--proposal",
                &self.proposal,
                "auto, multinomial, kde:NAME or regularized:LAMBDA",
            )
        };
        Ok(match self.proposal.split_once(':').unwrap_or((&self.proposal, "")) {
            ("auto", "") => Box::new(PolynomialSummary::new()),
            ("multinomial", "") => Box::new(Multinomial),
            ("regularized", lambda) => {
                Box::new(RegularizedKde::new(lambda.parse().map_err(|_| refuse())?)?)
            }
            ("kde", name) => Box::new(match name.parse() {
                Ok(bandwidth) => DiagonalKde::fixed([bandwidth])?,
                Err(_) => DiagonalKde::new(name.parse()?),
            }),
            _ => return Err(refuse()),
        })
    }

    pub fn first_batch(&self) -> usize {
        self.first_batch.unwrap_or(self.batch_size.max(MIN_DEFAULT_FIRST_BATCH))
    }

    pub fn start_columns(&self) -> Option<Vec<String>> {
        self.start_columns.as_deref().map(list)
    }

    pub fn table(&self) -> Result<CsvTable> {
        let mut table = CsvTable::new(&self.response)
            .drop_missing(self.drop_missing)
            .batch_size(self.batch_size)
            .first_batch(self.first_batch());
        if let Some(predictors) = &self.predictors {
            table = table.predictors(list(predictors));
        }
        if let Some(offset) = &self.offset {
            table = table.offset(offset);
        }
        if let Some(mark) = self.decimal {
            table = table.decimal_mark(mark);
        }
        self.levels.iter().try_fold(table, |table, declaration| {
            let refuse = || Error::invalid_argument("--levels", declaration, "COLUMN=A,B,...");
            let (column, levels) = declaration.split_once('=').ok_or_else(refuse)?;
            Ok(table.levels(column, list(levels)))
        })
    }

    /// The flags that define the posterior, which a resumed run must repeat. The sampler checks the
    /// proposal and the seed itself.
    pub fn model_flags(&self) -> Vec<(String, String)> {
        let family = self.family.to_possible_value().map(|value| value.get_name().to_owned());
        let starts: Vec<String> = self
            .start_from
            .iter()
            .filter_map(|path| Some(path.file_name()?.display().to_string()))
            .collect();
        let given = [
            ("--family", family),
            ("--response", Some(self.response.clone())),
            ("--predictors", self.predictors.as_deref().map(|text| list(text).join(","))),
            ("--offset", self.offset.clone()),
            ("--levels", Some(self.levels.join(" "))),
            ("--drop-missing", self.drop_missing.then(|| "on".to_owned())),
            ("--prior-sd", self.prior_sd.map(|sd| sd.to_string())),
            ("--start-from", Some(starts.join(" "))),
            ("--start-columns", self.start_columns.clone()),
        ];
        let is_given = |(flag, value): (&str, Option<String>)| {
            Some((flag.to_owned(), value.filter(|value| !value.is_empty())?))
        };
        given.into_iter().filter_map(is_given).collect()
    }
}

fn resolved(path: &Path) -> PathBuf {
    path.canonicalize().or_else(|_| std::path::absolute(path)).unwrap_or_else(|_| path.to_owned())
}
