//! Normal regression with known noise, against its closed form.

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Side};
use spprb::ndarray::Array2;
use spprb::prior::Normal;
use spprb::proposal::{Bandwidth, DiagonalKde, RegularizedKde};
use spprb::{
    Blocks, Draws, Generator, Likelihood, Parameters, Proposal, RecursiveSampler, Warning,
};

use crate::common::*;
use crate::support::designs::{one_pass, predictor_names};

pub type Row = (Vec<f64>, f64);

/// `y ~ Normal(x . beta, 1)`.
#[derive(Debug, Clone, Copy)]
pub struct KnownNoise {
    pub size: usize,
    pub has_gradient: bool,
}

fn fitted(theta: &[f64], x: &[f64]) -> f64 {
    theta.iter().zip(x).map(|(beta, x)| beta * x).sum()
}

impl Likelihood for KnownNoise {
    type Batch = [Row];

    fn parameters(&self) -> Parameters {
        Parameters::new().reals(predictor_names(self.size))
    }

    fn log_likelihood(&self, theta: &[f64], batch: &[Row]) -> f64 {
        batch.iter().map(|(x, y)| log_normal(*y, fitted(theta, x), 1.0)).sum()
    }

    fn gradient(&self, theta: &[f64], batch: &[Row], gradient: &mut [f64]) -> Option<f64> {
        self.has_gradient.then(|| {
            for (x, y) in batch {
                let residual = y - fitted(theta, x);
                gradient.iter_mut().zip(x).for_each(|(slope, x)| *slope += x * residual);
            }
            self.log_likelihood(theta, batch)
        })
    }
}

/// Rows whose predictors share a common factor, so that the posterior is correlated.
pub fn simulate(size: usize, count: usize, seed: u64) -> Vec<Row> {
    let mut generator = Generator::new(seed);
    let truth: Vec<f64> = (0..size).map(|_| generator.standard_normal()).collect();
    let row = |_| {
        let shared = generator.standard_normal();
        let x: Vec<f64> = (0..size).map(|_| shared + generator.standard_normal()).collect();
        let y = fitted(&truth, &x) + generator.standard_normal();
        (x, y)
    };
    (0..count).map(row).collect()
}

/// The posterior under a Normal(0, I) prior.
pub struct Exact {
    pub means: Vec<f64>,
    pub sds: Vec<f64>,
    pub log_evidence: f64,
}

pub fn exact(rows: &[Row]) -> Exact {
    let size = rows[0].0.len();
    let x = Mat::from_fn(rows.len(), size, |i, j| rows[i].0[j]);
    let cross = x.transpose() * Mat::from_fn(rows.len(), 1, |i, _| rows[i].1);
    let factor = (x.transpose() * &x + Mat::<f64>::identity(size, size)).llt(Side::Lower).unwrap();
    let covariance = factor.inverse();
    let mean = &covariance * &cross;
    let at_zero: f64 = rows.iter().map(|row| log_normal(row.1, 0.0, 1.0)).sum();
    Exact {
        means: (0..size).map(|i| mean[(i, 0)]).collect(),
        sds: (0..size).map(|i| covariance[(i, i)].sqrt()).collect(),
        log_evidence: at_zero
            + (0..size)
                .map(|i| 0.5 * mean[(i, 0)] * cross[(i, 0)] - factor.L()[(i, i)].ln())
                .sum::<f64>(),
    }
}

pub fn unit_prior() -> Normal {
    Normal::new(0.0, 1.0).unwrap()
}

const SMALL: KnownNoise = KnownNoise { size: 3, has_gradient: true };

fn one_stage(proposal: impl Proposal, blocks: Blocks, rows: &[Row]) -> (Draws, f64) {
    let builder =
        RecursiveSampler::builder(SMALL).proposal(proposal).blocks(blocks).draws(20_000).seed(3);
    let sampler = one_pass(builder, &unit_prior(), &[&rows[..30], &rows[30..]]).unwrap();
    // The first stage's error adds to the second's.
    (sampler.draws().unwrap(), sampler.last_report().unwrap().ess.map_or(20_000.0, |ess| ess / 2.0))
}

#[test]
fn every_proposal_matches_after_one_stage() {
    let rows = simulate(3, 50, 1);
    let Exact { means, sds, .. } = exact(&rows);
    for proposal in every_proposal() {
        let (draws, ess) = one_stage(proposal, Blocks::joint(), &rows);
        assert!(ess > 1_000.0);
        assert_moments(&draws, &means, &sds, ess);
    }
}

