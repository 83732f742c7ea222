//! Keeps a group within its room.
//!
//! The rows that stay are reweighted so that every first and second derivative of the group's
//! log-likelihood that involves its effects stays as it was. What the group loses is then, to second
//! order, a function of the shared parameters alone.

use rand::RngExt;

use super::rows::{GroupIntegrand, KernelBuffers};
use super::{MixedModel, linear};
use crate::Generator;
use crate::likelihood::groups::{GroupSummary, GroupedUnits, ThinningCentre};
use crate::math::balancing::{Balance, Totals};
use crate::math::quadratic::Quadratic;
use crate::math::simd::add_scaled;
use crate::models::engine::curvature_column;
use crate::models::groups::integral::Mode;
use crate::models::groups::small::{self, lower_entries};
use crate::models::groups::tuning::{MOST_TOTALS, ROWS_PER_TOTAL};
use crate::models::record::WEIGHT;

/// The rows' derivatives, in the kernel's columns, over the posterior of the group's effects.
struct Derivatives {
    /// The length of a column.
    stride: usize,
    variables: usize,
    expected: Vec<f64>,
    /// The curvature's first and second differences in the linear predictor.
    higher: [Vec<f64>; 2],
}

impl Derivatives {
    fn slope(&self, variable: usize, row: usize) -> f64 {
        self.expected[(1 + variable) * self.stride + row]
    }

    fn curvature(&self, i: usize, j: usize, row: usize) -> f64 {
        self.expected[curvature_column(self.variables, i, j) * self.stride + row]
    }
}

impl MixedModel {
    /// By the Gauss-Hermite rule of three points, on each row's linear predictor. `None` if the centre
    /// is no value of the parameters.
    fn derivatives(&self, record: &[f64], centre: ThinningCentre<'_>) -> Option<Derivatives> {
        let (shape, point) = (self.shape(), self.point(centre.theta)?);
        let mut group = GroupIntegrand::new(self.definition.get());
        let guide = centre.guide.filter(|guide| shape.fits(guide));
        group.rows.load(shape, guide.unwrap_or(record), &point, None);
        let (z, scale) =
            Mode::precise(&mut group).map_or((small::ORIGIN, small::ZERO), |at| (at.z, at.scale));
        if guide.is_some() {
            group.rows.load(shape, record, &point, None);
        }
        let (rows, size, scale) = (&group.rows, shape.effects, small::transpose(&scale));
        let (stride, variables) = (rows.predictors.len(), 1 + point.further.len());
        let spread = Vec::from_iter((0..stride).map(|row| {
            let loadings = small::vector(size, |i| rows.loadings[i][row]);
            let root = small::apply(&scale, &loadings, size);
            let mean = rows.predictors[row] + small::dot(&loadings, &z, size);
            (mean, (3.0 * small::dot(&root, &root, size)).sqrt())
        }));
        let (mut expected, mut higher) = (Vec::new(), [vec![0.0; stride], vec![0.0; stride]]);
        let mut memory = KernelBuffers::default();
        for (side, share, bend) in [(-1.0, 1.0, 1.0), (0.0, 4.0, -2.0), (1.0, 1.0, 1.0)] {
            let etas = Vec::from_iter(spread.iter().map(|(mean, reach)| mean + side * reach));
            let out = rows.at_predictors(&etas, &mut memory);
            expected.resize(out.values.len(), 0.0);
            add_scaled(&mut expected, share / 6.0, out.values);
            for (differences, by) in higher.iter_mut().zip([side, bend]) {
                add_scaled(differences, by, out.get(curvature_column(variables, 0, 0)));
            }
        }
        Some(Derivatives { stride, variables, expected, higher })
    }

