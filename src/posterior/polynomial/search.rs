//! Fits a Gaussian to a log-density by damped Newton steps.

use ndarray::{Array1, Array2, Axis};

use super::design::{Design, Observed};
use super::tuning::*;
use crate::Result;
use crate::drawing::{Gaussian, Target};
use crate::math::factor::{cholesky, symmetric_eigen};
use crate::math::linalg::{apply, product};
use crate::math::quadratic::Quadratic;
use crate::math::scalar::{quantile, sorted};
use crate::math::simd::maximum;

/// The Gaussian that a fitted quadratic stands for, relative to the one that it was fitted in.
#[derive(Clone)]
pub(super) struct Newton {
    /// The curvature's eigenvectors, in columns, and its safeguarded eigenvalues.
    axes: Array2<f64>,
    curvatures: Array1<f64>,
    step: Array1<f64>,
    /// The step's length in the new Gaussian's sds.
    length: f64,
    /// The root mean square of what the quadratic misses.
    pub(super) misfit: f64,
    /// Whether the quadratic is a proper normal density, and good as far as its peak.
    pub(super) is_exact: bool,
}

impl Newton {
    pub(super) fn new(quadratic: &Quadratic, misfit: f64, points: usize) -> Option<Self> {
        let (raw, axes) = symmetric_eigen((-&quadratic.hessian).view())?;
        let noise = CURVATURE_NOISE * misfit * (raw.len() as f64 / points as f64).sqrt();
        let floor =
            (CURVATURE_FLOOR_PER_MISFIT * misfit).clamp(CURVATURE_FLOOR.0, CURVATURE_FLOOR.1);
        let slopes = apply(axes.t(), quadratic.slope.view());
        let step_curvatures =
            raw.mapv(|value| value.abs().max(floor).max(if noise > 1.0 { noise } else { 0.0 }));
        let along = &slopes / &step_curvatures;
        let reach = 1.0 + along.dot(&along).sqrt();
        let is_exact = raw[0] >= floor && misfit * reach * reach < MAX_RELATIVE_MISFIT * raw[0];
        let curvatures = raw.mapv(|value| value.max(if noise > 1.0 { 1.0 } else { floor }));
        let length = along.dot(&slopes).sqrt();
        let step = apply(axes.view(), along.view());
        length.is_finite().then_some(Self { axes, curvatures, step, length, misfit, is_exact })
    }

    /// Whether the step is negligible, or no larger than the noise of a rough fit.
    pub(super) fn has_converged(&self) -> bool {
        let slack = 1.0 + self.misfit.min(MAX_TOLERATED_MISFIT);
        self.length < CONVERGED_STEP * slack
            && self.largest_log_change() < CONVERGED_LOG_VARIANCE * slack
    }

    /// Whether the step ends among the design's points.
    pub(super) fn is_short(&self) -> bool {
        self.step.dot(&self.step).sqrt() <= TRUSTED_STEP
    }

    fn largest_log_change(&self) -> f64 {
        self.curvatures.iter().map(|value| value.ln().abs()).fold(0.0, f64::max)
    }

    /// The same, changing no log variance by more than one round may.
    fn limited(&self) -> Self {
        let limit = MAX_LOG_VARIANCE_STEP;
        Self { curvatures: self.curvatures.clamp((-limit).exp(), limit.exp()), ..self.clone() }
    }

    /// How far the new Gaussian reaches, in the old one's sds, beyond the old one's reach.
    pub(super) fn reach(&self) -> f64 {
        self.step.dot(&self.step).sqrt()
            + BULK_RADIUS * (self.curvatures[0].powf(-0.5) - 1.0).max(0.0)
    }

    /// The new Gaussian, or one a `share` of the way there.
    pub(super) fn gaussian(&self, old: &Gaussian, share: f64) -> Gaussian {
        let root = &self.axes * &self.curvatures.powf(-0.5 * share);
        // Curvatures more than 1e15 apart defeat the factorisation; get there in two rounds.
        match cholesky(product(root.view(), root.t()).view()) {
            Some(factor) => old.compose(&Gaussian { mean: &self.step * share, factor }),
            None if share > 1e-3 => self.gaussian(old, share / 2.0),
            None => old.clone(),
        }
    }
}

