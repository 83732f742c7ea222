//! Makes a stale stream again, in a pass over the groups' summaries.

use std::sync::Arc;

use super::store::GroupStore;
use super::summarising::Summariser;
use super::{GroupCounts, KeptGroups, not_grouped};
use crate::posterior::data::DataTerm;
use crate::posterior::kept_rows::centring::Starts;
use crate::posterior::kept_rows::estimator::{Estimator, Model};
use crate::posterior::kept_rows::local::LocalCoordinates;
use crate::posterior::kept_rows::newton::ModeSearch;
use crate::posterior::kept_rows::quadratics::Quadratics;
use crate::posterior::kept_rows::stream::{Running, Stream};
use crate::posterior::kept_rows::tuning::*;
use crate::{Error, Result, Units, Warning};

impl KeptGroups {
    /// Every group as one piece within its room, thinned at `local`, and whether any was thinned.
    /// `visit` is given their records, some at a time.
    fn summarised(
        &self,
        model: Model<'_>,
        (local, round): (&LocalCoordinates, usize),
        visit: &mut dyn FnMut(Units) -> Result<()>,
    ) -> Result<(Self, bool)> {
        let grouped = model.units.grouped().ok_or_else(not_grouped)?;
        let salt = self.digest.wrapping_add(round as u64);
        let mut summariser = Summariser::new(model, grouped, local, salt);
        let guide = self.guide.as_ref().filter(|_| self.is_in_pass());
        let mut earlier = guide.map(GroupStore::entries).transpose()?;
        let mut counts = GroupCounts { groups: 0, settled: 0, pending: 0, ..self.counts };
        let store = GroupStore::written(|sink| {
            let mut entries = self.store.entries()?;
            while let chunk @ [_, ..] = &entries.next_chunk()?[..] {
                model.watch.check()?;
                let guides = match &mut earlier {
                    Some(all) => {
                        chunk.iter().map(|at| all.find_ahead(&at.0)).collect::<Result<_>>()?
                    }
                    None => Vec::new(),
                };
                let mut units = Units::new();
                for (entry, (piece, bytes)) in
                    chunk.iter().zip(summariser.summarise(self, chunk, &guides)?)
                {
                    sink(&entry.0, bytes.as_ref().unwrap_or(&entry.1))?;
                    counts.settled += grouped.rows(&piece.summary.record) as u64;
                    units.push_slice(&piece.summary.record);
                }
                counts.groups += units.len() as u64;
                visit(units)?;
            }
            Ok(())
        })?;
        let (mut kept, has_thinned) =
            (Self { store, counts, ..self.clone() }, summariser.has_thinned);
        summariser.finish(&mut kept);
        Ok((kept, has_thinned))
    }
}

impl Stream {
    /// Brings the groups within their rooms in the course of a further pass, whose centre stands.
    pub(super) fn summarise_in_pass(&mut self, model: Model<'_>) -> Result<()> {
        if let Some((kept, running)) = self.groups.as_mut().zip(self.running.as_ref()) {
            *kept = kept.summarised(model, (&running.local, 0), &mut |_| Ok(()))?.0;
        }
        Ok(())
    }

    /// The stream of all that the summaries hold. The pending rows are still whole, so if the mode
    /// turns out to be far from where they were thinned, they are thinned again there.
    pub(in crate::posterior::kept_rows) fn settled(
        &self,
        model: Model<'_>,
        warnings: &mut Vec<Warning>,
    ) -> Result<Self> {
        let Some((stale, mut centre)) = self.groups.as_ref().zip(self.running.clone()) else {
            return Ok(self.clone());
        };
        // A centre that was found from most of the rows is likely to serve them all.
        let mut is_near = stale.counts.pending <= stale.counts.settled || stale.counts.in_pass > 0;
        let mut round = 0;
        loop {
            round += 1;
            let running = Some(Running { due: u64::MAX, is_fixed: true, ..centre.clone() });
            let (digest, is_digest_valid) = (stale.digest, self.is_digest_valid);
            let mut next = Self { running, digest, is_digest_valid, ..Self::new(self.room) };
            let mut raised = Vec::new();
            let summarised = stale.summarised(model, (&centre.local, round), &mut |units| {
                next.keep_groups(model, &units, is_near, &mut raised)
            });
            let (mut kept, has_thinned) = match summarised {
                // A new row may overflow at the old centre, and yet be possible elsewhere.
                Err(Error::NotFinite { .. }) if is_near && round == 1 => {
                    is_near = false;
                    continue;
                }
                summarised => summarised?,
            };
            let thinned_units = (is_near && next.estimator.quadratics.is_some())
                .then(|| next.taken as f64 * next.estimator.sample.len() as f64);
            let thinned_rows =
                has_thinned.then_some(kept.counts.taken as f64 * kept.counts.settled as f64);
            let (found, with_losses) = next.centre_with(model, &kept.losses)?;
            // As in `spread_if_centre_holds`. The first centre may be far off, and a second is cheap.
            let sizes = thinned_units.into_iter().chain(thinned_rows);
            let allowed = sizes.fold(f64::INFINITY, |least, size| {
                let reach = if is_near { f64::INFINITY } else { STAYING_REACH };
                least.min(reach).min((NEGLIGIBLE_ERROR * size.sqrt()).sqrt())
            });
            let moved = found.gaussian().distance(&centre.local.gaussian.mean);
            if moved > allowed && round < MAX_SETTLING_ROUNDS {
                (centre, is_near) = (found, true);
                continue;
            }
            (next.estimator, next.running) = (with_losses, Some(found));
            if kept.losses.is_some() {
                next.measure_with_contrasts(model, &kept)?;
            }
            (kept.is_stale, kept.guide, kept.counts.in_pass) = (false, None, 0);
            warnings.append(&mut raised);
            return Ok(Self { groups: Some(kept), ..next });
        }
    }

