//! A posterior that is carried as a quadratic and a bounded, weighted sample of units.
//!
//! `stream` takes the units, `room` says when to thin them, and `thinning` does so by their `scores`.
//! `estimator` is the log-posterior that they give, `newton` finds its mode, `centring` says
//! whether the quadratics still serve there, `drawing` draws from it, and `measure` says how wrong
//! it is. `passes` reads the data again, and `groups` keeps units that get more rows later. The
//! manual's page on the method has the equations.

mod block;
mod centring;
mod checks;
mod combining;
mod drawing;
mod estimator;
mod groups;
mod kinks;
mod laplace;
mod local;
mod measure;
mod modes;
mod newton;
mod passes;
mod picking;
mod quadratics;
mod records;
mod reduction;
mod room;
mod sample;
mod scores;
mod stream;
mod sums;
mod thinning;
mod tuning;
#[cfg(test)]
mod unbiasedness;
mod weights;

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::{Arc, OnceLock};

use ndarray::{Array1, Axis};

pub(crate) use combining::Remodelling;
pub(crate) use estimator::Estimator;
#[cfg(feature = "io")]
pub(crate) use groups::GroupRecords;
pub(crate) use groups::{GroupCounts, GroupSettings, GroupStore, KeptGroups};
pub(crate) use local::{LocalCoordinates, declared_moments};
pub(crate) use quadratics::Quadratics;
pub(crate) use room::Room;
pub(crate) use sample::Sample;
pub(crate) use stream::{Running, Stream};
pub(crate) use tuning::{MIN_GROUP_ROOM, MIN_ROOM, REPLICATES, RUN_BYTES_IN_MEMORY};
pub(crate) use weights::{UNTHINNED, Weights};

use self::drawing::Outcome;
use self::estimator::Model;
use self::newton::ModeSearch;
use self::tuning::{FINE_DECREMENT, WARNING_ERROR};
use super::data::DataTerm;
use super::density::Density;
use super::report::StageReport;
use super::state::History;
use super::{Assessment, Context, Drawn, Posterior, Refinement, Snapshot, Step, cached};
use crate::drawing::Gaussian;
use crate::math::scalar::normal_cdf;
use crate::warning::add_new_kinds;
use crate::{Error, Parameters, Prior, Result, Warning};

/// A prior that a sampler owns. It is only ever read, so a panic cannot leave it broken.
pub(crate) struct OwnedPrior(AssertUnwindSafe<Arc<dyn Prior + Send>>);

impl OwnedPrior {
    pub(crate) fn new(prior: impl Prior + Send + 'static) -> Self {
        Self(AssertUnwindSafe(Arc::new(prior)))
    }

    pub(crate) fn get(&self) -> &dyn Prior {
        &*self.0.0
    }
}

impl Clone for OwnedPrior {
    fn clone(&self) -> Self {
        Self(AssertUnwindSafe(Arc::clone(&self.0)))
    }
}

impl fmt::Debug for OwnedPrior {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Prior")
    }
}

pub(crate) struct KeptRows {
    pub(crate) prior: OwnedPrior,
    pub(crate) stream: Stream,
    /// The running approximation's integral, from which the next batch's score is counted.
    log_mass: Option<f64>,
    /// What a stale stream settles to, with the warnings that arose.
    settled: OnceLock<(Stream, Vec<Warning>)>,
    outcome: OnceLock<Outcome>,
}

// The units are the user's data, and far too many to print.
impl fmt::Debug for KeptRows {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("KeptRows").field("units", &self.kept_units()).finish_non_exhaustive()
    }
}

/// The error for a model that cannot keep rows.
pub(crate) fn no_units() -> Error {
    let requirement = "a UnitLikelihood that returns itself from as_units";
    Error::invalid_argument("a model that keeps rows", "a likelihood without units", requirement)
}

fn thinning_warning(error: f64) -> Option<Warning> {
    (error >= WARNING_ERROR).then_some(Warning::ThinningError { error })
}

impl KeptRows {
    pub(crate) fn new(prior: OwnedPrior, stream: Stream) -> Self {
        let (settled, outcome) = Default::default();
        Self { prior, log_mass: stream.log_mass(), stream, settled, outcome }
    }

    fn with(&self, stream: Stream) -> Self {
        Self::new(self.prior.clone(), stream)
    }

    fn model<'a>(&'a self, context: &Context<'a>) -> Result<Model<'a>> {
        let Context { parameters, units, history, watch, .. } = *context;
        let units = units.ok_or_else(no_units)?;
        let History { stage, seed, .. } = *history;
        Ok(Model { parameters, units, prior: self.prior.get(), stage, seed, watch })
    }

