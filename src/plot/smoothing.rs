//! Density curves and contours of samples.

use ndarray::Array2;

use super::panel::Point;
use crate::math::scalar::{HALF_LN_TAU, mean_and_variance, quantile, sorted};
use crate::proposal::Bandwidth;

/// Evenly spaced places over the bulk of a sample, and a bandwidth for it.
struct Axis {
    first: f64,
    step: f64,
    cells: usize,
    bandwidth: f64,
}

impl Axis {
    fn new(ordered: &[f64], cells: usize, widening: f64) -> Option<Self> {
        let rule = Bandwidth::Nrd0
            .select(ordered)
            .unwrap_or_else(|| 0.1 * mean_and_variance(ordered).1.sqrt());
        let bandwidth = widening * rule;
        let (first, last) = (
            quantile(ordered, 0.002) - 3.0 * bandwidth,
            quantile(ordered, 0.998) + 3.0 * bandwidth,
        );
        let step = (last - first) / (cells - 1) as f64;
        (step > 0.0 && step.is_finite()).then_some(Self {
            first,
            step,
            cells,
            bandwidth: bandwidth.max(step),
        })
    }

    fn place(&self, cell: f64) -> f64 {
        self.first + self.step * cell
    }

    fn cell(&self, x: f64) -> Option<usize> {
        let cell = ((x - self.first) / self.step).round();
        (0.0..self.cells as f64).contains(&cell).then_some(cell as usize)
    }

    /// The normal kernel between each two cells.
    fn kernel(&self) -> Array2<f64> {
        Array2::from_shape_fn((self.cells, self.cells), |(i, j)| {
            let z = i.abs_diff(j) as f64 * self.step / self.bandwidth;
            (-0.5 * z * z - HALF_LN_TAU).exp() / self.bandwidth
        })
    }
}

/// Empty if the sample does not vary.
pub(super) fn density_curve(ordered: &[f64]) -> Vec<Point> {
    let Some(axis) = Axis::new(ordered, 200, 1.3) else { return Vec::new() };
    let mut shares = ndarray::Array1::<f64>::zeros(axis.cells);
    ordered
        .iter()
        .filter_map(|&x| axis.cell(x))
        .for_each(|cell| shares[cell] += 1.0 / ordered.len() as f64);
    axis.kernel()
        .dot(&shares)
        .into_iter()
        .enumerate()
        .map(|(cell, height)| (axis.place(cell as f64), height))
        .collect()
}

/// Line segments around the densest regions that hold each of `shares` of the points, by marching
/// squares.
pub(super) fn contour_segments(points: &[Point], shares: &[f64]) -> Vec<Vec<Point>> {
    let axis = |part: fn(&Point) -> f64| Axis::new(&sorted(points.iter().map(part)), 56, 1.8);
    let (Some(across), Some(up)) = (axis(|point| point.0), axis(|point| point.1)) else {
        return Vec::new();
    };
    let cells: Vec<(usize, usize)> =
        points.iter().filter_map(|&(x, y)| across.cell(x).zip(up.cell(y))).collect();
    let mut counts = Array2::<f64>::zeros((across.cells, up.cells));
    cells.iter().for_each(|&cell| counts[cell] += 1.0);
    let heights = across.kernel().dot(&counts).dot(&up.kernel());
    let at_points = sorted(cells.iter().map(|&cell| heights[cell]));
    let mut segments = Vec::new();
    for level in shares.iter().map(|share| quantile(&at_points, 1.0 - share)) {
        for (i, j) in ndarray::indices((across.cells - 1, up.cells - 1)) {
            let corners = [(i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1), (i, j)];
            let crossing = |edge: &[(usize, usize)]| {
                let (from, to) = (heights[edge[0]] - level, heights[edge[1]] - level);
                let between =
                    |a: usize, b: usize| a as f64 + (b as f64 - a as f64) * from / (from - to);
                ((from < 0.0) != (to < 0.0)).then(|| {
                    (
                        across.place(between(edge[0].0, edge[1].0)),
                        up.place(between(edge[0].1, edge[1].1)),
                    )
                })
            };
            let crossings: Vec<Point> = corners.windows(2).filter_map(crossing).collect();
            segments.extend(crossings.chunks_exact(2).map(<[Point]>::to_vec));
        }
    }
    segments
}
