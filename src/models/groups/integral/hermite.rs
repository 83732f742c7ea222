//! Adaptive Gauss-Hermite quadrature over 2 to 4 effects (Liu and Pierce, 1994).
//!
//! Product rules of rising order are tried until one agrees with the one before. Near that limit
//! the result is a blend with the next order's, so it has no jump where the order changes.

use std::sync::OnceLock;

use pulp::{Arch, Simd, WithSimd};

use super::{Integrand, Mode, Nodes, Unconverged};
use crate::math::simd::vectorized;
use crate::models::GaussHermite;
use crate::models::groups::small::{self, MAX_EFFECTS};
use crate::models::groups::tuning::HERMITE_ORDERS;
use crate::models::lanes::{Lanes, MAX_LANES, vectors_mut};
use crate::models::quadrature::trapezoid::NEGLIGIBLE;

/// The longest list in [`HERMITE_ORDERS`].
const MOST_RULES: usize = 9;

/// A product rule for the integral of any function, not weighted by the normal density. It is
/// padded with nodes of no weight.
struct Rule {
    coordinates: [Vec<f64>; MAX_EFFECTS],
    squared_lengths: Vec<f64>,
    log_weights: Vec<f64>,
}

impl Rule {
    fn get(size: usize, index: usize) -> &'static Self {
        static RULES: [[OnceLock<Rule>; MOST_RULES]; MAX_EFFECTS - 1] =
            [const { [const { OnceLock::new() }; MOST_RULES] }; MAX_EFFECTS - 1];
        RULES[size - 2][index].get_or_init(|| Self::new(size, HERMITE_ORDERS[size - 2].0[index]))
    }

    fn new(size: usize, order: usize) -> Self {
        let axis: Vec<_> = GaussHermite::new(order).expect("an allowed order").points().collect();
        let count = order.pow(size as u32);
        let mut rule = Self {
            coordinates: Default::default(),
            squared_lengths: vec![0.0; count],
            log_weights: vec![0.0; count],
        };
        for (effect, list) in rule.coordinates.iter_mut().enumerate().take(size) {
            for node in 0..count {
                let (x, log_weight) = axis[node / order.pow(effect as u32) % order];
                list.push(x);
                rule.squared_lengths[node] += x * x;
                rule.log_weights[node] += log_weight + 0.5 * x * x;
            }
        }
        let padded = count.next_multiple_of(MAX_LANES);
        for list in rule.coordinates[..size].iter_mut().chain([&mut rule.squared_lengths]) {
            list.resize(padded, 0.0);
        }
        rule.log_weights.resize(padded, f64::NEG_INFINITY);
        rule
    }
}

/// The log of the integral, then the first and second moments on the rule's axes.
type Estimates = [f64; ESTIMATES];
const ESTIMATES: usize = (MAX_EFFECTS + 1) * (MAX_EFFECTS + 2) / 2;

#[derive(Default)]
pub(super) struct AdaptiveHermite {
    current: Nodes,
    logs: Vec<f64>,
}

impl AdaptiveHermite {
    /// The log of the integral. Appends its nodes to `nodes`.
    pub(super) fn integrate(
        &mut self,
        integrand: &mut dyn Integrand,
        mode: &Mode,
        nodes: &mut Nodes,
    ) -> (f64, Option<Unconverged>) {
        let size = integrand.effects();
        let (orders, tolerance) = HERMITE_ORDERS[size - 2];
        let mut coarser = self.apply(Rule::get(size, 0), integrand, mode);
        let (mut log, mut undecided, mut unconverged) = (0.0, 1.0, None);
        for index in 1..orders.len() {
            let finer = self.apply(Rule::get(size, index), integrand, mode);
            if !finer[0].is_finite() {
                nodes.clear();
                return (finer[0], None);
            }
            let squares = finer.iter().zip(coarser).map(|(a, b)| (a - b) * (a - b));
            let mut share = acceptance(squares.sum::<f64>().sqrt() / tolerance);
            if index + 1 == orders.len() {
                let change = (finer[0] - coarser[0]).abs();
                unconverged = (share == 0.0)
                    .then_some(Unconverged { nodes: orders[index].pow(size as u32), change });
                share = 1.0;
            }
            if share > 0.0 {
                log += undecided * share * finer[0];
                nodes
                    .shares
                    .extend(self.current.shares.iter().map(|part| undecided * share * part));
                for (all, new) in nodes.coordinates.iter_mut().zip(&self.current.coordinates) {
                    all.extend_from_slice(new);
                }
                undecided *= 1.0 - share;
            }
            if share == 1.0 {
                break;
            }
            coarser = finer;
        }
        (log + small::diagonal_product(&mode.scale, size).ln(), unconverged)
    }

