//! A table whose header has been read.

use std::collections::HashMap;
use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::delimited::Delimited;
use super::folder::{InFolders, folder_columns};
use super::kinds::Inference;
use super::plan::Plan;
use super::segment::SegmentReader;
use super::{Kind, OnMissing, Precedent, ReadOptions, Rows, Wanted, fold};
use crate::error::name_list;
use crate::error::read::excerpt;
use crate::io::Problem;
use crate::io::tuning::{INFERENCE_ROWS, WHOLE_ROWS, WHOLE_ROWS_OF_STREAM};
use crate::io::unpack::{Packed, Unpacked};
use crate::{Cancellation, Error, Result};

pub(super) const MAX_COLUMNS: usize = 100_000;

/// A reader of one format, before the columns are chosen.
pub(super) trait Opened<'a>: Send {
    /// Whether a column only labels the rows, and so is no predictor unless it is named.
    fn is_index(&self, _field: usize) -> bool {
        false
    }

    /// Infers the kinds that the plan leaves open.
    fn select(
        self: Box<Self>,
        plan: &mut Plan,
        inference: Inference,
    ) -> Result<Box<dyn SegmentReader + 'a>>;
}

/// A format's column names, and its reader.
pub(super) type Header<'a> = (Vec<String>, Box<dyn Opened<'a> + 'a>);

/// A [`TableSource`](super::TableSource) once it is open: its column names, and rows still to read.
pub struct Table<'a> {
    table_name: String,
    names: Vec<String>,
    /// The columns that have each folded name.
    by_name: HashMap<String, Vec<usize>>,
    options: ReadOptions,
    is_on_disk: bool,
    pub(crate) cancellation: Cancellation,
    pub(crate) precedent: Precedent,
    reader: Box<dyn Opened<'a> + 'a>,
}

impl Table<'static> {
    /// `hints` are names that the header is expected to have, by which it is found below a title.
    pub(crate) fn open(path: &Path, options: &ReadOptions, hints: &[&str]) -> Result<Self> {
        let packed = File::open(path).and_then(Packed::file).map_err(Error::on_file(path))?;
        let on_disk = packed.is_on_disk().then_some(path);
        Self::new(packed, on_disk, &path.display().to_string(), options, hints)
    }
}

impl<'a> Table<'a> {
    /// As [`open`](Table::open), from a stream that messages call `name`.
    pub(crate) fn read(
        reader: impl Read + Send + 'a,
        name: &str,
        options: &ReadOptions,
        hints: &[&str],
    ) -> Result<Self> {
        Self::new(Packed::stream(Box::new(reader)), None, name, options, hints)
    }

    fn new(
        packed: Packed<'a>,
        path: Option<&Path>,
        table_name: &str,
        options: &ReadOptions,
        hints: &[&str],
    ) -> Result<Self> {
        options.validate()?;
        let progress = packed.progress.clone();
        let header = packed.unpack().and_then(|contents| match contents {
            Unpacked::Text(input) => Delimited::open(input, path, progress, options, hints),
            Unpacked::Parquet(file) => open_parquet(file),
        });
        let header = header.map_err(|problem| problem.within(table_name))?;
        Ok(Self { is_on_disk: path.is_some(), ..Self::with_header(header, table_name, options)? })
    }

    pub(super) fn with_header(
        (names, reader): Header<'a>,
        table_name: &str,
        options: &ReadOptions,
    ) -> Result<Self> {
        if names.len() > MAX_COLUMNS {
            return Err(Problem::TooLarge { what: "columns", limit: MAX_COLUMNS }
                .within(table_name)
                .into());
        }
        let mut by_name: HashMap<String, Vec<usize>> = HashMap::new();
        for (field, name) in names.iter().enumerate().filter(|(_, name)| !name.is_empty()) {
            by_name.entry(fold(name)).or_default().push(field);
        }
        Ok(Self {
            table_name: table_name.to_owned(),
            names,
            by_name,
            options: options.clone(),
            is_on_disk: false,
            cancellation: Cancellation::new(),
            precedent: Precedent::None,
            reader,
        })
    }

