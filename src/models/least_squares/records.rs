//! Linear regression's sufficient statistics, as records.
//!
//! `[X y]' W [X y]` is written as `U' D U`, with `U` unit upper triangular. Row `i` of `U` is a
//! record of weight `D[i]`, and the last record holds the count. Orthogonal transformations find
//! them, since cross products would lose half the digits on unscaled predictors.

use crate::math::simd::products::{Aligned, PADDING, Vectors, add_inner_products, scale};
use crate::math::simd::{add_scaled, dot, transpose};
use crate::models::record::{GIVEN, HEADER, OFFSET, RESPONSE, WEIGHT};
use crate::{UnitSlice, Units};

/// Rows that are reduced at a time, so that their columns stay in the cache.
const ROWS_AT_ONCE: usize = 512;

/// At most `terms + 1` records with the log-likelihood of `units`.
pub(in crate::models) fn condense(units: UnitSlice<'_>, terms: usize) -> Units {
    let (mut result, width) = (Units::new(), HEADER + terms);
    let Some(records) = units.as_matrix(width).and_then(|matrix| matrix.to_slice()) else {
        // A record that is none of this model's keeps giving NaN.
        result.push([]);
        return result;
    };
    let mut kept = Vec::new();
    for piece in records.chunks(ROWS_AT_ONCE.max(2 * terms) * width) {
        kept.extend_from_slice(piece);
        let are_few = kept.len() <= 2 * (terms + 1) * width;
        kept = if are_few { by_rotations(&kept, terms) } else { by_gram_schmidt(&kept, terms) };
    }
    result.push_zeros(kept.len() / width, width).copy_from_slice(&kept);
    result
}

/// Givens rotations without square roots, a record at a time. Records that are already triangular
/// drop into place, so one new row costs `terms^2`.
fn by_rotations(records: &[f64], terms: usize) -> Vec<f64> {
    let (mut triangle, mut weights) = (vec![0.0; terms * (terms + 1)], vec![0.0; terms]);
    let (mut squares, mut count) = (0.0, 0.0);
    let (mut row, mut sizes) = (vec![0.0; terms + 1], vec![0.0; terms + 1]);
    for record in records.chunks(HEADER + terms) {
        row[..terms].copy_from_slice(&record[HEADER..]);
        row[terms] = record[RESPONSE] - record[OFFSET];
        sizes.fill(0.0);
        let mut weight = record[WEIGHT];
        count += weight * record[GIVEN];
        for (term, (line, old)) in triangle.chunks_mut(terms + 1).zip(&mut weights).enumerate() {
            let (pivot, new) = (row[term], *old + weight * row[term] * row[term]);
            // What is left of a dependent column is rounding, and dividing by it could overflow.
            if pivot.abs() <= 0.5 * f64::EPSILON * sizes[term] || weight == 0.0 || new == 0.0 {
                continue;
            }
            let (kept, taken) = (*old / new, weight * pivot / new);
            for ((entry, x), size) in line.iter_mut().zip(&mut row).zip(&mut sizes).skip(term + 1) {
                let rest = *x - pivot * *entry;
                // They are equal, but a small step is rounded less in the first form.
                *entry =
                    if kept > 0.5 { *entry + taken * rest } else { kept * *entry + taken * *x };
                (*size, *x) = (size.max(x.abs()), rest);
            }
            (line[term], *old, weight) = (1.0, new, weight * kept);
        }
        if weight != 0.0 {
            squares += weight * row[terms] * row[terms];
        }
    }
    let mut result = Vec::with_capacity((terms + 1) * (HEADER + terms));
    for (line, &weight) in triangle.chunks(terms + 1).zip(&weights).filter(|(_, w)| **w != 0.0) {
        push_record(&mut result, line, weight, 0.0);
    }
    push_last(&mut result, terms, squares, count);
    result
}

/// Modified Gram-Schmidt without square roots, which vectorises along the rows.
fn by_gram_schmidt(records: &[f64], terms: usize) -> Vec<f64> {
    let width = HEADER + terms;
    let rows = records.len() / width;
    let length = rows.next_multiple_of(PADDING);
    // The response less the offset goes in one more column, after the terms.
    let mut values = Aligned::zeros((width + 1) * length);
    transpose((rows, width), (records, width), (&mut values, length));
    let (header, columns) = values.split_at_mut(HEADER * length);
    let header = Vectors::packed(header, length);
    let weights = header.get(WEIGHT);
    add_scaled(&mut columns[terms * length..], 1.0, header.get(RESPONSE));
    add_scaled(&mut columns[terms * length..], -1.0, header.get(OFFSET));

    let mut weighted = Aligned::zeros(length);
    let squares = |column: &[f64], weighted: &mut [f64]| {
        scale(Vectors::packed(column, length), weights, weighted);
        dot(weighted, column)
    };
    let sizes: Vec<f64> = columns.chunks(length).map(|x| squares(x, &mut weighted)).collect();
    let mut result = Vec::new();
    for (term, size) in sizes.iter().enumerate().take(terms) {
        let (pivot, later) = columns[term * length..].split_at_mut(length);
        let pivot_squares = squares(pivot, &mut weighted);
        // What is left of a dependent column is rounding, and dividing by it could overflow.
        if pivot_squares <= f64::EPSILON * f64::EPSILON * size && size.is_finite() {
            continue;
        }
        let mut row = vec![0.0; terms + 1];
        row[term] = 1.0;
        // The first pivot takes out the means, whose last digits a second sweep gets right.
        for _ in 0..if term == 0 { 2 } else { 1 } {
            let mut overlaps = vec![0.0; terms - term];
            let (left, right) =
                (Vectors::packed(&weighted, length), Vectors::packed(later, length));
            add_inner_products(left, right, &mut overlaps);
            let columns = later.chunks_mut(length).zip(&mut row[term + 1..]);
            for ((column, entry), overlap) in columns.zip(overlaps) {
                add_scaled(column, -overlap / pivot_squares, pivot);
                *entry += overlap / pivot_squares;
            }
        }
        push_record(&mut result, &row, pivot_squares, 0.0);
    }
    let count = dot(weights, header.get(GIVEN));
    push_last(&mut result, terms, squares(&columns[terms * length..], &mut weighted), count);
    result
}

/// The record of the residual sum of squares and the count.
fn push_last(records: &mut Vec<f64>, terms: usize, squares: f64, count: f64) {
    if count != 0.0 {
        let mut row = vec![0.0; terms + 1];
        row[terms] = (squares / count).sqrt();
        push_record(records, &row, count, 1.0);
    }
}

/// `row` is the terms, then the response.
fn push_record(records: &mut Vec<f64>, row: &[f64], weight: f64, given: f64) {
    let (&response, terms) = row.split_last().expect("a response");
    let mut header = [0.0; HEADER];
    (header[RESPONSE], header[WEIGHT], header[GIVEN]) = (response, weight, given);
    records.extend(header.iter().chain(terms));
}
