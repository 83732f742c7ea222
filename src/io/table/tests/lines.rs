//! Lines that are not data, and rows that only look so.

use super::*;

#[test]
fn totals_and_footers_are_skipped_with_a_notice() {
    let (clean, spend, income) = sales(300);
    let expected = read(&clean, SALES).unwrap();
    assert_eq!(expected.notices, [""; 0]);
    let mean = |sum: u64| format!("{:.1}", sum as f64 / 300.0);
    for ending in [
        format!("{spend},Total,{income}\n"),
        format!("\n{spend},Grand Total:,{income}"),
        format!("{spend},,{income}\n"),
        format!("{spend},every region,{income}\n\n"),
        format!("Summe,,{income}\n"),
        format!("{spend},TOTAL\n"),
        format!("{spend},Total,{}\n", mean(income)),
        format!("{},Total,{}\n", spend + 3, income - 2),
        format!("{spend},Total,{income}\n{},Average,{}\n", mean(spend), mean(income)),
        "(300 rows)\n".to_owned(),
        "(300 rows),,\n".to_owned(),
        "\n(300 row(s) affected)\n\nCompletion time: 2024-05-17T10:00:00\n".to_owned(),
        "300 rows selected.\n".to_owned(),
        "1,300 rows in set (0.01 sec)\n".to_owned(),
        "-----,------,------\n".to_owned(),
        "Source: the ledger\nAll figures are made up,,\n".to_owned(),
        "# exported at noon\n".to_owned(),
        ",,\n".to_owned(),
    ] {
        let text = format!("{clean}{ending}");
        for found in [read(&text, SALES), read_dropping(&text, SALES)].map(Result::unwrap) {
            assert_eq!((&found.rows, found.dropped), (&expected.rows, 0), "{ending}");
            let lines = (302..).zip(ending.lines()).filter(|(_, line)| !line.is_empty());
            assert_eq!(found.notices.len(), lines.clone().count(), "{ending}");
            for ((line, _), notice) in lines.zip(&found.notices) {
                assert_mentions(notice, &[&format!("line {line}: skipped")]);
            }
        }
    }
    let unused_label = read(format!("{clean}{spend},Total,{income}\n7,west,9\n"), "spend income");
    assert_eq!(unused_label.unwrap().lines[299..], [301, 303]);
}

#[test]
fn subtotals_are_skipped_and_count_dropped_rows() {
    let text =
        "g,y,x\na,1,10\na,2,NA\na,4,30\na Total,7,40\nb,5,50\nb Total,5,50\nGrand Total,12,90\n";
    let found = read_dropping(text, "g y x").unwrap();
    assert_eq!((found.lines, found.dropped, found.notices.len()), (vec![2, 4, 6], 1, 3));
}

#[test]
fn a_category_named_total_is_kept() {
    let (clean, spend, income) = sales(300);
    let brands = clean.replace("west", "Total");
    let found = read(&brands, SALES).unwrap();
    assert_eq!((found.rows.len(), found.notices.len()), (300, 0));
    assert_eq!(read(format!("{brands}{spend},Total,{income}\n"), SALES).unwrap().rows, found.rows);

    let once = read(format!("{clean}90,Total,2000\n"), SALES).unwrap();
    assert_eq!(once.rows[300], "90 Total 2000");
    assert_mentions(&once.notices[0], &["line 302: took as a row"]);
    // A short table's last row may be the sum of the others by chance.
    assert_eq!(read("y\n1\n1\n2\n4\n", "y").unwrap().rows.len(), 4);
}

#[test]
fn a_line_that_may_be_either_is_an_error_until_its_level_is_declared() {
    let chance = "y,g\n1,a\n2,b\n3,Total\n5,a\n9,Total\n".to_owned();
    let filtered = format!("{}99999,Total,0\n", sales(30).0).replace("spend,region", "y,g");
    for (text, line, rows) in [(chance, "line 6", 5), (filtered, "line 32", 31)] {
        assert_refused(read(&text, "y g"), &[line, "may mark totals or a category", "(levels)"]);
        let wanted =
            [Wanted::new("y"), Wanted { levels: vec!["Total".into()], ..Wanted::text("g") }];
        let declared = select(text.as_bytes(), &wanted, &ReadOptions::default(), OnMissing::Refuse);
        assert_eq!(outcome(declared.unwrap()).unwrap().rows.len(), rows);
    }
}

#[test]
fn joined_files_read_as_one() {
    let (clean, spend, income) = sales(40);
    let once = read(&clean, SALES).unwrap().rows;
    let quoted = clean.replace("spend,region,income", "\u{feff}\"spend\",\"region\",\"income\"");
    let titled = |day: u32| format!("Sales of May {day}\n{clean}{spend},Total,{income}\n");
    for text in [clean.repeat(2), quoted.repeat(2), titled(9) + &titled(10)] {
        let found = read(&text, SALES).unwrap();
        assert_eq!(found.rows, [once.clone(), once.clone()].concat());
        assert_mentions(&found.notices.concat(), &["skipped a repeated header"]);
    }
    assert_eq!(read(clean.repeat(2), "region").unwrap().rows.len(), 80);
    let many = read(clean.repeat(20), SALES).unwrap().notices;
    assert_eq!(
        many[5..],
        ["t: 14 more repeated headers or titles were skipped, the last on line 780"]
    );
    let swapped = format!("{clean}income,region,spend\n1,west,2\n");
    assert_refused(read(swapped, SALES), &["line 42", "\"income\""]);
}

#[test]
fn a_broken_row_is_never_taken_for_a_note() {
    let clean = sales(5).0;
    for ending in
        ["143\n", "143;north;2458\n", "see the other sheet\n1,west,2\n", "#DIV/0!,west,2\n"]
    {
        assert_refused(read(format!("{clean}{ending}"), SALES), &["line 7"]);
    }
    let stray = "y,note,x\n1,\"5 inch,2\n0,\"6 inch,3\n";
    assert_refused(read(stray, "y x"), &["line 2", "quote is never closed"]);
}

#[test]
fn spaces_part_columns_and_may_precede_quotes() {
    for text in [
        "y site\n1 \"New York\"\n0 \"a, b\"\n",
        "   y   site \n   1   \"New York\"\n   0 \t \"a, b\"  \n",
        "y, site\n1, \"New York\"\n0,  \"a, b\" \n",
        "y | site\n--+-----\n1 | New York\n0 | a, b\n(2 rows)\n",
        "y by site and year\ny,site\n1,New York\n0,\"a, b\"\n",
    ] {
        assert_eq!(read(text, "y site").unwrap().rows, ["1 New York", "0 a, b"], "{text}");
    }
    let from_r = "\"y\" \"x\"\n\"1\" 0 0.5\n\"2\" 1 1.5\n\"3\" 1 2\n";
    assert_eq!(read(from_r, "x").unwrap().rows, ["0.5", "1.5", "2"]);
    assert_eq!(read("y,note\n1, \"open\n0, \"too\n", "y").unwrap().rows, ["1", "0"]);
}
