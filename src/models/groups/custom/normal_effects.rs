//! The form of a model whose groups have normal effects.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::densities::{AtFixedEffects, Density, Group, decode_groups, likelihood_of_groups};
use super::normal_groups::{self, Conditional, NormalGroups};
use crate::math::parallel;
use crate::models::UnitSum;
use crate::models::groups::covariance::{self, Layout};
use crate::models::groups::effects::{self, ConditionalMode, Effect};
use crate::models::groups::evaluation::{self, Prepared, likelihood_methods, unit_methods};
use crate::models::groups::integral::Integrator;
use crate::real::Real;
use crate::{Draws, Likelihood, Parameters, Result, UnitLikelihood, UnitSlice, Units};

/// A model given by the log-density of one group's data given that group's effects.
/// [`NormalEffects`] integrates them out.
///
/// ```
/// use spprb::models::groups::{GroupModel, NormalEffects};
/// use spprb::real::{Real, log_density::poisson_log};
/// use spprb::{Likelihood, Parameters};
///
/// /// Counts at sites, with an effect of each site on the log rate.
/// struct Sites;
///
/// impl GroupModel for Sites {
///     type Group = Vec<u32>;
///
///     fn parameters(&self) -> Parameters {
///         Parameters::new().real("mu")
///     }
///
///     fn log_density<R: Real>(&self, theta: &[R], effects: &[R], counts: &Vec<u32>) -> R {
///         counts.iter().map(|&count| poisson_log(count, theta[0] + effects[0])).sum()
///     }
/// }
///
/// let model = NormalEffects::scalar(Sites, "tau");
/// let value = model.log_likelihood(&[2.0, 1.0], &[vec![31, 28, 35, 30]]);
/// assert!((value + 14.39).abs() < 0.01);
/// ```
pub trait GroupModel: Sync {
    /// One group's data, under the rules of [`UnitModel::Unit`](crate::models::UnitModel::Unit).
    type Group: Serialize + DeserializeOwned + Sync;

    /// Whether a group may hold NaN or an infinity. If not, as provided, such a group is an error.
    const ALLOWS_NON_FINITE: bool = false;

    /// The parameters that all groups share, but for the effects' sds and correlations.
    fn parameters(&self) -> Parameters;

    /// The log-density of `group`, without the effects' own normal density. `theta` holds the
    /// [`parameters`](Self::parameters). It should be smooth in the effects, which have mean 0.
    fn log_density<R: Real>(&self, theta: &[R], effects: &[R], group: &Self::Group) -> R;

    /// Checks a group before it is evaluated. `row` is its place in its batch, counted from 1.
    ///
    /// # Errors
    /// Whatever makes the group unusable; see [`Error::invalid_row`](crate::Error::invalid_row).
    fn check(&self, row: usize, group: &Self::Group) -> Result<()> {
        let _ = (row, group);
        Ok(())
    }
}

/// The likelihood of a [`GroupModel`] whose effects are normal, and are integrated out. A batch is
/// a slice of groups.
#[derive(Clone)]
pub struct NormalEffects<M: GroupModel> {
    fixed: UnitSum<AtFixedEffects<M>>,
    layout: Layout,
}

impl<M: GroupModel> NormalEffects<M> {
    /// One effect. Its sd, named `sd`, follows the model's parameters.
    pub fn scalar(model: M, sd: impl Into<String>) -> Self {
        let parameters = model.parameters().positive(sd);
        Self::assemble(model, parameters, 1, true)
    }

    /// Up to 4 named effects with a learnt covariance. For the names `a` and `b`, the model's
    /// parameters are followed by `sd_a`, `sd_b` and `cor_a_b`.
    ///
    /// # Errors
    /// Unless there are from 1 to 4 names.
    pub fn vector(model: M, names: impl IntoIterator<Item = impl Into<String>>) -> Result<Self> {
        let names: Vec<String> = names.into_iter().map(Into::into).collect();
        let parameters = covariance::declare(model.parameters(), "", &names);
        let likelihood = Self::assemble(model, parameters, names.len(), true);
        likelihood.layout.check().map(|()| likelihood)
    }

