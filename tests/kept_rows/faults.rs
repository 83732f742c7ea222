//! Bad models and bad data are loud, and lose nothing.

use spprb::models::{LogisticRegression, RegressionBatch};
use spprb::ndarray::{Array1, Array2, Axis, array, concatenate};
use spprb::prior::{Flat, Gamma};
use spprb::{Error, Parameters, RecursiveSampler, Warning};

use crate::common::*;
use crate::models::*;

#[test]
fn a_batch_that_fails_after_thinning_leaves_the_sampler_as_it_was() {
    let mut data = wait_data(1, 500, 1);
    let builder = RecursiveSampler::builder(waits(1)).keep_rows(Gamma::new(1.0, 1.0).unwrap());
    let mut sampler = builder.room(100).start(&data[..50]).unwrap();
    let before = crate::saving::bytes(&sampler.checkpoint());
    for (wait, is_nan) in [(f64::NAN, true), (f64::INFINITY, false)] {
        data[480][1] = wait;
        match sampler.update(&data[50..]).unwrap_err() {
            Error::NotFinite { stage: 2, .. } => assert!(is_nan),
            Error::Impossible { stage: 2, .. } => assert!(!is_nan),
            other => panic!("{other}"),
        }
        assert_eq!(crate::saving::bytes(&sampler.checkpoint()), before);
    }
    assert_eq!(sampler.update(&data[50..480]).unwrap().stage, 2);
}

#[test]
fn bad_settings_and_models_are_refused() {
    let error =
        RecursiveSampler::builder(reals(&["x"])).keep_rows(Flat).start(&nothing).unwrap_err();
    assert_mentions(error, &["UnitLikelihood"]);
    let error = RecursiveSampler::builder(waits(1)).keep_rows(Flat).room(3).start(&[]).unwrap_err();
    assert_mentions(error, &["room", "16", "3"]);
    let wrong = Pairs(Parameters::new().reals(["a", "b"]), |theta, unit, gradient| {
        gradient.copy_from_slice(&[unit[0] - theta[0], 2.0 * (unit[1] - theta[1])]);
        -0.5 * ((unit[0] - theta[0]).powi(2) + (unit[1] - theta[1]).powi(2))
    });
    let error =
        RecursiveSampler::builder(wrong).keep_rows(Flat).start(&wait_data(2, 50, 1)).unwrap_err();
    assert!(
        matches!(&error, Error::WrongGradient { parameter, .. } if parameter == "b"),
        "{error}"
    );
}

#[test]
fn separation_is_improper_only_until_later_rows_end_it() {
    let batch = |x: &[f64], y: &[f64]| {
        RegressionBatch::new(Array1::from(x.to_vec()).insert_axis(Axis(1)), y.to_vec().into())
            .unwrap()
    };
    let builder = RecursiveSampler::builder(LogisticRegression::new(["x"])).keep_rows(Flat);
    let mut sampler = builder.start(&batch(&[0.0, 0.0, 1.0, 1.0], &[0.0, 1.0, 1.0, 1.0])).unwrap();
    let error = sampler.draws().unwrap_err();
    assert!(
        matches!(&error, Error::ImproperPosterior { parameters, .. } if parameters == &["x"]),
        "{error}"
    );
    assert!(!sampler.warnings().is_empty());
    assert!(matches!(sampler.try_warnings(), Err(Error::ImproperPosterior { .. })));
    sampler.update(&batch(&[1.0], &[0.0])).unwrap();
    // The probabilities are Beta(1, 1) and Beta(2, 1), whose logits have known moments.
    let third = std::f64::consts::PI.powi(2) / 3.0;
    let (draws, sds) = (sampler.draws().unwrap(), [third.sqrt(), (2.0 * third - 1.0).sqrt()]);
    assert_moments(&draws, &[0.0, 1.0], &sds, 4_000.0);
}

#[test]
fn columns_that_only_the_prior_tells_apart_are_named() {
    let data = counts(2_000, 0.0, 1);
    let dummy = Array2::from_shape_fn((2_000, 2), |(row, level)| f64::from(row % 2 == level));
    let x = concatenate![Axis(1), data.predictors(), dummy, Array2::zeros((2_000, 1))];
    let data = RegressionBatch::new(x, data.response().to_owned()).unwrap();
    let builder = || {
        RecursiveSampler::builder(spprb::models::PoissonRegression::new([
            "a", "b", "even", "odd", "never",
        ]))
    };
    let warnings = builder().keep_rows(weak_prior()).room(500).start(&data).unwrap().warnings();
    assert!(
        matches!(&warnings[..], [Warning::NotIdentified { parameters, .. }] if parameters == &["intercept", "even", "odd"]),
        "{warnings:?}"
    );
    let improper = builder().keep_rows(Flat).room(500).start(&data).unwrap();
    assert_eq!(improper.measured_error(), Some(f64::INFINITY));
    assert!(matches!(improper.try_measured_error(), Err(Error::ImproperPosterior { .. })));
    let error = improper.draws().unwrap_err();
    assert_mentions(error, &["improper", "intercept, even, odd, never"]);
}

#[test]
fn a_column_that_is_constant_for_longer_than_the_room_does_no_harm() {
    let data = counts(6_000, 0.0, 2);
    let mut x = data.predictors().to_owned();
    x.column_mut(1).indexed_iter_mut().for_each(|(row, x)| *x = 1.0 + f64::from(row >= 4_000));
    let data = RegressionBatch::new(x, data.response().to_owned()).unwrap();
    let builder = RecursiveSampler::builder(count_model()).keep_rows(Flat).room(1_000);
    let draws = builder.start(&data).unwrap().draws().unwrap();
    assert_eq!(draws.warnings(), []);
    assert!(worst_shift(&draws, &all_at_once(&data)) < NOISE);
}

#[test]
fn mirrored_modes_are_noticed_before_and_after_thinning() {
    let model = Pairs(Parameters::new().real("root"), |theta, unit, gradient| {
        gradient[0] = 2.0 * theta[0] * (unit[1] - theta[0] * theta[0]);
        -0.5 * (unit[1] - theta[0] * theta[0]).powi(2)
    });
    for room in [100, 1_000] {
        let builder = RecursiveSampler::builder(&model).keep_rows(weak_prior()).room(room);
        let warnings = builder.start(&wait_data(1, 300, 1)).unwrap().warnings();
        assert!(
            warnings.iter().any(|own| matches!(own, Warning::SeveralModes { .. })),
            "{warnings:?}"
        );
    }
}

#[test]
fn a_row_that_overflows_at_the_old_mode_is_taken() {
    let data = counts(500, 0.0, 3);
    let outlier = RegressionBatch::new(array![[9_999.0, 0.0]], array![1.0]).unwrap();
    let draws = fit_counts(&[data, outlier], 1_000, 1).draws().unwrap();
    // That row allows the slope no more than a few nats, over 9,999.
    assert!(draws.column("a").unwrap().iter().all(|slope| *slope < 4e-4), "{}", draws.summary());
    assert_eq!(draws.warnings(), []);
}
