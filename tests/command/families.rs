//! Each family and its flags, from a table to the parameters that made it.

use std::fmt::Write;

use spprb::Generator;
use spprb::rand::RngExt;

use crate::workplace::*;

const ROWS: usize = 1_500;

/// A table with a response for each family. The linear predictor is 0.5 + 0.8 x.
fn table() -> String {
    let mut generator = Generator::new(3);
    let mut text = "x,heavy,amount,probit,cloglog,hits,tries,hours,calls,spread,extra,grade,choice,time,died,wage\n".to_owned();
    for _ in 0..ROWS {
        let (x, normal) =
            (generator.standard_normal(), [(); 6].map(|()| generator.standard_normal()));
        let eta = 0.5 + 0.8 * x;
        let mut exponential = || -(1.0 - generator.random::<f64>()).ln();
        let heavy =
            eta + normal[0] / (normal[1..5].iter().map(|z| z * z).sum::<f64>() / 4.0).sqrt();
        let gamma = [(); 2].map(|()| (exponential() + exponential()) / 2.0);
        let logistic = [(); 6].map(|()| (exponential() / exponential()).ln());
        let (probit, cloglog) = (normal[5] < eta, exponential() < eta.exp());
        let hits = logistic[..4].iter().filter(|&&noise| noise < eta).count();
        let grade = ["low", "medium", "high"]
            [[0.0, 1.5].iter().filter(|&&cut| 0.8 * x + logistic[4] > cut).count()];
        let waits = [exponential(), exponential() / eta.exp(), exponential() / (-x).exp()];
        let choice =
            ["a", "b", "c"][(0..3).min_by(|&a, &b| waits[a].total_cmp(&waits[b])).unwrap()];
        let (time, hours) = (eta.exp() * exponential().sqrt(), 0.5 + exponential());
        let mut count = |mean: f64| {
            (0..)
                .scan(0.0, |sum, _| Some(std::mem::replace(sum, *sum + exponential())))
                .take_while(|sum| *sum < mean)
                .count()
                - 1
        };
        let [calls, spread, extra] = [hours, gamma[1], 1.0].map(|factor| count(factor * eta.exp()));
        let (amount, extra) = (gamma[0] * eta.exp(), if logistic[5] < -1.0 { 0 } else { extra });
        let _ = writeln!(
            text,
            "{x},{heavy},{amount},{probit},{cloglog},{hits},4,{hours},{calls},{spread},{extra},{grade},{choice},{},{},{}",
            time.min(3.0),
            u8::from(time < 3.0),
            (eta + 0.5 * normal[0]).exp()
        );
    }
    text
}

#[test]
fn every_family_finds_the_parameters_that_made_its_data() {
    let place = Workplace::new();
    place.write("data.csv", table());
    let line = [("intercept", 0.5), ("x", 0.8)];
    let cases: [(&str, &[(&str, f64)]); 12] = [
        ("lognormal --formula wage~x", &[("sigma", 0.5)]),
        ("student --formula heavy~x", &[("sigma", 1.0), ("nu", 4.0)]),
        ("gamma --formula amount~x", &[("shape", 2.0)]),
        ("logistic --formula probit~x --link probit", &[]),
        ("binomial --formula cloglog~x --link cloglog", &[]),
        ("binomial --formula hits~x --trials tries", &[]),
        ("poisson --formula calls~x --exposure hours", &[]),
        ("negative-binomial --formula spread~x", &[("shape", 2.0)]),
        ("zero-inflated-poisson --formula extra~x", &[("zero_logit", -1.0)]),
        ("weibull --formula time~x --event died", &[("shape", 2.0)]),
        (
            "ordinal --formula grade~x --levels grade=low,medium,high",
            &[("x", 0.8), ("low|medium", 0.0), ("medium|high", 1.5)],
        ),
        (
            "categorical --formula choice~x",
            &[("b:intercept", 0.5), ("b:x", 0.8), ("c:intercept", 0.0), ("c:x", -1.0)],
        ),
    ];
    for (model, own) in cases {
        let report = json(
            place.fit(&format!("data.csv --family {model} --draws 1000 --json --checkpoint state")),
        );
        let has_classes = model.contains("ordinal") || model.contains("categorical");
        let truth = [if has_classes { &[] } else { &line[..] }, own].concat();
        assert!(
            warning_kinds(&report).is_empty()
                && !report["notes"].to_string().contains("overdispersed"),
            "{report:#}"
        );
        for (row, (name, value)) in report["parameters"].as_array().unwrap().iter().zip(&truth) {
            let (mean, sd) = estimate(&report, name);
            assert!(
                row["name"] == *name
                    && (mean - value).abs() < 4.0 * sd
                    && sd < 0.2 * value.abs().max(1.0),
                "{model}: {row}"
            );
        }
        #[cfg(feature = "cli")]
        {
            place.write("new.csv", "x,hours,tries\n1,2,10\n");
            let printed = quiet(place.spprb("predict state new.csv"));
            let cells: Vec<f64> = printed
                .lines()
                .nth(1)
                .unwrap()
                .split(',')
                .map(|cell| cell.parse().unwrap())
                .collect();
            assert!(
                cells.iter().all(|cell| cell.is_finite())
                    && cells[1] < cells[0]
                    && cells[0] < cells[2],
                "{model}: {printed}"
            );
        }
        std::fs::remove_file(place.path("state")).unwrap();
    }
}

#[test]
fn a_weighted_table_is_its_rows_repeated() {
    let place = Workplace::new();
    let cells = [("0,1.5", 30), ("1,1.5", 12), ("0,4", 9), ("1,4", 41), ("1,99", 0)];
    place.write(
        "short.csv",
        format!("y,x,n\n{}", cells.map(|(row, count)| format!("{row},{count}\n")).concat()),
    );
    place.write(
        "long.csv",
        format!("y,x\n{}", cells.map(|(row, count)| format!("{row}\n").repeat(count)).concat()),
    );
    assert_same_posterior(
        &json(place.fit(&format!("short.csv {LOGISTIC} --weights n --json"))),
        &json(place.fit(&format!("long.csv {LOGISTIC} --json"))),
    );
}

/// The groups are made up, so their sd is near 0. A seen group and a new one are then alike.
#[cfg(feature = "cli")]
#[test]
fn ordinal_groups_are_fitted_saved_and_predicted() {
    let place = Workplace::new();
    let line = |(row, line): (usize, &str)| match row {
        0 => format!("{line},g\n"),
        _ => format!("{line},g{}\n", row % 20),
    };
    place.write("data.csv", table().lines().take(301).enumerate().map(line).collect::<String>());
    let model = "ordinal --formula grade~x+(1|g) --levels grade=low,medium,high";
    let report = json(
        place.fit(&format!("data.csv --family {model} --draws 1000 --json --checkpoint state")),
    );
    for (name, value) in [("x", 0.8), ("low|medium", 0.0), ("medium|high", 1.5)] {
        let (mean, sd) = estimate(&report, name);
        assert!((mean - value).abs() < 4.0 * sd && sd < 0.25, "{name}: {mean} ({sd})");
    }
    place.write("new.csv", "x,g\n0,g1\n0,other\n");
    let printed = unwarned(place.spprb("predict state new.csv --draws 500")).0;
    assert!(printed.starts_with("p_low,p_low_lower,"), "{printed}");
    for row in printed.lines().skip(1) {
        let chances: Vec<f64> = row.split(',').step_by(3).map(|p| p.parse().unwrap()).collect();
        assert!(
            (chances.iter().sum::<f64>() - 1.0).abs() < 1e-12 && (chances[0] - 0.5).abs() < 0.15
        );
    }
}
