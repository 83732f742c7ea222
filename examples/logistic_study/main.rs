//! The paper's logistic regression study, with the default proposal beside the paper's.

mod accuracy;
mod partitions;
#[path = "../support/mod.rs"]
mod support;

use clap::Parser;
use support::study::Study;

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    study: Study,
}

fn main() -> spprb::Result<()> {
    let study = Flags::parse().study;
    accuracy::run(&study)?;
    partitions::pathways(&study)?;
    partitions::agreement(&study)
}