    /// Keeps groups as units. Unless the centre `is_near` the mode, a new one is found before they
    /// are thinned.
    fn keep_groups(
        &mut self,
        model: Model<'_>,
        units: &Units,
        is_near: bool,
        warnings: &mut Vec<Warning>,
    ) -> Result<()> {
        let (sample, units) = (&self.estimator.sample, units.as_slice());
        let (space, is_fixed) = (
            self.room.space_for(sample, units),
            self.running.as_ref().is_some_and(|at| at.is_fixed),
        );
        let first = if is_fixed && !is_near { space } else { units.len() };
        self.keep(model, units.part(0..first), warnings)?;
        if first < units.len() {
            self.recentre(model)?;
            self.keep(model, units.part(first..units.len()), warnings)?;
        }
        Ok(())
    }

    /// The mode with the groups' `losses` made good, or without if they allow none; and the estimator
    /// with them.
    fn centre_with(
        &mut self,
        model: Model<'_>,
        losses: &Option<Arc<Quadratics>>,
    ) -> Result<(Running, Estimator)> {
        let starts = self.starts(model);
        let with_losses = |stream: &Self| {
            let parts = [&stream.estimator.quadratics, losses];
            let quadratics =
                stream.running.as_ref().and_then(|at| Quadratics::sum(parts, &at.local));
            Estimator { quadratics, ..stream.estimator.clone() }
        };
        let estimator = with_losses(self);
        let search = ModeSearch {
            objective: model.of(&estimator),
            tolerance: ROUGH_DECREMENT,
            max_steps: STEPS_TO_NEAR_MODE,
        };
        let start = starts.points.first().filter(|_| losses.is_some());
        let optimum = start.map(|start| search.climb_from(start, &starts.scales)).transpose()?;
        match optimum.flatten().filter(|optimum| optimum.has_settled) {
            Some(optimum) => self.centre_on(&optimum),
            None => self.recentre_from(model, &starts)?,
        }
        Ok((self.running.clone().expect("it was just centred"), with_losses(self)))
    }

    /// Gives the estimator the noise of the thinning within groups, and measures its error.
    fn measure_with_contrasts(&mut self, model: Model<'_>, kept: &KeptGroups) -> Result<()> {
        let grouped = model.units.grouped().ok_or_else(not_grouped)?;
        let Some(running) = self.running.clone() else { return Ok(()) };
        self.estimator.contrasts =
            Some(Arc::new(kept.contrasts(model, grouped, &running.local)?));
        let points = vec![running.local.gaussian.mean.clone()];
        self.recentre_from(model, &Starts { points, scales: running.gaussian().conditional_sds() })
    }

    /// Reads `data` again, until the error is negligible or stops falling.
    pub(in crate::posterior::kept_rows) fn with_groups_refined(
        &self,
        model: Model<'_>,
        data: &dyn DataTerm,
    ) -> Result<Self> {
        let digest = |stream: &Self| stream.groups.as_ref().map(|kept| kept.digest);
        let (mut best, mut latest, mut before) = (self.clone(), self.clone(), f64::INFINITY);
        for pass in 1..=MAX_PASSES {
            let (mut next, ignored) = (latest.for_further_pass(model)?, &mut Vec::new());
            data.each_units(&mut |units| match units.is_empty() {
                true => Ok(()),
                false => next.take_batch(model, &units, ignored).map(drop),
            })?;
            if latest.is_digest_valid && digest(&next) != digest(&latest) {
                return Err(Error::DataChanged {
                    pass,
                    difference: "some value differs".to_owned(),
                });
            }
            latest = if next.is_stale() { next.settled(model, ignored)? } else { next };
            if latest.error <= NEGLIGIBLE_ERROR.max(PASS_GAIN * best.error) {
                best = latest.clone();
            }
            if latest.error <= NEGLIGIBLE_ERROR || PASS_GAIN * latest.error > before {
                break;
            }
            before = latest.error;
        }
        Ok(best)
    }
}
