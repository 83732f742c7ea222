//! Responses, the columns beside them, values that cannot be, and rows to predict for.

use ndarray::array;

use super::*;
use crate::Error;
use crate::error::setting::spelling;
use crate::io::table::Labels;

fn column(labels: &str) -> String {
    labels.split(',').fold("y,x\n".to_owned(), |text, label| text + label + ",1\n")
}

fn coded(specification: &Specification, labels: &str) -> (Design, Vec<f64>) {
    let (design, batch) = read(specification, &column(labels)).unwrap();
    (design, batch.rows.response().to_vec())
}

#[test]
fn the_label_that_sorts_last_counts_as_one() {
    let binary = specification("y ~ x", Outcome::Binary);
    let (design, response) = coded(&binary, "Renewed,lapsed,Renewed");
    assert_eq!(response, [1.0, 0.0, 1.0]);
    assert_eq!(design.notes(), ["y: \"Renewed\" counts as 1, and \"lapsed\" as 0"]);
    assert_eq!(coded(&binary, "yes,no").1, [1.0, 0.0]);
    assert_eq!(coded(&binary, "T,T").1, [1.0, 1.0]);
    assert_eq!(coded(&declaring(binary.clone(), "y", &["b", "a"]), "a,b").1, [1.0, 0.0]);
    assert_eq!(coded(&specification("y == 'b' ~ x", Outcome::Binary), "a,b,c").1, [0.0, 1.0, 0.0]);
    assert_eq!(coded(&specification("factor(y) ~ x", Outcome::Binary), "10,2").1, [1.0, 0.0]);
    assert_fails(read(&binary, &column("b,c,a")), &["line 4", "\"a\" is a third label"]);
}

#[test]
fn a_label_keeps_its_meaning_once_rows_are_taken() {
    let (binary, text) = (specification("y ~ x", Outcome::Binary), column("won,won,lost"));
    let (design, frames) = start(&binary, &text, 2).unwrap();
    let grown = design.grown(&frames[1]).unwrap().unwrap();
    assert_eq!(grown.notes(), ["y: \"lost\" counts as 1, and \"won\" as 0"]);
    assert!(grown.recoding_from(&design).unwrap().is_none());

    let mut surveyed = Design::new(&binary, &table(&text, "data")).unwrap();
    surveyed.select(table(&text, "data"), OnMissing::Refuse).unwrap();
    assert!(surveyed.needs_survey());
    surveyed.survey(table(&text, "data"), OnMissing::Refuse).unwrap();
    surveyed.start(&frames[0]).unwrap();
    assert_eq!(surveyed.batch(frames[0].clone()).unwrap().rows.response(), array![1.0, 1.0]);

    assert_fails(surveyed.union(&design), &["levels", "of y"]);
    assert_fails(coded(&binary, "lost").0.union(&design), &["levels", "of y"]);
    assert_eq!(coded(&binary, "lost").0.union(&surveyed).unwrap().notes(), surveyed.notes());
}

#[test]
fn classes_have_their_natural_order_or_a_warning() {
    let ordered = specification("y ~ 0 + x", Outcome::Ordered);
    for labels in ["10,2,9", "High,Low,Medium", "agree,strongly_disagree,Neutral"] {
        let (design, response) = coded(&ordered, labels);
        assert_eq!(
            (response, design.doubts(spelling())),
            (vec![2.0, 0.0, 1.0], vec![]),
            "{labels}"
        );
    }
    let (design, _) = coded(&ordered, "stage 10,stage 2,cured");
    assert!(design.doubts(spelling())[0].contains("guess, cured < stage 2 < stage 10"));
    let (design, response) =
        coded(&declaring(ordered.clone(), "y", &["cold", "warm", "hot"]), "hot,cold");
    assert_eq!((response, design.doubts(spelling())), (vec![2.0, 0.0], vec![]));

    let (design, response) = coded(&specification("y ~ x", Outcome::Classes), "fir,aspen,pine");
    assert_eq!(
        (design.classes(), response),
        (["fir", "pine", "aspen"].map(String::from).into(), vec![0.0, 2.0, 1.0])
    );

    assert_fails(read(&ordered, &column("1,1")), &["at least 2", "(levels)"]);
    let (design, frames) = start(&ordered, &column("1,2,3"), 2).unwrap();
    assert!(design.grown(&frames[1]).unwrap().is_none());
    assert_fails(design.batch(frames[1].clone()), &["line 4", "the class \"3\"", "(levels)"]);
}

