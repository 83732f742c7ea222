//! A posterior that is carried as draws, which is the paper's way.

mod blocked;
mod joint;
mod mixing;
mod stage;
mod tuning;

use std::sync::Arc;

pub(crate) use mixing::Mixing;

use self::stage::Stage;
use super::data::DataTerm;
use super::density::Density;
use super::drift::Drift;
use super::polynomial::{Designs, LogDensity, PolynomialPosterior, Refit};
use super::report::StageReport;
use super::state::Purpose;
use super::{Assessment, Context, Drawn, Posterior, Refinement, Snapshot, Step};
use crate::drawing::Gaussian;
use crate::{Draws, Prior, Result, Warning};

/// Draws on the unconstrained scale, and how far they may be from the exact posterior.
#[derive(Debug, Clone)]
pub(crate) struct Particles {
    pub(crate) draws: Draws,
    pub(crate) drift: Drift,
    /// Set if the sampler would rather carry a polynomial. The draws are then imported ones, which
    /// the first batch turns into one, or those of a model too large for one without gradients.
    pub(crate) designs: Option<Designs>,
}

impl Particles {
    fn with(&self, draws: Draws, drift: Drift) -> Self {
        Self { draws, drift, designs: self.designs.clone() }
    }

    /// The normal distribution with the draws' moments.
    fn as_polynomial(&self, context: &Context<'_>, designs: &Designs) -> PolynomialPosterior {
        let Self { draws, drift, .. } = self;
        let generator = &mut drift.generator(context.history, Purpose::Update);
        let smoothed = drift
            .after_smoothing(draws.values(), drift.gaussian.draw(draws.len(), generator).view());
        PolynomialPosterior::new(
            designs,
            LogDensity::normal(drift.gaussian.clone()),
            Some(smoothed),
        )
    }

    /// The draws that refining made, in place of these.
    fn replaced_by(&self, refit: &Refit) -> Result<Self> {
        let points = &refit.refined.points;
        let gaussian =
            Gaussian::of_points(points.view()).unwrap_or_else(|| self.drift.gaussian.clone());
        let draws = Draws::new(self.draws.names(), points.to_owned())?;
        let drift =
            Drift { regions: refit.regions.clone(), ..Drift::new(gaussian, points.nrows() as f64) };
        Ok(self.with(draws, drift))
    }
}

impl Posterior for Particles {
    fn update(
        &self,
        context: &Context<'_>,
        batch: &Density<'_>,
        report: &mut StageReport,
    ) -> Result<Step> {
        let Context { proposal, mut blocks, history, .. } = *context;
        let (dimension, mut warnings) = (self.drift.gaussian.dimension(), Vec::new());
        let singles;
        if let Some(designs) = &self.designs {
            if let Some(design) = designs.get(batch, &self.drift.gaussian.mean)? {
                return self.as_polynomial(context, designs).take(context, &design, batch, report);
            }
            // With this many parameters no joint proposal is ever accepted.
            singles = Vec::from_iter((0..dimension).map(|index| vec![index]));
            blocks = if blocks.len() > 1 { blocks } else { &singles };
            warnings.push(Warning::BlockedFallback { dimension: dimension as u64 });
        }
        let stage = Stage { density: batch, proposal, blocks, count: history.draws };
        let step = stage.run(self, report, &mut self.drift.generator(history, Purpose::Update))?;
        report.evaluations = batch.evaluations();
        let Some((next, raised)) = step else { return Ok(None) };
        warnings.extend(raised);
        warnings.extend(batch.model_warnings(context.units, &next.drift.gaussian.mean)?);
        Ok(Some((Arc::new(next), warnings)))
    }

    fn refine(
        &self,
        context: &Context<'_>,
        prior: &dyn Prior,
        data: &dyn DataTerm,
    ) -> Result<Refinement> {
        let start = (&self.drift.gaussian, &self.drift.regions);
        let designs = self.designs.clone().unwrap_or_default();
        let mut refit = Refit::new(context, &designs, start, prior, data)?;
        let next: Arc<dyn Posterior> = match refit.summary.take().filter(|_| self.designs.is_some())
        {
            Some(density) => Arc::new(PolynomialPosterior::new(&designs, density, None)),
            None => Arc::new(self.replaced_by(&refit)?),
        };
        Ok(refit.carried_by(next))
    }

    fn draws(&self, _: &Context<'_>) -> Result<Drawn> {
        Ok(Drawn { points: self.draws.shared_values(), warnings: self.assessment().warnings })
    }

    fn assessment(&self) -> Assessment {
        Assessment {
            estimated_ks: self.drift.estimated_ks(),
            travel: self.drift.travel(),
            warnings: Vec::from_iter(self.drift.warning()),
        }
    }

    fn error_note(&self, drawn: &Drawn) -> Option<String> {
        self.drift.note(drawn.points.view())
    }

    fn gaussian(&self) -> Option<Gaussian> {
        Some(self.drift.gaussian.clone())
    }

    fn snapshot(&self) -> Snapshot {
        Snapshot::Particles(self.draws.values().to_owned(), self.drift.clone())
    }
}
