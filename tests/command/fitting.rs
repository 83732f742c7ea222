//! Flags, output and errors.

use spprb::diagnostics::mean_ks;

use crate::common::*;
use crate::support::flights::data_file;
use crate::workplace::*;

#[test]
fn poisson_regression_matches_glm() {
    let place = Workplace::new();
    std::fs::copy(data_file("randhie.csv.gz"), place.path("visits.gz")).unwrap();
    let command = "visits.gz --family poisson --response mdvis --prior-sd inf --out draws.csv";
    // R's quasi-Poisson fit has a dispersion of 6.28. Without kept rows each batch is judged by the
    // estimate of its time, which follows the drift in this file, and so leaves less.
    for (flags, part, ratio) in
        [("", "measured error", "vary 6."), ("--keep-rows 0 --refine", "Pareto k", "vary 5.")]
    {
        let printed = quiet(place.fit(&format!("{command} {flags}")));
        assert_mentions(
            printed,
            &["20190 rows in 5 batches", part, "hlthp", ratio, "--family negative-binomial"],
        );
        assert_matches_glm(&place.draws("draws.csv"), "randhie", 0.1, 0.04);
    }
}

#[test]
fn the_flights_in_file_order_match_glm() {
    let place = Workplace::new();
    std::fs::copy(data_file("flights.csv.gz"), place.path("flights.gz")).unwrap();
    quiet(place.fit(&format!("flights.gz {} --one-pass --out draws.csv", flights_model())));
    assert_matches_glm(&place.draws("draws.csv"), "flights", 0.1, 0.04);
}

#[test]
fn the_order_of_rows_and_files_changes_neither_the_levels_nor_the_prior() {
    let place = Workplace::with_reports();
    let expected = json(place.fit(&format!("sales.csv {SPEND} --json")));
    let lines = place.lines("sales.csv");
    for region in ["east", "north", "west"] {
        place.write_rows(region, &lines, |_, line| line.contains(region));
    }
    let swap = |line: &String| line.trim_end().rsplit(',').collect::<Vec<_>>().join(";") + "\n";
    place.write("north", place.lines("north").iter().map(swap).collect::<String>());
    let (printed, said) =
        unwarned(place.fit(&format!("west north east {SPEND} --batch-size 7 --json")));
    assert_mentions(said, &["north", "east", "baseline"]);
    assert_same_posterior(&serde_json::from_str(&printed).unwrap(), &expected);
}

#[test]
fn a_large_measured_error_brings_further_passes_unless_they_are_impossible() {
    let (place, mut lines) = Workplace::with_table(20_000);
    let exact = json(place.fit(&format!("data.csv {LOGISTIC} --json")));
    assert_eq!(exact["measured_error"], 0.0);
    lines[1..].sort();
    place.write("sorted.csv", lines.concat());
    let flags = format!("{LOGISTIC} --keep-rows 1000 --batch-size 500 --json");
    let report = json(place.fit(&format!("sorted.csv {flags}")));
    assert_mentions(&report["notices"], &["being read again"]);
    assert!(report["further_passes"].as_u64() > Some(0) && warning_kinds(&report).is_empty());
    for name in ["intercept", "x1", "x2"] {
        let ((mean, _), (value, error)) = (estimate(&report, name), estimate(&exact, name));
        assert!((mean - value).abs() < 0.1 * error);
    }
    for output in [
        place.fit(&format!("sorted.csv {flags} --one-pass")),
        place.piped(place.fit_command(&format!("- {flags}")), "sorted.csv"),
    ] {
        assert_eq!(warning_kinds(&json(output)), ["ThinningError"]);
    }
    assert_eq!(
        place.fit(&format!("sorted.csv {flags} --one-pass --strict")).status.code(),
        Some(3)
    );
}

#[test]
fn a_linear_fit_prints_its_prior_and_orders_its_columns() {
    let (place, _) = Workplace::with_table(2_000);
    let printed = quiet(place.fit("data.csv --family linear --response X1 --predictors x2,y --batch-size 400 --draws 500 --out draws.csv"));
    assert_mentions(printed, &["prior: intercept ~ Normal(0, ", "2000 rows in 5 batches"]);
    let draws = place.draws("draws.csv");
    assert_eq!((draws.names().join(" "), draws.len()), ("intercept x2 y sigma".to_owned(), 500));
}

#[test]
fn every_proposal_and_standard_input_give_the_same_posterior() {
    let (place, _) = Workplace::with_table(2_000);
    let flags = format!("{LOGISTIC} --prior-sd 2 --first-batch 1700 --out draws.csv");
    let printed = quiet(place.fit(&format!("data.csv {flags} --threads 1")));
    let default = place.draws("draws.csv");
    let piped = place.piped(place.fit_command(&format!("- {flags} --threads 3")), "data.csv");
    assert_eq!((quiet(piped), place.draws("draws.csv")), (printed, default.clone()));
    for proposal in ["auto", "multinomial", "kde:nrd0", "kde:SJ", "kde:0.005", "regularized:0.5"] {
        quiet(place.fit(&format!("data.csv {flags} --proposal {proposal}")));
        assert!(
            (1e-6..ks_limit(2_000.0))
                .contains(&mean_ks(&place.draws("draws.csv"), &default).unwrap()),
            "{proposal}"
        );
    }
}

