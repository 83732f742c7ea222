//! Adds to the groups' summaries: a batch, another stream's groups, or a change of model.

use std::collections::HashSet;

use super::piece::Piece;
use super::store::{Entry, GroupStore};
use super::summarising::Summariser;
use super::{GroupCounts, KeptGroups, not_grouped};
use crate::likelihood::groups::{GroupSummary, UnitGroups};
use crate::posterior::kept_rows::estimator::{Estimator, Model};
use crate::posterior::kept_rows::quadratics::Quadratics;
use crate::posterior::kept_rows::stream::Stream;
use crate::posterior::kept_rows::tuning::{
    DEFERRED_ROWS, LEAST_GROUP_ROOM, SETTLED_PER_PENDING, SHARED_GROUP_ROOM,
};
#[cfg(feature = "io")]
use crate::posterior::kept_rows::weights::UNTHINNED;
use crate::{Error, Result, Units, Warning};

fn refuse(found: &str, requirement: &str) -> Error {
    Error::invalid_argument(
        "a batch of groups",
        format!("one {found}"),
        format!("one {requirement}"),
    )
}

fn entry(label: String, taken: u64, record: &[f64]) -> Entry {
    let summary = GroupSummary { record: record.to_vec(), contrasts: Vec::new() };
    (label.into_bytes(), Piece { taken, is_within_room: false, summary }.bytes())
}

fn entries(units: &Units, groups: &UnitGroups) -> Vec<Entry> {
    let label = |place: u64| groups.labels[place as usize].clone();
    let members = groups.members.iter().zip(units.as_slice().iter());
    members.map(|(&(number, taken), record)| entry(label(number), taken, record)).collect()
}

impl KeptGroups {
    /// Whether a stale stream should be settled now. The pending rows must be a set share of the
    /// others, so that all the passes together cost a few times the last.
    fn is_due(&self) -> bool {
        let GroupCounts { groups, settled, pending, .. } = self.counts;
        if !(self.settings.is_deferred || self.is_in_pass()) {
            return pending.saturating_mul(SETTLED_PER_PENDING) >= settled;
        }
        // A later centre is a better one, so it waits until thinning is sure to halve the store.
        let room = self.settings.room.unwrap_or(LEAST_GROUP_ROOM) as u64;
        let rooms = groups.saturating_mul(room).saturating_add(SHARED_GROUP_ROOM as u64);
        pending >= settled.max(DEFERRED_ROWS) && (settled + pending) / 2 >= rooms
    }

    /// The same groups with each record rewritten. The losses are for the caller to rewrite.
    pub(in crate::posterior::kept_rows) fn mapped(
        &self,
        map_record: &dyn Fn(&[f64], &mut Vec<f64>),
    ) -> Result<Self> {
        let store = GroupStore::written(|sink| {
            self.store.entries()?.try_for_each(|entry| {
                let (label, bytes) = entry?;
                let mut rest = &bytes[..];
                while let Some(mut piece) = Piece::take(&mut rest) {
                    let record = std::mem::take(&mut piece.summary.record);
                    map_record(&record, &mut piece.summary.record);
                    sink(&label, &piece.bytes())?;
                }
                Ok(())
            })
        })?;
        let pending = self.counts.settled + self.counts.pending;
        let counts = GroupCounts { settled: 0, pending, ..self.counts };
        Ok(Self { store, counts, guide: None, ..self.clone() })
    }

    /// No rows yet, for a further pass over the same ones.
    pub(in crate::posterior::kept_rows) fn emptied(&self) -> Self {
        let counts = GroupCounts { in_pass: self.counts.taken, ..GroupCounts::default() };
        Self { counts, guide: Some(self.store.clone()), ..Self::new(self.settings) }
    }
}

impl Stream {
    /// Whether the stream lacks some of what its groups' summaries hold.
    pub(crate) fn is_stale(&self) -> bool {
        self.groups.as_ref().is_some_and(|kept| kept.is_stale)
    }

    /// Drops the units, but for those by which the model is known.
    pub(in crate::posterior::kept_rows) fn make_stale(&mut self) {
        self.estimator = Estimator::of(self.estimator.sample.first_few());
        self.groups.iter_mut().for_each(|kept| kept.is_stale = true);
    }

