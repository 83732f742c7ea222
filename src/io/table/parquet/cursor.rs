//! Walks some columns of a Parquet file, row group by row group.

use std::fs::File;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use parquet::basic::Compression;
use parquet::column::reader::{ColumnReader, get_column_reader};
use parquet::errors::ParquetError;
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};

use super::arrow::index_columns;
use super::decode::decode;
use super::meaning::Meaning;
use super::pages::{Pages, SharedFile, damaged};
use crate::io::Problem;
use crate::io::table::Column;
use crate::io::table::plan::Plan;
use crate::io::table::segment::Preview;
use crate::io::table::typed::{Decoder, Step, step_rows};
use crate::io::text::unreadable;
use crate::math::parallel::share;

/// The footer is held whole, and takes several times its size in memory.
const MAX_FOOTER_BYTES: usize = 64 << 20;

/// A file and its footer.
#[derive(Clone)]
pub(super) struct ParquetFile {
    file: SharedFile,
    pub(super) metadata: Arc<ParquetMetaData>,
    pub(super) index_columns: Arc<[String]>,
}

impl ParquetFile {
    pub(super) fn read(file: File) -> Result<Self, Problem> {
        let file = SharedFile::new(file).map_err(unreadable)?;
        let cut = || Problem::unreadable("it is a Parquet file that is cut or still being written");
        // The file ends with the footer, its length and the letters that it starts with.
        let tail_start = file.length.checked_sub(8).ok_or_else(cut)?;
        let tail = file.read_at(tail_start, 8).map_err(unreadable)?;
        let [a, b, c, d, b'P', b'A', b'R', b'1'] = tail[..] else { return Err(cut()) };
        let length = u32::from_le_bytes([a, b, c, d]);
        let start = tail_start.checked_sub(length.into()).ok_or_else(cut)?;
        if length as usize > MAX_FOOTER_BYTES {
            return Err(Problem::TooLarge {
                what: "bytes in a Parquet footer",
                limit: MAX_FOOTER_BYTES,
            });
        }
        let footer = file.read_at(start, length as usize).map_err(unreadable)?;
        let metadata = guarded(|| ParquetMetaDataReader::decode_metadata(&footer))?;
        let mut counts =
            metadata.row_groups().iter().map(|group| u64::try_from(group.num_rows()).ok());
        let rows = counts.try_fold(0u64, |sum, count| sum.checked_add(count?));
        if rows.is_none() || rows != metadata.file_metadata().num_rows().try_into().ok() {
            return Err(problem(damaged()));
        }
        let index_columns = index_columns(metadata.file_metadata()).into();
        Ok(Self { file, metadata: Arc::new(metadata), index_columns })
    }

    /// An ordered category's labels, from low to high. Arrow's writers give each row group them all.
    /// The reading proper reports any problem.
    pub(super) fn order_of(&self, leaf: Leaf) -> Option<Vec<String>> {
        let group = self.metadata.row_groups().iter().find(|group| group.num_rows() > 0)?;
        let (chunk, rows) = (group.columns().get(leaf.index)?, group.num_rows().try_into().ok()?);
        guarded(|| Pages::new(&self.file, chunk, rows, 1)?.dictionary()).ok()
    }

    fn rows(&self) -> u64 {
        self.metadata.file_metadata().num_rows().unsigned_abs()
    }
}

/// A column to decode.
#[derive(Debug, Clone, Copy)]
pub(super) struct Leaf {
    /// Its place among the file's primitive columns.
    pub(super) index: usize,
    pub(super) meaning: Meaning,
    pub(super) as_numbers: bool,
}

pub(super) struct Cursor {
    contents: ParquetFile,
    leaves: Vec<Leaf>,
    readers: Vec<ColumnReader>,
    next_group: usize,
    /// The rows left in the current group, and those read in all.
    left: usize,
    rows_read: u64,
}

