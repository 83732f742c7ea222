//! The paper's species distribution study: 199 parameters, a 24 x 24 grid, 15 stages.

mod figures;
mod gibbs;
mod large;
#[path = "../support/mod.rs"]
mod support;

use std::time::Instant;

use clap::Parser;
use rayon::prelude::*;
use spprb::diagnostics::{PartitionCheck, ks_by_parameter, mean_ks};
use spprb::models::species::{Site, SpeciesModel};
use spprb::proposal::{Bandwidth, DiagonalKde, PolynomialSummary, RegularizedKde};
use spprb::{Draws, Proposal, RecursiveSampler, Result};
use support::species::{Landscape, PAPER_STAGES, Survey};
use support::study::{Study, progress, require};

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    study: Study,
    /// Instead, stream 20 million reflectances through the default proposal
    #[arg(long)]
    large: bool,
}

const REFLECTANCES: usize = 60;
/// The stages whose draws are kept and compared.
const SHOWN: [usize; 4] = [1, 2, 7, 15];

/// One method's draws at the shown stages.
struct Fit {
    label: String,
    stages: Vec<Draws>,
    /// The time of the first stage, and of all the others.
    seconds: [f64; 2],
}

fn fit(
    label: &str,
    model: SpeciesModel,
    proposal: impl Proposal,
    batches: &[Vec<Site>],
    draws: usize,
    seed: u64,
) -> Result<Fit> {
    let (bar, began) = (progress(label, batches.len()), Instant::now());
    let builder = RecursiveSampler::builder(model)
        .proposal(proposal)
        .blocks(model.blocks())
        .draws(draws)
        .seed(seed);
    let mut sampler = builder.start(&model.prior(), &batches[0])?;
    let mut stages = vec![sampler.draws()?];
    let first = began.elapsed().as_secs_f64();
    for (stage, batch) in (2..).zip(&batches[1..]) {
        bar.inc(1);
        sampler.update(batch)?;
        if SHOWN.contains(&stage) {
            stages.push(sampler.draws()?);
        }
    }
    Ok(Fit {
        label: label.to_owned(),
        stages,
        seconds: [first, began.elapsed().as_secs_f64() - first],
    })
}

fn main() -> Result<()> {
    let Flags { study, large } = Flags::parse();
    if large {
        return large::run(&study);
    }
    let mut landscape = Landscape::new(24, 8, study.seed)?;
    let surveys: Vec<Survey> =
        (0..24 * 24).map(|_| landscape.survey(REFLECTANCES)).collect::<Result<_>>()?;
    let sites: Vec<Site> =
        surveys.iter().map(|survey| landscape.reduce(survey)).collect::<Result<_>>()?;
    let sites_after = |stage: usize| PAPER_STAGES[..stage].iter().sum::<usize>();
    let batches: Vec<Vec<Site>> =
        (0..15).map(|stage| sites[sites_after(stage)..sites_after(stage + 1)].to_vec()).collect();

    let count = study.size(20_000, 2_000);
    let bar = progress("all-at-once references", SHOWN.len() * count);
    let reference = |&stage: &usize| {
        gibbs::reference(&landscape, &surveys[..sites_after(stage)], count, || bar.inc(1))
    };
    let references: Vec<Draws> = SHOWN.par_iter().map(reference).collect::<Result<_>>()?;
    drop(bar);

    let (model, draws) = (landscape.model, study.size(10_000, 600));
    let fits = [
        fit("default", model, PolynomialSummary::new(), &batches, 10_000, 1)?,
        fit("lambda 0", model, RegularizedKde::new(0.0)?, &batches, draws, 1)?,
        fit("KDE nrd0", model, DiagonalKde::new(Bandwidth::Nrd0), &batches, draws, 1)?,
    ];
    report(&study, &fits, &references)?;
    study.figure("species_contours.svg", &figures::contours(&fits, &references)?)?;
    study.figure("species_ks.svg", &figures::grouped_ks(&fits, &references)?)?;

    // The labelled sites stay in the first stage, which they identify.
    let mut paths = Vec::new();
    for label in ["default", "lambda 0"] {
        let check =
            PartitionCheck::new(PAPER_STAGES[1..].to_vec()).partitions(2).run(|later, seed| {
                let pick = |indices: &Vec<usize>| {
                    indices.iter().map(|index| sites[PAPER_STAGES[0] + index].clone()).collect()
                };
                let batches: Vec<Vec<Site>> =
                    std::iter::once(batches[0].clone()).chain(later.iter().map(pick)).collect();
                let proposal: Box<dyn Proposal> = if label == "default" {
                    Box::new(PolynomialSummary::new())
                } else {
                    Box::new(RegularizedKde::new(0.0)?)
                };
                paths.push(fit(
                    &format!("{label}, partition {}", paths.len() % 2 + 1),
                    model,
                    proposal,
                    &batches,
                    draws,
                    seed,
                )?);
                Ok(paths[paths.len() - 1].stages[SHOWN.len() - 1].clone())
            })?;
        println!(
            "two partitions, {label}: mean KS {:.3}, {:?}",
            check.pairs[0].mean_ks, check.verdict
        );
    }
    study.figure("species_partitions.svg", &figures::partitions(&paths, &references)?)?;
    let last = SHOWN.len() - 1;
    require(
        mean_ks(&fits[0].stages[last], &references[last])? <= 0.04,
        "the default's final mean KS is at most 0.04",
    )
}

fn report(study: &Study, fits: &[Fit], references: &[Draws]) -> Result<()> {
    let mut rows = Vec::new();
    println!("method    final mean KS  first stage  later stages  warnings");
    for fit in fits {
        for ((stage, draws), reference) in SHOWN.iter().zip(&fit.stages).zip(references) {
            let distances = ks_by_parameter(draws, reference)?;
            rows.extend(
                draws
                    .names()
                    .iter()
                    .zip(distances)
                    .map(|(name, ks)| format!("{},{stage},{name},{ks:.5}", fit.label)),
            );
        }
        let (last, [first, later]) = (&fit.stages[SHOWN.len() - 1], fit.seconds);
        println!(
            "{:9} {:13.3} {first:10.1} s {later:11.1} s  {}",
            fit.label,
            mean_ks(last, &references[SHOWN.len() - 1])?,
            last.warnings().len()
        );
        last.warnings().iter().for_each(|warning| eprintln!("warning: {}: {warning}", fit.label));
    }
    study.table("species_ks.csv", "method,stage,parameter,ks", &rows)
}
