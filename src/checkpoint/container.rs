//! The bytes around a checkpoint's contents, and how they reach the disk.

use std::fs::{self, File, Metadata};
use std::io::{self, Read, Write};
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::shapes::corrupt;
use crate::CheckpointError;

const MAGIC: &[u8; 8] = b"SPPRBCKP";
const VERSION: u32 = 2;
/// The magic, the version and the payload's length.
const HEADER: usize = 20;
const CHECKSUM: usize = 4;

/// The bytes of a file that holds `contents`, which are of the newest version.
pub(super) fn wrap(contents: &impl Serialize) -> Vec<u8> {
    let header = [&MAGIC[..], &VERSION.to_le_bytes(), &0u64.to_le_bytes()].concat();
    let mut bytes = postcard::to_extend(contents, header).expect("plain data always serialise");
    let length = (bytes.len() - HEADER) as u64;
    bytes[HEADER - 8..HEADER].copy_from_slice(&length.to_le_bytes());
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

/// A file whose length and checksum are right.
pub(super) struct Checked {
    pub(super) version: u32,
    bytes: Vec<u8>,
}

impl Checked {
    pub(super) fn decode<T: DeserializeOwned>(&self) -> Result<T, CheckpointError> {
        postcard::from_bytes(&self.bytes[HEADER..]).map_err(corrupt)
    }
}

/// The outer error comes from the reader.
pub(super) fn unwrap(mut reader: impl Read) -> io::Result<Result<Checked, CheckpointError>> {
    let mut bytes = Vec::new();
    reader.by_ref().take(HEADER as u64).read_to_end(&mut bytes)?;
    let truncated =
        |bytes: &[u8], expected| CheckpointError::Truncated { found: bytes.len() as u64, expected };
    if bytes.iter().zip(MAGIC).any(|(found, expected)| found != expected) {
        return Ok(Err(CheckpointError::NotACheckpoint));
    }
    let (Some(version), Some(length)) =
        (field(&bytes, 8).map(u32::from_le_bytes), field(&bytes, 12).map(u64::from_le_bytes))
    else {
        return Ok(Err(truncated(&bytes, (HEADER + CHECKSUM) as u64)));
    };
    if version > VERSION {
        return Ok(Err(CheckpointError::NewerVersion { found: version, supported: VERSION }));
    }
    // The stated length is only a limit, so a false one allocates nothing.
    let expected = length.saturating_add((HEADER + CHECKSUM) as u64);
    reader.take(expected - HEADER as u64).read_to_end(&mut bytes)?;
    if (bytes.len() as u64) < expected {
        return Ok(Err(truncated(&bytes, expected)));
    }
    let checksum = bytes.split_off(bytes.len() - CHECKSUM);
    if version == 0 || checksum != crc32fast::hash(&bytes).to_le_bytes() {
        return Ok(Err(corrupt("its checksum does not match")));
    }
    Ok(Ok(Checked { version, bytes }))
}

fn field<const N: usize>(bytes: &[u8], offset: usize) -> Option<[u8; N]> {
    bytes.get(offset..)?.first_chunk().copied()
}

#[cfg(unix)]
fn is_same_file(first: &Metadata, second: &Metadata) -> bool {
    use std::os::unix::fs::MetadataExt;
    (first.dev(), first.ino()) == (second.dev(), second.ino())
}

#[cfg(not(unix))]
fn is_same_file(first: &Metadata, second: &Metadata) -> bool {
    let marks = |file: &Metadata| (file.len(), file.created().ok(), file.modified().ok());
    marks(first) == marks(second)
}

/// Opens the file at `path` for this writer alone, waiting for any other.
fn open_locked(path: &Path) -> io::Result<File> {
    loop {
        let file = File::options().write(true).create(true).truncate(false).open(path)?;
        match file.lock() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            // Where locks do not work, there is nothing to be done.
            Err(_) => return Ok(file),
            Ok(()) => {}
        }
        // The writer before may have renamed this very file, which is now its checkpoint.
        match fs::metadata(path) {
            Ok(named) if is_same_file(&named, &file.metadata()?) => return Ok(file),
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
            _ => {}
        }
    }
}

/// Writes `bytes` aside, and renames them over `path` once they are on the disk.
pub(super) fn replace_file(path: &Path, bytes: &[u8]) -> io::Result<()> {
    // Replace what a link points to, not the link.
    let path = &fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    // One fixed name, so that kills do not leave a growing pile behind.
    let aside = path.with_added_extension("partial");
    let mut file = open_locked(&aside)?;
    let written = file.set_len(0).and_then(|()| {
        if let Ok(earlier) = fs::metadata(path) {
            file.set_permissions(earlier.permissions())?;
        }
        file.write_all(bytes)?;
        file.sync_all()?;
        fs::rename(&aside, path)
    });
    if written.is_err() {
        let _ = fs::remove_file(&aside);
    }
    written?;
    // The rename survives a power cut only once the folder is synced, which not every system allows.
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    let _ = File::open(folder.unwrap_or(Path::new("."))).and_then(|folder| folder.sync_all());
    Ok(())
}
