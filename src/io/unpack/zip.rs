//! The one table in a zip archive, after PKWARE's APPNOTE.
//!
//! The `zip` crate loads the whole directory before it can be counted, and its entries borrow the
//! archive, so they cannot be handed on as a stream.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use flate2::CrcReader;
use flate2::read::DeflateDecoder;

use super::{Progress, damaged, other_format};
use crate::error::name_list;
use crate::error::read::excerpt;
use crate::io::Problem;
use crate::io::text::{ByteStream, unreadable};

const MAX_ENTRIES: usize = 10_000;
const END_BYTES: usize = 22;
const LOCATOR_BYTES: usize = 20;
/// A size or an offset with this value is given again, in 64 bits, in an extra field.
const IN_ZIP64: u64 = 0xffff_ffff;
const STORED: u64 = 0;
const DEFLATED: u64 = 8;

struct Entry {
    name: String,
    is_encrypted: bool,
    method: u64,
    crc: u32,
    packed_bytes: u64,
    bytes: u64,
    offset: u64,
}

/// The unpacked bytes of the archive's only file. Their length and CRC-32 are checked at the end.
pub(super) fn only_table(
    mut file: File,
    progress: &Progress,
) -> Result<ByteStream<'static>, Problem> {
    let entry = only_entry(&mut file)?;
    if entry.is_encrypted {
        return Err(Problem::unreadable("it is a zip archive with a password; unpack it first"));
    }
    let header: [u8; 30] = record_at(&mut file, entry.offset, b"PK\x03\x04")?;
    let names = number(&header[26..28]) + number(&header[28..30]);
    file.seek_relative(names as i64).map_err(unreadable)?;
    let packed = progress.counting(file.take(entry.packed_bytes));
    let unpacked: ByteStream<'_> = match entry.method {
        STORED => packed,
        DEFLATED => Box::new(DeflateDecoder::new(packed)),
        method => {
            return Err(Problem::unreadable(format!(
                "it is a zip archive packed by method {method}, not by Deflate; unpack it first"
            )));
        }
    };
    Ok(Box::new(Checked { input: CrcReader::new(unpacked), crc: entry.crc, left: entry.bytes }))
}

fn only_entry(file: &mut File) -> Result<Entry, Problem> {
    let (count, offset) = find_directory(file)?;
    if count > MAX_ENTRIES as u64 {
        return Err(Problem::TooLarge { what: "entries in a zip archive", limit: MAX_ENTRIES });
    }
    file.seek(SeekFrom::Start(offset)).map_err(|_| broken())?;
    let (mut directory, mut names, mut last) = (BufReader::new(file), Vec::new(), None);
    for _ in 0..count {
        let entry = read_entry(&mut directory)?;
        if ["[Content_Types].xml", "META-INF/manifest.xml"].contains(&&*entry.name) {
            return Err(other_format("an Excel workbook or another office document"));
        }
        if !is_added_by_the_system(&entry.name) {
            names.push(format!("{:?}", excerpt(&entry.name)));
            last = Some(entry);
        }
    }
    match last {
        Some(entry) if names.len() == 1 => Ok(entry),
        Some(_) => Err(Problem::unreadable(format!(
            "it is a zip archive of {} files ({}); unpack it, and give the tables by name",
            names.len(),
            name_list(&names)
        ))),
        None => Err(Problem::unreadable("it is a zip archive with no file in it")),
    }
}

/// Folders, and the files that macOS and Windows put beside the user's.
fn is_added_by_the_system(path: &str) -> bool {
    let name = path.rsplit(['/', '\\']).next().unwrap_or(path);
    path.starts_with("__MACOSX/")
        || name.starts_with("._")
        || ["", ".DS_Store", "Thumbs.db", "desktop.ini"].contains(&name)
}

