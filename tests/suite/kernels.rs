//! The paper's proposals on their own.

use approx::assert_abs_diff_eq;
use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Side};
use spprb::ndarray::{Array1, Array2, Axis, array};
use spprb::proposal::{Bandwidth, DiagonalKde, PolynomialSummary, RegularizedKde};
use spprb::{Draws, Error, Generator, Proposal, Warning};

use crate::common::*;

/// Skewed and correlated, so that a kernel cannot be right by being normal.
fn skewed(count: usize) -> Draws {
    let mut values = normal_draws(&["a", "b", "c"], count, 1).values().to_owned();
    for mut row in values.rows_mut() {
        let (a, b, c) = (row[0], row[1], row[2]);
        row.assign(&array![(0.5 * a).exp(), 3.0 * a + b + 10.0, c - 0.5 * b]);
    }
    Draws::new(["a", "b", "c"], values).unwrap()
}

fn moments(values: &Array2<f64>) -> (Array1<f64>, Array2<f64>) {
    let mean = values.mean_axis(Axis(0)).unwrap();
    let centred = values - &mean;
    (mean, centred.t().dot(&centred) / (values.nrows() as f64 - 1.0))
}

/// A matrix that is neither diagonal nor symmetric, and suits `skewed`.
fn lambda_matrix() -> Array2<f64> {
    array![[0.5, 0.02, 0.0], [0.3, 0.5, 0.1], [0.0, -0.03, 0.7]]
}

#[test]
fn regularizing_keeps_the_first_two_moments() {
    let (draws, count) = (skewed(5_000), 400_000);
    let (mean, covariance) = moments(&draws.values().to_owned());
    let sds = covariance.diag().sqrt();
    let scalars = [0.0, 0.5, 0.95, 1.0].map(|lambda| RegularizedKde::new(lambda).unwrap());
    for proposal in
        scalars.into_iter().chain([RegularizedKde::with_matrix(lambda_matrix()).unwrap()])
    {
        let (fitted, generator) = (proposal.fit(&draws).unwrap(), &mut Generator::new(2));
        let mut singly = Array2::zeros((count, 3));
        singly
            .rows_mut()
            .into_iter()
            .for_each(|mut row| fitted.draw(generator, row.as_slice_mut().unwrap()));
        for fresh in [singly, fitted.draw_many(generator, count)] {
            let (found_mean, found_covariance) = moments(&fresh);
            // Four standard errors; the skewed column's variance has kurtosis 9.
            let error = 4.0 / (count as f64).sqrt();
            assert_abs_diff_eq!((found_mean - &mean) / &sds, Array1::zeros(3), epsilon = error);
            let relative =
                (found_covariance - &covariance) / &sds / sds.view().insert_axis(Axis(1));
            assert_abs_diff_eq!(relative, Array2::zeros((3, 3)), epsilon = error * 8f64.sqrt());
        }
    }
}

#[test]
fn a_diagonal_kde_adds_its_bandwidths_to_the_variance() {
    let draws = skewed(5_000);
    let fresh = DiagonalKde::fixed([0.5, 2.0, 1.0])
        .unwrap()
        .fit(&draws)
        .unwrap()
        .draw_many(&mut Generator::new(1), 400_000);
    let added = moments(&fresh).1 - moments(&draws.values().to_owned()).1;
    assert_abs_diff_eq!(
        added,
        Array2::from_diag(&array![0.25, 4.0, 1.0]),
        epsilon = 4.0 * 14.0 * (2.0f64 / 400_000.0).sqrt()
    );
}

