//! The species model's public face.

use ndarray::{Array1, Array2, ArrayView2};
use rand::RngExt;

use super::cache::SpeciesCache;
use super::{Reflectance, Site, SpeciesPrior, SplineBasis};
use crate::math::linalg::{rows, rows_mut};
use crate::models::Interval;
use crate::models::batch::check_length;
use crate::models::softmax::{class_intervals, softmax};
use crate::{
    BlockCache, Blocks, Draws, Error, Generator, Gradients, Likelihood, Parameters, Result,
    UnitLikelihood,
};

/// The likelihood of the [species model](super). A batch is a slice of [`Site`]s.
///
/// The parameters are `beta.K.P` (species K, term P; term 1 is the intercept), `gamma.K.L`
/// (species K, basis function L) and `sigma2`, in that order, with the last index fastest.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SpeciesModel {
    pub(super) species: usize,
    /// Coefficients of one species' log odds: the intercept and the covariates.
    pub(super) terms: usize,
    pub(super) basis: SplineBasis,
}

impl SpeciesModel {
    /// A model of this many species, with an intercept and this many covariates.
    ///
    /// # Errors
    /// If there are fewer than two species, or more than [`Parameters::MAX`] parameters.
    pub fn new(species: usize, covariates: usize, basis: SplineBasis) -> Result<Self> {
        if species < 2 {
            return Err(Error::invalid_argument("the number of species", species, "at least 2"));
        }
        let terms = covariates.saturating_add(1);
        let count = species.saturating_mul(terms.saturating_add(basis.size())) - covariates;
        if terms > Parameters::MAX || count > Parameters::MAX {
            let requirement = format!("at most {}", Parameters::MAX);
            let name = "the number of parameters";
            return Err(Error::invalid_argument(name, count.max(terms), requirement));
        }
        Ok(Self { species, terms, basis })
    }

    /// Reduces one site's data. `species`, counted from 0, is given where it was observed.
    ///
    /// # Errors
    /// If the covariates are the wrong number or not finite, the species does not exist, or a
    /// reflectance is out of range.
    pub fn site(
        &self,
        covariates: &[f64],
        species: Option<usize>,
        reflectances: impl IntoIterator<Item = Reflectance>,
    ) -> Result<Site> {
        let site = Site::new(self.basis, self.terms_of(covariates)?, species, reflectances)?;
        self.check(std::slice::from_ref(&site))?;
        Ok(site)
    }

    /// The default prior; see [`SpeciesPrior`].
    pub fn prior(&self) -> SpeciesPrior {
        SpeciesPrior::new(*self)
    }

    /// The paper's blocks: all of `beta`; each basis function's `gamma` across species; `sigma2`.
    pub fn blocks(&self) -> Blocks {
        let (first, size) = (self.beta_count(), self.basis.size());
        let mut blocks = vec![(0..first).collect()];
        blocks.extend((0..size).map(|l| (0..self.species).map(|k| first + k * size + l).collect()));
        blocks.push(vec![self.width() - 1]);
        Blocks::by_index::<Vec<usize>>(blocks)
    }

    /// Draws a site's species, and `count` reflectances at uniform wavelengths and days.
    ///
    /// # Errors
    /// If `theta` or `covariates` has the wrong length, or a covariate is not finite.
    pub fn simulate(
        &self,
        theta: &[f64],
        covariates: &[f64],
        count: usize,
        generator: &mut Generator,
    ) -> Result<(usize, Vec<Reflectance>)> {
        check_length("the number of parameters", theta.len(), self.width())?;
        let mut shares = vec![0.0; self.species];
        self.log_odds(theta, &self.terms_of(covariates)?, &mut shares);
        softmax(&mut shares);
        let mut rest: f64 = generator.random();
        let passed = shares[..self.species - 1].iter().take_while(|&&share| {
            rest -= share;
            rest >= 0.0
        });
        let species = passed.count();
        let (surface, sigma) = (self.surface(theta, species), theta[self.width() - 1].sqrt());
        let measure = |_| {
            let (wavelength, day) = (generator.random(), generator.random());
            let alive = self.basis.evaluate(wavelength, day)?;
            let mean: f64 = alive.iter().map(|&(index, weight)| weight * surface[index]).sum();
            Ok(Reflectance { wavelength, day, value: mean + sigma * generator.standard_normal() })
        };
        Ok((species, (0..count).map(measure).collect::<Result<_>>()?))
    }

