//! The numbers that tune the reading of tables.

/// The rows that show a column to hold truth values: as many as a first batch has by default.
pub(super) const INFERENCE_ROWS: usize = 5_000;
/// So many rows of labels without a number make a column text. A pipe's reader waits for them.
pub(super) const LABEL_ROWS: usize = 200;
/// The rows of whole numbers that are searched for a range such as `3+`, or for a leading zero. The
/// search costs about as much as reading ten times as many.
pub(super) const WHOLE_ROWS: usize = 1_000;
/// The same in a stream, whose reader has waited for more than these to find the header.
pub(super) const WHOLE_ROWS_OF_STREAM: usize = 100;
/// More different numbers beside a range are a measurement with a limit, such as an age up to `90+`.
pub(super) const MAX_COUNTS_BESIDE_RANGE: usize = 20;
/// Room for up to this many cells is taken at once, and for more as they come.
pub(super) const RESERVED_VALUES: usize = 1 << 20;
/// A chunk and its numbers fit in a core's own cache, and take far longer to parse than to hand over.
pub(super) const CHUNK_BYTES: usize = 192 << 10;
/// A wide table's chunks are longer, so that each has some dozens of rows.
pub(super) const CHUNK_BYTES_A_COLUMN: usize = 512;
/// This bounds the memory of the chunks that are held.
pub(super) const MAX_CHUNK_BYTES: usize = 2 << 20;
/// Enough that the threads seldom wait for the last chunk of a round.
pub(super) const CHUNKS_A_THREAD: usize = 8;
/// This bounds their memory on a machine with many cores.
pub(super) const MAX_CHUNKS_AHEAD: usize = 64;
/// The room of a run after a stop, beyond twice the last run's length.
pub(super) const MIN_RUN_ROWS: usize = 16;
/// The rows searched for a number that removes a doubt about the decimal mark.
pub(super) const DOUBT_ROWS: usize = 10_000;
/// After so many labels of totals have turned out to be categories, labels are ignored.
pub(super) const MAX_CATEGORIES: usize = 64;
/// A value above all others that equals the sum of this many is no coincidence.
pub(super) const CONVINCING_TERMS: u64 = 10;
/// The typed rows decoded at a time: enough to share among threads.
pub(super) const STEP_ROWS: usize = 8_192;
/// A wide table's steps are shorter, so that they hold about this many cells, or 8 MB.
pub(super) const STEP_VALUES: usize = 1 << 20;
/// The most rows searched for a typed text column's first value, since the search delays the fit.
pub(super) const MAX_INFERENCE_ROWS: usize = 1 << 20;
/// The most cells of a source's blocks that are held in order to see what is coming: 16 MB.
pub(super) const MAX_PREVIEW_VALUES: usize = 1 << 21;
