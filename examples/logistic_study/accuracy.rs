//! Each method's distance from the all-at-once posterior, stage by stage.

use rayon::prelude::*;
use spprb::diagnostics::mean_ks;
use spprb::models::RegressionBatch;
use spprb::plot::{Figure, Panel};
use spprb::prior::Normal;
use spprb::proposal::{Bandwidth, DiagonalKde, Multinomial, PolynomialSummary, RegularizedKde};
use spprb::{Draws, Proposal, RecursiveSampler, Result};

use crate::support::all_at_once::{self, Run};
use crate::support::designs::{LogisticDesign, PAPER_BATCHES, split};
use crate::support::study::{Study, progress, quantile, require};

const LAMBDAS: [f64; 8] = [0.0, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 1.0];
const SELECTORS: [Bandwidth; 5] =
    [Bandwidth::Nrd0, Bandwidth::Nrd, Bandwidth::Ucv, Bandwidth::Bcv, Bandwidth::SjSte];

#[derive(Clone, Copy, PartialEq)]
enum Method {
    Default,
    Regularized(f64),
    Diagonal(Bandwidth),
}

impl Method {
    fn label(self) -> String {
        match self {
            Self::Default => "default".to_owned(),
            Self::Regularized(lambda) => format!("lambda {lambda}"),
            Self::Diagonal(selector) => format!("KDE {selector}"),
        }
    }

    fn proposal(self) -> Result<Box<dyn Proposal>> {
        Ok(match self {
            Self::Default => Box::new(PolynomialSummary::new()),
            Self::Regularized(lambda) => Box::new(RegularizedKde::new(lambda)?),
            Self::Diagonal(selector) => Box::new(DiagonalKde::new(selector)),
        })
    }
}

struct Experiment {
    design: LogisticDesign,
    batches: Vec<RegressionBatch>,
    /// The all-at-once draws after each stage.
    references: Vec<Draws>,
    prior: Normal,
    draws: usize,
}

/// One method on one first-stage sample.
struct Trial {
    ks: Vec<f64>,
    last: Draws,
}

impl Experiment {
    /// The paper's methods all start from `first`. The default needs the first batch's density.
    fn trial(&self, method: Method, first: &Draws, seed: u64) -> Result<Trial> {
        let builder = RecursiveSampler::builder(self.design.model.clone())
            .proposal(method.proposal()?)
            .draws(self.draws)
            .seed(seed);
        let mut sampler = if method == Method::Default {
            builder.start(&self.prior, &self.batches[0])?
        } else {
            builder.start_from_draws(first)?
        };
        let mut ks = vec![mean_ks(&sampler.draws()?, &self.references[0])?];
        for (batch, reference) in self.batches.iter().zip(&self.references).skip(1) {
            sampler.update(batch)?;
            ks.push(mean_ks(&sampler.draws()?, reference)?);
        }
        Ok(Trial { ks, last: sampler.draws()? })
    }
}

/// Each method with its trials.
type Results = Vec<Entry>;
type Entry = (Method, Vec<Trial>);

pub fn run(study: &Study) -> Result<()> {
    let design = LogisticDesign::simulate(6, 380, study.seed)?;
    let batches = split(&design.data, &PAPER_BATCHES)?;
    let run = Run { warm_up: 1_000, draws: study.size(50_000, 5_000), seed: 1 };
    let reference = |stage| {
        all_at_once::regression(&design.model, &design.data.select(0..50 + 30 * stage)?, 1.0, run)
    };
    let references = (0..batches.len()).into_par_iter().map(reference).collect::<Result<_>>()?;
    let experiment = Experiment {
        design,
        batches,
        references,
        prior: Normal::new(0.0, 1.0)?,
        draws: study.size(10_000, 3_000),
    };

    let first_stage = |seed| {
        let builder = RecursiveSampler::builder(experiment.design.model.clone())
            .proposal(Multinomial)
            .draws(experiment.draws);
        builder.seed(seed).start(&experiment.prior, &experiment.batches[0])?.draws()
    };
    let firsts: Vec<Draws> = (0..study.size(16, 3)).map(first_stage).collect::<Result<_>>()?;
    let methods = [
        &[Method::Default][..],
        &LAMBDAS.map(Method::Regularized),
        &SELECTORS.map(Method::Diagonal),
    ]
    .concat();
    let bar = progress("fits", methods.len() * firsts.len());
    let trials = |method| {
        let each = firsts.par_iter().enumerate().map(|(seed, first)| {
            experiment.trial(method, first, seed as u64).inspect(|_| bar.inc(1))
        });
        Ok((method, each.collect::<Result<_>>()?))
    };
    let results: Results = methods.into_iter().map(trials).collect::<Result<_>>()?;
    drop(bar);

    report(study, &results)?;
    plot_stages(study, &results)?;
    plot_quantiles(study, &results, &experiment.references[11])
}