#[test]
fn blocked_updates_match_after_one_stage() {
    let rows = simulate(3, 50, 1);
    let Exact { means, sds, .. } = exact(&rows);
    let cases: [(Box<dyn Proposal>, Blocks); 4] = [
        (Box::new(RegularizedKde::new(0.0).unwrap()), Blocks::one_at_a_time()),
        (
            Box::new(RegularizedKde::new(0.8).unwrap()),
            Blocks::by_name([vec!["x3", "x1"], vec!["x2"]]),
        ),
        (
            Box::new(RegularizedKde::with_matrix(Array2::eye(3) * 0.5).unwrap()),
            Blocks::by_index([0..1, 1..3]),
        ),
        (Box::new(DiagonalKde::new(Bandwidth::SjDpi)), Blocks::one_at_a_time()),
    ];
    for (proposal, blocks) in cases {
        let (draws, ess) = one_stage(proposal, blocks, &rows);
        assert!(ess > 500.0);
        assert_moments(&draws, &means, &sds, ess);
    }
}

fn assert_default_is_exact(model: KnownNoise, rows: &[Row], batch: usize) {
    let batches: Vec<&[Row]> = rows.chunks(batch).collect();
    let sampler = one_pass(RecursiveSampler::builder(model), &unit_prior(), &batches).unwrap();
    let (draws, exact) = (sampler.draws().unwrap(), exact(rows));
    assert_moments(&draws, &exact.means, &exact.sds, 10_000.0);
    assert_eq!(draws.warnings(), []);
    // Rounding in values of size v errs the curvature by about 1e-16 v / sqrt(512 points), and
    // data that contradict the past then carry the posterior a squared distance of about v.
    let rounding = f64::EPSILON * exact.log_evidence.powi(2) / 512f64.sqrt();
    approx::assert_abs_diff_eq!(
        sampler.log_evidence().unwrap(),
        exact.log_evidence,
        epsilon = rounding.max(1e-4)
    );
}

#[test]
fn default_matches_after_a_thousand_stages() {
    assert_default_is_exact(KnownNoise { size: 4, has_gradient: false }, &simulate(4, 5_000, 2), 5);
}

#[test]
fn default_matches_at_degree_three_and_two() {
    assert_default_is_exact(KnownNoise { size: 14, has_gradient: true }, &simulate(14, 100, 3), 20);
    assert_default_is_exact(KnownNoise { size: 22, has_gradient: false }, &simulate(22, 60, 4), 10);
}

#[test]
fn default_matches_from_gradients_in_many_dimensions() {
    assert_default_is_exact(KnownNoise { size: 80, has_gradient: true }, &simulate(80, 300, 5), 50);
}

#[test]
fn default_follows_data_that_contradict_the_past() {
    let mut rows = simulate(3, 400, 6);
    rows[200..].iter_mut().for_each(|(x, y)| *y += 500.0 * x[0]);
    assert_default_is_exact(SMALL, &rows, 50);
}

#[test]
fn slice_sampling_finds_its_own_way_in_many_dimensions() {
    let (model, rows) = (KnownNoise { size: 60, has_gradient: false }, simulate(60, 3, 8));
    let sampler =
        RecursiveSampler::builder(model).draws(2_000).start(&unit_prior(), &rows).unwrap();
    let Exact { means, sds, .. } = exact(&rows);
    assert_moments(
        &sampler.draws().unwrap(),
        &means,
        &sds,
        sampler.last_report().unwrap().ess.unwrap() / 2.0,
    );
}

#[test]
fn many_dimensions_without_gradients_fall_back_to_blocks() {
    let (model, rows) = (KnownNoise { size: 60, has_gradient: false }, simulate(60, 2, 7));
    let names = predictor_names(60);
    let start = normal_draws(&names.iter().map(String::as_str).collect::<Vec<_>>(), 20_000, 1);
    let gentle: Vec<Row> =
        rows.into_iter().map(|(x, y)| (x.iter().map(|x| x / 8.0).collect(), y / 8.0)).collect();
    let mut sampler =
        RecursiveSampler::builder(model).draws(5_000).start_from_draws(&start).unwrap();
    let report = sampler.update(&gentle).unwrap();
    assert!(
        report
            .warnings
            .iter()
            .any(|warning| matches!(warning, Warning::BlockedFallback { dimension: 60, .. }))
    );
    let Exact { means, sds, .. } = exact(&gentle);
    assert_moments(&sampler.draws().unwrap(), &means, &sds, report.ess.unwrap() / 2.0);
}
