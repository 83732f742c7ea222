//! Whole programs: `fit` on long streams, and `cluster` on two ranks.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use spprb::io::StanCsv;
use spprb::{Error, Result};

use crate::support::all_at_once::{self, Run};
use crate::support::designs::LogisticDesign;
use crate::support::flights;
use crate::support::memory::peak_megabytes;
use crate::support::programs::{build_example, logistic_csv};
use crate::{race, show};

/// Runs a program in `folder`, and returns its seconds and its peak MB.
fn watch(program: &Path, arguments: &str, folder: &Path) -> Result<(f64, f64)> {
    let (began, mut peak) = (Instant::now(), 0.0);
    let mut child = Command::new(program)
        .args(arguments.split(' '))
        .current_dir(folder)
        .stdout(Stdio::null())
        .spawn()?;
    loop {
        peak = peak_megabytes(child.id()).unwrap_or(peak);
        match child.try_wait()? {
            None => std::thread::sleep(Duration::from_millis(2)),
            Some(status) if status.success() => return Ok((began.elapsed().as_secs_f64(), peak)),
            Some(status) => {
                return Err(Error::external(format!(
                    "{} {arguments}: {status}",
                    program.display()
                )));
            }
        }
    }
}

pub fn long_stream() -> Result<()> {
    let (fit, folder) = (build_example("fit")?, tempfile::tempdir()?);
    let design = LogisticDesign::simulate(6, 2_000_000, 1)?;
    for (sizes, batch) in [([2_000_000, 200_000], 500), ([100_000, 10_000], 1)] {
        let run = |rows: usize| {
            std::fs::write(
                folder.path().join("data.csv"),
                logistic_csv(&design.data.select(0..rows)?),
            )?;
            let arguments = format!(
                "data.csv --family logistic --response y --prior-sd 1 --batch-size {batch} --threads 1 --out {rows}.csv"
            );
            watch(&fit, &arguments, folder.path())
        };
        let (long, short) = (run(sizes[0])?, run(sizes[1])?);
        show(
            &format!("fit, batches of {batch}: {} rows / {}", sizes[0], sizes[1]),
            [long.0, short.0],
        );
        let draws = StanCsv::new().open([folder.path().join(format!("{}.csv", sizes[0]))])?;
        let reference = all_at_once::regression(
            &design.model,
            &design.data.select(0..sizes[0])?,
            1.0,
            Run { warm_up: 200, draws: 2_000, seed: 1 },
        )?;
        let (ours, exact) = (draws.summary(), reference.summary());
        let shifts = ours
            .parameters()
            .iter()
            .zip(exact.parameters())
            .map(|(ours, exact)| (ours.mean - exact.mean).abs() / exact.sd);
        println!(
            "  peak memory {:.1} MB / {:.1} MB = {:.2}; worst mean {:.3} sd from NUTS",
            long.1,
            short.1,
            long.1 / short.1,
            shifts.fold(0.0, f64::max)
        );
    }
    Ok(())
}

/// The flights twelve times over, in two equal shards, with the same 10,000 rows in a stage either way.
pub fn cluster() -> Result<()> {
    if !cfg!(feature = "mpi") {
        println!("cluster: needs --features mpi");
        return Ok(());
    }
    let (program, folder, lines) =
        (build_example("cluster")?, tempfile::tempdir()?, flights::lines()?);
    std::fs::copy(program, folder.path().join("cluster"))?;
    std::fs::write(
        folder.path().join("shard.csv"),
        lines.concat() + &lines[1..].concat().repeat(5),
    )?;
    let on = |ranks: usize| {
        let model = format!(
            "--family logistic --response late --predictors {} --prior-sd 2.5",
            flights::PREDICTORS.join(",")
        );
        let arguments = format!(
            "-n {ranks} ./cluster shard.csv shard.csv {model} --threads 1 --batch-size {}",
            10_000 / ranks
        );
        watch("mpirun".as_ref(), &arguments, folder.path()).map(drop)
    };
    show("3.9 million flights: one rank / two", race(5, [(1, &mut || on(1)), (1, &mut || on(2))])?);
    Ok(())
}
