//! Second derivatives of a recording, by forward over reverse.
//!
//! The sweeps take a strip of [`LANES`] variables at a time, and only the strips that the output
//! uses. So the work follows the number of variables that a unit touches, and not the total.

use ndarray::{ArrayView2, ArrayViewMut2};

use super::dual::add_times;
use super::recording::Recording;
use super::times;
use crate::math::linalg::product;
use crate::math::simd::vectorized;

/// The variables in a strip: one of the widest vector registers.
const LANES: usize = 8;

/// Outer products wait until there are this many, at which a matrix product runs at full speed.
const MOST_WAITING: usize = 128;

/// With fewer variables than this, a matrix product saves less than it takes to set up.
const FEWEST_TO_WAIT: usize = 32;

type Strip = [f64; LANES];

/// The second derivatives of many outputs, summed.
#[derive(Default)]
pub(super) struct Curvature {
    variables: usize,
    strips: usize,
    /// For each strip of columns, a row for each variable.
    sums: Vec<Strip>,
    /// A wide inner product adds the outer product of its weights and its adjoint's gradient.
    /// These are such pairs of rows, each `strips` long, that are yet to be added.
    waiting: [Vec<Strip>; 2],
    is_used: Vec<bool>,
    /// Of each node after the variables: its derivatives by the current strip, and its adjoint's.
    tangents: Vec<Strip>,
    adjoint_tangents: Vec<Strip>,
}

impl Curvature {
    pub(super) fn new(variables: usize) -> Self {
        let strips = variables.div_ceil(LANES);
        let (sums, is_used) = (vec![[0.0; LANES]; strips * variables], vec![false; strips]);
        Self { variables, strips, sums, is_used, ..Self::default() }
    }

    /// Adds the second derivatives of the output that `recording` has just been swept for.
    pub(super) fn accumulate(&mut self, recording: &Recording) {
        if recording.products.is_empty() {
            return;
        }
        self.is_used.fill(false);
        for &(input, partial) in recording.edges.as_flattened() {
            if input < self.variables && partial != 0.0 {
                self.is_used[input / LANES] = true;
            }
        }
        for product in &recording.products {
            for input in
                [product.left, product.right].into_iter().filter(|&input| input < self.variables)
            {
                self.is_used[input / LANES] = true;
            }
        }
        let waiting_from = self.waiting[0].len();
        for dot in &recording.dots {
            let variables = dot.first..dot.first + dot.weights.len();
            self.is_used[variables.start / LANES..variables.end.div_ceil(LANES)].fill(true);
            if self.waits(variables.len()) {
                let row = self.waiting[0].len();
                self.waiting
                    .iter_mut()
                    .for_each(|rows| rows.resize(row + self.strips, [0.0; LANES]));
                let weights = &recording.weights[dot.weights.clone()];
                self.waiting[0][row..].as_flattened_mut()[variables].copy_from_slice(weights);
            }
        }
        vectorized(
            #[inline(always)]
            || {
                for strip in 0..self.strips {
                    if self.is_used[strip] {
                        self.sweep_forwards(recording, strip);
                        self.sweep_backwards(recording, strip, waiting_from);
                    }
                }
            },
        );
        if self.waiting[0].len() >= MOST_WAITING * self.strips {
            self.add_waiting();
        }
    }

    /// Adds the sums to the lower triangle of `hessian`.
    pub(super) fn add_to(&mut self, mut hessian: ArrayViewMut2<'_, f64>) {
        self.add_waiting();
        for (strip, rows) in self.sums.chunks(self.variables.max(1)).enumerate() {
            for (row, terms) in rows.iter().enumerate().skip(strip * LANES) {
                for (column, term) in (strip * LANES..=row).zip(terms) {
                    hessian[[row, column]] += term;
                }
            }
        }
    }

    /// Whether an inner product of this length is best treated as dense.
    #[inline(always)]
    fn waits(&self, length: usize) -> bool {
        length >= FEWEST_TO_WAIT && 4 * length >= self.variables
    }

