//! Stratified samples of a family's noise, which every predicted row shares.
//!
//! Sample `i` goes with draw `i % draws`, and lies at the middle of an equal share of the
//! noise's probability. Where the noise outweighs the doubt about the parameters, quantiles of a
//! new observation are then nearly exact.

use rand::seq::SliceRandom;

use super::Request;
use super::tuning::{MOST_SAMPLES, QUANTILE_NODES, QUANTILE_STEP, SAMPLES_PER_TAIL};
use crate::Generator;
use crate::math::scalar::normal_quantile;

pub(super) fn fewest_samples(level: f64) -> usize {
    (2.0 * SAMPLES_PER_TAIL / (1.0 - level.max(0.95))).min(MOST_SAMPLES) as usize
}

impl Request {
    /// The middles of equal shares of (0, 1), in an order that `seed` fixes.
    fn strata(&self, seed: u64) -> Vec<f64> {
        let count = fewest_samples(self.level).next_multiple_of(self.draws());
        let mut shares: Vec<f64> = (0..count).map(|i| (i as f64 + 0.5) / count as f64).collect();
        shares.shuffle(&mut Generator::new(seed));
        shares
    }

    /// A sample of the noise whose quantile function `noise` gives, from the further parameters.
    pub(in crate::models) fn noise<Q: Fn(f64) -> f64>(
        &self,
        noise: impl Fn(&[f64]) -> Q,
    ) -> Vec<f64> {
        let (mut shares, draws) = (self.strata(0), self.draws());
        for draw in 0..draws {
            let quantile = noise(self.further(draw));
            shares[draw..].iter_mut().step_by(draws).for_each(|share| *share = quantile(*share));
        }
        shares
    }

    /// A standard normal sample of the same size, independent of that one.
    pub(in crate::models) fn normals(&self) -> Vec<f64> {
        self.strata(1).into_iter().map(normal_quantile).collect()
    }
}

/// Student's t distribution, times `scale`.
pub(in crate::models) fn student(scale: f64, nu: f64) -> impl Fn(f64) -> f64 {
    let quantile = by_integration(1.0, move |t| -0.5 * (nu + 1.0) * (t * t / nu).ln_1p());
    move |share| scale * quantile(share)
}

/// The gamma distribution with mean 1.
pub(in crate::models) fn gamma(shape: f64) -> impl Fn(f64) -> f64 {
    let log = by_integration(shape.max(1.0).sqrt().recip(), move |x| shape * (x - x.exp_m1()));
    move |share| log(share).exp()
}

/// The quantile function of a density that peaks at 0, with a log-density of 0 there.
fn by_integration(width: f64, log_density: impl Fn(f64) -> f64) -> impl Fn(f64) -> f64 {
    let place = |node: f64| (node - 0.5 * QUANTILE_NODES as f64) * QUANTILE_STEP;
    let density = |node: f64| {
        let rising = place(node).exp();
        let falling = rising.recip();
        log_density(0.5 * width * (rising - falling)).exp() * (rising + falling)
    };
    // Two-point Gauss-Legendre in each cell; the two points also give the log-density's slope.
    let (mut total, apart) = (0.0, 3f64.sqrt().recip());
    let cells: Vec<[f64; 3]> = (0..QUANTILE_NODES)
        .map(|cell| {
            let [left, right] = [-apart, apart].map(|side| density(cell as f64 + 0.5 + side / 2.0));
            total += left + right;
            [total, left + right, right / left]
        })
        .collect();
    move |share| {
        let cell = cells.partition_point(|cell| cell[0] < share * total).min(QUANTILE_NODES - 1);
        let [end, mass, ratio] = cells[cell];
        let (covered, slope) = (1.0 - (end - share * total) / mass, ratio.ln() / apart);
        let within = (covered * slope.exp_m1()).ln_1p() / slope;
        width * place(cell as f64 + if within.is_finite() { within } else { covered }).sinh()
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    /// The values are R's `qt` and `qgamma`.
    #[test]
    fn quantiles_by_integration_match_r() {
        assert_relative_eq!(student(1.0, 1.0)(0.975), 12.7062047, max_relative = 1e-3);
        assert_relative_eq!(student(2.0, 5.0)(0.025), 2.0 * -2.5705818, max_relative = 1e-3);
        assert_relative_eq!(student(1.0, 1e9)(0.995), 2.5758293, max_relative = 1e-3);
        assert_relative_eq!(gamma(0.5)(0.025), 0.000982069, max_relative = 1e-3);
        assert_relative_eq!(gamma(0.5)(0.975), 5.0238862, max_relative = 1e-3);
        assert_relative_eq!(gamma(50.0)(0.975), 1.2956120, max_relative = 1e-4);
    }
}
