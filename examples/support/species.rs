//! Simulated landscapes for the species model.

use spprb::models::species::{Reflectance, Site, SpeciesModel, SplineBasis};
use spprb::rand::seq::SliceRandom;
use spprb::{Generator, Result};

/// The paper's stages: 36 sites, 20, then thirteen of 40.
pub const PAPER_STAGES: [usize; 15] = [36, 20, 40, 40, 40, 40, 40, 40, 40, 40, 40, 40, 40, 40, 40];
const SIGMA: f64 = 0.25;

/// A site as it was measured.
pub struct Survey {
    pub covariates: [f64; 2],
    pub species: Option<usize>,
    pub reflectances: Vec<Reflectance>,
}

/// A square grid of sites, which are surveyed in random order.
pub struct Landscape {
    pub basis: SplineBasis,
    pub model: SpeciesModel,
    pub truth: Vec<f64>,
    side: usize,
    order: Vec<usize>,
    surveyed: usize,
    generator: Generator,
}

impl Landscape {
    /// Three species and `splines` x `splines` basis functions, with parameters from the prior.
    pub fn new(side: usize, splines: usize, seed: u64) -> Result<Self> {
        let basis = SplineBasis::new(splines, splines)?;
        let (model, mut generator) = (SpeciesModel::new(3, 2, basis)?, Generator::new(seed));
        let mut truth = model.prior().draw(&mut generator);
        *truth.last_mut().expect("sigma2 comes last") = SIGMA * SIGMA;
        let mut order: Vec<usize> = (0..side * side).collect();
        order.shuffle(&mut generator);
        Ok(Self { basis, model, truth, side, order, surveyed: 0, generator })
    }

    /// Surveys the next site. Only the first stage's sites have their species recorded.
    pub fn survey(&mut self, reflectances: usize) -> Result<Survey> {
        let cell = self.order[self.surveyed];
        let [east, north] =
            [cell % self.side, cell / self.side].map(|step| (step as f64 + 0.5) / self.side as f64);
        // A slope from west to east, and rolling hills; both have an sd near one.
        let covariates = [3.4 * (east - 0.5), 2.0 * (6.0 * east).sin() * (5.0 * north).cos()];
        let (species, reflectances) =
            self.model.simulate(&self.truth, &covariates, reflectances, &mut self.generator)?;
        self.surveyed += 1;
        Ok(Survey {
            covariates,
            species: (self.surveyed <= PAPER_STAGES[0]).then_some(species),
            reflectances,
        })
    }

    pub fn reduce(&self, survey: &Survey) -> Result<Site> {
        self.model.site(&survey.covariates, survey.species, survey.reflectances.iter().copied())
    }

    /// The next `count` sites, ready for the model.
    pub fn sites(&mut self, count: usize, reflectances: usize) -> Result<Vec<Site>> {
        (0..count)
            .map(|_| self.survey(reflectances).and_then(|survey| self.reduce(&survey)))
            .collect()
    }
}
