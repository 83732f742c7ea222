//! Evaluates a user's groups with a discrete state.

use ndarray::ArrayViewMut2;

use super::States;
use super::densities::{AtNodes, Density, differentiate};
use crate::Warning;
use crate::math::derivatives::Var;
use crate::models::groups::covariance::Sums;
use crate::models::groups::effects::EffectSampler;
use crate::models::groups::evaluation::Prepared;
use crate::models::groups::integral::{Louis, StateSum, Unconverged};

/// The log-likelihood. It leaves the state's posterior in `sum`.
fn sum_out(density: &dyn Density, states: States, theta: &[f64], sum: &mut StateSum) -> f64 {
    let term = &mut |state| density.value(theta, &[f64::from(state)]);
    match states {
        States::Finite(count) => sum.over(0..count, term),
        States::CountFrom(lowest) => sum.over_counts(lowest, term),
    }
}

pub(super) fn with_sampler<T>(
    density: &dyn Density,
    states: States,
    work: impl FnOnce(&mut EffectSampler<'_>) -> T,
) -> T {
    let mut sum = StateSum::default();
    work(&mut |theta, _, emit| {
        sum_out(density, states, theta, &mut sum);
        sum.emit(emit);
    })
}

struct Summed<'a> {
    density: &'a dyn Density,
    states: Vec<u32>,
    shares: Vec<f64>,
}

impl AtNodes for Summed<'_> {
    fn shares(&self) -> &[f64] {
        &self.shares
    }

    fn first_order<'t>(&self, theta: &[Var<'t, 1>], node: usize) -> Var<'t, 1> {
        self.density.first_order(theta, &[f64::from(self.states[node]).into()])
    }

    fn second_order<'t>(&self, theta: &[Var<'t, 2>], node: usize) -> Var<'t, 2> {
        self.density.second_order(theta, &[f64::from(self.states[node]).into()])
    }
}

pub(super) struct StateGroups<'a> {
    pub(super) parameters: usize,
    /// `None` for a malformed record.
    pub(super) groups: Vec<Option<(States, Box<dyn Density + 'a>)>>,
    pub(super) sum: StateSum,
}

impl Prepared for StateGroups<'_> {
    fn values(&mut self, theta: &[f64], values: &mut [f64]) {
        for (value, group) in values.iter_mut().zip(&self.groups) {
            if let Some((states, density)) =
                group.as_ref().filter(|_| theta.len() == self.parameters)
            {
                *value = sum_out(&**density, *states, theta, &mut self.sum);
            }
        }
    }

    fn add_derivatives(
        &mut self,
        theta: &[f64],
        weights: &[f64],
        gradient: &mut [f64],
        hessian: Option<ArrayViewMut2<'_, f64>>,
    ) -> f64 {
        let (mut sums, mut value) = (Sums::new(theta.len(), hessian.is_some()), 0.0);
        let mut louis = hessian.is_some().then(Louis::default);
        for (group, &weight) in self.groups.iter().zip(weights) {
            let Some((states, density)) = group.as_ref().filter(|_| theta.len() == self.parameters)
            else {
                return f64::NAN;
            };
            value += weight * sum_out(&**density, *states, theta, &mut self.sum);
            let (states, shares) = self.sum.posterior().unzip();
            let summed = Summed { density: &**density, states, shares };
            differentiate(&summed, theta, weight, gradient, louis.as_mut());
            if let Some(louis) = &mut louis {
                louis.add_hessian(&summed.shares, 0, weight, &mut sums);
            }
        }
        if let Some(mut hessian) = hessian {
            hessian.iter_mut().zip(sums.hessian).for_each(|(sum, term)| *sum += term);
        }
        value
    }

    fn warnings(&mut self, theta: &[f64]) -> Vec<Warning> {
        let groups = self.groups.iter().flatten().filter(|_| theta.len() == self.parameters);
        Unconverged::warnings(groups.filter_map(|(states, density)| {
            sum_out(&**density, *states, theta, &mut self.sum);
            self.sum.unconverged
        }))
    }
}
