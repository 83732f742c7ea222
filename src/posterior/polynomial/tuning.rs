//! The polynomial's tuning numbers, each with its reason.
//!
//! Log-densities are in nats, and distances in the sds of the Gaussian at hand. After changing one,
//! run the `sweep` example: docs/polynomial.md has the counts to compare with.

// The degree.

/// Up to each number of dimensions, the degree that is fitted to values, and whether gradients add
/// one more. Each row keeps the design under 9,000 points. Beyond the last, a quadratic is fitted to
/// gradients if there are any.
pub(super) const AUTOMATIC_DEGREES: [(usize, usize, bool); 4] =
    [(4, 6, false), (12, 4, false), (20, 3, true), (MAX_CUBIC_DIMENSION, 2, true)];
/// A cubic then has 12,341 coefficients, and each change of Gaussian has to expand them all.
pub(super) const MAX_CUBIC_DIMENSION: usize = 40;
/// A quadratic fitted to values then has as many coefficients as the largest cubic fitted to values.
pub(super) const MAX_QUADRATIC_DIMENSION: usize = 58;
/// The most coefficients for a degree that the user chose; the design then takes about 400 MB.
pub(super) const MAX_TERMS: usize = 5000;

// The design.

/// With `k` points a coefficient, about `1 / (k - 1)` of the variance that a fit misses leaks into
/// its coefficients. Each further point costs an evaluation of every batch.
pub(super) const POINTS_PER_TERM: usize = 4;
/// The points per term, and their sd, where gradients add a degree. In that many dimensions a
/// Gaussian is narrower than a skewed posterior, and points a little wider make up for it.
pub(super) const EXTRA_DEGREE_POINTS: (usize, f64) = (5, 1.07);
/// The points come in pairs, and the pairs must well outnumber the dimensions to be whitened.
pub(super) const POINTS_PER_GRADIENT_DIMENSION: usize = 3;
/// This many normal points reach about 3 sd along any direction.
pub(super) const MIN_POINTS: usize = 512;
/// A search only needs a rough quadratic.
pub(super) const MIN_SEARCH_POINTS: usize = 64;

// Rounding and overflow.

/// The relative error of a log-likelihood that is a long sum: about ten units in the last place.
pub(super) const RELATIVE_ROUNDING: f64 = 2e-15;
/// A quadratic's residual of up to this many rounding errors is counted as none.
pub(super) const ROUNDINGS_IN_A_RESIDUAL: f64 = 3.0;
/// A residual below this may be rounding alone, inside the model where its size cannot be seen.
pub(super) const ROUNDING_RESIDUAL: f64 = 1e-5;
/// Terms are dropped as rounding unless they are this many times its size.
pub(super) const CLEAR_OF_ROUNDING: f64 = 2.0;
/// A search divides the log-density so that one nat is at least this share of its size. A Gaussian
/// fitted to huge values would otherwise be narrower than their rounding.
pub(super) const MIN_RELATIVE_NAT: f64 = 1e-11;
/// The largest value or slope that is fitted. Sums of its square do not overflow.
pub(super) const MAX_FITTED: f64 = 1e140;
/// The most that compression leaves of a value, and of a slope: both well under [`MAX_FITTED`].
pub(super) const MAX_COMPRESSED: (f64, f64) = (1e130, 1e135);

// A Newton step.

/// A fitted curvature is taken to be noise up to this many standard errors.
pub(super) const CURVATURE_NOISE: f64 = 3.0;
/// The least curvature that a step believes is this multiple of the quadratic's misfit...
pub(super) const CURVATURE_FLOOR_PER_MISFIT: f64 = 2.0;
/// ...within these limits, so that a flat direction widens by 2 to 100 times a round.
pub(super) const CURVATURE_FLOOR: (f64, f64) = (1e-4, 0.25);
/// A quadratic holds as far as its peak if its misfit, grown with the squared distance, is under
/// this share of its least curvature: the true curvature there is then still positive.
pub(super) const MAX_RELATIVE_MISFIT: f64 = 0.5;
/// The width of a Gaussian is counted at this many sds, which hold 95% of a marginal.
pub(super) const BULK_RADIUS: f64 = 2.0;
/// A Gaussian has converged if it would move less than this...
pub(super) const CONVERGED_STEP: f64 = 0.12;
/// ...and no log variance would change by more than this. The design still covers the posterior.
pub(super) const CONVERGED_LOG_VARIANCE: f64 = 0.25;
/// Both limits grow by the quadratic's misfit, up to this, since its steps are that much noisier.
pub(super) const MAX_TOLERATED_MISFIT: f64 = 1.5;

