//! Tells by its contents whether a table continues a file that was taken earlier.

use crate::Result;
use crate::formula::Design;
use crate::io::table::{Bookmark, Recognition, Rows};
use crate::regression::options::Context;
use crate::regression::state::{ReadSettings, ReleasedBookmark, TakenTable};
use crate::regression::{FitError, Input};

/// The rows that are checked at a time against a bookmark of the first release.
const CHECKED_ROWS: u64 = 5_000;

/// Opens tables for a design.
pub(crate) struct Opener<'a> {
    pub(crate) design: &'a mut Design,
    pub(crate) reading: &'a ReadSettings,
    pub(crate) context: &'a Context,
}

/// A table, standing after any rows that were taken from it.
pub(crate) struct Recognised {
    pub(crate) rows: Rows<'static>,
    /// The taken file that it continues.
    pub(crate) continues: Option<usize>,
    /// That file's bookmark, if it had to be made anew.
    pub(crate) bookmark: Option<Bookmark>,
    /// A taken file with the same beginning, which it does not continue.
    pub(crate) resembles: Option<usize>,
}

impl Recognised {
    fn continuing(rows: Rows<'static>, index: usize, bookmark: Option<Bookmark>) -> Self {
        Self { rows, continues: Some(index), bookmark, resembles: None }
    }
}

