//! A room far smaller than the data.

use spprb::models::RegressionBatch;
use spprb::prior::{Gamma, Normal};
use spprb::{Error, RecursiveSampler, Warning};

use crate::common::*;
use crate::models::*;
use crate::support::designs::split;

#[test]
fn the_measured_error_matches_the_spread_over_seeds() {
    let data = counts(20_000, 1.0, 1);
    let (truth, batches) = (all_at_once(&data), split(&data, &[500]).unwrap());
    let runs = 30;
    let (mut squares, mut measured, mut shifts) = (0.0f64, 0.0f64, 0.0f64);
    let truth = truth.summary().parameters()[1].clone();
    for seed in 0..runs {
        let sampler = fit_counts(&batches, 600, seed);
        assert!(sampler.kept_units().unwrap() <= 600);
        let shift =
            (sampler.draws().unwrap().column("a").unwrap().mean().unwrap() - truth.mean) / truth.sd;
        shifts += shift / runs as f64;
        squares += shift * shift / runs as f64;
        measured += sampler.measured_error().unwrap().powi(2) / runs as f64;
    }
    // The root mean square of 30 errors is good to 13%, and the measure is of the worst of three.
    let ratio = (measured / squares).sqrt();
    assert!(
        squares.sqrt() > 2.0 * NOISE && (0.65..2.0).contains(&ratio),
        "{} measured as {ratio} times that",
        squares.sqrt()
    );
    assert!(shifts.abs() < 4.0 * (squares / runs as f64).sqrt());
}

#[test]
fn gross_outliers_stay() {
    let data = counts(20_000, 0.0, 2);
    let (mut x, mut y) = (data.predictors().to_owned(), data.response().to_owned());
    for row in [3_000, 9_000, 15_000] {
        (x[[row, 0]], y[row]) = (15.0, 0.0);
    }
    let data = RegressionBatch::new(x, y).unwrap();
    let sampler = fit_counts(&split(&data, &[500]).unwrap(), 4_000, 1);
    assert_eq!(sampler.warnings(), []);
    assert!(worst_shift(&sampler.draws().unwrap(), &all_at_once(&data)) < NOISE + 0.05);
}

#[test]
fn an_outlier_that_is_flat_at_first_is_there_when_the_posterior_turns() {
    // The slope is 0.4 and then -0.4. Once it is negative, a count of 0 at -200 holds it back.
    let (first, second) = (counts(5_000, 0.0, 6), counts(10_000, 0.0, 7));
    let (mut x, mut y) = (first.predictors().to_owned(), first.response().to_owned());
    (x[[10, 0]], y[10]) = (-200.0, 0.0);
    let batches = [(x, y), (-&second.predictors(), second.response().to_owned())]
        .map(|(x, y)| RegressionBatch::new(x, y).unwrap());
    let truth = fit_counts(&batches, 15_000, 0).draws().unwrap();
    for seed in 0..5 {
        let sampler = fit_counts(&batches, 2_000, seed);
        let shift = worst_shift(&sampler.draws().unwrap(), &truth);
        assert!(shift < 4.0 * sampler.measured_error().unwrap() + NOISE, "{shift}");
    }
}

#[test]
fn rows_sorted_by_the_response_warn_and_refining_mends_them() {
    let data = counts(20_000, 0.0, 3);
    let mut order: Vec<usize> = (0..data.len()).collect();
    order.sort_by(|&a, &b| data.response()[a].total_cmp(&data.response()[b]));
    let (truth, batches) =
        (all_at_once(&data), split(&data.select(order).unwrap(), &[500]).unwrap());
    let mut sampler = fit_counts(&batches, 1_000, 1);
    let error = sampler.measured_error().unwrap();
    assert!(
        matches!(sampler.warnings()[..], [Warning::ThinningError { error: told, .. }] if told == error)
    );
    assert!(matches!(sampler.last_report().unwrap().warnings[..], [Warning::ThinningError { .. }]));
    assert!(worst_shift(&sampler.draws().unwrap(), &truth) < 4.0 * error);

    let other = counts(20_000, 0.0, 4);
    let refused = sampler.refine(&weak_prior(), || Ok([Ok(&other)]));
    assert!(matches!(refused, Err(Error::DataChanged { pass: 1, .. })));
    let refused = sampler.refine(&Normal::new(0.0, 1.0).unwrap(), || Ok([Ok(&data)]));
    assert_mentions(refused.unwrap_err(), &["the prior"]);
    assert_eq!(sampler.measured_error(), Some(error));

    let report = sampler.refine(&weak_prior(), || Ok(batches.iter().rev().map(Ok))).unwrap();
    assert!(report.passes <= 3 && report.warnings.is_empty(), "{report:?}");
    assert!(worst_shift(&sampler.draws().unwrap(), &truth) < NOISE);
    assert_eq!((sampler.rows(), sampler.batches()), (Some(20_000), 40));
}

