//! A unit's weights in the replicates.

use super::tuning::REPLICATES;

/// A unit's weight in each replicate.
pub(crate) type Weights = [f64; REPLICATES];

pub(crate) static UNTHINNED: Weights = [1.0; REPLICATES];

/// A unit's place in the sample, and a weight to give it. Lists of them are in ascending order.
pub(super) type Pick = (usize, f64);

/// A list for each replicate.
pub(super) type PickLists = [Vec<Pick>; REPLICATES];

/// One replicate's picks from all the segments of a sample.
pub(super) fn joined<'a>(
    segments: impl Iterator<Item = &'a PickLists>,
    replicate: usize,
) -> Vec<Pick> {
    Vec::from_iter(segments.map(|lists| &lists[replicate][..])).concat()
}

pub(super) fn mean(weights: &Weights) -> f64 {
    weights.iter().sum::<f64>() / REPLICATES as f64
}

/// The part of a unit's weight that all the replicates have.
#[inline(always)]
pub(super) fn shared(weights: &Weights) -> f64 {
    weights.iter().fold(weights[0], |least, &weight| if weight < least { weight } else { least })
}

/// Appends `index` and its value to the list of each replicate whose value is not 0. Most are 0, at
/// random, so they are found without a branch for each.
#[inline(always)]
pub(super) fn list_nonzero(lists: &mut [Vec<Pick>], index: usize, values: Weights) {
    let mut bits = (0..REPLICATES).fold(0u32, |bits, k| bits | u32::from(values[k] != 0.0) << k);
    while bits != 0 {
        let k = bits.trailing_zeros() as usize;
        lists[k].push((index, values[k]));
        bits &= bits - 1;
    }
}
