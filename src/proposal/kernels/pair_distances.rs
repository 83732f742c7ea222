//! Sums over all pairs of a sample, in time linear in its size.

use crate::math::simd::dot;

/// Grid cells in one unit. The narrowest bandwidth searched is a tenth of a unit.
const CELLS_PER_UNIT: f64 = 100.0;

/// How many pairs of values lie each number of grid cells apart.
pub(super) struct PairDistances {
    counts: Vec<f64>,
}

impl PairDistances {
    /// Counts the pairs of a sorted sample that are at most `reach` units apart.
    ///
    /// Each value is shared between its two nearest cells. Gaps wider than the reach start a new
    /// grid, so that outliers neither coarsen it nor lengthen it.
    pub(super) fn new(sorted: &[f64], unit: f64, reach: f64) -> Self {
        let mut counts = vec![0.0; (reach * CELLS_PER_UNIT) as usize + 2];
        for cluster in sorted.chunk_by(|a, b| b - a <= reach * unit) {
            let position = |x: f64| (x - cluster[0]) / unit * CELLS_PER_UNIT;
            let mut cells = vec![0.0; position(cluster[cluster.len() - 1]) as usize + 2];
            for &x in cluster {
                let (cell, share) = (position(x) as usize, position(x).fract());
                cells[cell] += 1.0 - share;
                cells[cell + 1] += share;
                // A value does not pair with itself.
                counts[0] -= share * share + (1.0 - share) * (1.0 - share);
                counts[1] -= share * (1.0 - share);
            }
            for (lag, count) in counts.iter_mut().enumerate().take(cells.len()) {
                *count += dot(&cells, &cells[lag..]);
            }
        }
        counts[0] /= 2.0;
        Self { counts }
    }

    /// The sum over unordered pairs of `term((distance / bandwidth)^2)`, with `bandwidth` in units.
    pub(super) fn sum(&self, bandwidth: f64, term: impl Fn(f64) -> f64) -> f64 {
        let cells = bandwidth * CELLS_PER_UNIT;
        // Every kernel here is negligible beyond twelve bandwidths.
        let near = self.counts.iter().enumerate().take((12.0 * cells) as usize + 2);
        near.map(|(lag, count)| count * term((lag as f64 / cells).powi(2))).sum()
    }
}
