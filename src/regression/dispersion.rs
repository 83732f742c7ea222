//! Whether counts vary more than a Poisson regression allows.

use serde::{Deserialize, Serialize};

use super::model::Model;
use super::state::float;
use super::tuning::{PLAIN_EVIDENCE, PLAIN_RATIO};
use crate::Units;
use crate::error::setting::setting_to;
use crate::models::RegressionBatch;
use crate::models::record::{HEADER, OFFSET, RESPONSE, WEIGHT};

/// Sums over rows of Poisson counts. States store these fields for good.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Dispersion {
    #[serde(with = "float")]
    rows: f64,
    /// Pearson's statistic: the sum of (y - mu)^2 / mu.
    #[serde(with = "float")]
    pearson: f64,
    /// Its variance if the counts are Poisson: the sum of 2 + 1 / mu.
    #[serde(with = "float")]
    variance: f64,
}

impl Dispersion {
    /// Adds a row's record that stands for `weight` rows.
    pub(super) fn add(&mut self, theta: &[f64], record: &[f64], weight: f64) {
        let Some((header, terms)) = record.split_at_checked(HEADER) else { return };
        let eta = header[OFFSET] + terms.iter().zip(theta).map(|(x, b)| x * b).sum::<f64>();
        let (mu, rows) = (eta.exp(), weight * header[WEIGHT]);
        if mu.is_normal() {
            self.rows += rows;
            self.pearson += rows * (header[RESPONSE] - mu).powi(2) / mu;
            self.variance += weight * rows * (2.0 + 1.0 / mu);
        }
    }

    pub(super) fn add_batch(&mut self, theta: &[f64], model: &Model, batch: &RegressionBatch) {
        let mut units = Units::new();
        model.regression.as_units().into_iter().for_each(|model| model.split(batch, &mut units));
        units.as_slice().iter().for_each(|record| self.add(theta, record, 1.0));
    }

    /// What to tell the user, if the counts are plainly overdispersed.
    pub(super) fn note(&self, coefficients: usize) -> Option<String> {
        let freedom = self.rows - coefficients as f64;
        let ratio = self.pearson / freedom;
        let is_plain =
            ratio > PLAIN_RATIO && self.pearson - freedom > PLAIN_EVIDENCE * self.variance.sqrt();
        is_plain.then(|| {
            format!(
                "the counts are overdispersed: they vary {ratio:.1} times as much as Poisson counts, \
                 so these intervals are about {:.1} times too narrow; use {}",
                ratio.sqrt(),
                setting_to("family", &["negative-binomial"])
            )
        })
    }
}
