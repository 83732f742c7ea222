//! Reads a table as batches for the built-in regressions.

mod batches;
mod cell;
mod columns;
mod layout;
mod records;
mod settings;

pub use batches::CsvBatches;
pub use settings::CsvTable;
