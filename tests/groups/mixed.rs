//! The built-in mixed models' likelihoods.

use approx::assert_abs_diff_eq;
use spprb::models::groups::MixedModel;
use spprb::models::{Family, RegressionBatch, log_sum_exp};
use spprb::ndarray::{Array1, Array2, array, aview1};
use spprb::prior::MultivariateNormal;
use spprb::{Generator, Likelihood, Prior, UnitLikelihood, Warning};

use crate::checks::{
    assert_derivatives, assert_derivatives_within, assert_error, conditional, grid, integral,
    largest_jump, unit_values, warnings,
};
use crate::table::{BINOMIAL, LOGISTIC, Row, Table, dot};

const FAMILIES: [Family; 5] =
    [Family::Linear, LOGISTIC, BINOMIAL, Family::Poisson, Family::NegativeBinomial];

/// Four coefficients, then these sds and correlations, then any parameter of the family.
pub fn theta(family: &Family, covariance: &[f64]) -> Vec<f64> {
    let own = matches!(family, Family::Linear | Family::NegativeBinomial).then_some(1.7);
    [0.3, -0.5, 0.2, 0.1].iter().chain(covariance).copied().chain(own).collect()
}

pub const COVARIANCES: [&[f64]; 4] = [
    &[0.9],
    &[0.9, 0.5, -0.4],
    &[0.6, 0.4, 0.3, 0.3, -0.2, 0.5],
    &[0.5, 0.3, 0.2, 0.3, 0.3, -0.2, 0.1, 0.4, 0.0, -0.3],
];

pub fn simulate(family: &Family, effects: usize, sizes: &[usize]) -> (Table, Vec<f64>) {
    let theta = theta(family, COVARIANCES[effects - 1]);
    let mut table =
        Table::simulate(family.clone(), effects, &theta, sizes.to_vec(), &mut Generator::new(1));
    table
        .groups
        .iter_mut()
        .flatten()
        .for_each(|row| row.offset = 0.1 * row.terms[1] * row.terms[2]);
    (table, theta)
}

#[track_caller]
fn assert_integrals(table: &Table, theta: &[f64], tolerance: f64) {
    let (model, batch) = (table.model(), table.whole());
    for (rows, found) in table.groups.iter().zip(unit_values(&model, theta, &batch)) {
        let conditional = conditional(table, rows, theta);
        let expected = integral(|z| conditional(&[z]));
        let family = &table.family;
        assert!(
            (found - expected).abs() < tolerance,
            "{found} for {expected}: {} rows of {family:?} at {theta:?}",
            rows.len()
        );
    }
    assert_eq!(warnings(&model, theta, &batch), []);
}

#[test]
fn intercepts_match_brute_force_from_an_sd_of_0_to_one_of_20() {
    for family in &FAMILIES {
        let (mut table, _) = simulate(family, 1, &[1, 2, 5, 5, 9, 30, 90, 120, 1, 7, 7]);
        table.groups[8..].iter_mut().flatten().for_each(|row| row.y = 0.0);
        table.groups[10].iter_mut().for_each(|row| row.y = row.trials);
        for sd in [0.0, 1e-9, 0.3, 1.0, 5.0] {
            assert_integrals(&table, &theta(family, &[sd]), 1e-8);
        }
        table.groups.truncate(8);
        assert_integrals(&table, &theta(family, &[20.0]), 1e-7);
    }
}

/// A slope on a column of 2s is an intercept, but takes the rule that checks itself.
#[test]
fn the_bounded_rules_match_the_checked_one_on_random_groups() {
    let mut generator = Generator::new(5);
    for case in 0..120 {
        let family = [LOGISTIC, BINOMIAL, Family::Poisson][case % 3].clone();
        let mut draw = || {
            [
                3.0 * generator.standard_normal(),
                generator.standard_normal(),
                (1.2 * generator.standard_normal()).exp().min(12.0),
            ]
        };
        let (mut truth, theta) = (draw(), draw());
        truth[2] = truth[2].min(2.0);
        let table =
            Table::simulate(family, 1, &truth, [1, 1, 2, 3, 5, 8, 13, 40, 90], &mut generator);
        let doubled = table.model().without_group_intercept().with_slopes(["two"]);
        let twos = table.whole().with_group_slopes(Array2::from_elem((163, 1), 2.0)).unwrap();
        let expected = unit_values(&doubled, &[theta[0], theta[1], theta[2] / 2.0], &twos);
        let found = unit_values(&table.model(), &theta, &table.whole());
        approx::assert_relative_eq!(
            &found[..],
            &expected[..],
            epsilon = 1e-8,
            max_relative = 1e-12
        );
    }
}

