//! The tuning numbers of the paper's stage, each with its reason.

// Warnings and scores.

/// Below this many effective draws, one stage's error alone is about KS 0.05.
pub(super) const LOW_ESS: f64 = 300.0;
/// Draws are depleted when fewer than one in this many is distinct.
pub(super) const DEPLETED: u64 = 10;
/// With fewer effective proposals, their mean likelihood is no estimate of anything.
pub(super) const MIN_PREDICTIVE_ESS: f64 = 20.0;

// The blocked update.

/// One sweep in this many is added as warm-up: in many dimensions even the best joint proposal is
/// not yet a draw from the new posterior.
pub(super) const SWEEPS_PER_WARM_UP: usize = 20;
/// The control chain has one draw for this many of the main one.
pub(super) const DRAWS_PER_CONTROL: usize = 20;
/// How many times its expected squared distance the control's mean may be off by chance.
pub(super) const CONTROL_TOLERANCE: f64 = 10.0;
