//! Linear algebra and SIMD kernels. Nothing here knows any statistics.

pub(crate) mod balancing;
pub(crate) mod derivatives;
pub(crate) mod factor;
pub(crate) mod linalg;
pub(crate) mod parallel;
pub(crate) mod polynomial;
pub(crate) mod quadratic;
pub(crate) mod scalar;
pub(crate) mod simd;
