//! Drops rows at random, and reweights the others so that chosen totals stay exactly as they were.
//!
//! This is the flight phase of the cube method (Deville and Tillé, 2004). Each step moves a few
//! weights in a direction that changes no total, until one of them is 0 or at its cap. The step goes
//! either way with the chances that keep every weight's expectation.

use super::simd::{add_scaled, dot};

/// A column that others give to within this share is one of theirs, but for rounding.
const DEPENDENT: f64 = 1e-9;

/// The totals to keep: a number of each row, summed with the rows' weights.
pub(crate) struct Totals<'a> {
    weights: &'a [f64],
    /// Orthonormal columns, each row's entry times the root of its weight.
    columns: Vec<Vec<f64>>,
}

impl<'a> Totals<'a> {
    /// None yet, for rows with these positive `weights`.
    pub(crate) fn new(weights: &'a [f64]) -> Self {
        Self { weights, columns: Vec::new() }
    }

    /// How many there are. That many rows can always give them all.
    pub(crate) fn len(&self) -> usize {
        self.columns.len()
    }

    /// Adds the total of `value`, unless it follows from the others or is not finite.
    pub(crate) fn add(&mut self, value: impl Fn(usize) -> f64) {
        let entry = |(row, weight): (usize, &f64)| weight.sqrt() * value(row);
        let mut column = Vec::from_iter(self.weights.iter().enumerate().map(entry));
        let largest = column.iter().fold(0.0, |largest: f64, x| largest.max(x.abs()));
        if !largest.is_normal() {
            return;
        }
        column.iter_mut().for_each(|x| *x /= largest);
        for other in &self.columns {
            let overlap = dot(&column, other);
            add_scaled(&mut column, -overlap, other);
        }
        let length = dot(&column, &column).sqrt();
        if length > DEPENDENT {
            column.iter_mut().for_each(|x| *x /= length);
            self.columns.push(column);
        }
    }

    /// Each row's part in the totals, for each unit of its weight.
    pub(crate) fn by_row(&self) -> Balance {
        let mut parts = Vec::with_capacity(self.weights.len() * self.len());
        for (row, weight) in self.weights.iter().enumerate() {
            let root = weight.sqrt();
            parts.extend(self.columns.iter().map(|column| column[row] / root));
        }
        let sizes = parts.chunks_exact(self.len().max(1)).map(|row| dot(row, row).sqrt()).collect();
        Balance { totals: self.len(), parts, sizes }
    }
}

/// The rows' parts in some [`Totals`], of which one must be the sum of the weights.
pub(crate) struct Balance {
    totals: usize,
    parts: Vec<f64>,
    /// The root of each row's leverage. An unusual row is large, and so stays at a low weight.
    sizes: Vec<f64>,
}

/// Rows with independent parts, and the QR decomposition of those parts. Updates by rotations keep the
/// totals to rounding however nearly dependent the rows are, which an updated inverse does not.
struct Basis {
    size: usize,
    /// `Q'`, row by row.
    rotation: Vec<f64>,
    /// Each row, and its column of `R`.
    members: Vec<(usize, Vec<f64>)>,
}

impl Basis {
    fn empty(size: usize) -> Self {
        let rotation = (0..size * size).map(|at| f64::from(at % (size + 1) == 0)).collect();
        Self { size, rotation, members: Vec::new() }
    }

    /// Takes `row` in, if its `parts` leave over `least` unexplained. Otherwise it returns the
    /// multiples of the members' parts that add up to them.
    fn add_or_express(&mut self, row: usize, parts: &[f64], least: f64) -> Option<Vec<f64>> {
        let along = |axis: &[f64]| axis.iter().zip(parts).map(|(a, b)| a * b).sum::<f64>();
        let mut column = Vec::from_iter(self.rotation.chunks_exact(self.size).map(along));
        let count = self.members.len();
        if column[count..].iter().any(|rest| rest.abs() > least) {
            self.members.push((row, column));
            (count..self.size - 1).rev().for_each(|axis| self.rotate(count, axis));
            return None;
        }
        column.truncate(count);
        for (slot, (_, member)) in self.members.iter().enumerate().rev() {
            column[slot] /= member[slot];
            let multiple = column[slot];
            column[..slot].iter_mut().zip(member).for_each(|(rest, x)| *rest -= multiple * x);
        }
        Some(column)
    }

