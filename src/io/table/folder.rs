//! A folder as a table: its files in order, with the columns that `key=value` folders stand for.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::kinds::Inference;
use super::open::Opened;
use super::plan::{Plan, Slot};
use super::segment::{Preview, Segment, SegmentReader};
use super::typed::row_of_texts;
use super::{Labels, normalise};
use crate::io::Problem;
use crate::{Error, Result};

/// Deeper folders can only be a circle of links.
const MAX_DEPTH: usize = 32;
/// What Hive, Spark and Arrow write for a null.
const NULL_VALUE: &str = "__HIVE_DEFAULT_PARTITION__";
/// Such a table keeps files whose rows were deleted or replaced, and a log that says which.
const LOGS: [(&str, &str); 2] = [("_delta_log", "Delta"), (".hoodie", "Hudi")];

/// The files under `folder`, with `9` before `10`. Names that start with `.` or `_` are skipped.
pub(crate) fn files_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    add_files(folder, 0, &mut files)?;
    if files.is_empty() {
        return Err(refusal(folder, "it is a folder without files".to_owned()));
    }
    Ok(files)
}

fn refusal(folder: &Path, reason: String) -> Error {
    Problem::unreadable(reason).within(&folder.display().to_string()).into()
}

fn add_files(folder: &Path, depth: usize, files: &mut Vec<PathBuf>) -> Result<()> {
    if let Some((_, format)) = LOGS.iter().find(|(log, _)| folder.join(log).is_dir()) {
        let reason = format!("it is a {format} table, which has outdated files; export its rows");
        return Err(refusal(folder, reason));
    }
    if depth > MAX_DEPTH {
        return Err(refusal(folder, format!("it is over {MAX_DEPTH} folders deep")));
    }
    let names = folder.read_dir().and_then(|entries| {
        entries.map(|entry| Ok(entry?.file_name())).collect::<std::io::Result<Vec<_>>>()
    });
    let mut names = names.map_err(Error::on_file(folder))?;
    names.retain(|name| !matches!(name.as_encoded_bytes(), [b'.' | b'_', ..]));
    names.sort_by_cached_key(|name| (natural_key(name.as_encoded_bytes()), name.clone()));
    for path in names.into_iter().map(|name| folder.join(name)) {
        if path.is_dir() { add_files(&path, depth + 1, files)? } else { files.push(path) }
    }
    Ok(())
}

/// Each run of digits goes by its length first, and so by its value.
fn natural_key(name: &[u8]) -> Vec<(usize, Vec<u8>)> {
    let key = |run: &[u8]| match run[0].is_ascii_digit() {
        true => {
            let digits = Vec::from_iter(run.iter().copied().skip_while(|&digit| digit == b'0'));
            (digits.len(), digits)
        }
        false => (usize::MAX, run.to_vec()),
    };
    name.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).map(key).collect()
}

/// A column that a folder's name gives to the files under it.
pub(super) struct FolderColumn {
    pub(super) name: String,
    value: String,
    /// Whether it is inside the folder that was given as a table. Others are read only by name.
    is_inside: bool,
}

/// The columns of the folders around the file at `path`, the innermost first.
pub(super) fn folder_columns(path: &Path, table: Option<&Path>) -> Vec<FolderColumn> {
    let inner = table.and_then(|table| path.strip_prefix(table).ok());
    let inside = inner.map_or(0, |inner| inner.iter().count().saturating_sub(1));
    let whole = path.parent().and_then(|folder| folder.join(".").canonicalize().ok());
    let column = |(depth, folder): (usize, &std::ffi::OsStr)| {
        let (name, value) = folder.to_str()?.split_once('=')?;
        let value = if value == NULL_VALUE { String::new() } else { unescaped(value) };
        Some(FolderColumn { name: unescaped(name), value, is_inside: depth < inside })
    };
    whole.unwrap_or_default().iter().rev().enumerate().filter_map(column).collect()
}

/// With each `%2F` as its byte.
fn unescaped(text: &str) -> String {
    let mut parts = text.split('%');
    let mut bytes = Vec::from(parts.next().unwrap_or_default());
    for part in parts {
        let digits = part.get(..2).filter(|pair| pair.bytes().all(|b| b.is_ascii_hexdigit()));
        match digits.and_then(|digits| u8::from_str_radix(digits, 16).ok()) {
            Some(byte) => bytes.extend([byte].into_iter().chain(part.bytes().skip(2))),
            None => bytes.extend([b'%'].into_iter().chain(part.bytes())),
        }
    }
    normalise(&String::from_utf8_lossy(&bytes))
}

