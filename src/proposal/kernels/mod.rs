//! The paper's proposals, which are fitted to draws.

mod bandwidth;
mod conditional;
mod diagonal_kde;
mod mixture;
mod multinomial;
mod pair_distances;
mod regularized_kde;

pub use bandwidth::Bandwidth;
pub use diagonal_kde::DiagonalKde;
pub use multinomial::Multinomial;
pub use regularized_kde::RegularizedKde;
