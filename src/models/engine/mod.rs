//! The arithmetic of every regression: matrix products turn tiles of rows into linear predictors,
//! a [`RowKernel`] gives derivatives by those, and matrix products carry them to the coefficients.

mod batches;
mod checks;
mod curvature;
mod kernel;
mod lane_products;
mod lane_sums;
mod likelihood;
mod points;
mod tile;
mod units;

use ndarray::ArrayView2;

pub(super) use batches::PlainKernel;
pub(super) use checks::{check_classes, check_counts, is_count};
pub use kernel::ExtraColumn;
pub(super) use kernel::{Order, RowKernel, Rows, VectorRow, curvature_column, evaluate_in_vectors};
pub(super) use lane_sums::{LaneSum, ROWS_PER_FLUSH};
pub(super) use likelihood::likelihood_of_engine;

use super::record::HEADER;
use super::terms::Terms;
use crate::Parameters;

/// A kernel on some terms. The parameters are the coefficients of each linear predictor in turn,
/// then the kernel's further ones.
#[derive(Clone, Copy)]
pub(super) struct Engine<'a> {
    pub(super) kernel: &'a dyn RowKernel,
    pub(super) terms: &'a Terms,
    /// If some predictors leave terms out: each parameter's place, in rising order, among those of
    /// the model that leaves none out.
    pub(super) places: Option<&'a [usize]>,
}

impl<'a> Engine<'a> {
    pub(super) fn new(kernel: &'a dyn RowKernel, terms: &'a Terms) -> Self {
        Self { kernel, terms, places: None }
    }

    fn record_width(&self) -> usize {
        HEADER + self.terms.len()
    }

    fn variables(&self) -> usize {
        self.kernel.linear_predictors() + self.kernel.further_parameters()
    }

    /// The coefficients of the model that leaves no term out.
    fn coefficients(&self) -> usize {
        self.kernel.linear_predictors() * self.terms.len()
    }

    pub(super) fn dimension(&self) -> usize {
        self.places.map_or(self.coefficients() + self.kernel.further_parameters(), <[_]>::len)
    }

    /// The name of each coefficient of the model that leaves no term out.
    pub(super) fn coefficient_names(&self) -> Vec<String> {
        let labels = self.kernel.labels();
        if labels.is_empty() {
            return self.terms.names().map(str::to_owned).collect();
        }
        let names = |label| self.terms.names().map(move |term| format!("{label}:{term}"));
        labels.iter().flat_map(names).collect()
    }

    pub(super) fn parameters(&self) -> Parameters {
        let names = self.coefficient_names();
        let count = self.dimension() - self.kernel.further_parameters();
        let kept = (0..count).map(|parameter| &names[self.place(parameter)]);
        self.kernel.add_further(Parameters::new().reals(kept))
    }

    fn place(&self, parameter: usize) -> usize {
        self.places.map_or(parameter, |places| places[parameter])
    }

    /// The points' coefficients end to end, with 0 for those left out, and their further parameters.
    pub(super) fn unpack(&self, points: ArrayView2<'_, f64>) -> (Vec<f64>, Vec<f64>) {
        let (width, extra) = (self.coefficients(), self.kernel.further_parameters());
        let (mut coefficients, mut further) = (vec![0.0; points.nrows() * width], Vec::new());
        let points = points.as_standard_layout();
        for (point, theta) in crate::math::linalg::rows(&points).enumerate() {
            let (kept, rest) = theta.split_at(theta.len() - extra);
            let full = &mut coefficients[point * width..][..width];
            match self.places {
                None => full.copy_from_slice(kept),
                Some(places) => kept.iter().zip(places).for_each(|(&x, &place)| full[place] = x),
            }
            further.extend_from_slice(rest);
        }
        (coefficients, further)
    }
}