/// A file with the `columns` of its folders after its own `width`.
pub(super) struct InFolders<'a> {
    pub(super) file: Box<dyn Opened<'a> + 'a>,
    pub(super) width: usize,
    pub(super) columns: Vec<FolderColumn>,
}

impl<'a> Opened<'a> for InFolders<'a> {
    fn is_index(&self, field: usize) -> bool {
        match field.checked_sub(self.width) {
            Some(index) => !self.columns[index].is_inside,
            None => self.file.is_index(field),
        }
    }

    fn select(
        self: Box<Self>,
        plan: &mut Plan,
        inference: Inference,
    ) -> Result<Box<dyn SegmentReader + 'a>> {
        let (of_file, of_folders): (Vec<usize>, Vec<usize>) =
            (0..plan.columns.len()).partition(|&index| plan.columns[index].field < self.width);
        if of_folders.is_empty() {
            return self.file.select(plan, inference);
        }
        let [mut file_plan, mut folder_plan] = [&of_file, &of_folders].map(|indices| Plan {
            columns: indices.iter().map(|&index| plan.columns[index].clone()).collect(),
            ..plan.clone()
        });
        let value = |&index: &usize| &*self.columns[plan.columns[index].field - self.width].value;
        let values: Vec<&str> = of_folders.iter().map(value).collect();
        let row = row_of_texts(&values, &mut folder_plan, inference)?;
        let file = self.file.select(&mut file_plan, inference)?;
        let texts = of_file.len() - file_plan.number_columns;
        for (&index, column) in of_file.iter().zip(&file_plan.columns) {
            plan.columns[index] = column.clone();
        }
        for (&index, mut column) in of_folders.iter().zip(folder_plan.columns) {
            column.slot = match column.slot {
                Slot::Number(slot) => Slot::Number(file_plan.number_columns + slot),
                Slot::Text(slot) => Slot::Text(texts + slot),
            };
            plan.columns[index] = column;
        }
        plan.number_columns = file_plan.number_columns + folder_plan.number_columns;
        plan.notices = file_plan.notices.clone();
        let prefix = format!("{}\n", values.join("/")).into_bytes();
        Ok(Box::new(Joined { file, file_plan, of_file, row, prefix, has_begun: false }))
    }
}

/// Adds the folders' `row` to each of the file's.
struct Joined<'a> {
    file: Box<dyn SegmentReader + 'a>,
    file_plan: Plan,
    /// Where the file's columns stand in the whole plan.
    of_file: Vec<usize>,
    row: Segment,
    /// The folders' values begin the content, so that equal files in two folders are two tables.
    prefix: Vec<u8>,
    has_begun: bool,
}

impl SegmentReader for Joined<'_> {
    fn next_segment(&mut self, plan: &mut Plan, rows_wanted: usize) -> Result<Option<Segment>> {
        if !std::mem::replace(&mut self.has_begun, true) {
            let (content, span) = (Arc::new(self.prefix.clone()), 0..self.prefix.len());
            return Ok(Some(Segment { content, span, ..Segment::default() }));
        }
        self.file_plan.needs_digests = plan.needs_digests;
        std::mem::swap(&mut self.file_plan.notices, &mut plan.notices);
        let read = self.file.next_segment(&mut self.file_plan, rows_wanted);
        std::mem::swap(&mut self.file_plan.notices, &mut plan.notices);
        for (&index, column) in self.of_file.iter().zip(&self.file_plan.columns) {
            plan.columns[index].style.clone_from(&column.style);
        }
        let Some(mut segment) = read? else { return Ok(None) };
        for index in 0..plan.number_columns - self.file_plan.number_columns {
            let value = self.row.number_column(index)[0];
            segment.numbers.extend(std::iter::repeat_n(value, segment.stride));
        }
        for Labels { codes, labels } in &self.row.texts {
            let codes = vec![codes[0]; segment.len()];
            segment.texts.push(Labels { codes, labels: labels.clone() });
        }
        if !self.row.dropped.is_empty() {
            segment.dropped = (0..segment.len()).collect();
        }
        Ok(Some(segment))
    }

    fn recycle(&mut self, segment: Segment) {
        self.file.recycle(segment);
    }

    fn start_bytes(&self) -> usize {
        self.prefix.len() + self.file.start_bytes()
    }

    fn preview(&mut self, plan: &Plan, visit: &mut dyn FnMut(&[u8]) -> bool) -> Preview {
        self.file_plan.needs_digests = plan.needs_digests;
        if visit(&self.prefix) {
            self.file.preview(&self.file_plan, visit)
        } else {
            Preview::Stopped
        }
    }
}
