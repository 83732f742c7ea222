//! Looks for faults in the model, and for what the data leave undetermined.

use ndarray::{Array1, Array2, Axis};

use super::estimator::{Estimator, Model, Objective};
use super::local::LocalCoordinates;
use super::newton::Optimum;
use super::sample::Sample;
use super::sums::{WeightedSum, both_ways};
use super::tuning::*;
use crate::drawing::{Gaussian, Target};
use crate::math::factor::{cholesky, symmetric_eigen};
use crate::math::linalg::{gather, invert_lower, product};
use crate::posterior::data::DataTerm;
use crate::posterior::density::Density;
use crate::{Error, Generator, Result, UnitSlice, Warning};

/// Whether the density jumps about as a logarithm's last digits change. A search up an endless
/// slope ends there, on a peak of rounding.
fn has_lost_digits(
    objective: Objective<'_>,
    point: &Array1<f64>,
    coordinate: usize,
) -> Result<bool> {
    let points = Array2::from_shape_fn((CHECK_POINTS, point.len()), |(row, index)| {
        point[index] + if index == coordinate { row as f64 * LOST_DIGITS.0 } else { 0.0 }
    });
    let values = objective.density().probe(points.view())?;
    let allowed = LOST_DIGITS.1 + LOST_DIGITS.0 * values[0].abs();
    Ok(values.iter().any(|value| value.is_finite() && (value - values[0]).abs() > allowed))
}

/// Refuses a posterior that does not fall along some parameter whose prior does not either.
pub(super) fn check_propriety(objective: Objective<'_>, gaussian: &Gaussian) -> Result<()> {
    let Objective { model, estimator } = objective;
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
    let far = gather(&both_ways(gaussian, &ridges), &open);
    let mut endless = flat_at(&objective.density(), &far)?;
    if !endless.is_empty() {
        // That far out the quadratics may rise by chance.
        let alone = flat_at(&model.of(&estimator.without_quadratics()).density(), &far)?;
        endless.retain(|index| alone.contains(index));
    }
    let mut is_endless = vec![false; gaussian.dimension()];
    for (n, index) in open.iter().map(|side| side % gaussian.dimension()).enumerate() {
        is_endless[index] |= endless.contains(&n)
            || (is_logarithm[index] && has_lost_digits(objective, &gaussian.mean, index)?);
    }
    model.parameters.refuse_improper(&|index| is_endless[index])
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

/// The slope that disproves `given`, if differences over growing steps do. A short step may drown
/// in rounding and a long one cross a kink, so they count only where two in a row bear each other
/// out.
fn disproof(given: f64, slopes: &[f64]) -> Option<f64> {
    let is_near = |slope: &f64| (given - slope).abs() <= 0.01 * (slope.abs() + 0.1);
    let agree = |pair: &&[f64]| (pair[0] - pair[1]).abs() < 0.01 * (given - pair[1]).abs();
    // Values that have lost their digits do not change at all over short steps.
    let has_digits = |pair: &&[f64]| pair[1] != 0.0 || slopes.last() == Some(&0.0);
    let firm = slopes.windows(2).filter(agree).find(has_digits)?;
    (!slopes.iter().any(is_near)).then_some(firm[1])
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
    let few = Estimator::of(sample);
    let objective = model.of(&few);
    let density = objective.density();
    let (_, given) = density.raw_gradients(point.view().insert_axis(Axis(0)))?.unwrap_or_default();
    let slopes_over = |step: f64| {
        let steps = Array2::from_diag(&(&scales * step));
        let above = density.raw_values((&steps + &point).view())?;
        Result::<_>::Ok((above - density.raw_values((-steps + &point).view())?) / (2.0 * step))
    };
    // All in nats per scale.
    let (given, by_step) = (&given.row(0) * &scales, CHECK_STEPS.map(slopes_over));
    let by_step = by_step.into_iter().collect::<Result<Vec<_>>>()?;
    for (index, &given) in given.iter().enumerate() {
        let slopes = Vec::from_iter(by_step.iter().map(|slopes| slopes[index]));
        if let Some(expected) = disproof(given, &slopes) {
            return Err(model.parameters.wrong_gradient(
                index,
                given / scales[index],
                expected / scales[index],
            ));
        }
    }
    Ok(())
}
