//! Groups that return: which fits take them, and where each group's rows are found afterwards.

use std::borrow::Cow;

use super::estimate::Estimate;
use super::model::Model;
use super::options::Context;
use super::sampler::{self, Sampler};
use super::sources::Replay;
use super::state::{Groups, Metadata};
use crate::error::setting::{setting, setting_to};
use crate::formula::SeenGroups;
use crate::likelihood::groups::LabelledRecord;
use crate::models::groups::MixedModel;
use crate::posterior::kept_rows::{GroupRecords, KeptGroups};
use crate::posterior::state::State;
use crate::{Error, Result};

impl Metadata {
    /// Whether the sampler keeps a summary of each group, so that rows may come in any order.
    pub(super) fn summarises_groups(&self) -> bool {
        self.design.group().is_some() && matches!(self.settings.groups, Groups::MayReturn { .. })
    }

    /// Whether all the rows of a group must be taken together.
    pub(super) fn needs_whole_groups(&self) -> bool {
        self.design.group().is_some() && !self.summarises_groups()
    }

    /// Why a group cannot return to this fit, and what to do.
    pub(super) fn no_return(&self) -> String {
        match self.settings.groups {
            Groups::NeverReturn => {
                let flag = setting("groups_never_return");
                format!("this fit was made with {flag}; fit all the files once anew without it")
            }
            _ if !self.settings.keeps_rows() => format!(
                "a fit that keeps no rows takes each group once; sort a pipe by this column, give all \
                 the files to one fit, or fit once anew without {}, {} or {}",
                setting_to("keep_rows", &["0"]),
                setting("proposal"),
                setting("start_from"),
            ),
            _ => {
                "this state is from an earlier release, and no longer has each group's rows by its \
                  label; fit all the files once anew, and groups may return from then on"
                    .to_owned()
            }
        }
    }
}

impl Estimate {
    /// Brings every group within its room, and into the posterior. Says whether that was needed.
    pub(super) fn settle(&mut self) -> Result<bool> {
        let is_stale = self.sampler.kept_groups().is_some_and(|kept| kept.is_stale);
        // A rank's part is best thinned at the mode of all the parts.
        if !is_stale || self.meta.part_of.is_some() {
            return Ok(false);
        }
        self.sampler.state = self.sampler.settled_state()?;
        let (rows, sampler) = (self.rows(), &self.sampler);
        self.meta.record_history(&self.model, rows, || sampler.approximation());
        Ok(true)
    }

    /// A released state's sampler with a summary of each group, if it still holds them all whole.
    fn summarising_sampler(&self) -> Result<Option<Sampler>> {
        let is_released =
            self.meta.needs_whole_groups() && self.meta.settings.groups == Groups::AsReleased;
        let Some(kept) = self.sampler.state.posterior.as_kept_rows().filter(|_| is_released) else {
            return Ok(None);
        };
        let labels = self.meta.groups.iter().map(str::to_owned).collect();
        let settings = sampler::group_settings(Groups::MayReturn { room: None });
        let kept =
            self.sampler.with_context(|context| kept.with_summaries(context, labels, settings))?;
        Ok(kept.map(|kept| {
            let mut sampler = self.sampler.clone();
            sampler.state = State::keeping(sampler.state.history, kept);
            sampler
        }))
    }

    /// Lets groups return to a released state from now on, if it can.
    pub(super) fn summarise_released_groups(&mut self) -> Result<()> {
        if let Some(sampler) = self.summarising_sampler()? {
            (self.sampler, self.meta.groups) = (sampler, SeenGroups::default());
            (self.meta.settings.groups, self.meta.has_disclosed_rows) =
                (Groups::MayReturn { room: None }, false);
        }
        Ok(())
    }

    /// The labels of the groups taken.
    pub(super) fn seen_groups(&self) -> Result<Cow<'_, SeenGroups>> {
        let Some(kept) = self.sampler.kept_groups() else {
            return Ok(Cow::Borrowed(&self.meta.groups));
        };
        let mut seen = SeenGroups::default();
        kept.for_each_label(&mut |label| seen.insert(label))?;
        Ok(Cow::Owned(seen))
    }

    /// The summary of each group, if the sampler has them or can make them.
    pub(super) fn kept_groups(&self) -> Result<Option<KeptGroups>> {
        let released = self.summarising_sampler()?;
        Ok(released.as_ref().unwrap_or(&self.sampler).kept_groups().cloned())
    }

    /// Readies two estimates to be merged: afterwards both keep summaries, or this one lists all the
    /// labels.
    pub(super) fn unite_groups(&mut self, other: &mut Self) -> Result<()> {
        let is_shared = || other.meta.groups.iter().any(|label| self.meta.groups.contains(label));
        if self.meta.summarises_groups() || other.meta.summarises_groups() || is_shared() {
            self.summarise_released_groups()?;
            other.summarise_released_groups()?;
        }
        if self.meta.needs_whole_groups() || other.meta.needs_whole_groups() {
            let strict = if self.meta.needs_whole_groups() { &self.meta } else { &other.meta };
            let (groups, advice) = (strict.settings.groups, strict.no_return());
            let mut seen = self.seen_groups()?.into_owned();
            seen.union(&*other.seen_groups()?, &self.meta.design, &advice)?;
            (self.meta.groups, self.meta.settings.groups) = (seen, groups);
        }
        Ok(())
    }
}

/// The model, if it has effects.
pub(super) fn mixed_model(model: &Model) -> Result<&MixedModel> {
    let requirement = "one with a term such as (1 | g)";
    let no_groups =
        || Error::invalid_argument("the model for effects", "one without groups", requirement);
    model.mixed.as_deref().ok_or_else(no_groups)
}

/// Where each group's rows are read from, in order of label.
pub(super) enum GroupRows<'a> {
    State(GroupRecords<'a>),
    Tables(Box<Replay>, &'a MixedModel),
}

impl<'a> GroupRows<'a> {
    /// From the summaries if there are any. `purpose` is for errors and reports of progress.
    pub(super) fn open(
        (meta, model, kept): (&Metadata, &'a Model, Option<&KeptGroups>),
        purpose: &str,
        context: &Context,
    ) -> Result<Self> {
        let mixed = mixed_model(model)?;
        context.check_cancellation()?;
        if let Some(kept) = kept {
            return kept.records(mixed).map(Self::State);
        }
        Replay::check(&meta.design, &meta.tables, purpose, context)?;
        Ok(Self::Tables(Box::new(Replay::new(meta, model, &meta.tables, purpose, context)), mixed))
    }

    /// The label and the record of each of the next groups that is `wanted`. `None` at the end.
    pub(super) fn next_chunk(
        &mut self,
        wanted: &dyn Fn(&str) -> bool,
    ) -> Result<Option<Vec<LabelledRecord>>> {
        let (batches, model) = match self {
            Self::State(records) => return records.next_chunk(wanted),
            Self::Tables(batches, model) => (batches, model),
        };
        let Some(batch) = batches.next().transpose()? else { return Ok(None) };
        let records = model.map_groups(&batch.rows, |record| Ok(record.to_vec()))?;
        let groups = batch.groups.iter().cloned().zip(records);
        Ok(Some(groups.filter(|group| wanted(&group.0)).collect()))
    }
}