fn at_stage(trials: &[Trial], stage: usize, share: f64) -> f64 {
    quantile(trials.iter().map(|trial| trial.ks[stage]), share)
}

fn report(study: &Study, results: &Results) -> Result<()> {
    let mut rows = Vec::new();
    println!("method       final KS (2.5%, 97.5%)  runs with a warning");
    for (method, trials) in results {
        let [low, median, high] = [0.025, 0.5, 0.975].map(|share| at_stage(trials, 11, share));
        let warned = trials.iter().filter(|trial| !trial.last.warnings().is_empty()).count();
        println!(
            "{:12} {median:.3} ({low:.3}, {high:.3})    {warned} of {}",
            method.label(),
            trials.len()
        );
        for (sample, trial) in (1..).zip(trials) {
            rows.extend(
                (1..)
                    .zip(&trial.ks)
                    .map(|(stage, ks)| format!("{},{sample},{stage},{ks:.5}", method.label())),
            );
        }
    }
    study.table("logistic_ks.csv", "method,first_stage_sample,stage,mean_ks", &rows)?;
    let medians = |wanted: fn(Method) -> bool| {
        results
            .iter()
            .filter(move |result| wanted(result.0))
            .map(|result| at_stage(&result.1, 11, 0.5))
    };
    let smooth = medians(|method| matches!(method, Method::Regularized(lambda) if lambda <= 0.9));
    let rough = medians(|method| matches!(method, Method::Diagonal(_) | Method::Regularized(1.0)));
    // Three short runs cannot order neighbours, so quick mode compares the groups' middles.
    let (worst, best) = study.size((1.0, 0.0), (0.5, 0.5));
    require(
        quantile(smooth, worst) < quantile(rough, best),
        "lambda up to 0.9 beats the diagonal KDEs and resampling",
    )
}

/// The default with the regularized KDEs, and the default with the diagonal ones.
fn families(results: &Results) -> [(&'static str, Vec<&Entry>); 2] {
    let without = |left_out: fn(Method) -> bool| {
        results.iter().filter(|result| !left_out(result.0)).collect()
    };
    [
        ("Regularized KDE", without(|method| matches!(method, Method::Diagonal(_)))),
        ("Diagonal KDE", without(|method| matches!(method, Method::Regularized(_)))),
    ]
}

fn plot_stages(study: &Study, results: &Results) -> Result<()> {
    let top = quantile(results.iter().map(|result| at_stage(&result.1, 11, 0.975)), 1.0);
    let mut figure = Figure::new("Distance from the all-at-once posterior: median and 95% band")
        .panel_size(460, 360);
    for (title, members) in families(results) {
        // The same height in both panels.
        let mut panel = Panel::new(title).axes("stage", "mean KS").band("", [(1.0, 0.0, top)]);
        for (method, trials) in members {
            let stages = || {
                (0..12).map(|stage| {
                    (
                        stage as f64 + 1.0,
                        [0.025, 0.5, 0.975].map(|share| at_stage(trials, stage, share)),
                    )
                })
            };
            panel = panel
                .band(&method.label(), stages().map(|(x, at)| (x, at[0], at[2])))
                .line(&method.label(), stages().map(|(x, at)| (x, at[1])));
        }
        figure = figure.panel(panel);
    }
    study.figure("logistic_ks.svg", &figure)
}

fn plot_quantiles(study: &Study, results: &Results, reference: &Draws) -> Result<()> {
    for ((title, members), file) in families(results)
        .into_iter()
        .zip(["logistic_qq_regularized.svg", "logistic_qq_diagonal.svg"])
    {
        let (mut upper, mut lower) = (Vec::new(), Vec::new());
        for name in reference.names() {
            let (mut quantiles, mut densities) =
                (Panel::new(name).axes("all at once", "recursive"), Panel::new(name));
            for (method, trials) in &members {
                let sample = trials[0].last.column(name)?;
                quantiles = quantiles.quantiles(&method.label(), sample, reference.column(name)?);
                // A few spikes would flatten every other curve.
                if !matches!(method, Method::Regularized(0.99..) | Method::Diagonal(Bandwidth::Ucv))
                {
                    densities = densities.density(&method.label(), sample);
                }
            }
            upper.push(quantiles);
            lower.push(densities.density("all at once", reference.column(name)?));
        }
        let figure = Figure::new(format!("{title}: final quantiles and densities"))
            .columns(6)
            .panel_size(250, 240);
        study.figure(file, &upper.into_iter().chain(lower).fold(figure, Figure::panel))?;
    }
    Ok(())
}
