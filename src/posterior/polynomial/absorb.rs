//! Takes one more term of the log-density into the summary.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2};

use super::design::{Design, Observed, PolynomialFit};
use super::search::{Newton, Progress, Search, compress_tails};
use super::tuning::*;
use super::{Audit, LogDensity};
use crate::drawing::{Gaussian, Target, forbidden};
use crate::math::linalg::gather;
use crate::math::polynomial::Polynomial;
use crate::math::scalar::{ascending_order, quantile, sorted};
use crate::posterior::hazards::{has_forbidden_region, has_valley};
use crate::{Error, Gradients, Result, Warning};

pub(crate) struct Absorbed {
    pub(crate) density: LogDensity,
    /// The Gaussian around which the term was last evaluated.
    pub(crate) fitted_in: Gaussian,
    /// How far the log-density is from a quadratic, in nats.
    pub(crate) shape: f64,
    /// The last fit's residual, in nats.
    pub(crate) residual: f64,
    /// Whether the term was zero at every point, and so changed nothing.
    pub(crate) is_empty: bool,
    pub(crate) warnings: Vec<Warning>,
}

/// The previous summary, if any, plus the new term.
pub(super) struct Updated<'a> {
    pub(super) previous: Option<&'a LogDensity>,
    pub(super) term: &'a dyn Target,
}

impl Target for Updated<'_> {
    fn raw_values(&self, points: ArrayView2<'_, f64>) -> Result<Array1<f64>> {
        let values = self.term.raw_values(points)?;
        self.previous.map_or(Ok(values.clone()), |previous| Ok(values + previous.probe(points)?))
    }

    fn raw_gradients(&self, points: ArrayView2<'_, f64>) -> Result<Option<Gradients>> {
        let new = self.term.raw_gradients(points)?;
        let Some(previous) = self.previous else { return Ok(new) };
        let old = previous.raw_gradients(points)?;
        Ok(new.zip(old).map(|(new, old)| (new.0 + old.0, new.1 + old.1)))
    }

    fn fault(&self, point: ArrayView1<'_, f64>, value: f64) -> Error {
        self.term.fault(point, value)
    }
}

/// The values at the design's points around one Gaussian.
struct Observation {
    /// The previous summary in this Gaussian's coordinates, or else zero.
    base: LogDensity,
    at_base: Observed,
    /// The whole log-density.
    observed: Observed,
}

impl Observation {
    /// What the whole adds to the base, and to `extra` on top of that.
    fn fit(&self, design: &Design, degree: usize, extra: Option<&Polynomial>) -> PolynomialFit {
        let at_extra = extra.map(|extra| self.at_base.plus(1.0, &design.observe_polynomial(extra)));
        fit_to_bulk(design, degree, &self.observed, at_extra.as_ref().unwrap_or(&self.at_base))
    }
}

/// The design's highest points, which may lie in other modes than the one that a search will find.
fn highest_points(design: &Design, gaussian: &Gaussian, observed: &Observed) -> Array2<f64> {
    let order = ascending_order(&observed.values.to_vec());
    gaussian.points(gather(&design.points, &order[order.len() - HIGH_POINTS..]).view())
}

/// Summarises `previous + term`, or `term` alone, and audits the result. The search begins at
/// `start`, which is the previous summary's Gaussian if there is one.
pub(crate) fn absorb(
    design: &Design,
    previous: Option<&LogDensity>,
    start: &Gaussian,
    term: &dyn Target,
    stage: u64,
) -> Result<Absorbed> {
    let mut absorbed = absorb_unaudited(design, previous, start, term, stage)?;
    absorbed.density.audit = Audit::after_stage(&absorbed, previous, term, stage)?;
    Ok(absorbed)
}

