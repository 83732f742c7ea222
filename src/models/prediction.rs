//! Predictions with intervals.

use crate::math::scalar::{quantile, sorted};
use crate::{Error, Result};

/// A posterior mean with a central interval.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Interval {
    /// The posterior mean.
    pub mean: f64,
    /// The interval's lower end.
    pub lower: f64,
    /// The interval's upper end.
    pub upper: f64,
}

/// A regression's prediction for one new row.
///
/// ```
/// use spprb::{Draws, models::LinearRegression, ndarray::array};
///
/// let draws = Draws::new(["intercept", "x", "sigma"], array![[1.0, 2.0, 0.5]])?;
/// let prediction = LinearRegression::new(["x"]).predict(&draws, &[3.0], 0.0, 0.95)?;
/// assert_eq!(prediction.expected.mean, 7.0);
/// assert!((prediction.observed.upper - 7.98).abs() < 0.01);
/// # Ok::<(), spprb::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Prediction {
    /// The expected response, whose interval reflects only doubt about the parameters.
    pub expected: Interval,
    /// A new observation, whose interval also holds the model's noise.
    pub observed: Interval,
}

impl Prediction {
    /// From the mean, the ends of its interval, and the ends of a new observation's.
    pub(crate) fn from_row(row: &[f64]) -> Self {
        let [mean, lower, upper, lowest, highest] = std::array::from_fn(|column| row[column]);
        Self {
            expected: Interval { mean, lower, upper },
            observed: Interval { mean, lower: lowest, upper: highest },
        }
    }
}

impl Interval {
    /// From each class's probability and the ends of its interval.
    pub(crate) fn from_row(row: &[f64]) -> Vec<Self> {
        row.as_chunks().0.iter().map(|&[mean, lower, upper]| Self { mean, lower, upper }).collect()
    }

    pub(super) fn of(values: impl IntoIterator<Item = f64>, level: f64) -> Result<Self> {
        let values = sorted(values);
        check_request(values.len(), level)?;
        Ok(Self {
            mean: values.iter().sum::<f64>() / values.len() as f64,
            lower: quantile(&values, 0.5 - level / 2.0),
            upper: quantile(&values, 0.5 + level / 2.0),
        })
    }
}

/// Refuses a level or a number of draws that gives no interval.
pub(super) fn check_request(draws: usize, level: f64) -> Result<()> {
    if !(level > 0.0 && level < 1.0) {
        return Err(Error::invalid_argument("the interval's level", level, "between 0 and 1"));
    }
    if draws == 0 {
        return Err(Error::invalid_argument("the number of draws", 0, "at least 1"));
    }
    Ok(())
}
