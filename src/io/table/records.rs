//! Splits text into records, each with its line number.

use std::io::{self, Read};

use csv::{ByteRecord, Reader, ReaderBuilder};

use crate::io::Problem;
use crate::io::text::{BUFFER_BYTES, MAX_LINE_BYTES, decode, line_too_long, unreadable};

pub(super) const MAX_COLUMNS: usize = 100_000;

/// Stops a record whose open quote would otherwise swallow the whole file.
struct Limited<R> {
    input: R,
    allowance: usize,
}

impl<R: Read> Read for Limited<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.input.read(buffer)?;
        self.allowance = self.allowance.checked_sub(count).ok_or_else(line_too_long)?;
        Ok(count)
    }
}

pub(super) struct Records<R> {
    reader: Reader<io::Chain<Limited<R>, &'static [u8]>>,
    /// The line on which the last record started, or where reading it began.
    pub(super) line: u64,
}

/// Follows the text, so that a quote that is still open at the end can be told from a closed one.
const END_MARK: &[u8] = b"\x1a\n";

impl<R: Read> Records<R> {
    /// Every line of `text` must end in `\n`.
    pub(super) fn new(text: R, delimiter: u8) -> Self {
        let reader = ReaderBuilder::new()
            .delimiter(delimiter)
            .has_headers(false)
            .flexible(true)
            .buffer_capacity(BUFFER_BYTES)
            .from_reader(Limited { input: text, allowance: 0 }.chain(END_MARK));
        Self { reader, line: 1 }
    }

    /// Reads the next record that is not blank; false at the end.
    pub(super) fn next(&mut self, record: &mut ByteRecord) -> Result<bool, Problem> {
        loop {
            self.reader.get_mut().get_mut().0.allowance = MAX_LINE_BYTES + 2 * BUFFER_BYTES;
            self.line = self.reader.position().line();
            if !self.reader.read_byte_record(record).map_err(problem)? {
                return Ok(false);
            }
            let (next_line, bytes) = (self.reader.position().line(), record.as_slice());
            let is_open = bytes.ends_with(END_MARK);
            if next_line != self.line + 1 {
                // Blank lines were skipped, or a quoted field spans lines.
                let inner = bytes.iter().filter(|&&byte| byte == b'\n').count() as u64;
                self.line = next_line - inner - u64::from(!is_open);
            }
            if is_open {
                return Err(Problem::Unreadable { reason: "a quote is never closed".to_owned() });
            }
            if record.len() > MAX_COLUMNS {
                return Err(Problem::TooLarge { what: "columns", limit: MAX_COLUMNS });
            }
            if !record.iter().all(is_blank) {
                return Ok(true);
            }
        }
    }
}

pub(super) fn is_blank(field: &[u8]) -> bool {
    !field.first().is_some_and(u8::is_ascii_graphic) && decode(field).is_empty()
}

fn problem(error: csv::Error) -> Problem {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => unreadable(error),
        other => Problem::Unreadable { reason: format!("{other:?}") },
    }
}
