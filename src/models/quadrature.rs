//! Gauss-Hermite quadrature, for integrating a random effect out of a likelihood.

use ndarray::Array2;

use super::log_sum_exp;
use crate::math::factor::symmetric_eigen;
use crate::{Error, Result};

/// A Gauss-Hermite rule for expectations under a normal distribution.
///
/// With `n` nodes it is exact for polynomials below degree `2n`. A group whose own data pin its
/// effect down far more tightly than `sd` needs more nodes.
///
/// ```
/// use spprb::models::GaussHermite;
///
/// // ln E[exp(u)] for u ~ Normal(1, 0.5) is 1 + 0.5^2 / 2.
/// let value = GaussHermite::new(15)?.log_expectation(1.0, 0.5, |u| u);
/// assert!((value - 1.125).abs() < 1e-12);
/// # Ok::<(), spprb::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct GaussHermite {
    nodes: Vec<f64>,
    log_weights: Vec<f64>,
}

const MAX_NODES: usize = 200;

impl GaussHermite {
    /// The rule with this many nodes.
    ///
    /// # Errors
    /// If `nodes` is not from 1 to 200.
    pub fn new(nodes: usize) -> Result<Self> {
        let refuse = || {
            Error::invalid_argument("the number of nodes", nodes, format!("from 1 to {MAX_NODES}"))
        };
        if nodes > MAX_NODES {
            return Err(refuse());
        }
        // The nodes are the eigenvalues of the polynomials' recurrence (Golub and Welsch, 1969).
        let recurrence = Array2::from_shape_fn((nodes, nodes), |(i, j)| {
            if i.abs_diff(j) == 1 { (i.max(j) as f64).sqrt() } else { 0.0 }
        });
        let (roots, _) = symmetric_eigen(recurrence.view()).ok_or_else(refuse)?;
        // Eigenvectors would give the outer weights only to 1e-16 absolute.
        let log_weights = roots.iter().map(|&x| {
            let (mut before, mut current, mut squares) = (0.0, 1.0, 0.0);
            for k in (0..nodes).map(|k| k as f64) {
                squares += current * current;
                (before, current) = (current, (x * current - k.sqrt() * before) / (k + 1.0).sqrt());
            }
            -f64::ln(squares)
        });
        Ok(Self { log_weights: log_weights.collect(), nodes: roots.to_vec() })
    }

    /// `ln E[exp(log_integrand(u))]` for `u ~ Normal(mean, sd)`.
    pub fn log_expectation(
        &self,
        mean: f64,
        sd: f64,
        mut log_integrand: impl FnMut(f64) -> f64,
    ) -> f64 {
        let mut terms = [0.0; MAX_NODES];
        for ((term, node), log_weight) in terms.iter_mut().zip(&self.nodes).zip(&self.log_weights) {
            *term = log_weight + log_integrand(mean + sd * node);
        }
        log_sum_exp(&terms[..self.nodes.len()])
    }
}
