//! The traits that a proposal implements.

use crate::{Draws, Error, Generator, Result, Warning};

/// A way to stand in for the previous posterior, given draws from it.
///
/// At each stage the sampler fits the proposal to its draws and runs the paper's
/// Metropolis-Hastings update, whose acceptance ratio is the batch's likelihood ratio. The fitted
/// proposal thus takes the place of the prior: whatever it adds or loses changes the answer.
pub trait Proposal: Send + Sync {
    /// A name that includes the settings. A checkpoint opens only under the name that wrote it.
    fn name(&self) -> String;

    /// Fits the proposal. The sampler passes draws on the unconstrained scale.
    ///
    /// # Errors
    /// If the draws cannot support this proposal, as when they are too few or do not vary.
    fn fit(&self, draws: &Draws) -> Result<Box<dyn FittedProposal>>;
}

/// A distribution that can be drawn from; the result of [`Proposal::fit`].
pub trait FittedProposal: Send + Sync {
    /// Fills `point`, which has one entry per column of the fitted draws, with a new draw.
    fn draw(&self, generator: &mut Generator, point: &mut [f64]);

    /// Whether draws can repeat. If so, the sampler evaluates each distinct point once.
    fn is_discrete(&self) -> bool {
        false
    }

    /// The distributions of each block given all the others, with `start` as the current point.
    /// `blocks` is a partition of the coordinates.
    ///
    /// # Errors
    /// [`Error::BlocksUnsupported`], as provided, if the proposal has no conditionals.
    fn conditional<'a>(
        &'a self,
        blocks: &[Vec<usize>],
        start: &[f64],
    ) -> Result<Box<dyn Conditional + 'a>> {
        let _ = (blocks, start);
        Err(Error::BlocksUnsupported {
            proposal: std::any::type_name::<Self>().to_owned(),
        })
    }

    /// Anything doubtful about the fit, for the stage's report.
    fn warnings(&self) -> Vec<Warning> {
        Vec::new()
    }
}

/// A fitted proposal's conditional distributions, which follow a current point.
pub trait Conditional {
    /// Draws the coordinates of block number `block`, in the block's order, given the current
    /// values of all the others. The current point stays as it is.
    fn draw(&mut self, block: usize, generator: &mut Generator, values: &mut [f64]);

    /// Sets that block of the current point to `values`.
    fn accept(&mut self, block: usize, values: &[f64]);
}

impl<P: Proposal + ?Sized> Proposal for Box<P> {
    fn name(&self) -> String {
        (**self).name()
    }

    fn fit(&self, draws: &Draws) -> Result<Box<dyn FittedProposal>> {
        (**self).fit(draws)
    }
}
