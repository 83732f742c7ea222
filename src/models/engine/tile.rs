//! A few hundred rows, laid out column by column for the vector registers.

use std::ops::Range;

use super::{Engine, Rows};
use crate::math::simd::products::{Aligned, PADDING, Vectors, combine};
use crate::math::simd::{add_scaled, is_all, transpose};
use crate::models::RegressionBatch;
use crate::models::record::{DERIVED, GIVEN, HEADER, OFFSET, RESPONSE, WEIGHT};

/// Enough rows to repay summing each register's lanes, and few enough that a block of columns stays
/// in the first-level cache.
const MOST_ROWS: usize = 256;
/// The numbers in a tile and its kernel's output, which should fit in the second-level cache.
const MOST_VALUES: usize = 1 << 16;

/// The columns are those of a record. They are padded with copies of the last row, of weight 0.
pub(super) struct Tile {
    values: Aligned,
    width: usize,
    capacity: usize,
    rows: usize,
    has_offset: bool,
}

impl Tile {
    /// A tile for going through `rows` rows, with a kernel that fills `outputs` columns.
    pub(super) fn new(engine: &Engine<'_>, rows: usize, outputs: usize) -> Self {
        let width = engine.record_width();
        let fitting = (MOST_VALUES / (width + outputs)).next_power_of_two();
        let capacity = fitting.min(MOST_ROWS).min(rows.max(1)).next_multiple_of(PADDING);
        let values = Aligned::scratch(width * (capacity + PADDING));
        Self { values, width, capacity, rows: 0, has_offset: false }
    }

    pub(super) fn capacity(&self) -> usize {
        self.capacity
    }

    /// The rows, without the padding.
    pub(super) fn rows(&self) -> usize {
        self.rows
    }

    pub(super) fn padded_rows(&self) -> usize {
        self.rows.next_multiple_of(PADDING)
    }

    /// A power of two would map every column to the same few cache lines.
    fn stride(&self) -> usize {
        self.capacity + PADDING
    }

    fn columns(&self) -> Vectors<'_> {
        let (count, length, stride) = (self.width, self.padded_rows(), self.stride());
        Vectors { values: &self.values, count, length, stride }
    }

    fn column_mut(&mut self, column: usize) -> &mut [f64] {
        let first = column * self.stride();
        &mut self.values[first..first + self.rows]
    }

    pub(super) fn terms(&self) -> Vectors<'_> {
        self.columns().part(HEADER..self.width)
    }

    pub(super) fn weights(&self) -> &[f64] {
        self.columns().get(WEIGHT)
    }

    /// Takes records that lie end to end, and multiplies their frequency weights by any `weights`.
    pub(super) fn load_records(&mut self, records: &[f64], weights: &[f64]) {
        let (width, stride) = (self.width, self.stride());
        self.rows = records.len() / width;
        transpose((self.rows, width), (records, width), (&mut self.values, stride));
        self.column_mut(WEIGHT).iter_mut().zip(weights).for_each(|(product, by)| *product *= by);
        self.pad();
    }

    /// Takes those of a batch's `rows` that count, which may be none.
    pub(super) fn load_batch(
        &mut self,
        engine: &Engine<'_>,
        batch: &RegressionBatch,
        rows: Range<usize>,
    ) {
        let sizes = [&batch.weights, &batch.exposure].into_iter().flatten();
        let counts = |row: &usize| sizes.clone().all(|column| column[*row] != 0.0);
        let has_gaps = sizes.clone().any(|column| column[rows.clone()].contains(&0.0));
        let chosen: Option<Vec<usize>> = has_gaps.then(|| rows.clone().filter(counts).collect());
        self.rows = chosen.as_ref().map_or(rows.len(), Vec::len);
        let copy = |from: Option<&[f64]>, otherwise: f64, to: &mut [f64]| match (from, &chosen) {
            (None, _) => to.fill(otherwise),
            (Some(from), None) => to.copy_from_slice(&from[rows.clone()]),
            (Some(from), Some(rows)) => to.iter_mut().zip(rows).for_each(|(x, &i)| *x = from[i]),
        };
        copy(Some(&batch.response), 0.0, self.column_mut(RESPONSE));
        copy(batch.offset.as_deref(), 0.0, self.column_mut(OFFSET));
        copy(batch.weights.as_deref(), 1.0, self.column_mut(WEIGHT));
        copy(batch.given(), 1.0, self.column_mut(GIVEN));
        let first = usize::from(engine.terms.intercept);
        for term in 0..self.width - HEADER {
            let predictor = term.checked_sub(first).map(|index| batch.column(index));
            copy(predictor, 1.0, self.column_mut(HEADER + term));
        }
        let (stride, count) = (self.stride(), self.rows);
        let (header, derived) = self.values.split_at_mut(DERIVED * stride);
        let derived = &mut derived[..count];
        if let Some(exposure) = &batch.exposure {
            copy(Some(exposure), 1.0, derived);
            let offsets = header[OFFSET * stride..].iter_mut();
            offsets.zip(&*derived).for_each(|(offset, exposure)| *offset += exposure.ln());
        }
        let [response, given] = [RESPONSE, GIVEN].map(|column| &header[column * stride..][..count]);
        engine.kernel.derive(response, given, derived);
        self.pad();
    }

    /// Writes the rows as records, end to end.
    pub(super) fn store_records(&self, records: &mut [f64]) {
        transpose((self.width, self.rows), (&self.values, self.stride()), (records, self.width));
    }

    fn pad(&mut self) {
        let (rows, padded, stride) = (self.rows, self.padded_rows(), self.stride());
        if rows < padded {
            for (index, column) in self.values.chunks_mut(stride).enumerate() {
                let filler = if index == WEIGHT { 0.0 } else { column[rows - 1] };
                column[rows..padded].fill(filler);
            }
        }
        self.has_offset = !is_all(self.columns().get(OFFSET), 0.0);
    }

    /// Fills `etas` with the `predictors` linear predictors of each point whose `coefficients`
    /// are given. The offset goes to each point's first.
    pub(super) fn predict(&self, coefficients: &[f64], predictors: usize, etas: &mut [f64]) {
        combine(coefficients, self.terms(), etas);
        if self.has_offset {
            for of_point in etas.chunks_mut(predictors * self.padded_rows()) {
                add_scaled(of_point, 1.0, self.columns().get(OFFSET));
            }
        }
    }

    /// The rows at one point, for a kernel.
    pub(super) fn at<'a>(&'a self, etas: &'a [f64], further: &'a [f64]) -> Rows<'a> {
        let columns = self.columns();
        let [response, given, derived] = [RESPONSE, GIVEN, DERIVED].map(|index| columns.get(index));
        Rows { response, given, derived, etas, further, omits_constant: false }
    }
}
