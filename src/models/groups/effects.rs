//! The posterior of one group's effects, over the draws of the shared parameters.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView2, s};

use super::covariance::{Layout, Point};
use super::integral::{Integrand, Integrator, Mode, Nodes};
use super::small::{self, MAX_EFFECTS, Matrix, Vector, apply};
use crate::drawing::Gaussian;
use crate::math::linalg::gather;
use crate::math::scalar::{HALF_LN_TAU, normal_quantile};
use crate::models::groups::tuning::{
    FEWEST_DRAWS, FEWEST_POINTS, MOST_DRAWS, POINTS, PREDICTION_SAMPLE, PROPOSAL_SCALE,
    TARGET_ERROR,
};
use crate::models::prediction::check_request;
use crate::{Draws, Error, Parameters, Result};

/// The posterior of one number that belongs to one group: an effect, its state, or a function of
/// them.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Effect {
    /// The posterior mean.
    pub mean: f64,
    /// The posterior standard deviation.
    pub sd: f64,
    /// The lower end of the central interval.
    pub lower: f64,
    /// The upper end of the central interval.
    pub upper: f64,
}

/// One effect of one group at fixed parameters, as `lme4::ranef` gives it.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct ConditionalMode {
    /// The most probable value.
    pub mode: f64,
    /// The standard deviation that the curvature there implies.
    pub sd: f64,
}

/// A value of a group's effects under one draw.
#[derive(Debug, Clone, Copy)]
pub(super) struct WeightedEffects {
    pub(super) draw: usize,
    pub(super) effects: Vector,
    pub(super) weight: f64,
}

/// Given the parameters, passes on values of a group's effects, whose weights sum to about 1. A
/// continuous effect takes the given run of the points of [`spread_point`].
pub(super) type EffectSampler<'a> =
    dyn FnMut(&[f64], Range<usize>, &mut dyn FnMut(Vector, f64)) + 'a;

/// The draws of `parameters`, in their order.
pub(super) fn checked_draws(
    draws: &Draws,
    parameters: &Parameters,
    level: f64,
) -> Result<Array2<f64>> {
    check_request(draws.len(), level)?;
    Ok(draws.select(parameters.names())?.values().as_standard_layout().into_owned())
}

/// The same draws in an order in which the first few have nearly the mean of all. Every group's
/// effect is averaged over those few, so their error would be common to all the groups.
pub(super) fn balanced_draws(
    draws: &Draws,
    parameters: &Parameters,
    level: f64,
) -> Result<Array2<f64>> {
    let draws = checked_draws(draws, parameters, level)?;
    let spread = Gaussian::of_points(draws.view());
    let whitened = spread.map_or_else(|| draws.clone(), |spread| spread.whiten(draws.view()));
    let mut order = Vec::from_iter(0..draws.nrows());
    balance(whitened.view(), &mut order);
    Ok(gather(&draws, &order))
}

/// Deals each pair of points to the two halves of `order`, so that their sums stay close, and then
/// orders each half alike.
fn balance(points: ArrayView2<'_, f64>, order: &mut [usize]) {
    let (mut gap, half) = (Array1::zeros(points.ncols()), order.len() / 2);
    if half < 2 {
        return;
    }
    for first in 0..half {
        let step = &points.row(order[first]) - &points.row(order[half + first]);
        let is_swapped = gap.dot(&step) > 0.0;
        gap.scaled_add(if is_swapped { -1.0 } else { 1.0 }, &step);
        if is_swapped {
            order.swap(first, half + first);
        }
    }
    let (first, second) = order.split_at_mut(half);
    balance(points, first);
    balance(points, second);
}

pub(super) fn draw(draws: ArrayView2<'_, f64>, index: usize) -> &[f64] {
    draws.index_axis_move(ndarray::Axis(0), index).to_slice().expect("standard layout")
}

pub(super) fn impossible(name: &str, theta: &[f64]) -> Error {
    let requirement = "a value of the parameters under which the group's data are possible";
    Error::invalid_argument(name, format!("{theta:?}"), requirement)
}

/// One draw as a point, which `point` gives if the draw is a value of the parameters.
pub(super) fn point_of<'a>(
    draws: ArrayView2<'a, f64>,
    index: usize,
    point: impl Fn(&'a [f64]) -> Option<Point<'a>>,
) -> Result<Point<'a>> {
    let theta = draw(draws, index);
    point(theta).ok_or_else(|| impossible(&format!("draw {}", index + 1), theta))
}

