//! A family of any type behind one trait, and what the crate asks of it.

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use super::{DefaultPrior, Family, FamilyModel, PriorScales, Response};
use crate::models::batch::check_length;
use crate::models::engine::RowKernel;
use crate::models::form::DualKernel;
use crate::models::{ExtraColumn, Link, RowModel};
use crate::{Error, Result};

/// A family's density with the rest of it. Any [`RowModel`] that is a [`FamilyModel`] has one. A
/// family implements it by hand for a kernel of its own, a link or classes.
pub(in crate::models) trait Definition: RowKernel + 'static {
    fn model(&self) -> &dyn FamilyModel;

    /// States store it for good.
    fn stored_name(&self) -> &'static str {
        self.model().name()
    }

    fn link(&self) -> Option<Link> {
        None
    }

    /// The same family with another link, if it has a choice.
    fn with_link(&self, _link: Link) -> Option<Family> {
        None
    }

    fn classes(&self) -> Option<&[String]> {
        None
    }

    /// The family for a table that has trials or not, and these classes, if either matters.
    fn for_table(&self, _has_trials: bool, _classes: Vec<String>) -> Option<Family> {
        None
    }

    fn group_form(&self) -> GroupForm {
        GroupForm::General
    }
}

/// The densities for which a group's integral has a fast path.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::models) enum GroupForm {
    Normal,
    Logit,
    Poisson,
    NegativeBinomial,
    General,
}

impl<M: RowModel<E, F> + FamilyModel, const E: usize, const F: usize> Definition
    for DualKernel<M, E, F>
{
    fn model(&self) -> &dyn FamilyModel {
        &self.0
    }
}

/// What a [`Family::Custom`] holds. Two are equal if they have the same name and settings.
#[derive(Clone)]
pub struct FamilyDefinition(Arc<dyn Definition>);

// A family is never changed once it is made, so a panic cannot leave it half changed.
impl UnwindSafe for FamilyDefinition {}
impl RefUnwindSafe for FamilyDefinition {}

impl FamilyDefinition {
    pub(super) fn new(definition: impl Definition) -> Self {
        Self(Arc::new(definition))
    }

    pub(in crate::models) fn get(&self) -> &dyn Definition {
        &*self.0
    }

    fn name_and_settings(&self) -> String {
        let (name, settings) = (self.0.stored_name(), self.0.model().settings());
        if settings.is_empty() { name.to_owned() } else { format!("{name} ({settings})") }
    }
}

impl PartialEq for FamilyDefinition {
    fn eq(&self, other: &Self) -> bool {
        self.name_and_settings() == other.name_and_settings()
    }
}

impl Eq for FamilyDefinition {}

impl fmt::Debug for FamilyDefinition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name_and_settings())
    }
}

impl Family {
    /// The family that `model` defines; see [`FamilyModel`]. Each of several linear predictors has
    /// all the terms, and only a family with one can have groups.
    pub fn custom<M, const ETAS: usize, const FURTHER: usize>(model: M) -> Self
    where
        M: RowModel<ETAS, FURTHER> + FamilyModel,
    {
        const { assert!(ETAS > 0, "a regression needs a linear predictor") };
        Self::Custom(FamilyDefinition::new(DualKernel(model)))
    }

    /// The name, without the link: `negative-binomial`, for example. Logit Bernoulli is `logistic`.
    pub fn name(&self) -> &'static str {
        self.definition().0.model().name()
    }

    /// The same family with this link, if it has a choice of links.
    pub fn with_link(&self, link: Link) -> Option<Self> {
        self.definition().0.with_link(link)
    }

    pub(crate) fn link(&self) -> Option<Link> {
        self.definition().0.link()
    }

    /// What a state calls it. A prefix keeps a custom family apart from any later built-in one.
    pub(crate) fn stored_name(&self) -> String {
        let prefix = if self.is_custom() { "custom " } else { "" };
        format!("{prefix}{}", self.definition().name_and_settings())
    }

    pub(crate) fn is_custom(&self) -> bool {
        matches!(self, Self::Custom(_))
    }

    pub(crate) fn response(&self) -> Response {
        self.definition().0.model().response()
    }

    pub(crate) fn classes(&self) -> Option<Vec<String>> {
        self.definition().0.classes().map(<[_]>::to_vec)
    }

    /// Binary data are binomial exactly when their table has trials, as in R.
    pub(crate) fn for_table(&self, has_trials: bool, classes: Vec<String>) -> Self {
        self.definition().0.for_table(has_trials, classes).unwrap_or_else(|| self.clone())
    }

    pub(crate) fn extra_column(&self) -> Option<ExtraColumn> {
        self.definition().0.extra_column()
    }

    pub(crate) fn named_column(&self) -> Option<String> {
        self.definition().0.named_column().map(str::to_owned)
    }

    /// Cut points take the place of an intercept.
    pub(in crate::models) fn has_intercept(&self) -> bool {
        self.response() != Response::Ordered
    }

    /// The columns of a table of predictions.
    pub(crate) fn prediction_names(&self) -> Vec<String> {
        let Some(classes) = self.classes() else {
            return ["mean", "mean_lower", "mean_upper", "lower", "upper"].map(String::from).into();
        };
        let names = |class| ["", "_lower", "_upper"].map(|end| format!("p_{class}{end}"));
        classes.iter().flat_map(names).collect()
    }

    pub(in crate::models) fn default_priors(&self, intercept_sd: f64) -> Result<Vec<DefaultPrior>> {
        let definition = self.definition().0;
        let parts = definition.model().default_priors(PriorScales { intercept_sd })?;
        let name = format!("the number of parameters in the default priors of {}", self.name());
        check_length(&name, DefaultPrior::covered(&parts), definition.further_parameters())?;
        Ok(parts)
    }

    pub(in crate::models) fn check_classes(&self) -> Result<()> {
        let too_few = self.classes().map(|classes| classes.len()).filter(|&count| count < 2);
        let refuse = |count| Error::invalid_argument("the number of classes", count, "at least 2");
        too_few.map(refuse).map_or(Ok(()), Err)
    }

    /// Refuses a family that cannot have groups.
    pub(crate) fn check_groups(&self) -> Result<()> {
        if self.response() == Response::Classes || self.definition().0.linear_predictors() > 1 {
            let name = "the family of a model with groups";
            return Err(Error::invalid_argument(
                name,
                self.name(),
                "one with one linear predictor",
            ));
        }
        Ok(())
    }

    /// Refuses a request for the probabilities of classes, or for a number, that does not suit it.
    pub(in crate::models) fn check_prediction(&self, is_of_classes: bool) -> Result<()> {
        let requirement = match (is_of_classes, self.classes().is_some()) {
            (true, false) => "one with classes; use `predict`",
            (false, true) => "one without classes; use `predict_classes`",
            (true, true) | (false, false) => return Ok(()),
        };
        Err(Error::invalid_argument("the family", self.name(), requirement))
    }
}
