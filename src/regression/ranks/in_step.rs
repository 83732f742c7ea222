//! Without kept rows: all ranks run one sampler, and sum each evaluation.

use std::cell::RefCell;
use std::sync::Arc;

use super::Job;
use crate::cluster::Distributed;
use crate::disk::Readers;
use crate::formula::{Batch, SeenGroups};
use crate::models::RegressionBatch;
use crate::regression::estimate::Estimate;
use crate::regression::files::StateFile;
use crate::regression::merging::united_tables;
use crate::regression::model::{Model, SharedLikelihood};
use crate::regression::priors::FitPrior;
use crate::regression::sampler::builder;
use crate::regression::sources::{NewRows, Purpose, Replay};
use crate::regression::state::{Metadata, TakenTable};
use crate::regression::streaming::Frames;
use crate::regression::{Fit, FitError, Passes};
use crate::{Cancellation, Checkpoint, Proposal, RecursiveSampler, Result};

type Sampler<'a> =
    RecursiveSampler<Distributed<'a, SharedLikelihood, RegressionBatch>, Arc<dyn Proposal>>;

/// This rank's side of the stream. The metadata list its tables and groups only.
struct LocalStream {
    meta: Metadata,
    model: Model,
    frames: Frames,
    /// The batch that settled the levels and the prior, on the rank that has it.
    first: Option<Batch>,
    /// The last batch that was handed out.
    last: Option<RegressionBatch>,
}

impl LocalStream {
    fn next(&mut self, size: usize) -> Result<Option<RegressionBatch>> {
        let batch = match self.first.take() {
            Some(first) => Some(first),
            None => {
                let frame = self.frames.next(&mut self.meta.design, size)?;
                let batch =
                    frame.map(|frame| self.model.batch(&self.meta.design, frame)).transpose()?;
                batch.iter().try_for_each(|batch| self.meta.admit_groups(batch))?;
                batch
            }
        };
        self.last = batch.map(|batch| batch.rows);
        Ok(self.last.clone())
    }
}

impl<'a> Job<'a> {
    pub(super) fn fit_in_step(
        &self,
        earlier: Option<Estimate>,
        mut store: Option<StateFile>,
    ) -> Result<Fit> {
        let shared = earlier.as_ref().map_or(Vec::new(), |earlier| earlier.meta.tables.clone());
        let (mut reader, checkpoint) = match earlier {
            Some(earlier) => self.reader_after(earlier),
            None => self.first_reader()?,
        };
        if !self.leads() && !shared.is_empty() {
            reader.meta.groups = SeenGroups::default();
        }
        let prior = FitPrior::new(&reader.meta, &reader.model)?;
        let model = Distributed::new(reader.model.likelihood(), self.cluster);
        // Ranks must stop together, so only their reading heeds a cancellation.
        let builder =
            builder(model, &reader.meta.settings, &self.context)?.cancellation(Cancellation::new());
        let options = &self.context.options;
        let mut size =
            if shared.is_empty() { options.first_batch_rows() } else { options.batch_rows() };
        let reader = RefCell::new(reader);
        let next = || {
            reader.borrow_mut().next(std::mem::replace(&mut size, options.batch_rows())).transpose()
        };
        let mut batches = self.cluster.align(std::iter::from_fn(next));
        let mut sampler = match checkpoint {
            Some(checkpoint) => builder.resume(checkpoint)?,
            None => {
                let sampler = builder.start(&prior, &batches.next().ok_or(FitError::NoRows)??)?;
                self.after_batch(&sampler, &mut reader.borrow_mut(), &shared, &mut store)?;
                sampler
            }
        };
        let streamed = batches.try_for_each(|batch| {
            sampler.update(&batch?)?;
            self.after_batch(&sampler, &mut reader.borrow_mut(), &shared, &mut store)
        });
        drop(batches);
        let LocalStream { mut meta, model, mut frames, .. } = reader.into_inner();
        if streamed.is_ok() {
            frames.rows.commit(&mut meta);
        } else if meta.design.group().is_some() {
            streamed.clone()?;
        }
        // Also after a bad row, so that mending the file loses nothing.
        let saved = self.save(&sampler, &meta, &shared, &mut store);
        let mut checkpoint = streamed.and(saved)?;
        let mut refinement = None;
        if options.passes == Passes::Refine {
            let local_tables = frames.rows.given_tables();
            let pass = || {
                let replay = Replay::new(&meta, &model, &local_tables, "refining", &self.context);
                Ok(self.cluster.align(replay.map(|batch| batch.map(|batch| batch.rows))))
            };
            refinement = Some(sampler.refine(&prior, pass)?);
            checkpoint = self.save(&sampler, &meta, &shared, &mut store)?;
        }
        let mut fit = Fit::new(self.restore(&checkpoint.bytes()?)?, store, &self.context);
        fit.is_saved = true;
        refinement.iter().for_each(|report| fit.record_refinement(report));
        Ok(fit)
    }

