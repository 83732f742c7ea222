//! Keeps the sample within its room: when to pool or thin, and at which centre.

use super::estimator::{Estimator, Model};
use super::modes::heaviest;
use super::newton::ModeSearch;
use super::records::pooled;
use super::sample::Sample;
use super::stream::{Running, Stream};
use super::thinning::{Centre, Thinned};
use super::tuning::*;
use crate::drawing::{Gaussian, Target};
use crate::math::quadratic::Quadratic;
use crate::{Generator, Result, UnitSlice, Warning};

/// The most that may be kept.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Room {
    pub(crate) units: usize,
    /// The numbers in their records.
    pub(crate) values: usize,
}

impl Default for Room {
    fn default() -> Self {
        Self { units: DEFAULT_ROOM, values: DEFAULT_ROOM_VALUES }
    }
}

impl Room {
    /// The share of the room that `sample` takes.
    pub(super) fn taken_by(self, sample: &Sample) -> f64 {
        self.share(sample.len(), sample.values())
    }

    fn share(self, units: usize, values: usize) -> f64 {
        (units as f64 / self.units as f64).max(values as f64 / self.values as f64)
    }

    /// How many units like those of `sample` fill half of it.
    pub(super) fn half_in_units(self, sample: &Sample) -> usize {
        (sample.len() as f64 * 0.5 / self.taken_by(sample)).ceil() as usize
    }

    /// How many of `units` can join `sample`. One always can, however large it is.
    pub(super) fn space_for(self, sample: &Sample, units: UnitSlice<'_>) -> usize {
        let places = self.units.saturating_sub(sample.len());
        if sample.values() + units.values().len() <= self.values {
            return units.len().min(places);
        }
        let mut values = sample.values();
        let fits = |record: &&[f64]| {
            values += record.len();
            values <= self.values
        };
        let count = units.iter().take(places).take_while(fits).count();
        count.max(usize::from(self.taken_by(sample) < 1.0))
    }
}

impl Stream {
    /// Pools equal units or, if that would free too little, thins them all.
    pub(super) fn make_room(
        &mut self,
        model: Model<'_>,
        warnings: &mut Vec<Warning>,
    ) -> Result<()> {
        let few_enough = |units, values| self.room.share(units, values) <= FULL_AFTER_POOLING;
        if let Some(pooled) = pooled(&self.estimator.sample, few_enough) {
            self.estimator.sample = pooled;
            return Ok(());
        }
        let mut generator = self.generator(model.seed, 0);
        let mut spread = self.spread_if_centre_holds();
        if spread.is_none() {
            let optimum = self.find_mode(model, &self.starts(model), ROUGH_DECREMENT)?;
            let search = ModeSearch::new(model.of(&self.estimator), ROUGH_DECREMENT);
            let (optimum, has_other_mode) = heaviest(&search, optimum, &mut generator)?;
            warnings.extend(has_other_mode.then_some(Warning::SeveralModes { stage: model.stage }));
            self.centre_on(&optimum);
            spread = self.running.as_ref().map(Running::gaussian);
        }
        self.thin(model, spread, Estimator::thinned, &mut generator)
    }

    /// Thins the newest units before the room is full, if waiting would bring no better centre.
    /// That is faster: they are still in the cache, and the older ones need not be read.
    pub(super) fn thin_early(&mut self, model: Model<'_>) -> Result<()> {
        let generator = &mut self.generator(model.seed, 0);
        self.thin(model, self.spread_if_centre_holds(), Estimator::newest_thinned, generator)
    }

    /// The running approximation, if its centre is near enough to the mode for another thinning. At
    /// a squared distance `d` from the mode, that adds at most about `d / sqrt(taken * kept)` sds.
    fn spread_if_centre_holds(&self) -> Option<Gaussian> {
        let running = self.running.as_ref()?;
        if running.is_fixed {
            return Some(running.gaussian());
        }
        let is_current = self.estimator.quadratics.is_some()
            && self.error.is_finite()
            && self.taken < running.due;
        let allowed =
            NEGLIGIBLE_ERROR * (self.taken as f64 * self.estimator.sample.len() as f64).sqrt();
        let laplace = self.trusted_laplace()?;
        let is_near = laplace.longest_step <= STAYING_REACH && laplace.decrement <= allowed;
        (is_current && laplace.is_definite && is_near)
            .then(|| running.local.gaussian.compose(&laplace.normal))
    }

    /// Replaces the estimator by what `thinned` makes of it at the running centre. Without a
    /// `spread` around that centre, it does nothing.
    fn thin(
        &mut self,
        model: Model<'_>,
        spread: Option<Gaussian>,
        thinned: fn(&Estimator, Centre<'_>, Room, &mut Generator) -> Result<Thinned>,
        generator: &mut Generator,
    ) -> Result<()> {
        let due = self.next_due();
        let Some((running, spread)) = self.running.as_mut().zip(spread) else { return Ok(()) };
        let gaussian = Gaussian { mean: running.local.gaussian.mean.clone(), ..spread };
        let centre = Centre { model, local: &running.local, gaussian: &gaussian };
        let Thinned { estimator: thinned, has_kinks } =
            thinned(&self.estimator, centre, self.room, generator)?;
        if !thinned.quadratics.iter().flat_map(|all| &all.replicates).all(Quadratic::is_finite) {
            return Err(model.of(&self.estimator).density().fault(gaussian.mean.view(), 0.0));
        }
        if !running.is_fixed {
            // Among kinks the error grows as the root of the centre's distance, so none is used
            // twice.
            running.due = if has_kinks { self.taken } else { due };
        }
        (self.estimator, self.thinnings) = (thinned, self.thinnings + 1);
        Ok(())
    }
}
