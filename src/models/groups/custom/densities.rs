//! A user's log-density behind a trait object, so that the integration is compiled only once.

use crate::math::derivatives::{Dual2, Tape, Var};
use crate::models::general::codec::decode;
use crate::models::groups::GroupModel;
use crate::models::groups::integral::Louis;
use crate::models::groups::small::MAX_EFFECTS;
use crate::models::{UnitModel, UnitSum};
use crate::real::Real;
use crate::{Parameters, Result, UnitSlice};

/// One group's log-density given its effects, for each type of number.
pub(super) trait Density {
    fn value(&self, theta: &[f64], effects: &[f64]) -> f64;

    fn along_line(&self, theta: &[Dual2<1>], effects: &[Dual2<1>]) -> Dual2<1>;

    fn first_order<'t>(&self, theta: &[Var<'t, 1>], effects: &[Var<'t, 1>]) -> Var<'t, 1>;

    fn second_order<'t>(&self, theta: &[Var<'t, 2>], effects: &[Var<'t, 2>]) -> Var<'t, 2>;
}

/// A model with a group, or with a reference to one.
pub(super) struct Group<'a, M, G>(pub(super) &'a M, pub(super) G);

impl<M: GroupModel, G: std::borrow::Borrow<M::Group>> Density for Group<'_, M, G> {
    fn value(&self, theta: &[f64], effects: &[f64]) -> f64 {
        self.0.log_density(theta, effects, self.1.borrow())
    }

    fn along_line(&self, theta: &[Dual2<1>], effects: &[Dual2<1>]) -> Dual2<1> {
        self.0.log_density(theta, effects, self.1.borrow())
    }

    fn first_order<'t>(&self, theta: &[Var<'t, 1>], effects: &[Var<'t, 1>]) -> Var<'t, 1> {
        self.0.log_density(theta, effects, self.1.borrow())
    }

    fn second_order<'t>(&self, theta: &[Var<'t, 2>], effects: &[Var<'t, 2>]) -> Var<'t, 2> {
        self.0.log_density(theta, effects, self.1.borrow())
    }
}

/// Each record's group, unless no checked batch could have given that record.
pub(super) fn decode_groups<M: GroupModel>(
    model: &M,
    units: UnitSlice<'_>,
) -> Vec<Option<M::Group>> {
    units
        .iter()
        .map(|record| decode(record).ok().filter(|group| model.check(1, group).is_ok()))
        .collect()
}

/// A model with its effects held fixed. As a [`UnitModel`], it checks and stores the groups.
pub(super) struct AtFixedEffects<M: GroupModel> {
    pub(super) model: M,
    pub(super) coefficients: usize,
    effects: usize,
    parameters: Parameters,
    /// A value that a group's effects can take.
    value_for: fn(&M, &M::Group) -> f64,
}

impl<M: GroupModel> AtFixedEffects<M> {
    /// `parameters` start with the model's.
    pub(super) fn sum(
        model: M,
        parameters: Parameters,
        effects: usize,
        value_for: fn(&M, &M::Group) -> f64,
    ) -> UnitSum<Self> {
        let coefficients = model.parameters().len();
        Self { model, coefficients, effects, parameters, value_for }.into_likelihood()
    }
}

// Deriving it would ask for groups that are `Clone`.
impl<M: GroupModel + Clone> Clone for AtFixedEffects<M> {
    fn clone(&self) -> Self {
        Self { model: self.model.clone(), parameters: self.parameters.clone(), ..*self }
    }
}

impl<M: GroupModel> UnitModel for AtFixedEffects<M> {
    type Unit = M::Group;

    const ALLOWS_NON_FINITE: bool = M::ALLOWS_NON_FINITE;

    fn parameters(&self) -> Parameters {
        self.parameters.clone()
    }

    fn log_density<R: Real>(&self, theta: &[R], group: &M::Group) -> R {
        let effects = [R::from((self.value_for)(&self.model, group)); MAX_EFFECTS];
        self.model.log_density(&theta[..self.coefficients], &effects[..self.effects], group)
    }

    fn check(&self, row: usize, group: &M::Group) -> Result<()> {
        self.model.check(row, group)
    }
}

/// A group's log-density at each of its nodes, as a function of some variables.
pub(super) trait AtNodes {
    fn shares(&self) -> &[f64];

    fn first_order<'t>(&self, variables: &[Var<'t, 1>], node: usize) -> Var<'t, 1>;

    fn second_order<'t>(&self, variables: &[Var<'t, 2>], node: usize) -> Var<'t, 2>;
}

/// Adds the expected score, times `weight`, to `gradient`. With `louis`, also fills that.
pub(super) fn differentiate(
    group: &dyn AtNodes,
    values: &[f64],
    weight: f64,
    gradient: &mut [f64],
    louis: Option<&mut Louis>,
) {
    let (shares, count) = (group.shares(), values.len());
    let mut sum = vec![0.0; count];
    match louis {
        None => Tape::<1>::with(values, |tape, variables| {
            for (node, &share) in shares.iter().enumerate() {
                tape.accumulate(group.first_order(variables, node), share);
            }
            tape.add_gradient(&mut sum);
        }),
        Some(louis) => Tape::<2>::with(values, |tape, variables| {
            louis.reset(count, shares.len());
            let mut before = vec![0.0; count];
            for (node, &share) in shares.iter().enumerate() {
                tape.accumulate(group.second_order(variables, node), share);
                // The tape gives only its running sum. What a difference loses to rounding is
                // weighted by the share again.
                std::mem::swap(&mut sum, &mut before);
                sum.fill(0.0);
                tape.add_gradient(&mut sum);
                for (variable, (sum, before)) in sum.iter().zip(&before).enumerate() {
                    louis.scores[variable * shares.len() + node] = (sum - before) / share;
                }
            }
            let expected = ndarray::ArrayViewMut2::from_shape((count, count), &mut louis.expected);
            tape.add_hessian(expected.expect("sized by reset"));
        }),
    }
    gradient.iter_mut().zip(sum).for_each(|(slope, term)| *slope += weight * term);
}

/// The likelihood traits for a type whose field `fixed` checks and stores its groups.
macro_rules! likelihood_of_groups {
    ($likelihood:ident: $model:ident) => {
        impl<M: $model> Likelihood for $likelihood<M> {
            type Batch = [M::Group];

            fn parameters(&self) -> Parameters {
                self.fixed.parameters()
            }

            fn check(&self, groups: &[M::Group]) -> Result<()> {
                self.fixed.check(groups)
            }

            /// A group counts as one row.
            fn rows(&self, groups: &[M::Group]) -> Option<usize> {
                Some(groups.len())
            }

            likelihood_methods!();
        }

        impl<M: $model> UnitLikelihood for $likelihood<M> {
            fn split(&self, groups: &[M::Group], units: &mut Units) {
                self.fixed.split(groups, units);
            }

            unit_methods!();
        }
    };
}
pub(super) use likelihood_of_groups;
