//! A posterior that is carried as a polynomial.

use std::sync::{Arc, OnceLock};

use super::tuning::EXACT_FIT;
use super::{Absorbed, Design, Designs, LogDensity, Refit, absorb};
use crate::drawing::{Gaussian, pareto_k};
use crate::posterior::data::DataTerm;
use crate::posterior::density::Density;
use crate::posterior::drift::Drift;
use crate::posterior::report::StageReport;
use crate::posterior::smooth_region::SmoothRegion;
use crate::posterior::state::Purpose;
use crate::posterior::{Assessment, Context, Drawn, Posterior, Refinement, Snapshot, Step, cached};
use crate::{Error, Prior, Result, Warning};

#[derive(Debug)]
pub(crate) struct PolynomialPosterior {
    designs: Designs,
    density: LogDensity,
    /// The error of the imported draws that the summary started from, if it did.
    drift: Option<Drift>,
    drawn: OnceLock<Drawn>,
}

fn gradient_is_missing() -> Error {
    let requirement = "given for every batch, or for none";
    Error::invalid_argument("the gradient", "missing for this batch", requirement)
}

impl PolynomialPosterior {
    pub(crate) fn new(designs: &Designs, density: LogDensity, drift: Option<Drift>) -> Self {
        Self { designs: designs.clone(), density, drift, drawn: OnceLock::new() }
    }

    /// One stage, at the points of `design`.
    pub(crate) fn take(
        &self,
        context: &Context<'_>,
        design: &Design,
        batch: &Density<'_>,
        report: &mut StageReport,
    ) -> Result<Step> {
        let previous = &self.density;
        let absorbed = absorb(design, Some(previous), &previous.gaussian, batch, batch.stage)?;
        let Absorbed { mut density, fitted_in, residual, is_empty, mut warnings, .. } = absorbed;
        let is_cheap = SmoothRegion::evaluations(fitted_in.dimension()) <= design.points.nrows();
        let region = if is_cheap || residual < EXACT_FIT {
            SmoothRegion::of(batch, &fitted_in)?
        } else {
            None
        };
        let is_empty = is_empty && region.is_none();
        density.regions = previous.regions.with(region, &density.gaussian);
        warnings.extend(batch.model_warnings(context.units, &density.gaussian.mean)?);
        report.residual = Some(residual);
        report.log_predictive = Some(density.log_mass - previous.log_mass);
        report.evaluations = batch.evaluations();
        let drift = self.drift.as_ref().map(|drift| drift.moved_to(density.gaussian.clone()));
        Ok((!is_empty).then(|| (Arc::new(Self::new(&self.designs, density, drift)) as _, warnings)))
    }
}

impl Posterior for PolynomialPosterior {
    fn update(
        &self,
        context: &Context<'_>,
        batch: &Density<'_>,
        report: &mut StageReport,
    ) -> Result<Step> {
        let design = self.designs.get(batch, &self.density.gaussian.mean)?;
        self.take(context, &*design.ok_or_else(gradient_is_missing)?, batch, report)
    }

    fn refine(
        &self,
        context: &Context<'_>,
        prior: &dyn Prior,
        data: &dyn DataTerm,
    ) -> Result<Refinement> {
        let start = (&self.density.gaussian, &self.density.regions);
        let mut refit = Refit::new(context, &self.designs, start, prior, data)?;
        let density = refit.summary.take().ok_or_else(gradient_is_missing)?;
        Ok(refit.carried_by(Arc::new(Self::new(&self.designs, density, None))))
    }

    fn draws(&self, context: &Context<'_>) -> Result<Drawn> {
        let make = || {
            let (density, history) = (&self.density, context.history);
            let generator = &mut match &self.drift {
                Some(drift) => drift.generator(history, Purpose::Draws),
                None => history.generator(Purpose::Draws),
            };
            let drawn = density.draw(history.draws, context.watch, generator)?;
            let mut warnings = self.assessment().warnings;
            if !drawn.is_reliable {
                warnings.push(Warning::InexactDraws { pareto_k: pareto_k(&drawn.log_weights) });
            }
            Ok(Drawn { points: drawn.points.into_shared(), warnings })
        };
        cached(&self.drawn, make).cloned()
    }

    fn assessment(&self) -> Assessment {
        let (mut estimated_ks, mut travel) =
            (self.density.estimated_ks(), self.density.error.travel());
        let mut warnings = Vec::from_iter(self.density.warning());
        if let Some(drift) = &self.drift {
            estimated_ks = estimated_ks.hypot(drift.estimated_ks()).min(1.0);
            travel = drift.travel().max(travel);
            warnings.extend(drift.warning());
        }
        Assessment { estimated_ks, travel, warnings }
    }

    fn error_note(&self, drawn: &Drawn) -> Option<String> {
        self.drift.as_ref()?.with_bias(self.density.estimated_ks()).note(drawn.points.view())
    }

    fn gaussian(&self) -> Option<Gaussian> {
        Some(self.density.gaussian.clone())
    }

    fn snapshot(&self) -> Snapshot {
        Snapshot::Summary(Box::new(self.density.clone()), self.drift.clone())
    }
}
