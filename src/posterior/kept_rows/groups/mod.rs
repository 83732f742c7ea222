//! Groups that may get more rows: a bounded summary of each, from which the stream is made again.
//!
//! `store` holds each group's `piece`s by label, `taking` adds a batch to them, and `summarising`
//! brings each group within its room. `settling` then gives every group to a new stream as a unit.
//! Between a group's return and that pass, the stream is *stale*.

mod piece;
mod settling;
mod store;
mod summarising;
mod taking;

use std::sync::Arc;

pub(crate) use store::GroupStore;

use self::piece::Piece;
use self::store::Entries;
use super::quadratics::Quadratics;
use super::tuning::{LEAST_GROUP_ROOM, SHARED_GROUP_ROOM};
use crate::likelihood::groups::{GroupedUnits, LabelledRecord};
use crate::math::parallel;
use crate::{Error, Result};

/// What a sampler is told of its groups.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct GroupSettings {
    /// The most rows to keep of a group.
    pub(crate) room: Option<usize>,
    /// Whether the caller settles the stream when it has no more rows, and needs no reports before.
    pub(crate) is_deferred: bool,
}

/// The sizes that say when a stale stream is due to be settled.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct GroupCounts {
    /// The rows taken.
    pub(crate) taken: u64,
    /// The groups. While the stream is stale from a merge, some count twice.
    pub(crate) groups: u64,
    /// The rows in the store that the stream stands for, and the others.
    pub(crate) settled: u64,
    pub(crate) pending: u64,
    /// In a further pass, the rows that it will have taken at its end.
    pub(crate) in_pass: u64,
}

/// The summaries of all the groups.
#[derive(Debug, Clone, Default)]
pub(crate) struct KeptGroups {
    pub(crate) store: GroupStore,
    pub(crate) settings: GroupSettings,
    pub(crate) counts: GroupCounts,
    pub(crate) is_stale: bool,
    pub(crate) digest: u64,
    /// What thinning within groups has taken from the log-likelihood. The replicates differ by as
    /// much as the groups' halves do.
    pub(crate) losses: Option<Arc<Quadratics>>,
    /// In a further pass, the summaries from the pass before.
    pub(crate) guide: Option<GroupStore>,
}

impl KeptGroups {
    pub(crate) fn new(settings: GroupSettings) -> Self {
        Self { settings, ..Self::default() }
    }

    /// The room of a group that has taken this many rows.
    fn room(&self, taken: u64) -> usize {
        let share = taken as f64 / self.counts.taken.max(self.counts.in_pass).max(1) as f64;
        let by_share = (SHARED_GROUP_ROOM as f64 * share).ceil() as usize;
        self.settings.room.unwrap_or(by_share.max(LEAST_GROUP_ROOM))
    }

    fn is_in_pass(&self) -> bool {
        self.counts.taken < self.counts.in_pass
    }

    /// Each group's label and record, in order of label.
    pub(crate) fn records<'a>(&self, model: &'a dyn GroupedUnits) -> Result<GroupRecords<'a>> {
        Ok(GroupRecords { entries: self.store.entries()?, model })
    }

    /// Visits each group's label, in order.
    #[cfg(feature = "io")]
    pub(crate) fn for_each_label(&self, visit: &mut dyn FnMut(&str)) -> Result<()> {
        let mut entries = self.store.entries()?;
        entries.try_for_each(|entry| entry.map(|at| visit(&String::from_utf8_lossy(&at.0))))
    }
}

/// Reads the groups' records.
pub(crate) struct GroupRecords<'a> {
    entries: Entries,
    model: &'a dyn GroupedUnits,
}

impl GroupRecords<'_> {
    /// Of the next groups, those that are `wanted`. `None` at the end.
    pub(crate) fn next_chunk(
        &mut self,
        wanted: &dyn Fn(&str) -> bool,
    ) -> Result<Option<Vec<LabelledRecord>>> {
        let mut chunk = self.entries.next_chunk()?;
        if chunk.is_empty() {
            return Ok(None);
        }
        chunk.retain(|entry| wanted(&String::from_utf8_lossy(&entry.0)));
        let model = self.model;
        Ok(Some(parallel::map(chunk.len(), |index| {
            let (label, pieces) = &chunk[index];
            let mut piece = Piece::joined(pieces, model);
            if !piece.is_within_room {
                model.condense(&mut piece.summary, usize::MAX);
            }
            (String::from_utf8_lossy(label).into_owned(), piece.summary.record)
        })))
    }
}

/// The error for summaries of groups under a model that has none.
fn not_grouped() -> Error {
    let name = "the model of a sampler that keeps a summary of each group";
    Error::invalid_argument(name, "one whose groups cannot return", "a MixedModel")
}
