//! The prior on the coefficients.

use spprb::Result;
use spprb::diagnostics::Summary;
use spprb::models::RegressionBatch;
use spprb::ndarray::ArrayView1;
use spprb::prior::{Flat, Independent, Normal};

use super::flags::Family;

/// The prior sd of the change in the linear predictor over one sd of a predictor.
const EFFECT_SD: f64 = 2.5;
/// The same in a linear model, in units of the response's size. A wide prior costs that model
/// nothing, and a first batch of sorted data understates the size.
const LINEAR_EFFECT_SD: f64 = 100.0;

fn positive_or(value: f64, otherwise: f64) -> f64 {
    if value > 0.0 && value.is_finite() { value } else { otherwise }
}

/// Weak prior sds for the intercept and the slopes, in the units of the first batch.
pub fn weak_sds(family: Family, first: &RegressionBatch) -> Vec<f64> {
    let size = |column: ArrayView1<'_, f64>| column.pow2().mean().unwrap_or(0.0).sqrt();
    let (effect, level) = match family {
        Family::Logistic => (EFFECT_SD, 0.0),
        Family::Poisson => (EFFECT_SD, size(first.response()).ln_1p()),
        Family::Linear => (LINEAR_EFFECT_SD * positive_or(size(first.response()), 1.0), 0.0),
    };
    let mut variance = (2.0 * effect + level + first.offset().map_or(0.0, size)).powi(2);
    let mut sds = vec![0.0];
    for column in first.predictors().columns() {
        // An indicator's natural step is one, however rare it is; a constant shows only its size.
        let is_indicator = column.iter().all(|&x| x == 0.0 || x == 1.0);
        let is_constant = column.iter().all(|&x| x == column[0]);
        let spread = if is_indicator {
            0.5
        } else if is_constant {
            column[0].abs()
        } else {
            positive_or(column.std(0.0), 1.0)
        };
        sds.push(effect / spread);
        // The intercept has to be able to undo every slope at the predictors' means.
        variance += (effect / spread * column.mean().unwrap_or(0.0)).powi(2);
    }
    sds[0] = variance.sqrt();
    sds.into_iter().map(|sd| format!("{sd:.1e}").parse().unwrap_or(sd)).collect()
}

/// Independent normals with these sds, flat where one is infinite, and flat on any sigma.
pub fn prior(family: Family, sds: &[f64]) -> Result<Independent> {
    let mut prior = Independent::new();
    for &sd in sds {
        prior = if sd.is_infinite() {
            prior.then(1, Flat)
        } else {
            prior.then(1, Normal::new(0.0, sd)?)
        };
    }
    Ok(if family == Family::Linear { prior.then(1, Flat) } else { prior })
}

/// A default prior that turns out not to be weak must not go unnoticed.
pub fn doubts(sds: &[f64], summary: &Summary) -> Option<String> {
    let rows = summary.parameters().iter().zip(sds);
    // The prior has pulled an estimate by about mean * (sd / prior sd)^2.
    let shaped =
        rows.filter(|(row, sd)| row.sd > 0.7 * **sd || row.mean.abs() * row.sd > 0.5 * **sd * **sd);
    let names: Vec<&str> = shaped.map(|(row, _)| row.name.as_str()).collect();
    (!names.is_empty()).then(|| {
        format!(
            "the default prior, which is scaled to the first batch, shapes the posterior of {}; set --prior-sd, or use a larger --first-batch",
            names.join(", ")
        )
    })
}
