//! Turns terms into predictors by treatment contrasts, as R's `model.matrix` does.

use super::Design;
use crate::formula::structure::{PredictorTerms, advice_on_effects};
use crate::models::groups::MixedModel;
use crate::{Parameters, Result};

/// A product of numeric variables and of indicators. With neither, it is the intercept.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Predictor {
    pub(super) numbers: Vec<usize>,
    /// Variables, each with a level.
    pub(super) indicators: Vec<(usize, u32)>,
}

/// The effects that vary by group.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct GroupTerm {
    pub name: String,
    pub has_intercept: bool,
    pub slopes: Vec<String>,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Coding {
    pub(super) fixed: Vec<Predictor>,
    pub(super) names: Vec<String>,
    pub(super) slopes: Vec<Predictor>,
    pub(super) group: Option<GroupTerm>,
    /// Each covariate in use, and the fixed predictor that is just that, if there is one.
    pub(super) covariates: Vec<(usize, Option<usize>)>,
}

/// How a variable enters one term.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Number,
    /// An indicator for each level but the baseline.
    Contrasts,
    EveryLevel,
}

impl Design {
    /// Brings the predictors up to date with the kinds and the levels.
    pub(super) fn code(&mut self) -> Result<()> {
        let (fixed, names) = self.expand(&self.structure.fixed)?;
        let mut coding = Coding { fixed, names, ..Coding::default() };
        if let Some(grouping) = &self.structure.grouping {
            let (slopes, names) = self.expand(&grouping.effects)?;
            let has_intercept = grouping.effects.has_intercept;
            let count = slopes.len() + usize::from(has_intercept);
            if count > MixedModel::MAX_EFFECTS {
                return Err(self.mistake(advice_on_effects(count)));
            }
            let name = grouping.columns.join(":");
            coding.group = Some(GroupTerm { name, has_intercept, slopes: names });
            coding.slopes = slopes;
        }
        self.coding = coding;
        self.coding.covariates = self.covariate_columns();
        Ok(())
    }

    /// Each variable's role in each term. A factor has contrasts where the rest of the term is
    /// empty or lies within an earlier term. Without an intercept, the first factor has every level.
    pub(super) fn roles(&self, terms: &PredictorTerms) -> Vec<Vec<Role>> {
        let mut lacks_constant = !terms.has_intercept;
        let mut role = |index: usize, variable: usize| {
            if !self.is_factor(variable) {
                return Role::Number;
            }
            let term = &terms.terms[index];
            let holds_rest = |earlier: &Vec<usize>| {
                term.iter().all(|other| *other == variable || earlier.contains(other))
            };
            let has_margin = term.len() == 1 || terms.terms[..index].iter().any(holds_rest);
            let is_first = std::mem::take(&mut lacks_constant);
            if has_margin && !is_first { Role::Contrasts } else { Role::EveryLevel }
        };
        let terms = terms.terms.iter().enumerate();
        terms.map(|(index, term)| term.iter().map(|&at| role(index, at)).collect()).collect()
    }

    /// The predictors and their names. Within a term, the first variable changes fastest.
    fn expand(&self, terms: &PredictorTerms) -> Result<(Vec<Predictor>, Vec<String>)> {
        let (mut predictors, mut names) = (Vec::new(), Vec::new());
        for (term, roles) in terms.terms.iter().zip(self.roles(terms)) {
            let choices = |(&variable, role): (&usize, &Role)| match role {
                Role::Number => 0..1,
                Role::Contrasts => 1..self.levels[variable].len(),
                Role::EveryLevel => 0..self.levels[variable].len(),
            };
            let choices: Vec<_> = term.iter().zip(&roles).map(choices).collect();
            let count =
                choices.iter().fold(1, |count: usize, levels| count.saturating_mul(levels.len()));
            if count > Parameters::MAX - predictors.len() {
                let name = term.iter().map(|&at| self.name_of(at)).collect::<Vec<_>>().join(":");
                return Err(self.mistake(format!(
                    "{name} adds {count} coefficients, and the limit is {} in all; for a column \
                     with many levels, use a group term, as in (1 | g)",
                    Parameters::MAX
                )));
            }
            for mut rest in 0..count {
                let (mut predictor, mut parts) = (Predictor::default(), Vec::new());
                for ((&variable, role), choices) in term.iter().zip(&roles).zip(&choices) {
                    let (name, level) =
                        (self.name_of(variable), choices.start + rest % choices.len());
                    rest /= choices.len();
                    if *role == Role::Number {
                        predictor.numbers.push(variable);
                        parts.push(name.to_owned());
                    } else {
                        predictor.indicators.push((variable, level as u32));
                        // Beside its baseline, a logical column is the same as one of 1 and 0.
                        parts.push(
                            match *role == Role::Contrasts && self.is_logical_column(variable) {
                                true => name.to_owned(),
                                false => format!("{name}={}", self.levels[variable][level]),
                            },
                        );
                    }
                }
                predictors.push(predictor);
                names.push(parts.join(":"));
            }
        }
        Ok((predictors, names))
    }
}
