//! The bytes around a checkpoint's contents.

use std::io::{self, Read};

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
