//! All that the user says about which columns make the model.

use std::collections::HashMap;

use super::Formula;
use super::structure::group_columns;
use super::syntax::{Mistake, Node, Syntax};
use crate::io::table::Table;
use crate::{Error, Result};

/// What a family takes as its response.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Outcome {
    Number,
    /// A number, for which an offset of minus infinity is an exposure of 0.
    Count,
    /// 0 and 1, or two labels.
    Binary,
    Ordered,
    Classes,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Specification {
    pub formula: Formula,
    pub outcome: Outcome,
    pub weights: Option<String>,
    pub trials: Option<String>,
    pub event: Option<String>,
    pub exposure: Option<String>,
    /// A column that the family names.
    pub named_column: Option<String>,
    /// Columns with their levels, the baseline first. A last level `...` lets others follow.
    pub levels: Vec<(String, Vec<String>)>,
}

impl Specification {
    pub(crate) fn new(formula: Formula, outcome: Outcome) -> Self {
        Self {
            formula,
            outcome,
            weights: None,
            trials: None,
            event: None,
            exposure: None,
            named_column: None,
            levels: Vec::new(),
        }
    }

    /// The last declaration of a column's levels.
    pub(super) fn levels_of(&self, column: &str) -> Option<&[String]> {
        let declaration = self.levels.iter().rfind(|(name, _)| name == column);
        declaration.map(|(_, levels)| &levels[..])
    }

    /// `T` and `F` are true and false, unless `is_column`.
    pub(super) fn find_truths(&mut self, is_column: &dyn Fn(&str) -> bool) {
        let tree = &mut self.formula.tree;
        [&mut tree.response, &mut tree.terms]
            .into_iter()
            .for_each(|side| side.find_truths(is_column));
    }

    /// A copy in which each column has one spelling, its first, and the columns that `.` stands
    /// for. Without a table, names that differ only in letter case and spaces are one column.
    pub(super) fn resolve(&self, table: Option<&Table<'_>>) -> Result<(Self, Vec<String>)> {
        let mut spellings = Spellings { table, by_column: HashMap::new() };
        let (mut resolved, mut has_dot) = (self.clone(), false);
        if let Some(table) = table {
            resolved.find_truths(&|name| table.names().iter().any(|column| column == name));
        }
        let Formula { tree, text, .. } = &mut resolved.formula;
        let mut respell = |node: &mut Node| {
            match &node.syntax {
                Syntax::Column(name) => node.syntax = Syntax::Column(spellings.of(name)?),
                Syntax::Constant(name, _)
                    if spellings.header().iter().any(|column| column == name) =>
                {
                    node.syntax = Syntax::Column(spellings.of(name)?);
                }
                Syntax::Dot if table.is_none() => {
                    return Err(Mistake::at(&node.span, ". needs a table's header").within(text));
                }
                Syntax::Dot => has_dot = true,
                _ => {}
            }
            Ok::<(), Error>(())
        };
        tree.response.each_leaf(&mut respell)?;
        tree.terms.each_leaf(&mut respell)?;
        let mut taken = group_columns(tree).map_err(|mistake| mistake.within(text))?;
        taken.extend(tree.response.columns().into_iter().map(str::to_owned));
        let Self { weights, trials, event, exposure, named_column, .. } = &mut resolved;
        for name in [weights, trials, event, exposure, named_column].into_iter().flatten() {
            *name = spellings.of(name)?;
            taken.push(name.clone());
        }
        let mut dot = Vec::new();
        for field in table.filter(|_| has_dot).map(Table::named_columns).unwrap_or_default() {
            let name = spellings.of(&spellings.header()[field])?;
            dot.extend((!taken.contains(&name)).then_some(name));
        }
        for (name, _) in &mut resolved.levels {
            *name = spellings.of(name)?;
        }
        Ok((resolved, dot))
    }
}

struct Spellings<'a, 'b> {
    table: Option<&'a Table<'b>>,
    by_column: HashMap<String, String>,
}

impl<'a> Spellings<'a, '_> {
    fn header(&self) -> &'a [String] {
        self.table.map_or(&[], Table::names)
    }

    fn of(&mut self, name: &str) -> Result<String> {
        let column = match self.table {
            Some(table) => table.names()[table.find(name)?].clone(),
            None => crate::io::table::fold(name),
        };
        Ok(self.by_column.entry(column).or_insert_with(|| name.trim().to_owned()).clone())
    }
}
