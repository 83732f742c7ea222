//! Long streams, which do not fit in the room: is the error small, and is it measured well?

use spprb::models::{LogisticRegression, PoissonRegression, RegressionBatch};
use spprb::prior::Normal;
use spprb::{Error, Likelihood, RecursiveSampler, Result, Warning};

use crate::Flags;
use crate::streams::{FAULTS, Fault, PRIOR_SD, Stream};
use crate::support::designs::predictor_names;

/// Enough that the worst of 100 means has a Monte Carlo error near 0.01 sd.
const DRAWS: usize = 40_000;
/// In posterior sds: a result that is right, and one that must not be silent.
const RIGHT: f64 = 0.05;
const WRONG: f64 = 0.3;
/// The same for rows sorted by the response: in one pass, and refined.
const SORTED: (f64, f64) = (8.0, 0.1);
const SD_TOLERANCE: f64 = 0.05;

/// The worst parameter's errors, and what the sampler said of them.
#[derive(Clone, Copy)]
struct Score {
    mean: f64,
    sd: f64,
    measured: f64,
    warned: bool,
}

struct Outcome {
    fault: Fault,
    one_pass: Score,
    refined: Option<Score>,
}

fn judge<L: Likelihood<Batch = RegressionBatch>>(
    model: L,
    stream: &Stream,
    seed: u64,
    flags: &Flags,
) -> Result<Outcome> {
    let prior = Normal::new(0.0, PRIOR_SD)?;
    let mut builder = RecursiveSampler::builder(model).keep_rows(prior).seed(seed).draws(DRAWS);
    if let Some(room) = flags.room {
        builder = builder.room(room);
    }
    let began = std::time::Instant::now();
    let mut sampler = builder.start(&stream.batches[0])?;
    sampler.run(stream.batches[1..].iter().map(Ok), &mut ())?;
    let streamed = began.elapsed().as_secs_f64();
    let draws = sampler.draws()?;
    let (seconds, summary) = (began.elapsed().as_secs_f64(), draws.summary());
    let (means, sds) =
        stream.all_at_once(summary.parameters().iter().map(|row| row.mean).collect());
    let score = |sampler: &RecursiveSampler<L>| {
        let summary = sampler.draws()?.summary();
        let rows = || summary.parameters().iter().zip(means.iter().zip(&sds));
        let warnings = sampler.warnings();
        if let Some(other) =
            warnings.iter().find(|own| !matches!(own, Warning::ThinningError { .. }))
        {
            return Err(Error::external(other.to_string()));
        }
        Ok(Score {
            mean: rows().map(|(row, (mean, sd))| (row.mean - mean).abs() / sd).fold(0.0, f64::max),
            sd: rows().map(|(row, (_, sd))| (row.sd / sd - 1.0).abs()).fold(0.0, f64::max),
            measured: sampler.measured_error().unwrap_or(f64::NAN),
            warned: !warnings.is_empty(),
        })
    };
    let show = |Score { mean, sd, measured, warned }: Score| {
        let warning = if warned { ", warned" } else { "" };
        format!("mean {mean:.3}, sd {:.1}%, measured {measured:.3}{warning}", 100.0 * sd)
    };
    let mut outcome = Outcome { fault: stream.fault, one_pass: score(&sampler)?, refined: None };
    print!(
        "{seed:4} {stream}: {} ({streamed:.2} s, {seconds:.2} s with draws)",
        show(outcome.one_pass)
    );
    if outcome.one_pass.warned || flags.refine {
        let report = sampler.refine(&prior, || Ok(stream.batches.iter().map(Ok)))?;
        let refined = *outcome.refined.insert(score(&sampler)?);
        print!("; after {} more: {}", report.passes, show(refined));
    }
    println!();
    Ok(outcome)
}

pub fn run(flags: &Flags) -> Result<()> {
    let mut outcomes = Vec::new();
    for &parameters in &flags.parameters {
        for seed in flags.seeds(2 * FAULTS.len() as u64) {
            let stream = Stream::simulate(seed, parameters, flags.rows.unwrap_or(500_000))?;
            let names = predictor_names(parameters - 1);
            outcomes.push(match stream.is_poisson {
                true => judge(PoissonRegression::new(names), &stream, seed, flags)?,
                false => judge(LogisticRegression::new(names), &stream, seed, flags)?,
            });
        }
    }
    let worst =
        |scores: &[Score], part: fn(&Score) -> f64| scores.iter().map(part).fold(0.0, f64::max);
    println!("\nfault              runs  worst mean  worst sd  warned  worst refined");
    for fault in FAULTS {
        let own = || outcomes.iter().filter(|run| run.fault == fault);
        let scores: Vec<Score> = own().map(|run| run.one_pass).collect();
        println!(
            "{:18} {:4} {:11.3} {:8.1}% {:7} {:14.3}",
            format!("{fault:?}"),
            scores.len(),
            worst(&scores, |score| score.mean),
            100.0 * worst(&scores, |score| score.sd),
            scores.iter().filter(|score| score.warned).count(),
            worst(&Vec::from_iter(own().filter_map(|run| run.refined)), |score| score.mean),
        );
    }
    let scores = || outcomes.iter().map(|run| run.one_pass);
    let visible = scores().filter(|score| score.mean > RIGHT);
    let is_near = |score: &Score| (1.0 / 3.0..=3.0).contains(&(score.measured / score.mean));
    let (near, visible) = (visible.clone().filter(is_near).count(), visible.count());
    println!("measured within a factor of 3 in {near} of the {visible} runs over {RIGHT} sd");

    let (sorted, others): (Vec<_>, Vec<_>) =
        outcomes.iter().partition(|run| run.fault == Fault::SortedByResponse);
    let is_default = flags.room.is_none();
    let is_off = |score: Score| score.mean > WRONG || score.sd > SD_TOLERANCE;
    crate::require(&[
        (
            scores().any(|score| score.mean > WRONG && !score.warned),
            "a wrong result had no warning",
        ),
        (
            is_default && scores().any(|score| score.mean <= RIGHT && score.warned),
            "a right result had a warning",
        ),
        (10 * near < 9 * visible, "the measured error was off by over 3 times too often"),
        (is_default && others.iter().any(|run| is_off(run.one_pass)), "one pass was off"),
        (
            is_default && sorted.iter().any(|run| run.one_pass.mean > SORTED.0),
            "sorted rows were far off",
        ),
        (
            outcomes.iter().filter_map(|run| run.refined).any(|score| score.mean > SORTED.1),
            "a refined result was off",
        ),
    ])
}
