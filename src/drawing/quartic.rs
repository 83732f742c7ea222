//! A polynomial of degree up to 4 on the declared scale, fitted to a log-likelihood.
//!
//! On that scale a log-likelihood stays smooth up to a bound. Near an sd of 0 it is a quadratic in
//! the variance, which is a quartic in the sd.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};

use super::Gaussian;
use super::tuning::{DEGREES, MAX_TERMS, RIDGE};
use crate::math::factor::cholesky;
use crate::math::linalg::{apply, invert_lower, product, squared_lengths, subtract_row};
use crate::math::simd::vectorized;
use crate::{Gradients, Parameters};

/// The points evaluated together: one of the widest vectors.
const LANES: usize = 8;

/// The monomials, each an earlier one times a variable. The constant comes first, and is not listed.
#[derive(Clone)]
pub(super) struct Monomials {
    /// The parameters with bounds come first, so that whitening keeps the others out of them.
    order: Vec<usize>,
    factors: Vec<(usize, usize)>,
}

impl Monomials {
    /// `None` if there are too many parameters.
    pub(super) fn new(parameters: &Parameters) -> Option<Self> {
        let bounds = parameters.bounds();
        let (reals, mut order): (Vec<usize>, Vec<usize>) =
            (0..bounds.len()).partition(|&at| bounds[at] == (f64::NEG_INFINITY, f64::INFINITY));
        let bounded = order.len();
        order.extend(reals);
        let factors = DEGREES.into_iter().find_map(|(most, most_in_reals)| {
            // Each monomial's degree, its degree in the reals, and its last variable.
            let (mut monomials, mut factors, mut parent) = (vec![(0, 0, 0)], Vec::new(), 0);
            while parent < monomials.len() && monomials.len() <= MAX_TERMS {
                let (degree, in_reals, last) = monomials[parent];
                for variable in last..order.len() {
                    let in_reals = in_reals + usize::from(variable >= bounded);
                    if degree < 2 || (degree < most && in_reals <= most_in_reals) {
                        monomials.push((degree + 1, in_reals, variable));
                        factors.push((parent, variable));
                    }
                }
                parent += 1;
            }
            (monomials.len() <= MAX_TERMS).then_some(factors)
        })?;
        Some(Self { order, factors })
    }

    pub(super) fn len(&self) -> usize {
        1 + self.factors.len()
    }
}

/// It is minus infinity further out than any point that it was fitted to.
pub(crate) struct Quartic {
    terms: Monomials,
    /// The variables are `(theta - origin) * map`.
    origin: Array1<f64>,
    map: Array2<f64>,
    squared_reach: f64,
    coefficients: Vec<f64>,
}

impl Quartic {
    /// Least squares, with each residual times its weight. `None` if the points do not determine it.
    pub(super) fn fit(
        terms: &Monomials,
        thetas: ArrayView2<'_, f64>,
        values: ArrayView1<'_, f64>,
        weights: ArrayView1<'_, f64>,
    ) -> Option<Self> {
        let gaussian = Gaussian::of_points(thetas.select(Axis(1), &terms.order).view())?;
        let (whitener, size) = (invert_lower(gaussian.factor.view()), terms.order.len());
        let (mut origin, mut map) = (Array1::zeros(size), Array2::zeros((size, size)));
        for (variable, &parameter) in terms.order.iter().enumerate() {
            origin[parameter] = gaussian.mean[variable];
            map.row_mut(parameter).assign(&whitener.column(variable));
        }
        let variables = product(subtract_row(thetas, origin.view()).view(), map.view());
        let mut design = Array2::zeros((terms.len(), thetas.nrows()));
        design.row_mut(0).assign(&weights);
        for (term, &(parent, variable)) in terms.factors.iter().enumerate() {
            let row = &design.row(parent) * &variables.column(variable);
            design.row_mut(term + 1).assign(&row);
        }
        let mut normal = product(design.view(), design.t());
        normal.diag_mut().mapv_inplace(|square| square * (1.0 + RIDGE));
        let (inverse, level) = (invert_lower(cholesky(normal.view())?.view()), values.mean()?);
        let moments = apply(design.view(), ((&values - level) * weights).view());
        let mut coefficients =
            apply(inverse.t(), apply(inverse.view(), moments.view()).view()).to_vec();
        coefficients[0] += level;
        let squared_reach = squared_lengths(&variables).fold(0.0, |most, &square| square.max(most));
        Some(Self { terms: terms.clone(), origin, map, squared_reach, coefficients })
    }

