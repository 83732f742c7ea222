//! How the previous posterior is carried into the next stage.

mod kernels;
mod spread;
mod traits;

pub use kernels::*;
pub use traits::{Conditional, FittedProposal, Proposal};