    /// The totals that thinning must keep, and then third and fourth derivatives while there are
    /// fewer than `wanted`.
    fn balance(&self, rows: &[&[f64]], at: &Derivatives, wanted: usize) -> Balance {
        let shape = self.shape();
        let varying = |effect: usize, row: usize| shape.columns(rows[row]).0[effect];
        let term = |term: usize, row: usize| shape.columns(rows[row]).1[term];
        // A term that is constant in the group gives the totals that any other such term does.
        let is_constant = |j: &usize| (1..rows.len()).all(|row| term(*j, row) == term(*j, 0));
        let (constant, mut terms): (Vec<usize>, Vec<usize>) =
            (0..shape.terms).partition(is_constant);
        terms.splice(..0, constant.into_iter().find(|&j| term(j, 0) != 0.0));
        let weights = Vec::from_iter(rows.iter().map(|row| row[WEIGHT]));
        let mut totals = Totals::new(&weights);
        totals.add(|_| 1.0);
        for a in 0..shape.effects {
            totals.add(|row| at.slope(0, row) * varying(a, row));
            let bent = |row| at.curvature(0, 0, row) * varying(a, row);
            (0..=a).for_each(|b| totals.add(|row| bent(row) * varying(b, row)));
            terms.iter().for_each(|&j| totals.add(|row| bent(row) * term(j, row)));
            for further in 1..at.variables {
                totals.add(|row| at.curvature(further, 0, row) * varying(a, row));
            }
        }
        // A group's effects move further than the shared parameters do, so they come first.
        let mut add = |value: &dyn Fn(usize) -> f64| {
            if totals.len() < wanted {
                totals.add(value);
            }
        };
        let [third, fourth] = &at.higher;
        for (a, b) in lower_entries(shape.effects) {
            for c in 0..=b {
                add(&|row| third[row] * varying(a, row) * varying(b, row) * varying(c, row));
            }
        }
        for ((a, b), &j) in
            lower_entries(shape.effects).flat_map(|effects| terms.iter().map(move |j| (effects, j)))
        {
            add(&|row| third[row] * varying(a, row) * varying(b, row) * term(j, row));
        }
        (0..shape.effects).for_each(|a| add(&|row| fourth[row] * varying(a, row).powi(4)));
        for (&j, &k) in
            (0..terms.len()).flat_map(|last| std::iter::repeat(&terms[last]).zip(&terms[..=last]))
        {
            add(&|row| third[row] * varying(0, row) * term(j, row) * term(k, row));
        }
        totals.by_row()
    }

    /// Adds one row's expansion in the coefficients and the further parameters, times `weight`.
    fn add_row(
        &self,
        terms: &[f64],
        at: &Derivatives,
        row: usize,
        weight: f64,
        sum: &mut Quadratic,
    ) {
        let len = sum.slope.len();
        let first_further = len + 1 - at.variables;
        // Each parameter that the row bears on, its variable, and that variable's slope by it.
        let coefficients = terms.iter().enumerate().map(|(j, &x)| (j, 0, x));
        let further = (1..at.variables).map(|k| (first_further + k - 1, k, 1.0));
        let moved = coefficients.chain(further).filter(|slope| slope.2 != 0.0);
        sum.constant += weight * at.expected[row];
        for (i, variable, by) in moved.clone() {
            sum.slope[i] += weight * by * at.slope(variable, row);
            for (j, other, other_by) in moved.clone() {
                let curvature = at.curvature(variable.max(other), variable.min(other), row);
                sum.hessian[[i, j]] += weight * by * other_by * curvature;
            }
        }
    }

    /// Gives each set of equal rows their summed weight.
    fn pool(&self, group: &mut GroupSummary) {
        let rows = Vec::from_iter(self.shape().rows(&group.record));
        let numbers = |row: usize| {
            let others = rows[row].iter().enumerate().filter(|(at, _)| *at != WEIGHT);
            others.map(|(_, number)| number.to_bits())
        };
        let mut order = Vec::from_iter(0..rows.len());
        order.sort_by(|&a, &b| numbers(a).cmp(numbers(b)));
        let mut pooled = GroupSummary::default();
        for equal in order.chunk_by(|&a, &b| numbers(a).eq(numbers(b))) {
            let weight = equal.iter().map(|&row| rows[row][WEIGHT]).sum();
            push_row(&mut pooled.record, rows[equal[0]], weight);
            if !group.contrasts.is_empty() {
                let parts = equal.iter().map(|&row| rows[row][WEIGHT] * group.contrasts[row]);
                pooled.contrasts.push(parts.sum::<f64>() / weight);
            }
        }
        *group = pooled;
    }

