//! The first two moments of draws, checked for full rank.

use ndarray::{Array2, s};

use super::Gaussian;
use super::tuning::MIN_RESIDUAL_VARIANCE;
use crate::math::linalg::mean_and_covariance;
use crate::{Draws, Error, Result};

impl Gaussian {
    /// The moments of `draws`. Nothing is added to them: a jitter would change the posterior.
    pub(crate) fn of_draws(draws: &Draws) -> Result<Self> {
        let dimension = draws.names().len();
        let degenerate = |parameters: Vec<String>| Error::DegenerateDraws {
            rank: dimension - parameters.len(),
            parameters,
            dimension,
            draws: draws.len(),
        };
        if draws.len() < 2 || dimension == 0 {
            return Err(degenerate(draws.names().to_vec()));
        }
        let (mean, covariance) = mean_and_covariance(draws.values());
        if !covariance.iter().all(|x| x.is_finite()) {
            check_finite(draws)?;
        }
        // Factorising by hand tells which parameters fail, where a library only says that one did.
        let mut factor = Array2::<f64>::zeros((dimension, dimension));
        let mut dependent = Vec::new();
        for j in 0..dimension {
            let known = factor.slice(s![j.., ..j]).dot(&factor.slice(s![j, ..j]));
            let column = &covariance.slice(s![j.., j]) - &known;
            let has_room = j - dependent.len() + 1 < draws.len();
            if has_room && column[0] > MIN_RESIDUAL_VARIANCE * covariance[[j, j]] {
                factor.slice_mut(s![j.., j]).assign(&(&column / column[0].sqrt()));
            } else {
                dependent.push(draws.names()[j].clone());
            }
        }
        if dependent.is_empty() { Ok(Self { mean, factor }) } else { Err(degenerate(dependent)) }
    }
}

/// Names the first value that is not finite.
pub(crate) fn check_finite(draws: &Draws) -> Result<()> {
    match draws.values().indexed_iter().find(|(_, value)| !value.is_finite()) {
        None => Ok(()),
        Some(((row, column), value)) => {
            let name = format!("{} in draw {}", draws.names()[column], row + 1);
            Err(Error::invalid_argument(name, value, "finite"))
        }
    }
}
