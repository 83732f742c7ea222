//! The part of each row's log-density that is free of its linear predictor, and so the same at
//! every node. One call of the family gives it for the rows of many groups.

use super::record::Shape;
use crate::UnitSlice;
use crate::math::simd::dot;
use crate::math::simd::products::Vectors;
use crate::models::engine::{Order, RowKernel, Rows, curvature_column};
use crate::models::groups::covariance::Sums;
use crate::models::lanes::MAX_LANES;
use crate::models::record::{DERIVED, GIVEN, RESPONSE, WEIGHT};

pub(super) struct Constants<'a> {
    kernel: &'a dyn RowKernel,
    /// The rows' responses, given and derived numbers, and weights, padded with zeros.
    columns: [Vec<f64>; 4],
    /// Where each group's rows start, and where the last one's end.
    starts: Vec<usize>,
    out: Vec<f64>,
}

impl<'a> Constants<'a> {
    pub(super) fn new(kernel: &'a dyn RowKernel, shape: Shape, units: UnitSlice<'_>) -> Self {
        let (mut columns, mut starts): ([Vec<f64>; 4], _) = (Default::default(), vec![0]);
        for record in units.iter() {
            for (column, at) in columns.iter_mut().zip([RESPONSE, GIVEN, DERIVED, WEIGHT]) {
                column.extend(shape.rows(record).map(|row| row[at]));
            }
            starts.push(columns[0].len());
        }
        let padded = columns[0].len().max(1).next_multiple_of(MAX_LANES);
        columns.iter_mut().for_each(|column| column.resize(padded, 0.0));
        Self { kernel, columns, starts, out: Vec::new() }
    }

    pub(super) fn evaluate(&mut self, order: Order, further: &[f64]) {
        let [response, given, derived, _] = &self.columns;
        let rows = Rows { response, given, derived, etas: &[], further, omits_constant: false };
        self.out.clear();
        self.out.resize(order.columns(1 + further.len()) * rows.len(), 0.0);
        self.kernel.add_constant(order, rows, &mut self.out);
    }

    /// The constants of one group's rows, at the last evaluation.
    pub(super) fn of_group(&self, group: usize) -> &[f64] {
        &self.out[self.starts[group]..self.starts[group + 1]]
    }

    /// Adds the derivatives of the groups' weighted constants by the `count` further parameters.
    pub(super) fn add_derivatives(&self, count: usize, weights: &[f64], sums: &mut Sums) {
        let mut products = self.columns[3].clone();
        for (weight, ends) in weights.iter().zip(self.starts.windows(2)) {
            products[ends[0]..ends[1]].iter_mut().for_each(|product| *product *= weight);
        }
        let out = Vectors::packed(&self.out, products.len());
        let total = |column: usize| dot(out.get(column), &products);
        let (first, wants_hessian) = (sums.gradient.len() - count, sums.wants_hessian());
        for k in 0..count {
            sums.gradient[first + k] += total(2 + k);
            for l in (0..=k).filter(|_| wants_hessian) {
                sums.row(first + k)[first + l] += total(curvature_column(1 + count, 1 + k, 1 + l));
            }
        }
    }
}
