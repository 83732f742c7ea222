//! Groups with a normal response, in closed form.
//!
//! A group's rows `[Z X y]` are rotated so that `Z` is 0 after its first rows `R`. Only those rows
//! then share the effects. In units of `sigma`, their residuals `e` have the covariance
//! `V = I + B B'` with `B = R L`, and the rest are independent.

use ndarray::ArrayViewMut2;

use super::record::Shape;
use crate::math::scalar::HALF_LN_TAU;
use crate::models::groups::covariance::{Layout, Point, Sums};
use crate::models::groups::evaluation::Prepared;
use crate::models::groups::integral::{Expansion, Integrand, Points};
use crate::models::groups::small::{
    self, MAX_EFFECTS, Matrix, Vector, apply, dot, lower_entries, product, transpose,
};
use crate::models::record::{GIVEN, HEADER, OFFSET, RESPONSE, WEIGHT};
use crate::{UnitSlice, Warning};

/// Replaces a group's rows by the triangular factor of `[Z X y]`, without its rows of zeros after
/// the first `effects`. The first row's `GIVEN` is the number of rows that they stand for.
pub(super) fn rotate(shape: Shape, record: &mut Vec<f64>) {
    let side = shape.effects + shape.terms + 1;
    // Each row of the factor that has been filled, by its first column.
    let mut factor: Vec<Option<Vec<f64>>> = vec![None; side];
    let (mut count, mut incoming) = (0.0, Vec::new());
    for row in shape.rows(record) {
        count += row[WEIGHT];
        let root = row[WEIGHT].sqrt();
        incoming.clear();
        incoming
            .extend(row[HEADER..].iter().chain([&(row[RESPONSE] - row[OFFSET])]).map(|x| root * x));
        for (column, filled) in factor.iter_mut().enumerate() {
            if incoming[column] == 0.0 {
                continue;
            }
            let Some(filled) = filled else {
                *filled = Some(incoming.clone());
                break;
            };
            let squares = filled[column].powi(2) + incoming[column].powi(2);
            let length = if squares.is_normal() {
                squares.sqrt()
            } else {
                filled[column].hypot(incoming[column])
            };
            let (cosine, sine) = (filled[column] / length, incoming[column] / length);
            for (kept, rest) in filled[column..].iter_mut().zip(&mut incoming[column..]) {
                (*kept, *rest) = (cosine * *kept + sine * *rest, cosine * *rest - sine * *kept);
            }
            incoming[column] = 0.0;
        }
    }
    record.clear();
    for (column, filled) in factor.into_iter().enumerate() {
        let Some(row) = filled.or_else(|| (column < shape.effects).then(|| vec![0.0; side])) else {
            continue;
        };
        let mut header = [0.0; HEADER];
        (header[RESPONSE], header[WEIGHT], header[GIVEN]) =
            (row[side - 1], 1.0, std::mem::take(&mut count));
        record.extend(header.iter().chain(&row[..side - 1]));
    }
}

/// The same for rows that are themselves one or more such factors, or a linear map of them.
pub(super) fn rotate_again(shape: Shape, record: &mut Vec<f64>) {
    let count = shape.rows(record).map(|row| row[GIVEN]).sum();
    rotate(shape, record);
    record[GIVEN] = count;
}

/// The rows that share the effects, in units of `sigma`.
pub(super) struct Shared {
    size: usize,
    /// `R`.
    varying: Matrix,
    /// `B`.
    loadings: Matrix,
    residuals: Vector,
}

impl Shared {
    #[inline(always)]
    pub(super) fn new(shape: Shape, record: &[f64], point: &Point<'_>) -> Self {
        let (size, scale) = (shape.effects, point.scale.recip());
        let row = |i: usize| &record[i * shape.width()..][..shape.width()];
        let varying = small::matrix(size, |i, j| scale * row(i)[HEADER + j]);
        let residuals = small::vector(size, |i| scale * residual(shape, row(i), point));
        Self { size, varying, loadings: product(&varying, &point.factor, size), residuals }
    }

    fn residuals_at(&self, z: &Vector) -> Vector {
        small::vector(self.size, |i| self.residuals[i] - dot(&self.loadings[i], z, self.size))
    }
}

impl Integrand for Shared {
    fn effects(&self) -> usize {
        self.size
    }

    fn log_likelihoods(&mut self, points: Points<'_>, logs: &mut [f64]) {
        for (node, log) in logs.iter_mut().enumerate() {
            let residuals = self.residuals_at(&small::vector(self.size, |i| points[i][node]));
            *log = -0.5 * dot(&residuals, &residuals, self.size);
        }
    }