#[test]
fn huge_groups_and_huge_counts_match_brute_force() {
    for family in &FAMILIES {
        let mut theta = theta(family, &[0.7]);
        let is_count = matches!(family, Family::Poisson | Family::NegativeBinomial);
        theta[0] = if is_count { 8.0 } else { -1.0 };
        let sizes = if *family == BINOMIAL { vec![1, 2000] } else { vec![1, 4, 10_000] };
        let mut table = Table::simulate(family.clone(), 1, &theta, sizes, &mut Generator::new(2));
        assert_integrals(&table, &theta, 1e-5);
        // With 3e7 counts a gradient's rounding is 1e-5, which differences magnify 500 times.
        assert_derivatives(&table.model(), &theta, &table.whole(), 1e-2);
        // The effect is now 11 sds from 0.
        theta[0] -= 8.0;
        table.groups.pop();
        assert_integrals(&table, &theta, 1e-7);
    }
}

#[test]
fn slopes_match_brute_force() {
    for (effects, side, tolerance) in [(2, 90, 5e-6), (3, 36, 5e-5), (4, 20, 2e-4)] {
        for family in &FAMILIES[1..] {
            let (mut table, theta) =
                simulate(family, effects, if effects == 2 { &[1, 4, 12, 4] } else { &[3] });
            table.groups.iter_mut().skip(3).flatten().for_each(|row| row.y = 0.0);
            for (rows, found) in
                table.groups.iter().zip(unit_values(&table.model(), &theta, &table.whole()))
            {
                let terms = grid(effects, side, conditional(&table, rows, &theta));
                let expected = log_sum_exp(&terms.iter().map(|term| term.1).collect::<Vec<_>>());
                assert!(
                    (found - expected).abs() < tolerance,
                    "{found} for {expected}: {family:?}, {effects} effects"
                );
            }
        }
    }
}

#[test]
fn all_zero_groups_with_wide_slopes_match_brute_force() {
    for family in [LOGISTIC, Family::Poisson] {
        let rows = [-1.0, 0.0, 0.5, 2.0].map(|x| Row::new(0.0, &[x]));
        let (table, theta) =
            (Table { family, effects: 2, groups: vec![rows.into()] }, [0.5, 0.2, 5.0, 1.0, 0.3]);
        let terms: Vec<f64> = grid(2, 300, conditional(&table, &table.groups[0], &theta))
            .iter()
            .map(|term| term.1)
            .collect();
        assert_abs_diff_eq!(
            table.model().log_likelihood(&theta, &table.whole()),
            log_sum_exp(&terms),
            epsilon = 5e-5
        );
        assert_eq!(warnings(&table.model(), &theta, &table.whole()), []);
    }
}

#[test]
fn a_normal_response_matches_the_dense_multivariate_normal() {
    for effects in 1..=4 {
        let (table, theta) = simulate(&Family::Linear, effects, &[1, 2, 3, 6, 40]);
        let (coefficients, factor, sigma) = table.parts(&theta);
        let loadings = |row: &Row| -> Vec<f64> {
            (0..effects)
                .map(|j| factor.iter().zip(&row.terms).map(|(line, x)| line[j] * x).sum())
                .collect()
        };
        for (rows, found) in
            table.groups.iter().zip(unit_values(&table.model(), &theta, &table.whole()))
        {
            let covariance = Array2::from_shape_fn((rows.len(), rows.len()), |(i, j)| {
                dot(&loadings(&rows[i]), &loadings(&rows[j])) + f64::from(i == j) * sigma * sigma
            });
            let law = MultivariateNormal::new(
                rows.iter().map(|row| row.eta(coefficients, &[])).collect(),
                covariance,
            );
            let responses: Vec<f64> = rows.iter().map(|row| row.y).collect();
            assert_abs_diff_eq!(found, law.unwrap().log_density(&responses), epsilon = 1e-10);
        }
    }
}

