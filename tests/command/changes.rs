//! A later file in which a column means something else.

use spprb::Generator;
use spprb::io::{MemoryTable, Values};
use spprb::models::Family;
use spprb::regression::{Options, Regression};

#[cfg(feature = "cli")]
use crate::common::*;
use crate::workplace::*;

const NAMES: [&str; 7] = ["y", "weight", "a", "b", "smoker", "degrees", "rare"];
type Row = [f64; 7];

fn night(seed: u64, edit: impl Fn(&mut Row), texts: [[&str; 2]; 2]) -> MemoryTable {
    let mut generator = Generator::new(seed);
    let row = |_| {
        let z = [(); 7].map(|()| generator.standard_normal());
        let (smoker, rare) = (f64::from(z[4] > 0.0), f64::from(z[6] > 1.2));
        let y = 10.0 + z[0] + z[2] - z[3] + 2.0 * smoker;
        let mut row = [y, 75.0 + 12.0 * z[1], z[2], z[3], smoker, 12.0 + 6.0 * z[5], rare];
        edit(&mut row);
        row
    };
    let rows: Vec<Row> = (0..400).map(row).collect();
    let column = |table: MemoryTable, (index, name): (usize, &&str)| {
        table.column(*name, Values::numbers(rows.iter().map(|row| row[index])))
    };
    NAMES
        .iter()
        .enumerate()
        .fold(MemoryTable::new(format!("night {seed}")), column)
        .column("sex", Values::texts((0..400).map(|row| texts[0][row % 2])))
        .column("site", Values::texts((0..400).map(|row| texts[1][row / 2 % 2])))
}

const TEXTS: [[&str; 2]; 2] = [["man", "woman"], ["east", "west"]];

/// The columns that are warned of, each with the rest of its warning.
fn changed(nights: Vec<MemoryTable>) -> Vec<String> {
    let fit =
        Regression::new(Family::Linear, "y ~ .").unwrap().fit(nights, Options::new().draws(200));
    let lines = fit.unwrap().posterior().unwrap().warning_lines();
    lines.iter().filter_map(|line| Some(line.split_once(": the column ")?.1.to_owned())).collect()
}

#[test]
fn each_kind_of_change_is_named_with_its_column() {
    type Change = fn(&mut Row);
    let cases: [(Change, &[&str]); 11] = [
        (|_| {}, &[]),
        (|row| row[1] *= 2.2, &["weight is about 2.2 times larger"]),
        (|row| row[1] = (row[1] - 75.0) / 12.0, &["weight is about"]),
        (|row| row[2] /= 2.54, &["a is about 2."]),
        (|row| row[0] *= 100.0, &["y is about"]),
        (|row| row.swap(1, 5), &["degrees looks as weight did", "weight looks as degrees did"]),
        (|row| row.swap(2, 3), &["a looks as b did", "b looks as a did"]),
        (|row| row[4] += 1.0, &["smoker holds 1 and 2 where the earlier files hold 0 and 1"]),
        (|row| row[4] = 1.0 - row[4], &["smoker looks as if its two values had changed places"]),
        (|row| row[6] = 1.0 - row[6], &["rare looks as if its two values had changed places"]),
        (
            |row| row[5] = 32.0 + 1.8 * row[5],
            &["degrees looks as if it were in degrees Fahrenheit"],
        ),
    ];
    let assert_found = |second: MemoryTable, expected: &[&str]| {
        let found = changed(vec![night(1, |_| {}, TEXTS), second]);
        let are_named = found.iter().zip(expected).all(|(found, start)| found.starts_with(start));
        assert!(found.len() == expected.len() && are_named, "{found:?} for {expected:?}");
    };
    cases.into_iter().for_each(|(edit, expected)| assert_found(night(2, edit, TEXTS), expected));
    assert_found(
        night(2, |_| {}, [TEXTS[1], TEXTS[0]]),
        &["sex looks as site", "site looks as sex"],
    );
    assert_found(night(2, |_| {}, [["M", "W"], TEXTS[1]]), &["sex holds \"M\" and \"W\" where"]);
}

