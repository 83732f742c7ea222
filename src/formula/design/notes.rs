//! What a reader of the coefficients must be told about their coding.

use super::Design;
use super::coding::Role;
use super::order::certain_ranks;
use crate::error::setting::{Setting, Spelling};
use crate::formula::Outcome;
use crate::formula::structure::RESPONSE;
use crate::formula::variable::Definition;

impl Design {
    /// How the response is coded, and each factor's baseline.
    pub(crate) fn notes(&self) -> Vec<String> {
        let (mut notes, mut baselines) = (Vec::from_iter(self.response_note()), Vec::new());
        for variable in self.factors_with_baselines() {
            let name = self.name_of(variable);
            match &self.levels[variable][..] {
                [] => {}
                [only] => notes.push(format!(
                    "{name} has only the level {only:?} so far, so it adds no coefficient"
                )),
                [baseline, ..] => baselines.push(format!("{name}={baseline}")),
            }
        }
        notes
            .extend((!baselines.is_empty()).then(|| format!("baseline: {}", baselines.join(", "))));
        notes
    }

    fn response_note(&self) -> Option<String> {
        let name = self.response_name();
        Some(match (self.outcome(), &self.levels[RESPONSE][..]) {
            (_, []) => return None,
            (Outcome::Binary, [zero, one]) if one.is_empty() => {
                format!("{name}: {zero:?} counts as 0")
            }
            (Outcome::Binary, [zero, one]) if zero.is_empty() => {
                format!("{name}: {one:?} counts as 1")
            }
            (Outcome::Binary, [zero, one]) => {
                format!("{name}: {one:?} counts as 1, and {zero:?} as 0")
            }
            (Outcome::Ordered, classes) => format!("{name}: the order is {}", classes.join(" < ")),
            (_, [baseline, ..]) => format!("{name}: the baseline class is {baseline:?}"),
        })
    }

    /// The factors that some term codes by contrasts. A comparison's baseline goes without saying.
    pub(super) fn factors_with_baselines(&self) -> Vec<usize> {
        let effects = self.structure.grouping.as_ref().map(|grouping| &grouping.effects);
        let mut factors = Vec::new();
        for terms in std::iter::once(&self.structure.fixed).chain(effects) {
            let uses = terms.terms.iter().flatten().zip(self.roles(terms).concat());
            factors.extend(uses.filter(|(_, role)| *role == Role::Contrasts).map(|(at, _)| *at));
        }
        factors.sort_unstable();
        factors.dedup();
        factors.retain(|&at| {
            !matches!(self.structure.variables[at].definition, Definition::Logical(_))
        });
        factors
    }

    /// Guesses that change the model, to be shown as warnings.
    pub(crate) fn doubts(&self, spelling: Spelling) -> Vec<String> {
        let (name, classes) = (self.response_name(), &self.levels[RESPONSE]);
        let undeclared = classes.get(self.declaration(RESPONSE).levels.len()..).unwrap_or_default();
        let is_guess = self.outcome() == Outcome::Ordered
            && undeclared.len() > 1
            && certain_ranks(undeclared).is_none();
        Vec::from_iter(is_guess.then(|| {
            format!(
                "the order of the classes of {name} is an alphabetical guess, {}, and a wrong order \
                 is a wrong model; declare it from low to high {}",
                classes.join(" < "),
                Setting::new("levels", &[]).as_hint().spelt(spelling)
            )
        }))
    }
}
