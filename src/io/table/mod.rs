//! Reads a table of any format as blocks of typed columns.
//!
//! [`Table`] finds the format and the header. The format's reader, in `delimited` or `typed`,
//! turns the selected columns into segments of whatever length suits it. [`Rows`] cuts those into
//! blocks and keeps the bookmark. [`CsvBatches`] turns blocks into batches for the regressions.

mod batches;
mod block;
mod bookmark;
mod cell;
mod columns;
mod delimited;
mod folder;
mod kinds;
mod notice;
mod numbers;
mod open;
mod options;
#[cfg(feature = "parquet")]
mod parquet;
mod plan;
mod rows;
mod segment;
mod settings;
mod source;
#[cfg(test)]
mod tests;
mod typed;

pub use batches::CsvBatches;
pub(crate) use block::{Block, Column, ColumnBuilder, Labels};
pub(crate) use bookmark::{Bookmark, Recognition};
pub(crate) use cell::{flag, fold, is_same_flag, normalise, truth};
pub(crate) use folder::files_in;
pub(crate) use kinds::check_levels;
pub(crate) use notice::Notice;
pub(crate) use numbers::{Unit, days};
pub use open::Table;
pub(crate) use options::{ColumnFormat, Kind, OnMissing, Precedent, ReadOptions, Wanted};
pub(crate) use rows::Rows;
pub use settings::CsvTable;
pub use source::{TableRequest, TableSource};
pub use typed::{MemoryTable, Values};
