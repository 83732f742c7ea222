//! Sorted runs of pieces, and their merge.
//!
//! A piece is some rows of one group: its label, then its packed rows, each after its length (`u32`).
//! Checkpoints store runs, so neither that nor their order ever changes.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fmt;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::sync::{Arc, Mutex, PoisonError};

use crate::Error;

const FILE_BUFFER: usize = 1 << 16;

pub(crate) fn on_temporary_file(cause: io::Error) -> Error {
    let advice =
        "a large table's groups are sorted here; make room, or set TMPDIR to another folder";
    Error::on_file(&tempfile::env::temp_dir())(io::Error::new(
        cause.kind(),
        format!("{cause} ({advice})"),
    ))
}

/// Labels sort by this, then by their bytes: whole numbers numerically, and then text.
pub(crate) fn rank(label: &[u8]) -> u64 {
    const MAX_DIGITS: usize = 18;
    if label.len() <= MAX_DIGITS && label.iter().all(u8::is_ascii_digit) {
        return label.iter().fold(0, |value, digit| 10 * value + u64::from(digit - b'0'));
    }
    let (mut first, length) = ([0xFF, 0, 0, 0, 0, 0, 0, 0], label.len().min(7));
    first[1..=length].copy_from_slice(&label[..length]);
    u64::from_be_bytes(first)
}

enum Storage {
    Memory(Vec<u8>),
    /// It has no name, and so cannot be left behind.
    File(Mutex<File>, u64),
}

/// The bytes of a run, which clones share.
#[derive(Clone)]
pub(crate) struct SortedRun(Arc<Storage>);

// The bytes are the user's data, and far too many to print.
impl fmt::Debug for SortedRun {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} bytes", self.len())
    }
}

impl SortedRun {
    /// Begins a run, which moves to a temporary file once it has over `room` bytes.
    pub(crate) fn writer(room: usize) -> RunWriter {
        RunWriter { memory: Vec::new(), file: None, room }
    }

    pub(crate) fn in_memory(bytes: Vec<u8>) -> Self {
        Self(Arc::new(Storage::Memory(bytes)))
    }

    pub(crate) fn len(&self) -> u64 {
        match &*self.0 {
            Storage::Memory(bytes) => bytes.len() as u64,
            Storage::File(_, len) => *len,
        }
    }

    pub(crate) fn reader(&self) -> BufReader<RunReader> {
        BufReader::with_capacity(FILE_BUFFER, RunReader { run: self.clone(), position: 0 })
    }
}

pub(crate) struct RunWriter {
    memory: Vec<u8>,
    file: Option<BufWriter<File>>,
    room: usize,
}

impl RunWriter {
    pub(crate) fn finish(self) -> io::Result<SortedRun> {
        let Some(writer) = self.file else { return Ok(SortedRun::in_memory(self.memory)) };
        let mut file = writer.into_inner()?;
        let len = file.stream_position()?;
        Ok(SortedRun(Arc::new(Storage::File(Mutex::new(file), len))))
    }
}

impl Write for RunWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.file.is_none() && self.memory.len() + bytes.len() > self.room {
            let file =
                self.file.insert(BufWriter::with_capacity(FILE_BUFFER, tempfile::tempfile()?));
            file.write_all(&std::mem::take(&mut self.memory))?;
        }
        match &mut self.file {
            Some(file) => file.write(bytes),
            None => self.memory.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(crate) struct RunReader {
    run: SortedRun,
    position: u64,
}

impl Read for RunReader {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = match &*self.run.0 {
            Storage::Memory(bytes) => (&bytes[self.position as usize..]).read(out)?,
            Storage::File(file, _) => {
                let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
                file.seek(SeekFrom::Start(self.position)).and_then(|_| file.read(out))?
            }
        };
        self.position += count as u64;
        Ok(count)
    }
}

pub(crate) fn write_piece(out: &mut impl Write, label: &[u8], rows: &[u8]) -> io::Result<()> {
    [label, rows].into_iter().try_for_each(|part| {
        let too_long = |_| io::Error::other("a group has over 4 GB of rows");
        out.write_all(&u32::try_from(part.len()).map_err(too_long)?.to_le_bytes())?;
        out.write_all(part)
    })
}

/// The pieces of several runs, by label. Among equals the earlier run comes first.
pub(crate) struct Merge {
    runs: Vec<BufReader<RunReader>>,
    /// The rank and label of each run's next piece.
    heads: BinaryHeap<Reverse<(u64, Vec<u8>, usize)>>,
    rows: Vec<u8>,
}

impl Merge {
    pub(crate) fn new<'a>(runs: impl IntoIterator<Item = &'a SortedRun>) -> io::Result<Self> {
        let runs = runs.into_iter().map(SortedRun::reader).collect();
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

    pub(crate) fn next_label(&self) -> Option<&[u8]> {
        self.heads.peek().map(|Reverse((_, label, _))| &label[..])
    }

    /// Hands the next piece's label and rows to `take`; `None` at the end.
    pub(crate) fn next<T>(
        &mut self,
        take: impl FnOnce(&[u8], &[u8]) -> T,
    ) -> io::Result<Option<T>> {
        let Some(Reverse((_, label, run))) = self.heads.pop() else { return Ok(None) };
        read_part(&mut self.runs[run], &mut self.rows)?;
        let taken = take(&label, &self.rows);
        self.advance(run, label).map(|()| Some(taken))
    }
}

/// Memory grows only with the bytes really there, since a checkpoint may state a false length.
fn read_part(run: &mut impl BufRead, part: &mut Vec<u8>) -> io::Result<()> {
    let mut length = [0; 4];
    run.read_exact(&mut length)?;
    let length = u32::from_le_bytes(length) as usize;
    part.clear();
    while part.len() < length {
        let ahead = run.fill_buf()?;
        let count = ahead.len().min(length - part.len());
        if count == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        part.extend_from_slice(&ahead[..count]);
        run.consume(count);
    }
    Ok(())
}
