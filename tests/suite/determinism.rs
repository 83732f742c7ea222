//! One seed gives the same bits on any number of threads.

use spprb::models::{LinearRegression, PoissonRegression};
use spprb::proposal::RegularizedKde;
use spprb::{Blocks, Draws, RecursiveSampler};

use crate::common::every_proposal;
use crate::conjugate::{KnownNoise, simulate, unit_prior};
use crate::support::designs::{LogisticDesign, one_pass, predictor_names, split};
use crate::support::species::Landscape;

fn many_runs(seed: u64) -> Vec<Draws> {
    let design = LogisticDesign::simulate(4, 2_400, 1).unwrap();
    let (batches, prior) = (split(&design.data, &[1_200, 600]).unwrap(), unit_prior());
    let mut runs = Vec::new();
    for proposal in every_proposal() {
        let builder = RecursiveSampler::builder(design.model.clone())
            .proposal(proposal)
            .draws(3_000)
            .seed(seed);
        let mut sampler = one_pass(builder, &prior, &batches).unwrap();
        runs.push(sampler.draws());
        sampler.refine(&prior, || Ok(batches.iter().map(Ok))).unwrap();
        runs.push(sampler.draws());
    }
    let names = predictor_names(3);
    runs.push(
        one_pass(
            RecursiveSampler::builder(PoissonRegression::new(&names)).seed(seed),
            &prior,
            &batches,
        )
        .unwrap()
        .draws(),
    );
    let blocked = RecursiveSampler::builder(LinearRegression::new(&names))
        .proposal(RegularizedKde::new(0.5).unwrap());
    runs.push(
        one_pass(blocked.blocks(Blocks::one_at_a_time()).draws(2_100).seed(seed), &prior, &batches)
            .unwrap()
            .draws(),
    );
    let (plain, rows) = (KnownNoise { size: 2, has_gradient: false }, simulate(2, 20, 1));
    runs.push(
        one_pass(RecursiveSampler::builder(plain).seed(seed), &prior, &[&rows[..10], &rows[10..]])
            .unwrap()
            .draws(),
    );
    let mut landscape = Landscape::new(8, 4, 1).unwrap();
    let sites = [36, 20].map(|count| landscape.sites(count, 30).unwrap());
    runs.push(
        one_pass(
            RecursiveSampler::builder(landscape.model).draws(500).seed(seed),
            &landscape.model.prior(),
            &sites,
        )
        .unwrap()
        .draws(),
    );
    runs.into_iter().map(Result::unwrap).collect()
}

#[test]
fn draws_are_identical_on_one_two_and_eight_threads() {
    let on = |threads: usize, seed: u64| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| many_runs(seed))
    };
    let single = on(1, 7);
    assert!(single == on(2, 7) && single == on(8, 7));
    assert!(single.iter().zip(on(2, 8)).all(|(first, other)| first.values() != other.values()));
}
