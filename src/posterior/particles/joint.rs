//! The joint update. Its proposals do not depend on the chain's state, so they are all evaluated
//! at once and the chain is a scan over numbers.

use std::collections::HashMap;

use ndarray::Array2;

use super::stage::Chain;
use super::tuning::MIN_PREDICTIVE_ESS;
use crate::drawing::{Target, effective_size};
use crate::math::linalg::{gather, rows};
use crate::math::scalar::normalized_exp;
use crate::math::simd::maximum;
use crate::posterior::density::Density;
use crate::proposal::FittedProposal;
use crate::{Error, Generator, Result};

/// What errors call a draw.
pub(super) const EACH_DRAW: &str = "each of the proposal's draws";

/// Independent proposals with the batch's log-likelihood at each.
pub(super) struct Proposed {
    pub(super) points: Array2<f64>,
    pub(super) log_likelihoods: Vec<f64>,
    /// The likelihoods, scaled to sum to one.
    pub(super) shares: Vec<f64>,
    log_total: f64,
    /// Equal points share a label.
    labels: Vec<usize>,
}

impl Proposed {
    pub(super) fn new(
        fitted: &dyn FittedProposal,
        density: &Density<'_>,
        count: usize,
        generator: &mut Generator,
    ) -> Result<Self> {
        let dimension = density.parameters.dimension();
        let mut points = fitted.draw_many(generator, count);
        if !points.is_standard_layout() {
            points = points.as_standard_layout().into_owned();
        }
        if points.dim() != (count, dimension) {
            let (found, expected) =
                (format!("{:?}", points.dim()), format!("({count}, {dimension})"));
            let name = "the shape of the proposal's draws";
            return Err(Error::invalid_argument(name, found, expected));
        }
        // A sum is the quickest way to look at every value.
        if !points.sum().is_finite() {
            return Err(Error::invalid_argument(EACH_DRAW, "not", "finite"));
        }
        let (log_likelihoods, labels) = if fitted.is_discrete() {
            let (firsts, labels) = label_distinct(&points);
            let values = density.values(gather(&points, &firsts).view())?;
            (labels.iter().map(|&label| values[label]).collect(), labels)
        } else {
            (density.values(points.view())?.to_vec(), (0..count).collect())
        };
        if maximum(&log_likelihoods).is_infinite() {
            return Err(density.fault(points.row(0), f64::NEG_INFINITY));
        }
        let (shares, log_total) = normalized_exp(&log_likelihoods);
        Ok(Self { points, log_likelihoods, shares, log_total, labels })
    }

    pub(super) fn log_predictive(&self) -> Option<f64> {
        let is_usable = effective_size(&self.shares) >= MIN_PREDICTIVE_ESS;
        is_usable.then(|| self.log_total - (self.shares.len() as f64).ln())
    }

    /// Runs the chain from proposal `start`. One picked by its likelihood needs no warm-up.
    pub(super) fn scan(mut self, start: usize, generator: &mut Generator) -> Chain {
        let (values, count) = (&self.log_likelihoods, self.labels.len());
        let (mut current, mut at_current, mut accepted) = (start, values[start], 0);
        let mut visits = vec![0u32; count];
        let mut states = Vec::with_capacity(count);
        for (index, &value) in values.iter().enumerate() {
            let accepts = generator.log_uniform() < value - at_current;
            (current, at_current) =
                std::hint::select_unpredictable(accepts, (index, value), (current, at_current));
            accepted += usize::from(accepts);
            visits[self.labels[current]] += 1;
            states.push(current);
        }
        // In place, since a fresh array's page faults cost more than the scan. An accepted proposal
        // stays where it is; only the start may lie in a row that is overwritten.
        let (first, width) = (self.points.row(start).to_vec(), self.points.ncols());
        let flat = self.points.as_slice_mut().expect("standard layout");
        for (index, &state) in states.iter().enumerate() {
            if state == start {
                flat[index * width..][..width].copy_from_slice(&first);
            } else {
                flat.copy_within(state * width..(state + 1) * width, index * width);
            }
        }
        // The chain is independent points with whole-number weights, so this is its ESS.
        let squares: u64 = visits.iter().map(|&n| u64::from(n) * u64::from(n)).sum();
        Chain {
            points: self.points,
            acceptance: accepted as f64 / count as f64,
            ess: (count as f64).powi(2) / squares as f64,
            distinct: visits.iter().filter(|&&n| n > 0).count() as u64,
        }
    }
}

/// The first row of each distinct point, and each row's index among those.
fn label_distinct(points: &Array2<f64>) -> (Vec<usize>, Vec<usize>) {
    let mut firsts = Vec::new();
    let mut known: HashMap<&[u8], usize> = HashMap::with_capacity(points.nrows());
    let label = |(row, point)| {
        *known.entry(pulp::bytemuck::cast_slice(point)).or_insert_with(|| {
            firsts.push(row);
            firsts.len() - 1
        })
    };
    let labels = rows(points).enumerate().map(label).collect();
    (firsts, labels)
}
