//! Rejection sampling under a bound that a pilot has estimated.

use ndarray::Array2;

use super::envelope::Envelope;
use super::tuning::{MAX_EXCESS, MAX_TRIES, PLANNED_EXCESS, POLYNOMIAL_EFFORT};
use super::{Pilot, Simulation, Target};
use crate::math::linalg::rows;
use crate::math::scalar::bisect;
use crate::math::simd::{exp_shifted, maximum};
use crate::{Generator, Result};

pub(crate) struct Rejection {
    envelope: Envelope,
    log_bound: f64,
    /// Points tried for each one accepted.
    pub(crate) tries: f64,
}

impl Rejection {
    pub(crate) fn new(pilot: &Pilot) -> Self {
        let excess =
            |bound: f64| pilot.shares.iter().map(|share| (share - bound).max(0.0)).sum::<f64>();
        let bound = bisect(0.0, maximum(&pilot.shares), 10, |bound| excess(bound) < PLANNED_EXCESS);
        let tries = bound * pilot.shares.len() as f64;
        // A pilot that saw large weights has probably missed larger ones.
        let tries = (tries * (tries / 2.0).clamp(1.0, 2.0)).min(MAX_TRIES);
        Self { envelope: pilot.envelope.clone(), log_bound: pilot.log_mass + tries.ln(), tries }
    }

    pub(crate) fn is_accurate(&self) -> bool {
        self.tries < MAX_TRIES
    }

    /// `count` independent draws, starting with the pilot's points. `None` if the bound
    /// turns out to cut off too much.
    pub(super) fn sample(
        &self,
        target: &dyn Target,
        pilot: &Pilot,
        count: usize,
        values_per_call: usize,
        generator: &mut Generator,
    ) -> Result<Option<Simulation>> {
        let mut tally = Tally::new(self, count);
        tally.take(&pilot.points, pilot.log_weights.clone(), generator);
        tally.finish(target, values_per_call, generator)?;
        let log_mass = self.log_bound + (tally.total / tally.tried as f64).ln();
        let is_accurate = tally.excess <= MAX_EXCESS * tally.total;
        let points = tally.into_points().filter(|_| is_accurate);
        Ok(points.map(|points| Simulation::new(points, log_mass, true)))
    }

    /// `count` independent draws, whatever the bound cuts off. `None` if next to none is accepted.
    pub(crate) fn draw(
        &self,
        target: &dyn Target,
        count: usize,
        generator: &mut Generator,
    ) -> Result<Option<Array2<f64>>> {
        let mut tally = Tally::new(self, count);
        tally.finish(target, POLYNOMIAL_EFFORT.0, generator)?;
        Ok(tally.into_points())
    }
}

/// The points accepted so far, and the weights seen, in units of the bound.
struct Tally<'a> {
    rejection: &'a Rejection,
    count: usize,
    accepted: Vec<f64>,
    tried: usize,
    total: f64,
    excess: f64,
}

impl<'a> Tally<'a> {
    fn new(rejection: &'a Rejection, count: usize) -> Self {
        Self { rejection, count, accepted: Vec::new(), tried: 0, total: 0.0, excess: 0.0 }
    }

    fn dimension(&self) -> usize {
        self.rejection.envelope.gaussian.dimension()
    }

    fn missing(&self) -> usize {
        self.count.saturating_sub(self.accepted.len() / self.dimension())
    }

    fn take(&mut self, points: &Array2<f64>, mut weights: Vec<f64>, generator: &mut Generator) {
        exp_shifted(&mut weights, self.rejection.log_bound);
        self.tried += weights.len();
        for (point, weight) in rows(points).zip(weights) {
            self.total += weight;
            self.excess += (weight - 1.0).max(0.0);
            if rand::RngExt::random::<f64>(generator) < weight {
                self.accepted.extend_from_slice(point);
            }
        }
    }

    fn finish(
        &mut self,
        target: &dyn Target,
        values_per_call: usize,
        generator: &mut Generator,
    ) -> Result<()> {
        let give_up = 100 * MAX_TRIES as usize * (self.count + 100);
        while self.missing() > 0 && self.tried < give_up {
            // Three standard deviations over, so that one call nearly always suffices.
            let missing = self.missing() as f64;
            let wanted = ((1.03 * missing + 3.0 * missing.sqrt()) * self.rejection.tries) as usize;
            let size = wanted.clamp(1, (values_per_call / self.dimension()).max(256));
            let (points, log_envelope) = self.rejection.envelope.draw(size, generator);
            let log_weights = target.values(points.view())? - log_envelope;
            self.take(&points, log_weights.to_vec(), generator);
        }
        Ok(())
    }

    /// `None` if some are missing.
    fn into_points(mut self) -> Option<Array2<f64>> {
        let shape = (self.count, self.dimension());
        self.accepted.truncate(shape.0 * shape.1);
        Array2::from_shape_vec(shape, self.accepted).ok()
    }
}
