//! Poisson groups with a random intercept, integrated with a group in each SIMD lane.
//!
//! Given `z`, a group's likelihood depends on its rows only through its total count `S` and its
//! total `rate = sum exp(x_i . beta)`:
//!
//! ```text
//! exp(sum y_i x_i . beta) exp(S sd z - rate exp(sd z)) / product y_i!
//! ```

mod integral;

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use super::integrated::{Packed, Results};
use super::record::Shape;
use crate::UnitSlice;
use crate::math::simd::{add_scaled_with, dot_with};
use crate::models::groups::covariance::{Point, Sums};
use crate::models::lanes::{Lanes, MAX_LANES, multiply, vectors_mut};
use crate::models::record::{DERIVED, HEADER, OFFSET, RESPONSE, WEIGHT};

/// Outside these, a rate or an sd would overflow or lose its digits.
const RANGE: Range<f64> = 1e-50..1e50;

/// Columns, each padded to a whole number of vectors.
struct Columns {
    len: usize,
    values: Vec<f64>,
}

impl Columns {
    fn zeros(columns: usize, len: usize) -> Self {
        let len = len.max(1).next_multiple_of(MAX_LANES);
        Self { len, values: vec![0.0; columns * len] }
    }

    #[inline(always)]
    fn iter(&self) -> std::slice::ChunksExact<'_, f64> {
        self.values.chunks_exact(self.len)
    }

    /// The first column, plus the others times `coefficients`.
    #[inline(always)]
    fn combine<S: Simd>(&self, simd: S, coefficients: &[f64]) -> Vec<f64> {
        let mut sums = self.values[..self.len].to_vec();
        for (column, &coefficient) in self.iter().skip(1).zip(coefficients) {
            add_scaled_with(simd, &mut sums, coefficient, column);
        }
        sums
    }
}

pub(super) struct PoissonGroups {
    /// Each group's index among the units, and its rows.
    members: Vec<(usize, Range<usize>)>,
    /// For each row: its offset with the log of its weight, then its terms.
    rows: Columns,
    /// For each group: its constant, then the sums of `y x`.
    totals: Columns,
    counts: Vec<f64>,
}

impl PoissonGroups {
    /// Whether the group's one effect is an intercept.
    pub(super) fn takes(shape: Shape, record: &[f64]) -> bool {
        shape.rows(record).all(|row| row[HEADER] == 1.0)
    }

    pub(super) fn pack(shape: Shape, units: UnitSlice<'_>, indices: &[usize]) -> Self {
        let rows_of = |index: usize| shape.rows(units.get(index).unwrap_or_default());
        let mut rows = Columns::zeros(
            1 + shape.terms,
            indices.iter().map(|&index| rows_of(index).len()).sum(),
        );
        let mut totals = Columns::zeros(1 + shape.terms, indices.len());
        let (mut members, mut counts, mut at) = (Vec::new(), vec![0.0; totals.len], 0);
        for (group, &index) in indices.iter().enumerate() {
            members.push((index, at..at + rows_of(index).len()));
            for row in rows_of(index) {
                let (weight, count) = (row[WEIGHT], row[WEIGHT] * row[RESPONSE]);
                counts[group] += count;
                totals.values[group] += count * row[OFFSET] - weight * row[DERIVED];
                rows.values[at] = row[OFFSET] + if weight == 1.0 { 0.0 } else { weight.ln() };
                for (column, &x) in (1..).zip(shape.columns(row).1) {
                    rows.values[column * rows.len + at] = x;
                    totals.values[column * totals.len + group] += count * x;
                }
                at += 1;
            }
        }
        Self { members, rows, totals, counts }
    }
}

impl Packed for PoissonGroups {
    fn evaluate(&self, point: &Point<'_>, results: Results<'_>, left: &mut Vec<usize>) -> f64 {
        if RANGE.contains(&point.factor[0][0]) {
            return Arch::new().dispatch(Kernel { groups: self, point, results, left });
        }
        left.extend(self.members.iter().map(|member| member.0));
        0.0
    }
}

/// The groups at one point.
struct Evaluated {
    /// Each row's rate, and each group's.
    row_rates: Vec<f64>,
    rates: Vec<f64>,
    /// Each group's log-likelihood, or NaN.
    logs: Vec<f64>,
    /// The gradient and then the Hessian of each group's [integral](integral::Integral).
    derivatives: [Vec<f64>; 5],
}

