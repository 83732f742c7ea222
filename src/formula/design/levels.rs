//! Declares the factors' levels, and learns them from rows.

use std::collections::HashSet;

use super::Design;
use super::order::{sort_classes, sort_factor};
use crate::error::name_list;
use crate::error::read::excerpt;
use crate::error::setting::hint;
use crate::formula::structure::RESPONSE;
use crate::formula::tuning::{MAX_CLASSES, MAX_TEXT_LEVELS};
use crate::formula::variable::{Definition, LOGICAL_LEVELS};
use crate::formula::{Frame, Outcome};
use crate::io::Problem;
use crate::io::table::{OnMissing, Table, check_levels, flag, is_same_flag, normalise};
use crate::{Error, Parameters, Result};

/// Ends a declaration that other levels may follow.
const OTHERS: &str = "...";
const SURVEY_ROWS: usize = 8_192;

/// The levels that come first, and whether others may follow.
#[derive(PartialEq)]
pub(super) struct Declaration {
    pub(super) levels: Vec<String>,
    pub(super) is_open: bool,
}

/// A variable, and labels that it lacks, each with its first row.
type Late = (usize, Vec<(String, usize)>);

impl Design {
    pub(super) fn declaration(&self, variable: usize) -> Declaration {
        let term = &self.structure.variables[variable];
        if matches!(term.definition, Definition::Logical(_)) || self.is_logical_column(variable) {
            return Declaration { levels: LOGICAL_LEVELS.map(String::from).into(), is_open: false };
        }
        let column = term.plain_input().map(|input| &self.structure.inputs.columns[input].name);
        let (levels, is_open) = match column.and_then(|name| self.resolved.levels_of(name)) {
            None => (&[][..], true),
            Some([levels @ .., last]) if last == OTHERS => (levels, true),
            Some(levels) => (levels, false),
        };
        let levels =
            levels.iter().map(|level| term.level_of(&normalise(level), &self.formats)).collect();
        Declaration { levels, is_open }
    }

    pub(super) fn declare_levels(&mut self) -> Result<()> {
        (0..self.levels.len()).try_for_each(|variable| self.reset_levels(variable))
    }

    fn reset_levels(&mut self, variable: usize) -> Result<()> {
        if !self.is_factor(variable) {
            return Ok(());
        }
        let Declaration { mut levels, is_open } = self.declaration(variable);
        let refuse = |requirement: &str| {
            let name = format!("the list of levels of {}", self.name_of(variable));
            Err(Error::invalid_argument(name, format!("{levels:?}"), requirement))
        };
        if (levels.is_empty() && !is_open) || crate::parameters::check_names(&levels).is_err() {
            return refuse("distinct, non-empty names");
        }
        if self.is_binary(variable) {
            if levels.len() > 2 || (levels.len() < 2 && !is_open) {
                return refuse(
                    "two labels: the one that counts as 0, then the one that counts as 1",
                );
            }
            levels.resize(2, String::new());
        }
        self.levels[variable] = levels;
        Ok(())
    }

    /// Declares the levels of a column that is read as categories, in place of those it has.
    pub(crate) fn declare(&mut self, column: &str, levels: Vec<String>) -> Result<()> {
        let owners: Vec<usize> =
            self.factors().filter(|&variable| self.column_of(variable) == Some(column)).collect();
        if owners.is_empty() {
            let name = format!("the column {column}");
            return Err(Error::invalid_argument(
                name,
                "not",
                "a factor of the model, to have levels",
            ));
        }
        let mut design = self.clone();
        design.resolved.levels.push((column.to_owned(), levels));
        owners.into_iter().try_for_each(|variable| design.reset_levels(variable))?;
        design.code().map(|()| *self = design)
    }

    /// Each column that is read as categories, with its levels as they would be declared.
    pub(crate) fn levels(&self) -> Vec<(String, Vec<String>)> {
        let declared = |variable| Some((self.column_of(variable)?.to_owned(), self.seen(variable)));
        self.factors().filter_map(declared).collect()
    }

    pub(super) fn seen(&self, variable: usize) -> Vec<String> {
        self.levels[variable].iter().filter(|level| !level.is_empty()).cloned().collect()
    }

