//! The bytes around a checkpoint's contents.
//!
//! From version 3 the payload is in sections, each after its length (`u64`): the contents, and then
//! any runs of groups. Those pass through in flat memory, however long they are.

use std::io::{self, BufWriter, Read, Write};

use crc32fast::Hasher;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::shapes::corrupt;
use crate::CheckpointError;
use crate::disk::runs::{SortedRun, on_temporary_file};
use crate::posterior::kept_rows::RUN_BYTES_IN_MEMORY;

const MAGIC: &[u8; 8] = b"SPPRBCKP";
const VERSION: u32 = 3;
const FIRST_WITH_SECTIONS: u32 = 3;
/// The magic, the version and the payload's length.
const HEADER: usize = 20;
const CHECKSUM: usize = 4;
const BUFFER: usize = 1 << 16;

/// A reader or a writer, with the checksum and the number of the bytes that have passed.
struct Summed<T> {
    inner: T,
    hasher: Hasher,
    count: u64,
}

impl<T> Summed<T> {
    fn new(inner: T) -> Self {
        Self { inner, hasher: Hasher::new(), count: 0 }
    }

    fn add(&mut self, bytes: &[u8]) -> usize {
        self.hasher.update(bytes);
        self.count += bytes.len() as u64;
        bytes.len()
    }
}

impl<W: Write> Write for Summed<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.inner.write(bytes).map(|count| self.add(&bytes[..count]))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}

impl<R: Read> Read for Summed<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.inner.read(out).map(|count| self.add(&out[..count]))
    }
}

/// Writes a file that holds `contents`, which are of the newest version, and `runs`. Returns its
/// length and its last bytes.
pub(super) fn wrap(
    contents: &impl Serialize,
    runs: &[SortedRun],
    writer: &mut dyn Write,
) -> io::Result<(u64, [u8; CHECKSUM])> {
    let contents = postcard::to_stdvec(contents).expect("plain data always serialise");
    let lengths = runs.iter().map(SortedRun::len).chain([contents.len() as u64]);
    let length: u64 = lengths.map(|length| 8 + length).sum();
    let mut out = Summed::new(BufWriter::with_capacity(BUFFER, writer));
    out.write_all(&[&MAGIC[..], &VERSION.to_le_bytes(), &length.to_le_bytes()].concat())?;
    out.write_all(&(contents.len() as u64).to_le_bytes())?;
    out.write_all(&contents)?;
    for run in runs {
        out.write_all(&run.len().to_le_bytes())?;
        io::copy(&mut run.reader(), &mut out)?;
    }
    let checksum = out.hasher.clone().finalize().to_le_bytes();
    out.write_all(&checksum)?;
    out.flush().map(|()| (out.count, checksum))
}

/// A file whose length and checksum are right.
pub(super) struct Checked {
    pub(super) version: u32,
    contents: Vec<u8>,
    pub(super) runs: Vec<SortedRun>,
}

impl Checked {
    pub(super) fn decode<T: DeserializeOwned>(&self) -> Result<T, CheckpointError> {
        postcard::from_bytes(&self.contents).map_err(corrupt)
    }
}

/// The length of the next section, if `payload` has one.
fn section_length(payload: &mut impl Read) -> io::Result<Option<u64>> {
    let mut bytes = Vec::new();
    payload.take(8).read_to_end(&mut bytes)?;
    Ok(field(&bytes, 0).map(u64::from_le_bytes))
}

fn read_run(mut section: impl Read) -> io::Result<SortedRun> {
    let unwritable = |cause| io::Error::other(on_temporary_file(cause).to_string());
    let (mut run, mut part) = (SortedRun::writer(RUN_BYTES_IN_MEMORY), Vec::new());
    while section.by_ref().take(BUFFER as u64).read_to_end(&mut part)? > 0 {
        run.write_all(&part).map_err(unwritable)?;
        part.clear();
    }
    run.finish().map_err(unwritable)
}

/// The outer error comes from the reader. A stated length is only a limit, so a false one allocates
/// nothing.
pub(super) fn unwrap(reader: impl Read) -> io::Result<Result<Checked, CheckpointError>> {
    let (mut reader, mut header) = (Summed::new(reader), Vec::new());
    reader.by_ref().take(HEADER as u64).read_to_end(&mut header)?;
    if header.iter().zip(MAGIC).any(|(found, expected)| found != expected) {
        return Ok(Err(CheckpointError::NotACheckpoint));
    }
    let (Some(version), Some(length)) =
        (field(&header, 8).map(u32::from_le_bytes), field(&header, 12).map(u64::from_le_bytes))
    else {
        let (found, expected) = (reader.count, (HEADER + CHECKSUM) as u64);
        return Ok(Err(CheckpointError::Truncated { found, expected }));
    };
    if version > VERSION {
        return Ok(Err(CheckpointError::NewerVersion { found: version, supported: VERSION }));
    }
    let mut payload = reader.by_ref().take(length);
    let first = match version < FIRST_WITH_SECTIONS {
        true => length,
        false => section_length(&mut payload)?.unwrap_or(0),
    };
    let (mut contents, mut runs) = (Vec::new(), Vec::new());
    payload.by_ref().take(first).read_to_end(&mut contents)?;
    while let Some(length) = section_length(&mut payload)? {
        runs.push(read_run(payload.by_ref().take(length))?);
    }
    let (sum, mut checksum) = (reader.hasher.clone().finalize(), Vec::new());
    reader.by_ref().take(CHECKSUM as u64).read_to_end(&mut checksum)?;
    let expected = length.saturating_add((HEADER + CHECKSUM) as u64);
    if reader.count < expected {
        return Ok(Err(CheckpointError::Truncated { found: reader.count, expected }));
    }
    if version == 0 || checksum != sum.to_le_bytes() {
        return Ok(Err(corrupt("its checksum does not match")));
    }
    Ok(Ok(Checked { version, contents, runs }))
}

fn field<const N: usize>(bytes: &[u8], offset: usize) -> Option<[u8; N]> {
    bytes.get(offset..)?.first_chunk().copied()
}
