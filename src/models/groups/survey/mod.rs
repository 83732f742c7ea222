//! Occupancy and abundance from repeated visits, when detection is imperfect.

mod sites;

use self::sites::{Site, Sites};
use super::effects::{self, Effect, EffectSampler};
use super::evaluation::{self, Prepared, likelihood_methods, unit_methods};
use super::integral::StateSum;
use super::small::inner_product;
use crate::math::derivatives::elementary::Logistic;
use crate::math::linalg::rows;
use crate::math::parallel;
use crate::models::Interval;
use crate::{Draws, Error, Likelihood, Parameters, Result, UnitLikelihood, UnitSlice, Units};

/// A site of a [`SurveyModel`], with its visits.
#[derive(Debug, Clone, PartialEq)]
pub struct SurveySite {
    predictors: Vec<f64>,
    /// Each visit's count and predictors.
    visits: Vec<(u32, Vec<f64>)>,
}

impl SurveySite {
    /// A site with these predictors of its state, and no visits yet.
    pub fn new(predictors: impl IntoIterator<Item = f64>) -> Self {
        Self { predictors: predictors.into_iter().collect(), visits: Vec::new() }
    }

    /// Adds a visit, with its count and its predictors of detection. For occupancy the count is 1
    /// if the species was detected and 0 if not. `None` is a missed visit, which is left out, so
    /// that its predictors may be NaN.
    #[must_use]
    pub fn visit(
        mut self,
        count: impl Into<Option<u32>>,
        predictors: impl IntoIterator<Item = f64>,
    ) -> Self {
        self.visits.extend(count.into().map(|count| (count, predictors.into_iter().collect())));
        self
    }

    /// The intercept's 1 and the predictors; then, for each visit, its count, a 1 and its
    /// predictors. Checkpoints store records, so this never changes.
    fn record(&self) -> impl Iterator<Item = f64> {
        let visits = self.visits.iter().flat_map(|(count, predictors)| {
            [f64::from(*count), 1.0].into_iter().chain(predictors.iter().copied())
        });
        [1.0].into_iter().chain(self.predictors.iter().copied()).chain(visits)
    }
}

/// A single-season model of repeated visits to sites. Each site has a hidden state `N`, which is
/// summed out. A visit counts `Binomial(N, p)`, where `logit p` is linear in its predictors.
///
/// | model | state | the parameters' names start with |
/// | --- | --- | --- |
/// | [`occupancy`](Self::occupancy) | `N ~ Bernoulli(psi)`, with `logit psi` linear | `occupancy_`, then `detection_` |
/// | [`n_mixture`](Self::n_mixture) | `N ~ Poisson(lambda)`, with `ln lambda` linear | `abundance_`, then `detection_` |
///
/// Each of the two linear predictors has an `intercept` first.
///
/// ```
/// use spprb::Likelihood;
/// use spprb::models::groups::{SurveyModel, SurveySite};
///
/// let model = SurveyModel::occupancy(["forest"], ["wind"]);
/// let site = SurveySite::new([0.8]).visit(0, [2.0]).visit(None, [f64::NAN]).visit(0, [0.5]);
/// // Half of all sites are empty, and the species is missed twice at a quarter of the rest.
/// assert!((model.log_likelihood(&[0.0; 4], &[site]) - 0.625f64.ln()).abs() < 1e-12);
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct SurveyModel {
    is_count: bool,
    of_state: Vec<String>,
    of_detection: Vec<String>,
}

impl SurveyModel {
    /// Whether a site is occupied (MacKenzie and others, 2002), with the named predictors.
    pub fn occupancy(
        of_occupancy: impl IntoIterator<Item = impl Into<String>>,
        of_detection: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        Self {
            is_count: false,
            of_state: of_occupancy.into_iter().map(Into::into).collect(),
            of_detection: of_detection.into_iter().map(Into::into).collect(),
        }
    }

    /// How many animals a site has (Royle, 2004), with the named predictors. The sum over the count
    /// needs no upper limit: it goes on until the rest is negligible.
    pub fn n_mixture(
        of_abundance: impl IntoIterator<Item = impl Into<String>>,
        of_detection: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        Self { is_count: true, ..Self::occupancy(of_abundance, of_detection) }
    }

