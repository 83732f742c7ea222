//! Polynomials in several variables.

mod algebra;
mod evaluation;

use evaluation::Evaluation;
use ndarray::{Array2, ArrayView2};
use pulp::Arch;
use serde::{Deserialize, Serialize};

use super::quadratic::Quadratic;

/// The number of monomials of at most `degree` in `dimension` variables, saturating.
pub(crate) fn term_count(dimension: usize, degree: usize) -> usize {
    (1..=degree).fold(1usize, |count, k| count.saturating_mul(dimension + k) / k)
}

/// For each monomial below `degree`, the highest variable in it.
///
/// Monomials are ordered by degree, then lexicographically: 1, a, b, aa, ab, bb, aaa, ... So the
/// products of one monomial with its highest variable and all later ones are neighbours.
fn highest_variables(dimension: usize, degree: usize) -> Vec<usize> {
    let count = degree.checked_sub(1).map_or(0, |below| term_count(dimension, below));
    let mut highest = vec![0];
    let mut parent = 0;
    while highest.len() < count {
        highest.extend(highest[parent]..dimension);
        parent += 1;
    }
    highest.truncate(count);
    highest
}

/// Every monomial of at most `degree` at each row of `points`: one row per monomial.
pub(crate) fn monomials(points: ArrayView2<'_, f64>, degree: usize) -> Array2<f64> {
    let (count, dimension) = points.dim();
    let variables = points.t().as_standard_layout().into_owned();
    let mut table = Array2::ones((term_count(dimension, degree), count));
    let mut next = 1;
    for (parent, highest) in highest_variables(dimension, degree).into_iter().enumerate() {
        for variable in highest..dimension {
            let monomial = &table.row(parent) * &variables.row(variable);
            table.row_mut(next).assign(&monomial);
            next += 1;
        }
    }
    table
}

/// A polynomial, by its coefficients in the order of [`monomials`].
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Polynomial {
    dimension: usize,
    degree: usize,
    coefficients: Vec<f64>,
}

impl Polynomial {
    /// The polynomial of degree at least 2 whose coefficients start with these; the rest are zero.
    pub(crate) fn new(dimension: usize, mut coefficients: Vec<f64>) -> Self {
        let used = coefficients.iter().rposition(|&c| c != 0.0).map_or(0, |last| last + 1);
        let mut degree = 2;
        while term_count(dimension, degree) < used {
            degree += 1;
        }
        coefficients.resize(term_count(dimension, degree), 0.0);
        Self { dimension, degree, coefficients }
    }

    pub(crate) fn degree(&self) -> usize {
        self.degree
    }

    pub(crate) fn coefficients(&self) -> &[f64] {
        &self.coefficients
    }

    pub(crate) fn add_constant(&mut self, constant: f64) {
        self.coefficients[0] += constant;
    }

    /// `self + factor * other`.
    pub(crate) fn plus(&self, factor: f64, other: &Self) -> Self {
        let mut sum = self.coefficients.clone();
        sum.resize(sum.len().max(other.coefficients.len()), 0.0);
        sum.iter_mut().zip(&other.coefficients).for_each(|(sum, term)| *sum += factor * term);
        Self::new(self.dimension, sum)
    }

    /// The terms of degree at most 2.
    pub(crate) fn quadratic_terms(&self) -> Quadratic {
        let size = self.dimension;
        let mut hessian = Array2::zeros((size, size));
        for ((i, j), &coefficient) in upper_triangle(size).zip(&self.coefficients[1 + size..]) {
            hessian[[i, j]] += coefficient;
            hessian[[j, i]] += coefficient;
        }
        let slope = self.coefficients[1..=size].iter().copied().collect();
        Quadratic { constant: self.coefficients[0], slope, hessian }
    }

    /// Row `k` holds the sum of the terms of degree `k` at each row of `points`.
    pub(crate) fn values_by_degree(&self, points: ArrayView2<'_, f64>) -> Array2<f64> {
        Arch::new().dispatch(Evaluation { polynomial: self, points: points.view() })
    }
}

fn upper_triangle(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(move |i| (i..size).map(move |j| (i, j)))
}

impl From<&Quadratic> for Polynomial {
    fn from(quadratic: &Quadratic) -> Self {
        let (size, hessian) = (quadratic.slope.len(), &quadratic.hessian);
        let mut coefficients = vec![quadratic.constant];
        coefficients.extend(&quadratic.slope);
        let term = |(i, j)| (hessian[[i, j]] + hessian[[j, i]]) * if i == j { 0.25 } else { 0.5 };
        coefficients.extend(upper_triangle(size).map(term));
        Self::new(size, coefficients)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::quadratic::Affine;
    use approx::assert_abs_diff_eq;
    use ndarray::{Array1, Axis, array};

    impl Polynomial {
        fn values(&self, points: ArrayView2<'_, f64>) -> Array1<f64> {
            self.values_by_degree(points).sum_axis(Axis(0))
        }
    }

    #[test]
    fn monomials_come_in_the_stored_order() {
        let table = monomials(array![[2.0, 3.0]].view(), 3);
        assert_eq!(table.column(0), array![1.0, 2.0, 3.0, 4.0, 6.0, 9.0, 8.0, 12.0, 18.0, 27.0]);
    }

    #[test]
    fn values_match_the_table_of_monomials() {
        let points = Array2::from_shape_fn((71, 3), |(i, j)| ((7 * i + 3 * j) as f64).sin());
        let coefficients = Array1::from_shape_fn(term_count(3, 5), |k| (k as f64).cos());
        let polynomial = Polynomial::new(3, coefficients.to_vec());
        let expected = coefficients.dot(&monomials(points.view(), 5));
        assert_abs_diff_eq!(polynomial.values(points.view()), expected, epsilon = 1e-12);
    }

    #[test]
    fn changing_variables_keeps_the_values() {
        let polynomial =
            Polynomial::new(3, (0..term_count(3, 5)).map(|k| (k as f64).cos()).collect());
        let change = Affine {
            shift: array![1.0, -2.0, 0.5],
            matrix: Array2::from_shape_fn((3, 3), |(i, j)| ((i + 4 * j) as f64).sin()),
        };
        let points = array![[0.5, 0.25, -1.0], [-1.0, 2.0, 0.0]];
        let expected = polynomial.values((points.dot(&change.matrix.t()) + &change.shift).view());
        assert_abs_diff_eq!(
            polynomial.substitute(&change).values(points.view()),
            expected,
            epsilon = 1e-10
        );
    }

    #[test]
    fn a_gradient_integrates_to_its_form() {
        // The gradient of 2 aab + 5 bbb is (4 ab, 2 aa + 15 bb).
        let form = Polynomial::from_gradient(array![[0.0, 2.0], [4.0, 0.0], [0.0, 15.0]].view(), 3);
        assert_abs_diff_eq!(
            form.coefficients(),
            &[0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 2.0, 0.0, 5.0][..],
            epsilon = 1e-14
        );
    }

    #[test]
    fn quadratics_convert_and_change_variables() {
        let polynomial = Polynomial::new(2, vec![1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
        assert_eq!(Polynomial::from(&polynomial.quadratic_terms()), polynomial);
        let change = Affine { shift: array![1.0, -2.0], matrix: array![[2.0, 0.0], [1.0, 3.0]] };
        let points = array![[0.5, 0.25], [-1.0, 2.0]];
        let (values, _) = polynomial.quadratic_terms().substitute(&change).evaluate(points.view());
        let expected = polynomial.values((points.dot(&change.matrix.t()) + &change.shift).view());
        assert_abs_diff_eq!(values, expected, epsilon = 1e-12);
    }
}
