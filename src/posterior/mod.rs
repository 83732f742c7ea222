//! The ways of carrying a posterior from batch to batch, and the one trait that the sampler sees.
//!
//! A posterior never changes: a stage makes a new one, which is what makes an update all or nothing.

pub(crate) mod chained;
pub(crate) mod data;
pub(crate) mod density;
pub(crate) mod drift;
pub(crate) mod fingerprint;
pub(crate) mod hazards;
pub(crate) mod kept_rows;
pub(crate) mod particles;
pub(crate) mod past_errors;
pub(crate) mod polynomial;
pub(crate) mod report;
pub(crate) mod smooth_region;
pub(crate) mod state;
pub(crate) mod tuning;
pub(crate) mod unit_terms;

use std::fmt::Debug;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Arc, OnceLock};

use ndarray::{ArcArray2, Array2};
use serde::{Deserialize, Serialize};

use self::data::DataTerm;
use self::density::Density;
use self::drift::Drift;
use self::kept_rows::{KeptRows, Stream};
use self::polynomial::LogDensity;
use self::report::StageReport;
use self::state::{History, Refined};
use self::unit_terms::UnitTerms;
use crate::cancellation::{UNWATCHED, Watch};
use crate::drawing::Gaussian;
use crate::{Parameters, Prior, ProcessGroup, Proposal, Result, Warning};

/// A posterior on the unconstrained scale, in some form that can take another batch.
pub(crate) trait Posterior: Debug + Send + Sync + UnwindSafe + RefUnwindSafe {
    /// The posterior after `batch`. Writes the stage's figures into `report`.
    fn update(
        &self,
        context: &Context<'_>,
        batch: &Density<'_>,
        report: &mut StageReport,
    ) -> Result<Step>;

    /// The posterior after further passes over all the data.
    fn refine(
        &self,
        context: &Context<'_>,
        prior: &dyn Prior,
        data: &dyn DataTerm,
    ) -> Result<Refinement>;

    fn draws(&self, context: &Context<'_>) -> Result<Drawn>;

    /// How wrong it may be, as far as is known without making draws.
    fn assessment(&self) -> Assessment;

    fn log_evidence(&self, context: &Context<'_>) -> Option<f64> {
        context.history.log_evidence
    }

    /// The [note](chained::NOTE_KEY) that tells a later start from these draws of their error.
    fn error_note(&self, _drawn: &Drawn) -> Option<String> {
        None
    }

    /// Its rough centre and spread, at no cost; `None` before any data.
    fn gaussian(&self) -> Option<Gaussian>;

    /// What has to be stored, or sent to another process, to make it again.
    fn snapshot(&self) -> Snapshot;

    /// For what only kept rows can do, such as merging.
    fn as_kept_rows(&self) -> Option<&KeptRows> {
        None
    }
}

/// The model and the settings of a sampler, with their types erased.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub(crate) parameters: &'a Parameters,
    /// `None` if the model has no units.
    pub(crate) units: Option<&'a dyn UnitTerms>,
    pub(crate) proposal: &'a dyn Proposal,
    /// In unconstrained coordinates.
    pub(crate) blocks: &'a [Vec<usize>],
    pub(crate) history: &'a History,
    pub(crate) group: Option<&'a dyn ProcessGroup>,
    pub(crate) watch: &'a Watch,
}

impl<'a> Context<'a> {
    /// The log-likelihood of `data` at this stage; with a prior, the log-posterior.
    pub(crate) fn density(
        &self,
        data: &'a dyn DataTerm,
        prior: Option<&'a dyn Prior>,
    ) -> Density<'a> {
        Density::new(self.parameters, data, prior, self.history.stage, self.watch)
    }

    /// For calls that cannot report a cancellation, and so run to their end.
    pub(crate) fn unwatched(&self) -> Self {
        Self { watch: &UNWATCHED, ..*self }
    }

    /// For places where a process of a group must not stop alone: the others would wait for it.
    pub(crate) fn watch_if_alone(&self) -> &'a Watch {
        if self.group.is_some() { &UNWATCHED } else { self.watch }
    }
}

/// What a stage hands on, with the lasting warnings that it raised; `None` if its batch held no
/// information.
pub(crate) type Step = Option<(Arc<dyn Posterior>, Vec<Warning>)>;

pub(crate) struct Refinement {
    pub(crate) posterior: Arc<dyn Posterior>,
    /// The history with its lasting warnings and its evidence brought up to date.
    pub(crate) history: History,
    /// Draws that are better than `posterior` can give, until the next batch.
    pub(crate) refined: Option<Refined>,
    pub(crate) pareto_k: f64,
}

/// Draws on the unconstrained scale, with the warnings that hold for them now.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Drawn {
    pub(crate) points: ArcArray2<f64>,
    pub(crate) warnings: Vec<Warning>,
}

#[derive(Debug, Default)]
pub(crate) struct Assessment {
    pub(crate) estimated_ks: f64,
    pub(crate) travel: f64,
    /// Those that later data can clear.
    pub(crate) warnings: Vec<Warning>,
}

/// A posterior as plain data.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Snapshot {
    /// The drift is the error of the imported draws that the summary started from, if it did.
    Summary(Box<LogDensity>, Option<Drift>),
    Particles(Array2<f64>, Drift),
    /// Never sent within a stage: each process keeps its own rows, and they merge afterwards.
    #[serde(skip)]
    KeptRows(Box<Stream>),
}

/// The value in `cell`, made on first use. `OnceLock::get_or_init` could deadlock, since a thread
/// that waits in `make` may be given another task that asks for the same value.
pub(crate) fn cached<T>(cell: &OnceLock<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    match cell.get() {
        Some(value) => Ok(value),
        None => make().map(|value| cell.get_or_init(|| value)),
    }
}
