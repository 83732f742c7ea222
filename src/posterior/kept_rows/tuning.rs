//! The tuning numbers of kept rows, each with its reason.

/// The independent samples whose spread measures the error. With 8, a standard error in one
/// direction is off by a factor of 3 about once in 500; more would each be too small to hold every
/// unit that matters.
pub(crate) const REPLICATES: usize = 8;

/// The default room. The error falls as its root or faster, while time per row does not depend on
/// it. This much holds a Poisson rate that drifts by a factor of e in 500,000 rows to about 0.1 sd.
pub(super) const DEFAULT_ROOM: usize = 150_000;
/// The default room also ends at this many numbers, which is 128 MB, for wide or large units.
pub(super) const DEFAULT_ROOM_VALUES: usize = 16_000_000;
/// Half of a smaller room could not give each replicate a unit.
pub(crate) const MIN_ROOM: usize = 2 * REPLICATES;

/// The measured error, in posterior sds, that raises the warning. A shift of 0.1 sd is a KS distance
/// of 0.04, and three such standard errors still leave a 90% interval 88% of its cover.
pub(super) const WARNING_ERROR: f64 = 0.1;
/// An error, in posterior sds, that 10,000 independent draws could not show. Refining stops at it,
/// and draws may add as much.
pub(super) const NEGLIGIBLE_ERROR: f64 = 0.01;
/// Two measurements of one error seldom differ by this factor, so a pass that changes it by more
/// has gained or lost.
pub(super) const PASS_GAIN: f64 = 2.0;
/// A pass was centred within this many sds of the mode, for each parameter. The second is for
/// kinks, since those kept with certainty may reach only two sds.
pub(super) const CENTRED: (f64, f64) = (1.0, 0.4);
/// With an error of this many sds, a pass may have thinned outside the posterior's bulk, and one
/// that did so among kinks is taken to have as much.
pub(super) const OFF_CENTRE_ERROR: f64 = 1.0;
/// Passes converge as Newton's method does, which seldom takes over five.
pub(super) const MAX_PASSES: usize = 10;

/// How far from the mode, in posterior sds, a unit's score compares it with a quadratic: about as
/// far as later data or draws may take the posterior.
pub(super) const SCORE_REACH: f64 = 5.0;
/// The random directions of that comparison. Each costs three values a unit; with 5, a score is
/// rarely under a fifth of its expectation.
pub(super) const SCORE_DIRECTIONS: usize = 5;

/// How far out a score also measures curvature, in distances over which a typical unit's
/// log-density curves by half a nat. That spans effects of any usual size, and their change of
/// sign.
pub(super) const DISTANT_REACH: f64 = 3.0;
/// The directions of that measurement. An outlier stands out in nearly any.
pub(super) const DISTANT_DIRECTIONS: usize = 3;

/// The share of the kept units that are chosen by their distant curvature. It is small, because
/// outliers are few, and that far out an exponential makes ordinary units seem extreme too.
pub(super) const DISTANT_SHARE: f64 = 0.1;

/// Kinks are looked for once the third differences are this share of the second. Absolute residuals
/// give 0.9 and a broken line 0.3, while a smooth model's share falls with its rows.
pub(super) const LARGE_REMAINDER: f64 = 0.1;
/// They are there if those differences fall with a lower power of their step than this. Smooth
/// models give 2.9 to 3.4, absolute residuals 2, and a broken line, which is partly smooth, up to
/// 2.8.
pub(super) const SMOOTH_POWER: f64 = 2.85;
/// Among this many of a million units, some dozens have a kink in reach.
pub(super) const PROBED_FOR_KINKS: usize = 4096;
/// Among kinks the error arises within the posterior's bulk. So this share of the kept units is
/// chosen by third differences over this share of [`SCORE_REACH`], which halves the error. A
/// shorter reach loses the mode more often.
pub(super) const NEAR_SHARE: f64 = 0.6;
pub(super) const NEAR_REACH: f64 = 0.5;
/// Those are taken in this many sets of directions. With fewer, a unit at a kink is now and then
/// overlooked, and stays with a large weight.
pub(super) const NEAR_ROUNDS: usize = 4;
/// And thinning leaves this share of the room full, which removes a third of the error that is
/// left.
pub(super) const FILL_AMONG_KINKS: f64 = 0.8;

/// The points at which two densities' gradients are compared. Each costs a pass over the kept
/// units.
pub(super) const CHECK_POINTS: usize = 12;
/// Draws this many times as wide as Laplace's approximation have a long tail. Then, and among
/// kinks, the error is measured at this many of them, so that several lie in the outer tenth.
pub(super) const LONG_TAIL: f64 = 1.2;
pub(super) const TAIL_CHECK_POINTS: usize = 96;
/// The draws' sd may exceed Laplace's by this many of its Monte Carlo errors by chance.
pub(super) const CHANCE_WIDENING: f64 = 3.0;
/// After a step among kinks that failed, the best centre weighs this many times the failed one, so
/// the next step is a third as long.
pub(super) const STEP_BACK_WEIGHT: f64 = 2.0;
/// The first size tried for the sample that draws are made from. Fewer would save little time.
pub(super) const FEWEST_DRAWING_UNITS: usize = 256;

