//! The methods of a [`UnitLikelihood`](crate::UnitLikelihood) whose units are rows.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, ArrayViewMut2, Axis};

use super::curvature::Curvature;
use super::points::Points;
use super::tile::Tile;
use super::{Engine, Order};
use crate::math::simd::add_scaled;
use crate::models::RegressionBatch;
use crate::{Gradients, UnitSlice, Units};

impl Engine<'_> {
    pub(in crate::models) fn split(self, batch: &RegressionBatch, units: &mut Units) {
        if self.check_shape(batch).is_err() {
            return units.push([]);
        }
        units.reserve(batch.len(), batch.len() * self.record_width());
        let mut tile = Tile::new(&self, batch.len(), 0);
        for first in (0..batch.len()).step_by(tile.capacity()) {
            tile.load_batch(&self, batch, first..batch.len().min(first + tile.capacity()));
            tile.store_records(units.push_zeros(tile.rows(), self.record_width()));
        }
    }

    /// The records end to end, unless they or the points have the wrong width.
    fn records<'u>(&self, units: UnitSlice<'u>, dimension: usize) -> Option<&'u [f64]> {
        units.as_matrix(self.record_width())?.to_slice().filter(|_| dimension == self.dimension())
    }

    pub(in crate::models) fn unit_gradient(
        self,
        theta: &[f64],
        unit: &[f64],
        gradient: &mut [f64],
    ) -> f64 {
        let mut units = Units::new();
        units.push(unit.iter().copied());
        let point = ArrayView1::from(theta).insert_axis(Axis(0));
        let (values, gradients) = self.weighted_gradients(point, units.as_slice(), &[1.0]);
        gradient.iter_mut().zip(gradients).for_each(|(sum, slope)| *sum += slope);
        values[0]
    }

    pub(in crate::models) fn unit_values(
        self,
        points: ArrayView2<'_, f64>,
        units: UnitSlice<'_>,
    ) -> Array2<f64> {
        let shape = (points.nrows(), units.len());
        let Some(records) = self.records(units, points.ncols()).filter(|_| shape.0 > 0) else {
            return Array2::from_elem(shape, f64::NAN);
        };
        let mut values = Array2::zeros(shape);
        let listed = values.as_slice_mut().expect("standard layout");
        let mut tile = Tile::new(&self, units.len(), 1);
        let mut points = Points::new(self, points, Order::Value, &tile);
        for (index, records) in records.chunks(tile.capacity() * self.record_width()).enumerate() {
            tile.load_records(records, &[]);
            points.list(&tile, &mut listed[index * tile.capacity()..], units.len());
        }
        values
    }

    pub(in crate::models) fn weighted_gradients(
        self,
        points: ArrayView2<'_, f64>,
        units: UnitSlice<'_>,
        weights: &[f64],
    ) -> Gradients {
        let records = self.records(units, points.ncols()).filter(|_| weights.len() == units.len());
        let Some(records) = records else {
            return (Array1::from_elem(points.nrows(), f64::NAN), Array2::zeros(points.dim()));
        };
        let mut tile = Tile::new(&self, units.len(), Order::Gradient.columns(self.variables()));
        let mut points = Points::new(self, points, Order::Gradient, &tile);
        let pieces = records.chunks(tile.capacity() * self.record_width());
        for (records, weights) in pieces.zip(weights.chunks(tile.capacity())) {
            tile.load_records(records, weights);
            points.add(&tile);
        }
        points.finish()
    }

    pub(in crate::models) fn weighted_hessian(
        self,
        theta: &[f64],
        units: UnitSlice<'_>,
        weights: &[f64],
        gradient: &mut [f64],
        mut hessian: ArrayViewMut2<'_, f64>,
    ) -> f64 {
        let size = theta.len();
        let fits =
            (weights.len(), gradient.len(), hessian.dim()) == (units.len(), size, (size, size));
        let Some(records) = self.records(units, size).filter(|_| fits) else { return f64::NAN };
        let mut tile = Tile::new(&self, units.len(), Order::Hessian.columns(self.variables()));
        let mut curvature = Curvature::new(self, theta, &tile);
        let mut add_all = |gradient: &mut [f64], hessian: &mut [f64]| {
            let pieces = records.chunks(tile.capacity() * self.record_width());
            pieces.zip(weights.chunks(tile.capacity())).fold(0.0, |sum, (records, weights)| {
                tile.load_records(records, weights);
                sum + curvature.add(&tile, gradient, hessian)
            })
        };
        if let (None, Some(hessian)) = (self.places, hessian.as_slice_mut()) {
            return add_all(gradient, hessian);
        }
        let full = self.coefficients() + self.kernel.further_parameters();
        let (mut slopes, mut curvatures) = (vec![0.0; full], vec![0.0; full * full]);
        let value = add_all(&mut slopes, &mut curvatures);
        let places: Vec<usize> = (0..size).map(|parameter| self.place(parameter)).collect();
        add_scaled(gradient, 1.0, &places.iter().map(|&place| slopes[place]).collect::<Vec<_>>());
        for ((i, j), sum) in hessian.indexed_iter_mut() {
            *sum += curvatures[places[i] * full + places[j]];
        }
        value
    }
}
