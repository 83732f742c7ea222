//! Thins the sample, and adds the Taylor expansion of what it drops to the quadratics.

use std::sync::Arc;

use rand::RngExt;

use super::block::Block;
use super::estimator::{Estimator, Model};
use super::local::LocalCoordinates;
use super::picking::Picker;
use super::quadratics::Quadratics;
use super::room::Room;
use super::sample::Sample;
use super::scores::{scores, solve_for_size};
use super::sums::{WeightedSum, expansion_of_picks};
use super::tuning::{CERTAIN_RATE, FILL_AMONG_KINKS, REPLICATES, WORTH_A_CALL};
use super::weights::{PickLists, UNTHINNED, Weights, joined, list_nonzero, shared};
use crate::drawing::Gaussian;
use crate::math::parallel;
use crate::math::quadratic::Quadratic;
use crate::math::simd::vectorized;
use crate::{Generator, Result};

/// Where a thinning expands the units that it drops.
#[derive(Clone, Copy)]
pub(super) struct Centre<'a> {
    pub(super) model: Model<'a>,
    pub(super) local: &'a LocalCoordinates,
    /// The posterior's spread, around the local centre.
    pub(super) gaussian: &'a Gaussian,
}

pub(super) struct Thinned {
    pub(super) estimator: Estimator,
    /// Whether the scores met kinks.
    pub(super) has_kinks: bool,
}

/// The scores add up to the wanted number of units, so each replicate gets this share of them.
const SHARED_SCALE: f64 = 1.0 / REPLICATES as f64;

/// The chance, for each unit of weight, that a replicate keeps a unit with this scaled score.
#[inline(always)]
fn keeping_rate(score: f64) -> f64 {
    if score > CERTAIN_RATE { 1.0 } else { score }
}

/// The factor `c` at which keeping weight `w` with chance `min(1, c w score)` fills this share of
/// the room.
fn scale_for(sample: &Sample, scores: &[f64], room: Room, fill: f64) -> f64 {
    let (least, per_value) = (1.0 / room.units as f64, 1.0 / room.values as f64);
    // Some thousands of units tell it to a percent.
    let step = (sample.len() / 10_000) | 1;
    let few = Vec::from_iter(sample.iter().zip(scores).step_by(step).map(|(unit, score)| {
        // No unit counts for more than a quarter, so that even huge ones leave each replicate some.
        let share = (unit.0.len() as f64 * per_value).clamp(least, 0.25);
        (share, *score, unit.1)
    }));
    let taken = |scale: f64| {
        let of_unit = |&(share, score, weights): &(f64, f64, &Weights)| {
            let rate = keeping_rate(scale * score);
            share
                * (1.0
                    - weights.iter().map(|weight| (1.0 - rate * weight).max(0.0)).product::<f64>())
        };
        few.iter().map(of_unit).sum::<f64>() * step as f64
    };
    let mut start = SHARED_SCALE;
    while taken(start) > 1.01 * fill && start > f64::MIN_POSITIVE {
        start /= 4.0;
    }
    solve_for_size(start, fill, taken)
}

/// What thinning makes of a segment of the sample.
#[derive(Default)]
struct ThinnedSegment {
    /// The units that stay, and their new weights. The expectation of each is the old.
    kept: Vec<(usize, Weights)>,
    /// For each unit, the loss of weight that all the replicates share.
    shared_losses: Vec<f64>,
    /// For each replicate, the rest of its losses, which is 0 for most units.
    unshared_losses: PickLists,
}

impl ThinnedSegment {
    /// Thins `blocks`, which start at the unit `first`. Weight `w` stays with chance
    /// `min(1, scale w score)`.
    #[inline(always)]
    fn new(
        (first, blocks): (usize, &[Arc<Block>]),
        scores: &[f64],
        scale: f64,
        generator: &mut Generator,
    ) -> Self {
        let (mut segment, mut picker, mut index) = (Self::default(), Picker::new(generator), first);
        for block in blocks {
            for old in block.replicate_weights() {
                let (rate, mut new) = (keeping_rate(scale * scores[index]), None);
                picker.offer(each(|k| rate * old[k]), generator, |k| {
                    // The old weight over its chance.
                    new.get_or_insert([0.0; REPLICATES])[k] = old[k].max(1.0 / rate);
                });
                segment.record(index, old, new);
                index += 1;
            }
        }
        segment
    }

    /// Adds a unit, with its new weights if any replicate keeps it.
    #[inline(always)]
    fn record(&mut self, index: usize, old: &Weights, new: Option<Weights>) {
        self.kept.extend(new.map(|new| (index, new)));
        // Most units are new, and are dropped by all.
        if new.is_none() && std::ptr::eq(old, &UNTHINNED) {
            return self.shared_losses.push(1.0);
        }
        let new = new.unwrap_or_default();
        let (shared_old, shared_new) = (shared(old), shared(&new));
        let unshared = each(|k| (old[k] - shared_old) - (new[k] - shared_new));
        list_nonzero(&mut self.unshared_losses, index, unshared);
        self.shared_losses.push(shared_old - shared_new);
    }
}

