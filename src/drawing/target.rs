//! A log-density on the unconstrained scale, evaluated at many points at once.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};

use crate::math::linalg::gather;
use crate::{Error, Gradients, Result};

pub(crate) trait Target {
    /// The values as they come, NaN included.
    fn raw_values(&self, points: ArrayView2<'_, f64>) -> Result<Array1<f64>>;

    /// The values and gradients as they come, if there are gradients.
    fn raw_gradients(&self, _points: ArrayView2<'_, f64>) -> Result<Option<Gradients>> {
        Ok(None)
    }

    /// The error for a point that gave `value`: NaN, or either infinity. A finite `value` means
    /// that the gradient there is not finite.
    fn fault(&self, point: ArrayView1<'_, f64>, value: f64) -> Error {
        Error::invalid_argument(format!("the log-density at {point}"), value, "finite")
    }

    /// The values at points that bear on the answer, where NaN and plus infinity are errors.
    fn values(&self, points: ArrayView2<'_, f64>) -> Result<Array1<f64>> {
        let values = self.raw_values(points)?;
        match values.iter().position(|&value| is_fault(value)) {
            None => Ok(values),
            Some(index) => Err(self.fault(points.row(index), values[index])),
        }
    }

    /// The values at the distant points of a search, where a model may overflow to NaN without
    /// being wrong. Such points count as minus infinity.
    fn probe(&self, points: ArrayView2<'_, f64>) -> Result<Array1<f64>> {
        let values = self.raw_values(points)?;
        Ok(values.mapv_into(|value| if is_fault(value) { f64::NEG_INFINITY } else { value }))
    }

    /// [`probe`](Self::probe) at one point.
    fn probe_at(&self, point: &Array1<f64>) -> Result<f64> {
        Ok(self.probe(point.view().insert_axis(Axis(0)))?[0])
    }

    /// Values and gradients under the rule of [`values`](Self::values). The gradient is zero where
    /// the value is minus infinity.
    fn gradients(&self, points: ArrayView2<'_, f64>) -> Result<Option<Gradients>> {
        let Some((values, mut gradients)) = self.raw_gradients(points)? else { return Ok(None) };
        for (index, (&value, mut gradient)) in values.iter().zip(gradients.rows_mut()).enumerate() {
            if value == f64::NEG_INFINITY {
                gradient.fill(0.0);
            } else if is_fault(value) || gradient.iter().any(|slope| slope.is_nan()) {
                return Err(self.fault(points.row(index), value));
            }
        }
        Ok(Some((values, gradients)))
    }
}

pub(crate) fn is_fault(value: f64) -> bool {
    value.is_nan() || value == f64::INFINITY
}

/// The rows of `points` at which `values` is minus infinity.
pub(crate) fn forbidden(points: &Array2<f64>, values: &[f64]) -> Array2<f64> {
    let indices: Vec<usize> =
        (0..values.len()).filter(|&index| values[index].is_infinite()).collect();
    gather(points, &indices)
}

/// A target for a search that starts anywhere: faults count as minus infinity throughout.
pub(crate) struct Lenient<'a>(pub(crate) &'a dyn Target);

impl Target for Lenient<'_> {
    fn raw_values(&self, points: ArrayView2<'_, f64>) -> Result<Array1<f64>> {
        self.0.probe(points)
    }

    fn raw_gradients(&self, points: ArrayView2<'_, f64>) -> Result<Option<Gradients>> {
        Ok(self.0.raw_gradients(points)?.map(|(mut values, gradients)| {
            for (value, gradient) in values.iter_mut().zip(gradients.rows()) {
                if is_fault(*value) || !gradient.iter().all(|slope| slope.is_finite()) {
                    *value = f64::NEG_INFINITY;
                }
            }
            (values, gradients)
        }))
    }

    fn fault(&self, point: ArrayView1<'_, f64>, value: f64) -> Error {
        self.0.fault(point, value)
    }
}
