//! Decides whether a column holds numbers or categories.

use std::collections::HashSet;

use super::Kind;
use super::cell::{fold, truth};
use super::numbers::is_number;
use crate::error::name_list;
use crate::error::read::excerpt;
use crate::io::Problem;
use crate::io::tuning::LABEL_ROWS;

#[derive(Debug, Clone, Copy)]
pub(super) struct Inference {
    /// The rows that must all be truth values for a column to be taken as such. More are read only for a column that has
    /// shown nothing yet, or a lone letter.
    pub(super) rows: usize,
    /// The kind of a column that shows only `F`, or only `T`.
    pub(super) lone_letter: Kind,
}

/// What a column's cells have shown, apart from missing ones.
#[derive(Debug, Clone, Default)]
pub(super) struct Seen {
    pub(super) has_number: bool,
    /// The first text that is no truth value.
    pub(super) label: Option<String>,
    /// The first truth value, and whether there is more to show that they are truth values.
    first_truth: Option<f64>,
    is_boolean: bool,
}

impl Seen {
    pub(super) fn add(&mut self, text: &str) {
        if let Some(value) = truth(text) {
            self.is_boolean |= text.len() > 1 || *self.first_truth.get_or_insert(value) != value;
        } else if is_number(text) {
            self.has_number = true;
        } else if self.label.is_none() {
            self.label = Some(text.to_owned());
        }
    }

    /// Whether the next cell, after so many `rows`, could change the kind.
    pub(super) fn is_open(&self, rows: usize, inference: Inference) -> bool {
        match self {
            Self { has_number: true, .. } => false,
            Self { label: Some(_), .. } => rows < inference.rows.min(LABEL_ROWS),
            Self { is_boolean, .. } => rows < inference.rows || !is_boolean,
        }
    }

    /// A column that mixes numbers and text is numeric, so that its typo is reported.
    pub(super) fn kind(&self, inference: Inference) -> Kind {
        match self {
            Self { has_number: true, .. } => Kind::Number,
            Self { label: Some(_), .. } => Kind::Text,
            Self { first_truth: Some(_), is_boolean: false, .. } => inference.lone_letter,
            _ => Kind::Number,
        }
    }
}

/// Refuses undeclared `levels`, found in so many `rows`, that do not look like categories. More
/// than `most` are taken for identifiers or free text.
pub(crate) fn check_levels(levels: &[String], rows: usize, most: usize) -> Result<(), Problem> {
    let is_figure = |level: &&String| {
        level.contains(|c: char| c.is_numeric()) && !level.contains(char::is_alphabetic)
    };
    let folded = levels.iter().map(|level| fold(level.trim_end_matches('.')));
    let reason = if let Some(figure) = levels.iter().find(is_figure) {
        format!("its values, such as {:?}, look like dates or formatted numbers", excerpt(figure))
    } else if levels.len() > most || levels.len() > 10.max(rows / 2) {
        let (count, example) = (levels.len(), excerpt(&levels[0]));
        format!(
            "{count} different values in {rows} rows, such as {example:?}, look like identifiers"
        )
    } else if folded.collect::<HashSet<_>>().len() < levels.len() {
        let shown: Vec<String> = levels.iter().map(|level| excerpt(level)).collect();
        format!("some of {} differ only in letter case, spaces or a full stop", name_list(&shown))
    } else {
        return Ok(());
    };
    Err(Problem::UnclearLevels { reason })
}
