//! Brings groups within their rooms, and sums what they lose.
//!
//! The difference between a group's halves is as noisy as their mean. Each group adds its difference
//! to one of seven sums, and each replicate takes those sums with the signs of a row of a Hadamard
//! matrix. The replicates' spread then measures this thinning as it does that of whole units.

use std::sync::Arc;

use ndarray::Array1;

use super::KeptGroups;
use super::piece::Piece;
use super::store::{Entry, hash};
use crate::likelihood::groups::{GroupSummary, GroupedUnits, ThinningCentre};
use crate::math::parallel;
use crate::math::quadratic::{Affine, Quadratic};
use crate::posterior::kept_rows::estimator::Model;
use crate::posterior::kept_rows::local::LocalCoordinates;
use crate::posterior::kept_rows::quadratics::Quadratics;
use crate::posterior::kept_rows::sums::WeightedSum;
use crate::posterior::kept_rows::tuning::{
    HESSIAN_NUMBERS, LEAST_GROUP_ROOM, MAX_TASKS, REPLICATES,
};
use crate::{Generator, Result, Units};

const CONTRASTS: usize = REPLICATES - 1;

fn contrast_of(label: &[u8]) -> usize {
    (hash(label) % CONTRASTS as u64) as usize
}

/// For each contrast that any group is in, a sum over the first halves and one over the second.
#[derive(Default)]
struct HalfSums([Option<[Quadratic; 2]>; CONTRASTS]);

impl HalfSums {
    fn of(&mut self, contrast: usize, dimension: usize) -> &mut [Quadratic; 2] {
        self.0[contrast].get_or_insert_with(|| [0; 2].map(|_| Quadratic::spherical(dimension, 0.0)))
    }

    fn add(&mut self, other: &Self) {
        for (contrast, halves) in other.0.iter().enumerate() {
            for (half, more) in halves.iter().flatten().enumerate() {
                self.of(contrast, more.slope.len())[half].add(1.0, more);
            }
        }
    }

    /// For each replicate, `level` times the halves' mean, plus its signed differences. They are
    /// scaled so that the replicates' standard error is that of the halves' mean.
    fn replicates(&self, level: f64, dimension: usize) -> Vec<Quadratic> {
        let replicate = |k: usize| {
            let mut sum = Quadratic::spherical(dimension, 0.0);
            for (contrast, halves) in self.0.iter().enumerate() {
                let Some([first, second]) = halves else { continue };
                let sign =
                    if (k & (contrast + 1)).count_ones().is_multiple_of(2) { 1.0 } else { -1.0 };
                let scale = sign * (CONTRASTS as f64).sqrt();
                sum.add(0.5 * (level + scale), first);
                sum.add(0.5 * (level - scale), second);
            }
            sum
        };
        (0..REPLICATES).map(replicate).collect()
    }
}

/// Thins groups at one centre.
pub(super) struct Summariser<'a> {
    model: Model<'a>,
    grouped: &'a dyn GroupedUnits,
    local: &'a LocalCoordinates,
    seed: u64,
    /// In the parameters' distance from the centre.
    losses: HalfSums,
    pub(super) has_thinned: bool,
}

impl<'a> Summariser<'a> {
    /// `salt` must differ between thinnings, shards and passes.
    pub(super) fn new(
        model: Model<'a>,
        grouped: &'a dyn GroupedUnits,
        local: &'a LocalCoordinates,
        salt: u64,
    ) -> Self {
        let (seed, losses) = (model.seed ^ salt, HalfSums::default());
        Self { model, grouped, local, seed, losses, has_thinned: false }
    }

