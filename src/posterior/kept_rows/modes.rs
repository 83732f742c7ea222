//! Looks for other modes, which can only be weighed while every unit is still kept.

use ndarray::{Array1, Axis};
use rand::RngExt;

use super::estimator::{Estimator, Objective};
use super::newton::{ModeSearch, Optimum};
use super::tuning::{NEGLIGIBLE_MODE, SEARCHED_UNITS, START_SPREADS, STEPS_TO_NEAR_MODE};
use crate::math::scalar::descending_order;
use crate::posterior::hazards::has_valley;
use crate::{Generator, Result};

fn log_mass(optimum: &Optimum) -> f64 {
    optimum.expansion.total.constant + optimum.gaussian().log_determinant()
}

fn are_apart(objective: Objective<'_>, first: &Array1<f64>, second: &Array1<f64>) -> Result<bool> {
    has_valley(&objective.density(), first, second.view().insert_axis(Axis(0)))
}

/// The heaviest mode that is found, and whether another holds some mass too.
pub(super) fn heaviest(
    search: &ModeSearch<'_>,
    first: Optimum,
    generator: &mut Generator,
) -> Result<(Optimum, bool)> {
    let full @ Objective { model, estimator } = search.objective;
    if model.units.has_one_mode() || estimator.quadratics.is_some() {
        return Ok((first, false));
    }
    let few = Estimator::of(estimator.sample.every_nth(SEARCHED_UNITS));
    let rough =
        ModeSearch { objective: model.of(&few), tolerance: 0.1, max_steps: STEPS_TO_NEAR_MODE };
    let (centre, scales) = (first.gaussian().mean, first.gaussian().conditional_sds());
    let of_one_unit = &scales * estimator.sample.total_weight().max(1.0).sqrt();
    let is_logarithm = model.parameters.logarithmic_coordinates();
    let mut modes = vec![first];
    let mut seen =
        Vec::from_iter(rough.climb_from(&centre, &scales)?.map(|end| end.gaussian().mean));
    for (multiple, limit) in START_SPREADS {
        let offset = Array1::from_shape_fn(centre.len(), |index| {
            // Far enough to cross zero, since symmetries often mirror a mode there.
            let size = multiple * (of_one_unit[index] + centre[index].abs());
            let size = if is_logarithm[index] { size.min(limit) } else { size };
            size * generator.random_range(0.5..1.0) * if generator.random() { 1.0 } else { -1.0 }
        });
        'starts: for start in [&centre + &offset, &centre - &offset] {
            let found = rough.climb_from(&start, &scales)?.filter(|found| found.has_settled);
            let Some(found) = found.map(|found| found.gaussian().mean) else { continue };
            for known in &seen {
                if !are_apart(rough.objective, known, &found)? {
                    continue 'starts;
                }
            }
            let polished = search.climb_from(&found, &scales)?.filter(|mode| mode.has_settled);
            seen.push(found);
            let Some(mode) = polished else { continue };
            for known in &modes {
                if !are_apart(full, &known.gaussian().mean, &mode.gaussian().mean)? {
                    continue 'starts;
                }
            }
            modes.push(mode);
        }
    }
    let masses = Vec::from_iter(modes.iter().map(log_mass));
    let order = descending_order(&masses);
    let has_other_mode =
        order.get(1).is_some_and(|&next| masses[next] > masses[order[0]] - NEGLIGIBLE_MODE);
    Ok((modes.swap_remove(order[0]), has_other_mode))
}
