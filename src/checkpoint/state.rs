//! Converts a sampler's state to and from its stored form.

use super::shapes::{MAX_COUNT, flatten, matrix, require};
use super::stored_warning;
use super::summary::{StoredDrift2, StoredSummary2};
use super::version_1::StoredFingerprint;
use super::version_2::{StoredKeptRows, StoredPosterior, StoredState};
use crate::posterior::Snapshot;
use crate::posterior::fingerprint::Fingerprint;
use crate::posterior::state::{History, Refined, State};
use crate::{Parameters, Result};

impl StoredPosterior {
    fn new(snapshot: Snapshot) -> Self {
        match snapshot {
            Snapshot::KeptRows(stream) => Self::KeptRows(Box::new(StoredKeptRows::new(&stream))),
            Snapshot::Summary(density, drift) => Self::Summary(
                Box::new(StoredSummary2::new(&density)),
                drift.as_ref().map(StoredDrift2::new),
            ),
            Snapshot::Particles(points, drift) => {
                Self::Particles(flatten(points.view()), StoredDrift2::new(&drift))
            }
        }
    }

    fn restore(self, parameters: &Parameters) -> Result<Snapshot> {
        let dimension = parameters.dimension();
        Ok(match self {
            Self::KeptRows(kept) => Snapshot::KeptRows(Box::new(kept.restore(parameters)?)),
            Self::Summary(summary, drift) => Snapshot::Summary(
                Box::new(summary.restore(dimension)?),
                drift.map(|drift| drift.restore(dimension)).transpose()?,
            ),
            Self::Particles(points, drift) => Snapshot::Particles(
                matrix(points, None, dimension, "sample")?,
                drift.restore(dimension)?,
            ),
        })
    }
}

impl StoredState {
    pub(super) fn new(State { history, posterior, refined }: State<Snapshot>) -> Self {
        Self {
            seed: history.seed,
            draws: history.draws,
            stage: history.stage,
            batches: history.batches,
            rows: history.rows,
            log_evidence: history.log_evidence,
            warnings: stored_warning::store(history.warnings),
            fingerprint: history.fingerprint.map(|Fingerprint { points, sums, size }| {
                StoredFingerprint { points: flatten(points.view()), sums, size }
            }),
            posterior: StoredPosterior::new(posterior),
            refined: refined.map(|Refined { points, warnings }| {
                (flatten(points.view()), stored_warning::store(warnings))
            }),
        }
    }

    pub(super) fn restore(self, parameters: &Parameters) -> Result<State<Snapshot>> {
        let Self { seed, draws, stage, batches, rows, log_evidence, .. } = self;
        require(stage.max(batches).max(rows.unwrap_or(0)) < MAX_COUNT, "count of batches")?;
        let fingerprint = self.fingerprint.map(|StoredFingerprint { points, sums, size }| {
            matrix(points, Some(sums.len()), parameters.len(), "fingerprint")
                .map(|points| Fingerprint { points, sums, size })
        });
        let refined = self.refined.map(|(points, warnings)| {
            let warnings = stored_warning::restore(warnings);
            matrix(points, None, parameters.dimension(), "refined sample")
                .map(|points| Refined { points: points.into_shared(), warnings })
        });
        let (warnings, fingerprint) =
            (stored_warning::restore(self.warnings), fingerprint.transpose()?);
        let history =
            History { seed, draws, stage, batches, rows, log_evidence, warnings, fingerprint };
        let posterior = self.posterior.restore(parameters)?;
        Ok(State { history, posterior, refined: refined.transpose()? })
    }
}
