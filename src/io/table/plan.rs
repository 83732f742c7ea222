//! The selected columns, and what has been learnt about them while reading.

use std::collections::HashSet;

use super::cell::{Missing, normalise};
use super::kinds::{Inference, Seen};
use super::notice::{Notices, Topic};
use super::numbers::{Evidence, Marks, Novelty, Style, Unread};
use super::{ColumnFormat, Kind, OnMissing, Precedent, ReadOptions, Wanted};
use crate::Cancellation;
use crate::error::read::excerpt;
use crate::io::{Problem, ReadError};

/// A column's place among a segment's numbers or among its texts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Slot {
    Number(usize),
    Text(usize),
}

#[derive(Debug, Clone)]
pub(super) struct Selected {
    pub(super) name: String,
    /// Its place in the header.
    pub(super) field: usize,
    pub(super) slot: Slot,
    pub(super) levels: HashSet<String>,
    /// The format that was asked for, with the kind filled in.
    pub(super) format: ColumnFormat,
    pub(super) style: Style,
    /// What the kind was inferred from.
    pub(super) seen: Seen,
    /// Whether its table has a null of its own, so that `NA` is a category like any other.
    pub(super) has_nulls: bool,
}

impl Selected {
    pub(super) fn kind(&self) -> Kind {
        if let Slot::Number(_) = self.slot { Kind::Number } else { Kind::Text }
    }

    pub(super) fn is_missing(&self, text: &str, missing: &Missing) -> bool {
        let is_marked = if self.has_nulls { missing.lists(text) } else { missing.contains(text) };
        is_marked && !self.levels.contains(text)
    }

    /// NaN for a missing value.
    pub(super) fn number(&self, text: &str, missing: &Missing) -> Result<f64, Unread> {
        match self.style.plain(text.as_bytes()) {
            Some(value) if !missing.contains(text) => Ok(missing.nan_if_listed(value)),
            _ => self.formatted_number(text, missing),
        }
    }

    /// The same for a text that is known to be no plain number.
    pub(super) fn formatted_number(&self, text: &str, missing: &Missing) -> Result<f64, Unread> {
        if missing.contains(text) {
            return Ok(f64::NAN);
        }
        Ok(missing.nan_if_listed(self.style.read(text)?))
    }
}

#[derive(Debug, Clone)]
pub(super) struct Plan {
    pub(super) table_name: String,
    pub(super) columns: Vec<Selected>,
    pub(super) number_columns: usize,
    pub(super) missing: Missing,
    pub(super) on_missing: OnMissing,
    pub(super) marks: Marks,
    pub(super) notices: Notices,
    pub(super) needs_digests: bool,
    pub(super) cancellation: Cancellation,
    pub(super) precedent: Precedent,
}

impl Plan {
    /// Kinds that are not given stay open until [`settle_kinds`](Self::settle_kinds).
    pub(super) fn new(
        table_name: &str,
        wanted: &[Wanted],
        fields: &[usize],
        options: &ReadOptions,
        on_missing: OnMissing,
    ) -> Self {
        let select = |(wanted, &field): (&Wanted, &usize)| Selected {
            name: wanted.name.trim().to_owned(),
            field,
            slot: Slot::Number(0),
            levels: wanted.levels.iter().map(|level| normalise(level)).collect(),
            format: wanted.format.clone(),
            style: Style::new(&wanted.format, options.decimal),
            seen: Seen::default(),
            has_nulls: false,
        };
        Self {
            table_name: table_name.to_owned(),
            columns: wanted.iter().zip(fields).map(select).collect(),
            number_columns: 0,
            missing: Missing::new(options.missing.as_deref()),
            on_missing,
            marks: Marks::new(None),
            notices: Notices::new(table_name),
            needs_digests: false,
            cancellation: Cancellation::new(),
            precedent: Precedent::None,
        }
    }

    /// Gives each column its kind, from what it has `seen`, and its slot.
    pub(super) fn settle_kinds(&mut self, inference: Inference) {
        for (index, column) in self.columns.iter_mut().enumerate() {
            column.slot = match *column.format.kind.get_or_insert(column.seen.kind(inference)) {
                Kind::Number => Slot::Number(self.number_columns),
                Kind::Text => Slot::Text(index - self.number_columns),
            };
            let is_number = column.kind() == Kind::Number;
            self.number_columns += usize::from(is_number);
            let is_string = column.seen.is_string && !is_number;
            column.has_nulls |= is_string && self.precedent != Precedent::Released;
            if self.precedent == Precedent::None {
                column.format.is_string = is_string || (column.seen.has_range && !is_number);
                column.format.is_logical |= column.seen.is_logical();
                column.format.has_codes |= is_number && column.seen.has_code;
            }
        }
    }

    /// Settles what decimal marks the `evidence` allows, by the columns' indices. Doubts are weighed
    /// only if it `is_final`, since more rows may remove them.
    pub(super) fn settle_marks(
        &mut self,
        evidence: &[(usize, Evidence)],
        is_final: bool,
        line: u64,
    ) {
        for (index, seen) in evidence {
            self.marks.settle_if_clear(&mut self.columns[*index].style, seen);
        }
        for (index, seen) in evidence {
            let Selected { name, style, format, .. } = &mut self.columns[*index];
            self.marks.settle_if_alike(style, seen);
            if is_final && let Some(notice) = self.marks.settle_doubt(style, seen, format) {
                self.notices.add_in_column(Topic::NumberFormat, line, name, &notice);
            }
        }
    }

    /// As [`Style::learn`], for the column at `index`.
    pub(super) fn learn(
        &mut self,
        index: usize,
        novelty: Novelty,
        (text, line): (&str, u64),
        largest: f64,
    ) -> Result<(), Problem> {
        let Selected { name, style, .. } = &mut self.columns[index];
        let is_later = self.precedent != Precedent::None;
        if let Some(notice) = style.learn(novelty, text, (largest, is_later))? {
            self.notices.add_in_column(Topic::NumberFormat, line, name, &notice);
        }
        Ok(())
    }

    pub(super) fn error(&self, problem: Problem, line: u64, index: usize) -> ReadError {
        problem.within(&self.table_name).on_line(line).in_column(&self.columns[index].name)
    }
}

pub(super) fn missing_value(text: &str) -> Problem {
    Problem::Missing { value: excerpt(text) }
}
