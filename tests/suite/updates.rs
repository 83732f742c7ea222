//! The stage loop: blocks, observers, evaluation counts and constant memory.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering};

use spprb::proposal::{Multinomial, RegularizedKde};
use spprb::{Blocks, Draws, Error, Parameters, RecursiveSampler, StageReport};

use crate::common::*;
use crate::conjugate::unit_prior;
use crate::support::designs::{LogisticDesign, split};

#[test]
fn blocks_that_are_no_partition_are_named() {
    let cases = [
        (Blocks::by_index([vec![0], vec![2]]), "b is in no block"),
        (Blocks::by_index([vec![0, 1], vec![1, 2]]), "b is in block 1 and in block 2"),
        (Blocks::by_index([vec![0, 1, 2], vec![]]), "block 2 is empty"),
        (Blocks::by_index([vec![0, 1, 2, 3]]), "index 3"),
        (Blocks::by_name([["a", "b", "z"]]), "\"z\" is none of a, b, c"),
    ];
    for (blocks, problem) in cases {
        let error = RecursiveSampler::builder(reals(&["a", "b", "c"]))
            .blocks(blocks)
            .start(&unit_prior(), &nothing)
            .unwrap_err();
        assert!(matches!(error, Error::InvalidBlocks { .. }));
        assert_mentions(error, &[problem]);
    }
}

#[test]
fn resampling_refuses_blocks_at_the_start() {
    let (builder, draws) = (
        RecursiveSampler::builder(reals(&["a", "b"])).blocks(Blocks::one_at_a_time()),
        normal_draws(&["a", "b"], 100, 1),
    );
    let errors = [
        builder
            .clone()
            .proposal(Multinomial)
            .draws(400)
            .start(&unit_prior(), &nothing)
            .unwrap_err(),
        builder.proposal(RegularizedKde::new(1.0).unwrap()).start_from_draws(&draws).unwrap_err(),
    ];
    assert!(errors.iter().all(|error| matches!(error, Error::BlocksUnsupported { proposal, .. } if proposal == "multinomial")));
}

#[test]
fn blocks_may_cut_through_a_simplex() {
    let model = Free(Parameters::new().simplex(["a", "b", "c"]));
    let builder = RecursiveSampler::builder(model)
        .proposal(RegularizedKde::new(0.0).unwrap())
        .blocks(Blocks::one_at_a_time());
    let mut sampler =
        builder.start(&spprb::prior::Dirichlet::new([200.0; 3]).unwrap(), &nothing).unwrap();
    let report = sampler.update(&|t: &[f64]| 20.0 * t[2].ln()).unwrap();
    let means = [200.0 / 620.0, 200.0 / 620.0, 220.0 / 620.0];
    assert_moments(
        &sampler.draws().unwrap(),
        &means,
        &means.map(|p: f64| (p * (1.0 - p) / 621.0).sqrt()),
        report.ess.unwrap() / 3.0,
    );
}

#[test]
fn resampling_evaluates_each_distinct_point_once() {
    static CALLS: AtomicU64 = AtomicU64::new(0);
    let few = Draws::new(
        ["x"],
        spprb::ndarray::Array2::from_shape_fn((1_000, 1), |(row, _)| (row % 7) as f64),
    )
    .unwrap();
    let mut sampler = RecursiveSampler::builder(reals(&["x"]))
        .proposal(Multinomial)
        .start_from_draws(&few)
        .unwrap();
    let report = sampler
        .update(&|t: &[f64]| CALLS.fetch_add(1, Ordering::Relaxed) as f64 * 0.0 - 0.1 * t[0])
        .unwrap();
    assert_eq!(
        (CALLS.load(Ordering::Relaxed), report.evaluations, report.distinct),
        (7, 7, Some(7))
    );
}

#[test]
fn an_observer_stops_a_run_that_can_then_go_on() {
    let design = LogisticDesign::simulate(2, 300, 1).unwrap();
    let batches = split(&design.data, &[50]).unwrap();
    let mut stopped =
        RecursiveSampler::builder(design.model).start(&unit_prior(), &batches[0]).unwrap();
    let mut unbroken = stopped.clone();
    let mut rest = batches[1..].iter().map(Ok);
    let mut until_third = |report: &StageReport| {
        if report.stage == 3 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    stopped.run(&mut rest, &mut until_third).unwrap();
    assert_eq!((stopped.batches(), rest.len()), (3, 3));
    // Looking at the draws on the way changes nothing either.
    stopped.draws().unwrap();
    stopped.run(rest, &mut ()).unwrap();
    unbroken.run(batches[1..].iter().map(Ok), &mut ()).unwrap();
    assert_eq!(stopped.draws().unwrap(), unbroken.draws().unwrap());
}

#[test]
fn the_state_does_not_grow_with_the_stream() {
    let design = LogisticDesign::simulate(3, 1_500, 1).unwrap();
    let batches = split(&design.data, &[1_000, 1]).unwrap();
    for proposal in every_proposal() {
        let builder =
            RecursiveSampler::builder(design.model.clone()).proposal(proposal).draws(1_000);
        let mut sampler = builder.start(&unit_prior(), &batches[0]).unwrap();
        let mut sizes = Vec::new();
        for batch in &batches[1..] {
            sampler.update(batch).unwrap();
            sizes.push(crate::checkpoints::bytes(&sampler.checkpoint()).len());
        }
        // Room for counters, and for one warning of each kind.
        let (early, late) = sizes.split_at(50);
        assert!(
            *late.iter().max().unwrap() < early.iter().max().unwrap() + 200,
            "{}",
            sampler.proposal().name()
        );
    }
}