    /// Whether `split` and thinning could have made it.
    fn is_well_formed(&self, group: &GroupSummary) -> bool {
        self.shape().fits(&group.record)
            && self.shape().rows(&group.record).all(|row| row[WEIGHT] > 0.0)
            && [0, self.rows(&group.record)].contains(&group.contrasts.len())
    }

    fn half_weights(&self, group: &GroupSummary) -> [Vec<f64>; 2] {
        [1.0, -1.0].map(|sign| {
            let contrasts = group.contrasts.iter().chain(std::iter::repeat(&0.0));
            let rows = self.shape().rows(&group.record).zip(contrasts);
            rows.map(|(row, contrast)| row[WEIGHT] * (1.0 + sign * contrast)).collect()
        })
    }
}

fn push_row(record: &mut Vec<f64>, row: &[f64], weight: f64) {
    let start = record.len();
    record.extend_from_slice(row);
    record[start + WEIGHT] = weight;
}

/// Thins both halves alike, until at most `room` rows are in either, or no more can go.
fn thin_halves(
    halves: &mut [Vec<f64>; 2],
    balance: &Balance,
    room: usize,
    generator: &mut Generator,
) {
    let count = |weights: &[f64]| weights.iter().filter(|&&weight| weight > 0.0).count();
    let mut before = usize::MAX;
    loop {
        let both = halves[0].iter().zip(&halves[1]).filter(|(a, b)| a.min(**b) > 0.0).count();
        let all = count(&halves[0]) + count(&halves[1]);
        if all - both <= room || all == before {
            return;
        }
        // If each keeps this share of its rows, `share * all - share^2 * both` are expected to stay.
        let share =
            2.0 * room as f64 / (all as f64 + ((all * all - 4 * both * room) as f64).sqrt());
        for half in halves.iter_mut() {
            let most = (share * count(half) as f64) as usize;
            balance.thin(half, most.max(room / 2), &mut || generator.random());
        }
        before = all;
    }
}

impl GroupedUnits for MixedModel {
    fn rows(&self, record: &[f64]) -> usize {
        record.len() / self.shape().width()
    }

    fn condense(&self, group: &mut GroupSummary, few: usize) {
        if !self.is_well_formed(group) {
            return;
        }
        if self.is_closed_form() {
            linear::rotate_again(self.shape(), &mut group.record);
        } else if self.rows(&group.record) > few {
            self.pool(group);
        }
    }

    fn thin(
        &self,
        group: &mut GroupSummary,
        centre: ThinningCentre<'_>,
        room: usize,
        generator: &mut Generator,
        losses: &mut [Quadratic; 2],
    ) -> bool {
        if self.is_closed_form() || self.rows(&group.record) <= room || !self.is_well_formed(group)
        {
            return false;
        }
        let Some(at) = self.derivatives(&group.record, centre) else { return false };
        let (shape, before) = (self.shape(), self.half_weights(group));
        let (rows, mut after) = (Vec::from_iter(shape.rows(&group.record)), before.clone());
        let balance = self.balance(&rows, &at, (room / ROWS_PER_TOTAL).min(MOST_TOTALS));
        thin_halves(&mut after, &balance, room, generator);
        if after == before {
            return false;
        }
        // Without its expansion the group's estimate is only noisier.
        if at.expected.iter().all(|number| number.is_finite()) {
            for ((before, after), sum) in before.iter().zip(&after).zip(losses) {
                for row in (0..rows.len()).filter(|&row| before[row] != after[row]) {
                    self.add_row(
                        shape.columns(rows[row]).1,
                        &at,
                        row,
                        before[row] - after[row],
                        sum,
                    );
                }
            }
        }
        let mut kept = GroupSummary::default();
        for ((row, first), second) in rows.iter().zip(&after[0]).zip(&after[1]) {
            if first + second > 0.0 {
                push_row(&mut kept.record, row, 0.5 * (first + second));
                kept.contrasts.push((first - second) / (first + second));
            }
        }
        *group = kept;
        true
    }

    fn halves(&self, group: &GroupSummary) -> [Vec<f64>; 2] {
        self.half_weights(group).map(|weights| {
            let mut record = Vec::new();
            let rows = self.shape().rows(&group.record).zip(weights);
            rows.filter(|row| row.1 > 0.0).for_each(|(row, by)| push_row(&mut record, row, by));
            record
        })
    }
}
