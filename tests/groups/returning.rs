//! Groups that get rows in many batches, against one fit to all the rows.

use spprb::models::groups::MixedModel;
use spprb::models::{Family, RegressionBatch};
use spprb::ndarray::{Array1, Axis};
use spprb::{Checkpoint, Draws, Error, Generator, KeptRowsBuilder, RecursiveSampler, Warning};

use crate::checks::assert_error;
use crate::common::property_config;
use crate::families::{families, simulate};
use crate::meta_analysis::MetaAnalysis;
use crate::nights::{self, nights};
use crate::streams::scaled_ks;
use crate::table::{LOGISTIC, Table};

type Sampler = RecursiveSampler<MixedModel>;
const DRAWS: usize = 2_500;
/// Four standard errors of the difference between two fits' means, in sds.
const CHANCE: f64 = 4.0 * 0.0283;

fn builder(model: &MixedModel) -> KeptRowsBuilder<MixedModel> {
    RecursiveSampler::builder(model.clone()).keep_rows(model.prior(3.0).unwrap()).draws(DRAWS)
}

fn fit(builder: KeptRowsBuilder<MixedModel>, nights: &[RegressionBatch]) -> Sampler {
    let mut sampler = builder.start(&nights[0]).unwrap();
    sampler.run(nights[1..].iter().map(Ok), &mut ()).unwrap();
    sampler
}

/// Numbered groups are never thinned within.
fn exact(model: &MixedModel, whole: &RegressionBatch) -> Sampler {
    builder(model).start(whole).unwrap()
}

/// The worst mean's distance in sds, and the worst relative error of an sd.
fn errors(found: &Draws, exact: &Draws) -> (f64, f64) {
    let [means, exact_means] =
        [found, exact].map(|draws| draws.values().mean_axis(Axis(0)).unwrap());
    let [sds, exact_sds] = [found, exact].map(|draws| draws.values().std_axis(Axis(0), 0.0));
    let worst = |all: Array1<f64>| all.fold(0.0, |top, x| x.abs().max(top));
    (worst((means - exact_means) / &exact_sds), worst(sds / exact_sds - 1.0))
}

#[track_caller]
fn assert_near(found: &Sampler, exact: &Sampler, case: &str) {
    let (draws, measured) = (found.draws().unwrap(), found.measured_error().unwrap());
    let (mean, sd) = errors(&draws, &exact.draws().unwrap());
    let limit = CHANCE + 4.0 * measured;
    assert!(mean < limit && sd < limit, "{case}: {mean} sd and {sd}, measured {measured}");
    assert_eq!(draws.warnings(), [], "{case}");
}

fn bytes(sampler: &Sampler) -> Vec<u8> {
    let mut bytes = Vec::new();
    sampler.checkpoint().write(&mut bytes).map(|()| bytes).unwrap()
}

/// Counts with an offset that they were not drawn with, so that the intercept and the first slope seem
/// to rise by `drift` from the first night to the last.
fn drifting(groups: usize, rows: usize, drift: f64, seed: u64) -> Table {
    let (truth, sizes) = ([0.0, 0.5, -0.3, 0.8], vec![rows; groups]);
    let mut table = Table::simulate(Family::Poisson, 1, &truth, sizes, &mut Generator::new(seed));
    for (index, row) in table.groups.iter_mut().flat_map(|rows| rows.iter_mut().enumerate()) {
        row.offset = drift * (1.0 + row.terms[1]) * (0.5 - index as f64 / rows as f64);
    }
    table
}

#[test]
fn every_family_takes_its_groups_in_parts_with_thinning_at_work() {
    let custom = (Family::custom(MetaAnalysis { inflation: 1.0 }), vec![0.7]);
    for (family, further) in families().chain([custom]) {
        let is_custom = matches!(family, Family::Custom(_));
        let like = if is_custom { &Family::Linear } else { &family };
        let (mut whole, labels) = simulate(like, &further, &[30; 40]);
        if is_custom {
            whole = whole.with_column("se", Array1::from_elem(labels.len(), 0.3)).unwrap();
        }
        let model = MixedModel::new(family.clone(), ["x"], "g").unwrap();
        let labelled = whole.clone().with_group_labels(&labels).unwrap();
        let night = |night| labelled.select((night..labels.len()).step_by(3)).unwrap();
        let found = fit(builder(&model).group_room(20), &[0, 1, 2].map(night));
        let exact = exact(&model, &whole.grouped_by(labels).unwrap());
        assert_eq!(found.measured_error() > Some(0.0), family != Family::Linear, "{family:?}");
        assert_near(&found, &exact, &format!("{family:?}"));
        let gap = found.log_evidence().unwrap_or(0.0) - exact.log_evidence().unwrap_or(0.0);
        assert!(gap.abs() < 0.15, "{family:?}: the evidence is off by {gap}");
    }
}

