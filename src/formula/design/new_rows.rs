//! Reads rows to predict for, which need no response.

use super::Design;
use super::batch::Evaluation;
use crate::formula::variable::Variable;
use crate::formula::{Frame, Places};
use crate::io::Problem;
use crate::io::table::{Column, Labels, Notice, OnMissing, Rows, Table, Wanted};
use crate::models::RegressionBatch;
use crate::{Error, Result};

#[derive(Debug)]
pub(crate) struct PredictionRows<'a> {
    design: Design,
    rows: Rows<'a>,
    /// The inputs that are read, in the order of a block's columns.
    inputs: Vec<usize>,
    has_trials: bool,
    has_named_column: bool,
}

#[derive(Debug)]
pub(crate) struct PredictionBatch {
    /// Its responses are zeros, and each row is a group of its own.
    pub rows: RegressionBatch,
    /// False for a row with a missing value, whose numbers are zeros.
    pub is_complete: Vec<bool>,
    /// Each row's group, if the table has that column. A missing one is a new group.
    pub groups: Option<Labels>,
    pub notices: Vec<Notice>,
    pub places: Places,
}

impl Design {
    /// Chooses the columns that a prediction needs. The trials, the family's named column and the
    /// groups may be absent.
    pub(crate) fn select_new<'a>(&self, mut table: Table<'a>) -> Result<PredictionRows<'a>> {
        let structure = &self.structure;
        let is_present = |name: &String| !matches!(table.find(name), Err(Error::Read(error)) if matches!(error.problem, Problem::UnknownColumn { .. }));
        let [trials, named] = [&structure.trials, &structure.named_column].map(|variable| {
            variable.as_ref().filter(|variable| {
                variable
                    .inputs()
                    .into_iter()
                    .all(|at| is_present(&structure.inputs.columns[at].name))
            })
        });
        let variables =
            structure.variables[structure.predictors()].iter().chain(&structure.offsets);
        let variables = variables.chain(&structure.exposure).chain(trials).chain(named);
        let mut inputs: Vec<usize> = variables.flat_map(Variable::inputs).collect();
        inputs.sort_unstable();
        inputs.dedup();
        let mut wanted: Vec<Wanted> = inputs.iter().map(|&input| self.wanted(input)).collect();
        if self.group_columns().iter().all(is_present) {
            wanted.extend(self.group_columns().iter().map(Wanted::text));
        }
        table.precedent = self.precedent;
        let rows = table.select(&wanted, OnMissing::Keep)?;
        let (has_trials, has_named_column) = (trials.is_some(), named.is_some());
        Ok(PredictionRows { design: self.clone(), rows, inputs, has_trials, has_named_column })
    }
}

impl PredictionRows<'_> {
    /// Whether the model has groups, and the table has no column for them.
    pub(crate) fn lacks_groups(&self) -> bool {
        self.design.group().is_some() && self.rows.formats().len() == self.inputs.len()
    }

    /// The next rows, in the table's order. A level that the fit has not seen is an error.
    pub(crate) fn next(&mut self, max_rows: usize) -> Result<Option<PredictionBatch>> {
        let Some(mut block) = self.rows.next_block(max_rows)? else { return Ok(None) };
        let notices = std::mem::take(&mut block.notices);
        let mut frame = Frame::new(block, self.rows.table_name(), self.inputs.len());
        let mut is_complete = vec![true; frame.len()];
        let mut columns = vec![Column::Numbers(Vec::new()); self.design.formats.len()];
        for (&input, column) in self.inputs.iter().zip(std::mem::take(&mut frame.columns)) {
            for (row, is_complete) in is_complete.iter_mut().enumerate() {
                *is_complete &= match &column {
                    Column::Numbers(numbers) => !numbers[row].is_nan(),
                    Column::Text(labels) => labels.codes[row] != Labels::MISSING,
                };
            }
            columns[input] = column;
        }
        frame.columns = columns;
        let evaluation =
            Evaluation::new(&self.design, &frame, &is_complete).map_err(unseen_level)?;
        let mut rows = evaluation.rows(vec![0.0; frame.len()])?;
        if let Some(trials) = self.design.structure.trials.as_ref().filter(|_| self.has_trials) {
            rows = rows.with_trials(evaluation.column(trials)?)?;
        }
        if self.has_named_column {
            rows = evaluation.with_named_column(rows)?;
        }
        if self.design.group().is_some() {
            rows = rows.with_groups((0..frame.len() as u64).collect(), evaluation.slopes())?;
        }
        drop(evaluation);
        Ok(Some(PredictionBatch {
            rows,
            is_complete,
            groups: frame.groups,
            notices,
            places: frame.places,
        }))
    }
}

/// Declaring a level is no remedy once the fit is made.
fn unseen_level(mut error: Error) -> Error {
    if let Error::Read(read) = &mut error
        && let Problem::NewLevel { value, known } = read.problem.clone()
    {
        read.problem = Problem::UnseenLevel { value, known };
    }
    error
}
