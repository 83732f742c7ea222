//! The recursive sampler.
//!
//! The public types are generic, and hand over at once to `engine`, which sees the model only as
//! a `DataTerm`. So the numerical code is compiled once, not once per model.

mod builder;
mod checkpoint;
mod data;
mod density;
mod engine;
mod fingerprint;
mod first_stage;
mod lockstep;
mod observer;
mod particles;
mod recursive;
mod refine;
mod report;
mod state;

pub use builder::SamplerBuilder;
pub use checkpoint::Checkpoint;
pub use observer::Observer;
pub use recursive::RecursiveSampler;
pub use report::{RefineReport, StageReport};
