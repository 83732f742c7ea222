//! Tables as people really save them.

use std::io::Read;

use spprb::io::{CsvTable, Problem};
use spprb::models::LogisticRegression;
use spprb::{Error, Likelihood};

use super::{gzip, jumbles};
use crate::common::*;

const CLEAN: &str = "y,dose,größe\n1,0.5,1200\n0,-1.25,3\n1,2e-3,45\n";

/// Each row's predictors, then its response.
fn rows(table: &CsvTable, bytes: impl Read + Send) -> spprb::Result<Vec<Vec<f64>>> {
    let mut rows = Vec::new();
    for batch in table.read(bytes, "t.csv")? {
        let batch = batch?;
        rows.extend(
            batch
                .predictors()
                .rows()
                .into_iter()
                .zip(batch.response())
                .map(|(x, y)| x.iter().chain([y]).copied().collect::<Vec<_>>()),
        );
    }
    Ok(rows)
}

fn failure(table: &CsvTable, text: impl AsRef<[u8]>) -> Error {
    rows(table, text.as_ref()).unwrap_err()
}

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

/// Hands over one byte at a time, as a slow pipe may.
struct Trickle<'a>(&'a [u8]);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let length = buffer.len().min(1);
        self.0.read(&mut buffer[..length])
    }
}

#[test]
fn every_style_reads_as_the_clean_file() {
    let expected = vec![vec![0.5, 1200.0, 1.0], vec![-1.25, 3.0, 0.0], vec![0.002, 45.0, 1.0]];
    let (marked, european) =
        (format!("\u{feff}{CLEAN}"), CLEAN.replace(',', ";").replace('.', ","));
    let texts = [
        CLEAN.to_owned(),
        marked.clone(),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', "\r\r\n"),
        CLEAN.trim_end().to_owned(),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', " | "),
        CLEAN.replace(',', ";"),
        CLEAN.replace('\n', ",\n"),
        CLEAN.replace('\n', "\n\n,,\n  \n"),
        format!("sep=;\n{european}"),
        european.replace(';', "\t"),
        european,
        format!("Doses, by size\nExported today\n\n{CLEAN}"),
        format!("y,,\n{CLEAN}"),
CLEAN.to_uppercase(),
CLEAN.replace('ö', "o\u{308}"),
        " Y , DOSE ,\u{a0}Größe\nTRUE, \"0.5\" ,+1200\nno,\u{2212}1.25,3\nYes,.002,45.\n".to_owned(),
        "\"y\",\"dose\",\"größe\"\n\"1\",\"0,5\",\"1200\"\n\"0\",\"-1,25\",\"3\"\n\"1\",\"0,002\",\"45\"\n".to_owned(),
        "\"\",y,dose,größe\n\"1\",1,0.5,1200\n\"2\",0,-1.25,3\n\"3\",1,2e-3,45\n".to_owned(),
        "y,dose,größe\nann,1,0.5,1200\nbo,0,-1.25,3\ncy,1,2e-3,45\n".to_owned(),
    ];
    let encoded = [
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        CLEAN.chars().map(|c| c as u8).collect(),
        gzip(CLEAN.as_bytes()),
        [gzip(&CLEAN.as_bytes()[..20]), gzip(&CLEAN.as_bytes()[20..])].concat(),
    ];
    for bytes in texts.map(String::into_bytes).into_iter().chain(encoded) {
        for table in
            [CsvTable::new("y"), CsvTable::new("y").predictors(["dose", "größe"]).batch_size(2)]
        {
            let shown = String::from_utf8_lossy(&bytes);
            assert_eq!(
                rows(&table, &bytes[..]).map_err(|error| error.to_string()),
                Ok(expected.clone()),
                "{shown}"
            );
            assert_eq!(rows(&table, Trickle(&bytes)).unwrap(), expected, "{shown}");
        }
    }
}

