//! `spprb fit`. The `fit` and `cluster` examples are built from this same source.

mod model_flags;
mod outputs;
pub mod paths;
mod run_flags;
mod terminal;

use std::path::{Path, PathBuf};

use clap::Args;
use model_flags::ModelFlags;
pub use outputs::OutputFlags;
pub use run_flags::*;
use spprb::Result;
use spprb::regression::{Input, Options, Regression};
pub use terminal::{Terminal, Verdict};

pub const EXAMPLES: &str = "\
Examples:
  spprb fit sales.csv --family linear --response spend
  spprb fit 2024-*.csv.gz --family logistic --formula 'late ~ hour * origin + log(distance)' --checkpoint state
  spprb fit claims.parquet --family negative-binomial --formula 'claims ~ age + region' --exposure years
  spprb fit pupils.csv --family linear --formula 'score ~ age + (1 + age | school)' --effects schools.csv
  zcat huge.csv.gz | spprb fit - --family poisson --response visits --json";

#[derive(Debug, Args)]
pub struct FitFlags {
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    reading: ReadFlags,
    /// Rows in the first batch [default: the batch size, and at least 50]
    #[arg(long, value_name = "N", help_heading = READING)]
    first_batch: Option<usize>,
    /// The most rows (or groups) to keep; 0 keeps no data [default: what suits the model]
    #[arg(long, value_name = "N", help_heading = METHOD)]
    keep_rows: Option<usize>,
    /// The most rows to keep of each group [default: 32, or its share of 20,000 if that is more]
    #[arg(long, value_name = "N", help_heading = METHOD)]
    group_room: Option<usize>,
    /// Declare that no group gets more rows later, so that the state need not hold rows of every group
    #[arg(long, conflicts_with = "group_room", help_heading = METHOD)]
    groups_never_return: bool,
    /// Keep no data, and carry the posterior by auto (a polynomial), multinomial,
    /// regularized:LAMBDA, or kde:NAME with nrd0, nrd, ucv, bcv, SJ, SJ-ste, SJ-dpi or a bandwidth
    #[arg(long, help_heading = METHOD)]
    proposal: Option<String>,
    /// Start from these Stan CSV files, one per chain, and take all of the input as new data
    #[arg(long, value_name = "FILE", num_args = 1.., conflicts_with = "refine", help_heading = METHOD)]
    start_from: Vec<PathBuf>,
    /// Stan's names for the parameters, in order [default: the same names]
    #[arg(long, value_name = "A,B,...", requires = "start_from", help_heading = METHOD)]
    start_columns: Option<String>,
    /// The seed
    #[arg(long, value_name = "S", default_value_t = 1, help_heading = METHOD)]
    seed: u64,
    #[command(flatten)]
    passes: PassFlags,
    #[command(flatten)]
    draws: DrawFlags,
    /// Save the state here as the run goes, and resume from it if it exists
    #[arg(long, value_name = "STATE", help_heading = OUTPUT)]
    checkpoint: Option<PathBuf>,
    #[command(flatten)]
    pub outputs: OutputFlags,
}

impl FitFlags {
    #[allow(dead_code, reason = "the cluster example takes these steps on its ranks")]
    pub fn run(&self, files: &[PathBuf], terminal: &Terminal) -> Result<Verdict> {
        let (regression, options) = (self.regression()?, self.options(terminal)?);
        self.check_outputs(files, &regression)?;
        self.outputs.present(regression.fit(inputs(files), options)?, false, terminal)
    }

    pub fn regression(&self) -> Result<Regression> {
        let mut regression = self.model.regression()?.seed(self.seed).start_from(&self.start_from);
        regression = self.keep_rows.into_iter().fold(regression, Regression::keep_rows);
        regression = self.group_room.into_iter().fold(regression, Regression::group_room);
        if self.groups_never_return {
            regression = regression.groups_never_return();
        }
        regression = self.proposal.iter().fold(regression, Regression::proposal);
        regression = self
            .start_columns
            .as_deref()
            .map(list)
            .into_iter()
            .fold(regression, Regression::start_columns);
        Ok(self.checkpoint.iter().fold(regression, Regression::checkpoint))
    }

    pub fn options(&self, terminal: &Terminal) -> Result<Options> {
        let options = self.passes.apply(self.reading.apply(self.draws.options(terminal)?));
        Ok(self.first_batch.into_iter().fold(options, Options::first_batch))
    }

    /// A mistyped folder should not come to light only after hours of work.
    pub fn check_outputs(&self, files: &[PathBuf], regression: &Regression) -> Result<()> {
        let read = || files.iter().chain(&self.start_from);
        if let Some(checkpoint) = &self.checkpoint {
            paths::check_state("--checkpoint", checkpoint, read())?;
        }
        self.outputs.check(read().chain(&self.checkpoint))?;
        self.outputs.check_model(regression)?;
        let keeps_none =
            self.keep_rows == Some(0) || self.proposal.is_some() || !self.start_from.is_empty();
        if keeps_none || self.groups_never_return {
            self.outputs.check_inputs(&inputs(files))?;
        }
        Ok(())
    }
}

pub fn input(path: &Path) -> Input {
    if path == Path::new("-") {
        Input::reader(std::io::stdin(), "standard input")
    } else {
        path.into()
    }
}

pub fn inputs(paths: &[PathBuf]) -> Vec<Input> {
    paths.iter().map(|path| input(path)).collect()
}
