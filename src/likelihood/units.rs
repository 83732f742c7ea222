//! A list of units, each a record of numbers.

use std::ops::Range;

use ndarray::ArrayView2;

use super::groups::UnitGroups;

/// Odd constants with evenly spread bits: the fractions of the golden ratio and of the root of 3.
const MULTIPLIERS: [u64; 2] = [0x9e37_79b9_7f4a_7c15, 0xbb67_ae85_84ca_a73b];

fn folded_product(left: u64, right: u64) -> u64 {
    let product = u128::from(left) * u128::from(right);
    product as u64 ^ (product >> 64) as u64
}

/// Checkpoints store sums of these, so it must never change. The terms do not wait on each other,
/// which makes it several times as fast as a general hash on records this short.
pub(crate) fn record_hash(record: &[f64]) -> u64 {
    let (mut key, mut sum) = (MULTIPLIERS[0], record.len() as u64);
    for value in record {
        key = key.wrapping_add(MULTIPLIERS[1]);
        sum = sum.wrapping_add(folded_product(value.to_bits() ^ key, MULTIPLIERS[0]));
    }
    folded_product(sum ^ MULTIPLIERS[0], MULTIPLIERS[1])
}

/// A list of units. Each is a record of numbers, in a layout that its
/// [`UnitLikelihood`](crate::UnitLikelihood) chooses. Records may differ in length.
///
/// ```
/// let mut units = spprb::Units::new();
/// units.push([1.0, 0.5]);
/// units.push([0.0, 2.5, 4.0]);
/// assert_eq!(units.as_slice().get(1), Some(&[0.0, 2.5, 4.0][..]));
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Units {
    values: Vec<f64>,
    /// Record `i` is `values[bounds[i]..bounds[i + 1]]`.
    bounds: Vec<usize>,
    /// For the units of one batch, if they are groups that may return.
    groups: Option<Box<UnitGroups>>,
}

/// Consecutive units of a [`Units`].
#[derive(Debug, Clone, Copy)]
pub struct UnitSlice<'a> {
    values: &'a [f64],
    bounds: &'a [usize],
}

impl Default for Units {
    fn default() -> Self {
        Self { values: Vec::new(), bounds: vec![0], groups: None }
    }
}

impl Units {
    /// No units yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Appends one unit.
    pub fn push(&mut self, record: impl IntoIterator<Item = f64>) {
        self.values.extend(record);
        self.bounds.push(self.values.len());
    }

    /// Appends `count` records of `width` zeros, and returns them, end to end, to be filled.
    pub fn push_zeros(&mut self, count: usize, width: usize) -> &mut [f64] {
        let first = self.values.len();
        self.bounds.extend((1..=count).map(|record| first + record * width));
        self.values.resize(first + count * width, 0.0);
        &mut self.values[first..]
    }

    /// The number of units.
    pub fn len(&self) -> usize {
        self.bounds.len() - 1
    }

    /// Whether there are no units.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// All the units.
    pub fn as_slice(&self) -> UnitSlice<'_> {
        UnitSlice { values: &self.values, bounds: &self.bounds }
    }

    pub(crate) fn with_capacity(units: usize, values: usize) -> Self {
        let mut bounds = Vec::with_capacity(units + 1);
        bounds.push(0);
        Self { values: Vec::with_capacity(values), bounds, groups: None }
    }

    pub(crate) fn groups(&self) -> Option<&UnitGroups> {
        self.groups.as_deref()
    }

    pub(crate) fn set_groups(&mut self, groups: UnitGroups) {
        self.groups = Some(Box::new(groups));
    }

    pub(crate) fn reserve(&mut self, units: usize, values: usize) {
        self.bounds.reserve(units);
        self.values.reserve(values);
    }

    pub(crate) fn push_slice(&mut self, record: &[f64]) {
        self.values.extend_from_slice(record);
        self.bounds.push(self.values.len());
    }

    pub(crate) fn extend(&mut self, units: UnitSlice<'_>) {
        let (first, origin) = (self.values.len(), units.bounds[0]);
        self.values.extend_from_slice(units.values());
        self.bounds.extend(units.bounds[1..].iter().map(|bound| first + (bound - origin)));
    }
}

impl<'a> UnitSlice<'a> {
    /// The number of units.
    pub fn len(&self) -> usize {
        self.bounds.len() - 1
    }

    /// Whether there are no units.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The record of the unit at `index`, counted from 0.
    pub fn get(&self, index: usize) -> Option<&'a [f64]> {
        Some(&self.values[*self.bounds.get(index)?..*self.bounds.get(index + 1)?])
    }

    /// Each unit's record.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &'a [f64]> + Clone + use<'a> {
        let values = self.values;
        self.bounds.windows(2).map(move |pair| &values[pair[0]..pair[1]])
    }

    /// The records as the rows of a matrix in standard layout, if each has `width` numbers.
    pub fn as_matrix(&self, width: usize) -> Option<ArrayView2<'a, f64>> {
        let lengths = self.bounds.iter().zip(&self.bounds[1..]).map(|(start, end)| end - start);
        let is_even = lengths.fold(true, |is_even, length| is_even & (length == width));
        ArrayView2::from_shape((self.len(), width), self.values()).ok().filter(|_| is_even)
    }

    /// The records, end to end.
    pub(crate) fn values(&self) -> &'a [f64] {
        &self.values[self.bounds[0]..self.bounds[self.len()]]
    }

    /// The units in `range`, which must exist.
    pub(crate) fn part(&self, range: Range<usize>) -> Self {
        Self { values: self.values, bounds: &self.bounds[range.start..=range.end] }
    }
}
