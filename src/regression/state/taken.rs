//! What a state remembers of each table that it has taken.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};
use twox_hash::XxHash3_64;

use super::{ReadSettings, ReleasedBookmark, hexadecimal};
use crate::io::table::{Block, Bookmark, Column, Labels};
use crate::regression::Input;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct TakenTable {
    /// As the user last gave it.
    pub(crate) name: String,
    /// Where it was last seen; `None` for a pipe.
    #[serde(rename = "path")]
    pub(crate) location: Option<String>,
    #[serde(default, skip_serializing_if = "Origin::is_file")]
    pub(crate) origin: Origin,
    #[serde(skip)]
    pub(crate) held: HeldSource,
    pub(crate) reading: ReadSettings,
    /// After the last row that the sampler has taken.
    pub(crate) bookmark: Bookmark,
    pub(crate) last_line: Option<LastLine>,
    pub(crate) sketch: Sketch,
    /// The first release's bookmark, in place of `bookmark` until the file is seen again.
    pub(crate) released: Option<ReleasedBookmark>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Origin {
    /// A file, which is opened again at its location, or a pipe.
    #[default]
    File,
    /// A program's source that can be read again, while the fit holds it.
    Program,
    /// One that cannot.
    Stream,
}

impl Origin {
    fn is_file(&self) -> bool {
        *self == Self::File
    }
}

/// It is no part of the state, so all are equal.
#[derive(Debug, Clone, Default)]
pub(crate) struct HeldSource(pub(crate) Option<Input>);

impl PartialEq for HeldSource {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl TakenTable {
    /// The rows that the sampler has taken.
    pub(crate) fn settled_rows(&self) -> u64 {
        self.released.map_or(self.bookmark.rows, |released| released.rows)
    }

    /// The bookmark after the last line, whether or not that is held back.
    pub(crate) fn end(&self) -> &Bookmark {
        self.last_line.as_ref().map_or(&self.bookmark, |line| &line.bookmark)
    }

    /// The rows that count in a result.
    pub(crate) fn rows(&self) -> u64 {
        self.settled_rows().max(self.end().rows)
    }

    /// A test of whether another file is this one, perhaps at a different length or edited.
    pub(crate) fn same_table_test(&self) -> impl Fn(&Self) -> bool {
        let is_copy_of = self.sketch.copy_test();
        move |other| {
            let (ours, others) = (&self.bookmark, &other.bookmark);
            let is_same_place = self.location.is_some() && self.location == other.location;
            ours.rows.min(others.rows) > 0
                && (self.end() == other.end()
                    || ours.resembles(others)
                    || is_copy_of(&other.sketch, is_same_place))
        }
    }
}

/// A last line without a line end. The file may still be being written, so the line stays out of
/// the saved sampler and is added to each result. It is forgotten when the file is read on.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct LastLine {
    line: u64,
    /// Empty if the row was dropped for a missing value.
    cells: Vec<Cell>,
    bookmark: Bookmark,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
enum Cell {
    Number(f64),
    Text(String),
}

impl LastLine {
    pub(crate) fn new(block: &Block) -> Self {
        let cell = |column: &Column| match column {
            Column::Numbers(numbers) => numbers.first().copied().map(Cell::Number),
            Column::Text(labels) => labels.labels.first().cloned().map(Cell::Text),
        };
        Self {
            line: block.lines.first().copied().unwrap_or(0),
            cells: block.columns.iter().filter(|_| !block.is_empty()).filter_map(cell).collect(),
            bookmark: block.bookmark.clone(),
        }
    }

    /// The row, unless it was dropped.
    pub(crate) fn block(&self) -> Option<Block> {
        let column = |cell: &Cell| match cell {
            Cell::Number(number) => Column::Numbers(vec![*number]),
            Cell::Text(text) => Column::Text(Labels { codes: vec![0], labels: vec![text.clone()] }),
        };
        (!self.cells.is_empty()).then(|| Block {
            columns: self.cells.iter().map(column).collect(),
            lines: vec![self.line],
            ..Block::default()
        })
    }
}

/// Short hashes of a file's first rows. A bookmark cannot tell a copy with an early edit from a new
/// file, and taking that copy would count its rows twice.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Sketch {
    /// Two bytes for each row: one of its response, and one of all its values. So few bits do not
    /// disclose the row.
    #[serde(with = "hexadecimal")]
    hashes: Vec<u8>,
}

impl Sketch {
    const ROWS: usize = 48;
    /// Windows of this many rows are compared, so that rows may shift, and common rows do not match.
    const WINDOW: usize = 3;
    /// Fewer distinct windows could agree by chance.
    const FEWEST_WINDOWS: usize = 8;

    /// Adds the rows of the file's next block, whose column `response` is the response.
    pub(crate) fn extend(&mut self, block: &Block, response: usize) {
        let hash = |seed: u64, column: &Column, row: usize| match column {
            Column::Numbers(numbers) => {
                XxHash3_64::oneshot_with_seed(seed, &numbers[row].to_le_bytes())
            }
            Column::Text(labels) => {
                XxHash3_64::oneshot_with_seed(seed, labels.get(row).unwrap_or("").as_bytes())
            }
        };
        for row in 0..block.len().min(Self::ROWS.saturating_sub(self.rows())) {
            let whole = block.columns.iter().fold(0, |seed, column| hash(seed, column, row));
            let response = block.columns.get(response).map_or(0, |column| hash(0, column, row));
            self.hashes.extend([response as u8, whole as u8]);
        }
    }

    /// [`is_copy_of`](Self::is_copy_of), made quick enough to compare thousands of files in pairs.
    pub(crate) fn copy_test(&self) -> impl Fn(&Self, bool) -> bool {
        let slots = |sketch: &'_ Self| -> Vec<usize> {
            let windows = sketch.hashes.windows(2 * Self::WINDOW).step_by(2);
            windows
                .map(|window| {
                    usize::from(window[1]) << 4
                        ^ usize::from(window[3]) << 2
                        ^ usize::from(window[5])
                })
                .collect()
        };
        let mut is_used = [false; 1 << 12];
        slots(self).into_iter().for_each(|slot| is_used[slot] = true);
        move |other, is_same_place| {
            slots(other).into_iter().filter(|&slot| is_used[slot]).count() >= Self::FEWEST_WINDOWS
                && self.is_copy_of(other, is_same_place)
        }
    }

    /// Whether most of the shorter file's windows are in the other, beyond what chance explains.
    fn is_copy_of(&self, other: &Self, is_same_place: bool) -> bool {
        let (ours, others) = (self.windows(Self::WINDOW), other.windows(Self::WINDOW));
        let shared = ours.intersection(&others).count();
        let share = shared as f64 / ours.len().min(others.len()) as f64;
        // Where few different rows exist, every file has the same windows.
        if shared < Self::FEWEST_WINDOWS || 2 * self.windows(1).len() < self.rows() {
            return false;
        }
        // Files of one layout, such as the same shops each night, differ only in the response.
        let chance = self.commonest_response().powi(shared as i32);
        if is_same_place { share >= 2.0 / 3.0 } else { share >= 7.0 / 8.0 && chance < 1e-5 }
    }

    fn rows(&self) -> usize {
        self.hashes.len() / 2
    }

    fn windows(&self, rows: usize) -> HashSet<&[u8]> {
        self.hashes.windows(2 * rows).step_by(2).collect()
    }

    /// The share of the rows that have it.
    fn commonest_response(&self) -> f64 {
        let mut counts = [0; 256];
        self.hashes.iter().step_by(2).for_each(|&hash| counts[usize::from(hash)] += 1);
        f64::from(counts.into_iter().fold(0, u32::max)) / self.rows() as f64
    }
}
