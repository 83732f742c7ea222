//! Further passes over the tables that a fit has taken.

use super::estimate::Estimate;
use super::priors::FitPrior;
use super::sources::Replay;
use super::{Fit, Passes};
use crate::error::setting::setting_to;
use crate::{Error, RefineReport, Result, Warning};

impl Estimate {
    /// The measured error, if it is large enough for a warning.
    pub(super) fn excessive_error(&self) -> Result<Option<f64>> {
        let warnings = match self.sampler.is_thinned().then(|| self.sampler.try_warnings()) {
            Some(Err(Error::Cancelled)) => return Err(Error::Cancelled),
            // Any other failure to draw comes again, as an error, when the posterior is asked for.
            Some(Err(_)) => self.sampler.warnings(),
            Some(Ok(warnings)) => warnings,
            None => Vec::new(),
        };
        Ok(warnings.into_iter().find_map(|warning| match warning {
            Warning::ThinningError { error } => Some(error),
            _ => None,
        }))
    }
}

impl Fit {
    /// Refines the fit if the options ask for it, or if it needs it and the tables allow it.
    pub(super) fn make_further_passes(&mut self) -> Result<()> {
        let meta = &self.estimate.meta;
        if !self.wants_further_passes(|| {
            Replay::check(&meta.design, &meta.tables, "a further pass", &self.context)
        })? {
            return Ok(());
        }
        let Estimate { meta, model, sampler } = &mut self.estimate;
        let prior = FitPrior::new(meta, model)?;
        let mut pass = 1;
        let open = || {
            pass += 1;
            let replay =
                Replay::new(meta, model, &meta.tables, &format!("pass {pass}"), &self.context);
            Ok(replay.map(|batch| batch.map(|batch| batch.rows)))
        };
        let report = sampler.refine(&prior, open)?;
        self.record_refinement(&report);
        self.is_saved = false;
        self.save_changes()
    }

    pub(super) fn record_refinement(&mut self, report: &RefineReport) {
        self.further_passes = report.passes;
        self.pareto_k = Some(report.pareto_k).filter(|k| k.is_finite());
    }

    /// Decides, and tells the user why. `check_tables` says whether the tables can be read again.
    pub(super) fn wants_further_passes(
        &self,
        check_tables: impl FnOnce() -> Result<()>,
    ) -> Result<bool> {
        let error = match self.context.options.passes {
            Passes::One => None,
            Passes::AsNeeded => self.estimate.excessive_error()?,
            Passes::Refine => return check_tables().map(|()| true),
        };
        let Some(error) = error else { return Ok(false) };
        let found = check_tables();
        let one_pass = setting_to("passes", &["one"]);
        self.context.notice(match &found {
            Ok(()) => format!(
                "the measured error is {error:.2} posterior sd, so the files are being read again; \
                 {one_pass} forbids that"
            ),
            Err(Error::Cancelled) => return Err(Error::Cancelled),
            Err(obstacle) => obstacle.to_string(),
        });
        Ok(found.is_ok())
    }
}
