//! R-hat, effective sample sizes and Monte Carlo error, after Vehtari, Gelman, Simpson, Carpenter
//! and Bürkner (2021). Each function takes one row per iteration and one column per chain.

use ndarray::{Array2, ArrayView2};

use crate::math::linalg::rows;
use crate::math::scalar::{mean_and_variance, normal_quantile, quantile, sorted};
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
    Ranked::of(draws).rhat_and_bulk_ess(&NormalScores::new(draws.nrows(), draws.ncols())).0
}

/// The effective sample size for the centre of the distribution, from ranks. The draws are laid
/// out as for [`rhat`].
pub fn ess_bulk(draws: ArrayView2<'_, f64>) -> f64 {
    Ranked::of(draws).rhat_and_bulk_ess(&NormalScores::new(draws.nrows(), draws.ncols())).1
}

/// The smaller effective sample size of the 5% and 95% quantiles. The draws are laid out as for
/// [`rhat`].
pub fn ess_tail(draws: ArrayView2<'_, f64>) -> f64 {
    Ranked::of(draws).tail_ess()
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

/// The normal score of each rank among the draws in the chains' halves. It is the same for every
/// parameter, and costs more than the sorting.
pub(super) struct NormalScores(Vec<f64>);

impl NormalScores {
    pub(super) fn new(length: usize, chains: usize) -> Self {
        let count = length / 2 * 2 * chains;
        Self((1..=count).map(|rank| Self::at(rank as f64, count)).collect())
    }

    fn at(rank: f64, count: usize) -> f64 {
        normal_quantile((rank - 0.375) / (count as f64 + 0.25))
    }

    /// The scores of values that are given in ascending order, each with its place.
    fn of(&self, ascending: &[(f64, usize)]) -> Vec<f64> {
        let (mut scores, mut below) = (vec![0.0; ascending.len()], 0);
        for tied in ascending.chunk_by(|a, b| a.0 == b.0) {
            let score = match tied.len() {
                1 => self.0[below],
                ties => Self::at(below as f64 + 0.5 * (ties as f64 + 1.0), self.0.len()),
            };
            tied.iter().for_each(|&(_, place)| scores[place] = score);
            below += tied.len();
        }
        scores
    }
}

/// One parameter's draws, sorted once for every diagnostic that needs their order.
pub(super) struct Ranked {
    halves: Option<Halves>,
    /// The draws in the halves, each with its place there.
    in_halves: Vec<(f64, usize)>,
    /// All the draws, ascending.
    pub(super) ascending: Vec<f64>,
}

impl Ranked {
    pub(super) fn of(draws: ArrayView2<'_, f64>) -> Self {
        let halves = Halves::of(draws);
        let values =
            halves.iter().flat_map(|halves| halves.0.as_slice()).next().unwrap_or_default();
        // Integers that sort as the numbers do are compared several times as fast.
        let key = |value: f64| value.to_bits() ^ ((value.to_bits() as i64 >> 63) as u64 | 1 << 63);
        let mut keys =
            Vec::from_iter(values.iter().zip(0u64..).map(|(&value, place)| (key(value), place)));
        keys.sort_unstable_by_key(|key| key.0);
        let in_halves =
            Vec::from_iter(keys.iter().map(|&(_, place)| (values[place as usize], place as usize)));
        // The halves leave out the middle draw of a chain of odd length.
        let ascending = match in_halves.len() == draws.len() {
            true => in_halves.iter().map(|draw| draw.0).collect(),
            false => sorted(draws.iter().copied()),
        };
        Self { halves, in_halves, ascending }
    }

    pub(super) fn rhat_and_bulk_ess(&self, scores: &NormalScores) -> (f64, f64) {
        let Some(halves) = &self.halves else { return (f64::NAN, f64::NAN) };
        let normalized = |ascending: &[(f64, usize)]| {
            let scores = Array2::from_shape_vec(halves.0.dim(), scores.of(ascending));
            Halves(scores.expect("a score for each"))
        };
        // The distances from the median are two sorted runs, which a stable sort only has to merge.
        let median = quantile(&self.ascending, 0.5);
        let (below, above) =
            self.in_halves.split_at(self.in_halves.partition_point(|draw| draw.0 < median));
        let fold = |&(value, place): &(f64, usize)| ((value - median).abs(), place);
        let mut folded = Vec::from_iter(below.iter().rev().chain(above).map(fold));
        folded.sort_by(|a, b| a.0.total_cmp(&b.0));
        let bulk = normalized(&self.in_halves);
        (bulk.rhat().max(normalized(&folded).rhat()), bulk.ess())
    }

    pub(super) fn tail_ess(&self) -> f64 {
        let Some(halves) = &self.halves else { return f64::NAN };
        let [low, high] = [0.05, 0.95].map(|share| {
            let cut = quantile(&self.ascending, share);
            let is_constant = self.ascending.last().is_some_and(|&top| top <= cut);
            if is_constant {
                f64::NAN
            } else {
                Halves(halves.0.mapv(|x| f64::from(x <= cut))).ess()
            }
        });
        if low.is_nan() || high.is_nan() { f64::NAN } else { low.min(high) }
    }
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
