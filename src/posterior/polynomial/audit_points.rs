//! Fixed points that cover a posterior far into its tails, with the exact log-density at each.

use ndarray::{ArcArray2, Array1, Array2, ArrayView1, Axis, concatenate};
use serde::{Deserialize, Serialize};

use super::LogDensity;
use super::tuning::*;
use crate::drawing::{Envelope, Gaussian, Pilot, Target, effective_size, marginal_distances};
use crate::math::linalg::{ROWS_IN_CACHE, gather, product, rows_mut, squared_lengths};
use crate::math::scalar::{HALF_LN_TAU, log_sum_exp, normalized_exp};
use crate::math::simd::{add_scaled, exp_shifted};
use crate::{Generator, Result};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct AuditPoints {
    pub(crate) points: ArcArray2<f64>,
    /// The log-density that the points were drawn from.
    pub(crate) log_envelope: Array1<f64>,
    pub(crate) log_exact: Array1<f64>,
}

impl AuditPoints {
    /// Evaluates `count` points. Half are scattered widely around `gaussian`. Few of those hit a
    /// curved ridge, so the other half is scattered around the ones that did.
    pub(super) fn scatter(
        gaussian: &Gaussian,
        exact: &dyn Target,
        count: usize,
        generator: &mut Generator,
    ) -> Result<Self> {
        let envelope = Envelope::wide(gaussian.clone());
        let (first, log_wide) = envelope.draw(count / 2, generator);
        let at_first = exact.probe(first.view())?;
        let picks = generator.resample(&tempered_shares(&at_first, &log_wide), AUDIT_CENTRES);
        let centres = gaussian.whiten(gather(&first, &picks).view());
        let mut z = generator.standard_normals(count / 2, gaussian.dimension()) * AUDIT_CENTRE_SD;
        for (mut row, centre) in z.rows_mut().into_iter().zip(centres.rows().into_iter().cycle()) {
            row += &centre;
        }
        let second = gaussian.points(z.view());
        let log_exact = concatenate![Axis(0), at_first, exact.probe(second.view())?];
        let points = concatenate![Axis(0), first, second].as_standard_layout().into_owned();
        let log_near =
            log_mixture(&gaussian.whiten(points.view()), &centres) - gaussian.log_determinant();
        let mut log_envelope = envelope.log_density(points.view());
        log_envelope.zip_mut_with(&log_near, |wide, &near| *wide = log_sum_exp(&[*wide, near]));
        Ok(Self { points: points.into_shared(), log_envelope, log_exact }.thinned(generator))
    }

    pub(super) fn from_pilot(pilot: &Pilot, generator: &mut Generator) -> Self {
        let log_exact = &pilot.log_envelope + &ArrayView1::from(&pilot.log_weights);
        let (points, log_envelope) = (pilot.points.to_shared(), pilot.log_envelope.clone());
        Self { points, log_envelope, log_exact }.thinned(generator)
    }

    /// Drops points where the posterior is least likely to go, and reweights the rest.
    fn thinned(self, generator: &mut Generator) -> Self {
        let log_chances = Array1::from(tempered_shares(&self.log_exact, &self.log_envelope))
            .mapv(|share| (share * AUDIT_POINTS).min(1.0).ln());
        let kept: Vec<usize> = (0..log_chances.len())
            .filter(|&index| generator.log_uniform() < log_chances[index])
            .collect();
        Self {
            points: gather(&self.points, &kept).into_shared(),
            log_envelope: (self.log_envelope + log_chances).select(Axis(0), &kept),
            log_exact: self.log_exact.select(Axis(0), &kept),
        }
    }

    /// The mean KS distance between the exact posterior and `summary`, if there are enough points
    /// where the posterior is to tell.
    pub(super) fn distance_to(&self, summary: &LogDensity) -> Result<Option<f64>> {
        let weigh =
            |values: &Array1<f64>| normalized_exp(&(values - &self.log_envelope).to_vec()).0;
        let exact = weigh(&self.log_exact);
        if exact.is_empty() || effective_size(&exact).max(0.0) < MIN_EFFECTIVE_AUDIT_POINTS {
            return Ok(None);
        }
        let (summarized, dimension) =
            (weigh(&summary.probe(self.points.view())?), self.points.ncols() as f64);
        let mean =
            marginal_distances(self.points.view(), &exact, &summarized).sum::<f64>() / dimension;
        // Among few points, an error along one direction shows along the others too, as a random
        // walk of about half the size `noise`. In one dimension there are no others.
        let noise = exact.iter().zip(&summarized).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt();
        Ok(Some((mean - noise * (1.0 - dimension.powf(-0.5)) / 2.0).max(0.0)))
    }
}

/// The importance weights raised to a small power, and scaled to sum to one. Impossible points
/// count as merely very unlikely.
fn tempered_shares(log_exact: &Array1<f64>, log_envelope: &Array1<f64>) -> Vec<f64> {
    let log_weights = (log_exact - log_envelope).clamp(f64::MIN, f64::MAX);
    normalized_exp(&(log_weights * AUDIT_WEIGHT_POWER).to_vec()).0
}

/// The log-density, at each row of `z`, of equal normals around the `centres`.
fn log_mixture(z: &Array2<f64>, centres: &Array2<f64>) -> Array1<f64> {
    let precision = AUDIT_CENTRE_SD.powi(-2);
    let (scaled, centre_squares) = (centres * precision, squared_lengths(centres).to_vec());
    let constant =
        (centres.nrows() as f64).ln() + z.ncols() as f64 * (AUDIT_CENTRE_SD.ln() + HALF_LN_TAU);
    let mut values = Vec::with_capacity(z.nrows());
    for piece in z.axis_chunks_iter(Axis(0), ROWS_IN_CACHE) {
        let mut terms = product(piece, scaled.t());
        for (terms, square) in rows_mut(&mut terms).zip(squared_lengths(&piece)) {
            add_scaled(terms, -0.5 * precision, &centre_squares);
            exp_shifted(terms, 0.5 * precision * square);
            values.push(terms.iter().sum::<f64>().ln() - constant);
        }
    }
    values.into()
}

#[cfg(test)]
mod tests {
    use super::*;
    use ndarray::array;

    #[test]
    fn weights_recover_a_known_distribution() {
        let gaussian = |mean, factor| Gaussian { mean, factor };
        let exact = LogDensity::normal(gaussian(array![2.0, 0.0], array![[1.5, 0.0], [1.0, 0.5]]));
        let guess = gaussian(array![1.0, 0.0], array![[1.0, 0.0], [0.0, 1.0]]);
        let audited = AuditPoints::scatter(&guess, &exact, 8_192, &mut Generator::new(1)).unwrap();
        let (shares, log_total) =
            normalized_exp(&(&audited.log_exact - &audited.log_envelope).to_vec());
        let (size, centred) = (effective_size(&shares), &audited.points.column(0) - 2.0);
        assert!(size > 400.0);
        assert!((log_total - 4096f64.ln() - exact.log_mass).abs() < 4.0 / size.sqrt());
        assert!(centred.dot(&Array1::from(shares.clone())).abs() < 4.0 * 1.5 / size.sqrt());
        let variance = centred.pow2().dot(&Array1::from(shares));
        assert!((variance / 2.25 - 1.0).abs() < 4.0 * (2.0 / size).sqrt());
    }
}
