//! The batch type of the built-in regressions.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use ndarray::{Array1, Array2, ArrayView1, ArrayView2};

use crate::math::simd::vectorized;
use crate::{Error, Result};

/// Rows of predictors, each with a response and, if wanted, an offset, a frequency weight, trials,
/// an event, an exposure or a column that a model names.
///
/// The model adds the intercept, and refuses a column that it has no use for. Predictors need no
/// centring or scaling.
///
/// ```
/// use spprb::{models::RegressionBatch, ndarray::array};
///
/// let batch = RegressionBatch::new(array![[0.5, 1.0], [1.5, 0.0]], array![3.0, 0.0])?
///     .with_offset(array![0.0, 2f64.ln()])?;
/// assert_eq!(batch.len(), 2);
/// # Ok::<(), spprb::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct RegressionBatch {
    /// One row per predictor, so that the kernels read consecutive observations.
    pub(super) columns: Array2<f64>,
    pub(super) response: Vec<f64>,
    pub(super) offset: Option<Vec<f64>>,
    pub(super) weights: Option<Vec<f64>>,
    pub(super) trials: Option<Vec<f64>>,
    pub(super) events: Option<Vec<f64>>,
    pub(super) exposure: Option<Vec<f64>>,
    /// The name and the values of the column of [`with_column`](Self::with_column).
    pub(super) named: Option<(String, Vec<f64>)>,
    groups: Option<Vec<u64>>,
    /// The label that each group's number stands for, if the groups may be in other batches too.
    pub(super) labels: Option<Arc<[String]>>,
    /// One row per column whose slope varies by group.
    random_slopes: Array2<f64>,
    /// What a model derives from the batch once, and uses at every point.
    pub(super) log_factorials: OnceLock<f64>,
    pub(super) triangle: OnceLock<Array2<f64>>,
}

impl RegressionBatch {
    /// A batch with one row of `predictors` for each entry of `response`. The model checks the
    /// values when it takes the batch.
    ///
    /// # Errors
    /// If the two differ in their number of rows.
    pub fn new(predictors: Array2<f64>, response: Array1<f64>) -> Result<Self> {
        check_length("the number of responses", response.len(), predictors.nrows())?;
        let columns = predictors.reversed_axes();
        let columns = if columns.is_standard_layout() {
            columns
        } else {
            columns.as_standard_layout().into_owned()
        };
        Ok(Self::assemble(columns, into_vec(response)))
    }

    /// A batch that takes over `values`, which lists one predictor after another.
    pub(crate) fn from_columns(
        values: Vec<f64>,
        predictors: usize,
        response: Vec<f64>,
    ) -> Result<Self> {
        Ok(Self::assemble(into_columns(values, predictors, response.len())?, response))
    }

    /// Adds a known term to each row's linear predictor.
    ///
    /// # Errors
    /// If there is not one for each row.
    pub fn with_offset(self, offset: Array1<f64>) -> Result<Self> {
        Ok(Self { offset: self.fitting("the number of offsets", offset)?, ..self.without_caches() })
    }

    /// Counts each row this many times. A weight may be 0, or a fraction.
    ///
    /// # Errors
    /// If there is not one for each row.
    pub fn with_weights(self, weights: Array1<f64>) -> Result<Self> {
        Ok(Self {
            weights: self.fitting("the number of weights", weights)?,
            ..self.without_caches()
        })
    }

    /// Gives each row of a binomial regression its number of trials.
    ///
    /// # Errors
    /// If there is not one for each row.
    pub fn with_trials(self, trials: Array1<f64>) -> Result<Self> {
        Ok(Self {
            trials: self.fitting("the number of counts of trials", trials)?,
            ..self.without_caches()
        })
    }

    /// Marks each time in a Weibull regression: 1 if the event happened then, and 0 if it had not
    /// happened yet (the time is right-censored).
    ///
    /// # Errors
    /// If there is not one for each row.
    pub fn with_events(self, events: Array1<f64>) -> Result<Self> {
        Ok(Self { events: self.fitting("the number of events", events)?, ..self.without_caches() })
    }

    /// Multiplies each row's expected count. A row with no exposure and no count adds nothing.
    ///
    /// # Errors
    /// If there is not one for each row.
    pub fn with_exposure(self, exposure: Array1<f64>) -> Result<Self> {
        Ok(Self {
            exposure: self.fitting("the number of exposures", exposure)?,
            ..self.without_caches()
        })
    }

