//! The traits that a model implements.

mod by_point;
pub(crate) mod groups;
mod unit_likelihood;
mod units;

use ndarray::{Array1, Array2, ArrayView2};

pub(crate) use by_point::{gradient_by_point, gradient_rows, value_by_point, value_rows};
pub use unit_likelihood::UnitLikelihood;
pub(crate) use units::record_hash;
pub use units::{UnitSlice, Units};

use crate::{Parameters, Result};

/// A model: its parameters, and the log-likelihood of one batch of data.
///
/// Batches must be independent given the parameters, or carry the context that makes them so,
/// such as lagged rows. Two methods are required. The others let a model check its input and go
/// faster.
///
/// ```
/// use spprb::{Likelihood, Parameters};
///
/// struct Waits;
///
/// impl Likelihood for Waits {
///     type Batch = [f64];
///
///     fn parameters(&self) -> Parameters {
///         Parameters::new().positive("rate")
///     }
///
///     fn log_likelihood(&self, theta: &[f64], batch: &[f64]) -> f64 {
///         batch.iter().map(|wait| theta[0].ln() - theta[0] * wait).sum()
///     }
/// }
///
/// assert_eq!(Waits.log_likelihood(&[1.0], &[0.5, 2.0]), -2.5);
/// ```
pub trait Likelihood: Sync {
    /// One batch of data, in any form.
    type Batch: ?Sized + Sync;

    /// The parameters' names and supports. `theta` lists their values in this order.
    fn parameters(&self) -> Parameters;

    /// The log-likelihood of `batch` at `theta`, which always lies inside the supports.
    ///
    /// Minus infinity means that the data are impossible there. NaN and plus infinity end the
    /// stage with an error. Terms free of `theta` matter only to the evidence.
    fn log_likelihood(&self, theta: &[f64], batch: &Self::Batch) -> f64;

    /// Checks a batch once, before it is evaluated.
    ///
    /// # Errors
    /// Whatever makes the batch unusable; see [`Error::invalid_row`](crate::Error::invalid_row).
    fn check(&self, batch: &Self::Batch) -> Result<()> {
        let _ = batch;
        Ok(())
    }

    /// The number of observations in `batch`, for reports and progress bars.
    fn rows(&self, batch: &Self::Batch) -> Option<usize> {
        let _ = batch;
        None
    }

    /// The log-likelihood at each row of `points`.
    ///
    /// The sampler evaluates through this method, and never from two threads at once. The
    /// provided version spreads the points over the current `rayon` pool. An override must give
    /// the same bits for any number of threads.
    ///
    /// # Errors
    /// None in the provided version. An error from an override ends the stage.
    fn log_likelihood_many(
        &self,
        points: ArrayView2<'_, f64>,
        batch: &Self::Batch,
    ) -> Result<Array1<f64>> {
        Ok(value_by_point(points, &|theta| self.log_likelihood(theta, batch)))
    }

    /// Writes the log-likelihood's gradient at `theta` into `gradient`, which arrives zeroed, and
    /// returns the log-likelihood. `None`, as provided, means that the model has no gradient.
    ///
    /// Differentiate by the parameters as declared; the sampler applies the chain rule for the
    /// supports. Gradients bring NUTS to the first stage, and let the default proposal carry
    /// hundreds of parameters.
    fn gradient(&self, theta: &[f64], batch: &Self::Batch, gradient: &mut [f64]) -> Option<f64> {
        let _ = (theta, batch, gradient);
        None
    }

    /// [`gradient`](Self::gradient) at each row of `points`, under the rules of
    /// [`log_likelihood_many`](Self::log_likelihood_many).
    ///
    /// # Errors
    /// None in the provided version. An error from an override ends the stage.
    fn gradient_many(
        &self,
        points: ArrayView2<'_, f64>,
        batch: &Self::Batch,
    ) -> Result<Option<Gradients>> {
        Ok(gradient_by_point(points, |theta, gradient| self.gradient(theta, batch, gradient)))
    }

