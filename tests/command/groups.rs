//! Models with groups, on files as they come.

use spprb::Generator;

use crate::common::*;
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
        "a.csv b.csv {MODEL} --batch-size 64 --checkpoint state --effects effects.csv --json"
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
fn a_group_that_comes_back_is_an_error_that_names_it() {
    let (place, lines, _) = shops();
    assert_mentions(
        refusal(place.piped(place.fit_command(&format!("- {MODEL}")), "data.csv")),
        &["\"0\"", "line 202"],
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
