//! Settings for a sampler, and the three ways to start one.

use super::method::Method;
use super::setup::Setup;
use super::tuning::DEFAULT_DRAWS;
use super::{RecursiveSampler, starting};
use crate::posterior::data::OneBatch;
use crate::posterior::state::{History, State};
use crate::proposal::PolynomialSummary;
use crate::{
    BlockStructure, Blocks, Cancellation, Draws, Likelihood, Prior, Proposal, Result, StageReport,
};

/// Settings for a [`RecursiveSampler`], from [`RecursiveSampler::builder`]. They are checked when
/// the sampler starts.
///
/// ```
/// use spprb::models::LogisticRegression;
/// use spprb::proposal::RegularizedKde;
/// use spprb::{Blocks, RecursiveSampler};
///
/// // The paper's blocked update.
/// let builder = RecursiveSampler::builder(LogisticRegression::new(["x"]))
///     .proposal(RegularizedKde::new(0.5)?)
///     .blocks(Blocks::one_at_a_time())
///     .draws(4_000)
///     .seed(7);
/// # Ok::<(), spprb::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct SamplerBuilder<L, P = PolynomialSummary, B = Blocks> {
    pub(crate) model: L,
    pub(crate) proposal: P,
    blocks: B,
    pub(crate) seed: Option<u64>,
    pub(crate) draws: Option<usize>,
    pub(super) cancellation: Option<Cancellation>,
}

impl<L> SamplerBuilder<L> {
    pub(super) fn new(model: L) -> Self {
        let (proposal, blocks) = (PolynomialSummary::new(), Blocks::joint());
        Self { model, proposal, blocks, seed: None, draws: None, cancellation: None }
    }
}

impl<L: Likelihood, P: Proposal, B: BlockStructure> SamplerBuilder<L, P, B> {
    /// How the posterior is carried between stages; [`PolynomialSummary`] by default.
    pub fn proposal<Q: Proposal>(self, proposal: Q) -> SamplerBuilder<L, Q, B> {
        let Self { model, blocks, seed, draws, cancellation, .. } = self;
        SamplerBuilder { model, proposal, blocks, seed, draws, cancellation }
    }

    /// The blocks of the paper's update; joint by default.
    pub fn blocks<C: BlockStructure>(self, blocks: C) -> SamplerBuilder<L, P, C> {
        let Self { model, proposal, seed, draws, cancellation, .. } = self;
        SamplerBuilder { model, proposal, blocks, seed, draws, cancellation }
    }

    /// The seed; 0 by default. One seed gives the same bits for any number of threads and across a
    /// checkpoint, on one build and type of CPU.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = Some(seed);
        self
    }

    /// The number of draws in the result, and in each stage of the paper's proposals; 10,000 by
    /// default. At most 10 million, and 200 million values in all.
    pub fn draws(mut self, draws: usize) -> Self {
        self.draws = Some(draws);
        self
    }

    /// Lets another thread stop this sampler's work. Each call that computes and can fail then
    /// returns [`Error::Cancelled`](crate::Error::Cancelled), and leaves the sampler as it was.
    /// Calls that cannot fail, such as [`warnings`](RecursiveSampler::warnings), run to their end.
    ///
    /// In a [`ProcessGroup`](crate::ProcessGroup), one process's switch stops a stage on all.
    pub fn cancellation(mut self, cancellation: Cancellation) -> Self {
        self.cancellation = Some(cancellation);
        self
    }

    /// Runs the first stage on the prior and the first batch: by NUTS if the model has a gradient,
    /// and by slice sampling if not.
    ///
    /// # Errors
    /// If a setting, the prior or the batch is invalid; the posterior is improper; the log-density
    /// is NaN, plus infinity, or minus infinity everywhere; or a gradient is wrong.
    pub fn start(self, prior: &dyn Prior, batch: &L::Batch) -> Result<RecursiveSampler<L, P, B>> {
        let setup = self.setup(self.method())?;
        prior.check(&setup.parameters)?;
        let (state, report) =
            setup.with_context(&self.model, &self.proposal, &self.history(), |context| {
                let batch = OneBatch::new(&self.model, batch, context.watch_if_alone())?;
                starting::from_prior(&setup.method, context, prior, &batch)
            })?;
        Ok(self.finish(setup, state, Some(report)))
    }

    /// Starts from draws of an earlier posterior, such as Stan's. Columns are matched to the
    /// parameters by name, and others are ignored.
    ///
    /// Draws carry no log-density, so the default proposal starts from their mean and covariance,
    /// and warns if their shape makes that matter.
    ///
    /// # Errors
    /// If a setting is invalid, a parameter is missing, a draw is outside its support, or the
    /// draws do not vary in every direction.
    pub fn start_from_draws(self, draws: &Draws) -> Result<RecursiveSampler<L, P, B>> {
        let setup = self.setup(self.method())?;
        let state =
            setup.with_context(&self.model, &self.proposal, &self.history(), |context| {
                starting::from_draws(&setup.method, context, draws)
            })?;
        Ok(self.finish(setup, state, None))
    }

    /// The way of carrying the posterior that the proposal stands for.
    pub(crate) fn method(&self) -> Method {
        Method::of(&self.proposal)
    }

    pub(crate) fn setup(&self, method: Method) -> Result<Setup> {
        let (draws, cancellation) =
            (self.draws.unwrap_or(DEFAULT_DRAWS), self.cancellation.clone());
        Setup::new(self.model.parameters(), &self.blocks, method, draws, cancellation)
    }

    pub(crate) fn history(&self) -> History {
        History {
            seed: self.seed.unwrap_or(0),
            draws: self.draws.unwrap_or(DEFAULT_DRAWS),
            stage: 1,
            batches: 0,
            rows: Some(0),
            log_evidence: None,
            warnings: Vec::new(),
            fingerprint: None,
        }
    }

    pub(crate) fn finish(
        self,
        setup: Setup,
        state: State,
        report: Option<StageReport>,
    ) -> RecursiveSampler<L, P, B> {
        let Self { model, proposal, blocks, .. } = self;
        RecursiveSampler { model, proposal, blocks, setup, state, report }
    }
}
