//! The species model against the paper's equations, written out directly.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use spprb::models::log_sum_exp;
use spprb::models::species::{Reflectance, Site, SplineBasis};
use spprb::ndarray::{Array1, Array2, Axis};
use spprb::prior::{Independent, InverseGamma, MultivariateNormal, Normal};
use spprb::{BlockStructure, Draws, Generator, Likelihood, Prior};

use crate::common::*;
use crate::support::species::{Landscape, Survey};

/// Sites with so few reflectances that their species stays in doubt; the first 36 are labelled.
fn surveyed() -> (Landscape, Vec<Survey>, Vec<Site>) {
    let mut landscape = Landscape::new(8, 5, 1).unwrap();
    let surveys: Vec<Survey> = (0..50).map(|_| landscape.survey(3).unwrap()).collect();
    let sites = surveys.iter().map(|survey| landscape.reduce(survey).unwrap()).collect();
    (landscape, surveys, sites)
}

/// The log of P(species) P(reflectances | species), for each species.
fn joint(landscape: &Landscape, theta: &[f64], survey: &Survey) -> [f64; 3] {
    let odds = |k: usize| {
        if k == 2 {
            0.0
        } else {
            theta[3 * k]
                + theta[3 * k + 1] * survey.covariates[0]
                + theta[3 * k + 2] * survey.covariates[1]
        }
    };
    [0, 1, 2].map(|k| {
        let measured = survey.reflectances.iter().map(|r| {
            let alive = landscape.basis.evaluate(r.wavelength, r.day).unwrap();
            log_normal(
                r.value,
                alive.iter().map(|(l, g)| g * theta[6 + 25 * k + l]).sum(),
                theta[81].sqrt(),
            )
        });
        odds(k) - log_sum_exp(&[0, 1, 2].map(odds)) + measured.sum::<f64>()
    })
}

#[test]
fn the_papers_model_has_199_parameters_in_66_blocks() {
    let model = Landscape::new(2, 8, 1).unwrap().model;
    let blocks = model.blocks().partition(&model.parameters()).unwrap();
    assert_eq!((model.parameters().len(), blocks.len()), (199, 66));
    assert_eq!(
        [&blocks[0][..], &blocks[1], &blocks[65]],
        [&[0, 1, 2, 3, 4, 5][..], &[6, 70, 134], &[198]]
    );
}

#[test]
fn the_likelihood_sums_species_out_only_where_unlabelled() {
    let (landscape, surveys, sites) = surveyed();
    let (model, generator) = (landscape.model, &mut Generator::new(2));
    let points = Array2::from_shape_vec(
        (40, 82),
        (0..40).flat_map(|_| model.prior().draw(generator)).collect(),
    )
    .unwrap();
    for (theta, found) in
        points.rows().into_iter().zip(model.log_likelihood_many(points.view(), &sites).unwrap())
    {
        let site = |survey: &Survey| {
            let joint = joint(&landscape, &theta.to_vec(), survey);
            survey.species.map_or(log_sum_exp(&joint), |k| joint[k])
        };
        assert_relative_eq!(found, surveys.iter().map(site).sum::<f64>(), max_relative = 1e-11);
    }
    assert_gradient(
        &landscape.truth,
        |theta| model.log_likelihood(theta, &sites),
        |theta, out| model.gradient(theta, &sites, out),
    );
}

#[test]
fn the_block_cache_matches_full_evaluation() {
    let (landscape, _, sites) = surveyed();
    let (model, mut theta, generator) = (landscape.model, landscape.truth, &mut Generator::new(3));
    let mut cache = model.block_cache(&theta, &sites).unwrap();
    let mut blocks = model.blocks().partition(&model.parameters()).unwrap();
    blocks.push(vec![1, 7, 8, 81]);
    for (step, block) in blocks.iter().cycle().take(300).enumerate() {
        let mut proposed = theta.clone();
        block
            .iter()
            .for_each(|&index| proposed[index] *= (0.1 * generator.standard_normal()).exp());
        assert_relative_eq!(
            cache.propose(&proposed, block),
            model.log_likelihood(&proposed, &sites),
            max_relative = 1e-11
        );
        if step % 3 > 0 {
            cache.accept();
            theta = proposed;
        }
    }
}

