//! Joins the states of two samplers that keep rows.

use crate::error::name_list;
use crate::posterior::Context;
use crate::posterior::state::State;
use crate::warning::add_new_kinds;
use crate::{Error, Result};

/// Whether two model signatures are of one model. Its numerical integrals may differ a little
/// between builds.
pub(crate) fn is_same_model(first: f64, second: f64) -> bool {
    first == second || (first - second).abs() <= 1e-5 * (1.0 + first.abs())
}

/// The state of both samplers' data, with the first one's settings.
pub(super) fn merged(
    (context, state): (&Context<'_>, &State),
    (other_context, other): (&Context<'_>, &State),
) -> Result<State> {
    let (ours, theirs) = (state.kept_rows("merge")?, other.kept_rows("merge")?);
    let (parameters, given) = (context.parameters, other_context.parameters);
    if parameters != given {
        let requirement = format!("{}, with the same supports", name_list(parameters.names()));
        let name = "the other sampler's parameters";
        return Err(Error::invalid_argument(name, name_list(given.names()), requirement));
    }
    let (expected, found) =
        (theirs.model_signature(other_context)?, theirs.model_signature(context)?);
    if !is_same_model(expected, found) {
        let requirement = format!("{found}, as under this sampler's model");
        let name = "the log-likelihood of the other sampler's first units";
        return Err(Error::invalid_argument(name, expected, requirement));
    }
    let (merged, warnings) = context.watch.guard(|| ours.merged(context, theirs))?;
    let (mut history, more) = (state.history.clone(), &other.history);
    history.stage += more.stage;
    history.batches += more.batches;
    history.rows = history.rows.zip(more.rows).map(|(rows, more)| rows + more);
    add_new_kinds(&mut history.warnings, more.warnings.iter().cloned().chain(warnings));
    Ok(State::keeping(history, merged))
}