pub(super) fn conditional_modes(
    integrand: &mut dyn Integrand,
    factor: &Matrix,
) -> Option<Vec<ConditionalMode>> {
    let (size, mode) = (integrand.effects(), Mode::precise(integrand)?);
    let (modes, root) = (apply(factor, &mode.z, size), small::product(factor, &mode.scale, size));
    let of = |(mode, row): (f64, Vector)| ConditionalMode {
        mode,
        sd: small::dot(&row, &row, size).sqrt(),
    };
    Some(modes.into_iter().zip(root).take(size).map(of).collect())
}

/// The posterior of each of a group's `size` effects, over [`balanced_draws`].
pub(super) fn summarise(
    draws: ArrayView2<'_, f64>,
    size: usize,
    level: f64,
    sampler: &mut EffectSampler<'_>,
) -> Result<Vec<Effect>> {
    let first = |count: usize| draws.slice_move(s![..count.min(draws.nrows()), ..]);
    let mut sample = sample_with(first(FEWEST_DRAWS), FEWEST_DRAWS, size, sampler)?;
    let share = (0..size).map(|effect| share_between_draws(&sample, effect)).fold(0.0, f64::max);
    let needed =
        ((share / (TARGET_ERROR * TARGET_ERROR)) as usize).min(MOST_DRAWS).min(draws.nrows());
    if needed > FEWEST_DRAWS {
        sample = sample_with(first(needed), needed, size, sampler)?;
    }
    let effect = |effect: usize| {
        Effect::of(
            sample.iter().map(|value| (value.effects[effect], value.weight)).collect(),
            level,
        )
    };
    Ok((0..size).map(effect).collect())
}

/// The posterior of a function of the parameters and the effects.
pub(super) fn summarise_quantity(
    draws: ArrayView2<'_, f64>,
    sample: &[WeightedEffects],
    level: f64,
    quantity: &mut dyn FnMut(&[f64], &Vector) -> f64,
) -> Effect {
    let values = sample
        .iter()
        .map(|value| (quantity(draw(draws, value.draw), &value.effects), value.weight));
    Effect::of(values.collect(), level)
}

/// A sample over as many draws as a function of the parameters needs.
pub(super) fn sample(
    draws: ArrayView2<'_, f64>,
    size: usize,
    sampler: &mut EffectSampler<'_>,
) -> Result<Vec<WeightedEffects>> {
    sample_with(draws, MOST_DRAWS, size, sampler)
}

fn sample_with(
    draws: ArrayView2<'_, f64>,
    count: usize,
    size: usize,
    sampler: &mut EffectSampler<'_>,
) -> Result<Vec<WeightedEffects>> {
    let count = count.min(draws.nrows());
    let points = (POINTS * size * size).div_ceil(count).next_multiple_of(FEWEST_POINTS);
    let mut sample = Vec::with_capacity(count * points);
    for turn in 0..count {
        let (index, before) = (turn * draws.nrows() / count, sample.len());
        sampler(draw(draws, index), turn * points..(turn + 1) * points, &mut |effects, weight| {
            sample.push(WeightedEffects { draw: index, effects, weight });
        });
        if sample.len() == before {
            return Err(impossible(&format!("draw {}", index + 1), draw(draws, index)));
        }
    }
    Ok(sample)
}

/// The share of an effect's variance that lies between the draws.
fn share_between_draws(sample: &[WeightedEffects], effect: usize) -> f64 {
    let pairs = |values| -> Vec<(f64, f64)> {
        <[WeightedEffects]>::iter(values)
            .map(|value| (value.effects[effect], value.weight))
            .collect()
    };
    let by_draw = sample.chunk_by(|a, b| a.draw == b.draw);
    let means: Vec<_> = by_draw.map(|values| (moments(&pairs(values)).0, 1.0)).collect();
    moments(&means).1 / moments(&pairs(sample)).1
}

/// The mean and the variance of weighted values.
fn moments(values: &[(f64, f64)]) -> (f64, f64) {
    let total: f64 = values.iter().map(|(_, weight)| weight).sum();
    let mean = values.iter().map(|(value, weight)| value * weight).sum::<f64>() / total;
    (
        mean,
        values.iter().map(|(value, weight)| (value - mean).powi(2) * weight).sum::<f64>() / total,
    )
}

impl Effect {
    /// From values with their weights, of which there must be at least one.
    fn of(mut values: Vec<(f64, f64)>, level: f64) -> Self {
        let (mean, variance) = moments(&values);
        values.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let total: f64 = values.iter().map(|(_, weight)| weight).sum();
        let quantile = |share: f64| {
            let mut rest = share * total;
            let reached = values.iter().find(|(_, weight)| {
                rest -= weight;
                rest <= 0.0
            });
            reached.or(values.last()).map_or(f64::NAN, |&(value, _)| value)
        };
        let (lower, upper) = (quantile(0.5 - level / 2.0), quantile(0.5 + level / 2.0));
        Self { mean, sd: variance.sqrt(), lower, upper }
    }
}

