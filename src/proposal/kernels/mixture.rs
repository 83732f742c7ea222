//! An equal-weight mixture of normals with one covariance: what both KDEs fit.

use ndarray::{ArcArray2, Array1, Array2, ArrayViewMut1, Axis};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::conditional::MixtureConditional;
use crate::math::linalg::{ROWS_IN_CACHE, product, rows_mut, subtract_row};
use crate::proposal::{Conditional, FittedProposal};
use crate::{Error, Generator, Result, Warning};

/// The covariance that the components share.
pub(super) enum Kernel {
    /// Independent coordinates with these sds.
    Diagonal(Array1<f64>),
    /// The covariance `root * root'`, with the inverse of `root` if there is one.
    Full { root: Array2<f64>, inverse: Option<Array2<f64>> },
}

pub(super) struct Mixture {
    /// The name of the proposal that was fitted.
    pub(super) name: String,
    pub(super) origin: Array1<f64>,
    /// Each component's mean lies `lambda` of the way from `origin` to its row of these.
    pub(super) anchors: ArcArray2<f64>,
    pub(super) lambda: f64,
    pub(super) kernel: Kernel,
    pub(super) warnings: Vec<Warning>,
}

impl Mixture {
    /// The components' means less `origin`, one per row.
    pub(super) fn centres(&self) -> Array2<f64> {
        subtract_row(self.anchors.view(), self.origin.view()) * self.lambda
    }
}

impl FittedProposal for Mixture {
    fn dimension(&self) -> usize {
        self.origin.len()
    }

    fn draw(&self, generator: &mut Generator, point: &mut [f64]) {
        let mut point = ArrayViewMut1::from(point);
        if point.len() != self.origin.len() {
            return point.fill(f64::NAN);
        }
        point.assign(&self.anchors.row(generator.random_range(0..self.anchors.nrows())));
        point.zip_mut_with(&self.origin, |x, origin| *x = self.lambda * (*x - origin));
        for axis in 0..point.len() {
            match &self.kernel {
                Kernel::Diagonal(sds) => point[axis] += sds[axis] * generator.standard_normal(),
                Kernel::Full { root, .. } => {
                    point.scaled_add(generator.standard_normal(), &root.column(axis))
                }
            }
        }
        point += &self.origin;
    }

    fn draw_many(&self, generator: &mut Generator, count: usize) -> Array2<f64> {
        let (components, width) = self.anchors.dim();
        let (anchors, origin) =
            (self.anchors.as_slice().expect("standard layout"), self.origin.to_vec());
        // The generator itself would take a fifth of the time that smoothing adds to a stage.
        let mut quick = Xoshiro256PlusPlus::from_rng(generator);
        let mut points = Array2::zeros((0, width));
        let _ = points.reserve_rows(count);
        while points.nrows() < count {
            let size = ROWS_IN_CACHE.min(count - points.nrows());
            let noise =
                Array2::from_shape_simple_fn((size, width), || quick.sample(StandardNormal));
            let mut piece = match &self.kernel {
                Kernel::Diagonal(sds) => noise * sds,
                Kernel::Full { root, .. } => product(noise.view(), root.t()),
            };
            // Picking first lets the scattered reads overlap.
            let picks: Vec<usize> = (0..size).map(|_| quick.random_range(0..components)).collect();
            for (point, pick) in rows_mut(&mut piece).zip(picks) {
                for ((x, anchor), origin) in
                    point.iter_mut().zip(&anchors[pick * width..]).zip(&origin)
                {
                    *x = origin + (*x + self.lambda * (anchor - origin));
                }
            }
            points.append(Axis(0), piece.view()).expect("the widths agree");
        }
        points
    }

    fn conditional<'a>(
        &'a self,
        blocks: &[Vec<usize>],
        start: &[f64],
    ) -> Result<Box<dyn Conditional + 'a>> {
        let unsupported = || Error::BlocksUnsupported { proposal: self.name.clone() };
        let precision = match &self.kernel {
            Kernel::Diagonal(sds) => Array2::from_diag(&sds.powi(-2)),
            Kernel::Full { inverse, .. } => {
                let inverse = inverse.as_ref().ok_or_else(unsupported)?;
                product(inverse.t(), inverse.view())
            }
        };
        Ok(Box::new(MixtureConditional::new(self, &precision, blocks, start)?))
    }

    fn warnings(&self) -> Vec<Warning> {
        self.warnings.clone()
    }
}
