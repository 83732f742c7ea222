//! The trapezoid rule for a block of small groups, from `z = 0` outwards.

use std::f64::consts::TAU;

use pulp::Simd;

use super::LEADING;
use crate::math::scalar::HALF_LN_TAU;
use crate::models::groups::tuning::BOUNDED_ERROR;
use crate::models::lanes::Lanes;

/// How far the error bound moves the effect off the real line. The poles are at pi, and this is
/// near the best distance for groups of every size.
const MAX_SHIFT: f64 = 2.6;

/// The normal density underflows past this.
const MAX_Z: f64 = 37.0;

/// Up to this sd, `exp(sd z)` is finite wherever the normal density is not 0.
pub(super) const MAX_SD: f64 = 15.0;

/// A larger product leaves too little range for the terms that it divides.
const MAX_PRODUCT: f64 = 1e280;

/// Nodes are taken this many at a time, which hides the latency of the products.
pub(super) const NODES: usize = 4;

/// An even grid that suits groups of up to `trials` trials.
pub(super) struct Grid {
    sd: f64,
    trials: usize,
    step: f64,
    /// `exp(sd step)`.
    growth: f64,
    /// `exp(-step^2)`.
    decay: f64,
    log_weight: f64,
}

impl Grid {
    /// At `z + iv` the integrand's size is at most `exp(v^2 / 2) / cos(sd v / 2)^trials` times that
    /// at `z`. The rule's relative error is then at most twice that times `exp(-2 pi v / step)`
    /// (Trefethen and Weideman, 2014).
    pub(super) fn new(sd: f64, trials: usize) -> Self {
        let (exponent, count) = ((2.0 / BOUNDED_ERROR).ln(), trials as f64);
        let v = (2.0 * exponent / (1.0 + 0.25 * count * sd * sd)).sqrt().min(MAX_SHIFT / sd.abs());
        let step = TAU * v / (exponent + 0.5 * v * v - count * (0.5 * sd * v).cos().ln());
        let (growth, decay) = ((sd * step).exp(), (-step * step).exp());
        Self { sd, trials, step, growth, decay, log_weight: step.ln() - HALF_LN_TAU }
    }
}

/// Some consecutive nodes.
pub(super) struct NodeBatch<S: Simd> {
    pub(super) z: [f64; NODES],
    /// `exp(sd z)`.
    pub(super) t: [f64; NODES],
    /// The integrand, up to each group's factor.
    pub(super) terms: [Lanes<S>; NODES],
}

/// Sums something else over the nodes too.
pub(super) trait Accumulator<S: Simd> {
    fn add(&mut self, nodes: &NodeBatch<S>, odds: &[Lanes<S>], successes: Lanes<S>);
}

pub(super) struct NoMoments;

impl<S: Simd> Accumulator<S> for NoMoments {
    #[inline(always)]
    fn add(&mut self, _: &NodeBatch<S>, _: &[Lanes<S>], _: Lanes<S>) {}
}

pub(super) struct GroupsInLanes<'a, S: Simd> {
    pub(super) members: &'a [(usize, usize)],
    pub(super) totals: &'a [S::f64s],
    pub(super) trials: &'a [S::f64s],
}

impl<S: Simd> GroupsInLanes<'_, S> {
    /// Each group's log-likelihood, which is not finite if the rule overflowed, and the sum of its
    /// terms.
    #[inline(always)]
    pub(super) fn integrate(
        &self,
        simd: S,
        coefficients: &[f64],
        grid: &mut Grid,
        odds: &mut Vec<Lanes<S>>,
        accumulator: &mut impl Accumulator<S>,
    ) -> (Lanes<S>, Lanes<S>) {
        odds.clear();
        for trial in self.trials.chunks_exact(self.totals.len()) {
            odds.push(predictor(simd, trial, coefficients).exp());
        }
        if grid.trials != odds.len() {
            *grid = Grid::new(grid.sd, odds.len());
        }
        let (one, successes) = (Lanes::splat(simd, 1.0), Lanes(simd, self.totals[1]));
        let rise = successes.mul_add(grid.sd * grid.step, -0.5 * grid.step * grid.step).exp();
        let fall = Lanes::splat(simd, grid.decay) / rise;
        let (mut total, mut largest) = (Lanes::splat(simd, 0.0), one);
        // `numerator` is t^S exp(-z^2 / 2), and `ratio` takes it to the next node.
        for (step, growth, mut z, mut t, mut numerator, mut ratio) in [
            (grid.step, grid.growth, 0.0, 1.0, one, rise),
            (
                -grid.step,
                grid.growth.recip(),
                -grid.step,
                grid.growth.recip(),
                fall,
                fall * grid.decay,
            ),
        ] {
            loop {
                let mut nodes = NodeBatch { z: [0.0; NODES], t: [0.0; NODES], terms: [one; NODES] };
                for node in 0..NODES {
                    (nodes.z[node], nodes.t[node], nodes.terms[node]) = (z, t, numerator);
                    (z, t, numerator, ratio) =
                        (z + step, t * growth, numerator * ratio, ratio * grid.decay);
                }
                let mut products = [one; NODES];
                for &odds in odds.iter() {
                    for (product, t) in products.iter_mut().zip(nodes.t) {
                        *product = product.mul_add(odds * t, *product);
                    }
                }
                for (term, product) in nodes.terms.iter_mut().zip(products) {
                    *term = *term / product;
                }
                total += (nodes.terms[0] + nodes.terms[1]) + (nodes.terms[2] + nodes.terms[3]);
                accumulator.add(&nodes, odds, successes);
                // The integrand is log-concave, so a negligible term is past the mode.
                let unfinished = nodes.terms[NODES - 1].if_above(total * BOUNDED_ERROR, 1.0, 0.0);
                if unfinished.sum() == 0.0 || z.abs() > MAX_Z {
                    largest += products[NODES - 1] + unfinished * MAX_PRODUCT * 2.0;
                    break;
                }
            }
        }
        let log = total.ln() + predictor(simd, self.totals, coefficients) + grid.log_weight;
        // A total that is infinite or NaN makes this NaN.
        let checked = -largest + total * 0.0;
        (checked.if_above(-MAX_PRODUCT, log, f64::NAN), total)
    }
}

#[inline(always)]
fn predictor<S: Simd>(simd: S, line: &[S::f64s], coefficients: &[f64]) -> Lanes<S> {
    let mut sum = Lanes(simd, line[0]);
    for (&x, &coefficient) in line[LEADING..].iter().zip(coefficients) {
        sum = Lanes(simd, x).mul_add(coefficient, sum);
    }
    sum
}
