//! What to read from a table.

use std::collections::VecDeque;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::{ColumnFormat, CsvBatches, ReadOptions, Table, files_in};
use crate::{Error, Result};

/// Which columns of a table to read, and in what batches.
///
/// The format, the delimiter, the way numbers are written, and lines that are not data are detected;
/// [`CsvBatches::notices`] tells what was skipped or assumed.
/// Names match whatever their letter case and padding. TRUE/FALSE and yes/no are 1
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
    pub(super) options: ReadOptions,
    /// What an earlier file has shown of its columns, by name.
    pub(super) formats: Vec<(String, ColumnFormat)>,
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
            options: ReadOptions::default(),
            formats: Vec::new(),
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
    /// levels in the first batch, sorted. A response of text is the index of its level, and must be
    /// declared unless it has two.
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
        self.options.decimal = Some(mark);
        self
    }

    /// The texts that mean a missing value, in place of `NA`, `NaN`, `N/A`, `#N/A`, `<NA>`, `NULL`,
    /// `.` and `\N`. An empty cell always does.
    pub fn missing(mut self, texts: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.options.missing = Some(texts.into_iter().map(Into::into).collect());
        self
    }

    /// Names the text's encoding, such as `windows-1251` or `shift_jis`. UTF-8, UTF-16 and
    /// Windows-1252 need no naming.
    pub fn encoding(mut self, name: impl Into<String>) -> Self {
        self.options.encoding = Some(name.into());
        self
    }

    /// Reads the predictors that `earlier` has, with its levels and in its order, wherever they
    /// stand in the next file. The batches of both then fit one model.
    pub fn columns_of(mut self, earlier: &CsvBatches<'_>) -> Self {
        self.predictors = Some(earlier.columns().map(|(name, _)| name.to_owned()).collect());
        (self.levels, self.formats) = earlier.levels_and_formats();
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

    /// Opens a file, or a folder's files in order, and reads as far as its first batch.
    ///
    /// # Errors
    /// [`Error::File`] if it cannot be opened, and otherwise as [`read`](Self::read).
    pub fn open(&self, path: impl AsRef<Path>) -> Result<CsvBatches<'static>> {
        self.open_all([path.as_ref()])
    }

    /// `folder` is the one that was given as a table, if any.
    pub(super) fn open_file(
        &self,
        path: &Path,
        folder: Option<&Path>,
    ) -> Result<CsvBatches<'static>> {
        let table = Table::open(path, &self.options, &self.hints())?;
        CsvBatches::new(self, table.in_folders(path, folder))
    }

    /// Reads files one after the other, each with the [columns of](Self::columns_of) the first. No
    /// batch spans two files.
    ///
    /// # Errors
    /// If there is no file, and as [`open`](Self::open) for the first. Later files are opened when
    /// their turn comes.
    pub fn open_all(
        &self,
        paths: impl IntoIterator<Item = impl Into<PathBuf>>,
    ) -> Result<CsvBatches<'static>> {
        self.validate()?;
        let (given, mut files) =
            (Vec::from_iter(paths.into_iter().map(Into::into)), VecDeque::new());
        for path in &given {
            files.extend(if Path::is_dir(path) { files_in(path)? } else { vec![path.clone()] });
        }
        let none = || Error::invalid_argument("the number of files", 0, "at least 1");
        let first = files.pop_front().ok_or_else(none)?;
        Ok(self.open_file(&first, Some(&given[0]))?.followed_by(files))
    }

    /// Reads from any source, such as standard input. Messages call it `name`.
    ///
    /// # Errors
    /// If a setting is invalid; [`Error::Read`] if the header lacks a column, or the first batch
    /// leaves a column's type unclear.
    pub fn read<'a>(&self, reader: impl Read + Send + 'a, name: &str) -> Result<CsvBatches<'a>> {
        self.validate()?;
        CsvBatches::new(self, Table::read(reader, name, &self.options, &self.hints())?)
    }

    fn hints(&self) -> Vec<&str> {
        let names = std::iter::once(&self.response).chain(self.predictors.iter().flatten());
        names.map(String::as_str).collect()
    }

    fn validate(&self) -> Result<()> {
        if self.batch_size == 0 || self.first_batch == Some(0) {
            return Err(Error::invalid_argument("the batch size", 0, "at least 1"));
        }
        self.options.validate()?;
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
