//! The weighted log-likelihood of a sample, and its derivatives, on the declared scale.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, concatenate, s};

use super::block::Block;
use super::estimator::Model;
use super::local::LocalCoordinates;
use super::sample::Sample;
use super::tuning::*;
use super::weights::Pick;
use crate::drawing::Gaussian;
use crate::math::linalg::{add_row, product, rows};
use crate::math::parallel;
use crate::math::quadratic::{Affine, Quadratic};
use crate::math::simd::dot;
use crate::posterior::data::{check_shape, in_parts};
use crate::{Gradients, Result, UnitSlice};

/// Each unit's log-likelihood (columns) at each point (rows).
pub(super) fn unit_values(
    model: Model<'_>,
    points: ArrayView2<'_, f64>,
    units: UnitSlice<'_>,
) -> Result<Array2<f64>> {
    let values = model.units.values(points, units);
    check_shape("unit_values", values.shape(), &[points.nrows(), units.len()])?;
    Ok(if values.is_standard_layout() { values } else { values.as_standard_layout().into_owned() })
}

/// The points at each of the `steps` from a Gaussian's centre, then those as far the other way.
pub(super) fn both_ways(gaussian: &Gaussian, steps: &Array2<f64>) -> Array2<f64> {
    let mut points = concatenate![Axis(0), *steps, -steps].as_standard_layout().into_owned();
    add_row(&mut points, gaussian.mean.view());
    points
}

/// The points `DIFFERENCE_STEP` along each of a Gaussian's axes, [`both_ways`].
pub(super) fn difference_points(gaussian: &Gaussian) -> Array2<f64> {
    both_ways(gaussian, &(&gaussian.factor.t() * DIFFERENCE_STEP))
}

/// The Hessian in a Gaussian's coordinates, from the gradients at its [`difference_points`] and at
/// its centre. Beside a forbidden region, only the other side counts.
pub(super) fn differenced_hessian(
    gaussian: &Gaussian,
    (values, mut gradients): Gradients,
    at_centre: ArrayView1<'_, f64>,
) -> Array2<f64> {
    let (size, is_forbidden) =
        (gaussian.dimension(), values.mapv(|value| value == f64::NEG_INFINITY));
    let mut spans = Array1::from_elem(size, 2.0 * DIFFERENCE_STEP);
    for (point, _) in is_forbidden.iter().enumerate().filter(|(_, is_forbidden)| **is_forbidden) {
        gradients.row_mut(point).assign(&at_centre);
        spans[point % size] -= DIFFERENCE_STEP;
    }
    let changes = &gradients.slice(s![..size, ..]) - &gradients.slice(s![size.., ..]);
    let hessian = product(changes.view(), gaussian.factor.view()) / spans.insert_axis(Axis(1));
    ((&hessian + &hessian.t()) / 2.0).as_standard_layout().into_owned()
}

/// The weights of a block of new units.
pub(super) static ONES: [f64; BLOCK_UNITS] = [1.0; BLOCK_UNITS];

/// Some units and their weights: as much as the model is given in one call.
pub(super) type Piece<'a> = (UnitSlice<'a>, &'a [f64]);

/// `sum` plus the derivatives of `piece` by the declared parameters, with only the lower triangle
/// of the Hessian. `None` if the model gives no second derivatives, or the work is cancelled.
fn add_piece(
    mut sum: Quadratic,
    model: Model<'_>,
    theta: &[f64],
    piece: Piece<'_>,
) -> Option<Quadratic> {
    model.watch.check().ok()?;
    let (slope, hessian) = (sum.slope.as_slice_mut()?, sum.hessian.view_mut());
    sum.constant += model.units.hessian(theta, piece.0, piece.1, slope, hessian)?;
    Some(sum)
}

/// Such a sum in the coordinates of a Gaussian that is centred where the derivatives were taken.
fn whitened(mut sum: Quadratic, gaussian: &Gaussian) -> Quadratic {
    let size = gaussian.dimension();
    for row in 0..size {
        for column in 0..row {
            sum.hessian[[column, row]] = sum.hessian[[row, column]];
        }
    }
    sum.substitute(&Affine { shift: Array1::zeros(size), matrix: gaussian.factor.clone() })
}

/// [`WeightedSum::expansion`] of the picked units, without a copy of them all.
pub(super) fn expansion_of_picks(
    model: Model<'_>,
    local: &LocalCoordinates,
    sample: &Sample,
    picks: &[Pick],
) -> Result<Quadratic> {
    let theta = local.declared.mean.to_vec();
    let zero = || Quadratic::spherical(theta.len(), 0.0);
    let add = |sum, block: Block| add_piece(sum, model, &theta, block.piece());
    if !local.follows_ridge
        && let Some(sum) = sample.gather(picks).try_fold(zero(), add)
    {
        return Ok(whitened(sum, &local.declared));
    }
    sample.gather(picks).try_fold(zero(), |sum, block| {
        Ok(sum.plus(1.0, &WeightedSum(vec![block.piece()]).expansion(model, local)?))
    })
}

/// A weighted sum of units' log-likelihoods.
pub(super) struct WeightedSum<'a>(pub(super) Vec<Piece<'a>>);

