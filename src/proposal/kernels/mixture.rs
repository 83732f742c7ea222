//! An equal-weight mixture of normals with one covariance: what both KDEs fit.

use ndarray::{Array1, Array2, Axis};
use rand::RngExt;

use super::conditional::MixtureConditional;
use crate::math::linalg::{product, rows, rows_mut};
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
    /// The components' means less `origin`, one per row.
    pub(super) centres: Array2<f64>,
    pub(super) kernel: Kernel,
    pub(super) warnings: Vec<Warning>,
}

impl Mixture {
    fn add_centre(&self, generator: &mut Generator, point: &mut [f64]) {
        let count = self.centres.nrows();
        let index = if count == 1 { 0 } else { generator.random_range(0..count) };
        let centre = rows(&self.centres).nth(index).unwrap_or_default();
        let origin = self.origin.as_slice().expect("contiguous");
        point
            .iter_mut()
            .zip(centre)
            .zip(origin)
            .for_each(|((x, centre), origin)| *x = *x + centre + origin);
    }
}

impl FittedProposal for Mixture {
    fn draw(&self, generator: &mut Generator, point: &mut [f64]) {
        let noise = Array1::from_shape_simple_fn(self.origin.len(), || generator.standard_normal());
        let noise = match &self.kernel {
            Kernel::Diagonal(sds) => noise * sds,
            Kernel::Full { root, .. } => root.dot(&noise),
        };
        point.iter_mut().zip(noise).for_each(|(out, noise)| *out = noise);
        self.add_centre(generator, point);
    }

    fn draw_many(&self, generator: &mut Generator, count: usize, _: usize) -> Array2<f64> {
        let noise = generator.standard_normals(count, self.origin.len());
        let mut points = match &self.kernel {
            Kernel::Diagonal(sds) => noise * sds.view().insert_axis(Axis(0)),
            Kernel::Full { root, .. } => product(noise.view(), root.t()),
        };
        rows_mut(&mut points).for_each(|point| self.add_centre(generator, point));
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
