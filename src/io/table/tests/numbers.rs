use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::io::table::numbers::{ShortNumbers, plain_cell};

/// One column `x` of these cells, after a column of ones.
fn table(cells: &[&str], delimiter: char) -> String {
    let rows: String = cells.iter().map(|cell| format!("1{delimiter}\"{cell}\"\n")).collect();
    format!("y{delimiter}x\n{rows}")
}

#[test]
fn plain_numbers_have_the_bits_of_the_standard_parser() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut texts: Vec<String> = Vec::new();
    for _ in 0..100_000 {
        let digits = (0..random.random_range(1..24)).map(|_| random.random_range('0'..='9'));
        let mut text: String = digits.collect();
        text.insert(random.random_range(0..=text.len()), '.');
        texts.push(format!("{}{text}", if random.random() { "-" } else { "" }));
        // Halfway between two neighbours, and just beside that.
        let (whole, tail) =
            (random.random_range(1u64 << 52..1 << 53), random.random_range(499..502));
        texts.push(format!("{whole}.{tail}"));
    }
    let edges = ["-0", "0.000000000000000000", "9999999999999999999", "9007199254740993", "1e-320"];
    for text in texts.iter().map(String::as_str).chain(edges).chain(["0.99999999999999999"]) {
        let expected = text.parse::<f64>().unwrap().to_bits();
        assert_eq!(
            plain_cell(text.as_bytes(), Some(b'.')).map(f64::to_bits),
            Some(expected),
            "{text}"
        );
    }
    for text in ["", "-", ".", "1e", "1.2.3", "1x", "--1", "inf", "nan", "1e999"] {
        assert_eq!(plain_cell(text.as_bytes(), Some(b'.')), None, "{text}");
    }
}

#[test]
fn short_cells_are_read_as_the_standard_parser_reads_them_or_left_alone() {
    let read = |text: &str, delimiter: u8, mark: Option<u8>| {
        let found = ShortNumbers::within(|short| short.read(text.as_bytes(), delimiter, mark));
        found.map(|(value, length)| (value.to_bits(), length))
    };
    let is_available = read("1,              ", b',', None).is_some();
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..200_000 {
        let length = random.random_range(0..18);
        let character = |_| match random.random_range(0..24) {
            ..3 => ['-', '.', '.', ' ', 'e', '/', ':', '"', 'é'][random.random_range(0..9)],
            _ => random.random_range('0'..='9'),
        };
        let cell: String = (0..length).map(character).collect();
        let is_plain = is_available && cell.len() < 16 && !cell.contains('e');
        let expected =
            cell.parse::<f64>().ok().filter(|_| is_plain).map(|value| (value.to_bits(), length));
        for end in [';', '\n'] {
            let text = format!("{cell}{end}-1.5;2.25;3\n4;5;6");
            assert_eq!(read(&text, b';', Some(b'.')), expected, "{cell}");
            assert_eq!(read(&text.replace('.', ","), b';', Some(b',')), expected, "{cell}");
            let whole = expected.filter(|_| !cell.contains('.'));
            assert_eq!(read(&text, b';', None), whole, "{cell}");
            assert_eq!(read(&text, b';', Some(b',')), whole, "{cell}");
        }
    }
}

#[test]
fn spreadsheet_numbers_are_read_where_the_column_leaves_no_doubt() {
    let cases: [(&[&str], &str); 14] = [
        (&["2,458", "622", "1,234,567"], "2458 622 1234567"),
        (&["2.458", "622", "1.234.567"], "2458 622 1234567"),
        (&["2,458", "1,200.50"], "2458 1200.5"),
        (&["2.458", "1.200,50"], "2458 1200.5"),
        (&["2.458", "622", "2.45"], "2.458 622 2.45"),
        (&["2 458", "1\u{202f}200,5", "3'000"], "2458 1200.5 3000"),
        (&["12,34,567"], "1234567"),
        (&["$2,458", "$622", "-$5", "$-6", "($7)", "$ -"], "2458 622 -5 -6 -7 0"),
        (&["1.200,50 €", "-3 €", "4"], "1200.5 -3 4"),
        (&["CHF 1'200.50", "CHF 3"], "1200.5 3"),
        (&["0", "12.3%", "7 %", "-1e1%"], "0 0.123 0.07 -0.1"),
        (&["12,5%", "100%"], "0.125 1"),
        (&["(1,234.50)", "1.50-"], "-1234.5 -1.5"),
        (&["0,125", "1,234"], "0.125 1.234"),
    ];
    for (cells, expected) in cases {
        for delimiter in [',', ';', '\t'] {
            assert_eq!(read(table(cells, delimiter), "x").unwrap().rows.join(" "), expected);
        }
    }
    assert_mentions(&read(table(&["5%"], ','), "x").unwrap().notices[0], &["line 2", "fractions"]);
}

