//! The stream of batches.

use std::collections::VecDeque;
use std::fmt;
use std::path::PathBuf;

use ndarray::Array2;

use super::columns::Columns;
use super::rows::MAX_BLOCK_VALUES;
use super::{Block, ColumnFormat, CsvTable, Rows, Table};
use crate::io::Problem;
use crate::models::RegressionBatch;
use crate::{Error, Result};

/// A table's batches, from [`CsvTable`]. It holds one batch at a time, and ends after an error.
pub struct CsvBatches<'a> {
    settings: CsvTable,
    rows: Rows<'a>,
    columns: Columns,
    predictors: Vec<String>,
    next_size: usize,
    /// Rows that have been read, of which the first `used` are already in a batch.
    held: Vec<Block>,
    used: usize,
    /// The error after the rows that are held.
    failure: Option<Error>,
    has_failed: bool,
    /// The line of each row of the last batch.
    lines: Vec<u64>,
    dropped: u64,
    notices: Vec<String>,
    fraction_read: Option<f64>,
    /// The files after this one, and the number before it.
    later_files: VecDeque<PathBuf>,
    files_done: usize,
}

/// Declared levels and known formats, by column.
type LevelsAndFormats = (Vec<(String, Vec<String>)>, Vec<(String, ColumnFormat)>);

impl<'a> CsvBatches<'a> {
    pub(super) fn new(settings: &CsvTable, table: Table<'a>) -> Result<Self> {
        let fraction_read = table.is_on_disk().then_some(0.0);
        let (columns, rows) = Columns::select(settings, table)?;
        let mut batches = Self {
            settings: settings.clone(),
            rows,
            columns,
            predictors: Vec::new(),
            next_size: settings.first_batch.unwrap_or(settings.batch_size),
            held: Vec::new(),
            used: 0,
            failure: None,
            has_failed: false,
            lines: Vec::new(),
            dropped: 0,
            notices: Vec::new(),
            fraction_read,
            later_files: VecDeque::new(),
            files_done: 0,
        };
        if batches.columns.needs_levels() {
            batches.hold(batches.next_size);
            let found = batches.columns.find_levels(&batches.held, &batches.rows);
            found.map_err(|error| batches.failure.take().unwrap_or(error.into()))?;
        }
        batches.predictors = batches.columns.expanded_names(batches.rows.table_name())?;
        Ok(batches)
    }

    pub(super) fn followed_by(self, later_files: VecDeque<PathBuf>) -> Self {
        Self { later_files, ..self }
    }

    /// The names of the batches' predictors, indicators included: what a model should be given.
    pub fn predictors(&self) -> &[String] {
        &self.predictors
    }

    /// Each predictor column of the file, with its levels if it holds categories. Declaring these
    /// reads another file in the same way.
    pub fn columns(&self) -> impl Iterator<Item = (&str, Option<&[String]>)> {
        let predictors = self.columns.all[..self.columns.predictors].iter();
        predictors.map(|column| (column.name.as_str(), column.levels.as_deref()))
    }

    /// For a response of text, the levels that 0, 1 and so on stand for.
    pub fn response_levels(&self) -> Option<&[String]> {
        self.columns.all[self.columns.predictors].levels.as_deref()
    }

    /// The rows dropped so far for a missing value.
    pub fn dropped(&self) -> u64 {
        self.dropped
    }

    /// What has been skipped or assumed so far, such as a line of totals, one sentence each. Show
    /// them to the user when the batches have ended.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// The share of the input that has been read, if its size is known.
    pub fn fraction_read(&self) -> Option<f64> {
        let files = self.files_done + 1 + self.later_files.len();
        Some((self.files_done as f64 + self.fraction_read?) / files as f64)
    }

    /// Turns a model's [`Error::InvalidRow`] about the last batch into an error with the file's
    /// line. Other errors pass through.
    pub fn locate(&self, error: Error) -> Error {
        let Error::InvalidRow { row, column, value, requirement } = error.clone() else {
            return error;
        };
        let Some(&line) = self.lines.get(row.wrapping_sub(1)) else { return error };
        let column = if column == "the response" {
            &self.columns.all[self.columns.predictors].name
        } else {
            &column
        };
        Problem::OutOfRange { value, requirement, advice: "".into() }
            .within(self.rows.table_name())
            .on_line(line)
            .in_column(column)
            .into()
    }

