//! Families from outside the crate.

use spprb::models::groups::MixedModel;
use spprb::models::{
    ExtraColumn, Family, FamilyModel, FamilyRegression, Predictive, RegressionBatch, Response, Row,
    RowModel, RowRegression,
};
use spprb::ndarray::{Array2, array, aview1};
use spprb::prior::MultivariateNormal;
use spprb::real::{Real, log_density};
use spprb::{Draws, Likelihood, Parameters, Prior};

use crate::arithmetic::assert_consistent;
use crate::common::{self, assert_close, names, responses};
use crate::meta_analysis::MetaAnalysis;

fn family() -> Family {
    Family::custom(MetaAnalysis { inflation: 1.0 })
}

const ESTIMATES: [f64; 3] = [1.0, -0.5, 2.0];
const ERRORS: [f64; 3] = [0.3, 1.2, 0.5];

fn studies() -> RegressionBatch {
    responses(&ESTIMATES).with_column("se", aview1(&ERRORS).to_owned()).unwrap()
}

#[test]
fn a_named_column_reaches_the_density() {
    let value = |row: usize| {
        common::log_density(&Family::Linear, ESTIMATES[row], 1.0, &[0.2], &[ERRORS[row].hypot(0.4)])
    };
    let (theta, values) = ([0.2, 0.4], [0, 1, 2].map(value));
    let model = RowRegression::new(MetaAnalysis { inflation: 1.0 }, names(0));
    assert_consistent(&model, &studies(), &theta, &values);
    let model = FamilyRegression::new(family(), names(0)).unwrap();
    assert_consistent(&model, &studies().select([2, 0]).unwrap(), &theta, &[values[2], values[0]]);
}

#[test]
fn with_groups_it_matches_the_multivariate_normal() {
    let model = MixedModel::new(family(), names(0), "lab").unwrap();
    assert_eq!(model.parameters().names(), ["intercept", "sd_lab_intercept", "tau"]);
    let covariance = Array2::from_shape_fn((3, 3), |(i, j)| {
        0.81 + f64::from(i == j) * (0.16 + ERRORS[i] * ERRORS[i])
    });
    let law = MultivariateNormal::new(array![0.2, 0.2, 0.2], covariance).unwrap();
    let found = model.log_likelihood(&[0.2, 0.9, 0.4], &studies().grouped_by([1; 3]).unwrap());
    assert_close(found, law.log_density(&ESTIMATES), 1e-9, "the log-likelihood");
}

#[test]
fn simulated_predictions_match_the_normal_quantiles() {
    let model = FamilyRegression::new(family(), names(0)).unwrap();
    let draws = Draws::new(["intercept", "tau"], array![[0.2, 0.4]]).unwrap();
    for (found, se) in model.predict(&draws, &studies(), 0.95).unwrap().iter().zip(ERRORS) {
        assert_eq!(found.expected.mean, 0.2);
        // Four Monte Carlo errors.
        assert!(((found.observed.upper - 0.2) / se.hypot(0.4) - 1.96).abs() < 0.11, "{found:?}");
    }
    let error = model.predict(&draws, &responses(&[0.0]), 0.95).unwrap_err().to_string();
    assert!(error.contains("the column se"), "{error}");
}

#[test]
fn a_bad_named_column_is_named() {
    let model = FamilyRegression::new(family(), names(0)).unwrap();
    let with = |name: &str, se| responses(&[1.0, 2.0]).with_column(name, array![1.0, se]).unwrap();
    for (batch, expected) in [
        (responses(&[1.0]), "the column se must be given"),
        (with("sd", 1.0), "column of sd"),
        (with("se", 0.0), "row 2: se must be positive"),
        (with("se", f64::NAN), "row 2: se must be finite"),
    ] {
        let error = model.check(&batch).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
    assert!(model.log_likelihood(&[0.0, 1.0], &responses(&[1.0])).is_nan());
    let poisson = FamilyRegression::new(Family::Poisson, names(0)).unwrap();
    assert!(poisson.check(&with("se", 1.0)).is_err());
}

/// It has a parameter but no prior for it, and its density is NaN for a negative linear predictor.
struct Careless {
    named_column: Option<&'static str>,
}

impl RowModel<1, 1> for Careless {
    fn log_density<R: Real>(&self, row: Row, [eta]: [R; 1], [sd]: [R; 1]) -> R {
        log_density::normal(row.response(), eta.sqrt(), sd)
    }

    fn further(&self, coefficients: Parameters) -> Parameters {
        coefficients.positive("sd")
    }

    fn extra_column(&self) -> Option<ExtraColumn> {
        Some(ExtraColumn::Events)
    }

    fn named_column(&self) -> Option<&str> {
        self.named_column
    }
}

impl FamilyModel for Careless {
    fn name(&self) -> &'static str {
        "careless"
    }

    fn response(&self) -> Response {
        Response::Number
    }

    fn predictive(&self) -> Predictive {
        Predictive::additive(|_| |share| share - 0.5)
    }
}

#[test]
fn the_faults_of_a_family_are_not_hidden() {
    let model = MixedModel::new(Family::custom(Careless { named_column: None }), names(0), "g");
    let (model, batch) = (model.unwrap(), responses(&[0.1]).grouped_by([1]).unwrap());
    assert!(model.log_likelihood(&[0.5, 1.0, 1.0], &batch).is_nan());
    let error = model.prior(1.0).unwrap_err().to_string();
    assert!(error.contains("default priors of careless"), "{error}");
    let both = MixedModel::new(Family::custom(Careless { named_column: Some("a") }), names(0), "g");
    assert!(both.unwrap_err().to_string().contains("names the column a"));
}

#[test]
fn families_are_equal_by_name_and_settings() {
    assert_eq!(family(), family());
    assert_ne!(family(), Family::custom(MetaAnalysis { inflation: 2.0 }));
    assert_eq!(family().name(), "meta-analysis");
}
