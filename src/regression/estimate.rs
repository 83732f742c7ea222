//! A sampler, with its model and its metadata. Each change keeps the three in step.

use std::borrow::Cow;
use std::fmt::Display;

use super::FitError;
use super::model::Model;
use super::options::Context;
use super::priors::{WeakSds, prior};
use super::sampler::{self, Sampler};
use super::scales::Scales;
use super::state::Metadata;
use crate::formula::{Batch, Design, Frame};
use crate::models::{Family, RegressionBatch};
use crate::{Checkpoint, Result};

#[derive(Clone)]
pub(super) struct Estimate {
    pub(super) meta: Metadata,
    pub(super) model: Model,
    pub(super) sampler: Sampler,
}

impl Estimate {
    /// From metadata whose design has started, and the first rows.
    pub(super) fn start(mut meta: Metadata, first: Frame, context: &Context) -> Result<Self> {
        let model = Model::new(&meta.settings.family, &meta.design)?;
        let batch = model.batch(&meta.design, first)?;
        meta.start(&model, &batch)?;
        let sampler = sampler::start(&meta, &model, &batch.rows, context)?;
        let mut estimate = Self { meta, model, sampler };
        estimate.observe(&batch.rows);
        Ok(estimate)
    }

    /// `name` is for errors.
    pub(super) fn restore(
        checkpoint: Checkpoint,
        name: impl Display,
        context: &Context,
    ) -> Result<Self> {
        let state = name.to_string();
        let given = context.options.family.as_ref();
        let meta = Metadata::of(&checkpoint)
            .and_then(|mut meta| meta.settings.family.attach(given).map(|()| meta))
            .map_err(|problem| FitError::UnusableState { state, problem })?;
        let model = Model::new(&meta.settings.family, &meta.design)?;
        let sampler = sampler::resume(&meta, &model, checkpoint, context)?;
        Ok(Self { meta, model, sampler })
    }

    pub(super) fn from_bytes(bytes: &[u8], name: &str, context: &Context) -> Result<Self> {
        Self::restore(Checkpoint::read(bytes)?, name, context)
    }

    pub(super) fn to_bytes(&self) -> Result<Vec<u8>> {
        bytes_of(&self.checkpoint()?)
    }

    pub(super) fn checkpoint(&self) -> Result<Checkpoint> {
        self.meta.attach_to(self.sampler.checkpoint())
    }

    pub(super) fn keeps_rows(&self) -> bool {
        self.meta.settings.keeps_rows()
    }

    /// The rows in the sampler, which lacks any last lines that are held back.
    pub(super) fn rows(&self) -> u64 {
        self.sampler.rows().unwrap_or(0)
    }

    /// Refuses a frame that [`take`](Self::take) would refuse.
    pub(super) fn check(&self, frame: Frame) -> Result<()> {
        match self.meta.design.grown(&frame)? {
            Some(design) => Model::new(&self.meta.settings.family, &design)?.batch(&design, frame),
            None => self.model.batch(&self.meta.design, frame),
        }
        .map(drop)
    }

    /// Takes a frame of rows. After an error the estimate is as it was, but for the groups seen.
    pub(super) fn take(&mut self, frame: Frame, context: &Context) -> Result<()> {
        let grown = if self.keeps_rows() { self.meta.design.grown(&frame)? } else { None };
        let Some(design) = grown else { return self.take_known_levels(frame) };
        let (mut next, notices) = self.recoded(design)?;
        next.take_known_levels(frame)?;
        next.scale_prior()?;
        *self = next;
        notices.iter().for_each(|notice| context.notice(notice));
        Ok(())
    }

    fn take_known_levels(&mut self, frame: Frame) -> Result<()> {
        let batch = self.model.batch(&self.meta.design, frame)?;
        self.meta.admit_groups(&batch)?;
        self.sampler.update(&batch.rows)?;
        if self.keeps_rows() {
            self.meta.scales.add(&Scales::of(&batch.rows));
            // The prior guides the thinning too, so it follows the data on the way.
            if self.rows() >= 2 * self.meta.scaled_at {
                self.scale_prior()?;
            }
        }
        self.observe(&batch.rows);
        Ok(())
    }

    /// Notes what the running estimate says, just after it has taken `batch`.
    fn observe(&mut self, batch: &RegressionBatch) {
        let (rows, sampler) = (self.rows(), &self.sampler);
        self.meta.observe(&self.model, rows, batch, || sampler.approximation());
    }

