//! What a sampler derives once from its model and settings.

use super::method::Method;
use super::tuning::{MAX_DRAWS, MAX_VALUES};
use crate::blocks::coordinate_blocks;
use crate::cancellation::Watch;
use crate::posterior::Context;
use crate::posterior::state::History;
use crate::posterior::unit_terms::UnitTerms;
use crate::{BlockStructure, Cancellation, Error, Likelihood, Parameters, Proposal, Result};

#[derive(Debug, Clone)]
pub(crate) struct Setup {
    pub(crate) parameters: Parameters,
    /// In unconstrained coordinates.
    pub(crate) blocks: Vec<Vec<usize>>,
    pub(crate) method: Method,
    pub(super) cancellation: Option<Cancellation>,
}

impl Setup {
    pub(super) fn new(
        parameters: Parameters,
        blocks: &dyn BlockStructure,
        method: Method,
        draws: usize,
        cancellation: Option<Cancellation>,
    ) -> Result<Self> {
        parameters.validate()?;
        let most = MAX_DRAWS.min(MAX_VALUES / parameters.len());
        let fewest = if method.fits_proposal() { parameters.dimension() + 1 } else { 1 };
        if !(fewest..=most).contains(&draws) {
            let requirement = format!("from {fewest} to {most}");
            return Err(Error::invalid_argument("the number of draws", draws, requirement));
        }
        let blocks = coordinate_blocks(blocks, &parameters)?;
        Ok(Self { parameters, blocks, method, cancellation })
    }

    /// Runs `work` with the sampler's types erased.
    pub(crate) fn with_context<T>(
        &self,
        model: &impl Likelihood,
        proposal: &dyn Proposal,
        history: &History,
        work: impl FnOnce(&Context<'_>) -> T,
    ) -> T {
        let (units, group) = (model.as_units(), model.process_group());
        let units = units.as_ref().map(|units| units as &dyn UnitTerms);
        let Self { parameters, blocks, .. } = self;
        let watch = &Watch::new(self.cancellation.clone());
        work(&Context { parameters, units, proposal, blocks, history, group, watch })
    }
}