#[test]
fn a_model_without_a_hessian_thins_and_keeps_its_evidence() {
    let data = wait_data(3, 30_000, 1);
    let builder = RecursiveSampler::builder(waits(3)).keep_rows(Gamma::new(1.0, 1.0).unwrap());
    let mut sampler = builder.room(2_000).start(&data[..10]).unwrap();
    sampler.run(data[10..].chunks(700).map(Ok), &mut ()).unwrap();
    let posteriors = wait_posteriors(3, &data);
    let means: Vec<f64> = posteriors.iter().map(|(shape, rate)| shape / rate).collect();
    let sds: Vec<f64> = posteriors.iter().map(|(shape, rate)| shape.sqrt() / rate).collect();
    let error = sampler.measured_error().unwrap();
    assert!(error > 0.0 && error < 0.01, "{error}");
    assert_moments(&sampler.draws().unwrap(), &means, &sds, 1.0 / (1e-4 + error * error));
    let evidence: f64 = posteriors
        .iter()
        .map(|(shape, rate)| spprb::models::log_gamma(*shape) - shape * rate.ln())
        .sum();
    assert!((sampler.log_evidence().unwrap() - evidence).abs() < 0.05);
}

#[test]
fn threads_do_not_change_a_bit() {
    let batches = split(&counts(30_000, 0.5, 5), &[7_000]).unwrap();
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| {
            let sampler = fit_counts(&batches, 8_000, 1);
            (sampler.draws().unwrap(), sampler.log_evidence(), sampler.last_report().cloned())
        })
    });
    assert_eq!(one, three);
}

#[cfg(feature = "io")]
#[test]
fn the_flights_match_r_in_file_order() {
    use crate::support::flights::{PREDICTORS, PRIOR_SD, errors_from_glm, open};
    let mut batches = open(5_000).unwrap();
    let builder = RecursiveSampler::builder(spprb::models::LogisticRegression::new(PREDICTORS));
    let builder = builder.keep_rows(Normal::new(0.0, PRIOR_SD).unwrap());
    let mut sampler = builder.start(&batches.next().unwrap().unwrap()).unwrap();
    sampler.run(batches, &mut ()).unwrap();
    let (mean, sd) = errors_from_glm(&sampler.draws().unwrap(), "flights").unwrap();
    println!("flights: worst mean {mean:.3}, worst sd {sd:.3}, {:?}", sampler.measured_error());
    assert!(mean < 0.1 && sd < 0.03 && sampler.warnings().is_empty());
}

#[test]
fn refining_needs_no_second_copy_of_the_prior() {
    let batches = [counts(1_000, 1.0, 1), counts(1_000, -1.0, 2)];
    let (mut given, mut owned) = (fit_counts(&batches, 200, 1), fit_counts(&batches, 200, 1));
    let (before, open) = (owned.measured_error(), || Ok(batches.iter().map(Ok)));
    assert_eq!(owned.refine_kept_rows(open).unwrap(), given.refine(&weak_prior(), open).unwrap());
    assert_eq!(owned.draws().unwrap(), given.draws().unwrap());
    assert!(owned.measured_error() < before);
    assert_eq!(owned.try_measured_error().unwrap(), given.measured_error());
    assert_eq!(owned.try_warnings().unwrap(), given.warnings());

    let builder = spprb::RecursiveSampler::builder(count_model());
    let mut polynomial = builder.start(&weak_prior(), &batches[0]).unwrap();
    assert_eq!(polynomial.try_measured_error().unwrap(), None);
    let error = polynomial.refine_kept_rows(open).unwrap_err();
    assert!(error.to_string().contains("keeps rows"), "{error}");
}
