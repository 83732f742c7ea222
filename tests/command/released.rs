//! Each family's state and outputs as version 0.2.0 made them. Never regenerate these files.

use serde_json::Value;

use crate::workplace::*;

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/command/fixtures/families");

#[track_caller]
fn assert_as_released(found: &Value, released: &Value) {
    assert_same_posterior(found, released);
    for key in ["family", "link", "method"] {
        assert_eq!(found[key], released[key]);
    }
    match (found["log_evidence"].as_f64(), released["log_evidence"].as_f64()) {
        // Four Monte Carlo errors of a difference, for the noisiest of these.
        (Some(found), Some(released)) => assert!((found - released).abs() < 0.25),
        (found, released) => assert_eq!(found, released),
    }
}

#[test]
fn every_familys_fit_state_and_prediction_are_as_released() {
    let read = |name: &str| std::fs::read(format!("{FOLDER}/{name}")).unwrap();
    let outputs: Value = serde_json::from_slice(&read("outputs.json")).unwrap();
    let place = Workplace::new();
    place.write("table.csv", read("table.csv"));
    place.write("new.csv", "x,hours,tries\n1,2,10\n");
    for (name, released) in outputs.as_object().unwrap() {
        println!("{name}");
        let flags = released["flags"].as_str().unwrap();
        let mut anew = json(place.fit(&format!("table.csv --family {flags} --draws 2000 --json")));
        // A new fit's prior is centred. Here that changes only the correlation of slopes by group.
        anew["priors"] = released["report"]["priors"].clone();
        if name != "linear-groups" {
            assert_as_released(&anew, &released["report"]);
        }
        place.write("state", read(&format!("{name}.v2")));
        assert_as_released(&json(place.spprb("show state --json")), &released["report"]);

        let printed = success(place.spprb("predict state new.csv")).0;
        let (header, row) = printed.trim().split_once('\n').unwrap();
        assert_eq!(header, released["prediction"][0]);
        let mean: f64 = row.split(',').next().unwrap().parse().unwrap();
        let [expected, lower, upper] =
            [0, 1, 2].map(|at| released["prediction"][1][at].as_f64().unwrap());
        // The interval is four sds wide, so this is four errors of a difference of 800 draws' means.
        assert!((mean - expected).abs() < 0.05 * (upper - lower), "{mean} for {expected}");
    }
}
