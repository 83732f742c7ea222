//! Cuts a table's segments into blocks, and skips what was taken before.

use std::fmt;
use std::ops::Range;

use twox_hash::XxHash3_128;

use super::block::ColumnBuilder;
use super::bookmark::Marker;
use super::plan::{Plan, Slot};
use super::segment::{Preview, Segment, SegmentReader};
use super::{Block, Bookmark, ColumnFormat, Recognition};
use crate::error::setting::hint;
use crate::io::Problem;
use crate::io::tuning::RESERVED_VALUES;
use crate::{Error, Result};

/// The most cells in one block: 2 GB.
pub(super) const MAX_BLOCK_VALUES: usize = 250_000_000;
const MAX_LABEL_BYTES: usize = 1 << 30;

/// The selected columns of a table, block by block.
pub(crate) struct Rows<'a> {
    reader: Box<dyn SegmentReader + 'a>,
    pub(super) plan: Plan,
    segment: Segment,
    /// The segment's first row that has not been handed out.
    next_row: usize,
    marker: Option<Marker>,
    has_ended: bool,
    /// An error that waits for the rows before it to be handed out.
    failure: Option<Error>,
}

impl<'a> Rows<'a> {
    pub(super) fn new(reader: Box<dyn SegmentReader + 'a>, plan: Plan) -> Self {
        let segment = Segment::default();
        Self { reader, plan, segment, next_row: 0, marker: None, has_ended: false, failure: None }
    }

    pub(crate) fn table_name(&self) -> &str {
        &self.plan.table_name
    }

    /// What is known of each column so far. Every kind is settled.
    pub(crate) fn formats(&self) -> Vec<ColumnFormat> {
        self.plan.columns.iter().map(|column| column.style.update(&column.format)).collect()
    }

    /// Gives each block its bookmark. Call it before the first block.
    pub(crate) fn keep_bookmarks(&mut self) {
        self.plan.needs_digests = true;
        self.marker.get_or_insert_with(|| Marker::new(self.reader.start_bytes()));
    }

    /// The next `max_rows` rows. There are fewer at the end, before an unterminated last line, and
    /// before a bad row, whose error comes with the next call. After that the table has ended.
    pub(crate) fn next_block(&mut self, max_rows: usize) -> Result<Option<Block>> {
        let room = max_rows.min(RESERVED_VALUES / self.plan.columns.len().max(1));
        let mut block = Block::default();
        let mut columns: Vec<ColumnBuilder> = self
            .plan
            .columns
            .iter()
            .map(|column| ColumnBuilder::new(column.kind(), room))
            .collect();
        while block.len() < max_rows && self.has_rows(max_rows - block.len()) {
            if self.segment.is_unterminated && (!block.is_empty() || block.dropped > 0) {
                break;
            }
            block.is_unterminated = self.segment.is_unterminated;
            let (kept, dropped) = self.next_run(max_rows - block.len());
            self.copy(kept.clone(), &mut columns);
            block.lines.extend(&self.segment.lines[kept.clone()]);
            block.dropped += dropped as u64;
            self.pass(kept, dropped);
            self.check_size(&block, &columns)?;
        }
        block.notices = self.plan.notices.take();
        if block.is_empty() && block.dropped == 0 && block.notices.is_empty() {
            return self.failure.take().map_or(Ok(None), Err);
        }
        block.columns = columns.iter_mut().map(ColumnBuilder::take).collect();
        block.bookmark = self.bookmark();
        block.fraction_read = self.segment.fraction_read;
        Ok(Some(block))
    }

