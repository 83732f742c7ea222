//! Looks for faults in the model, and for what the data leave undetermined.

use ndarray::{Array1, Array2, Axis};

use super::estimator::{Estimator, Model, Objective};
use super::local::LocalCoordinates;
use super::newton::Optimum;
use super::sample::Sample;
use super::sums::{WeightedSum, both_ways};
use super::tuning::{CHECKED_UNITS, MIN_DROP, NO_INFORMATION, PROPRIETY_REACH};
use crate::drawing::{Gaussian, Target};
use crate::math::factor::{cholesky, symmetric_eigen};
use crate::math::linalg::{gather, invert_lower, product};
use crate::posterior::data::DataTerm;
use crate::posterior::density::Density;
use crate::{Error, Generator, Result, UnitSlice, Warning};

/// Refuses a posterior that does not fall along some parameter whose prior does not either.
pub(super) fn check_propriety(objective: Objective<'_>, gaussian: &Gaussian) -> Result<()> {
    let Objective { model, .. } = objective;

    let flat_at = |density: &Density<'_>, points: &Array2<f64>| {
        let floor = density.probe_at(&gaussian.mean)? - MIN_DROP;
        let values = density.probe(points.view())?;
        Result::<_>::Ok(Vec::from_iter((0..values.len()).filter(|&index| values[index] > floor)))
    };
    if model.prior.log_mass(model.parameters).is_some() {
        return Ok(());
    }
    // A parameter that passes through `exp` stands still beyond a bound, so stop short of it.
    let is_logarithm = Array1::from(model.parameters.logarithmic_coordinates());
    let mut reach = gaussian.marginal_sds() * PROPRIETY_REACH.1;
    reach.zip_mut_with(&is_logarithm, |reach, &is| {
        *reach = if is { reach.min(100.0) } else { *reach }
    });
    let open = flat_at(&model.prior_alone(), &both_ways(gaussian, &Array2::from_diag(&reach)))?;
    let ridges =
        product(gaussian.marginal_directions().view(), gaussian.factor.t()) * PROPRIETY_REACH.0;
    let endless = flat_at(&objective.density(), &gather(&both_ways(gaussian, &ridges), &open))?;
    let is_endless =
        |index: usize| endless.iter().any(|&n| open[n] % gaussian.dimension() == index);
    model.parameters.refuse_improper(&is_endless)
}

/// Names the parameters that the data bear on, but cannot tell apart.
pub(super) fn unidentified(objective: Objective<'_>, optimum: &Optimum) -> Option<Warning> {
    let (local, normal) = (&optimum.expansion.local, &optimum.laplace.normal);
    let curvature = local.pull_back(&optimum.expansion.likelihood).hessian;
    // The data's share of the posterior's precision, in each direction.
    let shares =
        -product(normal.factor.t(), product(curvature.view(), normal.factor.view()).view());
    if cholesky((&shares - Array2::<f64>::eye(shares.nrows()) * NO_INFORMATION).view()).is_some() {
        return None;
    }
    let (values, vectors) = symmetric_eigen(shares.view())?;
    let is_uninformed = values.mapv(|share| f64::from(share.abs() < NO_INFORMATION));
    let directions = optimum.gaussian().marginal_directions();
    let prior_shares =
        (product(directions.view(), vectors.view()).pow2() * is_uninformed).sum_axis(Axis(1));
    let whitener = invert_lower(local.gaussian.factor.view());
    let diagonal = (product(curvature.view(), whitener.view()) * &whitener).sum_axis(Axis(0));

    let is_named = |index: usize| prior_shares[index] > 0.01 && diagonal[index] != 0.0;
    let parameters = objective.model.parameters.coordinates_where(&is_named);
    (parameters.len() > 1).then_some(Warning::NotIdentified { parameters })
}

/// Refuses a model whose units do not add up to its batch, or whose gradient is wrong.
pub(super) fn check_model(
    model: Model<'_>,
    batch: &dyn DataTerm,
    units: UnitSlice<'_>,
    local: &LocalCoordinates,
) -> Result<()> {
    let scales = local.gaussian.conditional_sds();
    let jitter = Generator::new(0).standard_normals(1, scales.len()).remove_axis(Axis(0));
    let point = jitter * &scales * 0.3 + &local.gaussian.mean;
    let theta = Array1::from(model.parameters.constrained(point.view())).insert_axis(Axis(0));
    let whole = batch.values(theta.view())?[0];
    let sum = WeightedSum::of(units).log_likelihoods(model, theta.view())?[0];
    if (sum - whole).abs() > 1e-3 * (1.0 + whole.abs()) {
        let requirement = format!("that of their batch, {whole}");
        return Err(Error::invalid_argument("the units' total log-likelihood", sum, requirement));
    }

    let sample = Sample::of(units.part(0..units.len().min(CHECKED_UNITS)));
    let few = Estimator { sample, quadratics: None };
    let objective = model.of(&few);
    let density = objective.density();
    let (value, given) =
        density.raw_gradients(point.view().insert_axis(Axis(0)))?.unwrap_or_default();
    // A long step may cross a kink and a short one drown in rounding, but not both.
    let mut is_wrong = vec![true; scales.len()];
    let mut expected = Array1::zeros(scales.len());
    for step in [1e-4, 1e-2] {
        let steps = Array2::from_diag(&(&scales * step));
        let above = density.raw_values((&steps + &point).view())?;
        expected = (above - density.raw_values((-steps + &point).view())?) / (2.0 * step) / &scales;
        let rounding = 1e3 * f64::EPSILON * value[0].abs() / step;
        for (index, is_wrong) in is_wrong.iter_mut().enumerate() {
            let (given, expected) =
                (given[[0, index]] * scales[index], expected[index] * scales[index]);
            *is_wrong &= expected.is_finite()
                && (given - expected).abs() > 0.01 * (expected.abs() + 0.1) + rounding;
        }
    }
    match is_wrong.iter().position(|&is_wrong| is_wrong) {
        None => Ok(()),
        Some(at) => Err(model.parameters.wrong_gradient(at, given[[0, at]], expected[at])),
    }
}
