//! All that a sampler knows. Its size does not depend on the length of the stream.

use ndarray::Array2;

use super::StageReport;
use super::fingerprint::Fingerprint;
use super::particles::Drift;
use crate::proposal::frame::Frame;
use crate::proposal::summary::LogDensity;
use crate::warning::add_new_kinds;
use crate::{Draws, Generator, Warning};

/// The form in which the posterior is carried, on the unconstrained scale.
#[derive(Debug, Clone)]
pub(super) enum Carried {
    /// The drift is the error of the imported draws that the summary started from, if it did.
    Summary(Box<LogDensity>, Option<Drift>),
    Particles(Draws, Drift),
}

/// What a stage hands on, with the warnings that it raised; `None` if its batch held no information.
pub(super) type Step = Option<(Carried, Vec<Warning>)>;

/// The result of refining, which stands until the next batch.
#[derive(Debug, Clone)]
pub(super) struct Refined {
    pub(super) points: Array2<f64>,
    pub(super) warnings: Vec<Warning>,
}

/// What is counted and noted along the stream.
#[derive(Debug, Clone)]
pub(super) struct History {
    pub(super) seed: u64,
    /// The draws in each stage, and in the result.
    pub(super) draws: usize,
    /// The batches that changed the posterior; imported draws count as one.
    pub(super) stage: u64,
    pub(super) batches: u64,
    pub(super) rows: Option<u64>,
    pub(super) log_evidence: Option<f64>,
    /// Events that later data cannot make good.
    pub(super) warnings: Vec<Warning>,
    /// `None` after a start from draws, whose data are unknown.
    pub(super) fingerprint: Option<Fingerprint>,
}

#[derive(Debug, Clone)]
pub(super) struct State {
    pub(super) history: History,
    pub(super) carried: Carried,
    pub(super) refined: Option<Refined>,
}

/// What a stage's random numbers are for.
#[derive(Clone, Copy)]
pub(super) enum Purpose {
    Update,
    Draws,
    Refine,
}

impl History {
    /// Depends on nothing that came before, so a resumed run needs no saved generator.
    pub(super) fn generator(&self, purpose: Purpose) -> Generator {
        Generator::stream(self.seed, self.stage.wrapping_mul(4) + purpose as u64)
    }
}

impl Carried {
    pub(super) fn frame(&self) -> &Frame {
        match self {
            Self::Summary(density, _) => &density.frame,
            Self::Particles(_, drift) => &drift.frame,
        }
    }

    /// The estimated mean KS distance from the exact posterior, and the distance travelled.
    fn error(&self) -> (f64, f64) {
        match self {
            Self::Summary(density, None) => (density.estimated_ks(), density.error.travel()),
            Self::Summary(density, Some(drift)) => (
                density.estimated_ks().hypot(drift.estimated_ks()).min(1.0),
                drift.travel().max(density.error.travel()),
            ),
            Self::Particles(_, drift) => (drift.estimated_ks(), drift.travel()),
        }
    }
}

impl State {
    /// Adds to a stage's own figures how the posterior stands after it.
    pub(super) fn complete(&self, report: StageReport) -> StageReport {
        let (estimated_ks, travel) = self.carried.error();
        StageReport {
            stage: self.history.stage,
            estimated_ks,
            travel,
            warnings: self.warnings(),
            ..report
        }
    }

    /// The report for a batch that held no information.
    pub(super) fn unchanged(&self, report: StageReport) -> StageReport {
        let StageReport { rows, evaluations, .. } = report;
        self.complete(StageReport {
            rows,
            evaluations,
            log_predictive: Some(0.0),
            ..StageReport::default()
        })
    }

    /// Every reason to doubt the posterior as it stands.
    pub(super) fn warnings(&self) -> Vec<Warning> {
        if let Some(refined) = &self.refined {
            return refined.warnings.clone();
        }
        let mut warnings = self.history.warnings.clone();
        let current = match &self.carried {
            Carried::Summary(density, drift) => {
                [density.warning(), drift.as_ref().and_then(Drift::warning)]
            }
            Carried::Particles(_, drift) => [drift.warning(), None],
        };
        add_new_kinds(&mut warnings, current.into_iter().flatten());
        warnings
    }
}
