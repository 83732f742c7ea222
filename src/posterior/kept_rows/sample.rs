//! Weighted units, held in blocks that successive posteriors share.

use std::sync::Arc;

use super::block::{Block, block_ranges};
use super::sums::{ONES, WeightedSum};
use super::tuning::{BLOCK_UNITS, BLOCK_VALUES, BLOCKS_PER_SEGMENT, SIGNATURE_UNITS};
use super::weights::{Pick, UNTHINNED, Weights, mean};
use crate::math::parallel;
use crate::math::simd::dot;
use crate::{UnitSlice, Units};

/// Where the blocks end depends only on the sequence of units, so sums keep their bits however the
/// sequence was put together.
#[derive(Debug, Clone, Default)]
pub(crate) struct Sample {
    pub(super) blocks: Vec<Arc<Block>>,
    len: usize,
    values: usize,
}

impl Sample {
    pub(super) fn of(units: UnitSlice<'_>) -> Self {
        let mut sample = Self::default();
        sample.extend(units);
        sample
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// The numbers in all the records.
    pub(crate) fn values(&self) -> usize {
        self.values
    }

    /// Each unit's record, and its weight in each replicate.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (&[f64], &Weights)> {
        self.blocks
            .iter()
            .flat_map(|block| block.units.as_slice().iter().zip(block.replicate_weights()))
    }

    /// Each unit's mean weight.
    pub(super) fn weights(&self) -> Vec<f64> {
        Vec::from_iter(self.blocks.iter().map(|block| &block.weights[..])).concat()
    }

    /// The sum of those, which estimates the number of units taken.
    pub(super) fn total_weight(&self) -> f64 {
        self.blocks.iter().map(|block| dot(&block.weights, &ONES)).sum()
    }

    /// Appends units with every weight 1.
    pub(super) fn extend(&mut self, mut units: UnitSlice<'_>) {
        self.len += units.len();
        self.values += units.values().len();
        while !units.is_empty() {
            if self.blocks.last().is_none_or(|block| block.space_for(units) == 0) {
                self.blocks.push(Arc::default());
            }
            let block = Arc::make_mut(self.blocks.last_mut().expect("one was just made"));
            let count = block.space_for(units);
            block.units.extend(units.part(0..count));
            block.weights.resize(block.units.len(), 1.0);
            units = units.part(count..units.len());
        }
    }

    pub(crate) fn push(&mut self, record: &[f64], weights: &Weights) {
        let is_full = |block: &Arc<Block>| {
            block.units.len() == BLOCK_UNITS
                || block.units.as_slice().values().len() + record.len() > BLOCK_VALUES
        };
        if self.blocks.last().is_none_or(is_full) {
            let room = BLOCK_UNITS.min(BLOCK_VALUES / record.len().max(1));
            let units = Units::with_capacity(room, room * record.len());
            self.blocks.push(Arc::new(Block { units, ..Block::default() }));
        }
        (self.len, self.values) = (self.len + 1, self.values + record.len());
        let block = Arc::make_mut(self.blocks.last_mut().expect("one was just made"));
        block.units.push_slice(record);
        block.weights.push(mean(weights));
        if *weights != UNTHINNED {
            block.by_replicate.resize(block.units.len() - 1, UNTHINNED);
            block.by_replicate.push(*weights);
        }
    }

    /// Appends the units of `other`, with their weights.
    pub(super) fn append(&mut self, other: &Self) {
        other.iter().for_each(|(record, weights)| self.push(record, weights));
    }

    /// The units up to the last that has been thinned or pooled, and the rest.
    pub(super) fn split_at_unthinned(&self) -> (Self, Self) {
        let Some(last) = self.blocks.iter().rposition(|block| !block.by_replicate.is_empty())
        else {
            return (Self::default(), self.clone());
        };
        let (mixed, mut older) =
            (&self.blocks[last], Self::of_blocks(self.blocks[..last].to_vec()));
        let units = mixed.units.as_slice();
        let count = mixed.by_replicate.len();
        let leading = units.iter().zip(&mixed.by_replicate);
        leading.for_each(|(record, weights)| older.push(record, weights));
        let newest = Self::of(units.part(count..units.len()));
        (older, Self::of_blocks([&newest.blocks, &self.blocks[last + 1..]].concat()))
    }

