//! A family from outside the crate, with a formula, groups, a state and predictions.

use std::fmt::Write;

use spprb::Generator;
use spprb::models::Family;
use spprb::regression::{Fit, Input, Options, Regression};

use crate::common::assert_mentions;
use crate::meta_analysis::MetaAnalysis;
use crate::workplace::Workplace;

fn family(inflation: f64) -> Family {
    Family::custom(MetaAnalysis { inflation })
}

fn text(text: &str) -> Input {
    Input::reader(std::io::Cursor::new(text.to_owned()), "text")
}

/// Six studies from each of these labs, around 1 + 2 dose. Labs have an sd of 1.5, and `tau` is 0.5.
fn studies(labs: std::ops::Range<u64>) -> String {
    let (mut random, mut table) = (Generator::new(labs.start), "effect,dose,SE,lab\n".to_owned());
    for lab in labs {
        let shift = 1.5 * random.standard_normal();
        for se in [0.1, 0.2, 0.4, 0.8, 1.6, 3.2] {
            let dose = random.standard_normal();
            let effect = 1.0 + 2.0 * dose + shift + f64::hypot(se, 0.5) * random.standard_normal();
            writeln!(table, "{effect},{dose},{se},lab{lab}").unwrap();
        }
    }
    table
}

#[test]
fn it_is_fitted_restored_updated_and_predicted() {
    let place = Workplace::new();
    place.write("first.csv", studies(0..20));
    place.write("second.csv", studies(20..40));
    let model = Regression::new(family(1.0), "effect ~ dose + (1 | lab)").unwrap();
    let first = model.fit([place.path("first.csv")], Options::new().draws(1000)).unwrap();
    let bytes = first.to_bytes().unwrap();
    let mut fit = Fit::from_bytes(&bytes, Options::new().family(family(1.0))).unwrap();
    fit.update([place.path("second.csv")]).unwrap();

    let posterior = fit.posterior().unwrap();
    assert_eq!(posterior.warnings(), []);
    let truth = [("intercept", 1.0), ("dose", 2.0), ("sd_lab_intercept", 1.5), ("tau", 0.5)];
    for (row, (name, value)) in posterior.summary().parameters().iter().zip(truth) {
        assert!(
            row.name == name && (row.mean - value).abs() < 4.0 * row.sd && row.sd < 0.3,
            "{row:?}"
        );
    }
    assert_eq!(posterior.effects(0.9).unwrap().map(Result::unwrap).count(), 40);

    // A precise study of a seen lab is the easiest to predict, and a vague one the hardest.
    let new = text("dose,se,lab\n1,0.1,lab3\n1,0.1,other\n1,5,lab3\n");
    let rows = posterior.predict(new, 0.95).unwrap().next().unwrap().unwrap();
    let sds: Vec<f64> = rows.rows().into_iter().map(|row| (row[4] - row[3]) / 3.92).collect();
    assert!(
        sds[0] < 0.8 && (1.1..2.2).contains(&sds[1]) && (4.7..5.4).contains(&sds[2]),
        "{sds:?}"
    );
    let mut lacking = posterior.predict(text("dose\n1\n"), 0.95).unwrap();
    assert_mentions(lacking.next().unwrap().unwrap_err(), &["the column se"]);
}

#[test]
fn its_state_opens_only_with_the_same_family() {
    let place = Workplace::new();
    place.write("data.csv", studies(0..3));
    let fit = |inflation| {
        let model = Regression::new(family(inflation), "effect ~ dose").unwrap();
        model.checkpoint(place.path("state")).fit([place.path("data.csv")], Options::new())
    };
    drop(fit(1.0).unwrap());
    assert_eq!(fit(1.0).unwrap().rows(), 18);
    assert_mentions(fit(2.0).unwrap_err(), &["inflation = 1", "inflation = 2"]);
    let error = Fit::load(place.path("state"), Options::new()).unwrap_err();
    assert_mentions(error, &["custom meta-analysis", "not built into"]);

    let model = Regression::new(family(2.0), "effect ~ dose").unwrap();
    let mut other = model.fit([text(&studies(3..6))], Options::new()).unwrap();
    assert_mentions(other.merge(&fit(1.0).unwrap()).unwrap_err(), &["different models"]);
}

#[test]
fn a_bad_value_in_its_column_is_named_with_its_line() {
    let model = Regression::new(family(1.0), "effect ~ .").unwrap();
    let error = model.fit([text("effect,se,x\n1,0.5,3\n2,-1,4\n")], Options::new()).unwrap_err();
    assert_mentions(error, &["line 3", "\"se\"", "positive", "-1"]);
}
