//! Real tables, against `lme4`, `optim` and NUTS. Run these with
//! `SPPRB_REFERENCE_DATA=FOLDER cargo test --test groups -- --ignored`.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use spprb::Likelihood;
use spprb::models::groups::MixedModel;
use spprb::models::{Family, RegressionBatch};
use spprb::ndarray::Array2;

use crate::exact;
use crate::references::{self, MIXED, SURVEYS, number, records};

fn folder() -> PathBuf {
    let root =
        PathBuf::from(std::env::var_os("SPPRB_REFERENCE_DATA").expect("set SPPRB_REFERENCE_DATA"));
    if root.join("data").is_dir() { root.join("data/groups") } else { root.join("groups") }
}

/// The estimates, and the log-likelihood there.
fn estimates(name: &str) -> (Vec<f64>, f64) {
    let fits = records(&folder(), "fits").into_iter().filter(|record| record["data"] == name);
    let mut theta: Vec<f64> = fits.map(|record| number(&record, "estimate")).collect();
    if name == "chem97" {
        theta[1..4].rotate_right(1);
    }
    let log_likelihood = theta.pop().unwrap();
    (theta, log_likelihood)
}

#[test]
#[ignore = "needs the reference data"]
fn log_likelihoods_match() {
    for name in MIXED.into_iter().chain(SURVEYS) {
        let (theta, expected) = estimates(name);
        let found = if MIXED.contains(&name) {
            let (table, _) = references::mixed(&folder(), name);
            table.model().log_likelihood(&theta, &table.whole())
        } else {
            references::survey_model(name)
                .log_likelihood(&theta, &references::sites(&references::survey(&folder(), name)))
        };
        assert!((found - expected).abs() < 1e-6, "{name}: {found} for {expected}");
    }
}

#[test]
#[ignore = "needs the reference data"]
fn conditional_modes_match() {
    let all = records(&folder(), "effects");
    for name in MIXED {
        let (table, labels) = references::mixed(&folder(), name);
        let modes = table.model().conditional_modes(&estimates(name).0, &table.whole()).unwrap();
        let modes: HashMap<_, _> = labels.into_iter().zip(modes).collect();
        let expected: Vec<_> = all.iter().filter(|record| record["data"] == name).collect();
        assert_eq!(expected.len(), modes.len() * table.effects);
        for record in expected {
            let found = modes[&record["group"]][usize::from(record["term"] != "(Intercept)")];
            let gap = (found.mode - number(record, "mode"))
                .abs()
                .max((found.sd - number(record, "sd")).abs());
            assert!(gap < 1e-3 * found.sd, "{found:?} for {record:?}");
        }
    }
}

/// `examples/groups_study` writes the quantiles of NUTS.
#[test]
#[ignore = "needs the reference data"]
fn posteriors_match_nuts_without_quadrature() {
    let quantiles = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/groups/nuts");
    for name in MIXED.into_iter().chain(SURVEYS) {
        let draws = references::fit(&folder(), name).unwrap();
        assert_eq!(draws.warnings(), [], "{name}");
        let distances = exact::distances(&draws, &quantiles, name).unwrap();
        assert!(distances.iter().all(|&distance| distance < 0.025), "{name}: {distances:?}");
    }
}

/// Randall's ratings of wine, with the fit of R's `ordinal::clmm` by 15 nodes.
#[test]
#[ignore = "needs the reference data"]
fn ordinal_ratings_by_judge_match_r_and_nuts() {
    let folder = folder().with_file_name("mixed");
    let mut rows = records(&folder, "wine");
    rows.sort_by_key(|row| number(row, "judge") as u64);
    let x = Array2::from_shape_fn((rows.len(), 2), |(row, column)| {
        let (name, level) = [("temp", "warm"), ("contact", "yes")][column];
        f64::from(rows[row][name] == level)
    });
    let ratings = rows.iter().map(|row| number(row, "rating") - 1.0).collect();
    let batch = RegressionBatch::new(x, ratings).unwrap();
    let judges: Vec<u64> = rows.iter().map(|row| number(row, "judge") as u64 - 1).collect();

    let fits = std::fs::read_to_string(folder.join("fits.csv")).unwrap();
    let lines = fits.lines().filter(|line| line.starts_with("\"wine\""));
    let found: Vec<f64> =
        lines.map(|line| line.rsplit(',').nth(1).unwrap().parse().unwrap()).collect();
    // R lists four cut points, two coefficients and the sd.
    let theta = [&found[4..7], &found[..4]].concat();
    let family = Family::Ordinal(crate::textbook::classes(5));
    let model = MixedModel::new(family.clone(), ["warm", "contact"], "judge").unwrap();
    let value = model.log_likelihood(&theta, &batch.clone().grouped_by(judges.clone()).unwrap());
    // R's figure has five decimals.
    assert!((value - found[7]).abs() < 1e-5, "{value} for {}", found[7]);
    crate::families::assert_matches_nuts(&family, &batch, &judges, &theta);
}
