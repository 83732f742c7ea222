//! Packs a frame's rows as bytes, and assembles frames of whole groups from such bytes.
//!
//! A packed row is its file (`u32`), its line (`u64`), and each cell: an `f64`, or a text after its
//! length (`u32`). The bytes never outlive the process.

use std::sync::Arc;

use crate::Result;
use crate::error::read::excerpt;
use crate::formula::{Design, Frame, Places};
use crate::io::Problem;
use crate::io::table::{Column, ColumnBuilder, Kind, Labels};

/// The most numbers in one group: 128 MB, of which a fit holds a few copies.
const MAX_GROUP_VALUES: usize = 1 << 24;

pub(super) struct Assembly {
    /// The grouping's name, and the most rows in a group.
    name: String,
    max_rows: usize,
    tables: Vec<Arc<str>>,
    columns: Vec<ColumnBuilder>,
    table_indices: Vec<u32>,
    lines: Vec<u64>,
    codes: Vec<u32>,
    labels: Vec<String>,
    /// The rows of the last group.
    group_rows: usize,
}

impl Assembly {
    pub(super) fn new(design: &Design) -> Self {
        Self {
            name: design.group().map(|group| group.name.clone()).unwrap_or_default(),
            max_rows: MAX_GROUP_VALUES / design.row_width(),
            tables: Vec::new(),
            columns: Vec::new(),
            table_indices: Vec::new(),
            lines: Vec::new(),
            codes: Vec::new(),
            labels: Vec::new(),
            group_rows: 0,
        }
    }

    /// Notes the file and the kinds of columns of a frame from the reader. Gives the file's index.
    pub(super) fn introduce(&mut self, frame: &Frame) -> u32 {
        if self.tables.is_empty() {
            let empty = |column: &Column| match column {
                Column::Numbers(_) => ColumnBuilder::new(Kind::Number, 0),
                Column::Text(_) => ColumnBuilder::new(Kind::Text, 0),
            };
            self.columns = frame.columns.iter().map(empty).collect();
        }
        let table = frame.places.table(0);
        if self.tables.last().is_none_or(|last| **last != *table) {
            self.tables.push(table.into());
        }
        self.tables.len() as u32 - 1
    }

    pub(super) fn len(&self) -> usize {
        self.lines.len()
    }

    pub(super) fn ends_with(&self, label: &[u8]) -> bool {
        self.labels.last().is_some_and(|last| last.as_bytes() == label)
    }

    /// Appends packed rows of one group.
    pub(super) fn push(&mut self, label: &[u8], mut rows: &[u8]) -> Result<()> {
        if !self.ends_with(label) {
            self.labels.push(String::from_utf8_lossy(label).into_owned());
            self.group_rows = 0;
        }
        while !rows.is_empty() {
            let (table_index, line) =
                (u32::from_le_bytes(take(&mut rows)), u64::from_le_bytes(take(&mut rows)));
            self.group_rows += 1;
            if self.group_rows > self.max_rows {
                let group = excerpt(&String::from_utf8_lossy(label));
                let problem = Problem::LargeGroup { group, rows: self.max_rows };
                let error = problem.within(&self.tables[table_index as usize]);
                return Err(error.on_line(line).in_column(&self.name).into());
            }
            self.table_indices.push(table_index);
            self.lines.push(line);
            self.codes.push(self.labels.len() as u32 - 1);
            for column in &mut self.columns {
                match column {
                    ColumnBuilder::Numbers(numbers) => {
                        numbers.push(f64::from_le_bytes(take(&mut rows)))
                    }
                    ColumnBuilder::Text(labels) => {
                        labels.push(&String::from_utf8_lossy(take_text(&mut rows)))
                    }
                }
            }
        }
        Ok(())
    }

    /// The rows so far, if there are any.
    pub(super) fn take_frame(&mut self) -> Option<Frame> {
        use std::mem::take;
        if self.lines.is_empty() {
            return None;
        }
        let (table_indices, lines) = (take(&mut self.table_indices), take(&mut self.lines));
        Some(Frame {
            columns: self.columns.iter_mut().map(ColumnBuilder::take).collect(),
            groups: Some(Labels { codes: take(&mut self.codes), labels: take(&mut self.labels) }),
            places: Places { tables: self.tables.clone(), table_indices, lines },
        })
    }
}

/// Each run of consecutive rows of one group: its label and its rows.
pub(super) fn stretches(frame: &Frame) -> impl Iterator<Item = (&[u8], std::ops::Range<usize>)> {
    frame.groups.iter().flat_map(|groups| {
        groups.codes.chunk_by(|a, b| a == b).scan(0, move |end, codes| {
            let start = std::mem::replace(end, *end + codes.len());
            Some((groups.get(start).unwrap_or_default().as_bytes(), start..*end))
        })
    })
}

pub(super) fn pack(frame: &Frame, table_index: u32, row: usize, out: &mut Vec<u8>) {
    out.extend_from_slice(&table_index.to_le_bytes());
    out.extend_from_slice(&frame.places.lines[row].to_le_bytes());
    for column in &frame.columns {
        match column {
            Column::Numbers(numbers) => out.extend_from_slice(&numbers[row].to_le_bytes()),
            Column::Text(labels) => put_text(labels.get(row).unwrap_or_default().as_bytes(), out),
        }
    }
}

pub(super) fn put_text(text: &[u8], out: &mut Vec<u8>) {
    out.extend_from_slice(&(text.len() as u32).to_le_bytes());
    out.extend_from_slice(text);
}

fn take<const N: usize>(bytes: &mut &[u8]) -> [u8; N] {
    let (first, rest) = bytes.split_first_chunk().unwrap_or((&[0; N], &[]));
    *bytes = rest;
    *first
}

pub(super) fn take_text<'a>(bytes: &mut &'a [u8]) -> &'a [u8] {
    let length = u32::from_le_bytes(take(bytes)) as usize;
    let (text, rest) = bytes.split_at(length.min(bytes.len()));
    *bytes = rest;
    text
}