#[test]
fn derivatives_match_differences() {
    for family in &FAMILIES {
        let (table, _) = simulate(family, 1, &[1, 2, 5, 5, 9, 3, 3, 4, 30, 90, 120]);
        for sd in [0.0, 0.9, 5.0, 16.0] {
            assert_derivatives(&table.model(), &theta(family, &[sd]), &table.whole(), 1e-5);
        }
        let (table, theta) = simulate(family, 2, &[1, 6, 25]);
        assert_derivatives(&table.model(), &theta, &table.whole(), 3e-4);
        // With more effects the rules' tolerance is wide enough to show in differences, wherever
        // one rule gives way to the next. In large groups the first rules agree, and their error,
        // which the manual gives, is multiplied by the root of the information, about 30. A curvature
        // is a difference of two terms the size of the information itself, about 900.
        for (effects, error) in [(3, 5e-5), (4, 2e-4)] {
            let (table, theta) =
                simulate(family, effects, &[if *family == Family::Linear { 3 } else { 900 }]);
            let (tolerance, in_curvature) =
                if *family == Family::Linear { (1e-6, 0.0) } else { (error * 30.0, error * 900.0) };
            assert_derivatives_within(
                &table.model(),
                &theta,
                &table.whole(),
                tolerance,
                in_curvature,
            );
        }
    }
}

#[test]
fn the_likelihood_has_no_jumps() {
    for (family, effects) in
        [(LOGISTIC, 1), (Family::Poisson, 1), (Family::NegativeBinomial, 1), (LOGISTIC, 2)]
    {
        let (mut table, start) = simulate(&family, effects, &[5, 5]);
        table.groups[1].iter_mut().for_each(|row| row.y = 0.0);
        let (model, batch) = (table.model(), table.whole());
        let jump = largest_jump(2000, |t| {
            let mut theta = start.clone();
            (theta[0], theta[4]) = (1.0 - 6.0 * t, 0.2 + 5.0 * t);
            model.log_likelihood(&theta, &batch)
        });
        assert!(jump < 1e-8, "{jump}: {family:?}, {effects} effects");
    }
}

#[test]
fn extreme_parameters_never_give_nan() {
    for (family, effects) in FAMILIES.iter().flat_map(|family| [(family, 1), (family, 2)]) {
        let (table, start) = simulate(family, effects, &[1, 5, 60]);
        let (model, batch) = (table.model(), table.whole());
        let positive = [4, if table.has_own() { start.len() - 1 } else { 4 }];
        let extremes = [1e-130, 1e-8, 30.0, 800.0, 1e8, 1e130];
        let moves = positive.into_iter().flat_map(|index| extremes.map(|x| (index, x)));
        for (index, value) in moves.chain(extremes.into_iter().flat_map(|x| [(0, x), (1, -x)])) {
            let mut theta = start.clone();
            theta[index] = value;
            let (mut gradient, found) =
                (vec![0.0; theta.len()], model.log_likelihood(&theta, &batch));
            model.gradient(&theta, &batch, &mut gradient);
            assert!(found < 0.0, "{found}: {family:?} at {theta:?}");
            assert!(
                found < -1e15 || !gradient.iter().any(|slope| slope.is_nan()),
                "{gradient:?}: {family:?} at {theta:?}"
            );
        }
    }
}

#[test]
fn an_integral_that_never_settles_is_named() {
    let table =
        Table { family: Family::Poisson, effects: 1, groups: vec![vec![Row::new(0.0, &[])]] };
    let found = warnings(&table.model(), &[0.0, 1e4], &table.whole());
    assert!(matches!(found[..], [Warning::IntegralNotConverged { .. }]), "{found:?}");
}

#[test]
fn a_weight_repeats_a_row_within_its_group() {
    for family in &FAMILIES {
        let (table, theta) = simulate(family, 1, &[3, 4]);
        let weighted =
            table.whole().with_weights(array![2.0, 0.0, 1.0, 1.0, 3.0, 1.0, 1.0]).unwrap();
        let repeated = table.whole().select([0, 0, 2, 3, 4, 4, 4, 5, 6]).unwrap();
        let [found, expected] =
            [&weighted, &repeated].map(|batch| table.model().log_likelihood(&theta, batch));
        assert_abs_diff_eq!(found, expected, epsilon = 1e-8);
        assert_derivatives(&table.model(), &theta, &weighted, 1e-5);
    }
}

