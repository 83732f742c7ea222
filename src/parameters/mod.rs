//! Parameters' names and supports.

pub(crate) mod correlation;
mod support;
mod transform;

use std::collections::HashSet;
use std::fmt::Display;
use std::ops::Range;

pub(crate) use support::Support;

use crate::{Error, Result};

/// The names and supports of a model's parameters, in order.
///
/// Bounds are open. Sampling happens on an unconstrained scale, but likelihoods, priors and draws
/// all use the scale declared here. Names and bounds are checked when a sampler starts.
///
/// ```
/// use spprb::Parameters;
///
/// let parameters = Parameters::new()
///     .ordered(["low", "high"])
///     .positive("sigma")
///     .bounded("share", 0.0, 1.0);
/// assert_eq!(parameters.names(), ["low", "high", "sigma", "share"]);
/// ```
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Parameters {
    names: Vec<String>,
    supports: Vec<Support>,
}

impl Parameters {
    /// The most parameters that a sampler takes. It keeps several P x P matrices.
    pub const MAX: usize = 4_000;

    /// No parameters yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a parameter on the whole real line.
    #[must_use]
    pub fn real(self, name: impl Into<String>) -> Self {
        self.bounded(name, f64::NEG_INFINITY, f64::INFINITY)
    }

    /// Adds several parameters on the whole real line.
    #[must_use]
    pub fn reals(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        names.into_iter().fold(self, Self::real)
    }

    /// Adds a parameter above zero.
    #[must_use]
    pub fn positive(self, name: impl Into<String>) -> Self {
        self.bounded(name, 0.0, f64::INFINITY)
    }

    /// Adds a parameter between two bounds, either of which may be infinite.
    #[must_use]
    pub fn bounded(self, name: impl Into<String>, lower: f64, upper: f64) -> Self {
        self.group([name], |_| Support::Interval { lower, upper })
    }

    /// Adds strictly increasing parameters.
    #[must_use]
    pub fn ordered(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.group(names, Support::Ordered)
    }

    /// Adds two or more positive parameters that sum to one.
    ///
    /// A prior's density is taken with respect to all but the last of them, as the Dirichlet's is.
    #[must_use]
    pub fn simplex(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.group(names, Support::Simplex)
    }

    /// Adds the correlations of a positive definite matrix: its entries above the diagonal, row by
    /// row. So there are 1, 3, 6, 10, ... names. [`Lkj`](crate::prior::Lkj) is their usual prior.
    #[must_use]
    pub fn correlations(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.group(names, Support::Correlation)
    }

    /// The names, in order.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The number of parameters.
    pub fn len(&self) -> usize {
        self.names.len()
    }

    /// Whether there are no parameters.
    pub fn is_empty(&self) -> bool {
        self.names.is_empty()
    }

    /// Each parameter's lower and upper bound. Ordered ones have none, a simplex's are 0 and 1, and
    /// a correlation's are -1 and 1.
    pub fn bounds(&self) -> Vec<(f64, f64)> {
        self.supports.iter().flat_map(|support| vec![support.bounds(); support.len()]).collect()
    }

    fn group(
        mut self,
        names: impl IntoIterator<Item = impl Into<String>>,
        support: impl FnOnce(usize) -> Support,
    ) -> Self {
        let before = self.len();
        self.names.extend(names.into_iter().map(Into::into));
        if self.len() > before {
            self.supports.push(support(self.len() - before));
        }
        self
    }

    /// Each support with the index of its first parameter.
    pub(crate) fn groups(&self) -> impl Iterator<Item = (usize, Support)> + '_ {
        self.supports.iter().scan(0, |next, &support| {
            let first = *next;
            *next += support.len();
            Some((first, support))
        })
    }

    /// The parameters in `range`, and whether that keeps every group whole. Members of a group
    /// that is cut keep only their bounds.
    pub(crate) fn part(&self, range: Range<usize>) -> (Self, bool) {
        let (mut part, mut is_whole) = (Self::new(), true);
        for (first, support) in self.groups() {
            let shared = first.max(range.start)..(first + support.len()).min(range.end);
            if shared.len() == support.len() {
                part = part.group(&self.names[shared], |_| support);
            } else if !shared.is_empty() {
                let (lower, upper) = support.bounds();
                part = self.names[shared]
                    .iter()
                    .fold(part, |part, name| part.bounded(name, lower, upper));
                is_whole = false;
            }
        }
        (part, is_whole)
    }

    pub(crate) fn validate(&self) -> Result<()> {
        if !(1..=Self::MAX).contains(&self.len()) {
            let requirement = format!("from 1 to {}", Self::MAX);
            let name = "the number of parameters";
            return Err(Error::invalid_argument(name, self.len(), requirement));
        }
        check_names(&self.names)?;
        if let Some((first, Support::Correlation(len))) =
            self.groups().find(|(_, support)| !support.has_room())
        {
            let name = format!("the number of correlations from {} on", self.names[first]);
            return Err(Error::invalid_argument(
                name,
                len,
                "that of a whole matrix: 1, 3, 6, 10, ...",
            ));
        }
        self.require_supports(&Support::has_room, &"more than one point")
    }

    /// Names the first parameter whose support is not allowed.
    pub(crate) fn require_supports(
        &self,
        is_allowed: &dyn Fn(Support) -> bool,
        requirement: &dyn Display,
    ) -> Result<()> {
        let refused = self.groups().find(|&(_, support)| !is_allowed(support));
        let Some((first, support)) = refused else { return Ok(()) };
        let name = format!("the support of {}", self.names[first]);
        Err(Error::invalid_argument(name, support, requirement))
    }
}

pub(crate) fn check_names(names: &[String]) -> Result<()> {
    let mut seen = HashSet::new();
    let refused = names.iter().position(|name| name.is_empty() || !seen.insert(name));
    let Some(index) = refused else { return Ok(()) };
    let name = format!("the name of parameter {}", index + 1);
    Err(Error::invalid_argument(name, format!("{:?}", names[index]), "unique and not empty"))
}
