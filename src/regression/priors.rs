//! The prior: weak and scaled to the data, unless the user gives its sd.

use serde::{Deserialize, Serialize};

use super::model::Model;
use super::scales::{ColumnMoments, Scales};
use super::state::{Metadata, Settings};
use super::tuning::{EFFECT_SD, GROUP_SD, RESPONSE_EFFECT_SD};
use crate::Result;
use crate::formula::Design;
use crate::models::{DefaultPrior, Response};
use crate::prior::{Flat, Independent, Normal};

/// The default prior's sds, to two digits. States store these fields for good.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct WeakSds {
    /// Also that of an ordinal model's cut points.
    pub(super) intercept: f64,
    pub(super) predictors: Vec<f64>,
    pub(super) groups: f64,
}

fn positive_or(value: f64, otherwise: f64) -> f64 {
    if value > 0.0 && value.is_finite() { value } else { otherwise }
}

/// An indicator's natural step is one, however rare it is; a constant shows only its size.
fn spread(column: &ColumnMoments) -> f64 {
    if column.is_continuous {
        positive_or(column.sd(), positive_or(column.mean.abs(), 1.0))
    } else {
        0.5
    }
}

/// Two digits print well, and seldom change as rows are added.
fn rounded(sd: f64) -> f64 {
    let sd = positive_or(sd, f64::MAX).clamp(1e-150, 1e150);
    format!("{sd:.1e}").parse().unwrap_or(sd)
}

impl WeakSds {
    pub(super) fn new(model: &Model, design: &Design, scales: &Scales) -> Self {
        let size = scales.response.root_mean_square();
        let (effect, level, groups) = match model.family.response() {
            Response::Proportion | Response::Binary | Response::Ordered | Response::Classes => {
                (EFFECT_SD, 0.0, GROUP_SD)
            }
            Response::Count => (EFFECT_SD, size.ln_1p(), GROUP_SD),
            Response::Positive => (EFFECT_SD, positive_or(size, 1.0).ln().abs(), GROUP_SD),
            Response::Number => (
                RESPONSE_EFFECT_SD * positive_or(size, 1.0),
                0.0,
                GROUP_SD * positive_or(scales.response.sd(), 1.0),
            ),
        };
        let slope = |column: &ColumnMoments| effect / spread(column);
        // The intercept has to be able to undo every slope at the predictors' means.
        let intercept = scales
            .predictors
            .iter()
            .fold(2.0 * effect + level + scales.offset.root_mean_square(), |sd, column| {
                sd.hypot(slope(column) * column.mean)
            });
        // Without an intercept, the indicators of a factor do its work.
        let sd = |column: &ColumnMoments| {
            if design.has_intercept() || column.is_continuous { slope(column) } else { intercept }
        };
        let narrowest = scales.slopes.iter().map(spread).fold(1.0, f64::min);
        Self {
            intercept: rounded(intercept),
            predictors: scales.predictors.iter().map(sd).map(rounded).collect(),
            groups: rounded(groups / narrowest),
        }
    }

    /// One for each of the model's coefficients.
    fn of_coefficients(&self, model: &Model) -> Vec<f64> {
        let has_intercept = model.regression.term_names().len() > self.predictors.len();
        let terms = has_intercept.then_some(&self.intercept).into_iter().chain(&self.predictors);
        terms.copied().cycle().take(model.coefficients()).collect()
    }
}

/// The prior, and its parts in words.
pub(super) fn prior(
    settings: &Settings,
    weak: &WeakSds,
    model: &Model,
) -> Result<(Independent, Vec<String>)> {
    let (mut prior, mut words) = (Independent::new(), Vec::new());
    match settings.prior_sd {
        Some(f64::INFINITY) => {
            prior = prior.then(model.coefficients(), Flat);
            words.push("each coefficient ~ flat".to_owned());
        }
        Some(sd) => {
            prior = prior.then(model.coefficients(), Normal::new(0.0, sd)?);
            words.push(format!("each coefficient ~ Normal(0, {sd})"));
        }
        None => {
            for (name, sd) in model.names().iter().zip(weak.of_coefficients(model)) {
                prior = prior.then(1, Normal::new(0.0, sd)?);
                let sd =
                    if (1e-6..1e9).contains(&sd) { format!("{sd}") } else { format!("{sd:e}") };
                words.push(format!("{name} ~ Normal(0, {sd})"));
            }
        }
    }
    let cut_points = settings.prior_sd.filter(|sd| sd.is_infinite()).unwrap_or(weak.intercept);
    let groups = settings.prior_sd.unwrap_or(weak.groups);
    let parts = model.regression.default_priors(cut_points, groups)?;
    words.extend(parts.iter().map(|part| part.text.clone()));
    Ok((DefaultPrior::chain(prior, parts), words))
}

/// The coefficients for which the default prior has turned out not to be weak.
pub(super) fn shaped_by_default(
    meta: &Metadata,
    model: &Model,
    means: &[f64],
    sds: &[f64],
) -> Vec<String> {
    if meta.settings.prior_sd.is_some() || meta.settings.started_from_draws {
        return Vec::new();
    }
    let is_shaped = |(j, prior_sd): &(usize, f64)| {
        let (mean, sd) = (means[*j], sds[*j]);
        // The prior has pulled the estimate by about mean * sd / prior_sd^2 of its own sds.
        sd > 0.7 * prior_sd || mean.abs() * sd > 0.5 * prior_sd * prior_sd
    };
    let coefficients = meta.weak_sds.of_coefficients(model).into_iter().enumerate();
    let names = model.names();
    coefficients.filter(is_shaped).map(|(j, _)| names[j].clone()).collect()
}
