//! Quantiles of a new count, whose distribution is a mixture over the draws.

use super::quantiles::{mean, stratified_quantile, tails};
use super::tuning::EXACT_BELOW;
use super::{Predictor, Request, Variances, fill_row, lognormal_mean};
use crate::math::simd::{exp_shifted, vectorized};

/// Counts that are Poisson given a rate, which is `exp(eta)` times noise.
pub(in crate::models) struct Counts {
    /// The noise's mean in each draw.
    pub(in crate::models) noise_means: Vec<f64>,
    /// A sample of the noise, for large counts. Where it is 0 with some probability, this is a
    /// sample of the rest.
    pub(in crate::models) noise: Vec<f64>,
    /// The probability that the noise is 0, over all draws.
    pub(in crate::models) extra_zeros: f64,
    /// Turns the Poisson's recurrence at these rates into the family's.
    pub(in crate::models) amend: Box<Amend>,
    pub(in crate::models) normals: Vec<f64>,
    pub(in crate::models) level: f64,
}

type Amend = dyn Fn(&mut Recurrence, &[f64]) + Sync;

impl Counts {
    pub(in crate::models) fn poisson(request: &Request) -> Self {
        let normals = request.normals();
        Self {
            noise_means: vec![1.0; request.draws()],
            noise: vec![1.0; normals.len()],
            extra_zeros: 0.0,
            amend: Box::new(|_, _| {}),
            normals,
            level: request.level,
        }
    }
}

impl Predictor for Counts {
    fn predict(&self, etas: &[f64], _: f64, out: &mut [f64]) {
        let mut rates = etas.to_vec();
        exp_shifted(&mut rates, 0.0);
        let log_zero = rates.iter().map(|rate| -rate).collect();
        let mut law = Recurrence { log_zero, a: rates.clone(), b: vec![0.0; rates.len()] };
        (self.amend)(&mut law, &rates);
        // An infinite rate would make NaN of a probability of 0.
        law.a.iter_mut().for_each(|a| *a = f64::min(*a, f64::MAX));
        let ends = law.quantiles(tails(self.level), self.extra_zeros, f64::INFINITY, || {
            let rates = rates.iter().cycle().zip(&self.noise).map(|(rate, noise)| rate * noise);
            rates.zip(&self.normals).map(|(rate, &z)| nearly_normal(rate, rate, 1.0, z)).collect()
        });
        rates.iter_mut().zip(&self.noise_means).for_each(|(rate, factor)| *rate *= factor);
        fill_row(&mut rates, self.level, ends, out);
    }

    fn marginal_mean(&self, etas: &[f64], variances: Variances<'_>, _: f64) -> Option<f64> {
        Some(lognormal_mean(etas, variances, &self.noise_means))
    }
}

/// For each draw, a distribution with `P(k + 1) = P(k) (a + b k) / (k + 1)`: the Poisson, the
/// binomial and the negative binomial all are.
pub(in crate::models) struct Recurrence {
    pub(in crate::models) log_zero: Vec<f64>,
    pub(in crate::models) a: Vec<f64>,
    pub(in crate::models) b: Vec<f64>,
}

impl Recurrence {
    /// For each share, the least count with that much probability at or below it. `extra_zeros` is
    /// the probability that the recurrence leaves out. Large quantiles come from `sample`.
    pub(in crate::models) fn quantiles(
        self,
        shares: [f64; 2],
        extra_zeros: f64,
        largest: f64,
        sample: impl FnOnce() -> Vec<f64>,
    ) -> [f64; 2] {
        let Self { log_zero: mut probabilities, a, b } = self;
        exp_shifted(&mut probabilities, 0.0);
        let (mut found, mut below) = ([None; 2], extra_zeros);
        for count in (0..EXACT_BELOW).map(|count| count as f64) {
            below += mean(&probabilities);
            for (found, share) in found.iter_mut().zip(shares) {
                *found = found.or((below >= share || count >= largest).then_some(count));
            }
            if let [Some(first), Some(second)] = found {
                return [first, second];
            }
            let step = (count + 1.0).recip();
            vectorized(
                #[inline(always)]
                || {
                    for (probability, (a, b)) in probabilities.iter_mut().zip(a.iter().zip(&b)) {
                        *probability *= (a + b * count) * step;
                    }
                },
            );
        }
        let mut sample = sample();
        std::array::from_fn(|end| {
            found[end].unwrap_or_else(|| {
                let share = (shares[end] - extra_zeros) / (1.0 - extra_zeros);
                stratified_quantile(&mut sample, share).round().max(EXACT_BELOW as f64).min(largest)
            })
        })
    }
}

/// The Cornish-Fisher quantile of a count at the normal quantile `z`. `skew` is its third cumulant
/// over its variance.
pub(in crate::models) fn nearly_normal(mean: f64, variance: f64, skew: f64, z: f64) -> f64 {
    if mean == f64::INFINITY {
        mean
    } else {
        mean + z * variance.sqrt() + skew * (z * z - 1.0) / 6.0
    }
}
