//! The paper's partition diagnostic: fits of one data set in different batches must agree.

use rand::seq::SliceRandom;

use super::ks_by_parameter;
use crate::{Draws, Error, Generator, Result};

/// The 99.9% quantile of Kolmogorov's distribution. It bounds a mean over parameters too, however
/// they are correlated.
const KOLMOGOROV_QUANTILE: f64 = 1.95;
/// Below this, the allowance for Monte Carlo error is too wide to show anything.
const MIN_ESS: f64 = 100.0;
/// A partition holds every row's index twice, which for this many takes 8 GB.
const MAX_ROWS: usize = 500_000_000;

/// Fits the same data in several random partitions and orders, and compares the results.
///
/// Disagreement proves that a fit is wrong. Agreement cannot reveal an error that all the fits
/// share. The rows must be exchangeable, so this does not suit a time series.
///
/// ```
/// use spprb::diagnostics::{PartitionCheck, Verdict};
/// use spprb::models::{PoissonRegression, RegressionBatch};
/// use spprb::ndarray::{Array1, Array2};
/// use spprb::{RecursiveSampler, prior::Normal};
///
/// let counts = Array1::from_shape_fn(90, |row| (row % 7) as f64);
/// let data = RegressionBatch::new(Array2::from_shape_fn((90, 1), |(row, _)| (row % 2) as f64), counts)?;
/// let report = PartitionCheck::new([30, 30, 30]).partitions(3).run(|batches, seed| {
///     let mut sampler = RecursiveSampler::builder(PoissonRegression::new(["odd"]))
///         .seed(seed)
///         .start(&Normal::new(0.0, 2.0)?, &data.select(batches[0].iter().copied())?)?;
///     for rows in &batches[1..] {
///         sampler.update(&data.select(rows.iter().copied())?)?;
///     }
///     sampler.draws()
/// })?;
/// assert_eq!(report.verdict, Verdict::Agree);
/// # Ok::<(), spprb::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct PartitionCheck {
    batch_sizes: Vec<usize>,
    partitions: usize,
    seed: u64,
    tolerance: f64,
}

/// What a [`PartitionCheck`] concluded.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// Every pair of fits is as close as Monte Carlo error and the tolerance allow.
    Agree,
    /// Some pair is not: use more draws, a smaller lambda, or the default proposal.
    Disagree,
    /// No pair disagrees, but a fit has an effective sample size below 100: use more draws.
    TooFewDraws,
}

/// The distance between two of the fits.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct PairDistance {
    /// The two fits' indices.
    pub fits: (usize, usize),
    /// Their KS statistic, averaged over the parameters.
    pub mean_ks: f64,
    /// The most that Monte Carlo error explains, given their effective sample sizes, plus the
    /// tolerance.
    pub allowed: f64,
}

/// The result of a [`PartitionCheck`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct PartitionReport {
    /// The conclusion.
    pub verdict: Verdict,
    /// Every pair of fits.
    pub pairs: Vec<PairDistance>,
    /// The final draws of each fit.
    pub fits: Vec<Draws>,
}

impl PartitionCheck {
    /// A check whose batches have these sizes, which add up to the number of rows.
    pub fn new(batch_sizes: impl IntoIterator<Item = usize>) -> Self {
        let batch_sizes = batch_sizes.into_iter().collect();
        Self { batch_sizes, partitions: 5, seed: 0, tolerance: 0.02 }
    }

    /// The number of fits; 5 by default.
    #[must_use]
    pub fn partitions(mut self, partitions: usize) -> Self {
        self.partitions = partitions;
        self
    }

    /// The seed of the partitions; 0 by default.
    #[must_use]
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// The mean KS beyond Monte Carlo error that still counts as agreement; 0.02 by default.
    #[must_use]
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.tolerance = tolerance;
        self
    }

    /// Calls `fit` once per partition, with the row indices of each batch and a seed of its own.
    ///
    /// # Errors
    /// The first error from `fit`; or if there are fewer than two partitions, the tolerance is
    /// negative, there are no rows or over 500 million, or the fits differ in their parameters.
    pub fn run(
        &self,
        mut fit: impl FnMut(&[Vec<usize>], u64) -> Result<Draws>,
    ) -> Result<PartitionReport> {
        if self.partitions < 2 {
            let name = "the number of partitions";
            return Err(Error::invalid_argument(name, self.partitions, "at least 2"));
        }
        if !(0.0..=1.0).contains(&self.tolerance) {
            return Err(Error::invalid_argument("the tolerance", self.tolerance, "from 0 to 1"));
        }
        let count = self.batch_sizes.iter().fold(0usize, |sum, &size| sum.saturating_add(size));
        if !(1..=MAX_ROWS).contains(&count) {
            let name = "the sum of the batch sizes";
            let requirement = format!("from 1 to {MAX_ROWS}");
            return Err(Error::invalid_argument(name, count, requirement));
        }
        let mut generator = Generator::new(self.seed);
        let mut fits = Vec::new();
        for _ in 0..self.partitions {
            let mut rows: Vec<usize> = (0..count).collect();
            rows.shuffle(&mut generator);
            let batches: Vec<Vec<usize>> =
                self.batch_sizes.iter().map(|&size| rows.drain(..size).collect()).collect();
            fits.push(fit(&batches, rand::Rng::next_u64(&mut generator))?);
        }
        self.compare(fits)
    }

    fn compare(&self, fits: Vec<Draws>) -> Result<PartitionReport> {
        // A constant column has no ESS; it counts as one draw.
        let ess_of = |fit: &Draws| {
            fit.summary().parameters().iter().map(|row| row.ess_bulk.max(1.0)).collect()
        };
        let ess: Vec<Vec<f64>> = fits.iter().map(ess_of).collect();
        let mut pairs = Vec::new();
        for (a, b) in (0..fits.len()).flat_map(|b| (0..b).map(move |a| (a, b))) {
            let distances = ks_by_parameter(&fits[a], &fits[b])?;
            let count = distances.len() as f64;
            let noise: f64 =
                ess[a].iter().zip(&ess[b]).map(|(a, b)| (1.0 / a + 1.0 / b).sqrt()).sum();
            let allowed = KOLMOGOROV_QUANTILE * noise / count + self.tolerance;
            let mean_ks = distances.iter().sum::<f64>() / count;
            pairs.push(PairDistance { fits: (a, b), mean_ks, allowed });
        }
        let verdict = if !pairs.iter().all(|pair| pair.mean_ks <= pair.allowed) {
            Verdict::Disagree
        } else if ess.iter().flatten().any(|&ess| ess < MIN_ESS) {
            Verdict::TooFewDraws
        } else {
            Verdict::Agree
        };
        Ok(PartitionReport { verdict, pairs, fits })
    }
}
