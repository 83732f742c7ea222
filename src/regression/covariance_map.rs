//! How the groups' sds and correlations change when their effects are centred elsewhere.
//!
//! The effects `u` become `A u`, so their covariance `S` becomes `A S A'`. That map has the
//! determinant 1, and for `K` effects `dS` is proportional to the product of the sds to the power `K`.

use ndarray::{Array1, Array2, ArrayView1, Axis};

use super::model::Model;
use crate::formula::Design;
use crate::math::linalg::product;
use crate::parameters::correlation;

#[derive(Debug, Clone)]
pub(super) struct CovarianceMap {
    /// The place of the first sd among the parameters. The correlations follow the sds.
    first: usize,
    /// `A`.
    pub(super) matrix: Array2<f64>,
}

impl CovarianceMap {
    /// `None` if it would change nothing.
    pub(super) fn new(model: &Model, matrix: Array2<f64>) -> Option<Self> {
        (matrix != Array2::<f64>::eye(matrix.nrows()))
            .then(|| Self { first: model.coefficients(), matrix })
    }

    /// From the effects that are fitted to those of the formula.
    pub(super) fn to_formula(design: &Design, model: &Model) -> Option<Self> {
        Self::new(model, design.fitted_effects()?.inverse())
    }

    /// From the effects that one design fits to those of another.
    pub(super) fn between(from: &Design, to: &Design, model: &Model) -> Option<Self> {
        let matrix = match (from.fitted_effects(), to.fitted_effects()) {
            (Some(from), Some(to)) if from.centres == to.centres => return None,
            (Some(from), Some(to)) => product(to.matrix().view(), from.inverse().view()),
            (Some(from), None) => from.inverse(),
            (None, to) => to?.matrix(),
        };
        Self::new(model, matrix)
    }

    fn side(&self) -> usize {
        self.matrix.nrows()
    }

    fn split<'a>(&self, theta: &'a [f64]) -> (&'a [f64], &'a [f64]) {
        let count = self.side() * (self.side() + 1) / 2;
        theta[self.first..][..count].split_at(self.side())
    }

    /// Maps the sds and correlations among `theta`, and returns the log of the Jacobian. That is not
    /// finite if they are those of no covariance.
    pub(super) fn apply(&self, theta: &mut [f64]) -> f64 {
        let (sds, correlations) = self.split(theta);
        let Some(factor) = correlation::factor(correlations) else { return f64::NAN };
        // By way of the factor, so that no variance comes out negative.
        let scaled = factor * ArrayView1::from(sds).insert_axis(Axis(1));
        let mut factor = product(self.matrix.view(), scaled.view());
        let (side, mut log_jacobian) = (self.side(), 0.0);
        for (mut row, sd) in factor.rows_mut().into_iter().zip(&mut theta[self.first..]) {
            let length = row.fold(0.0, |length: f64, entry| length.hypot(*entry));
            log_jacobian += side as f64 * (*sd / length).ln();
            *sd = length;
            row /= length;
        }
        let limit = 1f64.next_down();
        for ((i, j), entry) in correlation::pairs(side).zip(&mut theta[self.first + side..]) {
            *entry = factor.row(i).dot(&factor.row(j)).clamp(-limit, limit);
        }
        log_jacobian
    }

    /// Turns a gradient by the `mapped` parameters into one by `theta`.
    fn pull_back(&self, theta: &[f64], mapped: &[f64], gradient: &mut [f64]) {
        let (side, pairs) = (self.side(), correlation::pairs(self.side()));
        let ((sds, correlations), (by_sds, by_correlations)) =
            (self.split(mapped), self.split(gradient));
        let by_variances = Array1::from_shape_fn(side, |i| by_sds[i] / (2.0 * sds[i]));
        let mut by_mapped = Array2::from_diag(&by_variances);
        for ((i, j), (slope, correlation)) in
            pairs.clone().zip(by_correlations.iter().zip(correlations))
        {
            for (i, j) in [(i, j), (j, i)] {
                by_mapped[[i, j]] = slope / (2.0 * sds[i] * sds[j]);
                by_mapped[[i, i]] -= slope * correlation / (2.0 * sds[i] * sds[i]);
            }
        }
        let half = product(by_mapped.view(), self.matrix.view());
        let by_covariance = product(self.matrix.t(), half.view()) * 2.0;
        let ((sds, correlations), gradient) = (self.split(theta), &mut gradient[self.first..]);
        (0..side).for_each(|i| gradient[i] = by_covariance[[i, i]] * sds[i]);
        for (place, ((i, j), correlation)) in (side..).zip(pairs.zip(correlations)) {
            gradient[place] = by_covariance[[i, j]] * sds[i] * sds[j];
            gradient[i] += by_covariance[[i, j]] * correlation * sds[j];
            gradient[j] += by_covariance[[i, j]] * correlation * sds[i];
        }
    }

    /// The same for a log-density, which gains the log of the Jacobian.
    pub(super) fn pull_back_density(&self, theta: &[f64], mapped: &[f64], gradient: &mut [f64]) {
        let (sds, power) = (self.first..self.first + self.side(), self.side() as f64);
        sds.clone().for_each(|sd| gradient[sd] -= power / mapped[sd]);
        self.pull_back(theta, mapped, gradient);
        sds.for_each(|sd| gradient[sd] += power / theta[sd]);
    }

    /// The mapped parameters, and their slopes (rows) by `theta` (columns).
    pub(super) fn linearised(&self, theta: &[f64]) -> (Vec<f64>, Array2<f64>) {
        let (mut mapped, mut slopes) = (theta.to_vec(), Array2::eye(theta.len()));
        self.apply(&mut mapped);
        crate::math::linalg::rows_mut(&mut slopes)
            .for_each(|row| self.pull_back(theta, &mapped, row));
        (mapped, slopes)
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn the_map_its_slopes_and_its_jacobian_agree_with_differences() {
        let matrix = array![[1.0, 2.5, 6.25], [0.0, 1.0, 5.0], [0.0, 0.0, 1.0]];
        let (map, theta) =
            (CovarianceMap { first: 1, matrix }, [7.0, 1.5, 0.4, 0.1, -0.3, 0.2, 0.5, 9.0]);
        let at = |index: usize, step: f64| {
            let mut moved = theta;
            moved[index] += step;
            (map.apply(&mut moved), Array1::from(moved.to_vec()))
        };
        let (mapped, slopes) = map.linearised(&theta);
        // The variance of u2 + 5 u3.
        assert!((mapped[2].powi(2) - (0.16 + 0.25 + 2.0 * 5.0 * 0.5 * 0.04)).abs() < 1e-14);
        let mut gradient = [0.0; 8];
        map.pull_back_density(&theta, &mapped, &mut gradient);
        for (index, slope) in gradient.iter().enumerate() {
            let ((log_above, above), (log_below, below)) = (at(index, 1e-6), at(index, -1e-6));
            assert!(((above - below) / 2e-6 - slopes.column(index)).abs().sum() < 1e-7);
            assert!(((log_above - log_below) / 2e-6 - slope).abs() < 1e-6);
        }
        let square =
            crate::math::factor::cholesky(product(slopes.view(), slopes.t()).view()).unwrap();
        assert!((square.diag().ln().sum() - at(0, 0.0).0).abs() < 1e-9);
    }
}