#[test]
fn unused_columns_may_hold_anything() {
    let text = "note,y,x,note\n\"a, \"\"b\"\"\nc\",1,2,NA\n5' 3\",0,3,\n";
    assert_eq!(
        rows(&CsvTable::new("y").predictors(["x"]), text.as_bytes()).unwrap(),
        [[2.0, 1.0], [3.0, 0.0]]
    );
}

#[test]
fn problems_are_named_with_line_and_column() {
    let cases: [(&str, &[&str]); 15] = [
        ("y,x\n1,2\n\n\n0,NA\n", &["t.csv, line 5, column \"x\"", "missing", "(drop_missing)"]),
        ("title\r\ry,x\r1,2\r,3\r", &["line 5, column \"y\"", "missing"]),
        ("y,x\n1,2\n0,NaN", &["line 3", "missing"]),
        ("y,x\n1,2\n0,inf\n", &["line 3", "\"inf\" is not a finite number"]),
        ("y,x\n1,2\n0,1O\n", &["line 3", "\"1O\""]),
        ("y,x\n1,2\n0\n", &["line 3", "1 fields where the header has 2"]),
        ("y,x\n1,2,5\n1,2,5\n0,3,5\n", &["line 2", "3 fields"]),
        ("y,x\n1,2\n0,\"3\n1,4\n", &["line 3", "quote is never closed"]),
        ("y,x\n1,\"1,234\"\n", &["line 2", "\"1,234\" is ambiguous"]),
        ("y;x\n1;1.234\n", &["line 2", "ambiguous", "(decimal_mark = . or ,)"]),
        ("y;x\n1;0,5\n0;2.5\n", &["line 3", "\"2.5\""]),
        ("y,x,x\n1,2,3\n", &["column \"x\"", "twice"]),
        ("a,b\n1,2\n", &["column \"y\"", "\"a\", \"b\""]),
        ("\n\n", &["no header"]),
        ("PK\x03\x04", &["Excel"]),
    ];
    for (text, parts) in cases {
        assert_mentions(failure(&CsvTable::new("y"), text), parts);
    }
    assert_eq!(
        rows(&CsvTable::new("y").decimal_mark('.'), &b"y;x\n1;1.234\n"[..]).unwrap(),
        [[1.234, 1.0]]
    );
    assert_mentions(failure(&CsvTable::new("y").predictors(["y"]), CLEAN), &["twice"]);
    let long = format!("y,x\n{}", (0..9_000).map(|row| format!("1,{row}\n")).collect::<String>());
    assert_mentions(
        failure(&CsvTable::new("y"), &gzip(long.as_bytes())[..9_000]),
        &["cannot be read"],
    );
}

#[test]
fn a_models_complaint_gets_the_files_line() {
    let mut batches = CsvTable::new("late")
        .batch_size(2)
        .read(&b"late,x\n1,1\n0,1\n\n1,1\n2,1\n"[..], "t.csv")
        .unwrap();
    let error =
        LogisticRegression::new(["x"]).check(&batches.nth(1).unwrap().unwrap()).unwrap_err();
    assert_eq!(
        batches.locate(error).to_string(),
        "t.csv, line 6, column \"late\": must be 0 or 1, but is 2"
    );
}

#[test]
fn dropped_rows_are_counted_and_batches_stay_full() {
    let text = "y,x,z,unused\n1,NA,a,1\n1,1,b,\n,2,c,1\n0,3,,1\n0,4,d,1\n1,nan,b,1\n1,5,b,1\n";
    let mut batches = CsvTable::new("y")
        .predictors(["x", "z"])
        .drop_missing(true)
        .batch_size(2)
        .read(text.as_bytes(), "t.csv")
        .unwrap();
    assert_eq!(batches.predictors(), ["x", "z=d"]);
    assert_eq!(
        batches
            .by_ref()
            .map(|batch| batch.unwrap().predictors().column(0).to_vec())
            .collect::<Vec<_>>(),
        [vec![1.0, 4.0], vec![5.0]]
    );
    assert_eq!(batches.dropped(), 4);
}

