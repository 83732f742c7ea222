//! A model's units, with the type of its batches erased.

use ndarray::{Array2, ArrayView2, ArrayViewMut2};

use crate::likelihood::groups::GroupedUnits;
use crate::{Gradients, UnitLikelihood, UnitSlice, Units, Warning};

/// The methods of [`UnitLikelihood`] that take no batch.
pub(crate) trait UnitTerms: Sync {
    fn values(&self, points: ArrayView2<'_, f64>, units: UnitSlice<'_>) -> Array2<f64>;

    fn gradients(
        &self,
        points: ArrayView2<'_, f64>,
        units: UnitSlice<'_>,
        weights: &[f64],
    ) -> Gradients;

    fn hessian(
        &self,
        theta: &[f64],
        units: UnitSlice<'_>,
        weights: &[f64],
        gradient: &mut [f64],
        hessian: ArrayViewMut2<'_, f64>,
    ) -> Option<f64>;

    fn condense(&self, units: UnitSlice<'_>) -> Option<Units>;

    fn has_one_mode(&self) -> bool;

    fn has_costly_units(&self) -> bool;

    fn warnings(&self, theta: &[f64], units: UnitSlice<'_>) -> Vec<Warning>;

    fn grouped(&self) -> Option<&dyn GroupedUnits>;
}

impl<B: ?Sized + Sync> UnitTerms for &dyn UnitLikelihood<Batch = B> {
    fn values(&self, points: ArrayView2<'_, f64>, units: UnitSlice<'_>) -> Array2<f64> {
        self.unit_values(points, units)
    }

    fn gradients(
        &self,
        points: ArrayView2<'_, f64>,
        units: UnitSlice<'_>,
        weights: &[f64],
    ) -> Gradients {
        self.weighted_gradients(points, units, weights)
    }

    fn hessian(
        &self,
        theta: &[f64],
        units: UnitSlice<'_>,
        weights: &[f64],
        gradient: &mut [f64],
        hessian: ArrayViewMut2<'_, f64>,
    ) -> Option<f64> {
        self.weighted_hessian(theta, units, weights, gradient, hessian)
    }

    fn condense(&self, units: UnitSlice<'_>) -> Option<Units> {
        UnitLikelihood::condense(*self, units)
    }

    fn has_one_mode(&self) -> bool {
        UnitLikelihood::has_one_mode(*self)
    }

    fn has_costly_units(&self) -> bool {
        UnitLikelihood::has_costly_units(*self)
    }

    fn warnings(&self, theta: &[f64], units: UnitSlice<'_>) -> Vec<Warning> {
        self.unit_warnings(theta, units)
    }

    fn grouped(&self) -> Option<&dyn GroupedUnits> {
        self.as_grouped().map(|grouped| grouped.0)
    }
}