#[test]
fn cbind_gives_trials_and_surv_gives_events() {
    let text = "a,b\n3,0\n2,5\n";
    let mut binomial = specification("cbind(a, b) ~ 1", Outcome::Number);
    let (design, batch) = read(&binomial, text).unwrap();
    assert!(design.has_trials());
    assert_eq!(batch.rows.trials().unwrap(), array![3.0, 7.0]);
    binomial.trials = Some("b".into());
    assert_fails(read(&binomial, text), &["gives the trials", "^^^^^^^^^^^"]);
    let (_, batch) = read(&specification("Surv(a, b > 0) ~ 1", Outcome::Number), text).unwrap();
    assert_eq!(batch.rows.events().unwrap(), array![0.0, 1.0]);
}

#[test]
fn an_undefined_value_names_its_line_and_column() {
    let text = "y,x,t\n1,2,1\n0,-3,0\n";
    let fit = |formula, outcome| read(&specification(formula, outcome), text);
    for formula in ["y ~ log(x)", "y ~ I(sqrt(x) > 1)", "y ~ factor(log(x))", "log(x) ~ y"] {
        assert_fails(
            fit(formula, Outcome::Number),
            &["data, line 3, column \"x\"", "NaN where x is -3"],
        );
    }
    assert_fails(fit("y ~ I(x / t)", Outcome::Number), &["-inf where x is -3 and t is 0"]);
    assert_fails(fit("y ~ offset(log(t))", Outcome::Number), &["line 3", "log(t) is -inf"]);
    let (design, batch) = fit("y ~ offset(log(t)) + offset(x)", Outcome::Count).unwrap();
    assert_eq!(batch.rows.exposure().unwrap(), array![1.0, 0.0]);
    assert_eq!(batch.rows.offset().unwrap(), array![2.0, -3.0]);
    let error =
        design.locate(&batch.places, Error::invalid_row(2, "the response", 0.0, "positive"));
    assert_eq!(error.to_string(), "data, line 3, column \"y\": must be positive, but is 0");
}

#[test]
fn new_rows_need_no_response_and_keep_their_places() {
    let mut specification = specification("y ~ r + log(x) + (x | g)", Outcome::Number);
    (specification.trials, specification.weights) = (Some("n".into()), Some("w".into()));
    let (design, _) = read(&specification, "y,r,x,g,n,w\n1,a,1,7,2,1\n1,b,2,7,2,1\n").unwrap();
    let predict = |text| design.select_new(table(text, "new"))?.next(10).map(Option::unwrap);

    let batch = predict("g,x,r\n7.0,1,b\n8,NA,b\n,1,a\n9,1,\n").unwrap();
    assert_eq!(batch.is_complete, [true, false, true, false]);
    assert_eq!(
        batch.rows.predictors().select(ndarray::Axis(0), &[0, 2]),
        array![[1.0, 0.0], [0.0, 0.0]]
    );
    assert!(
        batch.rows.random_slopes().iter().all(|x| x.is_finite()) && batch.rows.trials().is_none()
    );
    let groups = batch.groups.unwrap();
    assert_eq!((groups.get(0), groups.codes[2]), (Some("7"), Labels::MISSING));

    let batch = predict("n,x,r\n5,1,b\n").unwrap();
    assert!(batch.groups.is_none() && batch.rows.trials().unwrap()[0] == 5.0);
    assert_fails(predict("x,r\n1,a\n1,c\n"), &["new, line 3", "not seen the level \"c\""]);
    assert_fails(predict("r,y\na,1\n"), &["\"x\"", "no such column"]);
}
