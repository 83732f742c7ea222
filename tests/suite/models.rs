//! The built-in regressions against plain formulas.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use spprb::models::*;
use spprb::ndarray::{Array1, Array2, array};
use spprb::rand::RngExt;
use spprb::{Draws, Generator, Likelihood, RecursiveSampler};

use crate::common::*;
use crate::support::designs::{one_pass, predictor_names, split};

fn random_batch(
    rows: usize,
    width: usize,
    responses: u32,
    generator: &mut Generator,
) -> RegressionBatch {
    let x = Array2::from_shape_simple_fn((rows, width), || generator.standard_normal());
    RegressionBatch::new(
        x,
        Array1::from_shape_simple_fn(rows, || f64::from(generator.random_range(0..responses))),
    )
    .unwrap()
}

/// Every way of evaluating must agree with `row_term(eta, y, theta)`, summed by a plain loop.
#[track_caller]
fn assert_paths_agree(
    model: &impl Likelihood<Batch = RegressionBatch>,
    batch: &RegressionBatch,
    points: &Array2<f64>,
    row_term: fn(f64, f64, &[f64]) -> f64,
) {
    let has_intercept = model.parameters().names().first().is_some_and(|name| name == "intercept");
    let many = model.log_likelihood_many(points.view(), batch).unwrap();
    let (with_gradient, gradients) = model.gradient_many(points.view(), batch).unwrap().unwrap();
    for (index, theta) in points.rows().into_iter().enumerate() {
        let theta = theta.to_vec();
        let row = |row: usize| {
            let terms = batch
                .predictors()
                .row(row)
                .iter()
                .zip(&theta[usize::from(has_intercept)..])
                .map(|(x, beta)| x * beta)
                .sum::<f64>();
            let eta = terms
                + if has_intercept { theta[0] } else { 0.0 }
                + batch.offset().map_or(0.0, |offset| offset[row]);
            row_term(eta, batch.response()[row], &theta)
        };
        let expected: f64 = (0..batch.len()).map(row).sum();
        for found in [many[index], with_gradient[index], model.log_likelihood(&theta, batch)] {
            assert_relative_eq!(found, expected, epsilon = 0.0, max_relative = 1e-12);
        }
        let mut single = Array1::zeros(theta.len());
        model.gradient(&theta, batch, single.as_slice_mut().unwrap());
        let size = single.fold(0.0f64, |size, slope| size.max(slope.abs()));
        assert_relative_eq!(gradients.row(index), single.view(), epsilon = 1e-9 * size);
    }
}

fn bernoulli(eta: f64, y: f64, _: &[f64]) -> f64 {
    let against = if y == 1.0 { -eta } else { eta };
    if against > 0.0 { -against - (-against).exp().ln_1p() } else { -against.exp().ln_1p() }
}

fn poisson(eta: f64, y: f64, _: &[f64]) -> f64 {
    y * eta - eta.exp() - libm::lgamma(y + 1.0)
}

fn gaussian(eta: f64, y: f64, theta: &[f64]) -> f64 {
    log_normal(y, eta, theta[theta.len() - 1])
}

proptest::proptest! {
    #![proptest_config(property_config(60))]

    #[test]
    fn kernels_agree_with_plain_loops(
        rows in proptest::prop_oneof![1..40usize, 990..2_100usize],
        width in proptest::prop_oneof![4 => 0..9usize, 1 => 46..52usize],
        count in 1..120usize,
        size in proptest::prop_oneof![0.01..1.0, 1.0..40.0],
        has_offset: bool,
        seed: u64,
    ) {
        let generator = &mut Generator::new(seed);
        let mut batch = |responses| {
            let batch = random_batch(rows, width, responses, generator);
            if has_offset { batch.with_offset(Array1::linspace(-1.0, 1.0, rows)).unwrap() } else { batch }
        };
        let (binary, counts, names) = (batch(2), batch(30), predictor_names(width));
        let mut points = |columns| Array2::from_shape_simple_fn((count, columns), || size * generator.standard_normal());
        assert_paths_agree(&LogisticRegression::new(&names), &binary, &points(width + 1), bernoulli);
        assert_paths_agree(&PoissonRegression::new(&names), &counts, &(points(width + 1) / 4.0), poisson);
        assert_paths_agree(&LinearRegression::new(&names), &counts, &(points(width + 2).abs() + 0.5), gaussian);
        if width > 0 {
            assert_paths_agree(&LogisticRegression::new(&names).without_intercept(), &binary, &points(width), bernoulli);
            assert_paths_agree(&LinearRegression::new(&names).without_intercept(), &counts, &(points(width + 1).abs() + 0.5), gaussian);
        }
    }
}