    /// Adds the [column that the model names](super::RowModel::named_column), in place of any
    /// that an earlier call added.
    ///
    /// # Errors
    /// If there is not one value for each row.
    pub fn with_column(self, name: impl Into<String>, values: Array1<f64>) -> Result<Self> {
        let name = name.into();
        let values = self.fitting(&format!("the number of values of {name}"), values)?;
        Ok(Self { named: values.map(|values| (name, values)), ..self.without_caches() })
    }

    /// Numbers each row's group. `slopes` lists, one after another, the columns whose slopes vary by
    /// group.
    pub(crate) fn with_groups(self, groups: Vec<u64>, slopes: Vec<f64>) -> Result<Self> {
        check_length("the number of group labels", groups.len(), self.len())?;
        let count = slopes.len().checked_div(self.len()).unwrap_or(0);
        let random_slopes = into_columns(slopes, count, self.len())?;
        Ok(Self { groups: Some(groups), random_slopes, ..self })
    }

    /// Gives the groups these labels, by their numbers, which mean the same in every batch.
    pub(crate) fn labelled(self, labels: Option<Arc<[String]>>) -> Self {
        Self { labels, ..self }
    }

    /// A new batch of the given rows, counted from 0.
    ///
    /// # Errors
    /// If a row does not exist.
    pub fn select(&self, rows: impl IntoIterator<Item = usize>) -> Result<Self> {
        let rows: Vec<usize> = rows.into_iter().collect();
        if let Some(row) = rows.iter().find(|&&row| row >= self.len()) {
            return Err(Error::invalid_argument(
                "a row index",
                row,
                format!("below {}", self.len()),
            ));
        }
        let pick = |values: &Vec<f64>| rows.iter().map(|&row| values[row]).collect();
        let pick_columns = |columns: &Array2<f64>| {
            Array2::from_shape_fn((columns.nrows(), rows.len()), |(j, i)| columns[[j, rows[i]]])
        };
        Ok(Self {
            offset: self.offset.as_ref().map(pick),
            weights: self.weights.as_ref().map(pick),
            trials: self.trials.as_ref().map(pick),
            events: self.events.as_ref().map(pick),
            exposure: self.exposure.as_ref().map(pick),
            named: self.named.as_ref().map(|(name, values)| (name.clone(), pick(values))),
            groups: self.groups().map(|groups| rows.iter().map(|&row| groups[row]).collect()),
            labels: self.labels.clone(),
            random_slopes: pick_columns(&self.random_slopes),
            ..Self::assemble(pick_columns(&self.columns), pick(&self.response))
        })
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.response.len()
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.response.is_empty()
    }

