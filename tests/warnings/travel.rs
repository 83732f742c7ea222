//! Posteriors that go where earlier batches were not seen.

use spprb::prior::Flat;
use spprb::proposal::{PolynomialSummary, RegularizedKde};
use spprb::{Checkpoint, Parameters, RecursiveSampler, Warning};

use crate::common::*;
use crate::{standard, unit_prior};

fn hinge(x: f64) -> f64 {
    -50.0 * x.max(0.0).powi(2)
}

fn pull_to(goal: f64) -> impl Fn(&[f64]) -> f64 + Copy {
    move |t| -50.0 * (t[0] - goal).powi(2)
}

/// Batches that fall steeply past `edge`, and show nothing of it at the standard normal's points.
fn hidden_edges(edge: f64) -> Vec<(&'static str, Box<Term>)> {
    let past = move |t: &[f64]| t[0] * edge.signum() - edge.abs();
    vec![
        ("zero", Box::new(move |t| hinge(past(t)))),
        ("constant", Box::new(move |t| hinge(past(t)) - 3.0)),
        ("normal", Box::new(move |t| hinge(past(t)) - 0.1 * t[0] * t[0])),
        ("logistic", Box::new(move |t| hinge(past(t)) - (0.1 * t[0]).exp().ln_1p())),
        ("smooth", Box::new(move |t| -(10.0 * past(t)).exp())),
        ("forbidden", Box::new(move |t| if past(t) > 2.0 { f64::NEG_INFINITY } else { 0.0 })),
    ]
}

#[test]
fn going_past_an_edge_that_a_batch_hid_is_reported() {
    for (edge, goal) in [(5.0, 8.0), (-5.0, -8.0), (11.0, 15.0), (300.0, 400.0)] {
        for (name, batch) in hidden_edges(edge) {
            let mut late = standard(&["x"], PolynomialSummary::new());
            late.update(&batch).unwrap();
            let early = RecursiveSampler::builder(reals(&["x"])).start(&unit_prior(), &batch);
            for mut sampler in [late, early.unwrap()] {
                assert_eq!(sampler.last_report().unwrap().warnings, [], "{name} at {edge}");
                let warnings = sampler.update(&pull_to(goal)).unwrap().warnings;
                assert_right_or(false, &warnings, "TravelledFar", format!("{name} at {edge}"));
            }
        }
    }
}

#[test]
fn staying_short_of_the_edge_or_going_the_other_way_is_quiet() {
    for goal in [2.0, -40.0] {
        let mut sampler = standard(&["x"], PolynomialSummary::new());
        (0..50).for_each(|_| drop(sampler.update(&|t: &[f64]| hinge(t[0] - 5.0)).unwrap()));
        sampler.update(&pull_to(goal)).unwrap();
        assert_moments(&sampler.draws().unwrap(), &[goal / 1.01], &[101f64.powf(-0.5)], 10_000.0);
        assert_eq!(sampler.warnings(), []);
    }
}

#[test]
fn many_edges_on_one_side_do_not_displace_one_on_the_other() {
    let mut sampler = standard(&["x"], PolynomialSummary::new());
    sampler.update(&|t: &[f64]| hinge(-t[0] - 20.0)).unwrap();
    (0..30).for_each(|_| drop(sampler.update(&|t: &[f64]| hinge(t[0] - 5.0)).unwrap()));
    assert_eq!(kinds(&sampler.update(&pull_to(-25.0)).unwrap().warnings), ["TravelledFar"]);
}

#[test]
fn an_edge_is_found_whichever_way_it_lies() {
    for names in [&["a", "b"][..], &["a", "b", "c", "d", "e", "f"]] {
        let each = (names.len() as f64).powf(-0.5);
        let along = move |t: &[f64]| each * (t[1..].iter().sum::<f64>() - t[0]);
        let mut sampler = standard(names, PolynomialSummary::new());
        sampler.update(&move |t: &[f64]| hinge(along(t) - 5.0)).unwrap();
        // A second edge, seen from another frame, must not displace the first.
        sampler.update(&|t: &[f64]| -(t[0] - t[1]).powi(2)).unwrap();
        assert_eq!(sampler.update(&|t: &[f64]| hinge(t[0] - 9.0)).unwrap().warnings, []);
        let report = sampler.update(&move |t: &[f64]| pull_to(6.5)(&[along(t)])).unwrap();
        assert_warns(&report.warnings, "TravelledFar");
    }
}

