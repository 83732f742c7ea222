//! Rows as typed columns.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hash, Hasher};
use std::ops::Range;

use serde::{Deserialize, Serialize};
use twox_hash::XxHash3_64;

use super::{Bookmark, Kind, Notice};

/// Consecutive rows of a table. It may have none, and carry only notices or a count of dropped rows.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Block {
    /// In the order in which they were selected.
    pub(crate) columns: Vec<Column>,
    /// The line on which each row starts; in a typed table, its number.
    pub(crate) lines: Vec<u64>,
    pub(crate) dropped: u64,
    pub(crate) notices: Vec<Notice>,
    /// Just after this block, if bookmarks are kept.
    pub(crate) bookmark: Bookmark,
    pub(crate) fraction_read: Option<f64>,
    /// Whether this is the file's last line alone, which has no line end and so may be cut.
    pub(crate) is_unterminated: bool,
}

impl Block {
    pub(crate) fn len(&self) -> usize {
        self.lines.len()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.lines.is_empty()
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum Column {
    Numbers(Vec<f64>),
    Text(Labels),
}

impl Column {
    pub(crate) fn numbers(&self) -> Option<&[f64]> {
        if let Self::Numbers(values) = self { Some(values) } else { None }
    }

    pub(crate) fn labels(&self) -> Option<&Labels> {
        if let Self::Text(labels) = self { Some(labels) } else { None }
    }
}

/// A text column as indices into its labels.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Labels {
    pub(crate) codes: Vec<u32>,
    /// In a block they are distinct, all in use, and in order of first appearance.
    pub(crate) labels: Vec<String>,
}

impl Labels {
    pub(crate) const MISSING: u32 = u32::MAX;

    /// `text` is called once for each different cell.
    pub(crate) fn of<T: Eq + Hash + Clone>(
        cells: impl Iterator<Item = Option<T>>,
        text: impl Fn(T) -> String,
    ) -> Self {
        let (mut known, mut labels) = (HashMap::new(), Vec::new());
        let mut code = |cell: T| {
            *known.entry(cell).or_insert_with_key(|cell| {
                labels.push(text(cell.clone()));
                labels.len() as u32 - 1
            })
        };
        let codes = cells.map(|cell| cell.map_or(Self::MISSING, &mut code)).collect();
        Self { codes, labels }
    }

    /// These rows, with labels as in a block.
    pub(crate) fn slice(&self, rows: Range<usize>) -> Self {
        let mut builder = LabelsBuilder::default();
        builder.extend(self, rows);
        builder.finish()
    }

    pub(crate) fn get(&self, row: usize) -> Option<&str> {
        self.labels.get(self.codes[row] as usize).map(String::as_str)
    }
}

/// A map from short texts. The standard hasher would take longer than the rest of a cell's parsing,
/// and no map outlives its block.
pub(super) type TextMap<K> = HashMap<K, u32, BuildHasherDefault<TextHasher>>;

#[derive(Default)]
pub(super) struct TextHasher(u64);

impl Hasher for TextHasher {
    fn write(&mut self, bytes: &[u8]) {
        self.0 ^= XxHash3_64::oneshot(bytes);
    }

    // A key is one text, so its length and its end mark add nothing.
    fn write_usize(&mut self, _: usize) {}

    fn write_u8(&mut self, _: u8) {}

    fn finish(&self) -> u64 {
        self.0
    }
}

/// Gathers rows from columns whose labels differ.
#[derive(Default)]
pub(crate) struct LabelsBuilder {
    codes: Vec<u32>,
    known: TextMap<String>,
    pub(super) label_bytes: usize,
}

impl LabelsBuilder {
    pub(super) fn extend(&mut self, from: &Labels, rows: Range<usize>) {
        // A table of new codes pays only if labels repeat.
        let mut recoded =
            vec![None; if rows.len() > from.labels.len() { from.labels.len() } else { 0 }];
        for &old in &from.codes[rows] {
            let code = match (from.labels.get(old as usize), recoded.get_mut(old as usize)) {
                (Some(label), Some(slot)) => *slot.get_or_insert_with(|| self.code(label)),
                (Some(label), None) => self.code(label),
                (None, _) => Labels::MISSING,
            };
            self.codes.push(code);
        }
    }

    pub(crate) fn push(&mut self, label: &str) {
        let code = self.code(label);
        self.codes.push(code);
    }

    fn code(&mut self, label: &str) -> u32 {
        if let Some(&code) = self.known.get(label) {
            return code;
        }
        let code = self.known.len() as u32;
        self.known.insert(label.to_owned(), code);
        self.label_bytes += label.len();
        code
    }

    fn finish(self) -> Labels {
        let mut labels = vec![String::new(); self.known.len()];
        self.known.into_iter().for_each(|(label, code)| labels[code as usize] = label);
        Labels { codes: self.codes, labels }
    }
}

/// A column of a block that is being filled.
pub(crate) enum ColumnBuilder {
    Numbers(Vec<f64>),
    Text(LabelsBuilder),
}

impl ColumnBuilder {
    pub(crate) fn new(kind: Kind, capacity: usize) -> Self {
        match kind {
            Kind::Number => Self::Numbers(Vec::with_capacity(capacity)),
            Kind::Text => Self::Text(LabelsBuilder::default()),
        }
    }

    /// The column so far, which leaves this empty.
    pub(crate) fn take(&mut self) -> Column {
        match self {
            Self::Numbers(values) => Column::Numbers(std::mem::take(values)),
            Self::Text(builder) => Column::Text(std::mem::take(builder).finish()),
        }
    }
}
