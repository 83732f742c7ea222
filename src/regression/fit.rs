//! The fit that users hold.

use std::fmt;

use super::estimate::Estimate;
use super::files::StateFile;
use super::groups::GroupRows;
use super::options::Context;
use super::sources::Purpose;
use super::{Input, Options, Posterior};
use crate::{Error, Result};

/// A regression with the tables that it has taken so far; see the [module's example](super).
///
/// It comes from [`Regression::fit`](super::Regression::fit), or from a saved state. A state is a
/// [`Checkpoint`](crate::Checkpoint), and unless it was fitted without kept rows it holds some of
/// the data. A fit holds on to each table that is no file and can be read again.
pub struct Fit {
    pub(super) estimate: Estimate,
    pub(super) context: Context,
    pub(super) store: Option<StateFile>,
    pub(super) is_saved: bool,
    /// The passes after the first that the last call made, and the Pareto k that refining gave.
    pub(super) further_passes: usize,
    pub(super) pareto_k: Option<f64>,
}

impl Fit {
    pub(super) fn new(estimate: Estimate, store: Option<StateFile>, context: &Context) -> Self {
        Self {
            estimate,
            context: context.clone(),
            store,
            is_saved: false,
            further_passes: 0,
            pareto_k: None,
        }
    }

    /// Restores a fit from [`to_bytes`](Self::to_bytes), or from the contents of a saved state.
    ///
    /// Its files are found again by their paths. To let it read any other table again, give that to
    /// [`update`](Self::update), which recognises it and takes no row twice.
    ///
    /// # Errors
    /// If the options are invalid, or the bytes are no state.
    pub fn from_bytes(bytes: &[u8], options: Options) -> Result<Self> {
        let context = Context::new(options)?;
        Ok(Self::new(Estimate::from_bytes(bytes, "the bytes", &context)?, None, &context))
    }

    /// The state, as [`save`](Self::save) writes it. It may hold rows, so guard it as you do the data.
    ///
    /// # Errors
    /// If the state cannot be encoded.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        self.estimate.to_bytes()
    }

    /// Takes these tables. One that was taken before is recognised by its contents and skipped with
    /// a notice, and one that has grown gives its new rows.
    ///
    /// # Errors
    /// If a table cannot be read, has a row that the model cannot take, or is an edited copy of one
    /// already taken. The batches before the fault stay taken, and the same call on the mended
    /// tables takes the rest. With groups that may not return, nothing is taken.
    pub fn update(&mut self, tables: impl IntoIterator<Item = impl Into<Input>>) -> Result<()> {
        // Regrouped rows follow no table's order, so no bookmark can tell how far they have got.
        let is_regrouped = self.estimate.meta.needs_whole_groups();
        let inputs = Input::all(tables, &self.context)?;
        self.change(is_regrouped, |fit| fit.take_tables(&inputs, Purpose::Update))
    }

    /// Adds a fit of the same model to other data.
    ///
    /// # Errors
    /// If the models differ, a file is in both fits or a group that may not return is, or one of them
    /// keeps no rows. This fit is then as it was.
    pub fn merge(&mut self, other: &Self) -> Result<()> {
        self.context.limit_readers(other.context.readers());
        self.change(false, |fit| {
            let other = other.estimate.with_last_lines(&fit.context)?;
            let mut merged = fit.estimate.clone().merged(other, &[], &fit.context)?;
            merged.settle()?;
            fit.estimate = merged;
            fit.is_saved = false;
            fit.save_changes()
        })
    }

    /// Draws from the posterior as it stands, with all that there is to say about it.
    ///
    /// # Errors
    /// If the posterior is improper, which a flat prior allows.
    pub fn posterior(&self) -> Result<Posterior> {
        Posterior::new(self)
    }

    /// The number of rows taken.
    pub fn rows(&self) -> u64 {
        self.estimate.meta.tables.iter().map(|file| file.rows()).sum()
    }

    /// Where the tables that were taken are to be found, as paths or [addresses](crate::io::TableSource::location).
    /// The fit may read them again, so no output should replace one.
    pub fn locations(&self) -> impl Iterator<Item = &str> {
        self.estimate.meta.tables.iter().filter_map(|table| table.location.as_deref())
    }

    /// Whether the state holds a summary of every group, so that groups may return, and their effects
    /// need no tables.
    pub fn keeps_every_group(&self) -> bool {
        self.estimate.meta.summarises_groups()
    }

    /// Checks, without drawing, that [`Posterior::effects`] would be possible.
    ///
    /// # Errors
    /// As [`Posterior::effects`].
    pub fn check_effects(&self) -> Result<()> {
        let (estimate, kept) = (&self.estimate, self.estimate.kept_groups()?);
        let fit = (&estimate.meta, &estimate.model, kept.as_ref());
        GroupRows::open(fit, "finding the groups' effects", &self.context).map(drop)
    }

    /// Makes a change, saves it, and makes any further passes. All that is undone if it is
    /// cancelled, and the change also if it fails and `is_all_or_nothing`.
    fn change(
        &mut self,
        is_all_or_nothing: bool,
        make: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        self.context.check_cancellation()?;
        self.store.iter().try_for_each(StateFile::check_writable)?;
        let is_cancellable = self.context.options.cancellation.is_some();
        let mut before = (is_cancellable || is_all_or_nothing).then(|| self.estimate.clone());
        let passes = (self.further_passes, self.pareto_k);
        let made = make(self);
        if let Some(before) = before.take_if(|_| made.is_err() && is_all_or_nothing) {
            (self.estimate, (self.further_passes, self.pareto_k)) = (before, passes);
        }
        let before = before.filter(|_| is_cancellable);
        let outcome = made.and_then(|()| self.make_further_passes());
        if let (Err(Error::Cancelled), Some(before)) = (&outcome, before) {
            (self.estimate, (self.further_passes, self.pareto_k)) = (before, passes);
            // The change may have been saved on the way.
            self.is_saved = false;
            self.save_changes()?;
        }
        outcome
    }
}

impl fmt::Debug for Fit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fit")
            .field("parameters", &self.estimate.model.names())
            .field("rows", &self.rows())
            .finish_non_exhaustive()
    }
}
