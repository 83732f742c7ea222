//! Converts the polynomial summary, and the error estimate of draws, to and from their stored forms.

use serde::{Deserialize, Serialize};

use super::shapes::{flatten, matrix, quadratic, require};
use super::version_1::{StoredAudit, StoredDrift, StoredFrame, StoredLedger, StoredSummary};
use crate::Result;
use crate::drawing::Gaussian;
use crate::math::polynomial::{Polynomial, term_count};
use crate::posterior::drift::Drift;
use crate::posterior::past_errors::PastErrors;
use crate::posterior::polynomial::{Audit, AuditPoints, FitError, LogDensity};
use crate::posterior::smooth_region::{SmoothRegion, SmoothRegions};
use crate::posterior::tuning::MAX_REGIONS;

/// A summary in format version 2. This type and the next two are part of that format, and must
/// never change.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct StoredSummary2 {
    as_before: StoredSummary,
    regions: Vec<StoredRegion>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct StoredDrift2 {
    as_before: StoredDrift,
    regions: Vec<StoredRegion>,
    import: Option<u64>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct StoredRegion {
    frame: StoredFrame,
    inverse_reaches: Vec<[f64; 2]>,
}

impl From<StoredSummary> for StoredSummary2 {
    fn from(as_before: StoredSummary) -> Self {
        Self { as_before, regions: Vec::new() }
    }
}

impl From<StoredDrift> for StoredDrift2 {
    fn from(as_before: StoredDrift) -> Self {
        Self { as_before, regions: Vec::new(), import: None }
    }
}

fn store_regions(regions: &SmoothRegions) -> Vec<StoredRegion> {
    let store = |SmoothRegion { gaussian, inverse_reaches }: &SmoothRegion| StoredRegion {
        frame: StoredFrame::new(gaussian),
        inverse_reaches: inverse_reaches.clone(),
    };
    regions.0.iter().map(store).collect()
}

fn restore_regions(stored: Vec<StoredRegion>, dimension: usize) -> Result<SmoothRegions> {
    require(stored.len() <= MAX_REGIONS, "number of smooth regions")?;
    let regions = stored.into_iter().map(|StoredRegion { frame, inverse_reaches }| {
        require(inverse_reaches.len() == dimension, "smooth region")?;
        Ok(SmoothRegion { gaussian: frame.restore(dimension)?, inverse_reaches })
    });
    regions.collect::<Result<_>>().map(SmoothRegions)
}

impl StoredFrame {
    pub(super) fn new(gaussian: &Gaussian) -> Self {
        Self { mean: gaussian.mean.to_vec(), factor: flatten(gaussian.factor.view()) }
    }

    pub(super) fn restore(self, dimension: usize) -> Result<Gaussian> {
        let factor = matrix(self.factor, Some(dimension), dimension, "frame")?;
        let gaussian = Gaussian { mean: self.mean.into(), factor };
        require(gaussian.is_valid(), "frame").map(|()| gaussian)
    }
}

impl StoredLedger {
    pub(super) fn new(PastErrors { weight, form }: &PastErrors) -> Self {
        let (slope, hessian) = (form.slope.to_vec(), flatten(form.hessian.view()));
        Self { weight: *weight, constant: form.constant, slope, hessian }
    }

    pub(super) fn restore(self, dimension: usize) -> Result<PastErrors> {
        let form =
            quadratic((self.constant, self.slope, self.hessian), dimension, "error estimate")?;
        Ok(PastErrors { weight: self.weight, form })
    }
}

impl StoredDrift2 {
    pub(super) fn new(drift: &Drift) -> Self {
        let as_before = StoredDrift {
            frame: StoredFrame::new(&drift.gaussian),
            noise: StoredLedger::new(&drift.noise),
            bias: StoredLedger::new(&drift.bias),
        };
        Self { as_before, regions: store_regions(&drift.regions), import: drift.import }
    }

    pub(super) fn restore(self, dimension: usize) -> Result<Drift> {
        let Self { as_before: StoredDrift { frame, noise, bias }, regions, import } = self;
        Ok(Drift {
            gaussian: frame.restore(dimension)?,
            noise: noise.restore(dimension)?,
            bias: bias.restore(dimension)?,
            regions: restore_regions(regions, dimension)?,
            import,
        })
    }
}

impl StoredAudit {
    pub(super) fn new(Audit { points: audited, ks }: &Audit) -> Self {
        let (points, log_envelope, log_exact) =
            audited.as_ref().map_or_else(Default::default, |at| {
                (flatten(at.points.view()), at.log_envelope.to_vec(), at.log_exact.to_vec())
            });
        Self { points, log_envelope, log_exact, ks: *ks }
    }

    pub(super) fn restore(self, dimension: usize) -> Result<Audit> {
        let Self { points, log_envelope, log_exact, ks } = self;
        require(log_envelope.len() == log_exact.len(), "audit")?;
        let points = (!log_exact.is_empty())
            .then(|| matrix(points, Some(log_exact.len()), dimension, "audit"));
        let audited = points.transpose()?.map(|points| AuditPoints {
            points: points.into_shared(),
            log_envelope: log_envelope.into(),
            log_exact: log_exact.into(),
        });
        Ok(Audit { points: audited, ks })
    }
}

impl StoredSummary2 {
    pub(super) fn new(density: &LogDensity) -> Self {
        let as_before = StoredSummary {
            frame: StoredFrame::new(&density.gaussian),
            coefficients: density.polynomial.coefficients().to_vec(),
            log_mass: density.log_mass,
            missed_terms: density.error.missed_terms.coefficients().to_vec(),
            ledger: StoredLedger::new(&density.error.past_errors),
            estimated_ks: density.error.estimated_ks,
            audit: StoredAudit::new(&density.audit),
        };
        Self { as_before, regions: store_regions(&density.regions) }
    }

    pub(super) fn restore(self, dimension: usize) -> Result<LogDensity> {
        let Self { as_before: stored, regions } = self;
        let polynomial = |coefficients: Vec<f64>| {
            require(
                (2..=6).any(|degree| term_count(dimension, degree) == coefficients.len()),
                "polynomial",
            )?;
            Result::<_>::Ok(Polynomial::new(dimension, coefficients))
        };
        require(stored.coefficients.iter().all(|x| x.is_finite()), "polynomial")?;
        Ok(LogDensity {
            gaussian: stored.frame.restore(dimension)?,
            polynomial: polynomial(stored.coefficients)?,
            log_mass: stored.log_mass,
            error: FitError {
                missed_terms: polynomial(stored.missed_terms)?,
                past_errors: stored.ledger.restore(dimension)?,
                estimated_ks: stored.estimated_ks,
            },
            audit: stored.audit.restore(dimension)?,
            regions: restore_regions(regions, dimension)?,
        })
    }
}
