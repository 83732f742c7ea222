//! Linear algebra and SIMD kernels. Nothing here knows any statistics.

pub(crate) mod factor;
pub(crate) mod linalg;
pub(crate) mod simd;
