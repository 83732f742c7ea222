//! Stan's CSV format for draws.

mod names;
mod read;
mod write;

pub use read::StanCsv;
pub use write::{save_stan_csv, write_stan_csv};
