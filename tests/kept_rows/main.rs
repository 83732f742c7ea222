//! Kept rows, against closed forms and fits of all the data at once.

#[allow(dead_code)]
#[path = "../suite/common.rs"]
mod common;
#[path = "../../examples/support/mod.rs"]
mod support;

mod awkward;
mod cancelling;
mod early_thinning;
mod exact;
mod faults;
mod models;
mod saving;
mod shards;
mod thinning;
