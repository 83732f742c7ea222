//! Every family with one linear predictor, with groups.

use spprb::diagnostics::{ess_bulk, ks_by_parameter};
use spprb::models::groups::MixedModel;
use spprb::models::{Family, FamilyRegression, Link, RegressionBatch, log_sum_exp};
use spprb::ndarray::{Array1, Array2, Axis, array, aview1, concatenate, s};
use spprb::rand::RngExt;
use spprb::{Draws, Generator, Likelihood, Prior, RecursiveSampler, Warning};

use crate::all_at_once::{Run, nuts};
use crate::checks::{assert_derivatives, assert_error, grid, unit_values, warnings};
use crate::textbook::{self, class_chances, classes, draw, log_density};

const PRIOR_SD: f64 = 3.0;

pub fn families() -> impl Iterator<Item = (Family, Vec<f64>)> {
    textbook::families().into_iter().filter(|(family, _)| !matches!(family, Family::Categorical(_)))
}

/// An intercept of 0.3, unless cut points stand for it, and a slope of 0.5.
fn coefficients(family: &Family) -> &'static [f64] {
    if matches!(family, Family::Ordinal(_)) { &[0.5] } else { &[0.3, 0.5] }
}

fn predictor(family: &Family, x: f64) -> f64 {
    0.5 * x + if matches!(family, Family::Ordinal(_)) { 0.0 } else { 0.3 }
}

/// Groups of these sizes, whose intercepts have an sd of 0.8. It has trials or events, if the family
/// reads them.
pub fn simulate(family: &Family, further: &[f64], sizes: &[usize]) -> (RegressionBatch, Vec<u64>) {
    let random = &mut Generator::new(4);
    let ([mut xs, mut ys, mut givens], mut labels) = ([const { Vec::new() }; 3], Vec::new());
    for (&size, label) in sizes.iter().zip(0..) {
        let effect = 0.8 * random.standard_normal();
        for _ in 0..size {
            let x = random.random_range(-1.0..1.0);
            let trials = if matches!(family, Family::Binomial(_)) { 3.0 } else { 1.0 };
            let y = draw(family, trials, &[predictor(family, x) + effect], further, random);
            let is_censored = *family == Family::Weibull && y > 2.0;
            xs.push(x);
            ys.push(if is_censored { 2.0 } else { y });
            givens.push(if is_censored { 0.0 } else { trials });
            labels.push(label);
        }
    }
    let batch = RegressionBatch::new(aview1(&xs).insert_axis(Axis(1)).to_owned(), ys.into());
    let batch = match family {
        Family::Binomial(_) => batch.unwrap().with_trials(givens.into()),
        Family::Weibull => batch.unwrap().with_events(givens.into()),
        _ => batch,
    };
    (batch.unwrap(), labels)
}

/// Each group's log-likelihood by the textbook's density on an even grid. The effects are independent.
fn by_brute_force(
    (family, further): (&Family, &[f64]),
    (batch, labels): (&RegressionBatch, &[u64]),
    sds: &[f64],
    side: usize,
) -> Vec<f64> {
    let row = |row: usize, z: &[f64]| {
        let x = batch.predictors()[[row, 0]];
        let effect: f64 = sds.iter().zip(z).zip([1.0, x]).map(|((sd, z), by)| sd * z * by).sum();
        let given = batch.trials().or(batch.events()).map_or(1.0, |all| all[row]);
        let eta = [predictor(family, x) + effect];
        let log = log_density(family, batch.response()[row], given, &eta, further);
        // The textbook's forms can fail far in the tails, where they no longer count.
        batch.weights().map_or(1.0, |all| all[row]) * log.max(-1e3)
    };
    let group = |label: u64| {
        let rows: Vec<usize> = (0..labels.len()).filter(|&at| labels[at] == label).collect();
        let terms = grid(sds.len(), side, |z| rows.iter().map(|&at| row(at, z)).sum());
        log_sum_exp(&terms.iter().map(|term| term.1).collect::<Vec<_>>())
    };
    (0..=labels[labels.len() - 1]).map(group).collect()
}

#[test]
fn integrals_match_brute_force_and_derivatives_match_differences() {
    for (family, further) in families() {
        let (batch, labels) = simulate(&family, &further, &[1, 2, 7, 8, 9, 40]);
        let weights = Array1::from_shape_fn(batch.len(), |row| [1.0, 2.0, 1.0, 0.5][row % 4]);
        let batch = batch.with_weights(weights).unwrap().grouped_by(labels.clone()).unwrap();
        let sloped = batch.clone().with_group_slopes(batch.predictors().to_owned()).unwrap();
        let model = MixedModel::new(family.clone(), ["x"], "g").unwrap();
        let cases = [
            // At an sd of 0 the fifth derivative by it is large, and shows in the differences.
            (model.clone(), &batch, &[0.0][..], 2000, 1e-8, 1e-4),
            (model.clone(), &batch, &[0.9], 2000, 1e-8, 1e-5),
            (model.with_slopes(["x"]), &sloped, &[0.6, 0.4], 150, 2e-5, 1e-2),
        ];
        for (model, batch, sds, side, in_value, in_derivatives) in cases {
            let correlations = &[0.0][..sds.len() - 1];
            let mut theta = [coefficients(&family), sds, correlations, &further].concat();
            let expected = by_brute_force((&family, &further), (batch, &labels), sds, side);
            for (found, expected) in unit_values(&model, &theta, batch).iter().zip(expected) {
                assert!(
                    (found - expected).abs() < in_value,
                    "{family:?} {sds:?}: {found} for {expected}"
                );
            }
            assert_eq!(warnings(&model, &theta, batch), [], "{family:?}");
            theta[coefficients(&family).len() + sds.len()..][..correlations.len()].fill(-0.4);
            println!("{family:?} {sds:?}");
            assert_derivatives(&model, &theta, batch, in_derivatives);
        }
    }
}