impl<'a> WeightedSum<'a> {
    /// Each unit with weight 1.
    pub(super) fn of(units: UnitSlice<'a>) -> Self {
        let size = (BLOCK_VALUES * units.len() / units.values().len().max(1)).clamp(1, BLOCK_UNITS);
        let piece = |first: usize| units.part(first..units.len().min(first + size));
        let pieces = (0..units.len()).step_by(size).map(piece);
        Self(pieces.map(|units| (units, &ONES[..units.len()])).collect())
    }

    /// The pieces in at most `most` segments, each enough work for a thread. They do not depend on
    /// the number of threads, so neither do the sums.
    fn segments(&self, most: usize) -> Vec<&[Piece<'a>]> {
        self.0.chunks(self.0.len().div_ceil(most).max(2)).collect()
    }

    /// Adds up `of_piece` over the pieces, for each row of `points`.
    fn sum_by_point(
        &self,
        model: Model<'_>,
        points: ArrayView2<'_, f64>,
        width: usize,
        of_piece: &(dyn Fn(ArrayView2<'_, f64>, Piece<'_>) -> Result<Gradients> + Sync),
    ) -> Result<Gradients> {
        let zeros = |count| (Array1::zeros(count), Array2::zeros((count, width)));
        let points = points.as_standard_layout();
        let groups: Vec<_> = points.axis_chunks_iter(Axis(0), POINTS_PER_CALL).collect();
        let segments = self.segments(MAX_TASKS.div_ceil(groups.len().max(1)));
        let size = if model.units.has_costly_units() { COSTLY_POINTS } else { POINTS_PER_CALL };
        let parts = parallel::map(groups.len() * segments.len(), |task| {
            let group = groups[task / segments.len()];
            segments[task % segments.len()].iter().try_fold(zeros(group.nrows()), |sums, &piece| {
                let evaluate = |points: ArrayView2<'_, f64>| of_piece(points, piece).map(Some);
                let terms =
                    in_parts(model.watch, group, (size, width), &evaluate)?.unwrap_or_default();
                Result::<_>::Ok((sums.0 + terms.0, sums.1 + terms.1))
            })
        });
        let (mut values, mut gradients) = zeros(points.nrows());
        for (task, part) in parts.into_iter().enumerate() {
            let (part, first) = (part?, task / segments.len() * POINTS_PER_CALL);
            let span = first..first + part.0.len();
            values.slice_mut(s![span.clone()]).scaled_add(1.0, &part.0);
            gradients.slice_mut(s![span, ..]).scaled_add(1.0, &part.1);
        }
        Ok((values, gradients))
    }

    pub(super) fn log_likelihoods(
        &self,
        model: Model<'_>,
        points: ArrayView2<'_, f64>,
    ) -> Result<Array1<f64>> {
        let sums = self.sum_by_point(model, points, 0, &|points, (units, weights)| {
            let values = unit_values(model, points, units)?;
            let sums = rows(&values).map(|values| dot(values, weights)).collect();
            Ok((sums, Array2::zeros((points.nrows(), 0))))
        });
        Ok(sums?.0)
    }

    pub(super) fn gradients(
        &self,
        model: Model<'_>,
        points: ArrayView2<'_, f64>,
    ) -> Result<Gradients> {
        self.sum_by_point(model, points, points.ncols(), &|points, (units, weights)| {
            let sums = model.units.gradients(points, units, weights);
            check_shape("weighted_gradients", sums.0.shape(), &[points.nrows()])?;
            check_shape("weighted_gradients", sums.1.shape(), points.shape())?;
            Ok(sums)
        })
    }

    /// The derivatives at `theta`, if the model gives second ones.
    fn derivatives(&self, model: Model<'_>, theta: &[f64]) -> Option<Quadratic> {
        let zero = || Quadratic::spherical(theta.len(), 0.0);
        let segments = self.segments(MAX_TASKS.min(1 + HESSIAN_NUMBERS / theta.len().pow(2)));
        let parts = parallel::map(segments.len(), |segment| {
            segments[segment]
                .iter()
                .try_fold(zero(), |sum, &piece| add_piece(sum, model, theta, piece))
        });
        parts.into_iter().try_fold(zero(), |sum, part| Some(sum.plus(1.0, &part?)))
    }

    /// Whether the model gives second derivatives.
    pub(super) fn has_hessian(&self, model: Model<'_>, theta: &[f64]) -> bool {
        let first = self.0.first().map(|(units, weights)| (units.part(0..1), &weights[..1]));
        Self(Vec::from_iter(first)).derivatives(model, theta).is_some()
    }

    /// The second-order expansion at the local centre, in its declared coordinates.
    pub(super) fn expansion(
        &self,
        model: Model<'_>,
        local: &LocalCoordinates,
    ) -> Result<Quadratic> {
        let gaussian = &local.declared;
        if !local.follows_ridge
            && let Some(derivatives) = self.derivatives(model, &gaussian.mean.to_vec())
        {
            return Ok(whitened(derivatives, gaussian));
        }
        let (value, gradient) = self.gradients(model, local.theta())?;
        let around = self.gradients(model, difference_points(gaussian).view())?;
        Ok(Quadratic {
            constant: value[0],
            slope: product(gradient.view(), gaussian.factor.view()).remove_axis(Axis(0)),
            hessian: differenced_hessian(gaussian, around, gradient.row(0)),
        })
    }
}
