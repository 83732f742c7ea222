//! Evaluates a design on rows.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use ndarray::Array1;

use super::Design;
use super::coding::Predictor;
use crate::error::setting::hint;
use crate::formula::structure::RESPONSE;
use crate::formula::syntax::quoted;
use crate::formula::variable::Variable;
use crate::formula::{Frame, Outcome, Places};
use crate::io::Problem;
use crate::io::table::Labels;
use crate::models::RegressionBatch;
use crate::{Error, Result};

/// The most numbers in one batch: 2 GB.
const MAX_BATCH_VALUES: usize = 250_000_000;

#[derive(Debug, Clone)]
pub(crate) struct Batch {
    pub rows: RegressionBatch,
    /// The label of each group, in the order in which they first come.
    pub groups: Arc<[String]>,
    pub places: Places,
    /// In a centred design, the values of each covariate that is no predictor.
    pub(super) other_covariates: Vec<(usize, Vec<f64>)>,
}

impl Batch {
    /// With the groups' labels on its rows, if they `may_return`.
    pub(crate) fn labelled_if(self, may_return: bool) -> Self {
        Self { rows: self.rows.labelled(may_return.then(|| Arc::clone(&self.groups))), ..self }
    }

    /// Whether two of its groups have one label, as where a group comes back in a pipe.
    pub(crate) fn repeats_a_label(&self) -> bool {
        HashSet::<&String>::from_iter(&*self.groups).len() < self.groups.len()
    }
}

/// The variables' values in a frame.
pub(super) struct Evaluation<'a> {
    design: &'a Design,
    frame: &'a Frame,
    /// Whether each row is complete; empty if all are. In a row with a missing value, every number is 0.
    is_complete: &'a [bool],
    /// One entry for each variable. It is empty for the response, and for a variable of the other kind.
    numbers: Vec<Cow<'a, [f64]>>,
    levels: Vec<Vec<u32>>,
}

impl Design {
    /// The frame as a batch to fit. A level that the design lacks is an error.
    pub(crate) fn batch(&self, frame: Frame) -> Result<Batch> {
        let evaluation = Evaluation::new(self, &frame, &[])?;
        let mut rows = evaluation.rows(evaluation.observed(RESPONSE)?)?;
        if let Some(weights) = &self.structure.weights {
            rows = rows.with_weights(evaluation.column(weights)?)?;
        }
        if let Some(trials) = &self.structure.trials {
            rows = rows.with_trials(evaluation.column(trials)?)?;
        }
        if let Some(event) = self.structure.event {
            rows = rows.with_events(evaluation.observed(event)?.into())?;
        }
        rows = evaluation.with_named_column(rows)?;
        let mut groups = Vec::new();
        if let Some(Labels { codes, labels }) = &frame.groups {
            let mut numbers = vec![None; labels.len() + 1];
            let number = |&code: &u32| {
                *numbers[labels.len().min(code as usize)].get_or_insert_with(|| {
                    groups.push(labels.get(code as usize).cloned().unwrap_or_default());
                    groups.len() as u64 - 1
                })
            };
            rows = rows.with_groups(codes.iter().map(number).collect(), evaluation.slopes())?;
        }
        drop(evaluation);
        let is_other =
            |(_, column): &&(usize, Option<usize>)| column.is_none() && self.is_centred();
        let values = |&(at, _): &(usize, _)| {
            (at, self.structure.covariates.all[at].expression.evaluate(&frame).into_owned())
        };
        let other_covariates = self.coding.covariates.iter().filter(is_other).map(values).collect();
        Ok(Batch { rows, groups: groups.into(), places: frame.places, other_covariates })
    }

