//! The likelihood traits, for any model that has an [`Engine`](super::Engine).

/// Implements `Likelihood` and `UnitLikelihood` for a type with a method `engine`.
macro_rules! likelihood_of_engine {
    ($model:ty) => {
        impl $crate::Likelihood for $model {
            type Batch = $crate::models::RegressionBatch;

            fn parameters(&self) -> $crate::Parameters {
                self.engine().parameters()
            }

            fn log_likelihood(&self, theta: &[f64], batch: &Self::Batch) -> f64 {
                self.engine().value(theta, batch)
            }

            fn check(&self, batch: &Self::Batch) -> $crate::Result<()> {
                self.engine().check(batch)
            }

            fn rows(&self, batch: &Self::Batch) -> Option<usize> {
                Some(batch.len())
            }

            fn log_likelihood_many(
                &self,
                points: ndarray::ArrayView2<'_, f64>,
                batch: &Self::Batch,
            ) -> $crate::Result<ndarray::Array1<f64>> {
                self.engine().values(points, batch)
            }

            fn gradient(&self, theta: &[f64], batch: &Self::Batch, out: &mut [f64]) -> Option<f64> {
                Some(self.engine().gradient(theta, batch, out))
            }

            fn gradient_many(
                &self,
                points: ndarray::ArrayView2<'_, f64>,
                batch: &Self::Batch,
            ) -> $crate::Result<Option<$crate::Gradients>> {
                self.engine().gradients(points, batch).map(Some)
            }

            fn as_units(&self) -> Option<&dyn $crate::UnitLikelihood<Batch = Self::Batch>> {
                Some(self)
            }
        }

        impl $crate::UnitLikelihood for $model {
            fn split(&self, batch: &Self::Batch, units: &mut $crate::Units) {
                self.engine().split(batch, units);
            }

            fn unit_gradient(&self, theta: &[f64], unit: &[f64], gradient: &mut [f64]) -> f64 {
                self.engine().unit_gradient(theta, unit, gradient)
            }

            fn unit_values(
                &self,
                points: ndarray::ArrayView2<'_, f64>,
                units: $crate::UnitSlice<'_>,
            ) -> ndarray::Array2<f64> {
                self.engine().unit_values(points, units)
            }

            fn weighted_gradients(
                &self,
                points: ndarray::ArrayView2<'_, f64>,
                units: $crate::UnitSlice<'_>,
                weights: &[f64],
            ) -> $crate::Gradients {
                self.engine().weighted_gradients(points, units, weights)
            }

            fn weighted_hessian(
                &self,
                theta: &[f64],
                units: $crate::UnitSlice<'_>,
                weights: &[f64],
                gradient: &mut [f64],
                hessian: ndarray::ArrayViewMut2<'_, f64>,
            ) -> Option<f64> {
                Some(self.engine().weighted_hessian(theta, units, weights, gradient, hessian))
            }

            fn has_one_mode(&self) -> bool {
                self.engine().kernel.has_one_mode()
            }

            fn condense(&self, units: $crate::UnitSlice<'_>) -> Option<$crate::Units> {
                self.engine().kernel.condense(units, self.engine().terms.len())
            }
        }
    };
}
pub(in crate::models) use likelihood_of_engine;