#[test]
fn invalid_kernels_are_refused() {
    for lambda in [-0.1, 1.1, f64::NAN] {
        assert_mentions(RegularizedKde::new(lambda).unwrap_err(), &["lambda", &lambda.to_string()]);
    }
    assert!(RegularizedKde::with_matrix(Array2::zeros((2, 3))).is_err());
    // Each entry is below one, but the correlations make S - L S L' indefinite.
    let fit = |lambda: Array2<f64>| {
        RegularizedKde::with_matrix(lambda).unwrap().fit(&skewed(500)).err().unwrap()
    };
    assert_mentions(fit(Array2::from_diag(&array![0.95, 0.0, 0.5])), &["positive semi-definite"]);
    assert_mentions(fit(Array2::eye(2)), &["must be 3", "is 2"]);
    assert_mentions(
        DiagonalKde::fixed([1.0, 1.0]).unwrap().fit(&skewed(50)).err().unwrap(),
        &["1 or 3"],
    );
    assert_mentions("silverman".parse::<Bandwidth>().unwrap_err(), &["silverman", "SJ-dpi"]);
    assert!(PolynomialSummary::with_degree(1).is_err());
}

/// The density of coordinate `free` given the others, straight from the mixture's joint density. The
/// coordinate `summed` is integrated out on a grid, for a block of two.
fn brute_force(
    centres: &Array2<f64>,
    kernel: &Array2<f64>,
    point: [f64; 3],
    free: usize,
    summed: Option<usize>,
) -> impl Fn(f64) -> f64 {
    let precision = Mat::from_fn(3, 3, |i, j| kernel[[i, j]]).llt(Side::Lower).unwrap().inverse();
    let joint = |x: [f64; 3]| -> f64 {
        let form = |centre: spprb::ndarray::ArrayView1<f64>| {
            (0..9)
                .map(|k| {
                    (x[k / 3] - centre[k / 3])
                        * precision[(k / 3, k % 3)]
                        * (x[k % 3] - centre[k % 3])
                })
                .sum::<f64>()
        };
        centres.rows().into_iter().map(|centre| (-0.5 * form(centre)).exp()).sum()
    };
    let place = |step: usize| -10.0 + 0.02 * step as f64;
    let marginal = |step: usize| {
        let others = if summed.is_some() { 0..400 } else { 0..1 };
        let with_other = |other: usize| {
            std::array::from_fn(|i| {
                if i == free {
                    place(step)
                } else if Some(i) == summed {
                    place(5 * other)
                } else {
                    point[i]
                }
            })
        };
        others.map(|other| joint(with_other(other))).sum::<f64>().ln()
    };
    let table: Vec<f64> = (0..=2_000).map(marginal).collect();
    move |x| table[((x + 10.0) / 0.02).round() as usize]
}

#[test]
fn conditionals_match_brute_force() {
    let draws = skewed(12);
    let (mean, covariance) = moments(&draws.values().to_owned());
    let shrunk = |lambda: Array2<f64>| {
        (
            (&draws.values() - &mean).dot(&lambda.t()) + &mean,
            &covariance - lambda.dot(&covariance).dot(&lambda.t()),
        )
    };
    let cases: [(Box<dyn Proposal>, _); 4] = [
        (Box::new(RegularizedKde::new(0.0).unwrap()), shrunk(Array2::zeros((3, 3)))),
        (Box::new(RegularizedKde::new(0.9).unwrap()), shrunk(Array2::eye(3) * 0.9)),
        (Box::new(RegularizedKde::with_matrix(lambda_matrix()).unwrap()), shrunk(lambda_matrix())),
        (
            Box::new(DiagonalKde::fixed([0.3, 1.0, 0.4]).unwrap()),
            (draws.values().to_owned(), Array2::from_diag(&array![0.09, 1.0, 0.16])),
        ),
    ];
    for (proposal, (centres, kernel)) in cases {
        let (fitted, generator) = (proposal.fit(&draws).unwrap(), &mut Generator::new(3));
        let mut conditional = fitted.conditional(&[vec![2, 0], vec![1]], &[0.5, 7.0, 1.0]).unwrap();
        // The weights are updated, not recomputed, so move about first.
        for _ in 0..200 {
            for (block, size) in [(0, 2), (1, 1)] {
                let values = &mut [0.0; 2][..size];
                conditional.draw(block, generator, values);
                conditional.accept(block, values);
            }
        }
        conditional.accept(0, &[-0.3, 1.2]);
        conditional.accept(1, &[11.0]);
        for (block, size, place, free, summed) in
            [(1, 1, 0, 1, None), (0, 2, 0, 2, Some(0)), (0, 2, 1, 0, Some(2))]
        {
            let sample = Array2::from_shape_simple_fn((100_000, 1), || {
                let values = &mut [0.0; 2][..size];
                conditional.draw(block, generator, values);
                values[place]
            });
            let density = brute_force(&centres, &kernel, [1.2, 11.0, -0.3], free, summed);
            let ks =
                ks_from_density(&Draws::new(["x"], sample).unwrap(), "x", (-10.0, 30.0), density);
            assert!(ks < ks_limit(100_000.0), "{}, coordinate {free}: KS {ks}", proposal.name());
        }
    }
}

