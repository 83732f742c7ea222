//! Takes units as they come, and follows their posterior's mode.

use std::sync::Arc;

use super::estimator::{Estimator, Model};
use super::groups::KeptGroups;
use super::laplace::Laplace;
use super::local::LocalCoordinates;
use super::records::digest;
use super::room::Room;
use super::sample::Sample;
use super::sums::WeightedSum;
use super::tuning::EARLY_UNITS;
use crate::drawing::Gaussian;
use crate::math::quadratic::Quadratic;
use crate::{Generator, Result, UnitSlice, Warning};

/// Everything that kept rows carry from batch to batch.
#[derive(Debug, Clone, Default)]
pub(crate) struct Stream {
    pub(crate) estimator: Estimator,
    pub(crate) room: Room,
    /// `None` before the first unit.
    pub(crate) running: Option<Running>,
    /// The units taken.
    pub(crate) taken: u64,
    pub(crate) digest: u64,
    /// False once the records have been rewritten, after which the same data give another digest.
    pub(crate) is_digest_valid: bool,
    /// Whether the sample holds sufficient statistics, and none of the data.
    pub(crate) is_condensed: bool,
    pub(crate) thinnings: u64,
    /// As measured at the last mode that was found.
    pub(crate) error: f64,
    /// A summary of each group, if the units are groups that may return.
    pub(crate) groups: Option<KeptGroups>,
}

/// The log-posterior's expansion at the last centre. Each batch adds to it, so that small batches
/// are reported on without evaluating the kept units.
#[derive(Debug, Clone)]
pub(crate) struct Running {
    pub(crate) local: Arc<LocalCoordinates>,
    pub(crate) total: Quadratic,
    /// The number of units taken at which to find a new centre.
    pub(crate) due: u64,
    /// In a further pass the expansion is of all the data already, and stands until `due`.
    pub(crate) is_fixed: bool,
}

impl Running {
    /// Laplace's approximation on the unconstrained scale, centred on the predicted mode.
    pub(super) fn gaussian(&self) -> Gaussian {
        let (laplace, centre) = (Laplace::of(&self.total), &self.local.gaussian);
        laplace.map_or_else(|| centre.clone(), |laplace| centre.compose(&laplace.normal))
    }
}

impl Stream {
    pub(crate) fn new(room: Room) -> Self {
        Self { room, is_digest_valid: true, ..Self::default() }
    }

    /// Differs between shards and between passes, even under one seed.
    pub(super) fn generator(&self, seed: u64, purpose: u64) -> Generator {
        Generator::stream(seed ^ self.digest, self.thinnings.wrapping_mul(4) + purpose)
    }

    /// Takes `units`. Returns the log of the posterior's integral by Laplace's method, if it has one.
    pub(super) fn take(
        &mut self,
        model: Model<'_>,
        units: UnitSlice<'_>,
        warnings: &mut Vec<Warning>,
    ) -> Result<Option<f64>> {
        self.digest = self.digest.wrapping_add(digest(units));
        if let Some(statistics) = model.units.condense(units) {
            self.taken += units.len() as u64;
            self.add_to_running(model, statistics.as_slice())?;
            self.condense_with(model, statistics.as_slice());
        } else {
            self.keep(model, units, warnings)?;
        }
        if let Some(running) = self.running.as_ref().filter(|running| self.taken < running.due) {
            if running.is_fixed {
                return Ok(None);
            } else if let Some(laplace) = self.trusted_laplace() {
                return Ok(laplace.log_mass(&running.local.gaussian));
            }
        }
        self.recentre(model)?;
        Ok(self.log_mass())
    }

    /// Adds `units` to the sample, and makes room on the way.
    pub(super) fn keep(
        &mut self,
        model: Model<'_>,
        mut units: UnitSlice<'_>,
        warnings: &mut Vec<Warning>,
    ) -> Result<()> {
        let mut has_made_room = false;
        while !units.is_empty() {
            let space = self.room.space_for(&self.estimator.sample, units);
            let space = space.max(usize::from(has_made_room));
            has_made_room = space == 0;
            if has_made_room {
                self.make_room(model, warnings)?;
                continue;
            }
            let until_early = (EARLY_UNITS - self.taken % EARLY_UNITS) as usize;
            let is_early_due = self.estimator.quadratics.is_some() && until_early <= space;
            let count = if is_early_due { until_early } else { space };
            self.taken += count as u64;
            self.add_to_running(model, units.part(0..count))?;
            self.estimator.sample.extend(units.part(0..count));
            units = units.part(count..units.len());
            if is_early_due {
                self.thin_early(model)?;
            }
        }
        Ok(())
    }

    pub(super) fn log_mass(&self) -> Option<f64> {
        let running =
            self.running.as_ref().filter(|running| !running.is_fixed && !self.is_stale())?;
        Laplace::of(&running.total)?.log_mass(&running.local.gaussian)
    }

    /// The running approximation, unless its mode is further from its centre than one unit's sd,
    /// over which no quadratic holds.
    pub(super) fn trusted_laplace(&self) -> Option<Laplace> {
        let laplace = Laplace::of(&self.running.as_ref()?.total);
        laplace.filter(|laplace| laplace.decrement <= self.taken as f64)
    }

    pub(super) fn condense_with(&mut self, model: Model<'_>, more: UnitSlice<'_>) {
        let mut all = self.estimator.sample.units();
        all.extend(more);
        let statistics = model.units.condense(all.as_slice()).unwrap_or(all);
        (self.estimator.sample, self.is_condensed) = (Sample::of(statistics.as_slice()), true);
    }

    fn add_to_running(&mut self, model: Model<'_>, units: UnitSlice<'_>) -> Result<()> {
        if let Some(Running { local, total, is_fixed: false, .. }) = &mut self.running {
            total.add(1.0, &local.pull_back(&WeightedSum::of(units).expansion(model, local)?));
        }
        Ok(())
    }

    /// The next search is due when as many units have come as are kept, so that searches cost a few
    /// evaluations a unit, however small the batches are.
    pub(super) fn next_due(&self) -> u64 {
        self.taken + self.estimator.sample.len().max(1) as u64
    }
}
