#![doc = include_str!("../README.md")]

mod blocks;
mod draws;
mod error;
mod generator;
mod likelihood;
mod math;
mod parameters;
#[cfg(feature = "progress")]
mod progress;
mod sampler;
mod warning;

#[cfg(feature = "mpi")]
pub mod cluster;
pub mod diagnostics;
#[cfg(feature = "io")]
pub mod io;
pub mod models;
#[cfg(feature = "plot")]
pub mod plot;
pub mod prior;
pub mod proposal;

pub use blocks::{BlockStructure, Blocks};
pub use draws::Draws;
pub use error::{CheckpointError, Error, Result};
pub use generator::Generator;
pub use likelihood::{BlockCache, Gradients, Likelihood, ProcessGroup};
pub use parameters::Parameters;
#[doc(inline)]
pub use prior::Prior;
#[cfg(feature = "progress")]
pub use progress::ProgressBar;
#[doc(inline)]
pub use proposal::Proposal;
pub use sampler::{
    Checkpoint, Observer, RecursiveSampler, RefineReport, SamplerBuilder, StageReport,
};
pub use warning::Warning;
pub use {ndarray, rand};