    fn reader_after(
        &self,
        Estimate { mut meta, model, sampler }: Estimate,
    ) -> (LocalStream, Option<Checkpoint>) {
        let rows = NewRows::after(&meta, &self.inputs, Purpose::fit(), &self.context);
        let frames = Frames::new(rows, &meta, &self.context);
        meta.before_last_line = None;
        (LocalStream { meta, model, frames, first: None, last: None }, Some(sampler.checkpoint()))
    }

    /// The lowest rank with rows settles the levels and the prior, and reads any starting draws.
    fn first_reader(&self) -> Result<(LocalStream, Option<Checkpoint>)> {
        let (rows, design, deciding) = self.agree_on_design()?;
        let mut meta = Metadata::new(self.settings.clone(), design);
        let mut frames = Frames::new(rows, &meta, &self.context);
        let (mut first, mut imported, mut groups) = (None, Vec::new(), SeenGroups::default());
        let mut meta: Metadata = self.on_rank(deciding, || {
            let frame = frames
                .next(&mut meta.design, self.context.options.first_batch_rows())?
                .ok_or(FitError::NoRows)?;
            meta.start_design(&frame)?;
            if meta.settings.started_from_draws {
                let estimate = self.regression.start_from_draws(meta, &self.context)?;
                (meta, imported) = (estimate.meta, estimate.sampler.checkpoint().bytes()?);
            }
            let model = Model::new(&meta.settings.family, &meta.design)?;
            meta.start(&model, first.insert(model.batch(&meta.design, frame)?))?;
            groups = std::mem::take(&mut meta.groups);
            Ok(meta)
        })?;
        (meta.groups, meta.settings.family) = (groups, self.settings.family.clone());
        let imported = self.bytes_of_rank(deciding, || Ok(imported))?;
        let checkpoint =
            (!imported.is_empty()).then(|| Checkpoint::read(&imported[..])).transpose()?;
        let model = Model::new(&meta.settings.family, &meta.design)?;
        Ok((LocalStream { meta, model, frames, first, last: None }, checkpoint))
    }

    fn after_batch(
        &self,
        sampler: &Sampler<'a>,
        reader: &mut LocalStream,
        shared: &[TakenTable],
        store: &mut Option<StateFile>,
    ) -> Result<()> {
        reader.frames.rows.commit(&mut reader.meta);
        if let Some(batch) = reader.last.take().filter(|_| self.leads()) {
            let rows = sampler.rows().unwrap_or(0);
            reader.meta.observe(&reader.model, rows, &batch, || sampler.approximation());
        }
        let may_save = self.regression.checkpoint.is_some() && reader.meta.design.group().is_none();
        if may_save && self.on_rank(0, || Ok(store.as_ref().is_some_and(StateFile::is_due)))? {
            self.save(sampler, &reader.meta, shared, store)?;
        }
        Ok(())
    }

    /// The whole job's checkpoint, with every rank's files and groups, saved if there is a place.
    fn save(
        &self,
        sampler: &Sampler<'a>,
        meta: &Metadata,
        shared: &[TakenTable],
        store: &mut Option<StateFile>,
    ) -> Result<Checkpoint> {
        let mut whole = meta.clone();
        (whole.tables, whole.groups) = (shared.to_vec(), SeenGroups::default());
        whole.comparison = Default::default();
        let local = (meta.tables.clone(), meta.groups.clone(), meta.comparison.clone());
        for (tables, groups, comparison) in self.gather(Ok(local))? {
            let first =
                tables.get(shared.len()).map_or("another rank's files", |table| &table.name);
            let are_expected = self.context.options.expect_changes;
            whole.comparison.merge(comparison, first, &meta.design, are_expected);
            whole.tables = united_tables(whole.tables, &tables, shared)?;
            whole.groups.union(&groups, &meta.design, &meta.no_return())?;
        }
        let checkpoint = whole.attach_to(sampler.checkpoint())?;
        let save = |store: &mut StateFile| store.save(Readers::Anyone, || Ok(checkpoint.clone()));
        self.cluster.agree(store.iter_mut().try_for_each(save))?;
        Ok(checkpoint)
    }
}
