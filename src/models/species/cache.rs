//! Re-evaluates the species model after one block has changed.

use ndarray::{ArrayView1, Axis};

use super::shares::{add_fit, log_normalizer};
use super::{Site, SpeciesModel};
use crate::BlockCache;
use crate::math::simd::{dot, softmax_rows};

/// A point with, for each site and species, the log probability and the residual sum of squares.
#[derive(Clone)]
struct CachedPoint {
    theta: Vec<f64>,
    log_shares: Vec<f64>,
    squares: Vec<f64>,
}

pub(super) struct SpeciesCache<'a> {
    model: &'a SpeciesModel,
    sites: &'a [Site],
    current: CachedPoint,
    proposed: CachedPoint,
    /// Working memory, for each site and species and for each site.
    weights: Vec<f64>,
    log_sums: Vec<f64>,
}

impl<'a> SpeciesCache<'a> {
    pub(super) fn new(model: &'a SpeciesModel, theta: &[f64], sites: &'a [Site]) -> Self {
        let point = ArrayView1::from(theta).insert_axis(Axis(0));
        let squares: Vec<f64> =
            sites.iter().flat_map(|site| model.residual_squares(point, site)).collect();
        let mut current =
            CachedPoint { theta: theta.to_vec(), log_shares: squares.clone(), squares };
        current.refresh_shares(model, sites);
        let (weights, log_sums) = (current.squares.clone(), vec![0.0; sites.len()]);
        Self { model, sites, proposed: current.clone(), current, weights, log_sums }
    }
}

impl CachedPoint {
    fn refresh_shares(&mut self, model: &SpeciesModel, sites: &[Site]) {
        for (site, shares) in sites.iter().zip(self.log_shares.chunks_mut(model.species)) {
            model.log_odds(&self.theta, &site.terms, shares);
        }
        let mut totals = vec![0.0; sites.len()];
        softmax_rows(&mut self.log_shares.clone(), &mut totals);
        for (shares, total) in self.log_shares.chunks_mut(model.species).zip(totals) {
            shares.iter_mut().for_each(|share| *share -= total);
        }
    }
}

impl BlockCache for SpeciesCache<'_> {
    fn propose(&mut self, theta: &[f64], changed: &[usize]) -> f64 {
        let (model, point) = (self.model, &mut self.proposed);
        if theta.len() != model.width() || changed.iter().any(|&index| index >= theta.len()) {
            return f64::NAN;
        }
        point.theta.copy_from_slice(&self.current.theta);
        point.log_shares.copy_from_slice(&self.current.log_shares);
        point.squares.copy_from_slice(&self.current.squares);
        let (size, gamma) = (model.basis.size(), model.beta_count()..model.width() - 1);
        for &index in changed {
            if gamma.contains(&index) {
                let (k, l) = ((index - gamma.start) / size, (index - gamma.start) % size);
                let (step, surface) =
                    (theta[index] - point.theta[index], model.surface(&point.theta, k));
                for (site, squares) in
                    self.sites.iter().zip(point.squares.chunks_mut(model.species))
                {
                    let row = &site.gram.as_slice().expect("standard layout")[l * size..][..size];
                    squares[k] +=
                        step * (2.0 * (dot(row, surface) - site.cross[l]) + step * row[l]);
                }
            }
            point.theta[index] = theta[index];
        }
        if changed.iter().any(|&index| index < gamma.start) {
            point.refresh_shares(model, self.sites);
        }
        self.weights.copy_from_slice(&point.log_shares);
        let (variance, mut reflectances) = (theta[gamma.end], 0);
        let tables =
            self.weights.chunks_mut(model.species).zip(point.squares.chunks(model.species));
        for (site, (weights, squares)) in self.sites.iter().zip(tables) {
            add_fit(weights, squares, variance, site.species);
            reflectances += site.count;
        }
        softmax_rows(&mut self.weights, &mut self.log_sums);
        self.log_sums.iter().sum::<f64>() + reflectances as f64 * log_normalizer(variance)
    }

    fn accept(&mut self) {
        std::mem::swap(&mut self.current, &mut self.proposed);
    }
}
