//! The log evidence and the batches' predictive scores.

use approx::assert_abs_diff_eq;
use spprb::models::log_sum_exp;
use spprb::ndarray::{Array1, Axis};
use spprb::prior::{Flat, Gamma, Normalized};
use spprb::proposal::RegularizedKde;
use spprb::{Generator, Likelihood, Parameters, Prior, RecursiveSampler};

use crate::common::*;
use crate::conjugate::{KnownNoise, exact, simulate, unit_prior};
use crate::support::all_at_once::{self, Run};
use crate::support::designs::{LogisticDesign, PAPER_BATCHES, one_pass, split};

#[test]
fn conjugate_evidence_and_scores_match_for_every_proposal() {
    let rows = simulate(3, 50, 1);
    for proposal in every_proposal() {
        let builder = RecursiveSampler::builder(KnownNoise { size: 3, has_gradient: true })
            .proposal(proposal);
        let mut sampler = builder.draws(40_000).start(&unit_prior(), &rows[..40]).unwrap();
        let (before, after) = (exact(&rows[..40]).log_evidence, exact(&rows).log_evidence);
        assert_abs_diff_eq!(
            sampler.last_report().unwrap().log_predictive.unwrap(),
            before,
            epsilon = 0.05
        );
        assert_abs_diff_eq!(
            sampler.update(&rows[40..]).unwrap().log_predictive.unwrap(),
            after - before,
            epsilon = 0.05
        );
        assert_abs_diff_eq!(sampler.log_evidence().unwrap(), after, epsilon = 0.05);
    }
}

/// Importance sampling on all the data, from independent normals that are wider than NUTS's draws.
fn importance_sampled(design: &LogisticDesign) -> f64 {
    let draws = all_at_once::regression(
        &design.model,
        &design.data,
        1.0,
        Run { warm_up: 500, draws: 3_000, seed: 1 },
    )
    .unwrap();
    let (means, sds) =
        (draws.values().mean_axis(Axis(0)).unwrap(), draws.values().std_axis(Axis(0), 1.0) * 1.3);
    let mut generator = Generator::new(1);
    let log_weight = |_| {
        let theta = Array1::from_shape_simple_fn(means.len(), || generator.standard_normal())
            * &sds
            + &means;
        let log_ratio: f64 = (0..theta.len())
            .map(|i| log_normal(theta[i], 0.0, 1.0) - log_normal(theta[i], means[i], sds[i]))
            .sum();
        log_ratio + design.model.log_likelihood(&theta.to_vec(), &design.data)
    };
    log_sum_exp(&(0..40_000).map(log_weight).collect::<Vec<_>>()) - 40_000f64.ln()
}

#[test]
fn logistic_evidence_matches_importance_sampling() {
    for seed in 1..=5 {
        let design = LogisticDesign::simulate(6, 380, seed).unwrap();
        let (expected, batches) =
            (importance_sampled(&design), split(&design.data, &PAPER_BATCHES).unwrap());
        let mut sampler =
            one_pass(RecursiveSampler::builder(design.model), &unit_prior(), &batches).unwrap();
        let one_pass = sampler.log_evidence().unwrap();
        sampler.refine(&unit_prior(), || Ok(batches.iter().map(Ok))).unwrap();
        println!(
            "evidence off by {:.3} in one pass, {:.3} refined",
            one_pass - expected,
            sampler.log_evidence().unwrap() - expected
        );
        assert_abs_diff_eq!(one_pass, expected, epsilon = 0.1);
        assert_abs_diff_eq!(sampler.log_evidence().unwrap(), expected, epsilon = 0.1);
    }
}

#[test]
fn evidence_counts_the_jacobian_and_a_truncated_priors_mass() {
    // Twenty successes in fifty trials under a uniform prior: B(21, 31).
    let share = Free(Parameters::new().bounded("p", 0.0, 1.0));
    let sampler = RecursiveSampler::builder(share)
        .start(&Flat, &|t: &[f64]| 20.0 * t[0].ln() + 30.0 * (1.0 - t[0]).ln())
        .unwrap();
    assert_abs_diff_eq!(
        sampler.log_evidence().unwrap(),
        libm::lgamma(21.0) + libm::lgamma(31.0) - libm::lgamma(52.0),
        epsilon = 0.01
    );

    // E[x^20] for a half-normal x is 19!!.
    let positive = Free(Parameters::new().positive("x"));
    let sampler = RecursiveSampler::builder(positive)
        .start(&unit_prior(), &|t: &[f64]| 20.0 * t[0].ln())
        .unwrap();
    assert_abs_diff_eq!(sampler.log_evidence().unwrap(), 654_729_075f64.ln(), epsilon = 0.01);
}

#[test]
fn evidence_is_withheld_unless_the_priors_mass_is_known() {
    let observe = |t: &[f64]| log_normal(1.0, t[0], 1.0);
    let closure = |t: &[f64]| log_normal(t[0], 0.0, 1.0);
    let evidence = |prior: &dyn Prior| {
        RecursiveSampler::builder(reals(&["x"])).start(prior, &observe).unwrap().log_evidence()
    };
    assert_eq!((evidence(&Flat), evidence(&closure)), (None, None));
    assert_abs_diff_eq!(
        evidence(&Normalized::new(closure)).unwrap(),
        log_normal(1.0, 0.0, 2f64.sqrt()),
        epsilon = 1e-9
    );
    assert_eq!(
        Gamma::new(2.0, 1.0).unwrap().log_mass(&Parameters::new().bounded("x", 0.0, 3.0)),
        None
    );

    let builder =
        RecursiveSampler::builder(reals(&["x"])).proposal(RegularizedKde::new(0.0).unwrap());
    let mut imported = builder.start_from_draws(&normal_draws(&["x"], 10_000, 1)).unwrap();
    assert!(
        imported.update(&observe).unwrap().log_predictive.is_some()
            && imported.log_evidence().is_none()
    );
}
