//! Further passes over the data, each of which thins at one centre.

use std::sync::Arc;

use super::estimator::{Estimator, Model};
use super::groups::KeptGroups;
use super::kinks::Stencil;
use super::laplace::Laplace;
use super::local::LocalCoordinates;
use super::newton::Optimum;
use super::reduction::check_points;
use super::sample::Sample;
use super::stream::{Running, Stream};
use super::tuning::*;
use crate::drawing::Gaussian;
use crate::math::quadratic::Quadratic;
use crate::posterior::data::DataTerm;
use crate::posterior::density::Density;
use crate::{Error, Result};

/// Where a pass thins, with the log-posterior's expansion there.
#[derive(Clone)]
struct PassCentre {
    local: Arc<LocalCoordinates>,
    total: Quadratic,
    has_kinks: bool,
}

impl PassCentre {
    fn at(Optimum { expansion, has_kinks, .. }: Optimum) -> Self {
        Self { local: expansion.local, total: expansion.total, has_kinks }
    }

    fn among_kinks(model: Model<'_>, gaussian: Gaussian) -> Self {
        let total = Quadratic::spherical(gaussian.dimension(), -1.0);
        let local = Arc::new(LocalCoordinates::new(model.parameters, gaussian, false));
        Self { local, total, has_kinks: true }
    }
}

/// Newton's method on all the data, a step for each pass. Among kinks it finds the centres, since a
/// few heavy units can hold the kept rows' own mode far off.
#[derive(Default)]
struct KinkSteps {
    /// The highest centre so far, and its log-density.
    highest: Option<(Gaussian, f64)>,
}

impl KinkSteps {
    /// The next centre and spread, given the log-posterior's `expansion` at the `last`.
    fn next(&mut self, last: &Gaussian, expansion: &Quadratic) -> Gaussian {
        // Centres in the bulk differ by about this much.
        let floor = |height: f64| height - last.dimension() as f64;
        match (&self.highest, Laplace::of(expansion)) {
            (Some((highest, height)), laplace)
                if laplace.is_none() || expansion.constant < floor(*height) =>
            {
                let sum = &highest.mean * STEP_BACK_WEIGHT + &last.mean;
                Gaussian { mean: sum / (STEP_BACK_WEIGHT + 1.0), ..highest.clone() }
            }
            (_, Some(laplace)) => {
                let next = last.compose(&laplace.normal);
                let here = Gaussian { mean: last.mean.clone(), ..next.clone() };
                self.highest = Some((here, expansion.constant));
                next
            }
            (_, None) => last.clone(),
        }
    }
}

impl Stream {
    /// An empty stream that thins at this one's mode, until it has taken as many units.
    pub(super) fn for_further_pass(&self, model: Model<'_>) -> Result<Self> {
        let optimum = self.clone().find_mode(model, &self.starts(model), ROUGH_DECREMENT)?;
        Ok(self.emptied(PassCentre::at(optimum)))
    }

    fn emptied(&self, PassCentre { local, total, .. }: PassCentre) -> Self {
        let running = Some(Running { local, total, due: self.taken, is_fixed: true });
        let groups = self.groups.as_ref().map(KeptGroups::emptied);
        Self { running, groups, thinnings: self.thinnings + 1, ..Self::new(self.room) }
    }

    /// Recentres, and measures the error across the posterior's bulk.
    fn measure_around_mode(&mut self, model: Model<'_>) -> Result<Optimum> {
        let optimum = self.find_mode(model, &self.starts(model), ROUGH_DECREMENT)?;
        self.centre_on(&optimum);
        let gaussian = optimum.gaussian();
        let points = check_points(&gaussian, &mut self.generator(model.seed, 2));
        self.error =
            self.error.max(self.estimator.noise(model, &gaussian, points.view())?.of_estimator);
        Ok(optimum)
    }

    /// Makes pass `number` at `centre`, which it moves to where the next should thin. Also says
    /// whether it thinned in the posterior's bulk, so that another would do no better.
    fn pass(
        &self,
        model: Model<'_>,
        (data, number): (&dyn DataTerm, usize),
        centre: &mut PassCentre,
        steps: &mut KinkSteps,
    ) -> Result<(Self, bool)> {
        let (mut stream, used) = (self.emptied(centre.clone()), centre.local.gaussian.clone());
        let stencil = centre.has_kinks.then(|| Stencil::around(&used));
        let mut sums =
            stencil.as_ref().map(|stencil| stencil.evaluate(&model.prior_alone())).transpose()?;
        data.each_units(&mut |units| {
            if let Some((stencil, sums)) = stencil.as_ref().zip(sums.as_mut()) {
                let batch = Estimator::of(Sample::of(units.as_slice()));
                let batch = model.of(&batch);
                let likelihood =
                    Density::new(model.parameters, &batch, None, model.stage, model.watch);
                let (values, gradients) = stencil.evaluate(&likelihood)?;
                *sums = (values + &sums.0, gradients + &sums.1);
            }
            stream.take(model, units.as_slice(), &mut Vec::new()).map(drop)
        })?;
        if self.is_digest_valid && stream.digest != self.digest {
            let difference = "some value differs".to_owned();
            return Err(Error::DataChanged { pass: number, difference });
        }
        let optimum = stream.measure_around_mode(model)?;
        let is_near = |gaussian: &Gaussian, reach: f64| {
            gaussian.distance(&used.mean) <= reach * (gaussian.dimension() as f64).sqrt()
        };
        let Some((stencil, sums)) = stencil.zip(sums) else {
            let was_centred = is_near(&optimum.gaussian(), CENTRED.0);
            *centre = PassCentre::at(optimum);
            return Ok((stream, was_centred));
        };
        let next = steps.next(&used, &stencil.quadratic(&sums));
        let ratios = next.marginal_sds() / used.marginal_sds();
        let was_centred = is_near(&next, CENTRED.1)
            && ratios.iter().all(|ratio| ratio.max(ratio.recip()) < AGREEING_WIDTHS);
        if !was_centred {
            // The replicates may all have dropped the kinks that matter, and agree.
            stream.error = stream.error.max(OFF_CENTRE_ERROR);
        }
        *centre = PassCentre::among_kinks(model, next);
        Ok((stream, was_centred))
    }

    /// Reads `data` again until the error is negligible, or as small as the room allows.
    pub(super) fn refined(&self, model: Model<'_>, data: &dyn DataTerm) -> Result<Self> {
        if self.groups.is_some() {
            return self.with_groups_refined(model, data);
        }
        let (mut start, steps) = (self.clone(), &mut KinkSteps::default());
        let centre = &mut PassCentre::at(start.measure_around_mode(model)?);
        let (mut best, mut latest, mut before) = (start, self.clone(), f64::INFINITY);
        for number in 1..=MAX_PASSES {
            let was_centred;
            (latest, was_centred) = latest.pass(model, (data, number), centre, steps)?;
            let error = latest.error;
            // Only a clear loss is refused: picking the lowest would bias the measure.
            if error <= NEGLIGIBLE_ERROR.max(PASS_GAIN * best.error) {
                best = latest.clone();
            }
            let has_stalled = PASS_GAIN * error > before;
            if error <= NEGLIGIBLE_ERROR
                || (has_stalled && was_centred && best.error < OFF_CENTRE_ERROR)
            {
                break;
            }
            // The kept rows' own mode leads nowhere, as it does where kinks are slight.
            centre.has_kinks |= has_stalled;
            before = error;
        }
        Ok(best)
    }
}
