//! Predictions, against simulation from the same draws.

use spprb::models::{Family, FamilyRegression, Link, RegressionBatch};
use spprb::ndarray::{Array2, array};
use spprb::rand::RngExt;
use spprb::{Draws, Generator, Likelihood};

use crate::common::{assert_close, class_chances, classes, draw, families};

const DRAWS: usize = 40;
const SIMULATED: usize = 20_000;

/// Draws that vary by a tenth about `centre`.
fn draws_about(model: &FamilyRegression, centre: &[f64], random: &mut Generator) -> Draws {
    let vary = |(_, i): (usize, usize)| centre[i] * random.random_range(0.9..1.1);
    Draws::new(model.parameters().names(), Array2::from_shape_fn((DRAWS, centre.len()), vary))
        .unwrap()
}

fn new_row(x: f64) -> RegressionBatch {
    RegressionBatch::new(array![[x]], array![0.0]).unwrap()
}

#[test]
fn means_and_intervals_match_simulated_observations() {
    let random = &mut Generator::new(6);
    for (family, own) in families() {
        let model = FamilyRegression::new(family.clone(), ["x"]).unwrap();
        if matches!(family, Family::Ordinal(_) | Family::Categorical(_)) {
            continue;
        }
        let draws = draws_about(&model, &[&[0.3, 0.5], &own[..]].concat(), random);
        // Small counts and large ones are worked out in different ways.
        for (x, size) in [(-2.0, 12.0), (1.0, 2000.0)] {
            let batch = new_row(x).with_offset(array![0.2]).unwrap();
            let (batch, trials, exposure) = match family {
                Family::Binomial(_) => (batch.with_trials(array![size]).unwrap(), size, 1.0),
                Family::Poisson | Family::NegativeBinomial | Family::ZeroInflatedPoisson => {
                    (batch.with_exposure(array![size]).unwrap(), 1.0, size)
                }
                _ => (batch, 1.0, 1.0),
            };
            let observe = |index: usize| {
                let theta = draws.values().row(index % DRAWS).to_vec();
                let eta = theta[0] + theta[1] * x + 0.2 + exposure.ln();
                draw(&family, trials, &[eta], &theta[2..], random)
            };
            let ys: spprb::ndarray::Array1<f64> = (0..SIMULATED).map(observe).collect();
            let found = model.predict(&draws, &batch, 0.9).unwrap()[0];
            let error = (found.expected.mean - ys.mean().unwrap()) / ys.std(0.0);
            assert!(error.abs() < 4.0 / (SIMULATED as f64).sqrt(), "{family:?}: {found:?}");
            assert!(
                found.expected.lower < found.expected.mean
                    && found.expected.mean < found.expected.upper
            );
            for (end, share) in [(found.observed.lower, 0.05), (found.observed.upper, 0.95)] {
                let part = |count: usize| count as f64 / SIMULATED as f64;
                let below = part(ys.iter().filter(|&&y| y < end).count());
                let up_to = part(ys.iter().filter(|&&y| y <= end).count());
                // Three sds of a share from 2,000 plain samples, which stratified ones do not exceed.
                assert!(below < share + 0.015 && up_to > share - 0.015, "{family:?}: {found:?}");
            }
        }
    }
}

#[test]
fn one_draw_gives_the_quantiles_of_r() {
    let cases = [
        (Family::Linear, vec![1.0, 0.0, 2.0], [-2.919928, 4.919928]),
        (Family::Student, vec![0.0, 0.0, 1.0, 5.0], [-2.570582, 2.570582]),
        (Family::Gamma, vec![0.0, 0.0, 50.0], [0.742219, 1.295612]),
        (Family::LogNormal, vec![0.0, 0.0, 0.5], [0.375318, 2.664408]),
        (Family::Weibull, vec![0.0, 0.0, 2.0], [0.159116, 1.920646]),
        (Family::Poisson, vec![10f64.ln(), 0.0], [4.0, 17.0]),
        (Family::Poisson, vec![1000f64.ln(), 0.0], [938.0, 1062.0]),
        (Family::NegativeBinomial, vec![10f64.ln(), 0.0, 1.0], [0.0, 38.0]),
        (Family::Bernoulli(Link::Logit), vec![-5.0, 0.0], [0.0, 0.0]),
    ];
    for (family, theta, [lower, upper]) in cases {
        let model = FamilyRegression::new(family, ["x"]).unwrap();
        let point = Array2::from_shape_vec((1, theta.len()), theta).unwrap();
        let draws = Draws::new(model.parameters().names(), point).unwrap();
        let found = model.predict(&draws, &new_row(1.0), 0.95).unwrap()[0].observed;
        assert_close(found.lower, lower, 1.1e-3, &model);
        assert_close(found.upper, upper, 1.1e-3, &model);
        assert!(model.predict(&draws, &new_row(1.0), 1.0).is_err());
        assert!(model.predict(&draws, &new_row(f64::NAN), 0.9).is_err());
        assert!(model.predict_classes(&draws, &new_row(1.0), 0.9).is_err());
    }
}

#[test]
fn class_probabilities_are_averaged_over_the_draws() {
    let cases = [
        (Family::Ordinal(classes(3)), vec![0.8, -1.0, 0.5]),
        (Family::Categorical(classes(3)), vec![0.8, -1.0, 0.5, 0.3]),
    ];
    for (family, centre) in cases {
        let model = FamilyRegression::new(family.clone(), ["x"]).unwrap();
        let draws = draws_about(&model, &centre, &mut Generator::new(7));
        let batch = RegressionBatch::new(array![[0.0], [2.0]], array![0.0, 0.0]).unwrap();
        let found = model.predict_classes(&draws, &batch, 0.5).unwrap().remove(1);
        for (class, found) in found.iter().enumerate() {
            let chance = |draw: usize| match draws.values().row(draw).to_vec()[..] {
                [slope, low, high] => class_chances(&family, &[2.0 * slope], &[low, high])[class],
                [a, b, c, d] => class_chances(&family, &[a + 2.0 * b, c + 2.0 * d], &[])[class],
                _ => unreachable!(),
            };
            let mut chances: Vec<f64> = (0..DRAWS).map(chance).collect();
            chances.sort_by(f64::total_cmp);
            assert_close(found.mean, chances.iter().sum::<f64>() / DRAWS as f64, 1e-13, &family);
            assert_close(found.lower, 0.25 * chances[9] + 0.75 * chances[10], 1e-13, &family);
            assert_close(found.upper, 0.75 * chances[29] + 0.25 * chances[30], 1e-13, &family);
        }
    }
}
