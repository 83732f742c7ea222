//! The one place where bytes become lines of text.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Read};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use memchr::{memchr, memrchr};

use super::Problem;
use super::unpack::{Packed, Unpacked, peek};

pub(super) const MAX_LINE_BYTES: usize = 16 << 20;
pub(super) const BUFFER_BYTES: usize = 64 << 10;
pub(super) const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

pub(super) type ByteStream<'a> = Box<dyn Read + Send + 'a>;

/// Unpacked, decoded text whose every line ends in one `\n`, the last included.
pub(super) struct Text<'a> {
    input: ByteStream<'a>,
    after_return: bool,
    /// The bytes since the last line end.
    line_bytes: usize,
    /// Whether the last line had no end of its own.
    pub(super) was_unterminated: bool,
}

impl<'a> Text<'a> {
    pub(super) fn new(input: ByteStream<'a>) -> Result<BufReader<Self>, Problem> {
        match Packed::stream(input).unpack()? {
            Unpacked::Text(input) => Self::decoding(input, None),
            Unpacked::Parquet(_) => Err(Problem::unreadable("it is a Parquet file, not CSV")),
        }
    }

    /// The text of unpacked bytes. A byte-order mark overrides the `named` encoding.
    pub(super) fn decoding(
        input: ByteStream<'a>,
        named: Option<&'static Encoding>,
    ) -> Result<BufReader<Self>, Problem> {
        let (start, input) = peek(input)?;
        // Without a byte-order mark, UTF-16 shows as a zero in every other byte.
        let zeros =
            |first: usize| start.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
        let unmarked = [(1, UTF_16LE), (0, UTF_16BE)]
            .into_iter()
            .find(|(at, _)| zeros(*at) > zeros(1 - at) + 1);
        let encoding = unmarked.map(|(_, encoding)| encoding).or(named);
        let is_marked_utf8 = start.starts_with(BYTE_ORDER_MARK);
        let input = DecodeReaderBytesBuilder::new()
            .encoding(encoding.filter(|&encoding| encoding != UTF_8 && !is_marked_utf8))
            .bom_override(true)
            .utf8_passthru(true)
            .strip_bom(true)
            .build(input);
        let text = Self {
            input: Box::new(input),
            after_return: false,
            line_bytes: 0,
            was_unterminated: false,
        };
        Ok(BufReader::with_capacity(BUFFER_BYTES, text))
    }

    /// Rewrites `\r\n` and `\r` as `\n` in place, and returns the new length.
    fn unify_line_ends(&mut self, bytes: &mut [u8]) -> usize {
        let (mut length, mut at) = (0, 0);
        while at < bytes.len() {
            at += usize::from(std::mem::take(&mut self.after_return) && bytes[at] == b'\n');
            let found = memchr(b'\r', &bytes[at..]).map(|offset| at + offset);
            if let Some(index) = found {
                (bytes[index], self.after_return) = (b'\n', true);
            }
            let end = found.map_or(bytes.len(), |index| index + 1);
            if at > length {
                bytes.copy_within(at..end, length);
            }
            (length, at) = (length + end - at, end);
        }
        length
    }
}

impl Read for Text<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !buffer.is_empty() {
            let count = self.input.read(buffer)?;
            if count == 0 && std::mem::take(&mut self.line_bytes) > 0 {
                (buffer[0], self.was_unterminated) = (b'\n', true);
                return Ok(1);
            }
            let length = self.unify_line_ends(&mut buffer[..count]);
            let last_end = memrchr(b'\n', &buffer[..length]);
            self.line_bytes = last_end.map_or(self.line_bytes + length, |end| length - end - 1);
            if self.line_bytes > MAX_LINE_BYTES {
                return Err(line_too_long());
            }
            if length > 0 || count == 0 {
                return Ok(length);
            }
        }
        Ok(0)
    }
}

pub(super) fn line_too_long() -> io::Error {
    io::Error::other(Problem::TooLarge {
        what: "bytes in a row (is a quote left open?)",
        limit: MAX_LINE_BYTES,
    })
}

/// The problem behind a reader's error.
pub(super) fn unreadable(error: io::Error) -> Problem {
    error.downcast().unwrap_or_else(|error| Problem::Unreadable { reason: error.to_string() })
}

/// Appends one line to `bytes`; false at the end.
pub(super) fn read_line(text: &mut impl BufRead, bytes: &mut Vec<u8>) -> Result<bool, Problem> {
    Ok(text.read_until(b'\n', bytes).map_err(unreadable)? > 0)
}

/// A field without its padding. Each byte that is not UTF-8 is taken as Windows-1252, which can
/// change only names, levels and currency signs, never a digit.
pub(super) fn decode(field: &[u8]) -> Cow<'_, str> {
    fn trim(text: &str) -> &str {
        text.trim_matches(|c: char| {
            c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}')
        })
    }
    if let Ok(text) = std::str::from_utf8(field) {
        return trim(text).into();
    }
    let mut text = String::new();
    for piece in field.utf8_chunks() {
        text.push_str(piece.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(piece.invalid()).0);
    }
    trim(&text).to_owned().into()
}
