//! The sufficient statistics of linear regression: of a whole batch, and of kept records.

mod batches;
mod records;

pub(super) use batches::LeastSquares;
pub(super) use records::condense;
