//! The default prior. It is on the terms of centred covariates, and scaled to their spreads, so that
//! neither a covariate's zero nor its unit has any bearing on the fit.

use super::{FitPrior, Sizes, bounded, in_words, positive_or, rounded};
use crate::Result;
use crate::formula::{CentredTerm, CentredTerms, Design};
use crate::math::linalg::product;
use crate::models::DefaultPrior;
use crate::prior::Normal;
use crate::regression::covariance_map::CovarianceMap;
use crate::regression::model::Model;
use crate::regression::scales::Scales;
use crate::regression::tuning::PRIOR_DIGITS;

/// What an indicator has in place of an sd: half its step, however rare it is.
const INDICATOR_SPREAD: f64 = 0.5;

impl FitPrior {
    pub(super) fn centred(design: &Design, scales: &Scales, model: &Model) -> Result<Self> {
        let (sizes, mean) = (Sizes::new(model, scales), |name: &str| scales.covariate(name).mean);
        let mut terms = design.centred_terms(&mean);
        let sds = coefficient_sds(&terms, design.has_intercept(), &sizes, scales);
        let mut prior = Self::default();
        let names = model.names();
        // Cut points stand in for the first term, which is then no parameter.
        let absent = terms.terms.len() - model.regression.term_names().len();
        for (name, &sd) in names[..model.coefficients()].iter().zip(sds[absent..].iter().cycle()) {
            prior.independent = prior.independent.then(1, Normal::new(0.0, sd)?);
            prior.words.push(format!("{name} ~ Normal(0, {})", in_words(sd)));
        }
        prior.centre_coefficients(&terms, absent, scales.offset.mean, model);

        let effects = design.centred_effects(&mean);
        let group_sd = |term: &CentredTerm| tidy(sizes.groups / spread(term, scales));
        let group_sds: Vec<f64> = effects.terms.iter().map(group_sd).collect();
        let parts =
            model.regression.default_priors(sds.first().map_or(1.0, |sd| *sd), &group_sds)?;
        prior.words.extend(parts.iter().map(|part| part.text.clone()));
        prior.independent = DefaultPrior::chain(prior.independent, parts);
        if let Some(fitted) = design.fitted_effects() {
            let matrix = product(effects.matrix().view(), fitted.inverse().view());
            prior.covariance = CovarianceMap::new(model, matrix);
        }
        terms.centres.extend(effects.centres);
        prior.words.extend(centres_in_words(&terms, scales));
        Ok(prior)
    }

    /// The centred constant also takes in the mean `offset`.
    fn centre_coefficients(
        &mut self,
        terms: &CentredTerms,
        absent: usize,
        offset: f64,
        model: &Model,
    ) {
        let (count, cuts) = (terms.terms.len() - absent, model.further_parameters());
        for first in (0..model.regression.linear_predictors()).map(|block| block * count) {
            // Cut points are compared with the linear predictor, so they lose what its constant gains.
            let parameters = |term: usize| match term.checked_sub(absent) {
                Some(term) => (first + term..first + term + 1, 1.0),
                None => (cuts.clone(), -1.0),
            };
            for (from, term) in (first..).zip(&terms.terms[absent..]) {
                for &(lower, weight) in &term.lower {
                    let (all, sign) = parameters(lower);
                    self.shears.extend(all.map(|to| (to, from, sign * weight)));
                }
            }
            for &(term, weight) in terms.constant.iter().flatten() {
                let (all, sign) = parameters(term);
                self.shifts.extend(all.map(|to| (to, sign * weight * offset)));
            }
        }
    }
}

/// Two steps of rounding, so that the last bits of a sum do not decide a tie.
fn tidy(sd: f64) -> f64 {
    rounded(rounded(bounded(sd), 10), PRIOR_DIGITS)
}

/// The size of a term's numbers, once they are centred.
fn spread(term: &CentredTerm, scales: &Scales) -> f64 {
    let of_covariate = |name: &String| {
        let column = scales.covariate(name);
        let sd = column.step().map_or(column.sd(), |step| INDICATOR_SPREAD * step);
        // A constant shows only its size.
        positive_or(sd, positive_or(column.mean.abs(), 1.0))
    };
    term.multiple.abs() * term.covariates.iter().map(of_covariate).product::<f64>()
}

fn coefficient_sds(
    terms: &CentredTerms,
    has_intercept: bool,
    sizes: &Sizes,
    scales: &Scales,
) -> Vec<f64> {
    let slope = |term: &CentredTerm| {
        sizes.effect
            / spread(term, scales)
            / if term.has_indicator { INDICATOR_SPREAD } else { 1.0 }
    };
    let mut sds: Vec<f64> = terms.terms.iter().map(slope).collect();
    let mut level = sizes.level + terms.constant.as_ref().map_or(scales.offset.mean.abs(), |_| 0.0);
    // Where a covariate cannot be centred, lower terms must be able to undo its slope at its mean.
    let mut highest_first = Vec::from_iter(0..sds.len());
    highest_first.sort_by_key(|&term| std::cmp::Reverse(terms.terms[term].covariates.len()));
    for index in highest_first {
        let (term, sd) = (&terms.terms[index], sds[index]);
        if !term.covariates.is_empty() {
            term.offsetting
                .iter()
                .for_each(|&(lower, weight)| sds[lower] = sds[lower].hypot(sd * weight));
            level = level.hypot(sd * term.at_means);
        }
    }
    for (term, sd) in terms.terms.iter().zip(&mut sds) {
        // Without an intercept, indicators do its work, and so may columns of two values.
        let is_two_valued = |name: &String| scales.covariate(name).step().is_some();
        if term.covariates.is_empty() && !(has_intercept && term.has_indicator) {
            *sd = level / term.multiple.abs();
        } else if terms.constant.is_none() && term.covariates.iter().all(is_two_valued) {
            *sd = level * INDICATOR_SPREAD / spread(term, scales);
        }
    }
    sds.into_iter().map(tidy).collect()
}

fn centres_in_words(terms: &CentredTerms, scales: &Scales) -> Option<String> {
    let offset = ("the offset", scales.offset);
    let columns = terms.centres.keys().map(|name| (name.as_str(), scales.covariate(name)));
    let columns =
        columns.chain(terms.constant.as_ref().filter(|_| offset.1.mean != 0.0).map(|_| offset));
    let centres = columns.map(|(name, column)| {
        let decimals = 2 - rounded(positive_or(column.sd(), 1.0), 10).log10().floor() as i32;
        let shown = format!("{:.*}", decimals.max(0) as usize, rounded(column.mean, 12));
        format!("{name} at {}", in_words(shown.parse().unwrap_or(column.mean)))
    });
    let centres: Vec<String> = centres.collect();
    (!centres.is_empty()).then(|| format!("centring {}", centres.join(" and ")))
}
