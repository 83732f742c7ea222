//! The first stage's tuning numbers, each with its reason.

// The search.

/// The step of a gradient's check, as a share of the scale: small, yet far above rounding.
pub(super) const CHECK_STEP: f64 = 1e-3;
/// The further starts come in two opposite pairs. Each lies this far out on the unconstrained
/// scale, or this many of the coordinate's scales if that is less.
pub(super) const START_SPREADS: [(f64, f64); 2] = [(2.0, 30.0), (10.0, 100.0)];
/// A mode this many nats lighter than the heaviest holds under a draw in 10,000, and is left out.
pub(super) const NEGLIGIBLE_MODE: f64 = 10.0;
/// A further search that needs more rounds than this is running off, and is dropped.
pub(super) const EXTRA_ROUNDS: usize = 25;
/// A coordinate whose sd is this many times its sd given the others lies on an endless ridge.
pub(super) const ENDLESS_RIDGE: f64 = 1e10;
/// A proper density has fallen by [`MIN_DROP`] nats this many sds out.
pub(super) const PROPRIETY_REACH: f64 = 1e9;
pub(super) const MIN_DROP: f64 = 3.0;
/// No parameter is meant to be further than this from one on the log scale, or from zero as it is.
pub(super) const MAX_LOGARITHM: f64 = 150.0;
pub(super) const MAX_REAL: f64 = 1e100;

// The chains.

/// The usual number for R-hat.
pub(super) const CHAINS: usize = 4;
/// Fewer draws in a chain tell nothing about convergence.
pub(super) const MIN_DRAWS_PER_CHAIN: usize = 40;
/// The Gaussian has already removed scales and correlations, so longer paths mean a hopeless shape.
pub(super) const MAX_TREE_DEPTH: u64 = 8;
/// The first bracket's width, in sds: about that of a typical slice of a normal density.
pub(super) const INITIAL_WIDTH: f64 = 4.0;
/// Bounds the cost of a move in a heavy tail.
pub(super) const MAX_STEPS_OUT: usize = 30;
/// By then the bracket is below rounding, and the chain stays where it is.
pub(super) const MAX_SHRINKS: usize = 100;
