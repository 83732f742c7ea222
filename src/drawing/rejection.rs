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

    /// `count` independent draws, starting with the pilot's points. `None` if the bound turns out
    /// to cut off too much.
    pub(super) fn sample(
        &self,
        target: &dyn Target,
        pilot: &Pilot,
        count: usize,
        values_per_call: usize,
        generator: &mut Generator,
    ) -> Result<Option<Simulation>> {
        let mut tally = Tally::default();
        tally.take(&pilot.points, pilot.log_weights.clone(), self.log_bound, generator);
        let points = self.complete(&mut tally, target, (count, values_per_call), generator)?;
        let log_mass = self.log_bound + (tally.total / tally.tried as f64).ln();
        let points = points.filter(|_| tally.excess <= MAX_EXCESS * tally.total);
        Ok(points.map(|points| Simulation::new(points, log_mass, true)))
    }

    /// `count` independent draws, whatever the bound cuts off. `None` if next to none is accepted.
    pub(crate) fn draw(
        &self,
        target: &dyn Target,
        count: usize,
        generator: &mut Generator,
    ) -> Result<Option<Array2<f64>>> {
        self.complete(&mut Tally::default(), target, (count, POLYNOMIAL_EFFORT.0), generator)
    }

    /// Tries points until `tally` has `count`, and takes those from it. `None` if it gives up.
    fn complete(
        &self,
        tally: &mut Tally,
        target: &dyn Target,
        (count, values_per_call): (usize, usize),
        generator: &mut Generator,
    ) -> Result<Option<Array2<f64>>> {
        let dimension = self.envelope.gaussian.dimension();
        let give_up = 100 * MAX_TRIES as usize * (count + 100);
        while tally.accepted.len() < count * dimension && tally.tried < give_up {
            // Three standard deviations over, so that one call nearly always suffices.
            let missing = (count - tally.accepted.len() / dimension) as f64;
            let wanted = ((1.03 * missing + 3.0 * missing.sqrt()) * self.tries) as usize;
            let size = wanted.clamp(1, (values_per_call / dimension).max(256));
            let (points, log_envelope) = self.envelope.draw(size, generator);
            let log_weights = target.values(points.view())? - log_envelope;
            tally.take(&points, log_weights.to_vec(), self.log_bound, generator);
        }
        tally.accepted.truncate(count * dimension);
        Ok(Array2::from_shape_vec((count, dimension), std::mem::take(&mut tally.accepted)).ok())
    }
}

/// The points accepted so far, and the weights seen, in units of the bound.
#[derive(Default)]
struct Tally {
    accepted: Vec<f64>,
    tried: usize,
    total: f64,
    excess: f64,
}

impl Tally {
    /// Accepts some of the `points`, given the logs of their `weights` and of the `bound`.
    fn take(
        &mut self,
        points: &Array2<f64>,
        mut weights: Vec<f64>,
        bound: f64,
        generator: &mut Generator,
    ) {
        exp_shifted(&mut weights, bound);
        self.tried += weights.len();
        for (point, weight) in rows(points).zip(weights) {
            self.total += weight;
            self.excess += (weight - 1.0).max(0.0);
            if rand::RngExt::random::<f64>(generator) < weight {
                self.accepted.extend_from_slice(point);
            }
        }
    }
}
