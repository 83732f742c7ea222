//! A formula bound to a table's columns and levels: rows go in, and batches come out.

mod batch;
mod binary;
mod centring;
mod coding;
mod levels;
mod new_rows;
mod notes;
mod order;
mod recoding;
mod span;
mod stored;
mod union;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub(crate) use batch::Batch;
pub(crate) use centring::{CentredTerm, CentredTerms};
pub(crate) use new_rows::{PredictionBatch, PredictionRows};
pub(crate) use recoding::Recoding;

use super::structure::{RESPONSE, Structure};
use super::syntax::Mistake;
use super::variable::Definition;
use super::{Frame, Outcome, Specification};
use crate::io::table::{Block, ColumnFormat, Kind, OnMissing, Precedent, Rows, Table, Wanted};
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
    precedent: Precedent,
    /// Whether a binary variable's numbers are 1 and 2. `None` while all have been 1.
    is_coded_from_one: Option<bool>,
    /// If the default prior is on centred terms, the value of each covariate of the groups' slopes
    /// about which those are fitted.
    origins: Option<BTreeMap<String, f64>>,
    coding: Coding,
}

impl Design {
    /// Looks the columns up in a header. Their kinds and levels come with the first [`select`](Self::select).
    pub(crate) fn new(specification: &Specification, table: &Table<'_>) -> Result<Self> {
        let (resolved, dot) = specification.resolve(Some(table))?;
        Self::assemble(specification.clone(), resolved, dot, Precedent::None)
    }

    /// The first release's design, made without data: a column holds numbers unless its levels are declared.
    pub(crate) fn declared(specification: &Specification) -> Result<Self> {
        let (resolved, dot) = specification.resolve(None)?;
        let mut design = Self::assemble(specification.clone(), resolved, dot, Precedent::Released)?;
        for format in &mut design.formats {
            format.kind.get_or_insert(Kind::Number);
        }
        (design.has_started, design.is_coded_from_one) = (true, Some(false));
        design.declare_levels()?;
        design.code().map(|()| design)
    }

    fn assemble(
        specification: Specification,
        resolved: Specification,
        dot: Vec<String>,
        precedent: Precedent,
    ) -> Result<Self> {
        let structure = Structure::new(&resolved, &dot, precedent == Precedent::Released)
            .map_err(|mistake| mistake.within(&resolved.formula.text))?;
        let kinds = structure.inputs.columns.iter().map(|input| input.kind);
        let formats = kinds.map(|kind| kind.map(ColumnFormat::of_kind).unwrap_or_default());
        Ok(Self {
            specification,
            resolved,
            dot,
            formats: formats.collect(),
            levels: vec![Vec::new(); structure.variables.len()],
            structure,
            has_started: false,
            precedent,
            is_coded_from_one: None,
            origins: None,
            coding: Coding::default(),
        })
    }

    /// Chooses the design's columns in a table.
    pub(crate) fn select<'a>(
        &mut self,
        mut table: Table<'a>,
        on_missing: OnMissing,
    ) -> Result<Rows<'a>> {
        let inputs = (0..self.formats.len()).map(|input| self.wanted(input));
        let wanted: Vec<Wanted> =
            inputs.chain(self.group_columns().iter().map(Wanted::text)).collect();
        table.precedent = self.precedent;
        let rows = table.select(&wanted, on_missing)?;
        self.remember(rows.formats());
        if self.precedent == Precedent::None {
            self.declare_levels()?;
            self.precedent = Precedent::Tables;
        }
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
        let reads_it = |&at: &usize| self.structure.variables[at].plain_input() == Some(input);
        let readers = (0..self.levels.len()).filter(reads_it);
        let levels = readers.flat_map(|at| [self.seen(at), self.declaration(at).levels].concat());
        Wanted {
            name: self.structure.inputs.columns[input].name.clone(),
            format: self.formats[input].clone(),
            levels: levels.collect(),
        }
    }

    fn is_factor(&self, variable: usize) -> bool {
        match self.structure.variables[variable].definition {
            Definition::Number(_) => false,
            Definition::Column(input) => {
                self.formats[input].kind == Some(Kind::Text) || self.is_logical_column(variable)
            }
            Definition::Factor(_) | Definition::ComputedFactor(_) | Definition::Logical(_) => true,
        }
    }

    /// Whether it is a predictor that is read as 1 and 0, and coded as the factor of FALSE and TRUE.
    fn is_logical_column(&self, variable: usize) -> bool {
        self.structure.predictors().contains(&variable)
            && self.format_of(variable).is_some_and(|format| format.is_logical)
    }

    /// The format of its column, if it is one by itself or in `factor()`.
    fn format_of(&self, variable: usize) -> Option<&ColumnFormat> {
        Some(&self.formats[self.structure.variables[variable].plain_input()?])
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

    pub(crate) fn group_columns(&self) -> &[String] {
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

    pub(crate) fn has_count_response(&self) -> bool {
        self.outcome() == Outcome::Count || self.has_trials()
    }

    /// The name of each of a block's columns.
    pub(crate) fn column_names(&self) -> impl Iterator<Item = &String> {
        self.structure.inputs.columns.iter().map(|input| &input.name).chain(self.group_columns())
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