#[test]
fn warnings_go_to_standard_error_and_refining_clears_them() {
    let (place, mut lines) = Workplace::with_table(1_000);
    lines[1..].sort();
    place.write("sorted.csv", lines.concat());
    let command = format!("sorted.csv {LOGISTIC} --prior-sd 2 --batch-size 100 --keep-rows 0");
    let output = place.fit(&command);
    let warnings = String::from_utf8(output.stderr).unwrap();
    assert!(
        output.status.success()
            && !warnings.is_empty()
            && warnings.lines().all(|line| line.starts_with("warning: "))
    );
    assert!(!String::from_utf8(output.stdout).unwrap().contains("warning"));
    quiet(place.fit(&format!("{command} --refine")));
}

#[test]
fn a_default_prior_that_is_not_weak_is_reported() {
    let place = Workplace::new();
    // The first batch never sees x, whose real scale is tiny.
    let row = |row: usize| {
        format!(
            "{},{}\n",
            row % 4 / 3 + row % 2 * usize::from(row > 100) * 5,
            if row > 100 { (row % 2) as f64 * 1e-5 } else { 0.0 }
        )
    };
    place.write("data.csv", format!("y,x\n{}", (0..1_000).map(row).collect::<String>()));
    let command = "data.csv --family poisson --response y --batch-size 100";
    let (_, said) = success(place.fit(&format!("{command} --keep-rows 0")));
    assert_mentions(said, &["warning: the default prior", "of x;"]);
    // With kept rows the prior follows all the rows. The two means are 25/550 and 2475/450.
    let slope = [("x", (2475.0 / 450.0 / (25.0 / 550.0f64)).ln() * 1e5, 20_100.0)];
    assert_estimates(&json(place.fit(&format!("{command} --json"))), &slope, 0.3);
    place.write("rare.csv", format!("y,site\n{}", "0,a\n1,a\n0,b\n1,b\n1,c\n".repeat(20)));
    let report = json(place.fit(&format!("rare.csv {LOGISTIC} --json")));
    assert_eq!(warning_kinds(&report), ["DefaultPrior"]);
    assert_mentions(&report["warnings"], &["of site=c;"]);
}

#[test]
fn text_levels_and_missing_rows_are_handled_on_request() {
    let (place, lines) = Workplace::with_table(600);
    let site = |row: usize| {
        if row == 0 {
            "site"
        } else if row == 7 {
            "NA"
        } else if row > 400 {
            "c"
        } else {
            ["a", "b"][row % 2]
        }
    };
    place.write(
        "sites.csv",
        lines
            .iter()
            .enumerate()
            .map(|(row, line)| format!("{},{line}", site(row)))
            .collect::<String>(),
    );
    let command = format!("sites.csv {LOGISTIC} --prior-sd 1 --batch-size 300");
    assert_mentions(refusal(place.fit(&command)), &["line 8", "column \"site\"", "--drop-missing"]);
    assert_mentions(
        refusal(place.fit(&format!("{command} --drop-missing --keep-rows 0"))),
        &["line 402", "\"c\"", "--levels"],
    );
    assert_mentions(
        unwarned(place.fit(&format!("{command} --drop-missing"))).0,
        &["site=b", "site=c"],
    );
    // The baseline then has a single row.
    let (printed, said) = success(place.fit(&format!("{command} --missing none")));
    assert_mentions(
        printed + &said,
        &["600 rows", "site=NA", "warning: the prior of --prior-sd 1"],
    );
    assert_mentions(
        quiet(place.fit(&format!("{command} --drop-missing --levels site=b,a,c"))),
        &["dropped 1 rows", "site=a", "site=c"],
    );
}

#[test]
fn errors_are_one_readable_line() {
    let (place, lines) = Workplace::with_table(100);
    place.write("empty.csv", &lines[0]);
    place.write("two.csv", lines.concat() + "2,0,0\n");
    place.write("flat.csv", "y,x\n0,1\n0,2\n1,3\n1,4\n");
    let cases = [
        ("absent.csv", "absent.csv"),
        ("empty.csv", "no rows"),
        ("two.csv", "line 102, column \"y\": must be 0 or 1, but is 2"),
        ("flat.csv --prior-sd inf", "improper"),
        ("data.csv --predictors x9", "\"x9\""),
        ("data.csv --prior-sd -1", "--prior-sd"),
        ("data.csv --batch-size 0", "batch size"),
        ("data.csv --draws 99999999999", "number of draws"),
        ("data.csv --threads 0", "--threads"),
        ("data.csv --proposal regularized:2", "lambda"),
        ("data.csv --proposal kde:best", "nrd0"),
        ("data.csv --out data.csv", "--out"),
        ("data.csv --out no/such.csv", "folder"),
        ("- --refine", "standard input"),
        ("data.csv absent.csv", "absent.csv"),
        ("data.csv --keep-rows 9000 --proposal multinomial", "--keep-rows"),
        ("data.csv --exposure x1", "--exposure"),
        ("data.csv --effects effects.csv", "(1 | g)"),
        ("data.csv --encoding klingon", "klingon"),
        ("data.csv --checkpoint same --out same", "--out"),
    ];
    for (arguments, part) in cases {
        assert_mentions(refusal(place.fit(&format!("{arguments} {LOGISTIC}"))), &[part]);
    }
}