/// A block is one call of the model: enough units to fill its vectors and matrix products, and few
/// enough numbers to stay in the second-level cache.
pub(super) const BLOCK_UNITS: usize = 1024;
pub(super) const BLOCK_VALUES: usize = 65_536;
/// The blocks that one thread picks from. Each segment is sampled apart, so it needs many picks.
pub(super) const BLOCKS_PER_SEGMENT: usize = 4;

/// The step of a central difference, in sds. It is far above rounding and the noise of a numerical
/// integral, and its truncation error is a hundredth of the fourth derivative.
pub(super) const DIFFERENCE_STEP: f64 = 0.1;

/// The mode may be this many sds from the last centre, along any axis, for a thinning to use that
/// centre again. Chance alone moves it about one sd while the data double, and scores reach
/// further.
pub(super) const STAYING_REACH: f64 = 4.0;
/// While the centre stays, the newest units are thinned whenever this many have come: few enough to
/// be in the last-level cache, and many times [`COMPARED_UNITS`].
pub(super) const EARLY_UNITS: u64 = 16_384;
/// The older units that are scored beside them, to scale the scores to within a few percent.
pub(super) const COMPARED_UNITS: usize = 1024;

/// The squared Newton decrement, in variances, at which the search stops along the stream. Any
/// point of the posterior's bulk serves to expand at.
pub(super) const ROUGH_DECREMENT: f64 = 1.0;
/// The same before draws are made. They are centred one step further, and exact wherever that is.
pub(super) const FINE_DECREMENT: f64 = 1e-4;
/// Newton's method needs about ten steps; tails as steep as an exponential's take some dozens.
pub(super) const MAX_NEWTON_STEPS: usize = 200;

/// A direction whose curvature comes from the data by less than this share is the prior's alone.
/// It is well above rounding, and far below what one row in a million contributes.
pub(super) const NO_INFORMATION: f64 = 1e-7;

// The search for modes.

/// The longest step in a coordinate that passes through `exp`. Far out such a coordinate is nearly
/// linear, so that an unlimited step would leave the range of numbers.
pub(super) const MAX_LOG_STEP: f64 = 4.0;
/// The largest ratio of a parameter's marginal to its conditional sd that an exact Hessian
/// resolves, and one from differences. Rounding errors grow by its square, and these leave three
/// digits.
pub(super) const RESOLVED_RIDGE: (f64, f64) = (3e4, 30.0);
/// Along a ridge that is narrower still, the parameters themselves have too few digits.
pub(super) const ENDLESS_RIDGE: f64 = 1e13;
/// Differences taken on a scale this many times too wide say little of the curvature.
pub(super) const TOO_WIDE: f64 = 10.0;
/// Values that curve this many times as much as the Hessian says have kinks. Less would only halve
/// an sd, which the ways of drawing correct.
pub(super) const HIDDEN_CURVATURE: f64 = 4.0;
/// Across kinks, the curvature is measured again until no sd changes by this factor. With few units
/// in reach it is too noisy for less.
pub(super) const AGREEING_WIDTHS: f64 = 2.0;
/// Among kinks the slope never vanishes, so a search ends at a step that gains fewer nats than
/// this.
pub(super) const LEAST_GAIN: f64 = 0.05;
/// So many such steps in a row, each far short of its promise, zigzag along a kink.
pub(super) const MAX_STALLS: usize = 3;
/// Curvature under this share of the diagonal's is rounding: a sum of many terms keeps about 13
/// digits.
pub(super) const FLAT_CURVATURE: f64 = 1e-12;
/// Upward curvature over this share is no rounding, and marks a saddle.
pub(super) const SADDLE_CURVATURE: f64 = 1e-6;
/// Further searches run on this many units, which show any mode that more would.
pub(super) const SEARCHED_UNITS: usize = 1000;
/// Each of two opposite pairs of starts lies this many of one unit's sds out, or at most the second
/// number in a coordinate that passes through `exp`.
pub(super) const START_SPREADS: [(f64, f64); 2] = [(1.0, 1.5), (4.0, 4.0)];
/// A search for another mode, or under the quadratics, that needs more steps than this is running
/// off, and is dropped.
pub(super) const STEPS_TO_NEAR_MODE: usize = 30;
/// A mode this many nats lighter than the heaviest holds under a draw in 10,000.
pub(super) const NEGLIGIBLE_MODE: f64 = 10.0;

// Pooling and thinning.

