//! A design's terms with their covariates centred.
//!
//! A covariate can be centred if the model has every term that a shift of it gives rise to, as
//! `1`, `x` and `z` for `x:z`. Each term is then its centred form plus lower centred terms, so the
//! centred coefficients are `(I + E) theta`. The determinant is 1.

use std::collections::BTreeMap;

use ndarray::Array2;

use super::Design;
use super::coding::Predictor;
use super::span::{Combination, Span};
use crate::formula::{Batch, Frame};
use crate::math::linalg::product;

/// The terms of one linear predictor. An intercept is a term like any other, and the first.
#[derive(Debug, Clone)]
pub(crate) struct CentredTerms {
    pub terms: Vec<CentredTerm>,
    /// The terms that add up to 1, if some do.
    pub constant: Option<Combination>,
    /// The covariates that are centred, each with its centre.
    pub centres: BTreeMap<String, f64>,
}

#[derive(Debug, Clone)]
pub(crate) struct CentredTerm {
    /// The number that the formula multiplies it by.
    pub multiple: f64,
    /// With repeats.
    pub covariates: Vec<String>,
    pub has_indicator: bool,
    /// Its column of `E`.
    pub lower: Combination,
    /// The terms that must offset it at the means of the covariates that are not centred.
    pub offsetting: Combination,
    /// Its value at the centres and those means, which the constant must offset.
    pub at_means: f64,
}

impl CentredTerms {
    /// `I + E`, which gives the centred coefficients from the formula's.
    pub(crate) fn matrix(&self) -> Array2<f64> {
        let mut matrix = Array2::eye(self.terms.len());
        for (column, term) in self.terms.iter().enumerate() {
            term.lower.iter().for_each(|&(row, weight)| matrix[[row, column]] += weight);
        }
        matrix
    }

    /// Its inverse. `E` lowers the degree, so the series `I - E + E^2 - ...` ends.
    pub(crate) fn inverse(&self) -> Array2<f64> {
        let identity = Array2::eye(self.terms.len());
        let step = &identity - self.matrix();
        self.terms
            .iter()
            .fold(identity.clone(), |sum, _| &identity + product(step.view(), sum.view()))
    }
}

impl Design {
    /// Lets the default prior be on centred terms, and has the groups' slopes fitted about the
    /// means of these first rows. Far from their covariates, a group's intercept and slope have a
    /// correlation near 1, and their posterior is a funnel.
    pub(crate) fn centre_on(&mut self, first: &Frame) {
        let (all, slopes) = (&self.structure.covariates.all, self.slope_terms());
        let origin = |covariate: usize| {
            let values = all[covariate].expression.evaluate(first);
            let mean = values.iter().sum::<f64>() / values.len() as f64;
            mean.is_finite().then(|| (all[covariate].name.clone(), mean))
        };
        self.origins = Some(self.covariates_of(&slopes).into_iter().filter_map(origin).collect());
    }

    /// Fits the groups' slopes about the same origins as `other`.
    pub(crate) fn centre_as(&mut self, other: &Self) {
        self.origins.clone_from(&other.origins);
    }

    /// False under a prior that was given, and for a released state.
    pub(crate) fn is_centred(&self) -> bool {
        self.origins.is_some()
    }

    pub(crate) fn centred_terms(&self, mean: &dyn Fn(&str) -> f64) -> CentredTerms {
        self.centred(&self.terms(), mean)
    }

    /// The same for a group's effects.
    pub(crate) fn centred_effects(&self, mean: &dyn Fn(&str) -> f64) -> CentredTerms {
        self.centred(&self.slope_terms(), mean)
    }

    /// A group's effects as a batch has them, unless those are the formula's.
    pub(crate) fn fitted_effects(&self) -> Option<CentredTerms> {
        let origins = self.origins.as_ref().filter(|origins| !origins.is_empty())?;
        let effects = self.centred_effects(&|name| origins.get(name).copied().unwrap_or(0.0));
        (!effects.centres.is_empty()).then_some(effects)
    }

    /// Centres the slopes' columns, which stand one after another.
    pub(super) fn centre_slopes(&self, columns: &mut [f64]) {
        let (Some(effects), count) = (self.fitted_effects(), self.coding.slopes.len()) else {
            return;
        };
        let (map, rows) = (effects.inverse().reversed_axes(), columns.len() / count);
        let first = effects.terms.len() - count;
        let mut terms = ndarray::Array1::ones(effects.terms.len());
        for row in 0..rows {
            (0..count).for_each(|slope| terms[first + slope] = columns[slope * rows + row]);
            for slope in 0..count {
                columns[slope * rows + row] = map.row(first + slope).dot(&terms);
            }
        }
    }

