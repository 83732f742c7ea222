//! The species model's log-likelihood and gradient, by matrix products on sufficient statistics.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};

use super::shares::{Case, Shares, log_normalizer};
use super::{Site, SpeciesModel};
use crate::math::linalg::{product, rows, rows_mut};
use crate::math::parallel;
use crate::math::simd::add_scaled;
use crate::models::batch::check_length;
use crate::{Gradients, Likelihood, Result};

/// Points in one thread's task: their surfaces fit the cache, and fill a matrix product.
const POINTS_PER_TASK: usize = 16;

impl SpeciesModel {
    /// Values, and gradients if wanted; otherwise the second array has no columns.
    pub(super) fn evaluate(
        &self,
        points: ArrayView2<'_, f64>,
        batch: &[Site],
        with_gradient: bool,
    ) -> Result<Gradients> {
        check_length("the number of parameters in each point", points.ncols(), self.width())?;
        self.check(batch)?;
        let points = points.as_standard_layout();
        let tasks: Vec<_> = points.axis_chunks_iter(Axis(0), POINTS_PER_TASK).collect();
        let results = parallel::map(tasks.len(), |task| {
            self.evaluate_task(tasks[task], batch, with_gradient)
        });
        let mut gradients = Array2::zeros((0, if with_gradient { self.width() } else { 0 }));
        for (_, part) in &results {
            gradients.append(Axis(0), part.view()).expect("every task has the same width");
        }
        Ok((results.into_iter().flat_map(|(values, _)| values).collect(), gradients))
    }

    /// The value at one point, or NaN if the shapes disagree. Fills as much gradient as is given.
    pub(super) fn evaluate_one(&self, theta: &[f64], batch: &[Site], gradient: &mut [f64]) -> f64 {
        let point = ArrayView1::from(theta).insert_axis(Axis(0));
        self.evaluate(point, batch, !gradient.is_empty()).map_or(f64::NAN, |(values, slopes)| {
            gradient.iter_mut().zip(slopes).for_each(|(out, slope)| *out = slope);
            values[0]
        })
    }

    /// The site's residual sum of squares for each point (row) and species (column).
    pub(super) fn residual_squares(&self, points: ArrayView2<'_, f64>, site: &Site) -> Array2<f64> {
        self.project(&self.surfaces(points), site).1
    }

    /// One row for each point and species.
    pub(super) fn surfaces(&self, points: ArrayView2<'_, f64>) -> Array2<f64> {
        let mut surfaces = Array2::zeros((points.nrows() * self.species, self.basis.size()));
        let all = rows(&points).flat_map(|theta| (0..self.species).map(|k| self.surface(theta, k)));
        rows_mut(&mut surfaces).zip(all).for_each(|(out, surface)| out.copy_from_slice(surface));
        surfaces
    }

    /// The surfaces times the site's Gram matrix, and their residual sums of squares.
    fn project(&self, surfaces: &Array2<f64>, site: &Site) -> (Array2<f64>, Array2<f64>) {
        let projected = product(surfaces.view(), site.gram.view());
        let mut squares = Array2::zeros((surfaces.nrows() / self.species, self.species));
        for (out, (surface, projected)) in
            squares.iter_mut().zip(rows(surfaces).zip(rows(&projected)))
        {
            *out = site.residual_squares(surface, projected);
        }
        (projected, squares)
    }

    fn evaluate_task(
        &self,
        points: ArrayView2<'_, f64>,
        batch: &[Site],
        with_gradient: bool,
    ) -> Gradients {
        let (size, last) = (self.basis.size(), self.width() - 1);
        let surfaces = self.surfaces(points);
        let mut values = Array1::zeros(points.nrows());
        let mut gradients =
            Array2::zeros((points.nrows(), if with_gradient { last + 1 } else { 0 }));
        let normalizers = Vec::from_iter(rows(&points).map(|theta| log_normalizer(theta[last])));
        for site in batch {
            let (projected, squares) = self.project(&surfaces, site);
            let (terms, observed) = (&site.terms, site.species);
            let cases = rows(&points).zip(rows(&squares));
            let cases = cases.map(|(theta, squares)| Case { theta, terms, observed, squares });
            let shares = Shares::new(self, cases);
            let mut outs = rows_mut(&mut gradients);
            for (point, (theta, squares)) in rows(&points).zip(rows(&squares)).enumerate() {
                values[point] += shares.value(point) + site.count as f64 * normalizers[point];
                let Some(out) = outs.next() else { continue };
                let (variance, (before, after)) = (theta[last], shares.before_and_after(point));
                let (beta, rest) = out.split_at_mut(self.beta_count());
                for (k, block) in beta.chunks_mut(self.terms).enumerate() {
                    add_scaled(block, after[k] - before[k], &site.terms);
                }
                let (gamma, noise) = rest.split_at_mut(self.species * size);
                let of_point = rows(&projected).skip(point * self.species);
                for (k, (block, projected)) in gamma.chunks_mut(size).zip(of_point).enumerate() {
                    if after[k] > 0.0 {
                        add_scaled(block, after[k] / variance, &site.cross);
                        add_scaled(block, -after[k] / variance, projected);
                        noise[0] +=
                            0.5 * after[k] * (squares[k] / variance - site.count as f64) / variance;
                    }
                }
            }
        }
        (values, gradients)
    }
}