    /// Each species' probability at a site, given its covariates and any reflectances, with
    /// central intervals of probability `level`. An observed species is ignored.
    ///
    /// # Errors
    /// If `draws` lacks a parameter, the site is another model's, or `level` is not between 0
    /// and 1.
    pub fn predict(&self, draws: &Draws, site: &Site, level: f64) -> Result<Vec<Interval>> {
        self.check(std::slice::from_ref(site))?;
        let draws = draws.select(self.parameters().names())?;
        let squares = self.residual_squares(draws.values(), site);
        let mut log_weights = Array2::zeros(squares.dim());
        let thetas = draws.values();
        for ((theta, squares), out) in
            rows(&thetas).zip(rows(&squares)).zip(rows_mut(&mut log_weights))
        {
            self.log_odds(theta, &site.terms, out);
            let variance = theta[self.width() - 1];
            out.iter_mut().zip(squares).for_each(|(out, squares)| *out -= 0.5 * squares / variance);
        }
        class_intervals(log_weights, level)
    }

    pub(super) fn beta_count(&self) -> usize {
        (self.species - 1) * self.terms
    }

    /// The number of parameters.
    pub(super) fn width(&self) -> usize {
        self.beta_count() + self.species * self.basis.size() + 1
    }

    pub(super) fn surface<'a>(&self, theta: &'a [f64], species: usize) -> &'a [f64] {
        &theta[self.beta_count() + species * self.basis.size()..][..self.basis.size()]
    }

    pub(super) fn log_odds(&self, theta: &[f64], terms: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        for (out, beta) in out.iter_mut().zip(theta[..self.beta_count()].chunks(self.terms)) {
            *out = beta.iter().zip(terms).map(|(beta, x)| beta * x).sum();
        }
    }

    fn terms_of(&self, covariates: &[f64]) -> Result<Vec<f64>> {
        check_length("the number of covariates", covariates.len(), self.terms - 1)?;
        match covariates.iter().find(|x| !x.is_finite()) {
            None => Ok([&[1.0], covariates].concat()),
            Some(x) => Err(Error::invalid_argument("a covariate", x, "finite")),
        }
    }
}

impl Likelihood for SpeciesModel {
    type Batch = [Site];

    fn parameters(&self) -> Parameters {
        let table = |name: &'static str, rows: usize, columns: usize| {
            (1..=rows).flat_map(move |k| (1..=columns).map(move |j| format!("{name}.{k}.{j}")))
        };
        Parameters::new()
            .reals(table("beta", self.species - 1, self.terms))
            .reals(table("gamma", self.species, self.basis.size()))
            .positive("sigma2")
    }

    fn log_likelihood(&self, theta: &[f64], batch: &[Site]) -> f64 {
        self.evaluate_one(theta, batch, &mut [])
    }

    fn check(&self, batch: &[Site]) -> Result<()> {
        for (row, site) in (1..).zip(batch) {
            let sizes = [
                ("the number of covariates", site.terms.len() - 1, self.terms - 1),
                ("the size of the basis", site.cross.len(), self.basis.size()),
            ];
            if let Some((name, found, expected)) = sizes.into_iter().find(|size| size.1 != size.2) {
                return Err(Error::invalid_row(row, name, found as f64, expected));
            }
            if let Some(species) = site.species.filter(|&species| species >= self.species) {
                let requirement = format!("from 0 to {}", self.species - 1);
                return Err(Error::invalid_row(row, "the species", species as f64, requirement));
            }
        }
        Ok(())
    }

    fn rows(&self, batch: &[Site]) -> Option<usize> {
        Some(batch.iter().map(|site| site.count + usize::from(site.species.is_some())).sum())
    }

    fn log_likelihood_many(
        &self,
        points: ArrayView2<'_, f64>,
        batch: &[Site],
    ) -> Result<Array1<f64>> {
        Ok(self.evaluate(points, batch, false)?.0)
    }

    fn gradient(&self, theta: &[f64], batch: &[Site], gradient: &mut [f64]) -> Option<f64> {
        Some(self.evaluate_one(theta, batch, gradient))
    }

    fn gradient_many(
        &self,
        points: ArrayView2<'_, f64>,
        batch: &[Site],
    ) -> Result<Option<Gradients>> {
        self.evaluate(points, batch, true).map(Some)
    }

    fn as_units(&self) -> Option<&dyn UnitLikelihood<Batch = [Site]>> {
        Some(self)
    }

    fn block_cache<'a>(
        &'a self,
        theta: &[f64],
        batch: &'a [Site],
    ) -> Option<Box<dyn BlockCache + 'a>> {
        let fits = theta.len() == self.width() && self.check(batch).is_ok();
        fits.then(|| Box::new(SpeciesCache::new(self, theta, batch)) as _)
    }
}
