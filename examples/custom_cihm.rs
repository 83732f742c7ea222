//! How to write your own conditionally independent hierarchical model.
//!
//! Patients are treated in clinics, and each clinic has an effect of its own:
//!
//! ```text
//! cured ~ Bernoulli(logistic(intercept + slope * dose + effect[clinic]))
//! effect[clinic] ~ Normal(0, tau)
//! ```
//!
//! Clinics keep arriving, so their effects cannot be parameters: the state would grow. Integrate
//! each effect out instead. Clinics are then independent given (intercept, slope, tau), and that is
//! all that a recursive update needs.

mod support;

use clap::Parser;
use spprb::diagnostics::ks_by_parameter;
use spprb::models::{GaussHermite, log_sum_exp};
use spprb::plot::{Figure, Panel};
use spprb::prior::Normal;
use spprb::rand::RngExt;
use spprb::{Draws, Generator, Likelihood, Parameters, ProgressBar, RecursiveSampler, Result};
use support::all_at_once::{Run, nuts};
use support::study::{Study, require};

/// Step 1: the unit of data. A batch must hold whole clinics, never a part of one.
struct Clinic {
    /// Each patient's dose, and whether they were cured.
    patients: Vec<(f64, bool)>,
}

struct RandomIntercept {
    rule: GaussHermite,
}

impl Likelihood for RandomIntercept {
    type Batch = [Clinic];

    /// Step 2: the parameters that all clinics share. Declaring `tau` positive is all it takes to
    /// keep it so.
    fn parameters(&self) -> Parameters {
        Parameters::new().real("intercept").real("slope").positive("tau")
    }

    /// Step 3: each clinic's likelihood, averaged over its effect.
    fn log_likelihood(&self, theta: &[f64], clinics: &[Clinic]) -> f64 {
        let (intercept, slope, tau) = (theta[0], theta[1], theta[2]);
        let given_effect = |clinic: &Clinic, effect: f64| -> f64 {
            let patient = |&(dose, cured): &(f64, bool)| {
                let eta = intercept + slope * dose + effect;
                f64::from(cured) * eta - log_sum_exp(&[0.0, eta])
            };
            clinic.patients.iter().map(patient).sum()
        };
        clinics
            .iter()
            .map(|clinic| {
                self.rule.log_expectation(0.0, tau, |effect| given_effect(clinic, effect))
            })
            .sum()
    }

    /// Optional: lets reports and progress bars count rows.
    fn rows(&self, clinics: &[Clinic]) -> Option<usize> {
        Some(clinics.iter().map(|clinic| clinic.patients.len()).sum())
    }
}

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    study: Study,
}

const PRIOR_SD: f64 = 2.0;
const CLINICS_PER_BATCH: usize = 40;

fn main() -> Result<()> {
    let study = Flags::parse().study;
    let clinics = simulate(study.size(240, 120), study.seed);

    // Step 4: stream. On the positive `tau`, a normal prior is a half-normal.
    let model = RandomIntercept { rule: GaussHermite::new(21)? };
    let (first, later) = clinics.split_at(CLINICS_PER_BATCH);
    let mut sampler =
        RecursiveSampler::builder(model).seed(1).start(&Normal::new(0.0, PRIOR_SD)?, first)?;
    let batches = later.chunks(CLINICS_PER_BATCH);
    let mut bar = ProgressBar::new().total_batches(batches.len() as u64);
    sampler.run(batches.map(Ok), &mut bar)?;
    drop(bar);
    let draws = sampler.draws()?;
    println!("{}", draws.summary());

    // Step 5: once, on data that is small enough, check the model against an all-at-once fit.
    let reference = all_at_once(&clinics, study.size(20_000, 12_000))?;
    let distances = ks_by_parameter(&draws, &reference)?;
    let (mut figure, mut rows) = (Figure::new("A random-intercept logistic model"), Vec::new());
    for (name, ks) in draws.names().iter().zip(&distances) {
        println!("KS from the all-at-once fit, {name}: {ks:.3}");
        rows.push(format!("{name},{ks:.5}"));
        figure = figure.panel(
            Panel::new(name)
                .density("one pass", draws.column(name)?)
                .density("all at once", reference.column(name)?),
        );
    }
    study.table("custom_cihm.csv", "parameter,ks", &rows)?;
    study.figure("custom_cihm.svg", &figure)?;
    require(distances.iter().sum::<f64>() / 3.0 < 0.03, "one pass matches the all-at-once fit")
}

fn logistic(eta: f64) -> f64 {
    1.0 / (1.0 + (-eta).exp())
}

fn simulate(count: usize, seed: u64) -> Vec<Clinic> {
    let mut generator = Generator::new(seed);
    let clinic = |_| {
        let effect = generator.standard_normal();
        let patient = |_| {
            let dose = generator.standard_normal();
            (dose, generator.random_bool(logistic(-0.5 + 0.8 * dose + effect)))
        };
        Clinic { patients: (0..10).map(patient).collect() }
    };
    (0..count).map(clinic).collect()
}

/// NUTS on intercept, slope, log tau and every clinic's standardised effect, with no quadrature.
fn all_at_once(clinics: &[Clinic], draws: usize) -> Result<Draws> {
    let points =
        nuts(3 + clinics.len(), Run { warm_up: 600, draws, seed: 1 }, |point, gradient| {
            let (tau, precision) = (point[2].exp(), PRIOR_SD.powi(-2));
            let mut value =
                point[2] - 0.5 * precision * (point[0].powi(2) + point[1].powi(2) + tau * tau);
            gradient[..3].copy_from_slice(&[
                -precision * point[0],
                -precision * point[1],
                1.0 - precision * tau * tau,
            ]);
            for (index, clinic) in (3..).zip(clinics) {
                value -= 0.5 * point[index].powi(2);
                gradient[index] = -point[index];
                for &(dose, cured) in &clinic.patients {
                    let chance = logistic(point[0] + point[1] * dose + tau * point[index]);
                    value += if cured { chance } else { 1.0 - chance }.ln();
                    for (at, factor) in [(0, 1.0), (1, dose), (2, tau * point[index]), (index, tau)]
                    {
                        gradient[at] += factor * (f64::from(cured) - chance);
                    }
                }
            }
            value
        })?;
    let mut shared = points.slice_move(spprb::ndarray::s![.., ..3]);
    shared.column_mut(2).mapv_inplace(f64::exp);
    Draws::new(["intercept", "slope", "tau"], shared)
}
