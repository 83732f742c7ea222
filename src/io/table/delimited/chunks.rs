//! Cuts text into chunks of whole records, and holds those that were read ahead.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::sync::Arc;

use super::fields::{Record, whole_records};
use super::layout::Layout;
use super::parse::Parsed;
use crate::io::Problem;
use crate::io::text::{BUFFER_BYTES, MAX_LINE_BYTES, Text, line_too_long, unreadable};
use crate::io::tuning::{CHUNK_BYTES, CHUNK_BYTES_A_COLUMN, MAX_CHUNK_BYTES};
use crate::io::unpack::Progress;

/// The most text that is held in order to see what is coming.
pub(super) const MAX_AHEAD_BYTES: usize = 16 << 20;

pub(super) struct Chunk {
    pub(super) text: Arc<Vec<u8>>,
    /// The first record that has not been taken, and its line.
    pub(super) at: usize,
    pub(super) line: u64,
    /// The line after its last.
    pub(super) end_line: u64,
    /// Whether it is the file's last line alone, which had no line end.
    pub(super) is_unterminated: bool,
    pub(super) fraction_read: Option<f64>,
    /// The rows from `at` on, if they were parsed ahead.
    pub(super) parsed: Option<Parsed>,
}

pub(super) struct Cutter<'a> {
    text: BufReader<Text<'a>>,
    delimiter: u8,
    chunk_bytes: usize,
    /// Whether reading never waits for a writer.
    pub(super) is_on_disk: bool,
    progress: Progress,
    /// What was read after the last chunk, and the line on which it starts.
    rest: Vec<u8>,
    pub(super) line: u64,
    /// The memory of chunks that are used up.
    pub(super) spare: Vec<Vec<u8>>,
    has_ended: bool,
    /// Why the text ended early.
    pub(super) failure: Option<Problem>,
}

impl<'a> Cutter<'a> {
    /// Goes on below the header, from the `sample` that was read from `text`.
    pub(super) fn new(
        text: BufReader<Text<'a>>,
        mut sample: Vec<u8>,
        layout: &Layout,
        is_on_disk: bool,
        progress: Progress,
    ) -> Self {
        sample.drain(..layout.header_end);
        let wide = CHUNK_BYTES_A_COLUMN * layout.names.len();
        Self {
            text,
            delimiter: layout.delimiter,
            chunk_bytes: wide.clamp(CHUNK_BYTES, MAX_CHUNK_BYTES),
            is_on_disk,
            progress,
            rest: sample,
            line: layout.first_row_line,
            spare: Vec::new(),
            has_ended: false,
            failure: None,
        }
    }

    pub(super) fn next(&mut self) -> Option<Chunk> {
        if self.is_on_disk {
            self.read_up_to(self.chunk_bytes);
        }
        loop {
            // The line end that `Text` has added is held back, so that its line comes alone.
            let is_added = self.text.get_ref().was_unterminated && !self.rest.is_empty();
            let length = whole_records(
                &self.rest[..self.rest.len() - usize::from(is_added)],
                self.delimiter,
            );
            if length > 0 {
                return Some(self.cut(length, false));
            }
            if is_added && whole_records(&self.rest, self.delimiter) > 0 {
                return Some(self.cut(self.rest.len(), true));
            }
            if self.rest.len() > MAX_LINE_BYTES {
                self.end(Some(unreadable(line_too_long())));
            }
            if self.has_ended {
                if !std::mem::take(&mut self.rest).is_empty() {
                    self.end(Some(Problem::unreadable("a quote is never closed")));
                }
                return None;
            }
            match self.rest.len() {
                ..BUFFER_BYTES => self.read_once(),
                // Doubling keeps a very long record from being searched over and over.
                length => self.read_up_to(length + length.min(MAX_LINE_BYTES / 4)),
            }
        }
    }

    /// Takes what there is, without waiting for more.
    fn read_once(&mut self) {
        match self.text.fill_buf() {
            Ok([]) => self.end(None),
            Ok(bytes) => {
                let length = bytes.len();
                self.rest.extend_from_slice(bytes);
                self.text.consume(length);
            }
            Err(error) => self.fail(error),
        }
    }

    fn read_up_to(&mut self, length: usize) {
        let mut filled = self.rest.len();
        if self.has_ended || filled >= length {
            return;
        }
        self.rest.resize(length, 0);
        while filled < length && !self.has_ended {
            match self.text.read(&mut self.rest[filled..]) {
                Ok(0) => self.end(None),
                Ok(count) => filled += count,
                Err(error) => self.fail(error),
            }
        }
        self.rest.truncate(filled);
    }

    fn fail(&mut self, error: io::Error) {
        if error.kind() != ErrorKind::Interrupted {
            self.end(Some(unreadable(error)));
        }
    }

    fn end(&mut self, failure: Option<Problem>) {
        self.has_ended = true;
        self.failure = self.failure.take().or(failure);
    }

    fn cut(&mut self, length: usize, is_unterminated: bool) -> Chunk {
        let mut rest = self.spare.pop().unwrap_or_default();
        rest.clear();
        rest.extend(self.rest.drain(length..));
        let mut text = std::mem::replace(&mut self.rest, rest);
        // A slow pipe gives a few bytes at a time, and many such chunks may be held.
        if 4 * text.len() < text.capacity() {
            text.shrink_to_fit();
        }
        let line = self.line;
        self.line += memchr::memchr_iter(b'\n', &text).count() as u64;
        let is_last = self.has_ended && self.failure.is_none();
        let fraction_read = self.progress.fraction().map(|share| if is_last { 1.0 } else { share });
        let (text, end_line) = (Arc::new(text), self.line);
        Chunk { text, at: 0, line, end_line, is_unterminated, fraction_read, parsed: None }
    }
}

/// The chunks that have been read and not yet used up.
pub(super) struct Chunks<'a> {
    pub(super) cutter: Cutter<'a>,
    pub(super) queue: VecDeque<Chunk>,
}

impl Chunks<'_> {
    /// The chunk at `index` of the queue, which is at most one past its end.
    pub(super) fn get(&mut self, index: usize) -> Option<&mut Chunk> {
        if index == self.queue.len() {
            self.queue.extend(self.cutter.next());
        }
        self.queue.get_mut(index)
    }

    /// Shows `visit` the coming records until it returns false. Returns whether it saw them all.
    pub(super) fn look_ahead(&mut self, mut visit: impl FnMut(&Record<'_>) -> bool) -> bool {
        let (delimiter, mut bytes) = (self.cutter.delimiter, 0);
        for index in 0.. {
            let Some(chunk) = self.get(index) else { break };
            let mut record = Record { end: chunk.at, ..Record::default() };
            while record.end < chunk.text.len() {
                let is_read = record.read(&chunk.text, record.end, delimiter).is_ok();
                bytes += record.text.len() + 1;
                if !is_read || !visit(&record) || bytes > MAX_AHEAD_BYTES {
                    return false;
                }
            }
        }
        self.cutter.failure.is_none()
    }
}
