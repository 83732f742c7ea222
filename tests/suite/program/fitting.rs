//! Flags, output and errors.

use spprb::diagnostics::mean_ks;

use super::{FIT, Workplace, quiet, refusal};
use crate::common::*;
use crate::files::assert_matches_glm;
use crate::support::flights::data_file;

const LOGISTIC: &str = "--family logistic --response y";

#[test]
fn poisson_regression_matches_glm() {
    let place = Workplace::new();
    std::fs::copy(data_file("randhie.csv.gz"), place.path("visits.gz")).unwrap();
    let printed = quiet(place.fit(
        "visits.gz --family poisson --response mdvis --prior-sd inf --refine --out draws.csv",
    ));
    assert_mentions(printed, &["20190 rows in 5 batches", "Pareto k", "hlthp"]);
    assert_matches_glm(&place.draws("draws.csv"), "randhie", 0.1, 0.04);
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
    let piped = place
        .command(&*FIT, &format!("- {flags} --threads 3"))
        .stdin(std::fs::File::open(place.path("data.csv")).unwrap())
        .output();
    assert_eq!((quiet(piped.unwrap()), place.draws("draws.csv")), (printed, default.clone()));
    for proposal in ["multinomial", "kde:nrd0", "kde:SJ", "kde:0.005", "regularized:0.5"] {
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
    let command = format!("sorted.csv {LOGISTIC} --prior-sd 2 --batch-size 100");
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
    let output = place.fit("data.csv --family poisson --response y --batch-size 100");
    assert_mentions(
        String::from_utf8(output.stderr).unwrap(),
        &["warning: the default prior", "of x;"],
    );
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
        refusal(place.fit(&format!("{command} --drop-missing"))),
        &["line 402", "\"c\"", "--levels"],
    );
    assert_mentions(
        quiet(place.fit(&format!("{command} --drop-missing --levels site=b,a,c"))),
        &["dropped 1 rows", "site=a", "site=c"],
    );
}

#[test]
fn a_run_can_start_from_stan_chains() {
    let (place, lines) = Workplace::with_table(4_000);
    place.write("early.csv", lines[..2_001].concat());
    place.write("late.csv", [&lines[..1], &lines[2_001..]].concat().concat());
    quiet(place.fit(&format!("data.csv {LOGISTIC} --prior-sd 2 --out all.csv")));
    for seed in [1, 2] {
        quiet(place.fit(&format!(
            "early.csv {LOGISTIC} --prior-sd 2 --seed {seed} --out chain{seed}.csv"
        )));
    }
    let command = format!("late.csv {LOGISTIC} --out draws.csv --start-from");
    assert_mentions(quiet(place.fit(&format!("{command} chain1.csv chain2.csv"))), &["2000 rows"]);
    assert!(
        mean_ks(&place.draws("draws.csv"), &place.draws("all.csv")).unwrap() < ks_limit(3_000.0)
    );

    place.write(
        "stan.csv",
        std::fs::read_to_string(place.path("chain1.csv"))
            .unwrap()
            .replace("intercept,x1,x2", "a,b.1,b.2"),
    );
    assert_mentions(
        refusal(place.fit(&format!("{command} stan.csv"))),
        &["\"intercept\"", "--start-columns"],
    );
    quiet(place.fit(&format!("{command} stan.csv --start-columns a,b[1],b[2]")));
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
    ];
    for (arguments, part) in cases {
        assert_mentions(refusal(place.fit(&format!("{arguments} {LOGISTIC}"))), &[part]);
    }
}
