//! Simulated tables, and each family's log-density as textbooks give it.

use rand_distr::{Binomial, Distribution, Gamma, Poisson, StandardNormal, StudentT, Weibull};
use spprb::Generator;
use spprb::models::{Family, FamilyRegression, Link, RegressionBatch, log_gamma};
use spprb::ndarray::{Array1, Array2, aview1};
use spprb::rand::RngExt;

pub fn classes(count: usize) -> Vec<String> {
    (0..count).map(|class| format!("c{class}")).collect()
}

pub fn names(count: usize) -> Vec<String> {
    (0..count).map(|index| format!("x{index}")).collect()
}

/// Each family, with values for its own parameters.
pub fn families() -> Vec<(Family, Vec<f64>)> {
    let links = [Link::Logit, Link::Probit, Link::Cloglog];
    let binary =
        links.into_iter().flat_map(|link| [Family::Bernoulli(link), Family::Binomial(link)]);
    let others = [
        (Family::Linear, vec![0.7]),
        (Family::Poisson, vec![]),
        (Family::NegativeBinomial, vec![1.5]),
        (Family::ZeroInflatedPoisson, vec![-0.8]),
        (Family::Gamma, vec![3.0]),
        (Family::LogNormal, vec![0.6]),
        (Family::Student, vec![0.7, 4.0]),
        (Family::Weibull, vec![1.4]),
        (Family::Ordinal(classes(2)), vec![0.2]),
        (Family::Ordinal(classes(4)), vec![-1.0, 0.1, 0.9]),
        (Family::Categorical(classes(4)), vec![]),
    ];
    binary.map(|family| (family, vec![])).chain(others).collect()
}

fn logistic(x: f64) -> f64 {
    1.0 / (1.0 + (-x).exp())
}

fn chance(link: Link, eta: f64) -> f64 {
    match link {
        Link::Probit => 0.5 * libm::erfc(-eta / 2f64.sqrt()),
        Link::Cloglog => 1.0 - (-eta.exp()).exp(),
        _ => logistic(eta),
    }
}

pub fn class_chances(family: &Family, etas: &[f64], cuts: &[f64]) -> Vec<f64> {
    if matches!(family, Family::Ordinal(_)) {
        let inner = cuts.iter().map(|cut| logistic(cut - etas[0]));
        let below: Vec<f64> = [0.0].into_iter().chain(inner).chain([1.0]).collect();
        return below.windows(2).map(|pair| pair[1] - pair[0]).collect();
    }
    let total = 1.0 + etas.iter().map(|eta| eta.exp()).sum::<f64>();
    etas.iter().chain(&[0.0]).map(|eta| eta.exp() / total).collect()
}

/// `given` is the trials or the event.
pub fn log_density(family: &Family, y: f64, given: f64, etas: &[f64], own: &[f64]) -> f64 {
    use std::f64::consts::{PI, TAU};
    let (eta, mu, ln_factorial) = (etas[0], etas[0].exp(), |n: f64| log_gamma(n + 1.0));
    let poisson = y * eta - mu - ln_factorial(y);
    match (family, own) {
        (Family::Linear, &[sd]) => -0.5 * (((y - eta) / sd).powi(2) + (TAU * sd * sd).ln()),
        (Family::Bernoulli(link) | Family::Binomial(link), _) => {
            let p = chance(*link, eta);
            let ways = ln_factorial(given) - ln_factorial(y) - ln_factorial(given - y);
            ways + (p.powf(y) * (1.0 - p).powf(given - y)).ln()
        }
        (Family::Poisson, _) => poisson,
        (Family::NegativeBinomial, &[r]) => {
            let ways = log_gamma(y + r) - log_gamma(r) - ln_factorial(y);
            ways + r * (r / (r + mu)).ln() + y * (mu / (r + mu)).ln()
        }
        (Family::ZeroInflatedPoisson, &[z]) => {
            (f64::from(y == 0.0) * logistic(z) + logistic(-z) * poisson.exp()).ln()
        }
        (Family::Gamma, &[k]) => k * (k / mu).ln() + (k - 1.0) * y.ln() - k * y / mu - log_gamma(k),
        (Family::LogNormal, _) => log_density(&Family::Linear, y.ln(), given, etas, own) - y.ln(),
        (Family::Student, &[sd, nu]) => {
            let top =
                log_gamma((nu + 1.0) / 2.0) - log_gamma(nu / 2.0) - (sd * (nu * PI).sqrt()).ln();
            top - (nu + 1.0) / 2.0 * (1.0 + ((y - eta) / sd).powi(2) / nu).ln()
        }
        (Family::Weibull, &[k]) => {
            given * (k / mu * (y / mu).powf(k - 1.0)).ln() - (y / mu).powf(k)
        }
        _ => class_chances(family, etas, own)[y as usize].ln(),
    }
}

