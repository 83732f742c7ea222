//! Evaluates a user's groups with normal effects.

use ndarray::{ArrayView2, ArrayViewMut2};

use super::densities::{AtNodes, Density, differentiate};
use crate::math::derivatives::{Dual2, Var};
use crate::models::groups::covariance::{Layout, Point, Sums};
use crate::models::groups::effects::{self, EffectSampler, ImportanceSampler, WeightedEffects};
use crate::models::groups::evaluation::Prepared;
use crate::models::groups::integral::{
    Expansion, Integrand, Integrator, Louis, Nodes, Points, Unconverged,
};
use crate::models::groups::small::{self, MAX_EFFECTS, Vector, apply, lower_entries};
use crate::real::Real;
use crate::{Result, Warning};

/// One group at one point.
pub(super) struct Conditional<'a> {
    pub(super) density: &'a dyn Density,
    pub(super) point: &'a Point<'a>,
}

impl Integrand for Conditional<'_> {
    fn effects(&self) -> usize {
        self.point.layout.effects
    }

    fn log_likelihoods(&mut self, points: Points<'_>, logs: &mut [f64]) {
        let size = self.effects();
        for (node, log) in logs.iter_mut().enumerate() {
            let effects =
                apply(&self.point.factor, &small::vector(size, |i| points[i][node]), size);
            *log = self.density.value(self.point.coefficients, &effects[..size]);
        }
    }

    /// A mixed derivative comes from the curvature along the sum of two axes.
    fn expand(&mut self, z: &Vector) -> Expansion {
        let (size, factor) = (self.effects(), &self.point.factor);
        let theta: Vec<Dual2<1>> = self.point.coefficients.iter().map(|&x| x.into()).collect();
        let centre = apply(factor, z, size);
        let along = |direction: Vector| {
            let slopes = apply(factor, &direction, size);
            let effects: [_; MAX_EFFECTS] = std::array::from_fn(|i| Dual2 {
                value: centre[i],
                gradient: [slopes[i]],
                hessian: [[0.0]],
            });
            self.density.along_line(&theta, &effects[..size])
        };
        let mut expansion = Expansion { value: 0.0, gradient: small::ORIGIN, hessian: small::ZERO };
        for (i, j) in lower_entries(size) {
            let line = along(small::vector(size, |axis| f64::from(axis == i || axis == j)));
            (expansion.value, expansion.hessian[i][j]) = (line.value, line.hessian[0][0]);
            if i == j {
                expansion.gradient[i] = line.gradient[0];
            }
        }
        let hessian = &mut expansion.hessian;
        for (i, j) in lower_entries(size).filter(|(i, j)| i != j) {
            hessian[i][j] = 0.5 * (hessian[i][j] - hessian[i][i] - hessian[j][j]);
        }
        expansion
    }
}

/// Its variables are the working parameters and then, if wanted, a shift of `z` from each node.
struct Integrated<'a> {
    density: &'a dyn Density,
    layout: Layout,
    nodes: &'a Nodes,
}

impl Integrated<'_> {
    fn at<R: Real>(
        &self,
        variables: &[R],
        node: usize,
        density: impl FnOnce(&[R], &[R]) -> R,
    ) -> R {
        let (theta, rest) = variables.split_at(self.layout.coefficients);
        let (entries, shifts) = rest.split_at(self.layout.entries());
        let mut z = self.nodes.get(node).map(R::from);
        z.iter_mut().zip(shifts).for_each(|(z, &shift)| *z += shift);
        let mut effects = if entries.is_empty() { z } else { [R::from(0.0); MAX_EFFECTS] };
        for (&entry, (i, j)) in entries.iter().zip(lower_entries(self.layout.effects)) {
            effects[i] += entry * z[j];
        }
        let squares: R = z[..shifts.len()].iter().map(|&z| z * z).sum();
        density(theta, &effects[..self.layout.effects]) - squares * 0.5
    }
}

impl AtNodes for Integrated<'_> {
    fn shares(&self) -> &[f64] {
        &self.nodes.shares
    }

    fn first_order<'t>(&self, variables: &[Var<'t, 1>], node: usize) -> Var<'t, 1> {
        self.at(variables, node, |theta, effects| self.density.first_order(theta, effects))
    }

    fn second_order<'t>(&self, variables: &[Var<'t, 2>], node: usize) -> Var<'t, 2> {
        self.at(variables, node, |theta, effects| self.density.second_order(theta, effects))
    }
}

pub(super) struct NormalGroups<'a> {
    pub(super) layout: Layout,
    /// `None` for a malformed record.
    pub(super) groups: Vec<Option<Box<dyn Density + 'a>>>,
    pub(super) integrator: Integrator,
}

impl Prepared for NormalGroups<'_> {
    fn values(&mut self, theta: &[f64], values: &mut [f64]) {
        let Some(point) = &self.layout.point(theta) else { return };
        for (value, group) in values.iter_mut().zip(&self.groups) {
            if let Some(density) = group.as_deref() {
                *value = self.integrator.integrate(&mut Conditional { density, point });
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
        let (layout, mut value) = (self.layout, 0.0);
        let Some(point) = &layout.point(theta) else { return f64::NAN };
        let mut sums = Sums::new(theta.len(), hessian.is_some());
        let mut louis = hessian.is_some().then(Louis::default);
        let mut variables = point.coefficients.to_vec();
        variables.extend(
            lower_entries(layout.effects).take(layout.entries()).map(|(i, j)| point.factor[i][j]),
        );
        variables.resize(theta.len() + usize::from(louis.is_some()) * layout.effects, 0.0);
        for (group, &weight) in self.groups.iter().zip(weights) {
            let Some(density) = group.as_deref() else { return f64::NAN };
            value += weight * self.integrator.integrate(&mut Conditional { density, point });
            self.integrator.nodes.prune(1);
            let nodes = &self.integrator.nodes;
            differentiate(
                &Integrated { density, layout, nodes },
                &variables,
                weight,
                &mut sums.gradient,
                louis.as_mut(),
            );
            if let Some(louis) = &mut louis {
                louis.add_hessian(&nodes.shares, layout.effects, weight, &mut sums);
            }
        }
        point.add_declared(&sums, gradient, hessian);
        value
    }

    fn warnings(&mut self, theta: &[f64]) -> Vec<Warning> {
        let Some(point) = &self.layout.point(theta) else { return Vec::new() };
        Unconverged::warnings(self.groups.iter().flatten().filter_map(|density| {
            self.integrator.check_for_other_modes(&mut Conditional { density: &**density, point })
        }))
    }
}

pub(super) fn with_sampler<T>(
    density: &dyn Density,
    layout: Layout,
    work: impl FnOnce(&mut EffectSampler<'_>) -> T,
) -> T {
    let mut sampler = ImportanceSampler::default();
    work(&mut |theta, points, emit| {
        if let Some(point) = &layout.point(theta) {
            sampler.sample(&mut Conditional { density, point }, &point.factor, points, emit);
        }
    })
}

/// The effects of a seen group, or of a new one.
pub(super) fn sample(
    draws: ArrayView2<'_, f64>,
    layout: Layout,
    seen: Option<&dyn Density>,
) -> Result<Vec<WeightedEffects>> {
    match seen {
        None => effects::sample_of_new_group(draws, layout),
        Some(density) => {
            with_sampler(density, layout, |sampler| effects::sample(draws, layout.effects, sampler))
        }
    }
}
