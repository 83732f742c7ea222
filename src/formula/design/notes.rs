//! What a reader of the coefficients must be told about their coding.

use super::Design;
use super::coding::Role;
use super::order::certain_ranks;
use crate::error::name_list;
use crate::error::setting::{Setting, Spelling};
use crate::formula::Outcome;
use crate::formula::structure::RESPONSE;
use crate::formula::variable::Definition;
use crate::io::table::Unit;

impl Design {
    /// How the response is coded, each factor's baseline, and how odd columns were read.
    pub(crate) fn notes(&self) -> Vec<String> {
        let mut notes = Vec::from_iter(self.binary_note().or_else(|| self.classes_note()));
        let mut baselines = Vec::new();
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
        notes.extend(self.unit_notes().into_iter().chain(self.codes_note()));
        notes
    }

    fn binary_note(&self) -> Option<String> {
        let variable = self.binary_variable()?;
        let name = self.name_of(variable);
        let [no, yes] = if variable == RESPONSE { ["0", "1"] } else { ["censored", "the event"] };
        Some(match &self.levels[variable][..] {
            [zero, one] if one.is_empty() => format!("{name}: {zero:?} counts as {no}"),
            [zero, one] if zero.is_empty() => format!("{name}: {one:?} counts as {yes}"),
            [zero, one] => format!("{name}: {one:?} counts as {yes}, and {zero:?} as {no}"),
            _ if self.is_coded_from_one == Some(true) => {
                format!("{name}: 2 counts as {yes}, and 1 as {no}")
            }
            _ => return None,
        })
    }

    fn classes_note(&self) -> Option<String> {
        let (name, classes) = (self.response_name(), &self.levels[RESPONSE]);
        let baseline = classes.first()?;
        Some(match self.outcome() {
            Outcome::Ordered => format!("{name}: the order is {}", classes.join(" < ")),
            _ => format!("{name}: the baseline class is {baseline:?}"),
        })
    }

    fn unit_notes(&self) -> std::collections::BTreeSet<String> {
        let inputs = self.structure.inputs.columns.iter().zip(&self.formats);
        let notes = inputs.filter_map(|(input, format)| {
            let counts = match format.unit_of_time()? {
                Unit::Date => "days since 1970-01-01",
                Unit::Time => "days since midnight",
                Unit::Duration => "seconds",
            };
            Some(format!("{} is in {counts}", input.name))
        });
        notes.collect()
    }

    fn codes_note(&self) -> Option<String> {
        let has_codes = |&variable: &usize| self.format_of(variable).is_some_and(|it| it.has_codes);
        let columns = self.structure.predictors().filter(has_codes);
        let names: Vec<String> =
            columns.map(|variable| self.name_of(variable).to_owned()).collect();
        let first = crate::formula::syntax::quoted(names.first()?);
        Some(format!(
            "numbers with leading zeros or in quotes were given a slope: {}; if they are codes, \
             write factor({first})",
            name_list(&names)
        ))
    }

    /// The factors that some term codes by contrasts. The baseline of a truth goes without saying.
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
                && !self.is_logical_column(at)
        });
        factors
    }

    /// Guesses that change the model, to be shown as warnings.
    pub(crate) fn doubts(&self, spelling: Spelling) -> Vec<String> {
        let levels = Setting::new("levels", &[]).as_hint().spelt(spelling);
        let (name, classes) = (self.response_name(), &self.levels[RESPONSE]);
        let undeclared = classes.get(self.declaration(RESPONSE).levels.len()..).unwrap_or_default();
        let order = self.format_of(RESPONSE).map_or(&[][..], |format| &format.order);
        let is_guess = self.outcome() == Outcome::Ordered
            && undeclared.len() > 1
            && certain_ranks(undeclared).is_none()
            && !undeclared.iter().all(|class| order.contains(class));
        let of_classes = is_guess.then(|| {
            format!(
                "the order of the classes of {name} is an alphabetical guess, {}, and a wrong order \
                 is a wrong model; declare it from low to high {levels}",
                classes.join(" < "),
            )
        });
        let is_guess = |&event: &usize| {
            let meanings = self.levels[event].iter().map(|label| self.meaning_of(event, label));
            let known = meanings.zip(0..).filter_map(|(meaning, place)| Some(meaning? == place));
            self.is_factor(event)
                && self.declaration(event).levels.is_empty()
                && known.min() != Some(true)
        };
        let of_event = self.structure.event.filter(is_guess).and(self.binary_note()).map(|note| {
            format!(
                "{note}, which is an alphabetical guess, and a wrong guess is a wrong model; declare \
                 the censored label, then that of the event {levels}"
            )
        });
        of_classes.into_iter().chain(of_event).collect()
    }
}
