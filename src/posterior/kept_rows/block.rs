//! As many weighted units as one call of the model takes.

use std::ops::Range;

use super::sums::Piece;
use super::tuning::{BLOCK_UNITS, BLOCK_VALUES, FETCHED_AHEAD};
use super::weights::{UNTHINNED, Weights};
use crate::math::simd::prefetch;
use crate::{UnitSlice, Units};

#[derive(Debug, Clone, Default)]
pub(super) struct Block {
    pub(super) units: Units,
    /// The mean over the replicates.
    pub(super) weights: Vec<f64>,
    /// Up to the last unit whose weights are not all 1.
    pub(super) by_replicate: Vec<Weights>,
}

/// How many records of these lengths, up to `most`, fit a block that has `values` numbers.
fn fitting(mut values: usize, most: usize, lengths: impl Iterator<Item = usize>) -> usize {
    let fits = |length: &usize| {
        values += length;
        values <= BLOCK_VALUES
    };
    lengths.take(most).take_while(fits).count()
}

/// Where blocks of these records begin and end.
pub(super) fn block_ranges(records: &[&[f64]]) -> Vec<Range<usize>> {
    let (mut ranges, mut first) = (Vec::new(), 0);
    while first < records.len() {
        let count = fitting(0, BLOCK_UNITS, records[first..].iter().map(|unit| unit.len())).max(1);
        ranges.push(first..first + count);
        first += count;
    }
    ranges
}

impl Block {
    /// Copies records from wherever they lie.
    pub(super) fn of(records: &[&[f64]], weights: Vec<f64>) -> Self {
        let values = records.iter().map(|record| record.len()).sum();
        let mut units = Units::with_capacity(records.len(), values);
        let mut coming = records.iter();
        let (mut fetched, mut copied) = (0, 0);
        for record in records {
            while let Some(next) =
                (fetched < copied + FETCHED_AHEAD).then(|| coming.next()).flatten()
            {
                // A record seldom starts on a cache line, so it may reach into one more.
                prefetch(next.as_ptr(), next.len().min(FETCHED_AHEAD) + 7);
                fetched += next.len();
            }
            units.push_slice(record);
            copied += record.len();
        }
        Self { units, weights, by_replicate: Vec::new() }
    }

    /// The units with their mean weights.
    pub(super) fn piece(&self) -> Piece<'_> {
        (self.units.as_slice(), &self.weights)
    }

    /// Each unit's weight in each replicate.
    pub(super) fn replicate_weights(&self) -> impl Iterator<Item = &Weights> {
        self.by_replicate.iter().chain(std::iter::repeat(&UNTHINNED)).take(self.units.len())
    }

    /// How many of `units` still fit. The first of a block always does.
    pub(super) fn space_for(&self, units: UnitSlice<'_>) -> usize {
        let values = self.units.as_slice().values().len();
        let count = fitting(values, BLOCK_UNITS - self.units.len(), units.iter().map(<[f64]>::len));
        count.max(usize::from(self.units.is_empty()))
    }
}