/// The number of entries, and where their list starts.
fn find_directory(file: &mut File) -> Result<(u64, u64), Problem> {
    let length = file.metadata().map_err(unreadable)?.len();
    // A comment of up to 64 KiB may follow the end record.
    let most = (LOCATOR_BYTES + END_BYTES) as u64 + u64::from(u16::MAX);
    let mut tail = Vec::new();
    file.seek(SeekFrom::Start(length.saturating_sub(most))).map_err(unreadable)?;
    file.take(most).read_to_end(&mut tail).map_err(unreadable)?;
    let is_end = |record: &[u8]| record.starts_with(b"PK\x05\x06");
    let at = tail.windows(END_BYTES).rposition(is_end).ok_or_else(broken)?;
    match at.checked_sub(LOCATOR_BYTES).map(|start| &tail[start..at]) {
        Some(locator) if locator.starts_with(b"PK\x06\x07") => {
            let end: [u8; 56] = record_at(file, number(&locator[8..16]), b"PK\x06\x06")?;
            Ok((number(&end[32..40]), number(&end[48..56])))
        }
        _ => Ok((number(&tail[at..][10..12]), number(&tail[at..][16..20]))),
    }
}

fn read_entry(directory: &mut impl Read) -> Result<Entry, Problem> {
    let header: [u8; 46] = record(directory, b"PK\x01\x02")?;
    let mut part = |at: usize| {
        let mut bytes = vec![0; number(&header[at..at + 2]) as usize];
        directory.read_exact(&mut bytes).map(|()| bytes).map_err(|_| broken())
    };
    let (name, extra, _comment) = (part(28)?, part(30)?, part(32)?);
    let mut wide = zip64_field(&extra).chunks_exact(8).map(number);
    let mut size = |at: usize| match number(&header[at..at + 4]) {
        IN_ZIP64 => wide.next().ok_or_else(broken),
        size => Ok(size),
    };
    // The extra field holds them in this order.
    let (bytes, packed_bytes, offset) = (size(24)?, size(20)?, size(42)?);
    Ok(Entry {
        name: String::from_utf8_lossy(&name).into_owned(),
        is_encrypted: header[8] & 1 == 1,
        method: number(&header[10..12]),
        crc: number(&header[16..20]) as u32,
        packed_bytes,
        bytes,
        offset,
    })
}

fn zip64_field(mut extra: &[u8]) -> &[u8] {
    while let Some((head, rest)) = extra.split_at_checked(4)
        && let Some((field, rest)) = rest.split_at_checked(number(&head[2..]) as usize)
    {
        if number(&head[..2]) == 1 {
            return field;
        }
        extra = rest;
    }
    &[]
}

fn record_at<const N: usize>(file: &mut File, at: u64, magic: &[u8]) -> Result<[u8; N], Problem> {
    file.seek(SeekFrom::Start(at)).map_err(|_| broken())?;
    record(file, magic)
}

fn record<const N: usize>(input: &mut impl Read, magic: &[u8]) -> Result<[u8; N], Problem> {
    let mut bytes = [0; N];
    let is_whole = input.read_exact(&mut bytes).is_ok();
    if is_whole && bytes.starts_with(magic) { Ok(bytes) } else { Err(broken()) }
}

/// Little-endian, of up to 8 bytes.
fn number(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

fn broken() -> Problem {
    Problem::unreadable("it is a zip archive or an Excel workbook, and is cut or damaged")
}

struct Checked {
    input: CrcReader<ByteStream<'static>>,
    crc: u32,
    left: u64,
}

impl Read for Checked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wrong = |what: &str| damaged("zip", io::Error::other(format!("the {what} is wrong")));
        let count = self.input.read(buffer).map_err(|error| damaged("zip", error))?;
        self.left = self.left.checked_sub(count as u64).ok_or_else(|| wrong("length"))?;
        if count == 0 && !buffer.is_empty() && self.left > 0 {
            return Err(wrong("length"));
        }
        if self.left == 0 && self.input.crc().sum() != self.crc {
            return Err(wrong("checksum"));
        }
        Ok(count)
    }
}
