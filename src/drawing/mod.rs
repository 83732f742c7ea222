//! Distinct, nearly independent draws from a log-density that is known roughly by a [`Gaussian`].
//!
//! Each method has a file, and [`draw`] has the order in which they are tried.

mod envelope;
mod gaussian;
mod hamiltonian;
mod moments;
mod pilot;
mod population;
mod quartic;
mod rejection;
mod surrogate;
pub(crate) mod target;
mod tuning;

use std::cell::Cell;

use ndarray::Array2;

pub(crate) use envelope::Envelope;
pub(crate) use gaussian::Gaussian;
pub(crate) use moments::check_finite;
pub(crate) use pilot::{Pilot, effective_size, marginal_distances, pareto_k};
pub(crate) use quartic::Quartic;
pub(crate) use rejection::Rejection;
pub(crate) use surrogate::CostlyPosterior;
pub(crate) use target::{Lenient, Target, forbidden, is_fault};

use self::tuning::*;
use crate::{Generator, Result};

/// What is drawn from. It decides which methods apply, and how much work they may do.
#[derive(Clone, Copy)]
pub(crate) enum TargetKind<'a> {
    /// A polynomial summary. Its gradients ignore the bound on its tails, so they are not used.
    Polynomial,
    /// The exact posterior, at a pass over the data for each call. `pilot` has been paid for.
    AllData { pilot: &'a Pilot, trusts_weights: bool },
    /// The posterior of kept rows. `exceeds_mode` is set once a point above the mode is met, and
    /// `is_noisy` says whether thinning has left it too inexact to be worth long chains.
    KeptRows {
        costly: Option<&'a dyn CostlyPosterior>,
        exceeds_mode: &'a Cell<bool>,
        is_noisy: &'a dyn Fn() -> Result<bool>,
    },
    /// A surrogate, which is dropped unless it is easy to draw from.
    Surrogate,
}

/// The result of one method.
#[derive(Default)]
pub(crate) struct Simulation {
    pub(crate) points: Array2<f64>,
    /// The log of the target's integral.
    pub(crate) log_mass: f64,
    pub(crate) is_reliable: bool,
    /// The importance weights of the proposal, for [`pareto_k`].
    pub(crate) log_weights: Vec<f64>,
}

impl Simulation {
    fn new(points: Array2<f64>, log_mass: f64, is_reliable: bool) -> Self {
        Self { points, log_mass, is_reliable, log_weights: Vec::new() }
    }
}

/// `count` draws from `target`, by the first method that applies to its `kind` and passes its
/// check.
pub(crate) fn draw(
    target: &dyn Target,
    kind: TargetKind<'_>,
    near: &Gaussian,
    count: usize,
    generator: &mut Generator,
) -> Result<Simulation> {
    use TargetKind::{AllData, KeptRows, Polynomial, Surrogate};
    // 1. A surrogate, where the target is costly.
    if let KeptRows { costly: Some(posterior), .. } = kind
        && let Some(drawn) = surrogate::draw(posterior, target, near, count, generator)?
    {
        return Ok(drawn);
    }
    let (pilot, trusts_weights) = match kind {
        AllData { pilot, trusts_weights } => (pilot, trusts_weights),
        _ => (&Pilot::explore(target, near.clone(), generator)?, true),
    };
    let (values_per_call, mut max_sweeps) = match kind {
        Polynomial => POLYNOMIAL_EFFORT,
        AllData { .. } => ALL_DATA_EFFORT,
        KeptRows { .. } | Surrogate => KEPT_ROWS_EFFORT,
    };
    let rejection = Rejection::new(pilot);
    let can_reject = trusts_weights && rejection.is_accurate();
    let is_rejection_slow =
        rejection.tries > FEW_TRIES && rejection.tries * count as f64 > WARM_UP_VALUES;
    let by_rejection = |generator: &mut Generator| {
        rejection.sample(target, pilot, count, values_per_call, generator)
    };
    let mut drawn = None;
    // 2. Hamiltonian Monte Carlo, as long as it is cheaper than rejection sampling would be.
    if can_reject && is_rejection_slow && matches!(kind, KeptRows { .. }) {
        let max_gradients = (rejection.tries / VALUES_PER_GRADIENT) as usize;
        drawn = hamiltonian::draw(target, near, count, max_gradients, generator)?;
    }
    // 3. Rejection sampling, which serves nearly always.
    if drawn.is_none() && can_reject {
        drawn = by_rejection(generator)?;
    }
    // 4. Hamiltonian Monte Carlo at its full cost.
    if drawn.is_none() && matches!(kind, KeptRows { .. } | Surrogate) {
        let mut max_gradients = MAX_GRADIENTS_PER_DRAW;
        if let KeptRows { is_noisy, .. } = kind
            && is_noisy()?
        {
            (max_gradients, max_sweeps) = NOISY_EFFORT;
        }
        drawn = hamiltonian::draw(target, near, count, max_gradients, generator)?;
    }
    if let (None, KeptRows { exceeds_mode, .. }) = (&drawn, kind) {
        if exceeds_mode.get() {
            // 5. The Gaussian itself, where any chain would run off to higher values.
            drawn = Some(Simulation::new(near.draw(count, generator), f64::NAN, false));
        } else if can_reject {
            // 6. Rejection sampling once more, since one large weight can fail it by chance.
            drawn = by_rejection(generator)?;
        }
    }
    let drawn = match (drawn, kind) {
        (Some(drawn), _) => drawn,
        (None, Surrogate) => Simulation::default(),
        // 7. A tempered population, which always gives draws, and says if they are reliable.
        (None, _) => population::draw(target, pilot, count, max_sweeps, generator)?,
    };
    Ok(Simulation { log_weights: pilot.log_weights.clone(), ..drawn })
}
