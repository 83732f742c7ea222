//! How the previous posterior is carried into the next stage.
//!
//! [`PolynomialSummary`] is the default. [`Multinomial`], [`DiagonalKde`] and [`RegularizedKde`]
//! are the paper's. Implement [`Proposal`] to add another.

mod kernels;
mod polynomial_summary;
mod traits;

pub use kernels::{Bandwidth, DiagonalKde, Multinomial, RegularizedKde};
pub use polynomial_summary::PolynomialSummary;
pub use traits::{Conditional, FittedProposal, Proposal};
