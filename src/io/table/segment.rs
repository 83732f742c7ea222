//! What a format's reader hands to [`Rows`](super::Rows).

use std::ops::Range;
use std::sync::Arc;

use twox_hash::XxHash3_64;

use super::Labels;
use super::bookmark::chain;
use super::plan::{Plan, Slot};
use crate::Result;
use crate::math::simd::vectorized;

/// A reader of one format.
pub(super) trait SegmentReader: Send {
    /// The next rows, with the lines around them that are not data; `None` at the end. Of a stream
    /// it waits for no more than `rows_wanted`.
    fn next_segment(&mut self, plan: &mut Plan, rows_wanted: usize) -> Result<Option<Segment>>;

    /// Takes back a segment whose rows have been handed out, to use its memory again.
    fn recycle(&mut self, _: Segment) {}

    /// The length of the beginning by which a bookmark is looked up.
    fn start_bytes(&self) -> usize;

    /// Shows `visit` the content from its first byte until it returns false, and consumes nothing.
    fn preview(&mut self, plan: &Plan, visit: &mut dyn FnMut(&[u8]) -> bool) -> Preview;
}

/// Why a preview ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Preview {
    /// The visitor had seen enough, or there is a fault that the reading proper will report.
    Stopped,
    EndOfFile,
    /// A stream goes on, but no more of it can be held.
    OutOfSight,
}

/// Consecutive rows, whether complete or not, and the content that they came from.
#[derive(Debug, Default)]
pub(super) struct Segment {
    /// One column after the other, `stride` apart. NaN is missing.
    pub(super) numbers: Vec<f64>,
    pub(super) stride: usize,
    /// Their labels may repeat, or be unused.
    pub(super) texts: Vec<Labels>,
    pub(super) lines: Vec<u64>,
    /// The rows to drop, in order.
    pub(super) dropped: Vec<usize>,
    /// Each row's values in 64 bits, if bookmarks are kept.
    pub(super) digests: Vec<u64>,
    pub(super) content: Arc<Vec<u8>>,
    /// The part of `content` that is this segment's, and where each row ends in `content`.
    pub(super) span: Range<usize>,
    pub(super) ends: Vec<usize>,
    pub(super) fraction_read: Option<f64>,
    pub(super) is_unterminated: bool,
}

impl Segment {
    pub(super) fn with_room(plan: &Plan, rows: usize) -> Self {
        Self::default().emptied(plan, rows)
    }

    /// As [`with_room`](Self::with_room), in this one's memory.
    pub(super) fn emptied(mut self, plan: &Plan, rows: usize) -> Self {
        // An odd stride keeps a row's cells from competing for the same cache lines.
        let stride = rows | 1;
        self.truncate(0);
        self.numbers.resize(plan.number_columns * stride, 0.0);
        self.lines.reserve(rows);
        self.ends.reserve(rows);
        let Self { numbers, lines, ends, digests, .. } = self;
        let texts = vec![Labels::default(); plan.columns.len() - plan.number_columns];
        Self { numbers, stride, texts, lines, ends, digests, ..Self::default() }
    }

    pub(super) fn len(&self) -> usize {
        self.lines.len()
    }

    /// Keeps the first `rows`.
    pub(super) fn truncate(&mut self, rows: usize) {
        self.lines.truncate(rows);
        self.ends.truncate(rows);
        self.dropped.retain(|&row| row < rows);
        self.texts.iter_mut().for_each(|labels| labels.codes.truncate(rows));
    }

    pub(super) fn number_column(&self, index: usize) -> &[f64] {
        &self.numbers[index * self.stride..][..self.len()]
    }

    /// Chains each row's cells in the order in which the columns were selected: a number's bits,
    /// a label's XXH3-64, and 0 or NaN's bits for a missing one.
    pub(super) fn find_digests(&mut self, plan: &Plan) {
        let mut digests = std::mem::take(&mut self.digests);
        digests.clear();
        digests.resize(self.len(), 0);
        for column in &plan.columns {
            match column.slot {
                Slot::Number(index) => {
                    vectorized(
                        #[inline(always)]
                        || chain_numbers(&mut digests, self.number_column(index)),
                    );
                }
                Slot::Text(index) => {
                    let Labels { codes, labels } = &self.texts[index];
                    let hashes: Vec<u64> =
                        labels.iter().map(|label| XxHash3_64::oneshot(label.as_bytes())).collect();
                    for (digest, &code) in digests.iter_mut().zip(codes) {
                        *digest = chain(*digest, hashes.get(code as usize).copied().unwrap_or(0));
                    }
                }
            }
        }
        self.digests = digests;
    }
}

#[inline(always)]
fn chain_numbers(digests: &mut [u64], values: &[f64]) {
    const NAN_BITS: u64 = 0x7ff8 << 48;
    for (digest, value) in digests.iter_mut().zip(values) {
        // Adding 0 turns -0 into 0.
        let bits = if value.is_nan() { NAN_BITS } else { (value + 0.0).to_bits() };
        *digest = chain(*digest, bits);
    }
}
