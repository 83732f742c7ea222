//! Samplers that keep rows: how to build one, and what only they can do.

use std::borrow::Borrow;

use ndarray::Array2;

use super::method::Method;
use super::{RecursiveSampler, SamplerBuilder, merging};
use crate::posterior::kept_rows::{
    GroupSettings, KeptGroups, KeptRows, OwnedPrior, Remodelling, Room, Stream, declared_moments,
};
use crate::posterior::state::{History, State};
use crate::proposal::PolynomialSummary;
use crate::{
    BlockStructure, Blocks, Cancellation, Likelihood, Prior, Proposal, RefineReport, Result,
};

/// Settings for a sampler that keeps rows, from [`SamplerBuilder::keep_rows`].
///
/// The sampler carries the log-likelihood as a quadratic plus a bounded, weighted sample of
/// [units](crate::UnitLikelihood). It is exact until the room is full, in any order of the rows, and
/// [measures its error](RecursiveSampler::measured_error) after that. **It holds some of the data,
/// and so do its checkpoints.**
///
/// ```
/// use spprb::models::{LogisticRegression, RegressionBatch};
/// use spprb::ndarray::{Array1, Array2};
/// use spprb::{RecursiveSampler, prior::Normal};
///
/// let night = |first: usize| {
///     let doses = Array2::from_shape_fn((500, 1), |(row, _)| ((first + row) as f64).sin());
///     RegressionBatch::new(doses, Array1::from_shape_fn(500, |row| f64::from(row % 3 == 0)))
/// };
/// let mut sampler = RecursiveSampler::builder(LogisticRegression::new(["dose"]))
///     .keep_rows(Normal::new(0.0, 2.5)?)
///     .room(800)
///     .start(&night(0)?)?;
/// sampler.update(&night(500)?)?;
/// assert!(sampler.kept_units() <= Some(800) && sampler.measured_error() < Some(0.1));
/// # Ok::<(), spprb::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct KeptRowsBuilder<L, P = PolynomialSummary, B = Blocks> {
    pub(crate) builder: SamplerBuilder<L, P, B>,
    prior: OwnedPrior,
    room: Option<Room>,
    pub(crate) groups: GroupSettings,
}

impl<L: Likelihood, P: Proposal, B: BlockStructure> SamplerBuilder<L, P, B> {
    /// Carries the posterior by keeping rows, in place of any proposal and blocks. The model must
    /// be a [`UnitLikelihood`](crate::UnitLikelihood). The sampler owns `prior`, and keeps it exact.
    pub fn keep_rows(self, prior: impl Prior + Send + 'static) -> KeptRowsBuilder<L, P, B> {
        let groups = GroupSettings::default();
        KeptRowsBuilder { builder: self, prior: OwnedPrior::new(prior), room: None, groups }
    }
}

impl<L: Likelihood, P: Proposal, B: BlockStructure> KeptRowsBuilder<L, P, B> {
    /// The most units to keep, from 16 up. By default it is 150,000, or as many as fit in 128 MB.
    pub fn room(mut self, units: usize) -> Self {
        self.room = Some(Room { units, values: usize::MAX });
        self
    }

    /// The most rows to keep of each [labelled](crate::models::RegressionBatch::with_group_labels)
    /// group, from 8 up. A larger group is thinned, but a model with many terms may need more rows than this.
    /// By default it is 32, or the group's share of 20,000 rows if that is more.
    pub fn group_room(mut self, rows: usize) -> Self {
        self.groups.room = Some(rows);
        self
    }

    /// See [`SamplerBuilder::seed`].
    pub fn seed(mut self, seed: u64) -> Self {
        self.builder = self.builder.seed(seed);
        self
    }

    /// See [`SamplerBuilder::draws`].
    pub fn draws(mut self, draws: usize) -> Self {
        self.builder = self.builder.draws(draws);
        self
    }

    /// See [`SamplerBuilder::cancellation`].
    pub fn cancellation(mut self, cancellation: Cancellation) -> Self {
        self.builder = self.builder.cancellation(cancellation);
        self
    }

