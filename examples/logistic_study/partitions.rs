//! The partition diagnostic: different paths through the data must end in the same place.

use spprb::diagnostics::{PartitionCheck, PartitionReport};
use spprb::ndarray::ArrayView1;
use spprb::plot::{Figure, Panel};
use spprb::prior::Normal;
use spprb::proposal::RegularizedKde;
use spprb::{Draws, RecursiveSampler, Result};

use crate::support::all_at_once::{self, Run};
use crate::support::designs::{LogisticDesign, PAPER_BATCHES};
use crate::support::study::{Study, progress, quantile};

/// Five partitions with lambda = 0. `visit` sees the draws after every stage of each.
fn check(
    design: &LogisticDesign,
    draws: usize,
    mut visit: impl FnMut(Draws),
) -> Result<PartitionReport> {
    PartitionCheck::new(PAPER_BATCHES).run(|batches, seed| {
        let batch = |stage: usize| design.data.select(batches[stage].iter().copied());
        let builder =
            RecursiveSampler::builder(design.model.clone()).proposal(RegularizedKde::new(0.0)?);
        let mut sampler =
            builder.draws(draws).seed(seed).start(&Normal::new(0.0, 1.0)?, &batch(0)?)?;
        visit(sampler.draws()?);
        for stage in 1..batches.len() {
            sampler.update(&batch(stage)?)?;
            visit(sampler.draws()?);
        }
        sampler.draws()
    })
}

/// Each coefficient's posterior at every stage of five partitions.
pub fn pathways(study: &Study) -> Result<()> {
    let (design, draws) =
        (LogisticDesign::simulate(6, 380, study.seed)?, study.size(10_000, 2_000));
    let reference = all_at_once::regression(
        &design.model,
        &design.data,
        1.0,
        Run { warm_up: 1_000, draws, seed: 1 },
    )?;
    let mut stages = Vec::new();
    let report = check(&design, draws, |draws| stages.push(draws))?;
    println!("five partitions with lambda 0: {:?}", report.verdict);
    let mut figure = Figure::new("Five partitions with lambda 0; stage 13 is the all-at-once fit")
        .columns(2)
        .panel_size(640, 260);
    for (index, name) in reference.names().iter().enumerate() {
        let mut panel = Panel::new(name).axes("stage", "");
        for (number, path) in (1..).zip(stages.chunks(PAPER_BATCHES.len())) {
            let samples = (1..).zip(path).map(|(stage, draws)| {
                (f64::from(stage), draws.values().index_axis_move(spprb::ndarray::Axis(1), index))
            });
            panel = panel.boxes(&format!("partition {number}"), samples);
        }
        figure = figure.panel(
            panel
                .boxes("all at once", [(13.0, reference.column(name)?)])
                .scatter("true value", [(13.0, design.truth[index])]),
        );
    }
    study.figure("logistic_partitions.svg", &figure)
}

/// How well five partitions agree, against the number of coefficients and of draws.
pub fn agreement(study: &Study) -> Result<()> {
    let sizes: &[usize] = study.size(&[6, 9, 12, 15, 18], &[6, 18]);
    let counts: &[usize] = study.size(&[1_000, 3_000, 10_000, 30_000], &[2_000, 4_000]);
    let bar = progress("partition checks", sizes.len() * counts.len());
    let mut panel = Panel::new("")
        .axes("coefficients", "mean KS between two fits")
        .categories(sizes.iter().map(usize::to_string));
    let mut rows = Vec::new();
    for &draws in counts {
        let mut samples = Vec::new();
        for (place, &size) in sizes.iter().enumerate() {
            match check(&LogisticDesign::simulate(size, 380, study.seed)?, draws, drop) {
                Ok(report) => {
                    let distances: Vec<f64> =
                        report.pairs.iter().map(|pair| pair.mean_ks).collect();
                    rows.extend(
                        distances
                            .iter()
                            .map(|ks| format!("{size},{draws},{ks:.5},{:?}", report.verdict)),
                    );
                    bar.suspend(|| {
                        println!(
                            "P = {size:2}, M = {draws:5}: median {:.3}, {:?}",
                            quantile(distances.clone(), 0.5),
                            report.verdict
                        )
                    });
                    samples.push((place as f64, distances));
                }
                // Too few draws can leave a stage without a covariance, which is a finding too.
                Err(error @ spprb::Error::DegenerateDraws { .. }) => {
                    bar.suspend(|| println!("P = {size:2}, M = {draws:5}: {error}"))
                }
                Err(error) => return Err(error),
            }
            bar.inc(1);
        }
        panel = panel.boxes(
            &format!("M = {draws}"),
            samples.iter().map(|(x, distances)| (*x, ArrayView1::from(distances))),
        );
    }
    drop(bar);
    study.table("logistic_agreement.csv", "parameters,draws,mean_ks,verdict", &rows)?;
    study.figure(
        "logistic_agreement.svg",
        &Figure::new("Agreement of five partitions, lambda 0").panel_size(640, 380).panel(panel),
    )
}
