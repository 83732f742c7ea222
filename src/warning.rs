//! Reasons to doubt a result.

use std::fmt;

use crate::error::name_list;

/// A reason to doubt a result. Its `Display` says what happened and what to do.
///
/// `estimated_ks` is a rough estimate of the mean Kolmogorov-Smirnov distance from the exact
/// posterior. Stages count from 1.
// Checkpoints store a variant by its position, and its fields in order: only ever append variants.
#[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Warning {
    /// The first stage's chains disagree.
    #[non_exhaustive]
    NotConverged {
        /// The parameter with the largest R-hat.
        parameter: String,
        /// That R-hat.
        rhat: f64,
    },
    /// NUTS diverged in the first stage.
    #[non_exhaustive]
    Divergences {
        /// The draws that diverged.
        count: u64,
        /// All the draws.
        draws: u64,
    },
    /// The posterior has separate modes.
    #[non_exhaustive]
    SeveralModes {
        /// The stage that showed them.
        stage: u64,
    },
    /// The log-density drops to minus infinity near the posterior, which no smooth proposal
    /// remembers.
    #[non_exhaustive]
    ForbiddenRegion {
        /// The stage that showed it.
        stage: u64,
    },
    /// The search for the new posterior's centre and spread did not end.
    #[non_exhaustive]
    NotSettled {
        /// The stage at which it happened.
        stage: u64,
    },
    /// The proposal or summary did not match the shape of the posteriors that it replaced.
    #[non_exhaustive]
    PoorFit {
        /// The likely error.
        estimated_ks: f64,
    },
    /// The posterior has left the region where earlier batches were summarised.
    #[non_exhaustive]
    TravelledFar {
        /// How far it has moved, in the earlier posteriors' standard deviations.
        distance: f64,
        /// The likely error.
        estimated_ks: f64,
    },
    /// The stages' Monte Carlo errors add up to too much.
    #[non_exhaustive]
    MonteCarloError {
        /// The likely error.
        estimated_ks: f64,
    },
    /// Few distinct draws are left.
    #[non_exhaustive]
    Depletion {
        /// The stage at which it happened.
        stage: u64,
        /// The distinct draws.
        distinct: u64,
        /// All the draws.
        draws: u64,
    },
    /// A stage's Metropolis-Hastings chain mixed badly.
    #[non_exhaustive]
    LowEss {
        /// The stage at which it happened.
        stage: u64,
        /// The chain's effective sample size.
        ess: f64,
        /// The share of proposals that it accepted.
        acceptance: f64,
    },
    /// Ties defeated a bandwidth selector, and a simpler rule was used.
    #[non_exhaustive]
    BandwidthFallback {
        /// The parameter whose draws are tied.
        parameter: String,
        /// The selector that was asked for.
        selector: String,
        /// The bandwidth used instead.
        bandwidth: f64,
    },
    /// The model is too large for a polynomial without gradients, so the paper's blocked update
    /// ran instead.
    #[non_exhaustive]
    BlockedFallback {
        /// The number of unconstrained coordinates.
        dimension: u64,
    },
    /// Neither importance weights nor Markov chains gave trustworthy draws.
    #[non_exhaustive]
    InexactDraws {
        /// The Pareto k of the importance weights.
        pareto_k: f64,
    },
    /// A doubt that a proposal from outside this crate raised; see [`Warning::custom`].
    #[non_exhaustive]
    Custom {
        /// What happened, and what to do.
        message: String,
    },
    /// The rows that were kept stand for the rest too roughly.
    #[non_exhaustive]
    ThinningError {
        /// The measured error, in posterior standard deviations.
        error: f64,
    },
    /// An integral or a sum over a group's effect still changed at the most nodes that are tried.
    #[non_exhaustive]
    IntegralNotConverged {
        /// That number of nodes.
        nodes: u64,
        /// The last change in the group's log-likelihood.
        change: f64,
    },
    /// The data cannot tell some parameters apart, so only the prior does.
    #[non_exhaustive]
    NotIdentified {
        /// Those parameters.
        parameters: Vec<String>,
    },
    /// The draws that the sampler started from came from an approximation, not from MCMC.
    #[non_exhaustive]
    ApproximateDraws {
        /// The method that made them, such as `pathfinder`.
        method: String,
    },
}

impl Warning {
    /// A warning of your own, for [`FittedProposal::warnings`](crate::proposal::FittedProposal::warnings).
    pub fn custom(message: impl Into<String>) -> Self {
        Self::Custom { message: message.into() }
    }
}

