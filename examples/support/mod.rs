//! What the examples, tests and benchmarks share. Each uses only a part.
#![allow(dead_code)]

pub mod all_at_once;
pub mod designs;
