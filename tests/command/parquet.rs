//! What Parquet's writers mean by their types, and folders as tables.

use crate::common::*;
use crate::workplace::*;

fn place() -> Workplace {
    let place = Workplace::with_reports();
    place.write("pandas.parquet", include_bytes!("../tables/data/pandas.parquet"));
    place.write("enum.parquet", include_bytes!("../tables/data/enum.parquet"));
    place
}

fn names(report: &serde_json::Value) -> Vec<&str> {
    report["parameters"]
        .as_array()
        .unwrap()
        .iter()
        .map(|row| row["name"].as_str().unwrap())
        .collect()
}

#[test]
fn durations_are_seconds_and_single_precision_is_decimal() {
    let place = place();
    let fit = |command: &str| json(place.fit(&format!("{command} --family linear --json")));
    let waits = fit("wait_ns.parquet wait_us.parquet --formula y~wait");
    assert!(
        (estimate(&waits, "wait").0 - 0.00094).abs() < 1e-5 && warning_kinds(&waits).is_empty()
    );
    let doses = "single_precision.parquet --formula y~I(dose>0.2)";
    assert!((estimate(&fit(doses), "I(dose > 0.2)=TRUE").0 + 1.57).abs() < 0.04);
    assert_eq!(fit(&format!("{doses} --missing 0.1 --drop-missing"))["dropped_rows"], 10);
    for (term, seconds) in [("s", 1.0), ("ms", 1.0), ("when", 86_400.0)] {
        // In each of these columns, y rises by 1 a minute.
        let (slope, _) = estimate(&fit(&format!("pandas.parquet --formula y~{term}")), term);
        assert!((slope * 60.0 / seconds - 1.0).abs() < 0.01, "{term}: {slope}");
    }
}

#[test]
fn strings_stay_strings_and_an_ordered_category_keeps_its_order() {
    let place = place();
    let fit = |command: &str| json(place.fit(&format!("{command} --json")));
    for (term, flags) in [("version", ""), ("factor(version)", "--levels version=3.1,3.10,3.9")] {
        let report =
            fit(&format!("single_precision.parquet --family linear --formula y~0+{term} {flags}"));
        for (level, mean) in [("3.1", 0.47), ("3.10", 5.19), ("3.9", 1.26)] {
            assert!((estimate(&report, &format!("{term}={level}")).0 - mean).abs() < 0.02);
        }
    }
    let report = fit("pandas.parquet --family linear --formula y~.-s-ms-when");
    assert_eq!(
        names(&report),
        ["intercept", "size=bronze", "size=gold", "region=NA", "flag", "sigma"]
    );
    assert_eq!(names(&fit("pandas.parquet --family linear --formula y~0+flag"))[0], "flag=FALSE");
    for file in ["pandas", "enum"] {
        let report = fit(&format!("{file}.parquet --family ordinal --formula size~1"));
        assert_eq!(
            (names(&report), warning_kinds(&report)),
            (vec!["tin|bronze", "bronze|gold"], vec![])
        );
    }
}

#[test]
fn a_folder_is_its_files_in_order_with_the_columns_of_its_folders() {
    let (place, lines) = Workplace::with_table(300);
    let mut whole = "site,week,".to_owned() + &lines[0];
    let mut add = |folder: &str, cells: &str, rows: std::ops::Range<usize>| {
        std::fs::create_dir_all(place.path(folder)).unwrap();
        place.write(&format!("{folder}/_SUCCESS"), "");
        place.write_rows(&format!("{folder}/part.csv"), &lines, |row, _| rows.contains(&row));
        whole.extend(lines[1..][rows].iter().map(|line| format!("{cells},{line}")));
    };
    add("t/site=a%2Fb/week=9", "a/b,9", 0..100);
    add("t/site=a%2Fb/week=10", "a/b,10", 100..200);
    // The same rows in another folder are other rows.
    add("t/site=c/week=9", "c,9", 0..100);
    add("t/site=__HIVE_DEFAULT_PARTITION__/week=9", ",9", 200..210);
    let model = "--family logistic --formula y~x1+x2+week+site --drop-missing --json";
    let report = json(place.fit(&format!("t {model} --checkpoint state")));
    assert_eq!((&report["rows"], &report["dropped_rows"]), (&300.into(), &10.into()));
    assert_eq!(report["files"][2]["name"], "t/site=a%2Fb/week=10/part.csv");
    assert_eq!(
        names(&json(place.fit("t --family logistic --response y --drop-missing --json"))),
        names(&report)
    );

    add("t/site=d/week=11", "d,11", 210..300);
    place.write("whole.csv", whole);
    let updated = json(place.spprb("update state t --refine --json"));
    assert_same_posterior(&updated, &json(place.fit(&format!("whole.csv {model}"))));
    assert_eq!(success(place.spprb("predict state t")).0.lines().count(), 401);
    assert_mentions(
        refusal(place.spprb("update state t --out t/draws.csv")),
        &["outside any folder"],
    );
    std::fs::create_dir(place.path("t/_delta_log")).unwrap();
    assert_mentions(refusal(place.spprb("update state t")), &["Delta table"]);
}