    /// A label's place among the levels. A flag may be spelt in another way than its level is.
    pub(super) fn level_index(&self, variable: usize, label: &str) -> Option<usize> {
        let levels = &self.levels[variable];
        levels.iter().position(|level| level == label).or_else(|| {
            let flags = || levels.iter().filter(|level| !level.is_empty()).map(|level| flag(level));
            let is_pair =
                flags().eq([Some(false), Some(true)]) || flags().eq([Some(true), Some(false)]);
            let is_same = |level: &String| match is_pair {
                true => flag(level) == flag(label),
                false => flags().count() == 1 && is_same_flag(level, label),
            };
            levels.iter().position(is_same)
        })
    }

    fn column_of(&self, variable: usize) -> Option<&str> {
        let input = self.structure.variables[variable].plain_input()?;
        Some(self.structure.inputs.columns[input].name.as_str())
            .filter(|_| !self.is_logical_column(variable))
    }

    fn takes_levels(&self, variable: usize) -> bool {
        let has_room = match self.is_binary(variable) {
            true => self.seen(variable).len() < 2,
            false => variable != RESPONSE || !self.has_started,
        };
        has_room && self.is_factor(variable) && self.declaration(variable).is_open
    }

    /// Whether there may be unseen levels that cannot be added once rows are fitted: classes of the
    /// response, codes of a binary variable, or levels of an effect that varies by group.
    pub(crate) fn needs_survey(&self) -> bool {
        let effects = self.structure.grouping.iter().flat_map(|grouping| &grouping.effects.terms);
        let mut variables = effects.flatten().chain(&[RESPONSE]).chain(&self.structure.event);
        !self.has_started
            && (variables.any(|&variable| self.takes_levels(variable))
                || self.input_with_open_codes().is_some())
    }

    /// Learns the levels in a table, for as long as it [needs to](Self::needs_survey). A bad row
    /// is an error here, since the classes after it would stay unknown.
    pub(crate) fn survey(&mut self, table: Table<'_>, on_missing: OnMissing) -> Result<()> {
        let mut rows = self.select(table, on_missing)?;
        while self.needs_survey()
            && let Some(block) = rows.next_block(SURVEY_ROWS)?
        {
            let frame = self.frame(block, rows.table_name());
            self.learn(&frame, self.late_levels(&frame)?)?;
        }
        Ok(())
    }

    /// Learns the first rows' levels, and fixes the response's classes.
    pub(crate) fn start(&mut self, frame: &Frame) -> Result<()> {
        self.learn(frame, self.late_levels(frame)?)?;
        let classes = &self.levels[RESPONSE];
        if matches!(self.outcome(), Outcome::Ordered | Outcome::Classes) && classes.len() < 2 {
            return Err(Error::invalid_argument(
                format!("the number of classes of {}", self.response_name()),
                format!("{} so far; declare them all {}", classes.len(), hint("levels", &[])),
                "at least 2",
            ));
        }
        self.has_started = true;
        self.is_coded_from_one.get_or_insert(false);
        Ok(())
    }

    /// The design with the frame's late levels, if it has any.
    pub(crate) fn grown(&self, frame: &Frame) -> Result<Option<Self>> {
        let late = self.late_levels(frame)?;
        if late.is_empty() {
            return Ok(None);
        }
        let mut design = self.clone();
        design.learn(frame, late).map(|()| Some(design))
    }

    fn late_levels(&self, frame: &Frame) -> Result<Vec<Late>> {
        let mut all = Vec::new();
        for variable in self.factors().filter(|&variable| self.takes_levels(variable)) {
            let term = &self.structure.variables[variable];
            let categories =
                term.categories(frame, (&self.structure.inputs, &self.formats), &|_, _| false)?;
            let mut known: HashSet<&String> = self.levels[variable].iter().collect();
            let is_respelt =
                |label: &str| flag(label).and_then(|_| self.level_index(variable, label)).is_some();
            let late = categories.labels.iter().enumerate();
            let late = late.filter(|(_, label)| known.insert(label) && !is_respelt(label));
            // Codes are in order of first appearance, so one pass finds every first row.
            let mut rows = categories.codes.iter().enumerate();
            let mut first_row = |code: usize| {
                rows.find(|(_, found)| **found as usize == code).map_or(0, |(row, _)| row)
            };
            let mut late: Vec<_> =
                late.map(|(code, label)| (label.clone(), first_row(code))).collect();
            keep_one_spelling(&self.seen(variable), &mut late);
            all.extend((!late.is_empty()).then_some((variable, late)));
        }
        Ok(all)
    }

