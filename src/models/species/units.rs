//! The species model's units, which are sites.
//!
//! A site's record is its count of reflectances; its species, or -1; its terms; and its statistics:
//! r'r, G'r, and the entries of G'G, on or above the diagonal, whose splines overlap. A surface's
//! residual sum of squares is linear in those statistics, so sums over sites are matrix products.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, ArrayViewMut2, Axis};

use super::shares::{Case, Shares, log_normalizer};
use super::{Site, SpeciesModel};
use crate::likelihood::value_rows;
use crate::math::linalg::{product, rows, rows_mut};
use crate::math::simd::{add_scaled, dot};
use crate::{Gradients, UnitLikelihood, UnitSlice, Units};

const COUNT: usize = 0;
const SPECIES: usize = 1;
const TERMS: usize = 2;

/// A site whose likeliest species leaves less than this to the others counts as known.
const CERTAIN: f64 = 1e-12;

/// Some sites, and each species' surface at some points.
struct SiteResiduals<'a> {
    model: &'a SpeciesModel,
    records: ArrayView2<'a, f64>,
    overlaps: Vec<(usize, usize)>,
    /// The residual sum of squares for each site (rows), and each point and species (columns).
    squares: Array2<f64>,
}

impl<'a> SiteResiduals<'a> {
    /// `None` if the records or the points are not this model's.
    fn new(
        model: &'a SpeciesModel,
        points: ArrayView2<'_, f64>,
        units: UnitSlice<'a>,
    ) -> Option<Self> {
        let (overlaps, size) = (model.basis.overlaps(), model.basis.size());
        let statistics = 1 + size + overlaps.len();
        let records = units.as_matrix(TERMS + model.terms + statistics)?;
        (points.ncols() == model.width()).then_some(())?;
        // Zeros for the leading entries spare a copy of the records.
        let mut padded = Array2::zeros((points.nrows() * model.species, records.ncols()));
        let surfaces = model.surfaces(points.as_standard_layout().view());
        for (padded, surface) in rows_mut(&mut padded).zip(rows(&surfaces)) {
            let pair =
                |&(i, j): &(usize, usize)| surface[i] * surface[j] * if i == j { 1.0 } else { 2.0 };
            let linear = surface.iter().map(|height| -2.0 * height);
            let factors = [1.0].into_iter().chain(linear).chain(overlaps.iter().map(pair));
            padded[TERMS + model.terms..].iter_mut().zip(factors).for_each(|(out, x)| *out = x);
        }
        let squares = product(records, padded.t())
            .mapv_into(|squares| if squares < 0.0 { 0.0 } else { squares });
        Some(Self { model, records, overlaps, squares })
    }

