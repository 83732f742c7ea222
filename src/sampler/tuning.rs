//! The sampler's limits and tuning numbers, each with its reason.

/// Enough for a Monte Carlo error of 0.01 sd.
pub(super) const DEFAULT_DRAWS: usize = 10_000;
/// The most draws times parameters: 1.6 GB for one copy.
pub(super) const MAX_VALUES: usize = 200_000_000;
/// More draws would resolve less than the error of any of the methods.
pub(super) const MAX_DRAWS: usize = 10_000_000;
/// A first stage only has to locate the posterior for a polynomial, and show that its chains agree.
pub(super) const DRAWS_BEFORE_A_POLYNOMIAL: usize = 160;
/// Below this share of effective points, importance sampling gives no usable evidence.
pub(super) const MIN_EVIDENCE_EFFICIENCY: f64 = 0.005;
