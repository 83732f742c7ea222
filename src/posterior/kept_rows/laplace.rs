//! The normal distribution that a quadratic log-density stands for.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};

use super::tuning::{FLAT_CURVATURE, SADDLE_CURVATURE};
use crate::drawing::Gaussian;
use crate::math::factor::{cholesky, symmetric_eigen};
use crate::math::linalg::{apply, invert_lower, product};
use crate::math::quadratic::Quadratic;
use crate::math::scalar::HALF_LN_TAU;

/// Laplace's approximation, in the quadratic's coordinates. Where the quadratic curves upwards
/// or not at all, the size of its curvature stands in, so that the step still climbs.
pub(super) struct Laplace {
    /// The centre is Newton's step.
    pub(super) normal: Gaussian,
    /// The squared length of that step, in sds.
    pub(super) decrement: f64,
    /// Its largest coordinate among uncorrelated ones, in sds.
    pub(super) longest_step: f64,
    /// Whether the quadratic has a maximum.
    pub(super) is_definite: bool,
    /// A step of one sd along which it curves upwards, if there is one.
    pub(super) off_saddle: Option<Array1<f64>>,
    peak: f64,
}

/// The lower Cholesky factor of the inverse of `precision`, which has a unit diagonal.
fn covariance_factor(precision: ArrayView2<'_, f64>, floor: f64) -> Option<Array2<f64>> {
    // Factorising in reverse order gives U U', and the inverse of U' is lower triangular.
    let reversed = cholesky(precision.slice(s![..;-1, ..;-1]))?;
    let is_sound = reversed.diag().iter().all(|pivot| pivot * pivot >= floor);
    let inverse = is_sound.then(|| invert_lower(reversed.view()))?;
    Some(inverse.slice(s![..;-1, ..;-1]).t().as_standard_layout().into_owned())
}

impl Laplace {
    /// `None` if the quadratic is not finite.
    pub(super) fn of(form: &Quadratic) -> Option<Self> {
        let scale = |entry: f64| if entry == 0.0 { 1.0 } else { entry.abs().sqrt().recip() };
        let scales = form.hessian.diag().mapv(scale);
        let by_row = scales.view().insert_axis(Axis(1));
        let mut precision = &form.hessian * &scales * by_row * -1.0;
        let (mut is_definite, mut off_saddle) = (true, None);
        let factor = match covariance_factor(precision.view(), FLAT_CURVATURE) {
            Some(factor) => factor,
            None => {
                is_definite = false;
                // A coordinate that nothing bears on keeps its scale.
                precision.diag_mut().mapv_inplace(|entry| if entry == 0.0 { 1.0 } else { entry });
                let (values, vectors) = symmetric_eigen(precision.view())?;
                off_saddle = (values[0] < -SADDLE_CURVATURE)
                    .then(|| &vectors.column(0) * &scales / values[0].abs().sqrt());
                let floor =
                    FLAT_CURVATURE * values.fold(1.0, |top: f64, value| top.max(value.abs()));
                let sizes = values.mapv(|value| value.abs().max(floor));
                covariance_factor(product((&vectors * &sizes).view(), vectors.t()).view(), 0.0)?
            }
        } * by_row;
        let whitened = apply(factor.t(), form.slope.view());
        let (decrement, mean) = (whitened.dot(&whitened), apply(factor.view(), whitened.view()));
        let (normal, peak) = (Gaussian { mean, factor }, form.constant + decrement / 2.0);
        let longest_step = whitened.fold(0.0, |longest, step| step.abs().max(longest));
        let is_finite = normal.is_valid() && peak.is_finite();
        is_finite.then_some(Self { normal, decrement, longest_step, is_definite, off_saddle, peak })
    }

    /// The log of the density's integral, given the Gaussian whose coordinates the quadratic is in.
    pub(super) fn log_mass(&self, gaussian: &Gaussian) -> Option<f64> {
        let volume = gaussian.log_determinant() + self.normal.log_determinant();
        self.is_definite.then(|| self.peak + volume + gaussian.dimension() as f64 * HALF_LN_TAU)
    }
}
