//! A table while it is being taken.

use std::collections::VecDeque;

use super::ahead::Ahead;
use crate::Result;
use crate::io::table::{Block, Bookmark, ColumnFormat, Rows};
use crate::regression::Input;
use crate::regression::tuning::{BLOCKS_AHEAD, CELLS_AHEAD, FEWEST_ROWS_AHEAD};

/// The next block, and the columns' formats as they stand after it.
type Read = (Option<Block>, Vec<ColumnFormat>);

pub(super) struct TableReader {
    pub(super) input: Input,
    /// Its place among the state's tables, once it has one.
    pub(super) index: Option<usize>,
    /// Where it ended when it was last taken.
    pub(super) earlier_end: Option<Bookmark>,
    pub(super) has_given_rows: bool,
    pub(super) fraction_read: Option<f64>,
    /// `None` once they are read `ahead`, which then gives the `formats`.
    rows: Option<Rows<'static>>,
    ahead: Option<Ahead<Result<Read>>>,
    formats: Vec<ColumnFormat>,
    /// From the first block of this size on, all have it.
    batch_rows: usize,
    waiting: VecDeque<Block>,
}

impl TableReader {
    pub(super) fn new(
        input: Input,
        rows: Rows<'static>,
        index: Option<usize>,
        batch_rows: usize,
    ) -> Self {
        Self {
            input,
            index,
            earlier_end: None,
            has_given_rows: false,
            fraction_read: None,
            rows: Some(rows),
            ahead: None,
            formats: Vec::new(),
            batch_rows,
            waiting: VecDeque::new(),
        }
    }

    /// A batch that a bad row cuts short is not handed out. So once the row is mended, the batches
    /// are those of an unbroken run.
    pub(super) fn next_block(&mut self, size: usize) -> Result<Option<Block>> {
        if let Some(block) = self.waiting.pop_front() {
            return Ok(Some(block));
        }
        let block = self.read(size)?;
        if block.as_ref().is_some_and(|block| block.len() < size) {
            let next = self.read(size)?;
            self.waiting.extend(next);
        } else if size == self.batch_rows {
            self.begin_reading_ahead();
        }
        Ok(block)
    }

    pub(super) fn put_back(&mut self, block: Block) {
        self.waiting.push_front(block);
    }

    /// What the rows so far have shown of each column.
    pub(super) fn formats(&self) -> Vec<ColumnFormat> {
        self.rows.as_ref().map_or_else(|| self.formats.clone(), Rows::formats)
    }

    fn read(&mut self, size: usize) -> Result<Option<Block>> {
        if let Some(rows) = &mut self.rows {
            return rows.next_block(size);
        }
        let read = self.ahead.as_mut().and_then(Iterator::next).transpose()?;
        let Some((block, formats)) = read else { return Ok(None) };
        self.formats = formats;
        Ok(block)
    }

    /// Never of a stream: a thread of the pool must not wait for its writer.
    fn begin_reading_ahead(&mut self) {
        let size = self.batch_rows;
        let pays = |_: &mut _| size >= FEWEST_ROWS_AHEAD && self.input.can_be_read_again();
        let Some(rows) = self.rows.take_if(pays) else { return };
        self.formats = rows.formats();
        let count = BLOCKS_AHEAD.min(CELLS_AHEAD / size / self.formats.len().max(1));
        self.ahead = Some(Ahead::new(reads_of(rows, size), count));
    }
}

/// Each read up to the table's end or its first error.
fn reads_of(rows: Rows<'static>, size: usize) -> impl Iterator<Item = Result<Read>> + Send {
    let mut open = Some(rows);
    std::iter::from_fn(move || {
        let mut rows = open.take()?;
        let read = rows.next_block(size).map(|block| (block, rows.formats()));
        open = matches!(read, Ok((Some(_), _))).then_some(rows);
        Some(read)
    })
}
