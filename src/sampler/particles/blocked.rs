//! The blocked update: Metropolis within Gibbs, proposing from the conditional distributions.

use ndarray::{Array2, ArrayView1, Axis};

use super::{Chain, Mixing, Stage};
use crate::proposal::FittedProposal;
use crate::proposal::target::{Target, is_fault};
use crate::{Error, Generator, Result};

/// One sweep in this many is added as warm-up: in many dimensions even the best joint proposal is
/// not yet a draw from the new posterior.
const SWEEPS_PER_WARM_UP: usize = 20;

/// Runs the chain from `start`, a point with its log-likelihood.
pub(super) fn run(
    stage: &Stage<'_>,
    fitted: &dyn FittedProposal,
    start: (Vec<f64>, f64),
    generator: &mut Generator,
) -> Result<Chain> {
    let Stage { density, blocks, count, .. } = *stage;
    let (mut point, mut at_point) = start;
    let mut conditional = fitted.conditional(blocks, &point)?;
    let mut theta = vec![0.0; density.parameters.len()];
    density.parameters.constrain(&point, &mut theta);
    let mut cache = density.data.block_cache(&theta);
    let (mut candidate, mut candidate_theta) = (point.clone(), theta.clone());
    let (mut values, mut changed) = (Vec::new(), Vec::new());
    let mut points = Array2::zeros((count, point.len()));
    let (warm_up, mut accepted, mut distinct) = (count / SWEEPS_PER_WARM_UP, 0, 0);
    for sweep in 0..warm_up + count {
        let accepted_before = accepted;
        for (number, block) in blocks.iter().enumerate() {
            values.resize(block.len(), 0.0);
            conditional.draw(number, generator, &mut values);
            if let Some(value) = values.iter().find(|value| !value.is_finite()) {
                return Err(Error::invalid_argument(
                    "each of the proposal's draws",
                    value,
                    "finite",
                ));
            }
            block.iter().zip(&values).for_each(|(&index, &value)| candidate[index] = value);
            density.parameters.constrain_changed(
                &candidate,
                block,
                &mut candidate_theta,
                &mut changed,
            );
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
    Ok(Chain {
        ess: Mixing::ess(points.view(), 1),
        points,
        acceptance: accepted as f64 / proposals as f64,
        distinct,
    })
}
