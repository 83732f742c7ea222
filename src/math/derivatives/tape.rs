//! Reverse mode: numbers that record their operations, to be swept backwards.

use std::cell::RefCell;
use std::fmt;
use std::ops::Range;

use ndarray::{ArrayView2, ArrayViewMut2};

use super::curvature::Curvature;
use super::recording::{Edge, NO_EDGE, Product, Recording};
use super::{Dual2, Number, inner_product_by_term, times};

/// Sums the derivatives, up to `ORDER` (1 or 2), of many outputs by the same variables.
pub(crate) struct Tape<'v, const ORDER: usize> {
    values: &'v [f64],
    /// Where in memory the variables lie. A slice within that is known to be consecutive variables
    /// without reading its elements.
    addresses: Range<usize>,
    recording: RefCell<Recording>,
    curvature: RefCell<Curvature>,
}

/// A constant, or a function of one node of a [`Tape`].
///
/// A function of one number changes only `slope` and records nothing, unless the tape needs its
/// curvature.
#[derive(Clone, Copy)]
pub struct Var<'t, const ORDER: usize> {
    value: f64,
    /// The derivative by the node, which is 0 for a constant.
    slope: f64,
    node: usize,
    tape: Option<&'t Tape<'t, ORDER>>,
}

impl<const ORDER: usize> Tape<'_, ORDER> {
    /// Runs `body` with a new tape and a variable for each of `values`.
    pub(crate) fn with<T>(
        values: &[f64],
        body: impl for<'t> FnOnce(&'t Tape<'t, ORDER>, &[Var<'t, ORDER>]) -> T,
    ) -> T {
        let recording = RefCell::new(Recording::new(values.len()));
        let curvature = RefCell::new(Curvature::new(if ORDER > 1 { values.len() } else { 0 }));
        let mut tape = Tape { values, addresses: 0..0, recording, curvature };
        let mut variables = vec![Var::from(0.0); values.len()];
        let Range { start, end } = variables.as_ptr_range();
        tape.addresses = start.addr()..end.addr();
        for (node, (variable, &value)) in variables.iter_mut().zip(values).enumerate() {
            *variable = Var { value, slope: 1.0, node, tape: Some(&tape) };
        }
        body(&tape, &variables)
    }

    /// Adds `weight` times the derivatives of `output` to the sums. This empties the tape: only
    /// the variables may be used again.
    #[inline(always)]
    pub(crate) fn accumulate(&self, output: Var<'_, ORDER>, weight: f64) {
        let mut recording = self.recording.borrow_mut();
        if output.tape.is_some() {
            recording.sweep(output.node, times(weight, output.slope));
            if ORDER > 1 {
                self.curvature.borrow_mut().accumulate(&recording);
            }
        }
        recording.clear();
    }

    /// [`accumulate`](Self::accumulate) for a function of `inputs`, given its gradient and the
    /// lower triangle of its second derivatives, which a tape of order 1 does not read.
    pub(crate) fn accumulate_through(
        &self,
        inputs: &[Var<'_, ORDER>],
        gradient: &[f64],
        hessian: ArrayView2<'_, f64>,
    ) {
        let output = Var::linear(0.0, inputs.iter().copied().zip(gradient.iter().copied()));
        output.record_curvature(inputs, |row, column| hessian[[row, column]]);
        self.accumulate(output, 1.0);
    }

    /// Adds the summed gradient to `gradient`.
    pub(crate) fn add_gradient(&self, gradient: &mut [f64]) {
        let adjoints = &self.recording.borrow().adjoints[..self.values.len()];
        gradient.iter_mut().zip(adjoints).for_each(|(sum, term)| *sum += term);
    }

    /// Adds the summed second derivatives to the lower triangle of `hessian`. A tape of order 1
    /// adds nothing.
    pub(crate) fn add_hessian(&self, hessian: ArrayViewMut2<'_, f64>) {
        self.curvature.borrow_mut().add_to(hessian);
    }
}

