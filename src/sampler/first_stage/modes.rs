//! Climbs from several starting points to find where the posterior is, and whether it is in
//! several places.

use ndarray::{Array1, Array2, Axis, Zip};
use rand::RngExt;

use super::axes::{check_gradient, scales};
use super::propriety;
use super::tuning::{EXTRA_ROUNDS, NEGLIGIBLE_MODE, START_SPREADS};
use crate::drawing::{Gaussian, Lenient, Target};
use crate::math::scalar::descending_order;
use crate::posterior::density::Density;
use crate::posterior::hazards::has_valley;
use crate::posterior::polynomial::{Design, Plan, Progress, Search};
use crate::proposal::PolynomialSummary;
use crate::{Generator, Result};

/// The modes' Gaussians, heaviest first, and whether the model has a gradient.
pub(super) fn find(
    density: &Density<'_>,
    generator: &mut Generator,
) -> Result<(Vec<Gaussian>, bool)> {
    let target = Lenient(density);
    let origin = possible_start(density, generator)?;
    let dimension = origin.len();
    let steps = scales(&target, &origin)?;
    let jitter = |generator: &mut Generator| {
        Array1::from_shape_simple_fn(dimension, || generator.standard_normal())
    };
    let has_gradient = density.has_gradient(&origin)?;
    let plan = if has_gradient {
        check_gradient(density, &(jitter(generator) * &steps * 0.3 + &origin), &steps)?;
        Some(Plan::gradients(dimension))
    } else {
        PolynomialSummary::with_degree(2)?.plan(dimension, || Ok(false))?
    };
    let start = Gaussian { mean: origin.clone(), factor: Array2::from_diag(&steps) };
    let Some(design) = plan.map(|plan| Design::new(plan.for_search_only())) else {
        // Too large for a quadratic: the slice sampler starts from the origin.
        propriety::check(density, &start, &origin)?;
        return Ok((vec![start], false));
    };

    let mut search = Search::new(&design, &target, start);
    while search.round()? == Progress::Moving {
        propriety::check_spread(density.parameters, &search.gaussian)?;
    }
    let first = search.gaussian;
    propriety::check(density, &first, &origin)?;
    if has_gradient {
        check_gradient(density, &first.point(jitter(generator).view()), &first.conditional_sds())?;
    }

    let mut modes = vec![first];
    for (limit, multiple) in START_SPREADS {
        let offset = Zip::from(&steps)
            .and(&modes[0].marginal_sds())
            .and(&(&modes[0].mean - &origin))
            .map_collect(|step, sd, moved| {
                let size = (multiple * step.max(*sd)).min(limit.max(limit * sd)) + moved.abs();
                size * generator.random_range(0.6..1.0)
                    * if generator.random() { 1.0 } else { -1.0 }
            });
        for start in [&origin + &offset, &origin - &offset] {
            modes.extend(climb_elsewhere(&design, &target, start, &modes)?);
        }
    }
    let weigh = |mode: &Gaussian| Ok(target.probe_at(&mode.mean)? + mode.log_determinant());
    let masses: Vec<f64> = modes.iter().map(weigh).collect::<Result<_>>()?;
    let order = descending_order(&masses);
    let heavy = order.iter().filter(|&&mode| masses[mode] >= masses[order[0]] - NEGLIGIBLE_MODE);
    Ok((heavy.map(|&mode| modes[mode].clone()).collect(), has_gradient))
}

/// The origin, or else the nearest random point at which the density is above zero.
fn possible_start(density: &Density<'_>, generator: &mut Generator) -> Result<Array1<f64>> {
    let origin = Array1::zeros(density.parameters.dimension());
    if density.probe_at(&origin)?.is_finite() {
        return Ok(origin);
    }
    let radii =
        Array1::from_shape_fn(1000, |k| 10f64.powf(k as f64 / 110.0 - 1.0)).insert_axis(Axis(1));
    let candidates = generator.standard_normals(radii.len(), origin.len()) * radii;
    match density.probe(candidates.view())?.iter().position(|value| value.is_finite()) {
        Some(index) => Ok(candidates.row(index).to_owned()),
        None => {
            density.values(origin.view().insert_axis(Axis(0)))?;
            Err(density.fault(origin.view(), f64::NEG_INFINITY))
        }
    }
}

/// The mode above `start`, if it is a new one.
fn climb_elsewhere(
    design: &Design,
    target: &dyn Target,
    start: Array1<f64>,
    known: &[Gaussian],
) -> Result<Option<Gaussian>> {
    if !target.probe_at(&start)?.is_finite() {
        return Ok(None);
    }
    let is_apart = |point: &Array1<f64>| {
        let centres = Array2::from_shape_fn((known.len(), point.len()), |(k, p)| known[k].mean[p]);
        let valleys =
            centres.axis_chunks_iter(Axis(0), 1).map(|centre| has_valley(target, point, centre));
        Result::<_>::Ok(!valleys.collect::<Result<Vec<bool>>>()?.contains(&false))
    };
    // Narrow, so that it climbs the slope that it stands on and sees no other.
    let factor = Array2::from_diag(&(scales(target, &start)? * 0.3));
    let mut search = Search::new(design, target, Gaussian { mean: start, factor });
    for _ in 0..EXTRA_ROUNDS {
        let progress = match search.round() {
            Err(crate::Error::Impossible { .. }) => Progress::Failed,
            progress => progress?,
        };
        let centre = &search.gaussian.mean;
        if progress == Progress::Settled {
            return Ok(is_apart(centre)?.then_some(search.gaussian));
        }
        let has_arrived =
            known.iter().any(|mode| mode.distance(centre) < (centre.len() as f64).sqrt() + 2.0);
        if progress == Progress::Failed || has_arrived && !is_apart(centre)? {
            break;
        }
    }
    Ok(None)
}
