//! The parameters of a model with normal effects, and the chain rule for them.
//!
//! The effects are `L z` for a standard normal `z`, so an sd of 0 is an ordinary point. A model
//! differentiates by its *working parameters*: the coefficients, the lower triangle of `L` row by
//! row, and the family's further parameters. They are as many as the declared ones, which have the
//! sds and correlations in place of `L`.

use ndarray::{Array2, ArrayViewMut2};

use super::small::{self, MAX_EFFECTS, Matrix, Vector, lower_entries, product, transpose};
use crate::parameters::correlation;
use crate::{Error, Parameters, Result};

/// How many parameters of each kind there are.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Layout {
    pub(super) coefficients: usize,
    pub(super) effects: usize,
    /// If not, the effects are standard normal, and `L` has no parameters.
    pub(super) learns_covariance: bool,
    pub(super) further: usize,
    /// Whether the last parameter is a scale whose working parameter is its log.
    pub(super) has_log_scale: bool,
}

/// One value of the parameters.
pub(super) struct Point<'a> {
    pub(super) layout: Layout,
    pub(super) coefficients: &'a [f64],
    /// `L`.
    pub(super) factor: Matrix,
    pub(super) further: &'a [f64],
    /// With `has_log_scale`, that scale and its log. Otherwise 1 and 0.
    pub(super) scale: f64,
    pub(super) log_scale: f64,
    sds: Vector,
    correlation_factor: Matrix,
}

/// A weighted sum of groups' derivatives by the working parameters.
pub(super) struct Sums {
    pub(super) gradient: Vec<f64>,
    /// Row after row, of which only the lower triangle is filled. Empty if it is not wanted.
    pub(super) hessian: Vec<f64>,
}

impl Sums {
    pub(super) fn new(len: usize, wants_hessian: bool) -> Self {
        Self {
            gradient: vec![0.0; len],
            hessian: vec![0.0; usize::from(wants_hessian) * len * len],
        }
    }

    pub(super) fn wants_hessian(&self) -> bool {
        !self.hessian.is_empty()
    }

    /// A row of second derivatives, up to the diagonal.
    #[inline(always)]
    pub(super) fn row(&mut self, index: usize) -> &mut [f64] {
        &mut self.hessian[index * self.gradient.len()..][..=index]
    }
}

/// Adds `sd_{effect}` for each effect, then `cor_{first}_{second}` for each pair, with `prefix`
/// before the effects' names.
pub(super) fn declare(parameters: Parameters, prefix: &str, effects: &[String]) -> Parameters {
    let pair = |(a, b): (usize, usize)| format!("cor_{prefix}{}_{}", effects[a], effects[b]);
    let sds = effects.iter().map(|effect| format!("sd_{prefix}{effect}"));
    sds.fold(parameters, Parameters::positive)
        .correlations(correlation::pairs(effects.len()).map(pair))
}

impl Layout {
    pub(super) fn check(self) -> Result<()> {
        if (1..=MAX_EFFECTS).contains(&self.effects) {
            return Ok(());
        }
        let requirement = format!("from 1 to {MAX_EFFECTS}");
        Err(Error::invalid_argument("the number of effects of a group", self.effects, requirement))
    }

    /// The number of sds and correlations, and of entries of `L`.
    pub(super) fn entries(self) -> usize {
        usize::from(self.learns_covariance) * self.effects * (self.effects + 1) / 2
    }

    pub(super) fn len(self) -> usize {
        self.coefficients + self.entries() + self.further
    }

    /// `None` if `theta` is no value of these parameters.
    pub(super) fn point(self, theta: &[f64]) -> Option<Point<'_>> {
        let size = self.effects;
        if theta.len() != self.len() || self.check().is_err() || theta.iter().any(|x| x.is_nan()) {
            return None;
        }
        let (coefficients, rest) = theta.split_at(self.coefficients);
        let (mut sds, mut correlation_factor) = ([1.0; MAX_EFFECTS], small::identity(size));
        if self.learns_covariance {
            sds = small::vector(size, |i| rest[i]);
        }
        if self.entries() > 1 {
            let factor = correlation::factor(&rest[size..self.entries()])?;
            correlation_factor = small::matrix(size, |i, j| factor[[i, j]]);
        }
        let factor = small::matrix(size, |i, j| sds[i] * correlation_factor[i][j]);
        let further = &rest[self.entries()..];
        let scale = further.last().copied().filter(|_| self.has_log_scale).unwrap_or(1.0);
        let log_scale = Some(scale.ln()).filter(|log| log.is_finite())?;
        Some(Point {
            layout: self,
            coefficients,
            factor,
            further,
            scale,
            log_scale,
            sds,
            correlation_factor,
        })
    }
}