    /// Scales the default prior to all the rows so far, and says whether that changed it. With kept
    /// rows the prior is held apart, so the result is as if it had been this one all along.
    pub(super) fn scale_prior(&mut self) -> Result<bool> {
        if !self.keeps_rows() {
            return Ok(false);
        }
        let Self { meta, model, sampler } = self;
        meta.scaled_at = sampler.rows().unwrap_or(0);
        let weak_sds = WeakSds::new(model, &meta.design, &meta.scales);
        if weak_sds == meta.weak_sds {
            return Ok(false);
        }
        sampler.set_prior(prior(&meta.settings, &weak_sds, model)?.0)?;
        meta.weak_sds = weak_sds;
        Ok(true)
    }

    /// The same estimate in a design with further levels, and what to tell the user of them.
    pub(super) fn recoded(&self, design: Design) -> Result<(Self, Vec<String>)> {
        let mut meta = self.meta.clone();
        let recoding = design.recoding_from(&self.meta.design)?;
        meta.design = design;
        let Some(recoding) = recoding else {
            return Ok((
                Self { meta, model: self.model.clone(), sampler: self.sampler.clone() },
                Vec::new(),
            ));
        };
        let model = Model::new(&meta.settings.family, &meta.design)?;
        let old_from_new = recoding.old_from_new(model.names().len() - model.coefficients());
        meta.scales = meta.scales.recoded(&self.meta.design, &meta.design, &recoding);
        meta.weak_sds = WeakSds::new(&model, &meta.design, &meta.scales);
        meta.history.recode(old_from_new.view());
        let map_record = |record: &[f64], out: &mut Vec<f64>| {
            self.model.regression.map_terms(record, &|old, new| recoding.map_terms(old, new), out);
        };
        let (prior, _) = prior(&meta.settings, &meta.weak_sds, &model)?;
        let sampler =
            self.sampler.remodel(model.likelihood(), prior, old_from_new.view(), &map_record)?;
        Ok((Self { meta, model, sampler }, recoding.notes().to_vec()))
    }

    /// With the last lines that are held back from the saved state.
    pub(super) fn completed(&self, context: &Context) -> Result<Cow<'_, Self>> {
        let mut completed = Cow::Borrowed(self);
        for file in &self.meta.tables {
            if let Some(block) = file.last_line.as_ref().and_then(|line| line.block()) {
                let frame = completed.meta.design.frame(block, &file.name);
                completed.to_mut().take(frame, context)?;
            }
        }
        if let Cow::Owned(completed) = &mut completed {
            completed.scale_prior()?;
        }
        Ok(completed)
    }
}

pub(super) fn bytes_of(checkpoint: &Checkpoint) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    checkpoint.write(&mut bytes).map(|()| bytes)
}

impl Metadata {
    /// Scales the prior to the first batch.
    pub(super) fn start(&mut self, model: &Model, first: &Batch) -> Result<()> {
        self.scales = Scales::of(&first.rows);
        self.weak_sds = WeakSds::new(model, &self.design, &self.scales);
        self.scaled_at = first.rows.len() as u64;
        self.admit_groups(first)
    }

    pub(super) fn admit_groups(&mut self, batch: &Batch) -> Result<()> {
        match self.design.group() {
            Some(_) => self.groups.admit(batch, &self.design),
            None => Ok(()),
        }
    }

    /// `approximation` gives the estimates and their sds after `rows` rows, which end with `batch`.
    pub(super) fn observe(
        &mut self,
        model: &Model,
        rows: u64,
        batch: &RegressionBatch,
        approximation: impl FnOnce() -> Option<(Vec<f64>, Vec<f64>)>,
    ) {
        let sums_dispersion = self.is_plain_poisson() && !self.settings.keeps_rows();
        let is_due = self.history.is_due(rows);
        let Some((estimates, sds)) = (is_due || sums_dispersion).then(approximation).flatten()
        else {
            return;
        };
        if is_due {
            self.history.record(rows, &estimates, &sds);
        }
        if sums_dispersion {
            self.dispersion.add_batch(&estimates, model, batch);
        }
    }

    pub(super) fn is_plain_poisson(&self) -> bool {
        self.settings.family.get() == Ok(&Family::Poisson) && self.design.group().is_none()
    }
}
