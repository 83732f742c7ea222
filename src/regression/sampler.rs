//! The sampler behind a fit, whichever way it carries the posterior.

use std::sync::Arc;

use super::model::{Model, SharedLikelihood};
use super::options::Context;
use super::priors::FitPrior;
use super::state::{Groups, Metadata, Method, Settings};
use crate::error::setting::setting;
use crate::models::RegressionBatch;
use crate::posterior::kept_rows::GroupSettings;
use crate::proposal::{DiagonalKde, Multinomial, PolynomialSummary, RegularizedKde};
use crate::{
    Checkpoint, Error, KeptRowsBuilder, Likelihood, Proposal, RecursiveSampler, Result,
    SamplerBuilder,
};

pub(super) type Sampler = RecursiveSampler<SharedLikelihood, Arc<dyn Proposal>>;

/// The proposal with this name, as a user writes it or as a checkpoint stores it.
pub(super) fn proposal_named(name: &str) -> Result<Arc<dyn Proposal>> {
    let refuse = || {
        Error::invalid_argument(
            setting("proposal"),
            name,
            "auto, multinomial, kde:NAME or regularized:LAMBDA",
        )
    };
    Ok(match name.split_once(':').unwrap_or((name, "")) {
        ("auto" | "polynomial", "") => Arc::new(PolynomialSummary::new()),
        ("multinomial", "") => Arc::new(Multinomial),
        ("regularized", lambda) => {
            Arc::new(RegularizedKde::new(lambda.parse().map_err(|_| refuse())?)?)
        }
        ("kde", rule) => Arc::new(match rule.trim_matches(['[', ']']).parse() {
            Ok(bandwidth) => DiagonalKde::fixed([bandwidth])?,
            Err(_) => DiagonalKde::new(rule.parse()?),
        }),
        _ => return Err(refuse()),
    })
}

/// A sampler that keeps rows makes no use of its proposal.
pub(super) fn builder<L: Likelihood>(
    model: L,
    settings: &Settings,
    context: &Context,
) -> Result<SamplerBuilder<L, Arc<dyn Proposal>>> {
    let proposal = match &settings.method {
        Method::KeptRows { .. } => proposal_named("auto")?,
        Method::Proposal { name } => proposal_named(name)?,
    };
    let builder = RecursiveSampler::builder(model).proposal(proposal).seed(settings.seed);
    let builder =
        context.options.cancellation.iter().cloned().fold(builder, SamplerBuilder::cancellation);
    Ok(context.options.draws.into_iter().fold(builder, SamplerBuilder::draws))
}

pub(super) fn group_settings(groups: Groups) -> GroupSettings {
    let room = if let Groups::MayReturn { room } = groups { room } else { None };
    GroupSettings { room, is_deferred: true }
}

pub(super) fn start(
    meta: &Metadata,
    model: &Model,
    first: &RegressionBatch,
    context: &Context,
) -> Result<Sampler> {
    let prior = FitPrior::new(meta, model)?;
    let builder = builder(model.likelihood(), &meta.settings, context)?;
    match meta.settings.method {
        Method::KeptRows { room } => {
            let mut builder = builder.keep_rows(prior);
            builder.groups = group_settings(meta.settings.groups);
            room.into_iter().fold(builder, KeptRowsBuilder::room).start(first)
        }
        Method::Proposal { .. } => builder.start(&prior, first),
    }
}

pub(super) fn resume(
    meta: &Metadata,
    model: &Model,
    checkpoint: Checkpoint,
    context: &Context,
) -> Result<Sampler> {
    let builder = builder(model.likelihood(), &meta.settings, context)?.seed(checkpoint.seed());
    match meta.settings.method {
        Method::KeptRows { .. } => {
            let mut builder = builder.keep_rows(FitPrior::new(meta, model)?);
            builder.groups = group_settings(meta.settings.groups);
            builder.resume(checkpoint)
        }
        Method::Proposal { .. } => builder.resume(checkpoint),
    }
}
