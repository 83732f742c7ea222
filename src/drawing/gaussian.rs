//! A normal approximation of a posterior, which also gives whitened coordinates.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};
use serde::{Deserialize, Serialize};

use crate::Generator;
use crate::math::factor::cholesky;
use crate::math::linalg::{
    add_row, apply, invert_lower, mean_and_covariance, product, solve_lower, squared_lengths,
    subtract_row,
};
use crate::math::quadratic::Affine;

/// The distribution of `mean + factor * z` for standard normal `z`; `factor` is lower triangular.
/// A point's `z` are its *coordinates* in this Gaussian.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Gaussian {
    pub(crate) mean: Array1<f64>,
    pub(crate) factor: Array2<f64>,
}

impl Gaussian {
    /// The mean and covariance of some points, if that has full rank.
    pub(crate) fn of_points(points: ArrayView2<'_, f64>) -> Option<Self> {
        let (mean, covariance) =
            (points.nrows() > points.ncols()).then(|| mean_and_covariance(points))?;
        Some(Self { mean, factor: cholesky(covariance.view())? })
    }

    pub(crate) fn dimension(&self) -> usize {
        self.mean.len()
    }

    /// The point at each row of `z`.
    pub(crate) fn points(&self, z: ArrayView2<'_, f64>) -> Array2<f64> {
        let mut points = product(z, self.factor.t());
        add_row(&mut points, self.mean.view());
        points
    }

    /// `count` independent draws, one per row.
    pub(crate) fn draw(&self, count: usize, generator: &mut Generator) -> Array2<f64> {
        self.points(generator.standard_normals(count, self.dimension()).view())
    }

    pub(crate) fn point(&self, z: ArrayView1<'_, f64>) -> Array1<f64> {
        apply(self.factor.view(), z) + &self.mean
    }

    /// The coordinates of each row of `points`.
    pub(crate) fn whiten(&self, points: ArrayView2<'_, f64>) -> Array2<f64> {
        let centred = subtract_row(points, self.mean.view());
        product(centred.view(), invert_lower(self.factor.view()).t())
    }

    /// The distance of `point` from the centre, in standard deviations.
    pub(crate) fn distance(&self, point: &Array1<f64>) -> f64 {
        self.coordinates(point).pow2().sum().sqrt()
    }

    fn coordinates(&self, point: &Array1<f64>) -> Array1<f64> {
        let centred = (point - &self.mean).insert_axis(Axis(1));
        solve_lower(self.factor.view(), centred.view()).remove_axis(Axis(1))
    }

    /// This Gaussian's coordinates in terms of those of `other`.
    pub(crate) fn in_terms_of(&self, other: &Self) -> Affine {
        Affine {
            shift: self.coordinates(&other.mean),
            matrix: solve_lower(self.factor.view(), other.factor.view()),
        }
    }

    /// `inner`, which is given in this one's coordinates, on the scale of the points.
    pub(crate) fn compose(&self, inner: &Self) -> Self {
        Self {
            mean: self.point(inner.mean.view()),
            factor: product(self.factor.view(), inner.factor.view()),
        }
    }

    pub(crate) fn scaled(&self, scale: f64) -> Self {
        Self { mean: self.mean.clone(), factor: &self.factor * scale }
    }

    pub(crate) fn log_determinant(&self) -> f64 {
        self.factor.diag().iter().map(|sd| sd.ln()).sum()
    }

    /// Each coordinate's standard deviation.
    pub(crate) fn marginal_sds(&self) -> Array1<f64> {
        squared_lengths(&self.factor).sqrt()
    }

    /// Each coordinate's standard deviation when all the others are held fixed.
    pub(crate) fn conditional_sds(&self) -> Array1<f64> {
        invert_lower(self.factor.view()).pow2().sum_axis(Axis(0)).sqrt().recip()
    }

    /// Row `p` is the unit vector in `z` along which coordinate `p` grows fastest.
    pub(crate) fn marginal_directions(&self) -> Array2<f64> {
        &self.factor / &self.marginal_sds().insert_axis(Axis(1))
    }

    pub(crate) fn is_valid(&self) -> bool {
        self.factor.dim() == (self.dimension(), self.dimension())
            && self.mean.iter().chain(&self.factor).all(|x| x.is_finite())
            && self.factor.diag().iter().all(|&sd| sd > 0.0)
    }
}
