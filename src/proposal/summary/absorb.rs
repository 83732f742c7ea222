//! Takes one more term of the log-density into the summary.

use ndarray::{Array1, ArrayView1, ArrayView2};

use super::LogDensity;
use super::design::{Design, Fit, Observed};
use super::hazards::{has_valley, has_wall, highest_points};
use super::search::{Newton, Progress, Search, soften};
use crate::math::scalar::{quantile, sorted};
use crate::proposal::frame::Frame;
use crate::proposal::target::{Target, forbidden};
use crate::{Error, Gradients, Result, Warning};

/// A fit whose error, out where the posterior now is, stays below this many nats is not repeated
/// there.
const NEGLIGIBLE_ERROR: f64 = 0.002;
/// Below this residual, in nats, a further degree is not worth evaluating gradients for.
const WORTH_GRADIENTS: f64 = 1e-4;
/// Above this residual, in nats, points where the posterior has no mass lose their weight.
const ROUGH_FIT: f64 = 0.05;
/// While the residuals that still bear on the posterior exceed this, in nats, the higher terms are
/// more noise than shape, and would lead the frame astray from stage to stage.
const UNSTABLE_FIT: f64 = 0.3;
/// How far below the frame's normal, in nats, a point may be at full weight.
const FULL_WEIGHT_DEFICIT: f64 = 1.0;
/// Deeper points are fitted as if they were this deep.
const MAX_DEFICIT: f64 = 30.0;

pub(crate) struct Absorbed {
    pub(crate) density: LogDensity,
    /// The last fit's residual, in nats.
    pub(crate) residual: f64,
    /// Whether the term was zero at every point, and so changed nothing.
    pub(crate) is_empty: bool,
    pub(crate) warnings: Vec<Warning>,
}

/// The previous summary, if any, plus the new term.
struct Sum<'a> {
    previous: Option<&'a LogDensity>,
    term: &'a dyn Target,
}

impl Target for Sum<'_> {
    fn raw_values(&self, points: ArrayView2<'_, f64>) -> Result<Array1<f64>> {
        let values = self.term.raw_values(points)?;
        self.previous.map_or(Ok(values.clone()), |previous| Ok(values + previous.probe(points)?))
    }

    fn raw_gradients(&self, points: ArrayView2<'_, f64>) -> Result<Option<Gradients>> {
        let own = self.term.raw_gradients(points)?;
        let Some(previous) = self.previous else { return Ok(own) };
        Ok(own
            .zip(previous.raw_gradients(points)?)
            .map(|(own, old)| (own.0 + old.0, own.1 + old.1)))
    }

    fn fault(&self, point: ArrayView1<'_, f64>, value: f64) -> Error {
        self.term.fault(point, value)
    }
}

/// Summarises `previous + term`, or `term` alone, searching from `start`. With a previous summary,
/// `start` is its frame.
pub(crate) fn absorb(
    design: &Design,
    previous: Option<&LogDensity>,
    start: &Frame,
    term: &dyn Target,
    stage: u64,
) -> Result<Absorbed> {
    let sum = Sum { previous, term };
    let mut search = Search::new(design, &sum, start.clone());
    let mut base = previous.cloned().unwrap_or_else(|| LogDensity::normal(start.clone()));
    let mut at_base = design.observe_polynomial(&base.polynomial);
    let mut observed = design.observe(term, start)?;
    if previous.is_some() {
        if observed.values.iter().all(|&value| value == 0.0) && !has_wall(term, start, None)? {
            return Ok(Absorbed {
                density: base,
                residual: 0.0,
                is_empty: true,
                warnings: Vec::new(),
            });
        }
        // In its own frame the polynomial goes unguarded, or refitting would wear it down.
        observed = observed.plus(1.0, &at_base);
    }
    let mut warnings = Vec::new();
    let mut suspects = None;
    let fit = loop {
        let newton = search.newton(&observed);
        if search.rounds == 0 && newton.as_ref().is_none_or(|newton| newton.misfit > 1.0) {
            suspects = Some(highest_points(design, start, &observed));
        }
        if let Some(newton) =
            newton.as_ref().filter(|newton| newton.is_exact && observed.is_finite())
        {
            let fit = design.fit(&observed.plus(-1.0, &at_base), design.plan.degree, None);
            if fit.residual * growth(newton.reach(), design.plan.degree + 1) < NEGLIGIBLE_ERROR {
                break fit;
            }
        }
        let progress = search.advance(&observed, newton.as_ref())?;
        if progress != Progress::Moving {
            warnings.extend((progress == Progress::Lost).then_some(Warning::NotSettled { stage }));
            break fit_where_it_matters(design, design.plan.degree, &observed, &at_base);
        }
        let frame = &search.frame;
        base =
            previous.map_or_else(|| LogDensity::normal(frame.clone()), |old| old.moved_to(frame));
        at_base = design.observe_polynomial(&base.polynomial);
        observed = design.observe(&sum, frame)?;
    };
    let fit = add_extra_degree(design, fit, term, &search.frame, &observed, &at_base)?;
    let known = search.frame.points(forbidden(&design.points, &observed.values.to_vec()).view());
    base.polynomial = base.polynomial.plus(1.0, &fit.polynomial);
    base.error.record(&fit);
    // Far out, the guard's guess has replaced the polynomial's, and either may be the right one.
    let reach = (start.dimension() as f64).sqrt() + 2.0;
    if let Some(previous) = previous.filter(|_| start.distance(&search.frame.mean) > reach) {
        let guess = design.observe(previous, &search.frame)?.plus(-1.0, &at_base);
        base.error.stand_in =
            base.error.stand_in.plus(0.5, &(&design.fit_quadratic(&guess).0).into());
    }
    if base.error.ledger.remaining() > UNSTABLE_FIT.powi(2) {
        base.flatten(design);
    }
    let mut density = recentre(base, design);
    // Without a previous summary each look is a pass over the data, so it takes a reason.
    if (previous.is_some() || !known.is_empty()) && has_wall(&sum, &density.frame, Some(known))? {
        warnings.push(Warning::ForbiddenRegion { stage });
    }
    if let Some(suspects) = suspects {
        // A rough polynomial has bumps of its own, which are no modes of the posterior.
        let smooth = previous.map(|previous| LogDensity::normal(previous.frame.clone()));
        if has_valley(
            &Sum { previous: smooth.as_ref(), term },
            &density.frame.mean,
            suspects.view(),
        )? {
            warnings.push(Warning::SeveralModes { stage });
        }
    }
    density.assess(design);
    if !density.log_mass.is_finite() {
        return Err(term.fault(density.frame.mean.view(), f64::NEG_INFINITY));
    }
    Ok(Absorbed { density, residual: fit.residual, is_empty: false, warnings })
}