#[test]
fn text_predictors_become_indicators() {
    let text = "y,site\n1,south\n0,north\n1,east\n";
    assert_eq!(
        rows(&CsvTable::new("y"), text.as_bytes()).unwrap(),
        [[0.0, 1.0, 1.0], [1.0, 0.0, 0.0], [0.0, 0.0, 1.0]]
    );
    let short = CsvTable::new("y").first_batch(2);
    assert_mentions(
        failure(&short, text),
        &["line 4", "\"east\" is not among north, south", "(levels)"],
    );
    let declared = short.levels("Site", ["south", "east", "north"]);
    assert_eq!(
        declared.read(text.as_bytes(), "t.csv").unwrap().predictors(),
        ["site=east", "site=north"]
    );
    assert_eq!(
        rows(&declared, text.as_bytes()).unwrap(),
        [[0.0, 0.0, 1.0], [0.0, 1.0, 0.0], [1.0, 0.0, 1.0]]
    );
    assert_eq!(
        rows(
            &CsvTable::new("y").levels("region", ["EU", "NA"]).drop_missing(true),
            &b"y,region\n1,NA\n"[..]
        )
        .unwrap(),
        [[1.0, 1.0]]
    );
    assert_eq!(
        rows(&CsvTable::new("y"), &b"y,sex\n1,F\n0,M\n"[..]).unwrap(),
        [[0.0, 1.0], [1.0, 0.0]]
    );

    let identifiers =
        format!("y,id\n{}", (0..30).map(|row| format!("1,case{row}\n")).collect::<String>());
    for (text, reason) in [
        (&*identifiers, "identifiers"),
        ("y,x\n1,05/06/2024\n", "dates"),
        ("y,x\n1,Red\n0,red\n", "letter case"),
    ] {
        assert_mentions(failure(&CsvTable::new("y"), text), &[reason]);
    }
}

#[test]
fn an_offset_is_no_predictor() {
    let batch = CsvTable::new("y")
        .offset("t")
        .read(&b"t,y,x\n0.5,1,2\n"[..], "t.csv")
        .unwrap()
        .next()
        .unwrap()
        .unwrap();
    assert_eq!((batch.offset().unwrap()[0], batch.predictors().len()), (0.5, 1));
}

#[test]
fn endless_input_is_refused_at_a_limit() {
    let limit = |input: Box<dyn Read + Send>| match rows(&CsvTable::new("y"), input) {
        Err(Error::Read(error)) => matches!(error.problem, Problem::TooLarge { .. }),
        _ => false,
    };
    assert!(limit(Box::new(std::io::repeat(b'y'))));
    assert!(limit(Box::new(b"y,x\n1,\"".chain(std::io::repeat(b'\n')))));
    for columns in [5_000, 200_000] {
        let header: String = (0..columns).map(|column| format!(",x{column}")).collect();
        assert!(limit(Box::new(std::io::Cursor::new(format!("y{header}\n")))));
    }
}

const PIECES: &[&[u8]] = &[
    b"y,x\n",
    b"y;x\n",
    b"y",
    b"x",
    b",",
    b";",
    b"\t",
    b"\n",
    b"\r",
    b"\"",
    b"1",
    b"0,5",
    b"1.234",
    b"NA",
    b"yes",
    b" ",
    b"1,2\n",
    b"\xff\xfe",
    b"\xef\xbb\xbf",
    b"\x1f\x8b",
    b"\x1a",
    b"1e999",
    b"\xe9",
];

proptest::proptest! {
    #![proptest_config(property_config(3_000))]

    #[test]
    fn no_table_causes_a_panic_or_a_non_finite_value(has_header: bool, body in jumbles(PIECES), drop: bool, size in 1..4usize) {
        let bytes = [if has_header { &b"y,x\n"[..] } else { b"" }, &body].concat();
        let read = rows(&CsvTable::new("y").drop_missing(drop).batch_size(size), &bytes[..]);
        proptest::prop_assert!(read.map_or(true, |rows| rows.concat().iter().all(|value| value.is_finite())));
    }
}
