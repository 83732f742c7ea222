//! What to read from a table.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::CsvBatches;
use crate::{Error, Result};

/// Which columns of a CSV table to read, and in what batches.
///
/// The delimiter (comma, semicolon, tab or bar), the decimal mark, and title lines above the header
/// are detected. Names match whatever their letter case and padding. TRUE/FALSE and yes/no are 1
/// and 0. A text predictor becomes one indicator, `COLUMN=LEVEL`, for each level but the first.
///
/// ```
/// use spprb::io::CsvTable;
///
/// let file = "Trial results\n\nDose;Site;Cured\n0,5;north;yes\n1,5;south;no\n";
/// let mut batches = CsvTable::new("cured").read(file.as_bytes(), "trial")?;
/// assert_eq!(batches.predictors(), ["Dose", "Site=south"]);
/// assert_eq!(batches.next().unwrap()?.predictors().row(1).to_vec(), [1.5, 1.0]);
/// # Ok::<(), spprb::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
#[must_use]
pub struct CsvTable {
    pub(super) response: String,
    pub(super) predictors: Option<Vec<String>>,
    pub(super) offset: Option<String>,
    pub(super) levels: Vec<(String, Vec<String>)>,
    pub(super) drop_missing: bool,
    pub(super) decimal_mark: Option<char>,
    pub(super) batch_size: usize,
    pub(super) first_batch: Option<usize>,
}

impl CsvTable {
    /// Reads the column `response` against all other named columns, 5,000 rows at a time.
    pub fn new(response: impl Into<String>) -> Self {
        Self {
            response: response.into(),
            predictors: None,
            offset: None,
            levels: Vec::new(),
            drop_missing: false,
            decimal_mark: None,
            batch_size: 5_000,
            first_batch: None,
        }
    }

    /// Reads only these predictors, in this order. Other columns may hold anything.
    pub fn predictors(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.predictors = Some(columns.into_iter().map(Into::into).collect());
        self
    }

    /// Reads this column as the batches' offset.
    pub fn offset(mut self, column: impl Into<String>) -> Self {
        self.offset = Some(column.into());
        self
    }

    /// Declares a predictor's categories, the baseline first. Undeclared text columns take the
    /// levels in the first batch, sorted.
    pub fn levels(
        mut self,
        column: impl Into<String>,
        levels: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        self.levels.push((column.into(), levels.into_iter().map(Into::into).collect()));
        self
    }

    /// Whether to drop and [count](CsvBatches::dropped) rows with a missing value in a column that
    /// is read. By default such a row is an error.
    pub fn drop_missing(mut self, drop: bool) -> Self {
        self.drop_missing = drop;
        self
    }

    /// Names the decimal mark, `.` or `,`, for a file in which it is ambiguous.
    pub fn decimal_mark(mut self, mark: char) -> Self {
        self.decimal_mark = Some(mark);
        self
    }

    /// The rows in each batch.
    pub fn batch_size(mut self, rows: usize) -> Self {
        self.batch_size = rows;
        self
    }

    /// The rows in the first batch; by default, as in the others.
    pub fn first_batch(mut self, rows: usize) -> Self {
        self.first_batch = Some(rows);
        self
    }

    /// Opens a file, plain or gzipped, and reads as far as its first batch.
    ///
    /// # Errors
    /// [`Error::File`] if it cannot be opened, and otherwise as [`read`](Self::read).
    pub fn open(&self, path: impl AsRef<Path>) -> Result<CsvBatches<'static>> {
        let path = path.as_ref();
        let file = File::open(path).map_err(Error::on_file(path))?;
        let size = file.metadata().map(|metadata| metadata.len()).ok().filter(|&size| size > 0);
        CsvBatches::new(self, Box::new(file), path.display().to_string(), size)
    }

    /// Reads from any source, such as standard input. Messages call it `name`.
    ///
    /// # Errors
    /// If a setting is invalid; [`Error::Read`] if the header lacks a column, or the first batch
    /// leaves a column's type unclear.
    pub fn read<'a>(&self, reader: impl Read + Send + 'a, name: &str) -> Result<CsvBatches<'a>> {
        CsvBatches::new(self, Box::new(reader), name.to_owned(), None)
    }

    pub(super) fn validate(&self) -> Result<()> {
        if self.batch_size == 0 || self.first_batch == Some(0) {
            return Err(Error::invalid_argument("the batch size", 0, "at least 1"));
        }
        if let Some(mark) = self.decimal_mark.filter(|mark| !matches!(mark, '.' | ',')) {
            return Err(Error::invalid_argument("the decimal mark", mark, "a point or a comma"));
        }
        for (column, levels) in &self.levels {
            if levels.is_empty() || crate::parameters::check_names(levels).is_err() {
                let name = format!("the list of levels of {column}");
                return Err(Error::invalid_argument(
                    name,
                    format!("{levels:?}"),
                    "distinct, non-empty names",
                ));
            }
        }
        Ok(())
    }
}
