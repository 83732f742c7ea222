//! Recursive Bayesian inference.

mod draws;
mod error;
mod generator;
mod likelihood;
mod math;
mod parameters;
mod warning;

pub mod diagnostics;
#[cfg(feature = "io")]
pub mod io;
pub mod models;
#[cfg(feature = "plot")]
pub mod plot;
pub mod proposal;

pub use draws::Draws;
pub use error::{Error, Result};
pub use generator::Generator;
pub use likelihood::{BlockCache, Gradients, Likelihood};
pub use parameters::Parameters;
pub use warning::Warning;
pub use {ndarray, rand};
