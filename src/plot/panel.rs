//! One pair of axes and what is drawn on it.

use ndarray::ArrayView1;

use super::smoothing::{contour_segments, density_curve};
use crate::math::scalar::{quantile, sorted};

pub(super) type Point = (f64, f64);

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Shape {
    /// Separate paths, and their width in pixels.
    Paths(Vec<Vec<Point>>, u32),
    Area(Vec<Point>),
    /// Each dot with its area, in ordinary dots.
    Dots(Vec<(Point, f64)>),
    /// Each box's position, and its 2.5%, 25%, 50%, 75% and 97.5% quantiles.
    Boxes(Vec<(f64, [f64; 5])>),
}

/// One pair of axes in a [`Figure`](super::Figure).
///
/// Each mark has a label for the legend; one with an empty label is grey and not listed. Values
/// that are not finite are left out.
#[derive(Debug, Clone, Default, PartialEq)]
#[must_use]
pub struct Panel {
    pub(super) title: String,
    pub(super) axes: (String, String),
    pub(super) categories: Vec<String>,
    pub(super) marks: Vec<(String, Shape)>,
}

fn is_finite(&(x, y): &Point) -> bool {
    x.is_finite() && y.is_finite()
}

fn ordered(sample: ArrayView1<'_, f64>) -> Vec<f64> {
    sorted(sample.iter().copied().filter(|x| x.is_finite()))
}

impl Panel {
    /// An empty panel.
    pub fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), ..Self::default() }
    }

    /// Names the axes.
    pub fn axes(mut self, x: impl Into<String>, y: impl Into<String>) -> Self {
        self.axes = (x.into(), y.into());
        self
    }

    /// Shows these names at x = 0, 1, 2, ... in place of numbers.
    pub fn categories(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.categories = names.into_iter().map(Into::into).collect();
        self
    }

    /// A line through the points.
    pub fn line(self, label: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let width = if label.is_empty() { 1 } else { 2 };
        self.mark(label, Shape::Paths(vec![points.into_iter().filter(is_finite).collect()], width))
    }

    /// A shaded band, from `(x, lower, upper)` in order of x.
    pub fn band(self, label: &str, spans: impl IntoIterator<Item = (f64, f64, f64)>) -> Self {
        let (lower, upper): (Vec<Point>, Vec<Point>) =
            spans.into_iter().map(|(x, low, high)| ((x, low), (x, high))).unzip();
        self.mark(
            label,
            Shape::Area(
                lower.into_iter().chain(upper.into_iter().rev()).filter(is_finite).collect(),
            ),
        )
    }

    /// A dot at each point. Equal points make one dot, with area in proportion to their number.
    pub fn scatter(self, label: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let mut points: Vec<Point> = points.into_iter().filter(is_finite).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
        self.mark(
            label,
            Shape::Dots(
                points
                    .chunk_by(|a, b| a == b)
                    .map(|equal| (equal[0], equal.len() as f64))
                    .collect(),
            ),
        )
    }

    /// A box at each x for its sample: the median, the middle half, and whiskers over 95%. Boxes of
    /// different calls stand side by side.
    pub fn boxes<'a>(
        self,
        label: &str,
        samples: impl IntoIterator<Item = (f64, ArrayView1<'a, f64>)>,
    ) -> Self {
        let boxes = samples.into_iter().map(|(x, sample)| {
            let sample = ordered(sample);
            (x, [0.025, 0.25, 0.5, 0.75, 0.975].map(|share| quantile(&sample, share)))
        });
        self.mark(
            label,
            Shape::Boxes(boxes.filter(|(x, levels)| is_finite(&(*x, levels[2]))).collect()),
        )
    }

    /// A kernel density estimate of the sample.
    pub fn density(self, label: &str, sample: ArrayView1<'_, f64>) -> Self {
        self.mark(label, Shape::Paths(vec![density_curve(&ordered(sample))], 2))
    }

    /// The contours that hold 50% and 90% of the paired samples.
    pub fn contours(self, label: &str, x: ArrayView1<'_, f64>, y: ArrayView1<'_, f64>) -> Self {
        let points: Vec<Point> =
            x.iter().copied().zip(y.iter().copied()).filter(is_finite).collect();
        self.mark(label, Shape::Paths(contour_segments(&points, &[0.5, 0.9]), 2))
    }

    /// The sample's quantiles (y) against the reference's (x), over the line of equality.
    pub fn quantiles(
        self,
        label: &str,
        sample: ArrayView1<'_, f64>,
        reference: ArrayView1<'_, f64>,
    ) -> Self {
        let (sample, reference) = (ordered(sample), ordered(reference));
        let shares = (0..100).map(|k| (f64::from(k) + 0.5) / 100.0);
        let ends = [0.005, 0.995].map(|share| quantile(&reference, share)).map(|x| (x, x));
        self.line("", ends).line(
            label,
            shares.map(|share| (quantile(&reference, share), quantile(&sample, share))),
        )
    }

    fn mark(mut self, label: &str, shape: Shape) -> Self {
        self.marks.push((label.to_owned(), shape));
        self
    }
}
