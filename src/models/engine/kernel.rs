//! What the engine needs to know of a family: a row's log-likelihood given its linear predictors.

use std::fmt::Debug;

use pulp::{Arch, Simd, WithSimd};

use super::PlainKernel;
use crate::models::RegressionBatch;
use crate::{Parameters, Result, UnitSlice, Units};

/// A column that a regression reads besides the response, the offset and the weights.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ExtraColumn {
    /// See [`RegressionBatch::with_trials`].
    Trials,
    /// See [`RegressionBatch::with_events`].
    Events,
    /// See [`RegressionBatch::with_exposure`]. Its log is added to the offset.
    Exposure,
}

/// The highest derivative that is wanted.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::models) enum Order {
    Value,
    Gradient,
    Hessian,
}

impl Order {
    /// The columns that a kernel of this many variables fills: the value, the slope in each
    /// variable, then the lower triangle of second derivatives row by row.
    pub(in crate::models) fn columns(self, variables: usize) -> usize {
        match self {
            Self::Value => 1,
            Self::Gradient => 1 + variables,
            Self::Hessian => curvature_column(variables, variables, 0),
        }
    }
}

/// The column of the second derivative by variables `i` and `j`, where `j <= i`.
pub(in crate::models) fn curvature_column(variables: usize, i: usize, j: usize) -> usize {
    1 + variables + i * (i + 1) / 2 + j
}

/// Some rows at one point. Their number is a positive multiple of the widest register's lanes.
#[derive(Clone, Copy)]
pub(in crate::models) struct Rows<'a> {
    pub(in crate::models) response: &'a [f64],
    pub(in crate::models) given: &'a [f64],
    pub(in crate::models) derived: &'a [f64],
    /// A column for each linear predictor, end to end.
    pub(in crate::models) etas: &'a [f64],
    /// The parameters after the coefficients.
    pub(in crate::models) further: &'a [f64],
    /// Whether to leave out what [`RowKernel::add_constant`] adds.
    pub(in crate::models) omits_constant: bool,
}

impl Rows<'_> {
    pub(in crate::models) fn len(&self) -> usize {
        self.response.len()
    }
}

/// A row's log-likelihood as a function of its *variables*: the linear predictors, then the
/// further parameters.
pub(in crate::models) trait RowKernel: Debug + Send + Sync {
    /// Fills `out` with the columns that `order` asks for, end to end.
    fn evaluate(&self, order: Order, rows: Rows<'_>, out: &mut [f64]);

    /// Adds to those columns a costly part that is free of the linear predictors, which
    /// `evaluate` leaves out on request. An integral over a group's effects needs it only once.
    fn add_constant(&self, _order: Order, _rows: Rows<'_>, _out: &mut [f64]) {}

    /// Refuses a response that the family cannot take.
    fn check(&self, batch: &RegressionBatch) -> Result<()>;

    /// Refuses anything else that the family cannot take, also in rows to predict.
    fn check_inputs(&self, _batch: &RegressionBatch) -> Result<()> {
        Ok(())
    }

    fn linear_predictors(&self) -> usize {
        1
    }

    /// A name for each linear predictor, or none if the coefficients are named by their terms alone.
    fn labels(&self) -> Vec<String> {
        Vec::new()
    }

    fn further_parameters(&self) -> usize {
        0
    }

    /// Appends the further parameters.
    fn add_further(&self, parameters: Parameters) -> Parameters {
        parameters
    }

    fn extra_column(&self) -> Option<ExtraColumn> {
        None
    }

    fn named_column(&self) -> Option<&str> {
        None
    }

    /// Fills in what does not depend on the parameters, for [`Rows::derived`].
    fn derive(&self, _response: &[f64], _given: &[f64], derived: &mut [f64]) {
        derived.fill(0.0);
    }

    fn has_one_mode(&self) -> bool {
        false
    }

    /// Whether a group's effects are known to have a single mode, given the parameters.
    fn has_one_mode_in_effects(&self) -> bool {
        self.has_one_mode()
    }

    /// A faster way through a whole batch that has only predictors, responses and offsets.
    fn plain_kernel(&self) -> Option<&dyn PlainKernel> {
        None
    }

    /// See [`UnitLikelihood::condense`](crate::UnitLikelihood::condense).
    fn condense(&self, _units: UnitSlice<'_>, _terms: usize) -> Option<Units> {
        None
    }
}

/// A family with one linear predictor and at most one further parameter, written for vector
/// registers. `N` is the number of columns of [`Order::Hessian`].
pub(in crate::models) trait VectorRow<const N: usize = 3>: Copy {
    /// The exponential that the family needs. In a separate loop, more of them overlap.
    fn exponential<S: Simd>(self, simd: S, eta: S::f64s) -> S::f64s;

    /// Those columns, from the exponential, the linear predictor, and the response, given and
    /// derived numbers.
    fn expand<S: Simd>(self, simd: S, row: [S::f64s; 5]) -> [S::f64s; N];
}

/// [`RowKernel::evaluate`] for such a family.
pub(in crate::models) fn evaluate_in_vectors<F: VectorRow<N>, const N: usize>(
    family: F,
    order: Order,
    rows: Rows<'_>,
    out: &mut [f64],
) {
    match order {
        Order::Value => Arch::new().dispatch(InVectors::<F, N, 1>(family, rows, out)),
        Order::Gradient if N == 3 => Arch::new().dispatch(InVectors::<F, N, 2>(family, rows, out)),
        Order::Gradient => Arch::new().dispatch(InVectors::<F, N, 3>(family, rows, out)),
        Order::Hessian => Arch::new().dispatch(InVectors::<F, N, N>(family, rows, out)),
    }
}

/// The compiler drops the work for the columns that are not stored.
struct InVectors<'a, F, const N: usize, const COLUMNS: usize>(F, Rows<'a>, &'a mut [f64]);

impl<F: VectorRow<N>, const N: usize, const COLUMNS: usize> WithSimd
    for InVectors<'_, F, N, COLUMNS>
{
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(family, rows, out) = self;
        let count = rows.len() / S::F64_LANES;
        let [etas, response, given, derived] = [rows.etas, rows.response, rows.given, rows.derived]
            .map(|column| &S::as_simd_f64s(column).0[..count]);
        let out = &mut S::as_mut_simd_f64s(out).0[..COLUMNS * count];
        for (out, &eta) in out.iter_mut().zip(etas) {
            *out = family.exponential(simd, eta);
        }
        for i in 0..count {
            let found = family.expand(simd, [out[i], etas[i], response[i], given[i], derived[i]]);
            for column in 0..COLUMNS {
                out[column * count + i] = found[column];
            }
        }
    }
}
