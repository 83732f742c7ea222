//! The likelihood that a family and a design make together.

use std::sync::Arc;

use super::family::StoredFamily;
use crate::formula::{Batch, Design, Frame};
use crate::models::groups::MixedModel;
use crate::models::{Family, FamilyRegression, RegressionBatch, RegressionModel};
use crate::{Error, Likelihood, Result};

/// Every regression behind one type, so that the sampler is compiled once.
pub(super) type SharedLikelihood = Arc<dyn Likelihood<Batch = RegressionBatch> + Send>;

#[derive(Debug, Clone)]
pub(super) struct Model {
    pub(super) family: Family,
    pub(super) regression: Arc<dyn RegressionModel>,
    /// The same model, if it has groups.
    pub(super) mixed: Option<Arc<MixedModel>>,
}

impl Model {
    pub(super) fn new(family: &StoredFamily, design: &Design) -> Result<Self> {
        let family =
            family.get().map_err(Error::external)?.for_table(design.has_trials(), design.classes());
        let predictors = design.predictors().to_vec();
        let Some(group) = design.group() else {
            let model = FamilyRegression::new(family.clone(), predictors)?;
            let regression =
                Arc::new(if design.has_intercept() { model } else { model.without_intercept() });
            return Ok(Self { family, regression, mixed: None });
        };
        let mut mixed =
            MixedModel::new(family.clone(), predictors, &group.name)?.with_slopes(&group.slopes);
        if !design.has_intercept() {
            mixed = mixed.without_intercept();
        }
        if !group.has_intercept {
            mixed = mixed.without_group_intercept();
        }
        let mixed = Arc::new(mixed);
        Ok(Self { family, regression: mixed.clone(), mixed: Some(mixed) })
    }

    pub(super) fn likelihood(&self) -> SharedLikelihood {
        self.regression.clone()
    }

    pub(super) fn names(&self) -> Vec<String> {
        self.regression.parameters().names().to_vec()
    }

    /// The parameters that multiply a term. They come before all others.
    pub(super) fn coefficients(&self) -> usize {
        self.regression.term_names().len() * self.regression.linear_predictors()
    }

    /// The number of effects that a group has.
    pub(super) fn effects(&self) -> usize {
        self.mixed.as_ref().map_or(0, |mixed| mixed.effect_names().len())
    }

    /// The places of the family's own parameters, which follow the groups' sds and correlations.
    pub(super) fn further_parameters(&self) -> std::ops::Range<usize> {
        let first = self.coefficients() + self.effects() * (self.effects() + 1) / 2;
        first..self.regression.parameters().len()
    }

    /// The frame as a batch that this model takes, or an error with the file and the line.
    pub(super) fn batch(&self, design: &Design, frame: Frame) -> Result<Batch> {
        // Only labelled rows may be in any order. Whether a group may return is for the caller to say.
        let batch = design.batch(frame)?.labelled_if(true);
        self.regression.check(&batch.rows).map_err(|error| design.locate(&batch.places, error))?;
        Ok(batch.labelled_if(false))
    }
}
