//! Replaces the carried posterior by one fitted to, and checked against, all the data.

use std::sync::Arc;

use super::absorb::absorb_unaudited;
use super::tuning::{EXACT_KS, MAX_PARETO_K, SEPARATE_RHAT};
use super::{Audit, Design, Designs, LogDensity};
use crate::drawing::{self, Gaussian, Pilot, Simulation, TargetKind};
use crate::posterior::data::DataTerm;
use crate::posterior::smooth_region::{SmoothRegion, SmoothRegions};
use crate::posterior::state::{History, Purpose, Refined};
use crate::posterior::{Context, Posterior, Refinement};
use crate::warning::add_new_kinds;
use crate::{Error, Prior, Result, Warning};

/// A summary of all the data, if one can be fitted, and draws that have been checked against them.
pub(crate) struct Refit {
    pub(crate) summary: Option<LogDensity>,
    pub(crate) refined: Refined,
    pub(crate) regions: SmoothRegions,
    history: History,
    pareto_k: f64,
}

impl Refit {
    /// Searches from the carried posterior's Gaussian, at a pass over `data` for each step.
    pub(crate) fn new(
        context: &Context<'_>,
        designs: &Designs,
        (start, regions): (&Gaussian, &SmoothRegions),
        prior: &dyn Prior,
        data: &dyn DataTerm,
    ) -> Result<Self> {
        let mut history = context.history.clone();
        history.fingerprint.as_ref().ok_or(Error::StartedFromDraws)?;
        let exact = context.density(data, Some(prior));
        let mut generator = history.generator(Purpose::Refine);
        let fit = |design: Arc<Design>| absorb_unaudited(&design, None, start, &exact, exact.stage);
        let absorbed = designs.get(&exact, &start.mean)?.map(fit).transpose()?;
        history.warnings.retain(|warning| match warning {
            Warning::NotConverged { rhat, .. } => *rhat > SEPARATE_RHAT,
            _ => matches!(warning, Warning::SeveralModes { .. } | Warning::ForbiddenRegion { .. }),
        });
        let refitted = absorbed.as_ref().map(|absorbed| absorbed.density.drawing_gaussian());
        let gaussian = refitted.unwrap_or_else(|| start.clone());
        // While the posterior is inside the old regions they hold, and a new one would cost a pass.
        let regions = match regions.warning(&gaussian) {
            None => regions.clone(),
            Some(_) => {
                SmoothRegions::default().with(SmoothRegion::of(&exact, &gaussian)?, &gaussian)
            }
        };
        let pilot = Pilot::explore(&exact, gaussian.clone(), &mut generator)?;
        let (mut summary, mut distance) = (None, 1.0);
        if let Some(absorbed) = absorbed {
            let audit = Audit::after_refining(&absorbed, &pilot)?;
            add_new_kinds(&mut history.warnings, absorbed.warnings);
            let summary =
                summary.insert(LogDensity { audit, regions: regions.clone(), ..absorbed.density });
            distance = pilot.distance_to(summary)?;
            if distance >= EXACT_KS {
                // These draws will not come from it, but later stages go on from it.
                summary.audit.ks = summary.audit.ks.max(distance);
            }
        }
        let pareto_k = pilot.pareto_k();
        let is_forbidden = |warning: &Warning| matches!(warning, Warning::ForbiddenRegion { .. });
        let trusts_weights = pareto_k < MAX_PARETO_K;
        let is_exact = distance < EXACT_KS && !history.warnings.iter().any(is_forbidden);
        let drawn = match summary.as_ref().filter(|_| trusts_weights && is_exact) {
            // That spares further passes over the data.
            Some(summary) => {
                let drawn = summary.draw(history.draws, context.watch, &mut generator)?;
                Simulation { log_mass: pilot.log_mass, ..drawn }
            }
            None => {
                let kind = TargetKind::AllData { pilot: &pilot, trusts_weights };
                drawing::draw(&exact, kind, &gaussian, history.draws, &mut generator)?
            }
        };

        // These draws avoid any forbidden region; only later stages will not.
        let mut warnings = history.warnings.clone();
        warnings.retain(|warning| !is_forbidden(warning));
        if !drawn.is_reliable {
            warnings.push(Warning::InexactDraws { pareto_k });
            add_new_kinds(&mut history.warnings, warnings.clone());
        }
        history.log_evidence = prior.log_mass(context.parameters).map(|mass| drawn.log_mass - mass);
        let refined = Refined { points: drawn.points.into_shared(), warnings };
        Ok(Self { summary, refined, regions, history, pareto_k })
    }

    /// The refinement that goes on as `posterior`.
    pub(crate) fn carried_by(self, posterior: Arc<dyn Posterior>) -> Refinement {
        let Self { refined, history, pareto_k, .. } = self;
        Refinement { posterior, history, refined: Some(refined), pareto_k }
    }
}