    /// These units and then those of `other`, in blocks that need not be full: for summing over.
    pub(super) fn followed_by(&self, other: &Self) -> Self {
        Self::of_blocks([&self.blocks[..], &other.blocks].concat())
    }

    /// The block of each of the ascending indices, and the place in it.
    fn locate(
        &self,
        indices: impl Iterator<Item = usize>,
    ) -> impl Iterator<Item = (&Block, usize)> {
        let (mut block, mut first) = (0, 0);
        indices.map(move |index| {
            while index >= first + self.blocks[block].weights.len() {
                first += self.blocks[block].weights.len();
                block += 1;
            }
            (&*self.blocks[block], index - first)
        })
    }

    /// The records at the given ascending indices.
    pub(super) fn records(&self, indices: impl Iterator<Item = usize>) -> Vec<&[f64]> {
        let places = self.locate(indices);
        places.map(|(block, at)| block.units.as_slice().get(at).unwrap_or_default()).collect()
    }

    /// The picked units, a block at a time, so that each copy is used while it is in the cache.
    pub(super) fn gather<'a>(&'a self, picks: &'a [Pick]) -> impl Iterator<Item = Block> + 'a {
        let records = self.records(picks.iter().map(|pick| pick.0));
        block_ranges(&records).into_iter().map(move |range| {
            let weights = picks[range.clone()].iter().map(|pick| pick.1).collect();
            Block::of(&records[range], weights)
        })
    }

    fn of_blocks(blocks: Vec<Arc<Block>>) -> Self {
        let units = || blocks.iter().map(|block| block.units.as_slice());
        let (len, values) =
            (units().map(|part| part.len()).sum(), units().map(|part| part.values().len()).sum());
        Self { blocks, len, values }
    }

    /// The picked units, for summing over.
    pub(super) fn select(&self, picks: &[Pick]) -> Self {
        Self::of_blocks(self.gather(picks).map(Arc::new).collect())
    }

    /// The units at the given ascending indices, with new weights.
    pub(super) fn reweighted(&self, kept: &[&(usize, Weights)]) -> Self {
        let records = self.records(kept.iter().map(|unit| unit.0));
        let ranges = block_ranges(&records);
        let blocks = parallel::map(ranges.len(), |block| {
            let range = ranges[block].clone();
            let mut by_replicate = Vec::from_iter(kept[range.clone()].iter().map(|unit| unit.1));
            let weights = by_replicate.iter().map(mean).collect();
            while by_replicate.pop_if(|last| *last == UNTHINNED).is_some() {}
            Arc::new(Block { by_replicate, ..Block::of(&records[range], weights) })
        });
        Self::of_blocks(blocks)
    }

    /// The blocks in segments that are each worth a thread, with the index of their first unit.
    pub(super) fn segments(&self) -> Vec<(usize, &[Arc<Block>])> {
        let mut next = 0;
        let with_first = |segment| {
            let first = next;
            next += <[Arc<Block>]>::iter(segment).map(|block| block.units.len()).sum::<usize>();
            (first, segment)
        };
        self.blocks.chunks(BLOCKS_PER_SEGMENT).map(with_first).collect()
    }

    /// The units by which a model is known, each with weight 1.
    pub(super) fn first_few(&self) -> Self {
        self.select(&Vec::from_iter((0..self.len.min(SIGNATURE_UNITS)).map(|index| (index, 1.0))))
    }

    /// About `count` evenly spaced units, weighted up to stand for all.
    pub(super) fn every_nth(&self, count: usize) -> Self {
        let step = self.len.div_ceil(count).max(1);
        let indices = (0..self.len).step_by(step);
        let weights =
            self.locate(indices.clone()).map(|(block, at)| block.weights[at] * step as f64);
        self.select(&Vec::from_iter(indices.zip(weights)))
    }

    /// All the records, end to end.
    pub(super) fn units(&self) -> Units {
        let mut units = Units::new();
        self.blocks.iter().for_each(|block| units.extend(block.units.as_slice()));
        units
    }

    /// The units with their mean weights.
    pub(super) fn sum(&self) -> WeightedSum<'_> {
        WeightedSum(self.blocks.iter().map(|block| block.piece()).collect())
    }

    /// `work` of each block, in order, shared among threads.
    pub(super) fn map_blocks<T: Send>(&self, work: impl Fn(&Block) -> T + Sync) -> Vec<T> {
        parallel::map(self.blocks.len(), |index| work(&self.blocks[index]))
    }
}
