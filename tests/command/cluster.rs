//! The `cluster` example, under a real `mpirun`.

use std::path::PathBuf;
use std::process::{Command, Output, Stdio};
use std::sync::LazyLock;

use spprb::Checkpoint;
use spprb::diagnostics::mean_ks;

use crate::common::*;
use crate::support::flights;
use crate::support::programs::build_example;
use crate::workplace::*;

static CLUSTER: LazyLock<PathBuf> = LazyLock::new(|| build_example("cluster").unwrap());
const MODEL: &str = "--family logistic --response y --prior-sd 2 --threads 1 --out draws.csv";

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
    let command = format!("0.csv 1.csv 2.csv {} --threads 1 --out draws.csv", flights_model());
    for (flags, errors) in
        [("--one-pass", 0.2), ("--refine", 0.1), ("--prior-sd 2.5 --keep-rows 0 --refine", 0.1)]
    {
        assert_mentions(quiet(run(&place, 3, &format!("{command} {flags}"))), &["327346 rows"]);
        assert_matches_glm(&place.draws("draws.csv"), "flights", errors, 0.05);
    }
}

#[test]
fn empty_shards_idle_ranks_and_every_proposal_work() {
    let (place, lines) = Workplace::with_table(2_000);
    deal(&place, &lines, &[0, 1_100, 900]);
    quiet(run(&place, 1, &format!("data.csv {MODEL}")));
    let whole = place.draws("draws.csv");
    assert_mentions(quiet(run(&place, 4, &format!("0.csv 1.csv 2.csv {MODEL}"))), &["2000 rows"]);
    assert!(mean_ks(&place.draws("draws.csv"), &whole).unwrap() < ks_limit(5_000.0));
    for (ranks, proposal) in
        [(4, "auto"), (2, "auto"), (3, "multinomial"), (3, "kde:nrd0"), (2, "regularized:0.5")]
    {
        let printed = quiet(run(
            &place,
            ranks,
            &format!("0.csv 1.csv 2.csv {MODEL} --first-batch 850 --proposal {proposal}"),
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
    let fail = |files: &str| refusal(run(&place, 3, &format!("{files} {MODEL} --batch-size 100")));
    assert_mentions(fail("0.csv 1.csv 0.csv"), &["counted twice"]);
    assert_mentions(fail("0.csv absent.csv 2.csv"), &["rank 1: absent.csv"]);
    for (row, part) in [("7,0,0\n", "is 7"), ("1,NaN,0\n", "missing"), ("1,0\n", "2 fields")] {
        place.write("bad.csv", lines[..250].concat() + row);
        for method in ["", "--keep-rows 0"] {
            assert_mentions(
                fail(&format!("0.csv 1.csv bad.csv {method}")),
                &["rank 2: bad.csv, line 251", part],
            );
        }
    }
}

#[test]
fn the_job_resumes_after_a_rank_is_killed() {
    kill_and_resume("--keep-rows 0", "state");
    kill_and_resume("--keep-rows 4000 --one-pass", "state.rank-1-of-2");
}

/// Kills a rank once `watched` has been saved.
fn kill_and_resume(method: &str, watched: &str) {
    let (place, lines) = Workplace::with_table(30_000);
    deal(&place, &lines, &[18_000, 12_000]);
    let plain = format!("0.csv 1.csv {MODEL} --first-batch 500 --batch-size 3 {method}");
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
        || Checkpoint::load(place.path(watched)).map_or(0, |checkpoint| checkpoint.batches());
    while saved() < if watched == "state" { 2 } else { 1 } {
        assert!(job.try_wait().unwrap().is_none());
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
    let rank = std::fs::read_to_string(place.path("pid.1")).unwrap();
    assert!(
        Command::new("sh").args(["-c", &format!("kill -9 {rank}")]).status().unwrap().success()
    );
    assert!(!matches!(job.wait().unwrap().code(), Some(0 | 124)) && saved() < 5_800);
    assert_eq!((unwarned(run(&place, 2, &saving)).0, place.draws("draws.csv")), expected);
    assert!(place.path("state").exists() && !place.path("state.rank-1-of-2").exists());
}

#[test]
fn a_later_job_takes_only_new_rows_and_unites_the_levels() {
    let place = Workplace::with_reports();
    let lines = place.lines("sales.csv");
    let command = |files: &str| format!("{files} {SPEND} --threads 1 --checkpoint state --json");
    place.write_rows("west", &lines, |_, line| line.contains("west"));
    place.write_rows("north", &lines, |row, line| row < 200 && line.contains("north"));
    json(run(&place, 2, &command("west north")));
    place.write_rows("north", &lines, |_, line| line.contains("north"));
    place.write_rows("east", &lines, |_, line| line.contains("east"));
    assert_mentions(
        refusal(run(&place, 2, &command("north east"))),
        &["west, which is no longer given"],
    );
    let report = json(run(&place, 3, &command("west east north")));
    assert_eq!(report["rows"], 400);
    assert_estimates(&report, SALES, 0.05);
}

#[test]
fn a_group_may_be_on_two_ranks() {
    let place = Workplace::new();
    place.write("0.csv", "y,g\n1.5,a\n2.5,a\n0.1,b\n0.7,b\n");
    place.write("1.csv", "y,g\n3.5,c\n2.1,c\n0.3,b\n");
    let command = "0.csv 1.csv --family linear --formula y~(1|g) --prior-sd 3 --threads 1";
    let whole = json(run(&place, 1, &format!("{command} --json")));
    for passes in ["", "--refine"] {
        let report = json(run(&place, 2, &format!("{command} {passes} --json")));
        assert_eq!(report["groups"], 3);
        assert_same_posterior(&report, &whole);
    }
    assert_mentions(
        refusal(run(&place, 2, &format!("{command} --groups-never-return"))),
        &["\"b\""],
    );
}
