//! Hamiltonian Monte Carlo for a posterior that is too far from normal for rejection sampling.
//!
//! The motion under the nearest normal distribution is a rotation, and is solved exactly; only the
//! rest of the gradient takes steps (Shahbaba, Lan, Johnson and Neal 2014). A quarter turn makes an
//! independent draw of a normal, so a few steps suffice. The chains move together, so that the model
//! can evaluate them by matrix products.

use std::f64::consts::FRAC_PI_2;

use ndarray::{Array1, Array2, Array3, Axis, s};
use rand::RngExt;

use super::pilot::shrunk_gaussian;
use super::tuning::*;
use super::{Gaussian, Simulation, Target};
use crate::math::linalg::{evenly_spaced, gather, product, squared_lengths};
use crate::math::scalar::{HALF_LN_TAU, quantile, sorted};
use crate::{Generator, Result};

#[derive(Clone)]
struct Positions {
    z: Array2<f64>,
    log_densities: Array1<f64>,
    /// The gradient in `z`, less the normal distribution's.
    forces: Array2<f64>,
}

struct Chains<'a> {
    target: &'a dyn Target,
    gaussian: Gaussian,
    steps: usize,
    at: Positions,
}

/// The chains' draws.
struct Trace {
    /// By chain, draw and coordinate.
    z: Array3<f64>,
    log_densities: Array2<f64>,
    /// For each chain.
    acceptance: Array1<f64>,
}

fn positions(target: &dyn Target, gaussian: &Gaussian, z: Array2<f64>) -> Result<Positions> {
    let z = z.mapv_into(|x| if x.is_finite() { x } else { 0.0 });
    let found = target.raw_gradients(gaussian.points(z.view()).view())?;
    let (log_densities, gradients) = found.unwrap_or_else(|| (Array1::zeros(z.nrows()), -&z));
    let forces = product(gradients.view(), gaussian.factor.view()) + &z;
    Ok(Positions { z, log_densities, forces })
}

impl Chains<'_> {
    /// Moves every chain once, and says which accepted.
    fn transition(&mut self, generator: &mut Generator) -> Result<Array1<f64>> {
        // Steps of many sizes avoid resonance, and the short ones get out of steep corners.
        let size = |_| FRAC_PI_2 * generator.random_range(0.7..1.3) / self.steps as f64;
        let sizes = Array2::from_shape_fn((CHAINS, 1), size);
        let (sines, cosines, halves) = (sizes.sin(), sizes.cos(), &sizes / 2.0);
        let mut momenta = generator.standard_normals(CHAINS, self.gaussian.dimension());
        let before = &self.at.log_densities - squared_lengths(&momenta) / 2.0;
        let (mut next, mut is_lost) = (self.at.clone(), [false; CHAINS]);
        for _ in 0..self.steps {
            momenta += &(&next.forces * &halves);
            let z = &next.z * &cosines + &momenta * &sines;
            momenta = momenta * &cosines - &next.z * &sines;
            next = positions(self.target, &self.gaussian, z)?;
            momenta += &(&next.forces * &halves);
            let values = is_lost.iter_mut().zip(&next.log_densities);
            values.for_each(|(is_lost, value)| *is_lost |= !value.is_finite());
        }
        let gains = &next.log_densities - squared_lengths(&momenta) / 2.0 - before;
        Ok(Array1::from_shape_fn(CHAINS, |chain| {
            let accepts = generator.log_uniform() < gains[chain] && !is_lost[chain];
            if accepts {
                self.at.z.row_mut(chain).assign(&next.z.row(chain));
                self.at.forces.row_mut(chain).assign(&next.forces.row(chain));
                self.at.log_densities[chain] = next.log_densities[chain];
            }
            f64::from(accepts)
        }))
    }

    fn run(&mut self, length: usize, thinning: usize, generator: &mut Generator) -> Result<Trace> {
        let mut trace = Trace {
            z: Array3::zeros((CHAINS, length, self.gaussian.dimension())),
            log_densities: Array2::zeros((CHAINS, length)),
            acceptance: Array1::zeros(CHAINS),
        };
        for draw in 0..length {
            for _ in 0..thinning {
                trace.acceptance += &(self.transition(generator)? / (length * thinning) as f64);
            }
            trace.z.slice_mut(s![.., draw, ..]).assign(&self.at.z);
            trace.log_densities.column_mut(draw).assign(&self.at.log_densities);
        }
        Ok(trace)
    }

    /// Adapts the steps and the Gaussian, and returns the correlation of successive draws. `None`
    /// if shorter steps do not raise the acceptance, as at the edge of a forbidden region.
    fn warm_up(&mut self, max_steps: usize, generator: &mut Generator) -> Result<Option<f64>> {
        let (mut correlation, mut best) = (1.0, (self.steps, 0.0));
        for round in 0..MAX_ADAPTATIONS {
            let trace = self.run(ADAPTATION_LENGTH, 1, generator)?;
            let acceptance = trace.acceptance.mean().unwrap_or(0.0);
            let accepts = acceptance >= TARGET_ACCEPTANCE;
            if accepts || acceptance >= best.1 {
                best = (self.steps, acceptance.min(TARGET_ACCEPTANCE));
            } else if self.steps >= MAX_STEPS.min(4 * best.0) {
                return Ok(None);
            }
            correlation = trace.correlation(&self.gaussian);
            // A chain that is stuck where the density is steep joins one that moves.
            let moving: Vec<usize> =
                (0..CHAINS).filter(|&chain| trace.acceptance[chain] > 0.0).collect();
            let is_ready = accepts && moving.len() == CHAINS && round > 0;
            if round + 1 == MAX_ADAPTATIONS
                || is_ready && correlation < MAX_AUTOCORRELATION * (1 + round / 3) as f64
            {
                break;
            }
            let mut z = match moving.len() {
                0 => &self.at.z / 2.0,
                CHAINS => self.at.z.clone(),
                count => {
                    gather(&self.at.z, &Vec::from_iter((0..CHAINS).map(|n| moving[n % count])))
                }
            };
            if !accepts {
                self.steps = (self.steps * 3).div_ceil(2).min(MAX_STEPS);
            }
            if self.steps > max_steps {
                return Ok(None);
            }
            // Moments of so few draws are noisy, so they are used only if the chains mix badly.
            if let Some(inner) = shrunk_gaussian(&trace.flattened()).filter(|_| round > 1) {
                (z, self.gaussian) = (inner.whiten(z.view()), self.gaussian.compose(&inner));
            }
            self.at = positions(self.target, &self.gaussian, z)?;
        }
        Ok(Some(correlation))
    }
}

