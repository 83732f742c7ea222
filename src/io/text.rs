//! The one place where bytes become lines of text.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

use super::Problem;

pub(super) const MAX_LINE_BYTES: usize = 16 << 20;
pub(super) const BUFFER_BYTES: usize = 64 << 10;

pub(super) type Input<'a> = Box<dyn Read + Send + 'a>;

/// Formats that people mistake for CSV, by their first bytes.
const OTHER_FORMATS: [(&[u8], &str); 8] = [
    (b"PK\x03\x04", "a zip archive or an Excel workbook"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook"),
    (b"PAR1\x15", "a Parquet file"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd"),
    (b"\xfd7zXZ", "compressed with xz"),
    (b"BZh91AY", "compressed with bzip2"),
    (b"\xff\xfe\0\0", "UTF-32"),
    (b"\0\0\xfe\xff", "UTF-32"),
];

fn peek(mut input: Input<'_>) -> Result<(Vec<u8>, Input<'_>), Problem> {
    let mut start = Vec::new();
    input.by_ref().take(16).read_to_end(&mut start).map_err(unreadable)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(input))))
}

/// Unpacked, decoded text whose every line ends in one `\n`, the last included.
pub(super) struct Text<'a> {
    input: Input<'a>,
    after_return: bool,
    /// The bytes since the last line end.
    line_bytes: usize,
    /// Whether the last line had no end of its own.
    pub(super) was_unterminated: bool,
}

impl<'a> Text<'a> {
    pub(super) fn new(input: Input<'a>) -> Result<BufReader<Self>, Problem> {
        let (mut start, mut input) = peek(input)?;
        if start.starts_with(b"\x1f\x8b") {
            (start, input) = peek(Box::new(MultiGzDecoder::new(input)))?;
        }
        if let Some((_, format)) = OTHER_FORMATS.iter().find(|(magic, _)| start.starts_with(magic))
        {
            return Err(Problem::Unreadable {
                reason: format!("it is {format}; save it as CSV in UTF-8"),
            });
        }
        // Without a byte-order mark, UTF-16 shows as a zero in every other byte.
        let zeros =
            |first: usize| start.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
        let unmarked = [(1, UTF_16LE), (0, UTF_16BE)]
            .into_iter()
            .find(|(at, _)| zeros(*at) > zeros(1 - at) + 1);
        let input = DecodeReaderBytesBuilder::new()
            .encoding(unmarked.map(|(_, encoding)| encoding))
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
        if !self.after_return && !bytes.contains(&b'\r') {
            return bytes.len();
        }
        let mut length = 0;
        for index in 0..bytes.len() {
            let byte = bytes[index];
            if !(self.after_return && byte == b'\n') {
                bytes[length] = if byte == b'\r' { b'\n' } else { byte };
                length += 1;
            }
            self.after_return = byte == b'\r';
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
            let last_end = buffer[..length].iter().rposition(|&byte| byte == b'\n');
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

/// A field without its padding. Bytes that are not UTF-8 are taken as Windows-1252, which can
/// change only names and levels, never a number.
pub(super) fn decode(field: &[u8]) -> Cow<'_, str> {
    fn trim(text: &str) -> &str {
        text.trim_matches(|c: char| {
            c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}')
        })
    }
    match std::str::from_utf8(field) {
        Ok(text) => trim(text).into(),
        Err(_) => trim(&WINDOWS_1252.decode_without_bom_handling(field).0).to_owned().into(),
    }
}