    /// Independent standard normal effects, which the model scales or transforms itself. No
    /// parameter is added.
    ///
    /// # Errors
    /// Unless `count` is from 1 to 4.
    pub fn standard(model: M, count: usize) -> Result<Self> {
        let parameters = model.parameters();
        let likelihood = Self::assemble(model, parameters, count, false);
        likelihood.layout.check().map(|()| likelihood)
    }

    fn assemble(model: M, parameters: Parameters, effects: usize, learns_covariance: bool) -> Self {
        let fixed = AtFixedEffects::sum(model, parameters, effects, |_, _| 0.25);
        let coefficients = fixed.model().coefficients;
        let layout =
            Layout { coefficients, effects, learns_covariance, further: 0, has_log_scale: false };
        Self { fixed, layout }
    }

    /// The model that this integrates.
    pub fn model(&self) -> &M {
        &self.fixed.model().model
    }

    /// The posterior of each group's effects, with central intervals of probability `level`.
    /// `draws` should come from a fit that took these groups.
    ///
    /// # Errors
    /// If `draws` lacks a parameter, a group is invalid, or `level` is not between 0 and 1.
    pub fn effects(
        &self,
        draws: &Draws,
        groups: &[M::Group],
        level: f64,
    ) -> Result<Vec<Vec<Effect>>> {
        let draws = effects::balanced_draws(draws, &self.parameters(), level)?;
        self.map_groups(groups, |density| {
            normal_groups::with_sampler(density, self.layout, |sampler| {
                effects::summarise(draws.view(), self.layout.effects, level, sampler)
            })
        })
    }

    /// Each group's most probable effects if the parameters are `theta`.
    ///
    /// # Errors
    /// If a group is invalid, or `theta` is no value of the parameters at which it is possible.
    pub fn conditional_modes(
        &self,
        theta: &[f64],
        groups: &[M::Group],
    ) -> Result<Vec<Vec<ConditionalMode>>> {
        let refuse = || effects::impossible("theta", theta);
        let point = &self.layout.point(theta).ok_or_else(refuse)?;
        self.map_groups(groups, |density| {
            effects::conditional_modes(&mut Conditional { density, point }, &point.factor)
                .ok_or_else(refuse)
        })
    }

    /// The posterior of `quantity(theta, effects)` for a group that the fit took, or with `None`
    /// for a new group. For an interval of a new observation, let `quantity` simulate one.
    ///
    /// # Errors
    /// If `draws` lacks a parameter, the group is invalid, or `level` is not between 0 and 1.
    pub fn predict(
        &self,
        draws: &Draws,
        seen: Option<&M::Group>,
        level: f64,
        mut quantity: impl FnMut(&[f64], &[f64]) -> f64,
    ) -> Result<Effect> {
        let draws = effects::checked_draws(draws, &self.parameters(), level)?;
        self.check(seen.map_or(&[], std::slice::from_ref))?;
        let seen = seen.map(|group| Group(self.model(), group));
        let sample = normal_groups::sample(
            draws.view(),
            self.layout,
            seen.as_ref().map(|group| group as &dyn Density),
        )?;
        let Layout { coefficients, effects: size, .. } = self.layout;
        Ok(effects::summarise_quantity(draws.view(), &sample, level, &mut |theta, effects| {
            quantity(&theta[..coefficients], &effects[..size])
        }))
    }

    fn map_groups<T: Send>(
        &self,
        groups: &[M::Group],
        work: impl Fn(&dyn Density) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        self.check(groups)?;
        parallel::map(groups.len(), |index| work(&Group(self.model(), &groups[index])))
            .into_iter()
            .collect()
    }

    fn prepare(&self, units: UnitSlice<'_>) -> Box<dyn Prepared + '_> {
        let boxed = |group| Box::new(Group::<M, M::Group>(self.model(), group)) as Box<dyn Density>;
        let groups = decode_groups(self.model(), units).into_iter().map(|group| group.map(boxed));
        Box::new(NormalGroups {
            layout: self.layout,
            groups: groups.collect(),
            integrator: Integrator::default(),
        })
    }
}

impl<M: GroupModel + std::fmt::Debug> std::fmt::Debug for NormalEffects<M> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("NormalEffects")
            .field("model", self.model())
            .field("effects", &self.layout.effects)
            .finish()
    }
}

likelihood_of_groups!(NormalEffects: GroupModel);
