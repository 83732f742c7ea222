//! Lines that are no rows by their form alone: repeated headers, rules, footers and notes.

use super::fields::Record;
use super::layout::Layout;
use crate::error::read::excerpt;
use crate::io::table::cell::{fold, is_blank, text_of};
use crate::io::table::notice::{Notices, Topic};

/// What psql, sqlcmd, SQL*Plus, mysql, db2 and Hive print after a count of rows.
const AFTER_COUNT: [&str; 6] =
    ["affected", "selected", "in set", "returned", "fetched", "retrieved"];
/// How their lines about the query's time start.
const TIMINGS: [&str; 6] =
    ["time:", "time taken:", "elapsed:", "completion time:", "run time:", "total query runtime:"];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum NotData {
    /// It holds nothing at all.
    Blank,
    /// It has cells, all empty.
    EmptyRow,
    Header,
    Title,
    Rule,
    Footer,
}

impl NotData {
    pub(super) fn of(record: &Record<'_>, layout: &Layout) -> Option<Self> {
        let mut filled = record.fields.iter().filter(|field| !is_blank(field));
        let Some(first) = filled.next() else {
            let has_cells = record.fields.len() > 1 || layout.names.len() == 1;
            return Some(if has_cells { Self::EmptyRow } else { Self::Blank });
        };
        let is_alone = filled.next().is_none();
        if is_header(record, layout) {
            Some(Self::Header)
        } else if is_rule(record.text, layout.delimiter) {
            Some(Self::Rule)
        } else if !is_alone && layout.fits(record) && record.fields.len() > 1 {
            None
        } else if is_footer(&text_of(if is_alone { first } else { record.text })) {
            Some(Self::Footer)
        } else {
            (!layout.fits(record) && is_title(record, layout)).then_some(Self::Title)
        }
    }

    pub(super) fn announce(self, record: &Record<'_>, line: u64, notices: &mut Notices) {
        let (topic, what) = match self {
            Self::Blank => return,
            Self::EmptyRow => return notices.add(Topic::EmptyRow, line, "skipped an empty row"),
            Self::Header => return notices.add(Topic::Header, line, "skipped a repeated header"),
            Self::Title => (Topic::Header, "a repeated title"),
            Self::Rule => (Topic::Remark, "a rule"),
            Self::Footer => (Topic::Remark, "a footer"),
        };
        notices.add(topic, line, format_args!("skipped {what}, {:?}", shown(record.text)));
    }
}

pub(super) fn shown(line: &[u8]) -> String {
    excerpt(&text_of(line))
}

fn is_header(record: &Record<'_>, layout: &Layout) -> bool {
    let names = layout.names.iter().filter(|name| !name.is_empty());
    let cells = record.fields.iter().filter(|field| !is_blank(field));
    // A row of numbers under numbered columns is a row.
    let has_letter = || names.clone().any(|name| name.contains(char::is_alphabetic));
    names.clone().zip(cells.clone()).all(|(name, cell)| fold(name) == fold(&text_of(cell)))
        && names.clone().count() == cells.count()
        && has_letter()
}

/// Whether it repeats a line from above the header, as where files were joined.
pub(super) fn is_title(record: &Record<'_>, layout: &Layout) -> bool {
    // Titles of joined files differ in their dates.
    let words = |line: &[u8]| text_of(line).replace(|c: char| c.is_ascii_digit(), "");
    let line = words(record.text);
    line.contains(char::is_alphabetic)
        && layout.titles.iter().any(|(_, title)| words(title) == line)
}

/// Such as `----+----`. A row of single dashes may be a row of missing values.
fn is_rule(line: &[u8], delimiter: u8) -> bool {
    line.iter().all(|byte| b"-=+|: \t".contains(byte) || *byte == delimiter)
        && line.windows(3).any(|run| run == b"---" || run == b"===")
}

/// Such as `(400 rows)`, `400 rows selected.` or `Time: 3 ms`.
fn is_footer(text: &str) -> bool {
    let text = text.to_ascii_lowercase();
    let counted = text.trim_start_matches('(');
    let noun = counted.trim_start_matches(|c: char| c.is_ascii_digit() || matches!(c, ',' | '.'));
    let after = ["row(s)", "rows", "row", "record(s)", "records", "record"]
        .iter()
        .find_map(|word| noun.strip_prefix(' ')?.strip_prefix(word))
        .filter(|_| noun.len() < counted.len());
    let is_count = after.map(str::trim_start).is_some_and(|after| {
        ["", ")", "."].contains(&after) || AFTER_COUNT.iter().any(|word| after.starts_with(word))
    });
    is_count || TIMINGS.iter().any(|start| text.starts_with(start))
}

/// Whether a record that cannot be read as a row starts with `#`.
pub(super) fn is_comment(record: &Record<'_>, layout: &Layout) -> bool {
    // `#N/A` and `#DIV/0!` are cells.
    record.text.starts_with(b"# ")
        || (record.text.starts_with(b"#") && record.fields.len() == 1 && layout.names.len() > 1)
}

/// Whether a record is a sentence alone on its line, such as `Source: sales ledger`. A row that was
/// cut after its first cell has fewer words, and so does most text with the wrong delimiter.
pub(super) fn is_note(record: &Record<'_>, layout: &Layout) -> bool {
    let text = text_of(&record.fields[0]);
    let words = text.split(' ').filter(|word| word.contains(char::is_alphabetic)).count();
    let is_labelled =
        text.split_once(": ").is_some_and(|(label, _)| label.contains(char::is_alphabetic));
    layout.names.len() > 1
        && record.fields[1..].iter().all(|field| is_blank(field))
        && (words >= 3 || is_labelled)
}
