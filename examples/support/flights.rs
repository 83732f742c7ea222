//! The flights job, for the tests and benchmarks.

use std::path::PathBuf;

use spprb::io::{CsvBatches, CsvTable, read_ahead};
use spprb::models::RegressionBatch;
use spprb::prior::Normal;
use spprb::{Draws, Error, Likelihood, RecursiveSampler, Result};

pub const PREDICTORS: [&str; 6] = ["distance", "hour", "month", "jfk", "lga", "weekend"];
pub const PRIOR_SD: f64 = 2.5;

pub fn data_file(name: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("examples/data").join(name)
}

pub fn open(batch_size: usize) -> Result<CsvBatches<'static>> {
    CsvTable::new("late")
        .predictors(PREDICTORS)
        .batch_size(batch_size)
        .open(data_file("flights.csv.gz"))
}

/// The unpacked file's lines, each with its end.
pub fn lines() -> Result<Vec<String>> {
    let text = std::io::read_to_string(flate2::read::GzDecoder::new(std::fs::File::open(
        data_file("flights.csv.gz"),
    )?))?;
    Ok(text.split_inclusive('\n').map(str::to_owned).collect())
}

/// The whole job: reading, the first stage, 65 updates and 10,000 draws.
pub fn stream<L: Likelihood<Batch: Sized>>(
    model: L,
    convert: fn(RegressionBatch) -> L::Batch,
    seed: u64,
) -> Result<Draws> {
    let mut batches = read_ahead(open(5_000)?, 32).map(|batch| batch.map(convert));
    let first = batches.next().ok_or_else(|| Error::external("no flights"))??;
    let mut sampler =
        RecursiveSampler::builder(model).seed(seed).start(&Normal::new(0.0, PRIOR_SD)?, &first)?;
    sampler.run(batches, &mut ())?;
    sampler.draws()
}

/// Against R's `glm` for `data`: the worst mean's error in standard errors, and the worst sd's as a
/// share.
pub fn errors_from_glm(draws: &Draws, data: &str) -> Result<(f64, f64)> {
    let fits = std::fs::read_to_string(data_file("glm_fits.csv"))?;
    let mut errors = Vec::new();
    for cells in fits
        .lines()
        .map(|line| line.split(',').collect::<Vec<_>>())
        .filter(|cells| cells[0] == data)
    {
        let (column, [estimate, error]) =
            (draws.column(cells[2])?, [3, 4].map(|cell| cells[cell].parse().unwrap_or(f64::NAN)));
        errors.push(
            [
                (column.sum() / column.len() as f64 - estimate) / error,
                column.std(1.0) / error - 1.0,
            ]
            .map(f64::abs),
        );
    }
    let worst = |part: usize| {
        errors.iter().map(|both| both[part]).max_by(f64::total_cmp).unwrap_or(f64::NAN)
    };
    Ok((worst(0), worst(1)))
}
