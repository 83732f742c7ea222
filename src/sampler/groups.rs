//! What a sampler that keeps a summary of each group can say of them.

use std::borrow::Borrow;
use std::collections::HashMap;

use ndarray::Array2;

use super::RecursiveSampler;
use crate::math::{linalg, parallel};
use crate::models::groups::{Effect, MixedModel};
use crate::models::{Interval, Prediction, RegressionBatch, RegressionModel};
use crate::posterior::kept_rows::KeptGroups;
use crate::posterior::state::State;
use crate::warning::add_new_kinds;
use crate::{BlockStructure, Error, Likelihood, Proposal, Result};

impl<L: Likelihood, P: Proposal, B: BlockStructure> RecursiveSampler<L, P, B> {
    /// The summary of each group, if it keeps them.
    pub(crate) fn kept_groups(&self) -> Option<&KeptGroups> {
        self.state
            .posterior
            .as_kept_rows()?
            .stream
            .groups
            .as_ref()
            .filter(|kept| kept.counts.taken > 0)
    }

    /// The state with every group within its room, and in the posterior.
    pub(crate) fn settled_state(&self) -> Result<State> {
        let stale = self.state.posterior.as_kept_rows().filter(|kept| kept.stream.is_stale());
        let Some(kept) = stale else { return Ok(self.state.clone()) };
        let (posterior, warnings) = self.with_context(|context| kept.as_settled(context))?;
        let mut history = self.state.history.clone();
        add_new_kinds(&mut history.warnings, warnings);
        Ok(State::keeping(history, posterior))
    }
}

impl<L: Likelihood + Borrow<MixedModel>, P: Proposal, B: BlockStructure> RecursiveSampler<L, P, B> {
    /// Each group's label and the posterior of its effects, in order of label, with central intervals
    /// of probability `level`. They come from the sampler's summary of the group, and need no rows.
    ///
    /// ```
    /// use spprb::RecursiveSampler;
    /// use spprb::models::{Family, RegressionBatch, groups::MixedModel};
    /// use spprb::ndarray::{Array2, array};
    ///
    /// let shops = ["east", "north", "west"];
    /// let night = |sold| RegressionBatch::new(Array2::zeros((3, 0)), sold)?.with_group_labels(shops);
    /// let model = MixedModel::new(Family::Poisson, [""; 0], "shop")?;
    /// let builder = RecursiveSampler::builder(&model).keep_rows(model.prior(2.5)?);
    /// let mut sampler = builder.start(&night(array![31.0, 12.0, 4.0])?)?;
    /// sampler.update(&night(array![28.0, 15.0, 2.0])?)?;
    ///
    /// let effects = sampler.group_effects(0.95)?;
    /// assert!(effects[0].0 == "east" && effects[0].1[0].mean > effects[2].1[0].mean);
    /// let tomorrow = sampler.predict_groups(&night(array![0.0, 0.0, 0.0])?, 0.95)?;
    /// assert!((tomorrow[0].expected.mean - 29.5).abs() < 2.0);
    /// # Ok::<(), spprb::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the sampler has taken no [labelled](RegressionBatch::with_group_labels) groups, `level` is not between 0 and 1, or as
    /// [`draws`](Self::draws).
    pub fn group_effects(&self, level: f64) -> Result<Vec<(String, Vec<Effect>)>> {
        let model: &MixedModel = self.model.borrow();
        let mut records = self.summaries()?.records(model)?;
        let draws = model.draws_for_effects(&self.draws()?, level)?;
        let (map, mut all) = (Array2::eye(model.effect_names().len()), Vec::new());
        while let Some(groups) = records.next_chunk(&|_| true)? {
            let effects = parallel::map(groups.len(), |index| {
                model.effects_of(draws.view(), &groups[index].1, level, map.view())
            });
            for ((label, _), effects) in groups.into_iter().zip(effects) {
                all.push((label, effects?));
            }
        }
        Ok(all)
    }

    /// Predicts each of `rows` with the effects of the group that it is
    /// [labelled](RegressionBatch::with_group_labels) with, or as of a new group if the sampler has not seen
    /// that. See [`MixedModel::predict`], and the [example](Self::group_effects).
    ///
    /// # Errors
    /// If the family has classes, or a row is invalid or has no label, and as [`group_effects`](Self::group_effects).
    pub fn predict_groups(&self, rows: &RegressionBatch, level: f64) -> Result<Vec<Prediction>> {
        Ok(linalg::rows(&self.predict_table(rows, false, level)?)
            .map(Prediction::from_row)
            .collect())
    }

    /// The same for a family with classes: each class's probability, with a central interval.
    ///
    /// # Errors
    /// If the family has no classes, and otherwise as [`predict_groups`](Self::predict_groups).
    pub fn predict_group_classes(
        &self,
        rows: &RegressionBatch,
        level: f64,
    ) -> Result<Vec<Vec<Interval>>> {
        Ok(linalg::rows(&self.predict_table(rows, true, level)?).map(Interval::from_row).collect())
    }

    fn summaries(&self) -> Result<&KeptGroups> {
        let requirement = "one that has taken batches with group labels";
        let refuse =
            || Error::invalid_argument("a sampler that gives effects", "another", requirement);
        self.kept_groups().ok_or_else(refuse)
    }

    fn predict_table(
        &self,
        rows: &RegressionBatch,
        of_classes: bool,
        level: f64,
    ) -> Result<Array2<f64>> {
        let model: &MixedModel = self.model.borrow();
        let mut table = model.empty_predictions(rows, of_classes)?;
        let mut records = self.summaries()?.records(model)?;
        let draws = model.draws_for_predictions(&self.draws()?, level)?;
        let mut wanted: HashMap<String, Vec<usize>> = HashMap::new();
        let unlabelled = || {
            Error::invalid_argument(
                "the rows to predict",
                "unlabelled",
                "labelled with their groups",
            )
        };
        for row in 0..rows.len() {
            wanted.entry(rows.label(row).ok_or_else(unlabelled)?.clone()).or_default().push(row);
        }
        while let Some(groups) = records.next_chunk(&|label| wanted.contains_key(label))? {
            model.predict_seen((draws.view(), level), rows, &groups, &mut wanted, &mut table)?;
        }
        let unseen = Vec::from_iter(wanted.into_values().flatten());
        let found =
            model.predict_batch(draws.view(), &rows.select(unseen.iter().copied())?, level)?;
        unseen
            .into_iter()
            .zip(found.rows())
            .for_each(|(row, line)| table.row_mut(row).assign(&line));
        Ok(table)
    }
}
