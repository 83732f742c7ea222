//! Compares each table with those before it, to notice a column that has come to mean something else.
//!
//! `profile` sums up a table's columns, and `changes` has the signs of each kind of change.

mod changes;
mod profile;

use serde::{Deserialize, Serialize};

use self::changes::changes;
use self::profile::Profile;
use super::scales::Scales;
use super::tuning::{FEWEST_RECENT_ROWS, MAX_NAMED_FILES};
use crate::error::setting::{Setting, Spelling};
use crate::formula::Design;
use crate::io::table::Block;

/// States store these fields for good.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Comparison {
    /// The tables so far, without the columns that had changed.
    all: Profile,
    /// The last of them, or the last few if those are short. Drift leaves `all` behind, but not this.
    recent: Profile,
    /// The name and the rows so far of the table that is being read.
    current: Option<(String, Profile)>,
    changes: Vec<Change>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Change {
    column: String,
    /// The first few tables in which it showed.
    tables: Vec<String>,
    /// What the first showed, to follow the column's name.
    sign: String,
}

impl Comparison {
    /// From what a released state knows of its columns.
    pub(super) fn of_scales(design: &Design, scales: &Scales) -> Self {
        let all = Profile::of_scales(design, scales);
        Self { recent: all.clone(), all, ..Self::default() }
    }

    pub(super) fn add(&mut self, table: &str, block: &Block, design: &Design) {
        if self.current.as_ref().is_some_and(|(name, _)| name != table) {
            self.end_table(design, false);
        }
        let (_, profile) = self.current.get_or_insert_with(|| (table.to_owned(), self.all.next()));
        profile.add_block(block, design);
    }

    /// Judges the table that was being read, unless changes `are_expected` in it.
    pub(super) fn end_table(&mut self, design: &Design, are_expected: bool) {
        let Some((table, mut profile)) = self.current.take() else { return };
        if are_expected {
            self.all = self.all.next();
        }
        for (column, sign) in changes(&self.all, &self.recent, &profile, design) {
            profile.remove(&column);
            self.note(Change { column, tables: vec![table.clone()], sign });
        }
        self.all.add_table(&profile);
        self.recent.follow(&profile, FEWEST_RECENT_ROWS);
    }

    /// Forgets the changes that showed in this table.
    pub(super) fn excuse(&mut self, table: &str) {
        self.changes.iter_mut().for_each(|change| change.tables.retain(|name| name != table));
        self.changes.retain(|change| !change.tables.is_empty());
    }

    fn note(&mut self, change: Change) {
        match self.changes.iter_mut().find(|known| known.column == change.column) {
            None => self.changes.push(change),
            Some(Change { tables, .. }) => {
                let others =
                    Vec::from_iter(change.tables.into_iter().filter(|it| !tables.contains(it)));
                tables.extend(others);
                tables.truncate(MAX_NAMED_FILES);
            }
        }
    }

    /// Takes in another fit's tables as one, which goes by the name of the first.
    pub(super) fn merge(
        &mut self,
        mut other: Self,
        first: &str,
        design: &Design,
        are_expected: bool,
    ) {
        self.end_table(design, false);
        other.end_table(design, false);
        other.changes.into_iter().for_each(|change| self.note(change));
        self.recent.clone_from(&self.all);
        self.current = Some((first.to_owned(), other.all));
        self.end_table(design, are_expected);
    }

    pub(super) fn warnings(&self, design: &Design, spelling: Spelling) -> Vec<String> {
        let mut ended = self.clone();
        ended.end_table(design, false);
        let expect = Setting::new("expect_changes", &[]).spelt(spelling);
        let warning = |Change { column, tables, sign }: &Change| {
            let (first, later) = tables.split_first()?;
            let later =
                later.iter().map(|table| format!("; so too in {table}")).collect::<String>();
            Some(format!(
                "{first}: the column {column} {sign}{later}; rows cannot be taken back, so mend the \
                 files and fit anew, or, if the change is real, give them again with {expect}"
            ))
        };
        ended.changes.iter().filter_map(warning).collect()
    }
}
