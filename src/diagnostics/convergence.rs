//! R-hat, effective sample sizes and Monte Carlo error, after Vehtari, Gelman, Simpson, Carpenter
//! and Bürkner (2021). Each function takes one row per iteration and one column per chain.

use ndarray::{Array2, ArrayView2};

use crate::math::linalg::rows;
use crate::math::scalar::{ascending_order, mean_and_variance, normal_quantile, quantile, sorted};
use crate::math::simd::dot;

/// Rank-normalised split R-hat: the larger of the bulk and the folded version. The draws have one
/// row per iteration and one column per chain.
///
/// ```
/// use spprb::{diagnostics::rhat, ndarray::Array2};
///
/// let apart = Array2::from_shape_fn((100, 2), |(i, chain)| (i as f64).sin() + 5.0 * chain as f64);
/// assert!(rhat(apart.view()) > 1.5);
/// ```
pub fn rhat(draws: ArrayView2<'_, f64>) -> f64 {
    let median = quantile(&sorted(draws.iter().copied()), 0.5);
    let folded = draws.mapv(|x| (x - median).abs());
    let of = |draws: ArrayView2<'_, f64>| {
        Halves::of(draws).map_or(f64::NAN, |halves| halves.rank_normalized().rhat())
    };
    of(draws).max(of(folded.view()))
}

/// The effective sample size for the centre of the distribution, from ranks. The draws are laid
/// out as for [`rhat`].
pub fn ess_bulk(draws: ArrayView2<'_, f64>) -> f64 {
    Halves::of(draws).map_or(f64::NAN, |halves| halves.rank_normalized().ess())
}

/// The smaller effective sample size of the 5% and 95% quantiles. The draws are laid out as for
/// [`rhat`].
pub fn ess_tail(draws: ArrayView2<'_, f64>) -> f64 {
    let ordered = sorted(draws.iter().copied());
    let [low, high] = [0.05, 0.95].map(|share| {
        let cut = quantile(&ordered, share);
        ess_mean(draws.mapv(|x| if x.is_finite() { f64::from(x <= cut) } else { x }).view())
    });
    if low.is_nan() || high.is_nan() { f64::NAN } else { low.min(high) }
}

/// The effective sample size for the mean. The draws are laid out as for [`rhat`].
pub fn ess_mean(draws: ArrayView2<'_, f64>) -> f64 {
    Halves::of(draws).map_or(f64::NAN, |halves| halves.ess())
}

/// The Monte Carlo standard error of the mean. The draws are laid out as for [`rhat`].
pub fn mcse_mean(draws: ArrayView2<'_, f64>) -> f64 {
    let values: Vec<f64> = draws.iter().copied().collect();
    (mean_and_variance(&values).1 / ess_mean(draws)).sqrt()
}

/// The first and second half of each chain, one per row.
struct Halves(Array2<f64>);

impl Halves {
    fn of(draws: ArrayView2<'_, f64>) -> Option<Self> {
        let (length, chains) = draws.dim();
        let first = *draws.first()?;
        let usable =
            length >= 6 && draws.iter().all(|x| x.is_finite()) && draws.iter().any(|&x| x != first);
        let half = length / 2;
        let pick = |(row, i): (usize, usize)| draws[[i + (row % 2) * (length - half), row / 2]];
        usable.then(|| Self(Array2::from_shape_fn((2 * chains, half), pick)))
    }

    fn rank_normalized(mut self) -> Self {
        let values = self.0.as_slice_mut().expect("standard layout");
        let (original, count) = (values.to_vec(), values.len() as f64);
        let mut below = 0.0;
        for tied in ascending_order(&original).chunk_by(|&a, &b| original[a] == original[b]) {
            let rank = below + 0.5 * (tied.len() as f64 + 1.0);
            let score = normal_quantile((rank - 0.375) / (count + 0.25));
            tied.iter().for_each(|&index| values[index] = score);
            below += tied.len() as f64;
        }
        self
    }

    /// The halves' means, the mean variance within them, and the pooled variance.
    fn variances(&self) -> (Vec<f64>, f64, f64) {
        let (means, variances): (Vec<f64>, Vec<f64>) = rows(&self.0).map(mean_and_variance).unzip();
        let (within, length) = (mean_and_variance(&variances).0, self.0.ncols() as f64);
        let pooled = within * (length - 1.0) / length + mean_and_variance(&means).1;
        (means, within, pooled)
    }

    fn rhat(&self) -> f64 {
        let (_, within, pooled) = self.variances();
        (pooled / within).sqrt()
    }

    /// Sums autocorrelations in pairs, while the pairs stay positive and falling (Geyer, 1992).
    fn ess(mut self) -> f64 {
        let (means, within, pooled) = self.variances();
        self.0.rows_mut().into_iter().zip(means).for_each(|(mut half, mean)| half -= mean);
        let (total, length) = (self.0.len() as f64, self.0.ncols());
        let correlation = |lag: usize| {
            let covariance = rows(&self.0).map(|half| dot(half, &half[lag..])).sum::<f64>() / total;
            1.0 - (within - covariance) / pooled
        };
        let (mut lag, mut even, mut pair) = (0, 1.0, 1.0 + correlation(1));
        let (mut sum, mut ceiling) = (0.0, f64::INFINITY);
        while lag + 5 < length && pair > 0.0 {
            ceiling = ceiling.min(pair);
            sum += ceiling;
            lag += 2;
            even = correlation(lag);
            pair = even + correlation(lag + 1);
        }
        let last = if pair >= 0.0 { even } else { even.max(0.0) };
        total / (2.0 * sum + last - 1.0).max(1.0 / total.log10())
    }
}
