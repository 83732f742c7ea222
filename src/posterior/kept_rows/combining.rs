//! Makes one stream of others: by merging, or for a larger model.

use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayView2, Axis};

use super::centring::Starts;
use super::estimator::{Estimator, Model};
use super::groups::KeptGroups;
use super::local::LocalCoordinates;
use super::quadratics::Quadratics;
use super::sample::Sample;
use super::stream::{Running, Stream};
use crate::drawing::{Gaussian, Target};
use crate::math::factor::cholesky;
use crate::math::linalg::{product, solve_lower, solve_upper};
use crate::math::quadratic::Quadratic;
use crate::math::scalar::descending_order;
use crate::{Error, Parameters, Result, Warning};

/// The shortest `x` with `matrix * x = right`.
fn shortest_solution(matrix: ArrayView2<'_, f64>, right: &Array1<f64>) -> Result<Array1<f64>> {
    let factor = cholesky(product(matrix, matrix.t()).view()).ok_or_else(|| {
        Error::invalid_argument("the map to the new parameters", "singular", "of full rank")
    })?;
    let half = solve_lower(factor.view(), right.view().insert_axis(Axis(1)));
    Ok(product(matrix.t(), solve_upper(factor.t(), half.view()).view()).remove_axis(Axis(1)))
}

/// How a model's parameters follow from those of another model of the same data.
pub(crate) struct Remodelling<'a> {
    /// The slopes of the old parameters by the new, on the declared scale.
    pub(crate) old_from_new: ArrayView2<'a, f64>,
    /// An old and a new value that go together, at which those are the slopes. `None` if the map is
    /// linear. Otherwise the quadratics stay unbiased, and serve well near that point.
    pub(crate) anchor: Option<[Array1<f64>; 2]>,
    /// Appends a record's new form.
    pub(crate) map_record: &'a dyn Fn(&[f64], &mut Vec<f64>),
}

impl Remodelling<'_> {
    fn new_from(&self, old: &Array1<f64>) -> Result<Array1<f64>> {
        match &self.anchor {
            None => shortest_solution(self.old_from_new, old),
            Some([from, to]) => Ok(shortest_solution(self.old_from_new, &(old - from))? + to),
        }
    }
}

impl Stream {
    /// The stream of both streams' data, in this one's room.
    pub(super) fn merged(
        &self,
        other: &Self,
        model: Model<'_>,
        warnings: &mut Vec<Warning>,
    ) -> Result<Self> {
        if let Some(merged) = self.with_groups_of(other, model, warnings)? {
            return Ok(merged);
        }
        let mut merged = Self { groups: None, ..self.clone() };
        merged.taken += other.taken;
        merged.digest = self.digest.wrapping_add(other.digest);
        merged.is_digest_valid &= other.is_digest_valid;
        merged.thinnings = self.thinnings.max(other.thinnings) + 1;
        let runnings = Vec::from_iter(self.running.iter().chain(&other.running));
        let Some(first) = runnings.first() else { return Ok(merged) };
        if self.is_condensed || other.is_condensed {
            merged.condense_with(model, other.estimator.sample.units().as_slice());
        } else {
            merged.estimator.sample.append(&other.estimator.sample);
        }
        merged.estimator.quadratics = Quadratics::sum(
            [&self.estimator.quadratics, &other.estimator.quadratics],
            &first.local,
        );
        merged.estimator.contrasts =
            Quadratics::sum([&self.estimator.contrasts, &other.estimator.contrasts], &first.local);
        // Shards of one further pass share their centre, and it serves until the last has come.
        let fixed = runnings.iter().find(|running| running.is_fixed && merged.taken < running.due);
        if let Some(&running) = fixed {
            (merged.running, merged.error) = (Some(running.clone()), self.error.max(other.error));
        } else {
            let objective = model.of(&merged.estimator);
            let density = objective.density();
            let centres =
                Vec::from_iter(runnings.iter().map(|running| &running.local.gaussian.mean));
            let midpoint = (centres[0] + centres[centres.len() - 1]) / 2.0;
            let starts = Vec::from_iter(centres.into_iter().chain([&midpoint]));
            let values =
                starts.iter().map(|start| density.probe_at(start)).collect::<Result<Vec<_>>>()?;
            let points =
                Vec::from_iter(descending_order(&values).iter().map(|&k| starts[k].clone()));
            let scales = first.gaussian().conditional_sds();
            merged.recentre_from(model, &Starts { points, scales })?;
        }
        if !merged.is_condensed && merged.room.taken_by(&merged.estimator.sample) > 1.0 {
            merged.make_room(model, warnings)?;
        }
        Ok(merged)
    }

    /// The same data under `model`, whose parameters give the `old` ones as `change` says.
    pub(super) fn remodelled(
        &self,
        old: &Parameters,
        model: Model<'_>,
        change: &Remodelling<'_>,
    ) -> Result<Self> {
        let Remodelling { old_from_new, map_record, .. } = *change;
        let (found, expected) = (old_from_new.shape(), [old.len(), model.parameters.len()]);
        crate::posterior::data::check_shape("the map to the new parameters", found, &expected)?;
        let (mut sample, mut mapped) = (Sample::default(), Vec::new());
        for (record, weights) in self.estimator.sample.iter() {
            mapped.clear();
            map_record(record, &mut mapped);
            sample.push(&mapped, weights);
        }
        let remapped = |earlier: &Option<Arc<Quadratics>>| {
            let Some(earlier) = earlier else { return Ok(None) };
            let (origin, map) =
                (change.new_from(&earlier.origin)?, product(earlier.map.view(), old_from_new));
            Result::<_>::Ok(Some(Arc::new(Quadratics::new(
                origin,
                map,
                earlier.replicates.clone(),
            ))))
        };
        let Estimator { quadratics, contrasts, .. } = &self.estimator;
        let estimator = Estimator {
            sample,
            quadratics: remapped(quadratics)?,
            contrasts: remapped(contrasts)?,
        };
        let mut next =
            Self { estimator, running: None, is_digest_valid: self.taken == 0, ..self.clone() };
        if let Some(kept) = &mut next.groups {
            *kept = KeptGroups { losses: remapped(&kept.losses)?, ..kept.mapped(map_record)? };
        }
        if let Some(running) = &self.running {
            let theta = change.new_from(&running.local.declared.mean)?;
            let start: Array2<f64> =
                model.parameters.unconstrain_rows(theta.insert_axis(Axis(0)).view())?;
            let scales = Array1::ones(model.parameters.dimension());
            let start = start.remove_axis(Axis(0));
            if next.groups.is_none() {
                next.recentre_from(model, &Starts { points: vec![start], scales })?;
                return Ok(next);
            }
            // The next pass over the groups finds the mode.
            let total = Quadratic::spherical(scales.len(), -1.0);
            let gaussian = Gaussian { mean: start, factor: Array2::from_diag(&scales) };
            let local = Arc::new(LocalCoordinates::new(model.parameters, gaussian, false));
            next.running = Some(Running { local, total, due: 0, is_fixed: false });
            next.make_stale();
        }
        Ok(next)
    }
}
