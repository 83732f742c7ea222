//! Kinds, missing cells, encodings, and how rows are cut into blocks.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::io::table::Kind;

fn in_pool<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

#[test]
fn blocks_are_the_same_for_any_threads_and_any_cuts() {
    let (mut text, mut expected, mut line) = ("y,note,g,x\n".to_owned(), Vec::new(), 2);
    for row in 0..30_000 {
        let note = if row % 97 == 0 { "\"a,\n\"\"b\"\"\"" } else { "a pipe of 5\"" };
        let x = if row < 20_000 { f64::from(row) } else { f64::from(row) / 7.0 };
        let y = if row % 11 == 0 { "NA" } else { "1" };
        text += &format!("{y},{note},g{},{x}\n", row / 5);
        expected.extend((y == "1").then_some((line, format!("g{}", row / 5), x)));
        line += 1 + note.matches('\n').count() as u64;
        if row % 9_000 == 1 {
            (text, line) = (text + "\ny,note,g,x\n", line + 2);
        }
    }
    let all = |mut rows: Rows<'_>| {
        rows.keep_bookmarks();
        // Notices hold the file's name, which differs.
        let comparable = |block| Block { fraction_read: None, notices: Vec::new(), ..block };
        blocks(&mut rows, 1_000).unwrap().into_iter().map(comparable).collect::<Vec<_>>()
    };
    let piped = |size| {
        let pipe = Pipe(text.as_bytes(), size);
        all(select(pipe, &columns("y g x"), &ReadOptions::default(), OnMissing::Drop).unwrap())
    };
    let alone = in_pool(1, || all(on_disk(text.as_bytes(), "y g x").1));
    let cells = alone.iter().flat_map(|block| {
        let (g, x) = (block.columns[1].labels().unwrap(), block.columns[2].numbers().unwrap());
        (0..block.len()).map(|row| (block.lines[row], g.get(row).unwrap().to_owned(), x[row]))
    });
    assert!(cells.eq(expected));
    assert!(alone[..alone.len() - 1].iter().all(|block| block.len() == 1_000));
    assert!(alone.iter().all(|block| block.columns[1].labels().unwrap().labels.len() < 250));
    assert!(in_pool(3, || all(on_disk(text.as_bytes(), "y g x").1)) == alone);
    assert!(in_pool(2, || piped(4_001)) == alone);
}

/// A pipe that gives one byte at a time sends every row the careful way.
#[test]
fn the_fast_and_the_careful_parser_agree_on_any_text() {
    let cells = [
        "1",
        "0",
        "-2.5",
        "1e3",
        " 7 ",
        "\"3\"",
        " \"4\"",
        "NA",
        "",
        ".",
        "a",
        "\"a,\nb\"",
        "Total",
        "1.234",
        "yes",
        "5%",
        "\"",
        "\u{feff}",
        "y",
        "x",
        "---",
        "(2 rows)",
        "a b c",
        "é",
    ];
    let mut random = ChaCha8Rng::seed_from_u64(2);
    for _ in 0..400 {
        let delimiter = *[",", ";", " "].choose(&mut random).unwrap();
        let mut text = format!("y,g,x\n{}", "1,a,2\n".repeat(200)).replace(',', delimiter);
        for _ in 0..12 {
            let mut row = ["1", "b", "3"].to_vec();
            row.resize(*[3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 1, 4].choose(&mut random).unwrap(), "");
            row.iter_mut().for_each(|cell| {
                *cell =
                    if random.random_bool(0.2) { cells.choose(&mut random).unwrap() } else { cell };
            });
            text += &(row.join(delimiter) + "\n");
        }
        let names = *["y g x", "x y", "g"].choose(&mut random).unwrap();
        let rule =
            *[OnMissing::Drop, OnMissing::Keep, OnMissing::Refuse].choose(&mut random).unwrap();
        let [careful, fast] = [1, usize::MAX].map(|size| {
            let rows =
                select(Pipe(text.as_bytes(), size), &columns(names), &ReadOptions::default(), rule);
            rows.and_then(outcome).map_err(|error| error.to_string())
        });
        assert!(careful == fast, "{names} {rule:?} {:?}", &text[1206..]);
    }
}