// The search.

/// A longer step leaves the design's points, and is checked by evaluating the density.
pub(super) const TRUSTED_STEP: f64 = 3.0;
/// A search that still moves after this many rounds is cycling, or running off for good.
pub(super) const MAX_ROUNDS: usize = 80;
/// On a far from normal density the Gaussian may wander near its goal for good. This many rounds
/// near it end the search...
pub(super) const MAX_NEAR_ROUNDS: usize = 10;
/// ...and after this many, steps are halved to damp the wandering.
pub(super) const UNDAMPED_NEAR_ROUNDS: usize = 2;
/// A round is near the goal only if no log variance changes by more than this...
pub(super) const NEAR_LOG_VARIANCE: f64 = 3.0;
/// ...and the log volume is not growing by more than this, now and in the last round: a Gaussian
/// that fills a plateau has further to go.
pub(super) const STEADY_GROWTH: (f64, f64) = (0.3, 0.15);
/// The most that a rough quadratic may change a log variance in a round. A steep tail overstates
/// curvature, and a plateau beside one understates it.
pub(super) const MAX_LOG_VARIANCE_STEP: f64 = 9.0;
/// A quadratic is fitted only if one value in this many is finite.
pub(super) const POINTS_PER_FINITE: usize = 4;
/// With fewer, the Gaussian moves to its best point and shrinks by this, to get inside the support.
pub(super) const SHRINKING: f64 = 0.5;
/// With none, it is widened by this, this many times, which reaches about 80 sd out.
pub(super) const WIDENING: (f64, usize) = (3.0, 3);
/// A line search tries this many lengths, in steps of a factor `sqrt(2)`, this many of them shorter
/// than Newton's: from 1/180 to 64 times it, since in an exponential tail Newton's step is short.
pub(super) const LINE_SEARCH: (usize, f64) = (28, 15.0);
/// A quadratic that misses more than this does not describe the density, which may then have steep
/// tails or several modes...
pub(super) const IRREGULAR_MISFIT: f64 = 1.0;
/// ...though it still shows the way if it misses under this share of the values' sd.
pub(super) const USABLE_RELATIVE_MISFIT: f64 = 0.02;
/// The highest points of such a density that are checked for lying in another mode.
pub(super) const HIGH_POINTS: usize = 12;

// Steep tails.

/// Compression starts this many sds, and this many more nats, beyond the mean fall of a normal
/// density from its peak. That fall is Gamma(P / 2), so a normal density is left as it is.
pub(super) const COMPRESSION_START: (f64, f64) = (3.0, 4.0);
/// It starts no sooner than this multiple of the median fall, so that most points keep their values.
pub(super) const COMPRESSION_MEDIANS: f64 = 2.0;
/// No compressed fall exceeds this multiple of the one at which compression starts.
pub(super) const MAX_COMPRESSED_FALL: f64 = 3.0;
/// Above this residual, points where the posterior has no mass lose their weight. Below it they
/// cannot bend the fit enough to matter.
pub(super) const ROUGH_FIT: f64 = 0.05;
/// How far below the Gaussian a point may be at full weight, as a mildly skewed tail is.
pub(super) const FULL_WEIGHT_DEFICIT: f64 = 1.0;
/// This much further down, a point's weight is a quarter.
pub(super) const QUARTER_WEIGHT_DEFICIT: f64 = 2.0;
/// Deeper points have no mass at all, and are fitted as if they were this deep.
pub(super) const MAX_DEFICIT: f64 = 30.0;
/// A weighted fit stops when its squared gradient has fallen by this, or after this many steps. It
/// only improves on a fit that is already rough.
pub(super) const WEIGHTED_FIT: (f64, usize) = (1e-5, 40);
/// While the residuals that still bear on the posterior exceed this, the higher terms are more
/// noise than shape, and would lead the Gaussian astray from stage to stage.
pub(super) const UNSTABLE_FIT: f64 = 0.6;

// Taking a batch.

/// A fit whose error, out where the posterior now is, stays below this is not repeated there. It
/// is worth under KS 0.001.
pub(super) const NEGLIGIBLE_ERROR: f64 = 0.002;
/// Below this residual, a further degree is not worth evaluating gradients for.
pub(super) const WORTH_GRADIENTS: f64 = 1e-4;
/// A fit with a smaller residual has no error that could grow with travel. So its batch is checked
/// far out even where that more than doubles the stage's evaluations, as it does past 40 dimensions.
pub(super) const EXACT_FIT: f64 = 1e-4;
/// A fit that misses less than this out where it leads need not be made again there.
pub(super) const CLOSE_ENOUGH: f64 = 0.05;
/// The most Newton steps on a fitted polynomial. One that needs more is far from a quadratic.
pub(super) const MAX_RECENTRINGS: usize = 5;

