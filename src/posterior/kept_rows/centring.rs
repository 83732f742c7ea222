//! Finds a stream's mode, and drops its quadratics once they have stopped being of use there.
//!
//! The quadratics have expectation 0 at every point. Near where they were made, they cancel the
//! sample's noise. Far from there they add noise of their own, which grows without bound, so that a
//! search would follow it.

use std::sync::Arc;

use ndarray::{Array1, Axis};

use super::estimator::{Estimator, Model};
use super::measure::Noise;
use super::newton::{ModeSearch, Optimum};
use super::stream::{Running, Stream};
use super::tuning::{ROUGH_DECREMENT, STEPS_TO_NEAR_MODE};
use crate::Result;

/// Where searches begin.
pub(super) struct Starts {
    /// In order of preference.
    pub(super) points: Vec<Array1<f64>>,
    /// Rough sds.
    pub(super) scales: Array1<f64>,
}

impl Starts {
    fn afresh(model: Model<'_>) -> Self {
        Self { points: Vec::new(), scales: Array1::ones(model.parameters.dimension()) }
    }

    fn climb(&self, search: &ModeSearch<'_>) -> Result<Optimum> {
        search.climb_from_any(&self.points, &self.scales)
    }

    /// The same for a true likelihood, whose mode is looked for afresh if these lead to none.
    fn climb_or_restart(&self, search: &ModeSearch<'_>) -> Result<Optimum> {
        let optimum = self.climb(search)?;
        if optimum.is_mode(search.tolerance) || self.points.is_empty() {
            return Ok(optimum);
        }
        // An improper posterior may have led the last search to where there is no way back.
        let height = |optimum: &Optimum| optimum.expansion.total.constant;
        let other = Self::afresh(search.objective.model).climb(search).ok();
        Ok(other.filter(|other| height(other) > height(&optimum) - 1.0).unwrap_or(optimum))
    }
}

impl Estimator {
    fn noise_at(&self, model: Model<'_>, optimum: &Optimum) -> Result<Noise> {
        let gaussian = optimum.gaussian();
        self.noise(model, &gaussian, gaussian.mean.view().insert_axis(Axis(0)))
    }

    /// The mode near the first of `starts` and the error there, if the quadratics are of use at it.
    fn supported_mode(
        &self,
        model: Model<'_>,
        starts: &Starts,
        tolerance: f64,
    ) -> Result<Option<(Optimum, f64)>> {
        let search =
            ModeSearch { objective: model.of(self), tolerance, max_steps: STEPS_TO_NEAR_MODE };
        let Some(start) = starts.points.first() else { return Ok(None) };
        let optimum = search.climb_from(start, &starts.scales)?;
        let Some(optimum) = optimum.filter(|optimum| optimum.has_settled) else { return Ok(None) };
        let noise = self.noise_at(model, &optimum)?;
        Ok(noise.favours_quadratics().then_some((optimum, noise.of_estimator)))
    }

    /// The mode and the error there. If the quadratics allow no mode, they are dropped.
    fn settle(
        &mut self,
        model: Model<'_>,
        starts: &Starts,
        tolerance: f64,
    ) -> Result<(Optimum, f64)> {
        if self.quadratics.is_none() {
            return Ok((
                starts.climb_or_restart(&ModeSearch::new(model.of(self), tolerance))?,
                0.0,
            ));
        }
        if let Some(found) = self.supported_mode(model, starts, tolerance)? {
            return Ok(found);
        }
        let alone = self.without_quadratics();
        let optimum = starts.climb_or_restart(&ModeSearch::new(model.of(&alone), tolerance))?;
        let points = vec![optimum.expansion.local.gaussian.mean.clone()];
        let starts = Starts { points, scales: optimum.gaussian().conditional_sds() };
        if let Some(found) = self.supported_mode(model, &starts, tolerance)? {
            return Ok(found);
        }
        *self = alone;
        let error = self.noise_at(model, &optimum)?.of_sample;
        Ok((optimum, error))
    }
}

impl Stream {
    /// The mode that the running approximation predicts, and then its centre.
    pub(super) fn starts(&self, model: Model<'_>) -> Starts {
        let Some(Running { local, .. }) = &self.running else { return Starts::afresh(model) };
        let predicted =
            self.trusted_laplace().map(|laplace| local.gaussian.compose(&laplace.normal));
        let scales = predicted.as_ref().unwrap_or(&local.gaussian).conditional_sds();
        let points = predicted.iter().chain([&local.gaussian]).map(|start| start.mean.clone());
        Starts { points: points.collect(), scales }
    }

    /// Finds the mode, to within the squared Newton decrement `tolerance`, and measures the error
    /// there.
    pub(super) fn find_mode(
        &mut self,
        model: Model<'_>,
        starts: &Starts,
        tolerance: f64,
    ) -> Result<Optimum> {
        let (optimum, error) = self.estimator.settle(model, starts, tolerance)?;
        self.error = if optimum.has_settled || error == 0.0 { error } else { f64::INFINITY };
        Ok(optimum)
    }

    /// Moves the running approximation to `optimum`.
    pub(super) fn centre_on(&mut self, optimum: &Optimum) {
        let (local, total) =
            (Arc::clone(&optimum.expansion.local), optimum.expansion.total.clone());
        self.running = Some(Running { local, total, due: self.next_due(), is_fixed: false });
    }

    /// Moves it to the mode that is found from `starts`.
    pub(super) fn recentre_from(&mut self, model: Model<'_>, starts: &Starts) -> Result<()> {
        let optimum = self.find_mode(model, starts, ROUGH_DECREMENT)?;
        self.centre_on(&optimum);
        Ok(())
    }

    pub(super) fn recentre(&mut self, model: Model<'_>) -> Result<()> {
        self.recentre_from(model, &self.starts(model))
    }
}
