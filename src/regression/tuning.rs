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
/// The numbers in a block of rows with groups. Each block takes a pass over the fitted tables, so
/// it is as large as 64 MB allow.
pub(super) const GROUPED_BLOCK_VALUES: usize = 8_000_000;
/// The points of a history: enough for a smooth line in a plot.
pub(super) const MAX_POINTS: usize = 64;
/// A point is due when the rows have grown by one part in this many.
pub(super) const GROWTH: u64 = 20;
/// The rows predicted between two checks for a cancellation: a fraction of a second's work.
pub(super) const CANCELLABLE_ROWS: usize = 256;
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
