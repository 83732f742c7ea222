//! This crate beside its fastest peers, each in a process of its own on one thread.
//!
//! `cargo bench --bench peers`. IBIS runs too if `SPPRB_PYTHON` names a Python that has `particles`.

#[path = "../../examples/support/mod.rs"]
mod support;

use std::path::Path;
use std::process::Command;
use std::time::Instant;

use spprb::diagnostics::mean_ks;
use spprb::io::{StanCsv, save_stan_csv};
use spprb::models::{LogisticRegression, RegressionBatch};
use spprb::prior::Normal;
use spprb::{Draws, Error, Likelihood, RecursiveSampler, Result};
use support::all_at_once::{self, Run};
use support::designs::{LogisticDesign, PAPER_BATCHES, split};
use support::flights;
use support::memory::peak_megabytes;
use support::plain::{PlainLogistic, Rows};
use support::programs::logistic_csv;

const OURS: &str = "spprb";
const METHODS: [&str; 3] = [OURS, "nuts-rs, plain gradient", "nuts-rs, our gradient"];
const JOBS: [&str; 3] = ["flights", "logistic design, 12 stages", "one fit of 380 rows, P = 12"];

fn refit(
    method: &str,
    model: &LogisticRegression,
    data: &RegressionBatch,
    prior_sd: f64,
    run: Run,
) -> Result<Draws> {
    if method == METHODS[1] {
        all_at_once::regression(
            &PlainLogistic(model.parameters(), true),
            &Rows::new(data),
            prior_sd,
            run,
        )
    } else {
        all_at_once::regression(model, data, prior_sd, run)
    }
}

fn design_of(job: &str) -> Result<LogisticDesign> {
    LogisticDesign::simulate(if job == JOBS[2] { 12 } else { 6 }, 380, 1)
}

fn work(job: &str, method: &str) -> Result<Draws> {
    if job == JOBS[0] {
        let model = LogisticRegression::new(flights::PREDICTORS);
        if method == OURS {
            return flights::stream(model, |batch| batch, 1);
        }
        let data =
            flights::open(usize::MAX)?.next().ok_or_else(|| Error::external("no flights"))??;
        return refit(
            method,
            &model,
            &data,
            flights::PRIOR_SD,
            Run { warm_up: 400, draws: 1_000, seed: 1 },
        );
    }
    let design = design_of(job)?;
    let (sizes, draws): (&[usize], _) =
        if job == JOBS[1] { (&PAPER_BATCHES, 10_000) } else { (&[380], 1_000) };
    let batches = split(&design.data, sizes)?;
    let last = if method == OURS {
        let mut sampler = RecursiveSampler::builder(design.model)
            .draws(draws)
            .start(&Normal::new(0.0, 1.0)?, &batches[0])?;
        batches[1..].iter().try_fold(sampler.draws()?, |_, batch| {
            sampler.update(batch).and_then(|_| sampler.draws())
        })?
    } else {
        let at_stage = |stage: usize| {
            refit(
                method,
                &design.model,
                &design.data.select(0..sizes[..=stage].iter().sum())?,
                1.0,
                Run { warm_up: 400, draws, seed: 1 },
            )
        };
        (1..sizes.len()).try_fold(at_stage(0)?, |_, stage| at_stage(stage))?
    };
    Ok(last)
}

/// Does the work, several times if it is short, and prints its best seconds and its peak MB.
fn child(job: &str, method: &str, out: &str) -> Result<()> {
    rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .use_current_thread()
        .build_global()
        .map_err(Error::external)?;
    let (first, mut best) = (Instant::now(), f64::INFINITY);
    while first.elapsed().as_secs() < 4 {
        let began = Instant::now();
        let draws = work(job, method)?;
        best = best.min(began.elapsed().as_secs_f64());
        save_stan_csv(&draws, out)?;
    }
    println!("{best} {}", peak_megabytes(std::process::id()).unwrap_or(f64::NAN));
    Ok(())
}

/// Runs a child that writes its draws to `out`, prints its row, and returns its seconds.
fn enter(
    method: &str,
    command: &mut Command,
    out: &Path,
    ours: Option<f64>,
    judge: &dyn Fn(&Draws) -> Result<String>,
) -> Result<f64> {
    let output = command.arg(out).output()?;
    let figures: Vec<f64> = String::from_utf8_lossy(&output.stdout)
        .split_whitespace()
        .filter_map(|word| word.parse().ok())
        .collect();
    let [seconds, peak] = figures[..] else {
        return Err(Error::external(format!(
            "{method} failed: {}",
            String::from_utf8_lossy(&output.stderr)
        )));
    };
    let accuracy = judge(&StanCsv::new().open([out])?)?;
    println!(
        "  {method:32} {seconds:8.3} s {:7.1} x {peak:6.0} MB   {accuracy}",
        seconds / ours.unwrap_or(seconds)
    );
    Ok(seconds)
}

fn main() -> Result<()> {
    let arguments: Vec<String> =
        std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    if let [job, method, out] = &arguments[..] {
        return child(job, method, out);
    }
    let folder = tempfile::tempdir()?;
    let (out, table) = (folder.path().join("draws.csv"), folder.path().join("data.csv"));
    for job in
        JOBS.into_iter().filter(|job| arguments.first().is_none_or(|part| job.contains(part)))
    {
        println!("{job}");
        let design = design_of(job)?;
        let reference = all_at_once::regression(
            &design.model,
            &design.data,
            1.0,
            Run { warm_up: 1_000, draws: 100_000, seed: 2 },
        )?;
        let judge = |draws: &Draws| {
            if job != JOBS[0] {
                return Ok(format!("KS {:.3}", mean_ks(draws, &reference)?));
            }
            flights::errors_from_glm(draws, "flights")
                .map(|(mean, sd)| format!("worst mean {mean:.2} se, worst sd {:.1}%", 100.0 * sd))
        };
        let mut ours = None;
        for method in METHODS {
            let seconds = enter(
                method,
                Command::new(std::env::current_exe()?).args([job, method]),
                &out,
                ours,
                &judge,
            )?;
            ours.get_or_insert(seconds);
        }
        if let Some(python) = std::env::var_os("SPPRB_PYTHON").filter(|_| job == JOBS[1]) {
            std::fs::write(&table, logistic_csv(&design.data))?;
            for chains in ["100", "300", "1000", "3000", "10000"] {
                let mut command = Command::new(&python);
                command
                    .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/benches/peers/ibis.py"))
                    .arg(&table)
                    .arg(chains);
                enter(
                    &format!("particles IBIS, {chains} x 10"),
                    command.env("OPENBLAS_NUM_THREADS", "1"),
                    &out,
                    ours,
                    &judge,
                )?;
            }
        }
    }
    Ok(())
}
