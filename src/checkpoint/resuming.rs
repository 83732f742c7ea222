//! From a sampler to a checkpoint, and back.

use super::Checkpoint;
use super::version_2::{Contents, StoredState};
use super::version_3::{self, WithinGroups};
use crate::error::name_list;
use crate::posterior::state::State;
use crate::posterior::{Context, Snapshot};
use crate::sampler::is_same_model;
use crate::sampler::method::Method;
use crate::{
    BlockStructure, CheckpointError, KeptRowsBuilder, Likelihood, Parameters, Proposal,
    RecursiveSampler, Result, SamplerBuilder,
};

fn support_codes(parameters: &Parameters) -> Vec<(u8, f64, f64)> {
    parameters.groups().map(|(_, support)| support.code()).collect()
}

fn mismatch(setting: &str, saved: impl ToString, given: impl ToString) -> Result<()> {
    let (setting, saved, given) = (setting.to_owned(), saved.to_string(), given.to_string());
    Err(CheckpointError::Mismatch { setting, saved, given }.into())
}

impl Contents {
    /// Refuses a sampler that did not write these contents.
    fn check(&self, context: &Context<'_>, proposal: &str) -> Result<()> {
        let (names, supports) = (context.parameters.names(), support_codes(context.parameters));
        if self.names != names {
            // Long lists are cut in the message, so start them near the first difference.
            let alike = self.names.iter().zip(names).take_while(|(a, b)| a == b).count();
            let from = alike.saturating_sub(6);
            mismatch("the parameters", name_list(&self.names[from..]), name_list(&names[from..]))
        } else if self.supports != supports {
            mismatch("the supports", format!("{:?}", self.supports), format!("{supports:?}"))
        } else if self.proposal != proposal {
            mismatch("the proposal", &self.proposal, proposal)
        } else if self.blocks != context.blocks {
            mismatch("the blocks", format!("{:?}", self.blocks), format!("{:?}", context.blocks))
        } else {
            Ok(())
        }
    }
}

fn model_signature(context: &Context<'_>, state: &State) -> Option<f64> {
    Some(state.posterior.as_kept_rows()?.model_signature(context).unwrap_or(f64::NAN))
}

impl Checkpoint {
    fn of(context: &Context<'_>, method: &Method, state: &State) -> Self {
        let stream = state.posterior.as_kept_rows().map(|kept| &kept.stream);
        let (within_groups, runs) = stream.map(WithinGroups::new).unwrap_or_default();
        let sampler = Contents {
            names: context.parameters.names().to_vec(),
            supports: support_codes(context.parameters),
            proposal: method.name(context.proposal),
            blocks: context.blocks.to_vec(),
            note: String::new(),
            signature: model_signature(context, state),
            state: StoredState::new(state.snapshot()),
        };
        Self(Box::new(version_3::Contents { sampler, within_groups }), runs)
    }

    /// The state for a sampler with these settings. A `seed` must be the stored one.
    fn restore(self, context: &Context<'_>, method: &Method, seed: Option<u64>) -> Result<State> {
        context.watch_if_alone().check()?;
        self.0.sampler.check(context, &method.name(context.proposal))?;
        if let Some(seed) = seed.filter(|&seed| seed != self.seed()) {
            mismatch("the seed", self.seed(), seed)?;
        }
        let version_3::Contents { sampler, within_groups } = *self.0;
        let mut state = sampler.state.restore(context.parameters)?;
        if let Snapshot::KeptRows(stream) = &mut state.posterior {
            within_groups.restore(self.1, context.parameters, stream)?;
        }
        state.history.draws = context.history.draws;
        let state = method.restore(context.parameters, state)?;
        let signatures = sampler.signature.zip(model_signature(context, &state));
        if let Some((saved, given)) =
            signatures.filter(|&(saved, given)| !is_same_model(saved, given))
        {
            mismatch("a model whose first kept units have the log-likelihood", saved, given)?;
        }
        Ok(state)
    }
}

impl<L: Likelihood, P: Proposal, B: BlockStructure> RecursiveSampler<L, P, B> {
    /// The whole state, ready to be saved; see [`SamplerBuilder::resume`].
    pub fn checkpoint(&self) -> Checkpoint {
        self.with_context(|context| Checkpoint::of(context, &self.setup.method, &self.state))
    }
}

impl<L: Likelihood, P: Proposal, B: BlockStructure> SamplerBuilder<L, P, B> {
    /// Continues from a checkpoint, with the same bits as an unbroken run. The seed and the number
    /// of draws come from the checkpoint, unless `draws` was set here.
    ///
    /// # Errors
    /// [`CheckpointError::Mismatch`] if the parameters, the proposal, the blocks, or a seed set
    /// here differ from those that wrote it.
    pub fn resume(self, checkpoint: Checkpoint) -> Result<RecursiveSampler<L, P, B>> {
        let method = self.method();
        self.resume_by(method, checkpoint)
    }

    fn resume_by(
        mut self,
        method: Method,
        checkpoint: Checkpoint,
    ) -> Result<RecursiveSampler<L, P, B>> {
        self.draws.get_or_insert(checkpoint.draws());
        let setup = self.setup(method)?;
        let state =
            setup.with_context(&self.model, &self.proposal, &self.history(), |context| {
                checkpoint.restore(context, &setup.method, self.seed)
            })?;
        Ok(self.finish(setup, state, None))
    }
}

impl<L: Likelihood, P: Proposal, B: BlockStructure> KeptRowsBuilder<L, P, B> {
    /// Continues from a checkpoint, as [`SamplerBuilder::resume`] does. The room comes from the
    /// checkpoint, unless it was set here. The prior is not stored: the result is the posterior
    /// under the one given here.
    ///
    /// # Errors
    /// [`CheckpointError::Mismatch`] if the checkpoint keeps no rows, or the parameters, the
    /// likelihood, or a seed set here differ from those that wrote it.
    pub fn resume(self, checkpoint: Checkpoint) -> Result<RecursiveSampler<L, P, B>> {
        let method = self.method()?;
        self.builder.resume_by(method, checkpoint)
    }
}
