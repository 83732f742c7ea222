//! A fit's draws, and all that can be said with them.

mod csv_output;
mod effects;
#[cfg(feature = "plot")]
mod figure;
mod json;
mod predictions;
mod text;
mod warnings;

use std::fmt;
use std::sync::OnceLock;

pub use effects::{Effects, GroupEffect};
pub use predictions::Predictions;

use self::warnings::{WarningLine, all_warnings};
use super::Fit;
use super::covariance_map::CovarianceMap;
use super::estimate::Estimate;
use super::groups::GroupRows;
use super::model::Model;
use super::options::Context;
use super::priors::FitPrior;
use super::starting_draws::annotated;
use super::state::Metadata;
use crate::diagnostics::Summary;
use crate::posterior::kept_rows::KeptGroups;
use crate::{Draws, Error, Result, Warning};

/// The posterior of a [`Fit`] at one moment; see the [module's example](super).
///
/// It displays as its [text](Self::text) followed by its warnings, so that printing a result never
/// hides them.
pub struct Posterior {
    meta: Metadata,
    model: Model,
    context: Context,
    draws: Draws,
    /// The same for the design's batches, whose slopes by group are centred.
    fitted_draws: Draws,
    summary: OnceLock<Summary>,
    batches: u64,
    /// The summary of each group, if the fit has them.
    kept_groups: Option<KeptGroups>,
    kept_units: Option<usize>,
    measured_error: Option<f64>,
    log_evidence: Option<f64>,
    further_passes: usize,
    pareto_k: Option<f64>,
    priors: Vec<String>,
    overdispersion: Option<String>,
    warning_lines: Vec<WarningLine>,
}

impl Posterior {
    pub(super) fn new(fit: &Fit) -> Result<Self> {
        fit.context.check_cancellation()?;
        let estimate = fit.estimate.completed(&fit.context)?;
        let Estimate { meta, model, sampler } = &*estimate;
        fit.context.progress("drawing from the posterior", 0, None);
        if estimate.keeps_rows() {
            meta.check_weights(model, fit.rows())?;
        }
        let fitted_draws = sampler.draws()?;
        let draws = match CovarianceMap::to_formula(&meta.design, model) {
            Some(map) => fitted_draws.mapped(|theta| _ = map.apply(theta)),
            None => fitted_draws.clone(),
        };
        let values = draws.values();
        let means: Vec<f64> = values.mean_axis(ndarray::Axis(0)).unwrap_or_default().to_vec();
        let sds = values.std_axis(ndarray::Axis(0), 0.0).to_vec();
        let prior = match meta.settings.started_from_draws {
            true => FitPrior::default(),
            false => FitPrior::new(meta, model)?,
        };
        let shaped = prior.shaped(meta, model, [fitted_draws.values(), values]);
        let (mut meta, mut dispersion) = (meta.clone(), meta.dispersion);
        if meta.summarises_groups() {
            meta.groups = estimate.seen_groups()?.into_owned();
        }
        let (warnings, warning_lines) =
            all_warnings((&meta, model), shaped, draws.warnings(), fit.further_passes > 0);
        meta.history.record(estimate.rows(), &means, &sds);
        if meta.is_plain_poisson() {
            sampler.for_each_kept(&mut |record, weight| dispersion.add(&means, record, weight));
        }
        Ok(Self {
            priors: prior.words,
            overdispersion: dispersion.note(model.coefficients()),
            draws: annotated(draws.with_warnings(warnings), &meta.design)?,
            fitted_draws,
            summary: OnceLock::new(),
            batches: fit.estimate.sampler.batches(),
            kept_groups: estimate.kept_groups()?,
            kept_units: sampler.kept_units(),
            measured_error: sampler.try_measured_error()?,
            log_evidence: sampler.log_evidence(),
            further_passes: fit.further_passes,
            pareto_k: fit.pareto_k,
            model: model.clone(),
            context: fit.context.clone(),
            meta,
            warning_lines,
        })
    }

    /// The draws: the intercept, the terms, any groups' sds and correlations, then the family's other
    /// parameters. They carry the warnings.
    pub fn draws(&self) -> &Draws {
        &self.draws
    }

    /// Each parameter's mean, sd and quantiles.
    pub fn summary(&self) -> &Summary {
        self.summary.get_or_init(|| self.draws.summary())
    }

    /// Every reason to doubt this posterior.
    pub fn warnings(&self) -> &[Warning] {
        self.draws.warnings()
    }

    /// What a reader of the estimates should know: the baselines, how the response is coded, and
    /// whether Poisson counts are overdispersed.
    pub fn notes(&self) -> Vec<String> {
        let mut notes = self.meta.design.notes();
        notes.extend(self.overdispersion.clone());
        notes
    }

    /// The number of rows behind it.
    pub fn rows(&self) -> u64 {
        self.meta.tables.iter().map(|file| file.rows()).sum()
    }

    /// With kept rows, the error that thinning has caused, in posterior sds.
    pub fn measured_error(&self) -> Option<f64> {
        self.measured_error
    }

    /// The log marginal likelihood, if the prior is proper.
    pub fn log_evidence(&self) -> Option<f64> {
        self.log_evidence
    }

    fn group_rows(&self, purpose: &str) -> Result<GroupRows<'_>> {
        GroupRows::open(
            (&self.meta, &self.model, self.kept_groups.as_ref()),
            purpose,
            &self.context,
        )
    }

    fn dropped_rows(&self) -> u64 {
        self.meta.tables.iter().map(|file| file.end().dropped).sum()
    }
}

fn check_level(level: f64) -> Result<()> {
    match level > 0.0 && level < 1.0 {
        true => Ok(()),
        false => Err(Error::invalid_argument("the interval's level", level, "between 0 and 1")),
    }
}

impl fmt::Debug for Posterior {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Posterior")
            .field("parameters", &self.draws.names())
            .field("rows", &self.rows())
            .field("warnings", &self.warnings())
            .finish_non_exhaustive()
    }
}
