//! Integrates a group's likelihood over its standardised effects `z`, or sums it over its states.

mod hermite;
mod louis;
mod mode;
mod states;

pub(super) use louis::Louis;
pub(super) use mode::Mode;
pub(super) use states::StateSum;

use super::small::{self, MAX_EFFECTS, Matrix, ORIGIN, Vector};
use crate::Warning;
use crate::math::scalar::softplus;
use crate::models::groups::tuning::{
    FINE_MODE_TOLERANCE, FIRST_STEP, LEAST_SHARE, OTHER_START, ROUGH_MODE_TOLERANCE,
};
use crate::models::quadrature::trapezoid::{TOLERANCE, Trapezoid};

/// Points, with a slice for each effect. The slices past the last effect are empty.
pub(super) type Points<'a> = [&'a [f64]; MAX_EFFECTS];

/// A log-likelihood's value and derivatives by `z`. Only the lower triangle is read.
#[derive(Clone, Copy)]
pub(super) struct Expansion {
    pub(super) value: f64,
    pub(super) gradient: Vector,
    pub(super) hessian: Matrix,
}

/// A group's log-likelihood as a function of `z`.
pub(super) trait Integrand {
    fn effects(&self) -> usize;

    fn log_likelihoods(&mut self, points: Points<'_>, logs: &mut [f64]);

    fn expand(&mut self, z: &Vector) -> Expansion;
}

/// A result that still changed at the most nodes that are tried.
#[derive(Debug, Clone, Copy)]
pub(super) struct Unconverged {
    pub(super) nodes: usize,
    pub(super) change: f64,
}

impl Unconverged {
    /// The warning about the worst, if there is any.
    pub(super) fn warnings(all: impl Iterator<Item = Self>) -> Vec<Warning> {
        let worst = all.max_by(|a, b| a.change.total_cmp(&b.change));
        let warn =
            |Self { nodes, change }| Warning::IntegralNotConverged { nodes: nodes as u64, change };
        worst.map(warn).into_iter().collect()
    }
}

/// The posterior of `z`, as weighted nodes.
#[derive(Default)]
pub(super) struct Nodes {
    /// A list for each effect.
    pub(super) coordinates: [Vec<f64>; MAX_EFFECTS],
    /// They sum to 1.
    pub(super) shares: Vec<f64>,
}

impl Nodes {
    pub(super) fn points(&self) -> Points<'_> {
        self.coordinates.each_ref().map(Vec::as_slice)
    }

    pub(super) fn get(&self, index: usize) -> Vector {
        self.coordinates.each_ref().map(|list| list.get(index).copied().unwrap_or(0.0))
    }

    pub(super) fn clear(&mut self) {
        self.coordinates.iter_mut().for_each(Vec::clear);
        self.shares.clear();
    }

    /// Drops the negligible nodes, and pads with nodes of no share to a multiple of `lanes`.
    pub(super) fn prune(&mut self, lanes: usize) {
        let mut kept = 0;
        for list in self.coordinates.iter_mut().filter(|list| !list.is_empty()) {
            kept = 0;
            for (node, &share) in self.shares.iter().enumerate() {
                list[kept] = list[node];
                kept += usize::from(share > LEAST_SHARE);
            }
            list.truncate(kept);
            list.resize(kept.next_multiple_of(lanes), list.first().copied().unwrap_or(0.0));
        }
        self.shares.retain(|&share| share > LEAST_SHARE);
        self.shares.resize(kept.next_multiple_of(lanes), 0.0);
    }

    /// The mean and the covariance.
    pub(super) fn moments(&self, size: usize) -> (Vector, Matrix) {
        let weighted = |term: &dyn Fn(usize) -> f64| -> f64 {
            self.shares.iter().enumerate().map(|(node, share)| share * term(node)).sum()
        };
        let mean = small::vector(size, |i| weighted(&|node| self.coordinates[i][node]));
        let centred = |i: usize, node: usize| self.coordinates[i][node] - mean[i];
        (mean, small::matrix(size, |i, j| weighted(&|node| centred(i, node) * centred(j, node))))
    }
}

/// Integrates one group after another, and keeps its memory between them.
#[derive(Default)]
pub(super) struct Integrator {
    /// The last integral's nodes. There are none if its log was not finite.
    pub(super) nodes: Nodes,
    pub(super) unconverged: Option<Unconverged>,
    trapezoid: Trapezoid,
    hermite: hermite::AdaptiveHermite,
}

impl Integrator {
    /// The log of the likelihood's expectation under a standard normal `z`.
    pub(super) fn integrate(&mut self, integrand: &mut dyn Integrand) -> f64 {
        self.nodes.clear();
        self.unconverged = None;
        let is_scalar = integrand.effects() == 1;
        let mode = match Mode::find(
            integrand,
            if is_scalar { ROUGH_MODE_TOLERANCE } else { FINE_MODE_TOLERANCE },
        ) {
            Ok(mode) => mode,
            Err(log) => return log,
        };
        if !is_scalar {
            let (log, unconverged) = self.hermite.integrate(integrand, &mode, &mut self.nodes);
            self.unconverged = unconverged;
            return log;
        }
        let rule = &mut self.trapezoid;
        let log = rule.integrate(mode.z[0], FIRST_STEP * mode.scale[0][0], &mut |nodes, logs| {
            integrand.log_likelihoods([nodes, &[], &[], &[]], logs);
        });
        self.unconverged = (rule.change > TOLERANCE)
            .then_some(Unconverged { nodes: rule.nodes.len(), change: rule.change });
        std::mem::swap(&mut self.nodes.coordinates[0], &mut rule.nodes);
        std::mem::swap(&mut self.nodes.shares, &mut rule.shares);
        log
    }

    /// Integrates, and also looks for modes that the nodes did not reach.
    pub(super) fn check_for_other_modes(
        &mut self,
        integrand: &mut dyn Integrand,
    ) -> Option<Unconverged> {
        let log = self.integrate(integrand);
        if self.unconverged.is_some() || !log.is_finite() {
            return self.unconverged;
        }
        let (size, nodes) = (integrand.effects(), self.nodes.shares.len());
        self.nodes.prune(1);
        let is_reached = |z: &Vector| {
            let mut lists = self.nodes.coordinates.iter().zip(z).take(size);
            lists.all(|(list, z)| list.iter().any(|x| x <= z) && list.iter().any(|x| x >= z))
        };
        (0..2 * size).find_map(|start| {
            let mut z = ORIGIN;
            z[start / 2] = if start % 2 == 0 { OTHER_START } else { -OTHER_START };
            let mode = Mode::climb(integrand, z, FINE_MODE_TOLERANCE).ok()?;
            let change = softplus(mode.laplace(size) - log);
            (change > TOLERANCE && !is_reached(&mode.z)).then_some(Unconverged { nodes, change })
        })
    }
}