    fn record(&self, site: usize) -> &'a [f64] {
        self.records.index_axis_move(Axis(0), site).to_slice().unwrap_or_default()
    }

    fn terms(&self, site: usize) -> &'a [f64] {
        &self.record(site)[TERMS..][..self.model.terms]
    }

    /// Each site's log-likelihood and shares at point number `point`, which is `theta`.
    fn at(&self, point: usize, theta: &[f64]) -> (Vec<f64>, Shares) {
        let (species, normalizer) = (self.model.species, log_normalizer(theta[theta.len() - 1]));
        let cases = rows(&self.squares).enumerate().map(|(site, squares)| {
            let observed = Some(self.record(site)[SPECIES]).filter(|&code| code >= 0.0);
            let (observed, squares) =
                (observed.map(|code| code as usize), &squares[point * species..][..species]);
            Case { theta, terms: self.terms(site), observed, squares }
        });
        let shares = Shares::new(self.model, cases);
        let value = |site: usize| shares.value(site) + self.record(site)[COUNT] * normalizer;
        ((0..self.records.nrows()).map(value).collect(), shares)
    }

    /// `G'r - G'G surface`, from a record or from a weighted sum of records.
    fn residual_products(&self, record: &[f64], surface: &[f64]) -> Vec<f64> {
        let (cross, gram) = record[TERMS + self.model.terms + 1..].split_at(surface.len());
        let mut products = cross.to_vec();
        for (&(i, j), entry) in self.overlaps.iter().zip(gram) {
            products[i] -= entry * surface[j];
            products[j] -= if i == j { 0.0 } else { entry * surface[i] };
        }
        products
    }

    /// The weighted values and gradients, and for each point and species the sum of the records
    /// weighted by that species' probability too. `visit` sees each site's shares at each point.
    fn sums(
        &self,
        points: ArrayView2<'_, f64>,
        weights: &[f64],
        mut visit: impl FnMut(usize, &[f64], &[f64]),
    ) -> (Gradients, Array2<f64>) {
        let (model, last) = (self.model, self.model.width() - 1);
        let (mut values, mut gradients) =
            (Array1::zeros(points.nrows()), Array2::zeros(points.dim()));
        let mut by_species = Array2::zeros(self.squares.dim());
        let points = points.as_standard_layout();
        for (point, (theta, out)) in rows(&points).zip(rows_mut(&mut gradients)).enumerate() {
            let (by_site, shares) = self.at(point, theta);
            for (site, (&weight, value)) in weights.iter().zip(by_site).enumerate() {
                values[point] += weight * value;
                let (before, after) = shares.before_and_after(site);
                for (k, block) in out[..model.beta_count()].chunks_mut(model.terms).enumerate() {
                    add_scaled(block, weight * (after[k] - before[k]), self.terms(site));
                }
                for (k, share) in after.iter().enumerate() {
                    let column = point * model.species + k;
                    by_species[[site, column]] = weight * share;
                    let misfit =
                        self.squares[[site, column]] / theta[last] - self.record(site)[COUNT];
                    out[last] += weight * share * 0.5 * misfit / theta[last];
                }
                visit(site, before, after);
            }
        }
        let totals = product(by_species.t(), self.records);
        let mut total_rows = rows(&totals);
        for (theta, out) in rows(&points).zip(rows_mut(&mut gradients)) {
            let blocks = out[model.beta_count()..last].chunks_mut(model.basis.size());
            for (k, (block, total)) in blocks.zip(&mut total_rows).enumerate() {
                let products = self.residual_products(total, model.surface(theta, k));
                add_scaled(block, 1.0 / theta[last], &products);
            }
        }
        ((values, gradients), totals)
    }

    /// Adds a site's curvature in `beta`, which is the same whatever its species.
    fn add_odds_curvature(
        &self,
        site: usize,
        weight: f64,
        before: &[f64],
        hessian: &mut ArrayViewMut2<'_, f64>,
    ) {
        let (terms, width) = (self.terms(site), self.model.terms);
        for row in 0..self.model.beta_count() {
            for column in 0..=row {
                let (k, l) = (row / width, column / width);
                let covariance = before[k] * (f64::from(k == l) - before[l]);
                hessian[[row, column]] -=
                    weight * covariance * terms[row % width] * terms[column % width];
            }
        }
    }

    /// For each species, the gradient if it were the site's, less their mean, times the root of its
    /// probability. Their outer products are the curvature that not knowing the species takes away.
    fn deviations(&self, site: usize, theta: &[f64], after: &[f64]) -> Array2<f64> {
        let (model, size, variance) = (self.model, self.model.basis.size(), theta[theta.len() - 1]);
        let mut scores = Array2::zeros((model.species, theta.len()));
        for (k, score) in rows_mut(&mut scores).enumerate() {
            if k + 1 < model.species {
                score[k * model.terms..][..model.terms].copy_from_slice(self.terms(site));
            }
            let products = self.residual_products(self.record(site), model.surface(theta, k));
            let of_surface = &mut score[model.beta_count() + k * size..][..size];
            add_scaled(of_surface, 1.0 / variance, &products);
            score[theta.len() - 1] = 0.5 * self.squares[[site, k]] / (variance * variance);
        }
        let after = ArrayView1::from(after);
        (&scores - &after.dot(&scores)) * after.sqrt().insert_axis(Axis(1))
    }
}

