//! All that a sampler knows. Its size does not depend on the length of the stream.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::fingerprint::Fingerprint;
use super::kept_rows::KeptRows;
use super::{Drawn, Posterior, Snapshot};
use crate::{Error, Generator, Result, Warning};

/// The draws that refining made, with all their warnings. They stand until the next batch.
pub(crate) type Refined = Drawn;

/// What is counted and noted along the stream.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct History {
    pub(crate) seed: u64,
    /// The draws in each stage, and in the result.
    pub(crate) draws: usize,
    /// The batches that changed the posterior; imported draws count as one.
    pub(crate) stage: u64,
    pub(crate) batches: u64,
    pub(crate) rows: Option<u64>,
    pub(crate) log_evidence: Option<f64>,
    /// Events that later data cannot make good.
    pub(crate) warnings: Vec<Warning>,
    /// `None` after a start from draws, whose data are unknown, and for a posterior that
    /// recognises its data by itself.
    pub(crate) fingerprint: Option<Fingerprint>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct State<P = Arc<dyn Posterior>> {
    pub(crate) history: History,
    pub(crate) posterior: P,
    pub(crate) refined: Option<Refined>,
}

/// What a stage's random numbers are for.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    Update,
    Draws,
    Refine,
}

impl History {
    /// Depends on nothing that came before, so a resumed run needs no saved generator.
    pub(crate) fn generator(&self, purpose: Purpose) -> Generator {
        Generator::stream(self.seed, self.stage.wrapping_mul(4) + purpose as u64)
    }
}

impl State {
    /// The state of a sampler that keeps rows.
    pub(crate) fn keeping(history: History, posterior: KeptRows) -> Self {
        Self { history, posterior: Arc::new(posterior), refined: None }
    }

    /// The kept rows, or an error that names the `task` that needs them.
    pub(crate) fn kept_rows(&self, task: &str) -> Result<&KeptRows> {
        self.posterior.as_kept_rows().ok_or_else(|| {
            let name = format!("a sampler that is to {task}");
            Error::invalid_argument(name, "one that keeps none", "one that keeps rows")
        })
    }

    pub(crate) fn snapshot(&self) -> State<Snapshot> {
        let Self { history, posterior, refined } = self.clone();
        State { history, posterior: posterior.snapshot(), refined }
    }
}
