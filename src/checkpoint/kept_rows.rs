//! Converts kept rows to and from their stored form.

use std::sync::Arc;

use ndarray::Array1;

use super::shapes::{MAX_COUNT, flatten, matrix, quadratic, require};
use super::version_1::StoredFrame;
use super::version_2::{
    StoredKeptRows, StoredQuadratic, StoredQuadratics, StoredRunning, StoredSample,
};
use crate::math::quadratic::Quadratic;
use crate::posterior::kept_rows::{
    Estimator, LocalCoordinates, MIN_ROOM, Quadratics, REPLICATES, Room, Running, Sample, Stream,
    UNTHINNED, Weights,
};
use crate::{Parameters, Result};

// A byte says which replicates hold a unit.
const _: () = assert!(REPLICATES == 8);

impl StoredQuadratic {
    fn new(Quadratic { constant, slope, hessian }: &Quadratic) -> Self {
        Self { constant: *constant, slope: slope.to_vec(), hessian: flatten(hessian.view()) }
    }

    fn restore(self, dimension: usize) -> Result<Quadratic> {
        quadratic((self.constant, self.slope, self.hessian), dimension, "quadratic")
    }
}

impl StoredSample {
    fn new(sample: &Sample) -> Self {
        let mut stored =
            Self { values: Vec::with_capacity(8 * sample.values()), ..Self::default() };
        for (record, weights) in sample.iter() {
            stored.lengths.push(record.len());
            stored.values.extend(record.iter().flat_map(|value| value.to_le_bytes()));
            let held = (0..REPLICATES).filter(|&k| weights[k] != 0.0 && *weights != UNTHINNED);
            stored.holders.push(held.clone().fold(0, |bits, k| bits | 1 << k));
            stored.weights.extend(held.map(|k| weights[k]));
        }
        stored
    }

    fn restore(self) -> Result<Sample> {
        let held: usize = self.holders.iter().map(|bits| bits.count_ones() as usize).sum();
        let total = self.lengths.iter().try_fold(0usize, |sum, length| sum.checked_add(*length));
        let (mut values, rest) = self.values.as_chunks::<8>();
        require(
            self.holders.len() == self.lengths.len()
                && held == self.weights.len()
                && total == Some(values.len())
                && rest.is_empty()
                && self.weights.iter().all(|weight| (1.0..=f64::MAX).contains(weight)),
            "sample of rows",
        )?;
        let (mut sample, mut weights, mut record) =
            (Sample::default(), self.weights.iter(), Vec::new());
        for (&length, &bits) in self.lengths.iter().zip(&self.holders) {
            let numbers = values.split_off(..length).unwrap_or_default();
            record.clear();
            record.extend(numbers.iter().map(|bytes| f64::from_le_bytes(*bytes)));
            let by_replicate: Weights = std::array::from_fn(|k| match bits >> k & 1 {
                1 => weights.next().copied().unwrap_or_default(),
                _ => f64::from(bits == 0),
            });
            sample.push(&record, &by_replicate);
        }
        Ok(sample)
    }
}

impl StoredQuadratics {
    pub(super) fn new(Quadratics { origin, map, replicates, .. }: &Quadratics) -> Self {
        let replicates = replicates.iter().map(StoredQuadratic::new).collect();
        Self { origin: origin.to_vec(), map: flatten(map.view()), replicates }
    }

    pub(super) fn restore(self, width: usize) -> Result<Quadratics> {
        let map = matrix(self.map, None, width, "quadratic")?;
        require(self.origin.len() == width && self.replicates.len() == REPLICATES, "quadratic")?;
        let replicates = self.replicates.into_iter().map(|form| form.restore(map.nrows()));
        let replicates = replicates.collect::<Result<_>>()?;
        Ok(Quadratics::new(Array1::from(self.origin), map, replicates))
    }
}

impl StoredRunning {
    fn new(Running { local, total, due, is_fixed }: &Running) -> Self {
        let (frame, total) = (StoredFrame::new(&local.gaussian), StoredQuadratic::new(total));
        Self { frame, follows_ridge: local.follows_ridge, total, due: *due, is_fixed: *is_fixed }
    }

    fn restore(self, parameters: &Parameters) -> Result<Running> {
        let gaussian = self.frame.restore(parameters.dimension())?;
        let local = Arc::new(LocalCoordinates::new(parameters, gaussian, self.follows_ridge));
        let total = self.total.restore(parameters.dimension())?;
        Ok(Running { local, total, due: self.due, is_fixed: self.is_fixed })
    }
}

impl StoredKeptRows {
    pub(super) fn new(stream: &Stream) -> Self {
        let Stream { taken, digest, is_digest_valid, is_condensed, thinnings, error, .. } = *stream;
        Self {
            sample: StoredSample::new(&stream.estimator.sample),
            quadratics: stream.estimator.quadratics.as_deref().map(StoredQuadratics::new),
            running: stream.running.as_ref().map(StoredRunning::new),
            room: (stream.room.units as u64, stream.room.values as u64),
            taken,
            digest,
            is_digest_valid,
            is_condensed,
            thinnings,
            error,
        }
    }

    pub(super) fn restore(self, parameters: &Parameters) -> Result<Stream> {
        let Self { room, taken, digest, is_digest_valid, is_condensed, thinnings, error, .. } =
            self;
        let size = |size: u64| usize::try_from(size).unwrap_or(usize::MAX);
        let room = Room { units: size(room.0), values: size(room.1) };
        require(room.units.min(room.values) >= MIN_ROOM, "room")?;
        require(taken.max(thinnings) < MAX_COUNT, "count of rows")?;
        let quadratics = self.quadratics.map(|all| all.restore(parameters.len())).transpose()?;
        let quadratics = quadratics.map(Arc::new);
        Ok(Stream {
            estimator: Estimator { sample: self.sample.restore()?, quadratics, contrasts: None },
            running: self.running.map(|running| running.restore(parameters)).transpose()?,
            room,
            taken,
            digest,
            is_digest_valid,
            is_condensed,
            thinnings,
            error,
            groups: None,
        })
    }
}
