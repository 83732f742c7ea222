//! With kept rows: each rank fits its own tables, and the parts are merged.

use std::path::PathBuf;

use twox_hash::XxHash3_64;

use super::Job;
use crate::models::RegressionBatch;
use crate::regression::estimate::Estimate;
use crate::regression::files::StateFile;
use crate::regression::sources::{NewRows, Opener, Purpose, Replay};
use crate::regression::state::{Metadata, TakenTable};
use crate::regression::streaming::Frames;
use crate::regression::tuning::MAX_FURTHER_PASSES;
use crate::regression::{Fit, Passes, sampler};
use crate::{Checkpoint, Error, Result};

impl Job<'_> {
    pub(super) fn fit_apart(
        &self,
        earlier: Option<Estimate>,
        store: Option<StateFile>,
    ) -> Result<Fit> {
        let shared = earlier.as_ref().map_or(Vec::new(), |earlier| earlier.meta.tables.clone());
        let digest = XxHash3_64::oneshot(&serde_json::to_vec(&shared).map_err(Error::external)?);
        let part_store = self.cluster.agree(
            self.part_path().map(|path| StateFile::hold(&path, &self.context)).transpose(),
        )?;
        let part = match earlier {
            Some(earlier) => self.continue_part(earlier, part_store, digest),
            None => {
                let (rows, design, _) = self.agree_on_design()?;
                self.begin_part(
                    rows,
                    Metadata::new(self.settings.clone(), design),
                    part_store,
                    digest,
                )
            }
        };
        let local_tables =
            part.as_ref().ok().and_then(Option::as_ref).map_or(Vec::new(), |part| part.1.clone());
        let bytes = part.and_then(|part| part.map_or(Ok(Vec::new()), |part| part.0.to_bytes()));
        let merged = self.cluster.reduce(bytes, |local, other| {
            if local.is_empty() || other.is_empty() {
                return Ok([local, other].concat());
            }
            self.restore(&local)?.merged(self.restore(&other)?, &shared, &self.context)?.to_bytes()
        })?;
        let mut fit = Fit::new(self.restore(&merged)?, store, &self.context);
        (fit.estimate.meta.part_of, fit.estimate.meta.has_disclosed_rows) =
            (None, !shared.is_empty());
        self.cluster.agree(fit.estimate.settle().and_then(|_| fit.save_changes()))?;
        self.part_path().into_iter().for_each(|path| drop(std::fs::remove_file(path)));
        self.make_further_passes(&mut fit, &local_tables)?;
        Ok(fit)
    }

    fn part_path(&self) -> Option<PathBuf> {
        let suffix = format!("rank-{}-of-{}", self.cluster.rank(), self.cluster.size());
        Some(self.regression.checkpoint.as_ref()?.with_added_extension(suffix))
    }

    /// This rank's part of a new fit, and the files that are its own; `None` if it has no rows.
    fn begin_part(
        &self,
        rows: NewRows,
        mut meta: Metadata,
        mut store: Option<StateFile>,
        digest: u64,
    ) -> Result<Option<(Estimate, Vec<TakenTable>)>> {
        if let Some(saved) = self.saved_part(&mut store, digest, 0) {
            return self.read_on(saved, store);
        }
        meta.part_of = Some(digest);
        let mut frames = Frames::new(rows, &meta, &self.context);
        let Some(estimate) = self.regression.start(meta, &mut frames, &self.context)? else {
            return Ok(None);
        };
        self.take(estimate, frames, store)
    }

    /// The same for a fit that was saved earlier. Rank 0's part holds what that had taken.
    fn continue_part(
        &self,
        mut earlier: Estimate,
        mut store: Option<StateFile>,
        digest: u64,
    ) -> Result<Option<(Estimate, Vec<TakenTable>)>> {
        if let Some(saved) = self.saved_part(&mut store, digest, earlier.meta.tables.len()) {
            return self.read_on(saved, store);
        }
        if !self.leads() {
            let Metadata { settings, design, prior_scales, weak_sds, tables, .. } = earlier.meta;
            earlier.meta = Metadata::new(settings, design);
            (earlier.meta.tables, earlier.meta.weak_sds) = (tables, weak_sds);
            earlier.meta.prior_scales = prior_scales;
            let no_rows = RegressionBatch::from_columns(
                Vec::new(),
                earlier.meta.design.predictors().len(),
                Vec::new(),
            )?;
            earlier.sampler =
                sampler::start(&earlier.meta, &earlier.model, &no_rows, &self.context)?;
        }
        earlier.meta.part_of = Some(digest);
        self.read_on(earlier, store)
    }

    /// The part that an interrupted run of this same job left. Any other is simply replaced. Its
    /// first `shared` files are those of the saved fit.
    fn saved_part(
        &self,
        store: &mut Option<StateFile>,
        digest: u64,
        shared: usize,
    ) -> Option<Estimate> {
        let store = store.as_mut()?;
        let part = self.regression.resumed(store.load().ok()?, &store.path, &self.context).ok()?;
        let (meta, tables) = (&part.meta, part.meta.tables.get(shared..)?);
        let mut opener = Opener {
            design: &mut meta.design.clone(),
            reading: &meta.settings.reading,
            context: &self.context,
        };
        let places = opener.places_among(&self.inputs, tables).ok()?;
        let is_complete = opener.check_all_given(&self.inputs, &places, tables).ok()?.is_empty();
        (is_complete && meta.part_of == Some(digest)).then_some(part)
    }

    fn read_on(
        &self,
        part: Estimate,
        store: Option<StateFile>,
    ) -> Result<Option<(Estimate, Vec<TakenTable>)>> {
        let rows = NewRows::after(&part.meta, &self.inputs, Purpose::fit(), &self.context);
        let frames = Frames::new(rows, &part.meta, &self.context);
        self.take(part, frames, store)
    }

    fn take(
        &self,
        part: Estimate,
        mut frames: Frames,
        store: Option<StateFile>,
    ) -> Result<Option<(Estimate, Vec<TakenTable>)>> {
        let mut fit = Fit::new(part, store, &self.context);
        fit.take_frames(&mut frames)?;
        Ok(Some((fit.estimate, frames.rows.given_tables())))
    }

    fn make_further_passes(&self, fit: &mut Fit, local_tables: &[TakenTable]) -> Result<()> {
        let mut passes = 0;
        // Rank 0 decides, since rounding may differ between CPUs.
        let needs_pass =
            |fit: &Fit| self.on_rank(0, || Ok(fit.estimate.excessive_error()?.is_some()));
        let is_forced = self.context.options.passes == Passes::Refine;
        if self.context.options.passes == Passes::One || !(is_forced || needs_pass(fit)?) {
            return Ok(());
        }
        let found = self.cluster.agree(Replay::check(
            &fit.estimate.meta.design,
            local_tables,
            "a further pass",
            &self.context,
        ));
        if !self.on_rank(0, || fit.wants_further_passes(|| found))? {
            return Ok(());
        }
        while passes == 0 || (passes < MAX_FURTHER_PASSES && needs_pass(fit)?) {
            passes += 1;
            fit.estimate.sampler = self.pass(&fit.estimate, local_tables, passes + 1)?;
            self.cluster.agree(fit.estimate.settle())?;
        }
        (fit.further_passes, fit.is_saved) = (passes, false);
        self.cluster.agree(fit.save_changes())
    }

    /// All the rows again, thinned at the estimate's mode.
    fn pass(
        &self,
        estimate: &Estimate,
        local_tables: &[TakenTable],
        number: usize,
    ) -> Result<sampler::Sampler> {
        let Estimate { meta, model, sampler } = estimate;
        let local = sampler.new_pass().and_then(|mut local| {
            let batches =
                Replay::new(meta, model, local_tables, &format!("pass {number}"), &self.context);
            local.run(batches.map(|batch| batch.map(|batch| batch.rows)), &mut ())?;
            local.checkpoint().bytes()
        });
        let resume =
            |bytes: &[u8]| sampler::resume(meta, model, Checkpoint::read(bytes)?, &self.context);
        let merged = resume(&self.cluster.reduce(local, |local, other| {
            let mut local = resume(&local)?;
            local.merge(&resume(&other)?)?;
            local.checkpoint().bytes()
        })?)?;
        if merged.rows() != sampler.rows() {
            let difference = format!("{} rows for {}", merged.rows().unwrap_or(0), estimate.rows());
            return Err(Error::DataChanged { pass: number, difference });
        }
        Ok(merged)
    }
}
