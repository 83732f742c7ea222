//! What each family refuses.

use spprb::models::{Family, FamilyRegression, Link, RegressionBatch};
use spprb::ndarray::{Array2, array};
use spprb::{Error, Likelihood, Units};

use crate::common::{classes, families, names, responses, simulate};

fn model(family: &Family) -> FamilyRegression {
    FamilyRegression::new(family.clone(), names(0)).unwrap()
}

#[track_caller]
fn assert_refuses_second_row(family: &Family, batch: &RegressionBatch, name: &str) {
    let found = model(family).check(batch);
    let is_named =
        matches!(&found, Err(Error::InvalidRow { row: 2, column, .. }) if column == name);
    assert!(is_named, "{family:?}: {found:?}");
}

#[test]
fn a_response_that_the_family_cannot_take_is_named_by_its_row() {
    for (family, _) in families() {
        let outside: &[f64] = match family {
            Family::Linear | Family::Student => &[],
            Family::Gamma | Family::LogNormal | Family::Weibull => &[0.0, -1.0],
            Family::Poisson | Family::NegativeBinomial | Family::ZeroInflatedPoisson => {
                &[-1.0, 0.5]
            }
            _ => &[-1.0, 0.5, 4.0],
        };
        for &y in outside.iter().chain(&[f64::NAN, f64::INFINITY]) {
            assert_refuses_second_row(&family, &responses(&[1.0, y]), "the response");
        }
    }
}

#[test]
fn bad_weights_trials_events_and_exposures_are_named_by_their_row() {
    let ones = || responses(&[1.0, 1.0]);
    for link in [Link::Logit, Link::Probit] {
        let trials = |n: f64| ones().with_trials(array![1.0, n]).unwrap();
        assert_refuses_second_row(&Family::Binomial(link), &trials(0.0), "the response");
        assert_refuses_second_row(&Family::Binomial(link), &trials(2.5), "the number of trials");
    }
    let events = ones().with_events(array![0.0, 2.0]).unwrap();
    assert_refuses_second_row(&Family::Weibull, &events, "the event");
    for family in [Family::Poisson, Family::NegativeBinomial, Family::ZeroInflatedPoisson] {
        let exposure = |size: f64| ones().with_exposure(array![1.0, size]).unwrap();
        assert_refuses_second_row(&family, &exposure(0.0), "the response");
        assert_refuses_second_row(&family, &exposure(-1.0), "the exposure");
    }
    for (family, _) in families() {
        for weight in [-1.0, f64::NAN, f64::INFINITY] {
            let batch = ones().with_weights(array![1.0, weight]).unwrap();
            assert_refuses_second_row(&family, &batch, "the weight");
        }
    }
    assert!(ones().with_weights(array![1.0]).is_err());
    assert!(FamilyRegression::new(Family::Ordinal(classes(1)), ["x"]).is_err());
}

#[test]
fn a_column_that_the_family_cannot_use_is_never_ignored() {
    for (family, own) in families() {
        let table = simulate(&family, &own, (1, 0), 0);
        let one = || responses(&[1.0]);
        let columns = [
            ("trials", table.batch.trials(), one().with_trials(array![1.0])),
            ("events", table.batch.events(), one().with_events(array![1.0])),
            ("exposures", table.batch.exposure(), one().with_exposure(array![1.0])),
        ];
        for (name, _, batch) in columns.into_iter().filter(|(_, used, _)| used.is_none()) {
            let batch = batch.unwrap();
            assert!(table.model.check(&batch).unwrap_err().to_string().contains(name));
            assert!(table.model.log_likelihood(&table.truth, &batch).is_nan(), "{family:?}");
        }
    }
}

#[test]
fn a_record_of_another_model_gives_nan() {
    let mut units = Units::new();
    units.push([1.0; 30]);
    for (family, own) in families() {
        let table = simulate(&family, &own, (1, 1), 0);
        let (model, size) = (table.model.as_units().unwrap(), table.truth.len());
        let units = model.condense(units.as_slice()).unwrap_or_else(|| units.clone());
        let (units, point) = (units.as_slice(), Array2::ones((1, size)));
        assert!(model.unit_values(point.view(), units)[[0, 0]].is_nan());
        assert!(model.weighted_gradients(point.view(), units, &[1.0]).0[0].is_nan());
        let (mut gradient, mut hessian) = (vec![0.0; size], Array2::zeros((size, size)));
        let found =
            model.weighted_hessian(&table.truth, units, &[1.0], &mut gradient, hessian.view_mut());
        assert!(found.unwrap().is_nan());
    }
}

/// Checkpoints hold these records, so this must never change.
#[test]
fn the_layout_of_records_is_frozen() {
    let row = |y: f64| RegressionBatch::new(array![[7.0]], array![y]).unwrap();
    let full = |y: f64| row(y).with_offset(array![0.5]).unwrap().with_weights(array![3.0]).unwrap();
    let (ln_2, ln_6) = (2f64.ln(), 6f64.ln());
    let exposed = || full(3.0).with_exposure(array![2.0]).unwrap();
    let tried = || full(2.0).with_trials(array![4.0]).unwrap();
    let cases = [
        (Family::Linear, row(2.0), vec![2.0, 0.0, 1.0, 1.0, 0.0, 1.0, 7.0]),
        (Family::Student, full(2.0), vec![2.0, 0.5, 3.0, 1.0, 0.0, 1.0, 7.0]),
        (Family::Bernoulli(Link::Logit), full(1.0), vec![1.0, 0.5, 3.0, 1.0, 0.0, 1.0, 7.0]),
        (Family::Binomial(Link::Logit), tried(), vec![2.0, 0.5, 3.0, 4.0, ln_6, 1.0, 7.0]),
        (Family::Binomial(Link::Probit), tried(), vec![2.0, 0.5, 3.0, 4.0, ln_6, 1.0, 7.0]),
        (Family::Poisson, exposed(), vec![3.0, 0.5 + ln_2, 3.0, 1.0, ln_6, 1.0, 7.0]),
        (Family::NegativeBinomial, exposed(), vec![3.0, 0.5 + ln_2, 3.0, 1.0, ln_6, 1.0, 7.0]),
        (Family::ZeroInflatedPoisson, exposed(), vec![3.0, 0.5 + ln_2, 3.0, 1.0, ln_6, 1.0, 7.0]),
        (Family::Gamma, row(2.0), vec![2.0, 0.0, 1.0, 1.0, ln_2, 1.0, 7.0]),
        (
            Family::Weibull,
            row(2.0).with_events(array![0.0]).unwrap(),
            vec![2.0, 0.0, 1.0, 0.0, ln_2, 1.0, 7.0],
        ),
        (Family::Ordinal(classes(3)), row(2.0), vec![2.0, 0.0, 1.0, 1.0, 0.0, 7.0]),
        (Family::Categorical(classes(3)), row(2.0), vec![2.0, 0.0, 1.0, 1.0, 0.0, 1.0, 7.0]),
    ];
    for (family, batch, expected) in cases {
        let (model, mut units) = (FamilyRegression::new(family, ["x"]).unwrap(), Units::new());
        model.as_units().unwrap().split(&batch, &mut units);
        approx::assert_abs_diff_eq!(
            units.as_slice().get(0).unwrap(),
            &expected[..],
            epsilon = 1e-14
        );
    }
}
