//! The path of the estimates along the stream, in bounded space.

use crate::regression::tuning::{GROWTH, MAX_POINTS};
use ndarray::ArrayView2;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct History {
    points: Vec<Snapshot>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Snapshot {
    rows: u64,
    /// Each parameter's estimate and sd, if it was in the model then.
    estimates: Vec<Option<(f64, f64)>>,
}

impl History {
    pub(crate) fn is_due(&self, rows: u64) -> bool {
        self.points.last().is_none_or(|last| rows > last.rows + last.rows / GROWTH)
    }

    /// Adds a point, in place of any that are not before it.
    pub(crate) fn record(&mut self, rows: u64, estimates: &[f64], sds: &[f64]) {
        let known =
            |(&estimate, &sd): (&f64, &f64)| (estimate + sd).is_finite().then_some((estimate, sd));
        self.points.retain(|point| point.rows < rows);
        self.points
            .push(Snapshot { rows, estimates: estimates.iter().zip(sds).map(known).collect() });
        if self.points.len() > MAX_POINTS {
            let gap_without = |at: &usize| self.points[at + 1].rows - self.points[at - 1].rows;
            let least_missed = (1..self.points.len() - 1).min_by_key(gap_without);
            self.points.remove(least_missed.unwrap_or(0));
        }
    }

    /// Follows a change of parameters. One whose meaning changes, as with its baseline, loses its
    /// path so far.
    pub(crate) fn recode(&mut self, old_from_new: ArrayView2<'_, f64>) {
        let mut old_places = vec![None; old_from_new.ncols()];
        for (old, row) in old_from_new.rows().into_iter().enumerate() {
            let mut used = row.iter().enumerate().filter(|(_, weight)| **weight != 0.0);
            if let (Some((new, 1.0)), None) = (used.next(), used.next()) {
                old_places[new] = Some(old);
            }
        }
        for point in &mut self.points {
            let estimate = |old: &Option<usize>| *point.estimates.get((*old)?)?;
            point.estimates = old_places.iter().map(estimate).collect();
        }
    }

    /// One parameter's rows, estimate and sd at each point.
    #[cfg(any(test, feature = "plot"))]
    pub(crate) fn path(&self, parameter: usize) -> impl Iterator<Item = (u64, f64, f64)> + Clone {
        self.points.iter().filter_map(move |point| {
            let (estimate, sd) = (*point.estimates.get(parameter)?)?;
            Some((point.rows, estimate, sd))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_path_stays_bounded_and_keeps_its_ends() {
        let mut history = History::default();
        for rows in (1..=1_000_000).map(|batch| batch * 100) {
            if history.is_due(rows) {
                history.record(rows, &[rows as f64], &[1.0]);
            }
        }
        let rows: Vec<u64> = history.path(0).map(|point| point.0).collect();
        assert_eq!((rows.len(), rows[0]), (MAX_POINTS, 100));
        assert!(
            rows[MAX_POINTS - 1] > 95_000_000
                && rows.windows(2).all(|pair| pair[1] - pair[0] < 5_000_000)
        );
    }
}