pub(super) fn absorb_unaudited(
    design: &Design,
    previous: Option<&LogDensity>,
    start: &Gaussian,
    term: &dyn Target,
    stage: u64,
) -> Result<Absorbed> {
    let base = previous.cloned().unwrap_or_else(|| LogDensity::zero(start.clone()));
    let (at_base, at_term) =
        (design.observe_polynomial(&base.polynomial), design.observe(term, start)?);
    if previous.is_some()
        && at_term.values.iter().all(|&value| value == 0.0)
        && !has_forbidden_region(term, start, None)?
    {
        let (density, fitted_in, warnings) = (base, start.clone(), Vec::new());
        let (shape, residual) = (0.0, 0.0);
        return Ok(Absorbed { density, fitted_in, shape, residual, is_empty: true, warnings });
    }
    // Where it was fitted, the polynomial is used without the bound on its tails. Otherwise each
    // stage would fit the bound into the next polynomial, and the tails would get ever lighter.
    let mut seen = Observation { base, observed: at_term.plus(1.0, &at_base), at_base };
    let (updated, mut warnings) = (Updated { previous, term }, Vec::new());
    let Settled { fit, has_failed, high_points } = settle(design, &updated, &mut seen)?;
    warnings.extend(has_failed.then_some(Warning::NotSettled { stage }));
    let fit = add_extra_degree(design, fit, term, &seen)?;
    let known =
        seen.base.gaussian.points(forbidden(&design.points, &seen.observed.values.to_vec()).view());
    let fitted_in = seen.base.gaussian.clone();
    let Recentred { mut density, shape, .. } =
        recentre(combine(design, previous, seen, &fit)?, design);

    // Without a previous summary this may cost a pass over all the data, so it is done only if a
    // design point was forbidden.
    if (previous.is_some() || !known.is_empty())
        && has_forbidden_region(&updated, &density.gaussian, Some(known))?
    {
        warnings.push(Warning::ForbiddenRegion { stage });
    }
    if let Some(high_points) = high_points {
        // A rough polynomial has spurious bumps, which are no modes of the posterior.
        let smooth = previous.map(|previous| LogDensity::normal(previous.gaussian.clone()));
        let smooth = Updated { previous: smooth.as_ref(), term };
        let is_split = has_valley(&smooth, &density.gaussian.mean, high_points.view())?;
        warnings.extend(is_split.then_some(Warning::SeveralModes { stage }));
    }
    density.assess(design);
    if !density.log_mass.is_finite() {
        return Err(term.fault(density.gaussian.mean.view(), f64::NEG_INFINITY));
    }
    let (shape, residual) = (shape.hypot(fit.residual), fit.residual);
    Ok(Absorbed { density, fitted_in, shape, residual, is_empty: false, warnings })
}

struct Settled {
    fit: PolynomialFit,
    has_failed: bool,
    /// The highest points of the first round, if no quadratic described the values there.
    high_points: Option<Array2<f64>>,
}

/// Moves `seen` until a fit there can be believed.
fn settle(design: &Design, updated: &Updated<'_>, seen: &mut Observation) -> Result<Settled> {
    let (mut search, degree) =
        (Search::new(design, updated, seen.base.gaussian.clone()), design.plan.degree);
    let mut newton = search.newton(&seen.observed);
    let is_irregular = newton.as_ref().is_none_or(|newton| newton.misfit > IRREGULAR_MISFIT);
    let high_points =
        is_irregular.then(|| highest_points(design, &search.gaussian, &seen.observed));
    loop {
        if let Some(newton) =
            newton.as_ref().filter(|newton| newton.is_exact && seen.observed.is_finite())
        {
            let fit = design.fit(&seen.observed.plus(-1.0, &seen.at_base), degree, None);
            if fit.residual * growth(newton.reach(), degree + 1) < NEGLIGIBLE_ERROR
                && (newton.is_short() || extrapolates_well(design, updated, &seen.base, &fit)?)
            {
                return Ok(Settled { fit, has_failed: false, high_points });
            }
        }
        let progress = search.advance(&seen.observed, newton.as_ref())?;
        if progress != Progress::Moving {
            let fit = seen.fit(design, degree, None);
            return Ok(Settled { fit, has_failed: progress == Progress::Failed, high_points });
        }
        let gaussian = &search.gaussian;
        let base = updated.previous.map(|previous| previous.moved_to(gaussian));
        let base = base.unwrap_or_else(|| LogDensity::zero(gaussian.clone()));
        let at_base = design.observe_polynomial(&base.polynomial);
        *seen = Observation { at_base, base, observed: design.observe(updated, gaussian)? };
        newton = search.newton(&seen.observed);
    }
}

/// Whether a fit that leads beyond its design's points can be used where it leads: the Gaussian
/// comes to rest on it, and the density there is as the fit predicts.
fn extrapolates_well(
    design: &Design,
    updated: &Updated<'_>,
    base: &LogDensity,
    fit: &PolynomialFit,
) -> Result<bool> {
    let polynomial = base.polynomial.plus(1.0, &fit.polynomial);
    let Recentred { density, has_converged, .. } =
        recentre(LogDensity { polynomial, ..LogDensity::zero(base.gaussian.clone()) }, design);
    let centre = &density.gaussian.mean;
    let (predicted, found) = (density.probe_at(centre)?, updated.probe_at(centre)?);
    let allowed = CLOSE_ENOUGH + MIN_RELATIVE_NAT * predicted.abs();
    Ok(has_converged && (found - predicted).abs() < allowed)
}