#[test]
fn extreme_parameters_never_give_nan_and_impossible_ones_do() {
    for (family, further) in families() {
        let (batch, labels) = simulate(&family, &further, &[1, 5, 60]);
        let batch = batch.grouped_by(labels).unwrap();
        let model = MixedModel::new(family.clone(), ["x"], "g").unwrap();
        let start = [coefficients(&family), &[0.9], &further].concat();
        for (index, (lower, _)) in model.parameters().bounds().into_iter().enumerate() {
            let at = |value: f64| {
                let mut theta = start.clone();
                theta[index] = value;
                model.log_likelihood(&theta, &batch)
            };
            for distance in [1e-8, 30.0, 800.0, 1e8, 1e130] {
                let found = at(lower.max(0.0) + distance);
                assert!(found < f64::INFINITY, "{family:?}: {found} at {distance} in {index}");
            }
            if index > coefficients(&family).len() && lower.is_finite() {
                assert!(at(lower - 0.5).is_nan(), "{family:?}");
            }
        }
    }
}

/// Two clusters of rows far apart give the effect two modes, with a negligible valley between.
#[test]
fn a_second_mode_of_a_student_effect_is_summed_or_named() {
    let further = [0.05, 5.0];
    for (near, far) in [(1, 1), (2, 3), (8, 8), (8, 9)] {
        let ys: Array1<f64> =
            (0..near + far).map(|row| if row < near { 0.3 } else { 3.0 }).collect();
        let labels = vec![0; ys.len()];
        let batch = RegressionBatch::new(Array2::zeros((ys.len(), 1)), ys).unwrap();
        let batch = batch.grouped_by(labels.clone()).unwrap();
        let model = MixedModel::new(Family::Student, ["x"], "g").unwrap();
        let theta = [0.3, 0.5, 1.0, further[0], further[1]];
        let expected =
            by_brute_force((&Family::Student, &further), (&batch, &labels), &[1.0], 20_000);
        let is_right = (model.log_likelihood(&theta, &batch) - expected[0]).abs() < 1e-6;
        let found = warnings(&model, &theta, &batch);
        let is_named = matches!(found[..], [Warning::IntegralNotConverged { .. }]);
        assert!(is_right || is_named, "{near} and {far} rows: {found:?}");
    }
}

#[test]
fn a_new_groups_predictions_match_simulated_observations() {
    const SIMULATED: usize = 40_000;
    let (random, sd) = (&mut Generator::new(6), 0.7);
    let row = RegressionBatch::new(array![[1.0]], array![0.0]).unwrap();
    for (family, further) in families() {
        let model = MixedModel::new(family.clone(), ["x"], "g").unwrap();
        let theta = [coefficients(&family), &[sd], &further].concat();
        let values = aview1(&theta).insert_axis(Axis(0)).to_owned();
        let draws = Draws::new(model.parameters().names(), values).unwrap();
        let etas: Vec<f64> = (0..SIMULATED)
            .map(|_| predictor(&family, 1.0) + sd * random.standard_normal())
            .collect();
        if matches!(family, Family::Ordinal(_)) {
            assert_error(model.predict(&draws, &row, None, 0.9), "predict_classes");
            let found = model.predict_classes(&draws, &row, None, 0.9).unwrap().remove(0);
            for (class, found) in found.iter().enumerate() {
                let chances =
                    etas.iter().map(|&eta| class_chances(&family, &[eta], &further)[class]);
                // A chance varies by under 0.2 between groups, so this is four errors.
                let error = found.mean - chances.sum::<f64>() / SIMULATED as f64;
                assert!(error.abs() < 0.004, "class {class}: {found:?}");
            }
            continue;
        }
        let ys: Array1<f64> =
            etas.iter().map(|&eta| draw(&family, 1.0, &[eta], &further, random)).collect();
        let found = model.predict(&draws, &row, None, 0.9).unwrap()[0];
        let error = (found.expected.mean - ys.mean().unwrap()) / ys.std(0.0);
        assert!(error.abs() < 4.0 / (SIMULATED as f64).sqrt(), "{family:?}: {found:?}");
        let share = |is_counted: &dyn Fn(f64) -> bool| {
            ys.mapv(|y| f64::from(is_counted(y))).mean().unwrap()
        };
        // Three sds of a share from 2,000 plain samples, which stratified ones do not exceed.
        let end = found.observed.upper;
        assert!(
            share(&|y| y < end) < 0.965 && share(&|y| y <= end) > 0.935,
            "{family:?}: {found:?}"
        );
    }
}

