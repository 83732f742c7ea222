//! The contents of a version 3 checkpoint, in the order in which `postcard` writes them.
//!
//! These types are the file format, and must never change. The groups' runs follow them in the file.

use serde::{Deserialize, Serialize};

use super::version_2::{self, StoredQuadratics};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Contents {
    pub(super) sampler: version_2::Contents,
    pub(super) within_groups: WithinGroups,
}

/// What kept rows hold beside their units.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct WithinGroups {
    pub(super) contrasts: Option<StoredQuadratics>,
    pub(super) groups: Option<StoredGroups>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct StoredGroups {
    pub(super) room: Option<u64>,
    /// The rows taken, the groups, the settled and the pending rows, and the rows of a further pass.
    pub(super) counts: [u64; 5],
    pub(super) is_stale: bool,
    pub(super) digest: u64,
    pub(super) losses: Option<StoredQuadratics>,
}

impl From<version_2::Contents> for Contents {
    fn from(sampler: version_2::Contents) -> Self {
        Self { sampler, within_groups: WithinGroups::default() }
    }
}
