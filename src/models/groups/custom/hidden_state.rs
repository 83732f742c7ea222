//! The form of a model whose groups have a discrete state.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::GroupModel;
use super::densities::{AtFixedEffects, Density, Group, decode_groups, likelihood_of_groups};
use super::state_groups::{StateGroups, with_sampler};
use crate::math::parallel;
use crate::models::UnitSum;
use crate::models::groups::effects::{self, Effect};
use crate::models::groups::evaluation::{self, Prepared, likelihood_methods, unit_methods};
use crate::models::groups::integral::StateSum;
use crate::real::Real;
use crate::{Draws, Likelihood, Parameters, Result, UnitLikelihood, UnitSlice, Units};

/// The values that a group's state can take.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum States {
    /// This many, numbered from 0.
    Finite(u32),
    /// Every count from this one on, such as the most animals that were seen at once. After the
    /// first 64 counts, the density must have a single mode in the state.
    CountFrom(u32),
}

/// A model given by the joint log-density of one group's discrete state and its data.
/// [`HiddenState`] sums the state out.
///
/// ```
/// use spprb::models::groups::{HiddenState, StateModel, States};
/// use spprb::real::{Real, log_density::{binomial_logit, poisson_log}};
/// use spprb::{Likelihood, Parameters};
///
/// /// Each of a nest's eggs hatches or not, and only the chicks are counted.
/// struct Nests;
///
/// impl StateModel for Nests {
///     type Group = u32;
///
///     fn parameters(&self) -> Parameters {
///         Parameters::new().reals(["log_eggs", "logit_hatching"])
///     }
///
///     fn states(&self, &chicks: &u32) -> States {
///         States::CountFrom(chicks)
///     }
///
///     fn log_density<R: Real>(&self, theta: &[R], eggs: u32, &chicks: &u32) -> R {
///         poisson_log(eggs, theta[0]) + binomial_logit(chicks, eggs, theta[1])
///     }
/// }
///
/// // Half of Poisson(6) eggs make Poisson(3) chicks.
/// let value = HiddenState::new(Nests).log_likelihood(&[6f64.ln(), 0.0], &[2]);
/// assert!((value - poisson_log(2, 3f64.ln())).abs() < 1e-10);
/// ```
pub trait StateModel: Sync {
    /// One group's data, under the rules of [`UnitModel::Unit`](crate::models::UnitModel::Unit).
    type Group: Serialize + DeserializeOwned + Sync;

    /// Whether a group may hold NaN or an infinity. If not, as provided, such a group is an error.
    const ALLOWS_NON_FINITE: bool = false;

    /// The parameters that all groups share.
    fn parameters(&self) -> Parameters;

    /// The values that this group's state can take.
    fn states(&self, group: &Self::Group) -> States;

    /// The log-probability of `state`, plus the log-density of `group` given it. Minus infinity
    /// means that the data rule the state out.
    fn log_density<R: Real>(&self, theta: &[R], state: u32, group: &Self::Group) -> R;

    /// Checks a group before it is evaluated. `row` is its place in its batch, counted from 1.
    ///
    /// # Errors
    /// Whatever makes the group unusable; see [`Error::invalid_row`](crate::Error::invalid_row).
    fn check(&self, row: usize, group: &Self::Group) -> Result<()> {
        let _ = (row, group);
        Ok(())
    }
}

/// Takes the state as a group's one effect.
#[derive(Clone)]
struct StateAsEffect<M>(M);

impl<M: StateModel> GroupModel for StateAsEffect<M> {
    type Group = M::Group;

    const ALLOWS_NON_FINITE: bool = M::ALLOWS_NON_FINITE;

    fn parameters(&self) -> Parameters {
        self.0.parameters()
    }

    fn log_density<R: Real>(&self, theta: &[R], effects: &[R], group: &M::Group) -> R {
        self.0.log_density(theta, effects[0].value() as u32, group)
    }

    fn check(&self, row: usize, group: &M::Group) -> Result<()> {
        self.0.check(row, group)?;
        if self.0.states(group) == States::Finite(0) {
            return Err(crate::Error::invalid_row(row, "the number of states", 0.0, "at least 1"));
        }
        Ok(())
    }
}

/// The likelihood of a [`StateModel`], with each group's state summed out. A batch is a slice of
/// groups.
#[derive(Clone)]
pub struct HiddenState<M: StateModel> {
    fixed: UnitSum<AtFixedEffects<StateAsEffect<M>>>,
}

impl<M: StateModel> HiddenState<M> {
    /// The likelihood of `model`, with its parameters.
    pub fn new(model: M) -> Self {
        let parameters = model.parameters();
        let possible_state =
            |model: &StateAsEffect<M>, group: &M::Group| match model.0.states(group) {
                States::Finite(count) => f64::from(count.saturating_sub(1)),
                States::CountFrom(lowest) => f64::from(lowest),
            };
        Self { fixed: AtFixedEffects::sum(StateAsEffect(model), parameters, 1, possible_state) }
    }

    /// The model that this sums.
    pub fn model(&self) -> &M {
        &self.as_effect().0
    }

    /// The posterior of each group's state, with a central interval of probability `level`.
    ///
    /// # Errors
    /// If `draws` lacks a parameter, a group is invalid, or `level` is not between 0 and 1.
    pub fn states(&self, draws: &Draws, groups: &[M::Group], level: f64) -> Result<Vec<Effect>> {
        let draws = effects::balanced_draws(draws, &self.parameters(), level)?;
        self.check(groups)?;
        let states = parallel::map(groups.len(), |index| {
            let (group, states) =
                (Group(self.as_effect(), &groups[index]), self.model().states(&groups[index]));
            with_sampler(&group, states, |sampler| {
                Ok(effects::summarise(draws.view(), 1, level, sampler)?[0])
            })
        });
        states.into_iter().collect()
    }

    /// The posterior of `quantity(theta, state)` for a group. The mean of an indicator is a state's
    /// probability. For a new group, give one with its predictors and no observations.
    ///
    /// # Errors
    /// If `draws` lacks a parameter, the group is invalid, or `level` is not between 0 and 1.
    pub fn predict(
        &self,
        draws: &Draws,
        group: &M::Group,
        level: f64,
        mut quantity: impl FnMut(&[f64], u32) -> f64,
    ) -> Result<Effect> {
        let draws = effects::checked_draws(draws, &self.parameters(), level)?;
        self.check(std::slice::from_ref(group))?;
        let sample =
            with_sampler(&Group(self.as_effect(), group), self.model().states(group), |sampler| {
                effects::sample(draws.view(), 1, sampler)
            })?;
        Ok(effects::summarise_quantity(draws.view(), &sample, level, &mut |theta, state| {
            quantity(theta, state[0] as u32)
        }))
    }

    fn as_effect(&self) -> &StateAsEffect<M> {
        &self.fixed.model().model
    }

    fn prepare(&self, units: UnitSlice<'_>) -> Box<dyn Prepared + '_> {
        let boxed = |group: M::Group| {
            (
                self.model().states(&group),
                Box::new(Group(self.as_effect(), group)) as Box<dyn Density>,
            )
        };
        let groups =
            decode_groups(self.as_effect(), units).into_iter().map(|group| group.map(boxed));
        let parameters = self.fixed.model().coefficients;
        Box::new(StateGroups { parameters, groups: groups.collect(), sum: StateSum::default() })
    }
}

impl<M: StateModel + std::fmt::Debug> std::fmt::Debug for HiddenState<M> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("HiddenState").field(self.model()).finish()
    }
}

likelihood_of_groups!(HiddenState: StateModel);
