//! The likelihood that a family and a design make together.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::error::setting::setting;
use crate::formula::{Batch, Design, Frame, Outcome, Specification};
use crate::models::groups::MixedModel;
use crate::models::{Family, Link, RegressionBatch, RegressionModel};
use crate::{Error, Likelihood, Result};

/// Every regression behind one type, so that the sampler is compiled once.
pub(super) type SharedLikelihood = Arc<dyn Likelihood<Batch = RegressionBatch> + Send>;

/// A family without its classes, which the design knows. States store these names for good.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum StoredFamily {
    Linear,
    Logistic,
    Probit,
    Cloglog,
    Poisson,
    NegativeBinomial,
    ZeroInflatedPoisson,
    Gamma,
    Student,
    Weibull,
    Ordinal,
    Categorical,
}

impl StoredFamily {
    pub(super) fn of(family: &Family) -> Self {
        match family {
            Family::Linear => Self::Linear,
            Family::Bernoulli(link) | Family::Binomial(link) => match link {
                Link::Logit => Self::Logistic,
                Link::Probit => Self::Probit,
                Link::Cloglog => Self::Cloglog,
            },
            Family::Poisson => Self::Poisson,
            Family::NegativeBinomial => Self::NegativeBinomial,
            Family::ZeroInflatedPoisson => Self::ZeroInflatedPoisson,
            Family::Gamma | Family::LogNormal | Family::Custom(_) => Self::Gamma,
            Family::Student => Self::Student,
            Family::Weibull => Self::Weibull,
            Family::Ordinal(_) => Self::Ordinal,
            Family::Categorical(_) => Self::Categorical,
        }
    }

    /// Binary data are binomial exactly when the design has trials, as in R.
    fn with(self, has_trials: bool, classes: Vec<String>) -> Family {
        let binary = if has_trials { Family::Binomial } else { Family::Bernoulli };
        match self {
            Self::Linear => Family::Linear,
            Self::Logistic => binary(Link::Logit),
            Self::Probit => binary(Link::Probit),
            Self::Cloglog => binary(Link::Cloglog),
            Self::Poisson => Family::Poisson,
            Self::NegativeBinomial => Family::NegativeBinomial,
            Self::ZeroInflatedPoisson => Family::ZeroInflatedPoisson,
            Self::Gamma => Family::Gamma,
            Self::Student => Family::Student,
            Self::Weibull => Family::Weibull,
            Self::Ordinal => Family::Ordinal(classes),
            Self::Categorical => Family::Categorical(classes),
        }
    }

    pub(super) fn name(self) -> &'static str {
        if self.is_binary() { "logistic" } else { self.with(false, Vec::new()).name() }
    }

    pub(super) fn unusual_link(self) -> Option<&'static str> {
        match self {
            Self::Probit => Some(Link::Probit.name()),
            Self::Cloglog => Some(Link::Cloglog.name()),
            _ => None,
        }
    }

    fn is_binary(self) -> bool {
        matches!(self, Self::Logistic | Self::Probit | Self::Cloglog)
    }

    pub(super) fn is_count(self) -> bool {
        matches!(self, Self::Poisson | Self::NegativeBinomial | Self::ZeroInflatedPoisson)
    }

    /// Refuses a column for which this family has no use.
    pub(super) fn check_columns(self, specification: &Specification) -> Result<()> {
        let counts = "poisson, negative-binomial or zero-inflated-poisson";
        let columns = [
            ("trials", &specification.trials, self.is_binary(), "binomial"),
            ("event", &specification.event, self == Self::Weibull, "weibull"),
            ("exposure", &specification.exposure, self.is_count(), counts),
        ];
        match columns.iter().find(|(_, column, is_used, _)| column.is_some() && !is_used) {
            Some((name, .., families)) => Err(Error::invalid_argument(
                format!("the family for {}", setting(name)),
                self.name(),
                families,
            )),
            None => Ok(()),
        }
    }
}

/// How a design must read this family's response.
pub(super) fn outcome(family: &Family) -> Outcome {
    match StoredFamily::of(family) {
        family if family.is_binary() => Outcome::Binary,
        family if family.is_count() => Outcome::Count,
        StoredFamily::Ordinal => Outcome::Ordered,
        StoredFamily::Categorical => Outcome::Classes,
        _ => Outcome::Number,
    }
}

#[derive(Debug, Clone)]
pub(super) struct Model {
    pub(super) family: Family,
    pub(super) regression: Arc<dyn RegressionModel>,
    /// The same model, if it has groups.
    pub(super) mixed: Option<Arc<MixedModel>>,
}

impl Model {
    pub(super) fn new(family: StoredFamily, design: &Design) -> Result<Self> {
        let family = family.with(design.has_trials(), design.classes());
        let predictors = design.predictors().to_vec();
        let Some(group) = design.group() else {
            let model = crate::models::FamilyRegression::new(family.clone(), predictors)?;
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

    /// The frame as a batch that this model takes, or an error with the file and the line.
    pub(super) fn batch(&self, design: &Design, frame: Frame) -> Result<Batch> {
        let batch = design.batch(frame)?;
        self.regression.check(&batch.rows).map_err(|error| design.locate(&batch.places, error))?;
        Ok(batch)
    }
}