#[test]
fn an_edge_outlasts_a_checkpoint_and_refining_and_is_then_refined_away() {
    let batches: [&Term; 2] = [&|t: &[f64]| hinge(t[0] - 5.0), &pull_to(8.0)];
    for proposal in [0, 3] {
        let mut sampler = standard(&["x"], every_proposal().remove(proposal));
        sampler.update(batches[0]).unwrap();
        sampler.refine(&unit_prior(), || Ok([Ok::<&Term, _>(batches[0])])).unwrap();
        let mut bytes = Vec::new();
        sampler.checkpoint().write(&mut bytes).unwrap();
        let builder =
            RecursiveSampler::builder(reals(&["x"])).proposal(every_proposal().remove(proposal));
        let mut sampler = builder.resume(Checkpoint::read(&bytes[..]).unwrap()).unwrap();
        // Draws cannot make that jump, and say so.
        let kind = if proposal == 0 { "TravelledFar" } else { "LowEss" };
        assert_warns(&sampler.update(batches[1]).unwrap().warnings, kind);
        sampler.refine(&unit_prior(), || Ok(batches.map(Ok::<&Term, _>))).unwrap();
        assert_moments(
            &sampler.draws().unwrap(),
            &[1300.0 / 201.0],
            &[201f64.powf(-0.5)],
            10_000.0,
        );
        assert_eq!(sampler.warnings(), []);
    }
}

#[test]
fn a_batch_that_pulls_the_posterior_past_its_own_edge_is_right() {
    let mut sampler = standard(&["x"], PolynomialSummary::new());
    sampler.update(&|t: &[f64]| hinge(t[0] - 5.0) + pull_to(8.0)(t)).unwrap();
    assert_moments(&sampler.draws().unwrap(), &[1300.0 / 201.0], &[201f64.powf(-0.5)], 10_000.0);
    assert_eq!(sampler.warnings(), []);
}

/// Small steps keep every stage healthy, and shrinking at the end dilutes their errors.
#[test]
fn draws_that_creep_past_a_hidden_edge_are_reported() {
    let creep = |edge: f64| {
        let mut sampler = standard(&["x"], RegularizedKde::new(0.0).unwrap());
        sampler.update(&move |t: &[f64]| hinge(t[0] - edge)).unwrap();
        (0..14).for_each(|_| drop(sampler.update(&|t: &[f64]| 0.5 * t[0]).unwrap()));
        for precision in [2.0, 6.0, 20.0, 70.0, 200.0] {
            sampler.update(&move |t: &[f64]| -0.5 * precision * (t[0] - 7.0).powi(2)).unwrap();
        }
        kinds(&sampler.warnings())
    };
    assert_eq!(creep(5.0), ["TravelledFar"]);
    assert_eq!(creep(50.0), [""; 0]);
}

/// The log-likelihood of `count` normal values with this mean and this sum of squares about it.
fn normal_sample(count: f64, mean: f64, squares: f64) -> impl Fn(&[f64]) -> f64 + Copy {
    move |t| -count * t[1].ln() - 0.5 * (squares + count * (t[0] - mean).powi(2)) / t[1].powi(2)
}

#[test]
fn a_gross_value_after_many_rows_is_right_or_reported() {
    let mut reported = 0;
    for rows in [300.0, 5e3, 1e5, 1e7f64] {
        for variance_ratio in [1.001, 1.1, 1.5, 3.0, 10.0, 170.0, 1e6f64] {
            let gross = -(rows * (variance_ratio - 1.0)).sqrt();
            let model = Free(Parameters::new().real("mean").positive("sigma"));
            let first = normal_sample(rows, 0.0, rows);
            let mut sampler = RecursiveSampler::builder(model).start(&Flat, &first).unwrap();
            sampler.update(&normal_sample(1.0, gross, 0.0)).unwrap();
            // The mean is Student's t, and the variance inverse gamma.
            let (count, draws) = (rows + 1.0, sampler.draws().unwrap());
            let sigma = ((rows + gross * gross * rows / count) / (count - 3.5)).sqrt();
            let sds = [sigma / count.sqrt(), sigma / (2.0 * count - 8.0).sqrt()];
            let is_right = has_moments(&draws, &[gross / count, sigma], &sds, 2_000.0);
            let case = format!("{rows} rows, {variance_ratio} times the variance");
            // So far out, the bound on the tails can leave a shape that the next fit misses too.
            let is_poor = kinds(draws.warnings()) == ["PoorFit"];
            assert_right_or(is_right || is_poor, draws.warnings(), "TravelledFar", &case);
            assert!(variance_ratio > 1.01 || draws.warnings().is_empty(), "{case}");
            reported += usize::from(!is_right);
        }
    }
    assert!(reported > 0);
}