    fn remove(&mut self, slot: usize) {
        self.members.remove(slot);
        (slot..self.members.len()).for_each(|later| self.rotate(later, later));
    }

    /// Rotates `axis` with the next, so that the member at `slot` is 0 along the latter.
    fn rotate(&mut self, slot: usize, axis: usize) {
        let [a, b] = [axis, axis + 1].map(|at| self.members[slot].1[at]);
        let length = (a * a + b * b).sqrt();
        if length == 0.0 {
            return;
        }
        let (cosine, sine) = (a / length, b / length);
        let turned = |x: f64, y: f64| (cosine * x + sine * y, cosine * y - sine * x);
        for (_, column) in &mut self.members[slot..] {
            (column[axis], column[axis + 1]) = turned(column[axis], column[axis + 1]);
        }
        let (first, second) = self.rotation[axis * self.size..].split_at_mut(self.size);
        first.iter_mut().zip(second).for_each(|(x, y)| (*x, *y) = turned(*x, *y));
    }
}

impl Balance {
    /// Leaves at most `most` of the `weights` above 0, or as few as the totals allow. `uniform` gives
    /// random numbers from 0 to 1.
    pub(crate) fn thin(&self, weights: &mut [f64], most: usize, uniform: &mut dyn FnMut() -> f64) {
        // As many rows as there are totals end between their bounds, on average half way.
        let mut at_cap = most as f64 - 0.5 * self.totals as f64;
        loop {
            let left = self.flight(weights, most, at_cap, uniform);
            if left <= most || at_cap < 1.0 {
                return;
            }
            at_cap -= (left - most) as f64;
        }
    }

    /// The cap on a row's weight times its size, at which the `masses` would fill this many rows.
    fn cap(masses: &mut [f64], rows: f64) -> f64 {
        masses.sort_unstable_by(|a, b| b.total_cmp(a));
        let (mut rest, mut rows) = (masses.iter().sum::<f64>(), rows);
        for &mass in &*masses {
            if rows <= 1.0 || mass * rows <= rest {
                break;
            }
            (rest, rows) = (rest - mass, rows - 1.0);
        }
        if rows < 1.0 { f64::INFINITY } else { rest / rows }
    }

    /// One run through the rows, the lightest first. Returns how many are left.
    fn flight(
        &self,
        weights: &mut [f64],
        most: usize,
        at_cap: f64,
        uniform: &mut dyn FnMut() -> f64,
    ) -> usize {
        let held = (0..weights.len()).filter(|&row| weights[row] > 0.0);
        let mut order = Vec::from_iter(held.map(|row| (weights[row] * self.sizes[row], row)));
        let mut left = order.len();
        let cap = Self::cap(&mut Vec::from_iter(order.iter().map(|pair| pair.0)), at_cap);
        order.retain(|pair| pair.0 < cap);
        order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let (mut basis, mut moves) = (Basis::empty(self.totals), Vec::new());
        for (_, row) in order {
            let (parts, least) =
                (&self.parts[row * self.totals..][..self.totals], DEPENDENT * self.sizes[row]);
            while left > most
                && let Some(multiples) = basis.add_or_express(row, parts, least)
            {
                moves.clear();
                moves.extend(
                    basis.members.iter().zip(multiples).map(|(member, by)| (member.0, -by)),
                );
                moves.push((row, 1.0));
                let held = |weights: &[f64]| moves.iter().filter(|at| weights[at.0] > 0.0).count();
                let before = held(weights);
                let stopped = self.step(weights, &moves, cap, uniform());
                left = left + held(weights) - before;
                match stopped.filter(|&slot| slot < basis.members.len()) {
                    Some(slot) => basis.remove(slot),
                    None => break,
                }
            }
        }
        left
    }