#[test]
fn ties_give_a_fallback_or_an_error_that_names_the_parameter() {
    let table = |tied: fn(usize) -> f64| {
        Draws::new(
            ["free", "tied"],
            Array2::from_shape_fn((100, 2), |(i, j)| if j == 0 { i as f64 } else { tied(i) }),
        )
        .unwrap()
    };
    for selector in [Bandwidth::Nrd0, Bandwidth::Nrd, Bandwidth::SjSte, Bandwidth::SjDpi] {
        let warnings = DiagonalKde::new(selector)
            .fit(&table(|i| if i < 10 { i as f64 } else { 1.5 }))
            .unwrap()
            .warnings();
        assert!(
            matches!(&warnings[..], [Warning::BandwidthFallback { parameter, bandwidth, .. }] if parameter == "tied" && *bandwidth > 0.0)
        );
    }
    for selector in [Bandwidth::Nrd0, Bandwidth::Ucv, Bandwidth::Bcv, Bandwidth::SjSte] {
        let error = DiagonalKde::new(selector).fit(&table(|_| 3.25)).err().unwrap();
        assert!(
            matches!(error, Error::DegenerateDraws { parameters, .. } if parameters == ["tied"])
        );
    }
}

#[test]
fn selectors_approach_the_optimum_for_normal_data_despite_an_outlier() {
    let mut sample = normal_draws(&["x"], 50_000, 1).column("x").unwrap().to_vec();
    let optimum = 1.059 * 50_000f64.powf(-0.2);
    for selector in [Bandwidth::Nrd, Bandwidth::Bcv, Bandwidth::SjSte, Bandwidth::SjDpi] {
        approx::assert_relative_eq!(
            selector.select(&sample).unwrap(),
            optimum,
            max_relative = 0.08
        );
    }
    sample[0] = 1e9;
    approx::assert_relative_eq!(
        Bandwidth::SjSte.select(&sample).unwrap(),
        optimum,
        max_relative = 0.08
    );
}

proptest::proptest! {
    #![proptest_config(property_config(200))]

    #[test]
    fn no_sample_makes_a_function_of_draws_panic(values in proptest::collection::vec(proptest::prop_oneof![proptest::num::f64::ANY, -2.0..2.0, proptest::strategy::Just(1.0)], 0..40)) {
        let draws = Draws::new(["x"], Array2::from_shape_vec((values.len(), 1), values.clone()).unwrap()).unwrap();
        for selector in [Bandwidth::Nrd0, Bandwidth::Ucv, Bandwidth::Bcv, Bandwidth::SjSte, Bandwidth::SjDpi] {
            proptest::prop_assert!(selector.select(&values).is_none_or(|bandwidth| bandwidth > 0.0 && bandwidth.is_finite()));
        }
        proptest::prop_assert_eq!(draws.summary().to_string().lines().count(), 2);
        proptest::prop_assert!(spprb::diagnostics::ParetoSmoothed::new(&values).map_or(true, |smoothed| !smoothed.k().is_nan()));
        for fitted in every_proposal().iter().filter_map(|proposal| proposal.fit(&draws).ok()) {
            proptest::prop_assert_eq!(fitted.draw_many(&mut Generator::new(1), 3).dim(), (3, 1));
        }
    }
}
