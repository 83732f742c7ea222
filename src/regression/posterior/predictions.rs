//! Predictions for the rows of a table, in order.

use std::collections::{HashMap, VecDeque};
use std::fmt;
use std::io::Write;

use ndarray::{Array2, Axis, Slice};

use super::csv_output::CsvOutput;
use super::{Posterior, check_level};
use crate::formula::{PredictionBatch, PredictionRows};
use crate::models::groups::MixedModel;
use crate::regression::Input;
use crate::regression::groups::GroupRows;
use crate::regression::options::counted;
use crate::regression::tuning::{
    CANCELLABLE_GROUPS, CANCELLABLE_ROWS, DEFAULT_DRAWS, GROUPED_BLOCK_VALUES,
};
use crate::{Draws, Error, Result};

/// The predictions for a table, from [`Posterior::predict`]: blocks with a row for each of its rows
/// and a column for each of [`names`](Self::names). It ends after an error.
pub struct Predictions<'a> {
    posterior: &'a Posterior,
    draws: Draws,
    level: f64,
    table_name: String,
    rows: Option<PredictionRows<'static>>,
    /// A folder's files after the one that is being read.
    later: VecDeque<Input>,
    done: u64,
    incomplete: u64,
    /// The rows of groups that the fit has not seen, and whether one was said to look like a seen one.
    unseen: u64,
    has_named_lookalike: bool,
    /// Whether the seen groups' rows have turned out to be out of reach.
    lacks_group_rows: bool,
}

impl Posterior {
    /// Predicts each row of a table, which needs no response column. Intervals hold the share
    /// `level`. A row with a missing value keeps its place, with NaN.
    ///
    /// A row of a group that the fit has seen gets that group's effect, found as for
    /// [`effects`](Self::effects). Any other row is predicted as of a new group, and a notice counts such rows.
    ///
    /// # Errors
    /// If the level is not between 0 and 1, or the table cannot be opened or lacks a predictor.
    pub fn predict(&self, table: impl Into<Input>, level: f64) -> Result<Predictions<'_>> {
        check_level(level)?;
        let (input, draws) = (table.into(), &self.fitted_draws);
        let step = draws.len().div_ceil(self.context.options.draws.unwrap_or(DEFAULT_DRAWS).max(1));
        let values =
            draws.values().slice_axis(Axis(0), Slice::new(0, None, step as isize)).to_owned();
        let mut predictions = Predictions {
            posterior: self,
            draws: Draws::new(draws.names(), values)?,
            level,
            table_name: input.name().to_owned(),
            rows: None,
            later: input.files()?.into(),
            done: 0,
            incomplete: 0,
            unseen: 0,
            has_named_lookalike: false,
            lacks_group_rows: false,
        };
        predictions.open_next().map(|_| predictions)
    }
}

impl<'a> Predictions<'a> {
    /// The columns: `mean`, `mean_lower` and `mean_upper` for the expected response, and `lower` and
    /// `upper` for a new observation. A response with classes has `p_CLASS`, `p_CLASS_lower` and
    /// `p_CLASS_upper` for each.
    pub fn names(&self) -> Vec<String> {
        self.posterior.model.family.prediction_names()
    }

    /// Writes them as CSV under a header. NaN is an empty cell.
    ///
    /// # Errors
    /// If a row cannot be read or has a category that the fit has not seen, or the writer fails.
    pub fn write_csv(self, writer: impl Write) -> Result<()> {
        let mut output = CsvOutput::new(writer);
        output.row(self.names().iter().map(String::as_str), [])?;
        for block in self {
            block?.rows().into_iter().try_for_each(|row| output.row([], row.iter().copied()))?;
        }
        output.finish()
    }

    /// Whether there was another file.
    fn open_next(&mut self) -> Result<bool> {
        let (Posterior { meta, context, .. }, Some(input)) =
            (self.posterior, self.later.pop_front())
        else {
            return Ok(false);
        };
        let reading = context.options.reading.or(&meta.settings.reading);
        let table = input.open(&reading.options, &meta.design.specification().formula, context)?;
        if self.rows.insert(meta.design.select_new(table)?).lacks_groups() {
            context.notice(format!(
                "{}: it has no column {}, so every row is predicted as of a new group",
                input.name(),
                meta.design.group_columns().join(" or no column ")
            ));
        }
        Ok(true)
    }

    fn next_batch(&mut self, size: usize) -> Result<Option<PredictionBatch>> {
        let Posterior { meta, context, .. } = self.posterior;
        while let Some(rows) = &mut self.rows {
            if let Some(batch) = rows.next(size)? {
                return Ok(Some(batch));
            } else if self.open_next()? {
                continue;
            }
            let name = &self.table_name;
            if self.incomplete > 0 {
                let rows = counted(self.incomplete, "row");
                context.notice(format!("{name}: no prediction for {rows} with a missing value"));
            }
            if self.unseen > 0 {
                context.notice(format!(
                    "{name}: {} of {} had no {} that the fit has seen, and got a new group's prediction",
                    counted(self.unseen, "row"),
                    self.done,
                    meta.design.group_columns().join(":")
                ));
            }
            break;
        }
        Ok(None)
    }

