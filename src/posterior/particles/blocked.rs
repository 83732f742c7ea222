//! The blocked update: Metropolis within Gibbs, proposing from the conditional distributions.

use ndarray::{Array2, ArrayView1, Axis};

use super::Mixing;
use super::joint::{EACH_DRAW, Proposed};
use super::stage::{Chain, Stage};
use super::tuning::{CONTROL_TOLERANCE, DRAWS_PER_CONTROL, SWEEPS_PER_WARM_UP};
use crate::drawing::{Target, is_fault};
use crate::proposal::FittedProposal;
use crate::{Error, Generator, Result};

/// Runs the chain from proposal `start`.
///
/// In many dimensions a chain can stay in one of a KDE's components for good, and look well mixed
/// there. So a short control starts elsewhere, and limits the ESS by how far off it ends.
pub(super) fn run(
    stage: &Stage<'_>,
    fitted: &dyn FittedProposal,
    proposed: &Proposed,
    start: usize,
    generator: &mut Generator,
) -> Result<Chain> {
    let values = &proposed.log_likelihoods;
    let mut from = |row: usize, count: usize| {
        sweep(stage, fitted, (proposed.points.row(row).to_vec(), values[row]), count, generator)
    };
    let mut main = from(start, stage.count)?;
    let others = (0..values.len()).filter(|&row| row != start && values[row].is_finite());
    if let Some(other) = others.max_by(|&a, &b| values[a].total_cmp(&values[b])) {
        let control = from(other, stage.count.div_ceil(DRAWS_PER_CONTROL))?.points;
        let mean = |points: &Array2<f64>| points.sum_axis(Axis(0)) / points.nrows() as f64;
        let gaps =
            (mean(&main.points) - mean(&control)).pow2() / main.points.var_axis(Axis(0), 0.0);
        let implied = (1 + DRAWS_PER_CONTROL) as f64 * gaps.len() as f64 / gaps.sum();
        main.ess = main.ess.min((CONTROL_TOLERANCE * implied).max(1.0));
    }
    Ok(main)
}

/// Draws `count` points after a warm-up from `start`, a point with its log-likelihood.
fn sweep(
    stage: &Stage<'_>,
    fitted: &dyn FittedProposal,
    start: (Vec<f64>, f64),
    count: usize,
    generator: &mut Generator,
) -> Result<Chain> {
    let Stage { density, blocks, .. } = *stage;
    let (mut point, mut at_point) = start;
    let mut conditional = fitted.conditional(blocks, &point)?;
    let parameters = density.parameters;
    let mut theta = parameters.constrained(ArrayView1::from(&point));
    let mut cache = density.data.block_cache(&theta);
    let (mut candidate, mut candidate_theta) = (point.clone(), theta.clone());
    let (mut values, mut changed) = (Vec::new(), Vec::new());
    let mut points = Array2::zeros((count, point.len()));
    let (warm_up, mut accepted, mut distinct) = (stage.count / SWEEPS_PER_WARM_UP, 0, 0);
    for sweep in 0..warm_up + count {
        density.watch.check()?;
        let accepted_before = accepted;
        for (number, block) in blocks.iter().enumerate() {
            values.resize(block.len(), 0.0);
            conditional.draw(number, generator, &mut values);
            if let Some(value) = values.iter().find(|value| !value.is_finite()) {
                return Err(Error::invalid_argument(EACH_DRAW, value, "finite"));
            }
            block.iter().zip(&values).for_each(|(&index, &value)| candidate[index] = value);
            parameters.constrain_changed(&candidate, block, &mut candidate_theta, &mut changed);
            let at_candidate = match &mut cache {
                Some(cache) => cache.propose(&candidate_theta, &changed),
                None => {
                    density.data.values(ArrayView1::from(&candidate_theta).insert_axis(Axis(0)))?[0]
                }
            };
            if is_fault(at_candidate) {
                return Err(density.fault(ArrayView1::from(&candidate), at_candidate));
            }
            if generator.log_uniform() < at_candidate - at_point {
                conditional.accept(number, &values);
                cache.iter_mut().for_each(|cache| cache.accept());
                block.iter().for_each(|&index| point[index] = candidate[index]);
                changed.iter().for_each(|&index| theta[index] = candidate_theta[index]);
                (at_point, accepted) = (at_candidate, accepted + 1);
            } else {
                block.iter().for_each(|&index| candidate[index] = point[index]);
                changed.iter().for_each(|&index| candidate_theta[index] = theta[index]);
            }
        }
        if let Some(row) = sweep.checked_sub(warm_up) {
            points.row_mut(row).assign(&ArrayView1::from(&point));
            distinct += u64::from(row == 0 || accepted > accepted_before);
        }
    }
    let proposals = (warm_up + count) * blocks.len();
    density.count(proposals);
    let acceptance = accepted as f64 / proposals as f64;
    Ok(Chain { ess: Mixing::ess(points.view(), 1), points, acceptance, distinct })
}
