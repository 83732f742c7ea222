//! The recursive sampler.
//!
//! The public types are generic, and hand over at once to code that sees the model only as a
//! `DataTerm`. So the numerical code is compiled once, not once per model.

mod builder;
mod first_stage;
mod groups;
mod keeping;
mod lockstep;
mod merging;
pub(crate) mod method;
mod observer;
mod recursive;
pub(crate) mod setup;
mod stages;
mod starting;
mod tuning;

pub use builder::SamplerBuilder;
pub use keeping::KeptRowsBuilder;
pub(crate) use merging::is_same_model;
pub use observer::Observer;
pub use recursive::RecursiveSampler;
