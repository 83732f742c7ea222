//! Functions of draws: distances, convergence, importance weights and summaries.
//!
//! A statistic that is undefined, as for constant draws, is NaN.

mod convergence;
mod ks;
mod pareto;
mod partitions;
mod summary;

pub use convergence::{ess_bulk, ess_mean, ess_tail, mcse_mean, rhat};
pub use ks::{ks_by_parameter, ks_statistic, mean_ks};
pub use pareto::ParetoSmoothed;
pub use partitions::{PairDistance, PartitionCheck, PartitionReport, Verdict};
pub use summary::{ParameterSummary, Summary};
