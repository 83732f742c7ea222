//! The built-in priors against quadrature.

use approx::assert_abs_diff_eq;
use spprb::Parameters;
use spprb::ndarray::array;
use spprb::prior::*;

use crate::common::*;

/// The mass and the mean by the midpoint rule.
fn integrate(prior: &dyn Prior, (from, to): (f64, f64)) -> (f64, f64) {
    let step = (to - from) / 400_000.0;
    let masses = (0..400_000)
        .map(|k| from + step * (f64::from(k) + 0.5))
        .map(|x| (x, step * prior.log_density(&[x]).exp()));
    let (mass, moment) =
        masses.fold((0.0, 0.0), |(mass, moment), (x, own)| (mass + own, moment + x * own));
    (mass, moment / mass)
}

#[test]
fn densities_have_their_stated_mass_mean_and_slope() {
    let infinity = f64::INFINITY;
    let cases: [(&dyn Prior, (f64, f64), f64); 10] = [
        (&Normal::new(1.0, 2.0).unwrap(), (-infinity, infinity), 1.0),
        (
            &Normal::new(0.0, 2.0).unwrap(),
            (0.0, infinity),
            2.0 * (2.0 / std::f64::consts::PI).sqrt(),
        ),
        (&Normal::new(0.0, 1.0).unwrap(), (9.0, infinity), 9.108_523),
        (&StudentT::new(6.0, -1.0, 2.0).unwrap(), (-infinity, infinity), -1.0),
        (&StudentT::new(6.0, 0.0, 1.0).unwrap(), (0.0, infinity), 0.918_559),
        (&LogNormal::new(0.5, 0.4).unwrap(), (0.0, infinity), 0.58f64.exp()),
        (&Gamma::new(3.0, 2.0).unwrap(), (0.0, infinity), 1.5),
        (&InverseGamma::new(6.0, 10.0).unwrap(), (0.0, infinity), 2.0),
        (&Beta::new(2.0, 6.0).unwrap(), (0.0, 1.0), 0.25),
        (&Flat, (-1.0, 4.0), 1.5),
    ];
    for (prior, (lower, upper), mean) in cases {
        let (mass, found) = integrate(prior, (lower.max(-200.0), upper.min(200.0)));
        assert_abs_diff_eq!(
            mass.ln(),
            prior.log_mass(&Parameters::new().bounded("x", lower, upper)).unwrap(),
            epsilon = 1e-5
        );
        assert_abs_diff_eq!(found, mean, epsilon = 1e-4);
        assert_gradient(
            &[0.3, 0.8],
            |theta| prior.log_density(theta),
            |theta, out| prior.gradient(theta, out),
        );
    }
}

#[test]
fn joint_priors_factorise_as_they_should() {
    let normal = MultivariateNormal::new(array![1.0, 2.0], array![[4.0, 1.2], [1.2, 1.0]]).unwrap();
    let chained =
        |t: &[f64]| log_normal(t[0], 1.0, 2.0) + log_normal(t[1], 2.0 + 0.3 * (t[0] - 1.0), 0.8);
    assert_gradient(&[0.5, -0.7], chained, |theta, out| normal.gradient(theta, out));
    let dirichlet = Dirichlet::new([2.0, 6.0]).unwrap();
    assert_abs_diff_eq!(
        dirichlet.log_density(&[0.3, 0.7]),
        Beta::new(2.0, 6.0).unwrap().log_density(&[0.3]),
        epsilon = 1e-12
    );
    assert_gradient(
        &[0.3, 0.7],
        |theta| dirichlet.log_density(theta),
        |theta, out| dirichlet.gradient(theta, out),
    );

    let ordered = Parameters::new().ordered(["a", "b", "c"]);
    let unit = Normal::new(0.0, 1.0).unwrap();
    assert_abs_diff_eq!(
        Independent::new().then(3, unit).log_mass(&ordered).unwrap(),
        -6f64.ln(),
        epsilon = 1e-12
    );
    assert_eq!(Independent::new().then(1, unit).then(2, unit).log_mass(&ordered), None);
}

#[test]
fn invalid_priors_name_the_value() {
    assert_mentions(Normal::new(0.0, -1.0).unwrap_err(), &["sd", "-1"]);
    assert_mentions(Gamma::new(f64::NAN, 1.0).unwrap_err(), &["shape", "NaN"]);
    assert_mentions(
        MultivariateNormal::new(array![0.0, 0.0], array![[1.0, 0.5], [0.0, 1.0]]).unwrap_err(),
        &["symmetric"],
    );
    assert_mentions(
        Dirichlet::new([1.0, 1.0])
            .unwrap()
            .check(&Parameters::new().reals(["a", "b"]))
            .unwrap_err(),
        &["simplex of 2"],
    );
}
