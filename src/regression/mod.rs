//! Regressions on tables: a formula and tables in, a posterior out. The `spprb` command is this
//! module with flags.
//!
//! ```
//! use spprb::models::Family;
//! use spprb::regression::{Input, Options, Regression};
//!
//! let monday = Input::reader(&b"sold,shop\n31,east\n50,west\n28,east\n"[..], "monday");
//! let tuesday = Input::reader(&b"shop,sold\nwest,47\nnorth,12\n"[..], "tuesday");
//!
//! let mut fit = Regression::new(Family::Poisson, "sold ~ shop")?.fit([monday], Options::new())?;
//! fit.update([tuesday])?;
//!
//! let posterior = fit.posterior()?;
//! assert_eq!(posterior.draws().names(), ["intercept", "shop=north", "shop=west"]);
//! println!("{posterior}");
//! # Ok::<(), spprb::Error>(())
//! ```
//!
//! | to | see |
//! | --- | --- |
//! | state a model and fit it | [`Regression`] |
//! | give a file, columns in memory or another source | [`Input`] |
//! | update, merge, save and load | [`Fit`] |
//! | summarise, plot and predict | [`Posterior`] |
//! | say how to read and work, and hear of notices and progress | [`Options`] |
//! | have messages name settings in a front end's terms | [`spell_settings`] |

mod comparison;
mod covariance_map;
mod dispersion;
mod error;
mod estimate;
mod family;
mod files;
mod fit;
mod groups;
mod merging;
mod model;
mod options;
mod passes;
mod posterior;
mod priors;
#[cfg(feature = "mpi")]
mod ranks;
mod sampler;
mod scales;
mod settings;
mod sources;
mod starting;
mod starting_draws;
mod state;
mod streaming;
mod tuning;

pub use crate::error::setting::{Setting, spell_settings};
pub use error::FitError;
pub use fit::Fit;
pub use options::{Event, Options, Passes};
pub use posterior::{Effects, GroupEffect, Posterior, Predictions};
pub use settings::Regression;
pub use sources::Input;