    /// Names a label among the `unseen` that is a seen one in another spelling, once.
    fn name_lookalike(&mut self, unseen: &[String]) {
        let Posterior { meta, context, .. } = self.posterior;
        let is_due = !self.has_named_lookalike && !unseen.is_empty();
        if let Some(([seen, label], _)) =
            is_due.then(|| meta.groups.lookalikes(Some(unseen))).flatten()
        {
            self.has_named_lookalike = true;
            context.notice(format!(
                "{}: {label:?} is taken for a new group, though the fit has seen {seen:?}; if they \
                 are one, write the labels as the fit has them",
                self.table_name
            ));
        }
    }

    fn next_block(&mut self) -> Result<Option<Array2<f64>>> {
        let Posterior { context, model, .. } = self.posterior;
        let size = match model.mixed {
            Some(_) => GROUPED_BLOCK_VALUES / (model.coefficients() + 16),
            None => context.options.batch_rows(),
        };
        context.progress("predicting", self.done, None);
        let Some(batch) = self.next_batch(size)? else { return Ok(None) };
        batch.notices.iter().for_each(|notice| context.notice(notice));
        let mut block = Array2::from_elem((batch.rows.len(), self.names().len()), f64::NAN);
        let mut is_due = batch.is_complete.clone();
        self.done += is_due.len() as u64;
        self.incomplete += is_due.iter().filter(|is_due| !**is_due).count() as u64;
        if let Some(mixed) = &model.mixed {
            self.predict_seen_groups(mixed, &batch, &mut is_due, &mut block)?;
        }
        let due: Vec<usize> = (0..is_due.len()).filter(|&row| is_due[row]).collect();
        for due in due
            .chunks(context.options.cancellation.as_ref().map_or(usize::MAX, |_| CANCELLABLE_ROWS))
        {
            context.check_cancellation()?;
            let rows = batch.rows.select(due.iter().copied())?;
            let predicted = model
                .regression
                .predict_batch(self.draws.values(), &rows, self.level)
                .map_err(|mut error| {
                    if let Error::InvalidRow { row, .. } = &mut error {
                        *row = due.get(row.wrapping_sub(1)).map_or(0, |row| row + 1);
                    }
                    self.posterior.meta.design.locate(&batch.places, error)
                })?;
            due.iter()
                .zip(predicted.rows())
                .for_each(|(&row, values)| block.row_mut(row).assign(&values));
        }
        Ok(Some(block))
    }

    /// Fills in the rows whose groups the fit has seen, which are then no longer due.
    fn predict_seen_groups(
        &mut self,
        mixed: &MixedModel,
        batch: &PredictionBatch,
        is_due: &mut [bool],
        block: &mut Array2<f64>,
    ) -> Result<()> {
        let Posterior { meta, context, .. } = self.posterior;
        let mut wanted: HashMap<String, Vec<usize>> = HashMap::new();
        let Some(groups) = &batch.groups else { return Ok(()) };
        let are_seen =
            Vec::from_iter(groups.labels.iter().map(|label| meta.groups.contains(label)));
        for row in (0..is_due.len()).filter(|&row| is_due[row]) {
            match groups.get(row).filter(|_| are_seen[groups.codes[row] as usize]) {
                Some(label) => wanted.entry(label.to_owned()).or_default().push(row),
                None => self.unseen += 1,
            }
        }
        let unseen = groups.labels.iter().zip(are_seen).filter(|(_, is_seen)| !is_seen);
        self.name_lookalike(&Vec::from_iter(unseen.map(|(label, _)| label.clone())));
        let Some(mut groups) =
            (!wanted.is_empty()).then(|| self.group_rows()).transpose()?.flatten()
        else {
            return Ok(());
        };
        let draws = mixed.draws_for_predictions(&self.draws, self.level)?;
        wanted.values().flatten().for_each(|&row| is_due[row] = false);
        while !wanted.is_empty()
            && let Some(found) = groups.next_chunk(&|label| wanted.contains_key(label))?
        {
            for found in found.chunks(CANCELLABLE_GROUPS) {
                context.check_cancellation()?;
                mixed.predict_seen(
                    (draws.view(), self.level),
                    &batch.rows,
                    found,
                    &mut wanted,
                    block,
                )?;
            }
        }
        wanted.values().flatten().for_each(|&row| is_due[row] = true);
        Ok(())
    }

    /// `None`, with a notice the first time, if they are in tables that cannot be read again.
    fn group_rows(&mut self) -> Result<Option<GroupRows<'a>>> {
        if self.lacks_group_rows {
            return Ok(None);
        }
        match self.posterior.group_rows("predicting with a group's own effect") {
            Err(obstacle)
                if !matches!(obstacle, Error::Cancelled)
                    && self.posterior.kept_groups.is_none() =>
            {
                self.lacks_group_rows = true;
                self.posterior
                    .context
                    .notice(format!("{obstacle}; so every row is predicted as of a new group"));
                Ok(None)
            }
            opened => opened.map(Some),
        }
    }
}

impl Iterator for Predictions<'_> {
    type Item = Result<Array2<f64>>;

    fn next(&mut self) -> Option<Self::Item> {
        let block = self.next_block().transpose();
        if !matches!(block, Some(Ok(_))) {
            self.rows = None;
        }
        block
    }
}

impl fmt::Debug for Predictions<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Predictions").field("source", &self.table_name).finish_non_exhaustive()
    }
}
