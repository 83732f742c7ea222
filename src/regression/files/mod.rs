//! All that concerns paths: tables in files, saved states and their locks, and cut last lines.

mod cut_line;
mod resuming;
mod state_file;
mod tables;

use std::io::Write;
use std::path::Path;

pub(super) use state_file::StateFile;

use super::estimate::Estimate;
use super::options::{Context, counted};
use super::state::TakenTable;
use super::{Fit, FitError, Options};
use crate::disk::{Readers, check_not_read_only, save_in_turn};
use crate::error::setting::{setting, setting_to};
use crate::{Error, Result};

impl Fit {
    /// Reads a state of any release. The file is not written again unless you [save](Self::save).
    ///
    /// # Errors
    /// If the options are invalid, or the file cannot be read or is no state.
    pub fn load(path: impl AsRef<Path>, options: Options) -> Result<Self> {
        let (path, context) = (path.as_ref(), Context::new(options)?);
        Ok(Self::new(StateFile::estimate(path, &context)?, None, &context))
    }

    /// Reads a state, and saves every change back to it, also in the course of a long update.
    ///
    /// Until the fit is dropped, whoever else opens this state waits, so that no update is lost.
    /// That includes this process.
    ///
    /// # Errors
    /// As [`load`](Self::load), or if the state's folder cannot be written.
    pub fn open(path: impl AsRef<Path>, options: Options) -> Result<Self> {
        let (path, context) = (path.as_ref(), Context::new(options)?);
        context.heed_permissions(path);
        let mut store = StateFile::hold(path, &context)?;
        let estimate = Estimate::restore(store.load()?, path.display(), &context)?;
        Ok(Self { is_saved: true, ..Self::new(estimate, Some(store), &context) })
    }

    /// Writes the state to `path`. A failure or a kill leaves an earlier file whole. A new file that
    /// holds rows is no more readable than the files that they came from.
    ///
    /// # Errors
    /// [`Error::File`](crate::Error::File) if the file is read-only, or the system refuses.
    pub fn save(&mut self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        if self.store.as_ref().is_some_and(|store| store.is_at(path)) {
            self.is_saved = false;
            return self.save_changes();
        }
        self.disclose_rows(path);
        let checkpoint = self.estimate.checkpoint()?;
        let write = |file: &mut dyn Write| checkpoint.write_to(file).map(drop);
        check_not_read_only(path)
            .and_then(|()| save_in_turn(path, &write, self.readers(), &|| Ok(())))
            .map_err(Error::on_file(path))
    }

    /// Merges saved states, with one in memory at a time beside the result. With a `checkpoint`,
    /// which may be one of them, the result is saved there and held as after [`open`](Self::open).
    ///
    /// # Errors
    /// As [`load`](Self::load) and [`merge`](Self::merge); if there is no state; or if the
    /// checkpoint exists and has taken a file that the result has not, which would be lost.
    pub fn merge_states(
        states: impl IntoIterator<Item = impl AsRef<Path>>,
        checkpoint: Option<&Path>,
        options: Options,
    ) -> Result<Self> {
        let context = Context::new(options)?;
        let mut store = checkpoint.map(|path| StateFile::hold(path, &context)).transpose()?;
        let mut merged: Option<Estimate> = None;
        for path in states {
            context.check_cancellation()?;
            let rows = merged.as_ref().map_or(0, Estimate::rows);
            context.progress("merging", rows, None);
            let next = StateFile::estimate(path.as_ref(), &context)?;
            merged = Some(match merged {
                Some(merged) => merged.merged(next.with_last_lines(&context)?, &[], &context)?,
                None => next,
            });
        }
        let mut merged = merged
            .ok_or_else(|| Error::invalid_argument("the number of states", 0, "at least 1"))?;
        if let Some((earlier, path)) =
            store.as_mut().map(StateFile::load_if_saved).transpose()?.flatten().zip(checkpoint)
        {
            merged.check_covers(&Estimate::restore(earlier, path.display(), &context)?, path)?;
        }
        merged.settle()?;
        let mut fit = Self::new(merged, store, &context);
        // A cancelled merge must leave the checkpoint as it was, since that may be one of the states.
        if context.options.cancellation.is_none() {
            fit.save_changes()?;
        }
        match fit.make_further_passes() {
            Err(Error::Cancelled) => Err(Error::Cancelled),
            passes => passes.and(fit.save_changes()).map(|()| fit),
        }
    }

    /// Saves to the fit's state file, if it has one and anything has changed.
    pub(super) fn save_changes(&mut self) -> Result<()> {
        let Some(path) =
            self.store.as_ref().filter(|_| !self.is_saved).map(|store| store.path.clone())
        else {
            return Ok(());
        };
        if self.estimate.meta.part_of.is_none() {
            self.disclose_rows(&path);
        }
        let (readers, checkpoint) = (self.readers(), || self.estimate.checkpoint());
        self.store.iter_mut().try_for_each(|store| store.save(readers, checkpoint))?;
        self.is_saved = true;
        Ok(())
    }

    /// Who may read a new state.
    fn readers(&self) -> Readers {
        let Estimate { meta, sampler, .. } = &self.estimate;
        let holds_rows =
            meta.has_disclosed_rows || meta.summarises_groups() || sampler.kept_units() > Some(0);
        if holds_rows { self.context.readers() } else { Readers::Anyone }
    }

    fn disclose_rows(&mut self, path: &Path) {
        let Estimate { meta, sampler, .. } = &mut self.estimate;
        if meta.has_disclosed_rows {
            return;
        }
        let held_back = meta.tables.iter().map(|file| file.rows() - file.settled_rows()).sum();
        if meta.summarises_groups() {
            meta.has_disclosed_rows = true;
            return self.context.notice(format!(
                "{} holds some of your data (rows of every group, and its label), so guard it as you \
                 do the data; a fit with {} keeps those of only some groups",
                path.display(),
                setting("groups_never_return")
            ));
        }
        let what = match sampler.kept_units() {
            Some(1..) if meta.design.group().is_some() => {
                "the rows of some groups, and every group's label".to_owned()
            }
            Some(1..) => "rows".to_owned(),
            _ if held_back > 0 => format!("{} without a line end", counted(held_back, "last row")),
            _ => return,
        };
        meta.has_disclosed_rows = true;
        self.context.notice(format!(
            "{} holds some of your data ({what}), so guard it as you do the data; \
             a fit with {} keeps no rows",
            path.display(),
            setting_to("keep_rows", &["0"])
        ));
    }
}

impl Context {
    /// Keeps new states from those who may not read the file at `path`.
    pub(super) fn heed_permissions(&self, path: &Path) {
        path.metadata().iter().for_each(|file| self.limit_readers(Readers::of(file)));
    }
}

impl Estimate {
    /// Refuses to replace the state at `path` if that would lose rows.
    fn check_covers(&self, earlier: &Self, path: &Path) -> Result<(), FitError> {
        let is_covered = |old: &&TakenTable| {
            let is_same = old.same_table_test();
            let covers = |file: &TakenTable| is_same(file) && file.rows() >= old.rows();
            old.rows() == 0 || self.meta.tables.iter().any(covers)
        };
        earlier.meta.tables.iter().find(|old| !is_covered(old)).map_or(Ok(()), |lost| {
            Err(FitError::UnusableState {
                state: path.display().to_string(),
                problem: format!(
                    "this state has taken {}, which the merged states have not; merge it too, or use a new checkpoint",
                    lost.name
                ),
            })
        })
    }
}
