//! The columns that a formula reads, and rows of them with their places in the files.

use std::borrow::Cow;

use std::sync::Arc;

use crate::Error;
use crate::io::Problem;
use crate::io::table::{Block, Column, Kind, Labels};

/// A column to read. One column is two inputs if it is read both as numbers and as text.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct InputColumn {
    pub(super) name: String,
    /// `None` if the table decides.
    pub(super) kind: Option<Kind>,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Inputs {
    pub(super) columns: Vec<InputColumn>,
    /// Whether they are read, and computed with, as release 0.2 did. Its states go on so.
    pub(super) as_released: bool,
}

impl Inputs {
    pub(super) fn find(&self, name: &str, kind: Option<Kind>) -> Option<usize> {
        self.columns.iter().position(|input| input.kind == kind && input.name == name)
    }

    /// The input's index, whether it is new or not.
    pub(super) fn add(&mut self, name: &str, kind: Option<Kind>) -> usize {
        self.find(name, kind).unwrap_or_else(|| {
            self.columns.push(InputColumn { name: name.to_owned(), kind });
            self.columns.len() - 1
        })
    }
}

/// The file and line of each row.
#[derive(Debug, Clone, Default)]
pub(crate) struct Places {
    pub(super) tables: Vec<Arc<str>>,
    /// An index into `tables` for each row; empty if all are from the first.
    pub(super) table_indices: Vec<u32>,
    pub(super) lines: Vec<u64>,
}

impl Places {
    pub(super) fn table(&self, row: usize) -> &str {
        let table_index =
            self.table_indices.get(row).map_or(0, |&table_index| table_index as usize);
        self.tables.get(table_index).map_or("", |table| table)
    }

    pub(super) fn error(&self, problem: Problem, row: usize, column: &str) -> Error {
        problem.within(self.table(row)).on_line(self.lines[row]).in_column(column).into()
    }
}

/// Each row's label, as an index into `labels`, or [`Labels::MISSING`].
#[derive(Debug)]
pub(super) struct Categories<'a> {
    pub(super) codes: Cow<'a, [u32]>,
    pub(super) labels: Cow<'a, [String]>,
}

impl Categories<'_> {
    pub(super) fn first_row(&self, code: usize) -> usize {
        self.codes.iter().position(|&found| found as usize == code).unwrap_or(0)
    }
}

/// Rows of a design's inputs.
#[derive(Debug, Clone)]
pub(crate) struct Frame {
    pub(super) columns: Vec<Column>,
    /// Each row's group, if the formula has groups.
    pub(super) groups: Option<Labels>,
    pub(super) places: Places,
}

impl Frame {
    /// The block's columns after the first `inputs` name its groups.
    pub(super) fn new(mut block: Block, table: &str, inputs: usize) -> Self {
        let parts = block.columns.split_off(inputs.min(block.columns.len()));
        let parts = parts.into_iter().filter_map(|column| match column {
            Column::Text(labels) => Some(without_zero_decimals(labels)),
            Column::Numbers(_) => None,
        });
        let places =
            Places { tables: vec![table.into()], table_indices: Vec::new(), lines: block.lines };
        Self { columns: block.columns, groups: parts.reduce(|a, b| combined(&a, &b)), places }
    }

    pub(crate) fn len(&self) -> usize {
        self.places.lines.len()
    }

    /// NaN unless the input was read as numbers.
    pub(super) fn numbers(&self, input: usize) -> Cow<'_, [f64]> {
        let numbers = self.columns.get(input).and_then(Column::numbers);
        numbers.map_or_else(|| vec![f64::NAN; self.len()].into(), Cow::from)
    }

    /// Missing unless the input was read as text.
    pub(super) fn categories(&self, input: usize) -> Categories<'_> {
        match self.columns.get(input).and_then(Column::labels) {
            Some(text) => Categories { codes: (&text.codes).into(), labels: (&text.labels).into() },
            None => Categories {
                codes: vec![Labels::MISSING; self.len()].into(),
                labels: Cow::default(),
            },
        }
    }
}

/// Makes `17.0` the group `17`: pandas writes whole numbers so in any file with a missing one.
fn without_zero_decimals(text: Labels) -> Labels {
    fn whole(label: &str) -> Option<&str> {
        let whole = label.strip_suffix(".0")?;
        let digits = whole.strip_prefix('-').unwrap_or(whole);
        (!digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit())).then_some(whole)
    }
    if text.labels.iter().all(|label| whole(label).is_none()) {
        return text;
    }
    let label = |row| text.get(row).map(|label| whole(label).unwrap_or(label));
    Labels::of((0..text.codes.len()).map(label), str::to_owned)
}

/// The groups of `a:b`. Escaping keeps `x:y` and `z` apart from `x` and `y:z`.
fn combined(a: &Labels, b: &Labels) -> Labels {
    let label = |row| {
        let escaped = b.get(row)?.replace('\\', "\\\\").replace(':', "\\:");
        Some(format!("{}:{escaped}", a.get(row)?))
    };
    Labels::of((0..a.codes.len()).map(label), |label| label)
}
