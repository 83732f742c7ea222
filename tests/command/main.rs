//! The `spprb` command, its twins among the examples, and the library behind them.
#![cfg(all(feature = "io", feature = "progress"))]

#[allow(dead_code)]
#[path = "../suite/common.rs"]
mod common;
#[path = "../families/meta_analysis.rs"]
mod meta_analysis;
#[path = "../../examples/support/mod.rs"]
mod support;

mod changes;
#[cfg(feature = "mpi")]
mod cluster;
mod columns;
mod custom_family;
mod families;
mod fitting;
#[cfg(feature = "cli")]
mod groups;
#[cfg(all(feature = "cli", unix))]
mod guarding;
mod library;
#[cfg(feature = "cli")]
mod merging;
#[cfg(feature = "cli")]
mod outputs;
#[cfg(feature = "cli")]
mod parquet;
mod priors;
#[cfg(feature = "cli")]
mod released;
mod reports;
mod resuming;
mod spelling;
mod starting;
#[cfg(feature = "cli")]
mod stored;
#[cfg(feature = "cli")]
mod updating;
mod workplace;