impl<'t, const ORDER: usize> Var<'t, ORDER> {
    /// A new node with these edges, or a constant if there is no tape.
    #[inline(always)]
    fn record(
        value: f64,
        tape: Option<&'t Tape<'t, ORDER>>,
        mut edges: impl Iterator<Item = Edge>,
    ) -> Self {
        let Some(tape) = tape else { return Self::from(value) };
        let mut recording = tape.recording.borrow_mut();
        let mut node =
            recording.push_node([edges.next().unwrap_or(NO_EDGE), edges.next().unwrap_or(NO_EDGE)]);
        for edge in edges {
            node = recording.push_node([(node, 1.0), edge]);
        }
        Self { value, slope: 1.0, node, tape: Some(tape) }
    }

    /// The edge to this number from a function of it with this slope.
    #[inline(always)]
    fn edge(&self, slope: f64) -> Edge {
        (self.node, times(slope, self.slope))
    }

    /// Records the second derivatives of this new node by `inputs`, from their lower triangle.
    #[inline(always)]
    fn record_curvature(&self, inputs: &[Self], hessian: impl Fn(usize, usize) -> f64) {
        let Some(tape) = self.tape.filter(|_| ORDER > 1) else { return };
        let products = &mut tape.recording.borrow_mut().products;
        for (row, left) in inputs.iter().enumerate() {
            for (column, right) in inputs[..=row].iter().enumerate() {
                let share = if row == column { 0.5 } else { 1.0 };
                let factor = times(share * hessian(row, column), times(left.slope, right.slope));
                if factor != 0.0 {
                    products.push(Product {
                        node: self.node,
                        left: left.node,
                        right: right.node,
                        factor,
                    });
                }
            }
        }
    }
}

impl<const ORDER: usize> Number for Var<'_, ORDER> {
    const ORDER: usize = ORDER;

    #[inline(always)]
    fn primal(self) -> f64 {
        self.value
    }

    #[inline(always)]
    fn compose<const K: usize>(inputs: [Self; K], local: Dual2<K>) -> Self {
        for at in 0..K {
            let is_alone = (0..K).all(|other| other == at || inputs[other].tape.is_none());
            if is_alone && (ORDER == 1 || local.hessian[at][at] == 0.0) {
                return inputs[at].affine(local.value, local.gradient[at]);
            }
        }
        let (mut tape, mut edges) = (None, [NO_EDGE; K]);
        for at in 0..K {
            (tape, edges[at]) = (tape.or(inputs[at].tape), inputs[at].edge(local.gradient[at]));
        }
        let output = Self::record(local.value, tape, edges.into_iter());
        output.record_curvature(&inputs, |row, column| local.hessian[row][column]);
        output
    }

    #[inline]
    fn linear(value: f64, terms: impl Iterator<Item = (Self, f64)>) -> Self {
        let mut terms = terms.filter(|(term, _)| term.tape.is_some()).peekable();
        let tape = terms.peek().and_then(|(term, _)| term.tape);
        Self::record(value, tape, terms.map(|(term, weight)| term.edge(weight)))
    }

    #[inline(always)]
    fn affine(self, value: f64, slope: f64) -> Self {
        Self { value, slope: times(slope, self.slope), ..self }
    }

    #[inline]
    fn inner_product(numbers: &[Self], weights: &[f64]) -> Self {
        match numbers.first() {
            Some(&Self { tape: Some(tape), node: first, .. })
                if tape.addresses.contains(&numbers.as_ptr().addr()) =>
            {
                let value = f64::inner_product(&tape.values[first..][..numbers.len()], weights);
                let node = tape.recording.borrow_mut().push_dot(first, weights);
                Self { value, slope: 1.0, node, tape: Some(tape) }
            }
            _ => inner_product_by_term(numbers, weights),
        }
    }
}

impl<const ORDER: usize> From<f64> for Var<'_, ORDER> {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self { value, slope: 0.0, node: 0, tape: None }
    }
}

impl<const ORDER: usize> fmt::Debug for Var<'_, ORDER> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value.fmt(formatter)
    }
}