    fn apply(&mut self, rule: &Rule, integrand: &mut dyn Integrand, mode: &Mode) -> Estimates {
        let Self { current, logs } = self;
        let (size, count) = (integrand.effects(), rule.log_weights.len());
        for list in current.coordinates[..size].iter_mut().chain([&mut current.shares, &mut *logs])
        {
            list.resize(count, 0.0);
        }
        vectorized(
            #[inline(always)]
            || {
                current.shares.copy_from_slice(&rule.log_weights);
                for (i, list) in current.coordinates.iter_mut().enumerate().take(size) {
                    list.fill(mode.z[i]);
                    for (scale, axis) in
                        mode.scale[i].iter().zip(&rule.coordinates).take(size).skip(i)
                    {
                        list.iter_mut().zip(axis).for_each(|(z, x)| *z += scale * x);
                    }
                    current.shares.iter_mut().zip(list).for_each(|(log, z)| *log -= 0.5 * *z * *z);
                }
            },
        );
        integrand.log_likelihoods(current.points(), logs);
        Arch::new().dispatch(Weigh { rule, size, logs, shares: &mut current.shares })
    }
}

/// Adds the log-likelihoods to `shares`, which arrive as logs, and turns them into shares.
struct Weigh<'a> {
    rule: &'a Rule,
    size: usize,
    logs: &'a [f64],
    shares: &'a mut [f64],
}

impl WithSimd for Weigh<'_> {
    type Output = Estimates;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Estimates {
        match self.size {
            2 => self.run(simd, 2),
            size => self.run(simd, size),
        }
    }
}

impl Weigh<'_> {
    #[inline(always)]
    fn run<S: Simd>(self, simd: S, size: usize) -> Estimates {
        let (zero, shares) = (Lanes::splat(simd, 0.0), vectors_mut::<S>(self.shares));
        let (mut top, mut undefined) = (zero + f64::NEG_INFINITY, zero);
        for (vector, share) in shares.iter_mut().enumerate() {
            let given_z = Lanes::of(simd, self.logs, vector);
            // Naive formulas overflow to NaN far out, where a normal integrand would be negligible.
            let is_nan = given_z.if_above(-1.0, 0.0, (-given_z).if_above(0.0, 0.0, 1.0));
            undefined += Lanes::of(simd, &self.rule.squared_lengths, vector).if_above(
                2.0 * NEGLIGIBLE,
                0.0,
                is_nan,
            );
            let log = is_nan.if_above(0.0, f64::NEG_INFINITY, given_z + Lanes(simd, *share));
            (*share, top) = (log.1, log.if_above(top, log, top));
        }
        let top = if undefined.sum() > 0.0 { f64::NAN } else { simd.reduce_max_f64s(top.1) };
        if !top.is_finite() {
            return [top; ESTIMATES];
        }
        let mut sums = [zero; ESTIMATES];
        for (vector, share) in shares.iter_mut().enumerate() {
            let (term, mut x) = ((Lanes(simd, *share) - top).exp(), [zero; MAX_EFFECTS]);
            (*share, sums[0]) = (term.1, sums[0] + term);
            for (i, x) in x.iter_mut().enumerate().take(size) {
                *x = Lanes::of(simd, &self.rule.coordinates[i], vector);
                sums[1 + i] += term * *x;
            }
            for (entry, (i, j)) in small::lower_entries(size).enumerate() {
                sums[1 + size + entry] += term * x[i] * x[j];
            }
        }
        let (total, mut estimates) = (sums[0].sum(), [0.0; ESTIMATES]);
        for (estimate, sum) in estimates.iter_mut().zip(sums).take((size + 1) * (size + 2) / 2) {
            *estimate = sum.sum() / total;
        }
        for share in shares {
            *share = (Lanes(simd, *share) * total.recip()).1;
        }
        estimates[0] = top + total.ln();
        estimates
    }
}

/// Falls from 1 at a ratio of 1 to 0 at a ratio of 2, with two continuous derivatives.
fn acceptance(ratio: f64) -> f64 {
    let x = if ratio < 2.0 { (2.0 - ratio).min(1.0) } else { 0.0 };
    x * x * x * (10.0 + x * (6.0 * x - 15.0))
}
