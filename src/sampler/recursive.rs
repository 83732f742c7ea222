//! The sampler that users hold.

use std::borrow::Borrow;

use super::setup::Setup;
use super::{Observer, SamplerBuilder, stages};
use crate::posterior::Context;
use crate::posterior::data::OneBatch;
use crate::posterior::state::State;
use crate::proposal::PolynomialSummary;
use crate::{
    BlockStructure, Blocks, Draws, Error, Likelihood, Prior, Proposal, RefineReport, Result,
    StageReport, Warning,
};

/// A posterior that is updated one batch at a time.
///
/// Its size is bounded however long the stream is, and it keeps no data unless it was built to
/// [keep rows](SamplerBuilder::keep_rows). Every method that fails leaves it
/// as it was. Threads come from the current `rayon` pool, which `RAYON_NUM_THREADS` can size.
///
/// ```
/// use spprb::models::{LogisticRegression, RegressionBatch};
/// use spprb::ndarray::{Array1, Array2};
/// use spprb::{RecursiveSampler, prior::Normal};
///
/// let doses = Array2::from_shape_fn((60, 1), |(row, _)| (row % 6) as f64);
/// let cured = Array1::from_shape_fn(60, |row| f64::from(row % 6 > row % 5));
/// let batches = vec![RegressionBatch::new(doses, cured)?; 4];
/// let prior = Normal::new(0.0, 2.5)?;
///
/// let model = LogisticRegression::new(["dose"]);
/// let mut sampler = RecursiveSampler::builder(model).seed(1).start(&prior, &batches[0])?;
/// for batch in &batches[1..] {
///     let report = sampler.update(batch)?;
///     println!("stage {}: score {:?}", report.stage, report.log_predictive);
/// }
/// println!("{}", sampler.draws()?.summary());
///
/// // If the data can be read again, check the result against all of it.
/// let report = sampler.refine(&prior, || Ok(batches.iter().map(Ok)))?;
/// assert!(report.warnings.is_empty());
/// # Ok::<(), spprb::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct RecursiveSampler<L, P = PolynomialSummary, B = Blocks> {
    pub(super) model: L,
    pub(super) proposal: P,
    pub(super) blocks: B,
    pub(crate) setup: Setup,
    pub(crate) state: State,
    pub(super) report: Option<StageReport>,
}

impl<L: Likelihood> RecursiveSampler<L> {
    /// Begins the settings of a sampler for `model`.
    pub fn builder(model: L) -> SamplerBuilder<L> {
        SamplerBuilder::new(model)
    }
}

impl<L: Likelihood, P: Proposal, B: BlockStructure> RecursiveSampler<L, P, B> {
    /// Takes one more batch into the posterior. An empty batch changes nothing but the count of
    /// [`batches`](Self::batches).
    ///
    /// # Errors
    /// If the model refuses the batch; its log-likelihood is NaN, plus infinity, or minus infinity
    /// everywhere; or the proposal cannot be fitted. The sampler can still take the next batch.
    pub fn update(&mut self, batch: &L::Batch) -> Result<StageReport> {
        let (state, report) = self.with_context(|context| {
            let batch = OneBatch::new(&self.model, batch, context.watch_if_alone())?;
            stages::update(context, &self.setup.method, &self.state, &batch)
        })?;
        self.state = state;
        Ok(self.report.insert(report).clone())
    }

    /// Calls [`update`](Self::update) for each batch, and tells `observer` of each. If the observer
    /// stops the run, the remaining batches are unread, and another call can continue with them.
    ///
    /// # Errors
    /// The first error from `batches` or from an update. The batches before it stay taken, but
    /// [`Error::Cancelled`] undoes the whole call.
    pub fn run<T: Borrow<L::Batch>>(
        &mut self,
        batches: impl IntoIterator<Item = Result<T>>,
        observer: &mut impl Observer,
    ) -> Result<()> {
        let before =
            self.setup.cancellation.as_ref().map(|_| (self.state.clone(), self.report.clone()));
        for batch in batches {
            match batch.and_then(|batch| self.update(batch.borrow())) {
                Ok(report) if observer.on_stage(&report).is_break() => break,
                Ok(_) => {}
                Err(error) => {
                    if let (Error::Cancelled, Some(before)) = (&error, before) {
                        (self.state, self.report) = before;
                    }
                    return Err(error);
                }
            }
        }
        Ok(())
    }

