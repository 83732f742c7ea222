//! The default prior depends on neither a predictor's zero nor its unit, and says when it matters.

use proptest::prelude::*;
use spprb::Generator;
use spprb::io::{MemoryTable, Values};
use spprb::models::Family;
use spprb::regression::{Fit, Options, Passes, Posterior, Regression};

use crate::common::*;
use crate::workplace::*;

/// A zero and a unit for each of `x` and `z`.
type Units = [(f64, f64); 2];
const AS_GIVEN: Units = [(0.0, 1.0); 2];

/// Rows `first..end` of one simulated table, with 6 rows a group. `x` rises along it.
fn table(rows: std::ops::Range<usize>, [x_unit, z_unit]: Units) -> MemoryTable {
    let mut generator = Generator::new(4);
    let normals =
        Vec::from_iter((0..rows.end).map(|_| [(); 5].map(|()| generator.standard_normal())));
    let x = |row: usize| normals[row][0] + row as f64 / 1_000.0;
    let eta = |row: usize| {
        let group = normals[row - row % 6];
        (1.5 + 0.5 * group[3]) * x(row) + normals[row][1] + group[4] + normals[row][2]
    };
    let numbers = |value: &dyn Fn(usize) -> f64| Values::numbers(rows.clone().map(value));
    MemoryTable::new(format!("rows from {}", rows.start))
        .column("y", numbers(&eta))
        .column("hit", numbers(&|row| f64::from(eta(row) > 0.0)))
        .column("grade", numbers(&|row| (eta(row) / 2.0).round().clamp(-1.0, 1.0)))
        .column("x", numbers(&|row| x_unit.0 + x_unit.1 * x(row)))
        .column("z", numbers(&|row| z_unit.0 + z_unit.1 * normals[row][1]))
        .column("d", numbers(&|row| z_unit.0 + z_unit.1 * f64::from(row % 7 == 0)))
        .column("size", numbers(&|row| z_unit.1.abs() * normals[row][1].exp()))
        .column("f", Values::texts(rows.clone().map(|row| ["a", "b", "c"][row % 3])))
        .column("g", Values::integers(rows.clone().map(|row| (row / 6) as i64)))
}

/// For each of the table's rows: the mean of the first prediction, and the width of its interval.
fn predictions(posterior: &Posterior, table: MemoryTable) -> Vec<(f64, f64)> {
    let block = posterior.predict(table, 0.8).unwrap().next().unwrap().unwrap();
    block.rows().into_iter().map(|row| (row[0], row[2] - row[1])).collect()
}

/// With so few rows the prior matters, so a prior that moved would show.
fn assert_same_fit(family: &Family, formula: &str, units: Units) {
    let [found, expected] = [units, AS_GIVEN].map(|units| {
        let model = Regression::new(family.clone(), formula).unwrap();
        let posterior = model
            .fit([table(0..36, units)], Options::new().draws(4_000))
            .unwrap()
            .posterior()
            .unwrap();
        (posterior.log_evidence(), predictions(&posterior, table(0..12, units)))
    });
    // The evidence is off by about 0.03, and would change by the log of any change in a prior's sd.
    let evidence_gap = found.0.zip(expected.0).map_or(0.0, |(found, expected)| found - expected);
    assert!(evidence_gap.abs() < 0.15, "{formula} in {units:?}: {evidence_gap}");
    for ((mean, width), (expected_mean, expected_width)) in found.1.into_iter().zip(expected.1) {
        // An 80% interval is 2.6 sds wide, so this is 4 errors of a difference at an ESS of 1,000. The
        // floor is for probabilities so near 0 or 1 that their mean lies outside the interval.
        let limit = 0.07 * expected_width + 0.01;
        assert!(
            (mean - expected_mean).abs() < limit && (width - expected_width).abs() < 3.0 * limit,
            "{formula} in {units:?}: {mean} ({width}) for {expected_mean} ({expected_width})"
        );
    }
}

fn unit() -> impl Strategy<Value = (f64, f64)> {
    (-700.0..700.0f64, -6.0..6.0f64, any::<bool>()).prop_map(|(sds, log, is_reversed)| {
        (sds * log.exp(), if is_reversed { -log.exp() } else { log.exp() })
    })
}

proptest! {
    #![proptest_config(property_config(2))]

    #[test]
    fn shifting_or_rescaling_a_predictor_leaves_the_fit_as_it_was(units in [unit(), unit()]) {
        let logistic = Family::Bernoulli(Default::default());
        for terms in [
            "x * z",
            "f * x",
            "0 + f + f:x",
            "x + I(x^2)",
            "I(x / 3 - 1) + I((50 - x)^2) + d",
            "x + z + I(x * z)",
            "log(size) * x",
            "x + offset(log(size))",
        ] {
            assert_same_fit(&logistic, &format!("hit ~ {terms}"), units);
        }
        assert_same_fit(&Family::Ordinal(Vec::new()), "grade ~ x * d", units);
        assert_same_fit(&Family::Categorical(Vec::new()), "grade ~ x + z", units);
        assert_same_fit(&Family::Linear, "y ~ z + (1 + x | g)", units);
    }
}

