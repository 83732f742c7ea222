//! A sampler, with its model and its metadata. Each change keeps the three in step.

use std::borrow::Cow;
use std::fmt::Display;

use ndarray::{Array1, Array2};

use super::FitError;
use super::covariance_map::CovarianceMap;
use super::model::Model;
use super::options::Context;
use super::priors::{FitPrior, WeakSds};
use super::sampler::{self, Sampler};
use super::scales::Scales;
use super::state::Metadata;
use crate::formula::{Batch, Design, Frame};
use crate::math::linalg::{product, squared_lengths};
use crate::models::{Family, RegressionBatch};
use crate::posterior::kept_rows::Remodelling;
use crate::{Checkpoint, Error, Result};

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
        let batch = model.batch(&meta.design, first)?.labelled_if(meta.summarises_groups());
        meta.start(&model, &batch)?;
        if !meta.settings.keeps_rows() {
            meta.check_weights(&model, batch.rows.len() as u64)?;
        }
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
        self.checkpoint()?.bytes()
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
        let is_back = |label: &String| self.meta.groups.contains(label);
        if self.meta.needs_whole_groups()
            && (batch.groups.iter().any(is_back) || batch.repeats_a_label())
        {
            self.summarise_released_groups()?;
        }
        self.meta.admit_groups(&batch)?;
        let batch = batch.labelled_if(self.meta.summarises_groups());
        self.sampler.update(&batch.rows)?;
        if self.keeps_rows() {
            self.meta.scales.add(&Scales::of(&self.meta.design, &batch));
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
        let has_changed = meta.scale_prior(model);
        if has_changed {
            sampler.set_prior(FitPrior::new(meta, model)?)?;
        }
        Ok(has_changed)
    }

    /// The same estimate with the groups' slopes fitted about the origins of `design`.
    pub(super) fn recentred(mut self, design: &Design) -> Result<Self> {
        let Self { meta, model, sampler } = &mut self;
        let maps = CovarianceMap::between(&meta.design, design, model).zip(CovarianceMap::between(
            design,
            &meta.design,
            model,
        ));
        meta.design.centre_as(design);
        let Some(((forward, back), mixed)) = maps.zip(model.mixed.as_ref()) else {
            return Ok(self);
        };
        meta.scale_prior(model);
        let (mut old_from_new, mut anchor) = (Array2::eye(model.names().len()), None);
        if let Some(old) = sampler.centre() {
            let (new, _) = forward.linearised(&old);
            old_from_new = back.linearised(&new).1;
            anchor = Some([old, new].map(Array1::from));
        }
        let map_record =
            &|record: &[f64], out: &mut _| mixed.map_effects(record, back.matrix.view(), out);
        let change = Remodelling { old_from_new: old_from_new.view(), anchor, map_record };
        *sampler = sampler.remodel(model.likelihood(), FitPrior::new(meta, model)?, &change)?;
        Ok(self)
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
        meta.scale_prior(&model);
        meta.history.recode(old_from_new.view());
        let map_record = |record: &[f64], out: &mut Vec<f64>| {
            self.model.regression.map_terms(record, &|old, new| recoding.map_terms(old, new), out);
        };
        let change = Remodelling {
            old_from_new: old_from_new.view(),
            anchor: None,
            map_record: &map_record,
        };
        let sampler =
            self.sampler.remodel(model.likelihood(), FitPrior::new(&meta, &model)?, &change)?;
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
        if completed.sampler.kept_groups().is_some_and(|kept| kept.is_stale) {
            completed.to_mut().settle()?;
        }
        Ok(completed)
    }
}

impl Metadata {
    /// Fixes what the design learns from the first rows.
    pub(super) fn start_design(&mut self, first: &Frame) -> Result<()> {
        self.design.start(first)?;
        if self.settings.prior_sd.is_none() && !self.settings.started_from_draws {
            self.design.centre_on(first);
        }
        Ok(())
    }

    /// Scales the prior to all the rows so far, and says whether that may have changed it.
    fn scale_prior(&mut self, model: &Model) -> bool {
        if self.design.is_centred() {
            return std::mem::replace(&mut self.prior_scales, self.scales.clone()) != self.scales;
        }
        let weak_sds = WeakSds::new(model, &self.design, &self.scales);
        std::mem::replace(&mut self.weak_sds, weak_sds) != self.weak_sds
    }

    /// Refuses weights that leave so many `rows` worth next to nothing, as shares of 1 do.
    pub(super) fn check_weights(&self, model: &Model, rows: u64) -> Result<()> {
        let (sum, count) = (self.scales.response.weight, model.names().len());
        let column = self.design.specification().weights.as_ref();
        let Some(column) = column.filter(|_| sum < rows as f64 && sum <= (count + 1) as f64) else {
            return Ok(());
        };
        Err(Error::invalid_argument(
            format!("the sum of the weights in {column}"),
            format!(
                "{} in {rows} rows; a weight is how many times its row counts, so multiply shares \
                 by the number of observations",
                sum as f32
            ),
            format!("over {} for a model of {count} parameters", count + 1),
        ))
    }

    /// Scales the prior to the first batch.
    pub(super) fn start(&mut self, model: &Model, first: &Batch) -> Result<()> {
        self.scales = Scales::of(&self.design, first);
        self.scale_prior(model);
        self.scaled_at = first.rows.len() as u64;
        self.admit_groups(first)
    }

    pub(super) fn admit_groups(&mut self, batch: &Batch) -> Result<()> {
        if !self.needs_whole_groups() {
            return Ok(());
        }
        let advice = self.no_return();
        self.groups.admit(batch, &self.design, &advice)
    }

    /// `approximation` gives the estimates, and a square root of their covariance, after `rows` rows,
    /// which end with `batch`.
    pub(super) fn observe(
        &mut self,
        model: &Model,
        rows: u64,
        batch: &RegressionBatch,
        approximation: impl FnOnce() -> Option<(Vec<f64>, Array2<f64>)>,
    ) {
        if !self.is_plain_poisson() || self.settings.keeps_rows() {
            return self.record_history(model, rows, approximation);
        }
        if let Some((estimates, root)) = approximation() {
            self.dispersion.add_batch(&estimates, model, batch);
            self.record_history(model, rows, || Some((estimates, root)));
        }
    }

    /// Adds such an approximation to the history, if a point is due.
    pub(super) fn record_history(
        &mut self,
        model: &Model,
        rows: u64,
        approximation: impl FnOnce() -> Option<(Vec<f64>, Array2<f64>)>,
    ) {
        let Some((mut estimates, mut root)) =
            self.history.is_due(rows).then(approximation).flatten()
        else {
            return;
        };
        if let Some(map) = CovarianceMap::to_formula(&self.design, model) {
            let slopes;
            (estimates, slopes) = map.linearised(&estimates);
            root = product(slopes.view(), root.view());
        }
        self.history.record(rows, &estimates, &squared_lengths(&root).sqrt().to_vec());
    }

    pub(super) fn is_plain_poisson(&self) -> bool {
        self.settings.family.get() == Ok(&Family::Poisson) && self.design.group().is_none()
    }
}
