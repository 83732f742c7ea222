//! The tables behind a fit: recognising them, finding their new rows, and reading them again.

mod ahead;
mod grouping;
mod input;
mod new_rows;
mod recognition;
mod replay;
mod table_reader;

pub(super) use grouping::Gathering;
pub use input::Input;
pub(super) use new_rows::{NewRows, Purpose, survey};
pub(super) use recognition::Opener;
pub(super) use replay::Replay;