    /// The stream with all its groups' rows in it, and any lasting warnings from putting them there.
    fn settled(&self, context: &Context<'_>) -> Result<(&Stream, &[Warning])> {
        if !self.stream.is_stale() {
            return Ok((&self.stream, &[]));
        }
        let (model, mut warnings) = (self.model(context)?, Vec::new());
        let settle = || Ok((self.stream.settled(model, &mut warnings)?, warnings));
        let (stream, warnings) = cached(&self.settled, || context.watch.guard(settle))?;
        Ok((stream, warnings))
    }

    /// The same as a posterior.
    pub(crate) fn as_settled(&self, context: &Context<'_>) -> Result<(Self, Vec<Warning>)> {
        let (stream, warnings) = self.settled(context)?;
        Ok((self.with(stream.clone()), warnings.to_vec()))
    }

    /// The same data with a summary of each group, if every group is still held whole.
    #[cfg(feature = "io")]
    pub(crate) fn with_summaries(
        &self,
        context: &Context<'_>,
        labels: Vec<String>,
        settings: GroupSettings,
    ) -> Result<Option<Self>> {
        let stream = self.stream.with_summaries(self.model(context)?, labels, settings)?;
        Ok(stream.map(|stream| self.with(stream)))
    }

    /// The units of the user's data that are held.
    pub(crate) fn kept_units(&self) -> usize {
        if self.stream.is_condensed { 0 } else { self.stream.estimator.sample.len() }
    }

    /// Whether anything has been thinned out, or may be once the stream is settled.
    pub(crate) fn is_thinned(&self) -> bool {
        self.stream.estimator.quadratics.is_some() || self.stream.is_stale()
    }

    /// The parameters about which the posterior was last expanded.
    pub(crate) fn centre(&self) -> Option<Vec<f64>> {
        Some(self.stream.running.as_ref()?.local.declared.mean.to_vec())
    }

    /// Visits each kept record with its mean weight.
    pub(crate) fn for_each(&self, visit: &mut dyn FnMut(&[f64], f64)) {
        let units = self.stream.estimator.sample.iter();
        units.for_each(|(record, weights)| visit(record, weights::mean(weights)));
    }

    fn outcome(&self, context: &Context<'_>) -> Result<&Outcome> {
        cached(&self.outcome, || context.watch.guard(|| self.make_outcome(context)))
    }

    fn make_outcome(&self, context: &Context<'_>) -> Result<Outcome> {
        let (model, history) = (self.model(context)?, context.history);
        let (stream, lasting) = self.settled(context)?;
        let (generator, mut stream) = (&mut stream.generator(history.seed, 1), stream.clone());
        let optimum = stream.find_mode(model, &stream.starts(model), FINE_DECREMENT)?;
        let search = ModeSearch::new(model.of(&stream.estimator), FINE_DECREMENT);
        let (optimum, has_other_mode) = modes::heaviest(&search, optimum, generator)?;
        let mut outcome = drawing::outcome(search.objective, &optimum, history.draws, generator)?;
        if !optimum.has_settled && stream.estimator.quadratics.is_some() {
            outcome.measured_error = f64::INFINITY;
        }
        // With fewer units than parameters, the model is meant to rely on its prior.
        if stream.taken < model.parameters.dimension() as u64 {
            outcome.warnings.retain(|warning| !matches!(warning, Warning::NotIdentified { .. }));
        }
        let stage = history.stage;
        outcome.warnings.extend(thinning_warning(outcome.measured_error));
        outcome.warnings.extend(has_other_mode.then_some(Warning::SeveralModes { stage }));
        outcome.warnings.extend((!optimum.has_settled).then_some(Warning::NotSettled { stage }));
        add_new_kinds(&mut outcome.warnings, lasting.iter().cloned());
        Ok(outcome)
    }

    /// The standard error of the worst parameter's location, in posterior sds.
    pub(crate) fn measured_error(&self, context: &Context<'_>) -> Result<f64> {
        Ok(if self.is_thinned() { self.outcome(context)?.measured_error } else { 0.0 })
    }

    /// The log-likelihood of the first few kept units at the running centre. Another model, even
    /// with the same parameters, gives another value.
    pub(crate) fn model_signature(&self, context: &Context<'_>) -> Result<f64> {
        let Some(running) = &self.stream.running else { return Ok(0.0) };
        let few = self.stream.estimator.sample.first_few();
        Ok(few.sum().log_likelihoods(self.model(&context.unwatched())?, running.local.theta())?[0])
    }

