//! The `spprb` command, its twins among the examples, and the library behind them.
#![cfg(all(feature = "io", feature = "progress"))]

#[allow(dead_code)]
#[path = "../suite/common.rs"]
mod common;
#[path = "../families/meta_analysis.rs"]
mod meta_analysis;
#[path = "../../examples/support/mod.rs"]
mod support;

#[cfg(feature = "mpi")]
mod cluster;
mod custom_family;
mod families;
mod fitting;
#[cfg(feature = "cli")]
mod groups;
mod library;
#[cfg(feature = "cli")]
mod merging;
#[cfg(feature = "cli")]
mod outputs;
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
