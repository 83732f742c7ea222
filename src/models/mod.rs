//! Built-in likelihoods, and the traits for writing your own.
//!
//! # Built in
//!
//! | for | use |
//! | --- | --- |
//! | a regression of any [`Family`] | [`FamilyRegression`], or a formula in `regression` |
//! | the same with effects of a group | [`groups::MixedModel`] |
//! | occupancy and abundance | [`groups::SurveyModel`] |
//! | the paper's species model | [`species`] |
//!
//! # Your own
//!
//! Take the first row that fits. With the first four you write one log-density for any
//! [`Real`](crate::real::Real), and get its derivatives and threads.
//!
//! | your data | implement | the likelihood is |
//! | --- | --- | --- |
//! | rows, each with a linear predictor | [`RowModel`] | [`RowRegression`]; add [`FamilyModel`] for formulas, groups and predictions |
//! | groups, each with 1 to 4 normal effects | [`groups::GroupModel`] | [`groups::NormalEffects`] |
//! | groups, each with a discrete state | [`groups::StateModel`] | [`groups::HiddenState`] |
//! | any other independent units | [`UnitModel`] | [`UnitModel::into_likelihood`] |
//! | independent units, with derivatives by hand | [`UnitLikelihood`](crate::UnitLikelihood) | itself |
//! | batches that do not split into units | [`Likelihood`](crate::Likelihood) | itself |
//!
//! All but the last can [keep rows](crate::SamplerBuilder::keep_rows). Do that unless no data may be
//! stored: it is exact until its room is full, takes rows in any order, and measures its error.

mod batch;
mod engine;
mod families;
mod form;
mod general;
pub mod groups;
mod lanes;
mod least_squares;
mod links;
mod prediction;
mod predictive;
mod quadrature;
pub(crate) mod record;
mod regression_model;
mod single_family;
mod softmax;
pub mod species;
mod terms;

pub use batch::RegressionBatch;
pub use engine::ExtraColumn;
pub use families::{
    DefaultPrior, Family, FamilyDefinition, FamilyModel, FamilyRegression, PriorScales, Response,
};
pub use form::{Row, RowModel, RowRegression};
pub use general::*;
pub use links::Link;
pub use prediction::{Interval, Prediction};
pub use predictive::Predictive;
pub use quadrature::GaussHermite;
pub(crate) use regression_model::RegressionModel;
pub use single_family::{
    LinearRegression, LogisticRegression, PoissonRegression, SoftmaxRegression,
};

pub use crate::math::scalar::{log_gamma, log_sum_exp};
