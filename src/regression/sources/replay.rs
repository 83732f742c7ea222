//! Reads again the rows that a sampler has taken.

use std::collections::VecDeque;

use super::{Gathering, Opener};
use crate::formula::{Batch, Design, Frame};
use crate::io::table::Rows;
use crate::regression::FitError;
use crate::regression::model::Model;
use crate::regression::options::Context;
use crate::regression::state::{Metadata, TakenTable};
use crate::{Error, Result};

/// One pass, as checked batches. It ends after an error.
pub(crate) struct Replay {
    taken: TakenRows,
    gathering: Gathering,
    model: Model,
    groups_may_return: bool,
    context: Context,
    task: String,
    rows: u64,
    all_rows: u64,
}

struct TakenRows {
    design: Design,
    waiting: VecDeque<TakenTable>,
    /// The open file, and how many of its rows are still to come.
    current: Option<(Rows<'static>, u64)>,
}

impl Replay {
    /// Checks that each table can be read again, and starts with the rows taken from it.
    pub(crate) fn check(
        design: &Design,
        tables: &[TakenTable],
        purpose: &str,
        context: &Context,
    ) -> Result<()> {
        let design = &mut design.clone();
        for taken in tables.iter().filter(|taken| taken.settled_rows() > 0) {
            let mut opener = Opener { design, reading: &taken.reading, context };
            let recognise =
                |input| opener.recognise(&input, std::slice::from_ref(taken), &|_| true);
            let problem = match taken.input().map(recognise) {
                Ok(Ok(found)) if found.continues.is_some() => continue,
                Ok(Ok(_)) => "has changed".to_owned(),
                Ok(Err(Error::Cancelled)) => return Err(Error::Cancelled),
                Ok(Err(error)) => format!("cannot be read ({error})"),
                Err(obstacle) => obstacle.to_owned(),
            };
            let (purpose, file) = (purpose.to_owned(), taken.name.clone());
            return Err(FitError::CannotReadAgain { purpose, file, problem }.into());
        }
        Ok(())
    }

    /// `task` names the pass in reports of progress.
    pub(crate) fn new(
        meta: &Metadata,
        model: &Model,
        tables: &[TakenTable],
        task: &str,
        context: &Context,
    ) -> Self {
        Self {
            gathering: Gathering::new(meta, false),
            taken: TakenRows {
                design: meta.design.clone(),
                waiting: tables.iter().cloned().collect(),
                current: None,
            },
            model: model.clone(),
            groups_may_return: meta.summarises_groups(),
            context: context.clone(),
            task: task.to_owned(),
            rows: 0,
            all_rows: tables.iter().map(TakenTable::settled_rows).sum(),
        }
    }

    fn next_batch(&mut self) -> Result<Option<Batch>> {
        self.context.check_cancellation()?;
        let size = self.context.options.batch_rows();
        self.context.progress(
            &self.task,
            self.rows,
            Some(self.rows as f64 / self.all_rows.max(1) as f64),
        );
        let Some(frame) =
            self.gathering.next(size, &mut || self.taken.next(size, &self.context))?
        else {
            return Ok(None);
        };
        self.rows += frame.len() as u64;
        Ok(Some(self.model.batch(&self.taken.design, frame)?.labelled_if(self.groups_may_return)))
    }
}

impl Iterator for Replay {
    type Item = Result<Batch>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_batch().inspect_err(|_| self.gathering = Gathering::Ended).transpose()
    }
}

impl TakenRows {
    fn next(&mut self, size: usize, context: &Context) -> Result<Option<Frame>> {
        loop {
            if let Some((rows, left @ 1..)) = &mut self.current
                && let Some(block) =
                    rows.next_block(size.min(usize::try_from(*left).unwrap_or(size)))?
            {
                *left -= block.len() as u64;
                if !block.is_empty() {
                    return Ok(Some(self.design.frame(block, rows.table_name())));
                }
                continue;
            }
            let Some(file) = self.waiting.pop_front() else { return Ok(None) };
            let mut opener = Opener { design: &mut self.design, reading: &file.reading, context };
            let input = file.input().ok().filter(|_| file.settled_rows() > 0);
            let rows = input.map(|input| opener.open(&input)).transpose()?;
            self.current = rows.map(|rows| (rows, file.settled_rows()));
        }
    }
}
