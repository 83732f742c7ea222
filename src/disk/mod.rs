//! How files are locked and replaced, and who may read them.

mod access;
mod lock;
mod replace;

pub(crate) use access::Readers;
pub(crate) use replace::save_in_turn;
#[cfg(any(feature = "io", feature = "plot"))]
pub(crate) use replace::save_output;
#[cfg(feature = "io")]
pub(crate) use {access::check_not_read_only, lock::LockFile};