impl Cursor {
    pub(super) fn new(contents: ParquetFile, leaves: Vec<Leaf>) -> Self {
        Self { contents, leaves, readers: Vec::new(), next_group: 0, left: 0, rows_read: 0 }
    }

    /// The next rows; `None` at the end. A problem comes with its column's index.
    fn next(&mut self) -> Result<Option<Step>, (usize, Problem)> {
        while self.left == 0 {
            let Some(group) = self.contents.metadata.row_groups().get(self.next_group) else {
                return Ok(None);
            };
            let rows = usize::try_from(group.num_rows()).unwrap_or(usize::MAX);
            self.readers.clear();
            for (index, leaf) in self.leaves.iter().enumerate() {
                let chunk =
                    group.columns().get(leaf.index).ok_or_else(|| (index, problem(damaged())))?;
                check_codec(chunk.compression()).map_err(|problem| (index, problem))?;
                let pages =
                    guarded(|| Pages::new(&self.contents.file, chunk, rows, self.leaves.len()));
                let pages = Box::new(pages.map_err(|problem| (index, problem))?);
                self.readers.push(get_column_reader(chunk.column_descr_ptr(), pages));
            }
            (self.next_group, self.left) = (self.next_group + 1, rows);
        }
        let rows = self.left.min(step_rows(self.leaves.len()));
        let mut columns = vec![Ok(Column::Numbers(Vec::new())); self.leaves.len()];
        share(
            self.readers.iter_mut().zip(&self.leaves).zip(&mut columns),
            |((reader, leaf), column)| {
                *column = guarded(|| decode(reader, leaf.meaning, leaf.as_numbers, rows));
            },
        );
        let rows_before = self.rows_read;
        (self.left, self.rows_read) = (self.left - rows, rows_before + rows as u64);
        let placed = columns
            .into_iter()
            .enumerate()
            .map(|(index, column)| column.map_err(|problem| (index, problem)));
        let fraction_read = Some(self.rows_read as f64 / self.contents.rows() as f64);
        Ok(Some(Step {
            rows_before,
            rows,
            columns: placed.collect::<Result<_, _>>()?,
            fraction_read,
        }))
    }
}

impl Decoder for Cursor {
    fn next_step(&mut self, plan: &Plan) -> crate::Result<Option<Step>> {
        let line = self.rows_read + 1;
        self.next().map_err(|(index, problem)| plan.error(problem, line, index).into())
    }

    fn preview(&mut self, _: &Plan, visit: &mut dyn FnMut(Step) -> bool) -> Preview {
        let mut again = Self::new(self.contents.clone(), self.leaves.clone());
        loop {
            match again.next().map(|step| step.map(&mut *visit)) {
                Ok(Some(true)) => {}
                Ok(None) => return Preview::EndOfFile,
                _ => return Preview::Stopped,
            }
        }
    }
}

fn check_codec(codec: Compression) -> Result<(), Problem> {
    let (name, remedy) = match codec {
        Compression::ZSTD(_) if !cfg!(feature = "zstd") => {
            ("zstd", "build spprb with the feature `zstd`")
        }
        Compression::BROTLI(_) => ("Brotli", "save it with Snappy, gzip, LZ4 or zstd"),
        Compression::LZO => ("LZO", "save it with Snappy, gzip, LZ4 or zstd"),
        _ => return Ok(()),
    };
    Err(Problem::unreadable(format!("it is compressed with {name}; {remedy}")))
}

/// The `parquet` crate panics on some damaged pages. Its reader is not used again after a failure.
fn guarded<T>(work: impl FnOnce() -> Result<T, ParquetError>) -> Result<T, Problem> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(damaged())).map_err(problem)
}

fn problem(error: ParquetError) -> Problem {
    if let ParquetError::External(cause) = &error
        && let Some(problem) = cause.downcast_ref::<Problem>()
    {
        return problem.clone();
    }
    Problem::unreadable(format!("it is a damaged Parquet file ({error})"))
}
