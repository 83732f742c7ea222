//! `--checkpoint`.

use std::process::Stdio;
use std::time::Duration;

use spprb::Checkpoint;
use spprb::diagnostics::mean_ks;

use super::{FIT, Workplace, quiet, refusal};
use crate::common::*;

const PLAIN: &str = "data.csv --family logistic --response y --out draws.csv";
const SAVING: &str = "data.csv --family logistic --response y --out draws.csv --checkpoint state";

#[test]
fn kills_at_any_moment_change_no_bit() {
    let (place, _) = Workplace::with_table(20_000);
    let flags = "--first-batch 1000 --batch-size 3";
    let expected = (quiet(place.fit(&format!("{PLAIN} {flags}"))), place.draws("draws.csv"));
    let mut saved = std::collections::BTreeSet::new();
    for attempt in 0.. {
        let mut child = place
            .command(&*FIT, &format!("{SAVING} {flags}"))
            .stdout(Stdio::null())
            .spawn()
            .unwrap();
        std::thread::sleep(Duration::from_millis(3 + 23 * attempt));
        child.kill().unwrap();
        if child.wait().unwrap().success() {
            break;
        }
        saved.extend(
            place
                .path("state")
                .exists()
                .then(|| Checkpoint::load(place.path("state")).unwrap().batches()),
        );
    }
    assert!(saved.len() > 1, "no kill fell inside the run");
    assert_eq!(
        (quiet(place.fit(&format!("{SAVING} {flags}"))), place.draws("draws.csv")),
        expected
    );
}

#[test]
fn appended_rows_are_taken_once_also_after_a_short_batch() {
    let (place, lines) = Workplace::with_table(3_000);
    let flags = "--batch-size 1000 --prior-sd 2";
    quiet(place.fit(&format!("{PLAIN} {flags}")));
    let all_at_once = place.draws("draws.csv");
    for (rows, batches) in [(600, 1), (600, 1), (2_350, 3), (3_000, 4)] {
        // Saving the file again in another style is no change.
        place.write(
            "data.csv",
            lines[..=rows].concat().replace('\n', if batches == 3 { "\r\n" } else { "\n" }),
        );
        assert_mentions(
            quiet(place.fit(&format!("{SAVING} {flags}"))),
            &[&format!("{rows} rows in {batches} batches")],
        );
    }
    assert!(mean_ks(&place.draws("draws.csv"), &all_at_once).unwrap() < ks_limit(5_000.0));
    quiet(place.fit(&format!("{SAVING} {flags} --refine")));
}

#[test]
fn a_bad_row_loses_nothing_before_it() {
    let (place, lines) = Workplace::with_table(3_000);
    let expected = quiet(place.fit(&format!("{PLAIN} --batch-size 500")));
    place.write("data.csv", lines[..2_200].concat() + "oops\n");
    assert_mentions(refusal(place.fit(&format!("{SAVING} --batch-size 500"))), &["line 2201"]);
    assert_eq!(Checkpoint::load(place.path("state")).unwrap().batches(), 4);
    place.write("data.csv", lines.concat());
    assert_eq!(quiet(place.fit(&format!("{SAVING} --batch-size 500"))), expected);
}

#[test]
fn changed_rows_flags_and_files_are_refused() {
    let (place, mut lines) = Workplace::with_table(1_000);
    quiet(place.fit(SAVING));
    let state = std::fs::read(place.path("state")).unwrap();
    for (flags, part) in [
        ("--prior-sd 3", "--prior-sd has changed"),
        ("--predictors x1", "--predictors"),
        ("--proposal multinomial", "proposal"),
        ("--seed 2", "seed"),
    ] {
        assert_mentions(refusal(place.fit(&format!("{SAVING} {flags}"))), &[part]);
    }
    assert_mentions(
        refusal(place.fit(&SAVING.replace("logistic", "poisson"))),
        &["--family", "logistic, now poisson"],
    );
    place.write("data.csv", lines[..900].concat());
    assert_mentions(refusal(place.fit(SAVING)), &["1000 rows", "only 899"]);
    lines.swap(5, 6);
    place.write("data.csv", lines.concat());
    assert_mentions(refusal(place.fit(SAVING)), &["have changed"]);
    assert_eq!(std::fs::read(place.path("state")).unwrap(), state);
    place.write("state", &state[..100]);
    assert_mentions(refusal(place.fit(SAVING)), &["state: ", "cut short"]);
}

/// The first release's `fit` wrote this file. It must resume for good: never regenerate it.
#[test]
fn a_version_1_checkpoint_resumes() {
    let place = Workplace::new();
    let table = |rows: usize| {
        format!("y,site\n{}", (0..rows).map(|row| ["3,a\n", "5,b\n"][row % 2]).collect::<String>())
    };
    let command = "data.csv --family poisson --response y --checkpoint state --out draws.csv";
    place.write("state", include_bytes!("../fixtures/fit.v1"));
    place.write("data.csv", table(4_000));
    assert_mentions(
        quiet(place.fit(command)),
        &["4000 rows in 2 batches", "site=b ~ Normal(0, 5)"],
    );
    let sds = [(1.0 / 6_000f64).sqrt(), (1.0 / 6_000.0 + 1.0 / 10_000f64).sqrt()];
    assert_moments(&place.draws("draws.csv"), &[3f64.ln(), (5.0 / 3f64).ln()], &sds, 10_000.0);
}
