//! How a family predicts: from a row's linear predictors in each draw, to means and intervals.

mod continuous;
pub(super) mod counts;
pub(super) mod noise;
pub(super) mod quantiles;
mod simulated;
pub(super) mod table;
mod tuning;

use std::fmt;

use ndarray::{Array2, ArrayView2};

use super::prediction::check_request;
use crate::Result;

/// The distribution of a new observation, which [`FamilyModel::predictive`](super::FamilyModel)
/// gives. Each function of the family is passed one draw of its further parameters.
///
/// [`simulated`](Self::simulated) suits any family. The other two are faster and more precise.
pub struct Predictive(Box<Prepare>);

type Prepare = dyn FnOnce(&Request) -> Box<dyn Predictor>;

/// What all the rows of one prediction share.
pub(super) struct Request {
    /// The further parameters, with a row for each draw, in standard layout.
    further: Array2<f64>,
    pub(super) level: f64,
}

/// A variance for each draw, which is worked out only if it is asked for.
type Variances<'a> = &'a mut dyn Iterator<Item = f64>;

/// A family, ready to predict rows for one [`Request`].
pub(super) trait Predictor: Sync {
    /// Fills in one row of a table of predictions. `etas` lists the first linear predictor in
    /// every draw, then the next. `given` is the row's trials or named column.
    fn predict(&self, etas: &[f64], given: f64, out: &mut [f64]);

    /// The expected response if each of `etas` is the mean of a normal distribution with one of
    /// these `variances`. With `None`, the mean over a sample of those distributions is good enough.
    fn marginal_mean(&self, _etas: &[f64], _variances: Variances<'_>, _given: f64) -> Option<f64> {
        None
    }
}

impl Predictive {
    pub(super) fn new<P: Predictor + 'static>(
        prepare: impl FnOnce(&Request) -> P + 'static,
    ) -> Self {
        Self(Box::new(|request| Box::new(prepare(request))))
    }

    /// `further` has a row for each draw.
    pub(super) fn predictor(
        self,
        further: ArrayView2<'_, f64>,
        level: f64,
    ) -> Result<Box<dyn Predictor>> {
        check_request(further.nrows(), level)?;
        Ok((self.0)(&Request { further: further.as_standard_layout().into_owned(), level }))
    }
}

impl fmt::Debug for Predictive {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Predictive").finish_non_exhaustive()
    }
}

impl Request {
    pub(super) fn draws(&self) -> usize {
        self.further.nrows()
    }

    /// The further parameters in one draw.
    fn further(&self, draw: usize) -> &[f64] {
        self.further.row(draw).to_slice().expect("standard layout")
    }

    /// A function of the further parameters, in each draw.
    pub(super) fn each(&self, function: impl Fn(&[f64]) -> f64) -> Vec<f64> {
        (0..self.draws()).map(|draw| function(self.further(draw))).collect()
    }
}

/// Fills in a row of predictions from each draw's mean, and the ends of a new observation's interval.
pub(super) fn fill_row(means: &mut [f64], level: f64, ends: [f64; 2], out: &mut [f64]) {
    out[..3].copy_from_slice(&quantiles::summarize(means, level));
    out[3..].copy_from_slice(&ends);
}

/// [`Predictor::marginal_mean`] for a mean of `exp(eta)` times one of `factors`.
fn lognormal_mean(etas: &[f64], variances: Variances<'_>, factors: &[f64]) -> f64 {
    let each = etas.iter().zip(variances).zip(factors);
    let sum: f64 = each.map(|((eta, variance), by)| (eta + 0.5 * variance).exp() * by).sum();
    sum / etas.len() as f64
}