/// Roughly how large a term of this degree and unit size gets, `reach` sds beyond its frame.
fn growth(reach: f64, degree: usize) -> f64 {
    (1..=degree).map(|k| (1.0 + reach * reach / k as f64).sqrt()).product()
}

/// Fits what `observed` adds to the base, without letting a steep wall bend the fit in the bulk.
fn fit_where_it_matters(
    design: &Design,
    degree: usize,
    observed: &Observed,
    at_base: &Observed,
) -> Fit {
    if observed.is_finite() {
        let plain = design.fit(&observed.plus(-1.0, at_base), degree, None);
        if plain.residual < ROUGH_FIT {
            return plain;
        }
    }
    if observed.gradients.is_some() {
        return design.fit(
            &soften(observed, design.points.ncols()).plus(-1.0, at_base),
            degree,
            None,
        );
    }
    let excess = &observed.values - &design.log_normal;
    let typical = quantile(&sorted(excess.iter().copied().filter(|x| x.is_finite())), 0.5);
    let deficits = excess.mapv(|excess| (typical - excess).clamp(-1e100, MAX_DEFICIT));
    let weights =
        deficits.mapv(|deficit| (1.0 + (deficit - FULL_WEIGHT_DEFICIT).max(0.0) / 2.0).powi(-2));
    let values = &design.log_normal - deficits + typical;
    design.fit(&Observed { values, gradients: None }.plus(-1.0, at_base), degree, Some(&weights))
}

/// Adds the term's next degree to `fit`, if gradients give it and it helps.
fn add_extra_degree(
    design: &Design,
    fit: Fit,
    term: &dyn Target,
    frame: &Frame,
    observed: &Observed,
    at_base: &Observed,
) -> Result<Fit> {
    if fit.residual < WORTH_GRADIENTS {
        return Ok(fit);
    }
    let Some([second, top]) = design.highest_terms(term, frame)? else { return Ok(fit) };
    let (extra, size) = (top.plus(1.0, &second), design.observe_polynomial(&top).values.std(0.0));
    let at_extra = design.observe_polynomial(&extra);
    let rest = fit_where_it_matters(
        design,
        design.plan.degree - 1,
        observed,
        &at_base.plus(1.0, &at_extra),
    );
    // A steep wall spoils the gradients' fit, which has no weights.
    Ok(if rest.residual < fit.residual {
        Fit {
            polynomial: rest.polynomial.plus(1.0, &extra),
            residual: rest.residual,
            top: top.plus(1.0 / size - 1.0, &top),
        }
    } else {
        fit
    })
}

/// Moves the frame onto a polynomial that was fitted from afar. That takes no new evaluations.
fn recentre(mut density: LogDensity, design: &Design) -> LogDensity {
    for _ in 0..5 {
        let (quadratic, misfit) = design.nearest_quadratic(&density.polynomial);
        let newton = Newton::new(&quadratic, misfit, design.points.nrows());
        let Some(newton) = newton.filter(|newton| newton.is_exact && !newton.is_still()) else {
            break;
        };
        density = density.moved_to(&newton.frame(&density.frame, 1.0));
    }
    density
}