    /// Refuses a prior that is not this one, up to a constant, around the posterior.
    pub(crate) fn check_prior(&self, parameters: &Parameters, other: &dyn Prior) -> Result<()> {
        let Some(running) = &self.stream.running else { return Ok(()) };
        let free =
            reduction::check_points(&running.gaussian().scaled(3.0), &mut crate::Generator::new(0));
        let gap = |theta: ndarray::ArrayView1<'_, f64>| {
            other.log_density(&theta.to_vec()) - self.prior.get().log_density(&theta.to_vec())
        };
        let gaps: Array1<f64> = parameters.constrain_rows(free.view()).map_axis(Axis(1), gap);
        let range = gaps.fold(f64::MIN, |top, &gap| top.max(gap))
            - gaps.fold(f64::MAX, |low, &gap| low.min(gap));
        if range > 1e-6 {
            let requirement =
                "the one that the sampler was built with; resume a checkpoint to change it";
            return Err(Error::invalid_argument("the prior", "another", requirement));
        }
        Ok(())
    }

    /// The posterior of this one's data and `other`'s, with the lasting warnings that arose.
    pub(crate) fn merged(
        &self,
        context: &Context<'_>,
        other: &Self,
    ) -> Result<(Self, Vec<Warning>)> {
        self.check_prior(context.parameters, other.prior.get())?;
        let (model, mut warnings) = (self.model(context)?, Vec::new());
        let stream = self.stream.merged(&other.stream, model, &mut warnings)?;
        Ok((self.with(stream), warnings))
    }

    /// An empty posterior that thins at this one's mode.
    pub(crate) fn for_further_pass(&self, context: &Context<'_>) -> Result<Self> {
        let settled = self.settled(context)?.0;
        let stream = context.watch.guard(|| settled.for_further_pass(self.model(context)?))?;
        Ok(self.with(stream))
    }

    /// The same data under the model of `context` and under `prior`.
    pub(crate) fn remodelled(
        &self,
        old: &Parameters,
        context: &Context<'_>,
        prior: OwnedPrior,
        change: &Remodelling<'_>,
    ) -> Result<Self> {
        let model = Model { prior: prior.get(), ..self.model(context)? };
        let stream = model.watch.guard(|| self.stream.remodelled(old, model, change))?;
        Ok(Self::new(prior, stream))
    }
}

impl Posterior for KeptRows {
    fn update(
        &self,
        context: &Context<'_>,
        batch: &Density<'_>,
        report: &mut StageReport,
    ) -> Result<Step> {
        let (model, is_first) = (self.model(context)?, self.stream.taken == 0);
        let (mut stream, mut warnings, mut log_mass) = (self.stream.clone(), Vec::new(), None);
        let mut has_taken = false;
        batch.data.each_units(&mut |units| {
            if units.is_empty() {
                return Ok(());
            }
            (log_mass, has_taken) = (stream.take_batch(model, &units, &mut warnings)?, true);
            // With fewer units the mode may be degenerate, as with a sigma of 0.
            let enough = 2 * model.parameters.len() as u64;
            match &stream.running {
                Some(running) if self.stream.taken < enough && stream.taken >= enough => {
                    checks::check_model(model, batch.data, units.as_slice(), &running.local)
                }
                _ => Ok(()),
            }
        })?;
        if !has_taken {
            return Ok(None);
        }
        let before = if is_first { model.prior.log_mass(model.parameters) } else { self.log_mass };
        (report.log_predictive, report.evaluations) =
            (log_mass.zip(before).map(|(now, before)| now - before), 1);
        let next = Self { log_mass, ..self.with(stream) };
        Ok(Some((Arc::new(next), warnings)))
    }

    fn refine(
        &self,
        context: &Context<'_>,
        prior: &dyn Prior,
        data: &dyn DataTerm,
    ) -> Result<Refinement> {
        self.check_prior(context.parameters, prior)?;
        let refined = self.with(self.settled(context)?.0.refined(self.model(context)?, data)?);
        let mut history = context.history.clone();
        let outcome = refined.outcome(context)?;
        let is_lasting = |warning: &&Warning| matches!(warning, Warning::SeveralModes { .. });
        add_new_kinds(&mut history.warnings, outcome.warnings.iter().filter(is_lasting).cloned());
        let pareto_k = outcome.pareto_k;
        Ok(Refinement { posterior: Arc::new(refined), history, refined: None, pareto_k })
    }

    fn draws(&self, context: &Context<'_>) -> Result<Drawn> {
        let Outcome { points, warnings, .. } = self.outcome(context)?;
        Ok(Drawn { points: points.clone(), warnings: warnings.clone() })
    }

    fn assessment(&self) -> Assessment {
        let error = self.stream.error;
        Assessment {
            // The KS distance between two normal distributions that are this far apart.
            estimated_ks: 2.0 * normal_cdf(error / 2.0) - 1.0,
            travel: 0.0,
            warnings: Vec::from_iter(thinning_warning(error)),
        }
    }

    fn log_evidence(&self, context: &Context<'_>) -> Option<f64> {
        let prior_mass = self.prior.get().log_mass(context.parameters)?;
        Some(self.outcome(context).ok()?.log_mass? - prior_mass)
    }

    fn gaussian(&self) -> Option<Gaussian> {
        self.stream.running.as_ref().filter(|_| !self.stream.is_stale()).map(Running::gaussian)
    }

    fn snapshot(&self) -> Snapshot {
        Snapshot::KeptRows(Box::new(self.stream.clone()))
    }

    fn as_kept_rows(&self) -> Option<&KeptRows> {
        Some(self)
    }
}
