//! A fit's family: its name in a state, and what it asks of a table.

use serde::{Deserialize, Serialize};

use crate::error::setting::setting;
use crate::formula::{Formula, Outcome, Specification};
use crate::models::{ExtraColumn, Family, Link, Response};
use crate::{Error, Result};

/// A family as a state names it. The design knows its classes, and whether it has trials.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(from = "String", into = "String")]
pub(super) struct StoredFamily {
    name: String,
    /// `None` until a family that is not built in has been [attached](Self::attach).
    family: Option<Family>,
}

impl From<String> for StoredFamily {
    fn from(name: String) -> Self {
        let with_links =
            |family: Family| Link::ALL.map(|link| family.with_link(link).unwrap_or(family.clone()));
        let mut all = Family::built_in().into_iter().flat_map(with_links);
        Self { family: all.find(|family| family.stored_name() == name), name }
    }
}

impl From<StoredFamily> for String {
    fn from(stored: StoredFamily) -> Self {
        stored.name
    }
}

impl StoredFamily {
    pub(super) fn of(family: &Family) -> Self {
        Self { name: family.stored_name(), family: Some(family.clone()) }
    }

    /// Takes `given` if it is the stored family. Says what is wrong if the family is still unknown.
    pub(super) fn attach(&mut self, given: Option<&Family>) -> Result<(), String> {
        if let Some(given) = given.filter(|given| given.stored_name() == self.name) {
            self.family = Some(given.clone());
        }
        self.get().map(drop).map_err(|problem| match given {
            Some(given) => format!("{problem}, and not {}", given.stored_name()),
            None => format!("{problem}; a program that has it can open this state"),
        })
    }

    pub(super) fn get(&self) -> Result<&Family, String> {
        let unknown =
            || format!("its family is {}, which is not built into this release", self.name);
        self.family.as_ref().ok_or_else(unknown)
    }

    /// The name without the link, as states of every release list it among their settings.
    pub(super) fn name(&self) -> String {
        let with_usual_link =
            self.family.as_ref().and_then(|family| family.with_link(Link::default()));
        with_usual_link.map_or_else(|| self.name.clone(), |family| family.stored_name())
    }

    pub(super) fn unusual_link(&self) -> Option<&'static str> {
        self.family.as_ref()?.link().filter(|link| *link != Link::default()).map(Link::name)
    }

    /// Refuses a column for which this family has no use.
    pub(super) fn check_columns(&self, specification: &Specification) -> Result<()> {
        let columns = [
            ("trials", &specification.trials, ExtraColumn::Trials),
            ("event", &specification.event, ExtraColumn::Events),
            ("exposure", &specification.exposure, ExtraColumn::Exposure),
        ];
        let used = self
            .family
            .as_ref()
            .and_then(|family| family.for_table(true, Vec::new()).extra_column());
        let unused =
            columns.iter().find(|(_, column, kind)| column.is_some() && used != Some(*kind));
        let Some(&(name, _, kind)) = unused else { return Ok(()) };
        let users =
            Family::built_in().into_iter().filter(|family| family.extra_column() == Some(kind));
        let mut names: Vec<&str> = users.map(|family| family.name()).collect();
        let last = names.pop().unwrap_or_default();
        let users = if names.is_empty() {
            last.to_owned()
        } else {
            format!("{} or {last}", names.join(", "))
        };
        Err(Error::invalid_argument(
            format!("the family for {}", setting(name)),
            self.name(),
            users,
        ))
    }
}

/// What a design must read for this family: its kind of response, any classes that it lists, and
/// any column that it names.
pub(super) fn specification(family: &Family, formula: Formula) -> Specification {
    let outcome = match family.response() {
        Response::Number | Response::Positive | Response::Proportion => Outcome::Number,
        Response::Count => Outcome::Count,
        Response::Binary => Outcome::Binary,
        Response::Ordered => Outcome::Ordered,
        Response::Classes => Outcome::Classes,
    };
    let classes = family.classes().filter(|classes| !classes.is_empty());
    let mut levels = formula.columns().first().map(|&response| response.to_owned()).zip(classes);
    // A family lists the baseline last, and a design first.
    if let Some((_, classes)) = levels.as_mut().filter(|_| outcome == Outcome::Classes) {
        classes.rotate_right(1);
    }
    Specification {
        levels: levels.into_iter().collect(),
        named_column: family.named_column(),
        ..Specification::new(formula, outcome)
    }
}
