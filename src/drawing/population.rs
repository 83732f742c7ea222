//! Sequential Monte Carlo from an envelope to a target: one call of the target moves every chain.

use ndarray::{Array1, Array2, ArrayView1, Axis};
use rand::RngExt;
use rand::seq::SliceRandom;

use super::envelope::Envelope;
use super::pilot::{effective_size, shrunk_gaussian};
use super::tuning::*;
use super::{Gaussian, Pilot, Simulation, Target};
use crate::diagnostics::ks_statistic;
use crate::math::linalg::{gather, rows, rows_mut, squared_lengths};
use crate::math::scalar::{ascending_order, bisect, normalized_exp, quantile, sorted};
use crate::{Generator, Result};

pub(super) fn draw(
    target: &dyn Target,
    pilot: &Pilot,
    count: usize,
    max_sweeps: usize,
    generator: &mut Generator,
) -> Result<Simulation> {
    let size = count.max(MIN_POPULATION);
    let mut chains = Population {
        target,
        envelope: &pilot.envelope,
        gaussian: pilot.envelope.gaussian.clone(),
        points: pilot.points.clone(),
        log_envelope: pilot.log_envelope.clone(),
        log_weights: pilot.log_weights.iter().copied().collect(),
        power: 0.0,
        steps: [0.7, 2.0 / (pilot.points.ncols() as f64).sqrt()],
        sweeps: 0,
    };
    let mut log_mass = 0.0;
    while chains.power < 1.0 {
        let is_out_of_time = chains.sweeps >= max_sweeps / 2;
        log_mass += chains.temper(size, is_out_of_time, generator);
        for _ in 0..SWEEPS_PER_TEMPERATURE {
            chains.sweep(generator)?;
        }
    }
    let skipped_temperatures = chains.sweeps > max_sweeps / 2 + SWEEPS_PER_TEMPERATURE - 1;
    let (first_sweep, mut has_mixed) = (chains.sweeps, false);
    while !has_mixed && chains.sweeps < max_sweeps {
        // Chains that are still spreading decorrelate their start too, so they must also stay put, for
        // as long as they have run so far.
        let (start, until) = (chains.points.clone(), 2 * chains.sweeps - first_sweep);
        let correlation = chains.decorrelate(&start, until..max_sweeps, generator)?;
        let mut columns = start.columns().into_iter().zip(chains.points.columns());
        has_mixed = correlation < STUCK_CORRELATION
            && chains.sweeps >= until
            && columns.all(|(from, to)| are_alike(from, to));
    }
    // Chains this slow can seem settled on one stretch of a ridge, with no time left to leave it.
    let is_too_slow = chains.sweeps - first_sweep > max_sweeps / 2;
    let points = chains.points.slice_move(ndarray::s![..count, ..]);
    Ok(Simulation::new(points, log_mass, has_mixed && !skipped_temperatures && !is_too_slow))
}

/// Whether two samples agree in shape, and in their middle halves' widths, which is more sensitive.
fn are_alike(first: ArrayView1<'_, f64>, second: ArrayView1<'_, f64>) -> bool {
    let [from, to] = [first, second].map(|sample| {
        let ordered = sorted(sample.iter().copied());
        quantile(&ordered, 0.75) - quantile(&ordered, 0.25)
    });
    let limit = STATIONARY_KS / (first.len() as f64).sqrt();
    ks_statistic(first, second) < limit && (to / from).ln().abs() < 2.0 * limit
}

/// Each column's ranks, spread evenly over (-1/2, 1/2).
fn centred_ranks(points: &Array2<f64>) -> Array2<f64> {
    let mut ranks = Array2::zeros(points.dim());
    for (column, mut out) in points.columns().into_iter().zip(ranks.columns_mut()) {
        for (rank, index) in ascending_order(&column.to_vec()).into_iter().enumerate() {
            out[index] = (rank as f64 + 0.5) / points.nrows() as f64 - 0.5;
        }
    }
    ranks
}

/// Chains whose stationary density is `envelope * (target / envelope)^power`.
struct Population<'a> {
    target: &'a dyn Target,
    envelope: &'a Envelope,
    /// The chains' moments, which shape the moves.
    gaussian: Gaussian,
    points: Array2<f64>,
    log_envelope: Array1<f64>,
    log_weights: Array1<f64>,
    power: f64,
    /// The sizes of the autoregressive and the random-walk move.
    steps: [f64; 2],
    sweeps: usize,
}