#[test]
fn a_calendar_year_keeps_its_slopes_and_its_interaction() {
    let place = Workplace::with_reports();
    let slopes = "year_slope.csv --family linear --formula y~year+(1+year|id) --json";
    let report = json(place.fit(&format!("{slopes} --effects effects.csv")));
    // lme4's REML, with the year centred.
    let ((slope, error), (sd, _)) = (estimate(&report, "year"), estimate(&report, "sd_id_year"));
    assert!(
        (slope - 0.369).abs() < 0.01 && (0.14..0.16).contains(&error) && (sd - 0.6).abs() < 0.05
    );
    assert!(
        warning_kinds(&report).is_empty() && estimate(&report, "cor_id_intercept_year").0 < -0.9999
    );
    // Each group's intercept is that of the year 0, so it all but cancels the slope's part in 2012.
    let mean = |line: &String| line.split(',').nth(2).unwrap().parse::<f64>().unwrap();
    let effects: Vec<f64> = place.lines("effects.csv")[1..].iter().map(mean).collect();
    assert!(effects.chunks(2).all(|pair| (pair[0] + 2012.0 * pair[1]).abs() < 3.0));
    assert!(effects.iter().any(|intercept| *intercept > 1_000.0));

    let interaction = "year_interaction.csv --family logistic --formula y~arm*year --json";
    assert_estimates(&json(place.fit(interaction)), &[("arm=b:year", 0.274, 0.044)], 0.1);

    for (command, shaped) in [(slopes, "sd_id_year"), (interaction, "arm=b:year")] {
        let report = json(place.fit(&format!("{command} --prior-sd 10")));
        assert_eq!(warning_kinds(&report), ["GivenPrior"]);
        assert_mentions(&report["warnings"][0]["message"], &[shaped, "without --prior-sd"]);
    }
}

#[test]
fn a_prior_that_shapes_parameters_names_them_all() {
    let place = Workplace::with_reports();
    let warning = |command: &str, kind: &str| {
        let report = json(place.fit(&format!("{command} --json")));
        assert_eq!(warning_kinds(&report), [kind], "{command}");
        let message = report["warnings"][0]["message"].as_str().unwrap();
        message.split_once("posterior of ").unwrap().1.split_once(';').unwrap().0.to_owned()
    };
    assert_eq!(
        warning("only_zeros.csv --family logistic --formula y~f", "DefaultPrior"),
        "intercept, f=b"
    );

    let empty = (0..600).map(|row| format!("0,l{:02}\n", row % 60));
    place.write(
        "empty.csv",
        format!("y,f\n{}{}", "0,a\n1,a\n".repeat(200), empty.collect::<String>()),
    );
    let levels = Vec::from_iter((0..60).map(|level| format!("f=l{level:02}")));
    // Each level's prior pulls the intercept a little, and all together by over 1 sd.
    assert_eq!(
        warning("empty.csv --family logistic --formula y~f", "DefaultPrior"),
        format!("intercept, {}", levels.join(", "))
    );

    // The groups' sd is 3.4.
    let groups = "padded_ids.csv --family linear --formula y~0+(1|id) --prior-sd 2";
    assert!(warning(groups, "GivenPrior").contains("sd_id_intercept"));
    // Normal errors say little of the degrees of freedom.
    for prior in ["", "--prior-sd 50"] {
        let command = format!("logical.csv --family student --formula y~x*done {prior}");
        assert!(warning(&command, "DefaultPrior").starts_with("nu, which the data bound"));
    }
    for fair in ["linear --formula y~x*done", "linear --formula y~x*done --prior-sd 5"] {
        quiet(place.fit(&format!("logical.csv --family {fair}")));
    }
}

#[test]
fn weights_that_are_shares_are_refused_with_their_sum() {
    let place = Workplace::with_reports();
    for method in ["", "--keep-rows 0"] {
        let command =
            format!("shares_as_weights.csv --family linear --formula y~x --weights share {method}");
        assert_mentions(
            refusal(place.fit(&command)),
            &["sum of the weights in share", "is 1 in 100 rows"],
        );
    }
}

/// Each shard fits the slopes about its own first rows, which lie 2 sds of `x` apart.
#[test]
fn shards_with_slopes_by_group_merge_into_the_whole_fit() {
    let units = [(2_000.0, 1.0), (0.0, 1.0)];
    let report = |fit: &Fit| {
        serde_json::from_str::<serde_json::Value>(&fit.posterior().unwrap().to_json()).unwrap()
    };
    let model = Regression::new(Family::Linear, "y ~ x + z + (1 + x | g)").unwrap();
    let fit = |model: &Regression, rows| {
        model.fit([table(rows, units)], Options::new().passes(Passes::One).batch_size(600)).unwrap()
    };
    let whole = report(&fit(&model, 0..4_200));
    let mut merged = fit(&model, 0..2_100);
    merged.merge(&fit(&model, 2_100..4_200)).unwrap();
    assert_same_posterior(&report(&merged), &whole);

    let small = model.keep_rows(200);
    let mut merged = fit(&small, 0..2_100);
    merged.merge(&fit(&small, 2_100..4_200)).unwrap();
    let thinned = report(&merged);
    let error = thinned["measured_error"].as_f64().unwrap();
    for name in ["x", "z", "sd_g_intercept", "sd_g_x", "sigma"] {
        let ((mean, _), (expected, sd)) = (estimate(&thinned, name), estimate(&whole, name));
        assert!(
            error < 0.5 && (mean - expected).abs() < (4.0 * error + 0.06) * sd,
            "{name}: {mean}, {error}"
        );
    }
}
