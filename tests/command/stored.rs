//! States that earlier releases wrote. They must open for good: never regenerate these files.

use crate::common::*;
use crate::workplace::*;

#[test]
fn the_first_releases_checkpoints_are_states() {
    let place = Workplace::with_reports();
    place.write("state", include_bytes!("fixtures/linear.v1"));
    // What that release printed.
    let shown = json(place.spprb("show state --json --plot plot.svg"));
    assert_estimates(&shown, &[("intercept", 9.85, 1.38), ("region=north", 23.83, 1.37)], 0.06);
    assert!(
        quiet(place.spprb("predict state monday.csv")).lines().nth(1).unwrap().starts_with("157.")
    );
    assert_mentions(success(place.spprb("update state monday.csv")).1, &["skipped monday.csv"]);
    place.write("state", include_bytes!("fixtures/linear.v1"));
    assert_eq!(json(place.spprb("update state tuesday_no_east.csv --json"))["rows"], 333);
    assert_eq!(json(place.spprb("update state monday.csv --json"))["rows"], 333);

    place.write("state", include_bytes!("fixtures/kde.v1"));
    let shown = json(place.spprb("show state --json --draws 300"));
    assert!((estimate(&shown, "intercept").0 - 20.28).abs() < 0.005);
    assert_eq!(warning_kinds(&shown), ["MonteCarloError"]);
}

/// Both were fitted to `still_being_written.csv`, and have its cut last line in their notes.
#[test]
fn states_with_a_note_of_format_2_go_on() {
    let place = Workplace::with_reports();
    let whole =
        json(place.fit(
            "sales.csv --family poisson --formula spend~region+log(income) --prior-sd 9 --json",
        ));
    for state in
        [&include_bytes!("fixtures/kept_rows.v2")[..], include_bytes!("fixtures/polynomial.v2")]
    {
        place.write("state", state);
        assert_eq!(json(place.spprb("show state --json"))["rows"], 300);
        let report = json(place.spprb("update state sales.csv --json"));
        assert_eq!(report["rows"], 400);
        assert_same_posterior(&report, &whole);
    }
}

/// Fitted to `y ~ x + (1 | g)` with the groups `a`, `b` and `c`.
#[test]
fn a_state_with_groups_remembers_them() {
    let place = Workplace::new();
    place.write("state", include_bytes!("fixtures/groups.v2"));
    place.write("back.csv", "y,x,g\n1,0,d\n0,1,b\n");
    place.write("new.csv", "y,x,g\n1,0,d\n0,1,e\n");
    // It goes on as it did until a group returns, and then from the rows that it still holds.
    assert_eq!(json(place.spprb("update state new.csv --json --draws 200"))["groups"], 5);
    let (printed, said) =
        success(place.spprb("update state back.csv --draws 200 --effects out.csv"));
    assert_mentions(printed, &["5 groups"]);
    assert_mentions(said, &["rows of every group"]);
    assert_eq!(place.lines("out.csv").len(), 6);
}

/// Release 0.2 fitted both to the first 120 rows of `tests/reports/shops.csv`, through a pipe. The
/// second had room for 16 of their 30 groups.
#[test]
fn a_group_returns_to_a_released_state_that_still_holds_it() {
    let place = Workplace::with_reports();
    let (lines, model) =
        (place.lines("shops.csv"), "--family poisson --formula y~x+(1|shop) --prior-sd 3");
    let whole = json(place.fit(&format!("shops.csv {model} --json")));
    place.write_rows("back.csv", &lines, |row, _| row >= 120);
    place.write("new.csv", "y,x,shop\n1,0,new\n");
    success(place.fit(&format!("back.csv {model} --checkpoint back")));
    place.write("state", include_bytes!("fixtures/shops.v2"));
    for command in ["merge state back", "merge back state", "update state back.csv"] {
        assert_same_posterior(&json(place.spprb(&format!("{command} --json"))), &whole);
    }

    place.write("state", include_bytes!("fixtures/few_shops.v2"));
    for command in ["merge back state", "update state back.csv"] {
        assert_mentions(refusal(place.spprb(command)), &["\"s0\"", "earlier release", "once anew"]);
    }
    success(place.fit(&format!("new.csv {model} --checkpoint new")));
    for command in ["merge new state", "update state new.csv"] {
        assert_eq!(json(place.spprb(&format!("{command} --json")))["groups"], 31);
    }
}

