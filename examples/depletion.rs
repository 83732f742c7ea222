//! The paper's two pictures of smoothing: a depleted sample refreshed at each lambda, and the
//! regularized KDE's components in one dimension.

mod support;

use std::collections::HashSet;

use clap::Parser;
use spprb::ndarray::{Array1, Array2, array};
use spprb::plot::{Figure, Panel};
use spprb::proposal::{Bandwidth, DiagonalKde, Multinomial, RegularizedKde};
use spprb::{Draws, Generator, Proposal, Result};
use support::study::{Study, progress, require};

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    study: Study,
}

const COUNT: usize = 100;

fn refresh(proposal: &dyn Proposal, draws: &Draws, generator: &mut Generator) -> Result<Draws> {
    Draws::new(["x", "y"], proposal.fit(draws)?.draw_many(generator, COUNT))
}

fn points(draws: &Draws) -> Vec<(f64, f64)> {
    draws.values().rows().into_iter().map(|row| (row[0], row[1])).collect()
}

fn distinct(draws: &Draws) -> usize {
    points(draws).iter().map(|point| point.0.to_bits()).collect::<HashSet<_>>().len()
}

/// Half from Normal((0.25, 0), I), and half from Normal((0, 2)) with correlation 0.9.
fn two_normals(count: usize, generator: &mut Generator) -> Result<Draws> {
    let mut values = Array2::from_shape_simple_fn((count, 2), || generator.standard_normal());
    for (index, mut row) in values.rows_mut().into_iter().enumerate() {
        let (a, b) = (row[0], row[1]);
        row.assign(&if index % 2 == 0 {
            array![0.25 + a, b]
        } else {
            array![a, 2.0 + 0.9 * a + 0.19f64.sqrt() * b]
        });
    }
    Draws::new(["x", "y"], values)
}

fn refreshed_samples(study: &Study) -> Result<()> {
    let generator = &mut Generator::new(study.seed);
    let population = two_normals(study.size(200_000, 20_000), generator)?;
    let original = two_normals(COUNT, generator)?;
    let depleted =
        (0..4).try_fold(original, |draws, _| refresh(&Multinomial, &draws, generator))?;
    println!("four rounds of resampling leave {} of {COUNT} points", distinct(&depleted));

    let mut proposals: Vec<Box<dyn Proposal>> = Vec::new();
    for lambda in [0.0, 0.5, 0.75, 0.9, 0.95, 0.99, 1.0] {
        proposals.push(Box::new(RegularizedKde::new(lambda)?));
    }
    proposals.push(Box::new(DiagonalKde::new(Bandwidth::Nrd0)));
    let mut figure = Figure::new("A depleted sample, refreshed; area shows multiplicity")
        .columns(4)
        .panel_size(290, 290);
    let mut rows = Vec::new();
    for proposal in progress("proposals", proposals.len()).wrap_iter(proposals.iter()) {
        let (name, fresh) = (proposal.name(), refresh(&**proposal, &depleted, generator)?);
        require(
            (distinct(&fresh) == COUNT) != (name == "regularized:1"),
            "only resampling repeats points",
        )?;
        rows.extend(points(&fresh).iter().map(|(x, y)| format!("{name},{x},{y}")));
        let panel = Panel::new(format!("{name} ({} distinct)", distinct(&fresh))).contours(
            "",
            population.column("x")?,
            population.column("y")?,
        );
        figure = figure.panel(
            panel.scatter("depleted", points(&depleted)).scatter("refreshed", points(&fresh)),
        );
    }
    study.table("depletion.csv", "proposal,x,y", &rows)?;
    study.figure("depletion.svg", &figure)
}

/// An equal mixture of normals with one sd, its components, and the sample that it came from.
fn mixture(title: String, sample: &Array1<f64>, centres: Array1<f64>, sd: f64) -> Panel {
    let grid = || (0..=300).map(|step| -4.5 + 0.03 * f64::from(step));
    let scale = sd * std::f64::consts::TAU.sqrt() * centres.len() as f64;
    let part = |x: f64, centre: f64| (-0.5 * ((x - centre) / sd).powi(2)).exp() / scale;
    let parts = centres.iter().fold(Panel::new(title), |panel, &centre| {
        panel.line("", grid().map(|x| (x, part(x, centre))))
    });
    parts
        .line("mixture", grid().map(|x| (x, centres.iter().map(|&centre| part(x, centre)).sum())))
        .scatter("draws", sample.iter().map(|&x| (x, -0.02)))
        .scatter("component centres", centres.iter().map(|&x| (x, 0.0)))
}

fn schematic(study: &Study) -> Result<()> {
    let sample = array![-2.3, -1.8, -1.4, 0.3, 0.9, 1.2, 1.5, 2.1];
    let (mean, sd) = (sample.sum() / 8.0, sample.std(1.0));
    let mut figure = Figure::new("The regularized KDE in one dimension");
    for lambda in [0.0, 0.5, 0.9, 0.95, 0.99f64] {
        let centres = &sample * lambda + (1.0 - lambda) * mean;
        figure = figure.panel(mixture(
            format!("lambda {lambda}"),
            &sample,
            centres,
            sd * (1.0 - lambda * lambda).sqrt(),
        ));
    }
    let bandwidth = Bandwidth::Nrd0.select(&sample.to_vec()).unwrap_or(sd);
    study.figure(
        "schematic.svg",
        &figure.panel(mixture("plain KDE, nrd0".to_owned(), &sample, sample.clone(), bandwidth)),
    )
}

fn main() -> Result<()> {
    let study = Flags::parse().study;
    refreshed_samples(&study)?;
    schematic(&study)
}
