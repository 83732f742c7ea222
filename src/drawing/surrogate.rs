//! Draws from a posterior whose likelihood is costly to evaluate.
//!
//! Rejection sampling or a Markov chain takes 10 to 100 evaluations a draw. They are spent on a
//! [`Quartic`] instead, which is then checked against the true density at those draws. If it is off
//! by more than a negligible error, one true value for each draw corrects it.

use ndarray::{Array1, Array2, Axis, concatenate, s};

use super::quartic::{Monomials, Quartic};
use super::tuning::*;
use super::{Gaussian, Lenient, Simulation, Target, TargetKind, effective_size};
use crate::math::linalg::{evenly_spaced, gather};
use crate::math::scalar::{mean_and_variance, normalized_exp};
use crate::math::simd::maximum;
use crate::{Error, Generator, Parameters, Result};

/// A posterior whose likelihood can be replaced, while its prior stays exact.
pub(crate) trait CostlyPosterior {
    fn parameters(&self) -> &Parameters;

    /// The log-posterior with this log-likelihood, or else the log-prior alone.
    fn with_likelihood<'a>(&'a self, likelihood: Option<&'a Quartic>) -> Box<dyn Target + 'a>;
}

/// Unconstrained points, with the true log-posterior at each.
struct Evaluated {
    points: Array2<f64>,
    values: Array1<f64>,
}

/// `count` draws from `target`, the density of `posterior`. `None` if no polynomial fits it.
pub(super) fn draw(
    posterior: &dyn CostlyPosterior,
    target: &dyn Target,
    near: &Gaussian,
    count: usize,
    generator: &mut Generator,
) -> Result<Option<Simulation>> {
    let Some(terms) = Monomials::new(posterior.parameters()) else { return Ok(None) };
    let half = (POINTS_PER_TERM * terms.len()).max(FEWEST_NEW_POINTS) / 2;
    let mut known = with_widened(target, near.draw(half, generator))?;
    for round in 0..MAX_SURROGATES {
        let Some(quartic) = fit(posterior, &terms, &known)? else { break };
        let (density, count) = (posterior.with_likelihood(Some(&quartic)), count.max(half));
        let drawn =
            match super::draw(&Lenient(&*density), TargetKind::Surrogate, near, count, generator) {
                Ok(drawn) if drawn.is_reliable => drawn,
                Ok(_) | Err(Error::Impossible { .. }) => break,
                Err(error) => return Err(error),
            };
        let new = with_widened(target, evenly_spaced(&drawn.points, half))?;
        let errors = (&new.values - &density.probe(new.points.view())?).to_vec();
        let (level, variance) = mean_and_variance(&errors[..half]);
        let lowest = new.values.slice(s![..half]).fold(f64::INFINITY, |low, &value| value.min(low));
        let missed =
            (half..2 * half).filter(|&at| new.values[at] >= lowest && errors[at] > level + 1.0);
        let covers_tails = missed.count() as f64 <= MAX_MISSED * half as f64;
        if covers_tails && variance.sqrt() <= MAX_UNCORRECTED {
            let (log_mass, log_weights) = (drawn.log_mass + level, errors[..half].to_vec());
            return Ok(Some(Simulation { log_mass, log_weights, ..drawn }));
        }
        if covers_tails && variance.sqrt() <= MAX_CORRECTED && round > 0 {
            let errors =
                (target.probe(drawn.points.view())? - density.probe(drawn.points.view())?).to_vec();
            return Ok(corrected(drawn, errors, generator));
        }
        known.points = concatenate![Axis(0), known.points, new.points];
        known.values = concatenate![Axis(0), known.values, new.values];
    }
    Ok(None)
}

/// The points, and then each further from their mean.
fn with_widened(target: &dyn Target, points: Array2<f64>) -> Result<Evaluated> {
    let mean = points.mean_axis(Axis(0)).unwrap_or_default();
    let points = concatenate![Axis(0), points, (&points - &mean) * TAIL_WIDENING + &mean];
    Ok(Evaluated { values: target.probe(points.view())?, points })
}

/// Fits the likelihood alone: the prior stays exact. Points far below the bulk count for little.
fn fit(
    model: &dyn CostlyPosterior,
    terms: &Monomials,
    known: &Evaluated,
) -> Result<Option<Quartic>> {
    let (top, size) = (maximum(&known.values.to_vec()), model.parameters().len());
    // In the bulk, the log-density is about half the dimension below its top.
    let depths = known.values.mapv(|value| (top - value) / size as f64);
    let usable: Vec<usize> = (0..depths.len()).filter(|&at| depths[at] < MAX_DEPTH).collect();
    if usable.len() < 2 * terms.len() {
        return Ok(None);
    }
    let points = gather(&known.points, &usable);
    let likelihoods =
        known.values.select(Axis(0), &usable) - model.with_likelihood(None).probe(points.view())?;
    let weights = depths.select(Axis(0), &usable).mapv(|depth| (1.0 + depth * depth).recip());
    let thetas = model.parameters().constrain_rows(points.view());
    Ok(Quartic::fit(terms, thetas.view(), likelihoods.view(), weights.view()))
}

/// An independence Metropolis chain whose proposals are the draws. `errors` are the true
/// log-density less theirs.
fn corrected(drawn: Simulation, errors: Vec<f64>, generator: &mut Generator) -> Option<Simulation> {
    let (shares, log_total) = normalized_exp(&errors);
    let count = errors.len() as f64;
    let efficiency = effective_size(&shares) / count;
    let mut current = generator.resample(&shares, 1)[0];
    let step = |proposal: usize| {
        if generator.log_uniform() < errors[proposal] - errors[current] {
            current = proposal;
        }
        current
    };
    let points = gather(&drawn.points, &Vec::from_iter((0..errors.len()).map(step)));
    let log_mass = drawn.log_mass + log_total - count.ln();
    let corrected = Simulation { points, log_mass, log_weights: errors, ..drawn };
    (efficiency >= MIN_CORRECTION_EFFICIENCY).then_some(corrected)
}
