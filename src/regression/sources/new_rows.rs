//! Reads the given tables in turn, and hands out the rows that are new.

use std::collections::VecDeque;

use super::Opener;
use super::recognition::Recognised;
use super::table_reader::TableReader;
use crate::Result;
use crate::formula::{Design, Frame, Specification};
use crate::io::table::Block;
use crate::regression::comparison::Comparison;
use crate::regression::options::{Context, counted};
use crate::regression::state::{
    Groups, LastLine, Metadata, ReadSettings, Settings, Sketch, TakenTable,
};
use crate::regression::{FitError, Input};

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// A fit, or the same fit again. Its pipes must continue these files, in order.
    Fit {
        piped: VecDeque<usize>,
    },
    Update,
}

impl Purpose {
    pub(crate) fn fit() -> Self {
        Self::Fit { piped: VecDeque::new() }
    }
}

pub(crate) struct NewRows {
    context: Context,
    purpose: Purpose,
    reading: ReadSettings,
    keeps_rows: bool,
    groups_may_return: bool,
    waiting: VecDeque<Input>,
    given: usize,
    current: Option<TableReader>,
    /// The state's files, as they will stand once the rows handed out have been taken.
    tables: Vec<TakenTable>,
    comparison: Comparison,
    /// The places in `tables` of the given tables, in order, and how many are committed for good.
    seen: Vec<usize>,
    committed: usize,
    /// Whether the last frame was a last line without a line end. With kept rows its file's entry
    /// holds it back, and it is handed out only to be checked.
    pub(crate) may_be_cut: bool,
}

impl NewRows {
    /// For a new fit.
    pub(crate) fn new(inputs: &[Input], settings: &Settings, context: &Context) -> Self {
        Self {
            context: context.clone(),
            purpose: Purpose::fit(),
            reading: context.options.reading.or(&settings.reading),
            keeps_rows: settings.keeps_rows(),
            groups_may_return: matches!(settings.groups, Groups::MayReturn { .. }),
            waiting: inputs.iter().cloned().collect(),
            given: inputs.len(),
            current: None,
            tables: Vec::new(),
            comparison: Comparison::default(),
            seen: Vec::new(),
            committed: 0,
            may_be_cut: false,
        }
    }

    /// The rows that are new to a fit.
    pub(crate) fn after(
        meta: &Metadata,
        inputs: &[Input],
        purpose: Purpose,
        context: &Context,
    ) -> Self {
        let (tables, comparison) = (meta.tables.clone(), meta.comparison.clone());
        Self { purpose, tables, comparison, ..Self::new(inputs, &meta.settings, context) }
    }

    /// The design of the first table that has rows, which are left to be handed out.
    pub(crate) fn first_design(&mut self, specification: &Specification) -> Result<Option<Design>> {
        while let Some(input) = self.waiting.pop_front() {
            let table = input.open(&self.reading.options, &specification.formula, &self.context)?;
            let mut design = Design::new(specification, &table)?;
            let mut rows = design.select(table, self.reading.on_missing())?;
            rows.keep_bookmarks();
            let mut table = TableReader::new(input, rows, None, self.context.options.batch_rows());
            while let Some(block) = table.next_block(self.context.options.first_batch_rows())? {
                if !block.is_empty() {
                    design.remember(table.formats());
                    design.learn_codes(&block.columns);
                    table.put_back(block);
                    self.current = Some(table);
                    return Ok(Some(design));
                }
                self.accept(&mut table, block, &design)?;
            }
        }
        Ok(None)
    }

    /// The next new rows: at most `size`, of one table.
    pub(crate) fn next(&mut self, design: &mut Design, size: usize) -> Result<Option<Frame>> {
        loop {
            let mut table = match self.current.take() {
                Some(table) => table,
                None => match self.waiting.pop_front() {
                    Some(input) => self.open(input, design)?,
                    None => return Ok(None),
                },
            };
            let Some(block) = table.next_block(size)? else {
                design.remember(table.formats());
                let are_expected = self.context.options.expect_changes;
                self.comparison.end_table(design, are_expected);
                if let Some(index) = table.index.filter(|_| are_expected) {
                    self.comparison.excuse(&self.tables[index].name);
                }
                self.tell_of(&table);
                continue;
            };
            let frame = self.accept(&mut table, block, design)?;
            self.current = Some(table);
            if frame.is_some() {
                return Ok(frame);
            }
        }
    }