#[test]
fn the_prior_correlates_species_for_the_same_basis_function() {
    let (landscape, ..) = surveyed();
    let covariance = Array2::from_shape_fn((75, 75), |(i, j)| {
        if i == j { 1.0 } else { 0.9 * f64::from(i % 25 == j % 25) }
    });
    let spelled_out = Independent::new()
        .then(6, Normal::new(0.0, 1.5).unwrap())
        .then(75, MultivariateNormal::new(Array1::zeros(75), covariance).unwrap())
        .then(1, InverseGamma::new(2.0, 0.1).unwrap());
    let prior = landscape.model.prior();
    assert_gradient(
        &landscape.truth,
        |theta| spelled_out.log_density(theta),
        |theta, out| prior.gradient(theta, out),
    );
    let generator = &mut Generator::new(1);
    let product = |theta: Vec<f64>| theta[6] * theta[31] / 20_000.0;
    assert_abs_diff_eq!(
        (0..20_000).map(|_| product(prior.draw(generator))).sum::<f64>(),
        0.9,
        epsilon = 4.0 * (1.81f64 / 20_000.0).sqrt()
    );
}

#[test]
fn predicted_species_follow_bayes_rule() {
    let (landscape, surveys, sites) = surveyed();
    let draws = Draws::new(
        landscape.model.parameters().names(),
        Array1::from(landscape.truth.clone()).insert_axis(Axis(0)),
    )
    .unwrap();
    for (survey, site) in surveys.iter().zip(&sites) {
        let joint = joint(&landscape, &landscape.truth, survey);
        for (interval, own) in landscape.model.predict(&draws, site, 0.9).unwrap().iter().zip(joint)
        {
            assert_abs_diff_eq!(interval.mean, (own - log_sum_exp(&joint)).exp(), epsilon = 1e-9);
        }
    }
}

#[test]
fn the_simulator_draws_from_the_model() {
    let (landscape, ..) = surveyed();
    let (model, generator, covariates) = (landscape.model, &mut Generator::new(4), [0.2, -0.1]);
    // Under the model the score has mean zero.
    let scores = (0..4_000).flat_map(|_| {
        let (species, reflectances) =
            model.simulate(&landscape.truth, &covariates, 4, generator).unwrap();
        let mut score = vec![0.0; 82];
        model.gradient(
            &landscape.truth,
            &[model.site(&covariates, Some(species), reflectances).unwrap()],
            &mut score,
        );
        score
    });
    let scores = Array2::from_shape_vec((4_000, 82), scores.collect()).unwrap();
    let errors =
        scores.mean_axis(Axis(0)).unwrap() / scores.std_axis(Axis(0), 1.0) * 4_000f64.sqrt();
    assert!(errors.iter().all(|error| error.abs() < 4.0), "{errors}");
}

#[test]
fn splines_reproduce_a_plane_and_bad_sites_are_named() {
    let basis = SplineBasis::new(6, 9).unwrap();
    for (wavelength, day) in [(0.0, 1.0), (0.37, 0.62), (1.0, 0.0)] {
        // A uniform cubic spline's coefficient sits one knot before its index.
        let plane = |l: usize| ((l / 9) as f64 - 1.0) / 3.0 + 2.0 * ((l % 9) as f64 - 1.0) / 6.0;
        let found: f64 =
            basis.evaluate(wavelength, day).unwrap().iter().map(|&(l, g)| g * plane(l)).sum();
        assert_abs_diff_eq!(found, wavelength + 2.0 * day, epsilon = 1e-12);
    }
    let model = surveyed().0.model;
    assert_mentions(
        model.site(&[0.0, 0.0], None, [Reflectance::new(0.5, 200.0, 0.1)]).unwrap_err(),
        &["row 1", "day", "200"],
    );
    assert_mentions(
        model.site(&[0.0, 0.0], Some(3), []).unwrap_err(),
        &["species", "0 to 2", "is 3"],
    );
    assert_mentions(model.site(&[0.0], None, []).unwrap_err(), &["covariates"]);
}