/// A response that is not censored.
pub fn draw(
    family: &Family,
    trials: f64,
    etas: &[f64],
    own: &[f64],
    random: &mut Generator,
) -> f64 {
    let (eta, mu) = (etas[0], etas[0].exp());
    let gamma = |shape: f64| Gamma::new(shape, mu / shape).unwrap();
    let count = |rate: f64, random: &mut Generator| {
        Poisson::new(rate).map_or(0.0, |law| law.sample(random))
    };
    match family {
        Family::Linear => eta + own[0] * random.sample::<f64, _>(StandardNormal),
        Family::Bernoulli(link) | Family::Binomial(link) => {
            Binomial::new(trials as u64, chance(*link, eta)).unwrap().sample(random) as f64
        }
        Family::Poisson => count(mu, random),
        Family::NegativeBinomial => count(gamma(own[0]).sample(random), random),
        Family::ZeroInflatedPoisson => {
            f64::from(random.random_bool(logistic(-own[0]))) * count(mu, random)
        }
        Family::Gamma => gamma(own[0]).sample(random),
        Family::LogNormal => draw(&Family::Linear, trials, etas, own, random).exp(),
        Family::Student => eta + own[0] * StudentT::new(own[1]).unwrap().sample(random),
        Family::Weibull => Weibull::new(mu, own[0]).unwrap().sample(random),
        _ => {
            let (mut rest, chances) = (random.random::<f64>(), class_chances(family, etas, own));
            let is_reached = |chance: &f64| {
                rest -= chance;
                rest < 0.0
            };
            chances.iter().position(is_reached).unwrap_or(chances.len() - 1) as f64
        }
    }
}

/// A table from a family, with every column that the family can use.
pub struct Simulated {
    pub model: FamilyRegression,
    pub batch: RegressionBatch,
    pub truth: Vec<f64>,
    /// The log-likelihood of each row that counts, at the truth, by [`log_density`].
    pub values: Vec<f64>,
}

pub fn simulate(
    family: &Family,
    own: &[f64],
    (rows, width): (usize, usize),
    seed: u64,
) -> Simulated {
    let random = &mut Generator::new(seed);
    let (predictors, intercept) = match family {
        Family::Categorical(classes) => (classes.len() - 1, 1),
        Family::Ordinal(_) => (1, 0),
        _ => (1, 1),
    };
    let terms = intercept + width;
    let size = 1.0 / (terms.max(1) as f64).sqrt();
    let slopes = Array2::from_shape_fn((predictors, terms), |_| random.random_range(-size..size));
    let mut x = Array2::from_shape_fn((rows, terms), |_| random.random_range(-1.0..1.0));
    x.columns_mut().into_iter().take(intercept).for_each(|mut column| column.fill(1.0));
    let has_exposure =
        matches!(family, Family::Poisson | Family::NegativeBinomial | Family::ZeroInflatedPoisson);
    let [mut ys, mut offsets, mut weights, mut extras, mut values] = [const { Vec::new() }; 5];
    for row in x.rows() {
        let offset = if predictors > 1 { 0.0 } else { random.random_range(-0.3..0.3) };
        let weight = [1.0, 1.0, 2.0, 0.5, 0.0][random.random_range(0..5)];
        let size = f64::from(random.random_range(0..9));
        let exposure = if has_exposure { size } else { 1.0 };
        let mut given = if matches!(family, Family::Binomial(_)) { size } else { 1.0 };
        let etas = (slopes.dot(&row) + offset + exposure.ln()).to_vec();
        let mut y = if exposure == 0.0 { 0.0 } else { draw(family, given, &etas, own, random) };
        if *family == Family::Weibull && y > 1.5 {
            (y, given) = (1.5, 0.0);
        }
        if weight * exposure > 0.0 {
            values.push(weight * log_density(family, y, given, &etas, own));
        }
        ys.push(y);
        offsets.push(offset);
        weights.push(weight);
        extras.push(if has_exposure { exposure } else { given });
    }
    let x = x.slice(spprb::ndarray::s![.., intercept..]).to_owned();
    let batch = RegressionBatch::new(x, ys.into()).unwrap().with_offset(offsets.into()).unwrap();
    let (batch, extras) = (batch.with_weights(weights.into()).unwrap(), Array1::from(extras));
    let batch = match family {
        Family::Binomial(_) => batch.with_trials(extras).unwrap(),
        Family::Weibull => batch.with_events(extras).unwrap(),
        _ if has_exposure => batch.with_exposure(extras).unwrap(),
        _ => batch,
    };
    let model = FamilyRegression::new(family.clone(), names(width)).unwrap();
    Simulated { model, batch, truth: slopes.iter().chain(own).copied().collect(), values }
}

/// A batch with responses and no predictors.
pub fn responses(values: &[f64]) -> RegressionBatch {
    RegressionBatch::new(Array2::zeros((values.len(), 0)), aview1(values).to_owned()).unwrap()
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, tolerance: f64, what: impl std::fmt::Debug) {
    let is_close = (found - expected).abs() <= tolerance * (1.0 + expected.abs());
    assert!(is_close, "{what:?}: {found}, not {expected}");
}
