//! A product of priors.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use super::{Prior, check_count};
use crate::{Parameters, Result};

/// Independent priors on consecutive runs of the parameters; see the [module's example](super).
#[derive(Clone, Default)]
pub struct Independent {
    parts: Vec<(Range<usize>, Arc<dyn Prior + Send>)>,
}

impl Independent {
    /// A prior on no parameters yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Puts `prior` on the next `count` parameters.
    #[must_use]
    pub fn then(mut self, count: usize, prior: impl Prior + Send + 'static) -> Self {
        let first = self.covered();
        self.parts.push((first..first.saturating_add(count), Arc::new(prior)));
        self
    }

    fn covered(&self) -> usize {
        self.parts.last().map_or(0, |(range, _)| range.end)
    }
}

impl Prior for Independent {
    fn log_density(&self, theta: &[f64]) -> f64 {
        let parts = self.parts.iter().map(|(at, prior)| (theta.get(at.clone()), prior));
        parts.map(|(part, prior)| part.map_or(f64::NAN, |part| prior.log_density(part))).sum()
    }

    fn gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Option<f64> {
        let parts = self.parts.iter().map(|(at, prior)| (at.clone(), theta.get(at.clone()), prior));
        parts.map(|(at, part, prior)| prior.gradient(part?, gradient.get_mut(at)?)).sum()
    }

    fn check(&self, parameters: &Parameters) -> Result<()> {
        check_count(self.covered(), parameters)?;
        self.parts.iter().try_for_each(|(at, prior)| prior.check(&parameters.part(at.clone()).0))
    }

    fn log_mass(&self, parameters: &Parameters) -> Option<f64> {
        check_count(self.covered(), parameters).ok()?;
        let masses = self.parts.iter().map(|(at, prior)| {
            let (part, is_whole) = parameters.part(at.clone());
            prior.log_mass(&part).filter(|_| is_whole)
        });
        masses.sum()
    }
}

impl fmt::Debug for Independent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ranges: Vec<_> = self.parts.iter().map(|(range, _)| range).collect();
        f.debug_struct("Independent").field("ranges", &ranges).finish_non_exhaustive()
    }
}
