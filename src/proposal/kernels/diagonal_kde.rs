//! A kernel density estimate with one bandwidth per parameter.

use ndarray::Array1;

use super::bandwidth::normal_reference;
use super::mixture::{Kernel, Mixture};
use super::{Bandwidth, check_draws};
use crate::error::positive;
use crate::math::parallel;
use crate::math::scalar::mean_and_variance;
use crate::proposal::{FittedProposal, Proposal};
use crate::{Draws, Error, Result, Warning};

/// Proposes a draw plus independent normal noise in each parameter.
///
/// The noise widens the posterior and weakens its correlations at every stage, which is why the
/// paper prefers [`RegularizedKde`](super::RegularizedKde). Where ties defeat the selector, the
/// bandwidth comes from the sd alone, with a [`Warning::BandwidthFallback`].
///
/// ```
/// use spprb::proposal::{Bandwidth, DiagonalKde, Proposal};
///
/// assert_eq!(DiagonalKde::new(Bandwidth::Nrd0).name(), "kde:nrd0");
/// assert!(DiagonalKde::fixed([0.1, 0.0]).is_err());
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct DiagonalKde(Choice);

#[derive(Debug, Clone, PartialEq)]
enum Choice {
    Selected(Bandwidth),
    Fixed(Vec<f64>),
}

impl DiagonalKde {
    /// Selects each parameter's bandwidth anew at each stage.
    pub fn new(selector: Bandwidth) -> Self {
        Self(Choice::Selected(selector))
    }

    /// Uses these bandwidths on the unconstrained scale: one per coordinate, or one for all.
    ///
    /// # Errors
    /// If one is not positive and finite.
    pub fn fixed(bandwidths: impl IntoIterator<Item = f64>) -> Result<Self> {
        let checked = bandwidths.into_iter().map(|bandwidth| positive("a bandwidth", bandwidth));
        Ok(Self(Choice::Fixed(checked.collect::<Result<_>>()?)))
    }
}

fn select(selector: Bandwidth, draws: &Draws, index: usize) -> Result<(f64, Option<Warning>)> {
    let (column, parameter) = (draws.values().column(index).to_vec(), draws.names()[index].clone());
    if let Some(bandwidth) = selector.select(&column) {
        return Ok((bandwidth, None));
    }
    let bandwidth = normal_reference(0.9, mean_and_variance(&column).1.sqrt(), column.len());
    if !(bandwidth > 0.0 && bandwidth.is_finite()) {
        let dimension = draws.names().len();
        let (parameters, draws) = (vec![parameter], draws.len());
        return Err(Error::DegenerateDraws { parameters, rank: dimension - 1, dimension, draws });
    }
    let selector = selector.to_string();
    Ok((bandwidth, Some(Warning::BandwidthFallback { parameter, selector, bandwidth })))
}

impl Proposal for DiagonalKde {
    fn name(&self) -> String {
        match &self.0 {
            Choice::Selected(selector) => format!("kde:{selector}"),
            Choice::Fixed(bandwidths) => format!("kde:{bandwidths:?}"),
        }
    }

    fn fit(&self, draws: &Draws) -> Result<Box<dyn FittedProposal>> {
        check_draws(draws)?;
        let dimension = draws.names().len();

        let chosen: Vec<Result<(f64, Option<Warning>)>> = match &self.0 {
            Choice::Selected(selector) => {
                parallel::map(dimension, |index| select(*selector, draws, index))
            }
            Choice::Fixed(given) if given.len() == 1 || given.len() == dimension => {
                (0..dimension).map(|index| Ok((given[index % given.len()], None))).collect()
            }
            Choice::Fixed(given) => {
                let requirement = format!("1 or {dimension}");
                let name = "the number of bandwidths";
                return Err(Error::invalid_argument(name, given.len(), requirement));
            }
        };
        let (sds, warnings): (Vec<f64>, Vec<Option<Warning>>) =
            chosen.into_iter().collect::<Result<_>>()?;
        Ok(Box::new(Mixture {
            name: self.name(),
            origin: draws.values().row(0).to_owned(),
            anchors: draws.shared_values(),
            lambda: 1.0,
            kernel: Kernel::Diagonal(Array1::from(sds)),
            warnings: warnings.into_iter().flatten().collect(),
        }))
    }
}
