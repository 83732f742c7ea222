//! A user's own model of a group given its effects or its state.

mod densities;
mod hidden_state;
mod normal_effects;
mod normal_groups;
mod state_groups;

pub use hidden_state::{HiddenState, StateModel, States};
pub use normal_effects::{GroupModel, NormalEffects};
