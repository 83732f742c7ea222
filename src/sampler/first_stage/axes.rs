//! Finite differences along each coordinate: for scales, and to check gradients.

use ndarray::{Array1, Array2, Axis};

use super::tuning::CHECK_STEP;
use crate::Result;
use crate::drawing::{Lenient, Target};
use crate::posterior::density::Density;

/// The values one step above and one step below `point`, along each of the `axes`.
fn either_side(
    target: &dyn Target,
    point: &Array1<f64>,
    axes: &[usize],
    steps: &Array1<f64>,
) -> Result<Vec<[f64; 2]>> {
    let points = Array2::from_shape_fn((2 * axes.len(), point.len()), |(row, p)| {
        point[p] + if p == axes[row / 2] { [steps[p], -steps[p]][row % 2] } else { 0.0 }
    });
    Ok(target.probe(points.view())?.to_vec().as_chunks().0.to_vec())
}

/// For each coordinate, a step over which the density bends by about one nat. This is what spares
/// the user from scaling anything.
pub(super) fn scales(target: &dyn Target, point: &Array1<f64>) -> Result<Array1<f64>> {
    let centre = target.probe_at(point)?;
    let wanted = (1e-9 * centre.abs()).max(1.0);
    let mut steps = Array1::from_elem(point.len(), 0.1);
    let mut open: Vec<usize> = (0..point.len()).collect();
    for round in 0..24 {
        let sides = either_side(target, point, &open, &steps)?;
        // Ever smaller corrections, so that a steep tail cannot make them cycle.
        let limit = 1.0 + 99.0 / f64::from(1 + round * round / 8);
        let mut sides = sides.into_iter();
        open.retain(|&axis| {
            let bend = sides
                .next()
                .map_or(1.0, |[above, below]| (above + below - 2.0 * centre).abs() / wanted);
            let is_open = !(0.1..=10.0).contains(&bend);
            steps[axis] *=
                if is_open { bend.powf(-0.5).clamp(1.0 / limit, limit.sqrt()) } else { 1.0 };
            is_open
        });
        if open.is_empty() {
            break;
        }
    }
    Ok(steps)
}

/// Compares the gradient at `point` with differences over a small part of each scale. A wrong
/// gradient would otherwise give a wrong posterior without any other sign.
pub(super) fn check_gradient(
    density: &Density<'_>,
    point: &Array1<f64>,
    scales: &Array1<f64>,
) -> Result<()> {
    let Some((centre, gradient)) = Lenient(density).gradients(point.view().insert_axis(Axis(0)))?
    else {
        return Ok(());
    };
    let (axes, centre): (Vec<usize>, f64) = ((0..point.len()).collect(), centre[0]);
    let sides = either_side(density, point, &axes, &(scales * CHECK_STEP))?;
    for (axis, [above, below]) in sides.into_iter().enumerate() {
        // All in nats per scale. The bend covers kinks, and the last term rounding.
        let (given, expected) =
            (gradient[[0, axis]] * scales[axis], (above - below) / (2.0 * CHECK_STEP));
        let bend = (above + below - 2.0 * centre).abs();
        let allowed =
            0.02 * (1.0 + expected.abs()) + (2.0 * bend + 1e-12 * centre.abs()) / CHECK_STEP;
        if (given - expected).abs() > allowed {
            let scale = scales[axis];
            return Err(density.parameters.wrong_gradient(axis, given / scale, expected / scale));
        }
    }
    Ok(())
}