#[test]
fn a_slope_alone_varies_by_group() {
    for family in &FAMILIES {
        let (table, theta) = simulate(family, 1, &[6]);
        let (rows, model) =
            (&table.groups[0], table.model().without_group_intercept().with_slopes(["x1"]));
        let batch = table
            .whole()
            .with_group_slopes(Array2::from_shape_fn((6, 1), |(row, _)| rows[row].terms[1]))
            .unwrap();
        let density = |row: &Row, z: f64| {
            row.log_density(family, row.eta(&theta[..4], &[0.0, theta[4] * z]), 1.7)
        };
        let expected = integral(|z| rows.iter().map(|row| density(row, z)).sum());
        assert_abs_diff_eq!(model.log_likelihood(&theta, &batch), expected, epsilon = 1e-8);
        assert_derivatives(&model, &theta, &batch, 1e-5);
    }
}

#[test]
fn threads_change_no_bit() {
    let (table, theta) =
        simulate(&LOGISTIC, 1, &(0..700).map(|group| 1 + group % 9).collect::<Vec<_>>());
    let points =
        Array2::from_shape_fn((70, theta.len()), |(row, column)| theta[column] + 0.01 * row as f64);
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| {
            table.model().gradient_many(points.view(), &table.whole()).unwrap().unwrap()
        })
    });
    assert_eq!(one, three);
    let last = points.row(69).to_vec();
    assert_abs_diff_eq!(
        one.0[69],
        unit_values(&table.model(), &last, &table.whole()).iter().sum(),
        epsilon = 1e-6
    );
}

#[test]
fn the_parameters_are_named_and_ordered() {
    let model = MixedModel::new(Family::Linear, ["a", "b"], "g").unwrap().with_slopes(["a", "b"]);
    let names = "intercept a b sd_g_intercept sd_g_a sd_g_b cor_g_intercept_a cor_g_intercept_b cor_g_a_b sigma";
    assert_eq!(model.parameters().names().join(" "), names);
    model.prior(2.0).unwrap().check(&model.parameters()).unwrap();
}

#[test]
fn bad_input_is_named() {
    let model = MixedModel::new(LOGISTIC, ["x"], "herd").unwrap();
    let plain = RegressionBatch::new(Array2::zeros((4, 1)), Array1::ones(4)).unwrap();
    let grouped = plain.clone().grouped_by([5, 5, 2, 2]).unwrap();
    model.check(&grouped).unwrap();
    assert_error(model.check(&plain), "label of herd");
    assert_error(model.check(&plain.clone().grouped_by([5, 2, 5, 5]).unwrap()), "row 3: herd");
    assert_error(plain.clone().grouped_by([1]), "labels");
    assert_error(model.clone().with_slopes(["x"]).check(&grouped), "slope for each group");
    assert_error(model.clone().with_slopes(["a", "b", "c", "d"]).check(&grouped), "from 1 to 4");
    let slopes = aview1(&[0.0, f64::NAN, 0.0, 0.0]).insert_axis(spprb::ndarray::Axis(1)).to_owned();
    assert_error(
        model.clone().with_slopes(["x"]).check(&grouped.clone().with_group_slopes(slopes).unwrap()),
        "row 2: x",
    );
    let classes = crate::textbook::classes;
    assert_error(MixedModel::new(Family::Categorical(classes(2)), ["x"], "g"), "categorical");
    assert_error(MixedModel::new(Family::Ordinal(classes(1)), ["x"], "g"), "at least 2");
    assert!(model.log_likelihood(&[0.0, 0.0, 1.0], &plain).is_nan());
    assert!(model.log_likelihood(&[0.0], &grouped).is_nan());
    for model in
        [model.clone().without_group_intercept(), model.clone().with_slopes(["a", "b", "c", "d"])]
    {
        assert!(model.log_likelihood(&vec![0.1; model.parameters().len()], &grouped).is_nan());
    }
    assert!(model.unit_gradient(&[0.0, 0.0, 1.0], &[1.0, 2.0], &mut [0.0; 3]).is_nan());
}
