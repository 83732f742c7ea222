//! Tells a file's format by its first bytes, and takes off its compression.

mod gzip;
mod zip;

use std::fs::File;
use std::io::{self, Cursor, Read, Seek};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::Problem;
use super::text::{ByteStream, unreadable};

/// A gzip inside a zip is seen in practice. The limit stops an archive that contains itself.
const MAX_LAYERS: usize = 3;
/// The most that is copied to a temporary file: 64 GiB, or what `usize` can count.
const MAX_SPOOLED_BYTES: usize = (1usize << 30).saturating_mul(64);

/// Formats that people mistake for CSV, by their first bytes.
const OTHER_FORMATS: [(&[u8], &str); 11] = [
    (b"\xd0\xcf\x11\xe0", "an Excel workbook"),
    (b"\xfd7zXZ", "compressed with xz"),
    (b"BZh91AY", "compressed with bzip2"),
    (b"\x04\x22\x4d\x18", "compressed with lz4"),
    (b"7z\xbc\xaf", "a 7-Zip archive"),
    (b"ARROW1\0", "an Arrow or Feather file"),
    (b"SQLite format 3\0", "an SQLite database"),
    (b"PARE\x15", "an encrypted Parquet file"),
    (b"PK\x05\x06", "an empty zip archive"),
    (b"\xff\xfe\0\0", "UTF-32"),
    (b"\0\0\xfe\xff", "UTF-32"),
];

pub(super) enum Unpacked<'a> {
    Text(ByteStream<'a>),
    Parquet(File),
}

/// How far the reading of a file on disk has come.
#[derive(Debug, Clone, Default)]
pub(super) struct Progress {
    read: Arc<AtomicU64>,
    size: Option<u64>,
}

impl Progress {
    pub(super) fn fraction(&self) -> Option<f64> {
        self.size.map(|size| (self.read.load(Ordering::Relaxed) as f64 / size as f64).min(1.0))
    }

    fn counting<'a>(&self, input: impl Read + Send + 'a) -> ByteStream<'a> {
        Box::new(Counted(input, Arc::clone(&self.read)))
    }
}

struct Counted<R>(R, Arc<AtomicU64>);

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        self.1.fetch_add(count as u64, Ordering::Relaxed);
        Ok(count)
    }
}

/// Bytes as they come.
pub(super) struct Packed<'a> {
    input: ByteStream<'a>,
    /// The same bytes, if they are in a file that can seek.
    file: Option<File>,
    pub(super) progress: Progress,
}

impl<'a> Packed<'a> {
    pub(super) fn stream(input: ByteStream<'a>) -> Self {
        Self { input, file: None, progress: Progress::default() }
    }

    pub(super) fn file(file: File) -> io::Result<Self> {
        let metadata = file.metadata()?;
        if !metadata.is_file() || metadata.len() == 0 {
            return Ok(Self::stream(Box::new(file)));
        }
        let progress = Progress { read: Arc::default(), size: Some(metadata.len()) };
        Ok(Self { input: progress.counting(file.try_clone()?), file: Some(file), progress })
    }

    /// Whether the bytes can be read a second time, and never keep a reader waiting.
    pub(super) fn is_on_disk(&self) -> bool {
        self.file.is_some()
    }

    pub(super) fn unpack(self) -> Result<Unpacked<'a>, Problem> {
        let Self { mut input, mut file, progress } = self;
        for _ in 0..=MAX_LAYERS {
            let (start, whole) = peek(input)?;
            let on_disk = file.take();
            input = match start[..] {
                [0x1f, 0x8b, ..] => Box::new(gzip::Members::new(whole)),
                // `pzstd` starts with a frame that is to be skipped.
                [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => zstd(whole)?,
                [b'P', b'K', 3, 4, ..] => match on_disk {
                    Some(file) => zip::only_table(file, &progress)?,
                    None => zip::only_table(spool(whole)?, &Progress::default())?,
                },
                // A page's header or the footer follows. No column's name goes on with these.
                [b'P', b'A', b'R', b'1', 0x15 | 0x16 | 0x19 | 0x26, ..] => {
                    return on_disk.map_or_else(|| spool(whole), Ok).map(Unpacked::Parquet);
                }
                _ => return check_is_text(&start).map(|()| Unpacked::Text(whole)),
            };
        }
        Err(Problem::TooLarge { what: "layers of compression", limit: MAX_LAYERS })
    }
}

fn check_is_text(start: &[u8]) -> Result<(), Problem> {
    match OTHER_FORMATS.iter().find(|(magic, _)| start.starts_with(magic)) {
        Some((_, format)) => Err(other_format(format)),
        None => Ok(()),
    }
}

fn other_format(format: &str) -> Problem {
    Problem::unreadable(format!("it is {format}; save it as CSV in UTF-8"))
}

/// The first bytes, and the whole input again.
pub(super) fn peek(mut input: ByteStream<'_>) -> Result<(Vec<u8>, ByteStream<'_>), Problem> {
    let mut start = Vec::new();
    input.by_ref().take(16).read_to_end(&mut start).map_err(unreadable)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(input))))
}

/// Copies a stream to a nameless temporary file, for the formats whose index is at their end.
fn spool(input: ByteStream<'_>) -> Result<File, Problem> {
    let failed = |error: io::Error| {
        let folder = std::env::temp_dir();
        Problem::unreadable(format!("copying it to {} failed: {error}", folder.display()))
    };
    let mut file = tempfile::tempfile().map_err(failed)?;
    let limit = MAX_SPOOLED_BYTES as u64;
    if io::copy(&mut input.take(limit), &mut file).map_err(failed)? == limit {
        let what = "bytes of zip or Parquet in a stream; give it as a file of its own";
        return Err(Problem::TooLarge { what, limit: MAX_SPOOLED_BYTES });
    }
    file.rewind().map_err(failed)?;
    Ok(file)
}

#[cfg(feature = "zstd")]
fn zstd(input: ByteStream<'_>) -> Result<ByteStream<'_>, Problem> {
    /// The decoder holds a whole window. This is the `zstd` program's own limit: 128 MiB.
    const MAX_WINDOW_LOG: u32 = 27;

    struct ZstdReader<R>(R);

    impl<R: Read> Read for ZstdReader<R> {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            self.0.read(buffer).map_err(|error| {
                if !error.to_string().contains("too much memory") {
                    return damaged("zstd", error);
                }
                let what = "bytes in a zstd window; compress it without --long";
                io::Error::other(Problem::TooLarge { what, limit: 1 << MAX_WINDOW_LOG })
            })
        }
    }

    let mut decoder = zstd::Decoder::new(input).map_err(unreadable)?;
    decoder.window_log_max(MAX_WINDOW_LOG).map_err(unreadable)?;
    Ok(Box::new(ZstdReader(decoder)))
}

#[cfg(not(feature = "zstd"))]
fn zstd(_: ByteStream<'_>) -> Result<ByteStream<'_>, Problem> {
    Err(Problem::unreadable(
        "it is compressed with zstd; unpack it, or build spprb with the feature `zstd`",
    ))
}

/// Says which layer failed. Errors of the system and of inner layers pass as they are.
fn damaged(format: &str, error: io::Error) -> io::Error {
    let is_explained = error.get_ref().is_some_and(|cause| cause.is::<Problem>());
    if is_explained || error.raw_os_error().is_some() || error.kind() == io::ErrorKind::Interrupted
    {
        return error;
    }
    io::Error::other(Problem::unreadable(format!("its {format} data are cut or damaged ({error})")))
}
