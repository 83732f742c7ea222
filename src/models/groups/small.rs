//! Vectors and matrices of a group's effects, on the stack. Only the first `size` rows and columns
//! count, and the rest are zero.

/// The most effects that a group may have. The nodes of a quadrature rule grow as this power.
pub(super) const MAX_EFFECTS: usize = 4;

pub(super) type Vector = [f64; MAX_EFFECTS];
pub(super) type Matrix = [Vector; MAX_EFFECTS];

pub(super) const ORIGIN: Vector = [0.0; MAX_EFFECTS];
pub(super) const ZERO: Matrix = [ORIGIN; MAX_EFFECTS];

// These are plain loops, since an iterator's adapters are not inlined into a large caller.

#[inline(always)]
pub(super) fn matrix(size: usize, entry: impl Fn(usize, usize) -> f64) -> Matrix {
    let mut matrix = ZERO;
    for (i, row) in matrix[..size.min(MAX_EFFECTS)].iter_mut().enumerate() {
        for (j, value) in row[..size.min(MAX_EFFECTS)].iter_mut().enumerate() {
            *value = entry(i, j);
        }
    }
    matrix
}

#[inline(always)]
pub(super) fn vector(size: usize, entry: impl Fn(usize) -> f64) -> Vector {
    let mut vector = ORIGIN;
    for (i, value) in vector[..size.min(MAX_EFFECTS)].iter_mut().enumerate() {
        *value = entry(i);
    }
    vector
}

#[inline(always)]
fn sum(range: std::ops::Range<usize>, term: impl Fn(usize) -> f64) -> f64 {
    let mut sum = -0.0;
    for index in range {
        sum += term(index);
    }
    sum
}

pub(super) fn identity(size: usize) -> Matrix {
    matrix(size, |i, j| f64::from(i == j))
}

#[inline(always)]
pub(super) fn dot(left: &Vector, right: &Vector, size: usize) -> f64 {
    sum(0..size, |i| left[i] * right[i])
}

#[inline(always)]
pub(super) fn apply(matrix: &Matrix, right: &Vector, size: usize) -> Vector {
    vector(size, |i| dot(&matrix[i], right, size))
}

#[inline(always)]
pub(super) fn transpose(source: &Matrix) -> Matrix {
    matrix(MAX_EFFECTS, |i, j| source[j][i])
}

#[inline(always)]
pub(super) fn product(left: &Matrix, right: &Matrix, size: usize) -> Matrix {
    matrix(size, |i, j| sum(0..size, |k| left[i][k] * right[k][j]))
}

/// The lower Cholesky factor, from the lower triangle. `None` unless it is positive definite.
#[inline(always)]
pub(super) fn cholesky(source: &Matrix, size: usize) -> Option<Matrix> {
    let mut factor = ZERO;
    for i in 0..size {
        for j in 0..i {
            factor[i][j] = (source[i][j] - dot(&factor[i], &factor[j], j)) / factor[j][j];
        }
        let pivot = source[i][i] - dot(&factor[i], &factor[i], i);
        if !(pivot > 0.0 && pivot < f64::INFINITY) {
            return None;
        }
        factor[i][i] = pivot.sqrt();
    }
    Some(factor)
}

#[inline(always)]
pub(super) fn invert_lower(lower: &Matrix, size: usize) -> Matrix {
    let mut inverse = ZERO;
    for i in 0..size {
        inverse[i][i] = lower[i][i].recip();
        for j in 0..i {
            let known = sum(j..i, |k| lower[i][k] * inverse[k][j]);
            inverse[i][j] = -known * inverse[i][i];
        }
    }
    inverse
}

#[inline(always)]
pub(super) fn diagonal_product(source: &Matrix, size: usize) -> f64 {
    (0..size).map(|i| source[i][i]).product()
}

/// The row and column of each entry of a lower triangle, row by row.
#[inline(always)]
pub(super) fn lower_entries(size: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
    const ENTRIES: [(usize, usize); 10] =
        [(0, 0), (1, 0), (1, 1), (2, 0), (2, 1), (2, 2), (3, 0), (3, 1), (3, 2), (3, 3)];
    ENTRIES[..size * (size + 1) / 2].iter().copied()
}

/// The inner product of a row's terms with their coefficients.
#[inline(always)]
pub(super) fn inner_product(terms: &[f64], coefficients: &[f64]) -> f64 {
    <f64 as crate::math::derivatives::Number>::inner_product(terms, coefficients)
}
