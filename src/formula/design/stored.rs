//! A design as a fit's state holds it. Frozen: a later release may add a version, or a field with a
//! default, and must go on reading these formulas as they are read today.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Design;
use crate::formula::{Formula, Outcome, Specification};
use crate::io::table::{ColumnFormat, Kind};
use crate::{CheckpointError, Error, Result};

const OUTCOMES: [(Outcome, &str); 5] = [
    (Outcome::Number, "number"),
    (Outcome::Count, "count"),
    (Outcome::Binary, "binary"),
    (Outcome::Ordered, "ordered"),
    (Outcome::Classes, "classes"),
];

#[derive(Serialize, Deserialize)]
pub(super) enum Stored {
    #[serde(rename = "1")]
    Version1 {
        given: StoredSpecification,
        resolved: StoredSpecification,
        dot: Vec<String>,
        /// Each input's column, the kind that the formula asks for, and how it is written.
        formats: Vec<(String, Option<Kind>, ColumnFormat)>,
        /// By the variable's name.
        levels: BTreeMap<String, Vec<String>>,
        has_started: bool,
    },
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredSpecification {
    formula: String,
    outcome: String,
    weights: Option<String>,
    trials: Option<String>,
    event: Option<String>,
    exposure: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    named_column: Option<String>,
    levels: Vec<(String, Vec<String>)>,
}

fn corrupt(problem: String) -> Error {
    CheckpointError::Corrupt { problem }.into()
}

impl From<Specification> for StoredSpecification {
    fn from(specification: Specification) -> Self {
        let Specification {
            formula,
            outcome,
            weights,
            trials,
            event,
            exposure,
            named_column,
            levels,
        } = specification;
        let name =
            OUTCOMES.iter().find(|(known, _)| *known == outcome).map_or("", |(_, name)| name);
        let (formula, outcome) = (formula.to_string(), name.to_owned());
        Self { formula, outcome, weights, trials, event, exposure, named_column, levels }
    }
}

impl StoredSpecification {
    fn restore(self) -> Result<Specification> {
        let Self { formula, outcome, weights, trials, event, exposure, named_column, levels } =
            self;
        let Some(&(outcome, _)) = OUTCOMES.iter().find(|(_, name)| *name == outcome) else {
            return Err(corrupt(format!("{outcome:?} is no kind of response")));
        };
        let formula = Formula::parse(&formula)?;
        Ok(Specification {
            formula,
            outcome,
            weights,
            trials,
            event,
            exposure,
            named_column,
            levels,
        })
    }
}

impl From<Design> for Stored {
    fn from(design: Design) -> Self {
        let levels =
            design.factors().map(|at| (design.name_of(at).to_owned(), design.levels[at].clone()));
        let inputs = design.structure.inputs.0.iter().zip(&design.formats);
        Self::Version1 {
            levels: levels.collect(),
            formats: inputs
                .map(|(input, format)| (input.name.clone(), input.kind, format.clone()))
                .collect(),
            given: design.specification.into(),
            resolved: design.resolved.into(),
            dot: design.dot,
            has_started: design.has_started,
        }
    }
}

impl TryFrom<Stored> for Design {
    type Error = Error;

    fn try_from(stored: Stored) -> Result<Self> {
        let Stored::Version1 { given, resolved, dot, formats, levels, has_started } = stored;
        let mut design = Self::assemble(given.restore()?, resolved.restore()?, dot)?;
        for (name, kind, format) in formats {
            if let Some(input) = design.structure.inputs.find(&name, kind) {
                design.formats[input] = format;
            }
        }
        for (name, levels) in levels {
            let is_whole = |&variable: &usize| {
                levels.starts_with(&design.declaration(variable).levels)
                    && (!design.is_binary(variable) || matches!(levels.len(), 0 | 2))
            };
            let variable = design.index_of(&name).filter(is_whole);
            let variable = variable
                .ok_or_else(|| corrupt(format!("the levels of {name} do not fit the formula")))?;
            design.levels[variable] = levels;
        }
        design.has_started = has_started;
        design.code().map(|()| design)
    }
}
