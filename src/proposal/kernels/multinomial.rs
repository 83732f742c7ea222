//! Multinomial resampling.

use ndarray::ArcArray2;
use rand::RngExt;

use super::check_draws;
use crate::proposal::{Conditional, FittedProposal, Proposal};
use crate::{Draws, Error, Generator, Result};

/// Proposes the previous stage's draws themselves: PP-RB (Hooten, Johnson and Brost, 2021).
///
/// It assumes no shape, but the number of distinct draws can only fall from stage to stage.
///
/// ```
/// use spprb::proposal::{Multinomial, Proposal};
/// use spprb::{Draws, Generator, ndarray::array};
///
/// let fitted = Multinomial.fit(&Draws::new(["x"], array![[1.0], [2.0]])?)?;
/// let mut point = [0.0];
/// fitted.draw(&mut Generator::new(1), &mut point);
/// assert!(point == [1.0] || point == [2.0]);
/// # Ok::<(), spprb::Error>(())
/// ```
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Multinomial;

impl Proposal for Multinomial {
    fn name(&self) -> String {
        "multinomial".to_owned()
    }

    fn fit(&self, draws: &Draws) -> Result<Box<dyn FittedProposal>> {
        check_draws(draws)?;

        Ok(Box::new(Atoms(draws.shared_values())))
    }
}

struct Atoms(ArcArray2<f64>);

impl FittedProposal for Atoms {
    fn dimension(&self) -> usize {
        self.0.ncols()
    }

    fn draw(&self, generator: &mut Generator, point: &mut [f64]) {
        let atom = self.0.row(generator.random_range(0..self.0.nrows()));
        point.iter_mut().zip(atom).for_each(|(out, &value)| *out = value);
    }

    fn is_discrete(&self) -> bool {
        true
    }

    fn conditional<'a>(&'a self, _: &[Vec<usize>], _: &[f64]) -> Result<Box<dyn Conditional + 'a>> {
        Err(Error::BlocksUnsupported { proposal: Multinomial.name() })
    }
}