/// A value for each replicate. Unlike `array::from_fn`, it is sure to be compiled into its caller's
/// vector instructions.
#[inline(always)]
fn each(value: impl Fn(usize) -> f64) -> Weights {
    let mut values = Weights::default();
    for (k, slot) in values.iter_mut().enumerate() {
        *slot = value(k);
    }
    values
}

/// The expansion of the units times these weights, one for each, of which some are 0.
fn dense_expansion(
    model: Model<'_>,
    sample: &Sample,
    local: &LocalCoordinates,
    weights: &[f64],
) -> Result<Quadratic> {
    let (mut pieces, mut scattered, mut first) = (Vec::new(), Vec::new(), 0);
    for units in sample.blocks.iter().map(|block| block.units.as_slice()) {
        let mut start = 0;
        for nonzero in weights[first..first + units.len()].split(|&weight| weight == 0.0) {
            if nonzero.len() >= WORTH_A_CALL {
                pieces.push((units.part(start..start + nonzero.len()), nonzero));
            } else {
                scattered.extend((first + start..).zip(nonzero.iter().copied()));
            }
            start += nonzero.len() + 1;
        }
        first += units.len();
    }
    let scattered = sample.select(&scattered);
    pieces.extend(scattered.sum().0);
    WeightedSum(pieces).expansion(model, local)
}

/// For each replicate, the expansion of the units times their loss of weight.
fn losses(
    model: Model<'_>,
    sample: &Sample,
    local: &LocalCoordinates,
    segments: &[ThinnedSegment],
) -> Result<Vec<Quadratic>> {
    let common = Vec::from_iter(segments.iter().map(|segment| &segment.shared_losses[..])).concat();
    let common = dense_expansion(model, sample, local, &common)?;
    let sums = parallel::map(REPLICATES, |k| {
        let picks = joined(segments.iter().map(|segment| &segment.unshared_losses), k);
        Ok(expansion_of_picks(model, local, sample, &picks)?.plus(1.0, &common))
    });
    sums.into_iter().collect()
}

impl Estimator {
    /// Thins to half the room, or less far among kinks. At the centre, each replicate keeps its
    /// value, slope and curvature; everywhere else it stays unbiased.
    pub(super) fn thinned(
        &self,
        centre: Centre<'_>,
        room: Room,
        generator: &mut Generator,
    ) -> Result<Thinned> {
        let (sample, target) = (&self.sample, room.half_in_units(&self.sample));
        let scores =
            scores(centre.model, sample, &Sample::default(), centre.gaussian, target, generator)?;
        let fill = if scores.has_kinks { FILL_AMONG_KINKS } else { 0.5 };
        let scale = scale_for(sample, &scores.values, room, fill);
        let estimator = self.thinned_part(centre, sample, &scores.values, scale, generator)?;
        Ok(Thinned { estimator, has_kinks: scores.has_kinks })
    }

    /// Thins only the units that have come since the last thinning, about as much as thinning all
    /// would. The others stay as they are.
    pub(super) fn newest_thinned(
        &self,
        centre: Centre<'_>,
        room: Room,
        generator: &mut Generator,
    ) -> Result<Thinned> {
        let (Centre { model, gaussian, .. }, target) = (centre, room.half_in_units(&self.sample));
        let (mut older, newest) = self.sample.split_at_unthinned();
        let scores = scores(model, &newest, &older, gaussian, target, generator)?;
        let thinned =
            self.thinned_part(centre, &newest, &scores.values, SHARED_SCALE, generator)?;
        older.append(&thinned.sample);
        Ok(Thinned { estimator: Self { sample: older, ..thinned }, has_kinks: scores.has_kinks })
    }

    /// What stays of `part` of the sample, and all the quadratics.
    fn thinned_part(
        &self,
        Centre { model, local, .. }: Centre<'_>,
        part: &Sample,
        scores: &[f64],
        scale: f64,
        generator: &mut Generator,
    ) -> Result<Self> {
        let (segments, seed) = (part.segments(), generator.random());
        let segments = parallel::map(segments.len(), |segment| {
            let generator = &mut Generator::stream(seed, segment as u64);
            vectorized(
                #[inline(always)]
                || ThinnedSegment::new(segments[segment], scores, scale, generator),
            )
        });
        let mut sums = losses(model, part, local, &segments)?;
        if let Some(earlier) = &self.quadratics {
            sums = earlier.add_to(sums, local);
        }
        let sample =
            part.reweighted(&Vec::from_iter(segments.iter().flat_map(|segment| &segment.kept)));
        let quadratics = Some(Arc::new(Quadratics::from_local(local, sums)));
        Ok(Self { sample, quadratics, contrasts: self.contrasts.clone() })
    }
}
