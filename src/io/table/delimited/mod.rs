//! Delimited text: CSV and its relatives.
//!
//! `chunks` cuts the text at records' ends, `parse` reads the chunks' ordinary rows in parallel, and
//! `careful` takes every other line, in order. Each decision depends on the text alone, not on where
//! it was cut or how far ahead it was parsed.

mod careful;
mod chunks;
mod fields;
mod layout;
mod not_data;
mod parse;
mod runs;
mod totals;

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, BufRead, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8};

use self::chunks::{Chunk, Chunks, Cutter, MAX_AHEAD_BYTES};
use self::fields::Record;
use self::layout::{Layout, read_sample};
use self::not_data::{NotData, is_note, shown};
use self::parse::FieldRules;
use self::totals::{Totals, is_totals_label};
use super::ReadOptions;
use super::cell::text_of;
use super::kinds::Inference;
use super::notice::Topic;
use super::numbers::{Marks, is_number};
use super::open::{Header, Opened};
use super::plan::Plan;
use super::segment::{Preview, Segment, SegmentReader};
use crate::Result;
use crate::io::text::{ByteStream, Text};
use crate::io::unpack::{Packed, Progress, Unpacked};
use crate::io::{Problem, ReadError};

/// A bookmark is looked up by the header and this much of the rows. Bookmarks are stored, so this
/// stays as it is.
const START_BYTES: usize = 1024;

pub(super) struct Delimited<'a> {
    layout: Layout,
    /// The header's text, until it has been handed out.
    header: Option<Vec<u8>>,
    /// The file, if it can be opened again.
    path: Option<PathBuf>,
    encoding: Option<&'static Encoding>,
    chunks: Chunks<'a>,
    /// `None` when the plan has changed.
    rules: Option<FieldRules>,
    totals: Totals,
    accepts_stray_bytes: bool,
    /// Whether the parser has stopped at the next record.
    is_stopped: bool,
    /// The rows to allocate for the next run; few if the parser has been stopping often.
    run_rows: usize,
    /// Long runs that are used up. Fresh memory for each would have to be paged in.
    spare: Vec<Segment>,
}

impl<'a> Delimited<'a> {
    pub(super) fn open(
        input: ByteStream<'a>,
        path: Option<&Path>,
        progress: Progress,
        options: &ReadOptions,
        hints: &[&str],
    ) -> Result<Header<'a>, Problem> {
        let encoding = options.named_encoding().filter(|&encoding| encoding != UTF_8);
        let mut text = Text::decoding(input, encoding)?;
        let sample = read_sample(&mut text)?;
        let layout = Layout::detect(&sample, hints)?;
        let header = sample[layout.header_start..layout.header_end].to_vec();
        let cutter = Cutter::new(text, sample, &layout, path.is_some(), progress);
        let names = layout.names.clone();
        let reader = Self {
            layout,
            header: Some(header),
            path: path.map(Path::to_owned),
            encoding,
            chunks: Chunks { cutter, queue: VecDeque::new() },
            rules: None,
            totals: Totals::new(0),
            accepts_stray_bytes: false,
            // The first row usually settles the decimal marks.
            is_stopped: true,
            run_rows: usize::MAX,
            spare: Vec::new(),
        };
        Ok((names, Box::new(reader)))
    }

    /// Shows each column of unknown kind its first cells.
    fn infer_kinds(&mut self, plan: &mut Plan, inference: Inference) {
        let mut open: Vec<_> =
            plan.columns.iter_mut().filter(|column| column.format.kind.is_none()).collect();
        let (layout, mut rows) = (&self.layout, 0);
        if open.is_empty() {
            return;
        }
        self.chunks.look_ahead(|record| {
            if !layout.fits(record)
                || NotData::of(record, layout).is_some()
                || (rows > 0 && is_note(record, layout))
            {
                return true;
            }
            rows += 1;
            open.retain_mut(|column| {
                let text = text_of(&record.fields[column.field]);
                // A line of totals may hold a count under a column of text.
                let is_count = column.seen.label.is_some()
                    && is_number(&text)
                    && record.fields.iter().any(|cell| is_totals_label(cell));
                if !is_count && !column.is_missing(&text, &plan.missing) {
                    column.seen.add(&text, record.is_quoted(column.field));
                }
                column.seen.is_open(rows, inference)
            });
            !open.is_empty()
        });
    }

    /// The one record at the front.
    fn next_record(&mut self, plan: &mut Plan) -> Result<Segment, ReadError> {
        let chunk = &mut self.chunks.queue[0];
        let (text, start, line) = (Arc::clone(&chunk.text), chunk.at, chunk.line);
        let mut record = Record::default();
        let read = record.read(&text, start, self.layout.delimiter);
        read.map_err(|problem| problem.within(&plan.table_name).on_line(line))?;
        (chunk.at, chunk.line, chunk.parsed) = (record.end, line + record.lines, None);
        self.is_stopped = false;
        let mut segment = self.read_record(&record, line, plan)?;
        segment.span = start..record.end;
        if segment.len() > 0 {
            segment.ends.push(record.end);
            segment.find_digests(plan);
        }
        Ok(segment)
    }

    /// Shows `visit` the file's content through a second reader.
    fn read_again(&self, path: &Path, visit: &mut dyn FnMut(&[u8]) -> bool) -> Option<Preview> {
        let packed = File::open(path).and_then(Packed::file).ok()?;
        let Unpacked::Text(input) = packed.unpack().ok()? else { return None };
        let mut text = Text::decoding(input, self.encoding).ok()?;
        io::copy(&mut text.by_ref().take(self.layout.header_start as u64), &mut io::sink()).ok()?;
        loop {
            let bytes = text.fill_buf().ok()?;
            let length = bytes.len();
            if length == 0 || !visit(bytes) {
                return (length == 0).then_some(Preview::EndOfFile);
            }
            text.consume(length);
        }
    }
}

