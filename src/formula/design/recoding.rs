//! Carries a fit from one design to another that has more levels.
//!
//! On rows that have only the old levels, each new term is a linear combination of the old terms:
//! `x_new = x_old M`. So the linear predictor is unchanged if `theta_old = M theta_new`.

use ndarray::Array2;

use super::Design;
use super::coding::Predictor;
use super::span::{Combination, Span};
use crate::Result;
use crate::error::name_list;
use crate::error::setting::hint;
use crate::formula::Outcome;
use crate::formula::structure::RESPONSE;

#[derive(Debug, Clone)]
pub(crate) struct Recoding {
    /// The columns of `M`. Here an intercept is a term like any other, and the first.
    terms: Vec<Combination>,
    old_terms: usize,
    has_intercept: bool,
    outcome: Outcome,
    classes: usize,
    notes: Vec<String>,
}

impl Design {
    /// The map from a design that this one has grown from, or is a union with. `None` if the terms
    /// are the same.
    pub(crate) fn recoding_from(&self, old: &Self) -> Result<Option<Recoding>> {
        let levels = hint("levels", &[]);
        let remedy =
            format!("declare the levels, so that they are known from the first row {levels}");
        let notes = self.changes_from(old);
        if self.group() != old.group() {
            return Err(self.mistake(format!(
                "an effect that varies by group cannot take a late level ({}); {remedy}",
                notes.join("; ")
            )));
        }
        if notes.is_empty() && self.predictors() == old.predictors() {
            return Ok(None);
        }
        let span = Span::new(&old.terms(), &old.levels);
        // A term with a new level is 0 in the old rows.
        let combination = |term: &Predictor| {
            self.translate(term, old).map_or(Some(Vec::new()), |it| span.of(&it))
        };
        let terms =
            self.terms().iter().map(combination).collect::<Option<_>>().ok_or_else(|| {
                self.mistake(format!(
                    "this model depends on which level is the baseline, and that has changed ({}); \
                 add the terms that its interactions are made of, or {remedy}",
                    notes.join("; ")
                ))
            })?;
        Ok(Some(Recoding {
            terms,
            old_terms: old.terms().len(),
            has_intercept: self.has_intercept(),
            outcome: self.outcome(),
            classes: self.levels[RESPONSE].len(),
            notes,
        }))
    }

    pub(super) fn terms(&self) -> Vec<Predictor> {
        let intercept = self.has_intercept().then(Predictor::default);
        intercept.into_iter().chain(self.coding.fixed.iter().cloned()).collect()
    }

    /// The predictor in the old design's variables and levels; `None` if it has a new level.
    fn translate(&self, predictor: &Predictor, old: &Self) -> Option<Predictor> {
        let mut translated = Predictor::default();
        for &variable in &predictor.numbers {
            // A merge may have turned a logical column into numbers.
            match old.index_of(self.name_of(variable))? {
                theirs if old.is_factor(theirs) => translated.indicators.push((theirs, 1)),
                theirs => translated.numbers.push(theirs),
            }
        }
        for &(factor, level) in &predictor.indicators {
            let (theirs, label) =
                (old.index_of(self.name_of(factor))?, &self.levels[factor][level as usize]);
            translated.indicators.push((theirs, old.level_index(theirs, label)? as u32));
        }
        Some(translated)
    }

    fn changes_from(&self, old: &Self) -> Vec<String> {
        let with_baselines = self.factors_with_baselines();
        let change = |variable: usize| {
            let (name, levels) = (self.name_of(variable), &self.levels[variable]);
            let theirs = old.index_of(name)?;
            let late = levels.iter().filter(|level| old.level_index(theirs, level).is_none());
            let late: Vec<String> = late.map(|level| format!("{level:?}")).collect();
            let mut note = match &late[..] {
                [] => return None,
                [level] => format!("{name} has the new level {level}"),
                _ => format!("{name} has the new levels {}", name_list(&late)),
            };
            if with_baselines.contains(&variable) && old.level_index(theirs, &levels[0]) != Some(0)
            {
                note += &format!(", and its baseline is now {:?}", levels[0]);
            }
            Some(note)
        };
        self.structure.predictors().filter_map(change).collect()
    }
}

impl Recoding {
    /// A line for each factor that has new levels.
    pub(crate) fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The matrix that gives all the old parameters from the new. So many `others` follow the
    /// coefficients.
    pub(crate) fn old_from_new(&self, others: usize) -> Array2<f64> {
        let skipped = usize::from(self.outcome == Outcome::Ordered);
        let (old, new) = (self.old_terms - skipped, self.terms.len() - skipped);
        let blocks =
            if self.outcome == Outcome::Classes { self.classes.saturating_sub(1) } else { 1 };
        let mut matrix = Array2::zeros((blocks * old + others, blocks * new + others));
        for index in 0..others {
            matrix[[blocks * old + index, blocks * new + index]] = 1.0;
        }
        for (column, combination) in self.terms[skipped..].iter().enumerate() {
            for &(term, weight) in combination {
                match term.checked_sub(skipped) {
                    Some(row) => {
                        (0..blocks).for_each(|k| matrix[[k * old + row, k * new + column]] = weight)
                    }
                    // The thresholds are compared with the linear predictor, so they take up its constant.
                    None => (0..others).for_each(|cut| matrix[[old + cut, column]] = -weight),
                }
            }
        }
        matrix
    }

    /// Appends a row's new terms, given its old ones as the model's record lists them.
    pub(crate) fn map_terms(&self, old: &[f64], out: &mut Vec<f64>) {
        self.map(usize::from(self.outcome == Outcome::Ordered), old, out);
    }

    /// The same for predictors without the intercept's 1.
    pub(crate) fn map_predictors(&self, old: &[f64], out: &mut Vec<f64>) {
        self.map(usize::from(self.has_intercept), old, out);
    }

    /// `implied` is 1 if neither side lists the intercept.
    fn map(&self, implied: usize, old: &[f64], out: &mut Vec<f64>) {
        let value = |term: usize| match term.checked_sub(implied) {
            Some(index) => old.get(index).copied().unwrap_or(f64::NAN),
            None => 1.0,
        };
        let sum = |parts: &Combination| {
            parts.iter().fold(0.0, |sum, &(term, weight)| sum + weight * value(term))
        };
        out.extend(self.terms[implied..].iter().map(sum));
    }
}
