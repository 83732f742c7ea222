//! A group's record: its rows, one after another. Checkpoints store records, so the layout never
//! changes.
//!
//! A row is the [header](crate::models::record) of a regression row, then the columns whose
//! coefficients vary by group, then the terms. The 1s of both intercepts are written out. For a
//! normal response the rows are [rotated](super::linear::rotate) into fewer.

use std::slice::ChunksExact;

use ndarray::{ArrayView1, ArrayView2};

use super::{MixedModel, linear};
use crate::likelihood::record_hash;
use crate::models::RegressionBatch;
use crate::models::families::GroupForm;
use crate::models::record::{DERIVED, GIVEN, HEADER, OFFSET, RESPONSE, WEIGHT};

/// The widths of a row's parts.
#[derive(Debug, Clone, Copy)]
pub(super) struct Shape {
    pub(super) effects: usize,
    pub(super) terms: usize,
}

impl Shape {
    #[inline(always)]
    pub(super) fn width(self) -> usize {
        HEADER + self.effects + self.terms
    }

    #[inline(always)]
    pub(super) fn rows(self, record: &[f64]) -> ChunksExact<'_, f64> {
        record.chunks_exact(self.width())
    }

    /// A row's columns whose coefficients vary by group, and its terms.
    #[inline(always)]
    pub(super) fn columns(self, row: &[f64]) -> (&[f64], &[f64]) {
        row[HEADER..].split_at(self.effects)
    }

    /// Whether a record has whole rows of finite numbers.
    pub(super) fn fits(self, record: &[f64]) -> bool {
        record.len().is_multiple_of(self.width())
            && record.iter().fold(true, |all, x| all & x.is_finite())
    }
}

impl MixedModel {
    /// Replaces `record` by that of the group with these `rows` of a batch that fits the model.
    /// Returns the sum of the rows' hashes.
    pub(super) fn write_record(
        &self,
        batch: &RegressionBatch,
        rows: &[usize],
        record: &mut Vec<f64>,
    ) -> u64 {
        record.clear();
        let (kernel, given) = (self.definition.get(), batch.given());
        let at = |column: Option<&[f64]>, row: usize| column.map_or(1.0, |all| all[row]);
        for &row in rows {
            let (response, weight) = (batch.response[row], at(batch.weights.as_deref(), row));
            if weight == 0.0 || at(batch.exposure.as_deref(), row) == 0.0 {
                continue;
            }
            let mut header = [0.0; HEADER];
            (header[RESPONSE], header[OFFSET]) = (response, batch.total_offset(row));
            (header[WEIGHT], header[GIVEN]) = (weight, at(given, row));
            kernel.derive(&[response], &[header[GIVEN]], &mut header[DERIVED..=DERIVED]);
            record.extend(header);
            self.push_columns(batch, row, record);
        }
        let digest = self.shape().rows(record).map(record_hash).fold(0, u64::wrapping_add);
        if kernel.group_form() == GroupForm::Normal {
            linear::rotate(self.shape(), record);
        }
        digest
    }

    /// Appends `record` to `out` as it is for effects that `old_from_new` turns into the present ones.
    pub(crate) fn map_effects(
        &self,
        record: &[f64],
        old_from_new: ArrayView2<'_, f64>,
        out: &mut Vec<f64>,
    ) {
        let (shape, mut mapped) = (self.shape(), record.to_vec());
        for (old, new) in shape.rows(record).zip(mapped.chunks_exact_mut(shape.width())) {
            let columns = ArrayView1::from(shape.columns(old).0);
            let products = old_from_new.columns().into_iter().map(|weights| weights.dot(&columns));
            new[HEADER..].iter_mut().zip(products).for_each(|(column, value)| *column = value);
        }
        if self.is_closed_form() {
            linear::rotate_again(shape, &mut mapped);
        }
        out.extend(mapped);
    }

    /// Appends a row's columns whose coefficients vary by group, and its terms.
    #[inline]
    pub(super) fn push_columns(&self, batch: &RegressionBatch, row: usize, out: &mut Vec<f64>) {
        out.extend(self.has_group_intercept.then_some(1.0));
        out.extend((0..self.slopes.len()).map(|slope| batch.random_slopes()[[row, slope]]));
        out.extend(self.terms.intercept.then_some(1.0));
        out.extend((0..batch.columns.nrows()).map(|predictor| batch.columns[[predictor, row]]));
    }
}