    /// Each entry as one piece within its room, with that piece's bytes if they are not the entry's.
    /// `guides` has an entry's pieces from an earlier pass, or is empty.
    pub(super) fn summarise(
        &mut self,
        kept: &KeptGroups,
        chunk: &[Entry],
        guides: &[Option<Vec<u8>>],
    ) -> Result<Vec<(Piece, Option<Vec<u8>>)>> {
        let Self { model, grouped, seed, .. } = *self;
        let theta = self.local.declared.mean.to_vec();
        let most = (HESSIAN_NUMBERS / (2 * CONTRASTS * theta.len().pow(2))).clamp(2, MAX_TASKS);
        let size = chunk.len().div_ceil(most);
        let tasks = parallel::map(chunk.len().div_ceil(size.max(1)), |task| {
            let (mut pieces, mut losses, mut has_thinned) =
                (Vec::new(), HalfSums::default(), false);
            for (index, (label, bytes)) in chunk.iter().enumerate().skip(task * size).take(size) {
                let mut piece = Piece::joined(bytes, grouped);
                if std::mem::replace(&mut piece.is_within_room, true) {
                    pieces.push((piece, None));
                    continue;
                }
                let (room, group) = (kept.room(piece.taken), &mut piece.summary);
                grouped.condense(group, room.min(LEAST_GROUP_ROOM));
                if grouped.rows(&group.record) > room {
                    model.watch.check()?;
                    let guide = guides.get(index).and_then(Option::as_ref);
                    let guide = guide.map(|pieces| Piece::joined(pieces, grouped).summary.record);
                    let centre = ThinningCentre { theta: &theta, guide: guide.as_deref() };
                    let generator = &mut Generator::stream(seed, hash(label));
                    let sums = losses.of(contrast_of(label), theta.len());
                    has_thinned |= grouped.thin(group, centre, room, generator, sums);
                }
                let bytes = piece.bytes();
                pieces.push((piece, Some(bytes)));
            }
            Result::<_>::Ok((pieces, losses, has_thinned))
        });
        let mut all = Vec::with_capacity(chunk.len());
        for task in tasks {
            let (pieces, losses, has_thinned) = task?;
            all.extend(pieces);
            self.losses.add(&losses);
            self.has_thinned |= has_thinned;
        }
        Ok(all)
    }

    /// Adds what the groups have lost to that of `kept`.
    pub(super) fn finish(self, kept: &mut KeptGroups) {
        if !self.has_thinned {
            return;
        }
        let (local, dimension) = (self.local, self.local.declared.dimension());
        let whiten =
            Affine { shift: Array1::zeros(dimension), matrix: local.declared.factor.clone() };
        let sums = self.losses.replicates(1.0, dimension);
        let mut sums = Vec::from_iter(sums.iter().map(|sum| sum.substitute(&whiten)));
        if let Some(earlier) = &kept.losses {
            sums = earlier.add_to(sums, local);
        }
        kept.losses = Some(Arc::new(Quadratics::from_local(local, sums)));
    }
}

impl KeptGroups {
    /// What the differences between the groups' halves add to each replicate, expanded at `local`.
    pub(super) fn contrasts(
        &self,
        model: Model<'_>,
        grouped: &dyn GroupedUnits,
        local: &LocalCoordinates,
    ) -> Result<Quadratics> {
        let (mut entries, mut sums) = (self.store.entries()?, HalfSums::default());
        let dimension = local.declared.dimension();
        while let chunk @ [_, ..] = &entries.next_chunk()?[..] {
            let parts = parallel::map(CONTRASTS, |contrast| {
                let mut halves = [Units::new(), Units::new()];
                for (_, pieces) in chunk.iter().filter(|entry| contrast_of(&entry.0) == contrast) {
                    let group: GroupSummary = Piece::joined(pieces, grouped).summary;
                    if !group.contrasts.is_empty() {
                        let records = halves.iter_mut().zip(grouped.halves(&group));
                        records.for_each(|(units, record)| units.push_slice(&record));
                    }
                }
                halves.map(|units| WeightedSum::of(units.as_slice()).expansion(model, local))
            });
            for (contrast, halves) in parts.into_iter().enumerate() {
                for (sum, half) in sums.of(contrast, dimension).iter_mut().zip(halves) {
                    sum.add(1.0, &half?);
                }
            }
        }
        Ok(Quadratics::from_local(local, sums.replicates(0.0, dimension)))
    }
}
