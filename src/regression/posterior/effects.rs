//! Each group's effects, from its rows and the draws.

use std::collections::VecDeque;
use std::fmt;
use std::io::Write;
use std::path::Path;

use ndarray::Array2;

use super::csv_output::CsvOutput;
use super::{Posterior, check_level};
use crate::formula::Batch;
use crate::models::groups::MixedModel;
use crate::regression::covariance_map::CovarianceMap;
use crate::regression::model::Model;
use crate::regression::options::Context;
use crate::regression::sources::Replay;
use crate::regression::state::Metadata;
use crate::{Draws, Error, Result};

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
    draws: &'a Draws,
    /// From the effects that are fitted to those of the formula.
    map: Array2<f64>,
    level: f64,
    batches: Option<Replay>,
    ready: VecDeque<GroupEffect>,
}

/// The model, if it has groups and their rows can be read again.
pub(crate) fn model_for_effects<'a>(
    meta: &Metadata,
    model: &'a Model,
    context: &Context,
) -> Result<&'a MixedModel> {
    let requirement = "one with a term such as (1 | g)";
    let no_groups =
        || Error::invalid_argument("the model for effects", "one without groups", requirement);
    let model = model.mixed.as_deref().ok_or_else(no_groups)?;
    Replay::check(&meta.design, &meta.tables, "finding the groups' effects", context)?;
    Ok(model)
}

impl Posterior {
    /// Each group's effects, with intervals that hold the share `level`. The tables are read again.
    ///
    /// # Errors
    /// If the model has no groups, or a table that was taken has changed or cannot be read again.
    pub fn effects(&self, level: f64) -> Result<Effects<'_>> {
        check_level(level)?;
        let model = model_for_effects(&self.meta, &self.model, &self.context)?;
        let batches = Replay::new(
            &self.meta.design,
            &self.model,
            &self.meta.tables,
            "finding the effects",
            &self.context,
        );
        Ok(Effects {
            model,
            draws: &self.fitted_draws,
            map: CovarianceMap::to_formula(&self.meta.design, &self.model)
                .map_or_else(|| Array2::eye(self.model.effects()), |map| map.matrix),
            level,
            batches: Some(batches),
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

    fn add(&mut self, batch: &Batch) -> Result<()> {
        let terms = self.model.effect_names();
        let all =
            self.model.mapped_effects(self.draws, &batch.rows, self.level, self.map.view())?;
        for (group, effects) in batch.groups.iter().zip(all) {
            self.ready.extend(terms.iter().zip(effects).map(|(term, effect)| GroupEffect {
                group: group.clone(),
                term: term.clone(),
                mean: effect.mean,
                sd: effect.sd,
                lower: effect.lower,
                upper: effect.upper,
            }));
        }
        Ok(())
    }
}

impl Iterator for Effects<'_> {
    type Item = Result<GroupEffect>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.ready.is_empty() {
            if let Err(error) = self.batches.as_mut()?.next()?.and_then(|batch| self.add(&batch)) {
                self.batches = None;
                return Some(Err(error));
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
