//! The paper's stage: a Metropolis-Hastings chain whose proposal stands in for the prior.

mod blocked;
mod drift;
mod joint;
mod mixing;

use ndarray::Array2;

pub(super) use drift::Drift;
pub(super) use mixing::Mixing;

use super::StageReport;
use super::density::Density;
use crate::proposal::Proposal;
use crate::proposal::summary::has_wall;
use crate::proposal::target::forbidden;
use crate::{Draws, Generator, Result, Warning};

/// Below this many effective draws, one stage's error alone is about KS 0.05.
const LOW_ESS: f64 = 300.0;
/// Draws are depleted when fewer than one in this many is distinct.
const DEPLETED: u64 = 10;

pub(super) struct Stage<'a> {
    pub(super) density: &'a Density<'a>,
    pub(super) proposal: &'a dyn Proposal,
    pub(super) blocks: &'a [Vec<usize>],
    pub(super) count: usize,
}

struct Chain {
    points: Array2<f64>,
    acceptance: f64,
    ess: f64,
    distinct: u64,
}

impl Stage<'_> {
    /// The new draws with their error and warnings, or `None` if the batch holds no information.
    pub(super) fn run(
        &self,
        draws: &Draws,
        drift: &Drift,
        report: &mut StageReport,
        generator: &mut Generator,
    ) -> Result<Option<(Array2<f64>, Drift, Vec<Warning>)>> {
        let fitted = self.proposal.fit(draws)?;
        let proposed = joint::Proposed::new(&*fitted, self.density, self.count, generator)?;
        // These draws will respect a wall, but the next smoothing of them will not.
        let known = forbidden(&proposed.points, &proposed.log_likelihoods);
        let is_walled = !fitted.is_discrete() && has_wall(self.density, &drift.frame, Some(known))?;
        if !is_walled && proposed.log_likelihoods.iter().all(|&value| value == 0.0) {
            return Ok(None);
        }
        let start = generator.resample(&proposed.shares, 1)[0];
        let chain = if self.blocks.len() == 1 {
            proposed.scan(start, generator)
        } else {
            let start = (proposed.points.row(start).to_vec(), proposed.log_likelihoods[start]);
            blocked::run(self, &*fitted, start, generator)?
        };
        let Chain { points, acceptance, ess, distinct } = chain;
        let drift = drift
            .after_smoothing(draws.values(), proposed.points.view())
            .after_sampling(&points, ess);

        let (stage, count) = (self.density.stage, self.count as u64);
        let mut warnings = fitted.warnings();
        warnings.extend((ess < LOW_ESS).then_some(Warning::LowEss { stage, ess, acceptance }));
        warnings.extend((distinct * DEPLETED < count).then_some(Warning::Depletion {
            stage,
            distinct,
            draws: count,
        }));
        warnings.extend(is_walled.then_some(Warning::ForbiddenRegion { stage }));
        report.log_predictive = proposed.log_predictive();
        (report.acceptance, report.ess, report.distinct) =
            (Some(acceptance), Some(ess), Some(distinct));
        Ok(Some((points, drift, warnings)))
    }
}
