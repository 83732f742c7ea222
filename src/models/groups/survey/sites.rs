//! The likelihood of a survey's sites, and its derivatives.
//!
//! Given the state `N`, the score is linear in `N`: `(N - E[N | predictors]) x` for the state's
//! coefficients, and `sum (y - N p) w` for detection's. So the derivatives need only the
//! posterior mean and variance of `N`.

use std::slice::ChunksExact;

use ndarray::ArrayViewMut2;

use super::SurveyModel;
use crate::math::derivatives::elementary::{Logistic, positive_part};
use crate::math::derivatives::special::{log_choose, log_factorial};
use crate::models::groups::evaluation::Prepared;
use crate::models::groups::integral::{StateSum, Unconverged};
use crate::models::groups::small::inner_product;
use crate::{UnitSlice, Warning};

/// The probability of occupancy, or the expected count.
pub(super) fn expected_state(is_count: bool, eta: f64) -> f64 {
    if is_count { eta.exp() } else { Logistic::of(eta).p }
}

fn softplus(eta: f64) -> f64 {
    positive_part(eta) + Logistic::of(eta).excess
}

/// A site's record, in its parts.
pub(super) struct Site<'a> {
    is_count: bool,
    terms: &'a [f64],
    /// Each is a count and then its terms.
    visits: ChunksExact<'a, f64>,
    highest: u32,
}

impl<'a> Site<'a> {
    pub(super) fn read(model: &SurveyModel, record: &'a [f64]) -> Option<Self> {
        let (terms, rest) = record.split_at_checked(1 + model.of_state.len())?;
        let visits = rest.chunks_exact(2 + model.of_detection.len());
        let limit = if model.is_count { u32::MAX } else { 1 };
        let highest = visits.clone().try_fold(0, |highest: u32, visit| {
            let count = visit[0] as u32;
            (f64::from(count) == visit[0] && count <= limit).then(|| highest.max(count))
        })?;
        visits.remainder().is_empty().then_some(Self {
            is_count: model.is_count,
            terms,
            visits,
            highest,
        })
    }

    /// The log-likelihood. It leaves the state's posterior in `sum`.
    pub(super) fn sum(&self, theta: &[f64], sum: &mut StateSum) -> f64 {
        let (of_state, of_detection) = theta.split_at(self.terms.len());
        let eta = inner_product(self.terms, of_state);
        // But for its factorials, the log of a term is linear in the state.
        let (mut constant, mut slope) =
            (if self.is_count { -eta.exp() } else { -softplus(eta) }, eta);
        for visit in self.visits.clone() {
            let logit = inner_product(&visit[1..], of_detection);
            constant += visit[0] * logit;
            slope -= softplus(logit);
        }
        let linear = |state: u32| constant + slope * f64::from(state);
        if !self.is_count {
            return sum.over(self.highest..2, &mut |state| linear(state));
        }
        if constant == f64::NEG_INFINITY {
            return sum.over(0..0, &mut |_| constant);
        }
        sum.over_counts(self.highest, &mut |state| {
            let seen = self.visits.clone().filter(|visit| visit[0] > 0.0);
            let ways: f64 = seen.map(|visit| log_choose(f64::from(state), visit[0])).sum();
            linear(state) + ways - log_factorial(f64::from(state))
        })
    }

    /// Adds the derivatives times `weight`, once `sum` holds the state's posterior.
    fn add_derivatives(
        &self,
        theta: &[f64],
        sum: &StateSum,
        weight: f64,
        gradient: &mut [f64],
        mut hessian: Option<&mut ArrayViewMut2<'_, f64>>,
    ) {
        let expect = |of: &dyn Fn(f64) -> f64| -> f64 {
            sum.posterior().map(|(state, share)| share * of(f64::from(state))).sum()
        };
        let mean = expect(&|state| state);
        let first = self.terms.len();
        let mut add = |first: usize, terms: &[f64], slope: f64, curvature: f64| {
            gradient[first..].iter_mut().zip(terms).for_each(|(sum, x)| *sum += weight * slope * x);
            if let Some(hessian) = &mut hessian {
                add_square(hessian, first, terms, -weight * curvature);
            }
        };
        let expected = expected_state(self.is_count, inner_product(self.terms, &theta[..first]));
        add(
            0,
            self.terms,
            mean - expected,
            if self.is_count { expected } else { expected * (1.0 - expected) },
        );
        let chances = self
            .visits
            .clone()
            .map(|visit| (visit, Logistic::of(inner_product(&visit[1..], &theta[first..]))));
        for (visit, Logistic { p, q, .. }) in chances.clone() {
            add(first, &visit[1..], visit[0] - mean * p, mean * p * q);
        }
        if let Some(hessian) = hessian {
            let mut by_state = self.terms.to_vec();
            by_state.resize(theta.len(), 0.0);
            for (visit, Logistic { p, .. }) in chances {
                by_state[first..].iter_mut().zip(&visit[1..]).for_each(|(sum, x)| *sum -= p * x);
            }
            add_square(hessian, 0, &by_state, weight * expect(&|state| (state - mean).powi(2)));
        }
    }
}

/// Adds `factor * terms terms'` to the lower triangle of the block that starts at `first`.
fn add_square(hessian: &mut ArrayViewMut2<'_, f64>, first: usize, terms: &[f64], factor: f64) {
    for (row, left) in terms.iter().enumerate() {
        for (column, right) in terms[..=row].iter().enumerate() {
            hessian[[first + row, first + column]] += factor * left * right;
        }
    }
}

pub(super) struct Sites<'a> {
    parameters: usize,
    /// `None` for a malformed record.
    sites: Vec<Option<Site<'a>>>,
    sum: StateSum,
}

impl<'a> Sites<'a> {
    pub(super) fn new(model: &SurveyModel, units: UnitSlice<'a>) -> Self {
        Self {
            parameters: 2 + model.of_state.len() + model.of_detection.len(),
            sites: units.iter().map(|record| Site::read(model, record)).collect(),
            sum: StateSum::default(),
        }
    }

    fn value(&mut self, index: usize, theta: &[f64]) -> f64 {
        let site = self
            .sites
            .get(index)
            .and_then(Option::as_ref)
            .filter(|_| theta.len() == self.parameters);
        site.map_or(f64::NAN, |site| site.sum(theta, &mut self.sum))
    }
}

impl Prepared for Sites<'_> {
    fn values(&mut self, theta: &[f64], values: &mut [f64]) {
        values.iter_mut().enumerate().for_each(|(index, value)| *value = self.value(index, theta));
    }

    fn add_derivatives(
        &mut self,
        theta: &[f64],
        weights: &[f64],
        gradient: &mut [f64],
        mut hessian: Option<ArrayViewMut2<'_, f64>>,
    ) -> f64 {
        let mut total = 0.0;
        for (index, &weight) in weights.iter().enumerate() {
            let value = self.value(index, theta);
            total += weight * value;
            if let (true, Some(Some(site))) = (value.is_finite(), self.sites.get(index)) {
                site.add_derivatives(theta, &self.sum, weight, gradient, hessian.as_mut());
            }
        }
        total
    }

    fn warnings(&mut self, theta: &[f64]) -> Vec<Warning> {
        Unconverged::warnings((0..self.sites.len()).filter_map(|index| {
            self.value(index, theta);
            self.sum.unconverged
        }))
    }
}