/// Holds a fit with a random intercept against NUTS on a regression that has a column for each
/// group, and so no integral. `start` is a value of the parameters.
pub fn assert_matches_nuts(
    family: &Family,
    batch: &RegressionBatch,
    labels: &[u64],
    start: &[f64],
) {
    let (width, groups) = (batch.predictors().ncols(), labels[labels.len() - 1] as usize + 1);
    let model = MixedModel::new(family.clone(), textbook::names(width), "g").unwrap();
    let (parameters, prior) = (model.parameters(), model.prior(PRIOR_SD).unwrap());
    let grouped = batch.clone().grouped_by(labels.to_vec()).unwrap();
    let builder = RecursiveSampler::builder(&model).keep_rows(prior.clone());
    let found = builder.draws(4000).start(&grouped).unwrap().draws().unwrap();
    assert_eq!(found.warnings(), [], "{family:?}");

    let indicators = Array2::from_shape_fn((batch.len(), groups), |(row, group)| {
        f64::from(labels[row] == group as u64)
    });
    let columns = concatenate![Axis(1), batch.predictors(), indicators];
    let mut wide = RegressionBatch::new(columns, batch.response().to_owned()).unwrap();
    if let Some(events) = batch.events() {
        wide = wide.with_events(events.to_owned()).unwrap();
    }
    let plain = FamilyRegression::new(family.clone(), textbook::names(width + groups)).unwrap();
    let (size, bounds) = (start.len(), parameters.bounds());
    let sd_at = parameters.names().iter().position(|name| name == "sd_g_intercept").unwrap();
    let follows_cut = |i: usize| i > 0 && parameters.names()[i - 1].contains('|');
    let floor = |theta: &[f64], i: usize| if follows_cut(i) { theta[i - 1] } else { bounds[i].0 };
    let constrain = |point: &[f64]| {
        let mut theta = vec![0.0; size];
        for i in 0..size {
            let (floor, gap) = (floor(&theta, i), start[i] - floor(start, i));
            theta[i] =
                if gap.is_finite() { floor + gap * point[i].exp() } else { start[i] + point[i] };
        }
        theta
    };
    let run = Run { warm_up: 600, draws: 6000, seed: 1 };
    let points = nuts(size + groups, run, |point, gradient| {
        let (theta, z) = (constrain(point), &point[size..]);
        let effects: Vec<f64> = z.iter().map(|z| theta[sd_at] * z).collect();
        let all = [&theta[..sd_at], &effects, &theta[sd_at + 1..]].concat();
        let mut slopes = vec![0.0; all.len()];
        let mut value = plain.gradient(&all, &wide, &mut slopes).unwrap();
        value += prior.gradient(&theta, &mut gradient[..size]).unwrap();
        for (group, z) in z.iter().enumerate() {
            value -= 0.5 * z * z;
            gradient[size + group] = theta[sd_at] * slopes[sd_at + group] - z;
            gradient[sd_at] += z * slopes[sd_at + group];
        }
        for i in (0..size).rev() {
            if i != sd_at {
                gradient[i] += slopes[if i < sd_at { i } else { i + groups - 1 }];
            }
            if follows_cut(i) {
                gradient[i - 1] += gradient[i];
            }
            let gap = theta[i] - floor(&theta, i);
            if gap != f64::INFINITY {
                (value, gradient[i]) = (value + point[i], gradient[i] * gap + 1.0);
            }
        }
        value
    });
    let mut values = points.unwrap().slice(s![.., ..size]).to_owned();
    for mut point in values.rows_mut() {
        let theta = constrain(&point.to_vec());
        point.assign(&aview1(&theta));
    }
    let distances =
        ks_by_parameter(&found, &Draws::new(parameters.names(), values.clone()).unwrap());
    println!("{family:?}: KS {distances:.3?}");
    for ((distance, column), row) in
        distances.unwrap().iter().zip(values.columns()).zip(found.summary().parameters())
    {
        // What a KS distance exceeds once in a thousand times.
        let limit =
            1.95 * (row.ess_bulk.recip() + ess_bulk(column.insert_axis(Axis(1))).recip()).sqrt();
        assert!(*distance < limit, "{family:?}, {}: KS {distance} over {limit}", row.name);
    }
}

#[test]
fn posteriors_match_nuts_on_every_effect() {
    let cases = [
        (Family::Bernoulli(Link::Probit), vec![]),
        (Family::Student, vec![0.7, 4.0]),
        (Family::Gamma, vec![3.0]),
        (Family::LogNormal, vec![0.6]),
        (Family::Weibull, vec![1.4]),
        (Family::ZeroInflatedPoisson, vec![-0.8]),
        (Family::Ordinal(classes(3)), vec![-0.6, 0.7]),
    ];
    for (family, further) in cases {
        let (batch, labels) = simulate(&family, &further, &[6; 12]);
        let start = [coefficients(&family), &[0.8], &further].concat();
        assert_matches_nuts(&family, &batch, &labels, &start);
    }
}
