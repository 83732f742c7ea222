//! How files are locked and replaced, and who may read them.

mod access;
mod lock;
mod replace;

pub(crate) use access::{Readers, check_not_read_only};
pub(crate) use lock::LockFile;
pub(crate) use replace::{save_in_turn, save_output};
