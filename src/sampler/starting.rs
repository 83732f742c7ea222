//! A sampler's first state: from the prior and a batch, or from draws.

use std::sync::Arc;

use super::first_stage::FirstStage;
use super::lockstep::in_step;
use super::method::Method;
use super::stages::completed;
use super::tuning::{DRAWS_BEFORE_A_POLYNOMIAL, MIN_EVIDENCE_EFFICIENCY};
use crate::drawing::{Gaussian, Pilot};
use crate::likelihood::groups::check_whole_groups;
use crate::math::linalg::gather;
use crate::posterior::data::{DataTerm, OneBatch};
use crate::posterior::drift::Drift;
use crate::posterior::fingerprint::Fingerprint;
use crate::posterior::hazards::has_forbidden_region;
use crate::posterior::particles::Mixing;
use crate::posterior::polynomial::{Absorbed, PolynomialPosterior, absorb};
use crate::posterior::smooth_region::SmoothRegion;
use crate::posterior::state::{History, Purpose, State};
use crate::posterior::{Context, Posterior};
use crate::warning::add_new_kinds;
use crate::{Draws, Prior, Result, StageReport, Warning};

/// Fails now, not a stage later, if the proposal cannot take these draws or blocks.
fn check_proposal(method: &Method, context: &Context<'_>, draws: &Draws) -> Result<()> {
    if method.fits_proposal() && context.blocks.len() > 1 {
        let start = draws.values().row(0).to_vec();
        context.proposal.fit(draws)?.conditional(context.blocks, &start)?;
    }
    Ok(())
}

pub(super) fn from_prior(
    method: &Method,
    context: &Context<'_>,
    prior: &dyn Prior,
    batch: &OneBatch<'_>,
) -> Result<(State, StageReport)> {
    check_whole_groups(batch.has_group_labels)?;
    in_step(context, method, batch, &|data| first_stage(method, context, prior, data, batch.rows))
}

fn first_stage(
    method: &Method,
    context: &Context<'_>,
    prior: &dyn Prior,
    data: &dyn DataTerm,
    rows: Option<u64>,
) -> Result<(State, StageReport)> {
    let (parameters, mut history) = (context.parameters, context.history.clone());
    let density = context.density(data, Some(prior));
    let mut generator = history.generator(Purpose::Update);
    let first = FirstStage::locate(&density, &mut generator)?;
    let design = match method.designs() {
        Some(designs) => {
            designs.get(&density, &first.gaussian().mean)?.map(|design| (designs, design))
        }
        None => None,
    };
    let count = if design.is_some() { DRAWS_BEFORE_A_POLYNOMIAL } else { history.draws };
    let chains = first.sample(count, design.is_some(), &mut generator)?;
    let probes = gather(&chains.points, &[0, chains.points.nrows() - 1]);
    let fingerprint = Fingerprint::at(parameters.constrain_rows(probes.view()).into_owned());
    history.warnings = chains.warnings;
    let mut report = StageReport { rows, ..StageReport::default() };
    let mut known = None;
    let (posterior, gaussian, log_mass) = if let Some((designs, design)) = design {
        let absorbed = absorb(&design, None, first.gaussian(), &density, 1)?;

        let Absorbed { density: mut summary, fitted_in, residual, warnings, .. } = absorbed;

        summary.regions = summary.regions.with(SmoothRegion::of(&density, &fitted_in)?, &fitted_in);
        summary.check_at_draws(&design, &density, chains.points.view(), residual)?;
        add_new_kinds(&mut history.warnings, warnings);
        report.residual = Some(residual);
        let (gaussian, log_mass) = (summary.gaussian.clone(), summary.log_mass);
        let posterior: Arc<dyn Posterior> =
            Arc::new(PolynomialPosterior::new(designs, summary, None));
        (posterior, gaussian, Some(log_mass))
    } else {
        let draws = Draws::new(parameters.coordinate_names(), chains.points)?;
        check_proposal(method, context, &draws)?;
        let gaussian = Gaussian::of_draws(&draws)?;
        let pilot = Pilot::explore(&density, gaussian.clone(), &mut generator)?;
        known = Some(pilot.forbidden_points());
        report.ess = Some(chains.ess);
        let log_mass = (pilot.efficiency() >= MIN_EVIDENCE_EFFICIENCY).then_some(pilot.log_mass);
        let drift =
            Drift::new(gaussian.clone(), chains.ess).within(SmoothRegion::of(&density, &gaussian)?);
        (method.carrying(draws, drift), gaussian, log_mass)
    };
    let is_truncated = has_forbidden_region(&density, &gaussian, known)?;
    let truncation = is_truncated.then_some(Warning::ForbiddenRegion { stage: 1 });
    add_new_kinds(&mut history.warnings, truncation);
    add_new_kinds(&mut history.warnings, density.model_warnings(context.units, &gaussian.mean)?);
    history.log_evidence = log_mass.zip(prior.log_mass(parameters)).map(|(all, prior)| all - prior);
    history.fingerprint = Some(fingerprint.plus(data)?);
    (history.batches, history.rows) = (1, rows);
    report.log_predictive = history.log_evidence;
    report.evaluations = density.evaluations();
    let state = State { history, posterior, refined: None };
    let report = completed(&state, report);
    Ok((state, report))
}

pub(super) fn from_draws(method: &Method, context: &Context<'_>, draws: &Draws) -> Result<State> {
    context.watch_if_alone().check()?;
    let parameters = context.parameters;
    let chosen = draws.select_inside(parameters)?;
    let points = parameters.unconstrain_rows(chosen.values())?;
    let free = Draws::new(parameters.coordinate_names(), points)?
        .with_chain_lengths(draws.chain_lengths());
    let gaussian = Gaussian::of_draws(&free)?;
    check_proposal(method, context, &free)?;
    let mixing = Mixing::of(&free);
    let drift = Drift::of_import(&chosen, gaussian, mixing.ess);
    let mut warnings = draws.warnings().to_vec();
    warnings.retain(|warning| !drift.accounts_for(warning));
    let unmixed = free.comparable_chains().find_map(|set| Mixing::of(&set).warning());
    add_new_kinds(&mut warnings, unmixed);
    let posterior = method.carrying(free.with_chains(1)?, drift);
    let history = History { warnings, ..context.history.clone() };
    Ok(State { history, posterior, refined: None })
}