    /// Takes the first batch, which may be of any size, or empty. The posterior need not be proper
    /// until draws are asked for.
    ///
    /// # Errors
    /// If a setting, the prior or the batch is invalid; the model has no units, or they do not add
    /// up to the batch; its gradient is wrong; or as [`RecursiveSampler::update`].
    pub fn start(self, batch: &L::Batch) -> Result<RecursiveSampler<L, P, B>> {
        let setup = self.builder.setup(self.method()?)?;
        let may_return =
            self.builder.model.as_units().and_then(|units| units.as_grouped()).is_some();
        let groups = may_return.then(|| KeptGroups::new(self.groups));
        let stream = Stream { groups, ..Stream::new(self.room.unwrap_or_default()) };
        let history = History { stage: 0, ..self.builder.history() };
        let state = State::keeping(history, KeptRows::new(self.prior, stream));
        let mut sampler = self.builder.finish(setup, state, None);
        sampler.update(batch)?;
        Ok(sampler)
    }

    pub(crate) fn method(&self) -> Result<Method> {
        let model = &self.builder.model;
        let has_units = model.as_units().is_some() && model.process_group().is_none();
        Method::kept_rows(model.parameters(), has_units, &self.prior, self.room, self.groups)
    }
}

impl<L: Likelihood, P: Proposal, B: BlockStructure> RecursiveSampler<L, P, B> {
    /// How far thinning may have moved the posterior: the standard error of the worst parameter's
    /// location, in posterior sds. It is 0 while every unit is kept, and from 0.1 it raises
    /// [`Warning::ThinningError`](crate::Warning::ThinningError). `None` if the sampler keeps no rows.
    ///
    /// It is measured at the [draws](Self::draws), so this makes them.
    pub fn measured_error(&self) -> Option<f64> {
        let kept = self.state.posterior.as_kept_rows()?;
        let error = self.with_context(|context| kept.measured_error(&context.unwatched()));
        Some(error.unwrap_or(f64::INFINITY))
    }

    /// [`measured_error`](Self::measured_error) that can be cancelled. If the draws that it needs
    /// cannot be made, it returns the error, not infinity.
    ///
    /// # Errors
    /// As [`draws`](Self::draws).
    pub fn try_measured_error(&self) -> Result<Option<f64>> {
        let kept = self.state.posterior.as_kept_rows();
        self.with_context(|context| {
            context.watch.guard(|| kept.map(|kept| kept.measured_error(context)).transpose())
        })
    }

    /// [`refine`](Self::refine) under the prior that the sampler owns.
    ///
    /// # Errors
    /// If the sampler does not keep rows, and as [`refine`](Self::refine).
    pub fn refine_kept_rows<I, T>(
        &mut self,
        open: impl FnMut() -> Result<I>,
    ) -> Result<RefineReport>
    where
        I: IntoIterator<Item = Result<T>>,
        T: Borrow<L::Batch>,
    {
        let prior = self.state.kept_rows("be refined without a prior")?.prior.clone();
        self.refine(prior.get(), open)
    }

    /// The units of the data that the sampler holds; 0 if it holds sufficient statistics instead.
    /// `None` if it was not built to keep rows.
    pub fn kept_units(&self) -> Option<usize> {
        let kept = self.state.posterior.as_kept_rows()?;
        let settled = self.with_context(|context| kept.as_settled(&context.unwatched()));
        Some(settled.map_or(kept.kept_units(), |settled| settled.0.kept_units()))
    }

