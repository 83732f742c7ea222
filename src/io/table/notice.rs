//! What a reader did that the user should hear of, short of an error.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::error::read::excerpt;

/// Of each topic, a file gets this many notices and then a count.
const MAX_OF_A_TOPIC: u64 = 5;

/// One line, which starts with the file's name.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Notice(String);

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Topic {
    Header,
    EmptyRow,
    Remark,
    Totals,
    LikeTotals,
    NumberFormat,
    Encoding,
    CutLine,
}

impl Topic {
    fn plural(self) -> &'static str {
        match self {
            Self::Header => "repeated headers or titles were skipped",
            Self::EmptyRow => "empty rows were skipped",
            Self::Remark => "lines that are not data were skipped",
            Self::Totals => "lines of totals were skipped",
            Self::LikeTotals => "lines that look like totals were taken as rows",
            Self::NumberFormat => "notices on how numbers were read are left out",
            Self::Encoding => "cells were read as Windows-1252",
            Self::CutLine => "lines may be cut",
        }
    }
}

/// A file's notices that are still to be handed out.
#[derive(Debug, Clone)]
pub(super) struct Notices {
    table_name: String,
    waiting: Vec<Notice>,
    /// How often each topic has come up, and on which line last.
    counts: Vec<(Topic, u64, u64)>,
}

impl Notices {
    pub(super) fn new(table_name: &str) -> Self {
        Self { table_name: table_name.to_owned(), waiting: Vec::new(), counts: Vec::new() }
    }

    pub(super) fn add(&mut self, topic: Topic, line: u64, text: impl fmt::Display) {
        if self.count(topic, line) <= MAX_OF_A_TOPIC {
            self.waiting.push(Notice(format!("{}, line {line}: {text}", self.table_name)));
        }
    }

    pub(super) fn add_in_column(&mut self, topic: Topic, line: u64, column: &str, text: &str) {
        if self.count(topic, line) <= MAX_OF_A_TOPIC {
            let (table_name, column) = (&self.table_name, excerpt(column));
            self.waiting
                .push(Notice(format!("{table_name}, line {line}, column {column:?}: {text}")));
        }
    }

    fn count(&mut self, topic: Topic, line: u64) -> u64 {
        match self.counts.iter_mut().find(|(known, ..)| *known == topic) {
            Some((_, count, last_line)) => {
                (*count, *last_line) = (*count + 1, line);
                *count
            }
            None => {
                self.counts.push((topic, 1, line));
                1
            }
        }
    }

    /// Adds the counts of what was left out. For the end of the file.
    pub(super) fn sum_up(&mut self) {
        for (topic, count, line) in std::mem::take(&mut self.counts) {
            if count > MAX_OF_A_TOPIC {
                let (table_name, more, what) =
                    (&self.table_name, count - MAX_OF_A_TOPIC, topic.plural());
                let text = format!("{table_name}: {more} more {what}, the last on line {line}");
                self.waiting.push(Notice(text));
            }
        }
    }

    pub(super) fn take(&mut self) -> Vec<Notice> {
        std::mem::take(&mut self.waiting)
    }

    /// Forgets all that has come up so far.
    pub(super) fn clear(&mut self) {
        self.waiting.clear();
        self.counts.clear();
    }
}
