//! Priors on the terms as they stand in the table: one that the user gives, and the default of
//! release 0.2 and earlier, under which their states go on.

use serde::{Deserialize, Serialize};

use super::{FitPrior, Sizes, bounded, in_words, positive_or};
use crate::Result;
use crate::formula::Design;
use crate::models::DefaultPrior;
use crate::prior::{Flat, Independent, Normal};
use crate::regression::model::Model;
use crate::regression::scales::{ColumnMoments, Scales};

/// The default prior's sds, to two digits. States store these fields for good.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct WeakSds {
    /// Also that of an ordinal model's cut points.
    pub(crate) intercept: f64,
    pub(crate) predictors: Vec<f64>,
    pub(crate) groups: f64,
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
    super::rounded(bounded(sd), 2)
}

impl WeakSds {
    pub(crate) fn new(model: &Model, design: &Design, scales: &Scales) -> Self {
        let Sizes { effect, level, groups } = Sizes::new(model, scales);
        let slope = |column: &ColumnMoments| effect / spread(column);
        // The intercept has to be able to undo every slope at the predictors' means.
        let intercept = scales
            .predictors
            .iter()
            .fold(level + scales.offset.root_mean_square(), |sd, column| {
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

impl FitPrior {
    pub(super) fn uncentred(given_sd: Option<f64>, weak: &WeakSds, model: &Model) -> Result<Self> {
        let (mut prior, mut words) = (Independent::new(), Vec::new());
        match given_sd {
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
                    words.push(format!("{name} ~ Normal(0, {})", in_words(sd)));
                }
            }
        }
        let cut_points = given_sd.filter(|sd| sd.is_infinite()).unwrap_or(weak.intercept);
        let groups = vec![given_sd.unwrap_or(weak.groups); model.effects()];
        let parts = model.regression.default_priors(cut_points, &groups)?;
        words.extend(parts.iter().map(|part| part.text.clone()));
        Ok(Self { independent: DefaultPrior::chain(prior, parts), words, ..Self::default() })
    }
}