    fn expand(&mut self, z: &Vector) -> Expansion {
        let (size, residuals, columns) =
            (self.size, self.residuals_at(z), transpose(&self.loadings));
        Expansion {
            value: -0.5 * dot(&residuals, &residuals, size),
            gradient: apply(&columns, &residuals, size),
            hessian: small::matrix(size, |i, j| -dot(&columns[i], &columns[j], size)),
        }
    }
}

#[inline(always)]
fn residual(shape: Shape, row: &[f64], point: &Point<'_>) -> f64 {
    row[RESPONSE] - small::inner_product(shape.columns(row).1, point.coefficients)
}

/// One group at one point.
struct Solved<'a> {
    shape: Shape,
    record: &'a [f64],
    point: &'a Point<'a>,
    shared: Shared,
    /// The inverse of the Cholesky factor of `V`.
    whitener: Matrix,
    /// The sum of the other rows' squared residuals, in units of `sigma`.
    within: f64,
    value: f64,
}

impl<'a> Solved<'a> {
    /// `None` if `V` overflows.
    #[inline(always)]
    fn new(shape: Shape, record: &'a [f64], point: &'a Point<'a>) -> Option<Self> {
        let (size, shared) = (shape.effects, Shared::new(shape, record, point));
        let loadings = &shared.loadings;
        let covariance =
            small::matrix(size, |i, j| f64::from(i == j) + dot(&loadings[i], &loadings[j], size));
        let whitener = small::invert_lower(&small::cholesky(&covariance, size)?, size);
        let whitened = apply(&whitener, &shared.residuals, size);
        let (mut within, mut start) = (0.0, size * shape.width());
        while let Some(row) = record.get(start..start + shape.width()) {
            within += residual(shape, row, point).powi(2);
            start += shape.width();
        }
        within /= point.scale * point.scale;
        let value = small::diagonal_product(&whitener, size).ln()
            - record[GIVEN] * (HALF_LN_TAU + point.log_scale)
            - 0.5 * (within + dot(&whitened, &whitened, size));
        value.is_finite().then_some(Self { shape, record, point, shared, whitener, within, value })
    }

    /// With `a = V^-1 e` and `G = a a' - V^-1`, a parameter that moves `V` by `D` has the slope
    /// `trace(G D) / 2`.
    #[inline(always)]
    fn add_derivatives(&self, weight: f64, sums: &mut Sums) {
        let (shape, size, scale) = (self.shape, self.shape.effects, self.point.scale.recip());
        let (first, last) = (shape.terms, sums.gradient.len() - 1);
        let precision = product(&transpose(&self.whitener), &self.whitener, size);
        let solved = apply(&precision, &self.shared.residuals, size);
        let excess = small::matrix(size, |i, j| solved[i] * solved[j] - precision[i][j]);
        for (index, row) in shape.rows(self.record).enumerate() {
            let slope =
                if index < size { solved[index] } else { scale * residual(shape, row, self.point) };
            for (sum, x) in sums.gradient.iter_mut().zip(shape.columns(row).1) {
                *sum += weight * scale * slope * x;
            }
        }
        let by_varying = product(&transpose(&self.shared.varying), &excess, size);
        let by_factor = product(&by_varying, &self.shared.loadings, size);
        for (sum, (i, j)) in sums.gradient[first..].iter_mut().zip(lower_entries(size)) {
            *sum += weight * by_factor[i][j];
        }
        let trace: f64 = (0..size).map(|i| excess[i][i]).sum();
        sums.gradient[last] += weight * (trace + self.within - self.record[GIVEN] + size as f64);
        if sums.wants_hessian() {
            sums.row(last)[last] += weight * 2.0 * (trace - self.within);
            self.add_hessian(&product(&by_varying, &self.shared.varying, size), weight, sums);
        }
    }

