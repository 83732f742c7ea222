//! The paper's stage: a Metropolis-Hastings chain whose proposal takes the place of the prior.

use ndarray::Array2;

use super::tuning::{DEPLETED, LOW_ESS};
use super::{Particles, blocked, joint};
use crate::drawing::forbidden;
use crate::posterior::density::Density;
use crate::posterior::hazards::has_forbidden_region;
use crate::posterior::report::StageReport;
use crate::posterior::smooth_region::SmoothRegion;
use crate::proposal::Proposal;
use crate::{Draws, Generator, Result, Warning};

pub(super) struct Stage<'a> {
    pub(super) density: &'a Density<'a>,
    pub(super) proposal: &'a dyn Proposal,
    pub(super) blocks: &'a [Vec<usize>],
    pub(super) count: usize,
}

pub(super) struct Chain {
    pub(super) points: Array2<f64>,
    pub(super) acceptance: f64,
    pub(super) ess: f64,
    pub(super) distinct: u64,
}

impl Stage<'_> {
    /// Moves the carried draws to the next posterior; `None` if the batch held no information.
    pub(super) fn run(
        &self,
        previous @ Particles { draws, drift, .. }: &Particles,
        report: &mut StageReport,
        generator: &mut Generator,
    ) -> Result<Option<(Particles, Vec<Warning>)>> {
        let fitted = self.proposal.fit(draws)?;
        let proposed = joint::Proposed::new(&*fitted, self.density, self.count, generator)?;
        // These draws will avoid a forbidden region, but the next smoothing of them will not.
        let known = forbidden(&proposed.points, &proposed.log_likelihoods);
        let is_truncated = !fitted.is_discrete()
            && has_forbidden_region(self.density, &drift.gaussian, Some(known))?;
        // Resampled draws never leave the points at which the batch was seen.
        let region = if fitted.is_discrete() {
            None
        } else {
            SmoothRegion::of(self.density, &drift.gaussian)?
        };
        if !is_truncated && proposed.log_likelihoods.iter().all(|&value| value == 0.0) {
            report.log_predictive = Some(0.0);
            let same = |region| previous.with(draws.clone(), drift.within(Some(region)));
            return Ok(region.map(|region| (same(region), Vec::new())));
        }
        report.log_predictive = proposed.log_predictive();
        let drift = drift.within(region).after_smoothing(draws.values(), proposed.points.view());
        let start = generator.resample(&proposed.shares, 1)[0];
        let chain = if self.blocks.len() == 1 {
            proposed.scan(start, generator)
        } else {
            blocked::run(self, &*fitted, &proposed, start, generator)?
        };
        let Chain { points, acceptance, ess, distinct } = chain;
        let drift = drift.after_sampling(&points, ess);

        let (stage, count) = (self.density.stage, self.count as u64);
        let mut warnings = fitted.warnings();
        warnings.extend((ess < LOW_ESS).then_some(Warning::LowEss { stage, ess, acceptance }));
        let depletion = Warning::Depletion { stage, distinct, draws: count };
        warnings.extend((distinct * DEPLETED < count).then_some(depletion));
        warnings.extend(is_truncated.then_some(Warning::ForbiddenRegion { stage }));
        (report.acceptance, report.ess, report.distinct) =
            (Some(acceptance), Some(ess), Some(distinct));
        Ok(Some((previous.with(Draws::new(draws.names(), points)?, drift), warnings)))
    }
}
