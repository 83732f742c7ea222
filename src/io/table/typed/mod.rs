//! Tables whose columns come with types: Parquet, and blocks of [`Values`].

mod blocks;
mod cells;
mod values;

use std::ops::Range;

pub use blocks::MemoryTable;
pub use values::Values;

use self::cells::CellChecker;
use super::kinds::Inference;
use super::notice::Topic;
use super::plan::Plan;
use super::segment::{Preview, Segment, SegmentReader};
use super::{Column, Labels};
use crate::Result;
use crate::io::tuning::{MAX_INFERENCE_ROWS, STEP_ROWS, STEP_VALUES};

/// A bookmark is looked up by this many rows. Bookmarks are stored, so this stays as it is.
const START_ROWS: usize = 64;

/// One or more consecutive rows, decoded. NaN and [`Labels::MISSING`](super::Labels) are nulls.
pub(super) struct Step {
    pub(super) rows_before: u64,
    pub(super) rows: usize,
    pub(super) columns: Vec<Column>,
    pub(super) fraction_read: Option<f64>,
}

/// The most rows in a step of so many `columns`.
pub(super) fn step_rows(columns: usize) -> usize {
    STEP_ROWS.min(STEP_VALUES.div_ceil(columns.max(1)))
}

pub(super) trait Decoder: Send {
    /// The next rows; `None` at the end.
    fn next_step(&mut self, plan: &Plan) -> Result<Option<Step>>;

    /// Shows `visit` the rows from the first until it returns false. Call it before the first step.
    fn preview(&mut self, plan: &Plan, visit: &mut dyn FnMut(Step) -> bool) -> Preview;
}

/// Shows the plan's open columns their first strings, which may be truth values. The decoder's
/// columns are those at `indices`.
pub(super) fn infer_kinds(
    decoder: &mut dyn Decoder,
    indices: Range<usize>,
    plan: &mut Plan,
    inference: Inference,
) {
    let is_open = |&index: &usize| plan.columns[index].format.kind.is_none();
    let (first, open) = (indices.start, indices.filter(is_open));
    let mut open: Vec<_> = open.map(|index| (index, plan.columns[index].seen.clone())).collect();
    if open.is_empty() {
        return;
    }
    // The reading proper reports any problem.
    decoder.preview(plan, &mut |step| {
        let (start, mut goes_on) = (step.rows_before as usize, false);

        for (index, seen) in &mut open {
            let Some(texts) = step.columns[*index - first].labels() else { continue };
            for row in 0..step.rows {
                let text = texts.get(row).unwrap_or_default();
                if seen.is_open(start + row, inference)
                    && !plan.columns[*index].is_missing(text, &plan.missing)
                {
                    seen.add(text, false);
                }
            }
            goes_on |= seen.is_open(start + step.rows, inference);
        }
        goes_on && start + step.rows < MAX_INFERENCE_ROWS
    });
    for (index, seen) in open {
        if seen.has_number {
            let notice =
                "its strings are categories; as.numeric() in a formula reads them as numbers";
            plan.notices.add_in_column(Topic::NumberFormat, 1, &plan.columns[index].name, notice);
        }
        plan.columns[index].seen = seen;
    }
}

/// One row, with a cell for each of the plan's columns that is read as in a text file. Only an
/// empty one is a missing category.
pub(super) fn row_of_texts(
    cells: &[&str],
    plan: &mut Plan,
    inference: Inference,
) -> Result<Segment> {
    for (column, cell) in plan.columns.iter_mut().zip(cells) {
        column.has_nulls = true;
        if column.format.kind.is_none() && !column.is_missing(cell, &plan.missing) {
            column.seen.add(cell, false);
        }
    }
    plan.settle_kinds(inference);
    let column = |cell: &&str| Column::Text(Labels::of([Some(*cell)].into_iter(), str::to_owned));
    let columns = cells.iter().map(column).collect();
    let mut checker = CellChecker::new(plan);
    let row = checker.segment(Step { rows_before: 0, rows: 1, columns, fraction_read: None }, plan);
    checker.failure.map_or(Ok(row), Err)
}

pub(super) struct TypedReader<D> {
    decoder: D,
    checker: CellChecker,
}

impl<D> TypedReader<D> {
    pub(super) fn new(decoder: D, plan: &Plan) -> Self {
        Self { decoder, checker: CellChecker::new(plan) }
    }
}

impl<D: Decoder> SegmentReader for TypedReader<D> {
    fn next_segment(&mut self, plan: &mut Plan, _: usize) -> Result<Option<Segment>> {
        self.checker.failure.take().map_or(Ok(()), Err)?;
        Ok(self.decoder.next_step(plan)?.map(|step| self.checker.segment(step, plan)))
    }

    fn start_bytes(&self) -> usize {
        START_ROWS * size_of::<u64>()
    }

    fn preview(&mut self, plan: &Plan, visit: &mut dyn FnMut(&[u8]) -> bool) -> Preview {
        let (mut checker, mut copy) = (CellChecker::new(plan), plan.clone());
        self.decoder.preview(plan, &mut |step| {
            visit(&checker.segment(step, &mut copy).content) && checker.failure.is_none()
        })
    }
}
