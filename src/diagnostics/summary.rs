//! The posterior summary table.

use std::fmt;

use ndarray::ArrayView1;

use super::convergence::{NormalScores, Ranked};
use super::mcse_mean;
use crate::math::parallel;
use crate::math::scalar::{mean_and_variance, quantile};
use crate::{Draws, Warning};

/// One parameter's row of a [`Summary`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct ParameterSummary {
    /// The parameter's name.
    pub name: String,
    /// The mean.
    pub mean: f64,
    /// The standard deviation.
    pub sd: f64,
    /// The 5% quantile.
    pub q5: f64,
    /// The median.
    pub median: f64,
    /// The 95% quantile.
    pub q95: f64,
    /// See [`mcse_mean`]. It covers these draws only, not the error of earlier stages.
    pub mcse_mean: f64,
    /// See [`ess_bulk`](super::ess_bulk).
    pub ess_bulk: f64,
    /// See [`ess_tail`](super::ess_tail).
    pub ess_tail: f64,
    /// See [`rhat`](super::rhat).
    pub rhat: f64,
}

/// Means, sds, quantiles and Monte Carlo diagnostics, made by [`Draws::summary`].
///
/// It displays as a table followed by the draws' warnings, so that printing a result never hides
/// them.
///
/// ```
/// use spprb::{Draws, ndarray::array};
///
/// let summary = Draws::new(["x"], array![[1.0], [2.0], [6.0]])?.summary();
/// assert_eq!(summary.parameter("x").map(|row| row.mean), Some(3.0));
/// println!("{summary}");
/// # Ok::<(), spprb::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Summary {
    parameters: Vec<ParameterSummary>,
    warnings: Vec<Warning>,
}

impl Draws {
    /// Summarises each parameter.
    pub fn summary(&self) -> Summary {
        let scores = NormalScores::new(self.len() / self.chains(), self.chains());
        let summarize = |index: usize| {
            let column = self.values().column(index).to_vec();
            let chains = ArrayView1::from(&column)
                .into_shape_with_order((self.chains(), self.len() / self.chains()))
                .expect("the chains divide the draws")
                .reversed_axes();
            let (mean, variance) = mean_and_variance(&column);
            let ranked = Ranked::of(chains);
            let (ordered, (rhat, ess_bulk)) =
                (&ranked.ascending, ranked.rhat_and_bulk_ess(&scores));
            ParameterSummary {
                name: self.names()[index].clone(),
                mean,
                sd: variance.sqrt(),
                q5: quantile(ordered, 0.05),
                median: quantile(ordered, 0.5),
                q95: quantile(ordered, 0.95),
                mcse_mean: mcse_mean(chains),
                ess_bulk,
                ess_tail: ranked.tail_ess(),
                rhat,
            }
        };
        let parameters = parallel::map(self.names().len(), summarize);
        Summary { parameters, warnings: self.warnings().to_vec() }
    }
}

impl Summary {
    /// The rows, in the order of the draws' columns.
    pub fn parameters(&self) -> &[ParameterSummary] {
        &self.parameters
    }

    /// The row of the parameter with this name.
    pub fn parameter(&self, name: &str) -> Option<&ParameterSummary> {
        self.parameters.iter().find(|row| row.name == name)
    }

    /// The draws' warnings.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// The table alone, for a program that shows the warnings elsewhere.
    pub fn table(&self) -> String {
        let header =
            ["parameter", "mean", "sd", "5%", "50%", "95%", "mcse", "ess_bulk", "ess_tail", "rhat"];
        let mut lines = vec![header.map(String::from).to_vec()];
        for row in &self.parameters {
            let numbers = [row.mean, row.sd, row.q5, row.median, row.q95, row.mcse_mean];
            let mut cells = vec![row.name.replace(char::is_control, " ")];
            cells.extend(numbers.map(|value| to_precision_of(value, row.sd)));
            cells.extend([row.ess_bulk, row.ess_tail].map(|ess| format!("{ess:.0}")));
            cells.push(format!("{:.3}", row.rhat));
            lines.push(cells);
        }
        let width = |column: usize| lines.iter().map(|cells| cells[column].chars().count()).max();
        let widths = Vec::from_iter((0..header.len()).map(|column| width(column).unwrap_or(0)));
        let layout = |cells: &Vec<String>| {
            let rest =
                cells.iter().zip(&widths).skip(1).map(|(cell, width)| format!("  {cell:>width$}"));
            format!("{:<1$}{2}", cells[0], widths[0], rest.collect::<String>())
        };
        lines.iter().map(layout).collect::<Vec<_>>().join("\n")
    }
}

/// Shows `value` down to the third significant digit of `sd`.
fn to_precision_of(value: f64, sd: f64) -> String {
    let last_digit = sd.log10().floor() - 2.0;
    if !last_digit.is_finite() {
        format!("{value}")
    } else if (-9.0..=6.0).contains(&last_digit) {
        format!("{value:.0$}", (-last_digit).max(0.0) as usize)
    } else {
        let digits = (value.abs().log10().floor() - last_digit).clamp(0.0, 16.0) as usize;
        format!("{value:.digits$e}")
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.table())?;
        self.warnings.iter().try_for_each(|warning| write!(f, "\nwarning: {warning}"))
    }
}
