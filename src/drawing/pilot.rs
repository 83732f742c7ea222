//! A first importance sample, which shows how well an envelope suits a target.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};

use super::envelope::Envelope;
use super::tuning::{GOOD_EFFICIENCY, MAX_PILOT_ROUNDS, PILOT_POINTS};
use super::{Gaussian, Target, forbidden};
use crate::diagnostics::ParetoSmoothed;
use crate::math::factor::cholesky;
use crate::math::linalg::{apply, product, subtract_row};
use crate::math::scalar::{ascending_order, normalized_exp};
use crate::{Generator, Result};

/// Points from an envelope, weighted towards a target.
pub(crate) struct Pilot {
    pub(super) envelope: Envelope,
    pub(crate) points: Array2<f64>,
    pub(crate) log_envelope: Array1<f64>,
    pub(crate) log_weights: Vec<f64>,
    /// The weights, scaled to sum to one.
    pub(crate) shares: Vec<f64>,
    /// The log of the target's integral.
    pub(crate) log_mass: f64,
}

/// The effective number of points, given shares that sum to one.
pub(crate) fn effective_size(shares: &[f64]) -> f64 {
    1.0 / shares.iter().map(|share| share * share).sum::<f64>()
}

/// The Pareto k of importance weights; infinite if it cannot be estimated.
pub(crate) fn pareto_k(log_weights: &[f64]) -> f64 {
    ParetoSmoothed::new(log_weights).map_or(f64::INFINITY, |smoothed| smoothed.k())
}

/// For each coordinate, the KS distance between two weightings of the same points.
pub(crate) fn marginal_distances<'a>(
    points: ArrayView2<'a, f64>,
    first: &'a [f64],
    second: &'a [f64],
) -> impl Iterator<Item = f64> + 'a {
    (0..points.ncols()).map(move |column| {
        let order = ascending_order(&points.column(column).to_vec());
        let gaps = order.into_iter().scan(0.0, |gap: &mut f64, index| {
            *gap += first[index] - second[index];
            Some(gap.abs())
        });
        gaps.fold(0.0, f64::max)
    })
}

/// The moments of weighted points, in the coordinates that they are given in. The fewer the
/// effective points, the more they are shrunk towards the standard normal.
fn weighted_gaussian(z: &Array2<f64>, shares: &[f64]) -> Option<Gaussian> {
    let size = effective_size(shares);
    let trust = size / (size + (z.ncols() * (z.ncols() + 10)) as f64 / 4.0);
    let shares = ArrayView1::from(shares);
    let mean = apply(z.t(), shares);
    let spread = subtract_row(z.view(), mean.view()) * shares.sqrt().insert_axis(Axis(1));
    let covariance =
        product(spread.t(), spread.view()) * trust + Array2::<f64>::eye(z.ncols()) * (1.0 - trust);
    let mean = mean * (size / (size + z.ncols() as f64));
    Some(Gaussian { mean, factor: cholesky(covariance.view())? })
}

/// The same for points of equal weight.
pub(super) fn shrunk_gaussian(z: &Array2<f64>) -> Option<Gaussian> {
    weighted_gaussian(z, &vec![1.0 / z.nrows() as f64; z.nrows()])
}

impl Pilot {
    /// Samples around `gaussian`, and again around the weighted moments while that helps.
    pub(crate) fn explore(
        target: &dyn Target,
        gaussian: Gaussian,
        generator: &mut Generator,
    ) -> Result<Self> {
        let mut best = Self::around(target, gaussian, generator)?;
        for _ in 1..MAX_PILOT_ROUNDS {
            if best.efficiency() >= GOOD_EFFICIENCY {
                break;
            }
            let gaussian = &best.envelope.gaussian;
            let Some(inner) = weighted_gaussian(&gaussian.whiten(best.points.view()), &best.shares)
            else {
                break;
            };
            let next = Self::around(target, gaussian.compose(&inner), generator)?;
            // A less efficient round may have found tails that the first missed, so it is kept too.
            let has_stalled = next.efficiency() < 1.1 * best.efficiency();
            best = next;
            if has_stalled {
                break;
            }
        }
        Ok(best)
    }

    fn around(target: &dyn Target, gaussian: Gaussian, generator: &mut Generator) -> Result<Self> {
        let envelope = Envelope::close(gaussian);
        let (points, log_envelope) = envelope.draw(PILOT_POINTS, generator);
        let log_weights = (target.values(points.view())? - &log_envelope).to_vec();
        if !log_weights.iter().any(|weight| weight.is_finite()) {
            return Err(target.fault(points.row(0), f64::NEG_INFINITY));
        }
        let (shares, log_total) = normalized_exp(&log_weights);
        let log_mass = log_total - (PILOT_POINTS as f64).ln();
        Ok(Self { envelope, points, log_envelope, log_weights, shares, log_mass })
    }

    /// The effective share of the points.
    pub(crate) fn efficiency(&self) -> f64 {
        effective_size(&self.shares) / PILOT_POINTS as f64
    }

    pub(crate) fn pareto_k(&self) -> f64 {
        pareto_k(&self.log_weights)
    }

    /// The points at which the target is minus infinity.
    pub(crate) fn forbidden_points(&self) -> Array2<f64> {
        forbidden(&self.points, &self.log_weights)
    }

    /// The largest marginal KS distance between the target and `other`. Both are weighted at the
    /// same points, so equal densities give exactly zero.
    pub(crate) fn distance_to(&self, other: &dyn Target) -> Result<f64> {
        let log_weights = other.values(self.points.view())? - &self.log_envelope;
        let (shares, _) = normalized_exp(&log_weights.to_vec());
        Ok(marginal_distances(self.points.view(), &self.shares, &shares).fold(0.0, f64::max))
    }
}
