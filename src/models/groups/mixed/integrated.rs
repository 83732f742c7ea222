//! Evaluates groups by quadrature: the commonest kinds several at a time, and the rest one by one.

use ndarray::ArrayViewMut2;

use super::MixedModel;
use super::constants::Constants;
use super::moments::{Integrated, Moments};
use super::poisson_groups::PoissonGroups;
use super::rows::GroupIntegrand;
use super::small_groups::SmallGroups;
use crate::models::engine::Order;
use crate::models::families::GroupForm;
use crate::models::groups::covariance::{Point, Sums};
use crate::models::groups::evaluation::Prepared;
use crate::models::groups::integral::{Integrator, Unconverged};
use crate::models::lanes::MAX_LANES;
use crate::{UnitSlice, Warning};

/// Groups that are laid out to be integrated one in each SIMD lane.
pub(super) trait Packed {
    /// Gives the results of all but the groups that it adds to `left`, where its rule does not
    /// serve. With derivatives, it returns the weighted sum of the values.
    fn evaluate(&self, point: &Point<'_>, results: Results<'_>, left: &mut Vec<usize>) -> f64;
}

/// Where results go. The lists have an entry for each unit.
pub(super) enum Results<'a> {
    Values(&'a mut [f64]),
    /// The weights, and their sums.
    Derivatives(&'a [f64], &'a mut Sums),
}

pub(super) struct IntegratedGroups<'a> {
    model: &'a MixedModel,
    units: UnitSlice<'a>,
    packed: Box<dyn Packed>,
    /// The groups that are not packed. A malformed record is in neither place.
    others: Vec<usize>,
    is_well_formed: bool,
    integrand: GroupIntegrand<'a>,
    /// `None` for a family without further parameters.
    constants: Option<Constants<'a>>,
    integrator: Integrator,
    moments: Moments,
}

impl<'a> IntegratedGroups<'a> {
    pub(super) fn new(model: &'a MixedModel, units: UnitSlice<'a>) -> Self {
        let (family, shape) = (model.definition.get(), model.shape());
        let form = family.group_form();
        let (mut small, mut poisson, mut others) = (Vec::new(), Vec::new(), Vec::new());
        for (index, record) in units.iter().enumerate().filter(|(_, record)| shape.fits(record)) {
            let is_scalar_in = |packed: GroupForm| form == packed && shape.effects == 1;
            if is_scalar_in(GroupForm::Logit)
                && let Some(trials) = SmallGroups::trials(shape, record)
            {
                small.push((trials, index));
            } else if is_scalar_in(GroupForm::Poisson) && PoissonGroups::takes(shape, record) {
                poisson.push(index);
            } else {
                others.push(index);
            }
        }
        let is_well_formed = small.len() + poisson.len() + others.len() == units.len();
        let packed: Box<dyn Packed> = if poisson.is_empty() {
            Box::new(SmallGroups::pack(shape, units, small))
        } else {
            Box::new(PoissonGroups::pack(shape, units, &poisson))
        };
        Self {
            model,
            units,
            is_well_formed,
            packed,
            others,
            integrand: GroupIntegrand::new(family),
            constants: (family.further_parameters() > 0)
                .then(|| Constants::new(family, shape, units)),
            integrator: Integrator::default(),
            moments: Moments::default(),
        }
    }

    fn record(&self, index: usize) -> &'a [f64] {
        self.units.get(index).unwrap_or_default()
    }

    /// The point at `theta`, with the constants evaluated there.
    fn point<'t>(&mut self, order: Order, theta: &'t [f64]) -> Option<Point<'t>> {
        let point = self.model.point(theta)?;
        self.constants.iter_mut().for_each(|constants| constants.evaluate(order, point.further));
        Some(point)
    }

    fn integrate(&mut self, index: usize, point: &Point<'_>) -> f64 {
        let constants = self.constants.as_ref().map(|constants| constants.of_group(index));
        self.integrand.rows.load(self.model.shape(), self.record(index), point, constants);
        let log = self.integrator.integrate(&mut self.integrand);
        // A built-in density is NaN only by overflow. Any other NaN must reach the user as an error.
        if log.is_nan() && !self.model.family.is_custom() { f64::NEG_INFINITY } else { log }
    }
}

impl Prepared for IntegratedGroups<'_> {
    fn values(&mut self, theta: &[f64], values: &mut [f64]) {
        let Some(point) = self.point(Order::Value, theta) else { return };
        let mut left = self.others.clone();
        self.packed.evaluate(&point, Results::Values(values), &mut left);
        for index in left {
            values[index] = self.integrate(index, &point);
        }
    }

    fn add_derivatives(
        &mut self,
        theta: &[f64],
        weights: &[f64],
        gradient: &mut [f64],
        hessian: Option<ArrayViewMut2<'_, f64>>,
    ) -> f64 {
        let is_usable = self.is_well_formed && weights.len() == self.units.len();
        let order = if hessian.is_some() { Order::Hessian } else { Order::Gradient };
        let Some(point) = self.point(order, theta).filter(|_| is_usable) else { return f64::NAN };
        let (mut sums, mut left) = (Sums::new(theta.len(), hessian.is_some()), self.others.clone());
        let mut value =
            self.packed.evaluate(&point, Results::Derivatives(weights, &mut sums), &mut left);
        for index in left {
            value += weights[index] * self.integrate(index, &point);
            self.integrator.nodes.prune(MAX_LANES);
            let group = Integrated {
                shape: self.model.shape(),
                record: self.record(index),
                rows: &self.integrand.rows,
                nodes: &self.integrator.nodes,
                point: &point,
            };
            self.moments.add(&group, &mut self.integrand.tile, weights[index], &mut sums);
        }
        if let Some(constants) = &self.constants {
            constants.add_derivatives(point.further.len(), weights, &mut sums);
        }
        point.add_declared(&sums, gradient, hessian);
        value
    }

    fn warnings(&mut self, theta: &[f64]) -> Vec<Warning> {
        let Some(point) = self.point(Order::Value, theta) else { return Vec::new() };
        let mut left = self.others.clone();
        self.packed.evaluate(&point, Results::Values(&mut vec![0.0; self.units.len()]), &mut left);
        Unconverged::warnings(left.into_iter().filter_map(|index| {
            self.integrate(index, &point);
            match self.model.definition.get().has_one_mode_in_effects() {
                true => self.integrator.unconverged,
                false => self.integrator.check_for_other_modes(&mut self.integrand),
            }
        }))
    }
}
