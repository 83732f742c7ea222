//! The families of regression, and the form in which users write their own.

#[path = "../../examples/support/all_at_once.rs"]
#[allow(dead_code)]
mod all_at_once;
mod arithmetic;
mod bad_input;
mod common;
mod custom;
mod meta_analysis;
mod own_models;
mod posteriors;
mod predictions;
#[cfg(feature = "io")]
mod reference;
mod sufficient;
