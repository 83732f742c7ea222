//! The tuning numbers that all the methods share, each with its reason.

/// An estimated mean KS distance from the exact posterior of this much raises a warning. It is
/// three times what 10,000 perfect draws score.
pub(super) const WARNING_KS: f64 = 0.03;
/// The fewest points in one call of a batch's likelihood, between checks for cancellation. The
/// built-in models' tasks divide it, so they give the same bits as in a single call.
pub(super) const POINTS_PER_PART: usize = 384;
/// A batch with fewer rows gets more points in proportion, so that a call stays worth the threads.
pub(super) const ROWS_PER_PART: u64 = 4096;

// The error of carried draws.

/// The draws that moments are estimated from. Their noise is then about 0.02 sd.
pub(super) const SUBSAMPLE: usize = 2000;
/// The mean KS distance of a sample from the distribution that gave it, times the root of its size.
pub(super) const KS_PER_NOISE: f64 = 0.87;
/// The KS distance per unit of a Hermite coefficient of the density.
pub(super) const KS_PER_SHAPE: f64 = 0.25;
/// The multiples of its sampling variance that a squared change of each degree must exceed. Higher
/// powers have heavier tails.
pub(super) const CLEAR_OF_NOISE: [f64; 4] = [10.0, 10.0, 14.0, 25.0];
/// The largest Hermite coefficient of a shape that its moments describe.
pub(super) const NEAR_NORMAL: f64 = 0.15;
/// An estimate changes by less than this factor when it is moved to the coordinates of its draws.
pub(super) const SAME_ERROR: f64 = 1.1;

// Modes and forbidden regions.

/// How far below both of its ends, in nats, a path must dip to separate two modes.
pub(super) const VALLEY_DEPTH: f64 = 3.0;
/// Few stops will do, since modes that matter are several sds apart.
pub(super) const PATH_STEPS: usize = 8;
/// How far out forbidden regions are looked for, in sds. No draw lands beyond.
pub(super) const FORBIDDEN_REACH: f64 = 6.0;
/// A density that is this far below its centre before it vanishes has merely underflowed.
pub(super) const UNDERFLOW_DROP: f64 = 60.0;
/// The stops on the way to a forbidden point: enough to tell an edge from a steep tail.
pub(super) const RAY_STOPS: usize = 64;

// Smooth regions.

/// The distances, in sds, at which a batch is evaluated on either side. The first [`INNER_RADII`]
/// give its middle part. The others spread out fast, since a posterior seldom goes that far.
pub(super) const RADII: [f64; 9] = [1.0, 2.0, 3.0, 4.5, 8.0, 16.0, 64.0, 512.0, 16_384.0];
pub(super) const INNER_RADII: usize = 3;
/// What a quartic misses of a smooth function grows with the 5th or 6th power of the distance. This
/// power leaves a margin of about ten at the first outer radius, and more beyond.
pub(super) const SMOOTH_GROWTH: i32 = 8;
/// A departure of fewer nats, over several sds, moves a posterior by under 0.05 sd.
pub(super) const NEGLIGIBLE_DEPARTURE: f64 = 0.1;
/// The relative error of a log-likelihood that is a long sum. That much roughness may be hidden.
pub(super) const RELATIVE_ROUNDING: f64 = 2e-15;
/// A batch that a quartic misses by more than this in its middle part hides nothing: the stage has
/// seen that it is irregular, and the error estimate grows with travel.
pub(super) const VISIBLE_ROUGHNESS: f64 = 1e-3;
/// The most regions that are kept, each of about P^2 numbers.
pub(crate) const MAX_REGIONS: usize = 8;

// Recognising the data.

/// Well above the rounding of other batch sizes or CPUs, and below one row in a hundred million.
pub(super) const FINGERPRINT_TOLERANCE: f64 = 1e-9;
