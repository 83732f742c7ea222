//! Draws for units that are whole groups, and so are costly to evaluate.
//!
//! Rejection sampling or a Markov chain takes 10 to 100 evaluations a draw. They are spent on a
//! [`Quartic`] instead, which is then held against the true density at its own draws. If it is off
//! by more than a negligible error, one true value for each draw corrects it.

use ndarray::{Array1, Array2, Axis, concatenate, s};

use super::drawing::quickly;
use super::estimator::{NoData, Objective};
use super::quartic::{Quartic, Terms};
use super::reduction::evenly_spaced;
use super::tuning::NEGLIGIBLE_ERROR;
use crate::math::linalg::gather;
use crate::math::scalar::{mean_and_variance, normalized_exp};
use crate::math::simd::maximum;
use crate::proposal::frame::Frame;
use crate::proposal::sampling::{Sample, effective_size, pareto_k};
use crate::proposal::target::Target;
use crate::{Generator, Result};

/// With fewer numbers in all the records, a group's integrals cost little more than the polynomial.
const FEWEST_NUMBERS: usize = 3000;
/// Each round's new points, for each term. They leave a fit's error at new points near its residual.
const POINTS_PER_TERM: usize = 3;
/// The fewest new points, so that a share of [`MAX_MISSED`] shows.
const FEWEST_POINTS: usize = 600;
/// The first fit is at the normal distribution, and each later one at the draws of the one before.
const MAX_ROUNDS: usize = 4;
/// Half of the points are draws moved this much further from their mean, to watch the tails.
const WIDENING: f64 = 1.3;
/// The share of those at which the density may be over e times the fit's. They overweight the tails
/// several times, so the mass at stake is far less.
const MAX_MISSED: f64 = 0.01;
/// Points this many times the dimension below the top, in nats, would only spoil the fit's scales.
const MAX_DEPTH: f64 = 10.0;
/// The largest sd of the log-density's error that is corrected. Nearly 3 in 4 proposals are then
/// accepted.
const MAX_CORRECTED: f64 = 0.5;
/// The effective share of the proposals under the correction's weights. That sd would give 0.78.
const MIN_EFFICIENCY: f64 = 0.6;

/// Unconstrained points, with the true log-posterior at each.
struct Evaluated {
    points: Array2<f64>,
    values: Array1<f64>,
}

/// `count` draws from `target`, the density of `objective`, which lies near `frame`, and the Pareto
/// k of the polynomial's weights. `None` if the units are cheap, or no polynomial serves.
pub(super) fn sample(
    objective: Objective<'_>,
    target: &dyn Target,
    frame: &Frame,
    count: usize,
    generator: &mut Generator,
) -> Result<Option<(Sample, f64)>> {
    let (model, sample) = (objective.model, &objective.estimator.sample);
    let is_costly = model.units.has_costly_units() && sample.values() >= FEWEST_NUMBERS;
    let terms = is_costly.then(|| Terms::new(model.parameters));
    let Some(terms) = terms.flatten() else { return Ok(None) };
    let half = (POINTS_PER_TERM * terms.len()).max(FEWEST_POINTS) / 2;
    let mut known = with_widened(
        target,
        frame.points(generator.standard_normals(half, frame.dimension()).view()),
    )?;
    for round in 0..MAX_ROUNDS {
        let Some(quartic) = fit(objective, &terms, &known)? else { break };
        let density = model.posterior(&quartic);
        let Some(mut drawn) = quickly(&density, frame, count.max(half), generator)? else {
            break;
        };
        let new = with_widened(target, evenly_spaced(&drawn.points, half))?;
        let errors = (&new.values - &density.probe(new.points.view())?).to_vec();
        let (level, variance) = mean_and_variance(&errors[..half]);
        let lowest =
            new.values.slice(s![..half]).fold(f64::INFINITY, |lowest, &own| own.min(lowest));
        let missed =
            (half..2 * half).filter(|&at| new.values[at] >= lowest && errors[at] > level + 1.0);
        let covers_tails = missed.count() as f64 <= MAX_MISSED * half as f64;
        // An error with this sd moves no mean by more than as many sds.
        if covers_tails && variance.sqrt() <= 2.0 * NEGLIGIBLE_ERROR {
            drawn.log_mass += level;
            return Ok(Some((drawn, pareto_k(&errors[..half]))));
        }
        if covers_tails && variance.sqrt() <= MAX_CORRECTED && round > 0 {
            let errors =
                (target.probe(drawn.points.view())? - density.probe(drawn.points.view())?).to_vec();
            return Ok(corrected(drawn, &errors, generator).map(|drawn| (drawn, pareto_k(&errors))));
        }
        known.points = concatenate![Axis(0), known.points, new.points];
        known.values = concatenate![Axis(0), known.values, new.values];
    }
    Ok(None)
}

/// The points, and then each further from their mean.
fn with_widened(target: &dyn Target, points: Array2<f64>) -> Result<Evaluated> {
    let mean = points.mean_axis(Axis(0)).unwrap_or_default();
    let points = concatenate![Axis(0), points, (&points - &mean) * WIDENING + &mean];
    Ok(Evaluated { values: target.probe(points.view())?, points })
}

/// Fits the likelihood alone: the prior stays exact. Points far below the bulk count for little.
fn fit(objective: Objective<'_>, terms: &Terms, known: &Evaluated) -> Result<Option<Quartic>> {
    let (model, size) = (objective.model, objective.model.parameters.len());
    let top = maximum(&known.values.to_vec());
    // In the bulk, the log-density is about half the dimension below its top.
    let depths = known.values.mapv(|value| (top - value) / size as f64);
    let usable: Vec<usize> = (0..depths.len()).filter(|&at| depths[at] < MAX_DEPTH).collect();
    if usable.len() < 2 * terms.len() {
        return Ok(None);
    }
    let points = gather(&known.points, &usable);
    let likelihoods =
        known.values.select(Axis(0), &usable) - model.posterior(&NoData).probe(points.view())?;
    let weights = depths.select(Axis(0), &usable).mapv(|depth| (1.0 + depth * depth).recip());
    let thetas = model.parameters.constrain_rows(points.view());
    Ok(Quartic::fit(terms, thetas.view(), likelihoods.view(), weights.view()))
}

/// An independence Metropolis chain whose proposals are the draws. `errors` are the true
/// log-density less theirs.
fn corrected(drawn: Sample, errors: &[f64], generator: &mut Generator) -> Option<Sample> {
    let (shares, log_total) = normalized_exp(errors);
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
    (efficiency >= MIN_EFFICIENCY).then_some(Sample { points, log_mass, is_reliable: true })
}