    /// The values at `thetas`, and the gradients, which have no rows unless they are wanted.
    pub(crate) fn evaluate(&self, thetas: ArrayView2<'_, f64>, wants_gradients: bool) -> Gradients {
        let variables = product(subtract_row(thetas, self.origin.view()).view(), self.map.view());
        let (count, size) = variables.dim();
        let mut values = Array1::zeros(count);
        let mut gradients = Array2::zeros((usize::from(wants_gradients) * count, size));
        let (mut x, mut slopes) = (vec![[0.0; LANES]; size], vec![[0.0; LANES]; size]);
        let (mut monomials, mut adjoints) =
            (vec![[1.0; LANES]; self.terms.len()], vec![[0.0; LANES]; self.terms.len()]);
        for first in (0..count).step_by(LANES) {
            for (variable, x) in x.iter_mut().enumerate() {
                *x = std::array::from_fn(|lane| {
                    variables[[(first + lane).min(count - 1), variable]]
                });
            }
            let sums = vectorized(
                #[inline(always)]
                || {
                    let sums = self.forward(&x, &mut monomials);
                    if wants_gradients {
                        self.backward(&x, &monomials, &mut adjoints, &mut slopes);
                    }
                    sums
                },
            );
            for (lane, point) in (first..count).take(LANES).enumerate() {
                let is_in_reach =
                    x.iter().map(|x| x[lane] * x[lane]).sum::<f64>() <= self.squared_reach;
                values[point] = if is_in_reach { sums[lane] } else { f64::NEG_INFINITY };
                for (variable, slope) in
                    slopes.iter().enumerate().filter(|_| wants_gradients && is_in_reach)
                {
                    gradients[[point, variable]] = slope[lane];
                }
            }
        }
        (values, product(gradients.view(), self.map.t()))
    }

    #[inline(always)]
    fn forward(&self, x: &[[f64; LANES]], monomials: &mut [[f64; LANES]]) -> [f64; LANES] {
        let mut sums = [self.coefficients[0]; LANES];
        for (term, &(parent, variable)) in self.terms.factors.iter().enumerate() {
            let mut monomial = [0.0; LANES];
            add_product(&mut monomial, monomials[parent], x[variable]);
            add_product(&mut sums, monomial, [self.coefficients[term + 1]; LANES]);
            monomials[term + 1] = monomial;
        }
        sums
    }

    #[inline(always)]
    fn backward(
        &self,
        x: &[[f64; LANES]],
        monomials: &[[f64; LANES]],
        adjoints: &mut [[f64; LANES]],
        slopes: &mut [[f64; LANES]],
    ) {
        slopes.fill([0.0; LANES]);
        for (adjoint, &coefficient) in adjoints.iter_mut().zip(&self.coefficients) {
            *adjoint = [coefficient; LANES];
        }
        for (term, &(parent, variable)) in self.terms.factors.iter().enumerate().rev() {
            let adjoint = adjoints[term + 1];
            add_product(&mut slopes[variable], adjoint, monomials[parent]);
            add_product(&mut adjoints[parent], adjoint, x[variable]);
        }
    }
}

#[inline(always)]
fn add_product(sums: &mut [f64; LANES], left: [f64; LANES], right: [f64; LANES]) {
    for lane in 0..LANES {
        sums[lane] += left[lane] * right[lane];
    }
}
