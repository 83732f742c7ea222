//! Begins a fit, from a prior or from draws, unless there is one to resume.

use super::estimate::Estimate;
use super::options::Context;
use super::sources::{NewRows, survey};
use super::state::Metadata;
use super::streaming::{Frames, check_inputs};
use super::{Fit, FitError, Input, Regression};
use crate::Result;

impl Regression {
    pub(super) fn fit_tables(&self, inputs: &[Input], context: &Context) -> Result<Fit> {
        let settings = self.settings(&context.options)?;
        check_inputs(inputs, context)?;
        let mut fit = match self.open_checkpoint(context)? {
            (Some(estimate), store) => {
                let mut fit = Fit { is_saved: true, ..Fit::new(estimate, store, context) };
                fit.resume_tables(inputs)?;
                fit
            }
            (None, store) => {
                let mut rows = NewRows::new(inputs, &settings, context);
                let mut design =
                    rows.first_design(&self.specification()?)?.ok_or(FitError::NoRows)?;
                survey(&mut design, inputs, &settings.reading, context)?;
                let meta = Metadata::new(settings, design);
                let mut frames = Frames::new(rows, &meta, context);
                let estimate = self.start(meta, &mut frames, context)?;
                let mut fit = Fit::new(estimate.ok_or(FitError::NoRows)?, store, context);
                fit.take_frames(&mut frames)?;
                fit
            }
        };
        fit.make_further_passes()?;
        Ok(fit)
    }

    /// The estimate after the first frame, if there is one.
    pub(super) fn start(
        &self,
        mut meta: Metadata,
        frames: &mut Frames,
        context: &Context,
    ) -> Result<Option<Estimate>> {
        let Some(first) = frames.next(&mut meta.design, context.options.first_batch_rows())? else {
            return Ok(None);
        };
        meta.start_design(&first)?;
        let mut estimate = if meta.settings.started_from_draws {
            let mut estimate = self.start_from_draws(meta, context)?;
            estimate.take(first, context)?;
            estimate
        } else {
            Estimate::start(meta, first, context)?
        };
        frames.rows.commit(&mut estimate.meta);
        Ok(Some(estimate))
    }
}