    /// Moves some rows' weights at these speeds, forward or back, until one is at a bound. Returns its
    /// place among them, or `None` if nothing bounds the step.
    fn step(
        &self,
        weights: &mut [f64],
        moves: &[(usize, f64)],
        cap: f64,
        uniform: f64,
    ) -> Option<usize> {
        let bound = |row: usize, speed: f64| if speed > 0.0 { cap / self.sizes[row] } else { 0.0 };
        let reach = |way: f64| {
            let moving = moves.iter().enumerate().filter(|(_, at)| at.1 != 0.0);
            let lengths = moving.map(|(place, &(row, speed))| {
                (((bound(row, way * speed) - weights[row]) / (way * speed)).max(0.0), place)
            });
            lengths.min_by(|a, b| a.0.total_cmp(&b.0)).filter(|shortest| shortest.0.is_finite())
        };
        let (forward, back) = reach(1.0).zip(reach(-1.0))?;
        if !moves.iter().all(|at| at.1.is_finite()) {
            return None;
        }
        let goes_forward = uniform * (forward.0 + back.0) < back.0;
        let (way, (length, stopped)) = if goes_forward { (1.0, forward) } else { (-1.0, back) };
        for &(row, speed) in moves {
            weights[row] = (weights[row] + way * length * speed).max(0.0);
        }
        let (row, speed) = moves[stopped];
        weights[row] = bound(row, way * speed);
        Some(stopped)
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    /// Powers, a rare indicator, a column far from 0, and one that repeats the others.
    fn column(index: usize, row: usize) -> f64 {
        let x = (row as f64 * 0.37).sin();
        [1.0, x, x * x, f64::from(row == 3), 2000.0 + x * x * x, 2.0 - x][index]
    }

    fn balance(weights: &[f64]) -> Balance {
        let mut totals = Totals::new(weights);
        (0..6).for_each(|index| totals.add(|row| column(index, row)));
        totals.add(|_| f64::NAN);
        assert_eq!(totals.len(), 5);
        totals.by_row()
    }

    #[test]
    fn totals_stay_and_the_rows_fit_the_room_or_the_totals() {
        let mut generator = ChaCha8Rng::seed_from_u64(1);
        for (rows, most) in [(9, 8), (40, 12), (40, 2), (20_000, 16), (20_000, 3_000)] {
            let before = Vec::from_iter((0..rows).map(|row| 0.5 + (row % 7) as f64));
            let mut after = before.clone();
            balance(&before).thin(&mut after, most, &mut || generator.random());
            assert_eq!(after.iter().filter(|&&weight| weight > 0.0).count(), most.max(5));
            for index in 0..6 {
                let total = |weights: &[f64]| -> f64 {
                    weights.iter().enumerate().map(|(row, by)| by * column(index, row)).sum()
                };
                let gap = (total(&after) - total(&before)).abs();
                assert!(
                    gap < 1e-7 * (rows as f64 + total(&before).abs()),
                    "{rows}, {index}: {gap}"
                );
            }
        }
    }

    /// Smooth functions of one number, by level: a few rows' parts are then all but dependent.
    #[test]
    fn totals_stay_among_nearly_dependent_rows() {
        let mut generator = ChaCha8Rng::seed_from_u64(3);
        for _ in 0..20 {
            let xs = [(); 2000].map(|()| generator.random_range(-1.0..1.0));
            let column = |index: usize, row: usize| match index {
                0 => 1.0,
                _ => f64::from(row % 3 == index % 3) * f64::powi(xs[row], index as i32 / 3),
            };
            let (before, mut after) = ([1.0; 2000], [1.0; 2000]);
            let mut totals = Totals::new(&before);
            (0..24).for_each(|index| totals.add(|row| column(index, row)));
            totals.by_row().thin(&mut after, 100, &mut || generator.random());
            for index in 0..24 {
                let gap: f64 = (0..2000).map(|row| (after[row] - 1.0) * column(index, row)).sum();
                assert!(gap.abs() < 1e-5, "{index}: {gap}");
            }
        }
    }

    #[test]
    fn each_weight_keeps_its_expectation() {
        let (before, runs) = (Vec::from_iter((0..24).map(|row| 1.0 + (row % 3) as f64)), 20_000);
        let (balance, mut generator) = (balance(&before), ChaCha8Rng::seed_from_u64(2));
        let mut sums = vec![[0.0; 2]; before.len()];
        for _ in 0..runs {
            let mut after = before.clone();
            balance.thin(&mut after, 9, &mut || generator.random());
            for ((sum, after), before) in sums.iter_mut().zip(after).zip(&before) {
                *sum = [sum[0] + after - before, sum[1] + (after - before).powi(2)];
            }
        }
        for [sum, squares] in sums {
            assert!(sum.abs() < 4.0 * squares.sqrt() + 1e-6, "{sum} of {}", squares.sqrt());
        }
    }
}
