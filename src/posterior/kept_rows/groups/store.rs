//! Every group's pieces, in runs that are sorted by label.

use std::io;
use std::sync::Arc;

use super::piece::Piece;
use crate::Result;
use crate::disk::runs::{Merge, SortedRun, on_temporary_file, rank, write_piece};
use crate::posterior::kept_rows::tuning::{CHUNK_BYTES, MERGED_RUNS, RUN_BYTES_IN_MEMORY};

/// FNV-1a, with its high bits folded in. It assigns groups to contrasts, so it must never change.
pub(super) fn hash(label: &[u8]) -> u64 {
    let step = |hash: u64, byte: &u8| (hash ^ u64::from(*byte)).wrapping_mul(0x100_0000_01b3);
    let hash = label.iter().fold(0xcbf2_9ce4_8422_2325, step);
    hash ^ hash >> 32
}

/// A group's label, and the bytes of one or more of its pieces.
pub(super) type Entry = (Vec<u8>, Vec<u8>);

#[derive(Debug, Clone)]
struct IndexedRun {
    run: SortedRun,
    /// The labels' hashes, sorted.
    hashes: Arc<[u64]>,
}

/// Runs never change, so a clone shares them.
#[derive(Debug, Clone, Default)]
pub(crate) struct GroupStore {
    /// The oldest first.
    runs: Vec<IndexedRun>,
}

/// Takes an entry for a run.
pub(super) type Sink<'a> = dyn FnMut(&[u8], &[u8]) -> Result<()> + 'a;

impl GroupStore {
    /// The store of the entries that `fill` gives, in order of label.
    pub(super) fn written(fill: impl FnOnce(&mut Sink<'_>) -> Result<()>) -> Result<Self> {
        let (mut writer, mut hashes) = (SortedRun::writer(RUN_BYTES_IN_MEMORY), Vec::new());
        fill(&mut |label, pieces| {
            hashes.push(hash(label));
            write_piece(&mut writer, label, pieces).map_err(on_temporary_file)
        })?;
        Ok(Self::of_run(writer.finish().map_err(on_temporary_file)?, hashes))
    }

    fn of_run(run: SortedRun, mut hashes: Vec<u64>) -> Self {
        hashes.sort_unstable();
        hashes.dedup();
        Self { runs: vec![IndexedRun { run, hashes: hashes.into() }] }
    }

    /// The store of entries in any order.
    pub(super) fn of(mut entries: Vec<Entry>) -> Result<Self> {
        entries.sort_by(|a, b| (rank(&a.0), &a.0).cmp(&(rank(&b.0), &b.0)));
        Self::written(|sink| entries.iter().try_for_each(|(label, pieces)| sink(label, pieces)))
    }

    /// The store of runs from a checkpoint; `None` unless they hold pieces in order of label.
    pub(crate) fn checked(runs: Vec<SortedRun>) -> Result<Option<Self>> {
        let mut store = Self::default();
        for run in runs {
            let (mut hashes, mut last) = (Vec::new(), (0, Vec::new()));
            let mut is_sound = true;
            let mut check = |label: &[u8], mut pieces: &[u8]| {
                while !pieces.is_empty() && is_sound {
                    is_sound = Piece::take(&mut pieces).is_some();
                }
                is_sound &= (rank(label), label) >= (last.0, &last.1);
                last.0 = rank(label);
                label.clone_into(&mut last.1);
                hashes.push(hash(label));
            };
            let read = Merge::new([&run]).and_then(|mut merge| {
                while merge.next(&mut check)?.is_some() {}
                Ok(())
            });
            match read {
                Err(error) if error.kind() != io::ErrorKind::UnexpectedEof => {
                    return Err(on_temporary_file(error));
                }
                read if read.is_err() || !is_sound => return Ok(None),
                _ => store.runs.append(&mut Self::of_run(run, hashes).runs),
            }
        }
        Ok(Some(store))
    }

    pub(crate) fn runs(&self) -> impl Iterator<Item = &SortedRun> {
        self.runs.iter().map(|indexed| &indexed.run)
    }

    /// Whether it has this label or, very rarely, another with the same hash.
    pub(super) fn may_hold(&self, label: &[u8]) -> bool {
        let hash = hash(label);
        self.runs.iter().any(|run| run.hashes.binary_search(&hash).is_ok())
    }

    /// Adds the runs of `other`. Runs of like size are merged, so that there are few.
    pub(super) fn append(&mut self, other: &Self) -> Result<()> {
        for run in &other.runs {
            self.runs.push(run.clone());
            while let Some(first) = self.runs.len().checked_sub(MERGED_RUNS)
                && 3 * self.runs[first].run.len()
                    <= self.runs[first..].iter().map(|newer| newer.run.len()).sum()
            {
                let newest = Self { runs: self.runs.split_off(first) };
                let mut merged = Self::written(|sink| {
                    newest.entries()?.try_for_each(|entry| entry.and_then(|at| sink(&at.0, &at.1)))
                })?;
                self.runs.append(&mut merged.runs);
            }
        }
        Ok(())
    }

    pub(super) fn entries(&self) -> Result<Entries> {
        Merge::new(self.runs()).map(Entries).map_err(on_temporary_file)
    }
}

/// Each group once, in order of label, with its pieces in the order in which they came.
pub(crate) struct Entries(Merge);

impl Entries {
    /// The next few thousand groups, or fewer if they are large; none at the end.
    pub(super) fn next_chunk(&mut self) -> Result<Vec<Entry>> {
        let (mut chunk, mut bytes) = (Vec::new(), 0);
        while bytes < CHUNK_BYTES
            && let Some(entry) = self.next().transpose()?
        {
            bytes += entry.0.len() + entry.1.len();
            chunk.push(entry);
        }
        Ok(chunk)
    }

    /// The pieces of `label`, which must not come before the last one asked for.
    pub(super) fn find_ahead(&mut self, label: &[u8]) -> Result<Option<Vec<u8>>> {
        while self.0.next_label().is_some_and(|next| (rank(next), next) <= (rank(label), label)) {
            if let Some((_, pieces)) = self.next().transpose()?.filter(|entry| entry.0 == label) {
                return Ok(Some(pieces));
            }
        }
        Ok(None)
    }
}

impl Iterator for Entries {
    type Item = Result<Entry>;

    fn next(&mut self) -> Option<Self::Item> {
        let (label, mut all) = (self.0.next_label()?.to_vec(), Vec::new());
        while self.0.next_label() == Some(&label) {
            if let Err(error) = self.0.next(|_, pieces| all.extend_from_slice(pieces)) {
                return Some(Err(on_temporary_file(error)));
            }
        }
        Some(Ok((label, all)))
    }
}