    /// The rest of the second derivatives. `bend` is `R' G R`, which the curvature of `V` in `L`
    /// brings in.
    fn add_hessian(&self, bend: &Matrix, weight: f64, sums: &mut Sums) {
        let (shape, size, scale) = (self.shape, self.shape.effects, self.point.scale.recip());
        let (first, last) = (shape.terms, sums.gradient.len() - 1);
        let whiten = |source: &Matrix| product(&self.whitener, source, size);
        let (varying, loadings) = (whiten(&self.shared.varying), whiten(&self.shared.loadings));
        let residuals = apply(&self.whitener, &self.shared.residuals, size);
        // How each entry of L, and then ln sigma, moves V; whitened, as all below is.
        let mut moves = [small::ZERO; MAX_EFFECTS * (MAX_EFFECTS + 1) / 2 + 1];
        for (entry, (a, b)) in lower_entries(size).enumerate() {
            moves[entry] = small::matrix(size, |i, j| {
                varying[i][a] * loadings[j][b] + loadings[i][b] * varying[j][a]
            });
        }
        moves[last - first] =
            small::matrix(size, |i, j| 2.0 * dot(&self.whitener[i], &self.whitener[j], size));
        // Each working parameter's change in the whitened residuals, negated.
        let term =
            |i: usize, term: usize| scale * self.record[i * shape.width() + HEADER + size + term];
        let change = |index: usize| match index.checked_sub(first) {
            None => apply(&self.whitener, &small::vector(size, |i| term(i, index)), size),
            Some(entry) => apply(&moves[entry], &residuals, size),
        };
        let changes: Vec<Vector> = (0..=last).map(change).collect();
        for (row, left) in changes.iter().enumerate() {
            for (sum, right) in sums.row(row).iter_mut().zip(&changes) {
                *sum -= weight * dot(left, right, size);
            }
        }
        for (row, left) in moves[..=last - first].iter().enumerate() {
            for (sum, right) in sums.row(first + row)[first..].iter_mut().zip(&moves) {
                *sum +=
                    0.5 * weight * (0..size).map(|i| dot(&left[i], &right[i], size)).sum::<f64>();
            }
        }
        for (row, (a, b)) in lower_entries(size).enumerate() {
            for (sum, (c, d)) in sums.row(first + row)[first..].iter_mut().zip(lower_entries(size))
            {
                *sum += weight * f64::from(b == d) * bend[a][c];
            }
        }
        for row in shape.rows(self.record).skip(size) {
            let (fixed, residual) = (shape.columns(row).1, residual(shape, row, self.point));
            for (index, x) in fixed.iter().enumerate().filter(|(_, x)| **x != 0.0) {
                let factor = weight * scale * scale * x;
                sums.row(index)
                    .iter_mut()
                    .zip(fixed)
                    .for_each(|(sum, other)| *sum -= factor * other);
                sums.row(last)[index] -= 2.0 * factor * residual;
            }
        }
    }
}

pub(super) struct LinearGroups<'a> {
    shape: Shape,
    layout: Layout,
    /// `None` for a malformed record.
    records: Vec<Option<&'a [f64]>>,
}

impl<'a> LinearGroups<'a> {
    pub(super) fn new(shape: Shape, layout: Layout, units: UnitSlice<'a>) -> Self {
        let fits =
            |record: &&[f64]| shape.fits(record) && record.len() >= shape.effects * shape.width();
        Self {
            shape,
            layout,
            records: units.iter().map(|record| Some(record).filter(fits)).collect(),
        }
    }

    /// One group's value, with its derivatives added if they are wanted.
    fn evaluate(
        &self,
        record: Option<&[f64]>,
        point: &Point<'_>,
        wanted: Option<(f64, &mut Sums)>,
    ) -> f64 {
        #[inline(always)]
        fn in_shape(
            shape: Shape,
            record: &[f64],
            point: &Point<'_>,
            wanted: Option<(f64, &mut Sums)>,
        ) -> f64 {
            let Some(solved) = Solved::new(shape, record, point) else { return f64::NEG_INFINITY };
            if let Some((weight, sums)) = wanted {
                solved.add_derivatives(weight, sums);
            }
            solved.value
        }
        let Some(record) = record else { return f64::NAN };
        // The usual sizes are compiled separately, with their loops unrolled.
        match self.shape.effects {
            1 => in_shape(Shape { effects: 1, ..self.shape }, record, point, wanted),
            2 => in_shape(Shape { effects: 2, ..self.shape }, record, point, wanted),
            _ => in_shape(self.shape, record, point, wanted),
        }
    }
}

impl Prepared for LinearGroups<'_> {
    fn values(&mut self, theta: &[f64], values: &mut [f64]) {
        let Some(point) = self.layout.point(theta) else { return };
        for (value, &record) in values.iter_mut().zip(&self.records) {
            *value = self.evaluate(record, &point, None);
        }
    }

    fn add_derivatives(
        &mut self,
        theta: &[f64],
        weights: &[f64],
        gradient: &mut [f64],
        hessian: Option<ArrayViewMut2<'_, f64>>,
    ) -> f64 {
        let Some(point) = self.layout.point(theta) else { return f64::NAN };
        let (mut sums, mut value) = (Sums::new(theta.len(), hessian.is_some()), 0.0);
        for (&record, &weight) in self.records.iter().zip(weights) {
            value += weight * self.evaluate(record, &point, Some((weight, &mut sums)));
        }
        point.add_declared(&sums, gradient, hessian);
        value
    }

    fn warnings(&mut self, _: &[f64]) -> Vec<Warning> {
        Vec::new()
    }
}
