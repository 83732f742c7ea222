//! The derivatives of small groups, from the moments of their trials' probabilities `p_i`.
//!
//! Given `z`, the score is `sum (y_i - p_i) x_i` by the coefficients and `s = z (S - sum p_i)` by
//! the sd. The Hessian is the score's covariance plus the expected second derivatives.

use pulp::{Simd, WithSimd};

use super::walk::{Accumulator, Grid, GroupsInLanes, NODES, NodeBatch};
use super::{LEADING, SmallGroups};
use crate::models::groups::covariance::{Point, Sums};
use crate::models::lanes::{Lanes, MAX_LANES};

/// Sums over one block's nodes, each term times the integrand.
struct NodeSums<S: Simd> {
    wants_hessian: bool,
    /// `p_i`.
    chances: Vec<Lanes<S>>,
    /// `s`.
    score: Lanes<S>,
    /// `p_i p_j`, for `j` up to `i`.
    pairs: Vec<Lanes<S>>,
    /// `p_i (s + z (1 - p_i))`.
    crossed: Vec<Lanes<S>>,
    /// `s^2 - z^2 sum p_i (1 - p_i)`.
    by_sd_twice: Lanes<S>,
    /// Each trial's probabilities at the current nodes.
    current: Vec<[Lanes<S>; NODES]>,
}

#[inline(always)]
fn add_products<S: Simd>(sum: &mut Lanes<S>, left: &[Lanes<S>; NODES], right: &[Lanes<S>; NODES]) {
    for (left, &right) in left.iter().zip(right) {
        *sum = left.mul_add(right, *sum);
    }
}

impl<S: Simd> Accumulator<S> for NodeSums<S> {
    #[inline(always)]
    fn add(&mut self, nodes: &NodeBatch<S>, odds: &[Lanes<S>], successes: Lanes<S>) {
        let mut scores = [successes; NODES];
        for ((&odds, sum), chances) in odds.iter().zip(&mut self.chances).zip(&mut self.current) {
            for node in 0..NODES {
                let odds = odds * nodes.t[node];
                chances[node] = odds / (odds + 1.0);
                scores[node] = scores[node] - chances[node];
            }
            add_products(sum, chances, &nodes.terms);
        }
        for (score, z) in scores.iter_mut().zip(nodes.z) {
            *score = *score * z;
        }
        add_products(&mut self.score, &scores, &nodes.terms);
        if !self.wants_hessian {
            return;
        }
        let (mut pairs, mut squares) = (self.pairs.iter_mut(), scores);
        for square in &mut squares {
            *square = *square * *square;
        }
        for (trial, (chances, crossed)) in self.current.iter().zip(&mut self.crossed).enumerate() {
            let (mut weighted, mut factors) = (nodes.terms, scores);
            for node in 0..NODES {
                let complement = (-chances[node] + 1.0) * nodes.z[node];
                weighted[node] = weighted[node] * chances[node];
                factors[node] += complement;
                squares[node] = (chances[node] * complement).mul_add(-nodes.z[node], squares[node]);
            }
            add_products(crossed, &weighted, &factors);
            for (other, pair) in self.current[..=trial].iter().zip(&mut pairs) {
                add_products(pair, &weighted, other);
            }
        }
        add_products(&mut self.by_sd_twice, &squares, &nodes.terms);
    }
}

impl<S: Simd> NodeSums<S> {
    #[inline(always)]
    fn reset(&mut self, zero: Lanes<S>, trials: usize) {
        let second = usize::from(self.wants_hessian) * trials;
        for (list, len) in [
            (&mut self.chances, trials),
            (&mut self.crossed, second),
            (&mut self.pairs, second * (second + 1) / 2),
        ] {
            list.clear();
            list.resize(len, zero);
        }
        self.current.resize(trials, [zero; NODES]);
        (self.score, self.by_sd_twice) = (zero, zero);
    }

    /// Turns the sums into expectations, and into zeros where `log` is NaN.
    #[inline(always)]
    fn normalize(&mut self, total: Lanes<S>, log: Lanes<S>) {
        let scale = Lanes::splat(total.0, 1.0) / total;
        let scalars = [&mut self.score, &mut self.by_sd_twice].map(std::slice::from_mut);
        for list in
            [&mut self.chances[..], &mut self.crossed, &mut self.pairs].into_iter().chain(scalars)
        {
            for sum in list {
                *sum = log.if_above(f64::MIN, *sum * scale, 0.0);
            }
        }
    }

