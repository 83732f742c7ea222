//! Numbers that carry their derivatives: forward duals for a few inputs, a reverse tape for many.
//!
//! A function states its value and derivatives once, on `f64`, and each [`Number`] applies the
//! chain rule in its own way.

mod curvature;
mod dual;
pub(crate) mod elementary;
mod operators;
mod recording;
pub(crate) mod special;
mod tagged;
mod tape;

pub(crate) use dual::{Dual, Dual2};
pub(crate) use tagged::Tagged;
pub(crate) use tape::{Tape, Var};

use super::simd;

/// What a number type must provide for all arithmetic and functions to follow.
pub trait Number: Copy + From<f64> {
    /// The highest derivative carried. Higher ones need not be computed.
    #[doc(hidden)]
    const ORDER: usize;

    /// The value without its derivatives.
    #[doc(hidden)]
    fn primal(self) -> f64;

    /// A function of `inputs`, from its value and its derivatives by them.
    #[doc(hidden)]
    fn compose<const K: usize>(inputs: [Self; K], local: Dual2<K>) -> Self;

    /// [`compose`](Self::compose) with the expansion as a function of the inputs' values. A type
    /// that holds several values can apply it to each.
    #[doc(hidden)]
    #[inline(always)]
    fn apply<const K: usize>(inputs: [Self; K], expand: impl Fn([f64; K]) -> Dual2<K>) -> Self {
        let mut values = [0.0; K];
        for index in 0..K {
            values[index] = inputs[index].primal();
        }
        Self::compose(inputs, expand(values))
    }

    /// A constant plus a weighted sum, whose `value` the caller has worked out. The iterator must
    /// do no arithmetic on `Self`.
    #[doc(hidden)]
    fn linear(value: f64, terms: impl Iterator<Item = (Self, f64)>) -> Self;

    /// A linear function of one number.
    #[doc(hidden)]
    #[inline(always)]
    fn affine(self, value: f64, slope: f64) -> Self {
        Self::linear(value, std::iter::once((self, slope)))
    }

    /// The inner product of two slices of one length.
    #[doc(hidden)]
    #[inline]
    fn inner_product(numbers: &[Self], weights: &[f64]) -> Self {
        inner_product_by_term(numbers, weights)
    }
}

impl Number for f64 {
    const ORDER: usize = 0;

    #[inline(always)]
    fn primal(self) -> f64 {
        self
    }

    #[inline(always)]
    fn compose<const K: usize>(_: [f64; K], local: Dual2<K>) -> f64 {
        local.value
    }

    #[inline(always)]
    fn linear(value: f64, _: impl Iterator<Item = (f64, f64)>) -> f64 {
        value
    }

    #[inline]
    fn inner_product(numbers: &[f64], weights: &[f64]) -> f64 {
        if numbers.len() < SHORTEST_VECTORIZED {
            inner_product_by_term(numbers, weights)
        } else {
            simd::dot(numbers, weights)
        }
    }
}

/// A function of one number, from a closure that gives its value, slope and curvature.
macro_rules! unary {
    ($input:expr, |$x:ident| $expansion:expr) => {
        $crate::math::derivatives::Number::apply(
            [$input],
            #[inline(always)]
            |[$x]: [f64; 1]| {
                let [value, slope, curvature]: [f64; 3] = $expansion;
                $crate::math::derivatives::Dual2 {
                    value,
                    gradient: [slope],
                    hessian: [[curvature]],
                }
            },
        )
    };
}
pub(crate) use unary;

/// Below this length a plain loop ends before a SIMD kernel has been dispatched.
const SHORTEST_VECTORIZED: usize = 16;

#[inline]
fn inner_product_by_term<N: Number>(numbers: &[N], weights: &[f64]) -> N {
    let terms = numbers.iter().copied().zip(weights.iter().copied());
    N::linear(terms.clone().map(|(number, weight)| number.primal() * weight).sum(), terms)
}

/// A product in which zero wins over infinity and NaN. In the chain rule a constant, or a term of
/// no weight, then has no derivative even where the function is infinitely steep. It also lets the
/// compiler drop the terms that it knows to be zero.
#[inline(always)]
pub(crate) fn times(left: f64, right: f64) -> f64 {
    if (left == 0.0) | (right == 0.0) { 0.0 } else { left * right }
}
