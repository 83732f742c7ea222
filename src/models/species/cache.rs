//! Re-evaluates the species model after one block has changed.

use ndarray::{ArrayView1, Axis};

use super::evaluate::site_value;
use super::{Site, SpeciesModel};
use crate::BlockCache;
use crate::math::simd::dot;
use crate::models::log_sum_exp;

/// A point with, for each site and species, the log probability and the residual sum of squares.
#[derive(Clone)]
struct Point {
    theta: Vec<f64>,
    log_shares: Vec<f64>,
    squares: Vec<f64>,
}

pub(super) struct SpeciesCache<'a> {
    model: &'a SpeciesModel,
    sites: &'a [Site],
    current: Point,
    proposed: Point,
    weights: Vec<f64>,
}

impl<'a> SpeciesCache<'a> {
    pub(super) fn new(model: &'a SpeciesModel, theta: &[f64], sites: &'a [Site]) -> Self {
        let point = ArrayView1::from(theta).insert_axis(Axis(0));
        let squares: Vec<f64> =
            sites.iter().flat_map(|site| model.residual_squares(point, site)).collect();
        let mut current = Point { theta: theta.to_vec(), log_shares: squares.clone(), squares };
        current.refresh_shares(model, sites);
        Self { model, sites, proposed: current.clone(), current, weights: vec![0.0; model.species] }
    }
}

impl Point {
    fn refresh_shares(&mut self, model: &SpeciesModel, sites: &[Site]) {
        for (site, shares) in sites.iter().zip(self.log_shares.chunks_mut(model.species)) {
            model.log_odds(&self.theta, &site.terms, shares);
            let total = log_sum_exp(shares);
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
        let tables =
            point.log_shares.chunks(model.species).zip(point.squares.chunks(model.species));
        let values = self.sites.iter().zip(tables).map(|(site, (shares, squares))| {
            self.weights.copy_from_slice(shares);
            site_value(site, squares, theta[gamma.end], &mut self.weights)
        });
        values.sum()
    }

    fn accept(&mut self) {
        std::mem::swap(&mut self.current, &mut self.proposed);
    }
}
