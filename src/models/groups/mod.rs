//! Hierarchical models: groups that are independent given the shared parameters, once each group's
//! own effect is integrated out. A batch holds whole groups, unless those of a [`MixedModel`] are
//! [labelled](crate::models::RegressionBatch::with_group_labels).
//!
//! | a group has | built in | your own |
//! | --- | --- | --- |
//! | 1 to 4 normal effects | [`MixedModel`] | [`GroupModel`], in [`NormalEffects`] |
//! | a discrete state, finite or a count | [`SurveyModel`] | [`StateModel`], in [`HiddenState`] |
//!
//! Each integral or sum is refined until it settles. If one does not, the result carries
//! [`Warning::IntegralNotConverged`](crate::Warning::IntegralNotConverged).

mod covariance;
mod custom;
mod effects;
mod evaluation;
mod integral;
mod mixed;
mod small;
mod survey;
mod tuning;

pub use custom::{GroupModel, HiddenState, NormalEffects, StateModel, States};
pub use effects::{ConditionalMode, Effect};
pub use mixed::MixedModel;
pub use survey::{SurveyModel, SurveySite};
