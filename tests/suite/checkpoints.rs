//! Saving and resuming.

use spprb::proposal::{Multinomial, RegularizedKde};
use spprb::{Blocks, Checkpoint, CheckpointError, Error, Parameters, RecursiveSampler, Warning};

use crate::common::*;
use crate::conjugate::unit_prior;
use crate::support::designs::{LogisticDesign, one_pass, split};

pub fn bytes(checkpoint: &Checkpoint) -> Vec<u8> {
    let mut bytes = Vec::new();
    checkpoint.write(&mut bytes).unwrap();
    bytes
}

#[test]
fn resuming_after_every_batch_gives_the_same_bits() {
    let design = LogisticDesign::simulate(3, 200, 1).unwrap();
    let (batches, folder) = (split(&design.data, &[50]).unwrap(), tempfile::tempdir().unwrap());
    let path = folder.path().join("state");
    for (index, is_imported) in
        (0..every_proposal().len()).flat_map(|index| [(index, false), (index, true)])
    {
        let blocks = if index == 4 { Blocks::one_at_a_time() } else { Blocks::joint() };
        let builder = || {
            RecursiveSampler::builder(design.model.clone())
                .proposal(every_proposal().remove(index))
                .blocks(blocks.clone())
        };
        let start = || match is_imported {
            true => builder()
                .seed(5)
                .draws(800)
                .start_from_draws(&normal_draws(&["intercept", "x1", "x2"], 900, 1))
                .unwrap(),
            false => builder().seed(5).draws(800).start(&unit_prior(), &batches[0]).unwrap(),
        };
        let (mut unbroken, mut resumed) = (start(), start());
        for (taken, batch) in (1..).zip(&batches[1..]) {
            if taken == 2 && !is_imported {
                let refine = |sampler: &mut RecursiveSampler<_, _>| {
                    sampler.refine(&unit_prior(), || Ok(batches[..2].iter().map(Ok))).unwrap()
                };
                assert_eq!(refine(&mut resumed), refine(&mut unbroken));
            }
            resumed.checkpoint().save(&path).unwrap();
            resumed = builder().resume(Checkpoint::load(&path).unwrap()).unwrap();
            assert_eq!(
                (resumed.batches(), resumed.draws().unwrap()),
                (taken - u64::from(is_imported), unbroken.draws().unwrap())
            );
            assert_eq!(resumed.update(batch).unwrap(), unbroken.update(batch).unwrap());
        }
        assert_eq!(bytes(&resumed.checkpoint()), bytes(&unbroken.checkpoint()));
    }
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
}

fn small() -> RecursiveSampler<Free> {
    let batches: [&Term; 2] = [&nothing, &|t: &[f64]| -t[0].exp()];
    one_pass(RecursiveSampler::builder(reals(&["x"])).draws(50), &unit_prior(), &batches).unwrap()
}

fn refusal(bytes: &[u8]) -> CheckpointError {
    match Checkpoint::read(bytes) {
        Err(Error::Checkpoint(error)) => error,
        other => panic!("expected a refusal, found {other:?}"),
    }
}

#[test]
fn every_cut_and_every_flipped_bit_is_refused() {
    let whole = bytes(&small().checkpoint());
    for length in 0..whole.len() {
        assert!(matches!(refusal(&whole[..length]), CheckpointError::Truncated { .. }));
    }
    let changed = |place: usize, mask: u8| {
        refusal(&[&whole[..place], &[whole[place] ^ mask], &whole[place + 1..]].concat())
    };
    (0..whole.len() * 8).for_each(|bit| drop(changed(bit / 8, 1 << (bit % 8))));
    assert_eq!(changed(0, 1), CheckpointError::NotACheckpoint);
    assert!(matches!(changed(8, 7), CheckpointError::NewerVersion { found: 4, supported: 3, .. }));
    assert!(
        matches!(changed(19, 0x7f), CheckpointError::Truncated { expected, .. } if expected > 1 << 60)
    );
    assert!(matches!(changed(40, 1), CheckpointError::Corrupt { .. }));
}