    /// Writes into `meta` that all the rows handed out have been taken.
    pub(crate) fn commit(&mut self, meta: &mut Metadata) {
        for &index in &self.seen[self.committed..] {
            match meta.tables.get_mut(index) {
                Some(file) => file.clone_from(&self.tables[index]),
                None => meta.tables.push(self.tables[index].clone()),
            }
        }
        meta.comparison.clone_from(&self.comparison);
        self.committed = self.seen.len().saturating_sub(1);
    }

    /// Lets the design keep what the open table has shown of its number formats.
    pub(crate) fn remember_formats(&self, design: &mut Design) {
        self.current.iter().for_each(|table| design.remember(table.formats()));
    }

    /// The place among the state's files of the table that is being read.
    pub(crate) fn current_index(&self) -> Option<usize> {
        self.current.as_ref()?.index
    }

    /// The files that the given tables are or continue, each once.
    #[cfg(feature = "mpi")]
    pub(crate) fn given_tables(&self) -> Vec<TakenTable> {
        let given = self.tables.iter().enumerate().filter(|(index, _)| self.seen.contains(index));
        given.map(|(_, file)| file.clone()).collect()
    }

    pub(crate) fn fraction_done(&self) -> Option<f64> {
        let finished = (self.given - self.waiting.len()) as f64 - 1.0;
        Some((finished + self.current.as_ref()?.fraction_read?) / self.given as f64)
    }

    pub(crate) fn is_read_once(&self) -> bool {
        let open = self.current.iter().map(|table| &table.input);
        !open.chain(&self.waiting).any(Input::can_be_read_again)
    }

    fn open(&mut self, input: Input, design: &mut Design) -> Result<TableReader> {
        let Recognised { rows, continues, bookmark, resembles } = self.recognise(&input, design)?;
        if let Some(index) = resembles.filter(|_| !self.context.options.as_new) {
            return Err(edited_copy(&input, &self.tables[index]).into());
        }
        let mut table = TableReader::new(input, rows, continues, self.context.options.batch_rows());
        if let Some(index) = continues {
            let file = &mut self.tables[index];
            if let Some(bookmark) = bookmark {
                (file.bookmark, file.released) = (bookmark, None);
            }
            file.attach(&table.input);
            file.reading = self.reading.or(&file.reading);
            table.earlier_end = Some(file.end().clone());
            self.seen.push(index);
        }
        Ok(table)
    }

    fn recognise(&mut self, input: &Input, design: &mut Design) -> Result<Recognised> {
        let mut opener = Opener { design, reading: &self.reading, context: &self.context };
        let expected = match &mut self.purpose {
            Purpose::Fit { piped } if !input.can_be_read_again() => piped.pop_front(),
            _ => None,
        };
        let Some(index) = expected else {
            let (as_new, is_same_place) = (self.context.options.as_new, input.same_place_test());
            return opener.recognise(input, &self.tables, &|file| !as_new || is_same_place(file));
        };
        let file = &self.tables[index];
        let found = match file.released {
            Some(_) => opener.continue_released(input, index, file)?,
            None => Some(opener.recognise(input, &self.tables, &|other| other == file)?),
        };
        found
            .filter(|found| found.continues.is_some())
            .ok_or_else(|| opener.rows_changed(input, file).into())
    }

