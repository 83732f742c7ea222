//! An estimate of how far draws have drifted from the exact posterior.
//!
//! A stage's error becomes part of the next stage's prior. Later data dilute it as they narrow the
//! posterior, and magnify it as they move the posterior away.

use ndarray::{Array2, ArrayView2, Axis, aview1, s};
use serde::{Deserialize, Serialize};

use super::tuning::*;
use crate::Warning;
use crate::diagnostics::ks_statistic;
use crate::drawing::Gaussian;
use crate::math::linalg::{product, rows};
use crate::posterior::past_errors::PastErrors;
use crate::posterior::smooth_region::{SmoothRegion, SmoothRegions};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Drift {
    pub(crate) gaussian: Gaussian,
    /// Monte Carlo error, weighted by `1 / ess`. It adds up in squares.
    pub(crate) noise: PastErrors,
    /// The shape that smoothing changed. It may push the same way at every stage.
    pub(crate) bias: PastErrors,
    pub(crate) regions: SmoothRegions,
    /// A digest of the imported draws that the sampler started from, if it did.
    pub(crate) import: Option<u64>,
}

fn thinned(points: ArrayView2<'_, f64>) -> ArrayView2<'_, f64> {
    let step = (points.nrows() / SUBSAMPLE.max(20 * points.ncols())).max(1);
    points.slice_move(s![..;step, ..])
}

impl Drift {
    pub(crate) fn new(gaussian: Gaussian, ess: f64) -> Self {
        let bias = PastErrors::new(gaussian.dimension());
        let mut noise = bias.clone();
        noise.add(1.0 / ess);
        Self { gaussian, noise, bias, regions: SmoothRegions::default(), import: None }
    }

    pub(crate) fn moved_to(&self, gaussian: Gaussian) -> Self {
        let change = self.gaussian.in_terms_of(&gaussian);
        let (noise, bias) = (self.noise.substitute(&change), self.bias.substitute(&change));
        Self { gaussian, noise, bias, regions: self.regions.clone(), import: self.import }
    }

    /// Records the region of a batch that was evaluated around this Gaussian.
    pub(crate) fn within(&self, region: Option<SmoothRegion>) -> Self {
        Self { regions: self.regions.with(region, &self.gaussian), ..self.clone() }
    }

    /// Records how the proposals differ in shape from the draws that they replace.
    pub(crate) fn after_smoothing(
        &self,
        draws: ArrayView2<'_, f64>,
        proposals: ArrayView2<'_, f64>,
    ) -> Self {
        let (few_draws, few_proposals) = (thinned(draws), thinned(proposals));
        let shape = self.shape(few_draws);
        let gaps = &shape - self.shape(few_proposals);
        let noise = 1.0 / few_draws.nrows() as f64 + 1.0 / few_proposals.nrows() as f64;
        let clear = gaps.pow2()
            - aview1(&CLEAR_OF_NOISE).insert_axis(Axis(1)).mapv(|multiple| multiple * noise);
        let mut bias =
            clear.mapv(|square| square.max(0.0)).sum_axis(Axis(0)).mean().unwrap_or(0.0).sqrt();
        // Far from normal, four moments no longer tell the shape; narrow modes can blur unseen.
        if shape.iter().any(|coefficient| coefficient.abs() > NEAR_NORMAL) {
            let noise = (1.0 / draws.nrows() as f64 + 1.0 / proposals.nrows() as f64).sqrt();
            let columns = draws.columns().into_iter().zip(proposals.columns());
            let distances = columns.map(|(a, b)| (ks_statistic(a, b) - noise).max(0.0));
            bias = bias.max(distances.sum::<f64>() / draws.ncols() as f64 / KS_PER_SHAPE);
        }
        let mut next = self.clone();
        next.bias.add(bias);
        next
    }

    /// Records an error of shape that is worth this KS distance.
    pub(crate) fn with_bias(&self, ks: f64) -> Self {
        let mut next = self.clone();
        next.bias.add(ks / KS_PER_SHAPE);
        next
    }

    /// The means of the orthonormal Hermite polynomials of degree 1 to 4 (rows), along each
    /// coordinate and each axis of the Gaussian (columns).
    fn shape(&self, points: ArrayView2<'_, f64>) -> Array2<f64> {
        let z = self.gaussian.whiten(points);
        let marginals = product(z.view(), self.gaussian.marginal_directions().t());
        let mut powers = vec![[0.0; 4]; 2 * z.ncols()];
        for (table, powers) in [&z, &marginals].into_iter().zip(powers.chunks_mut(z.ncols())) {
            for row in rows(table) {
                for (sums, &x) in powers.iter_mut().zip(row) {
                    let square = x * x;
                    *sums = [
                        sums[0] + x,
                        sums[1] + square,
                        sums[2] + square * x,
                        sums[3] + square * square,
                    ];
                }
            }
        }
        Array2::from_shape_fn((4, powers.len()), |(degree, axis)| {
            let [m1, m2, m3, m4] = powers[axis].map(|sum| sum / z.nrows() as f64);
            [
                m1,
                (m2 - 1.0) / 2f64.sqrt(),
                (m3 - 3.0 * m1) / 6f64.sqrt(),
                (m4 - 6.0 * m2 + 3.0) / 24f64.sqrt(),
            ][degree]
        })
    }

    /// Moves on to a stage's new draws. Draws too depleted to have a spread keep the old one.
    pub(crate) fn after_sampling(self, points: &Array2<f64>, ess: f64) -> Self {
        let gaussian = Gaussian::of_points(thinned(points.view()))
            .filter(|_| ess > 2.0 * points.ncols().min(10) as f64);
        let shifted =
            || Some(Gaussian { mean: points.mean_axis(Axis(0))?, ..self.gaussian.clone() });
        let mut next =
            gaussian.or_else(shifted).map(|gaussian| self.moved_to(gaussian)).unwrap_or(self);
        next.noise.add(1.0 / ess);
        next
    }

    fn noise_ks(&self) -> f64 {
        // An error in the covariance moves the mean in proportion to the distance travelled.
        let leverage = 1.0 + 0.25 * self.noise.squared_travel();
        KS_PER_NOISE * (self.noise.remaining() * leverage).sqrt()
    }

    fn bias_ks(&self) -> f64 {
        let dimension = self.gaussian.dimension() as f64;
        let leverage = 1.0 + self.bias.squared_travel() / dimension.sqrt();
        KS_PER_SHAPE * (self.bias.weight * self.bias.remaining()).sqrt() * leverage
    }

    pub(crate) fn estimated_ks(&self) -> f64 {
        let outside = self.regions.share_outside(&self.gaussian);
        self.noise_ks().hypot(self.bias_ks()).min(1.0).max(outside)
    }

    pub(crate) fn travel(&self) -> f64 {
        self.noise.squared_travel().sqrt()
    }

    pub(crate) fn warning(&self) -> Option<Warning> {
        if let Some(warning) = self.regions.warning(&self.gaussian) {
            return Some(warning);
        }
        let (estimated_ks, distance) = (self.estimated_ks(), self.travel());
        (estimated_ks >= WARNING_KS).then(|| {
            if self.noise.has_travelled() {
                Warning::TravelledFar { distance, estimated_ks }
            } else if self.bias_ks() > self.noise_ks() {
                Warning::PoorFit { estimated_ks }
            } else {
                Warning::MonteCarloError { estimated_ks }
            }
        })
    }
}
