//! Whole groups from rows in any order, by an external merge sort.

use std::fmt;
use std::io::{self, Write};

use super::assembly::{Assembly, pack, put_text, stretches, take_text};
use crate::Result;
use crate::disk::runs::{Merge, SortedRun, on_temporary_file, rank, write_piece};
use crate::formula::tuning::{FAN_IN, PIECE_ROWS, ROOM};
use crate::formula::{Design, Frame};

/// Sorts rows by their group's label. A group's rows keep their order, so the result depends
/// neither on the room nor on how the groups were interleaved.
pub(crate) struct Regrouper {
    assembly: Assembly,
    room: usize,
    fan_in: usize,
    pieces: Vec<u8>,
    /// Each piece's rank and first byte.
    index: Vec<(u64, usize)>,
    /// Oldest first, each with the number of merges behind it.
    runs: Vec<(usize, SortedRun)>,
    rows: u64,
}

/// The groups, in order of their labels.
pub(crate) struct Regrouped {
    assembly: Assembly,
    merge: Merge,
    rows: u64,
    done: u64,
}

impl Regrouper {
    pub(crate) fn new(design: &Design) -> Self {
        Self::with_limits(design, ROOM, FAN_IN)
    }

    pub(in crate::formula) fn with_limits(design: &Design, room: usize, fan_in: usize) -> Self {
        let (pieces, index, runs) = Default::default();
        Self { assembly: Assembly::new(design), room, fan_in, pieces, index, runs, rows: 0 }
    }

    pub(crate) fn push(&mut self, frame: Frame) -> Result<()> {
        let file = self.assembly.introduce(&frame);
        self.rows += frame.len() as u64;
        let mut packed = Vec::new();
        for (label, rows) in stretches(&frame) {
            for first in rows.clone().step_by(PIECE_ROWS) {
                packed.clear();
                (first..rows.end)
                    .take(PIECE_ROWS)
                    .for_each(|row| pack(&frame, file, row, &mut packed));
                self.index.push((rank(label), self.pieces.len()));
                put_text(label, &mut self.pieces);
                put_text(&packed, &mut self.pieces);
                if self.pieces.len() + size_of_val(&self.index[..]) > self.room {
                    self.spill().map_err(on_temporary_file)?;
                }
            }
        }
        Ok(())
    }

    /// Says whether the order has changed.
    fn sort(&mut self) -> bool {
        self.index.sort_unstable();
        // Reading a label misses the cache, so labels are compared only within a rank.
        for ties in self.index.chunk_by_mut(|a, b| a.0 == b.0) {
            ties.sort_by_key(|&(_, start)| take_text(&mut &self.pieces[start..]));
        }
        !self.index.is_sorted_by_key(|&(_, start)| start)
    }

    fn write_pieces(&self, out: &mut dyn Write) -> io::Result<()> {
        self.index.iter().try_for_each(|&(_, start)| {
            let mut rest = &self.pieces[start..];
            let (_label, _rows) = (take_text(&mut rest), take_text(&mut rest));
            out.write_all(&self.pieces[start..self.pieces.len() - rest.len()])
        })
    }

    fn spill(&mut self) -> io::Result<()> {
        self.sort();
        let mut file = SortedRun::writer(0);
        self.write_pieces(&mut file)?;
        self.runs.push((0, file.finish()?));
        self.pieces.clear();
        self.index.clear();
        while let Some(first) = self.runs.len().checked_sub(self.fan_in)
            && let (depth, _) = self.runs[first]
            && self.runs[first..].iter().all(|(merges, _)| *merges == depth)
        {
            let older = self.runs.split_off(first);
            let (mut merge, mut file) =
                (Merge::new(older.iter().map(|run| &run.1))?, SortedRun::writer(0));
            while merge
                .next(|label, rows| write_piece(&mut file, label, rows))?
                .transpose()?
                .is_some()
            {}
            self.runs.push((depth + 1, file.finish()?));
        }
        Ok(())
    }

    fn into_runs(mut self) -> io::Result<(Assembly, Vec<SortedRun>)> {
        if !self.runs.is_empty() {
            self.spill()?;
            return Ok((self.assembly, self.runs.into_iter().map(|(_, run)| run).collect()));
        }
        if self.sort() {
            let mut sorted = Vec::with_capacity(self.pieces.len());
            self.write_pieces(&mut sorted)?;
            self.pieces = sorted;
        }
        Ok((self.assembly, vec![SortedRun::in_memory(self.pieces)]))
    }

    pub(crate) fn finish(self) -> Result<Regrouped> {
        let rows = self.rows;
        let (assembly, runs) = self.into_runs().map_err(on_temporary_file)?;
        Ok(Regrouped {
            assembly,
            merge: Merge::new(&runs).map_err(on_temporary_file)?,
            rows,
            done: 0,
        })
    }
}

impl Regrouped {
    /// The fewest whole groups that have `rows` rows, or all that are left.
    pub(crate) fn next_frame(&mut self, rows: usize) -> Result<Option<Frame>> {
        let assembly = &mut self.assembly;
        while let Some(label) = self.merge.next_label()
            && (assembly.len() < rows.max(1) || assembly.ends_with(label))
        {
            let pushed = self.merge.next(|label, rows| assembly.push(label, rows));
            pushed.map_err(on_temporary_file)?.transpose()?;
        }
        self.done += assembly.len() as u64;
        Ok(assembly.take_frame())
    }

    /// The share of the rows that have been handed out.
    pub(crate) fn fraction_done(&self) -> f64 {
        self.done as f64 / self.rows.max(1) as f64
    }
}

impl fmt::Debug for Regrouper {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Regrouper").field("rows", &self.rows).finish_non_exhaustive()
    }
}

impl fmt::Debug for Regrouped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Regrouped").field("rows", &self.rows).finish_non_exhaustive()
    }
}
