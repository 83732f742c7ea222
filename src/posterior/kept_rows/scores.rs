//! Scores that set each unit's chance of being kept.

use ndarray::{Array1, Array2, Axis, concatenate, s};

use super::estimator::Model;
use super::sample::Sample;
use super::sums::unit_values;
use super::tuning::*;
use crate::drawing::Gaussian;
use crate::math::linalg::rows;
use crate::math::parallel;
use crate::math::simd::vectorized;
use crate::posterior::data::in_parts;
use crate::{Generator, Result};

/// NaN counts as the highest too.
fn capped(score: f64) -> f64 {
    if score < MAX_SCORE { score } else { MAX_SCORE }
}

/// The factor `c` at which `size(c)` reaches `target`, to a percent. `size` is concave and rises from
/// 0, so that scaling by the shortfall never overshoots; steps are then stretched to gain speed.
pub(super) fn solve_for_size(start: f64, target: f64, size: impl Fn(f64) -> f64) -> f64 {
    let (mut low, mut at_low) = (start, size(start));
    let (mut high, mut stretch) = (f64::INFINITY, 1.0);
    for _ in 0..60 {
        if at_low >= 0.99 * target || at_low <= 0.0 || low > MAX_SCORE {
            break;
        }
        let next = (low * (target / at_low).powf(stretch)).min(MAX_SCORE * 2.0);
        let next = if next < high { next } else { (low * high).sqrt() };
        match size(next) {
            at_next if at_next > 1.01 * target => high = next,
            at_next => (low, at_low, stretch) = (next, at_next, stretch * 1.5),
        }
    }
    low
}