#[test]
fn another_samplers_checkpoint_is_refused() {
    let saved = || small().checkpoint();
    let builder = || RecursiveSampler::builder(reals(&["x"]));
    let errors = [
        (
            RecursiveSampler::builder(reals(&["y"])).resume(saved()).unwrap_err(),
            ["parameters x", "has y"],
        ),
        (
            RecursiveSampler::builder(Free(Parameters::new().positive("x")))
                .resume(saved())
                .unwrap_err(),
            ["supports", "0.0"],
        ),
        (
            builder().proposal(Multinomial).resume(saved()).unwrap_err(),
            ["proposal polynomial", "multinomial"],
        ),
        (builder().seed(9).resume(saved()).unwrap_err(), ["seed 0", "has 9"]),
    ];
    for (error, parts) in errors {
        assert!(matches!(error, Error::Checkpoint(CheckpointError::Mismatch { .. })));
        assert_mentions(error, &parts);
    }
}

#[test]
fn a_failed_write_leaves_the_earlier_file_whole() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("state");
    small().checkpoint().with_note("earlier").save(&path).unwrap();
    std::fs::create_dir(folder.path().join("state.partial")).unwrap();
    assert!(matches!(small().checkpoint().with_note("later").save(&path), Err(Error::File { .. })));
    assert_eq!(Checkpoint::load(&path).unwrap().note(), "earlier");
    assert!(small().checkpoint().write(&mut [0; 30][..]).is_err());
    assert_mentions(Checkpoint::load(folder.path().join("absent")).unwrap_err(), &["absent"]);
}

proptest::proptest! {
    #![proptest_config(property_config(300))]

    /// The checksum is made to match, so that the checks behind it are reached.
    #[test]
    fn no_contents_cause_a_panic(edits in proptest::collection::vec((0..10_000usize, proptest::num::u8::ANY), 1..4)) {
        static WHOLE: std::sync::LazyLock<Vec<u8>> = std::sync::LazyLock::new(|| bytes(&small().checkpoint()));
        let mut body = WHOLE[..WHOLE.len() - 4].to_vec();
        edits.into_iter().for_each(|(place, value)| body[20 + place % (WHOLE.len() - 24)] = value);
        body.extend(crc32fast::hash(&body).to_le_bytes());
        let resumed = Checkpoint::read(&body[..]).and_then(|checkpoint| RecursiveSampler::builder(reals(&["x"])).draws(20).resume(checkpoint));
        if let Ok(mut sampler) = resumed {
            let _ = sampler.update(&|t: &[f64]| -t[0] * t[0]);
            proptest::prop_assert!(sampler.draws().map_or(true, |draws| draws.len() == 20));
        }
    }
}

/// Files that the first release wrote. They must open for good: never regenerate them.
#[test]
fn version_1_files_open_whole() {
    let load = |name: &str| {
        Checkpoint::load(format!("{}/tests/suite/fixtures/{name}", env!("CARGO_MANIFEST_DIR")))
            .unwrap()
    };
    let model = || {
        Free(
            Parameters::new()
                .real("mu")
                .positive("rate")
                .simplex(["a", "b"])
                .ordered(["low", "high"]),
        )
    };
    let kde = || {
        RecursiveSampler::builder(model())
            .proposal(RegularizedKde::new(0.5).unwrap())
            .blocks(Blocks::by_index([0..2, 2..6]))
    };
    // Gamma(40, rate 10) and Beta(30, 10), after mu ~ Normal(0, 1) and one observation of 2.
    let expect = |draws: spprb::Draws, mu: f64, mu_sd: f64, ess: f64| {
        assert_moments(
            &draws.select(["mu", "rate", "a"]).unwrap(),
            &[mu, 4.0, 0.75],
            &[mu_sd, 0.4f64.sqrt(), (0.1875f64 / 41.0).sqrt()],
            ess,
        );
    };
    let observe = |t: &[f64]| log_normal(2.0, t[0], 1.0);

    let checkpoint = load("summary.v1");
    assert_eq!((checkpoint.batches(), checkpoint.note()), (2, "refined"));
    let mut summary =
        RecursiveSampler::builder(model()).seed(11).draws(10_000).resume(checkpoint).unwrap();
    expect(summary.draws().unwrap(), 1.0, 0.5f64.sqrt(), 200.0);
    assert!(summary.log_evidence().is_some());
    summary.update(&observe).unwrap();
    expect(summary.draws().unwrap(), 4.0 / 3.0, 3f64.powf(-0.5), 10_000.0);

    let particles = kde().resume(load("particles.v1")).unwrap();
    expect(particles.draws().unwrap(), 1.0, 0.5f64.sqrt(), 30.0);
    assert!(matches!(particles.warnings()[0], Warning::LowEss { stage: 2, .. }));
    expect(
        RecursiveSampler::builder(model()).resume(load("imported.v1")).unwrap().draws().unwrap(),
        1.0,
        0.5f64.sqrt(),
        2_000.0,
    );
}