#[test]
fn a_normal_posterior_stays_exact_and_quiet_however_far_it_goes() {
    for goal in [30.0, 1e3, 1e5] {
        let mut sampler = standard(&["x", "y"], PolynomialSummary::new());
        sampler.update(&|t: &[f64]| -0.5 * t[1] * t[1]).unwrap();
        sampler.update(&move |t: &[f64]| log_normal(2.0 * goal, t[0], 1.0)).unwrap();
        assert_moments(&sampler.draws().unwrap(), &[goal, 0.0], &[0.5f64.sqrt(); 2], 10_000.0);
        assert_eq!(sampler.warnings(), [], "{goal}");
    }
}

#[test]
fn the_warning_tells_the_distance() {
    let mut sampler = standard(&["x"], PolynomialSummary::new());
    sampler.update(&|t: &[f64]| hinge(t[0] - 5.0)).unwrap();
    let warnings = sampler.update(&pull_to(8.0)).unwrap().warnings;
    let [Warning::TravelledFar { distance, estimated_ks, .. }] = warnings[..] else {
        panic!("{warnings:?}")
    };
    assert!((distance - 800.0 / 101.0).abs() < 0.2 && estimated_ks > 0.99, "{warnings:?}");
}

#[test]
fn with_the_papers_proposals_it_tells_a_distance_or_none() {
    let mut sampler = standard(&["x"], RegularizedKde::new(0.0).unwrap());
    let messages = |warnings: Vec<Warning>| {
        let travelled = warnings.iter().filter(|own| matches!(own, Warning::TravelledFar { .. }));
        Vec::from_iter(travelled.map(Warning::to_string)).concat()
    };
    // The draws collapse onto the furthest proposal.
    sampler.update(&|t: &[f64]| hinge(t[0] - 3.5)).unwrap();
    let message = messages(sampler.update(&pull_to(8.0)).unwrap().warnings);
    let mean = sampler.draws().unwrap().values().mean().unwrap();
    let distance: f64 = message.split(' ').find_map(|word| word.parse().ok()).unwrap_or(0.0);
    assert!(mean > 3.0 && (distance - mean).abs() < 0.2, "{mean}: {message}");
}

#[test]
fn the_table_with_a_late_sentinel_is_reported_and_then_refined() {
    use spprb::models::{LinearRegression, RegressionBatch};
    let table = crate::table(include_str!("fixtures/late_sentinel.csv"));
    let batch = |rows: std::ops::Range<usize>| {
        let part = table.slice(spprb::ndarray::s![rows, ..]);
        let lengths = part.slice(spprb::ndarray::s![.., 1..]).to_owned();
        RegressionBatch::new(lengths, part.column(0).to_owned()).unwrap()
    };
    let batches = [batch(0..5_000), batch(5_000..6_000)];
    let builder = RecursiveSampler::builder(LinearRegression::new(["length"]));
    let mut sampler = builder.start(&Flat, &batches[0]).unwrap();
    assert_warns(&sampler.update(&batches[1]).unwrap().warnings, "TravelledFar");
    sampler.refine(&Flat, || Ok(batches.iter().map(Ok))).unwrap();
    // From R's lm.
    let draws = sampler.draws().unwrap().select(["length", "sigma"]).unwrap();
    assert_moments(&draws, &[1.0957, 13.50], &[0.0349, 13.5 / 12_000f64.sqrt()], 2_000.0);
    assert_eq!(draws.warnings(), []);
}
