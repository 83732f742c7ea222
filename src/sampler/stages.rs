//! What every stage has in common, whatever carries the posterior.

use std::cell::{Cell, RefCell};

use super::lockstep::in_step;
use super::method::Method;
use crate::likelihood::groups::check_whole_groups;
use crate::posterior::data::{AllBatches, DataTerm, OneBatch, Reader};
use crate::posterior::state::{History, State};
use crate::posterior::{Assessment, Context, Drawn, Refinement, chained};
use crate::warning::add_new_kinds;
use crate::{Draws, Prior, RefineReport, Result, StageReport, Warning};

/// The state after one more batch.
pub(super) fn update(
    context: &Context<'_>,
    method: &Method,
    state: &State,
    batch: &OneBatch<'_>,
) -> Result<(State, StageReport)> {
    let rows = batch.rows;
    if state.posterior.as_kept_rows().is_none() {
        check_whole_groups(batch.has_group_labels)?;
    }
    let (mut state, report) = if rows == Some(0) {
        context.watch_if_alone().check()?;
        (state.clone(), unchanged(state, StageReport { rows, ..StageReport::default() }))
    } else {
        in_step(context, method, batch, &|data| next_stage(context, state, data, rows))?
    };
    state.history.batches += 1;
    state.history.rows = state.history.rows.zip(rows).map(|(before, rows)| before + rows);
    Ok((state, report))
}

fn next_stage(
    context: &Context<'_>,
    state: &State,
    data: &dyn DataTerm,
    rows: Option<u64>,
) -> Result<(State, StageReport)> {
    let mut history = state.history.clone();
    history.stage += 1;
    let mut report = StageReport { rows, ..StageReport::default() };
    let context = Context { history: &history, ..*context };
    let step = state.posterior.update(&context, &context.density(data, None), &mut report)?;
    history.fingerprint =
        history.fingerprint.map(|fingerprint| fingerprint.plus(data)).transpose()?;
    let Some((posterior, warnings)) = step else {
        // Rows that say nothing near the posterior may still count at the fingerprint's points.
        let history = History { fingerprint: history.fingerprint, ..state.history.clone() };
        return Ok((State { history, ..state.clone() }, unchanged(state, report)));
    };
    add_new_kinds(&mut history.warnings, warnings);
    history.log_evidence =
        history.log_evidence.zip(report.log_predictive).map(|(before, score)| before + score);
    let state = State { history, posterior, refined: None };
    let report = completed(&state, report);
    Ok((state, report))
}

pub(super) fn refine(
    context: &Context<'_>,
    method: &Method,
    state: &State,
    prior: &dyn Prior,
    read: &mut Reader<'_>,
) -> Result<(State, RefineReport)> {
    prior.check(context.parameters)?;
    let all = AllBatches { read: RefCell::new(read), taken: &state.history, passes: Cell::new(0) };
    let (state, report) = in_step(context, method, &all, &|data| {
        let Refinement { posterior, history, refined, pareto_k } =
            state.posterior.refine(context, prior, data)?;
        let state = State { history, posterior, refined };
        let warnings = warnings(&Context { history: &state.history, ..*context }, &state);
        Ok((state, RefineReport { passes: 0, pareto_k, warnings }))
    })?;
    Ok((state, RefineReport { passes: all.passes.get(), ..report }))
}

/// The lasting warnings and the `current` ones, or else those of the refined draws.
fn with_lasting(state: &State, current: Vec<Warning>) -> Vec<Warning> {
    if let Some(refined) = &state.refined {
        return refined.warnings.clone();
    }
    let mut warnings = state.history.warnings.clone();
    add_new_kinds(&mut warnings, current);
    warnings
}

fn drawn(context: &Context<'_>, state: &State) -> Result<Drawn> {
    context.watch.guard(|| state.refined.clone().map_or_else(|| state.posterior.draws(context), Ok))
}

/// The posterior's draws on the user's scale, with their warnings.
pub(super) fn draws(context: &Context<'_>, state: &State) -> Result<Draws> {
    let drawn = drawn(context, state)?;
    let values = context.parameters.constrain_rows(drawn.points.view()).into_owned();
    let note = state.posterior.error_note(&drawn);
    let warnings = with_lasting(state, drawn.warnings);
    let draws = Draws::new(context.parameters.names(), values)?.with_warnings(warnings);
    Ok(note.into_iter().fold(draws, |draws, note| draws.with_note(chained::NOTE_KEY, note)))
}

/// The warnings that draws would carry. Some show only in making them.
pub(super) fn try_warnings(context: &Context<'_>, state: &State) -> Result<Vec<Warning>> {
    Ok(with_lasting(state, drawn(context, state)?.warnings))
}

/// The same, with a warning in place of an error.
pub(super) fn warnings(context: &Context<'_>, state: &State) -> Vec<Warning> {
    try_warnings(context, state).unwrap_or_else(|_| {
        let mut warnings = state.posterior.assessment().warnings;
        warnings.push(Warning::InexactDraws { pareto_k: f64::INFINITY });
        with_lasting(state, warnings)
    })
}

/// Adds to a stage's figures how the posterior stands after it.
pub(super) fn completed(state: &State, report: StageReport) -> StageReport {
    let Assessment { estimated_ks, travel, warnings } = state.posterior.assessment();
    let (stage, warnings) = (state.history.stage, with_lasting(state, warnings));
    StageReport { stage, estimated_ks, travel, warnings, ..report }
}

/// The report for a batch that held no information.
fn unchanged(state: &State, report: StageReport) -> StageReport {
    let StageReport { rows, evaluations, .. } = report;
    let log_predictive = Some(0.0);
    completed(state, StageReport { rows, evaluations, log_predictive, ..StageReport::default() })
}
