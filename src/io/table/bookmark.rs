//! Recognises rows that were taken before, by their contents.
//!
//! A text's *content* is its unpacked, decoded bytes from the header on, with `\n` line ends. A
//! typed table's is its rows' digests, as 8 little-endian bytes each. Checkpoints store bookmarks,
//! so neither these definitions nor the hashes may change.

use serde::{Deserialize, Serialize};
use twox_hash::{XxHash3_64, XxHash3_128};

/// How much of a file has been taken.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Bookmark {
    /// The rows handed out.
    pub(crate) rows: u64,
    pub(crate) dropped: u64,
    /// The content's length, up to the end of the last of those rows.
    pub(crate) bytes: u64,
    /// XXH3-128 of those bytes, the high half first.
    hash: [u64; 2],
    /// The length and the XXH3-64 of their beginning, by which a file finds its few candidates.
    start: (u64, u64),
    /// The chained digests of the rows handed out, which do not depend on the file's style.
    values: u64,
}

impl Bookmark {
    /// Whether two files begin alike, so that one may continue the other.
    pub(crate) fn resembles(&self, other: &Self) -> bool {
        self.bytes > 0 && self.start == other.start
    }

    pub(super) fn start_bytes(&self) -> usize {
        self.start.0.try_into().unwrap_or(usize::MAX)
    }

    pub(super) fn may_mark(&self, content: &[u8]) -> bool {
        let start = content.get(..self.start_bytes());
        self.bytes > 0 && start.is_some_and(|start| XxHash3_64::oneshot(start) == self.start.1)
    }

    pub(super) fn has_content(&self, bytes: u64, hasher: &XxHash3_128) -> bool {
        self.bytes == bytes && self.hash == halves(hasher)
    }

    pub(super) fn has_same_content(&self, other: &Self) -> bool {
        (self.bytes, self.hash) == (other.bytes, other.hash)
    }

    pub(super) fn has_same_values(&self, other: &Self) -> bool {
        (self.rows, self.values) == (other.rows, other.values)
    }
}

/// How a file stands to earlier ones, as indices into their bookmarks.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Recognition {
    /// The longest bookmark whose rows the file starts with.
    pub(crate) continues: Option<usize>,
    /// A longer one that begins as the file does and then differs, or goes on after its end.
    pub(crate) resembles: Option<usize>,
}

fn halves(hasher: &XxHash3_128) -> [u64; 2] {
    let hash = hasher.finish_128();
    [(hash >> 64) as u64, hash as u64]
}

/// Adds one value to a digest. For a given digest, different values give different results.
#[inline]
pub(super) fn chain(digest: u64, value: u64) -> u64 {
    const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
    let bits = digest.rotate_left(29) ^ value;
    (bits ^ bits >> 32).wrapping_add(1).wrapping_mul(GOLDEN_RATIO)
}

/// Follows the content and the rows as they are handed out.
pub(super) struct Marker {
    hasher: XxHash3_128,
    bytes: u64,
    start: Vec<u8>,
    start_limit: usize,
    pub(super) bookmark: Bookmark,
}

impl Marker {
    pub(super) fn new(start_limit: usize) -> Self {
        let (hasher, bookmark) = (XxHash3_128::new(), Bookmark::default());
        Self { hasher, bytes: 0, start: Vec::new(), start_limit, bookmark }
    }

    /// The content passed so far, with any lines after the last row.
    pub(super) fn bytes(&self) -> u64 {
        self.bytes
    }

    pub(super) fn pass(&mut self, content: &[u8]) {
        self.hasher.write(content);
        self.bytes += content.len() as u64;
        self.start.extend(&content[..content.len().min(self.start_limit - self.start.len())]);
    }

    pub(super) fn count_rows(&mut self, digests: &[u64]) {
        self.bookmark.rows += digests.len() as u64;
        self.bookmark.values = digests.iter().copied().fold(self.bookmark.values, chain);
    }

    /// Moves the bookmark to the end of what has been passed, which must be the end of a row.
    pub(super) fn mark(&mut self) {
        (self.bookmark.bytes, self.bookmark.hash) = (self.bytes, halves(&self.hasher));
        if self.bookmark.start_bytes() < self.start.len() {
            self.bookmark.start = (self.start.len() as u64, XxHash3_64::oneshot(&self.start));
        }
    }
}