/// Point `index` of a sequence that fills the open unit cube evenly: the multiples of irrational
/// steps, which are the powers of the root of `x^size (x + 1) = 1`.
fn spread_point(index: usize, size: usize) -> Vector {
    const ROOTS: [f64; MAX_EFFECTS] = [
        0.618_033_988_749_894_9,
        0.754_877_666_246_692_7,
        0.819_172_513_396_164_4,
        0.856_674_883_854_502_9,
    ];
    let (mut point, mut step) = (small::ORIGIN, 1.0);
    for coordinate in &mut point[..size] {
        step *= ROOTS[size - 1];
        let position = 0.5 + (index + 1) as f64 * step;
        *coordinate = (position - (position as u64) as f64).max(f64::EPSILON);
    }
    point
}

/// Equally weighted effects of a group that has no data.
pub(super) fn sample_of_new_group(
    draws: ArrayView2<'_, f64>,
    layout: Layout,
) -> Result<Vec<WeightedEffects>> {
    if draws.nrows() == 0 {
        return Err(Error::invalid_argument("the number of draws", 0, "at least 1"));
    }
    let size = layout.effects;
    let value = |index: usize| {
        let (draw, point) = (index * draws.nrows() / PREDICTION_SAMPLE, spread_point(index, size));
        let factor = point_of(draws, draw, |theta| layout.point(theta))?.factor;
        let effects = apply(&factor, &small::vector(size, |i| normal_quantile(point[i])), size);
        Ok(WeightedEffects { draw, effects, weight: 1.0 })
    };
    (0..PREDICTION_SAMPLE).map(value).collect()
}

/// Picks values as often as their weights say, evenly along the first effect.
pub(super) fn equally_weighted(sample: &[WeightedEffects]) -> Vec<WeightedEffects> {
    let mut sorted = sample.to_vec();
    sorted.sort_by(|a, b| a.effects[0].total_cmp(&b.effects[0]));
    let spacing = sorted.iter().map(|value| value.weight).sum::<f64>() / PREDICTION_SAMPLE as f64;
    let (mut picked, mut covered) = (Vec::new(), 0.5 * spacing);
    for value in sorted {
        covered += value.weight;
        picked.resize((covered / spacing) as usize, WeightedEffects { weight: 1.0, ..value });
    }
    picked
}

/// Importance sampling of normal effects. The quadrature's nodes are too far apart to give
/// quantiles, but they place the proposal and normalise the weights.
#[derive(Default)]
pub(super) struct ImportanceSampler {
    integrator: Integrator,
    proposed: Nodes,
    logs: Vec<f64>,
}

impl ImportanceSampler {
    /// Does the work of a [`EffectSampler`], for the effects `factor * z`.
    pub(super) fn sample(
        &mut self,
        integrand: &mut dyn Integrand,
        factor: &Matrix,
        points: Range<usize>,
        emit: &mut dyn FnMut(Vector, f64),
    ) {
        let (size, log_integral) = (integrand.effects(), self.integrator.integrate(integrand));
        if !log_integral.is_finite() {
            return;
        }
        let (mean, covariance) = self.integrator.nodes.moments(size);
        let Some(root) = small::cholesky(&covariance, size) else { return };
        let scale = small::matrix(size, |i, j| PROPOSAL_SCALE * root[i][j]);
        let volume = small::diagonal_product(&scale, size) / points.len() as f64;
        self.proposed.clear();
        for index in points {
            let point = spread_point(index, size);
            let logits = small::vector(size, |i| (point[i] / (1.0 - point[i])).ln());
            let offset = apply(&scale, &logits, size);
            (0..size).for_each(|i| self.proposed.coordinates[i].push(mean[i] + offset[i]));
            self.proposed
                .shares
                .push(volume / point[..size].iter().map(|u| u * (1.0 - u)).product::<f64>());
        }
        self.logs.resize(self.proposed.shares.len(), 0.0);
        integrand.log_likelihoods(self.proposed.points(), &mut self.logs);
        for (index, (log, share)) in self.logs.iter().zip(&self.proposed.shares).enumerate() {
            let z = self.proposed.get(index);
            let log_prior = -0.5 * small::dot(&z, &z, size) - size as f64 * HALF_LN_TAU;
            let weight = share * (log + log_prior - log_integral).exp();
            if weight > 0.0 {
                emit(apply(factor, &z, size), weight);
            }
        }
    }
}