/// Where a search stands after a round.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Progress {
    /// The Gaussian that was observed will do.
    Settled,
    Moving,
    /// The rounds ran out far from the goal.
    Failed,
}

pub(crate) struct Search<'a> {
    design: &'a Design,
    target: &'a dyn Target,
    pub(crate) gaussian: Gaussian,
    pub(super) rounds: usize,
    near_rounds: usize,
    widenings: usize,
    /// The last round's change in the Gaussian's log volume.
    growth: f64,
    /// The last Gaussian with a finite value, with its best point and the value there.
    last_finite: Option<(Gaussian, Array1<f64>, f64)>,
    /// Whether a jump has landed where the density is zero.
    has_overshot: bool,
}

impl<'a> Search<'a> {
    pub(crate) fn new(design: &'a Design, target: &'a dyn Target, gaussian: Gaussian) -> Self {
        Self {
            design,
            target,
            gaussian,
            rounds: 0,
            near_rounds: 0,
            widenings: 0,
            growth: 0.0,
            last_finite: None,
            has_overshot: false,
        }
    }

    /// Evaluates the target around the current Gaussian, and moves the Gaussian if need be.
    pub(crate) fn round(&mut self) -> Result<Progress> {
        let observed = self.design.observe(self.target, &self.gaussian)?;
        self.advance(&observed, self.newton(&observed).as_ref())
    }

    /// `None` if too few values are finite to fit anything.
    pub(super) fn newton(&self, observed: &Observed) -> Option<Newton> {
        let (count, top) =
            (observed.values.len(), observed.values.fold(f64::MIN, |top, &x| top.max(x)));
        if observed.values.iter().filter(|value| value.is_finite()).count() * POINTS_PER_FINITE
            < count
        {
            return None;
        }
        let plain = observed.is_finite().then(|| self.design.fit_quadratic(observed));
        let usable = || (USABLE_RELATIVE_MISFIT * observed.values.std(0.0)).max(IRREGULAR_MISFIT);
        let (mut quadratic, misfit) = plain.filter(|fit| fit.1 < usable()).unwrap_or_else(|| {
            self.design.fit_quadratic(&compress_tails(observed, self.gaussian.dimension()))
        });
        let temperature = (MIN_RELATIVE_NAT * top.abs()).max(1.0);
        quadratic.slope /= temperature;
        quadratic.hessian /= temperature;
        Newton::new(&quadratic, misfit / temperature, count)
    }

