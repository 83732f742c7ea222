//! The long checks of the hierarchical models. The tests in `tests/groups` are their short forms.

#[allow(dead_code)]
#[path = "../support/all_at_once.rs"]
mod all_at_once;
mod exact;
#[path = "../support/memory.rs"]
mod memory;
mod nights;
mod references;
mod streams;
#[allow(dead_code)]
mod table;

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use all_at_once::Run;
use clap::Parser;
use spprb::Result;
use spprb::diagnostics::ess_bulk;
use spprb::ndarray::Axis;

#[derive(Parser)]
enum Study {
    /// Write the quantiles of NUTS without quadrature, to which the reference tests compare
    Nuts {
        /// The folder of the reference tables
        folder: PathBuf,
        /// The folder for the quantiles
        #[arg(long, default_value = "tests/groups/nuts")]
        out: PathBuf,
        /// Only this table
        #[arg(long)]
        only: Option<String>,
    },
    /// Fit the reference tables in one pass, and compare with those quantiles
    References {
        /// The folder of the reference tables
        folder: PathBuf,
        /// The folder of the quantiles
        #[arg(long, default_value = "tests/groups/nuts")]
        nuts: PathBuf,
    },
    /// Fit groups of five rows in one pass: the time, the memory and the error
    Stream {
        #[arg(long, default_value_t = 1_000_000)]
        groups: usize,
    },
    /// Simulation-based calibration, with a third of the groups kept
    Calibration {
        #[arg(long, default_value_t = 1000)]
        fits: usize,
        /// In place of that, groups that get rows every night, and keep a tenth of them
        #[arg(long)]
        nightly: bool,
    },
}

fn main() -> Result<()> {
    let mut names = references::MIXED.into_iter().chain(references::SURVEYS);
    match Study::parse() {
        Study::Nuts { folder, out, only } => names
            .filter(|name| only.as_ref().is_none_or(|only| only == name))
            .try_for_each(|name| write_quantiles(&folder, name, &out)),
        Study::References { folder, nuts } => names.try_for_each(|name| {
            let began = Instant::now();
            let draws = references::fit(&folder, name)?;
            let worst = exact::distances(&draws, &nuts, name)?.into_iter().fold(0.0, f64::max);
            println!(
                "{name}: worst KS {worst:.4}, {:.1?}, warnings {:?}",
                began.elapsed(),
                draws.warnings()
            );
            Ok(())
        }),
        Study::Stream { groups } => stream(groups),
        Study::Calibration { fits, nightly } => {
            let found =
                if nightly { nights::calibrate(fits, 1) } else { streams::calibrate(fits, 1) }?;
            for (name, ranks) in ["intercept", "slope", "sd"].iter().zip(&found.ranks) {
                let mut tenths = [0; 10];
                ranks.iter().for_each(|rank| tenths[((rank * 10.0) as usize).min(9)] += 1);
                println!(
                    "{name}: ranks by tenth {tenths:?}, scaled KS {:.2}",
                    streams::scaled_ks(ranks)
                );
            }
            println!("{} of {fits} fits warned", found.warned);
            Ok(())
        }
    }
}

fn write_quantiles(folder: &Path, name: &str, out: &Path) -> Result<()> {
    // A chain holds every effect's draws, so the largest table takes several short ones.
    let (chains, draws) = if name == "chem97" { (8, 8000) } else { (2, 30_000) };
    let chain = |seed: u64| {
        let (run, prior_sd) = (Run { warm_up: 1000, draws, seed }, references::prior_sd(name));
        if references::MIXED.contains(&name) {
            exact::mixed(&references::mixed(folder, name).0, prior_sd, run)
        } else {
            exact::survey(&references::survey(folder, name), name == "mallard", prior_sd, run)
        }
    };
    let chains: Vec<_> = (1..=chains).map(chain).collect::<Result<_>>()?;
    let views: Vec<_> = chains.iter().map(|chain| chain.view()).collect();
    let (all, mut text) = (spprb::ndarray::stack(Axis(1), &views).unwrap(), String::new());
    for parameter in all.axis_iter(Axis(2)) {
        println!("{name}: effective sample size {:.0}", ess_bulk(parameter));
        let quantiles = exact::quantiles(parameter.flatten().view());
        let cells: Vec<String> =
            quantiles.iter().map(|quantile| format!("{quantile:.5e}")).collect();
        writeln!(text, "{}", cells.join(",")).unwrap();
    }
    std::fs::create_dir_all(out)?;
    Ok(std::fs::write(out.join(format!("{name}.csv")), text)?)
}

fn stream(groups: usize) -> Result<()> {
    let (began, mut batches, mut simulating) =
        (Instant::now(), streams::stream(groups, 1), Duration::ZERO);
    let timed = std::iter::from_fn(|| {
        let began = Instant::now();
        batches.next().inspect(|_| simulating += began.elapsed())
    });
    let (draws, kept) = streams::fit(timed, None)?;
    println!("{}", draws.summary());
    println!(
        "{:.2?} for the fit, with {kept} groups kept",
        began.elapsed().saturating_sub(simulating)
    );
    if let Some(peak) = memory::peak_megabytes(std::process::id()) {
        println!("{peak:.0} MB at the peak");
    }
    let (mean, sd) = streams::errors(&draws, streams::stream(groups, 1));
    println!(
        "from the all-at-once posterior: the worst mean {mean:.3} sd, the worst sd {:.1}%",
        100.0 * sd
    );
    Ok(())
}