/// Pooling equal units is enough if it frees a quarter of the room. Less would repeat it too often.
pub(super) const FULL_AFTER_POOLING: f64 = 0.75;
/// If a quarter of the units repeat another, this multiple of the root of their number is expected to
/// hold 16 equal pairs, and holds none once in ten million times.
pub(super) const PROBED_PER_ROOT: f64 = 8.0;
/// A unit takes one place however many replicates hold it. From this chance in each, keeping it in
/// all removes more variance than the rest of that place would elsewhere.
pub(super) const CERTAIN_RATE: f64 = 0.075;
/// A score that overflowed or met a forbidden region. It outranks all others, and sums of it stay
/// finite.
pub(super) const MAX_SCORE: f64 = 1e150;
/// This many consecutive units get a call of the model in place, which is cheaper than a copy.
pub(super) const WORTH_A_CALL: usize = 64;

// Groups that return.

/// By default a group has room for this many rows, which is 16 in each half: twice the totals that a
/// small model keeps. docs/accuracy.md has the errors that this gives.
pub(super) const LEAST_GROUP_ROOM: usize = 32;
/// Or for its share of this many, if that is more. The error grows with the rows that a kept one
/// stands for, so large groups need more. A table of this size is exact, and still quick.
pub(super) const SHARED_GROUP_ROOM: usize = 20_000;
/// Each half of a smaller room could not keep even an intercept's totals.
pub(crate) const MIN_GROUP_ROOM: usize = 8;
/// A sampler makes a pass over its groups when a row is pending for this many others. Its size then
/// varies by an eighth, and all its passes cost nine times the last.
pub(super) const SETTLED_PER_PENDING: u64 = 8;
/// Where the caller says when to make one, this many rows may wait too: about 20 MB.
pub(super) const DEFERRED_ROWS: u64 = 500_000;
/// Each round of a pass thins at the last one's mode, as Newton's method steps. Two are usual.
pub(super) const MAX_SETTLING_ROUNDS: usize = 5;
/// A longer run of groups goes to a temporary file.
pub(crate) const RUN_BYTES_IN_MEMORY: usize = 8 << 20;
/// The runs that are merged at a time. A billion rows are then written about six times.
pub(super) const MERGED_RUNS: usize = 8;
/// The bytes of groups that are read at a time: enough to share among threads.
pub(super) const CHUNK_BYTES: usize = 1 << 20;

// Checks and draws.

/// The units whose log-likelihood tells one model from another. Checkpoints store it, so this stays.
pub(super) const SIGNATURE_UNITS: usize = 32;
/// A proper posterior has fallen by [`MIN_DROP`] nats this many of Laplace's sds out, even with a
/// Cauchy tail; and a proper prior has at the second number.
pub(super) const PROPRIETY_REACH: (f64, f64) = (30.0, 1e9);
pub(super) const MIN_DROP: f64 = 3.0;
/// A step in a logarithm that changes only last digits, and the nats that it must not change. No
/// posterior is that steep, and rounding that large would spoil its draws.
pub(super) const LOST_DIGITS: (f64, f64) = (1e-11, 0.01);
/// The units that a gradient is checked on. A wrong formula shows in any few.
pub(super) const CHECKED_UNITS: usize = 16;
/// The steps of its differences, in sds: from where exact values still have digits to where a
/// posterior is still near its quadratic.
pub(super) const CHECK_STEPS: [f64; 4] = [1e-4, 1e-3, 1e-2, 1e-1];
/// Errors in the gradient up to this many sds are worth averaging out: their effect on a marginal
/// beyond its mean is their square, which is then half of what is negligible.
pub(super) const MAX_SCATTER: f64 = 0.07;
/// Rounding, and a search that stopped a little short, may leave this many nats above the mode.
pub(super) const ABOVE_MODE: f64 = 1.0;
/// A search among kinks may stop at one, some sds short of the mode.
pub(super) const ABOVE_KINK: f64 = 30.0;
/// With fewer numbers in all the records, even costly units take little longer than a surrogate.
pub(super) const FEWEST_COSTLY_NUMBERS: usize = 3000;

// Calls of the model.

/// The tasks that one sum is cut into, at most. More would cost more, as each has a Hessian.
pub(super) const MAX_TASKS: usize = 16;
/// With many parameters there are fewer, so that their Hessians take about 32 MB.
pub(super) const HESSIAN_NUMBERS: usize = 4_000_000;
/// The points in one call of the model, which keeps its table of values in the cache.
pub(super) const POINTS_PER_CALL: usize = 64;
/// With costly units such a call can take seconds, so work that can be cancelled makes smaller
/// ones.
pub(super) const COSTLY_POINTS: usize = 8;
/// The same for scores, whose distant points make integrals many times as slow.
pub(super) const COSTLY_SCORE_POINTS: usize = 1;
/// The numbers that are being fetched ahead of a copy, which hides the latency of memory.
pub(super) const FETCHED_AHEAD: usize = 512;
