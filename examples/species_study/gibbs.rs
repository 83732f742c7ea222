//! The all-at-once posterior by Gibbs sampling. It draws each site's species, where the model sums
//! it out, and uses none of the model's code but the basis.

use faer::linalg::solvers::Solve;
use faer::{Mat, Side};
use spprb::ndarray::{Array2, ArrayView1};
use spprb::rand::RngExt;
use spprb::{Draws, Error, Generator, Likelihood, Result};

use crate::support::species::{Landscape, Survey};

const SPECIES: usize = 3;
const BETA_SD: f64 = 1.5;
/// The inverse of the 3 x 3 matrix with ones on the diagonal and 0.9 elsewhere.
const PRIOR_PRECISION: [f64; 2] = [19.0 / 2.8, -9.0 / 2.8];
const BETA_STEPS: usize = 40;

/// A reflectance with the basis functions that are alive at it.
type Row = (f64, [(usize, f64); 16]);

struct Chain<'a> {
    surveys: &'a [Survey],
    rows: Vec<Vec<Row>>,
    size: usize,
    species: Vec<usize>,
    beta: [f64; 6],
    gamma: Vec<f64>,
    variance: f64,
    /// The normal equations of the current assignment, for all species together.
    gram: Mat<f64>,
    cross: Mat<f64>,
    generator: Generator,
}

fn log_shares(beta: &[f64; 6], [east, hills]: [f64; 2]) -> [f64; SPECIES] {
    let odds = [
        beta[0] + beta[1] * east + beta[2] * hills,
        beta[3] + beta[4] * east + beta[5] * hills,
        0.0,
    ];
    let total = (odds[0].exp() + odds[1].exp() + 1.0).ln();
    odds.map(|odds| odds - total)
}

impl Chain<'_> {
    fn assign(&mut self, site: usize, sign: f64) {
        let first = self.species[site] * self.size;
        for (value, alive) in &self.rows[site] {
            for &(i, a) in alive {
                self.cross[(first + i, 0)] += sign * a * value;
                alive.iter().for_each(|&(j, b)| self.gram[(first + i, first + j)] += sign * a * b);
            }
        }
    }

    /// Draws each unknown species, and returns the residual sum of squares.
    fn draw_species(&mut self) -> f64 {
        let mut total = 0.0;
        for (site, survey) in self.surveys.iter().enumerate() {
            let squares: [f64; SPECIES] = std::array::from_fn(|k| {
                let fit = |alive: &[(usize, f64)]| {
                    alive
                        .iter()
                        .map(|(i, weight)| weight * self.gamma[k * self.size + i])
                        .sum::<f64>()
                };
                self.rows[site].iter().map(|(value, alive)| (value - fit(alive)).powi(2)).sum()
            });
            // The largest of log weight plus Gumbel noise is a draw.
            let shares = log_shares(&self.beta, survey.covariates);
            let noisy: [f64; SPECIES] = std::array::from_fn(|k| {
                shares[k]
                    - 0.5 * squares[k] / self.variance
                    - (-self.generator.random::<f64>().ln()).ln()
            });
            let drawn = survey
                .species
                .or((0..SPECIES).max_by(|&a, &b| noisy[a].total_cmp(&noisy[b])))
                .unwrap_or(0);
            if drawn != self.species[site] {
                self.assign(site, -1.0);
                self.species[site] = drawn;
                self.assign(site, 1.0);
            }
            total += squares[drawn];
        }
        total
    }

    fn draw_gamma(&mut self) -> Result<()> {
        let count = self.gamma.len();
        let prior = |i: usize, j: usize| {
            if i % self.size == j % self.size { PRIOR_PRECISION[usize::from(i != j)] } else { 0.0 }
        };
        let precision =
            Mat::from_fn(count, count, |i, j| self.gram[(i, j)] / self.variance + prior(i, j));
        let factor =
            precision.llt(Side::Lower).map_err(|_| Error::external("the precision is singular"))?;
        let noise = Mat::from_fn(count, 1, |_, _| self.generator.standard_normal());
        let drawn = factor.solve(&self.cross / self.variance + factor.L() * noise);
        self.gamma = (0..count).map(|i| drawn[(i, 0)]).collect();
        Ok(())
    }

    /// Random-walk Metropolis steps of several sizes.
    fn draw_beta(&mut self) {
        let density = |beta: &[f64; 6]| {
            let sites = self
                .surveys
                .iter()
                .zip(&self.species)
                .map(|(survey, &k)| log_shares(beta, survey.covariates)[k]);
            sites.sum::<f64>() - beta.iter().map(|b| 0.5 * (b / BETA_SD).powi(2)).sum::<f64>()
        };
        let mut here = density(&self.beta);
        for step in 0..BETA_STEPS {
            let scale = [1.5, 3.0][step % 2] / (self.surveys.len() as f64).sqrt();
            let proposed = self.beta.map(|b| b + scale * self.generator.standard_normal());
            let there = density(&proposed);
            if self.generator.random::<f64>().ln() < there - here {
                (self.beta, here) = (proposed, there);
            }
        }
    }
}

/// `count` draws given these surveys. The chain starts at the true values.
pub fn reference(
    landscape: &Landscape,
    surveys: &[Survey],
    count: usize,
    tick: impl Fn(),
) -> Result<Draws> {
    const WARM_UP: usize = 200;
    let evaluate = |survey: &Survey| {
        survey
            .reflectances
            .iter()
            .map(|r| Ok((r.value, landscape.basis.evaluate(r.wavelength, r.day)?)))
            .collect()
    };
    let (truth, size) = (&landscape.truth, landscape.basis.size());
    let mut chain = Chain {
        surveys,
        rows: surveys.iter().map(evaluate).collect::<Result<_>>()?,
        size,
        species: vec![0; surveys.len()],
        beta: std::array::from_fn(|index| truth[index]),
        gamma: truth[6..truth.len() - 1].to_vec(),
        variance: truth[truth.len() - 1],
        gram: Mat::zeros(SPECIES * size, SPECIES * size),
        cross: Mat::zeros(SPECIES * size, 1),
        generator: Generator::new(surveys.len() as u64),
    };
    (0..surveys.len()).for_each(|site| chain.assign(site, 1.0));
    let shape = rand_distr::Gamma::new(
        2.0 + chain.rows.iter().map(Vec::len).sum::<usize>() as f64 / 2.0,
        1.0,
    )
    .map_err(Error::external)?;
    let mut draws = Array2::zeros((count, truth.len()));
    for iteration in 0..WARM_UP + count {
        chain.variance = (0.1 + chain.draw_species() / 2.0) / chain.generator.sample(shape);
        chain.draw_gamma()?;
        chain.draw_beta();
        let theta = [&chain.beta[..], &chain.gamma, &[chain.variance]].concat();
        draws.row_mut(iteration.saturating_sub(WARM_UP)).assign(&ArrayView1::from(&theta));
        if iteration >= WARM_UP {
            tick();
        }
    }
    Draws::new(landscape.model.parameters().names(), draws)
}
