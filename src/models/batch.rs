//! The batch type of the built-in regressions.

use std::sync::OnceLock;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};

use crate::{Error, Result};

/// Rows of predictors, each with a response and, if wanted, an offset.
///
/// The model adds the intercept. Predictors need no centring or scaling.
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
        Ok(Self::assemble(columns, response.to_vec(), None))
    }

    /// Adds a known term to each row's linear predictor, such as the log of an exposure.
    ///
    /// # Errors
    /// If there is not one offset for each row.
    pub fn with_offset(self, offset: Array1<f64>) -> Result<Self> {
        check_length("the number of offsets", offset.len(), self.len())?;
        Ok(Self::assemble(self.columns, self.response, Some(offset.to_vec())))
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
        let columns = self.columns.select(Axis(1), &rows).as_standard_layout().into_owned();
        Ok(Self::assemble(columns, pick(&self.response), self.offset.as_ref().map(pick)))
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

    fn assemble(columns: Array2<f64>, response: Vec<f64>, offset: Option<Vec<f64>>) -> Self {
        Self {
            columns,
            response,
            offset,
            log_factorials: OnceLock::new(),
            triangle: OnceLock::new(),
        }
    }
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
    if values.iter().fold(true, |all, &value| all & is_allowed(value)) {
        return Ok(());
    }
    let index = values.iter().take_while(|&&value| is_allowed(value)).count();
    Err(Error::invalid_row(index + 1, name, values[index], requirement))
}
