//! Maps whole points between the user's scale and the unconstrained one.

use std::ops::Range;

use ndarray::{Array2, ArrayView1, ArrayView2, CowArray, Ix2};

use super::{Parameters, Support};
use crate::math::linalg::{rows, rows_mut};
use crate::{Error, Result};

impl Parameters {
    /// Each support with its ranges among the parameters and among the unconstrained coordinates.
    fn spans(&self) -> impl Iterator<Item = (Support, Range<usize>, Range<usize>)> + '_ {
        self.groups().scan(0, |next, (first, support)| {
            let free = *next..*next + support.dimension();
            *next = free.end;
            Some((support, first..first + support.len(), free))
        })
    }

    /// The number of unconstrained coordinates.
    pub(crate) fn dimension(&self) -> usize {
        self.supports.iter().map(|support| support.dimension()).sum()
    }

    /// For each unconstrained coordinate, the index of the parameter that it stands for.
    pub(crate) fn coordinate_owners(&self) -> Vec<usize> {
        self.spans().flat_map(|(_, span, free)| span.take(free.len())).collect()
    }

    pub(crate) fn coordinate_names(&self) -> Vec<String> {
        self.coordinate_owners().into_iter().map(|index| self.names[index].clone()).collect()
    }

    /// The names of the unconstrained coordinates whose index is chosen.
    pub(crate) fn coordinates_where(&self, is_chosen: &dyn Fn(usize) -> bool) -> Vec<String> {
        let names = self.coordinate_names().into_iter().enumerate();
        names.filter(|(index, _)| is_chosen(*index)).map(|(_, name)| name).collect()
    }

    /// Refuses a posterior that is unbounded along any coordinate.
    pub(crate) fn refuse_improper(&self, is_unbounded: &dyn Fn(usize) -> bool) -> Result<()> {
        let parameters = self.coordinates_where(is_unbounded);
        if parameters.is_empty() { Ok(()) } else { Err(Error::ImproperPosterior { parameters }) }
    }

    pub(crate) fn wrong_gradient(&self, coordinate: usize, given: f64, expected: f64) -> Error {
        let parameter = self.coordinate_names().swap_remove(coordinate);
        Error::WrongGradient { parameter, given, expected }
    }

    /// For each unconstrained coordinate, whether it passes through `exp`.
    pub(crate) fn logarithmic_coordinates(&self) -> Vec<bool> {
        let flags = |(support, _, free): (Support, _, Range<usize>)| {
            let plain = usize::from(support.is_real() || matches!(support, Support::Ordered(_)));
            (0..free.len()).map(move |index| index >= plain)
        };
        self.spans().flat_map(flags).collect()
    }

    pub(crate) fn constrain(&self, free: &[f64], theta: &mut [f64]) {
        for (support, span, coordinates) in self.spans() {
            support.constrain(&free[coordinates], &mut theta[span]);
        }
    }

    /// One unconstrained point on the user's scale.
    pub(crate) fn constrained(&self, free: ArrayView1<'_, f64>) -> Vec<f64> {
        let mut theta = vec![0.0; self.len()];
        self.constrain(&free.to_vec(), &mut theta);
        theta
    }

    /// Brings `theta` up to date after the coordinates `moved`, and lists the parameters affected.
    pub(crate) fn constrain_changed(
        &self,
        free: &[f64],
        moved: &[usize],
        theta: &mut [f64],
        changed: &mut Vec<usize>,
    ) {
        changed.clear();
        if self.supports.len() == self.len() {
            // No groups, so each parameter has the coordinate of the same index.
            for &index in moved {
                self.supports[index].constrain(&free[index..=index], &mut theta[index..=index]);
            }
            changed.extend(moved);
            return;
        }
        let is_moved = |at: &Range<usize>| moved.iter().any(|index| at.contains(index));
        for (support, span, at) in self.spans().filter(|(_, _, at)| is_moved(at)) {
            support.constrain(&free[at], &mut theta[span.clone()]);
            changed.extend(span);
        }
    }

    /// The rows of `free` on the user's scale, in standard layout.
    pub(crate) fn constrain_rows<'a>(&self, free: ArrayView2<'a, f64>) -> CowArray<'a, f64, Ix2> {
        if free.is_standard_layout() && self.supports.iter().all(|support| support.is_real()) {
            return free.into();
        }
        let mut thetas = Array2::zeros((free.nrows(), self.len()));
        for (free, theta) in rows(&free.as_standard_layout()).zip(rows_mut(&mut thetas)) {
            self.constrain(free, theta);
        }
        thetas.into()
    }

    pub(crate) fn unconstrain_rows(&self, thetas: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        let mut points = Array2::zeros((thetas.nrows(), self.dimension()));
        let thetas = thetas.as_standard_layout();
        for (row, (theta, free)) in rows(&thetas).zip(rows_mut(&mut points)).enumerate() {
            for (support, span, coordinates) in self.spans() {
                let free = &mut free[coordinates];
                support.unconstrain(&theta[span.clone()], free);
                if !free.iter().all(|x| x.is_finite()) {
                    let name =
                        format!("{} in draw {}", self.names[span.clone()].join(", "), row + 1);
                    let requirement = format!("inside {support}");
                    let value = format!("{:?}", &theta[span]);
                    return Err(Error::invalid_argument(name, value, requirement));
                }
            }
        }
        Ok(points)
    }

    pub(crate) fn log_jacobian(&self, free: &[f64]) -> f64 {
        self.spans().map(|(support, _, coordinates)| support.log_jacobian(&free[coordinates])).sum()
    }

    pub(crate) fn add_jacobian_gradient(&self, free: &[f64], out: &mut [f64]) {
        for (support, _, at) in self.spans() {
            support.add_jacobian_gradient(&free[at.clone()], &mut out[at]);
        }
    }

    /// Turns a gradient by `theta` into one by the unconstrained coordinates.
    pub(crate) fn pull_back(&self, free: &[f64], theta: &[f64], gradient: &[f64], out: &mut [f64]) {
        for (support, span, at) in self.spans() {
            let (free, theta) = (&free[at.clone()], &theta[span.clone()]);
            support.pull_back(free, theta, &gradient[span], &mut out[at]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::factor::cholesky;
    use approx::assert_abs_diff_eq;
    use ndarray::{Array1, Axis, array};

    fn every_kind() -> Parameters {
        Parameters::new()
            .real("a")
            .bounded("b", 2.0, f64::INFINITY)
            .bounded("c", f64::NEG_INFINITY, -1.0)
            .bounded("d", -3.0, 5.0)
            .ordered(["e", "f", "g"])
            .simplex(["h", "i", "j", "k"])
            .correlations(["l", "m", "n", "o", "p", "q"])
    }

    const FREE: [f64; 16] =
        [0.3, -1.2, 0.7, 1.5, -0.4, 0.2, -2.0, 0.9, -0.6, 0.1, 0.5, -0.8, 0.2, 1.1, -0.3, 0.6];

    fn slopes(function: impl Fn(&[f64]) -> f64) -> Array1<f64> {
        Array1::from_shape_fn(FREE.len(), |i| {
            let (mut above, mut below) = (FREE, FREE);
            above[i] += 1e-6;
            below[i] -= 1e-6;
            (function(&above) - function(&below)) / 2e-6
        })
    }

    fn theta_at(free: &[f64]) -> [f64; 17] {
        let mut theta = [0.0; 17];
        every_kind().constrain(free, &mut theta);
        theta
    }

    #[test]
    fn unconstraining_undoes_constraining() {
        let theta = Array1::from(theta_at(&FREE).to_vec()).insert_axis(Axis(0));
        let back = every_kind().unconstrain_rows(theta.view()).unwrap();
        assert_abs_diff_eq!(back.as_slice().unwrap(), &FREE[..], epsilon = 1e-12);
    }

    #[test]
    fn jacobian_and_gradients_match_finite_differences() {
        let parameters = every_kind();
        let mut jacobian = Array2::zeros((16, 16));
        for (row, owner) in parameters.coordinate_owners().into_iter().enumerate() {
            jacobian.row_mut(row).assign(&slopes(|free| theta_at(free)[owner]));
        }
        let factor = cholesky(jacobian.dot(&jacobian.t()).view()).unwrap();
        let log_determinant = factor.diag().mapv(f64::ln).sum();
        assert_abs_diff_eq!(parameters.log_jacobian(&FREE), log_determinant, epsilon = 1e-6);

        let weights: Vec<f64> = (0..17).map(|i| f64::from(i * i) / 20.0 - 2.0).collect();
        let expected = slopes(|free| {
            let linear: f64 = theta_at(free).iter().zip(&weights).map(|(t, w)| t * w).sum();
            linear + parameters.log_jacobian(free)
        });
        let mut found = [0.0; 16];
        parameters.pull_back(&FREE, &theta_at(&FREE), &weights, &mut found);
        parameters.add_jacobian_gradient(&FREE, &mut found);
        assert_abs_diff_eq!(&found[..], expected.as_slice().unwrap(), epsilon = 1e-6);
    }

    #[test]
    fn extreme_coordinates_stay_strictly_inside() {
        for extreme in [-1e300, -800.0, -40.0, 40.0, 800.0, 1e300] {
            let t = theta_at(&[extreme; 16]);
            assert!(t.iter().all(|x| x.is_finite()));
            assert!(t[1] > 2.0 && t[2] < -1.0 && t[3] > -3.0 && t[3] < 5.0);
            assert!(t[4] < t[5] && t[5] < t[6]);
            assert!(t[7..11].iter().all(|&share| share > 0.0 && share < 1.0));
            assert!(t[11..].iter().all(|correlation| correlation.abs() < 1.0));
            assert!(crate::parameters::correlation::factor(&t[11..]).is_some());
        }
    }

    #[test]
    fn a_draw_outside_its_support_is_named() {
        let parameters = Parameters::new().positive("sigma");
        let error = parameters.unconstrain_rows(array![[1.0], [-2.0]].view()).unwrap_err();
        assert_eq!(error.to_string(), "sigma in draw 2 must be inside (0, inf), but is [-2.0]");
    }
}
