//! Exact operations on a polynomial's coefficients.

use ndarray::ArrayView2;

use super::{Polynomial, highest_variables, term_count};
use crate::math::quadratic::Affine;

/// The products of the monomials below some degree with each variable.
struct Products {
    dimension: usize,
    highest: Vec<usize>,
    /// The place of each product: one row per monomial.
    places: Vec<usize>,
}

impl Products {
    fn new(dimension: usize, degree: usize) -> Self {
        let highest = highest_variables(dimension, degree);
        let (mut places, mut parents) = (vec![0; highest.len() * dimension], vec![0]);
        for (monomial, &last) in highest.iter().enumerate() {
            for variable in last..dimension {
                places[monomial * dimension + variable] = parents.len();
                parents.push(monomial);
            }
            // With a lower variable, it is the parent's product times this monomial's last factor.
            for variable in 0..last {
                let sibling = places[parents[monomial] * dimension + variable];
                places[monomial * dimension + variable] = places[sibling * dimension + last];
            }
        }
        Self { dimension, highest, places }
    }

    fn of(&self, monomial: usize) -> &[usize] {
        &self.places[monomial * self.dimension..][..self.dimension]
    }

    /// Horner's rule: in the new variables, the terms that start with `monomial`, divided by it.
    /// They have at most `degree`.
    fn expand(
        &self,
        coefficients: &[f64],
        monomial: usize,
        degree: usize,
        change: &Affine,
    ) -> Vec<f64> {
        let mut sum = vec![0.0; term_count(self.dimension, degree)];
        sum[0] = coefficients[monomial];
        for variable in self.highest[monomial]..self.dimension {
            let (child, factors) = (self.of(monomial)[variable], change.matrix.row(variable));
            let inner = if degree > 1 {
                &self.expand(coefficients, child, degree - 1, change)
            } else {
                &coefficients[child..=child]
            };
            for (term, &coefficient) in inner.iter().enumerate() {
                sum[term] += coefficient * change.shift[variable];
                for (&place, factor) in self.of(term).iter().zip(factors) {
                    sum[place] += coefficient * factor;
                }
            }
        }
        sum
    }
}

impl Polynomial {
    /// The same function of the new variables.
    pub(crate) fn substitute(&self, change: &Affine) -> Self {
        if self.degree == 2 {
            return Self::from(&self.quadratic_terms().substitute(change));
        }
        let products = Products::new(self.dimension, self.degree);
        Self::new(self.dimension, products.expand(&self.coefficients, 0, self.degree, change))
    }

    /// The form of exactly `degree` with this gradient, which has a column for each variable and a
    /// row for each monomial of one degree less. By Euler's theorem it is `z . gradient / degree`,
    /// which also averages the columns where they disagree.
    pub(crate) fn from_gradient(gradient: ArrayView2<'_, f64>, degree: usize) -> Self {
        let dimension = gradient.ncols();
        let (products, mut coefficients) =
            (Products::new(dimension, degree), vec![0.0; term_count(dimension, degree)]);
        for (monomial, slopes) in (term_count(dimension, degree - 2)..).zip(gradient.rows()) {
            for (&place, slope) in products.of(monomial).iter().zip(slopes) {
                coefficients[place] += slope / degree as f64;
            }
        }
        Self::new(dimension, coefficients)
    }
}