#[test]
fn a_doubtful_mark_is_named_with_the_flag_that_settles_it() {
    for (cells, other) in [(["2.458", "622"], ','), (["2,458", "622"], '.'), (["2.450", "1"], ',')]
    {
        for delimiter in [',', ';', '\t'] {
            let text = table(&cells, delimiter);
            match (other, delimiter) {
                ('.', ',') => {
                    assert_mentions(&read(&text, "x").unwrap().notices[0], &["thousands"])
                }
                _ => assert_refused(
                    read(&text, "x"),
                    &["line 2", cells[0], "ambiguous", "(decimal_mark = . or ,)"],
                ),
            }
            let options = ReadOptions { decimal: Some(other), ..ReadOptions::default() };
            let rows = read_with(&text, "x", &options).unwrap().rows;
            assert_eq!(rows, [&*cells[0].replace(['.', ','], ""), cells[1]]);
        }
    }
    // In a sorted file the first mark comes long after the first rows.
    let sorted: Vec<&str> = std::iter::repeat_n("622", 20_000).chain(["1.234"]).collect();
    assert_refused(read(table(&sorted, '\t'), "x"), &["line 20002", "ambiguous"]);
    let assumed = read(table(&["2.458", "1.615"], '\t'), "x").unwrap();
    assert_eq!(assumed.rows, ["2.458", "1.615"]);
    assert_mentions(&assumed.notices[0], &["decimal mark", "(decimal_mark = ,)"]);
}

#[test]
fn later_rows_other_columns_and_earlier_files_settle_a_doubt() {
    let late: Vec<&str> = std::iter::repeat_n("2.458", 5_000).chain(["1.000.000"]).collect();
    assert_eq!(read(table(&late, '\t'), "x").unwrap().rows[0], "2458");
    assert_eq!(read("x;z\n2.458;0,5\n622;1\n", "x z").unwrap().rows, ["2458 0.5", "622 1"]);
    assert_eq!(read("x;z\n2.458;0.5\n622;1\n", "x z").unwrap().rows, ["2.458 0.5", "622 1"]);

    let after = |earlier: &[&str], later: &[&str]| {
        let (options, text) = (ReadOptions::default(), table(earlier, '\t'));
        let mut first = select(text.as_bytes(), &columns("x"), &options, OnMissing::Refuse)?;
        blocks(&mut first, 10)?;
        let stored = serde_json::to_string(&first.formats()[0]).unwrap();
        let wanted = Wanted { format: serde_json::from_str(&stored).unwrap(), ..Wanted::new("x") };
        outcome(select(table(later, '\t').as_bytes(), &[wanted], &options, OnMissing::Refuse)?)
    };
    assert_eq!(after(&["1.234.567"], &["2.458", "622"]).unwrap().rows, ["2458", "622"]);
    assert_eq!(after(&["0.5"], &["2.458", "622"]).unwrap().rows, ["2.458", "622"]);
    assert_eq!(after(&["0.5"], &["0,25"]).unwrap().rows, ["0.25"]);
    assert_refused(after(&["0.5"], &["2,458"]), &["ambiguous"]);
    assert_refused(after(&["5%"], &["5"]), &["\"5\" is among percentages"]);
    assert_refused(after(&["5"], &["north"]), &["not a finite number"]);
}

#[test]
fn mixed_units_and_broken_groups_are_refused() {
    for (cells, part) in [
        (["$5", "€5"], "among amounts in $"),
        (["5%", "5"], "among percentages"),
        (["5", "5%"], "without a percent sign"),
        (["0.5", "12,34.5"], "not a finite number"),
        (["0.5", "1.2.2024"], "not a finite number"),
        (["2", "2-"], "not a finite number"),
        (["0.5", "0,5"], "ambiguous"),
    ] {
        assert_refused(read(table(&cells, ','), "x"), &["line 3", part]);
    }
}
