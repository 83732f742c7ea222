//! What a sampler needs of a model whose units are groups that may get more rows later.

use std::fmt;
use std::sync::Arc;

use crate::math::quadratic::Quadratic;
use crate::{Error, Generator, Likelihood, Result};

pub(crate) fn has_group_labels<L: Likelihood>(model: &L, batch: &L::Batch) -> bool {
    model.as_units().is_some_and(|units| units.has_group_labels(batch))
}

/// Refuses groups that may return, for a sampler that would take each part as a group of its own.
pub(crate) fn check_whole_groups(has_group_labels: bool) -> Result<()> {
    if !has_group_labels {
        return Ok(());
    }
    let name = "a sampler that takes groups with labels";
    Err(Error::invalid_argument(name, "one that keeps no rows", "one that keeps rows"))
}

/// A group's label and its record.
pub(crate) type LabelledRecord = (String, Vec<f64>);

/// Which group each unit of a batch is.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct UnitGroups {
    /// Each unit's place in `labels`, and how many of the batch's rows it has.
    pub(crate) members: Vec<(u64, u64)>,
    pub(crate) labels: Arc<[String]>,
    /// A sum of the rows' hashes, which does not depend on how they are ordered or batched.
    pub(crate) digest: u64,
}

/// The weighted rows that stand for all the rows of one group.
///
/// Once it is thinned it is the mean of two independent samples, its *halves*. A row of weight `w`
/// and contrast `c` has the weight `w (1 + c)` in the first, and `w (1 - c)` in the second.
#[derive(Debug, Clone, Default)]
pub(crate) struct GroupSummary {
    /// The group as a unit. Two records end to end hold the rows of both.
    pub(crate) record: Vec<f64>,
    /// One for each row; none while the summary is exact.
    pub(crate) contrasts: Vec<f64>,
}

/// Where a group is thinned.
#[derive(Clone, Copy)]
pub(crate) struct ThinningCentre<'a> {
    pub(crate) theta: &'a [f64],
    /// A record that tells the group's effects better than the rows at hand.
    pub(crate) guide: Option<&'a [f64]>,
}

/// Joins and thins a model's groups.
pub(crate) trait GroupedUnits: Sync {
    /// The rows in a record.
    fn rows(&self, record: &[f64]) -> usize;

    /// Makes a valid record of records that lie end to end, in fewer rows where that loses nothing.
    /// Up to `few` rows, it may leave them as they are.
    fn condense(&self, group: &mut GroupSummary, few: usize);

    /// Thins to `room` rows, or as few as the model allows. Adds to `losses` what each half lacks
    /// then, to second order in the parameters' distance from the centre. Says whether it thinned.
    fn thin(
        &self,
        group: &mut GroupSummary,
        centre: ThinningCentre<'_>,
        room: usize,
        generator: &mut Generator,
        losses: &mut [Quadratic; 2],
    ) -> bool;

    /// The records of a thinned group's halves.
    fn halves(&self, group: &GroupSummary) -> [Vec<f64>; 2];
}

/// Lets a built-in model give its [`GroupedUnits`] through a public trait.
pub struct Grouped<'a>(pub(crate) &'a dyn GroupedUnits);

impl fmt::Debug for Grouped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Grouped")
    }
}
