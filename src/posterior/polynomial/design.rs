//! The fixed points at which a log-density is observed, and the fits to what is seen there.

use ndarray::{Array1, Array2, ArrayView1, Axis, concatenate, s};

use super::basis::Basis;
use super::tuning::*;
use crate::drawing::{Gaussian, Lenient, Target};
use crate::math::factor::cholesky;
use crate::math::linalg::{invert_lower, product, rows, rows_mut, squared_lengths};
use crate::math::polynomial::{Polynomial, term_count};
use crate::math::quadratic::Quadratic;
use crate::math::simd::{add_scaled, dot};
use crate::{Error, Generator, Result};

/// What a design is built for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Plan {
    dimension: usize,
    pub(crate) degree: usize,
    uses_gradients: bool,
    /// Whether gradients, where there are any, add one more degree to a fit to values.
    has_extra_degree: bool,
    min_points: usize,
}

impl Plan {
    pub(crate) fn values(dimension: usize, degree: usize) -> Self {
        let min_points = MIN_POINTS;
        Self { dimension, degree, uses_gradients: false, has_extra_degree: false, min_points }
    }

    /// Degree 2, by regressing gradients on the points.
    pub(crate) fn gradients(dimension: usize) -> Self {
        Self { uses_gradients: true, ..Self::values(dimension, 2) }
    }

    pub(crate) fn with_extra_degree(self) -> Self {
        Self { has_extra_degree: true, ..self }
    }

    pub(crate) fn for_search_only(self) -> Self {
        Self { min_points: MIN_SEARCH_POINTS, ..self }
    }
}

/// Antithetic normal points with mean exactly 0 and covariance exactly spherical. They are the same for
/// every seed, so a fit does not depend on the seed.
#[derive(Debug)]
pub(crate) struct Design {
    pub(crate) plan: Plan,
    pub(super) points: Array2<f64>,
    /// The points' sd.
    pub(super) width: f64,
    /// `-|z|^2 / 2` at each point.
    pub(super) log_normal: Array1<f64>,
    /// `None` when gradients are regressed instead.
    basis: Option<Basis>,
}

/// A log-density at the design's points, with gradients by `z` if the design uses them.
#[derive(Debug, Clone)]
pub(super) struct Observed {
    pub(super) values: Array1<f64>,
    pub(super) gradients: Option<Array2<f64>>,
}

impl Observed {
    /// `self + sign * other`.
    pub(super) fn plus(&self, sign: f64, other: &Self) -> Self {
        let gradients = self.gradients.as_ref().zip(other.gradients.as_ref());
        Self {
            values: &other.values * sign + &self.values,
            gradients: gradients.map(|(left, right)| right * sign + left),
        }
    }

    /// The error, in nats, that the size of the values alone explains.
    fn rounding(&self) -> f64 {
        RELATIVE_ROUNDING * self.values.fold(0.0f64, |largest, value| largest.max(value.abs()))
    }

    fn beyond_rounding(&self, residual: f64) -> f64 {
        (residual - ROUNDINGS_IN_A_RESIDUAL * self.rounding()).max(0.0)
    }

    pub(super) fn is_finite(&self) -> bool {
        self.values.iter().chain(self.gradients.iter().flatten()).all(|x| x.abs() < MAX_FITTED)
    }
}

pub(super) struct PolynomialFit {
    pub(super) polynomial: Polynomial,
    /// The root mean square of what the polynomial misses, in nats.
    pub(super) residual: f64,
    /// The terms of the highest degree, less their projection on lower ones, scaled to a root mean
    /// square of one.
    pub(super) top: Polynomial,
}

/// The quadratic whose mean over standard normal points is zero.
fn with_mean_zero(slope: Array1<f64>, hessian: Array2<f64>) -> Quadratic {
    Quadratic { constant: -hessian.diag().sum() / 2.0, slope, hessian }
}

impl Design {
    pub(crate) fn new(plan: Plan) -> Self {
        let Plan { dimension, degree, uses_gradients, min_points, .. } = plan;
        let (per_term, width) =
            if plan.has_extra_degree { EXTRA_DEGREE_POINTS } else { (POINTS_PER_TERM, 1.0) };
        let wanted = if uses_gradients {
            POINTS_PER_GRADIENT_DIMENSION * dimension
        } else {
            per_term * term_count(dimension, degree)
        };
        let pairs = wanted.max(min_points).div_ceil(2);
        let raw = Generator::new(0).standard_normals(pairs, dimension);
        let covariance = product(raw.t(), raw.view()) / pairs as f64;
        let factor = cholesky(covariance.view()).expect("random points outnumber the dimensions");

        let half = product(raw.view(), invert_lower(factor.view()).t()) * width;
        let points = concatenate![Axis(0), half, -&half].as_standard_layout().into_owned();
        let basis = (!uses_gradients).then(|| Basis::new(half.view(), degree));
        Self { plan, width, log_normal: squared_lengths(&points) * -0.5, points, basis }
    }

