//! Weighted sums of units' log-densities, with their derivatives.
//!
//! Only the loop over the units is generic, since it is compiled again for each change to a model.

use std::borrow::Cow;

use ndarray::{Array2, ArrayViewMut2, aview_mut2, s};

use super::UnitModel;
use super::codec::decode;
use crate::UnitSlice;
use crate::math::derivatives::{Tape, Var};
use crate::real::Real;

/// Units to evaluate.
pub(super) enum UnitList<'a, Unit> {
    Decoded(&'a [Unit]),
    /// For units that are evaluated once. Each is freed before the next is made, which is faster.
    Records(UnitSlice<'a>),
}

/// The unit of a record, unless no checked batch could have given that record.
pub(super) fn unit_of<M: UnitModel>(model: &M, record: &[f64]) -> Option<M::Unit> {
    decode(record).ok().filter(|unit| model.check(1, unit).is_ok())
}

/// What [`UnitModel::log_density`] takes: the parameters, then the derived values.
pub(super) fn with_derived(theta: &[f64], derived: Vec<f64>) -> Cow<'_, [f64]> {
    if derived.is_empty() { theta.into() } else { [theta, &derived].concat().into() }
}

/// A model with some units and their weights, which are 1 if there are none.
pub(super) struct Weighted<'a, M: UnitModel>(pub &'a M, pub UnitList<'a, M::Unit>, pub &'a [f64]);

/// [`Weighted`] with the model's type erased, for derivatives up to `ORDER`.
pub(super) trait Differentiable<const ORDER: usize> {
    fn has_derived(&self, theta: &[f64]) -> bool;

    fn derived<'t>(&self, theta: &[Var<'t, ORDER>]) -> Vec<Var<'t, ORDER>>;

    /// Adds each unit's derivatives to `tape`, and returns the weighted sum of the values.
    fn accumulate<'t>(&self, tape: &'t Tape<'t, ORDER>, inputs: &[Var<'t, ORDER>]) -> Option<f64>;
}

impl<M: UnitModel, const ORDER: usize> Differentiable<ORDER> for Weighted<'_, M> {
    fn has_derived(&self, theta: &[f64]) -> bool {
        !self.0.derived(theta).is_empty()
    }

    fn derived<'t>(&self, theta: &[Var<'t, ORDER>]) -> Vec<Var<'t, ORDER>> {
        self.0.derived(theta)
    }

    fn accumulate<'t>(&self, tape: &'t Tape<'t, ORDER>, inputs: &[Var<'t, ORDER>]) -> Option<f64> {
        let (Self(model, units, weights), mut total) = (self, 0.0);
        for index in 0.. {
            let decoded;
            let unit = match units {
                UnitList::Decoded(units) if let Some(unit) = units.get(index) => unit,
                UnitList::Records(records) if let Some(record) = records.get(index) => {
                    decoded = unit_of(*model, record)?;
                    &decoded
                }
                _ => break,
            };
            let weight = weights.get(index).copied().unwrap_or(1.0);
            let term = model.log_density(inputs, unit);
            total += weight * term.value();
            tape.accumulate(term, weight);
        }
        Some(total)
    }
}

/// Returns the sum, or NaN if a record is no unit's, and adds its gradient to `gradient`.
pub(super) fn add_gradient(
    sum: &dyn Differentiable<1>,
    theta: &[f64],
    gradient: &mut [f64],
) -> f64 {
    differentiate(sum, theta, gradient, aview_mut2::<f64, 0>(&mut []))
}

/// [`add_gradient`] that adds to the lower triangle of `hessian` too.
pub(super) fn add_hessian(
    sum: &dyn Differentiable<2>,
    theta: &[f64],
    gradient: &mut [f64],
    hessian: ArrayViewMut2<'_, f64>,
) -> f64 {
    differentiate(sum, theta, gradient, hessian)
}

fn differentiate<const ORDER: usize>(
    sum: &dyn Differentiable<ORDER>,
    theta: &[f64],
    gradient: &mut [f64],
    mut hessian: ArrayViewMut2<'_, f64>,
) -> f64 {
    let sum_units = |inputs: &[f64], gradient: &mut [f64], hessian: ArrayViewMut2<'_, f64>| {
        Tape::<ORDER>::with(inputs, |tape, variables| {
            let Some(total) = sum.accumulate(tape, variables) else { return f64::NAN };
            tape.add_gradient(gradient);
            tape.add_hessian(hessian);
            total
        })
    };
    if !sum.has_derived(theta) {
        return sum_units(theta, gradient, hessian);
    }
    // The units take the derived values for variables, and the chain rule follows once for all.
    Tape::<ORDER>::with(theta, |tape, variables| {
        let inputs = [variables, &sum.derived(variables)].concat();
        let values: Vec<f64> = inputs.iter().copied().map(Var::value).collect();
        let size = if ORDER > 1 { inputs.len() } else { 0 };
        let (mut slopes, mut curvatures) = (vec![0.0; inputs.len()], Array2::zeros((size, size)));
        let total = sum_units(&values, &mut slopes, curvatures.view_mut());
        if ORDER > 1 {
            // The block of the parameters needs no chain rule, and would be most of its work.
            let mut direct = curvatures.slice_mut(s![..theta.len(), ..theta.len()]);
            hessian += &direct;
            direct.fill(0.0);
        }
        tape.accumulate_through(&inputs, &slopes, curvatures.view());
        tape.add_gradient(gradient);
        tape.add_hessian(hessian);
        total
    })
}
