//! What the examples, tests and benchmarks share. Each uses only a part.
#![allow(dead_code)]

pub mod all_at_once;
pub mod awkward;
pub mod designs;
#[cfg(feature = "io")]
pub mod flights;
pub mod memory;
pub mod plain;
pub mod programs;
pub mod species;
#[cfg(all(feature = "plot", feature = "progress"))]
pub mod study;
