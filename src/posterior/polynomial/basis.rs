//! Polynomials made orthonormal over antithetic points.
//!
//! Over pairs `z`, `-z`, even and odd monomials are orthogonal. Each parity is thus fitted
//! separately at half the points, for a quarter of the factorisation.

use ndarray::{Array2, ArrayView1, ArrayView2, Axis, s};

use crate::math::factor::cholesky;
use crate::math::linalg::{gather, product, rows, solve_lower, solve_upper};
use crate::math::polynomial::{Polynomial, monomials, term_count};
use crate::math::simd::{add_scaled, dot};

/// Coordinates in this basis come in the monomials' order, so that the leading ones give the best
/// fit of a lower degree.
#[derive(Debug)]
pub(super) struct Basis {
    dimension: usize,
    /// The even monomials, then the odd ones.
    parities: [Parity; 2],
}

#[derive(Debug)]
struct Parity {
    /// Each monomial's place among all monomials.
    places: Vec<usize>,
    /// One row per monomial, one column per pair of points.
    table: Array2<f64>,
    /// The Cholesky factor of the monomials' mean products.
    factor: Array2<f64>,
}

impl Basis {
    /// `half` holds one point of each pair, and has more rows than either parity has monomials.
    pub(super) fn new(half: ArrayView2<'_, f64>, degree: usize) -> Self {
        let (count, dimension) = half.dim();
        let all = monomials(half, degree);
        let parities = [0, 1].map(|parity| {
            let of_degree = |k: usize| {
                k.checked_sub(1).map_or(0, |below| term_count(dimension, below))
                    ..term_count(dimension, k)
            };
            let places: Vec<usize> = (parity..=degree).step_by(2).flat_map(of_degree).collect();
            let table = gather(&all, &places);
            let gram = product(table.view(), table.t()) / count as f64;
            let factor = cholesky(gram.view()).expect("random points outnumber the monomials");
            Parity { places, table, factor }
        });
        Self { dimension, parities }
    }

    /// The coordinates of the least-squares fit of `degree` to the values at all the points.
    pub(super) fn project(&self, values: ArrayView1<'_, f64>, degree: usize) -> Vec<f64> {
        let (mut coordinates, pairs) =
            (vec![0.0; term_count(self.dimension, degree)], values.len() / 2);
        for (parity, sign) in self.parities.iter().zip([1.0, -1.0]) {
            let folded: Vec<f64> = (0..pairs)
                .map(|i| (values[i] + sign * values[pairs + i]) / values.len() as f64)
                .collect();
            let used = parity.places.partition_point(|&place| place < coordinates.len());
            let mut solved = Vec::with_capacity(used);
            for (k, (monomial, factor)) in
                rows(&parity.table).zip(rows(&parity.factor)).take(used).enumerate()
            {
                solved.push((dot(monomial, &folded) - dot(factor, &solved)) / factor[k]);
                coordinates[parity.places[k]] = solved[k];
            }
        }
        coordinates
    }

    /// The terms of one degree above the basis's `degree`, from gradients at all the points. Each
    /// slope is a polynomial of the basis's degree, so the same factorisation serves.
    pub(super) fn next_degree(&self, gradients: &Array2<f64>, degree: usize) -> Polynomial {
        let (parity, sign) = (&self.parities[degree % 2], [1.0, -1.0][degree % 2]);
        let (plus, minus) = gradients.view().split_at(Axis(0), gradients.nrows() / 2);
        let folded = (&minus * sign + plus) / gradients.nrows() as f64;
        let coordinates =
            solve_lower(parity.factor.view(), product(parity.table.view(), folded.view()).view());
        let coefficients = solve_upper(parity.factor.t(), coordinates.view());
        let lower =
            parity.places.partition_point(|&place| place < term_count(self.dimension, degree - 1));
        Polynomial::from_gradient(coefficients.slice(s![lower.., ..]), degree + 1)
    }

    pub(super) fn polynomial(&self, coordinates: &[f64]) -> Polynomial {
        let mut coefficients = vec![0.0; coordinates.len()];
        for parity in &self.parities {
            let mut rest: Vec<f64> =
                parity.places.iter().map_while(|&place| coordinates.get(place).copied()).collect();
            for (k, factor) in rows(&parity.factor).enumerate().take(rest.len()).rev() {
                let coefficient = rest[k] / factor[k];
                add_scaled(&mut rest[..k], -coefficient, factor);
                coefficients[parity.places[k]] = coefficient;
            }
        }
        Polynomial::new(self.dimension, coefficients)
    }
}