impl Point<'_> {
    /// Adds `sums` to derivatives by the declared parameters.
    pub(super) fn add_declared(
        &self,
        sums: &Sums,
        gradient: &mut [f64],
        hessian: Option<ArrayViewMut2<'_, f64>>,
    ) {
        let (first, len) = (self.layout.coefficients, self.layout.len());
        let (jacobian, by_scale) = (self.jacobian(), [self.scale.recip()]);
        // The working parameters that a declared one moves, each with its slope.
        let moved = |declared: usize| {
            let (start, slopes) = match declared.checked_sub(first) {
                Some(index) if index < jacobian.nrows() => {
                    (first, jacobian.row(index).to_slice().expect("standard layout"))
                }
                Some(_) if declared + 1 == len => (declared, &by_scale[..]),
                Some(_) | None => (declared, &[1.0][..]),
            };
            (start..).zip(slopes.iter().copied())
        };
        for (declared, slope) in gradient.iter_mut().enumerate().take(len) {
            *slope += moved(declared).map(|(at, by)| by * sums.gradient[at]).sum::<f64>();
        }
        let Some(mut hessian) = hessian else { return };
        for (row, column) in (0..len).flat_map(|row| (0..=row).map(move |column| (row, column))) {
            for (i, left) in moved(row) {
                for (j, right) in moved(column) {
                    hessian[[row, column]] +=
                        left * right * sums.hessian[i.max(j) * len + i.min(j)];
                }
            }
        }
        for row in 0..self.layout.entries() {
            for column in 0..=row {
                let second = self.factor_curvature(row, column);
                let entries = lower_entries(self.layout.effects).zip(&sums.gradient[first..]);
                hessian[[first + row, first + column]] +=
                    entries.map(|((i, j), slope)| second[i][j] * slope).sum::<f64>();
            }
        }
        if self.layout.has_log_scale {
            hessian[[len - 1, len - 1]] -= sums.gradient[len - 1] / self.scale / self.scale;
        }
    }

    /// For each sd and correlation, the slopes of the entries of `L`.
    fn jacobian(&self) -> Array2<f64> {
        let count = self.layout.entries();
        let mut jacobian = Array2::zeros((count, count));
        for declared in 0..count {
            let slopes = match declared.checked_sub(self.layout.effects) {
                None => self.only_row(declared, &self.correlation_factor),
                Some(pair) => self.times_sds(&self.correlation_slope(pair)),
            };
            for (entry, (i, j)) in lower_entries(self.layout.effects).enumerate() {
                jacobian[[declared, entry]] = slopes[i][j];
            }
        }
        jacobian
    }

    /// The second derivative of `L` by two of the sds and correlations.
    fn factor_curvature(&self, later: usize, earlier: usize) -> Matrix {
        let size = self.layout.effects;
        match (later.checked_sub(size), earlier.checked_sub(size)) {
            (None, _) => small::ZERO,
            (Some(pair), None) => self.only_row(earlier, &self.correlation_slope(pair)),
            (Some(pair), Some(other)) => {
                let [left, right] = [pair, other].map(|pair| self.correlation_slope(pair));
                let cross = product(&left, &transpose(&right), size);
                let change = small::matrix(size, |i, j| -cross[i][j] - cross[j][i]);
                self.times_sds(&self.factor_change(&change))
            }
        }
    }

    fn correlation_slope(&self, pair: usize) -> Matrix {
        let pair = correlation::pairs(self.layout.effects).nth(pair);
        let is_pair = |i: usize, j: usize| f64::from(Some((i.min(j), i.max(j))) == pair);
        self.factor_change(&small::matrix(self.layout.effects, is_pair))
    }

    /// The lower triangular `D` with `D C' + C D' = change`, for the correlations' factor `C`.
    fn factor_change(&self, change: &Matrix) -> Matrix {
        let size = self.layout.effects;
        let inverse = small::invert_lower(&self.correlation_factor, size);
        let whitened = product(&product(&inverse, change, size), &transpose(&inverse), size);
        let share = |i: usize, j: usize| 0.5 * (f64::from(i > j) + f64::from(i >= j));
        let half = small::matrix(size, |i, j| share(i, j) * whitened[i][j]);
        product(&self.correlation_factor, &half, size)
    }

    fn only_row(&self, row: usize, source: &Matrix) -> Matrix {
        small::matrix(self.layout.effects, |i, j| if i == row { source[i][j] } else { 0.0 })
    }

    fn times_sds(&self, source: &Matrix) -> Matrix {
        small::matrix(self.layout.effects, |i, j| self.sds[i] * source[i][j])
    }
}
