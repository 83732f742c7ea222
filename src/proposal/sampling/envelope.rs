//! A frame's normal distribution, with heavier tails.

use ndarray::{Array1, Array2, ArrayView2};
use rand::RngExt;

use crate::Generator;
use crate::math::linalg::{rows_mut, squared_lengths};
use crate::math::scalar::HALF_LN_TAU;
use crate::math::simd::{add_scaled, exp_shifted};
use crate::proposal::frame::Frame;

/// Each component's share, and how far it widens the frame in one dimension.
type Components = [(f64, f64); 3];
const CLOSE: Components = [(0.75, 0.15), (0.2, 1.0), (0.05, 4.0)];
const WIDE: Components = [(0.3, 0.15), (0.4, 1.5), (0.3, 5.0)];

/// A mixture of the frame's normal distribution at three scales.
#[derive(Debug, Clone)]
pub(crate) struct Envelope {
    pub(super) frame: Frame,
    components: Components,
}

impl Envelope {
    /// For drawing, where every point outside the bulk is wasted.
    pub(super) fn close(frame: Frame) -> Self {
        Self { frame, components: CLOSE }
    }

    /// For watching the tails.
    pub(crate) fn wide(frame: Frame) -> Self {
        Self { frame, components: WIDE }
    }

    /// In many dimensions a slightly wider normal already has no overlap, so widen less.
    fn components(&self) -> Components {
        let root = (self.frame.dimension() as f64).sqrt();
        self.components.map(|(share, widening)| (share, 1.0 + widening / root))
    }

    /// New points, and the log-density at each.
    pub(crate) fn draw(
        &self,
        count: usize,
        generator: &mut Generator,
    ) -> (Array2<f64>, Array1<f64>) {
        let [narrow, middle, wide] = self.components();
        let mut z = generator.standard_normals(count, self.frame.dimension());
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
        (self.frame.points(z.view()), self.log_density_of_whitened(&z))
    }

    pub(crate) fn log_density(&self, points: ArrayView2<'_, f64>) -> Array1<f64> {
        self.log_density_of_whitened(&self.frame.whiten(points))
    }

    fn log_density_of_whitened(&self, z: &Array2<f64>) -> Array1<f64> {
        let (squares, dimension) = (squared_lengths(z), self.frame.dimension() as f64);
        let [narrow, middle, (wide_share, wide)] = self.components();
        // Relative to the widest component, no term can overflow in the tails.
        let mut sums = vec![wide_share; squares.len()];
        for (share, scale) in [narrow, middle] {
            let rate = 0.5 * (scale.powi(-2) - wide.powi(-2));
            let mut terms: Vec<f64> = squares.iter().map(|square| -rate * square).collect();
            exp_shifted(&mut terms, dimension * (scale / wide).ln());
            add_scaled(&mut sums, share, &terms);
        }
        let constant = dimension * (wide.ln() + HALF_LN_TAU) + self.frame.log_determinant();
        let rate = 0.5 / (wide * wide);
        squares.iter().zip(sums).map(|(square, sum)| sum.ln() - rate * square - constant).collect()
    }
}