#[test]
fn good_rows_come_before_an_error_and_a_cut_line_comes_alone() {
    let rows = |text: &'static str| {
        select(text.as_bytes(), &columns("y x"), &ReadOptions::default(), OnMissing::Refuse)
            .unwrap()
    };
    let mut bad = rows("y,x\n1,2\n0,3\n1,oops\n0,4\n");
    assert_eq!(bad.next_block(9).unwrap().unwrap().lines, [2, 3]);
    assert_mentions(&bad.next_block(9).unwrap_err().to_string(), &["line 4", "oops"]);
    assert_eq!(bad.next_block(9).unwrap(), None);

    let shape = |text| {
        let blocks = blocks(&mut rows(text), 9).unwrap();
        blocks.iter().map(|block| (block.len(), block.is_unterminated)).collect::<Vec<_>>()
    };
    assert_eq!(shape("y,x\n1,2\n0,3\n1,18"), [(2, false), (1, true)]);
    assert_eq!(shape("y,x\r1,2\r0,3\r1,18\r"), [(3, false)]);
    assert_eq!(shape("y,x"), []);
    let mut cut = rows("y,x\n1,2\n0");
    let notice = cut.next_block(9).unwrap().unwrap().notices[0].to_string();
    assert_mentions(&notice, &["line 3", "still being written"]);
    assert_mentions(&cut.next_block(9).unwrap_err().to_string(), &["line 3", "1 fields"]);
}

#[test]
fn the_missing_texts_can_be_replaced() {
    let text = "y,g\n1,NA\n.,EU\n\\N,EU\n-999.0,EU\n2,?\n3,\n";
    assert_eq!(read_dropping(text, "y g").unwrap().rows, ["-999 EU", "2 ?"]);
    let missing = Some([".", "\\N", "-999", "?"].map(String::from).to_vec());
    let options = ReadOptions { missing, ..ReadOptions::default() };
    let kept =
        outcome(select(text.as_bytes(), &columns("y g"), &options, OnMissing::Keep).unwrap());
    assert_eq!(kept.unwrap().rows, ["1 NA", "NaN EU", "NaN EU", "NaN EU", "2 ?", "3 ?"]);
    let dropped =
        outcome(select(text.as_bytes(), &columns("y g"), &options, OnMissing::Drop).unwrap());
    assert_eq!(dropped.unwrap().lines, [2]);
}

#[test]
fn kinds_follow_the_first_telling_cells() {
    let kind = |first: &str, last: &str| {
        let text = format!("y,x\n{}1,{last}\n", format!("1,{first}\n").repeat(6_000));
        let rows = select(text.as_bytes(), &columns("x"), &ReadOptions::default(), OnMissing::Drop);
        rows.unwrap().formats()[0].kind.unwrap()
    };
    assert_eq!([kind("F", "M"), kind("F", "F"), kind("NA", "north")], [Kind::Text; 3]);
    assert_eq!([kind("F", "T"), kind("no", "no"), kind("", "2"), kind("", "")], [Kind::Number; 4]);
    let twice = [Wanted::number("x"), Wanted::text("x")];
    let rows =
        select(&b"x\n007\n1.50\n2\n"[..], &twice, &ReadOptions::default(), OnMissing::Refuse);
    assert_eq!(outcome(rows.unwrap()).unwrap().rows, ["7 007", "1.5 1.50", "2 2"]);
}

#[test]
fn stray_bytes_join_their_category_and_other_encodings_are_named() {
    let mixed =
        read(b"y,g\n1,Z\xc3\xbcrich\n1,Z\xfcrich\n1,Z\xc3\xbcrich\xa0\n1,Zu\xcc\x88rich\n", "g");
    let Outcome { rows, notices, .. } = mixed.unwrap();
    assert_eq!((rows, notices.len()), (vec!["Zürich".to_owned(); 4], 1));
    assert_mentions(&notices[0], &["line 3", "Windows-1252", "(encoding)"]);

    let named = |name: &str| ReadOptions { encoding: Some(name.into()), ..ReadOptions::default() };
    assert_eq!(read_with(b"g\n\xce\xec\xf1\xea\n", "g", &named("cp1251")).unwrap().rows, ["Омск"]);
    // The second byte of this character is a bar.
    assert_eq!(read_with(b"y|g\n1|\x83\x7c\n", "g", &named("Shift-JIS")).unwrap().rows, ["ポ"]);
    assert_eq!(read_with("\u{feff}g\né\n", "g", &named("latin-1")).unwrap().rows, ["é"]);
    assert_refused(read_with(b"g\n\x83\n", "g", &named("cp932")), &["line 2", "not all Shift_JIS"]);
    assert_refused(read_with("g\n", "g", &named("klingon")), &["encoding", "klingon"]);
}