    #[inline(always)]
    fn add_gradient(
        &self,
        block: &GroupsInLanes<'_, S>,
        weights: Lanes<S>,
        gradient: &mut [Lanes<S>],
    ) {
        let (simd, terms) = (weights.0, gradient.len() - 1);
        for (slope, &x) in gradient.iter_mut().zip(&block.totals[LEADING..]) {
            *slope = weights.mul_add(Lanes(simd, x), *slope);
        }
        for (trial, &chance) in block.trials.chunks_exact(LEADING + terms).zip(&self.chances) {
            for (slope, &x) in gradient.iter_mut().zip(&trial[LEADING..]) {
                *slope = (-weights * chance).mul_add(Lanes(simd, x), *slope);
            }
        }
        gradient[terms] += weights * self.score;
    }

    /// `hessian` is a lower triangle, row after row. `row` has room for the terms.
    #[inline(always)]
    fn add_hessian(
        &self,
        block: &GroupsInLanes<'_, S>,
        weights: Lanes<S>,
        row: &mut [Lanes<S>],
        hessian: &mut [Lanes<S>],
    ) {
        let (simd, terms) = (weights.0, row.len());
        let trials = block.trials.chunks_exact(LEADING + terms);
        let (by_terms, by_sd) = hessian.split_at_mut(terms * (terms + 1) / 2);
        for (i, trial) in trials.clone().enumerate() {
            // Row i of the Hessian by the trials' predictors, times their terms.
            row.fill(Lanes::splat(simd, 0.0));
            for (j, other) in trials.clone().enumerate() {
                let pair = self.pairs[i.max(j) * (i.max(j) + 1) / 2 + i.min(j)];
                let mut entry = pair - self.chances[i] * self.chances[j];
                if i == j {
                    entry += pair - self.chances[i];
                }
                for (sum, &x) in row.iter_mut().zip(&other[LEADING..]) {
                    *sum = entry.mul_add(Lanes(simd, x), *sum);
                }
            }
            let crossed = self.score * self.chances[i] - self.crossed[i];
            let mut entries = by_terms.iter_mut();
            for (term, &x) in trial[LEADING..].iter().enumerate() {
                let weighted = weights * Lanes(simd, x);
                for (&other, sum) in row[..=term].iter().zip(&mut entries) {
                    *sum = weighted.mul_add(other, *sum);
                }
                by_sd[term] = weighted.mul_add(crossed, by_sd[term]);
            }
        }
        by_sd[terms] += weights * (self.by_sd_twice - self.score * self.score);
    }
}

pub(super) struct Kernel<'a> {
    pub(super) groups: &'a SmallGroups,
    pub(super) point: &'a Point<'a>,
    pub(super) weights: &'a [f64],
    pub(super) sums: &'a mut Sums,
    pub(super) left: &'a mut Vec<usize>,
}

impl WithSimd for Kernel<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let (zero, len, wants_hessian) =
            (Lanes::splat(simd, 0.0), self.groups.terms + 1, self.sums.wants_hessian());
        let (mut grid, mut odds, mut value) =
            (Grid::new(self.point.factor[0][0], 0), Vec::new(), 0.0);
        let mut moments = NodeSums {
            wants_hessian,
            chances: Vec::new(),
            score: zero,
            pairs: Vec::new(),
            crossed: Vec::new(),
            by_sd_twice: zero,
            current: Vec::new(),
        };
        let (mut gradient, mut row) = (vec![zero; len], vec![zero; len - 1]);
        let mut hessian = vec![zero; usize::from(wants_hessian) * len * (len + 1) / 2];
        for block in self.groups.blocks::<S>() {
            moments.reset(zero, block.trials.len() / block.totals.len());
            let (logs, total) =
                block.integrate(simd, self.point.coefficients, &mut grid, &mut odds, &mut moments);
            let mut weights = [0.0; MAX_LANES];
            for ((&(_, index), &log), weight) in
                block.members.iter().zip(logs.as_slice()).zip(&mut weights)
            {
                if log.is_finite() {
                    *weight = self.weights[index];
                    value += *weight * log;
                } else {
                    self.left.push(index);
                }
            }
            let weights = Lanes(simd, simd.partial_load_f64s(&weights));
            moments.normalize(total, logs);
            moments.add_gradient(&block, weights, &mut gradient);
            if wants_hessian {
                moments.add_hessian(&block, weights, &mut row, &mut hessian);
            }
        }
        for (sum, lanes) in self.sums.gradient.iter_mut().zip(gradient) {
            *sum += lanes.sum();
        }
        let mut entries = hessian.into_iter();
        for index in 0..usize::from(wants_hessian) * len {
            for (sum, lanes) in self.sums.row(index).iter_mut().zip(&mut entries) {
                *sum += lanes.sum();
            }
        }
        value
    }
}
