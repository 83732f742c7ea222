//! Bandwidths and diagnostics against R.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use spprb::diagnostics::*;
use spprb::ndarray::ArrayView1;
use spprb::proposal::Bandwidth;

use super::{numbers, records};

fn sample(name: &str) -> Vec<f64> {
    static ROWS: std::sync::LazyLock<Vec<(String, f64)>> = std::sync::LazyLock::new(|| {
        records("bandwidths/samples.csv")
            .iter()
            .map(|row| (row["sample"].clone(), row["value"].parse().unwrap()))
            .collect()
    });
    let half = ["_first_half", "_second_half"].iter().position(|suffix| name.ends_with(suffix));
    let is_own = |own: &str| {
        if half.is_some() { own.split('_').next() == name.split('_').next() } else { own == name }
    };
    let values: Vec<f64> = ROWS.iter().filter(|row| is_own(&row.0)).map(|row| row.1).collect();
    half.map_or(&values[..], |half| values.chunks(values.len() / 2).nth(half).unwrap()).to_vec()
}

#[test]
#[ignore = "needs SPPRB_REFERENCE_DATA"]
fn bandwidths_match() {
    let rows = records("bandwidths/expected.csv");
    assert_eq!(rows.len(), 66);
    for row in rows {
        let found = row["selector"].parse::<Bandwidth>().unwrap().select(&sample(&row["sample"]));
        let number = |column: &str| row[column].parse::<f64>().ok();
        // R stops, returns 0, or invents a spread.
        let is_invented =
            row["selector"] == "nrd0" && ["zero_iqr_100", "constant_50"].contains(&&*row["sample"]);
        if number("value").is_none_or(|value| value == 0.0) || is_invented {
            assert_eq!(found, None, "{row:?}");
            continue;
        }
        let expected = number("value_refined").or(number("value")).unwrap();
        // R's own binning moves SJ-dpi by up to 0.9%; this grid is finer.
        let tolerance = number("tol")
            .unwrap_or(expected * if row["selector"] == "SJ-dpi" { 1e-3 } else { 1e-9 });
        assert!((found.unwrap() - expected).abs() <= tolerance, "{found:?} for {row:?}");
    }
}

#[test]
#[ignore = "needs SPPRB_REFERENCE_DATA"]
fn ks_statistics_match() {
    for row in records("bandwidths/ks.csv") {
        let found = ks_statistic(
            ArrayView1::from(&sample(&row["sample_a"])),
            ArrayView1::from(&sample(&row["sample_b"])),
        );
        assert_abs_diff_eq!(found, row["statistic"].parse().unwrap(), epsilon = 1e-12);
    }
}

#[test]
#[ignore = "needs SPPRB_REFERENCE_DATA"]
fn convergence_diagnostics_match() {
    for row in records("diagnostics/expected_draws.csv") {
        let draws = numbers(&format!("diagnostics/{}", row["file"]));
        let chains = draws.values();
        let found = [
            ("rhat", rhat(chains)),
            ("ess_bulk", ess_bulk(chains)),
            ("ess_tail", ess_tail(chains)),
            ("ess_mean", ess_mean(chains)),
            ("mcse_mean", mcse_mean(chains)),
        ];
        for (column, found) in found {
            let matches = row[column]
                .parse::<f64>()
                .map_or(found.is_nan(), |expected| (found / expected - 1.0).abs() < 1e-9);
            assert!(matches, "{column} is {found} for {row:?}");
        }
    }
}

#[test]
#[ignore = "needs SPPRB_REFERENCE_DATA"]
fn pareto_smoothing_matches() {
    let (raw, smoothed) =
        (numbers("diagnostics/log_weights.csv"), numbers("diagnostics/smoothed_log_weights.csv"));
    for row in records("diagnostics/expected_psis.csv") {
        let found = ParetoSmoothed::new(&raw.column(&row["column"]).unwrap().to_vec()).unwrap();
        assert_abs_diff_eq!(found.k(), row["pareto_k"].parse().unwrap(), epsilon = 1e-8);
        assert_relative_eq!(found.ess(), row["ess_smoothed"].parse().unwrap(), max_relative = 1e-8);
        assert_abs_diff_eq!(
            ArrayView1::from(found.log_weights()),
            smoothed.column(&row["column"]).unwrap(),
            epsilon = 1e-8
        );
    }
}
