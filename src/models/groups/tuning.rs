//! The tuning numbers of integrals over groups, and of their effects. A kernel's sizes and limits
//! of overflow stand beside it.

use super::small::MAX_EFFECTS;

// The mode of the effects.

/// The squared length of the last step, in sds, for a rule that does not depend on its centre.
pub(super) const ROUGH_MODE_TOLERANCE: f64 = 0.05;

/// The same for a rule that does. The step is still taken, so the centre is good to about this.
pub(super) const FINE_MODE_TOLERANCE: f64 = 1e-9;

/// A step shorter than this, in squared sds, gains less than rounding may hide.
pub(super) const TRUSTED_STEP: f64 = 1e-4;

/// Enough to come down from `exp(700)` and to shorten a step by as much.
pub(super) const MAX_MODE_EVALUATIONS: usize = 600;

// Sums over a count.

/// The lowest counts are always summed one by one. Most sums end among them, and a spike at 0 does
/// not hide the rest.
pub(super) const FIRST_COUNTS: usize = 64;

/// A sum ends after this many negligible terms in a row, none above the one before.
pub(super) const NEGLIGIBLE_TERMS: usize = 3;

/// The most terms on each side of the highest.
pub(super) const MAX_TERMS: usize = 1 << 16;

/// A wide sum takes every third, ninth, ... term, while the log falls by less than this in one
/// stride from the top. That is 0.28 sd, at which three strides still err by only 1e-11.
pub(super) const FALL_IN_A_STRIDE: f64 = 0.04;

/// How often a stride is shortened because the terms are rough, which rounding may be to blame for.
pub(super) const MAX_REFINEMENTS: usize = 2;

// A group's effects.

/// The draws that are tried first. They are enough unless a group's effect depends on the shared
/// parameters more than on its noise.
pub(super) const FEWEST_DRAWS: usize = 32;

/// They leave a Monte Carlo error of at most 0.03 sd in a mean.
pub(super) const MOST_DRAWS: usize = 1000;

/// The Monte Carlo error of a mean, in sds, that the number of draws aims for.
pub(super) const TARGET_ERROR: f64 = 0.02;

/// Evenly spread points over all draws, for one effect. More effects take their number squared
/// times as many. Quantiles are then good to about 0.02 sd.
pub(super) const POINTS: usize = 1024;

/// The fewest points for each draw: one vector's lanes.
pub(super) const FEWEST_POINTS: usize = 8;

/// The equally weighted values that a prediction is made from.
pub(super) const PREDICTION_SAMPLE: usize = 2000;

/// The scale of the logistic proposal, in posterior sds. Its sd is then 1.27.
pub(super) const PROPOSAL_SCALE: f64 = 0.7;

// Thinning within a group.

/// Third and fourth derivatives are kept too, while the room has this many rows for each total. With
/// fewer, the weights grow so uneven that more is lost than gained.
pub(super) const ROWS_PER_TOTAL: usize = 3;

/// And while there are fewer totals than this. Each row's step costs their square.
pub(super) const MOST_TOTALS: usize = 24;

// Quadrature.

/// The trapezoid rule's first step, in sds at the mode. For a normal integrand, twice this step
/// still errs by only 5e-9, so the first grid passes its check.
pub(super) const FIRST_STEP: f64 = 0.5;

/// A node with a smaller share is left out of derivatives, which may overflow there.
pub(super) const LEAST_SHARE: f64 = 1e-13;

/// Where the search for other modes starts, on each side of each axis, in sds of the effect.
pub(super) const OTHER_START: f64 = 3.0;

/// For packed groups: the bound on the trapezoid rule's relative error, and the share of its last
/// node on each side.
pub(super) const BOUNDED_ERROR: f64 = 1e-9;

/// For 2, 3 and 4 effects: the nodes along an axis, and how closely two rules must agree.
///
/// They are compared in the integral and in the first two moments, which cannot all agree by
/// chance. The moments converge more slowly, and the finer rule is the one used, so its integral is
/// about 100 times closer than this. The tolerance rises with the cost of a further rule.
pub(super) const HERMITE_ORDERS: [(&[usize], f64); MAX_EFFECTS - 1] = [
    (&[4, 6, 9, 13, 19, 28, 42, 64, 96], 3e-4),
    (&[3, 5, 7, 10, 14, 20, 28, 40], 2e-3),
    (&[3, 4, 6, 8, 11, 15, 20], 5e-3),
];