/// The sum of `term` over values times their weights, in eight parts so that it vectorises.
fn sum_by(values: &[f64], weights: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    let ((values, last_values), (weights, last_weights)) =
        (values.as_chunks::<8>(), weights.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (values, weights) in values.iter().zip(weights) {
        for lane in 0..8 {
            sums[lane] += term(values[lane] * weights[lane]);
        }
    }
    let rest = last_values.iter().zip(last_weights).map(|(value, weight)| term(value * weight));
    sums.into_iter().chain(rest).sum()
}

/// For each unit of a block: its distance from a quadratic and its curvature, near the posterior; and
/// its curvature over the distance that later data could move it.
type Shapes = [Vec<f64>; 3];

/// Those of each block. The units' weights add up to `total`.
fn shapes(
    model: Model<'_>,
    sample: &Sample,
    total: f64,
    gaussian: &Gaussian,
    generator: &mut Generator,
) -> Result<Vec<Shapes>> {
    let mut z = generator.standard_normals(SCORE_DIRECTIONS, gaussian.dimension());
    // Each parameter moves by the full reach in the mean, however the directions fell.
    z /= &z.pow2().mean_axis(Axis(0)).unwrap_or_default().sqrt();
    // This far, a typical unit's log-likelihood curves by the same amount whatever the data's size.
    let reach = (total / gaussian.dimension() as f64).sqrt() * DISTANT_REACH;
    let distant = &z.slice(s![..DISTANT_DIRECTIONS, ..]) * reach;
    z *= SCORE_REACH / 2.0;
    let centre = Array2::zeros((1, gaussian.dimension()));
    let z = concatenate![Axis(0), centre, -&z, z, &z * 2.0, distant, -&distant];
    let free = gaussian.points(z.view());
    let points = model.parameters.constrain_rows(free.view());
    let size = if model.units.has_costly_units() { COSTLY_SCORE_POINTS } else { points.nrows() };
    let parts = sample.map_blocks(|block| {
        let (units, count) = (block.units.as_slice(), block.units.len());
        let table = in_parts(model.watch, points.view(), (size, count), &|points| {
            Ok(Some((Array1::zeros(points.nrows()), unit_values(model, points, units)?)))
        });
        let values = table?.unwrap_or_default().1;
        let values: Vec<&[f64]> = rows(&values).collect();

        let (mut remainders, mut curvatures) = (vec![0.0; count], vec![0.0; count]);
        for direction in 1..=SCORE_DIRECTIONS {
            let centre = &values[0][..count];
            let [back, near, far] =
                [0, 1, 2].map(|n| &values[direction + n * SCORE_DIRECTIONS][..count]);
            let (remainders, curvatures) = (&mut remainders[..count], &mut curvatures[..count]);
            vectorized(
                #[inline(always)]
                || {
                    for i in 0..count {
                        // The third difference is 0 for a quadratic. Being off centre, it sees the
                        // fourth derivative too.
                        remainders[i] += (far[i] - back[i] - 3.0 * (near[i] - centre[i])).abs();
                        curvatures[i] += (near[i] + back[i] - 2.0 * centre[i]).abs();
                    }
                },
            );
        }
        let mut bends = vec![0.0; count];
        let (out, back) = values[1 + 3 * SCORE_DIRECTIONS..].split_at(DISTANT_DIRECTIONS);
        for (out, back) in out.iter().zip(back) {
            for (bend, ((out, back), centre)) in
                bends.iter_mut().zip(out.iter().zip(*back).zip(values[0]))
            {
                *bend += (out + back - 2.0 * centre).abs();
            }
        }
        let mut shapes = [remainders, curvatures, bends];
        shapes.iter_mut().for_each(|shape| shape.iter_mut().for_each(|x| *x = capped(*x)));
        Ok(shapes)
    });
    parts.into_iter().collect()
}

/// The sum of one criterion over the units of `sample`.
fn weighted_sum(sample: &Sample, shapes: &[Shapes], criterion: usize) -> f64 {
    let blocks = shapes.iter().zip(&sample.blocks);
    blocks.map(|(shapes, block)| sum_by(&shapes[criterion], &block.weights, |value| value)).sum()
}

/// Whether the third differences fall more slowly than the cube of their step.
fn has_kinks(
    model: Model<'_>,
    sample: &Sample,
    gaussian: &Gaussian,
    generator: &Generator,
) -> Result<bool> {
    let (few, total) = (sample.every_nth(PROBED_FOR_KINKS), sample.total_weight());
    // In the same directions, so that only the step differs.
    let remainder = |reach: f64| {
        let shapes = shapes(model, &few, total, &gaussian.scaled(reach), &mut generator.clone());
        shapes.map(|shapes| weighted_sum(&few, &shapes, 0))
    };
    Ok(remainder(NEAR_REACH)? > NEAR_REACH.powf(SMOOTH_POWER) * remainder(1.0)?)
}

pub(super) struct Scores {
    /// One for each unit.
    pub(super) values: Vec<f64>,
    /// Whether units have kinks within the posterior's reach.
    pub(super) has_kinks: bool,
}

/// Scores that add up to about `target` units, as the sum of four criteria:
/// - a unit's distance from a quadratic, which is its error if the posterior stays near;
/// - its curvature, or leverage, which bounds the error as the posterior drifts;
/// - its curvature over a long distance, for an outlier that would matter after a large move;
/// - a constant, so that every unit has a chance.
///
/// Where units have kinks, the first criterion is taken over a shorter reach too, and gets most of
/// the units.
///
/// They are for the units of `scored`. `target` counts the `others` too, which a subsample stands
/// for.
pub(super) fn scores(
    model: Model<'_>,
    scored: &Sample,
    others: &Sample,
    gaussian: &Gaussian,
    target: usize,
    generator: &mut Generator,
) -> Result<Scores> {
    let compared = others.every_nth(COMPARED_UNITS);
    let stands_for = others.len() as f64 / compared.len().max(1) as f64;
    let sample = scored.followed_by(&compared);
    let (weights, share) =
        (|block: usize| sample.blocks[block].piece().1, (1.0 - DISTANT_SHARE) / 3.0);
    let blocks = || 0..sample.blocks.len();
    let total = sample.total_weight();
    // The factor at which one criterion of `shapes` fills this share of the target.
    let scale_for = |shapes: &[Shapes], criterion: usize, share: f64| {
        let budget = share * target as f64;
        let all = weighted_sum(&sample, shapes, criterion);
        // A chance is at most 1, so a gross outlier cannot use up the criterion's budget.
        let filled = |block: usize, scale: f64| {
            let most = if block < scored.blocks.len() { 1.0 } else { stands_for };
            let fill = |value: f64| if scale * value < most { scale * value } else { most };
            sum_by(&shapes[block][criterion], weights(block), fill)
        };
        let size = |scale: f64| blocks().map(|block| filled(block, scale)).sum();
        if all > 1.0 / MAX_SCORE { solve_for_size(budget / all, budget, size) } else { 0.0 }
    };
    let wide = shapes(model, &sample, total, gaussian, generator)?;
    let shares = [share, share, DISTANT_SHARE];
    let scales = parallel::map(3, |criterion| scale_for(&wide, criterion, shares[criterion]));
    let (even, mut values) = (share * target as f64 / total, Vec::with_capacity(scored.len()));
    for [remainders, curvatures, bends] in &wide[..scored.blocks.len()] {
        values.extend(remainders.iter().zip(curvatures).zip(bends).map(|((a, b), c)| {
            even + capped(scales[0] * a) + capped(scales[1] * b) + capped(scales[2] * c)
        }));
    }
    // Each scale is the inverse of its criterion's total, with outliers capped.
    let has_kinks = scales[0] > 0.0
        && scales[1] > LARGE_REMAINDER * scales[0]
        && has_kinks(model, &sample, gaussian, generator)?;
    if has_kinks {
        values.iter_mut().for_each(|score| *score *= 1.0 - NEAR_SHARE);
        for _ in 0..NEAR_ROUNDS {
            let near = shapes(model, &sample, total, &gaussian.scaled(NEAR_REACH), generator)?;
            let scale = scale_for(&near, 0, NEAR_SHARE / NEAR_ROUNDS as f64);
            for (score, remainder) in values.iter_mut().zip(near.iter().flat_map(|block| &block[0]))
            {
                *score += capped(scale * remainder);
            }
        }
    }
    Ok(Scores { values, has_kinks })
}
