//! What the summary's settings mean: its degree, and a fit without a sampler.

use ndarray::{Array1, Array2, ArrayView2};

use super::tuning::{AUTOMATIC_DEGREES, MAX_CUBIC_DIMENSION, MAX_QUADRATIC_DIMENSION, MAX_TERMS};
use super::{Absorbed, Design, LogDensity, Plan, absorb};
use crate::drawing::{Gaussian, Pilot, Rejection, Target};
use crate::likelihood::value_by_point;
use crate::math::linalg::gather;
use crate::math::polynomial::term_count;
use crate::proposal::{FittedProposal, PolynomialSummary};
use crate::{Draws, Error, Generator, Result, Warning};

impl PolynomialSummary {
    /// Fits the summary to any log-density on its own, searching from the moments of `guess`.
    ///
    /// # Errors
    /// If `guess` does not vary in every direction, there are too many coefficients, or the
    /// log-density is NaN, plus infinity, or minus infinity everywhere.
    pub fn fit_log_density(
        &self,
        guess: &Draws,
        log_density: impl Fn(&[f64]) -> f64 + Sync,
    ) -> Result<Box<dyn FittedProposal>> {
        self.fit_target(guess, &Function(&log_density))
    }

    fn fit_target(&self, guess: &Draws, target: &Function<'_>) -> Result<Box<dyn FittedProposal>> {
        let dimension = guess.names().len();
        let start = Gaussian::of_draws(guess)?;
        let plan = self.plan(dimension, || Ok(false))?.ok_or_else(|| {
            Error::invalid_argument("the dimension", dimension, "at most 58 without gradients")
        })?;
        let Absorbed { density, mut warnings, .. } =
            absorb(&Design::new(plan), None, &start, target, 1)?;
        warnings.extend(density.warning());
        let pilot = Pilot::explore(&density, density.drawing_gaussian(), &mut Generator::new(0))?;
        let rejection = Rejection::new(&pilot);
        if !rejection.is_accurate() {
            warnings.push(Warning::InexactDraws { pareto_k: pilot.pareto_k() });
        }
        Ok(Box::new(Fitted { density, pilot, rejection, warnings }))
    }

    /// How to fit in this many dimensions; `None` if that takes gradients and there are none.
    pub(crate) fn plan(
        &self,
        dimension: usize,
        has_gradient: impl FnOnce() -> Result<bool>,
    ) -> Result<Option<Plan>> {
        let automatic = AUTOMATIC_DEGREES.into_iter().find(|(most, ..)| dimension <= *most);
        match (self.degree, automatic) {
            (Some(degree @ 3..), _) if term_count(dimension, degree) > MAX_TERMS => {
                let name = format!(
                    "the number of coefficients of degree {degree} in {dimension} dimensions"
                );
                let requirement = format!("at most {}", MAX_TERMS);
                Err(Error::invalid_argument(name, term_count(dimension, degree), requirement))
            }
            (Some(degree @ 3..), _) | (None, Some((_, degree, false))) => {
                Ok(Some(Plan::values(dimension, degree)))
            }
            (None, Some((_, degree, true))) => {
                Ok(Some(Plan::values(dimension, degree).with_extra_degree()))
            }
            _ if dimension > MAX_CUBIC_DIMENSION && has_gradient()? => {
                Ok(Some(Plan::gradients(dimension)))
            }
            _ => Ok((dimension <= MAX_QUADRATIC_DIMENSION).then(|| Plan::values(dimension, 2))),
        }
    }
}

struct Function<'a>(&'a (dyn Fn(&[f64]) -> f64 + Sync));

impl Target for Function<'_> {
    fn raw_values(&self, points: ArrayView2<'_, f64>) -> Result<Array1<f64>> {
        Ok(value_by_point(points, self.0))
    }
}

struct Fitted {
    density: LogDensity,
    pilot: Pilot,
    rejection: Rejection,
    warnings: Vec<Warning>,
}

impl FittedProposal for Fitted {
    fn dimension(&self) -> usize {
        self.density.gaussian.dimension()
    }

    fn draw(&self, generator: &mut Generator, point: &mut [f64]) {
        let drawn = self.draw_many(generator, 1);
        point.iter_mut().zip(drawn).for_each(|(out, value)| *out = value);
    }

    fn draw_many(&self, generator: &mut Generator, count: usize) -> Array2<f64> {
        let drawn = self.rejection.draw(&self.density, count, generator);
        // It fails only where the weights are so uneven that `InexactDraws` has been raised.
        drawn.ok().flatten().unwrap_or_else(|| {
            let picks: Vec<usize> =
                (0..count).flat_map(|_| generator.resample(&self.pilot.shares, 1)).collect();
            gather(&self.pilot.points, &picks)
        })
    }

    fn warnings(&self) -> Vec<Warning> {
        self.warnings.clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    use ndarray::array;

    #[test]
    fn draws_are_finite_when_rejection_sampling_accepts_nothing() {
        let gaussian = |mean| Gaussian { mean: array![mean], factor: array![[1.0]] };
        let generator = &mut Generator::new(1);
        let pilot =
            Pilot::explore(&LogDensity::normal(gaussian(0.0)), gaussian(0.0), generator).unwrap();
        let (density, rejection) = (LogDensity::normal(gaussian(100.0)), Rejection::new(&pilot));
        assert_eq!(rejection.draw(&density, 5, generator).unwrap(), None);
        let fitted = Fitted { density, pilot, rejection, warnings: Vec::new() };
        let draws = fitted.draw_many(generator, 5);
        assert!(draws.dim() == (5, 1) && draws.iter().all(|x| x.abs() < 6.0), "{draws}");
    }
}
