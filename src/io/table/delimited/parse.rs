//! Parses runs of ordinary rows. It changes no shared state, so chunks are parsed side by side.
//!
//! It stops before a line that needs a decision, and leaves that to `careful`. It also leaves the
//! row before a stop or the chunk's end, since only the last row can be totals without a label.

use std::borrow::Cow;

use super::chunks::Chunk;
use super::fields::{Field, SPACES, field};
use super::layout::Layout;
use super::totals::{Tally, Totals};
use crate::io::table::block::TextMap;
use crate::io::table::cell::{fold, is_blank, text_of};
use crate::io::table::numbers::{ShortNumbers, plain_number};
use crate::io::table::plan::{Plan, Selected, Slot};
use crate::io::table::segment::Segment;
use crate::io::table::{Labels, OnMissing};

pub(super) struct Parsed {
    pub(super) segment: Segment,
    pub(super) tallies: Vec<Tally>,
    /// The line on which the segment's span ends.
    pub(super) end_line: u64,
}

/// What to do with one field of each row.
struct FieldRule {
    /// For a field that is only read as numbers: its slot and decimal mark, to parse it in place.
    in_place: Option<(usize, Option<u8>)>,
    /// The selected columns that it feeds.
    columns: Vec<usize>,
}

pub(super) struct Parser<'p> {
    layout: &'p Layout,
    plan: &'p Plan,
    totals: &'p Totals,
    rules: &'p [FieldRule],
    /// Whether the user has been told that some bytes are not UTF-8.
    accepts_stray_bytes: bool,
}

/// The rules for a plan as it stands.
pub(super) struct FieldRules(Vec<FieldRule>);

impl FieldRules {
    pub(super) fn new(layout: &Layout, plan: &Plan) -> Self {
        let unused = || FieldRule { in_place: None, columns: Vec::new() };
        let mut rules: Vec<FieldRule> =
            std::iter::repeat_with(unused).take(layout.named_width).collect();
        let allows_in_place = layout.delimiter != SPACES && plan.missing.numbers.is_empty();
        for (index, Selected { field, slot, style, .. }) in plan.columns.iter().enumerate() {
            let rule = &mut rules[*field];
            let is_plain =
                allows_in_place && rule.columns.is_empty() && style.takes_plain_numbers();
            rule.in_place = match *slot {
                Slot::Number(slot) if is_plain => {
                    Some((slot, style.mark().filter(|&mark| mark != layout.delimiter)))
                }
                _ => None,
            };
            rule.columns.push(index);
        }
        Self(rules)
    }
}

/// The rows so far, and what the current one has shown.
struct Parsing<'t> {
    segment: Segment,
    /// For each text column, the code of each cell as it is written.
    codes: Vec<TextMap<Cow<'t, [u8]>>>,
    missing_cells: usize,
    inner_lines: u64,
}

impl<'p> Parser<'p> {
    pub(super) fn new(
        layout: &'p Layout,
        plan: &'p Plan,
        totals: &'p Totals,
        rules: &'p FieldRules,
        accepts_stray_bytes: bool,
    ) -> Self {
        Self { layout, plan, totals, rules: &rules.0, accepts_stray_bytes }
    }

    /// Parses fewer than `max_rows` rows from where the chunk stands, into any `spare` segment.
    pub(super) fn parse(&self, chunk: &Chunk, max_rows: usize, spare: Option<Segment>) -> Parsed {
        let text = &chunk.text[..];
        let lines = (chunk.end_line - chunk.line) as usize;
        let room = lines.min((text.len() - chunk.at) / self.rules.len().max(1) + 1).min(max_rows);
        let segment = spare.unwrap_or_default().emptied(self.plan, room);
        let codes = segment.texts.iter().map(|_| TextMap::default()).collect();
        let mut parsing = Parsing { segment, codes, missing_cells: 0, inner_lines: 0 };
        let (end, end_line) = ShortNumbers::within(
            #[inline(always)]
            |short| self.rows(chunk, room, short, &mut parsing),
        );
        let mut segment = parsing.segment;
        segment.truncate(segment.len().saturating_sub(1));
        segment.span = chunk.at..end;
        if self.plan.needs_digests {
            segment.find_digests(self.plan);
        }
        let columns = 0..self.plan.number_columns;
        let tallies = columns.map(|index| Tally::of(segment.number_column(index))).collect();
        Parsed { segment, tallies, end_line }
    }

