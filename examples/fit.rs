//! Fits a logistic, Poisson or linear regression to a table of any length. See `--help`.

mod fitting;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;

/// Fits a Bayesian regression to a CSV table, batch by batch, in constant memory.
#[derive(Parser)]
#[command(name = "fit")]
struct Command {
    /// The table: CSV, plain or gzipped; `-` for standard input
    file: PathBuf,
    #[command(flatten)]
    flags: fitting::Flags,
}

/// One process with all the data.
struct Alone;

impl fitting::Team for Alone {
    type Batch = spprb::models::RegressionBatch;

    fn place(&self) -> (usize, usize) {
        (0, 1)
    }

    fn share(&self, own: spprb::Result<Vec<u8>>) -> spprb::Result<Vec<Vec<u8>>> {
        Ok(vec![own?])
    }

    fn wrap(&self, model: impl fitting::Regression) -> impl spprb::Likelihood<Batch = Self::Batch> {
        model
    }

    fn align(
        &self,
        batches: impl fitting::Batches,
    ) -> impl Iterator<Item = spprb::Result<Self::Batch>> {
        batches
    }
}

fn main() -> ExitCode {
    let Command { file, flags } = Command::parse();
    fitting::main(&Alone, vec![file], flags)
}
