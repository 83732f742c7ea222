//! The `cluster` example and the adaptor, under a real `mpirun`.

use std::path::PathBuf;
use std::process::{Command, Output, Stdio};
use std::sync::LazyLock;

use spprb::cluster::{Cluster, Distributed, mpi};
use spprb::diagnostics::mean_ks;
use spprb::{Blocks, Checkpoint, Error, RecursiveSampler};

use crate::common::*;
use crate::conjugate::{KnownNoise, Row, exact, simulate, unit_prior};
use crate::files::assert_matches_glm;
use crate::program::{Workplace, quiet, refusal};
use crate::support::flights;
use crate::support::programs::build_example;

static CLUSTER: LazyLock<PathBuf> = LazyLock::new(|| build_example("cluster").unwrap());
const LOGISTIC: &str = "--family logistic --response y --prior-sd 2 --threads 1 --out draws.csv";

/// `timeout` turns a hang into a failure.
fn mpirun(place: &Workplace, ranks: usize, program: &std::path::Path, arguments: &str) -> Command {
    let mut command = place.command("timeout", &format!("200 mpirun -n {ranks}"));
    command.arg(program).args(arguments.split_whitespace());
    command
}

fn run(place: &Workplace, ranks: usize, arguments: &str) -> Output {
    mpirun(place, ranks, &CLUSTER, arguments).output().unwrap()
}

/// Writes `0.csv`, `1.csv`, ... with the header and these numbers of rows.
fn deal(place: &Workplace, lines: &[String], sizes: &[usize]) {
    let mut rows = lines[1..].iter().map(String::as_str);
    for (index, &size) in sizes.iter().enumerate() {
        place.write(
            &format!("{index}.csv"),
            lines[0].clone() + &rows.by_ref().take(size).collect::<String>(),
        );
    }
}

#[test]
fn flights_in_three_unequal_shards_match_glm() {
    let place = Workplace::new();
    deal(&place, &flights::lines().unwrap(), &[200_000, 27_346, 100_000]);
    let flags = format!(
        "--family logistic --response late --predictors {} --prior-sd 2.5 --refine --out draws.csv",
        flights::PREDICTORS.join(",")
    );
    assert_mentions(quiet(run(&place, 3, &format!("0.csv 1.csv 2.csv {flags}"))), &["327346 rows"]);
    assert_matches_glm(&place.draws("draws.csv"), "flights", 0.1, 0.05);
}

#[test]
fn empty_shards_idle_ranks_and_every_proposal_work() {
    let (place, lines) = Workplace::with_table(2_000);
    deal(&place, &lines, &[0, 1_100, 900]);
    quiet(run(&place, 1, &format!("data.csv {LOGISTIC}")));
    let whole = place.draws("draws.csv");
    for (ranks, proposal) in
        [(4, "auto"), (2, "auto"), (3, "multinomial"), (3, "kde:nrd0"), (2, "regularized:0.5")]
    {
        let printed = quiet(run(
            &place,
            ranks,
            &format!("0.csv 1.csv 2.csv {LOGISTIC} --first-batch 850 --proposal {proposal}"),
        ));
        assert_eq!(printed.matches("2000 rows").count(), 1);
        assert!(
            mean_ks(&place.draws("draws.csv"), &whole).unwrap() < ks_limit(2_000.0),
            "{proposal}"
        );
    }
}

#[test]
fn an_error_on_one_rank_ends_the_job_and_names_the_rank() {
    let (place, lines) = Workplace::with_table(900);
    deal(&place, &lines, &[300, 300, 300]);
    let fail =
        |files: &str| refusal(run(&place, 3, &format!("{files} {LOGISTIC} --batch-size 100")));
    assert_mentions(fail("0.csv absent.csv 2.csv"), &["rank 1: absent.csv"]);
    for (row, part) in [("7,0,0\n", "is 7"), ("1,NaN,0\n", "missing"), ("1,0\n", "2 fields")] {
        place.write("bad.csv", lines[..250].concat() + row);
        assert_mentions(fail("0.csv 1.csv bad.csv"), &["rank 2: bad.csv, line 251", part]);
    }
}

