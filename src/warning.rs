//! Reasons to doubt a result.

use std::fmt;

/// A reason to doubt a result. Its `Display` says what happened and what to do.
#[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Warning {
    /// Ties defeated a bandwidth selector, and a simpler rule stood in.
    #[non_exhaustive]
    BandwidthFallback {
        /// The parameter whose draws are tied.
        parameter: String,
        /// The selector that was asked for.
        selector: String,
        /// The bandwidth used instead.
        bandwidth: f64,
    },
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::BandwidthFallback {
                parameter,
                selector,
                bandwidth,
            } => write!(
                f,
                "the draws of {parameter} are too heavily tied for {selector}, so the bandwidth \
                 {bandwidth:.3e} was taken from their sd; use more draws or smaller batches"
            ),
        }
    }
}