impl Trace {
    /// One chain after another.
    fn flattened(&self) -> Array2<f64> {
        let (chains, length, dimension) = self.z.dim();
        self.z.to_shape((chains * length, dimension)).expect("the sizes agree").into_owned()
    }

    /// Each parameter's draws, centred and scaled, by chain, draw and parameter.
    fn standardised(&self, gaussian: &Gaussian) -> Array3<f64> {
        let values = product(self.flattened().view(), gaussian.marginal_directions().t());
        let centred = &values - &values.mean_axis(Axis(0)).unwrap_or_default();
        let scaled = &centred / &centred.pow2().mean_axis(Axis(0)).unwrap_or_default().sqrt();
        scaled.to_shape(self.z.dim()).expect("the sizes agree").into_owned()
    }

    /// The largest correlation of a parameter's successive draws, less what noise alone would give.
    fn correlation(&self, gaussian: &Gaussian) -> f64 {
        let values = self.standardised(gaussian);
        let products = &values.slice(s![.., 1.., ..]) * &values.slice(s![.., ..-1, ..]);
        let count = (products.len() / gaussian.dimension()) as f64;
        let noise = (2.0 * (gaussian.dimension() as f64).ln() / count).sqrt();
        largest(&(products.sum_axis(Axis(0)).sum_axis(Axis(0)) / count)) - noise
    }

    /// The share of their number that the worst parameter's draws are worth.
    fn efficiency(&self, gaussian: &Gaussian) -> f64 {
        let means = self.standardised(gaussian).mean_axis(Axis(1)).unwrap_or_default();
        1.0 / (largest(&means.pow2().mean_axis(Axis(0)).unwrap_or_default())
            * self.z.dim().1 as f64)
    }
}

/// NaN, from chains that never moved, counts as a perfect correlation.
fn largest(values: &Array1<f64>) -> f64 {
    values.fold(0.0, |top: f64, &value| top.max(value.min(1.0)))
}

/// The log of the target's integral by bridge sampling (Meng and Wong 1996), given the log of its
/// ratio to a normalised density at draws from itself and at draws from that density.
fn bridge(at_target: &Array1<f64>, at_other: &Array1<f64>) -> f64 {
    let odds = (at_target.len() as f64 / at_other.len() as f64).ln();
    let share = |ratio: f64| 1.0 / (1.0 + (-ratio).exp());
    (0..30).fold(quantile(&sorted(at_target.iter().copied()), 0.5), |log_mass, _| {
        let other: f64 = at_other.iter().map(|ratio| share(ratio - log_mass + odds)).sum();
        let target: f64 = at_target.iter().map(|ratio| share(log_mass - ratio - odds)).sum();
        log_mass + (other / target).ln()
    })
}

/// `count` nearly independent draws from `target`, which has gradients and no faults, and lies near
/// `gaussian`. `None` if the chains do not mix at `max_gradients` gradients a draw.
pub(super) fn draw(
    target: &dyn Target,
    gaussian: &Gaussian,
    count: usize,
    max_gradients: usize,
    generator: &mut Generator,
) -> Result<Option<Simulation>> {
    let dimension = gaussian.dimension();
    let mut z = generator.standard_normals(CHAINS, dimension);
    let is_possible = target.probe(gaussian.points(z.view()).view())?.mapv(f64::is_finite);
    z *= &is_possible.mapv(f64::from).insert_axis(Axis(1));
    let at = positions(target, gaussian, z)?;
    let mut chains = Chains { target, gaussian: gaussian.clone(), steps: 2, at };
    let Some(correlation) = chains.warm_up(max_gradients, generator)? else { return Ok(None) };
    let correlation = correlation.clamp(MAX_AUTOCORRELATION, 0.99);
    let mut thinning = ((MAX_AUTOCORRELATION.ln() / correlation.ln()).ceil() as usize).max(1);
    let length = count.div_ceil(CHAINS).max(2 * ADAPTATION_LENGTH);
    let trace = loop {
        if thinning * chains.steps > max_gradients {
            return Ok(None);
        }
        let trace = chains.run(length, thinning, generator)?;
        if trace.efficiency(&chains.gaussian) >= MIN_CHAIN_EFFICIENCY {
            break trace;
        }
        thinning *= 3;
    };
    let (z, gaussian) = (trace.flattened(), chains.gaussian);
    let constant = gaussian.log_determinant() + dimension as f64 * HALF_LN_TAU;
    let at_target = squared_lengths(&z) / 2.0 + trace.log_densities.flatten() + constant;
    let normals = generator.standard_normals(BRIDGE_POINTS, dimension);
    let at_other = squared_lengths(&normals) / 2.0
        + target.probe(gaussian.points(normals.view()).view())?
        + constant;
    let points = gaussian.points(evenly_spaced(&z, count).view());
    Ok(Some(Simulation::new(points, bridge(&at_target, &at_other), true)))
}
