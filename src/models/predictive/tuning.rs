//! The tuning numbers of predictions.

// Counts.

/// Quantiles below this are exact. Above it a count is near enough to normal for its skewness to
/// be the only correction that shows.
pub(super) const EXACT_BELOW: usize = 128;

// Stratified samples of noise.

/// The samples in each tail of an interval, at least. It is 2,000 in all at a level of 0.95.
pub(super) const SAMPLES_PER_TAIL: f64 = 49.5;

/// It bounds a row's time at extreme levels, and leaves 50 in each tail at a level of 0.999.
pub(super) const MOST_SAMPLES: f64 = 1e5;

/// A quantile function is found by integrating its density. With `x = width sinh(s)`, these nodes
/// reach 1e5 widths: a Cauchy tail has 3e-6 beyond that.
pub(super) const QUANTILE_NODES: usize = 512;
/// Their spacing in `s`.
pub(super) const QUANTILE_STEP: f64 = 0.048;

// Simulation.

/// Simulations for each of a stratified sample's values. That makes 10,000 or more, which leave the
/// ends of a 95% interval a Monte Carlo error of 0.03 sd.
pub(super) const SIMULATIONS_PER_STRATUM: usize = 5;

/// Gauss-Hermite nodes over a new group's effect. They give the mean of `exp(4 z)` within 1e-5.
pub(super) const EFFECT_NODES: usize = 20;
