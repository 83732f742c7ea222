//! The coordinates in which the posterior is expanded around one point.

use ndarray::{Array1, Array2, Axis};

use crate::Parameters;
use crate::drawing::Gaussian;
use crate::math::linalg::{product, rows_mut, solve_lower, squared_lengths};
use crate::math::quadratic::{Affine, Quadratic};
use crate::parameters::Support;

/// Local coordinates `z` on the unconstrained scale, and matching ones `y` on the declared scale.
///
/// Likelihoods are expanded on the declared scale, where they stay smooth up to a bound such as an
/// sd of 0. The search and the draws use the unconstrained one.
#[derive(Debug, Clone)]
pub(crate) struct LocalCoordinates {
    pub(crate) gaussian: Gaussian,
    pub(super) declared: Gaussian,
    /// `y` in terms of `z`, to first order.
    jacobian: Array2<f64>,
    /// Whether the Gaussian follows a ridge so narrow that a Hessian on the declared scale loses it
    /// in rounding. Differences along its axes do not.
    pub(crate) follows_ridge: bool,
}

/// How far each parameter can move alone before it leaves its support.
fn clearances(parameters: &Parameters, theta: &[f64]) -> Vec<f64> {
    let to_bound = |((lower, upper), x): ((f64, f64), &f64)| (x - lower).min(upper - x);
    let mut clearances: Vec<f64> =
        parameters.bounds().into_iter().zip(theta).map(to_bound).collect();
    for (first, support) in parameters.groups() {
        if let Support::Ordered(len) = support {
            for index in first + 1..first + len {
                let gap = theta[index] - theta[index - 1];
                clearances[index - 1] = clearances[index - 1].min(gap);
                clearances[index] = gap;
            }
        }
    }
    clearances
}

/// Each parameter on the whole real line, with its unconstrained coordinate.
pub(super) fn real_parameters(parameters: &Parameters) -> Vec<(usize, usize)> {
    let (mut reals, mut coordinate) = (Vec::new(), 0);
    for (first, support) in parameters.groups() {
        reals.extend(support.is_real().then_some((first, coordinate)));
        coordinate += support.dimension();
    }
    reals
}

/// The slopes of the parameters (rows) by the coordinates of `gaussian` (columns), at its centre.
pub(super) fn slopes(parameters: &Parameters, gaussian: &Gaussian) -> Array2<f64> {
    if parameters.groups().all(|(_, support)| support.is_real()) {
        return gaussian.factor.clone();
    }
    let (free, theta) = (gaussian.mean.to_vec(), parameters.constrained(gaussian.mean.view()));
    let mut by_free = Array2::zeros((theta.len(), free.len()));
    for (row, mut unit) in rows_mut(&mut by_free).zip(Array2::eye(theta.len()).rows_mut()) {
        parameters.pull_back(&free, &theta, unit.as_slice_mut().unwrap_or_default(), row);
    }
    product(by_free.view(), gaussian.factor.view())
}

/// A Gaussian's centre on the declared scale and, to first order, a square root of its covariance.
pub(crate) fn declared_moments(
    parameters: &Parameters,
    gaussian: &Gaussian,
) -> (Vec<f64>, Array2<f64>) {
    (parameters.constrained(gaussian.mean.view()), slopes(parameters, gaussian))
}

impl LocalCoordinates {
    pub(crate) fn new(parameters: &Parameters, gaussian: Gaussian, follows_ridge: bool) -> Self {
        let (theta, slopes) =
            (parameters.constrained(gaussian.mean.view()), slopes(parameters, &gaussian));
        let mut scales = squared_lengths(&slopes).sqrt();
        for (scale, clearance) in scales.iter_mut().zip(clearances(parameters, &theta)) {
            *scale = scale.min(clearance).max(f64::MIN_POSITIVE.sqrt());
        }
        let (mut factor, reals) = (Array2::from_diag(&scales), real_parameters(parameters));
        for (count, &(row, coordinate)) in reals.iter().enumerate() {
            for &(column, other) in &reals[..=count] {
                factor[[row, column]] = gaussian.factor[[coordinate, other]];
            }
        }
        let jacobian = solve_lower(factor.view(), slopes.view());
        let declared = Gaussian { mean: theta.into(), factor };
        Self { gaussian, declared, jacobian, follows_ridge }
    }

    /// A quadratic in `y` as one in `z`, but for the curvature of the map between them.
    pub(super) fn pull_back(&self, form: &Quadratic) -> Quadratic {
        let shift = Array1::zeros(self.jacobian.nrows());
        form.substitute(&Affine { shift, matrix: self.jacobian.clone() })
    }

    /// The centre on the declared scale, as a matrix of one point.
    pub(super) fn theta(&self) -> ndarray::ArrayView2<'_, f64> {
        self.declared.mean.view().insert_axis(Axis(0))
    }
}