impl UnitLikelihood for SpeciesModel {
    fn split(&self, batch: &[Site], units: &mut Units) {
        let overlaps = self.basis.overlaps();
        for site in batch {
            let header = [site.count as f64, site.species.map_or(-1.0, |species| species as f64)];
            let rest = site.terms.iter().chain([&site.squares]).chain(&site.cross).copied();
            let gram =
                overlaps.iter().map(|&pair| site.gram.get(pair).copied().unwrap_or(f64::NAN));
            units.push(header.into_iter().chain(rest).chain(gram));
        }
    }

    // A site's record has hundreds of numbers, and each species goes through them all.
    fn has_costly_units(&self) -> bool {
        true
    }

    fn unit_gradient(&self, theta: &[f64], unit: &[f64], gradient: &mut [f64]) -> f64 {
        let mut units = Units::new();
        units.push_slice(unit);
        let point = ArrayView1::from(theta).insert_axis(Axis(0));
        let (values, slopes) = self.weighted_gradients(point, units.as_slice(), &[1.0]);
        gradient.iter_mut().zip(slopes).for_each(|(out, slope)| *out = slope);
        values[0]
    }

    fn unit_values(&self, points: ArrayView2<'_, f64>, units: UnitSlice<'_>) -> Array2<f64> {
        let (sites, mut point) = (SiteResiduals::new(self, points, units), 0);
        value_rows(points, units.len(), &mut |theta, values| {
            sites.iter().for_each(|sites| values.copy_from_slice(&sites.at(point, theta).0));
            point += 1;
        })
    }

    fn weighted_gradients(
        &self,
        points: ArrayView2<'_, f64>,
        units: UnitSlice<'_>,
        weights: &[f64],
    ) -> Gradients {
        match SiteResiduals::new(self, points, units) {
            Some(sites) => sites.sums(points, weights, |_, _, _| {}).0,
            None => (Array1::from_elem(points.nrows(), f64::NAN), Array2::zeros(points.dim())),
        }
    }

    // The expected curvature given the species, plus the variance of the gradient (Louis 1982).
    fn weighted_hessian(
        &self,
        theta: &[f64],
        units: UnitSlice<'_>,
        weights: &[f64],
        gradient: &mut [f64],
        mut hessian: ArrayViewMut2<'_, f64>,
    ) -> Option<f64> {
        let point = ArrayView1::from(theta).insert_axis(Axis(0));
        let sites = SiteResiduals::new(self, point, units)
            .filter(|_| hessian.dim() == (theta.len(), theta.len()));
        let Some(sites) = sites else { return Some(f64::NAN) };
        let (size, last) = (self.basis.size(), theta.len() - 1);
        let (variance, mut deviations, mut signs) =
            (theta[last], Array2::zeros((0, theta.len())), Vec::new());
        let ((values, slopes), totals) = sites.sums(point, weights, |site, before, after| {
            sites.add_odds_curvature(site, weights[site], before, &mut hessian);
            let squares = dot(after, sites.squares.row(site).to_slice().unwrap_or_default());
            let curvature =
                (0.5 * sites.record(site)[COUNT] - squares / variance) / (variance * variance);
            hessian[[last, last]] += weights[site] * curvature;
            if after.iter().all(|share| *share < 1.0 - CERTAIN) {
                deviations
                    .append(Axis(0), sites.deviations(site, theta, after).view())
                    .expect("the widths agree");
                signs.extend(std::iter::repeat_n(weights[site], self.species));
            }
        });
        for (k, total) in rows(&totals).enumerate() {
            let first = self.beta_count() + k * size;
            for (&(i, j), entry) in
                sites.overlaps.iter().zip(&total[TERMS + self.terms + 1 + size..])
            {
                hessian[[first + j, first + i]] -= entry / variance;
            }
            (first..first + size)
                .for_each(|index| hessian[[last, index]] -= slopes[[0, index]] / variance);
        }
        if !signs.is_empty() {
            let weighted = &deviations * &Array1::from(signs).insert_axis(Axis(1));
            hessian += &product(weighted.t(), deviations.view());
        }
        gradient.iter_mut().zip(slopes).for_each(|(sum, slope)| *sum += slope);
        Some(values[0])
    }
}
