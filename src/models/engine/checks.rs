//! The checks of a regression's batch.

use super::{Engine, ExtraColumn};
use crate::models::RegressionBatch;
use crate::models::batch::{check_column, check_length};
use crate::{Error, Parameters, Result};

pub(in crate::models) fn is_count(value: f64) -> bool {
    // Adding 2^52 rounds a smaller number to a whole one, in code that vectorises on any CPU.
    const WHOLE: f64 = (1u64 << 52) as f64;
    (value >= 0.0) & value.is_finite() & ((value >= WHOLE) | (value + WHOLE - WHOLE == value))
}

pub(in crate::models) fn check_counts(name: &str, values: &[f64]) -> Result<()> {
    check_column(name, values, "a count (0, 1, 2, ...)", is_count)
}

pub(in crate::models) fn check_classes(response: &[f64], classes: usize) -> Result<()> {
    let requirement = format!("a class from 0 to {}", classes - 1);
    check_column("the response", response, &requirement, |y| is_count(y) & (y < classes as f64))
}

fn unusable(column: &str) -> Error {
    Error::invalid_argument(
        format!("the batch's column of {column}"),
        "present",
        "left out, since this model has no use for it",
    )
}

impl Engine<'_> {
    /// Refuses a batch of the wrong width, or with a column that the model cannot use.
    pub(super) fn check_shape(&self, batch: &RegressionBatch) -> Result<()> {
        if batch.groups().is_some() {
            return Err(unusable("groups"));
        }
        self.check_extra_columns(batch)?;
        self.check_has_named_column(batch)?;
        if batch.is_empty() { Ok(()) } else { self.terms.check_width(batch.columns.nrows()) }
    }

    fn check_extra_columns(&self, batch: &RegressionBatch) -> Result<()> {
        let columns = [
            (ExtraColumn::Trials, "trials", &batch.trials),
            (ExtraColumn::Events, "events", &batch.events),
            (ExtraColumn::Exposure, "exposures", &batch.exposure),
        ];
        let used = self.kernel.extra_column();
        let unused =
            columns.iter().find(|(kind, _, values)| values.is_some() && used != Some(*kind));
        let named = batch.named.as_ref().map(|(name, _)| name.as_str());
        let misnamed = named.filter(|_| named != self.kernel.named_column());
        let name = unused.map(|(_, name, _)| *name).or(misnamed);
        name.map_or(Ok(()), |name| Err(unusable(name)))
    }

    pub(in crate::models) fn check_has_named_column(&self, batch: &RegressionBatch) -> Result<()> {
        match self.kernel.named_column() {
            Some(name) if batch.named.is_none() && !batch.is_empty() => {
                Err(Error::invalid_argument(format!("the column {name}"), "absent", "given"))
            }
            Some(_) | None => Ok(()),
        }
    }

    /// Refuses a model whose declarations disagree.
    pub(in crate::models) fn check_model(&self) -> Result<()> {
        let kernel = self.kernel;
        if let Some(name) = kernel.named_column()
            && let Some(other @ (ExtraColumn::Trials | ExtraColumn::Events)) = kernel.extra_column()
        {
            let what = format!("the extra column of a model that names the column {name}");
            return Err(Error::invalid_argument(what, format!("{other:?}"), "Exposure, or none"));
        }
        let name = "the number of parameters that `RowModel::further` adds";
        check_length(name, kernel.add_further(Parameters::new()).len(), kernel.further_parameters())
    }

    pub(in crate::models) fn check(&self, batch: &RegressionBatch) -> Result<()> {
        self.check_model()?;
        self.check_shape(batch)?;
        self.check_rows(batch)
    }

    /// Checks all but the responses and any groups, as for a prediction.
    pub(in crate::models) fn check_inputs(&self, batch: &RegressionBatch) -> Result<()> {
        self.check_extra_columns(batch)?;
        self.terms.check(batch)?;
        for (name, sizes) in [("the weight", &batch.weights), ("the exposure", &batch.exposure)] {
            let sizes = sizes.as_deref().unwrap_or_default();
            check_column(name, sizes, "finite and not negative", |x| x >= 0.0 && x.is_finite())?;
        }
        check_counts("the number of trials", batch.trials.as_deref().unwrap_or_default())?;
        let events = batch.events.as_deref().unwrap_or_default();
        check_column("the event", events, "1, or 0 if censored", |x| x == 0.0 || x == 1.0)?;
        self.kernel.check_inputs(batch)
    }

    /// Checks all but any groups.
    pub(in crate::models) fn check_rows(&self, batch: &RegressionBatch) -> Result<()> {
        self.check_inputs(batch)?;
        self.check_has_named_column(batch)?;
        self.kernel.check(batch)?;
        let mut rows = batch.exposure.iter().flatten().zip(&batch.response);
        rows.position(|(&exposure, &y)| exposure == 0.0 && y != 0.0).map_or(Ok(()), |index| {
            let requirement = "0 where the exposure is 0";
            Err(Error::invalid_row(index + 1, "the response", batch.response[index], requirement))
        })
    }
}
