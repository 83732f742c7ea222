//! Tables whose groups get rows every night.

use spprb::models::RegressionBatch;
use spprb::prior::Normal;
use spprb::{Generator, RecursiveSampler, Result};

use super::streams::Calibration;
use super::table::{LOGISTIC, Table};

/// The table cut into nights, each with the next part of every group.
pub fn nights(table: &Table, count: usize) -> Vec<RegressionBatch> {
    let (whole, mut labels, mut of_night) = (table.whole(), Vec::new(), vec![Vec::new(); count]);
    for (group, rows) in table.groups.iter().enumerate() {
        for row in 0..rows.len() {
            of_night[row * count / rows.len()].push(labels.len());
            labels.push(group);
        }
    }
    let whole = whole.with_group_labels(labels).unwrap();
    of_night.into_iter().map(|rows| whole.select(rows).unwrap()).collect()
}

/// Fits 40 groups of 120 rows over 12 nights, with room for 12 rows of each, at parameters that are
/// drawn from the prior.
pub fn calibrate(fits: usize, seed: u64) -> Result<Calibration> {
    let (mut generator, mut found) = (Generator::new(seed), Calibration::default());
    for fit in 0..fits {
        let truth = Calibration::truth(&mut generator);
        let table = Table::simulate(LOGISTIC, 1, &truth, [120; 40], &mut generator);
        let builder = RecursiveSampler::builder(table.model()).keep_rows(Normal::new(0.0, 1.0)?);
        let nights = nights(&table, 12);
        let mut sampler = builder.group_room(12).draws(400).seed(fit as u64).start(&nights[0])?;
        sampler.run(nights[1..].iter().map(Ok), &mut ())?;
        assert!(sampler.measured_error() > Some(0.0));
        found.add(&sampler.draws()?, truth);
    }
    Ok(found)
}
