//! Splits text into records and fields. Every line of the text ends in `\n`.

use std::borrow::Cow;

use memchr::{memchr, memchr2, memchr3, memrchr};

use crate::io::Problem;
use crate::io::table::open::MAX_COLUMNS;
use crate::io::text::BYTE_ORDER_MARK;

/// As a delimiter, any run of spaces and tabs.
pub(super) const SPACES: u8 = b' ';

pub(super) struct Field<'t> {
    /// Without its quotes.
    pub(super) bytes: Cow<'t, [u8]>,
    /// Where its delimiter or its line end stands.
    pub(super) end: usize,
    /// The line ends inside its quotes.
    pub(super) inner_lines: u64,
}

fn is_padding(byte: u8, delimiter: u8) -> bool {
    byte == b' ' || (byte == b'\t' && delimiter != b'\t')
}

fn skip_padding(text: &[u8], at: usize, delimiter: u8) -> usize {
    at + text[at..].iter().take_while(|&&byte| is_padding(byte, delimiter)).count()
}

/// Where the field that goes on at `at`, outside quotes, ends.
#[inline]
fn bare_end(text: &[u8], at: usize, delimiter: u8) -> Option<usize> {
    if delimiter == SPACES {
        return Some(at + memchr3(b' ', b'\t', b'\n', &text[at..])?);
    }
    // Most fields end within a word or two, where a vector search costs more than it saves.
    const EACH: u64 = u64::from_le_bytes([1; 8]);
    let zeros = |word: u64| word.wrapping_sub(EACH) & !word & (0x80 * EACH);
    for (index, word) in text[at..].as_chunks().0.iter().take(3).enumerate() {
        let word = u64::from_le_bytes(*word);
        let found = zeros(word ^ (u64::from(delimiter) * EACH)) | zeros(word ^ (0x0a * EACH));
        if found != 0 {
            return Some(at + 8 * index + found.trailing_zeros() as usize / 8);
        }
    }
    Some(at + memchr2(delimiter, b'\n', &text[at..])?)
}

enum Quote {
    ClosedAt(usize),
    Unclosed,
    /// It is an ordinary character.
    Literal,
}

/// Follows the quote at `open`, before which its field has nothing or, if `is_padded`, padding.
/// A padded quote must enclose the whole field on one line, since CSV proper takes it for text.
fn follow_quote(text: &[u8], open: usize, is_padded: bool, delimiter: u8) -> Quote {
    let is_strict = is_padded && delimiter != SPACES;
    let mut at = open + 1;
    loop {
        let stop = if is_strict { b'\n' } else { b'"' };
        let Some(offset) = memchr2(b'"', stop, &text[at..]) else { return Quote::Unclosed };
        at += offset;
        match (text[at], text.get(at + 1)) {
            (b'\n', _) => return Quote::Literal,
            (_, Some(b'"')) => at += 2,
            _ if !is_strict => return Quote::ClosedAt(at),
            _ => {
                return match text.get(skip_padding(text, at + 1, delimiter)) {
                    Some(&next) if next != delimiter && next != b'\n' => Quote::Literal,
                    _ => Quote::ClosedAt(at),
                };
            }
        }
    }
}

/// The field that starts at `at`.
#[inline]
pub(super) fn field(text: &[u8], at: usize, delimiter: u8) -> Result<Field<'_>, Problem> {
    if delimiter != SPACES
        && !matches!(text.get(at), None | Some(b'"' | b' ' | b'\t' | 0xef))
        && let Some(end) = bare_end(text, at, delimiter)
    {
        return Ok(Field { bytes: Cow::Borrowed(&text[at..end]), end, inner_lines: 0 });
    }
    padded_or_quoted_field(text, at, delimiter)
}

