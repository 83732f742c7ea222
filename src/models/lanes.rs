//! A SIMD vector with operators, so that the kernels read as their formulas do.

use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub};

use pulp::Simd;

use crate::math::simd;

/// The most lanes on any CPU. Lists are padded to a multiple of it.
pub(super) const MAX_LANES: usize = 8;

#[derive(Clone, Copy)]
pub(super) struct Lanes<S: Simd>(pub(super) S, pub(super) S::f64s);

/// A padded list as vectors.
#[inline(always)]
pub(super) fn vectors<S: Simd>(values: &[f64]) -> &[S::f64s] {
    S::as_simd_f64s(values).0
}

#[inline(always)]
pub(super) fn vectors_mut<S: Simd>(values: &mut [f64]) -> &mut [S::f64s] {
    S::as_mut_simd_f64s(values).0
}

/// The elementwise product of two padded lists.
#[inline(always)]
pub(super) fn multiply<S: Simd>(simd: S, product: &mut [f64], left: &[f64], right: &[f64]) {
    let factors = vectors::<S>(left).iter().zip(vectors::<S>(right));
    for (product, (&left, &right)) in vectors_mut::<S>(product).iter_mut().zip(factors) {
        *product = simd.mul_f64s(left, right);
    }
}

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    pub(super) fn splat(simd: S, value: f64) -> Self {
        Self(simd, simd.splat_f64s(value))
    }

    /// One vector of a padded list.
    #[inline(always)]
    pub(super) fn of(simd: S, list: &[f64], vector: usize) -> Self {
        Self(simd, vectors::<S>(list)[vector])
    }

    /// `self * factor + term`.
    #[inline(always)]
    pub(super) fn mul_add(self, factor: impl Operand<S>, term: impl Operand<S>) -> Self {
        Self(self.0, self.0.mul_add_e_f64s(self.1, factor.vector(self.0), term.vector(self.0)))
    }

    #[inline(always)]
    pub(super) fn exp(self) -> Self {
        Self(self.0, simd::exp(self.0, self.1))
    }

    #[inline(always)]
    pub(super) fn sqrt(self) -> Self {
        Self(self.0, self.0.sqrt_f64s(self.1))
    }

    /// `exp(-|self|)`.
    #[inline(always)]
    pub(super) fn exp_of_minus_abs(self) -> Self {
        let negative = self.0.or_f64s(self.1, self.0.splat_f64s(-0.0));
        Self(self.0, simd::exp_without_overflow_check(self.0, negative))
    }

    /// For values from 0 to 1.
    #[inline(always)]
    pub(super) fn ln_1p(self) -> Self {
        Self(self.0, simd::ln_1p_of_fraction(self.0, self.1))
    }

    /// For positive values that are finite and not subnormal.
    #[inline(always)]
    pub(super) fn ln(self) -> Self {
        Self(self.0, simd::ln_of_normal(self.0, self.1))
    }

    /// `above` where `self > limit`, and `otherwise` elsewhere and for NaN.
    #[inline(always)]
    pub(super) fn if_above(
        self,
        limit: impl Operand<S>,
        above: impl Operand<S>,
        otherwise: impl Operand<S>,
    ) -> Self {
        let simd = self.0;
        let is_above = simd.greater_than_f64s(self.1, limit.vector(simd));
        Self(simd, simd.select_f64s(is_above, above.vector(simd), otherwise.vector(simd)))
    }

    #[inline(always)]
    pub(super) fn sum(self) -> f64 {
        self.0.reduce_sum_f64s(self.1)
    }

    #[inline(always)]
    pub(super) fn as_slice(&self) -> &[f64] {
        simd::lanes::<S>(std::slice::from_ref(&self.1))
    }
}

/// A vector, or a number that stands in every lane.
pub(super) trait Operand<S: Simd> {
    fn vector(self, simd: S) -> S::f64s;
}

impl<S: Simd> Operand<S> for Lanes<S> {
    #[inline(always)]
    fn vector(self, _: S) -> S::f64s {
        self.1
    }
}

impl<S: Simd> Operand<S> for f64 {
    #[inline(always)]
    fn vector(self, simd: S) -> S::f64s {
        simd.splat_f64s(self)
    }
}

macro_rules! operators {
    ($($operator:ident $method:ident $lanewise:ident),*) => {$(
        impl<S: Simd, T: Operand<S>> $operator<T> for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: T) -> Self {
                Self(self.0, self.0.$lanewise(self.1, other.vector(self.0)))
            }
        }
    )*};
}

operators!(Add add add_f64s, Sub sub sub_f64s, Mul mul mul_f64s, Div div div_f64s);

impl<S: Simd, T: Operand<S>> AddAssign<T> for Lanes<S> {
    #[inline(always)]
    fn add_assign(&mut self, other: T) {
        *self = *self + other;
    }
}

impl<S: Simd> Neg for Lanes<S> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self(self.0, self.0.neg_f64s(self.1))
    }
}