// The bound on the tails.

/// Within this distance of the centre the design has many points, so the polynomial may have any shape.
pub(super) const TRUST_RADIUS: f64 = 2.0;
/// Beyond, the log-density falls at least this share as fast as the Gaussian, per dimension
/// and within these limits. The more dimensions, the less of a ray is one skewed direction, and the
/// more mass a shallow ray would hold.
pub(super) const MIN_FALL_PER_DIMENSION: f64 = 1.0 / 24.0;
pub(super) const MIN_FALL: (f64, f64) = (0.25, 0.75);
/// The steps in which a ray is followed: more than a polynomial of degree 6 has turns.
pub(super) const RAY_STEPS: usize = 8;
/// Where the bound has replaced the polynomial, either may be right, so this share of their
/// difference counts as error.
pub(super) const BOUND_ERROR_SHARE: f64 = 0.5;

// The error estimate.

/// The KS distance between normals, per sd between their means and per unit of log sd: the
/// standard normal density at 0 and at 1.
pub(super) const KS_PER_SHIFT: f64 = 0.4;
pub(super) const KS_PER_LOG_SD: f64 = 0.24;
/// The KS distance per nat of an error that neither shifts nor widens, as for a quartic one.
pub(super) const KS_PER_NAT: f64 = 0.1;
/// The missed terms are of higher degree than their estimate, so they grow faster: by a power of
/// the squared distance travelled, and by one of the estimate's steepening, which shows travel
/// along the directions that curve. Each is the level at which growth starts, and the power. They
/// are calibrated on the `sweep` example's seeds below 1000.
pub(super) const GROWTH_WITH_TRAVEL: (f64, f64) = (5.0, 0.7);
pub(super) const GROWTH_WITH_STEEPENING: (f64, f64) = (5.0, 0.15);
/// Steepening is a ratio to the residuals, which may be zero.
pub(super) const MAX_STEEPENING: f64 = 1e4;
/// Rows in random order move a posterior about one sd along each dimension. Beyond this many
/// dimensions, that much travel is discounted.
pub(super) const FEW_DIMENSIONS: f64 = 20.0;
/// One bad parameter among many counts for at least this share of its error, so that a mean
/// over the parameters cannot hide it.
pub(super) const WORST_SHARE: f64 = 1.0 / 3.0;
/// The most that a check at draws may set the residual to, and multiply it by. Both are far past
/// a warning, and keep the estimate finite.
pub(super) const MAX_CHECKED_RESIDUAL: (f64, f64) = (1e3, 1e6);

// The audit.

/// A summary this close to a quadratic has no tails to miss.
pub(super) const NEARLY_NORMAL: f64 = 0.05;
/// In more dimensions, scattered points do not land where a narrower posterior is.
pub(super) const MAX_AUDITED_DIMENSION: usize = 12;
/// The points scattered for each nat between the summary and a quadratic, and the most in all,
/// which cost about as much as two rounds of the largest audited design.
pub(super) const SCATTERED_PER_NAT: f64 = 25_000.0;
pub(super) const MAX_SCATTERED: f64 = 12_288.0;
/// The second half of the points surrounds this many of the first, with this sd: enough centres to
/// line a curved ridge, and wide enough to overlap.
pub(super) const AUDIT_CENTRES: usize = 128;
pub(super) const AUDIT_CENTRE_SD: f64 = 0.8;
/// About this many points are kept. Each later batch is evaluated at all of them.
pub(super) const AUDIT_POINTS: f64 = 1024.0;
/// A point's chance of being kept is this power of its weight, which leaves the tails a large share.
pub(super) const AUDIT_WEIGHT_POWER: f64 = 0.25;
/// With fewer effective points, the posterior has shrunk or moved in between them.
pub(super) const MIN_EFFECTIVE_AUDIT_POINTS: f64 = 4.0;
/// The measured distance is raised by this for the farthest tails, which no point has reached.
pub(super) const UNSEEN_TAILS: f64 = 1.2;

// Refining.

/// Draws may come from a refitted summary whose every marginal is within this KS distance of the
/// exact one. That is half of what 10,000 perfect draws score.
pub(super) const EXACT_KS: f64 = 0.005;
/// Importance weights with a heavier tail are not relied on (Vehtari and others, 2024).
pub(super) const MAX_PARETO_K: f64 = 0.7;
/// Chains this far apart have probably found different modes, which refining cannot weigh.
pub(super) const SEPARATE_RHAT: f64 = 1.5;