impl<'a> Opened<'a> for Delimited<'a> {
    fn select(
        mut self: Box<Self>,
        plan: &mut Plan,
        inference: Inference,
    ) -> Result<Box<dyn SegmentReader + 'a>> {
        self.infer_kinds(plan, inference);
        plan.settle_kinds(inference);
        plan.marks = Marks::new(Some(self.layout.delimiter));
        self.totals = Totals::new(plan.number_columns);
        for (line, title) in &self.layout.titles {
            let notice = format_args!("skipped a line above the header, {:?}", shown(title));
            plan.notices.add(Topic::Remark, *line, notice);
        }
        Ok(self)
    }
}

impl SegmentReader for Delimited<'_> {
    fn next_segment(&mut self, plan: &mut Plan, rows_wanted: usize) -> Result<Option<Segment>> {
        if let Some(header) = self.header.take() {
            let span = 0..header.len();
            return Ok(Some(Segment { content: Arc::new(header), span, ..Segment::default() }));
        }
        while self.chunks.queue.pop_front_if(|chunk| chunk.at == chunk.text.len()).is_some() {
            self.run_rows = usize::MAX;
        }
        let Some(chunk) = self.chunks.get(0) else {
            let Cutter { failure, line, .. } = &mut self.chunks.cutter;
            let error =
                failure.take().map(|problem| problem.within(&plan.table_name).on_line(*line));
            return error.map_or(Ok(None), |error| Err(error.into()));
        };
        let Chunk { line, is_unterminated, fraction_read, .. } = *chunk;
        let content = Arc::clone(&chunk.text);
        let segment = if self.is_stopped {
            let outcome = self.next_record(plan);
            if outcome.is_err() && is_unterminated {
                let notice = "this last line has no line end; is the file still being written?";
                plan.notices.add(Topic::CutLine, line, notice);
            }
            outcome?
        } else {
            self.next_run(plan, rows_wanted)
        };
        Ok(Some(Segment { content, fraction_read, is_unterminated, ..segment }))
    }

    fn recycle(&mut self, segment: Segment) {
        self.keep_memory(segment);
    }

    fn start_bytes(&self) -> usize {
        self.layout.header_end - self.layout.header_start + START_BYTES
    }

    fn preview(&mut self, _: &Plan, visit: &mut dyn FnMut(&[u8]) -> bool) -> Preview {
        if let Some(path) = &self.path {
            return self.read_again(path, visit).unwrap_or(Preview::Stopped);
        }
        let (mut goes_on, mut bytes) = (visit(self.header.as_deref().unwrap_or_default()), 0);
        for index in 0.. {
            if !goes_on || bytes > MAX_AHEAD_BYTES {
                return if goes_on { Preview::OutOfSight } else { Preview::Stopped };
            }
            let Some(chunk) = self.chunks.get(index) else { break };
            (goes_on, bytes) = (visit(&chunk.text), bytes + chunk.text.len());
        }
        if self.chunks.cutter.failure.is_none() { Preview::EndOfFile } else { Preview::Stopped }
    }
}
