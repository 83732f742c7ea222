//! A design as a fit's state holds it. Frozen: a later release may add a version, or a field with a
//! default, and must go on reading these formulas as they are read today.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Design;
use crate::formula::{Formula, Outcome, Specification};
use crate::io::table::{ColumnFormat, Kind, Precedent};
use crate::{CheckpointError, Error, Result};

const OUTCOMES: [(Outcome, &str); 5] = [
    (Outcome::Number, "number"),
    (Outcome::Count, "count"),
    (Outcome::Binary, "binary"),
    (Outcome::Ordered, "ordered"),
    (Outcome::Classes, "classes"),
];

/// The number says how columns are read, so a design keeps the one that it began with.
#[derive(Serialize, Deserialize)]
pub(super) enum Stored {
    /// Of release 0.2 or earlier.
    #[serde(rename = "1")]
    Version1(StoredDesign),
    #[serde(rename = "2")]
    Version2(StoredDesign),
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredDesign {
    given: StoredSpecification,
    resolved: StoredSpecification,
    dot: Vec<String>,
    /// Each input's column, the kind that the formula asks for, and how it is written.
    formats: Vec<(String, Option<Kind>, ColumnFormat)>,
    /// By the variable's name.
    levels: BTreeMap<String, Vec<String>>,
    has_started: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    is_coded_from_one: Option<bool>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    origins: Option<BTreeMap<String, f64>>,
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
        let inputs = design.structure.inputs.columns.iter().zip(&design.formats);
        let version =
            if design.precedent == Precedent::Released { Self::Version1 } else { Self::Version2 };
        version(StoredDesign {
            levels: levels.collect(),
            formats: inputs
                .map(|(input, format)| (input.name.clone(), input.kind, format.clone()))
                .collect(),
            given: design.specification.into(),
            resolved: design.resolved.into(),
            dot: design.dot,
            has_started: design.has_started,
            is_coded_from_one: design.is_coded_from_one,
            origins: design.origins,
        })
    }
}

impl TryFrom<Stored> for Design {
    type Error = Error;

    fn try_from(stored: Stored) -> Result<Self> {
        let (stored, precedent) = match stored {
            Stored::Version1(stored) => (stored, Precedent::Released),
            Stored::Version2(stored) => (stored, Precedent::Tables),
        };
        let StoredDesign { given, resolved, dot, formats, levels, has_started, .. } = stored;
        let mut resolved = resolved.restore()?;
        resolved.find_truths(&|name| formats.iter().any(|(column, ..)| column == name));
        let mut design = Self::assemble(given.restore()?, resolved, dot, precedent)?;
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
        (design.has_started, design.origins) = (has_started, stored.origins);
        design.is_coded_from_one = stored.is_coded_from_one.or(has_started.then_some(false));
        design.code().map(|()| design)
    }
}