impl PoissonGroups {
    #[inline(always)]
    fn integrate<S: Simd, const ORDER: usize>(&self, simd: S, point: &Point<'_>) -> Evaluated {
        let mut row_rates = self.rows.combine(simd, point.coefficients);
        for rate in vectors_mut::<S>(&mut row_rates) {
            *rate = Lanes(simd, *rate).exp().1;
        }
        let (mut rates, mut logs) =
            (vec![1.0; self.totals.len], self.totals.combine(simd, point.coefficients));
        for (((_, rows), rate), log) in self.members.iter().zip(&mut rates).zip(&mut logs) {
            let total = row_rates[rows.clone()].iter().sum();
            if RANGE.contains(&total) { *rate = total } else { *log = f64::NAN }
        }
        let mut derivatives =
            [1, 1, 2, 2, 2].map(|order| vec![0.0; usize::from(order <= ORDER) * rates.len()]);
        for vector in 0..self.members.len().div_ceil(S::F64_LANES) {
            let (count, rate) =
                (Lanes::of(simd, &self.counts, vector), Lanes::of(simd, &rates, vector));
            let integral = integral::integrate::<S, ORDER>(count, rate, point.factor[0][0]);
            let log = Lanes::of(simd, &logs, vector) + integral.log;
            vectors_mut::<S>(&mut logs)[vector] = log.1;
            for (list, lanes) in
                derivatives.iter_mut().zip(integral.gradient.iter().chain(&integral.hessian))
            {
                if let Some(slot) = vectors_mut::<S>(list).get_mut(vector) {
                    *slot = log.if_above(f64::MIN, *lanes, 0.0).1;
                }
            }
        }
        Evaluated { row_rates, rates, logs, derivatives }
    }

    /// The chain rule through `ln rate`, whose slope is the mean of the terms under the rows' shares
    /// of the rate, and whose curvature is their covariance. A group that is left has no weight.
    #[inline(always)]
    fn add_derivatives<S: Simd>(&self, simd: S, at: Evaluated, weights: &[f64], sums: &mut Sums) {
        let Evaluated { row_rates: mut shares, rates, derivatives, .. } = at;
        let [by_rate, by_sd, by_rate_twice, crossed, by_sd_twice] = &derivatives;
        let (last, mut slopes) = (sums.gradient.len() - 1, vec![0.0; shares.len()]);
        for (group, (_, rows)) in self.members.iter().enumerate() {
            let (scale, slope) = (rates[group].recip(), weights[group] * by_rate[group]);
            for row in rows.clone() {
                shares[row] = if weights[group] == 0.0 { 0.0 } else { shares[row] * scale };
                slopes[row] = slope * shares[row];
            }
        }
        for ((sum, column), totals) in
            sums.gradient.iter_mut().zip(self.rows.iter().skip(1)).zip(self.totals.iter().skip(1))
        {
            *sum += dot_with(simd, totals, weights) + dot_with(simd, column, &slopes);
        }
        sums.gradient[last] += dot_with(simd, by_sd, weights);
        if !sums.wants_hessian() {
            return;
        }
        let mut means = Columns::zeros(last, self.members.len());
        for (means, column) in
            means.values.chunks_exact_mut(self.totals.len).zip(self.rows.iter().skip(1))
        {
            for (mean, (_, rows)) in means.iter_mut().zip(&self.members) {
                *mean = rows.clone().map(|row| shares[row] * column[row]).sum();
            }
        }
        let excess: Vec<f64> =
            by_rate_twice.iter().zip(by_rate).map(|(twice, once)| twice - once).collect();
        let (mut by_row, mut weighted, mut by_group) = (shares, rates, excess.clone());
        for (term, (column, term_means)) in self.rows.iter().skip(1).zip(means.iter()).enumerate() {
            multiply(simd, &mut by_row, column, &slopes);
            multiply(simd, &mut weighted, term_means, weights);
            multiply(simd, &mut by_group, &weighted, &excess);
            for ((sum, column), other) in
                sums.row(term).iter_mut().zip(self.rows.iter().skip(1)).zip(means.iter())
            {
                *sum += dot_with(simd, &by_row, column) + dot_with(simd, &by_group, other);
            }
            sums.row(last)[term] += dot_with(simd, &weighted, crossed);
        }
        sums.row(last)[last] += dot_with(simd, by_sd_twice, weights);
    }
}

struct Kernel<'a> {
    groups: &'a PoissonGroups,
    point: &'a Point<'a>,
    results: Results<'a>,
    left: &'a mut Vec<usize>,
}

impl WithSimd for Kernel<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let Self { groups, point, mut results, left } = self;
        let at = match &results {
            Results::Values(_) => groups.integrate::<S, 0>(simd, point),
            Results::Derivatives(_, sums) if !sums.wants_hessian() => {
                groups.integrate::<S, 1>(simd, point)
            }
            Results::Derivatives(..) => groups.integrate::<S, 2>(simd, point),
        };
        let (mut value, mut member_weights) = (0.0, vec![0.0; groups.totals.len]);
        for ((&(index, _), &log), weight) in
            groups.members.iter().zip(&at.logs).zip(&mut member_weights)
        {
            match &mut results {
                _ if !log.is_finite() => left.push(index),
                Results::Values(values) => values[index] = log,
                Results::Derivatives(weights, _) => {
                    (*weight, value) = (weights[index], value + weights[index] * log)
                }
            }
        }
        if let Results::Derivatives(_, sums) = results {
            groups.add_derivatives(simd, at, &member_weights, sums);
        }
        value
    }
}
