//! A posterior that is carried as a polynomial fitted to its log-density.
//!
//! `design` fits polynomials at fixed points, `search` moves those points onto the posterior,
//! `absorb` joins the two to take in a batch, and `density` is the result. `fit_error` estimates how
//! wrong it may be, `audit` measures that in the tails, and `summary` is all that as a posterior.
//! docs/polynomial.md has the equations.

mod absorb;
mod audit;
mod audit_points;
mod basis;
mod density;
mod design;
mod designs;
mod fit_error;
mod refit;
mod search;
mod settings;
mod summary;
mod tuning;

pub(crate) use absorb::{Absorbed, absorb};
pub(crate) use audit::Audit;
pub(crate) use audit_points::AuditPoints;
pub(crate) use density::LogDensity;
pub(crate) use design::{Design, Plan};
pub(crate) use designs::Designs;
pub(crate) use fit_error::FitError;
pub(crate) use refit::Refit;
pub(crate) use search::{Progress, Search};
pub(crate) use summary::PolynomialPosterior;