    pub(super) fn observe(&self, target: &dyn Target, gaussian: &Gaussian) -> Result<Observed> {
        let points = gaussian.points(self.points.view());
        if self.basis.is_some() {
            return Ok(Observed { values: target.values(points.view())?, gradients: None });
        }
        let (values, gradients) = target.gradients(points.view())?.ok_or_else(|| {
            let requirement = "given for every point and batch, or for none";
            Error::invalid_argument("the gradient", "missing for some", requirement)
        })?;
        Ok(Observed { values, gradients: Some(product(gradients.view(), gaussian.factor.view())) })
    }

    /// Row `k` holds the terms of degree `k` at each point. Half the points give them all.
    pub(super) fn values_by_degree(&self, polynomial: &Polynomial) -> Array2<f64> {
        let half =
            polynomial.values_by_degree(self.points.slice(s![..self.points.nrows() / 2, ..]));
        let mut parts = Array2::zeros((half.nrows(), self.points.nrows()));
        for ((out, terms), sign) in
            rows_mut(&mut parts).zip(rows(&half)).zip([1.0, -1.0].iter().cycle())
        {
            let (first, mirrored) = out.split_at_mut(terms.len());
            first.copy_from_slice(terms);
            add_scaled(mirrored, *sign, terms);
        }
        parts
    }

    pub(super) fn values_of(&self, polynomial: &Polynomial) -> Array1<f64> {
        self.values_by_degree(polynomial).sum_axis(Axis(0))
    }

    pub(super) fn observe_polynomial(&self, polynomial: &Polynomial) -> Observed {
        if self.basis.is_some() {
            return Observed { values: self.values_of(polynomial), gradients: None };
        }
        let (values, gradients) = polynomial.quadratic_terms().evaluate(self.points.view());
        Observed { values, gradients: Some(gradients) }
    }

    /// The best quadratic, and the root mean square of what it misses.
    pub(super) fn fit_quadratic(&self, observed: &Observed) -> (Quadratic, f64) {
        let level = observed.values.mean().unwrap_or(0.0);
        let centred = &observed.values - level;
        let mut quadratic = match (&self.basis, &observed.gradients) {
            (Some(basis), _) => {
                basis.polynomial(&basis.project(centred.view(), 2)).quadratic_terms()
            }
            (None, gradients) => self.regress(gradients.as_ref().expect("observed by this design")),
        };
        let missed = centred - self.values_of(&Polynomial::from(&quadratic));
        quadratic.constant += level;
        (quadratic, missed.std(0.0))
    }

    /// The quadratic with mean zero whose gradient fits best. The points are white, so the
    /// regression needs no solve.
    fn regress(&self, gradients: &Array2<f64>) -> Quadratic {
        let count = self.points.nrows() as f64;
        let cross = product(gradients.t(), self.points.view()) / (2.0 * count);
        with_mean_zero(gradients.sum_axis(Axis(0)) / count, &cross + &cross.t())
    }

