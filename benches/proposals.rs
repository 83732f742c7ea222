//! The proposal kernels and the bandwidth selectors. To measure your own proposal, add it to
//! `proposals`. To run a part: `cargo bench --bench proposals -- 'stage/.*/P6/'`.

#[path = "../examples/support/mod.rs"]
mod support;

use std::time::Duration;

use criterion::{
    BatchSize, Bencher, BenchmarkId, Criterion, Throughput, criterion_group, criterion_main,
};
use spprb::ndarray::Array2;
use spprb::proposal::{
    Bandwidth, DiagonalKde, FittedProposal, Multinomial, PolynomialSummary, RegularizedKde,
};
use spprb::{Draws, Generator, Likelihood, Proposal, RecursiveSampler, Result};
use support::designs::LogisticDesign;

const DRAWS: [usize; 3] = [1_000, 10_000, 100_000];
const PARAMETERS: [usize; 3] = [6, 18, 199];

fn proposals() -> Result<Vec<Box<dyn Proposal>>> {
    Ok(vec![
        Box::new(PolynomialSummary::new()),
        Box::new(Multinomial),
        Box::new(DiagonalKde::new(Bandwidth::Nrd0)),
        Box::new(RegularizedKde::new(0.0)?),
        Box::new(RegularizedKde::new(0.5)?),
    ])
}

/// A logistic batch of 30 rows, and a posterior of `count` draws that it narrows a little.
struct Setting {
    design: LogisticDesign,
    draws: Draws,
}

impl Setting {
    fn new(parameters: usize, count: usize) -> Result<Self> {
        let (design, mut generator) =
            (LogisticDesign::simulate(parameters, 30, 1)?, Generator::new(1));
        let noise = Array2::from_shape_simple_fn((count, parameters), || {
            0.3 / (parameters as f64).sqrt() * generator.standard_normal()
        });
        Ok(Self {
            draws: Draws::new(design.model.parameters().names(), noise + &design.truth)?,
            design,
        })
    }

    /// A polynomial is fitted to a log-density where that needs no gradient, as in a real stage.
    fn fit(&self, proposal: &dyn Proposal) -> Result<Box<dyn FittedProposal>> {
        let LogisticDesign { model, truth, data } = &self.design;
        match proposal.as_polynomial().filter(|_| truth.len() <= 58) {
            None => proposal.fit(&self.draws),
            Some(summary) => summary.fit_log_density(&self.draws, |theta| {
                let distance: f64 =
                    theta.iter().zip(truth).map(|(x, centre)| (x - centre).powi(2)).sum();
                model.log_likelihood(theta, data) - distance * truth.len() as f64 / 0.18
            }),
        }
    }
}

type Task = fn(&mut Bencher<'_>, &Setting, Box<dyn Proposal>) -> Result<()>;

fn fit(bencher: &mut Bencher<'_>, setting: &Setting, proposal: Box<dyn Proposal>) -> Result<()> {
    setting.fit(&*proposal)?;
    bencher.iter(|| setting.fit(&*proposal));
    Ok(())
}

/// M joint draws.
fn joint_draw(
    bencher: &mut Bencher<'_>,
    setting: &Setting,
    proposal: Box<dyn Proposal>,
) -> Result<()> {
    let (fitted, count) = (setting.fit(&*proposal)?, setting.draws.len());
    let mut generator = Generator::new(1);
    bencher.iter(|| fitted.draw_many(&mut generator, count));
    Ok(())
}

/// One draw of a block of up to three coordinates, accepted.
fn conditional_draw(
    bencher: &mut Bencher<'_>,
    setting: &Setting,
    proposal: Box<dyn Proposal>,
) -> Result<()> {
    let (fitted, start) = (proposal.fit(&setting.draws)?, setting.draws.values().row(0).to_vec());
    let blocks: Vec<Vec<usize>> =
        (0..start.len()).collect::<Vec<_>>().chunks(3).map(<[usize]>::to_vec).collect();
    let (mut conditional, mut generator, mut block) =
        (fitted.conditional(&blocks, &start)?, Generator::new(1), 0);
    bencher.iter(|| {
        block = (block + 1) % blocks.len();
        let values = &mut [0.0; 3][..blocks[block].len()];
        conditional.draw(block, &mut generator, values);
        conditional.accept(block, values);
    });
    Ok(())
}

/// A joint update, and its M draws.
fn stage(bencher: &mut Bencher<'_>, setting: &Setting, proposal: Box<dyn Proposal>) -> Result<()> {
    let LogisticDesign { model, data, .. } = &setting.design;
    let builder = RecursiveSampler::builder(model.clone())
        .proposal(std::sync::Arc::<dyn Proposal>::from(proposal));
    let mut sampler = builder.draws(setting.draws.len()).start_from_draws(&setting.draws)?;
    if sampler.proposal().as_polynomial().is_some() {
        // Its first update builds the design, which all later ones reuse.
        sampler.update(data)?;
    }
    bencher.iter_batched(
        || sampler.clone(),
        |mut sampler| sampler.update(data).and_then(|_| sampler.draws()),
        BatchSize::PerIteration,
    );
    Ok(())
}

fn kernels(criterion: &mut Criterion) {
    let tasks: [(&str, Task); 4] = [
        ("fit", fit),
        ("joint_draw", joint_draw),
        ("conditional_draw", conditional_draw),
        ("stage", stage),
    ];
    for (name, task) in tasks {
        let mut group = criterion.benchmark_group(name);
        for (parameters, count) in
            PARAMETERS.into_iter().flat_map(|parameters| DRAWS.map(|count| (parameters, count)))
        {
            let setting = std::cell::LazyCell::new(|| {
                Setting::new(parameters, count).expect("a valid setting")
            });
            for (index, proposal) in proposals().expect("valid proposals").iter().enumerate() {
                // Resampling has no conditionals, and a polynomial needs none.
                if name == "conditional_draw"
                    && (proposal.name() == "multinomial" || proposal.as_polynomial().is_some())
                {
                    continue;
                }
                group.bench_function(
                    BenchmarkId::new(proposal.name(), format!("P{parameters}/M{count}")),
                    |bencher| {
                        proposals()
                            .and_then(|mut all| task(bencher, &setting, all.swap_remove(index)))
                            .expect("the task runs");
                    },
                );
            }
        }
    }
}

fn bandwidths(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("bandwidth");
    let mut generator = Generator::new(1);
    for count in DRAWS {
        let sample: Vec<f64> = (0..count).map(|_| generator.standard_normal()).collect();
        group.throughput(Throughput::Elements(count as u64));
        for selector in [
            Bandwidth::Nrd0,
            Bandwidth::Nrd,
            Bandwidth::Ucv,
            Bandwidth::Bcv,
            Bandwidth::SjSte,
            Bandwidth::SjDpi,
        ] {
            group.bench_function(
                BenchmarkId::new(selector.to_string(), format!("M{count}")),
                |bencher| bencher.iter(|| selector.select(&sample)),
            );
        }
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(200)).measurement_time(Duration::from_secs(1));
    targets = kernels, bandwidths
}
criterion_main!(benches);
