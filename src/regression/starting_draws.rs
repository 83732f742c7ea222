//! Starts from the draws of an earlier fit, whose categories the new rows must keep.

use serde::{Deserialize, Serialize};

use super::Regression;
use super::estimate::Estimate;
use super::model::Model;
use super::options::Context;
use super::sampler::builder;
use super::state::Metadata;
use crate::error::name_list;
use crate::error::setting::setting;
use crate::formula::Design;
use crate::io::{Problem, StanCsv};
use crate::{Draws, Error, Result};

const NOTE_KEY: &str = "regression";
/// Stands for a baseline that neither the draws nor the first rows name.
const UNNAMED_BASELINE: &str = "(as in the draws)";

/// What our own Stan CSV files say of their model, as JSON. Every later release must read it.
#[derive(Serialize, Deserialize)]
struct DrawsNote {
    parameters: Vec<String>,
    /// Each factor's levels, the baseline first.
    levels: Vec<(String, Vec<String>)>,
}

/// The draws with what a later fit needs to start from them.
pub(super) fn annotated(draws: Draws, design: &Design) -> Result<Draws> {
    let note = DrawsNote { parameters: draws.names().to_vec(), levels: design.levels() };
    Ok(draws.with_note(NOTE_KEY, serde_json::to_string(&note).map_err(Error::external)?))
}

fn note_of(draws: &Draws) -> Result<Option<DrawsNote>> {
    let notes: Vec<&str> = draws.notes(NOTE_KEY).collect();
    if notes.len() > 1 {
        return Err(Error::invalid_argument(
            "the models of the files to start from",
            "different",
            "the same",
        ));
    }
    Ok(notes.first().and_then(|note| serde_json::from_str(note).ok()))
}

impl Regression {
    /// An estimate that has taken no rows. The note's design has seen the first ones.
    pub(super) fn start_from_draws(
        &self,
        mut meta: Metadata,
        context: &Context,
    ) -> Result<Estimate> {
        // A Stan file may have very many columns. Only categories call for a look at them all.
        let wanted = match &self.start_columns {
            None if meta.design.levels().is_empty() => {
                Some(Model::new(&meta.settings.family, &meta.design)?.names())
            }
            given => given.clone(),
        };
        let reader = wanted.iter().fold(StanCsv::new(), StanCsv::parameters);
        let draws = reader.open(&self.start_from).map_err(|error| match &error {
            Error::Read(read) if matches!(read.problem, Problem::UnknownColumn { .. }) => {
                Error::external(format!(
                    "{error}; give Stan's names for the parameters with {}",
                    setting("start_columns")
                ))
            }
            _ => error,
        })?;
        let earlier = note_of(&draws)?;
        keep_levels(&mut meta.design, &draws, earlier.as_ref(), context)?;
        let model = Model::new(&meta.settings.family, &meta.design)?;
        let draws = self.renamed(draws, earlier.as_ref(), model.names())?;
        meta.weak_sds.predictors = vec![1.0; meta.design.predictors().len()];
        (meta.weak_sds.intercept, meta.weak_sds.groups) = (1.0, 1.0);
        let sampler =
            builder(model.likelihood(), &meta.settings, context)?.start_from_draws(&draws)?;
        Ok(Estimate { meta, model, sampler })
    }

    /// The draws of the model's parameters, under its `names`.
    fn renamed(
        &self,
        draws: Draws,
        earlier: Option<&DrawsNote>,
        names: Vec<String>,
    ) -> Result<Draws> {
        if let Some(columns) = &self.start_columns {
            if columns.len() != names.len() {
                let requirement = format!("a name for each of {}", names.join(","));
                return Err(Error::invalid_argument(
                    setting("start_columns"),
                    columns.join(","),
                    requirement,
                ));
            }
            return draws.renamed(names);
        }
        // The other coefficients would change their meaning without it.
        if let Some(left_out) =
            earlier.and_then(|note| note.parameters.iter().find(|name| !names.contains(name)))
        {
            let requirement = format!("that of the starting draws, which has {left_out}");
            return Err(Error::invalid_argument(
                "the model",
                format!("one of {}", name_list(&names)),
                requirement,
            ));
        }
        draws.select(&names).map_err(|error| {
            Error::external(format!(
                "{error}; give Stan's names for {} with {}",
                name_list(&names),
                setting("start_columns")
            ))
        })
    }
}

/// Gives each factor the levels that it had in the draws, whichever of them the new rows show.
fn keep_levels(
    design: &mut Design,
    draws: &Draws,
    earlier: Option<&DrawsNote>,
    context: &Context,
) -> Result<()> {
    for (column, seen) in design.levels() {
        let is_declared = design
            .specification()
            .levels
            .iter()
            .any(|(name, _)| name.eq_ignore_ascii_case(&column));
        let noted =
            earlier.into_iter().flat_map(|note| &note.levels).find(|(name, _)| *name == column);
        let noted = noted
            .map(|(_, levels)| levels)
            .filter(|levels| !levels.iter().any(|level| level == UNNAMED_BASELINE));
        match noted {
            Some(levels) if is_declared && *levels != seen => {
                let requirement = format!("{}, as in the starting draws", levels.join(","));
                return Err(Error::invalid_argument(
                    format!("the levels of {column}"),
                    seen.join(","),
                    requirement,
                ));
            }
            _ if is_declared => {}
            // One label does not say whether it counted as 0 or as 1.
            Some(levels) if levels.len() < 2 && column == design.response_name() => {}
            Some(levels) => design.declare(&column, levels.clone())?,
            None => {
                if let Some(levels) =
                    levels_in_names(design, &column, &seen, draws.names(), context)?
                {
                    design.declare(&column, levels)?;
                }
            }
        }
    }
    Ok(())
}

/// Names of the form `COLUMN=LEVEL` show every level but the baseline, which sorts first.
fn levels_in_names(
    design: &Design,
    column: &str,
    seen: &[String],
    names: &[String],
    context: &Context,
) -> Result<Option<Vec<String>>> {
    let has_interactions =
        design.specification().formula.to_string().contains([':', '*', '/', '^']);
    let prefixes = [format!("{column}="), format!("factor({column})=")];
    let level = |name: &String| {
        prefixes.iter().find_map(|prefix| name.strip_prefix(prefix)).map(str::to_owned)
    };
    let mut levels: Vec<String> = names.iter().filter_map(level).collect();
    levels.retain(|level| !(has_interactions && level.contains(':')));
    if levels.is_empty() {
        return Ok(None);
    }
    let others: Vec<String> =
        seen.iter().filter(|level| !levels.contains(level)).cloned().collect();
    match &others[..] {
        [] if !design.has_intercept() => {}
        [] => levels.insert(0, UNNAMED_BASELINE.to_owned()),
        [baseline]
            if seen.first() == Some(baseline)
                && levels.iter().all(|level| seen.contains(level) || baseline < level) =>
        {
            if !levels.iter().all(|level| seen.contains(level)) {
                context.notice(format!("the starting draws do not name the baseline of {column}, so it is taken to be {baseline}"));
            }
            levels.insert(0, baseline.clone());
        }
        _ => {
            let requirement = format!(
                "the baseline and {}, as in the starting draws (declare them with {})",
                name_list(&levels),
                setting("levels")
            );
            return Err(Error::invalid_argument(
                format!("the levels of {column}"),
                name_list(seen),
                requirement,
            ));
        }
    }
    Ok(Some(levels))
}
