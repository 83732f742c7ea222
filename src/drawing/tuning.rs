//! The tuning numbers of the ways of drawing, each with its reason.

// The choice of a method.

/// The most coordinates (points times dimension) in one call of the target, and the most sweeps of
/// the population. A polynomial's calls are free, so they are kept in the cache.
pub(super) const POLYNOMIAL_EFFORT: (usize, usize) = (1 << 15, 400);
/// Kept rows share a call among threads, so theirs are larger.
pub(super) const KEPT_ROWS_EFFORT: (usize, usize) = (1 << 17, 400);
/// Each call is a pass over the data, so there should be few.
pub(super) const ALL_DATA_EFFORT: (usize, usize) = (1 << 21, 300);
/// A gradient costs about two values.
pub(super) const VALUES_PER_GRADIENT: f64 = 2.0;
/// Up to this many tries for each draw, no Markov chain would be cheaper than rejection sampling.
pub(super) const FEW_TRIES: f64 = 8.0;
/// About what a Hamiltonian warm-up and its evidence cost, in values of the density.
pub(super) const WARM_UP_VALUES: f64 = 40_000.0;
/// NUTS stops at about as many.
pub(super) const MAX_GRADIENTS_PER_DRAW: usize = 500;
/// The most gradients a draw, and sweeps, for a density that already carries a warning of its
/// error. Its noise makes it rough, and these cost about ten times what a smooth one does.
pub(super) const NOISY_EFFORT: (usize, usize) = (16, 60);

// The Gaussian, the envelope and the pilot.

/// The share of a parameter's variance that the others must leave unexplained. Draws rounded to
/// six digits leave about 1e-12 to an exact function of other parameters.
pub(super) const MIN_RESIDUAL_VARIANCE: f64 = 1e-11;
/// Each component's share, and how far it widens the Gaussian in one dimension. Most points should
/// land in the bulk, while the widest component bounds the weights in the tails.
pub(super) const CLOSE_ENVELOPE: [(f64, f64); 3] = [(0.75, 0.15), (0.2, 1.0), (0.05, 4.0)];
/// The same for checking the tails, which then need most of the points.
pub(super) const WIDE_ENVELOPE: [(f64, f64); 3] = [(0.3, 0.15), (0.4, 1.5), (0.3, 5.0)];
/// Enough to place the rejection bound, which may cut off a thousandth of the mass.
pub(super) const PILOT_POINTS: usize = 4096;
/// An envelope with this share of effective points is not worth another round.
pub(super) const GOOD_EFFICIENCY: f64 = 0.4;
/// The weighted moments seldom improve after this many rounds.
pub(super) const MAX_PILOT_ROUNDS: usize = 4;

// Rejection sampling.

/// The share of the target's mass that the bound is set to cut off. The draws' KS distance from
/// the target is below the share cut.
pub(super) const PLANNED_EXCESS: f64 = 0.001;
/// Draws are not used if it cut off more. This is half the KS distance of 10,000 perfect draws.
pub(super) const MAX_EXCESS: f64 = 0.005;
/// The bound is never so high that fewer than one in this many points is accepted.
pub(super) const MAX_TRIES: f64 = 100.0;

// Hamiltonian Monte Carlo.

/// Enough for the spread of their means to measure the effective sample size to a fifth.
pub(super) const CHAINS: usize = 64;
/// The transitions between adaptations. Over all the chains, they measure the acceptance to 2%.
pub(super) const ADAPTATION_LENGTH: usize = 8;
/// Enough for the steps to grow from 2 to [`MAX_STEPS`], and then for the Gaussian to adapt.
pub(super) const MAX_ADAPTATIONS: usize = 16;
/// The usual aim of Hamiltonian Monte Carlo.
pub(super) const TARGET_ACCEPTANCE: f64 = 0.8;
/// A posterior that needs more steps than this in a quarter turn has a funnel.
pub(super) const MAX_STEPS: usize = 64;
/// Draws are thinned until neighbours correlate less than this.
pub(super) const MAX_AUTOCORRELATION: f64 = 0.25;
/// The worst parameter's draws must be worth this share of their number. Aiming at
/// [`MAX_AUTOCORRELATION`] gives 0.6, and the rest allows for the noise in measuring it.
pub(super) const MIN_CHAIN_EFFICIENCY: f64 = 0.25;
/// The points from the Gaussian that the evidence is bridged to. Many, as the two overlap poorly.
pub(super) const BRIDGE_POINTS: usize = 2048;

// The tempered population.

/// With fewer chains, noise in the rank correlations would hide whether they have mixed.
pub(super) const MIN_POPULATION: usize = 4096;
/// Three moves of each kind, to part the copies that resampling made.
pub(super) const SWEEPS_PER_TEMPERATURE: usize = 6;
/// The chains have mixed once no coordinate's ranks correlate more than this with their start.
pub(super) const MIXED_CORRELATION: f64 = 0.08;
/// Above this when the sweeps run out, the draws are not to be trusted.
pub(super) const STUCK_CORRELATION: f64 = 0.3;
/// What the KS distance between two like samples hardly ever exceeds, times the root of their size.
pub(super) const STATIONARY_KS: f64 = 3.5;

// The surrogate.

/// An error in the log-density with this sd moves no mean by more than as many sds, which is about
/// what 10,000 draws can show.
pub(super) const MAX_UNCORRECTED: f64 = 0.02;
/// Each round's new points, for each term. They leave a fit's error at new points near its residual.
pub(super) const POINTS_PER_TERM: usize = 3;
/// The fewest new points, so that a share of [`MAX_MISSED`] shows.
pub(super) const FEWEST_NEW_POINTS: usize = 600;
/// The first fit is at the normal distribution, and each later one at the draws of the one before.
pub(super) const MAX_SURROGATES: usize = 4;
/// Half of the points are draws moved this much further from their mean, to check the tails.
pub(super) const TAIL_WIDENING: f64 = 1.3;
/// The share of those at which the density may be over e times the fit's. They overweight the tails
/// several times, so the mass at stake is far less.
pub(super) const MAX_MISSED: f64 = 0.01;
/// Points this many times the dimension below the top, in nats, would only spoil the fit's scales.
pub(super) const MAX_DEPTH: f64 = 10.0;
/// The largest sd of the log-density's error that is corrected. Nearly 3 in 4 proposals are then
/// accepted.
pub(super) const MAX_CORRECTED: f64 = 0.5;
/// The effective share of the proposals under the correction's weights. That sd would give 0.78.
pub(super) const MIN_CORRECTION_EFFICIENCY: f64 = 0.6;
/// The normal equations of this many terms take about a second.
pub(super) const MAX_TERMS: usize = 1500;
/// In order of preference: the highest degree, and that in the parameters without bounds, whose
/// terms matter least. Every quadratic term is always there.
pub(super) const DEGREES: [(usize, usize); 4] = [(4, 4), (4, 2), (4, 1), (3, 3)];
/// Keeps the normal equations definite, as a share of their diagonal.
pub(super) const RIDGE: f64 = 1e-12;