    /// Each covariate's name, and its values in a batch of a centred design.
    pub(crate) fn covariates<'a>(
        &'a self,
        batch: &'a Batch,
    ) -> impl Iterator<Item = (&'a str, &'a [f64])> {
        let name = |covariate: usize| self.structure.covariates.all[covariate].name.as_str();
        let columns = self.coding.covariates.iter();
        let predictors =
            columns.filter_map(move |&(at, column)| Some((name(at), batch.rows.column(column?))));
        let others =
            batch.other_covariates.iter().map(move |(at, values)| (name(*at), &values[..]));
        predictors.filter(|_| self.is_centred()).chain(others)
    }

    /// Each covariate that is in use, and the predictor that is just that, if there is one.
    pub(super) fn covariate_columns(&self) -> Vec<(usize, Option<usize>)> {
        let mut columns: BTreeMap<usize, Option<usize>> = BTreeMap::new();
        let all = [&self.coding.fixed[..], &self.coding.slopes].concat();
        columns.extend(self.covariates_of(&all).into_iter().map(|covariate| (covariate, None)));
        for (column, predictor) in self.coding.fixed.iter().enumerate() {
            if let ((1.0, parts), []) = (self.product_of(predictor), &predictor.indicators[..])
                && let [(covariate, 0.0)] = self.shifted(&parts)[..]
            {
                columns.insert(covariate, Some(column));
            }
        }
        columns.into_iter().collect()
    }

    fn slope_terms(&self) -> Vec<Predictor> {
        let intercept =
            self.group().filter(|group| group.has_intercept).map(|_| Predictor::default());
        intercept.into_iter().chain(self.coding.slopes.iter().cloned()).collect()
    }

    /// A predictor's numbers as a constant times shifted covariates.
    fn product_of(&self, predictor: &Predictor) -> (f64, Vec<usize>) {
        let products = predictor.numbers.iter().map(|variable| &self.structure.products[variable]);
        let parts = products.clone().flat_map(|product| product.parts.iter().copied());
        (
            products.map(|product| product.constant).filter(|c| c.is_normal()).product(),
            parts.collect(),
        )
    }

    fn shifted(&self, parts: &[usize]) -> Vec<(usize, f64)> {
        parts.iter().map(|&part| self.structure.covariates.shifted[part]).collect()
    }

    fn covariates_of(&self, terms: &[Predictor]) -> std::collections::BTreeSet<usize> {
        let sums = terms.iter().flat_map(|term| self.shifted(&self.product_of(term).1));
        sums.map(|(covariate, _)| covariate).collect()
    }

    /// The terms as products of numbered parts, and their span. A part that is centred has its
    /// covariate's number, since its shift no longer matters. Any other has a number after those.
    fn centrable(&self, terms: &[Predictor]) -> (Vec<Predictor>, Span<'_>) {
        let covariates = &self.structure.covariates;
        let mut is_centred = vec![true; covariates.all.len()];
        loop {
            let number = |part: usize| match covariates.shifted[part] {
                (covariate, _) if is_centred[covariate] => covariate,
                _ => is_centred.len() + part,
            };
            let product = |term: &Predictor| Predictor {
                numbers: self.product_of(term).1.into_iter().map(number).collect(),
                indicators: term.indicators.clone(),
            };
            let products: Vec<Predictor> = terms.iter().map(product).collect();
            let span = Span::new(&products, &self.levels);
            let mut is_settled = true;
            for product in &products {
                for (place, &number) in product.numbers.iter().enumerate() {
                    if is_centred.get(number) == Some(&true)
                        && span.of(&product.without(place)).is_none()
                    {
                        (is_centred[number], is_settled) = (false, false);
                    }
                }
            }
            if is_settled {
                return (products, span);
            }
        }
    }

    fn centred(&self, terms: &[Predictor], mean: &dyn Fn(&str) -> f64) -> CentredTerms {
        let (all, (products, span)) = (&self.structure.covariates.all, self.centrable(terms));
        let multiples: Vec<f64> = terms.iter().map(|term| self.product_of(term).0).collect();
        let in_terms = |product: &Predictor, weight: f64| {
            let combination = span.of(product).into_iter().flatten();
            Vec::from_iter(
                combination.map(|(term, share)| (term, weight * share / multiples[term])),
            )
        };
        let mut centres = BTreeMap::new();
        let centre = |(term, product): (&Predictor, &Predictor)| {
            let (multiple, parts) = self.product_of(term);
            let (mut expansion, mut at_means) =
                (BTreeMap::from([(Vec::new(), multiple)]), multiple);
            let (mut covariates, mut offsetting) = (Vec::new(), Vec::new());
            for (place, (covariate, shift)) in self.shifted(&parts).into_iter().enumerate() {
                let (name, number) = (&all[covariate].name, product.numbers[place]);
                let (value, is_centred) = (mean(name) + shift, number == covariate);
                if is_centred {
                    centres.insert(name.clone(), mean(name));
                } else {
                    offsetting.extend(in_terms(&product.without(place), multiple * value));
                }
                at_means *= if is_centred { 0.0 } else { value };
                expansion = times_sum(expansion, number, is_centred.then_some(value));
                covariates.push(name.clone());
            }
            let lower = expansion.into_iter().filter(|(numbers, _)| numbers.len() < parts.len());
            let lower = lower.flat_map(|(numbers, weight)| {
                in_terms(&Predictor { numbers, indicators: term.indicators.clone() }, weight)
            });
            let has_indicator = !term.indicators.is_empty();
            CentredTerm {
                multiple,
                covariates,
                has_indicator,
                lower: lower.collect(),
                offsetting,
                at_means,
            }
        };
        let terms = terms.iter().zip(&products).map(centre).collect();
        let constant = Some(in_terms(&Predictor::default(), 1.0)).filter(|terms| !terms.is_empty());
        CentredTerms { terms, constant, centres }
    }
}

/// Weights of products of numbered parts.
type Polynomial = BTreeMap<Vec<usize>, f64>;

/// `polynomial` times the sum of a part and any `constant`.
fn times_sum(polynomial: Polynomial, part: usize, constant: Option<f64>) -> Polynomial {
    let mut result = Polynomial::new();
    for (mut parts, weight) in polynomial {
        if let Some(constant) = constant {
            *result.entry(parts.clone()).or_default() += weight * constant;
        }
        parts.insert(parts.partition_point(|&other| other < part), part);
        *result.entry(parts).or_default() += weight;
    }
    result
}

impl Predictor {
    fn without(&self, place: usize) -> Self {
        let mut rest = self.clone();
        rest.numbers.remove(place);
        rest
    }
}
