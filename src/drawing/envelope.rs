//! A Gaussian with heavier tails, to propose from.

use ndarray::{Array1, Array2, ArrayView2};
use rand::RngExt;

use super::Gaussian;
use super::tuning::{CLOSE_ENVELOPE, WIDE_ENVELOPE};
use crate::Generator;
use crate::math::linalg::{rows_mut, squared_lengths};
use crate::math::scalar::HALF_LN_TAU;
use crate::math::simd::{add_scaled, exp_shifted};

/// A mixture of the Gaussian at three scales.
#[derive(Debug, Clone)]
pub(crate) struct Envelope {
    pub(super) gaussian: Gaussian,
    components: [(f64, f64); 3],
}

impl Envelope {
    /// For drawing, where every point outside the bulk is wasted.
    pub(super) fn close(gaussian: Gaussian) -> Self {
        Self { gaussian, components: CLOSE_ENVELOPE }
    }

    /// For checking the tails.
    pub(crate) fn wide(gaussian: Gaussian) -> Self {
        Self { gaussian, components: WIDE_ENVELOPE }
    }

    /// In many dimensions a slightly wider normal already has no overlap, so widen less.
    fn components(&self) -> [(f64, f64); 3] {
        let root = (self.gaussian.dimension() as f64).sqrt();
        self.components.map(|(share, widening)| (share, 1.0 + widening / root))
    }

    /// New points, and the log-density at each.
    pub(crate) fn draw(
        &self,
        count: usize,
        generator: &mut Generator,
    ) -> (Array2<f64>, Array1<f64>) {
        let [narrow, middle, wide] = self.components();
        let mut z = generator.standard_normals(count, self.gaussian.dimension());
        for row in rows_mut(&mut z) {
            let pick: f64 = generator.random();
            let scale = if pick < narrow.0 {
                narrow.1
            } else if pick < 1.0 - wide.0 {
                middle.1
            } else {
                wide.1
            };
            row.iter_mut().for_each(|x| *x *= scale);
        }
        (self.gaussian.points(z.view()), self.log_density_of_whitened(&z))
    }

    pub(crate) fn log_density(&self, points: ArrayView2<'_, f64>) -> Array1<f64> {
        self.log_density_of_whitened(&self.gaussian.whiten(points))
    }

    fn log_density_of_whitened(&self, z: &Array2<f64>) -> Array1<f64> {
        let (squares, dimension) = (squared_lengths(z), self.gaussian.dimension() as f64);
        let [narrow, middle, (wide_share, wide)] = self.components();
        // Relative to the widest component, no term can overflow in the tails.
        let mut sums = vec![wide_share; squares.len()];
        for (share, scale) in [narrow, middle] {
            let rate = 0.5 * (scale.powi(-2) - wide.powi(-2));
            let mut terms: Vec<f64> = squares.iter().map(|square| -rate * square).collect();
            exp_shifted(&mut terms, dimension * (scale / wide).ln());
            add_scaled(&mut sums, share, &terms);
        }
        let constant = dimension * (wide.ln() + HALF_LN_TAU) + self.gaussian.log_determinant();
        let rate = 0.5 / (wide * wide);
        squares.iter().zip(sums).map(|(square, sum)| sum.ln() - rate * square - constant).collect()
    }
}