    /// Turns a model's [`Error::InvalidRow`] into an error with the file, the line and the column.
    pub(crate) fn locate(&self, places: &Places, error: Error) -> Error {
        let Error::InvalidRow { row, column, value, requirement } = &error else { return error };
        if !(1..=places.lines.len()).contains(row) {
            return error;
        }
        let structure = &self.structure;
        let roles = [
            ("the response", structure.variables.first()),
            ("the weight", structure.weights.as_ref()),
            ("the number of trials", structure.trials.as_ref()),
            ("the event", structure.event.map(|event| &structure.variables[event])),
            ("the exposure", structure.exposure.as_ref().or(structure.offsets.first())),
            ("the offset", structure.offsets.first()),
        ];
        let variable =
            roles.into_iter().find(|(role, _)| column == role).and_then(|(_, found)| found);
        let binary = self.binary_variable().map(|index| &structure.variables[index].name);
        let name = variable.map(|variable| &variable.name).filter(|&name| Some(name) == binary);
        let advice = match name.filter(|_| !self.has_trials()) {
            Some(_) if value.fract() != 0.0 && structure.event.is_none() => {
                format!("; a proportion needs its number of trials {}", hint("weights", &[])).into()
            }
            Some(name) => advice_on_codes(name, *value),
            None => "".into(),
        };
        let problem =
            Problem::OutOfRange { value: *value, requirement: requirement.clone(), advice };
        places.error(problem, row - 1, variable.map_or(column, |variable| &variable.name))
    }
}

fn advice_on_codes(column: &str, code: f64) -> Box<str> {
    format!(
        "; for other codes write a comparison in the formula, such as {} == {code}",
        quoted(column)
    )
    .into()
}

impl<'a> Evaluation<'a> {
    pub(super) fn new(
        design: &'a Design,
        frame: &'a Frame,
        is_complete: &'a [bool],
    ) -> Result<Self> {
        if frame.len().saturating_mul(design.predictors().len()) > MAX_BATCH_VALUES {
            let problem = Problem::TooLarge { what: "values in a batch", limit: MAX_BATCH_VALUES };
            return Err(problem.within(frame.places.table(0)).into());
        }
        let count = design.structure.variables.len();
        let (numbers, levels) = (vec![Cow::default(); count], vec![Vec::new(); count]);
        let mut evaluation = Self { design, frame, is_complete, numbers, levels };
        for index in design.structure.predictors() {
            let variable = &design.structure.variables[index];
            if design.is_factor(index) {
                evaluation.levels[index] = evaluation.levels_of(index)?;
            } else {
                evaluation.numbers[index] = evaluation.numbers_of(variable, &|_| false)?;
            }
        }
        Ok(evaluation)
    }

    fn is_incomplete(&self, row: usize) -> bool {
        self.is_complete.get(row) == Some(&false)
    }

