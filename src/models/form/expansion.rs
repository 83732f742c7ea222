//! One way to seed and read each kind of forward-mode number.

use std::marker::PhantomData;

use pulp::Simd;

use crate::math::derivatives::{Dual, Dual2, Tagged};
use crate::real::Real;

/// A number with derivatives by `N` of the variables.
pub(super) trait Seeded<const N: usize>: Real {
    fn seeded(value: f64, gradient: [f64; N]) -> Self;

    fn expansion(self) -> Dual2<N>;
}

impl Seeded<0> for f64 {
    #[inline(always)]
    fn seeded(value: f64, _: [f64; 0]) -> Self {
        value
    }

    #[inline(always)]
    fn expansion(self) -> Dual2<0> {
        self.into()
    }
}

impl<const N: usize> Seeded<N> for Dual<N> {
    #[inline(always)]
    fn seeded(value: f64, gradient: [f64; N]) -> Self {
        Self { value, gradient }
    }

    #[inline(always)]
    fn expansion(self) -> Dual2<N> {
        Dual2 { gradient: self.gradient, ..self.value.into() }
    }
}

impl<const N: usize> Seeded<N> for Dual2<N> {
    #[inline(always)]
    fn seeded(value: f64, gradient: [f64; N]) -> Self {
        Self { gradient, ..value.into() }
    }

    #[inline(always)]
    fn expansion(self) -> Self {
        self
    }
}

impl<R: Seeded<N>, S: Simd, const N: usize> Seeded<N> for Tagged<R, S> {
    #[inline(always)]
    fn seeded(value: f64, gradient: [f64; N]) -> Self {
        Self(R::seeded(value, gradient), PhantomData)
    }

    #[inline(always)]
    fn expansion(self) -> Dual2<N> {
        self.0.expansion()
    }
}

/// The variable numbered `index`, among those that are `chosen`.
#[inline(always)]
pub(super) fn variable<R: Seeded<N>, const N: usize>(
    value: f64,
    index: usize,
    chosen: [usize; N],
) -> R {
    let mut gradient = [0.0; N];
    for slot in 0..N {
        gradient[slot] = f64::from(chosen[slot] == index);
    }
    R::seeded(value, gradient)
}