    /// Skips the rows of the longest of the `earlier` bookmarks that this table starts with. Call it
    /// before the first block.
    pub(crate) fn skip_taken(&mut self, earlier: &[Bookmark]) -> Result<Recognition> {
        self.keep_bookmarks();
        let candidates = self.candidates(earlier);
        let Some(&longest) = candidates.last() else { return Ok(Recognition::default()) };
        let (mut hasher, mut bytes, mut continues) = (XxHash3_128::new(), 0, None);
        let mut waiting = candidates.iter().copied().peekable();
        let ending = self.reader.preview(&self.plan, &mut |mut content| {
            while let Some(&index) = waiting.peek() {
                let due = (earlier[index].bytes - bytes).min(content.len() as u64);
                hasher.write(content.split_off(..due as usize).unwrap_or_default());
                bytes += due;
                if bytes < earlier[index].bytes {
                    return !self.plan.cancellation.is_cancelled();
                }
                continues =
                    earlier[index].has_content(bytes, &hasher).then_some(index).or(continues);
                waiting.next();
            }
            // Go on only to learn whether anything follows.
            content.is_empty()
        });
        self.plan.cancellation.check()?;
        if ending == Preview::OutOfSight && waiting.peek().is_some() {
            continues = Some(longest);
        }
        let Some(index) = continues else {
            return Ok(Recognition { continues, resembles: Some(longest) });
        };
        let taken = &earlier[index];
        if ending == Preview::EndOfFile && bytes == taken.bytes {
            self.has_ended = true;
        } else {
            self.skip_content(taken)?;
        }
        self.plan.notices.clear();
        let resembles = (earlier[longest].bytes > taken.bytes).then_some(longest);
        Ok(Recognition { continues, resembles })
    }

    /// Skips as many rows as `taken` has, and tells whether their values are the same. Call it
    /// before the first block.
    pub(crate) fn skip_same_values(&mut self, taken: &Bookmark) -> Result<bool> {
        self.keep_bookmarks();
        loop {
            let now = self.bookmark();
            let left = usize::try_from(taken.rows - now.rows).unwrap_or(usize::MAX);
            if (left == 0 && now.dropped >= taken.dropped) || !self.has_rows(left.max(1)) {
                break;
            }
            let (kept, dropped) = self.next_run(left);
            let dropped = dropped.max(usize::from(left == 0 && self.is_next_dropped()));
            if kept.is_empty() && dropped == 0 {
                break;
            }
            self.pass(kept, dropped);
        }
        self.plan.notices.clear();
        if self.bookmark().rows < taken.rows {
            self.failure.take().map_or(Ok(()), Err)?;
        }
        Ok(self.bookmark().has_same_values(taken))
    }

    /// The bookmarks that begin as this table does, the shortest first.
    fn candidates(&mut self, earlier: &[Bookmark]) -> Vec<usize> {
        let (mut start, limit) = (Vec::new(), self.reader.start_bytes());
        if !earlier.is_empty() {
            self.reader.preview(&self.plan, &mut |content| {
                start.extend(&content[..content.len().min(limit - start.len())]);
                start.len() < limit
            });
        }
        let mut found: Vec<usize> =
            (0..earlier.len()).filter(|&index| earlier[index].may_mark(&start)).collect();
        found.sort_by_key(|&index| earlier[index].bytes);
        found
    }

    /// The rows are parsed all the same, since the marks and totals of later ones depend on them.
    fn skip_content(&mut self, taken: &Bookmark) -> Result<()> {
        loop {
            let now = self.bookmark();
            let left = (taken.rows + taken.dropped).saturating_sub(now.rows + now.dropped);
            if now.bytes >= taken.bytes || !self.has_rows(left.clamp(1, 1 << 12) as usize) {
                break;
            }
            let passed = self.marker.as_ref().map_or(0, Marker::bytes);
            let (start, ends) = (self.segment.span.start, &self.segment.ends[self.next_row..]);
            let due = ends.partition_point(|end| passed + (end - start) as u64 <= taken.bytes);
            if due == 0 {
                break;
            }
            let (kept, dropped) = self.next_run(due);
            self.pass(kept, dropped);
        }
        let (now, rows) = (self.bookmark(), taken.rows);
        let changed = Problem::unreadable(
            match (now.has_same_content(taken), now.has_same_values(taken)) {
                (true, true) => return Ok(()),
                (true, false) => format!(
                    "its new rows show that the {rows} already taken were misread; start again, and \
                 name the decimal mark {}",
                    hint("decimal_mark", &[])
                ),
                (false, _) => format!(
                    "it begins as an input of which {rows} rows were taken, but then differs; if it is \
                 a stream, give it as a file"
                ),
            },
        );
        let error = self.failure.take().unwrap_or_else(|| changed.within(self.table_name()).into());
        self.stop();
        Err(error)
    }

