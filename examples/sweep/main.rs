//! Is every wrong result loud, and nearly every right one quiet? Fits seeded, awkward regressions
//! in one pass and compares each with a fit of all the data at once. Fails if the promise is broken.

mod cases;
mod long;
mod orders;
mod short;
mod streams;
#[path = "../support/mod.rs"]
mod support;

use std::ops::Range;
use std::path::PathBuf;

use clap::Parser;
use spprb::{Error, Result};

#[derive(Parser)]
struct Flags {
    /// The number of regressions [default: 240; 20 for each size with --long, and 4 for each model
    /// with --orders]
    #[arg(long)]
    runs: Option<u64>,
    /// The first regression's seed; the polynomial's warnings were calibrated on those below 1000
    #[arg(long, default_value_t = 1_000)]
    first_seed: u64,
    /// Use the polynomial summary instead of kept rows
    #[arg(long, conflicts_with_all = ["lambda", "long"])]
    polynomial: bool,
    /// Use the regularized KDE with this lambda instead of kept rows
    #[arg(long, conflicts_with = "long")]
    lambda: Option<f64>,
    /// Keep at most this many rows
    #[arg(long, conflicts_with_all = ["polynomial", "lambda"])]
    room: Option<usize>,
    /// Use 20 to 48 predictors instead of 2 to 15
    #[arg(long, conflicts_with = "long")]
    wide: bool,
    /// Use long streams, which do not fit in the room
    #[arg(long)]
    long: bool,
    /// The long streams' numbers of parameters
    #[arg(long, value_delimiter = ',', default_value = "8,100", value_parser = clap::builder::RangedU64ValueParser::<usize>::new().range(2..))]
    parameters: Vec<usize>,
    /// Use every family and some awkward models, in four orders and with little room
    #[arg(long, conflicts_with_all = ["polynomial", "lambda", "long", "wide"])]
    orders: bool,
    /// Only these models, by the names that --orders prints
    #[arg(long, value_delimiter = ',', requires = "orders")]
    models: Vec<String>,
    /// The rows of a stream [default: 500000 with --long, and 10000 with --orders]
    #[arg(long, value_parser = clap::builder::RangedU64ValueParser::<usize>::new().range(1..))]
    rows: Option<usize>,
    /// Also refine each fit
    #[arg(long)]
    refine: bool,
    /// Keep the reference draws in this folder, and reuse them
    #[arg(long)]
    cache: Option<PathBuf>,
}

impl Flags {
    fn seeds(&self, default_runs: u64) -> Range<u64> {
        self.first_seed..self.first_seed + self.runs.unwrap_or(default_runs)
    }
}

/// Fails with the first promise that is broken.
fn require(broken: &[(bool, &'static str)]) -> Result<()> {
    broken
        .iter()
        .find(|promise| promise.0)
        .map_or(Ok(()), |promise| Err(Error::external(promise.1)))
}

fn main() -> Result<()> {
    let flags = Flags::parse();
    match (flags.long, flags.orders) {
        (true, _) => long::run(&flags),
        (_, true) => orders::run(&flags),
        _ => short::run(&flags),
    }
}