impl Opener<'_> {
    pub(crate) fn open(&mut self, input: &Input) -> Result<Rows<'static>> {
        let table = input.open(
            &self.reading.options,
            &self.design.specification().formula,
            self.context,
        )?;
        self.design.select(table, self.reading.on_missing())
    }

    /// Compares the table with those of `tables` that `is_candidate` allows.
    pub(crate) fn recognise(
        &mut self,
        input: &Input,
        tables: &[TakenTable],
        is_candidate: &dyn Fn(&TakenTable) -> bool,
    ) -> Result<Recognised> {
        let candidates = || tables.iter().enumerate().filter(|(_, file)| is_candidate(file));
        let is_repeatable = input.can_be_read_again();
        let released = candidates().filter(|(_, file)| is_repeatable && file.released.is_some());
        if let Some(index) = self.longest_released(input, released.collect())
            && let Some(found) = self.continue_released(input, index, &tables[index])?
        {
            return Ok(found);
        }
        let bookmark = |file: &TakenTable| {
            if is_candidate(file) { file.bookmark.clone() } else { Bookmark::default() }
        };
        let mut rows = self.open(input)?;
        let found = rows.skip_taken(&tables.iter().map(bookmark).collect::<Vec<_>>())?;
        if found.continues.is_none() && is_repeatable {
            // The file may have been saved again in another style.
            let is_same_place = input.same_place_test();
            let namesake =
                candidates().rfind(|(_, file)| file.bookmark.rows > 0 && is_same_place(file));
            if let Some((index, file)) = namesake {
                let mut rows = self.open(input)?;
                if rows.skip_same_values(&file.bookmark).unwrap_or(false) {
                    return Ok(Recognised::continuing(rows, index, None));
                }
                self.context.check_cancellation()?;
            }
        }
        let Recognition { continues, resembles } = found;
        Ok(Recognised { rows, continues, bookmark: None, resembles })
    }

    /// The longest of the first release's `tables` that the table starts with, found in one pass.
    fn longest_released(
        &mut self,
        input: &Input,
        mut tables: Vec<(usize, &TakenTable)>,
    ) -> Option<usize> {
        tables.sort_by_key(|(_, file)| file.settled_rows());
        let (mut rows, mut longest) = (tables.first().and_then(|_| self.open(input).ok())?, None);
        let mut reached = ReleasedBookmark { rows: 0, digest: 0 };
        for (index, file) in tables {
            // Rows that cannot be read were not taken, and their error comes when they are due.
            if self.read_as_released(&mut rows, &mut reached, file.settled_rows()).is_err() {
                break;
            }
            longest = if file.released == Some(reached) { Some(index) } else { longest };
        }
        longest
    }

    /// Reads past the rows that the first release took from `file`, if the table starts with them.
    pub(crate) fn continue_released(
        &mut self,
        input: &Input,
        index: usize,
        file: &TakenTable,
    ) -> Result<Option<Recognised>> {
        let (mut rows, mut reached) = (self.open(input)?, ReleasedBookmark { rows: 0, digest: 0 });
        rows.keep_bookmarks();
        let bookmark = self.read_as_released(&mut rows, &mut reached, file.settled_rows())?;
        Ok((file.released == Some(reached))
            .then_some(Recognised::continuing(rows, index, bookmark)))
    }

    /// Moves `reached` on to row `end`, or to the table's last. Returns today's bookmark there.
    fn read_as_released(
        &self,
        rows: &mut Rows<'_>,
        reached: &mut ReleasedBookmark,
        end: u64,
    ) -> Result<Option<Bookmark>> {
        let mut bookmark = None;
        while reached.rows < end
            && let Some(block) = rows.next_block((end - reached.rows).min(CHECKED_ROWS) as usize)?
        {
            bookmark = Some(block.bookmark.clone());
            reached.advance(&self.design.batch(self.design.frame(block, rows.table_name()))?.rows);
        }
        Ok(bookmark)
    }

    /// The error for a table that should continue `file`, and does not.
    pub(crate) fn rows_changed(&mut self, input: &Input, file: &TakenTable) -> FitError {
        let rows = file.settled_rows();
        let mut count = || -> Result<u64> {
            let (mut table, mut found) = (self.open(input)?, 0);
            while let Some(block) =
                table.next_block(CHECKED_ROWS as usize)?.filter(|_| found < rows)
            {
                found += block.len() as u64;
            }
            Ok(found)
        };
        let found = input.can_be_read_again().then(|| count().ok()).flatten();
        let change = match found.filter(|&found| found < rows) {
            Some(found) => format!("it now has only {found}"),
            None => "their values differ".to_owned(),
        };
        FitError::RowsChanged { file: input.name().to_owned(), rows, change }
    }

    /// For each table, the place in `tables` of the one that it continues. Pipes are not looked at.
    pub(crate) fn places_among(
        &mut self,
        inputs: &[Input],
        tables: &[TakenTable],
    ) -> Result<Vec<Option<usize>>> {
        let place = |input: &Input| match input.can_be_read_again() {
            true => Ok(self.recognise(input, tables, &|_| true)?.continues),
            false => Ok(None),
        };
        inputs.iter().map(place).collect()
    }

    /// A fit that resumes must be given every file that it took, or its result would hold rows that the
    /// command does not name. `places` is from `places_among`. Returns the files left for pipes.
    pub(crate) fn check_all_given(
        &mut self,
        inputs: &[Input],
        places: &[Option<usize>],
        tables: &[TakenTable],
    ) -> Result<Vec<usize>, FitError> {
        let is_lacking =
            |&index: &usize| tables[index].settled_rows() > 0 && !places.contains(&Some(index));
        let lacking: Vec<usize> = (0..tables.len()).filter(is_lacking).collect();
        let unknown = || {
            inputs.iter().zip(places).filter(|(_, place)| place.is_none()).map(|(input, _)| input)
        };
        if lacking.len() <= unknown().filter(|input| !input.can_be_read_again()).count() {
            return Ok(lacking);
        }
        let file = &tables[lacking[0]];
        // The first release did not store names, so any unknown file may be the one.
        let is_same = |input: &&Input| {
            file.released.is_some() || input.name() == file.name || input.same_place_test()(file)
        };
        Err(match unknown().find(is_same) {
            Some(input) => self.rows_changed(input, file),
            None => FitError::FileNotGiven { file: file.name.clone() },
        })
    }
}
