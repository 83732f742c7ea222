//! Small logistic groups with a random intercept, integrated with a group in each SIMD lane.
//!
//! With odds `a_i = exp(x_i . beta)`, `S` successes and `t = exp(sd z)`, the likelihood given `z` is
//!
//! ```text
//! exp(sum y_i x_i . beta) t^S / product (1 + a_i t)
//! ```
//!
//! On an even grid `t` and the normal density follow by recurrences, so a node costs two
//! operations a row and no exponential. The [step](walk::Grid) comes from a bound on the trapezoid
//! rule's error, so there is no mode to find and nothing to check.

mod derivatives;
mod walk;

use pulp::{Arch, Simd, WithSimd};

use self::walk::{Grid, GroupsInLanes, NoMoments};
use super::integrated::{Packed, Results};
use super::record::Shape;
use crate::UnitSlice;
use crate::models::groups::covariance::Point;
use crate::models::record::{DERIVED, GIVEN, HEADER, OFFSET, RESPONSE, WEIGHT};

/// With more trials the product overflows at ordinary parameters.
const MAX_TRIALS: usize = 96;

/// Groups in blocks, each with a vector's lanes of them.
///
/// A block has one line of vectors for its totals, `[constant, successes, sum of y x]`, and then
/// one for each trial, `[offset, 0, x]`. A lane with fewer trials is padded with odds of 0.
pub(super) struct SmallGroups {
    terms: usize,
    /// Each group's trials and its index among the units, in ascending order.
    members: Vec<(usize, usize)>,
    packed: Vec<f64>,
}

/// The vectors of a line before its terms.
const LEADING: usize = 2;

impl SmallGroups {
    /// The trials of a group with one effect, if it is small enough and that is an intercept.
    pub(super) fn trials(shape: Shape, record: &[f64]) -> Option<usize> {
        shape.rows(record).try_fold(0, |sum, row| {
            let (trials, whole) =
                (row[WEIGHT] * row[GIVEN], (row[WEIGHT] * row[GIVEN]) as u32 as usize);
            (row[HEADER] == 1.0 && whole as f64 == trials && sum + whole <= MAX_TRIALS)
                .then(|| sum + whole)
        })
    }

    pub(super) fn pack(
        shape: Shape,
        units: UnitSlice<'_>,
        mut members: Vec<(usize, usize)>,
    ) -> Self {
        struct CountLanes;
        impl WithSimd for CountLanes {
            type Output = usize;
            fn with_simd<S: Simd>(self, _: S) -> usize {
                S::F64_LANES
            }
        }
        members.sort_unstable();
        let lanes = Arch::new().dispatch(CountLanes);
        let line = (LEADING + shape.terms) * lanes;
        let length = |members: &[(usize, usize)]| (1 + members[members.len() - 1].0) * line;
        let mut packed = vec![0.0; members.chunks(lanes).map(length).sum()];
        let mut rest = &mut packed[..];
        for members in members.chunks(lanes) {
            let block = rest.split_off_mut(..length(members)).expect("the lengths were summed");
            let (totals, trials) = block.split_at_mut(line);
            trials.chunks_exact_mut(line).for_each(|trial| trial[..lanes].fill(f64::NEG_INFINITY));
            for (lane, &(_, index)) in members.iter().enumerate() {
                let mut at = lane;
                for row in shape.rows(units.get(index).unwrap_or_default()) {
                    let (successes, fixed) = (row[WEIGHT] * row[RESPONSE], shape.columns(row).1);
                    totals[lane] += row[WEIGHT] * row[DERIVED] + successes * row[OFFSET];
                    totals[lanes + lane] += successes;
                    for (term, x) in (LEADING..).zip(fixed) {
                        totals[term * lanes + lane] += successes * x;
                    }
                    for _ in 0..(row[WEIGHT] * row[GIVEN]) as u32 {
                        trials[at] = row[OFFSET];
                        (LEADING..).zip(fixed).for_each(|(term, &x)| trials[at + term * lanes] = x);
                        at += line;
                    }
                }
            }
        }
        Self { terms: shape.terms, members, packed }
    }

    #[inline(always)]
    fn blocks<S: Simd>(&self) -> impl Iterator<Item = GroupsInLanes<'_, S>> {
        let (mut rest, line) = (S::as_simd_f64s(&self.packed).0, LEADING + self.terms);
        self.members.chunks(S::F64_LANES).map(move |members| {
            let length = (1 + members[members.len() - 1].0) * line;
            let (totals, trials) = rest.split_off(..length).expect("packed so").split_at(line);
            GroupsInLanes { members, totals, trials }
        })
    }
}

impl Packed for SmallGroups {
    fn evaluate(&self, point: &Point<'_>, results: Results<'_>, left: &mut Vec<usize>) -> f64 {
        match results {
            _ if self.members.is_empty() || point.factor[0][0].abs() > walk::MAX_SD => {
                left.extend(self.members.iter().map(|&(_, index)| index));
            }
            Results::Values(values) => {
                Arch::new().dispatch(GroupValues { groups: self, point, values, left })
            }
            Results::Derivatives(weights, sums) => {
                return Arch::new().dispatch(derivatives::Kernel {
                    groups: self,
                    point,
                    weights,
                    sums,
                    left,
                });
            }
        }
        0.0
    }
}

struct GroupValues<'a> {
    groups: &'a SmallGroups,
    point: &'a Point<'a>,
    values: &'a mut [f64],
    left: &'a mut Vec<usize>,
}

impl WithSimd for GroupValues<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (mut grid, mut odds) = (Grid::new(self.point.factor[0][0], 0), Vec::new());
        for block in self.groups.blocks::<S>() {
            let (logs, _) = block.integrate(
                simd,
                self.point.coefficients,
                &mut grid,
                &mut odds,
                &mut NoMoments,
            );
            for (&(_, index), &log) in block.members.iter().zip(logs.as_slice()) {
                if log.is_finite() { self.values[index] = log } else { self.left.push(index) }
            }
        }
    }
}