#[test]
fn growth_seasons_and_a_response_that_follows_are_no_changes() {
    let drifting = |seed: u64| {
        let edit = |row: &mut Row| {
            let (growth, spread) = (1.2f64.powi(seed as i32), if seed == 9 { 3.0 } else { 1.0 });
            row[1] *= growth;
            row[5] += 15.0 * (seed as f64).sin();
            (row[0], row[2]) = (row[0] + (spread - 1.0) * row[2], spread * row[2]);
        };
        night(seed, edit, TEXTS)
    };
    assert_eq!(changed((1..20).map(drifting).collect()), [""; 0]);
}

/// The flights are in order of date within a month, at about 900 a day.
#[test]
fn the_flights_by_day_and_by_month_have_no_changed_column() {
    let (place, lines) = (Workplace::new(), crate::support::flights::lines().unwrap());
    for folder in ["days", "months"] {
        std::fs::create_dir(place.path(folder)).unwrap();
    }
    for (day, rows) in lines[1..].chunks(900).enumerate() {
        place.write(&format!("days/{day}.csv"), lines[0].clone() + &rows.concat());
    }
    for month in 1..=12 {
        place.write_rows(&format!("months/{month}.csv"), &lines, |_, line| {
            month_of_flight(line) == month
        });
    }
    for (folder, response) in [("days", "late"), ("days", "arr_delay"), ("months", "late")] {
        let command = format!("{folder} --family linear --response {response} --draws 200 --json");
        let report = json(place.fit(&command));
        assert_eq!(
            (&report["rows"], &report["warnings"]),
            (&327_346.into(), &serde_json::json!([]))
        );
    }
}

#[cfg(feature = "cli")]
#[test]
fn the_warning_lasts_through_updates_and_merges_until_it_is_excused() {
    let place = Workplace::with_reports();
    let assert_warned = |command: &str| {
        let report = json(place.spprb(&format!("{command} --json")));
        assert_eq!(warning_kinds(&report), ["ChangedColumn"], "{command}");
        let parts = ["millimetres.csv: the column rain", "times larger", "--expect-changes"];
        assert_mentions(&report["warnings"][0]["message"], &parts);
    };
    for name in ["inches", "millimetres"] {
        success(
            place.fit(&format!("{name}.csv --family linear --formula y~rain --checkpoint {name}")),
        );
    }
    assert_warned("merge inches millimetres");
    assert_warned("update inches millimetres.csv");
    assert_warned("show inches");
    place.write("more.csv", "y,rain\n2,0.8\n3,1.1\n");
    assert_warned("update inches more.csv");
    unwarned(place.spprb("update inches millimetres.csv --expect-changes"));
    assert_eq!(json(place.spprb("show inches --json --strict"))["rows"], 102);
    // A released state knows less of its columns, but enough.
    place.write("released", include_bytes!("fixtures/inches.v2"));
    assert_warned("update released millimetres.csv");
}

#[cfg(feature = "cli")]
#[test]
fn a_group_in_two_spellings_is_named_and_so_are_unseen_groups() {
    let place = Workplace::with_reports();
    success(place.fit("padded_ids.csv --family linear --formula y~(1|id) --checkpoint state"));
    place.write("new.csv", "id\n001\n1\nother\nother\n");
    let said = unwarned(place.spprb("predict state new.csv")).1;
    assert_mentions(said, &["\"1\" is taken for a new group", "\"001\"", "3 rows of 4 had no id"]);
    place.write("bare.csv", "x\n1\n");
    assert_mentions(
        unwarned(place.spprb("predict state bare.csv")).1,
        &["bare.csv: it has no column id"],
    );

    let report = json(place.spprb("update state plain_ids.csv --json"));
    assert_eq!(warning_kinds(&report), ["LookalikeGroups"]);
    assert_mentions(
        report["warnings"][0]["message"].as_str().unwrap(),
        &["\"001\" and \"1\"", "9 more"],
    );

    let ids = ["100000", "1e+05", "12345678901234567", "12345678901234568", "a:7"];
    let rows = (0..40).map(|row| format!("{},{}\n", row % 7 + 3 * (row % 5), ids[row % 5]));
    place.write("exponent.csv", format!("y,id\n{}", rows.collect::<String>()));
    let said = success(place.fit("exponent.csv --family linear --formula y~(1|id)")).1;
    assert_mentions(said, &["\"100000\" and \"1e+05\" are the same number but two groups of id;"]);
}