    /// The best polynomial of `degree`, which is at most the design's. Weights count only in a fit to values.
    pub(super) fn fit(
        &self,
        observed: &Observed,
        mut degree: usize,
        weights: Option<&Array1<f64>>,
    ) -> PolynomialFit {
        let dimension = self.plan.dimension;
        let Some(basis) = &self.basis else {
            let (quadratic, residual) = self.fit_quadratic(observed);
            let size = (quadratic.hessian.pow2().sum() / 2.0).sqrt().max(f64::MIN_POSITIVE);
            let hessian = &quadratic.hessian / size;
            let top = with_mean_zero(Array1::zeros(dimension), hessian);
            return PolynomialFit {
                polynomial: Polynomial::from(&quadratic),
                residual: observed.beyond_rounding(residual),
                top: Polynomial::from(&top),
            };
        };
        let level = observed.values.mean().unwrap_or(0.0);
        let centred = &observed.values - level;
        let mut coordinates = basis.project(centred.view(), degree);
        if let Some(weights) = weights {
            self.reweigh(basis, degree, &mut coordinates, centred.view(), weights);
        }
        let mut polynomial = basis.polynomial(&coordinates);
        let squares = (centred - self.values_of(&polynomial)).pow2();
        let mean_square =
            weights.map_or_else(|| squares.mean().unwrap_or(0.0), |w| squares.dot(w) / w.sum());
        let count = squares.len() as f64;
        let mut residual = (mean_square * count / (count - coordinates.len() as f64)).sqrt();

        // Terms that are only rounding would still explode if the posterior moved far.
        let noise = residual.max(observed.rounding());
        while degree > 2 && noise < ROUNDING_RESIDUAL {
            let top = &coordinates[term_count(dimension, degree - 1)..];
            if dot(top, top).sqrt() > CLEAR_OF_ROUNDING * noise {
                break;
            }
            residual = residual.hypot(dot(top, top).sqrt());
            degree -= 1;
            coordinates.truncate(term_count(dimension, degree));
            polynomial = basis.polynomial(&coordinates);
        }
        polynomial.add_constant(level);
        coordinates[..term_count(dimension, degree - 1)].fill(0.0);
        let size = dot(&coordinates, &coordinates).sqrt().max(f64::MIN_POSITIVE);
        coordinates.iter_mut().for_each(|coordinate| *coordinate /= size);
        // Only a quadratic can be exact. Where higher terms show, still higher ones hide under the
        // rounding, and they grow as the posterior moves.
        let residual = if degree > 2 {
            residual.max(observed.rounding())
        } else {
            observed.beyond_rounding(residual)
        };
        PolynomialFit { polynomial, residual, top: basis.polynomial(&coordinates) }
    }

    /// Turns the plain fit into the weighted one by conjugate gradients. In the orthonormal basis
    /// the normal equations are near the identity, so nothing is factorised again.
    fn reweigh(
        &self,
        basis: &Basis,
        degree: usize,
        coordinates: &mut [f64],
        values: ArrayView1<'_, f64>,
        weights: &Array1<f64>,
    ) {
        let at_points = |coordinates: &[f64]| self.values_of(&basis.polynomial(coordinates));
        let project = |values: Array1<f64>| basis.project((values * weights).view(), degree);
        let mut residual = project(&values - at_points(coordinates));
        let mut direction = residual.clone();
        let mut size = dot(&residual, &residual);
        let enough = WEIGHTED_FIT.0 * size;
        for _ in 0..WEIGHTED_FIT.1 {
            if size <= enough {
                break;
            }
            let image = project(at_points(&direction));
            let step = size / dot(&direction, &image);
            add_scaled(coordinates, step, &direction);
            add_scaled(&mut residual, -step, &image);
            let previous = std::mem::replace(&mut size, dot(&residual, &residual));
            direction.iter_mut().zip(&residual).for_each(|(d, r)| *d = r + *d * size / previous);
        }
    }

    /// From the gradients of `target`: its terms of the design's degree, and of one more, each less
    /// its projection on lower degrees. Gradients see each of those terms several times over, so
    /// they give them with less noise than values do. `None` if the plan or the target has none.
    pub(super) fn highest_terms(
        &self,
        target: &dyn Target,
        gaussian: &Gaussian,
    ) -> Result<Option<[Polynomial; 2]>> {
        let Some(basis) = self.basis.as_ref().filter(|_| self.plan.has_extra_degree) else {
            return Ok(None);
        };
        let Some((_, gradients)) =
            Lenient(target).gradients(gaussian.points(self.points.view()).view())?
        else {
            return Ok(None);
        };
        let (gradients, below) =
            (product(gradients.view(), gaussian.factor.view()), self.plan.degree - 1);
        Ok(Some([below, below + 1].map(|degree| {
            let form = basis.next_degree(&gradients, degree);
            form.plus(-1.0, &basis.polynomial(&basis.project(self.values_of(&form).view(), below)))
        })))
    }

    /// [`nearest_quadratic`](Self::nearest_quadratic) alone, given the polynomial's `values`.
    pub(super) fn project_on_quadratics(
        &self,
        polynomial: &Polynomial,
        values: &Array1<f64>,
    ) -> Quadratic {
        let Some(basis) = self.basis.as_ref().filter(|_| polynomial.degree() > 2) else {
            return polynomial.quadratic_terms();
        };
        let level = values.mean().unwrap_or(0.0);
        let mut quadratic =
            basis.polynomial(&basis.project((values - level).view(), 2)).quadratic_terms();
        quadratic.constant += level;
        quadratic
    }

    /// The quadratic that is nearest to a polynomial over the points.
    pub(super) fn nearest_quadratic(&self, polynomial: &Polynomial) -> (Quadratic, f64) {
        if polynomial.degree() == 2 {
            return (polynomial.quadratic_terms(), 0.0);
        }
        self.fit_quadratic(&self.observe_polynomial(polynomial))
    }
}
