//! The numbers that tune a fit.

use std::time::Duration;

/// Long enough to share among threads, and short enough to stay in the cache.
pub(super) const DEFAULT_BATCH_SIZE: usize = 5_000;
/// Without kept rows, a smaller first batch can neither scale a prior nor pin down a sigma.
pub(super) const MIN_DEFAULT_FIRST_BATCH: usize = 50;
/// A listener hears every notice, but a result lists no more than these.
pub(super) const MAX_LISTED_NOTICES: usize = 1_000;
/// The blocks that are read ahead: enough to even out the bursts of reading and of fitting.
pub(super) const BLOCKS_AHEAD: usize = 8;
/// They hold at most this many cells, which is 32 MB.
pub(super) const CELLS_AHEAD: usize = 4_000_000;
/// Handing over a shorter block takes about as long as reading it.
pub(super) const FEWEST_ROWS_AHEAD: usize = 500;
/// In reading ahead, either side waits for the other this long without sleeping: a few batches'
/// time. A longer wait is for a disk or a costly model, and is not worth a core.
pub(super) const PATIENCE: Duration = Duration::from_millis(5);
/// After that the reader sleeps this long at a time, which adds little to a wait.
pub(super) const NAP: Duration = Duration::from_micros(200);
/// The least work between two saves.
pub(super) const SAVE_INTERVAL: Duration = Duration::from_millis(100);
/// A large state is saved less often, so that saving takes at most one part in this many.
pub(super) const WORK_PER_SAVE: u32 = 20;
/// Each predicted row costs time in proportion to the draws. With this many, the ends of a 95% interval have
/// a Monte Carlo error of 0.04 sd.
pub(super) const DEFAULT_DRAWS: usize = 4_000;
/// The numbers in a block of rows with groups. Each block takes a pass over the fitted groups, so
/// it is as large as 64 MB allow.
pub(super) const GROUPED_BLOCK_VALUES: usize = 8_000_000;
/// The points of a history: enough for a smooth line in a plot.
pub(super) const MAX_POINTS: usize = 64;
/// A point is due when the rows have grown by one part in this many.
pub(super) const GROWTH: u64 = 20;
/// The rows predicted between two checks for a cancellation: a fraction of a second's work.
pub(super) const CANCELLABLE_ROWS: usize = 256;
/// The same for seen groups, each of which is integrated at a thousand draws.
pub(super) const CANCELLABLE_GROUPS: usize = 32;
/// The prior sd of the change in the linear predictor over one sd of a predictor.
pub(super) const EFFECT_SD: f64 = 2.5;
/// The same in units of the response's size, where there is no link. A wide prior costs such a
/// model nothing, and the first rows of sorted data understate the size.
pub(super) const RESPONSE_EFFECT_SD: f64 = 100.0;
/// The half-normal scale of the groups' sd, on the link's scale or in sds of the response. It is
/// kept moderate, because with few groups the prior is the posterior's tail.
pub(super) const GROUP_SD: f64 = 5.0;
/// Below this ratio of the counts' variance to Poisson's, the intervals are less than a fifth too narrow.
pub(super) const PLAIN_RATIO: f64 = 1.5;
/// Standard errors of Pearson's statistic. Its tail is heavy when counts are small.
pub(super) const PLAIN_EVIDENCE: f64 = 5.0;
/// On a cluster. Each pass thins at the previous pass's mode, so the error falls fast or not at all.
#[cfg(feature = "mpi")]
pub(super) const MAX_FURTHER_PASSES: usize = 4;
/// The significant digits of a default prior's sd. Rounding then changes it by at most 0.5%.
pub(super) const PRIOR_DIGITS: usize = 3;
/// The prior shapes a parameter if it moves that by this many sds, or gives this share of its
/// precision. An estimate that only the prior keeps finite scores 0.5 or more.
pub(super) const SHAPING_INFLUENCE: f64 = 0.3;
/// The influence must also be this many of its Monte Carlo errors, since many parameters are tested.
pub(super) const INFLUENCE_ERRORS: f64 = 4.0;
/// So many draws measure an influence to about 0.03.
pub(super) const INFLUENCE_DRAWS: usize = 2_500;
/// With a column's zero this many sds from its mean, an uncentred prior gives under 1% to the
/// correlations that slopes by group need.
pub(super) const FAR_ZERO_SDS: f64 = 10.0;
/// A table's first rows that are all looked at, to compare it with others. They show a correlation
/// to 0.02.
pub(super) const FIRST_PROFILED_ROWS: usize = 2_048;
/// The rows of each later batch that are looked at, which costs under 1% of a fit's time.
pub(super) const LATER_PROFILED_ROWS: usize = 64;
/// The labels that are counted for a column: enough to know it from another.
pub(super) const MAX_PROFILED_LABELS: usize = 64;
/// A shorter table says too little to stand for the recent ones by itself.
pub(super) const FEWEST_RECENT_ROWS: f64 = 100.0;
/// The most tables that one warning names.
pub(super) const MAX_NAMED_FILES: usize = 10;

/// What counts as a sign that a column has changed its meaning. docs/accuracy.md has the rates of
/// false and missed warnings that these give.
pub(super) mod comparison {
    /// Fewer rows show no shape.
    pub(crate) const FEWEST_ROWS: f64 = 8.0;
    /// A value that is rarer than this may be absent or present by chance.
    pub(crate) const FEWEST_OF_A_CODE: f64 = 4.0;
    /// Standard errors beyond which a difference is real, though thousands are tested.
    pub(crate) const SURE_ERRORS: f64 = 4.5;
    /// Standard errors within which a difference may be chance.
    pub(crate) const CHANCE_ERRORS: f64 = 3.0;
    /// In sds, nats or correlation, columns drift this much from one file to the next.
    pub(crate) const LEAST_DISTANCE: f64 = 0.3;
    /// And a share this much.
    pub(crate) const SHARE_DRIFT: f64 = 0.05;
    /// A mistake explains a difference if undoing it leaves at most this part.
    pub(crate) const EXPLAINED: f64 = 1.0 / 3.0;
    /// A change must be this many times the largest that passed before.
    pub(crate) const SWINGS: f64 = 2.0;
    /// A flag is rare below this share.
    pub(crate) const LOPSIDED: f64 = 0.25;
    /// Labels belong to another column if fewer than this share are known in their own.
    pub(crate) const MISPLACED_SHARE: f64 = 0.2;
    /// Ranges adjoin if they are within this many sds.
    pub(crate) const ADJOINING: f64 = 0.15;
    /// Weather seldom moves a file's mean temperature by more sds than this.
    pub(crate) const THERMOMETER_SDS: f64 = 2.5;
    /// Seasons move a column's logs by up to this many of their sds.
    pub(crate) const SPREADS: f64 = 1.5;
    /// With the response as a witness, this factor is enough. Miles are 1.6 kilometres.
    pub(crate) const LEAST_WITNESSED_FACTOR: f64 = 1.25;
    /// Without one, a busy month may be this much larger. Kilograms are 2.2 pounds.
    pub(crate) const LEAST_FACTOR: f64 = 1.9;
    /// This factor is enough however widely a column is spread.
    pub(crate) const PLAIN_FACTOR: f64 = 8.0;
    /// And this even if the response has followed, as when all amounts are in cents.
    pub(crate) const HUGE_FACTOR: f64 = 40.0;
}
