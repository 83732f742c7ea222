//! Recognises equal records: to pool them, and to know the same data again.

use super::sample::Sample;
use super::tuning::PROBED_PER_ROOT;
use super::weights::Weights;
use crate::UnitSlice;
use crate::likelihood::record_hash as hash;

/// A sum that does not depend on how the units are ordered or batched.
pub(super) fn digest(units: UnitSlice<'_>) -> u64 {
    units.iter().map(hash).fold(0, u64::wrapping_add)
}

/// Each record that equals an earlier one, after the first such.
fn repeats(records: &[&[f64]]) -> Vec<(usize, usize)> {
    let hashes = Vec::from_iter(records.iter().map(|record| hash(record)));
    // A table of bare indices stays in the cache, where a `HashMap` of the records would not.
    let mut slots = vec![usize::MAX; (2 * records.len()).next_power_of_two()];
    let (mask, mut repeats) = (slots.len() - 1, Vec::new());
    for (index, &hash) in hashes.iter().enumerate() {
        let mut slot = hash as usize & mask;
        while slots[slot] != usize::MAX && hashes[slots[slot]] != hash {
            slot = (slot + 1) & mask;
        }
        match slots[slot] {
            usize::MAX => slots[slot] = index,
            first if records[first] == records[index] => repeats.push((first, index)),
            _ => {}
        }
    }
    repeats
}

/// The sample with each set of equal records as one unit, which has their summed weights; if the
/// units and the numbers that are then left are `few_enough`. Fewer repeats than a quarter may be
/// overlooked.
pub(super) fn pooled(sample: &Sample, few_enough: impl Fn(usize, usize) -> bool) -> Option<Sample> {
    // Most tables have no repeats, which a scattered few of the records show.
    let bound = (PROBED_PER_ROOT / (sample.len() as f64).sqrt() * u64::MAX as f64) as u64;
    let is_probed = |&index: &usize| hash(&[index as f64]) <= bound;
    if repeats(&sample.records((0..sample.len()).filter(is_probed))).is_empty() {
        return None;
    }
    let records = sample.records(0..sample.len());
    let repeats = repeats(&records);
    let freed: usize = repeats.iter().map(|&(_, index)| records[index].len()).sum();
    if !few_enough(sample.len() - repeats.len(), sample.values() - freed) {
        return None;
    }
    let mut units = Vec::from_iter(sample.iter().map(|(_, weights)| *weights).enumerate());
    for (first, index) in repeats {
        let moved = std::mem::take(&mut units[index].1);
        units[first].1.iter_mut().zip(moved).for_each(|(sum, weight)| *sum += weight);
    }
    units.retain(|unit| unit.1 != Weights::default());
    Some(sample.reweighted(&Vec::from_iter(&units)))
}
