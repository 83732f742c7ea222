//! Each group's effects, from its summary or its rows, and the draws.

use std::collections::VecDeque;
use std::fmt;
use std::io::Write;
use std::path::Path;

use ndarray::Array2;

use super::csv_output::CsvOutput;
use super::{Posterior, check_level};
use crate::Result;
use crate::math::parallel;
use crate::models::groups::MixedModel;
use crate::regression::covariance_map::CovarianceMap;
use crate::regression::groups::{GroupRows, mixed_model};
use crate::regression::options::Context;

/// One effect of one group: its deviation from the population's intercept or slope.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct GroupEffect {
    /// The group's label.
    pub group: String,
    /// `intercept`, or the term whose slope varies.
    pub term: String,
    /// The posterior mean.
    pub mean: f64,
    /// The posterior sd.
    pub sd: f64,
    /// The lower end of the central interval.
    pub lower: f64,
    /// Its upper end.
    pub upper: f64,
}

/// Every group's effects, in order of label, from [`Posterior::effects`]. It ends after an error.
pub struct Effects<'a> {
    model: &'a MixedModel,
    context: &'a Context,
    draws: Array2<f64>,
    /// From the effects that are fitted to those of the formula.
    map: Array2<f64>,
    level: f64,
    groups: Option<GroupRows<'a>>,
    ready: VecDeque<GroupEffect>,
}

impl Posterior {
    /// Each group's effects, with intervals that hold the share `level`. They come from the state,
    /// unless that holds only some of the groups; the tables are then read again.
    ///
    /// # Errors
    /// If the model has no groups, or a table that is needed has changed or cannot be read again.
    pub fn effects(&self, level: f64) -> Result<Effects<'_>> {
        check_level(level)?;
        let groups = self.group_rows("finding the groups' effects")?;
        let model = mixed_model(&self.model)?;
        Ok(Effects {
            model,
            context: &self.context,
            draws: model.draws_for_effects(&self.fitted_draws, level)?,
            map: CovarianceMap::to_formula(&self.meta.design, &self.model)
                .map_or_else(|| Array2::eye(self.model.effects()), |map| map.matrix),
            level,
            groups: Some(groups),
            ready: VecDeque::new(),
        })
    }
}

impl Effects<'_> {
    /// Writes them as CSV, with the columns `group`, `term`, `mean`, `sd`, `lower` and `upper`.
    ///
    /// # Errors
    /// If a table cannot be read, or the writer fails.
    pub fn write_csv(self, writer: impl Write) -> Result<()> {
        let mut output = CsvOutput::new(writer);
        output.row(["group", "term", "mean", "sd", "lower", "upper"], [])?;
        for effect in self {
            let GroupEffect { group, term, mean, sd, lower, upper } = effect?;
            output.row([group.as_str(), term.as_str()], [mean, sd, lower, upper])?;
        }
        output.finish()
    }

    /// [`write_csv`](Self::write_csv) to a file. A failure leaves an earlier file whole.
    ///
    /// # Errors
    /// If a table cannot be read, or the file cannot be written.
    pub fn save_csv(self, path: impl AsRef<Path>) -> Result<()> {
        crate::disk::save_output(path.as_ref(), |file| self.write_csv(file))
    }

    /// Works out the effects of the next groups, and says whether there were any.
    fn add_next(&mut self) -> Result<bool> {
        let Some(groups) = self.groups.as_mut() else { return Ok(false) };
        let Some(groups) = groups.next_chunk(&|_| true)? else { return Ok(false) };
        let Self { model, context, level, .. } = *self;
        let (terms, draws, map) = (model.effect_names(), self.draws.view(), self.map.view());
        let all = parallel::map(groups.len(), |index| {
            context.check_cancellation()?;
            model.effects_of(draws, &groups[index].1, level, map)
        });
        for ((group, _), effects) in groups.iter().zip(all) {
            self.ready.extend(terms.iter().zip(effects?).map(|(term, effect)| GroupEffect {
                group: group.clone(),
                term: term.clone(),
                mean: effect.mean,
                sd: effect.sd,
                lower: effect.lower,
                upper: effect.upper,
            }));
        }
        Ok(true)
    }
}

impl Iterator for Effects<'_> {
    type Item = Result<GroupEffect>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.ready.is_empty() {
            if let end @ (Ok(false) | Err(_)) = self.add_next() {
                (self.groups, self.ready) = Default::default();
                return end.err().map(Err);
            }
        }
        self.ready.pop_front().map(Ok)
    }
}

impl fmt::Debug for Effects<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Effects").field("level", &self.level).finish_non_exhaustive()
    }
}
