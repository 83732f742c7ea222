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

use crate::{Draws, Error, Result};

/// Refuses draws that no kernel can be put on.
fn check_draws(draws: &Draws) -> Result<()> {
    if draws.is_empty() {
        return Err(Error::invalid_argument("the number of draws", 0, "at least 1"));
    }
    crate::drawing::check_finite(draws)
}