    /// Moves the Gaussian, unless the search has ended there.
    pub(super) fn advance(
        &mut self,
        observed: &Observed,
        newton: Option<&Newton>,
    ) -> Result<Progress> {
        self.rounds += 1;
        let values = observed.values.as_slice().expect("contiguous");
        let top = maximum(values);
        let best = values.iter().position(|&value| value == top).unwrap_or(0);
        let best = self.gaussian.point(self.design.points.row(best));
        let now = top.is_finite().then(|| (self.gaussian.clone(), best.clone(), top));
        let last_finite = std::mem::replace(&mut self.last_finite, now);
        let next = match newton {
            None if let Some((gaussian, best, top)) = last_finite.filter(|_| !top.is_finite()) => {
                self.has_overshot = true;
                let beyond = std::mem::replace(&mut self.gaussian, gaussian);
                let next = Gaussian { mean: beyond.mean, ..self.gaussian.clone() };
                self.line_search(next, best, top)?
            }
            None if top.is_finite() => Gaussian { mean: best, ..self.gaussian.scaled(SHRINKING) },
            None if self.widenings < WIDENING.1 && self.rounds < MAX_ROUNDS => {
                self.widenings += 1;
                self.gaussian.scaled(WIDENING.0)
            }
            None => return Err(self.target.fault(self.gaussian.mean.view(), f64::NEG_INFINITY)),
            Some(newton) if newton.has_converged() => return Ok(Progress::Settled),
            Some(newton) if newton.is_exact && !self.has_overshot => {
                newton.gaussian(&self.gaussian, 1.0)
            }
            Some(newton) => {
                let is_far = newton.length > TRUSTED_STEP;
                let growth = -newton.curvatures.ln().sum() / 2.0;
                let keeps_growing = growth > STEADY_GROWTH.0 && self.growth > STEADY_GROWTH.1;
                let is_near =
                    !is_far && !keeps_growing && newton.largest_log_change() < NEAR_LOG_VARIANCE;
                self.near_rounds += usize::from(is_near);
                if self.near_rounds >= MAX_NEAR_ROUNDS && !is_far {
                    return Ok(Progress::Settled);
                }
                let is_damped = is_near && self.near_rounds > UNDAMPED_NEAR_ROUNDS;
                let next =
                    newton.limited().gaussian(&self.gaussian, if is_damped { 0.5 } else { 1.0 });
                self.growth = next.log_determinant() - self.gaussian.log_determinant();
                if is_far { self.line_search(next, best, top)? } else { next }
            }
        };
        if top.is_finite() && (self.rounds >= MAX_ROUNDS || !next.is_valid()) {
            return Ok(Progress::Failed);
        }
        self.gaussian = next;
        Ok(Progress::Moving)
    }

    /// Centres `next` on the highest point along the way to it, or on `best` if that is higher.
    fn line_search(&self, next: Gaussian, best: Array1<f64>, at_best: f64) -> Result<Gaussian> {
        let lengths =
            Array1::from_shape_fn(LINE_SEARCH.0, |k| 2f64.powf((k as f64 - LINE_SEARCH.1) / 2.0))
                .insert_axis(Axis(1));
        let points = lengths * (&next.mean - &self.gaussian.mean) + &self.gaussian.mean;
        let values = self.target.probe(points.view())?.to_vec();
        let top = maximum(&values);
        let index = values.iter().position(|&value| value == top).unwrap_or(0);
        // Moving to a design point adds an error of about one sd in each of the P directions, so it
        // must be higher by P nats.
        let is_beaten = at_best > top + next.dimension() as f64;
        Ok(Gaussian { mean: if is_beaten { best } else { points.row(index).to_owned() }, ..next })
    }
}

/// Compresses the values far below the highest, so that a few points in a steep tail, or at minus
/// infinity, cannot dictate the quadratic.
pub(super) fn compress_tails(observed: &Observed, dimension: usize) -> Observed {
    let finite = sorted(observed.values.iter().copied().filter(|value| value.is_finite()));
    let top = quantile(&finite, 1.0);
    let half = dimension as f64 / 2.0;
    let start = (half + COMPRESSION_START.0 * half.sqrt() + COMPRESSION_START.1)
        .max(COMPRESSION_MEDIANS * (top - quantile(&finite, 0.5)))
        .min(MAX_COMPRESSED.0);
    let compress =
        |drop: f64| if drop <= start { drop } else { start * (1.0 + (drop / start).ln()) };
    let deepest = MAX_COMPRESSED_FALL * start;
    let values = observed
        .values
        .mapv(|value| top.max(-MAX_COMPRESSED.0) - compress(top - value).min(deepest));
    let gradients = observed.gradients.clone().map(|mut gradients| {
        for (mut gradient, value) in gradients.rows_mut().into_iter().zip(&observed.values) {
            let damping =
                (start / (top - value)).min(1.0) * f64::from(compress(top - value) < deepest);
            gradient.mapv_inplace(|slope| {
                (slope.clamp(f64::MIN, f64::MAX) * damping)
                    .clamp(-MAX_COMPRESSED.1, MAX_COMPRESSED.1)
            });
        }
        gradients
    });
    Observed { values, gradients }
}
