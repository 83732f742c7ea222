//! Reads this process's files in turn, and keeps a bookmark in each.

use std::cell::RefCell;
use std::collections::{BTreeMap, VecDeque};
use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use spprb::io::{CsvBatches, read_ahead};
use spprb::models::RegressionBatch;
use spprb::{Error, Result};

use super::schema::{self, Schema};
use super::{Batches, Flags, Regression, Team};

/// How much of one file the sampler has taken.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Bookmark {
    rows: u64,
    /// CRC-32 of the rows' values, so that saving the file in another style changes nothing.
    digest: u32,
}

/// By the file's place on the command line.
pub type Bookmarks = BTreeMap<usize, Bookmark>;

impl Bookmark {
    fn advance(&mut self, batch: &RegressionBatch) {
        let (predictors, response, offset) = (batch.predictors(), batch.response(), batch.offset());
        let mut bytes = Vec::with_capacity(8 * (predictors.len() + 2 * batch.len()));
        for (row, values) in predictors.rows().into_iter().enumerate() {
            let values = values
                .into_iter()
                .copied()
                .chain([response[row]])
                .chain(offset.map(|offset| offset[row]));
            values.for_each(|value| bytes.extend(value.to_le_bytes()));
        }
        let mut hasher = crc32fast::Hasher::new_with_initial(self.digest);
        hasher.update(&bytes);
        *self = Self { rows: self.rows + batch.len() as u64, digest: hasher.finalize() };
    }
}

/// Where the reading stood after the last batch that was handed out.
#[derive(Debug, Default)]
pub struct Position {
    pub bookmarks: Bookmarks,
    pub dropped: u64,
    pub fraction: Option<f64>,
}

pub struct Reading {
    flags: &'static Flags,
    files: &'static [PathBuf],
    /// The files still to be opened, and their number at the start.
    waiting: VecDeque<usize>,
    own_files: usize,
    current: Option<(usize, CsvBatches<'static>)>,
    /// The batch that showed the schema.
    first: Option<RegressionBatch>,
    next_size: usize,
    dropped: u64,
    bookmarks: Bookmarks,
}

impl Reading {
    /// Takes this process's share of the files. Rows before the `bookmarks` are checked and skipped.
    pub fn new(
        team: &impl Team,
        files: &'static [PathBuf],
        flags: &'static Flags,
        bookmarks: Option<&Bookmarks>,
    ) -> Self {
        let (rank, size) = team.place();
        let waiting: VecDeque<usize> = (rank..files.len()).step_by(size).collect();
        let own = waiting.iter().filter_map(|index| Some((*index, *bookmarks?.get(index)?)));
        Self {
            flags,
            files,
            own_files: waiting.len(),
            bookmarks: own.collect(),
            waiting,
            current: None,
            first: None,
            next_size: if bookmarks.is_some() { flags.batch_size } else { flags.first_batch() },
            dropped: 0,
        }
    }

    /// The schema of this process's first batch, if it has any rows.
    pub fn peek(&mut self) -> Result<Option<Schema>> {
        while let Some(index) = self.waiting.pop_front() {
            let mut file = schema::open(&self.flags.table()?, &self.files[index])?;
            if let Some(first) = file.next_rows(self.next_size)? {
                let schema = Schema::new(self.flags, &file, &first);
                (self.current, self.first) = (Some((index, file)), Some(first));
                return Ok(Some(schema));
            }
            self.dropped += file.dropped();
        }
        Ok(None)
    }

    /// The batches, read one ahead. `position` follows those that are handed out, not those read.
    pub fn stream(
        mut self,
        schema: Schema,
        model: impl Regression,
        position: &RefCell<Position>,
    ) -> impl Batches {
        let mut has_ended = false;
        let steps = std::iter::from_fn(move || {
            let batch = (!has_ended).then(|| self.next(&schema, &model))?;
            has_ended = !matches!(batch, Ok(Some(_)));
            let after = Position {
                bookmarks: self.bookmarks.clone(),
                dropped: self.dropped(),
                fraction: self.fraction(),
            };
            Some(batch.map(|batch| (batch, after)))
        });
        let hand_out = |(batch, after)| {
            position.replace(after);
            batch
        };
        read_ahead(steps, 1).filter_map(move |step| step.map(hand_out).transpose())
    }

    fn next(
        &mut self,
        schema: &Schema,
        model: &impl Regression,
    ) -> Result<Option<RegressionBatch>> {
        loop {
            if let Some((index, file)) = &mut self.current {
                let batch = self
                    .first
                    .take()
                    .map_or_else(|| file.next_rows(self.next_size), |first| Ok(Some(first)))?;
                if let Some(batch) = batch {
                    model.check(&batch).map_err(|error| file.locate(error))?;
                    if self.flags.checkpoint.is_some() {
                        self.bookmarks.entry(*index).or_default().advance(&batch);
                    }
                    self.next_size = self.flags.batch_size;
                    return Ok(Some(batch));
                }
            }
            self.dropped = self.dropped();
            self.current = None;
            let Some(index) = self.waiting.pop_front() else { return Ok(None) };
            self.current = Some((index, self.open_at_bookmark(schema, index)?));
        }
    }

    /// Refuses now, before anything new is taken, if a file that is still waiting has changed. The
    /// first is checked as it is opened, which is all that standard input allows.
    pub fn check_later_files(&self, schema: &Schema) -> Result<()> {
        let marked = self.waiting.iter().skip(1).filter(|index| self.bookmarks.contains_key(index));
        marked.into_iter().try_for_each(|&index| self.open_at_bookmark(schema, index).map(drop))
    }

    fn open_at_bookmark(&self, schema: &Schema, index: usize) -> Result<CsvBatches<'static>> {
        let mut file = schema.open(self.flags, &self.files[index])?;
        let (taken, mut seen) =
            (self.bookmarks.get(&index).copied().unwrap_or_default(), Bookmark::default());
        while let Some(batch) = file.next_rows((taken.rows - seen.rows).min(5_000) as usize)? {
            seen.advance(&batch);
        }
        if seen == taken {
            return Ok(file);
        }
        let change = if seen.rows < taken.rows {
            format!("it now has only {}", seen.rows)
        } else {
            "their values differ".to_owned()
        };
        Err(Error::external(format!(
            "{}: the {} rows that the checkpoint has taken have changed ({change}); restore them, or delete the checkpoint to start again",
            self.files[index].display(),
            taken.rows
        )))
    }

    fn dropped(&self) -> u64 {
        self.dropped + self.current.as_ref().map_or(0, |(_, file)| file.dropped())
    }

    fn fraction(&self) -> Option<f64> {
        let done = (self.own_files - self.waiting.len()) as f64 - 1.0;
        Some((done + self.current.as_ref()?.1.fraction_read()?) / self.own_files as f64)
    }
}
