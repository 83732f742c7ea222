//! Real CmdStan output.

use spprb::io::StanCsv;

use super::{numbers, records, reference_path};
use crate::common::assert_mentions;

#[test]
#[ignore = "needs SPPRB_REFERENCE_DATA"]
fn every_file_reads_as_expected() {
    let rows = records("stan_csv/expected.csv");
    assert_eq!(rows.len(), 10);
    for row in rows {
        let draws = numbers(&format!("stan_csv/{}", row["file"]));
        let found =
            [draws.len().to_string(), draws.names().len().to_string(), draws.names()[0].clone()];
        assert_eq!(
            found,
            ["draws", "parameters", "first_parameter"].map(|column| row[column].clone()),
            "{}",
            row["file"]
        );
        let mean = draws.values().column(0).mean().unwrap_or(0.0);
        approx::assert_relative_eq!(
            mean,
            row["first_parameter_mean"].parse().unwrap_or(0.0),
            max_relative = 1e-9
        );
    }
}

#[test]
#[ignore = "needs SPPRB_REFERENCE_DATA"]
fn a_last_row_cut_anywhere_is_an_error_with_its_line() {
    let text = std::fs::read_to_string(reference_path("stan_csv/ordinary.csv")).unwrap();
    let lines: Vec<&str> = text.split_inclusive('\n').take(100).collect();
    for length in 1..lines[99].len() {
        let cut = lines[..99].concat() + &lines[99][..length];
        assert_mentions(StanCsv::new().read(cut.as_bytes(), "cut.csv").unwrap_err(), &["line 100"]);
    }
}
