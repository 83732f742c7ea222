//! Draws from the kept-rows posterior, using the fewest units that pass a check.

use std::cell::Cell;

use ndarray::{Array1, ArrayView1, ArrayView2};

use super::checks::{check_propriety, unidentified};
use super::estimator::{Model, Objective};
use super::newton::Optimum;
use super::reduction::{check_points, reduced};
use super::tuning::{ABOVE_KINK, ABOVE_MODE, CHECK_POINTS, FEWEST_COSTLY_NUMBERS, WARNING_ERROR};
use crate::drawing::{self, CostlyPosterior, Lenient, Quartic, Simulation, Target, TargetKind};
use crate::math::linalg::evenly_spaced;
use crate::posterior::data::DataTerm;
use crate::warning::add_new_kinds;
use crate::{Error, Generator, Gradients, Parameters, Result, Warning};

/// Draws, and what making them showed.
#[derive(Debug, Clone)]
pub(super) struct Outcome {
    pub(super) points: ndarray::ArcArray2<f64>,
    pub(super) warnings: Vec<Warning>,
    /// The log of the integral of the likelihood times the prior as it is given.
    pub(super) log_mass: Option<f64>,
    pub(super) measured_error: f64,
    pub(super) pareto_k: f64,
}

/// A density that is zero wherever it would exceed its mode. That happens far from the mode, where
/// a quadratic that curves upwards outgrows the kept units.
struct Capped<'a> {
    density: &'a dyn Target,
    ceiling: f64,
    /// Whether any point has been cut off.
    was_hit: Cell<bool>,
}

impl Capped<'_> {
    fn cut(&self, values: Array1<f64>) -> Array1<f64> {
        self.was_hit.update(|before| before || values.iter().any(|&value| value > self.ceiling));
        values.mapv_into(|value| if value > self.ceiling { f64::NEG_INFINITY } else { value })
    }
}

impl Target for Capped<'_> {
    fn raw_values(&self, points: ArrayView2<'_, f64>) -> Result<Array1<f64>> {
        Ok(self.cut(self.density.raw_values(points)?))
    }

    fn raw_gradients(&self, points: ArrayView2<'_, f64>) -> Result<Option<Gradients>> {
        Ok(self.density.raw_gradients(points)?.map(|(values, slopes)| (self.cut(values), slopes)))
    }

    fn fault(&self, point: ArrayView1<'_, f64>, value: f64) -> Error {
        self.density.fault(point, value)
    }
}

impl DataTerm for Quartic {
    fn values(&self, points: ArrayView2<'_, f64>) -> Result<Array1<f64>> {
        Ok(self.evaluate(points, false).0)
    }

    fn gradients(&self, points: ArrayView2<'_, f64>) -> Result<Option<Gradients>> {
        Ok(Some(self.evaluate(points, true)))
    }
}

impl CostlyPosterior for Model<'_> {
    fn parameters(&self) -> &Parameters {
        self.parameters
    }

    fn with_likelihood<'a>(&'a self, likelihood: Option<&'a Quartic>) -> Box<dyn Target + 'a> {
        Box::new(likelihood.map_or_else(|| self.prior_alone(), |quartic| self.posterior(quartic)))
    }
}

fn draw(
    objective: Objective<'_>,
    optimum: &Optimum,
    count: usize,
    is_noisy: &dyn Fn() -> Result<bool>,
    generator: &mut Generator,
) -> Result<Simulation> {
    let Objective { model, estimator } = objective;
    let (density, gaussian) = (objective.density(), optimum.gaussian());
    // A model may overflow far out, where the envelope reaches, but not in the posterior's bulk.
    density.values(check_points(&gaussian.scaled(0.5), generator).view())?;
    let margin = if optimum.has_kinks { ABOVE_KINK } else { ABOVE_MODE };
    let peak = optimum.expansion.total.constant + margin;
    let ceiling = if estimator.quadratics.is_some() { peak } else { f64::INFINITY };
    let target = Capped { density: &Lenient(&density), ceiling, was_hit: Cell::new(false) };
    let is_costly =
        model.units.has_costly_units() && estimator.sample.values() >= FEWEST_COSTLY_NUMBERS;
    let costly = is_costly.then_some(&model as &dyn CostlyPosterior);
    let kind = TargetKind::KeptRows { costly, exceeds_mode: &target.was_hit, is_noisy };
    drawing::draw(&target, kind, &gaussian, count, generator)
}

/// `count` draws from the posterior whose mode is `optimum`.
pub(super) fn outcome(
    full: Objective<'_>,
    optimum: &Optimum,
    count: usize,
    generator: &mut Generator,
) -> Result<Outcome> {
    let (Objective { model, estimator }, gaussian) = (full, optimum.gaussian());
    check_propriety(full, &gaussian)?;
    let is_noisy = || {
        let points = check_points(&gaussian, &mut Generator::new(model.seed));
        Ok(estimator.noise(model, &gaussian, points.view())?.of_estimator >= WARNING_ERROR)
    };
    let (wanted, mut fewest) = (count.max(CHECK_POINTS), 0);
    let mut sample = loop {
        let Some(few) = reduced(full, optimum, fewest, generator)? else {
            break draw(full, optimum, wanted, &is_noisy, generator)?;
        };
        let drawn = draw(
            model.of(&few.estimator),
            optimum,
            wanted.max(few.checks()),
            &is_noisy,
            generator,
        )?;
        if !drawn.is_reliable {
            fewest = estimator.sample.len();
        } else if few.passes(full, &gaussian, &drawn.points)? {
            break drawn;
        } else {
            fewest = 4 * few.estimator.sample.len().max(fewest).max(1);
        }
    };
    let measured_error = estimator.error_at_draws(model, optimum, &sample.points)?;
    let mut warnings = Vec::from_iter(unidentified(full, optimum).filter(|_| !optimum.has_kinks));
    let pareto_k = drawing::pareto_k(&sample.log_weights);
    warnings.extend((!sample.is_reliable).then_some(Warning::InexactDraws { pareto_k }));
    let theta = optimum.expansion.local.declared.mean.to_vec();
    let raised = estimator.sample.map_blocks(|block| model.units.warnings(&theta, block.piece().0));
    add_new_kinds(&mut warnings, raised.concat());
    if count < sample.points.nrows() {
        sample.points = evenly_spaced(&sample.points, count);
    }
    let log_mass = Some(sample.log_mass).filter(|mass| mass.is_finite() && sample.is_reliable);
    let points = sample.points.into_shared();
    Ok(Outcome { points, warnings, log_mass, measured_error, pareto_k })
}