    /// The next batch, with at most `rows` rows whatever the batch size; `None` at the end.
    ///
    /// # Errors
    /// [`Error::Read`], with the line and the column.
    pub fn next_rows(&mut self, rows: usize) -> Result<Option<RegressionBatch>> {
        if self.has_failed {
            return Ok(None);
        }
        self.next_size = self.settings.batch_size;
        self.read_batch(rows).inspect_err(|_| self.has_failed = true)
    }

    pub(super) fn levels_and_formats(&self) -> LevelsAndFormats {
        let columns = self.columns.all.iter();
        let levels = columns
            .clone()
            .filter_map(|column| Some((column.name.clone(), column.levels.clone()?)));
        let names = columns.map(|column| column.name.clone());
        (levels.collect(), names.zip(self.rows.formats()).collect())
    }

    /// Reads until so many `rows` are held or the file ends, and returns how many there are.
    fn hold(&mut self, rows: usize) -> usize {
        let mut count = self.held.iter().map(Block::len).sum::<usize>() - self.used;
        while count < rows && self.failure.is_none() {
            match self.rows.next_block(rows - count) {
                Ok(Some(block)) => {
                    count += block.len();
                    self.dropped += block.dropped;
                    self.notices.extend(block.notices.iter().map(ToString::to_string));
                    self.fraction_read = block.fraction_read.or(self.fraction_read);
                    self.held.push(block);
                }
                Ok(None) => {
                    self.fraction_read = self.fraction_read.map(|_| 1.0);
                    break;
                }
                Err(error) => self.failure = Some(error),
            }
        }
        count.min(rows)
    }

    fn read_batch(&mut self, rows: usize) -> Result<Option<RegressionBatch>> {
        self.lines.clear();
        let width = self.predictors.len() + self.columns.all.len() - self.columns.predictors;
        let most = MAX_BLOCK_VALUES / width;
        loop {
            let count = self.hold(rows.min(most + 1));
            if count > most {
                let problem =
                    Problem::TooLarge { what: "values in a batch", limit: MAX_BLOCK_VALUES };
                return Err(problem.within(self.rows.table_name()).into());
            }
            // An unknown level in these rows comes before any error after them.
            let batch = (count > 0).then(|| self.take(count)).transpose()?;
            if let Some(error) = self.failure.take_if(|_| count < rows) {
                return Err(error);
            }
            if batch.is_some() || rows == 0 {
                return Ok(batch);
            }
            let Some(path) = self.later_files.pop_front() else { return Ok(None) };
            let next = self.settings.clone().columns_of(self).open_file(&path, None)?;
            (self.rows, self.fraction_read) = (next.rows, next.fraction_read);
            (self.held, self.used, self.files_done) = (Vec::new(), 0, self.files_done + 1);
        }
    }

    /// Makes a batch of the first `count` rows that are held.
    fn take(&mut self, count: usize) -> Result<RegressionBatch> {
        let (mut runs, mut start) = (Vec::new(), self.used);
        for block in &self.held {
            let rows = start..block.len().min(start + count - self.lines.len());
            self.lines.extend(&block.lines[rows.clone()]);
            runs.push((block, rows));
            start = 0;
        }
        let (predictors, table_name) = (self.columns.predictors, self.rows.table_name());
        let mut parts = [Vec::with_capacity(self.predictors.len() * count), Vec::new(), Vec::new()];
        let expanded = (0..self.columns.all.len()).map(|index| {
            let part = &mut parts[(index + 1).saturating_sub(predictors)];
            self.columns.expand(index, &runs, table_name, part)
        });
        if let Some(first) = expanded.filter_map(Result::err).min_by_key(|error| error.line) {
            return Err(first.into());
        }
        self.used += count;
        while self.held.first().is_some_and(|block| block.len() <= self.used) {
            self.used -= self.held.remove(0).len();
        }
        let [design, response, offset] = parts;
        let by_column = Array2::from_shape_vec((self.predictors.len(), count), design);
        let design = by_column.expect("each predictor has a value in each row").reversed_axes();
        let batch = RegressionBatch::new(design, response.into())?;
        if offset.is_empty() { Ok(batch) } else { batch.with_offset(offset.into()) }
    }
}

impl Iterator for CsvBatches<'_> {
    type Item = Result<RegressionBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_rows(self.next_size).transpose()
    }
}

impl fmt::Debug for CsvBatches<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CsvBatches")
            .field("source", &self.rows.table_name())
            .field("predictors", &self.predictors)
            .finish_non_exhaustive()
    }
}
