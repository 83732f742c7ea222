//! The public table reader on the tables that users reported, and fits to tables from any source.

#![cfg(feature = "io")]

mod cancelling;
mod sources;

use std::path::PathBuf;

use spprb::io::{CsvBatches, CsvTable};

/// Each row's predictors, then its response.
fn rows(batches: &mut CsvBatches<'_>) -> spprb::Result<Vec<Vec<f64>>> {
    let mut rows = Vec::new();
    for batch in batches {
        let batch = batch?;
        for (x, y) in batch.predictors().rows().into_iter().zip(batch.response()) {
            rows.push(x.iter().chain([y]).copied().collect());
        }
    }
    Ok(rows)
}

fn report(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "tests", "reports", name].iter().collect()
}

/// The rows of `sales.csv`, split here without the reader.
fn sales() -> Vec<Vec<f64>> {
    let row = |line: &str| {
        let [spend, region, income] = line.split(',').collect::<Vec<_>>()[..] else { panic!() };
        let is = |level: &str| f64::from(region == level);
        vec![is("north"), is("west"), income.parse().unwrap(), spend.parse().unwrap()]
    };
    std::fs::read_to_string(report("sales.csv")).unwrap().lines().skip(1).map(row).collect()
}

#[test]
fn lines_that_are_not_data_are_skipped_with_a_notice() {
    for (name, notice) in [
        ("totals_row.csv", "line 402: skipped the totals"),
        ("footer.csv", "line 403: skipped a footer"),
        ("repeated_header.csv", "line 202: skipped a repeated header"),
    ] {
        let mut batches = CsvTable::new("spend").batch_size(100).open(report(name)).unwrap();
        assert_eq!(rows(&mut batches).unwrap(), sales());
        assert!(matches!(batches.notices(), [only] if only.contains(notice)), "{name}");
        assert_eq!(batches.fraction_read(), Some(1.0));
    }
}

#[test]
fn thousands_separators_are_a_doubt_until_the_decimal_mark_is_named() {
    for (name, mark) in [("thousands_dot.tsv", ','), ("thousands_comma.csv", '.')] {
        let read = |table: CsvTable| rows(&mut table.open(report(name))?);
        assert!(
            read(CsvTable::new("spend"))
                .unwrap_err()
                .to_string()
                .contains("(decimal_mark = . or ,)")
        );
        assert_eq!(read(CsvTable::new("spend").decimal_mark(mark)).unwrap(), sales());
    }
}

#[test]
fn dots_and_backslashes_are_missing_unless_the_list_is_replaced() {
    let table = CsvTable::new("spend").drop_missing(true);
    let [dots, slashes] = ["dot_for_missing.csv", "backslash_n_for_missing.csv"].map(|name| {
        let mut batches = table.open(report(name)).unwrap();
        (rows(&mut batches).unwrap(), batches.dropped())
    });
    assert_eq!((dots.0.len(), dots.1), (384, 16));
    assert_eq!(dots, slashes);
    let text = &b"spend,region\n1,NA\n2,EU\n3,?\n"[..];
    let mut batches = table.missing(["?"]).read(text, "t").unwrap();
    assert_eq!(rows(&mut batches).unwrap(), [[1.0, 1.0], [0.0, 2.0]]);
}

#[test]
fn a_text_response_and_a_column_that_starts_with_f_alone_are_categories() {
    let mut batches =
        CsvTable::new("outcome").batch_size(3).open(report("text_response.csv")).unwrap();
    assert_eq!(batches.predictors(), ["income", "sex=M"]);
    assert_eq!(batches.response_levels().unwrap(), ["lapsed", "renewed"]);
    let found = rows(&mut batches).unwrap();
    assert_eq!([&found[0][..], &found[399]], [[2458.0, 0.0, 1.0], [1615.0, 1.0, 1.0]]);

    let text = &b"y\nlow\nhigh\nmid\n"[..];
    assert!(CsvTable::new("y").read(text, "t").unwrap_err().to_string().contains("(levels)"));
    let mut declared =
        CsvTable::new("y").levels("y", ["low", "mid", "high"]).read(text, "t").unwrap();
    assert_eq!(rows(&mut declared).unwrap(), [[0.0], [2.0], [1.0]]);
}

#[test]
fn columns_are_matched_by_name_across_files() {
    let folder = tempfile::tempdir().unwrap();
    let texts =
        ["y,g,x\n1,a,0.5\n0,b,2\n", "X;extra;y;g\n1,5;?;1;b\n", "y,g,x\n", "y,g,x\n1,a,low\n"];
    let paths = [0, 1, 2, 3].map(|index| folder.path().join(format!("{index}.csv")));
    paths.iter().zip(texts).for_each(|(path, text)| std::fs::write(path, text).unwrap());
    let mut batches = CsvTable::new("y").open_all(&paths[..3]).unwrap();
    assert_eq!(rows(&mut batches).unwrap(), [[0.0, 0.5, 1.0], [1.0, 2.0, 0.0], [1.0, 1.5, 1.0]]);
    let mut last = CsvTable::new("y").columns_of(&batches).open(&paths[3]).unwrap();
    let error = rows(&mut last).unwrap_err().to_string();
    assert!(error.contains("3.csv, line 2, column \"x\""), "{error}");
}
