//! Brings each group's rows together, and notices a group that comes back.

mod assembly;
mod joiner;
mod regrouper;
mod seen;

pub(crate) use joiner::Joiner;
pub(crate) use regrouper::{Regrouped, Regrouper};
pub(crate) use seen::SeenGroups;