#[test]
fn the_job_resumes_after_a_rank_is_killed() {
    let (place, lines) = Workplace::with_table(30_000);
    deal(&place, &lines, &[18_000, 12_000]);
    let plain = format!("0.csv 1.csv {LOGISTIC} --first-batch 500 --batch-size 3");
    let expected = (quiet(run(&place, 2, &plain)), place.draws("draws.csv"));

    // Each rank is started by a shell that leaves its process number behind.
    place.write("rank.sh", "echo $$ > pid.$PMI_RANK$OMPI_COMM_WORLD_RANK\nexec \"$@\"\n");
    let saving = format!("{plain} --checkpoint state");
    let mut job = mpirun(&place, 2, "sh".as_ref(), "rank.sh");
    let mut job = job
        .arg(&*CLUSTER)
        .args(saving.split_whitespace())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let saved =
        || Checkpoint::load(place.path("state")).map_or(0, |checkpoint| checkpoint.batches());
    while saved() < 2 {
        assert!(job.try_wait().unwrap().is_none());
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
    let rank = std::fs::read_to_string(place.path("pid.1")).unwrap();
    assert!(
        Command::new("sh").args(["-c", &format!("kill -9 {rank}")]).status().unwrap().success()
    );
    assert!(!matches!(job.wait().unwrap().code(), Some(0 | 124)) && saved() < 5_800);
    assert_eq!((quiet(run(&place, 2, &saving)), place.draws("draws.csv")), expected);
}

/// Runs this very test again on three ranks, where it takes the second branch.
#[test]
fn a_users_model_stays_in_step_on_unlike_ranks() {
    if std::env::var_os("SPPRB_TEST_RANK").is_none() {
        let (place, program) = (Workplace::new(), std::env::current_exe().unwrap());
        let mut job = mpirun(
            &place,
            3,
            &program,
            "--exact cluster::a_users_model_stays_in_step_on_unlike_ranks",
        );
        assert_eq!(
            quiet(job.env("SPPRB_TEST_RANK", "1").output().unwrap()).matches("1 passed").count(),
            3
        );
        return;
    }
    let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled).unwrap();
    let cluster = Cluster::new(&universe.world());
    let (rows, rank) = (simulate(2, 60, 1), cluster.rank());
    let own = || cluster.align([&rows[..40], &rows[40..], &[]][rank].chunks(15).map(Ok));
    for (proposal, blocks, has_gradient) in [
        (0, Blocks::joint(), false),
        (0, Blocks::joint(), true),
        (3, Blocks::one_at_a_time(), true),
    ] {
        // Rounding on another CPU is a far smaller difference than another seed.
        let builder = RecursiveSampler::builder(Distributed::new(
            KnownNoise { size: 2, has_gradient },
            &cluster,
        ))
        .seed(rank as u64);
        let mut batches = own();
        let builder =
            builder.proposal(every_proposal().remove(proposal)).blocks(blocks).draws(4_000);
        let mut sampler = builder.start(&unit_prior(), &batches.next().unwrap().unwrap()).unwrap();
        sampler.run(batches, &mut ()).unwrap();
        assert_moments(&sampler.draws().unwrap(), &exact(&rows).means, &exact(&rows).sds, 100.0);

        let broken: &[Row] =
            Vec::leak(vec![(vec![1.0, 1.0], if rank == 1 { f64::NAN } else { 0.0 })]);
        let error =
            sampler.update(&cluster.align([Ok(broken)]).next().unwrap().unwrap()).unwrap_err();
        assert!(
            matches!(&error, Error::OnRank { rank: 1, message, .. } if message.contains("NaN")),
            "{error}"
        );

        sampler.refine(&unit_prior(), || Ok(own())).unwrap();
        assert_moments(&sampler.draws().unwrap(), &exact(&rows).means, &exact(&rows).sds, 1_000.0);
        let states = cluster.share(Ok(crate::checkpoints::bytes(&sampler.checkpoint()))).unwrap();
        assert!(states.iter().all(|state| *state == states[0]));
    }
}