    fn learn(&mut self, frame: &Frame, late: Vec<Late>) -> Result<()> {
        self.learn_codes(&frame.columns);
        if late.is_empty() {
            return Ok(());
        }
        for (variable, labels) in late {
            let is_first = self.seen(variable).is_empty();
            let row = labels[0].1;
            self.add_levels(variable, labels.into_iter().map(|(label, _)| label).collect());
            if let Err(problem) = self.check(variable, is_first.then_some(frame.len())) {
                let column = self.structure.variables[variable].column(&self.structure.inputs);
                return Err(match is_first {
                    true => problem.within(frame.places.table(row)).in_column(column).into(),
                    false => frame.places.error(problem, row, column),
                });
            }
        }
        self.code()
    }

    /// Adds labels that the variable lacks, and restores the order.
    pub(super) fn add_levels(&mut self, variable: usize, labels: Vec<String>) {
        let declared = self.declaration(variable).levels.len();
        if self.is_binary(variable) {
            return self.add_binary_labels(variable, labels, self.has_started || declared > 0);
        }
        let is_ordered = variable == RESPONSE && self.outcome() == Outcome::Ordered;
        let levels = &mut self.levels[variable];
        levels.extend(labels);
        match self.structure.variables[variable].definition {
            _ if is_ordered => sort_classes(&mut levels[declared..]),
            Definition::Column(_) => levels[declared..].sort(),
            _ => sort_factor(&mut levels[declared..]),
        }
        if let Some(input) = self.structure.variables[variable].plain_input() {
            self.formats[input].sort_in_order(&mut levels[declared..]);
        }
    }

    /// Refuses levels that look like something else. `first_rows` showed them all, if given.
    fn check(&self, variable: usize, first_rows: Option<usize>) -> Result<(), Problem> {
        let mut levels = self.seen(variable);
        levels.sort();
        let too_many = |what, limit| Err(Problem::TooLarge { what, limit });
        match self.structure.variables[variable].definition {
            _ if variable == RESPONSE && levels.len() > MAX_CLASSES => {
                too_many("classes; is the response a measurement?", MAX_CLASSES)
            }
            _ if !self.structure.predictors().contains(&variable) => {
                levels.retain(|level| level.contains(char::is_alphabetic));
                check_levels(&levels, usize::MAX, MAX_CLASSES, false)
            }
            Definition::Column(_)
                if levels.len() > MAX_TEXT_LEVELS && levels[0].parse::<f64>().is_err() =>
            {
                Err(Problem::UnclearLevels {
                    reason: format!(
                        "over {MAX_TEXT_LEVELS} different values, such as {:?}, look like identifiers, \
                     which belong in a group term: (1 | {})",
                        excerpt(&levels[0]),
                        self.name_of(variable)
                    ),
                })
            }
            Definition::Column(input) => {
                let (rows, format) = (first_rows.unwrap_or(usize::MAX), &self.formats[input]);
                let is_declared = self.structure.inputs.columns[input].kind.is_some();
                check_levels(&levels, rows, MAX_TEXT_LEVELS, format.is_string || is_declared)
            }
            _ if levels.len() > Parameters::MAX => {
                too_many("levels; use a group term, as in (1 | g)", Parameters::MAX)
            }
            _ => Ok(()),
        }
    }

    /// Why a label has no level.
    pub(super) fn unknown_label(&self, variable: usize, label: &str) -> Problem {
        let (value, known) = (excerpt(label), name_list(&self.seen(variable)));
        match variable {
            _ if self.is_binary(variable) => Problem::ThirdLabel { value, known },
            RESPONSE => Problem::NewClass { value, known },
            _ => Problem::NewLevel { value, known },
        }
    }
}

/// If all the labels are flags, leaves only the first for true and the first for false.
fn keep_one_spelling(known: &[String], late: &mut Vec<(String, usize)>) {
    let all = || known.iter().chain(late.iter().map(|(label, _)| label));
    let is_spelt_alike =
        |a: &String| all().all(|b| a == b || flag(a) != flag(b) || is_same_flag(a, b));
    if known.len() < 2 && all().all(|label| flag(label).is_some()) && all().all(is_spelt_alike) {
        let mut values: HashSet<_> = known.iter().map(|label| flag(label)).collect();
        late.retain(|(label, _)| values.insert(flag(label)));
    }
}