#[test]
fn linear_groups_and_small_ones_are_exact() {
    let cases: [(_, _, &[f64], _); 2] = [
        (Family::Linear, 2, &[1.0, 0.5, 1.0, 0.5, 0.4, 1.0], 900),
        (Family::Poisson, 1, &[0.0, 0.4, 1.0], 32),
    ];
    for (family, effects, truth, rows) in cases {
        let table = Table::simulate(family, effects, truth, [rows; 30], &mut Generator::new(1));
        let (model, whole) = (table.model(), table.whole());
        let found = fit(builder(&model).group_room(32).draws(500), &nights(&table, 16));
        assert_eq!(found.measured_error(), Some(0.0));
        // The same draws give the same effects only from the same likelihood of each group.
        let expected = model.effects(&found.draws().unwrap(), &whole, 0.9).unwrap();
        for (group, (label, effects)) in found.group_effects(0.9).unwrap().into_iter().enumerate() {
            assert_eq!(label, group.to_string());
            for (effect, expected) in effects.iter().zip(&expected[group]) {
                assert!((effect.mean - expected.mean).abs() < 1e-6 * expected.sd);
            }
        }
        let found = builder(&model).resume(found.checkpoint()).unwrap();
        assert_near(&found, &exact(&model, &whole), "exact");
    }
}

#[test]
fn slopes_effects_and_predictions_come_from_the_summaries() {
    let truth = [-0.3, 0.6, 0.8, 0.5, 0.2];
    let table = Table::simulate(LOGISTIC, 2, &truth, [80; 40], &mut Generator::new(3));
    let (model, whole, nights) = (table.model(), table.whole(), nights(&table, 10));
    let found = fit(builder(&model).group_room(32), &nights);
    assert_near(&found, &exact(&model, &whole), "a slope");
    let draws = found.draws().unwrap();
    let expected = model.effects(&draws, &whole, 0.9).unwrap().concat();
    let effects = found.group_effects(0.9).unwrap().into_iter().flat_map(|group| group.1);
    let gaps = effects.zip(expected).map(|(found, exact)| (found.mean - exact.mean) / exact.sd);
    let error = gaps.collect::<Array1<f64>>().pow2().mean().unwrap().sqrt();
    assert!(error > 0.0 && error < 0.05, "{error}");

    let rows = nights[0].select([0, 1]).unwrap().with_group_labels(["7", "new"]).unwrap();
    let predicted = found.predict_groups(&rows, 0.9).unwrap();
    let seen = model.predict(&draws, &rows, Some(&table.batch(7..8)), 0.9).unwrap();
    assert!((predicted[0].expected.mean - seen[0].expected.mean).abs() < 0.005);
    assert_eq!(predicted[1], model.predict(&draws, &rows, None, 0.9).unwrap()[1]);
    assert_error(found.predict_group_classes(&rows, 0.9), "one with classes");
    assert_error(found.predict_groups(&whole, 0.9), "unlabelled");
}

#[test]
fn the_measured_error_is_the_real_one() {
    let (mut real, mut measured) = (0.0, 0.0);
    for seed in 0..12 {
        let table = drifting(40, 400, 1.0, seed);
        let found = fit(builder(&table.model()).group_room(10), &nights(&table, 10));
        let exact = exact(&table.model(), &table.whole()).draws().unwrap();
        real += errors(&found.draws().unwrap(), &exact).0.powi(2);
        measured += found.measured_error().unwrap().powi(2);
    }
    let [real, measured] = [real, measured].map(|sum| (sum / 12.0).sqrt());
    // Each is off by a fifth by chance, and the worst of four parameters exceeds the largest error.
    assert!(real > CHANCE && (0.6..2.2).contains(&(real / measured)), "{real} for {measured}");
}

#[test]
fn too_small_a_room_warns_and_a_further_pass_mends_it() {
    let table = drifting(40, 1000, 2.0, 1);
    let (model, nights) = (table.model(), nights(&table, 10));
    let mut found = fit(builder(&model).group_room(12), &nights);
    assert!(matches!(found.warnings()[..], [Warning::ThinningError { .. }]));
    let mut changed = nights.clone();
    changed[3] = changed[4].clone();
    let error = found.refine_kept_rows(|| Ok(changed.iter().map(Ok))).unwrap_err();
    assert!(matches!(error, Error::DataChanged { .. }), "{error}");
    found.refine_kept_rows(|| Ok(nights.iter().rev().map(Ok))).unwrap();
    assert_near(&found, &exact(&model, &table.whole()), "refined");
}

#[test]
fn shards_share_groups_also_where_whole_groups_are_thinned_out() {
    let table = drifting(600, 40, 0.5, 2);
    let (model, nights) = (table.model(), nights(&table, 8));
    let exact = exact(&model, &table.whole());
    for room in [1000, 400] {
        let shard = |nights| fit(builder(&model).room(room).group_room(16), nights);
        let mut merged = shard(&nights[..4]);
        merged.merge(&shard(&nights[4..])).unwrap();
        assert!(merged.kept_units() <= Some(room) && merged.rows() == Some(24_000));
        assert_near(&merged, &exact, "merged");
    }
}