    /// The predictors, one row per observation.
    pub fn predictors(&self) -> ArrayView2<'_, f64> {
        self.columns.t()
    }

    /// The responses.
    pub fn response(&self) -> ArrayView1<'_, f64> {
        ArrayView1::from(&self.response)
    }

    /// The offsets, if there are any.
    pub fn offset(&self) -> Option<ArrayView1<'_, f64>> {
        self.offset.as_ref().map(ArrayView1::from)
    }

    /// The frequency weights, if there are any.
    pub fn weights(&self) -> Option<ArrayView1<'_, f64>> {
        self.weights.as_ref().map(ArrayView1::from)
    }

    /// The numbers of trials, if there are any.
    pub fn trials(&self) -> Option<ArrayView1<'_, f64>> {
        self.trials.as_ref().map(ArrayView1::from)
    }

    /// The marks of events, if there are any.
    pub fn events(&self) -> Option<ArrayView1<'_, f64>> {
        self.events.as_ref().map(ArrayView1::from)
    }

    /// The exposures, if there are any.
    pub fn exposure(&self) -> Option<ArrayView1<'_, f64>> {
        self.exposure.as_ref().map(ArrayView1::from)
    }

    /// The trials, the events or the named column: a model reads at most one of them.
    pub(super) fn given(&self) -> Option<&[f64]> {
        let named = self.named.as_ref().map(|(_, values)| values);
        self.trials.as_ref().or(self.events.as_ref()).or(named).map(Vec::as_slice)
    }

    /// A row's offset, plus the log of any exposure.
    pub(super) fn total_offset(&self, row: usize) -> f64 {
        let log_exposure = self.exposure.as_ref().map_or(0.0, |all| all[row].ln());
        self.offset.as_ref().map_or(0.0, |all| all[row]) + log_exposure
    }

    /// One predictor's values.
    pub(crate) fn column(&self, predictor: usize) -> &[f64] {
        self.columns.row(predictor).to_slice().expect("standard layout")
    }

    /// Each row's group, if there are groups.
    pub(crate) fn groups(&self) -> Option<&[u64]> {
        self.groups.as_deref()
    }

    /// The label of a row's group, if it has one.
    pub(crate) fn label(&self, row: usize) -> Option<&String> {
        self.labels.as_ref()?.get(*self.groups()?.get(row)? as usize)
    }

    /// The rows of each group, end to end, and where each group's begin and end. The groups are in the
    /// order in which they first come.
    pub(super) fn rows_by_group(&self) -> (Vec<usize>, Vec<std::ops::Range<usize>>) {
        let groups = self.groups().unwrap_or_default();
        let mut rows = Vec::from_iter(0..groups.len());
        if !groups.is_sorted() {
            let mut firsts = HashMap::new();
            let first = |(row, group)| *firsts.entry(group).or_insert(row);
            let firsts = Vec::from_iter(groups.iter().enumerate().map(first));
            rows.sort_by_key(|&row| firsts[row]);
        }
        let ranges = rows.chunk_by(|&a, &b| groups[a] == groups[b]).scan(0, |next, group| {
            *next += group.len();
            Some(*next - group.len()..*next)
        });
        let ranges = ranges.collect();
        (rows, ranges)
    }

    /// The columns whose slopes vary by group, one row per observation.
    pub(crate) fn random_slopes(&self) -> ArrayView2<'_, f64> {
        self.random_slopes.t()
    }

    /// Whether the batch has nothing but predictors, responses and offsets.
    pub(super) fn is_plain(&self) -> bool {
        self.weights.is_none()
            && self.exposure.is_none()
            && self.given().is_none()
            && self.groups.is_none()
    }

    fn assemble(columns: Array2<f64>, response: Vec<f64>) -> Self {
        Self {
            random_slopes: Array2::zeros((0, response.len())),
            columns,
            response,
            offset: None,
            weights: None,
            trials: None,
            events: None,
            exposure: None,
            named: None,
            groups: None,
            labels: None,
            log_factorials: OnceLock::new(),
            triangle: OnceLock::new(),
        }
    }

    fn fitting(&self, name: &str, column: Array1<f64>) -> Result<Option<Vec<f64>>> {
        check_length(name, column.len(), self.len())?;
        Ok(Some(into_vec(column)))
    }

    fn without_caches(self) -> Self {
        Self { log_factorials: OnceLock::new(), triangle: OnceLock::new(), ..self }
    }
}

/// The values in order, without a copy if they are stored so.
fn into_vec(values: Array1<f64>) -> Vec<f64> {
    if !values.is_standard_layout() {
        return values.to_vec();
    }
    let length = values.len();
    let (mut stored, first) = values.into_raw_vec_and_offset();
    stored.drain(..first.unwrap_or(0));
    stored.truncate(length);
    stored
}

fn into_columns(values: Vec<f64>, columns: usize, rows: usize) -> Result<Array2<f64>> {
    let found = values.len();
    Array2::from_shape_vec((columns, rows), values).map_err(|_| {
        Error::invalid_argument("the number of values", found, format!("{columns} times {rows}"))
    })
}

pub(super) fn check_length(name: &str, found: usize, expected: usize) -> Result<()> {
    if found == expected { Ok(()) } else { Err(Error::invalid_argument(name, found, expected)) }
}

/// Names the first value that `is_allowed` refuses.
pub(super) fn check_column(
    name: &str,
    values: &[f64],
    requirement: &str,
    is_allowed: impl Fn(f64) -> bool,
) -> Result<()> {
    // Without an early exit the usual case vectorises.
    let is_sound = vectorized(
        #[inline(always)]
        || {
            let mut refused = 0u64;
            for &value in values {
                refused |= u64::from(!is_allowed(value));
            }
            refused == 0
        },
    );
    if is_sound {
        return Ok(());
    }
    let index = values.iter().take_while(|&&value| is_allowed(value)).count();
    Err(Error::invalid_row(index + 1, name, values[index], requirement))
}
