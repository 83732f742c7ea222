//! Sorted runs of pieces, and their merge.
//!
//! A piece is some consecutive rows of one group: its label, then its packed rows, each after its
//! length (`u32`).

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::io::{self, BufRead, BufReader, BufWriter, Seek, Write};

pub(super) type SortedRun = Box<dyn BufRead + Send>;

const FILE_BUFFER: usize = 1 << 16;

/// Labels sort by this, then by their bytes: whole numbers numerically, and then text.
pub(super) fn rank(label: &[u8]) -> u64 {
    const MAX_DIGITS: usize = 18;
    if label.len() <= MAX_DIGITS && label.iter().all(u8::is_ascii_digit) {
        return label.iter().fold(0, |value, digit| 10 * value + u64::from(digit - b'0'));
    }
    let (mut first, length) = ([0xFF, 0, 0, 0, 0, 0, 0, 0], label.len().min(7));
    first[1..=length].copy_from_slice(&label[..length]);
    u64::from_be_bytes(first)
}

/// A run in a temporary file, which has no name and so cannot be left behind.
pub(super) fn on_disk(
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<SortedRun> {
    let mut writer = BufWriter::with_capacity(FILE_BUFFER, tempfile::tempfile()?);
    write(&mut writer)?;
    let mut file = writer.into_inner()?;
    file.rewind()?;
    Ok(Box::new(BufReader::with_capacity(FILE_BUFFER, file)))
}

/// The pieces of several runs, by label. Among equals the earlier run comes first.
pub(super) struct Merge {
    runs: Vec<SortedRun>,
    /// The rank and label of each run's next piece.
    heads: BinaryHeap<Reverse<(u64, Vec<u8>, usize)>>,
    rows: Vec<u8>,
}

impl Merge {
    pub(super) fn new(runs: Vec<SortedRun>) -> io::Result<Self> {
        let mut merge = Self { runs, heads: BinaryHeap::new(), rows: Vec::new() };
        (0..merge.runs.len()).try_for_each(|run| merge.advance(run, Vec::new()))?;
        Ok(merge)
    }

    fn advance(&mut self, run: usize, mut label: Vec<u8>) -> io::Result<()> {
        if !self.runs[run].fill_buf()?.is_empty() {
            read_part(&mut self.runs[run], &mut label)?;
            self.heads.push(Reverse((rank(&label), label, run)));
        }
        Ok(())
    }

    pub(super) fn next_label(&self) -> Option<&[u8]> {
        self.heads.peek().map(|Reverse((_, label, _))| &label[..])
    }

    /// Hands the next piece's label and rows to `take`; `None` at the end.
    pub(super) fn next<T>(
        &mut self,
        take: impl FnOnce(&[u8], &[u8]) -> T,
    ) -> io::Result<Option<T>> {
        let Some(Reverse((_, label, run))) = self.heads.pop() else { return Ok(None) };
        read_part(&mut self.runs[run], &mut self.rows)?;
        let taken = take(&label, &self.rows);
        self.advance(run, label).map(|()| Some(taken))
    }

    pub(super) fn into_run(mut self) -> io::Result<SortedRun> {
        on_disk(|file| {
            let mut write = |label: &[u8], rows: &[u8]| {
                [label, rows].into_iter().try_for_each(|part| {
                    file.write_all(&(part.len() as u32).to_le_bytes())?;
                    file.write_all(part)
                })
            };
            while self.next(&mut write)?.transpose()?.is_some() {}
            Ok(())
        })
    }
}

fn read_part(run: &mut SortedRun, part: &mut Vec<u8>) -> io::Result<()> {
    let mut length = [0; 4];
    run.read_exact(&mut length)?;
    part.resize(u32::from_le_bytes(length) as usize, 0);
    run.read_exact(part)
}
