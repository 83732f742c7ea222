//! Likelihoods as a user would first write them: scalar loops over rows.

use spprb::models::RegressionBatch;
use spprb::{Likelihood, Parameters};

/// Rows of a leading 1, the predictors, and the response.
pub struct Rows {
    width: usize,
    values: Vec<f64>,
}

impl Rows {
    pub fn new(batch: &RegressionBatch) -> Self {
        let (x, y) = (batch.predictors(), batch.response());
        let values = x
            .rows()
            .into_iter()
            .zip(y)
            .flat_map(|(x, &y)| [&[1.0], &x.to_vec()[..], &[y]].concat())
            .collect();
        Self { width: x.ncols() + 2, values }
    }

    fn each<'a>(&'a self, theta: &'a [f64]) -> impl Iterator<Item = (&'a [f64], f64, f64)> {
        self.values.chunks_exact(self.width).map(move |row| {
            (row, theta.iter().zip(row).map(|(beta, x)| beta * x).sum(), row[self.width - 1])
        })
    }

    pub fn logistic(&self, theta: &[f64]) -> f64 {
        self.each(theta)
            .map(|(_, eta, y)| y * eta - eta.max(0.0) - (-eta.abs()).exp().ln_1p())
            .sum()
    }

    /// Without the constant `ln(y!)`.
    pub fn poisson(&self, theta: &[f64]) -> f64 {
        self.each(theta).map(|(_, eta, y)| y * eta - eta.exp()).sum()
    }

    pub fn squared_residuals(&self, theta: &[f64]) -> f64 {
        self.each(theta).map(|(_, eta, y)| (y - eta).powi(2)).sum()
    }
}

/// Logistic regression with only the required methods, and a scalar gradient if that is `true`.
#[derive(Clone)]
pub struct PlainLogistic(pub Parameters, pub bool);

impl Likelihood for PlainLogistic {
    type Batch = Rows;

    fn parameters(&self) -> Parameters {
        self.0.clone()
    }

    fn log_likelihood(&self, theta: &[f64], rows: &Rows) -> f64 {
        rows.logistic(theta)
    }

    fn gradient(&self, theta: &[f64], rows: &Rows, gradient: &mut [f64]) -> Option<f64> {
        let term = |(x, eta, y): (&[f64], f64, f64)| {
            let odds = (-eta.abs()).exp();
            let residual = y - if eta > 0.0 { 1.0 } else { odds } / (1.0 + odds);
            gradient.iter_mut().zip(x).for_each(|(slope, x)| *slope += residual * x);
            y * eta - eta.max(0.0) - odds.ln_1p()
        };
        self.1.then(|| rows.each(theta).map(term).sum())
    }
}
