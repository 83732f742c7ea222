//! What makes a row's density a family: its name, its priors and its predictions.

use std::fmt;
use std::sync::Arc;

use crate::models::Predictive;
use crate::prior::{Flat, Independent, LogNormal, Normal};
use crate::{Parameters, Prior, Result};

/// The rest of a family whose density is a [`RowModel`](crate::models::RowModel).
/// [`Family::custom`](super::Family::custom) then makes it a family like the built-in ones, which
/// are written in the same way: it takes a formula and groups, is saved in states, and predicts.
///
/// ```
/// use spprb::models::groups::MixedModel;
/// use spprb::models::{Family, FamilyModel, Predictive, Response, Row, RowModel};
/// use spprb::{Likelihood, real::Real};
///
/// /// Waits with mean `exp(eta)`.
/// struct Exponential;
///
/// impl RowModel for Exponential {
///     fn log_density<R: Real>(&self, row: Row, [eta]: [R; 1], []: [R; 0]) -> R {
///         -eta - row.response() * (-eta).exp()
///     }
/// }
///
/// impl FamilyModel for Exponential {
///     fn name(&self) -> &'static str {
///         "exponential"
///     }
///
///     fn response(&self) -> Response {
///         Response::Positive
///     }
///
///     fn predictive(&self) -> Predictive {
///         Predictive::multiplicative(|_| 1.0, |_| |share: f64| -(1.0 - share).ln())
///     }
/// }
///
/// let model = MixedModel::new(Family::custom(Exponential), ["queue"], "shop")?;
/// assert_eq!(model.parameters().names(), ["intercept", "queue", "sd_shop_intercept"]);
/// # Ok::<(), spprb::Error>(())
/// ```
pub trait FamilyModel: Send + Sync + 'static {
    /// The name that results show and states store.
    fn name(&self) -> &'static str;

    /// The kind of response, which says how a table's column is read and how the default prior on
    /// the coefficients is scaled.
    fn response(&self) -> Response;

    /// The distribution of a new observation.
    fn predictive(&self) -> Predictive;

    /// Weak priors on the [further](crate::models::RowModel::further) parameters, in order. They
    /// must cover them all, so the provided empty list serves only a family that has none.
    ///
    /// # Errors
    /// If a prior cannot be made.
    fn default_priors(&self, scales: PriorScales) -> Result<Vec<DefaultPrior>> {
        let _ = scales;
        Ok(Vec::new())
    }

    /// Any fixed choices that change the density, such as `tau = 0.9`. A state stores them with the
    /// name, and refuses a family with others.
    fn settings(&self) -> String {
        String::new()
    }
}

/// What a family takes as its response, and so what its linear predictor measures.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Response {
    /// Any number, in the linear predictor's units.
    Number,
    /// A positive number, with a log link.
    Positive,
    /// A count, with a log link.
    Count,
    /// A number between 0 and 1, with a link like the logit.
    Proportion,
    /// Yes or no, read as 1 or 0, or successes in trials; with a link like the logit.
    Binary,
    /// One of some ordered classes. Only a built-in family has it.
    #[non_exhaustive]
    Ordered,
    /// One of some classes in no order. Only a built-in family has it.
    #[non_exhaustive]
    Classes,
}

/// What a default prior may be scaled to.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct PriorScales {
    /// The prior sd of an intercept. It is infinite if that prior is flat.
    pub intercept_sd: f64,
}

/// A prior on some consecutive parameters, with the line that states it in results.
#[derive(Clone)]
pub struct DefaultPrior {
    count: usize,
    prior: Arc<dyn Prior + Send>,
    pub(crate) text: String,
}

impl DefaultPrior {
    /// `prior` on the next `count` parameters, stated as `text`, such as `shape ~ gamma(2, 0.1)`.
    pub fn new(count: usize, prior: impl Prior + Send + 'static, text: impl Into<String>) -> Self {
        Self { count, prior: Arc::new(prior), text: text.into() }
    }

    /// A normal prior about 0 on the log of the next parameter, which is called `name`.
    ///
    /// # Errors
    /// Unless `sd` is positive and finite.
    pub fn log_normal(name: &str, sd: f64) -> Result<Self> {
        Ok(Self::new(1, LogNormal::new(0.0, sd)?, format!("{name} ~ lognormal(0, {sd})")))
    }

    /// A normal prior about 0, or a flat one if `sd` is infinite.
    pub(in crate::models) fn normal(name: &str, count: usize, sd: f64) -> Result<Self> {
        Ok(if sd == f64::INFINITY {
            Self::new(count, Flat, format!("{name} ~ flat"))
        } else {
            Self::new(count, Normal::new(0.0, sd)?, format!("{name} ~ normal(0, {sd})"))
        })
    }

    /// `first`, followed by each of `parts`.
    pub(crate) fn chain(first: Independent, parts: Vec<Self>) -> Independent {
        parts.into_iter().fold(first, |prior, part| prior.then(part.count, part))
    }

    /// The parameters that `parts` cover.
    pub(super) fn covered(parts: &[Self]) -> usize {
        parts.iter().map(|part| part.count).sum()
    }
}

impl fmt::Debug for DefaultPrior {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("DefaultPrior").field(&self.text).finish()
    }
}

impl Prior for DefaultPrior {
    fn log_density(&self, theta: &[f64]) -> f64 {
        self.prior.log_density(theta)
    }

    fn gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Option<f64> {
        self.prior.gradient(theta, gradient)
    }

    fn check(&self, parameters: &Parameters) -> Result<()> {
        self.prior.check(parameters)
    }

    fn log_mass(&self, parameters: &Parameters) -> Option<f64> {
        self.prior.log_mass(parameters)
    }
}
