//! Hierarchical models, against brute-force integration, closed forms, `lme4` and NUTS.

#[allow(dead_code)]
#[path = "../../examples/support/all_at_once.rs"]
mod all_at_once;
#[allow(dead_code)]
#[path = "../suite/common.rs"]
mod common;
#[allow(dead_code)]
#[path = "../../examples/groups_study/exact.rs"]
mod exact;
#[path = "../families/meta_analysis.rs"]
mod meta_analysis;
#[path = "../../examples/groups_study/nights.rs"]
mod nights;
#[path = "../../examples/groups_study/references.rs"]
mod references;
#[path = "../../examples/groups_study/streams.rs"]
mod streams;
#[path = "../../examples/groups_study/table.rs"]
mod table;
#[allow(dead_code)]
#[path = "../families/common.rs"]
mod textbook;

mod checks;
mod correlations;
mod effects;
mod families;
mod gauss_hermite;
mod mixed;
mod own;
mod posteriors;
mod reference;
mod returning;
mod states;
mod stored;
