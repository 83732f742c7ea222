//! Models with groups, on files as they come.

use spprb::Generator;

use crate::common::*;
use crate::resuming::kill_until_done;
use crate::workplace::*;

const MODEL: &str = "--family linear --formula y~x+(1|shop)";
const SHOPS: usize = 200;

/// With `data.csv`: five rows for each shop, far apart. Returns its lines and the true effects.
fn shops() -> (Workplace, Vec<String>, Vec<f64>) {
    let mut generator = Generator::new(2);
    let effects: Vec<f64> = (0..SHOPS).map(|_| 2.0 * generator.standard_normal()).collect();
    let row = |row: usize| {
        let (x, noise) = (generator.standard_normal(), 0.5 * generator.standard_normal());
        format!("{},{x},{}\n", row % SHOPS, 1.0 + x + effects[row % SHOPS] + noise)
    };
    let place = Workplace::new();
    place.write("data.csv", format!("shop,x,y\n{}", (0..5 * SHOPS).map(row).collect::<String>()));
    let lines = place.lines("data.csv");
    (place, lines, effects)
}

#[test]
fn scattered_rows_are_regrouped_and_effects_and_predictions_follow() {
    let (place, lines, effects) = shops();
    place.write_rows("a.csv", &lines, |row, _| row < 450);
    place.write_rows("b.csv", &lines, |row, _| row >= 450);
    let report = json(place.fit(&format!(
        "a.csv b.csv {MODEL} --groups-never-return --batch-size 64 --checkpoint state --effects effects.csv --json"
    )));
    assert_eq!(report["groups"], SHOPS);
    for (name, truth) in [("x", 1.0), ("sd_shop_intercept", 2.0), ("sigma", 0.5)] {
        let (mean, sd) = estimate(&report, name);
        assert!((mean - truth).abs() < 4.0 * sd && sd < 0.1 * truth);
    }
    let found = place.lines("effects.csv");
    assert_eq!((found.len(), found[0].as_str()), (SHOPS + 1, "group,term,mean,sd,lower,upper\n"));
    for line in &found[1..] {
        let cells: Vec<f64> = line.trim().split(',').filter_map(|cell| cell.parse().ok()).collect();
        assert!(
            (cells[1] - effects[cells[0] as usize]).abs() < 4.5 * cells[2] && cells[2] < 0.35,
            "{line}"
        );
    }

    place.write("new.csv", "shop,x\nunseen,0\n7,0\n");
    let intervals = |printed: String| -> Vec<Vec<f64>> {
        printed
            .lines()
            .skip(1)
            .map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect())
            .collect()
    };
    let both = intervals(unwarned(place.spprb("predict state new.csv")).0);
    assert!(
        both[0][4] - both[0][3] > 7.0
            && both[1][4] - both[1][3] < 2.5
            && (both[1][0] - 1.0 - effects[7]).abs() < 1.0
    );
    std::fs::remove_file(place.path("a.csv")).unwrap();
    let (printed, said) = success(place.spprb("predict state new.csv"));
    assert_mentions(said, &["a.csv", "new group"]);
    assert!(intervals(printed).iter().all(|row| row[4] - row[3] > 7.0));
    assert_mentions(refusal(place.spprb("show state --effects effects.csv")), &["a.csv"]);
}

#[test]
fn a_group_that_comes_back_against_the_declaration_is_an_error_that_names_it() {
    const MODEL: &str = "--family linear --formula y~x+(1|shop) --groups-never-return";
    let (place, lines, _) = shops();
    assert_mentions(
        refusal(place.piped(place.fit_command(&format!("- {MODEL}")), "data.csv")),
        &["\"0\"", "line 202", "--groups-never-return"],
    );
    place.write_rows("early.csv", &lines, |row, _| row % SHOPS < 100);
    place.write_rows("late.csv", &lines, |row, _| row % SHOPS >= 100);
    place.write("back.csv", place.read("late.csv") + "42,0,1\n");
    success(place.fit(&format!("early.csv {MODEL} --checkpoint state")));
    success(place.fit(&format!("back.csv {MODEL} --checkpoint back")));
    assert_mentions(refusal(place.spprb("merge state back")), &["\"42\""]);
    assert_mentions(
        refusal(place.spprb("update state back.csv --batch-size 5")),
        &["\"42\"", "back.csv"],
    );
    let whole = json(place.fit(&format!("data.csv {MODEL} --json")));
    assert_same_posterior(&json(place.spprb("update state late.csv --json")), &whole);
}

/// Four sorted nights of binary rows in 40 shops, with a category that comes on the last.
fn panel(place: &Workplace, rows_a_night: usize) -> Vec<String> {
    let mut generator = Generator::new(5);
    let effects = [(); 40].map(|()| generator.standard_normal());
    let row = |row: usize| {
        let (x, shop, is_late) =
            (generator.standard_normal(), row * 7 % 40, row >= 3 * rows_a_night);
        let y = 0.5 * x + effects[shop] + 1.7 * generator.standard_normal() > 0.0;
        let kind = ["b", "c", "a"][row / 40 % (2 + usize::from(is_late))];
        format!("{},{x:.3},{kind},s{shop}\n", u8::from(y))
    };
    let rows: String = (0..4 * rows_a_night).map(row).collect();
    place.write("all.csv", format!("y,x,kind,shop\n{rows}"));
    let lines = place.lines("all.csv");
    for night in 0..4 {
        place.write_rows(&format!("{night}.csv"), &lines, |row, _| row / rows_a_night == night);
    }
    lines
}

