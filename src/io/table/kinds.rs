//! Decides whether a column holds numbers or categories.

use std::collections::HashSet;

use super::Kind;
use super::cell::{fold, is_yes_or_no, truth};
use super::numbers::{days, is_number, is_range};
use crate::error::name_list;
use crate::error::read::excerpt;
use crate::io::Problem;
use crate::io::tuning::{LABEL_ROWS, MAX_COUNTS_BESIDE_RANGE};

#[derive(Debug, Clone, Copy)]
pub(super) struct Inference {
    /// The rows that must all be truth values for a column to be taken as such. More are read only for a column that has
    /// shown nothing yet, or a lone letter.
    pub(super) rows: usize,
    /// The rows of whole numbers that are searched for a range such as `3+`, or a leading zero.
    pub(super) whole_rows: usize,
    /// The kind of a column that shows only `F`, or only `T`.
    pub(super) lone_letter: Kind,
}

/// What a column's cells have shown, apart from missing ones.
#[derive(Debug, Clone, Default)]
pub(super) struct Seen {
    /// Whether a typed table says that they are strings.
    pub(super) is_string: bool,
    pub(super) has_number: bool,
    /// Whether a number has more than digits.
    has_measurement: bool,
    /// The first few different whole numbers.
    counts: Vec<u64>,
    pub(super) has_range: bool,
    /// Whether a number has a leading zero, or quotes that it does not need.
    pub(super) has_code: bool,
    /// The first text that is no truth value.
    pub(super) label: Option<String>,
    /// The first truth value, and whether there is more to show that they are truth values.
    first_truth: Option<f64>,
    is_boolean: bool,
}

impl Seen {
    pub(super) fn add(&mut self, text: &str, is_quoted: bool) {
        if let Some(count) = text.parse().ok().filter(|_| !text.starts_with('+')) {
            self.has_number = true;
            self.has_code |= is_quoted || (text.len() > 1 && text.starts_with('0'));
            if self.counts.len() <= MAX_COUNTS_BESIDE_RANGE && !self.counts.contains(&count) {
                self.counts.push(count);
            }
        } else if let Some(value) = truth(text).filter(|_| !is_yes_or_no(text)) {
            self.is_boolean |= text.len() > 1 || *self.first_truth.get_or_insert(value) != value;
        } else if is_number(text) || (!self.is_string && days(text).is_some()) {
            (self.has_number, self.has_measurement) = (true, true);
            self.has_code |= is_quoted && text.parse::<f64>().is_ok();
        } else {
            self.has_range |= is_range(text);
            self.label.get_or_insert_with(|| text.to_owned());
        }
    }

    /// Whether the next cell, after so many `rows`, could change what is known.
    pub(super) fn is_open(&self, rows: usize, inference: Inference) -> bool {
        match self {
            Self { has_measurement: true, .. } => false,
            Self { has_number: true, .. } => rows < inference.rows.min(inference.whole_rows),
            Self { label: Some(_), .. } => rows < inference.rows.min(LABEL_ROWS),
            Self { is_boolean, .. } => rows < inference.rows || !is_boolean,
        }
    }

    pub(super) fn is_logical(&self) -> bool {
        self.is_boolean && !self.has_number && self.label.is_none()
    }

    /// A column that mixes numbers and text is numeric, so that its typo is reported. A few counts
    /// beside a range, as in 0, 1, 2, 3+, are categories.
    pub(super) fn kind(&self, inference: Inference) -> Kind {
        let has_few_counts = self.counts.len() <= MAX_COUNTS_BESIDE_RANGE;
        match self {
            Self { is_string: true, .. } if !self.is_logical() => Kind::Text,
            Self { has_range: true, has_measurement: false, .. } if has_few_counts => Kind::Text,
            Self { has_number: true, .. } => Kind::Number,
            Self { label: Some(_), .. } => Kind::Text,
            Self { first_truth: Some(_), is_boolean: false, .. } => inference.lone_letter,
            _ => Kind::Number,
        }
    }
}

/// Refuses undeclared `levels`, found in so many `rows`, that do not look like categories. More
/// than `most` are taken for identifiers or free text. Plain numbers pass beside a range, or if
/// the column is known to have them as labels.
pub(crate) fn check_levels(
    levels: &[String],
    rows: usize,
    most: usize,
    takes_numbers: bool,
) -> Result<(), Problem> {
    let takes_numbers = takes_numbers || levels.iter().any(|level| is_range(level));
    let is_figure = |level: &&String| {
        let is_category = is_range(level) || (takes_numbers && level.parse::<f64>().is_ok());
        level.contains(|c: char| c.is_numeric())
            && !level.contains(char::is_alphabetic)
            && !is_category
    };
    let folded = levels.iter().map(|level| fold(level.trim_end_matches('.')));
    let reason = if let Some(figure) = levels.iter().find(is_figure) {
        let remedy = match days(figure).is_some() || is_number(figure) {
            true => "as.numeric() in a formula reads them",
            false => "a date is read if it is written as 2024-02-29",
        };
        let figure = excerpt(figure);
        format!("its values, such as {figure:?}, look like dates or formatted numbers ({remedy})")
    } else if levels.len() > most || levels.len() > 10.max(rows / 2) {
        let (count, example) = (levels.len(), excerpt(&levels[0]));
        let or_numbers = if is_number(&levels[0]) { ", or numbers for as.numeric()" } else { "" };
        format!(
            "{count} different values in {rows} rows, such as {example:?}, look like \
             identifiers{or_numbers}"
        )
    } else if folded.collect::<HashSet<_>>().len() < levels.len() {
        let shown: Vec<String> = levels.iter().map(|level| excerpt(level)).collect();
        format!("some of {} differ only in letter case, spaces or a full stop", name_list(&shown))
    } else {
        return Ok(());
    };
    Err(Problem::UnclearLevels { reason })
}