    /// With the columns of the `key=value` folders around its file, unless it has them itself.
    /// `folder` is the one that was given as a table, if any.
    pub(crate) fn in_folders(mut self, path: &Path, folder: Option<&Path>) -> Self {
        let (width, mut columns) = (self.names.len(), folder_columns(path, folder));
        columns.retain(|column| {
            let is_new = !column.name.is_empty() && !self.by_name.contains_key(&fold(&column.name));
            if is_new {
                self.by_name.insert(fold(&column.name), vec![self.names.len()]);
                self.names.push(column.name.clone());
            }
            is_new
        });
        Self { reader: Box::new(InFolders { file: self.reader, width, columns }), ..self }
    }

    pub(crate) fn table_name(&self) -> &str {
        &self.table_name
    }

    /// Whether it is a file that can be read again, and not a pipe.
    pub(crate) fn is_on_disk(&self) -> bool {
        self.is_on_disk
    }

    /// The header. An unnamed column has the empty name.
    pub(crate) fn names(&self) -> &[String] {
        &self.names
    }

    /// The columns other than row names and the indices that pandas writes.
    pub(crate) fn named_columns(&self) -> Vec<usize> {
        let is_index = |name: &str| {
            name.is_empty() || fold(name) == "UNNAMED: 0" || name.starts_with("__index_level_")
        };
        let fields = (0..self.names.len()).filter(|&field| !self.reader.is_index(field));
        fields.filter(|&field| !is_index(&self.names[field])).collect()
    }

    /// The column with exactly this name, or else with it in another letter case or spacing.
    pub(crate) fn find(&self, name: &str) -> Result<usize> {
        let alike = self.by_name.get(&fold(name)).map_or(&[][..], Vec::as_slice);
        let exact: Vec<usize> =
            alike.iter().copied().filter(|&field| self.names[field] == name.trim()).collect();
        let problem = match if exact.is_empty() { alike } else { &exact } {
            [field] => return Ok(*field),
            [] => {
                let quoted = self.names.iter().map(|name| format!("{:?}", excerpt(name)));
                Problem::UnknownColumn { available: name_list(&quoted.collect::<Vec<_>>()) }
            }
            _ => Problem::DuplicateColumn,
        };
        Err(problem.within(&self.table_name).in_column(name).into())
    }

    /// Chooses the columns. One may be chosen twice, as numbers and as text.
    pub(crate) fn select(self, wanted: &[Wanted], on_missing: OnMissing) -> Result<Rows<'a>> {
        self.select_with(wanted, on_missing, INFERENCE_ROWS, Kind::Text)
    }

    /// The last two are as in [`Inference`].
    pub(super) fn select_with(
        self,
        wanted: &[Wanted],
        on_missing: OnMissing,
        rows: usize,
        lone_letter: Kind,
    ) -> Result<Rows<'a>> {
        let whole_rows = if self.is_on_disk { WHOLE_ROWS } else { WHOLE_ROWS_OF_STREAM };
        let inference = Inference { rows, whole_rows, lone_letter };
        let fields: Vec<usize> =
            wanted.iter().map(|column| self.find(&column.name)).collect::<Result<_>>()?;
        let mut plan = Plan::new(&self.table_name, wanted, &fields, &self.options, on_missing);
        (plan.cancellation, plan.precedent) = (self.cancellation, self.precedent);
        Ok(Rows::new(self.reader.select(&mut plan, inference)?, plan))
    }
}

impl fmt::Debug for Table<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Table").field(&self.table_name).field(&self.names).finish()
    }
}

#[cfg(feature = "parquet")]
use super::parquet::open as open_parquet;

#[cfg(not(feature = "parquet"))]
fn open_parquet<'a>(_: File) -> Result<Header<'a>, Problem> {
    Err(Problem::unreadable(
        "it is a Parquet file; save it as CSV, or build spprb with the feature `parquet`",
    ))
}