#[test]
fn kernels_agree_at_linear_predictors_of_700() {
    let x = Array2::from_shape_fn((2_500, 1), |(row, _)| if row % 3 == 0 { -1.0 } else { 1.0 });
    let batch = RegressionBatch::new(x.clone(), x.column(0).mapv(|x| f64::from(x > 0.0))).unwrap();
    // Every row right, every row wrong, and every row even.
    for count in [3, 48] {
        let points = Array2::from_shape_fn((count, 2), |(row, column)| {
            [[0.0, 700.0], [0.0, -700.0], [0.0, 0.0]][row % 3][column]
        });
        assert_paths_agree(&LogisticRegression::new(["x"]), &batch, &points, bernoulli);
        assert_paths_agree(&PoissonRegression::new(["x"]), &batch, &points, poisson);
    }
    let overflow = PoissonRegression::new(["x"])
        .log_likelihood_many(Array2::from_elem((32, 2), 1e4).view(), &batch)
        .unwrap();
    assert!(overflow.iter().all(|&value| value == f64::NEG_INFINITY));
}

#[test]
fn gradients_match_finite_differences() {
    fn check(model: impl Likelihood<Batch = RegressionBatch>, batch: &RegressionBatch) {
        let theta: Vec<f64> =
            (1..=model.parameters().len()).map(|k| 0.4 + 0.3 * (k as f64).sin()).collect();
        assert_gradient(
            &theta,
            |theta| model.log_likelihood(theta, batch),
            |theta, out| model.gradient(theta, batch, out),
        );
    }
    let (generator, names) = (&mut Generator::new(1), predictor_names(3));
    let counts = random_batch(1_031, 3, 3, generator);
    let shifted = counts.clone().with_offset(Array1::linspace(0.0, 1.0, 1_031)).unwrap();
    check(LogisticRegression::new(&names), &random_batch(1_031, 3, 2, generator));
    check(PoissonRegression::new(&names), &shifted);
    check(PoissonRegression::new(&names).without_intercept(), &counts);
    check(LinearRegression::new(&names), &shifted);
    check(LinearRegression::new(&names).without_intercept(), &counts);
    check(SoftmaxRegression::new(["a", "b", "c"], &names).unwrap(), &counts);
}

#[test]
fn wrong_shapes_never_panic() {
    let (model, batch) =
        (LogisticRegression::new(["a", "b"]), random_batch(5, 1, 2, &mut Generator::new(1)));
    assert!(
        model.log_likelihood(&[0.0; 3], &batch).is_nan()
            && model.log_likelihood(&[], &batch).is_nan()
    );
    assert!(model.gradient(&[0.0; 3], &batch, &mut [0.0; 3]).unwrap().is_nan());
    assert!(model.log_likelihood_many(Array2::zeros((4, 3)).view(), &batch).is_err());
    assert!(
        LinearRegression::new(["a"])
            .log_likelihood_many(Array2::zeros((4, 1)).view(), &batch)
            .is_err()
    );
    assert_mentions(
        RegressionBatch::new(Array2::zeros((3, 1)), Array1::zeros(2)).unwrap_err(),
        &["must be 3", "is 2"],
    );
    assert_mentions(batch.select([5]).unwrap_err(), &["below 5"]);
}