#[test]
fn a_checkpoint_goes_on_with_the_same_bits_and_stops_growing() {
    let table = drifting(30, 1200, 0.5, 3);
    let (model, nights) = (table.model(), nights(&table, 400));
    let start = || builder(&model).group_room(24).draws(200);
    let (mut unbroken, mut sizes) = (fit(start(), &nights[..1]), Vec::new());
    let mut resumed = unbroken.clone();
    for night in &nights[1..] {
        let saved = bytes(&resumed);
        resumed = builder(&model).draws(200).resume(Checkpoint::read(&saved[..]).unwrap()).unwrap();
        [&mut resumed, &mut unbroken].into_iter().for_each(|it| drop(it.update(night).unwrap()));
        sizes.push(saved.len());
    }
    assert_eq!(resumed.draws().unwrap(), unbroken.draws().unwrap());
    let largest = |nights: &[usize]| *nights.iter().max().unwrap() as f64;
    assert!(largest(&sizes[390..]) < 1.2 * largest(&sizes[30..40]));
}

#[test]
fn labels_need_kept_rows_and_do_not_mix_with_numbers() {
    let table = drifting(5, 4, 0.0, 1);
    let (model, numbered, labelled) = (table.model(), table.whole(), &nights(&table, 1)[0]);
    let prior = model.prior(3.0).unwrap();
    assert_error(RecursiveSampler::builder(&model).start(&prior, labelled), "keeps no rows");
    let mut polynomial = RecursiveSampler::builder(&model).start(&prior, &numbered).unwrap();
    assert_error(polynomial.update(labelled), "keeps no rows");
    assert_error(exact(&model, &numbered).update(labelled), "is one with labels");
    assert_error(exact(&model, labelled).update(&numbered), "is one without labels");
    assert_error(exact(&model, &numbered).group_effects(0.9), "group labels");
    assert_error(builder(&model).group_room(7).start(labelled), "at least 8");
    // The same numbers in another batch are other groups.
    let (mut twice, mut returned) = (exact(&model, &numbered), exact(&model, labelled));
    twice.update(&numbered).and(returned.update(labelled)).unwrap();
    assert_eq!((twice.kept_units(), returned.kept_units()), (Some(10), Some(5)));
}

#[test]
fn ranks_are_uniform_with_thinning_within_groups() {
    for ranks in nights::calibrate(60, 2).unwrap().ranks {
        assert!(scaled_ks(&ranks) < 1.95, "{ranks:?}");
    }
}

/// Thinned groups, with rows pending.
fn small() -> (MixedModel, Vec<RegressionBatch>, Sampler) {
    let table = drifting(6, 40, 0.5, 4);
    let (model, mut nights) = (table.model(), nights(&table, 4));
    let last = nights.pop().unwrap();
    nights.extend([last.select(0..2).unwrap(), last.select(2..last.len()).unwrap()]);
    let sampler = fit(builder(&model).group_room(14).draws(20), &nights[..4]);
    (model, nights, sampler)
}

/// It holds all but the last batch of `small`. It must open for good: never regenerate it.
#[test]
fn a_version_3_file_opens_whole() {
    let (model, nights, _) = small();
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/groups/nights.v3");
    let mut found = builder(&model).resume(Checkpoint::load(path).unwrap()).unwrap();
    found.update(&nights[4]).unwrap();
    assert_eq!(found.rows(), Some(240));
    assert_near(&found, &exact(&model, &drifting(6, 40, 0.5, 4).whole()), "stored");
}

proptest::proptest! {
    #![proptest_config(property_config(100))]

    /// The checksum is made to match, so that the checks behind it are reached.
    #[test]
    fn no_stored_groups_cause_a_panic(edits in proptest::collection::vec((0..6_000usize, proptest::num::u8::ANY), 1..4)) {
        static SMALL: std::sync::LazyLock<(MixedModel, Vec<RegressionBatch>, Sampler)> = std::sync::LazyLock::new(small);
        let (model, nights, sampler) = &*SMALL;
        let mut body = bytes(sampler);
        let len = body.len() - 4;
        body.truncate(len);
        edits.into_iter().for_each(|(place, value)| body[len - 1 - place % (len - 20)] = value);
        body.extend(crc32fast::hash(&body).to_le_bytes());
        if let Ok(mut sampler) = Checkpoint::read(&body[..]).and_then(|saved| builder(model).draws(20).resume(saved)) {
            let _ = sampler.update(&nights[4]);
            proptest::prop_assert!(sampler.group_effects(0.9).map_or(true, |all| all.len() >= 6));
        }
    }
}
