//! Files: tables in batches, and draws as Stan CSV.
//!
//! A table is delimited text or Parquet. Text may be packed by gzip, zstd or zip, and have any line
//! ends. Formats are told by their contents, not by their names. A fit also takes a
//! [`MemoryTable`], or any other [`TableSource`].

mod read_ahead;
mod stan;
pub(crate) mod table;
mod text;
mod tuning;
mod unpack;

pub use crate::error::read::{Problem, ReadError};
pub use read_ahead::read_ahead;
pub(crate) use stan::spreadsheet_text;
pub use stan::{StanCsv, save_stan_csv, write_stan_csv};
pub use table::{CsvBatches, CsvTable, MemoryTable, Table, TableRequest, TableSource, Values};