    /// Takes a batch's units, as [`take`](Self::take) does, and any groups among them.
    pub(in crate::posterior::kept_rows) fn take_batch(
        &mut self,
        model: Model<'_>,
        units: &Units,
        warnings: &mut Vec<Warning>,
    ) -> Result<Option<f64>> {
        let (mut kept, groups) = match (self.groups.take(), units.groups()) {
            (Some(kept), Some(groups)) => (kept, groups),
            (None, Some(_)) => {
                return Err(refuse(
                    "with labels",
                    "without, like those before it, whose groups cannot return",
                ));
            }
            (Some(kept), None) if kept.counts.taken > 0 => {
                return Err(refuse("without labels", "with labels, like those before it"));
            }
            (_, None) => return self.take(model, units.as_slice(), warnings),
        };
        let grouped = model.units.grouped().ok_or_else(not_grouped)?;
        let mut entries = entries(units, groups);
        let labels: HashSet<&[u8]> = entries.iter().map(|entry| &entry.0[..]).collect();
        let new = labels.iter().filter(|label| !kept.store.may_hold(label)).count();
        let rows = Vec::from_iter(units.as_slice().iter().map(|record| grouped.rows(record)));
        kept.counts.taken += groups.members.iter().map(|member| member.1).sum::<u64>();
        kept.counts.groups += new as u64;
        kept.digest = kept.digest.wrapping_add(groups.digest);
        let mut sizes = rows.iter().zip(&groups.members);
        let are_small = sizes.all(|(&rows, member)| rows <= kept.room(member.1));
        // Groups that are all new are units like any others, and need no pass over the old ones.
        let are_units = new == entries.len()
            && !(kept.is_stale || kept.counts.in_pass > 0 || self.estimator.contrasts.is_some())
            && (are_small || !kept.settings.is_deferred);
        let mut log_mass = None;
        if are_units || self.running.is_none() {
            log_mass = self.take(model, units.as_slice(), warnings)?;
        }
        let mut held = rows.iter().sum::<usize>() as u64;
        if let Some(running) = self.running.as_ref().filter(|_| are_units && !are_small) {
            let mut summariser = Summariser::new(model, grouped, &running.local, kept.digest);
            let pieces = summariser.summarise(&kept, &entries, &[])?;
            summariser.finish(&mut kept);
            held = pieces.iter().map(|at| grouped.rows(&at.0.summary.record) as u64).sum();
            entries
                .iter_mut()
                .zip(pieces)
                .for_each(|(entry, at)| entry.1 = at.1.unwrap_or_default());
        }
        kept.store.append(&GroupStore::of(entries)?)?;
        *(if are_units { &mut kept.counts.settled } else { &mut kept.counts.pending }) += held;
        self.groups = Some(kept);
        if are_units {
            return Ok(log_mass);
        }
        self.make_stale();
        self.settle_if_due(model, warnings)?;
        Ok(self.log_mass())
    }

    fn settle_if_due(&mut self, model: Model<'_>, warnings: &mut Vec<Warning>) -> Result<()> {
        match self.groups.as_ref().filter(|kept| kept.is_due()) {
            Some(kept) if kept.is_in_pass() => self.summarise_in_pass(model),
            Some(_) => self.settled(model, warnings).map(|settled| *self = settled),
            None => Ok(()),
        }
    }

    /// The stream of both streams' groups, if both keep summaries.
    pub(in crate::posterior::kept_rows) fn with_groups_of(
        &self,
        other: &Self,
        model: Model<'_>,
        warnings: &mut Vec<Warning>,
    ) -> Result<Option<Self>> {
        let Some((ours, theirs)) = self.groups.as_ref().zip(other.groups.as_ref()) else {
            return Ok(None);
        };
        let (larger, smaller) =
            if ours.counts.taken >= theirs.counts.taken { (self, other) } else { (other, self) };
        let mut kept = ours.clone();
        kept.store.append(&theirs.store)?;
        kept.digest = ours.digest.wrapping_add(theirs.digest);
        kept.counts.taken += theirs.counts.taken;
        kept.counts.groups += theirs.counts.groups;
        kept.counts.pending += theirs.counts.settled + theirs.counts.pending;
        let running = larger.running.clone().or_else(|| smaller.running.clone());
        if let Some(running) = &running {
            kept.losses = Quadratics::sum([&ours.losses, &theirs.losses], &running.local);
        }
        let mut merged = Self {
            groups: Some(kept),
            running,
            room: self.room,
            is_digest_valid: self.is_digest_valid && other.is_digest_valid,
            ..larger.clone()
        };
        if merged.running.is_some() {
            merged.make_stale();
            merged.settle_if_due(model, warnings)?;
        }
        Ok(Some(merged))
    }

    /// The same stream with a summary of each group, if it holds them all whole. `labels` are theirs,
    /// in the order in which they came.
    #[cfg(feature = "io")]
    pub(in crate::posterior::kept_rows) fn with_summaries(
        &self,
        model: Model<'_>,
        labels: Vec<String>,
        settings: super::GroupSettings,
    ) -> Result<Option<Self>> {
        let (grouped, sample) =
            (model.units.grouped().ok_or_else(not_grouped)?, &self.estimator.sample);
        // A further pass counts as a thinning, and may have put the units in another order. A merge
        // cannot be told from one.
        if self.thinnings > 0
            || sample.len() != labels.len()
            || sample.iter().any(|unit| *unit.1 != UNTHINNED)
        {
            return Ok(None);
        }
        let rows = Vec::from_iter(sample.iter().map(|unit| grouped.rows(unit.0) as u64));
        let members = labels.into_iter().zip(&rows).zip(sample.iter());
        let entries = members.map(|((label, &rows), unit)| entry(label, rows, unit.0)).collect();
        let (taken, groups) = (rows.iter().sum(), rows.len() as u64);
        let counts = GroupCounts { taken, groups, settled: taken, ..GroupCounts::default() };
        let store = GroupStore::of(entries)?;
        let kept = KeptGroups { store, counts, digest: self.digest, ..KeptGroups::new(settings) };
        Ok(Some(Self { groups: Some(kept), is_digest_valid: false, ..self.clone() }))
    }
}