impl Population<'_> {
    /// Raises the power as far as keeps half the effective size, and resamples. Returns the log of
    /// the growth in mass.
    fn temper(&mut self, size: usize, is_out_of_time: bool, generator: &mut Generator) -> f64 {
        let weigh = |rise: f64| normalized_exp(&(&self.log_weights * rise).to_vec());
        let possible = self.log_weights.iter().filter(|weight| weight.is_finite()).count();
        let is_too_far = |rise: f64| effective_size(&weigh(rise).0) < 0.5 * possible as f64;
        let rest = 1.0 - self.power;
        let rise = if is_out_of_time || !is_too_far(rest) {
            rest
        } else {
            bisect(-40.0, rest.ln(), 30, |x| is_too_far(x.exp())).exp()
        };
        let (shares, log_total) = weigh(rise);
        self.power = if rise == rest { 1.0 } else { self.power + rise };
        let mut parents = generator.resample(&shares, size);
        parents.shuffle(generator);
        self.points = gather(&self.points, &parents);
        self.log_envelope = self.log_envelope.select(Axis(0), &parents);
        self.log_weights = self.log_weights.select(Axis(0), &parents);
        log_total - (shares.len() as f64).ln()
    }

    /// Sweeps until the chains have forgotten `start`, ending within `sweeps`. Returns the largest
    /// rank correlation that is left.
    fn decorrelate(
        &mut self,
        start: &Array2<f64>,
        sweeps: std::ops::Range<usize>,
        generator: &mut Generator,
    ) -> Result<f64> {
        let (size, start_ranks) = (start.nrows(), centred_ranks(start));
        loop {
            (0..4).try_for_each(|_| self.sweep(generator))?;
            let products = (centred_ranks(&self.points) * &start_ranks).sum_axis(Axis(0));
            let correlation = products.iter().copied().fold(0.0, f64::max) * 12.0 / size as f64;
            let unmoved =
                rows(start).zip(rows(&self.points)).filter(|(from, to)| from == to).count();
            let is_decorrelated = correlation < MIXED_CORRELATION && unmoved * 1000 < size;
            if is_decorrelated && self.sweeps >= sweeps.start || self.sweeps >= sweeps.end {
                return Ok(correlation);
            }
        }
    }

    /// One Metropolis-Hastings move of every chain. Autoregressive moves scale to many
    /// dimensions, and random walks cope with heavy tails; they take turns.
    fn sweep(&mut self, generator: &mut Generator) -> Result<()> {
        let (size, kind) = (self.points.nrows(), self.sweeps % 2);
        if self.sweeps.is_multiple_of(SWEEPS_PER_TEMPERATURE)
            && let Some(inner) = shrunk_gaussian(&self.gaussian.whiten(self.points.view()))
        {
            self.gaussian = self.gaussian.compose(&inner);
        }
        let z = self.gaussian.whiten(self.points.view());
        let mut moved = generator.standard_normals(size, z.ncols());
        for (from, to) in rows(&z).zip(rows_mut(&mut moved)) {
            // Sizes vary from chain to chain, since one size cannot suit both neck and mouth of a funnel.
            let step = self.steps[kind] * generator.random_range(-1.5..1.0f64).exp();
            let (keep, step) = if kind == 0 {
                ((1.0 - step * step).max(0.0).sqrt(), step.min(1.0))
            } else {
                (1.0, step)
            };
            to.iter_mut().zip(from).for_each(|(to, from)| *to = keep * from + step * *to);
        }
        let asymmetry =
            (squared_lengths(&moved) - squared_lengths(&z)) * if kind == 0 { 0.5 } else { 0.0 };
        let proposed = self.gaussian.points(moved.view());
        let log_envelope = self.envelope.log_density(proposed.view());
        let log_weights = self.target.values(proposed.view())? - &log_envelope;
        let log_ratios = (&log_weights - &self.log_weights) * self.power + &log_envelope
            - &self.log_envelope
            + asymmetry;
        let mut accepted = 0.0;
        for (index, point) in rows(&proposed).enumerate() {
            if generator.log_uniform() < log_ratios[index] {
                self.points.row_mut(index).assign(&ArrayView1::from(point));
                self.log_envelope[index] = log_envelope[index];
                self.log_weights[index] = log_weights[index];
                accepted += 1.0 / size as f64;
            }
        }
        self.steps[kind] = (self.steps[kind] * f64::exp(2.0 * (accepted - 0.35))).min(5.0);
        self.sweeps += 1;
        Ok(())
    }
}