    /// Notes a block in its file's entry. Returns its rows, if it has any.
    fn accept(
        &mut self,
        table: &mut TableReader,
        mut block: Block,
        design: &Design,
    ) -> Result<Option<Frame>> {
        block.notices.drain(..).for_each(|notice| self.context.notice(notice));
        table.fraction_read = block.fraction_read;
        if block.is_empty() && block.dropped == 0 {
            return Ok(None);
        }
        if !std::mem::replace(&mut table.has_given_rows, true) {
            self.check_is_new(table, &block, design)?;
        }
        let index = *table.index.get_or_insert_with(|| self.add_table(&table.input));
        let file = &mut self.tables[index];
        // A file is recognised by the rows before an unterminated line, so its only row cannot be
        // held back. Nor can one row of a group that must be whole.
        self.may_be_cut = block.is_unterminated
            && file.bookmark.rows > 0
            && (self.groups_may_return || design.group().is_none());
        if self.may_be_cut && (self.keeps_rows || block.is_empty()) {
            file.last_line = Some(LastLine::new(&block));
        } else {
            file.sketch.extend(&block, design.response_field());
            (file.bookmark, file.last_line) = (block.bookmark.clone(), None);
            if !block.is_empty() {
                self.comparison.add(&file.name, &block, design);
            }
        }
        Ok((!block.is_empty()).then(|| design.frame(block, table.input.name())))
    }

    /// Refuses a table whose first new rows are the first rows of another file.
    fn check_is_new(
        &self,
        table: &TableReader,
        first: &Block,
        design: &Design,
    ) -> Result<(), FitError> {
        let (location, mut sketch) = (table.input.location(), Sketch::default());
        sketch.extend(first, design.response_field());
        let is_copy_of = sketch.copy_test();
        let is_original = |file: &&TakenTable| {
            is_copy_of(
                &file.sketch,
                table.index.is_none() && location.is_some() && file.location == location,
            )
        };
        match self.tables.iter().find(is_original).filter(|_| !self.context.options.as_new) {
            None => Ok(()),
            Some(file) if table.index.is_none() => Err(edited_copy(&table.input, file)),
            Some(file) => Err(FitError::RepeatedRows {
                file: table.input.name().to_owned(),
                line: first.lines.first().copied().unwrap_or(0),
                earlier: file.name.clone(),
            }),
        }
    }

    fn add_table(&mut self, input: &Input) -> usize {
        let (name, location) = (input.name().to_owned(), input.location());
        if location.is_some() && self.tables.iter().any(|file| file.location == location) {
            self.context.notice(format!("{name} has other contents than when it was last taken, so all its rows count as new"));
        }
        self.seen.push(self.tables.len());
        let (origin, reading) = (input.origin, self.reading.clone());
        let mut taken = TakenTable { name, location, origin, reading, ..TakenTable::default() };
        taken.attach(input);
        self.tables.push(taken);
        self.tables.len() - 1
    }

    /// Says what became of a table that was not simply new. A resumed fit gets no such notice.
    fn tell_of(&self, table: &TableReader) {
        let name = table.input.name();
        let is_repeated = |index| self.seen.iter().filter(|&&seen| seen == index).count() > 1;
        if self.purpose != Purpose::Update && !table.index.is_some_and(is_repeated) {
            return;
        }
        let Some(file) = table.index.map(|index| &self.tables[index]) else {
            return self.context.notice(format!("{name} has no rows"));
        };
        let Some(earlier) = &table.earlier_end else { return };
        let alias = if file.name == name { String::new() } else { format!(" as {}", file.name) };
        let taken = format!("{} had already been taken{alias}", counted(earlier.rows, "row"));
        self.context.notice(match file.rows().saturating_sub(earlier.rows) {
            0 => format!("skipped {name}: its {taken}"),
            new => format!("{name} has grown: {taken}, and {new} more are new"),
        });
    }
}

fn edited_copy(input: &Input, earlier: &TakenTable) -> FitError {
    FitError::EditedCopy {
        file: input.name().to_owned(),
        earlier: earlier.name.clone(),
        rows: earlier.rows(),
    }
}

/// Looks through the files for the classes that must be known before the first row is taken.
pub(crate) fn survey(
    design: &mut Design,
    inputs: &[Input],
    reading: &ReadSettings,
    context: &Context,
) -> Result<()> {
    for input in inputs.iter().filter(|input| input.can_be_read_again()) {
        if design.needs_survey() {
            context.progress("finding the classes", 0, None);
            let table = input.open(&reading.options, &design.specification().formula, context)?;
            design.survey(table, reading.on_missing())?;
        }
    }
    Ok(())
}