#[test]
fn softmax_without_predictors_has_the_dirichlet_posterior() {
    let classes = Array1::from_shape_fn(600, |row| [0.0, 0.0, 0.0, 1.0, 1.0, 2.0][row % 6]);
    let data = RegressionBatch::new(Array2::zeros((600, 0)), classes).unwrap();
    let model = SoftmaxRegression::new(["a", "b", "c"], [""; 0]).unwrap();
    let sampler = one_pass(
        RecursiveSampler::builder(model.clone()),
        &spprb::prior::Flat,
        &split(&data, &[120]).unwrap(),
    )
    .unwrap();
    // Flat in the log odds is Dirichlet(0, 0, 0), so the posterior is Dirichlet(300, 200, 100).
    for (interval, share) in model
        .predict(&sampler.draws().unwrap(), &[], 0.95)
        .unwrap()
        .iter()
        .zip([0.5, 1.0 / 3.0, 1.0 / 6.0f64])
    {
        let sd = (share * (1.0 - share) / 601.0).sqrt();
        assert_abs_diff_eq!(interval.mean, share, epsilon = 4.0 * sd / 100.0);
        assert_relative_eq!(interval.upper - interval.lower, 3.92 * sd, max_relative = 0.04);
    }
    assert_mentions(
        model
            .check(&RegressionBatch::new(Array2::zeros((1, 0)), array![3.0]).unwrap())
            .unwrap_err(),
        &["row 1", "0 to 2"],
    );
}

#[test]
fn predictions_match_closed_forms() {
    let normal = normal_draws(&["intercept", "x", "sigma"], 40_000, 1);
    let draws = Draws::new(
        normal.names(),
        &normal.values() * &array![0.3, 0.2, 0.0] + array![1.0, 0.5, 1.2],
    )
    .unwrap();
    // At x = 2, eta is Normal(2, 0.5). A 2.5% quantile of 40,000 draws has an error of 0.013 sd.
    let linear = LinearRegression::new(["x"]).predict(&draws, &[2.0], 0.0, 0.95).unwrap();
    assert_abs_diff_eq!(linear.expected.upper, 2.0 + 1.96 * 0.5, epsilon = 0.026);
    assert_abs_diff_eq!(linear.observed.lower, 2.0 - 1.96 * 1.3, epsilon = 0.026);
    let counts = PoissonRegression::new(["x"]).predict(&draws, &[2.0], 1.0, 0.95).unwrap();
    assert_relative_eq!(counts.expected.mean, 3.125f64.exp(), max_relative = 0.011);
    assert!(
        counts.observed.lower < counts.expected.lower
            && counts.observed.upper > counts.expected.upper
    );
    let fixed = Draws::new(["intercept", "x"], Array2::from_elem((40_000, 2), 4f64.ln())).unwrap();
    let exact = PoissonRegression::new(["x"]).predict(&fixed, &[0.0], 0.0, 0.8).unwrap().observed;
    assert_eq!((exact.lower, exact.upper), (2.0, 7.0));
    let chance = LogisticRegression::new(["x"]).predict(&draws, &[2.0], 0.0, 0.95).unwrap();
    assert_abs_diff_eq!(chance.expected.lower, 1.0 / (1.0 + (-1.02f64).exp()), epsilon = 0.005);
    assert_eq!((chance.observed.lower, chance.observed.upper), (0.0, 1.0));
    assert_mentions(
        LogisticRegression::new(["x"]).predict(&draws, &[2.0], 0.0, 95.0).unwrap_err(),
        &["level", "95"],
    );
    assert_mentions(
        LogisticRegression::new(["z"]).predict(&draws, &[2.0], 0.0, 0.9).unwrap_err(),
        &["\"z\""],
    );
}

#[test]
fn quadrature_is_exact_for_polynomials_and_reaches_the_tails() {
    let eighth_moment =
        GaussHermite::new(5).unwrap().log_expectation(0.0, 2.0, |u| 8.0 * u.abs().ln());
    assert_abs_diff_eq!(eighth_moment, (105.0 * 256f64).ln(), epsilon = 1e-12);
    assert_abs_diff_eq!(
        GaussHermite::new(200).unwrap().log_expectation(0.0, 1.0, |u| 15.0 * u),
        112.5,
        epsilon = 1e-9
    );
    assert!(GaussHermite::new(0).is_err() && GaussHermite::new(201).is_err());
}