    fn add_waiting(&mut self) {
        if self.waiting[0].is_empty() {
            return;
        }
        let shape = (self.waiting[0].len() / self.strips, self.strips * LANES);
        let [weights, gradients] = self
            .waiting
            .each_ref()
            .map(|rows| ArrayView2::from_shape(shape, rows.as_flattened()).expect("whole rows"));
        let total = product(weights.t(), gradients);
        for (strip, rows) in self.sums.chunks_mut(self.variables).enumerate() {
            for (row, sums) in rows.iter_mut().enumerate().skip(strip * LANES) {
                (strip * LANES..).zip(sums).for_each(|(column, sum)| *sum += total[[row, column]]);
            }
        }
        self.waiting.iter_mut().for_each(Vec::clear);
    }

    /// Each node's derivatives by the strip's variables.
    #[inline(always)]
    fn sweep_forwards(&mut self, recording: &Recording, strip: usize) {
        let variables = self.variables;
        self.tangents.clear();
        self.tangents.resize(recording.edges.len(), [0.0; LANES]);
        for dot in &recording.dots {
            let weights = &recording.weights[dot.weights.clone()];
            for (lane, tangent) in self.tangents[dot.node - variables].iter_mut().enumerate() {
                let index = (strip * LANES + lane).wrapping_sub(dot.first);
                *tangent = weights.get(index).copied().unwrap_or(0.0);
            }
        }
        for (index, edges) in recording.edges.iter().enumerate() {
            let mut tangent = self.tangents[index];
            for &(input, partial) in edges {
                let of_input = tangent_of(input, variables, strip, &self.tangents);
                add_times(&mut tangent, partial, &of_input);
            }
            self.tangents[index] = tangent;
        }
    }

    /// Each adjoint's derivatives by the strip's variables, which end in the sums.
    #[inline(always)]
    fn sweep_backwards(&mut self, recording: &Recording, strip: usize, waiting_from: usize) {
        let (variables, inner) = (self.variables, &mut self.adjoint_tangents);
        let rows = &mut self.sums[strip * variables..][..variables];
        inner.clear();
        inner.resize(recording.edges.len(), [0.0; LANES]);
        for product in &recording.products {
            let factor = times(product.factor, recording.adjoints[product.node]);
            for (node, other) in [(product.left, product.right), (product.right, product.left)] {
                let tangent = tangent_of(other, variables, strip, &self.tangents);
                add_times(either(node, rows, inner), factor, &tangent);
            }
        }
        for (index, edges) in recording.edges.iter().enumerate().rev() {
            let tangents = inner[index];
            for &(input, partial) in edges {
                add_times(either(input, rows, inner), partial, &tangents);
            }
        }
        let mut place = waiting_from + strip;
        for dot in &recording.dots {
            let tangents = self.adjoint_tangents[dot.node - variables];
            if self.waits(dot.weights.len()) {
                self.waiting[1][place] = tangents;
                place += self.strips;
                continue;
            }
            // The rows before the strip are in the upper triangle.
            let skipped = (strip * LANES).saturating_sub(dot.first).min(dot.weights.len());
            let weights = &recording.weights[dot.weights.start + skipped..dot.weights.end];
            let rows = &mut self.sums[strip * variables + dot.first + skipped..];
            for (row, &weight) in rows.iter_mut().zip(weights) {
                add_times(row, weight, &tangents);
            }
        }
    }
}

#[inline(always)]
fn tangent_of(node: usize, variables: usize, strip: usize, tangents: &[Strip]) -> Strip {
    /// Each lane's unit vector, then zeros.
    const UNIT_VECTORS: [Strip; LANES + 1] = {
        let (mut vectors, mut lane) = ([[0.0; LANES]; LANES + 1], 0);
        while lane < LANES {
            vectors[lane][lane] = 1.0;
            lane += 1;
        }
        vectors
    };
    match node.checked_sub(variables) {
        Some(index) => tangents[index],
        None => UNIT_VECTORS[node.wrapping_sub(strip * LANES).min(LANES)],
    }
}

/// A node's entry among the variables' or the later nodes'.
#[inline(always)]
fn either<'a>(node: usize, variables: &'a mut [Strip], later: &'a mut [Strip]) -> &'a mut Strip {
    match node.checked_sub(variables.len()) {
        Some(index) => &mut later[index],
        None => &mut variables[node],
    }
}
