//! Sums a group's likelihood over a discrete state.

use super::Unconverged;
use crate::math::simd::{exp_shifted, maximum};
use crate::models::groups::small::{self, Vector};
use crate::models::groups::tuning::{
    FALL_IN_A_STRIDE, FIRST_COUNTS, LEAST_SHARE, MAX_REFINEMENTS, MAX_TERMS, NEGLIGIBLE_TERMS,
};
use crate::models::quadrature::trapezoid::{NEGLIGIBLE, TOLERANCE};

type LogTerm<'a> = dyn FnMut(u32) -> f64 + 'a;

/// Sums one group after another, and keeps its memory between them.
#[derive(Default)]
pub(in crate::models::groups) struct StateSum {
    states: Vec<u32>,
    /// The terms' logs during a sum, and their shares after it.
    terms: Vec<f64>,
    pub(in crate::models::groups) unconverged: Option<Unconverged>,
}

impl StateSum {
    /// The states of the last sum that matter, each with its posterior probability.
    pub(in crate::models::groups) fn posterior(&self) -> impl Iterator<Item = (u32, f64)> + Clone {
        let all = self.states.iter().copied().zip(self.terms.iter().copied());
        all.filter(|&(_, share)| share > LEAST_SHARE)
    }

    /// Passes on the last sum's states, each as a first effect.
    pub(in crate::models::groups) fn emit(&self, emit: &mut dyn FnMut(Vector, f64)) {
        self.posterior()
            .for_each(|(state, share)| emit(small::vector(1, |_| f64::from(state)), share));
    }

    /// The log of the sum over some states.
    pub(in crate::models::groups) fn over(
        &mut self,
        states: std::ops::Range<u32>,
        term: &mut LogTerm<'_>,
    ) -> f64 {
        self.keep_first(0);
        self.states.extend(states.clone());
        self.terms.extend(states.map(term));
        self.finish()
    }

    /// The log of the sum over every count from `lowest` on.
    pub(in crate::models::groups) fn over_counts(
        &mut self,
        lowest: u32,
        term: &mut LogTerm<'_>,
    ) -> f64 {
        self.keep_first(0);
        if !self.walk((lowest..=u32::MAX).take(FIRST_COUNTS), 0.0, term) {
            self.add_tail(lowest.saturating_add(FIRST_COUNTS as u32), term);
        }
        self.finish()
    }

    fn add_tail(&mut self, first: u32, term: &mut LogTerm<'_>) {
        let (peak, height) = peak(first, term);
        if !height.is_finite() {
            self.states.push(peak);
            self.terms.push(height);
            return;
        }
        let mut stride = 1;
        let mut is_level =
            |state: Option<u32>| state.is_some_and(|at| term(at) > height - FALL_IN_A_STRIDE);
        while (peak - first) / 3 >= stride
            && is_level(Some(peak - 3 * stride))
            && is_level(peak.checked_add(3 * stride))
        {
            stride *= 3;
        }
        let (head, mut refinements) = (self.states.len(), 0);
        loop {
            self.keep_first(head);
            let (step, log_stride) = (stride as usize, f64::from(stride).ln());
            let above = (peak..=u32::MAX).step_by(step).take(MAX_TERMS);
            let has_ended = self.walk(above, log_stride, term);
            let last_above = self.terms[self.terms.len() - 1];
            let below = (first..=peak).rev().step_by(step).skip(1).take(MAX_TERMS);
            let is_exhausted = stride == 1 && (peak - first) as usize <= MAX_TERMS;
            let is_whole = self.walk(below, log_stride, term) || is_exhausted;
            let roughness = if stride == 1 { 0.0 } else { self.roughness(head, stride) };
            if has_ended
                && stride > 1
                && (!is_whole || (roughness > TOLERANCE && refinements < MAX_REFINEMENTS))
            {
                (stride, refinements) = (stride / 3, refinements + 1);
                continue;
            }
            if !has_ended || !is_whole || roughness > TOLERANCE {
                let last = if has_ended { self.terms[self.terms.len() - 1] } else { last_above };
                let change = roughness.max((last - maximum(&self.terms)).exp());
                self.unconverged = Some(Unconverged { nodes: self.terms.len(), change });
            }
            return;
        }
    }

    /// Adds terms until the rest are negligible. Returns whether that came before the last state.
    fn walk(
        &mut self,
        states: impl Iterator<Item = u32>,
        log_stride: f64,
        term: &mut LogTerm<'_>,
    ) -> bool {
        let (mut top, mut before, mut negligible) = (maximum(&self.terms), f64::INFINITY, 0);
        for state in states {
            let log = term(state) + log_stride;
            self.states.push(state);
            self.terms.push(log);
            top = top.max(log);
            negligible = if log < top - NEGLIGIBLE && log <= before { negligible + 1 } else { 0 };
            if negligible == NEGLIGIBLE_TERMS || log.is_nan() {
                return true;
            }
            before = log;
        }
        false
    }

    /// How far the three sums with three times the stride differ, as a share of the whole.
    fn roughness(&self, head: usize, stride: u32) -> f64 {
        let (top, mut thirds) = (maximum(&self.terms), [0.0; 3]);
        for (state, log) in self.states.iter().zip(&self.terms).skip(head) {
            thirds[(state / stride % 3) as usize] += (log - top).exp();
        }
        let spread = (thirds[0] - thirds[1]).abs().max((thirds[1] - thirds[2]).abs());
        spread / thirds.iter().sum::<f64>().max(1.0)
    }

    fn keep_first(&mut self, count: usize) {
        self.states.truncate(count);
        self.terms.truncate(count);
        self.unconverged = None;
    }

    fn finish(&mut self) -> f64 {
        let top =
            if self.terms.iter().any(|log| log.is_nan()) { f64::NAN } else { maximum(&self.terms) };
        if !top.is_finite() {
            self.keep_first(0);
            return top;
        }
        exp_shifted(&mut self.terms, top);
        let total: f64 = self.terms.iter().sum();
        self.terms.iter_mut().for_each(|term| *term /= total);
        top + total.ln()
    }
}

/// The highest term from `first` on, and its log, if the terms rise and then fall.
fn peak(first: u32, term: &mut LogTerm<'_>) -> (u32, f64) {
    let (mut low, mut best, mut high, mut height) = (first, first, first, term(first));
    while high < u32::MAX {
        high = high.saturating_add((high - first).max(1));
        let log = term(high);
        if log < height || log.is_nan() {
            break;
        }
        (low, best, height) = (best, high, log);
    }
    while best - low > 1 || high - best > 1 {
        let probe = if best - low > high - best { low.midpoint(best) } else { best.midpoint(high) };
        let log = term(probe);
        let worse = if log > height {
            height = log;
            std::mem::replace(&mut best, probe)
        } else {
            probe
        };
        if worse < best { low = worse } else { high = worse }
    }
    (best, height)
}