/// Each line's numbers.
fn numbers(table: &str) -> Vec<Vec<f64>> {
    let cells = |line: &str| line.split(',').filter_map(|cell| cell.parse().ok()).collect();
    table.lines().skip(1).map(cells).collect()
}

#[test]
fn groups_return_in_updates_pipes_and_shards_and_the_state_alone_gives_their_effects() {
    for (model, room) in [
        ("--family logistic --formula y~x+kind+(1|shop)", "--group-room 24"),
        ("--family linear --formula y~x+kind+(1+x|shop)", ""),
    ] {
        let place = Workplace::new();
        let lines = panel(&place, 1_000);
        place.write_rows("new.csv", &lines, |row, _| row < 40);
        let exact = format!("all.csv {model} --groups-never-return --checkpoint whole");
        let whole = json(place.fit(&format!("{exact} --effects whole.csv --json")));

        let said = success(place.fit(&format!("0.csv {model} {room} --checkpoint state"))).1;
        assert_mentions(said, &["rows of every group", "--groups-never-return"]);
        success(place.piped(place.spprb_command("update state - --batch-size 77"), "1.csv"));
        success(place.fit(&format!("3.csv 2.csv {model} {room} --checkpoint shard")));
        let merged = json(place.spprb("merge state shard --json"));
        success(place.spprb("update state 2.csv"));
        // A last line without a line end may still be being written.
        place.write("3.csv", place.read("3.csv").trim_end());
        (0..3).for_each(|night| std::fs::remove_file(place.path(&format!("{night}.csv"))).unwrap());
        let update = place.spprb_command("update state - --effects found.csv --json");
        for report in [json(place.piped(update, "3.csv")), merged] {
            assert!(report["rows"] == 4_000 && report["groups"] == 40);
            assert_eq!(report["measured_error"] == 0.0, room.is_empty());
            assert_same_posterior(&report, &whole);
        }
        let [found, expected] = ["found.csv", "whole.csv"].map(|file| numbers(&place.read(file)));
        assert_eq!(found.len(), expected.len());
        // A mean has a Monte Carlo error of 0.02 sd.
        assert!(
            found
                .iter()
                .zip(expected)
                .all(|(found, row)| (found[0] - row[0]).abs() < 0.15 * row[1])
        );
        let predicted = |state| numbers(&quiet(place.spprb(&format!("predict {state} new.csv"))));
        for (found, row) in predicted("state").into_iter().zip(predicted("whole")) {
            assert!((found[0] - row[0]).abs() < 0.05 * (row[2] - row[1]), "{found:?} for {row:?}");
        }
    }
}

#[test]
fn kills_and_bad_rows_lose_nothing_and_count_nothing_twice() {
    let place = Workplace::new();
    let lines = panel(&place, 10_000);
    let plain = "all.csv --family logistic --formula y~x+(1|shop) --group-room 16 --batch-size 2";
    let (expected, saving) = (quiet(place.fit(plain)), format!("{plain} --checkpoint state"));
    assert!(
        kill_until_done(&place, || place.fit_command(&saving)) > 1,
        "no kill fell inside the run"
    );
    assert_eq!(success(place.fit(&saving)).0, expected);

    std::fs::remove_file(place.path("state")).unwrap();
    place.write("all.csv", lines[..=30_000].concat() + "7,0,a,s1\n");
    assert_mentions(refusal(place.fit(&saving)), &["line 30002"]);
    assert_eq!(json(place.spprb("show state --json"))["rows"], 30_000);
    place.write("all.csv", lines.concat());
    assert_eq!(success(place.fit(&saving)).0, expected);
}

#[test]
fn the_settings_of_groups_are_checked() {
    let (place, ..) = shops();
    success(place.fit(&format!("data.csv {MODEL} --checkpoint state")));
    for (flags, part) in [
        (format!("{MODEL} --group-room 7"), "at least 8"),
        (format!("{MODEL} --group-room 9 --keep-rows 0"), "keeps rows"),
        (format!("{MODEL} --group-room 9 --checkpoint state"), "--group-room"),
        (format!("{MODEL} --groups-never-return --checkpoint state"), "--groups-never-return"),
        (format!("- {MODEL} --groups-never-return --effects out.csv"), "a pipe"),
        ("--family linear --formula y~x --group-room 9".to_owned(), "(1 | g)"),
    ] {
        assert_mentions(refusal(place.fit(&format!("data.csv {flags}"))), &[part]);
    }
    let polynomial = place.fit_command(&format!("- {MODEL} --keep-rows 0"));
    assert_mentions(refusal(place.piped(polynomial, "data.csv")), &["\"0\"", "--keep-rows 0"]);
}