    /// The posterior of each site's state given its visits, with a central interval of probability
    /// `level`. For occupancy, the mean is the probability that the site is occupied. A site with
    /// no visits gives the prediction for a new site.
    ///
    /// # Errors
    /// If `draws` lacks a parameter, a site is invalid, or `level` is not between 0 and 1.
    pub fn states(&self, draws: &Draws, sites: &[SurveySite], level: f64) -> Result<Vec<Effect>> {
        let draws = effects::balanced_draws(draws, &self.parameters(), level)?;
        self.check(sites)?;
        let states = parallel::map(sites.len(), |index| {
            let (record, mut sum): (Vec<f64>, _) =
                (sites[index].record().collect(), StateSum::default());
            let sampler: &mut EffectSampler<'_> = &mut |theta, _, emit| {
                if let Some(site) = Site::read(self, &record) {
                    site.sum(theta, &mut sum);
                    sum.emit(emit);
                }
            };
            Ok(effects::summarise(draws.view(), 1, level, sampler)?[0])
        });
        states.into_iter().collect()
    }

    /// The probability of occupancy, or the expected abundance, at sites with these predictors.
    ///
    /// # Errors
    /// If `draws` lacks a parameter, the predictors are invalid, or `level` is not between 0 and 1.
    pub fn predict_state(&self, draws: &Draws, predictors: &[f64], level: f64) -> Result<Interval> {
        check_predictors("a site", &self.of_state, predictors, 1)?;
        self.predict(draws, 0, predictors, level, |eta| sites::expected_state(self.is_count, eta))
    }

    /// The probability of detection on a visit with these predictors.
    ///
    /// # Errors
    /// As for [`predict_state`](Self::predict_state).
    pub fn predict_detection(
        &self,
        draws: &Draws,
        predictors: &[f64],
        level: f64,
    ) -> Result<Interval> {
        check_predictors("a visit", &self.of_detection, predictors, 1)?;
        self.predict(draws, 1 + self.of_state.len(), predictors, level, |eta| Logistic::of(eta).p)
    }

    /// The intercept is parameter `first`.
    fn predict(
        &self,
        draws: &Draws,
        first: usize,
        predictors: &[f64],
        level: f64,
        mean: impl Fn(f64) -> f64,
    ) -> Result<Interval> {
        let draws = effects::checked_draws(draws, &self.parameters(), level)?;
        let eta = |theta: &[f64]| {
            theta[first] + inner_product(predictors, &theta[first + 1..][..predictors.len()])
        };
        Interval::of(rows(&draws).map(|theta| mean(eta(theta))), level)
    }

    fn check_site(&self, site: &SurveySite, row: usize) -> Result<()> {
        check_predictors("a site", &self.of_state, &site.predictors, row)?;
        site.visits.iter().try_for_each(|(count, predictors)| {
            if *count > 1 && !self.is_count {
                return Err(Error::invalid_row(row, "a detection", f64::from(*count), "0 or 1"));
            }
            check_predictors("a visit", &self.of_detection, predictors, row)
        })
    }

    fn prepare<'a>(&self, units: UnitSlice<'a>) -> Box<dyn Prepared + 'a> {
        Box::new(Sites::new(self, units))
    }
}

fn check_predictors(owner: &str, names: &[String], values: &[f64], row: usize) -> Result<()> {
    if values.len() != names.len() {
        let column = format!("the number of predictors of {owner}");
        return Err(Error::invalid_row(row, column, values.len() as f64, names.len()));
    }
    match names.iter().zip(values).find(|(_, value)| !value.is_finite()) {
        None => Ok(()),
        Some((name, &value)) => Err(Error::invalid_row(row, name, value, "finite")),
    }
}

impl Likelihood for SurveyModel {
    type Batch = [SurveySite];

    fn parameters(&self) -> Parameters {
        let state = if self.is_count { "abundance" } else { "occupancy" };
        let add = |parameters: Parameters, (part, names): (&str, &Vec<String>)| {
            parameters
                .real(format!("{part}_intercept"))
                .reals(names.iter().map(|name| format!("{part}_{name}")))
        };
        [(state, &self.of_state), ("detection", &self.of_detection)]
            .into_iter()
            .fold(Parameters::new(), add)
    }

    /// An error's row is the site.
    fn check(&self, sites: &[SurveySite]) -> Result<()> {
        sites.iter().zip(1..).try_for_each(|(site, row)| self.check_site(site, row))
    }

    fn rows(&self, sites: &[SurveySite]) -> Option<usize> {
        Some(sites.iter().map(|site| site.visits.len()).sum())
    }

    likelihood_methods!();
}

impl UnitLikelihood for SurveyModel {
    fn split(&self, sites: &[SurveySite], units: &mut Units) {
        for site in sites {
            if self.check_site(site, 0).is_ok() {
                units.push(site.record())
            } else {
                units.push([])
            }
        }
    }

    unit_methods!();
}
