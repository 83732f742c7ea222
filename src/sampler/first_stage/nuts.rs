//! One chain of the No-U-Turn sampler, from `nuts-rs`.

use std::cell::RefCell;
use std::collections::HashMap;

use ndarray::{Array1, Array2, ArrayView1, Axis};
use nuts_rs::{
    Chain, CpuLogpFunc, CpuMath, CpuMathError, DiagNutsSettings, HasDims, LogpError, Settings,
};

use super::tuning::MAX_TREE_DEPTH;
use crate::drawing::{Gaussian, Lenient, Target};
use crate::math::linalg::rows;
use crate::math::simd::{add_scaled, dot};
use crate::{Error, Generator, Result};

/// Draws `length` points after `warm_up`, and adds those that diverged to `divergences`.
///
/// `None` if the density is flat along a coordinate. `nuts-rs` takes its scales from the gradient,
/// and refuses to set its step size at a point where a component is exactly 0.
pub(super) fn chain(
    target: &dyn Target,
    gaussian: &Gaussian,
    warm_up: usize,
    length: usize,
    divergences: &mut u64,
    generator: &mut Generator,
) -> Result<Option<Array2<f64>>> {
    let failure = RefCell::new(None);
    let give_up = || failure.take().map_or(Ok(None), Err);
    let mut settings = DiagNutsSettings::default();
    (settings.num_tune, settings.num_draws, settings.maxdepth) =
        (warm_up as u64, length as u64, MAX_TREE_DEPTH);
    // The Gaussian has whitened the target, so the step can start long.
    settings.adapt_options.step_size_settings.initial_step =
        (gaussian.dimension() as f64).powf(-0.25);
    let start = super::dispersed_start(target, gaussian, generator)?;
    let at_start = target.gradients(gaussian.point(start.view()).insert_axis(Axis(0)).view())?;
    if at_start.is_none_or(|(_, gradient)| gradient.iter().any(|&slope| slope == 0.0)) {
        return Ok(None);
    }
    let math = CpuMath::new(Whitened { target: Lenient(target), gaussian, failure: &failure });
    let Ok(mut sampler) = settings.new_chain(0, math, generator) else { return give_up() };
    if sampler.set_position(&start.to_vec()).is_err() {
        return give_up();
    }
    let mut z = Array2::zeros((length, gaussian.dimension()));
    for iteration in 0..warm_up + length {
        let Ok((position, progress)) = sampler.draw() else { return give_up() };
        if let Some(row) = iteration.checked_sub(warm_up) {
            z.row_mut(row).assign(&ArrayView1::from(&position[..]));
            *divergences += u64::from(progress.diverging);
        }
    }
    Ok(Some(gaussian.points(z.view())))
}

/// The target in a Gaussian's coordinates.
struct Whitened<'a> {
    target: Lenient<'a>,
    gaussian: &'a Gaussian,
    /// `nuts-rs` would flatten a typed error to text, so it is kept here.
    failure: &'a RefCell<Option<Error>>,
}

#[derive(Debug, thiserror::Error)]
enum Stop {
    #[error("the density is zero here")]
    Divergence,
    #[error("the model failed")]
    Failure,
}

impl LogpError for Stop {
    fn is_recoverable(&self) -> bool {
        matches!(self, Self::Divergence)
    }
}

impl HasDims for Whitened<'_> {
    fn dim_sizes(&self) -> HashMap<String, u64> {
        HashMap::from([("unconstrained_parameter".to_owned(), self.gaussian.dimension() as u64)])
    }
}

impl CpuLogpFunc for Whitened<'_> {
    type LogpError = Stop;
    type FlowParameters = ();
    type ExpandedVector = Vec<f64>;

    fn dim(&self) -> usize {
        self.gaussian.dimension()
    }

    fn logp(&mut self, z: &[f64], gradient: &mut [f64]) -> Result<f64, Stop> {
        let Gaussian { mean, factor } = self.gaussian;
        let point: Array1<f64> =
            rows(factor).zip(mean).map(|(row, mean)| mean + dot(row, z)).collect();
        if !point.iter().all(|x| x.is_finite()) {
            return Err(Stop::Divergence);
        }
        let evaluated =
            self.target.raw_gradients(point.view().insert_axis(Axis(0))).map_err(|error| {
                self.failure.replace(Some(error));
                Stop::Failure
            })?;
        let (values, slopes) =
            evaluated.filter(|(values, _)| values[0].is_finite()).ok_or(Stop::Divergence)?;
        gradient.fill(0.0);
        rows(factor).zip(slopes).for_each(|(row, slope)| add_scaled(gradient, slope, row));
        Ok(values[0])
    }

    fn expand_vector<R: rand::Rng + ?Sized>(
        &mut self,
        _: &mut R,
        z: &[f64],
    ) -> Result<Vec<f64>, CpuMathError> {
        Ok(z.to_vec())
    }
}
