//! The `spprb` command, its twins among the examples, and the library behind them.
#![cfg(all(feature = "io", feature = "progress"))]

#[allow(dead_code)]
#[path = "../suite/common.rs"]
mod common;
#[path = "../../examples/support/mod.rs"]
mod support;

#[cfg(feature = "mpi")]
mod cluster;
mod families;
mod fitting;
#[cfg(feature = "cli")]
mod groups;
mod library;
#[cfg(feature = "cli")]
mod merging;
#[cfg(feature = "cli")]
mod outputs;
mod reports;
mod resuming;
mod spelling;
mod starting;
#[cfg(feature = "cli")]
mod stored;
#[cfg(feature = "cli")]
mod updating;
mod workplace;