/// The base plus the fit, with the error that this adds.
fn combine(
    design: &Design,
    previous: Option<&LogDensity>,
    seen: Observation,
    fit: &PolynomialFit,
) -> Result<LogDensity> {
    let Observation { base: mut density, at_base, .. } = seen;
    density.polynomial = density.polynomial.plus(1.0, &fit.polynomial);
    density.error.record(fit);
    // Beyond the previous design, whose points lie about sqrt(P) out, the bound on the tails has
    // replaced the previous polynomial.
    let reach = (density.gaussian.dimension() as f64).sqrt() + BULK_RADIUS;
    if let Some(previous) =
        previous.filter(|previous| previous.gaussian.distance(&density.gaussian.mean) > reach)
    {
        let (difference, _) = design
            .fit_quadratic(&design.observe(previous, &density.gaussian)?.plus(-1.0, &at_base));
        let missed = &mut density.error.missed_terms;
        *missed = missed.plus(BOUND_ERROR_SHARE, &Polynomial::from(&difference));
    }
    if density.error.past_errors.remaining() > UNSTABLE_FIT.powi(2) {
        density.reduce_to_quadratic(design);
    }
    Ok(density)
}

/// Roughly the size of an orthonormal Hermite polynomial of this degree, `reach` sds from its
/// centre: 1 there, and `reach^degree / sqrt(degree!)` far away.
fn growth(reach: f64, degree: usize) -> f64 {
    (1..=degree).map(|k| (1.0 + reach * reach / k as f64).sqrt()).product()
}

/// Fits what `observed` adds to the base, without letting a steep tail bend the fit in the bulk.
fn fit_to_bulk(
    design: &Design,
    degree: usize,
    observed: &Observed,
    at_base: &Observed,
) -> PolynomialFit {
    if observed.is_finite() {
        let plain = design.fit(&observed.plus(-1.0, at_base), degree, None);
        if plain.residual < ROUGH_FIT {
            return plain;
        }
    }
    if observed.gradients.is_some() {
        let compressed = compress_tails(observed, design.points.ncols());
        return design.fit(&compressed.plus(-1.0, at_base), degree, None);
    }
    let excess = &observed.values - &design.log_normal;
    let typical = quantile(&sorted(excess.iter().copied().filter(|x| x.is_finite())), 0.5);
    let deficits = excess.mapv(|excess| (typical - excess).clamp(-MAX_COMPRESSED.0, MAX_DEFICIT));
    let weights = deficits.mapv(|deficit| {
        (1.0 + (deficit - FULL_WEIGHT_DEFICIT).max(0.0) / QUARTER_WEIGHT_DEFICIT).powi(-2)
    });
    let values = &design.log_normal - deficits + typical;
    design.fit(&Observed { values, gradients: None }.plus(-1.0, at_base), degree, Some(&weights))
}

/// Adds the term's next degree to `fit`, if gradients give it and it helps.
fn add_extra_degree(
    design: &Design,
    fit: PolynomialFit,
    term: &dyn Target,
    seen: &Observation,
) -> Result<PolynomialFit> {
    if fit.residual < WORTH_GRADIENTS {
        return Ok(fit);
    }
    let Some([second, top]) = design.highest_terms(term, &seen.base.gaussian)? else {
        return Ok(fit);
    };
    let (extra, size) = (top.plus(1.0, &second), design.observe_polynomial(&top).values.std(0.0));
    let rest = seen.fit(design, design.plan.degree - 1, Some(&extra));
    // A steep tail spoils the gradients' fit, which has no weights.
    Ok(if rest.residual < fit.residual {
        PolynomialFit {
            polynomial: rest.polynomial.plus(1.0, &extra),
            residual: rest.residual,
            top: top.plus(1.0 / size - 1.0, &top),
        }
    } else {
        fit
    })
}

struct Recentred {
    density: LogDensity,
    /// How far the polynomial is from a quadratic, in nats.
    shape: f64,
    has_converged: bool,
}

/// Centres the Gaussian on the polynomial's peak. That takes no new evaluations.
fn recentre(mut density: LogDensity, design: &Design) -> Recentred {
    let (mut shape, mut has_converged) = (0.0, false);
    for _ in 0..MAX_RECENTRINGS {
        let (quadratic, misfit) = design.nearest_quadratic(&density.polynomial);
        shape = misfit;
        let newton = Newton::new(&quadratic, misfit, design.points.nrows());
        let Some(newton) = newton.filter(|newton| newton.is_exact) else { break };
        has_converged = newton.has_converged();
        if !has_converged {
            density = density.moved_to(&newton.gaussian(&density.gaussian, 1.0));
            has_converged = misfit * growth(newton.reach(), 3) < CLOSE_ENOUGH;
        }
        if has_converged {
            break;
        }
    }
    Recentred { density, shape, has_converged }
}