    fn bookmark(&self) -> Bookmark {
        self.marker.as_ref().map(|marker| marker.bookmark.clone()).unwrap_or_default()
    }

    /// Moves on to a segment that has rows left, if there is one.
    fn has_rows(&mut self, rows_wanted: usize) -> bool {
        while self.next_row == self.segment.len() && !self.has_ended {
            let watched = self.plan.cancellation.check();
            match watched.and_then(|()| self.reader.next_segment(&mut self.plan, rows_wanted)) {
                Ok(Some(segment)) => {
                    let used = std::mem::replace(&mut self.segment, segment);
                    self.marker
                        .iter_mut()
                        .for_each(|marker| marker.pass(&used.content[used.span.clone()]));
                    self.reader.recycle(used);
                    self.next_row = 0;
                }
                ending => {
                    (self.has_ended, self.failure) = (true, ending.err());
                    self.plan.notices.sum_up();
                }
            }
        }
        self.next_row < self.segment.len()
    }

    fn next_dropped(&self) -> Option<usize> {
        let dropped = &self.segment.dropped;
        dropped.get(dropped.partition_point(|&row| row < self.next_row)).copied()
    }

    fn is_next_dropped(&self) -> bool {
        self.next_dropped() == Some(self.next_row)
    }

    /// Up to `most` rows to keep and, unless there are that many, the count of dropped rows after
    /// them: 0 or 1.
    fn next_run(&self, most: usize) -> (Range<usize>, usize) {
        let dropped = self.next_dropped();
        let count = most.min(dropped.unwrap_or(self.segment.len()) - self.next_row);
        (self.next_row..self.next_row + count, usize::from(count < most && dropped.is_some()))
    }

    fn copy(&self, rows: Range<usize>, columns: &mut [ColumnBuilder]) {
        for (column, builder) in self.plan.columns.iter().zip(columns) {
            match (column.slot, builder) {
                (Slot::Number(index), ColumnBuilder::Numbers(values)) => {
                    values.extend_from_slice(&self.segment.number_column(index)[rows.clone()]);
                }
                (Slot::Text(index), ColumnBuilder::Text(labels)) => {
                    labels.extend(&self.segment.texts[index], rows.clone());
                }
                _ => unreachable!("a builder has its column's kind"),
            }
        }
    }

    /// Moves past these rows, of which there must be some.
    fn pass(&mut self, kept: Range<usize>, dropped: usize) {
        self.next_row = kept.end + dropped;
        let Some(marker) = &mut self.marker else { return };
        let end = self.segment.ends[self.next_row - 1];
        marker.pass(&self.segment.content[self.segment.span.start..end]);
        self.segment.span.start = end;
        marker.count_rows(&self.segment.digests[kept]);
        marker.bookmark.dropped += dropped as u64;
        marker.mark();
    }

    fn check_size(&mut self, block: &Block, columns: &[ColumnBuilder]) -> Result<()> {
        let label_bytes = columns.iter().map(|column| match column {
            ColumnBuilder::Text(labels) => labels.label_bytes,
            ColumnBuilder::Numbers(_) => 0,
        });
        let problem = if block.len() * columns.len().max(1) > MAX_BLOCK_VALUES {
            Problem::TooLarge { what: "values in a batch", limit: MAX_BLOCK_VALUES }
        } else if label_bytes.sum::<usize>() > MAX_LABEL_BYTES {
            Problem::TooLarge {
                what: "bytes of different texts in a batch",
                limit: MAX_LABEL_BYTES,
            }
        } else {
            return Ok(());
        };
        self.stop();
        Err(problem.within(self.table_name()).on_line(block.lines[block.len() - 1]).into())
    }

    fn stop(&mut self) {
        (self.has_ended, self.next_row) = (true, self.segment.len());
    }
}

impl fmt::Debug for Rows<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Rows").field("source", &self.table_name()).finish_non_exhaustive()
    }
}