fn padded_or_quoted_field(text: &[u8], at: usize, delimiter: u8) -> Result<Field<'_>, Problem> {
    let unclosed = || Problem::unreadable("a quote is never closed");
    // Where files were joined, a byte-order mark may precede the header's first quote.
    let marked = if text[at..].starts_with(BYTE_ORDER_MARK) { BYTE_ORDER_MARK.len() } else { 0 };
    let start = skip_padding(text, at + marked, delimiter);
    let quote = match text.get(start) {
        Some(b'"') => follow_quote(text, start, start > at, delimiter),
        _ => Quote::Literal,
    };
    let (inside, after) = match quote {
        Quote::ClosedAt(close) => (&text[start + 1..close], close + 1),
        Quote::Literal => (&[][..], start),
        Quote::Unclosed => return Err(unclosed()),
    };
    let mut end = bare_end(text, after, delimiter).ok_or_else(unclosed)?;
    let outside = &text[after..end];
    let inner_lines = inside.iter().filter(|&&byte| byte == b'\n').count() as u64;
    let bytes = if inside.is_empty() {
        Cow::Borrowed(outside)
    } else if outside.is_empty() && !inside.contains(&b'"') {
        Cow::Borrowed(inside)
    } else if inner_lines > 0 && !outside.trim_ascii().is_empty() {
        // Two stray quotes would otherwise swallow the rows between them.
        return Err(Problem::unreadable("a quote is never closed on its line or at a field's end"));
    } else {
        let mut is_second = false;
        let single = inside.iter().filter(|&&byte| {
            is_second = byte == b'"' && !is_second;
            byte != b'"' || is_second
        });
        single.chain(outside).copied().collect()
    };
    if delimiter == SPACES {
        let next = skip_padding(text, end, delimiter);
        end = if text.get(next) == Some(&b'\n') { next } else { next - 1 };
    }
    Ok(Field { bytes, end, inner_lines })
}

#[derive(Default)]
pub(super) struct Record<'t> {
    pub(super) fields: Vec<Cow<'t, [u8]>>,
    /// Its text, without the line end.
    pub(super) text: &'t [u8],
    /// Where the next record starts, and how many lines further down.
    pub(super) end: usize,
    pub(super) lines: u64,
}

impl<'t> Record<'t> {
    /// Whether a field stands in quotes, and has none inside.
    pub(super) fn is_quoted(&self, field: usize) -> bool {
        let before = self.fields[field].as_ptr().addr().wrapping_sub(self.text.as_ptr().addr() + 1);
        self.text.get(before) == Some(&b'"')
    }

    /// Becomes the record that starts at `start`.
    pub(super) fn read(
        &mut self,
        text: &'t [u8],
        start: usize,
        delimiter: u8,
    ) -> Result<(), Problem> {
        self.fields.clear();
        (self.end, self.lines) = (start, 1);
        loop {
            let Field { bytes, end, inner_lines } = field(text, self.end, delimiter)?;
            self.fields.push(bytes);
            (self.end, self.lines) = (end + 1, self.lines + inner_lines);
            if self.fields.len() > MAX_COLUMNS {
                return Err(Problem::TooLarge { what: "columns", limit: MAX_COLUMNS });
            }
            if text[end] == b'\n' {
                self.text = &text[start..end];
                return Ok(());
            }
        }
    }
}

/// The length of the whole records that `text` starts with. It looks only at the quotes.
pub(super) fn whole_records(text: &[u8], delimiter: u8) -> usize {
    let text = &text[..memrchr(b'\n', text).map_or(0, |last| last + 1)];
    let (mut whole, mut at) = (0, 0);
    while let Some(open) = memchr(b'"', &text[at..]).map(|offset| at + offset) {
        whole = memrchr(b'\n', &text[at..open]).map_or(whole, |offset| at + offset + 1);
        let padding = text[..open].iter().rev().take_while(|&&byte| is_padding(byte, delimiter));
        let before = &text[..open - padding.count()];
        let is_after_spaces = delimiter == SPACES && before.len() < open;
        let before = before.strip_suffix(BYTE_ORDER_MARK).unwrap_or(before);
        let starts_field =
            is_after_spaces || before.last().is_none_or(|&byte| byte == b'\n' || byte == delimiter);
        at = match starts_field.then(|| follow_quote(text, open, before.len() < open, delimiter)) {
            Some(Quote::ClosedAt(close)) => close + 1,
            Some(Quote::Unclosed) => return whole,
            Some(Quote::Literal) | None => open + 1,
        };
    }
    text.len()
}