    /// Makes the posterior exact, up to Monte Carlo error, by reading all the data again.
    ///
    /// `open` is called once per pass, and yields every batch taken so far, the first included, in
    /// any order or batching. One is in memory at a time. A near-normal posterior takes two to
    /// five passes, and a very irregular one up to a few hundred. Updating can go on afterwards.
    /// The result is the posterior under `prior`, even if the sampler started with another.
    ///
    /// With kept rows, one or two passes remove nearly all the [measured
    /// error](Self::measured_error), and `prior` must be the one that the sampler has;
    /// [`refine_kept_rows`](Self::refine_kept_rows) needs none.
    ///
    /// # Errors
    /// [`Error::DataChanged`] if a pass yields other data than the sampler has taken;
    /// [`Error::StartedFromDraws`]; and any error from the source, the model or the prior.
    pub fn refine<I, T>(
        &mut self,
        prior: &dyn Prior,
        mut open: impl FnMut() -> Result<I>,
    ) -> Result<RefineReport>
    where
        I: IntoIterator<Item = Result<T>>,
        T: Borrow<L::Batch>,
    {
        let (state, report) = self.with_context(|context| {
            let watch = context.watch_if_alone();
            stages::refine(context, &self.setup.method, &self.state, prior, &mut |visit| {
                for batch in open()? {
                    if !visit(&OneBatch::new(&self.model, batch?.borrow(), watch)?)? {
                        return Ok(false);
                    }
                }
                Ok(true)
            })
        })?;
        self.state = state;
        Ok(report)
    }

    /// Draws from the posterior, with its warnings. Asking twice gives the same draws, and does not
    /// change later stages.
    ///
    /// # Errors
    /// If the summary has overflowed, which only absurd values in the data can cause; or, with
    /// kept rows, if the posterior is improper or its log-density is NaN.
    pub fn draws(&self) -> Result<Draws> {
        self.with_context(|context| stages::draws(context, &self.state))
    }

    /// Every reason to doubt the posterior as it stands, at most one of each kind.
    ///
    /// Some show only in making draws, so this makes them, and keeps them for [`draws`](Self::draws).
    /// After each of many small batches, read [`StageReport::warnings`] instead.
    pub fn warnings(&self) -> Vec<Warning> {
        self.with_context(|context| stages::warnings(&context.unwatched(), &self.state))
    }

    /// [`warnings`](Self::warnings) that can be cancelled. If no draws can be made, it returns
    /// the error, not [`Warning::InexactDraws`].
    ///
    /// # Errors
    /// As [`draws`](Self::draws).
    pub fn try_warnings(&self) -> Result<Vec<Warning>> {
        self.with_context(|context| stages::try_warnings(context, &self.state))
    }

    /// The log marginal likelihood of all batches so far: the sum of their log predictive scores.
    /// `None` if the prior's [mass](Prior::log_mass) is unknown, the sampler started from draws,
    /// or a stage had no score.
    ///
    /// With kept rows it is the integral of the density that the draws come from, so this makes
    /// them; the scores add up to an approximation of it.
    pub fn log_evidence(&self) -> Option<f64> {
        self.with_context(|context| self.state.posterior.log_evidence(&context.unwatched()))
    }

    /// The number of batches taken, the first and any empty ones included.
    pub fn batches(&self) -> u64 {
        self.state.history.batches
    }

    /// The number of rows taken, if the model counts them.
    pub fn rows(&self) -> Option<u64> {
        self.state.history.rows
    }

    /// The report of the last batch since this sampler was built, which may be the first stage.
    pub fn last_report(&self) -> Option<&StageReport> {
        self.report.as_ref()
    }

    /// The model.
    pub fn model(&self) -> &L {
        &self.model
    }

    /// The proposal.
    pub fn proposal(&self) -> &P {
        &self.proposal
    }

    /// The block structure.
    pub fn blocks(&self) -> &B {
        &self.blocks
    }

    pub(crate) fn with_context<T>(&self, work: impl FnOnce(&Context<'_>) -> T) -> T {
        self.setup.with_context(&self.model, &self.proposal, &self.state.history, work)
    }
}
