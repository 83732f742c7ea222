//! Checks the summary against the exact log-density at points that stay put.
//!
//! A fit's residual says nothing of tails and curved ridges beyond the design. If later data favour
//! those, the summary's error holds the posterior back, so no travel shows either. Points
//! scattered far wider than the design keep their exact log-density from batch to batch, and show
//! the error wherever the posterior goes among them.

use serde::{Deserialize, Serialize};

use super::absorb::Updated;
use super::tuning::*;
use super::{Absorbed, AuditPoints, LogDensity};
use crate::drawing::{Pilot, Target};
use crate::{Generator, Result};

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Audit {
    pub(crate) points: Option<AuditPoints>,
    /// The largest mean KS distance measured so far, times the ratio by which the posterior's sds
    /// have shrunk since. One measurement rests on few points, and may miss what the last one saw.
    pub(crate) ks: f64,
}

impl Audit {
    /// Measures the error at `points`, and keeps them if enough are where the posterior is.
    fn measure(&mut self, points: AuditPoints, summary: &LogDensity) -> Result<()> {
        if let Some(distance) = points.distance_to(summary)? {
            (self.points, self.ks) = (Some(points), self.ks.max(UNSEEN_TAILS * distance));
        }
        Ok(())
    }

    /// The audit of a summary of `previous + term`, or of `term` alone.
    pub(super) fn after_stage(
        absorbed: &Absorbed,
        previous: Option<&LogDensity>,
        term: &dyn Target,
        stage: u64,
    ) -> Result<Self> {
        let (summary, mut audit) = (&absorbed.density, Self::default());
        if let Some(LogDensity { audit: last, gaussian, .. }) = previous {
            let dilution =
                (summary.gaussian.marginal_sds() / gaussian.marginal_sds()).mean().unwrap_or(1.0);
            audit.ks = (last.ks * dilution).min(1.0);
            if let Some(mut kept) = last.points.clone() {
                kept.log_exact += &term.probe(kept.points.view())?;
                audit.measure(kept, summary)?;
            }
        }
        if audit.points.is_none() && is_worth_auditing(absorbed) {
            // Like the design, the points do not depend on the seed.
            let generator = &mut Generator::stream(0, stage);
            let count = (absorbed.shape * SCATTERED_PER_NAT).min(MAX_SCATTERED);
            let exact = Updated { previous, term };
            let points =
                AuditPoints::scatter(&summary.gaussian, &exact, count as usize, generator)?;
            audit.measure(points, summary)?;
        }
        Ok(audit)
    }

    /// The audit of a refitted summary, from points that have already cost a pass over the data.
    pub(crate) fn after_refining(absorbed: &Absorbed, pilot: &Pilot) -> Result<Self> {
        let mut audit = Self::default();
        if is_worth_auditing(absorbed) {
            let points = AuditPoints::from_pilot(pilot, &mut Generator::new(0));
            audit.measure(points, &absorbed.density)?;
        }
        Ok(audit)
    }
}

fn is_worth_auditing(absorbed: &Absorbed) -> bool {
    absorbed.shape > NEARLY_NORMAL && absorbed.density.gaussian.dimension() <= MAX_AUDITED_DIMENSION
}
