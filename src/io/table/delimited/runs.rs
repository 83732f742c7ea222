//! Has chunks parsed ahead on all threads, and hands out their runs of ordinary rows in order.

use std::sync::{Arc, Mutex, PoisonError};

use super::Delimited;
use super::chunks::{Chunk, Chunks};
use super::parse::{FieldRules, Parsed, Parser};
use crate::io::table::plan::Plan;
use crate::io::table::segment::Segment;
use crate::io::tuning::{CHUNKS_A_THREAD, MAX_CHUNKS_AHEAD, MIN_RUN_ROWS};
use crate::math::parallel::share;

impl Delimited<'_> {
    /// Parses the chunks that are held and some more, on all threads.
    fn parse_ahead(&mut self, plan: &Plan, rows_wanted: usize) {
        let rules = self.rules.get_or_insert_with(|| FieldRules::new(&self.layout, plan));
        let parser = Parser::new(&self.layout, plan, &self.totals, rules, self.accepts_stray_bytes);
        let Chunks { cutter, queue } = &mut self.chunks;
        let threads = rayon::current_num_threads();
        if threads == 1 || queue[0].at > 0 {
            let spare = if queue[0].at == 0 { self.spare.pop() } else { None };
            queue[0].parsed = Some(parser.parse(&queue[0], self.run_rows, spare));
            return;
        }
        // Called from the pool, a round waits for no thread to wake, so it can be short.
        let each = if rayon::current_thread_index().is_some() { 1 } else { CHUNKS_A_THREAD };
        let count = (threads * each).min(MAX_CHUNKS_AHEAD);
        // A stream is read here, since a thread of the pool must not wait for its writer.
        while !cutter.is_on_disk
            && queue.len() < count
            && cutter.line - queue[0].line < rows_wanted as u64
        {
            let Some(chunk) = cutter.next() else { break };
            queue.push_back(chunk);
        }
        let count = if cutter.is_on_disk { count } else { count.min(queue.len()) };
        let done = Mutex::new(Vec::new());
        let waiting = Mutex::new((&mut *queue, cutter, &mut self.spare));
        share(0..count, |_| {
            let mut guard = waiting.lock().unwrap_or_else(PoisonError::into_inner);
            let Some(mut chunk) = guard.0.pop_front().or_else(|| guard.1.next()) else { return };
            let spare = guard.2.pop();
            drop(guard);
            if chunk.parsed.is_none() {
                chunk.parsed = Some(parser.parse(&chunk, usize::MAX, spare));
            }
            done.lock().unwrap_or_else(PoisonError::into_inner).push(chunk);
        });
        let mut done: Vec<Chunk> = done.into_inner().unwrap_or_else(PoisonError::into_inner);
        done.sort_by_key(|chunk| chunk.line);
        done.into_iter().rev().for_each(|chunk| queue.push_front(chunk));
    }

    /// The ordinary rows at the front.
    pub(super) fn next_run(&mut self, plan: &Plan, rows_wanted: usize) -> Segment {
        loop {
            let chunk = &mut self.chunks.queue[0];
            let Some(Parsed { segment, tallies, end_line }) = chunk.parsed.take() else {
                self.parse_ahead(plan, rows_wanted);
                continue;
            };
            (chunk.at, chunk.line) = (segment.span.end, end_line);
            self.is_stopped = chunk.at < chunk.text.len();
            self.run_rows = 2 * segment.len() + MIN_RUN_ROWS;
            self.totals.add(tallies);
            return segment;
        }
    }

    pub(super) fn keep_memory(&mut self, mut segment: Segment) {
        let spare_texts = &mut self.chunks.cutter.spare;
        let text = Arc::into_inner(std::mem::take(&mut segment.content));
        if spare_texts.len() < MAX_CHUNKS_AHEAD {
            spare_texts.extend(text);
        }
        if segment.len() > MIN_RUN_ROWS && self.spare.len() < MAX_CHUNKS_AHEAD {
            self.spare.push(segment);
        }
    }
}