/// A released state knows a group's rows only by their place, which a further pass changes.
#[test]
fn a_refined_released_state_takes_no_group_back() {
    let place = Workplace::with_reports();
    let lines = place.lines("shops.csv");
    place.write_rows("late.csv", &lines, |row, _| (60..120).contains(&row));
    place.write_rows("early.csv", &lines, |row, _| row < 60);
    place.write_rows("back.csv", &lines, |row, _| row >= 120);
    let model = "--family poisson --formula y~x+(1|shop) --groups-never-return";
    success(place.fit(&format!("late.csv {model} --checkpoint state")));
    success(place.spprb("update state early.csv --refine"));
    let state = spprb::Checkpoint::load(place.path("state")).unwrap();
    let as_released = state.note().replace(r#""groups":"never_return","#, "");
    state.with_note(as_released).save(place.path("state")).unwrap();
    assert_mentions(
        refusal(place.spprb("update state back.csv")),
        &["earlier release", "once anew"],
    );
}

/// Fitted to the first 480 rows of `shops.csv`, through a pipe, with room for 12 of each group.
#[test]
fn a_state_with_thinned_groups_goes_on() {
    let place = Workplace::with_reports();
    place.write_rows("last.csv", &place.lines("shops.csv"), |row, _| row >= 480);
    place.write("state", include_bytes!("fixtures/shops.v3"));
    let whole = json(place.fit("shops.csv --family poisson --formula y~x+(1|shop) --json"));
    let report = json(place.spprb("update state last.csv --json"));
    assert!(report["measured_error"].as_f64() > Some(0.0));
    assert_same_posterior(&report, &whole);
}

/// Release 0.2 fitted each of these to the table in `tests/reports`, and printed these means.
#[test]
fn a_released_state_keeps_its_prior_and_reads_its_columns_as_it_did() {
    let place = Workplace::with_reports();
    let cases: [(&[u8], &str, &str, f64); 3] = [
        (
            include_bytes!("fixtures/single.v2"),
            "single_precision.parquet",
            "I(dose > 0.2)=TRUE",
            2.75,
        ),
        (include_bytes!("fixtures/wait.v2"), "wait_ns.parquet", "wait", 9.28e-13),
        (include_bytes!("fixtures/logical.v2"), "logical.csv", "x:done", 1.95),
    ];
    for (state, table, name, released) in cases {
        place.write("state", state);
        let shown = json(place.spprb("show state --json"));
        // Twice, since the first update saves it in today's format.
        for _ in 0..2 {
            let report = json(place.spprb(&format!("update state {table} --refine --json")));
            assert_eq!(report["rows"], shown["rows"]);
            assert_same_posterior(&report, &shown);
        }
        let (mean, sd) = estimate(&shown, name);
        assert!((mean - released).abs() < 0.15 * sd, "{name} is {mean}");
    }
    place.write("state", include_bytes!("fixtures/wait.v2"));
    success(place.fit("wait_us.parquet --family linear --formula y~wait --checkpoint new"));
    assert_mentions(refusal(place.spprb("merge state new")), &["of wait", "spprb update"]);

    place.write("state", include_bytes!("fixtures/year_slope.v2"));
    let report = json(place.spprb("show state --json"));
    assert!(estimate(&report, "sd_id_year").0 < 0.01 && warning_kinds(&report) == ["DefaultPrior"]);
    assert_mentions(&report["warnings"][0]["message"], &["sd_id_year", "fit the files anew"]);
}

#[test]
fn a_released_state_merges_with_a_new_one_under_its_own_prior() {
    let place = Workplace::with_reports();
    place.write("released", include_bytes!("fixtures/inches.v2"));
    place.write("more.csv", "y,rain\n2,0.8\n3,1.1\n1.5,0.2\n");
    success(place.fit("more.csv --family linear --formula y~rain --checkpoint new"));
    let merged = ["released new", "new released"]
        .map(|states| json(place.spprb(&format!("merge {states} --json"))));
    let updated = json(place.spprb("update released more.csv --json"));
    for mut report in merged {
        assert!(!report["priors"].to_string().contains("centring"));
        report["priors"] = updated["priors"].clone();
        assert_same_posterior(&report, &updated);
    }
}

/// Each was fitted to tables in `tests/reports`, through a pipe.
#[test]
fn states_with_a_note_of_format_3_go_on() {
    let place = Workplace::with_reports();
    place.write("late.csv", "y,year,id\n20,2010,new\n21,2012,new\n");
    place.write("flags.csv", "y,x,done\n1,1,N\n2,1,Y\n");
    let cases: [(&[u8], [&str; 2], &str); 3] = [
        (
            include_bytes!("fixtures/year_slope.v3"),
            ["year_slope.csv", "late.csv"],
            "y~year+(1+year|id)",
        ),
        (include_bytes!("fixtures/logical.v3"), ["logical.csv", "flags.csv"], "y~x:done"),
        (include_bytes!("fixtures/wait.v3"), ["wait_ns.parquet", "wait_us.parquet"], "y~wait"),
    ];
    for (state, [taken, next], formula) in cases {
        place.write("state", state);
        let whole = format!("{taken} {next} --family linear --formula {formula} --json");
        let report = json(place.spprb(&format!("update state {next} --json")));
        assert_same_posterior(&report, &json(place.fit(&whole)));
    }

    place.write("state", include_bytes!("fixtures/changed.v3"));
    let report = json(place.spprb("show state --json"));
    assert_eq!(warning_kinds(&report), ["ChangedColumn"]);
    assert_mentions(&report["warnings"][0]["message"], &["standard input", "rain"]);
}
