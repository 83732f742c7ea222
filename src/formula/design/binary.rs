//! The variable that is 1 or 0 in each row: a binary response, or the event of a survival time.

use super::Design;
use super::order::sort_classes;
use crate::formula::Outcome;
use crate::formula::structure::RESPONSE;
use crate::formula::variable::Definition;
use crate::io::table::{Column, flag, fold};

/// What a survival time's status is called where it is censored, and where it is observed.
const STATUSES: [&[&str]; 2] = [
    &["CENSORED", "CENSOR", "ALIVE", "LIVING", "SURVIVED", "ACTIVE", "ONGOING", "RUNNING"],
    &["EVENT", "DEAD", "DIED", "DEATH", "DECEASED", "FAILED", "FAILURE", "RELAPSE", "UNCENSORED"],
];

impl Design {
    pub(super) fn binary_variable(&self) -> Option<usize> {
        self.structure.event.or((self.outcome() == Outcome::Binary).then_some(RESPONSE))
    }

    pub(super) fn is_binary(&self, variable: usize) -> bool {
        self.binary_variable() == Some(variable)
    }

    /// Its input, if it is a column of numbers that have not yet shown which of them means no.
    pub(super) fn input_with_open_codes(&self) -> Option<usize> {
        let variable = self.binary_variable().filter(|&variable| !self.is_factor(variable))?;
        match self.structure.variables[variable].definition {
            Definition::Column(input) if self.is_coded_from_one.is_none() && !self.has_trials() => {
                Some(input)
            }
            _ => None,
        }
    }

    /// Settles whether the codes are 0 and 1, or 1 and 2, unless these rows have only 1.
    pub(crate) fn learn_codes(&mut self, columns: &[Column]) {
        let codes = self.input_with_open_codes().and_then(|input| columns.get(input)?.numbers());
        let mut others = codes.into_iter().flatten().filter(|&&code| code != 1.0).peekable();
        if others.peek().is_some() {
            self.is_coded_from_one = Some(others.all(|&code| code == 2.0));
        }
    }

    /// What a label counts as, where its words or its column's order say so.
    pub(super) fn meaning_of(&self, variable: usize, label: &str) -> Option<usize> {
        let order = self.format_of(variable).map_or(&[][..], |format| &format.order);
        let status = || STATUSES.iter().position(|words| words.contains(&&*fold(label)));
        flag(label)
            .map(usize::from)
            .or_else(|| status().filter(|_| variable != RESPONSE))
            .or_else(|| order.iter().position(|known| known == label).filter(|_| order.len() == 2))
    }

    /// The label that sorts last counts as 1, unless its meaning is known or the other `is_settled`.
    /// A third label is left for the batch to refuse.
    pub(super) fn add_binary_labels(
        &mut self,
        variable: usize,
        labels: Vec<String>,
        is_settled: bool,
    ) {
        let mut pair: Vec<String> = self.seen(variable).into_iter().chain(labels).take(2).collect();
        if is_settled && self.levels[variable].iter().any(|level| !level.is_empty()) {
            if self.levels[variable][0].is_empty() {
                pair.reverse();
            }
        } else if let [only] = &pair[..] {
            pair.insert(usize::from(self.meaning_of(variable, only) != Some(1)), String::new());
        } else {
            sort_classes(&mut pair);
            self.format_of(variable).inspect(|format| format.sort_in_order(&mut pair));
            // A response of `no` and `maybe` goes by the alphabet, as in R.
            let meanings = [0, 1].map(|place| self.meaning_of(variable, &pair[place]));
            let is_reversed = matches!(meanings, [Some(1), None | Some(0)] | [None, Some(0)]);
            if is_reversed && (variable != RESPONSE || !meanings.contains(&None)) {
                pair.reverse();
            }
        }
        self.levels[variable] = pair;
    }
}
