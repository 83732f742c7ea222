//! Reads one line that may need a decision: what it is, how its numbers are written, or which
//! error it gets. Lines come here in the file's order.

use std::borrow::Cow;

use super::Delimited;
use super::fields::Record;
use super::layout::SAMPLE_LINES;
use super::not_data::{NotData, is_comment, is_note, is_title, shown};
use super::parse::is_badly_encoded;
use super::totals::{Label, LineKind, Tally, is_totals_label};
use crate::error::read::excerpt;
use crate::error::setting::hint;
use crate::io::table::cell::{is_blank, text_of};
use crate::io::table::notice::Topic;
use crate::io::table::numbers::{Evidence, Unread};
use crate::io::table::plan::{Plan, Slot, missing_value};
use crate::io::table::segment::Segment;
use crate::io::table::{Labels, OnMissing};
use crate::io::tuning::DOUBT_ROWS;
use crate::io::{Problem, ReadError};

impl Delimited<'_> {
    /// The record's row, or an empty segment if it is none. The chunks already stand after it.
    pub(super) fn read_record(
        &mut self,
        record: &Record<'_>,
        line: u64,
        plan: &mut Plan,
    ) -> Result<Segment, ReadError> {
        if let Some(kind) = NotData::of(record, &self.layout) {
            kind.announce(record, line, &mut plan.notices);
            if kind == NotData::Header {
                self.totals.start_part();
            }
            return Ok(Segment::default());
        }
        let outcome = self.read_row(record, line, plan);
        let is_whole_row = |segment: &Segment| {
            let has_number = segment.numbers.iter().any(|value| !value.is_nan());
            segment.len() == 0
                || has_number
                || (plan.number_columns == 0 && segment.dropped.is_empty())
        };
        if outcome.as_ref().is_ok_and(is_whole_row) {
            return outcome;
        }
        let what = if is_title(record, &self.layout) {
            "a repeated title"
        } else if outcome.is_err() && is_comment(record, &self.layout) {
            "a comment"
        } else if self.is_closing_note(record, plan) {
            "a note below the table"
        } else {
            return outcome;
        };
        let text = shown(record.text);
        plan.notices.add(Topic::Remark, line, format_args!("skipped {what}, {text:?}"));
        Ok(Segment::default())
    }

    fn read_row(
        &mut self,
        record: &Record<'_>,
        line: u64,
        plan: &mut Plan,
    ) -> Result<Segment, ReadError> {
        let fits = self.layout.fits(record);
        let field_count = |plan: &Plan, expected| {
            let problem = Problem::FieldCount { found: record.fields.len(), expected };
            Err(problem.within(&plan.table_name).on_line(line))
        };
        let label = record.fields.iter().find(|cell| self.totals.suspects(cell));
        // A line of totals may leave out its empty cells.
        if !fits && (label.is_none() || record.fields.len() > self.layout.names.len()) {
            return field_count(plan, self.layout.names.len());
        }
        let cell = |field: usize| record.fields.get(field).map_or(&[][..], |cell| cell);
        let texts: Vec<Cow<'_, str>> =
            plan.columns.iter().map(|column| text_of(cell(column.field))).collect();
        let mut segment = Segment::with_room(plan, 1);
        // Each column's problem, if it has one.
        let mut problems = Vec::new();
        for (index, text) in texts.iter().enumerate() {
            let is_missing = match plan.columns[index].slot {
                Slot::Number(slot) => {
                    let value = self.number(index, slot, &texts, line, plan);
                    segment.numbers[slot] = *value.as_ref().unwrap_or(&f64::NAN);
                    value.map(f64::is_nan).unwrap_or_else(|problem| {
                        problems.push((index, problem));
                        false
                    })
                }
                Slot::Text(slot) => {
                    let is_missing = plan.columns[index].is_missing(text, &plan.missing);
                    let code = if is_missing { Labels::MISSING } else { 0 };
                    segment.texts[slot] =
                        Labels { codes: vec![code], labels: vec![text.to_string()] };
                    is_missing
                }
            };
            match plan.on_missing {
                OnMissing::Refuse if is_missing => problems.push((index, missing_value(text))),
                OnMissing::Drop if is_missing => segment.dropped = vec![0],
                _ => {}
            }
        }
        if self.is_totals(record, &segment.numbers, line, plan)? {
            return Ok(Segment::default());
        }
        if !fits {
            return field_count(plan, self.layout.names.len());
        }
        if let Some((index, problem)) =
            problems.into_iter().next().filter(|_| segment.dropped.is_empty())
        {
            return Err(plan.error(problem, line, index));
        }
        self.check_encoding(record, line, plan)?;
        self.totals.add(segment.numbers.iter().map(|&value| Tally::of(&[value])));
        segment.lines.push(line);
        Ok(segment)
    }

    /// The value of the column at `index` in a row with these `texts`.
    fn number(
        &mut self,
        index: usize,
        slot: usize,
        texts: &[Cow<'_, str>],
        line: u64,
        plan: &mut Plan,
    ) -> Result<f64, Problem> {
        let text = &*texts[index];
        loop {
            match plan.columns[index].number(text, &plan.missing) {
                Ok(value) => return Ok(value),
                Err(Unread::Bad(problem)) => return Err(problem),
                Err(Unread::New(novelty)) => {
                    plan.learn(index, novelty, (text, line), self.totals.whole[slot].largest)?;
                }
                Err(Unread::NeedsMark) => {
                    let is_settled = [SAMPLE_LINES, DOUBT_ROWS].into_iter().any(|rows| {
                        let evidence = self.survey(texts, rows, plan);
                        plan.settle_marks(&evidence, rows == DOUBT_ROWS, line);
                        plan.columns[index].style.mark().is_some()
                    });
                    if !is_settled {
                        self.plan_has_changed();
                        return Err(Problem::AmbiguousNumber { value: excerpt(text) });
                    }
                }
            }
            self.plan_has_changed();
        }
    }

    /// What the current row and those after it show of each column whose decimal mark is open.
    fn survey(
        &mut self,
        texts: &[Cow<'_, str>],
        rows: usize,
        plan: &Plan,
    ) -> Vec<(usize, Evidence)> {
        let mut evidence = Vec::new();
        for (index, column) in plan.columns.iter().enumerate() {
            if let (Slot::Number(slot), None) = (column.slot, column.style.mark()) {
                let mut seen = Evidence::after(self.totals.whole[slot].largest);
                seen.add(&texts[index]);
                evidence.push((index, seen));
            }
        }
        let mut left = rows;
        self.chunks.look_ahead(|record| {
            let open = evidence.iter_mut().filter(|(_, seen)| !seen.is_clear());
            for (index, seen) in open.filter(|_| self.layout.fits(record)) {
                let text = text_of(&record.fields[plan.columns[*index].field]);
                if !plan.missing.contains(&text) {
                    seen.add(&text);
                }
            }
            left -= 1;
            left > 0 && !evidence.iter().all(|(_, seen)| seen.is_clear())
        });
        evidence
    }

    fn plan_has_changed(&mut self) {
        self.rules = None;
        self.chunks.queue.iter_mut().for_each(|chunk| chunk.parsed = None);
    }

    fn is_totals(
        &mut self,
        record: &Record<'_>,
        values: &[f64],
        line: u64,
        plan: &mut Plan,
    ) -> Result<bool, ReadError> {
        let labels = record.fields.iter().enumerate().filter(|(_, cell)| is_totals_label(cell));
        let found =
            labels.clone().find(|(_, cell)| self.totals.suspects(cell)).or(labels.clone().next());
        let label = found.map(|(field, cell)| {
            let mut columns = plan.columns.iter().filter(|column| column.field == field);
            Label { cell, is_known: columns.any(|column| column.levels.contains(&*text_of(cell))) }
        });
        let (chunks, layout) = (&mut self.chunks, &self.layout);
        let is_last = || {
            let mut is_row_next = false;
            chunks.look_ahead(|next| {
                let kind = NotData::of(next, layout);
                is_row_next = kind.is_none() && layout.fits(next) && !is_note(next, layout);
                matches!(kind, Some(NotData::Blank | NotData::EmptyRow))
            });
            !is_row_next
        };
        let verdict = self.totals.judge(values, label, line, is_last);
        let verdict = verdict.map_err(|problem| problem.within(&plan.table_name).on_line(line))?;
        let (topic, what) = match verdict {
            LineKind::Row => return Ok(false),
            LineKind::DoubtfulRow => (Topic::LikeTotals, "took as a row what may be totals"),
            LineKind::Totals => (Topic::Totals, "skipped the totals of the rows above"),
        };
        plan.notices.add(topic, line, format_args!("{what}, {:?}", shown(record.text)));
        Ok(topic == Topic::Totals)
    }

    /// Whether this is a note that cannot be the first cell of a row, with no row after it.
    fn is_closing_note(&mut self, record: &Record<'_>, plan: &Plan) -> bool {
        let layout = &self.layout;
        let is_in_numbers = plan
            .columns
            .iter()
            .any(|column| column.field == 0 && matches!(column.slot, Slot::Number(_)));
        let is_alone = |next: &Record<'_>| next.fields[1..].iter().all(|field| is_blank(field));
        is_note(record, layout)
            && (!layout.fits(record) || is_in_numbers)
            && self.chunks.look_ahead(|next| is_alone(next) || NotData::of(next, layout).is_some())
    }

    /// Tells of the first label that is not UTF-8, and refuses one that is not in a named encoding.
    fn check_encoding(
        &mut self,
        record: &Record<'_>,
        line: u64,
        plan: &mut Plan,
    ) -> Result<(), ReadError> {
        for (index, column) in plan.columns.iter().enumerate() {
            let cell = &record.fields[column.field];
            if self.accepts_stray_bytes
                || matches!(column.slot, Slot::Number(_))
                || !is_badly_encoded(cell)
            {
                continue;
            }
            let text = shown(cell);
            if let Some(encoding) = self.encoding.filter(|_| std::str::from_utf8(cell).is_ok()) {
                let reason =
                    format!("{text:?} is not all {} {}", encoding.name(), hint("encoding", &[]));
                return Err(plan.error(Problem::unreadable(reason), line, index));
            }
            let notice = if std::str::from_utf8(cell).is_ok() {
                format!("{text:?} has lost a character in an earlier change of encoding")
            } else {
                format!(
                    "bytes that are not UTF-8 are read as Windows-1252, as in {text:?}; name any \
                     other encoding {}",
                    hint("encoding", &[])
                )
            };
            plan.notices.add_in_column(Topic::Encoding, line, &column.name, &notice);
            self.accepts_stray_bytes = true;
        }
        Ok(())
    }
}
