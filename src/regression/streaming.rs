//! Takes the given tables into a fit, and saves on the way.

use super::options::Context;
use super::sources::{Gathering, NewRows, Purpose};
use super::state::Metadata;
use super::{Fit, Input, Passes};
use crate::error::setting::setting_to;
use crate::formula::{Design, Frame};
use crate::{Error, Result};

/// The new rows of the given tables, in frames that cut no group that must be whole.
pub(super) struct Frames {
    pub(super) rows: NewRows,
    gathering: Gathering,
    context: Context,
    read: u64,
    handed_out: u64,
}

impl Frames {
    pub(super) fn new(rows: NewRows, meta: &Metadata, context: &Context) -> Self {
        let gathering = Gathering::new(meta, rows.is_read_once());
        Self { rows, gathering, context: context.clone(), read: 0, handed_out: 0 }
    }

    pub(super) fn next(&mut self, design: &mut Design, size: usize) -> Result<Option<Frame>> {
        self.context.check_cancellation()?;
        let is_collecting = matches!(self.gathering, Gathering::Collecting(_));
        let frame = self.gathering.next(size, &mut || {
            if is_collecting {
                self.context.progress(
                    "gathering each group's rows",
                    self.read,
                    self.rows.fraction_done(),
                );
            }
            let frame = self.rows.next(design, size)?;
            self.read += frame.as_ref().map_or(0, Frame::len) as u64;
            Ok(frame)
        })?;
        let fraction = self.gathering.fraction_done().or_else(|| self.rows.fraction_done());
        self.context.progress("fitting", self.handed_out, fraction);
        self.handed_out += frame.as_ref().map_or(0, Frame::len) as u64;
        Ok(frame)
    }
}

/// Refuses what would otherwise fail only after some work.
pub(super) fn check_inputs(inputs: &[Input], context: &Context) -> Result<()> {
    let pipe = inputs.iter().find(|input| !input.can_be_read_again());
    if let Some(pipe) = pipe.filter(|_| context.options.passes == Passes::Refine) {
        let requirement = "a file that can be read again, not standard input or a pipe";
        let name = format!("the input of {}", setting_to("passes", &["refine"]));
        return Err(Error::invalid_argument(name, pipe.name(), requirement));
    }
    inputs.iter().try_for_each(|input| input.source.check())
}

impl Fit {
    pub(super) fn take_tables(&mut self, inputs: &[Input], purpose: Purpose) -> Result<()> {
        check_inputs(inputs, &self.context)?;
        self.take_back_cut_line(inputs)?;
        let meta = &self.estimate.meta;
        if purpose == Purpose::Update
            && meta.tables.iter().any(|file| file.released.is_some())
            && let Some(pipe) = inputs.iter().find(|input| !input.can_be_read_again())
        {
            self.context.notice(format!(
                "{} cannot be compared with what the first release took, so its rows count as new",
                pipe.name()
            ));
        }
        let rows = NewRows::after(meta, inputs, purpose, &self.context);
        self.take_frames(&mut Frames::new(rows, meta, &self.context))
    }

    /// Takes all the frames, and saves, also before it returns an error. With whole groups, or if it is
    /// cancelled, an error leaves the estimate in no state to be saved or used.
    pub(super) fn take_frames(&mut self, frames: &mut Frames) -> Result<()> {
        (self.further_passes, self.pareto_k) = (0, None);
        let is_regrouped = self.estimate.meta.needs_whole_groups();
        match self.stream(frames, !is_regrouped) {
            Err(error) if is_regrouped || matches!(error, Error::Cancelled) => Err(error),
            streamed => streamed.and(self.save_changes()),
        }
    }

    fn stream(&mut self, frames: &mut Frames, saves_on_the_way: bool) -> Result<()> {
        let size = self.context.options.batch_rows();
        loop {
            if saves_on_the_way
                && !self.is_saved
                && self.store.as_ref().is_some_and(|store| store.is_due())
            {
                frames.rows.remember_formats(&mut self.estimate.meta.design);
                self.save_changes()?;
            }
            let Some(frame) = frames.next(&mut self.estimate.meta.design, size)? else { break };
            if frames.rows.may_be_cut && self.estimate.keeps_rows() {
                self.estimate.check(frame)?;
            } else {
                let before_last_line = self.estimate.before_last_line(&frames.rows);
                self.estimate.take(frame, &self.context)?;
                self.estimate.meta.before_last_line = before_last_line;
            }
            frames.rows.commit(&mut self.estimate.meta);
            self.is_saved = false;
        }
        let meta = &mut self.estimate.meta;
        let before = (meta.tables.clone(), meta.comparison.clone());
        frames.rows.commit(meta);
        let has_changed = (&meta.tables, &meta.comparison) != (&before.0, &before.1);
        let has_changed = self.estimate.scale_prior()? || has_changed;
        let has_changed = self.estimate.settle()? || has_changed;
        self.is_saved &= !has_changed;
        Ok(())
    }
}
