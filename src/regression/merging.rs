//! Combines fits of one model to different data.

use super::FitError;
use super::estimate::Estimate;
use super::options::Context;
use super::state::{Settings, TakenTable};
use crate::Result;
use crate::formula::Design;

impl Estimate {
    /// Both estimates in one. `shared` are files that both list first, and that this one has taken.
    pub(super) fn merged(
        self,
        other: Self,
        shared: &[TakenTable],
        context: &Context,
    ) -> Result<Self> {
        if !(self.keeps_rows() && other.keeps_rows()) {
            return Err(FitError::NotMergeable.into());
        }
        check_same_model(&self.meta.settings, &other.meta.settings)?;
        let design = self.meta.design.union(&other.meta.design)?;
        let (mut ours, mut other) = (self.in_design(&design)?, other.in_design(&design)?);
        let first =
            other.meta.tables.get(shared.len()).map_or("the other fit", |table| &table.name);
        let theirs = std::mem::take(&mut other.meta.comparison);
        ours.meta.comparison.merge(theirs, first, &design, context.options.expect_changes);
        ours.meta.tables = united_tables(ours.meta.tables, &other.meta.tables, shared)?;
        ours.unite_groups(&mut other)?;
        ours.meta.scales.add(&other.meta.scales);
        ours.meta.has_disclosed_rows = false;
        other.meta.scales.clone_from(&ours.meta.scales);
        ours.scale_prior()?;
        other.scale_prior()?;
        ours.sampler.merge(&other.sampler)?;
        Ok(ours)
    }

    fn in_design(mut self, design: &Design) -> Result<Self> {
        if self.meta.design.is_centred() && !design.is_centred() {
            // The released state's prior is scaled to its own terms alone.
            self.meta.scales.predictors =
                vec![Default::default(); self.meta.design.predictors().len()];
        }
        self = self.recentred(design)?;
        if design.recoding_from(&self.meta.design)?.is_some() {
            return Ok(self.recoded(design.clone())?.0);
        }
        self.meta.design.clone_from(design);
        Ok(self)
    }

    /// With its held-back lines taken for good, since another fit may order its columns otherwise.
    pub(super) fn with_last_lines(&self, context: &Context) -> Result<Self> {
        let mut settled = self.completed(context)?.into_owned();
        for file in &mut settled.meta.tables {
            (file.bookmark, file.last_line) = (file.end().clone(), None);
        }
        Ok(settled)
    }
}

fn check_same_model(ours: &Settings, other: &Settings) -> Result<(), FitError> {
    let describe = |settings: &Settings| {
        [
            ("--family", settings.family.name()),
            ("--link", settings.family.unusual_link().unwrap_or("the usual").to_owned()),
            ("--prior-sd", settings.prior_sd.map_or("not given".to_owned(), |sd| sd.to_string())),
        ]
    };
    match describe(ours).into_iter().zip(describe(other)).find(|(ours, other)| ours != other) {
        Some(((setting, ours), (_, other))) => {
            Err(FitError::OtherModel { setting: setting.to_owned(), own: ours, other })
        }
        None => Ok(()),
    }
}

/// The files of two fits, none of which may be in both. Of the `shared` ones, which both list
/// first, one fit may have read on.
pub(super) fn united_tables(
    mut ours: Vec<TakenTable>,
    others: &[TakenTable],
    shared: &[TakenTable],
) -> Result<Vec<TakenTable>, FitError> {
    let twice = |ours: &TakenTable, other: &TakenTable| FitError::CountedTwice {
        file: ours.name.clone(),
        other: other.name.clone(),
    };
    for ((ours, other), before) in ours.iter_mut().zip(others).zip(shared) {
        let has_grown = |file: &TakenTable| file.settled_rows() > before.settled_rows();
        if has_grown(ours) && has_grown(other) {
            return Err(twice(ours, other));
        }
        if !has_grown(ours) && other != before {
            ours.clone_from(other);
        }
    }
    let (ours_new, others_new) =
        (ours.get(shared.len()..).unwrap_or(&[]), others.get(shared.len()..).unwrap_or(&[]));
    for other in others_new {
        let is_same = other.same_table_test();
        if let Some(ours) = ours_new.iter().find(|ours| is_same(ours)) {
            return Err(twice(ours, other));
        }
    }
    ours.extend_from_slice(others_new);
    Ok(ours)
}
