//! Tables in the shapes that users of other tools reported. The right values are R's `lm` or `glm`.

use crate::common::*;
use crate::workplace::*;

/// Four Monte Carlo errors, and the rounding of R's values.
const EXACT: f64 = 0.05;
/// A posterior mean is not quite the maximum of a logistic or Poisson likelihood.
const NEAR: f64 = 0.15;

#[test]
fn lines_that_are_not_data_are_skipped_with_a_notice() {
    let place = Workplace::with_reports();
    let clean = json(place.fit(&format!("sales.csv {SPEND} --json")));
    assert_estimates(&clean, SALES, EXACT);
    for name in ["totals_row.csv", "repeated_header.csv", "footer.csv"] {
        let (printed, said) = unwarned(place.fit(&format!("{name} {SPEND} --json")));
        assert_mentions(said, &[name, "line"]);
        assert_same_posterior(&serde_json::from_str(&printed).unwrap(), &clean);
    }
    assert_eq!(
        json(place.fit(&format!("totals_row.csv {SPEND} --predictors income --json")))["rows"],
        400
    );
}

#[test]
fn thousands_separators_are_read_or_named_as_a_doubt() {
    let place = Workplace::with_reports();
    for (name, decimal) in [("thousands_dot.tsv", ','), ("thousands_comma.csv", '.')] {
        let command = format!("{name} {SPEND} --json");
        match place.fit(&command) {
            output if output.status.success() => assert_estimates(&json(output), SALES, EXACT),
            output => assert_mentions(refusal(output), &["--decimal"]),
        }
        assert_estimates(&json(place.fit(&format!("{command} --decimal {decimal}"))), SALES, EXACT);
    }
}

#[test]
fn marks_of_missing_values_are_no_categories() {
    let place = Workplace::with_reports();
    for name in ["dot_for_missing.csv", "backslash_n_for_missing.csv"] {
        let report = json(place.fit(&format!("{name} {SPEND} --drop-missing --json")));
        assert_eq!(report["dropped_rows"], 16);
        assert_estimates(
            &report,
            &[("region=north", 15.13, 1.00), ("region=west", -9.75, 0.95)],
            EXACT,
        );
    }
}

#[test]
fn a_late_outlier_is_exact() {
    let report = json(
        Workplace::with_reports().fit("late_sentinel.csv --family linear --response weight --json"),
    );
    assert_estimates(&report, &[("length", 1.0957, 0.0349)], EXACT);
    assert!(
        (estimate(&report, "sigma").0 - 13.50).abs() < 0.015 && report["measured_error"] == 0.0
    );
}

#[test]
fn a_file_that_is_still_being_written_ends_as_the_whole_file() {
    let place = Workplace::with_reports();
    let whole = place.read("sales.csv");
    let in_a_number = place.read("still_being_written.csv").len();
    for (model, method) in
        [("--family linear", ""), ("--family linear", "--keep-rows 0"), ("--family poisson", "")]
    {
        let _ = std::fs::remove_file(place.path("state"));
        let flags = format!("{model} --response spend --prior-sd 100 --json");
        let command = format!("growing.csv {flags} {method} --checkpoint state");
        for (length, rows) in
            [(in_a_number, 300), (in_a_number, 300), (whole.len() - 1, 400), (whole.len(), 400)]
        {
            place.write("growing.csv", &whole[..length]);
            assert_eq!(json(place.fit(&command))["rows"], rows);
        }
        assert_same_posterior(
            &json(place.fit(&command)),
            &json(place.fit(&format!("sales.csv {flags}"))),
        );
    }
}

#[test]
fn columns_that_only_the_prior_tells_apart_are_named() {
    let report = json(Workplace::with_reports().fit(&format!("every_dummy.csv {SPEND} --json")));
    assert_eq!(warning_kinds(&report), ["NotIdentified"]);
    assert_mentions(&report["warnings"], &["intercept, east, north, west"]);
}

#[test]
fn text_responses_milliseconds_and_zero_exposures_are_fitted() {
    let place = Workplace::with_reports();
    let report = json(place.fit("text_response.csv --family logistic --response outcome --json"));
    assert_mentions(report["notes"][0].as_str().unwrap(), &["\"renewed\" counts as 1"]);
    assert_estimates(
        &report,
        &[("income", 0.000974, 0.000117), ("sex=M", 0.168, 0.226)],
        2.0 * NEAR,
    );
    assert_estimates(
        &json(place.fit(&format!("milliseconds.csv {SPEND} --json"))),
        &[("time", 0.0170, 0.0242)],
        EXACT,
    );
    let faults = [("intercept", -1.932, 0.079), ("income", 0.000224, 0.000031)];
    for model in
        ["--response faults --exposure hours", "--formula faults~income+offset(log(hours))"]
    {
        assert_estimates(
            &json(place.fit(&format!("zero_exposure.csv --family poisson {model} --json"))),
            &faults,
            NEAR,
        );
    }
}

const COUNTS: &str = "--family negative-binomial --formula y~x --json";

#[test]
fn sorted_counts_are_refined_or_warned_of() {
    let place = Workplace::with_reports();
    let command = format!("sorted_counts.csv {COUNTS} --keep-rows 2000 --batch-size 500");
    let expected = [("intercept", 0.994, 0.0068), ("x", 0.506, 0.0069), ("shape", 1.99, 0.037)];
    assert_estimates(&json(place.fit(&command)), &expected, NEAR);

    let report = json(place.fit(&format!("{command} --one-pass")));
    assert_eq!(warning_kinds(&report), ["ThinningError"]);
    let error = report["measured_error"].as_f64().unwrap();
    for (name, value, sd) in expected {
        assert!(
            error < 5.0 && (estimate(&report, name).0 - value).abs() < 4.0 * error * sd,
            "{report}"
        );
    }
}

#[test]
fn an_error_that_passes_leave_is_put_down_to_the_room() {
    let command = format!("sorted_counts.csv {COUNTS} --keep-rows 16 --weights w");
    let place = Workplace::with_reports();
    let lines = place.lines("sorted_counts.csv");
    // So little weight leaves a posterior too wide for any quadratic.
    let rows = lines[1..].iter().map(|line| format!("0.001,{line}"));
    place.write("sorted_counts.csv", format!("w,{}", lines[0]) + &rows.collect::<String>());
    let report = json(place.fit(&command));
    assert_eq!(warning_kinds(&report).first(), Some(&"ThinningError"));
    assert_mentions(&report["warnings"][0]["message"], &["after further passes", "--keep-rows"]);
}

#[test]
fn counts_of_billions_are_fitted() {
    let report = json(Workplace::with_reports().fit(&format!("huge_counts.csv {COUNTS}")));
    assert_estimates(&report, &[("intercept", 23.052, 0.032), ("x", 0.276, 0.034)], NEAR);
}
