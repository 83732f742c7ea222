//! One model under each way of carrying a posterior, against its conjugate answer.

use std::sync::atomic::{AtomicUsize, Ordering};

use spprb::models::{UnitModel, UnitSum, log_gamma};
use spprb::prior::Gamma;
use spprb::proposal::RegularizedKde;
use spprb::real::{Real, log_density};
use spprb::{Draws, Generator, Parameters, Proposal, RecursiveSampler};

struct Waits;

impl UnitModel for Waits {
    type Unit = f64;

    fn parameters(&self) -> Parameters {
        Parameters::new().positive("rate")
    }

    fn log_density<R: Real>(&self, theta: &[R], &wait: &f64) -> R {
        log_density::exponential(wait, theta[0])
    }
}

fn waits(count: usize) -> Vec<f64> {
    let mut generator = Generator::new(1);
    (0..count).map(|_| generator.standard_normal().powi(2)).collect()
}

fn prior() -> Gamma {
    Gamma::new(2.0, 1.0).unwrap()
}

/// The shape and rate of the exact posterior.
fn exact(waits: &[f64]) -> (f64, f64) {
    (2.0 + waits.len() as f64, 1.0 + waits.iter().sum::<f64>())
}

/// Within four standard errors of a sample worth `ess` draws.
#[track_caller]
fn assert_exact(draws: &Draws, waits: &[f64], ess: f64) {
    let ((shape, rate), summary) = (exact(waits), draws.summary());
    let (found, sd) = (&summary.parameters()[0], shape.sqrt() / rate);
    assert!((found.mean - shape / rate).abs() < 4.0 * sd / ess.sqrt(), "{summary}");
    assert!((found.sd / sd - 1.0).abs() < 4.0 / (2.0 * ess).sqrt(), "{summary}");
    assert_eq!(draws.warnings(), []);
}

fn finish<P: Proposal>(sampler: &mut RecursiveSampler<UnitSum<Waits>, P>, rest: &[f64]) -> Draws {
    for batch in rest.chunks(100) {
        sampler.update(batch).unwrap();
    }
    sampler.draws().unwrap()
}

#[test]
fn the_polynomial_carries_it() {
    let (waits, builder) = (waits(400), RecursiveSampler::builder(Waits.into_likelihood()));
    let mut sampler = builder.seed(1).start(&prior(), &waits[..100]).unwrap();
    assert_exact(&finish(&mut sampler, &waits[100..]), &waits, 5_000.0);
}

#[test]
fn the_papers_proposal_carries_it() {
    let (waits, builder) = (waits(200), RecursiveSampler::builder(Waits.into_likelihood()));
    let builder = builder.proposal(RegularizedKde::new(0.7).unwrap()).seed(1);
    let mut sampler = builder.start(&prior(), &waits[..100]).unwrap();
    assert_exact(&finish(&mut sampler, &waits[100..]), &waits, 500.0);
}

#[test]
fn kept_rows_carry_it_through_thinning_and_a_checkpoint() {
    let waits = waits(3_000);
    let builder = || RecursiveSampler::builder(Waits.into_likelihood()).keep_rows(prior());
    let mut sampler = builder().room(500).seed(1).start(&waits[..1_500]).unwrap();
    assert!(sampler.kept_units().unwrap() <= 500);
    let mut resumed = builder().resume(sampler.checkpoint()).unwrap();
    let draws = finish(&mut sampler, &waits[1_500..]);
    assert_exact(&draws, &waits, 5_000.0);
    assert_eq!(finish(&mut resumed, &waits[1_500..]).values(), draws.values());
    let (shape, rate) = exact(&waits);
    let evidence = log_gamma(shape) - shape * rate.ln();
    assert!((sampler.log_evidence().unwrap() - evidence).abs() < 0.05);
}

/// Series of waits, which count how often they are evaluated.
struct Series {
    is_costly: bool,
    evaluations: AtomicUsize,
}

impl UnitModel for &Series {
    type Unit = Vec<f64>;

    fn parameters(&self) -> Parameters {
        Waits.parameters()
    }

    fn log_density<R: Real>(&self, theta: &[R], series: &Vec<f64>) -> R {
        self.evaluations.fetch_add(1, Ordering::Relaxed);
        series.iter().map(|wait| Waits.log_density(theta, wait)).sum()
    }

    fn has_costly_units(&self) -> bool {
        self.is_costly
    }
}

#[test]
fn units_that_are_declared_costly_are_evaluated_far_less_for_the_same_answer() {
    let waits = waits(4_000);
    let units: Vec<Vec<f64>> = waits.chunks(200).map(<[f64]>::to_vec).collect();
    let [cheap, costly] = [false, true].map(|is_costly| {
        let model = Series { is_costly, evaluations: AtomicUsize::new(0) };
        // Behind a pointer, which has to pass the declaration on.
        let builder = RecursiveSampler::builder(Box::new(model.into_likelihood()));
        let draws = builder.keep_rows(prior()).start(&units).unwrap().draws().unwrap();
        assert_exact(&draws, &waits, 5_000.0);
        model.evaluations.into_inner()
    });
    assert!(4 * costly < cheap, "{costly} against {cheap}");
}