    /// Takes in a sampler that was fitted apart, to other data, with the same model and prior. The
    /// result is the posterior of both data sets, with this sampler's room, seed and draws.
    ///
    /// Data that both have taken count twice, which the library cannot notice. A
    /// [labelled](crate::models::RegressionBatch::with_group_labels) group may have rows in both. If
    /// only one has labelled groups, no group of the result can return.
    ///
    /// # Errors
    /// If either does not keep rows, or their parameters, likelihoods or priors differ.
    pub fn merge<M: Likelihood, Q: Proposal, C: BlockStructure>(
        &mut self,
        other: &RecursiveSampler<M, Q, C>,
    ) -> Result<()> {
        let (ours, theirs) = match self.kept_groups().and(other.kept_groups()) {
            Some(_) => (self.state.clone(), other.state.clone()),
            None => (self.settled_state()?, other.settled_state()?),
        };
        self.state = self.with_context(|first| {
            other.with_context(|second| merging::merged((first, &ours), (second, &theirs)))
        })?;
        Ok(())
    }

    /// A sampler with no data yet, for a further pass over the data of this one. It thins at the
    /// mode already found, which leaves almost no error.
    ///
    /// [`refine`](Self::refine) does that for data in one place. For shards, give each a new pass
    /// of their merged sampler, update it with the shard, and [merge](Self::merge) again.
    ///
    /// # Errors
    /// If the sampler does not keep rows.
    pub fn new_pass(&self) -> Result<Self>
    where
        Self: Clone,
    {
        let kept = self.state.kept_rows("make a new pass")?;
        let posterior = self.with_context(|context| kept.for_further_pass(context))?;
        let history = History { stage: 0, batches: 0, rows: Some(0), ..self.state.history.clone() };
        Ok(Self { state: State::keeping(history, posterior), report: None, ..self.clone() })
    }

    /// The rough centre on the declared scale, and a square root of the covariance, under any method.
    /// They cost no draws.
    pub(crate) fn approximation(&self) -> Option<(Vec<f64>, Array2<f64>)> {
        Some(declared_moments(&self.setup.parameters, &self.state.posterior.gaussian()?))
    }

    /// With kept rows, where [`remodel`](Self::remodel) is best anchored.
    pub(crate) fn centre(&self) -> Option<Vec<f64>> {
        self.state.posterior.as_kept_rows()?.centre()
    }

    /// Whether any unit has been thinned out.
    pub(crate) fn is_thinned(&self) -> bool {
        self.state.posterior.as_kept_rows().is_some_and(KeptRows::is_thinned)
    }

    /// Visits each kept record with its mean weight.
    pub(crate) fn for_each_kept(&self, visit: &mut dyn FnMut(&[f64], f64)) {
        self.state.posterior.as_kept_rows().inspect(|kept| kept.for_each(visit));
    }

    /// Puts another prior in place. The next batch's score is then not to be relied on.
    pub(crate) fn set_prior(&mut self, prior: impl Prior + Send + 'static) -> Result<()> {
        prior.check(&self.setup.parameters)?;
        let (prior, stream) =
            (OwnedPrior::new(prior), &self.state.kept_rows("change its prior")?.stream);
        let posterior = KeptRows::new(prior.clone(), stream.clone());
        self.state = State::keeping(self.state.history.clone(), posterior);
        self.setup.method =
            Method::KeptRows { prior, room: None, groups: GroupSettings::default() };
        Ok(())
    }

    /// The same data under a model with more or other parameters, such as those of a late category.
    pub(crate) fn remodel<M: Likelihood>(
        &self,
        model: M,
        prior: impl Prior + Send + 'static,
        change: &Remodelling<'_>,
    ) -> Result<RecursiveSampler<M, P>>
    where
        P: Clone,
    {
        let (kept, history) =
            (self.state.kept_rows("change its model")?, self.state.history.clone());
        let mut builder = RecursiveSampler::builder(model).proposal(self.proposal.clone());
        builder.cancellation = self.setup.cancellation.clone();
        let settings = builder.draws(history.draws).keep_rows(prior);
        let (setup, old) = (settings.builder.setup(settings.method()?)?, &self.setup.parameters);
        let KeptRowsBuilder { builder, prior, .. } = settings;
        let posterior =
            setup.with_context(&builder.model, &self.proposal, &history, |context| {
                kept.remodelled(old, context, prior, change)
            })?;
        Ok(builder.finish(setup, State::keeping(history, posterior), self.report.clone()))
    }
}
