//! Converts the groups' summaries to and from their stored form.

use std::sync::Arc;

use super::shapes::{MAX_COUNT, corrupt, require};
use super::version_2::StoredQuadratics;
use super::version_3::{StoredGroups, WithinGroups};
use crate::disk::runs::SortedRun;
use crate::posterior::kept_rows::{
    GroupCounts, GroupSettings, GroupStore, KeptGroups, MIN_GROUP_ROOM, Stream,
};
use crate::{Parameters, Result};

impl WithinGroups {
    pub(super) fn new(stream: &Stream) -> (Self, Vec<SortedRun>) {
        let groups = stream.groups.as_ref().map(|kept| {
            let GroupCounts { taken, groups, settled, pending, in_pass } = kept.counts;
            StoredGroups {
                room: kept.settings.room.map(|room| room as u64),
                counts: [taken, groups, settled, pending, in_pass],
                is_stale: kept.is_stale,
                digest: kept.digest,
                losses: kept.losses.as_deref().map(StoredQuadratics::new),
            }
        });
        let contrasts = stream.estimator.contrasts.as_deref().map(StoredQuadratics::new);
        let runs = stream.groups.iter().flat_map(|kept| kept.store.runs()).cloned().collect();
        (Self { contrasts, groups }, runs)
    }

    pub(super) fn restore(
        self,
        runs: Vec<SortedRun>,
        parameters: &Parameters,
        stream: &mut Stream,
    ) -> Result<()> {
        let restore = |stored: Option<StoredQuadratics>| {
            stored.map(|all| all.restore(parameters.len()).map(Arc::new)).transpose()
        };
        stream.estimator.contrasts = restore(self.contrasts)?;
        let Some(StoredGroups { room, counts, is_stale, digest, losses }) = self.groups else {
            return Ok(());
        };
        let room = room.map(|room| usize::try_from(room).unwrap_or(usize::MAX));
        require(room.is_none_or(|room| room >= MIN_GROUP_ROOM), "room for a group")?;
        require(counts.iter().all(|&count| count < MAX_COUNT), "count of rows")?;
        require(!is_stale || stream.running.is_some(), "centre")?;
        let [taken, groups, settled, pending, in_pass] = counts;
        stream.groups = Some(KeptGroups {
            store: GroupStore::checked(runs)?.ok_or_else(|| corrupt("its groups are malformed"))?,
            counts: GroupCounts { taken, groups, settled, pending, in_pass },
            is_stale,
            digest,
            losses: restore(losses)?,
            ..KeptGroups::new(GroupSettings { room, is_deferred: false })
        });
        Ok(())
    }
}