    fn numbers_of(
        &self,
        variable: &Variable,
        is_allowed: &dyn Fn(f64) -> bool,
    ) -> Result<Cow<'a, [f64]>> {
        let is_allowed = |row, value| self.is_incomplete(row) || is_allowed(value);
        let mut values =
            variable.numbers(self.frame, &self.design.structure.inputs, &is_allowed)?;
        for row in (0..self.is_complete.len()).filter(|&row| self.is_incomplete(row)) {
            values.to_mut()[row] = 0.0;
        }
        Ok(values)
    }

    fn levels_of(&self, index: usize) -> Result<Vec<u32>> {
        let (variable, inputs) =
            (&self.design.structure.variables[index], &self.design.structure.inputs);
        if self.design.is_logical_column(index) {
            return self.two_codes(index, 0.0, "true or false, as in the first file");
        }
        let is_allowed = |row, _| self.is_incomplete(row);
        let categories =
            variable.categories(self.frame, (inputs, &self.design.formats), &is_allowed)?;
        let known: HashMap<&String, u32> = self.design.levels[index].iter().zip(0..).collect();
        let level = |(code, label): (usize, &String)| {
            let respelt = || Some(self.design.level_index(index, label)? as u32);
            known.get(label).copied().or_else(respelt).ok_or_else(|| {
                let problem = self.design.unknown_label(index, label);
                self.frame.places.error(
                    problem,
                    categories.first_row(code),
                    variable.column(inputs),
                )
            })
        };
        let levels: Vec<u32> =
            categories.labels.iter().enumerate().map(level).collect::<Result<_>>()?;
        Ok(categories
            .codes
            .iter()
            .map(|&code| levels.get(code as usize).copied().unwrap_or(0))
            .collect())
    }

    /// 0 where a column of numbers is `lowest`, and 1 where it is one more.
    fn two_codes(&self, index: usize, lowest: f64, requirement: &str) -> Result<Vec<u32>> {
        let variable = &self.design.structure.variables[index];
        let values = self.numbers_of(variable, &|_| false)?;
        match values.iter().position(|&value| value != lowest && value != lowest + 1.0) {
            None => Ok(values.iter().map(|&value| u32::from(value > lowest)).collect()),
            Some(row) => {
                let advice = advice_on_codes(&variable.name, lowest + 1.0);
                let problem = Problem::OutOfRange {
                    value: values[row],
                    requirement: requirement.into(),
                    advice,
                };
                Err(self.frame.places.error(problem, row, &variable.name))
            }
        }
    }

    pub(super) fn column(&self, variable: &Variable) -> Result<Array1<f64>> {
        Ok(self.numbers_of(variable, &|_| false)?.into_owned().into())
    }

    /// Adds the column that the family names, if there is one, under the family's spelling.
    pub(super) fn with_named_column(&self, rows: RegressionBatch) -> Result<RegressionBatch> {
        let design = self.design;
        match design.structure.named_column.as_ref().zip(design.specification.named_column.as_ref())
        {
            Some((variable, name)) => rows.with_column(name, self.column(variable)?),
            None => Ok(rows),
        }
    }

    /// The response or the event, as the model takes it.
    fn observed(&self, index: usize) -> Result<Vec<f64>> {
        let design = self.design;
        if design.is_binary(index) && design.is_coded_from_one == Some(true) {
            let codes = self.two_codes(index, 1.0, "1 or 2, as in the first rows")?;
            return Ok(codes.into_iter().map(f64::from).collect());
        }
        if !design.is_factor(index) {
            return Ok(self
                .numbers_of(&design.structure.variables[index], &|_| false)?
                .into_owned());
        }
        let (count, moves_baseline) =
            (design.levels[index].len() as u32, design.outcome() == Outcome::Classes);
        let class = |level: u32| if moves_baseline { (level + count - 1) % count } else { level };
        Ok(self.levels_of(index)?.into_iter().map(|level| f64::from(class(level))).collect())
    }

    /// The predictors, one after another.
    fn columns(&self, predictors: &[Predictor]) -> Vec<f64> {
        let rows = self.frame.len();
        let mut values = Vec::with_capacity(rows * predictors.len());
        for Predictor { numbers, indicators } in predictors {
            let start = values.len();
            match numbers.first() {
                Some(&first) => values.extend_from_slice(&self.numbers[first]),
                None => values.resize(start + rows, 1.0),
            }
            let column = &mut values[start..];
            for &variable in numbers.iter().skip(1) {
                column
                    .iter_mut()
                    .zip(self.numbers[variable].iter())
                    .for_each(|(value, x)| *value *= x);
            }
            for &(variable, level) in indicators {
                for (value, code) in column.iter_mut().zip(&self.levels[variable]) {
                    *value = if *code == level { *value } else { 0.0 };
                }
            }
        }
        values
    }

    pub(super) fn slopes(&self) -> Vec<f64> {
        let mut columns = self.columns(&self.design.coding.slopes);
        self.design.centre_slopes(&mut columns);
        columns
    }

    /// The predictors, the offset and the exposure, beside the given responses.
    pub(super) fn rows(&self, response: Vec<f64>) -> Result<RegressionBatch> {
        let (design, count) = (self.design, self.frame.len());
        let fixed = &design.coding.fixed;
        let mut rows = RegressionBatch::from_columns(self.columns(fixed), fixed.len(), response)?;
        let mut exposure =
            design.structure.exposure.as_ref().map(|term| self.column(term)).transpose()?;
        if !design.structure.offsets.is_empty() {
            let is_unexposed =
                |value| design.outcome() == Outcome::Count && value == f64::NEG_INFINITY;
            let mut offset = Array1::zeros(count);
            for variable in &design.structure.offsets {
                for (row, &value) in self.numbers_of(variable, &is_unexposed)?.iter().enumerate() {
                    if is_unexposed(value) {
                        exposure.get_or_insert_with(|| Array1::ones(count))[row] = 0.0;
                    } else {
                        offset[row] += value;
                    }
                }
            }
            rows = rows.with_offset(offset)?;
        }
        match exposure {
            Some(exposure) => rows.with_exposure(exposure),
            None => Ok(rows),
        }
    }
}