    /// A cache that starts at `theta` and re-evaluates only what a block changes. With `None`, as
    /// provided, a blocked update evaluates the whole batch for every block.
    fn block_cache<'a>(
        &'a self,
        theta: &[f64],
        batch: &'a Self::Batch,
    ) -> Option<Box<dyn BlockCache + 'a>> {
        let _ = (theta, batch);
        None
    }

    /// The processes that evaluate this likelihood together, if it is an adaptor that sums over
    /// several. The sampler then keeps them in step.
    fn process_group(&self) -> Option<&dyn ProcessGroup> {
        None
    }

    /// `Some(self)` if the model is a [`UnitLikelihood`], which lets a sampler keep rows.
    fn as_units(&self) -> Option<&dyn UnitLikelihood<Batch = Self::Batch>> {
        None
    }
}

// So that a model can be borrowed, shared, or chosen at run time.
macro_rules! forward_likelihood {
    ($($pointer:ty),*) => {$(
        impl<L: Likelihood + ?Sized> Likelihood for $pointer
        where
            Self: Sync,
        {
            type Batch = L::Batch;

            fn parameters(&self) -> Parameters {
                (**self).parameters()
            }

            fn log_likelihood(&self, theta: &[f64], batch: &L::Batch) -> f64 {
                (**self).log_likelihood(theta, batch)
            }

            fn check(&self, batch: &L::Batch) -> Result<()> {
                (**self).check(batch)
            }

            fn rows(&self, batch: &L::Batch) -> Option<usize> {
                (**self).rows(batch)
            }

            fn log_likelihood_many(
                &self,
                points: ArrayView2<'_, f64>,
                batch: &L::Batch,
            ) -> Result<Array1<f64>> {
                (**self).log_likelihood_many(points, batch)
            }

            fn gradient(&self, theta: &[f64], batch: &L::Batch, out: &mut [f64]) -> Option<f64> {
                (**self).gradient(theta, batch, out)
            }

            fn gradient_many(
                &self,
                points: ArrayView2<'_, f64>,
                batch: &L::Batch,
            ) -> Result<Option<Gradients>> {
                (**self).gradient_many(points, batch)
            }

            fn block_cache<'a>(
                &'a self,
                theta: &[f64],
                batch: &'a L::Batch,
            ) -> Option<Box<dyn BlockCache + 'a>> {
                (**self).block_cache(theta, batch)
            }

            fn process_group(&self) -> Option<&dyn ProcessGroup> {
                (**self).process_group()
            }

            fn as_units(&self) -> Option<&dyn UnitLikelihood<Batch = L::Batch>> {
                (**self).as_units()
            }
        }
    )*};
}

forward_likelihood!(&L, Box<L>, std::sync::Arc<L>);

/// Log-likelihoods at many points, and their gradients with one row per point.
pub type Gradients = (Array1<f64>, Array2<f64>);

/// A batch's log-likelihood near a current point, for blocked updates.
pub trait BlockCache {
    /// The log-likelihood at `theta`, which differs from the current point only at the indices
    /// `changed`. The current point stays as it is.
    fn propose(&mut self, theta: &[f64], changed: &[usize]) -> f64;

    /// Makes the last proposed point the current one.
    fn accept(&mut self);
}

/// Processes that each run the same sampler on a shard of the data. The `mpi` feature has one.
///
/// Rounding can differ between CPUs. So before each evaluation the sampler asks whether all
/// processes want the same points; where they do not, the others follow process 0.
pub trait ProcessGroup {
    /// This process's number, from 0.
    fn rank(&self) -> usize;

    /// Whether every process passed the same digest. All call this together.
    fn all_equal(&self, digest: u64) -> bool;

    /// Replaces `bytes` by those of process 0. All call this together.
    fn broadcast(&self, bytes: &mut Vec<u8>);

    /// The process whose shard last gave NaN or plus infinity, if one has.
    fn faulty_rank(&self) -> Option<usize> {
        None
    }
}