const REFINE: &str = "refine if the data can be read again";

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotConverged { parameter, rhat } => write!(
                f,
                "the first stage did not converge (R-hat {rhat:.2} for {parameter}); use a larger \
                 first batch or a tighter prior"
            ),
            Self::Divergences { count, draws } => write!(
                f,
                "{count} of the first stage's {draws} draws diverged; use a larger first batch, \
                 reparameterise, or {REFINE}"
            ),
            Self::SeveralModes { stage } => write!(
                f,
                "the posterior at stage {stage} has separate modes, which may be lost or wrongly \
                 weighted; order or bound the parameters so that one mode is left"
            ),
            Self::ForbiddenRegion { stage } => write!(
                f,
                "at stage {stage} the log-density is minus infinity close to the posterior, and \
                 draws may fall there; declare the limit as a parameter's support, or {REFINE}"
            ),
            Self::NotSettled { stage } => write!(
                f,
                "at stage {stage} the search for the new posterior did not settle; check the \
                 batch for gross outliers, use smaller batches, or {REFINE}"
            ),
            Self::PoorFit { estimated_ks } => write!(
                f,
                "what was carried between stages fits the posterior's shape badly (estimated KS \
                 {estimated_ks:.2}); {REFINE}, or use a larger first batch"
            ),
            // A posterior can also leave by its tails, without moving.
            Self::TravelledFar { distance, estimated_ks } if *distance < 1.0 => write!(
                f,
                "part of the posterior lies beyond where earlier batches were summarised \
                 (estimated KS {estimated_ks:.2}); {REFINE}, or shuffle the rows"
            ),
            Self::TravelledFar { distance, estimated_ks } => write!(
                f,
                "the posterior has moved {distance:.1} sd from where earlier batches were \
                 summarised (estimated KS {estimated_ks:.2}); {REFINE}, or shuffle the rows"
            ),
            Self::MonteCarloError { estimated_ks } => write!(
                f,
                "Monte Carlo error has built up (estimated KS {estimated_ks:.2}); use more draws \
                 or the default proposal, hand the posterior from run to run as a checkpoint and \
                 not as draws, or {REFINE}"
            ),
            Self::Depletion { stage, distinct, draws } => write!(
                f,
                "only {distinct} of {draws} draws are distinct after stage {stage}; use the \
                 default proposal, a smoother one, or smaller batches"
            ),
            Self::LowEss { stage, ess, acceptance } => write!(
                f,
                "stage {stage} has an effective sample size of {ess:.0} and accepted {:.1}% of \
                 proposals; use more draws, smaller batches, blocks, or the default proposal",
                100.0 * acceptance
            ),
            Self::BandwidthFallback { parameter, selector, bandwidth } => write!(
                f,
                "the draws of {parameter} are too heavily tied for {selector}, so the bandwidth \
                 {bandwidth:.3e} was taken from their sd; use more draws or smaller batches"
            ),
            Self::BlockedFallback { dimension } => write!(
                f,
                "{dimension} parameters are too many for a polynomial summary without gradients, \
                 so the slower and rougher blocked update ran; give the likelihood a gradient"
            ),
            Self::ThinningError { error } => write!(
                f,
                "the kept rows leave a measured error of {error:.2} posterior sd; {REFINE}, or \
                 keep more rows. An error that refining leaves is all that this room allows"
            ),
            Self::IntegralNotConverged { nodes, change } => write!(
                f,
                "the integral over a group's effect still changed by {change:.1e} at {nodes} \
                 nodes; check that the group's density is smooth and has one mode in its effect"
            ),
            Self::NotIdentified { parameters } => write!(
                f,
                "the data do not determine {} separately, so only the prior does; leave out a \
                 column that is constant or a combination of the others",
                name_list(parameters)
            ),
            Self::ApproximateDraws { method } => write!(
                f,
                "the starting draws come from {method}, an approximation whose error stays in the \
                 posterior; start from MCMC draws, or from the prior with all the data"
            ),
            Self::Custom { message } => f.write_str(message),
            Self::InexactDraws { pareto_k } => write!(
                f,
                "the posterior is too irregular to draw from reliably (Pareto k {pareto_k:.2}); \
                 reparameterise, tighten the prior, or fit all the data at once by MCMC"
            ),
        }
    }
}

/// Adds each warning whose kind is not yet there, so that the list stays bounded.
pub(crate) fn add_new_kinds(known: &mut Vec<Warning>, more: impl IntoIterator<Item = Warning>) {
    for warning in more {
        if !known
            .iter()
            .any(|seen| std::mem::discriminant(seen) == std::mem::discriminant(&warning))
        {
            known.push(warning);
        }
    }
}