    /// Reads up to `room` rows. Returns the start and the line of the last, or else of whatever
    /// stopped the run.
    #[inline(always)]
    fn rows<'t>(
        &self,
        chunk: &'t Chunk,
        room: usize,
        short: ShortNumbers,
        parsing: &mut Parsing<'t>,
    ) -> (usize, u64) {
        let (text, mut at, mut line, mut last) = (&chunk.text[..], chunk.at, chunk.line, None);
        while at < text.len() && parsing.segment.len() < room {
            if text[at] == b'\n' && self.layout.names.len() > 1 {
                (at, line) = (at + 1, line + 1);
                continue;
            }
            let Some(end) = self.row(text, at, short, parsing) else { break };
            last = Some((at, line));
            parsing.segment.lines.push(line);
            parsing.segment.ends.push(end);
            (at, line) = (end, line + 1 + parsing.inner_lines);
        }
        last.unwrap_or((at, line))
    }

    /// Reads the row at `start`, and returns where the next starts.
    #[inline(always)]
    fn row<'t>(
        &self,
        text: &'t [u8],
        start: usize,
        short: ShortNumbers,
        parsing: &mut Parsing<'t>,
    ) -> Option<usize> {
        let (delimiter, row, stride) =
            (self.layout.delimiter, parsing.segment.len(), parsing.segment.stride);
        (parsing.missing_cells, parsing.inner_lines) = (0, 0);
        let (mut at, mut has_ended) = (start, false);
        for rule in self.rules {
            if has_ended {
                return None;
            }
            if let Some((slot, mark)) = rule.in_place
                && let Some((value, length)) = short.read(&text[at..], delimiter, mark)
            {
                parsing.segment.numbers[slot * stride + row] = value;
                (at, has_ended) = (at + length + 1, text[at + length] == b'\n');
            } else if let Some((slot, mark)) = rule.in_place
                && let Some((value, length)) = plain_number(&text[at..], mark)
                && let Some(&next) = text.get(at + length)
                && (next == delimiter || next == b'\n')
            {
                parsing.segment.numbers[slot * stride + row] = value;
                (at, has_ended) = (at + length + 1, next == b'\n');
            } else {
                let end = self.other_field(text, at, rule, parsing)?;
                (at, has_ended) = (end + 1, text[end] == b'\n');
            }
        }
        let mut width = self.rules.len();
        while !has_ended {
            let Field { bytes, end, inner_lines } = field(text, at, delimiter).ok()?;
            width += 1;
            // A few delimiters too many are common. `careful` counts any more against the limit.
            let is_extra = width > self.layout.names.len();
            if (is_extra && !is_blank(&bytes)) || width > 2 * self.layout.names.len() + 1 {
                return None;
            }
            if self.totals.suspects(&bytes) {
                return None;
            }
            parsing.inner_lines += inner_lines;
            (at, has_ended) = (end + 1, text[end] == b'\n');
        }
        if parsing.missing_cells > 0 || self.plan.number_columns == 0 {
            self.check_odd_row(&text[start..at], parsing)?;
        }
        Some(at)
    }

    /// Reads a field that is not a plain number, and returns its end.
    #[inline(never)]
    fn other_field<'t>(
        &self,
        text: &'t [u8],
        at: usize,
        rule: &FieldRule,
        parsing: &mut Parsing<'t>,
    ) -> Option<usize> {
        let Field { bytes, end, inner_lines } = field(text, at, self.layout.delimiter).ok()?;
        parsing.inner_lines += inner_lines;
        if rule.columns.is_empty() && self.totals.suspects(&bytes) {
            return None;
        }
        for &index in &rule.columns {
            let column = &self.plan.columns[index];
            let is_missing = match column.slot {
                Slot::Number(slot) => {
                    let value = self.number(column, &bytes)?;
                    let place = slot * parsing.segment.stride + parsing.segment.len();
                    parsing.segment.numbers[place] = value;
                    value.is_nan()
                }
                Slot::Text(slot) => {
                    let labels = &mut parsing.segment.texts[slot];
                    let code = match parsing.codes[slot].get(&*bytes) {
                        Some(&code) => code,
                        None => {
                            let code = self.new_label(column, &bytes, labels)?;
                            parsing.codes[slot].insert(bytes.clone(), code);
                            code
                        }
                    };
                    labels.codes.push(code);
                    code == Labels::MISSING
                }
            };
            parsing.missing_cells += usize::from(is_missing);
        }
        Some(end)
    }

    fn number(&self, column: &Selected, cell: &[u8]) -> Option<f64> {
        let missing = &self.plan.missing;
        if let Some(value) = column.style.plain(cell) {
            return Some(missing.nan_if_listed(value));
        }
        // Without padding such as a no-break space, the cell may be plain after all.
        match text_of(cell) {
            text if text.len() < cell.trim_ascii().len() => column.number(&text, missing).ok(),
            text => column.formatted_number(&text, missing).ok(),
        }
    }

    fn new_label(&self, column: &Selected, cell: &[u8], labels: &mut Labels) -> Option<u32> {
        let text = text_of(cell);
        if column.is_missing(&text, &self.plan.missing) {
            return Some(Labels::MISSING);
        }
        // Without a numeric column to refuse them, headers and rules would pass for rows.
        let may_be_no_row = self.plan.number_columns == 0
            && (text.starts_with(['-', '=', ':']) || fold(&text) == fold(&column.name));
        let is_stray = !self.accepts_stray_bytes && !cell.is_ascii() && is_badly_encoded(cell);
        if may_be_no_row || is_stray || self.totals.suspects(cell) {
            return None;
        }
        labels.labels.push(text.into_owned());
        Some(labels.labels.len() as u32 - 1)
    }

    /// Applies the rule for missing cells to a row that has some, or has no numbers. `None` also if
    /// it may be an empty row or a footer.
    fn check_odd_row(&self, text: &[u8], parsing: &mut Parsing<'_>) -> Option<()> {
        let cells = text.split(|&byte| byte == self.layout.delimiter);
        let mut filled = cells.filter(|cell| cell.iter().any(u8::is_ascii_alphanumeric));
        let may_be_no_row = match (filled.next(), filled.next()) {
            (Some(only), None) => only.trim_ascii().contains(&b' '),
            (first, _) => first.is_none(),
        };
        match self.plan.on_missing {
            _ if may_be_no_row => return None,
            _ if parsing.missing_cells == 0 => {}
            OnMissing::Refuse => return None,
            OnMissing::Drop => parsing.segment.dropped.push(parsing.segment.len()),
            OnMissing::Keep => {}
        }
        Some(())
    }
}

/// Whether a cell is not UTF-8, or has what a decoder put for bytes that were not in its encoding.
pub(super) fn is_badly_encoded(cell: &[u8]) -> bool {
    std::str::from_utf8(cell).map_or(true, |text| text.contains(char::REPLACEMENT_CHARACTER))
}
