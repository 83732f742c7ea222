//! How files are locked and replaced, who may read them, and sorted runs in temporary ones.

mod access;
mod lock;
mod replace;
pub(crate) mod runs;

pub(crate) use access::Readers;
pub(crate) use replace::save_in_turn;
#[cfg(any(feature = "io", feature = "plot"))]
pub(crate) use replace::save_output;
#[cfg(feature = "io")]
pub(crate) use {access::check_not_read_only, lock::LockFile};
