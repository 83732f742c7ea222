//! The families of regression: a file for each, and one list of them.

mod binomial;
mod categorical;
mod definition;
mod gamma;
mod linear;
mod lognormal;
mod model;
mod negative_binomial;
mod ordinal;
mod poisson;
mod regression;
mod student;
mod weibull;
mod zero_inflated;

pub(super) use binomial::{Bernoulli, Logit};
pub use definition::FamilyDefinition;
pub(super) use definition::{Definition, GroupForm};
pub use model::{DefaultPrior, FamilyModel, PriorScales, Response};
pub(super) use negative_binomial::AtShape;
pub(super) use poisson::Poisson;
pub use regression::FamilyRegression;

use super::Link;
use super::form::DualKernel;

/// Makes [`Family`] and all that goes through its variants. The first line of a variant's docs is
/// its summary.
macro_rules! families {
    ($(
        #[doc = $summary:literal] $(#[doc = $details:literal])*
        $variant:ident $(($field:ident: $type:ty))? => $definition:expr,
    )*) => {
        /// The distribution of a response given its linear predictor `eta`, for a
        /// [`FamilyRegression`], a [`MixedModel`](super::groups::MixedModel) or a formula.
        #[derive(Debug, Clone, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Family {
            $(#[doc = $summary] $(#[doc = $details])* $variant $(($type))?,)*
            /// Yours, from [`Family::custom`].
            Custom(FamilyDefinition),
        }

        impl Family {
            /// Every built-in family, with the default link and no classes.
            pub fn built_in() -> Vec<Self> {
                vec![$(Self::$variant $((<$type>::default()))?),*]
            }

            /// A few words on the responses that it suits.
            pub fn summary(&self) -> &'static str {
                match self {
                    $(Self::$variant { .. } => $summary.trim_matches([' ', '.']),)*
                    Self::Custom(_) => "A family from outside this crate",
                }
            }

            pub(super) fn definition(&self) -> FamilyDefinition {
                match self.clone() {
                    $(Self::$variant $(($field))? => FamilyDefinition::new($definition),)*
                    Self::Custom(definition) => definition,
                }
            }
        }
    };
}

families! {
    /// Numbers with normal noise.
    /// The mean is `eta`, and the sd `sigma`.
    Linear => linear::Linear,
    /// Numbers with outliers.
    /// They are `eta` plus `sigma` times Student's t with `nu` degrees of freedom, which exceed 1.
    Student => DualKernel(student::Student),
    /// Positive numbers, with a log link.
    /// The mean is `mu = exp(eta)`, and the variance `mu^2 / shape`.
    Gamma => DualKernel(gamma::Gamma),
    /// Positive numbers whose logs have normal noise.
    /// The log has mean `eta` and sd `sigma`.
    LogNormal => DualKernel(lognormal::LogNormal),
    /// Yes or no.
    Bernoulli(link: Link) => binomial::Binomial { link, has_trials: false },
    /// Successes out of a number of trials.
    /// See [`with_trials`](super::RegressionBatch::with_trials).
    Binomial(link: Link) => binomial::Binomial { link, has_trials: true },
    /// Counts.
    /// The mean is `mu = exp(eta)`, times any [exposure](super::RegressionBatch::with_exposure).
    Poisson => poisson::Poisson,
    /// Counts that vary more than Poisson counts.
    /// The mean is the Poisson's, and the variance `mu + mu^2 / shape`.
    NegativeBinomial => negative_binomial::NegativeBinomial,
    /// Counts with extra zeros.
    /// They are 0 with log odds `zero_logit`, and otherwise Poisson.
    ZeroInflatedPoisson => DualKernel(zero_inflated::ZeroInflatedPoisson),
    /// Ordered classes, by cumulative logits.
    /// The response is the index of one of these classes, which are in rising order. `P(y <= k)` has
    /// the logit `cut_k - eta`. There is no intercept, and the cut points are named like `low|high`.
    Ordinal(classes: Vec<String>) => ordinal::Ordinal::new(classes),
    /// Classes in no order, by the softmax.
    /// The response is the index of one of these classes. The last is the baseline.
    Categorical(classes: Vec<String>) => categorical::Categorical { classes },
    /// Times, which may be censored.
    /// They have the scale `exp(eta)` and a `shape`; see
    /// [`with_events`](super::RegressionBatch::with_events).
    Weibull => DualKernel(weibull::Weibull),
}
