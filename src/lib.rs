//! Recursive Bayesian inference: update a posterior batch by batch, in bounded memory, without
//! reading old data again. The result is close to the all-at-once posterior, or carries a [`Warning`].
//!
//! ```
//! use spprb::{Parameters, RecursiveSampler, models::UnitModel, prior::Gamma, real::Real};
//!
//! struct Waits;
//!
//! impl UnitModel for Waits {
//!     type Unit = f64;
//!
//!     fn parameters(&self) -> Parameters {
//!         Parameters::new().positive("rate")
//!     }
//!
//!     fn log_density<R: Real>(&self, theta: &[R], &wait: &f64) -> R {
//!         theta[0].ln() - theta[0] * wait
//!     }
//! }
//!
//! let mut sampler = RecursiveSampler::builder(Waits.into_likelihood())
//!     .keep_rows(Gamma::new(2.0, 1.0)?)
//!     .start(&[0.3, 1.2, 0.5])?;
//! sampler.update(&[0.9, 0.1, 1.0])?;
//!
//! // The exact posterior is Gamma(8, rate 5).
//! let summary = sampler.draws()?.summary();
//! assert!((summary.parameters()[0].mean - 1.6).abs() < 0.03);
//! println!("{summary}");
//! # Ok::<(), spprb::Error>(())
//! ```
//!
//! The example keeps rows: a bounded sample of the data, which gives the exact posterior until its
//! room is full, and a measured error after that. Start there, unless no data may be stored.
//!
//! | to | see |
//! | --- | --- |
//! | fit a formula to files, or to columns in memory | `regression` |
//! | use a built-in model, or find which trait to write your own in | [`models`] |
//! | write its density, parameters and prior | [`real`], [`Parameters`], [`prior`] |
//! | run, merge, refine, save and resume | [`RecursiveSampler`], [`KeptRowsBuilder`], [`Checkpoint`] |
//! | keep no data, or use the methods of Scharf's paper | [`SamplerBuilder`], [`proposal`], [`Blocks`] |
//! | judge a result | [`Warning`], [`StageReport`], [`diagnostics`] |
//!
//! `ndarray` and `rand` are re-exported. Use them from here, and the versions always match.
//!
//! # Features
//!
//! | feature | default | adds |
//! | --- | --- | --- |
//! | `io` | yes | `regression`, `formula`, and `io`: tables in batches, and Stan CSV |
//! | `progress` | yes | `ProgressBar` |
//! | `cli` | no | the `spprb` command, with `plot`, `parquet` and `zstd` |
//! | `parquet` | no | Parquet tables |
//! | `zstd` | no | tables compressed by zstd; needs a C compiler |
//! | `plot` | no | `plot`: SVG figures |
//! | `mpi` | no | `cluster`: likelihoods summed over MPI ranks |
//! | `lapack` | no | factorisations by LAPACK; `openblas-system` and its like also link a back end |

// Some crate-private items serve only `regression`. The default build finds any that are dead.
#![cfg_attr(not(feature = "io"), allow(dead_code))]

mod blocks;
mod cancellation;
mod checkpoint;
mod disk;
mod drawing;
mod draws;
mod error;
mod generator;
mod likelihood;
mod math;
mod parameters;
mod posterior;
#[cfg(feature = "progress")]
mod progress;
mod sampler;
mod warning;

#[cfg(feature = "mpi")]
pub mod cluster;
pub mod diagnostics;
#[cfg(feature = "io")]
pub mod formula;
#[cfg(feature = "io")]
pub mod io;
pub mod models;
#[cfg(feature = "plot")]
pub mod plot;
pub mod prior;
pub mod proposal;
pub mod real;
#[cfg(feature = "io")]
pub mod regression;

pub use blocks::{BlockStructure, Blocks};
pub use cancellation::Cancellation;
pub use checkpoint::Checkpoint;
pub use draws::Draws;
pub use error::{CheckpointError, Error, Result};
pub use generator::Generator;
pub use likelihood::{
    BlockCache, Gradients, Likelihood, ProcessGroup, UnitLikelihood, UnitSlice, Units,
};
pub use parameters::Parameters;
pub use posterior::report::{RefineReport, StageReport};
#[doc(inline)]
pub use prior::Prior;
#[cfg(feature = "progress")]
pub use progress::ProgressBar;
#[doc(inline)]
pub use proposal::Proposal;
pub use sampler::{KeptRowsBuilder, Observer, RecursiveSampler, SamplerBuilder};
pub use warning::Warning;
pub use {ndarray, rand};

/// Runs the programs in the README and the manual as tests.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/likelihoods.md")]
#[doc = include_str!("../docs/families.md")]
#[doc = include_str!("../docs/groups.md")]
#[doc = include_str!("../docs/proposals.md")]
struct Manual;

#[cfg(all(doctest, feature = "io"))]
#[doc = include_str!("../docs/command.md")]
#[doc = include_str!("../docs/files.md")]
#[doc = include_str!("../docs/stan.md")]
struct ManualOnFiles;

#[cfg(all(doctest, feature = "mpi"))]
#[doc = include_str!("../docs/cluster.md")]
struct ManualOnClusters;
