//! Predictions for the rows of a table, in order.

use std::collections::HashMap;
use std::fmt;
use std::io::Write;

use ndarray::{Array2, Axis, Slice, aview1};

use super::csv_output::CsvOutput;
use super::{Posterior, check_level};
use crate::formula::{NewBatch, NewRows};
use crate::models::groups::MixedModel;
use crate::regression::Input;
use crate::regression::options::counted;
use crate::regression::reading::Replay;
use crate::{Draws, Result};

/// Each row costs time in proportion to the draws. With this many, the ends of a 95% interval have
/// a Monte Carlo error of 0.04 sd.
const DEFAULT_DRAWS: usize = 4_000;
/// The numbers in a block of rows with groups. Each block takes a pass over the fitted tables, so
/// it is as large as 64 MB allow.
const GROUPED_BLOCK_VALUES: usize = 8_000_000;

/// The predictions for a table, from [`Posterior::predict`]: blocks with a row for each of its rows
/// and a column for each of [`names`](Self::names). It ends after an error.
pub struct Predictions<'a> {
    posterior: &'a Posterior,
    draws: Draws,
    level: f64,
    source: String,
    rows: Option<NewRows<'static>>,
    done: u64,
    incomplete: u64,
    /// Whether the fitted tables can be read again, once a known group has called for them.
    can_replay: Option<bool>,
}

impl Posterior {
    /// Predicts each row of a table, which needs no response column. Intervals hold the share
    /// `level`. A row with a missing value keeps its place, with NaN.
    ///
    /// A row of a group that the fit has seen gets that group's effect, for which the fitted tables
    /// are read again. Any other row is predicted as of a new group.
    ///
    /// # Errors
    /// If the level is not between 0 and 1, or the table cannot be opened or lacks a predictor.
    pub fn predict(&self, table: impl Into<Input>, level: f64) -> Result<Predictions<'_>> {
        check_level(level)?;
        let (input, design) = (table.into(), &self.note.design);
        let reading = self.run.options.reading.or(&self.note.settings.reading);
        let table = input.open(&reading.options, &design.specification().formula.columns())?;
        let step =
            self.draws.len().div_ceil(self.run.options.draws.unwrap_or(DEFAULT_DRAWS).max(1));
        let values =
            self.draws.values().slice_axis(Axis(0), Slice::new(0, None, step as isize)).to_owned();
        Ok(Predictions {
            posterior: self,
            draws: Draws::new(self.draws.names(), values)?,
            level,
            source: input.name().to_owned(),
            rows: Some(design.select_new(table)?),
            done: 0,
            incomplete: 0,
            can_replay: None,
        })
    }
}

impl Predictions<'_> {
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

    fn next_block(&mut self) -> Result<Option<Array2<f64>>> {
        let Posterior { run, model, .. } = self.posterior;
        let size = match model.mixed {
            Some(_) => GROUPED_BLOCK_VALUES / (model.coefficients() + 16),
            None => run.options.batch_rows(),
        };
        run.progress("predicting", self.done, None);
        let Some(batch) = self.rows.as_mut().map_or(Ok(None), |rows| rows.next(size))? else {
            if self.rows.is_some() && self.incomplete > 0 {
                let rows = counted(self.incomplete, "row");
                run.notice(format!(
                    "{}: no prediction for {rows} with a missing value",
                    self.source
                ));
            }
            return Ok(None);
        };
        batch.notices.iter().for_each(|notice| run.notice(notice));
        let mut block = Array2::from_elem((batch.rows.len(), self.names().len()), f64::NAN);
        let mut is_due = batch.is_complete.clone();
        self.done += is_due.len() as u64;
        self.incomplete += is_due.iter().filter(|is_due| !**is_due).count() as u64;
        if let Some(mixed) = &model.mixed {
            self.predict_seen_groups(mixed, &batch, &mut is_due, &mut block)?;
        }
        let due: Vec<usize> = (0..is_due.len()).filter(|&row| is_due[row]).collect();
        if !due.is_empty() {
            let rows = batch.rows.select(due.iter().copied())?;
            let predicted = model
                .regression
                .predict_batch(self.draws.values(), &rows, self.level)
                .map_err(|mut error| {
                    if let crate::Error::InvalidRow { row, .. } = &mut error {
                        *row = due.get(row.wrapping_sub(1)).map_or(0, |row| row + 1);
                    }
                    self.posterior.note.design.locate(&batch.places, error)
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
        batch: &NewBatch,
        is_due: &mut [bool],
        block: &mut Array2<f64>,
    ) -> Result<()> {
        let Posterior { note, model, run, .. } = self.posterior;
        let mut wanted: HashMap<&str, Vec<usize>> = HashMap::new();
        for row in (0..is_due.len()).filter(|&row| is_due[row]) {
            let label = batch.groups.as_ref().and_then(|groups| groups.get(row));
            if let Some(label) = label.filter(|label| note.groups.contains(label)) {
                wanted.entry(label).or_default().push(row);
            }
        }
        if wanted.is_empty() || !self.can_replay() {
            return Ok(());
        }
        for fitted in Replay::new(&note.design, model, &note.files, "finding the groups' rows", run)
        {
            let (fitted, mut first) = (fitted?, 0);
            let runs = fitted.rows.groups().unwrap_or_default().chunk_by(|a, b| a == b);
            for (label, run) in fitted.groups.iter().zip(runs) {
                first += run.len();
                let Some(rows) = wanted.remove(label.as_str()) else { continue };
                let seen = fitted.rows.select(first - run.len()..first)?;
                let new = batch.rows.select(rows.iter().copied())?;
                for (row, found) in rows.into_iter().zip(mixed.predict(
                    &self.draws,
                    &new,
                    Some(&seen),
                    self.level,
                )?) {
                    let (mean, new) = (found.expected, found.observed);
                    block.row_mut(row).assign(&aview1(&[
                        mean.mean, mean.lower, mean.upper, new.lower, new.upper,
                    ]));
                    is_due[row] = false;
                }
            }
            if wanted.is_empty() {
                break;
            }
        }
        Ok(())
    }

    fn can_replay(&mut self) -> bool {
        let Posterior { note, run, .. } = self.posterior;
        *self.can_replay.get_or_insert_with(|| {
            Replay::check(&note.design, &note.files, "predicting with a group's own effect")
                .inspect_err(|obstacle| {
                    run.notice(format!("{obstacle}; so every row is predicted as of a new group"))
                })
                .is_ok()
        })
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
        f.debug_struct("Predictions").field("source", &self.source).finish_non_exhaustive()
    }
}
