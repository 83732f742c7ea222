//! A formula bound to a table's columns and levels: rows go in, and batches come out.

mod batch;
mod coding;
mod levels;
mod new_rows;
mod notes;
mod order;
mod recoding;
mod span;
mod stored;
mod union;

use serde::{Deserialize, Serialize};

pub(crate) use batch::Batch;
pub(crate) use new_rows::{PredictionBatch, PredictionRows};
pub(crate) use recoding::Recoding;

use super::structure::{RESPONSE, Structure};
use super::syntax::Mistake;
use super::variable::Definition;
use super::{Frame, Outcome, Specification};
use crate::io::table::{Block, ColumnFormat, Kind, OnMissing, Rows, Table, Wanted};
use crate::{Error, Result};
use coding::{Coding, GroupTerm};

/// The levels are always in R's order for the rows seen so far, so a design does not depend on the
/// order of its rows. A late level makes a new design, and a [`Recoding`] carries the fit over.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(into = "stored::Stored", try_from = "stored::Stored")]
pub(crate) struct Design {
    specification: Specification,
    /// The same, with one spelling for each column.
    resolved: Specification,
    /// The columns that `.` stands for.
    dot: Vec<String>,
    structure: Structure,
    /// For each input.
    formats: Vec<ColumnFormat>,
    /// For each variable; empty for numbers. A binary response has two, and "" for one not yet seen.
    levels: Vec<Vec<String>>,
    /// Whether rows may have been fitted, after which the response's classes are fixed.
    has_started: bool,
    coding: Coding,
}

impl Design {
    /// Looks the columns up in a header. Their kinds come with the first [`select`](Self::select).
    pub(crate) fn new(specification: &Specification, table: &Table<'_>) -> Result<Self> {
        let (resolved, dot) = specification.resolve(Some(table))?;
        Self::assemble(specification.clone(), resolved, dot)?.with_declared_levels()
    }

    /// A design made without data: a column holds numbers unless its levels are declared.
    pub(crate) fn declared(specification: &Specification) -> Result<Self> {
        let (resolved, dot) = specification.resolve(None)?;
        let mut design = Self::assemble(specification.clone(), resolved, dot)?;
        for format in &mut design.formats {
            format.kind.get_or_insert(Kind::Number);
        }
        design.has_started = true;
        design.with_declared_levels()
    }

    fn assemble(
        specification: Specification,
        resolved: Specification,
        dot: Vec<String>,
    ) -> Result<Self> {
        let structure = Structure::new(&resolved, &dot)
            .map_err(|mistake| mistake.within(&resolved.formula.text))?;
        let kinds = structure.inputs.0.iter().map(|input| input.kind);
        let formats = kinds.map(|kind| kind.map(ColumnFormat::of_kind).unwrap_or_default());
        Ok(Self {
            specification,
            resolved,
            dot,
            formats: formats.collect(),
            levels: vec![Vec::new(); structure.variables.len()],
            structure,
            has_started: false,
            coding: Coding::default(),
        })
    }

    /// Chooses the design's columns in a table.
    pub(crate) fn select<'a>(
        &mut self,
        table: Table<'a>,
        on_missing: OnMissing,
    ) -> Result<Rows<'a>> {
        let inputs = (0..self.formats.len()).map(|input| self.wanted(input));
        let wanted: Vec<Wanted> =
            inputs.chain(self.group_columns().iter().map(Wanted::text)).collect();
        let rows = table.select(&wanted, on_missing)?;
        self.remember(rows.formats());
        self.code().map(|()| rows)
    }

    /// Keeps what the reader has learnt of how the columns are written, for later files.
    pub(crate) fn remember(&mut self, formats: Vec<ColumnFormat>) {
        self.formats.iter_mut().zip(formats).for_each(|(format, learnt)| *format = learnt);
    }

    /// Takes a block of the rows that [`select`](Self::select) gave.
    pub(crate) fn frame(&self, block: Block, table: &str) -> Frame {
        Frame::new(block, table, self.formats.len())
    }

    /// The reader is told the levels, so that it takes none for a missing value or a total.
    fn wanted(&self, input: usize) -> Wanted {
        let variables = self.structure.variables.iter().zip(&self.levels);
        let readers = variables.filter(|(variable, _)| variable.plain_input() == Some(input));
        let levels = readers.flat_map(|(_, levels)| levels).filter(|level| !level.is_empty());
        Wanted {
            name: self.structure.inputs.0[input].name.clone(),
            format: self.formats[input].clone(),
            levels: levels.cloned().collect(),
        }
    }

    fn is_factor(&self, variable: usize) -> bool {
        match self.structure.variables[variable].definition {
            Definition::Number(_) => false,
            Definition::Column(input) => self.formats[input].kind == Some(Kind::Text),
            Definition::Factor(_) | Definition::ComputedFactor(_) | Definition::Logical(_) => true,
        }
    }

    fn factors(&self) -> impl Iterator<Item = usize> {
        (0..self.levels.len()).filter(|&variable| self.is_factor(variable))
    }

    fn name_of(&self, variable: usize) -> &str {
        &self.structure.variables[variable].name
    }

    fn index_of(&self, name: &str) -> Option<usize> {
        self.structure.variables.iter().position(|variable| variable.name == name)
    }

    fn outcome(&self) -> Outcome {
        self.resolved.outcome
    }

    fn group_columns(&self) -> &[String] {
        self.structure.grouping.as_ref().map_or(&[], |grouping| &grouping.columns)
    }

    /// An error that points at all the terms.
    fn mistake(&self, message: String) -> Error {
        let formula = &self.resolved.formula;
        Mistake::at(&formula.tree.terms.span, message).within(&formula.text)
    }

    pub(crate) fn specification(&self) -> &Specification {
        &self.specification
    }

    /// The names of a batch's predictors. The intercept is not among them.
    pub(crate) fn predictors(&self) -> &[String] {
        &self.coding.names
    }

    pub(crate) fn has_intercept(&self) -> bool {
        self.structure.fixed.has_intercept
    }

    pub(crate) fn has_trials(&self) -> bool {
        self.structure.trials.is_some()
    }

    pub(crate) fn response_name(&self) -> &str {
        self.name_of(RESPONSE)
    }

    /// Where a block has the response, or the first column that it is a function of.
    pub(crate) fn response_field(&self) -> usize {
        self.structure.variables[RESPONSE].inputs().first().copied().unwrap_or(0)
    }

    pub(crate) fn group(&self) -> Option<&GroupTerm> {
        self.coding.group.as_ref()
    }

    /// The response's classes as the model counts them: the softmax has its baseline last.
    pub(crate) fn classes(&self) -> Vec<String> {
        let mut classes = self.levels[RESPONSE].clone();
        if self.outcome() == Outcome::Classes && !classes.is_empty() {
            classes.rotate_left(1);
        }
        classes
    }

    /// About how many numbers a model holds for each row.
    pub(super) fn row_width(&self) -> usize {
        crate::models::record::HEADER + 1 + self.predictors().len().max(self.formats.len())
    }
}
