//! The built-in likelihoods on one thread, beside plain scalar loops. Throughput counts points times
//! rows.

#[path = "../examples/support/mod.rs"]
mod support;

use std::time::Duration;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use spprb::models::{LinearRegression, PoissonRegression, SoftmaxRegression};
use spprb::ndarray::Array2;
use spprb::{Generator, Likelihood};
use support::designs::{LogisticDesign, predictor_names};
use support::plain::Rows;
use support::species::Landscape;

const POINTS: usize = 256;

type PlainLoop<'a> = &'a dyn Fn(&[f64]) -> f64;

fn measure<L: Likelihood>(
    criterion: &mut Criterion,
    name: &str,
    model: &L,
    batch: &L::Batch,
    plain: Option<PlainLoop<'_>>,
) {
    let (mut generator, width) = (Generator::new(1), model.parameters().len());
    // The last parameter is positive in some models.
    let points = Array2::from_shape_fn((POINTS, width), |(_, j)| {
        if j + 1 == width { 0.5 } else { 0.4 * generator.standard_normal() }
    });
    let mut group = criterion.benchmark_group(name);
    group.throughput(Throughput::Elements((POINTS * model.rows(batch).unwrap_or(1)) as u64));
    if let Some(plain) = plain {
        let flat = points.as_slice().expect("standard layout");
        group.bench_function("plain_loop", |bencher| {
            bencher.iter(|| flat.chunks(width).map(plain).sum::<f64>())
        });
    }
    group.bench_function("kernel", |bencher| {
        bencher.iter(|| model.log_likelihood_many(points.view(), batch))
    });
    group.bench_function("gradient", |bencher| {
        bencher.iter(|| model.gradient_many(points.view(), batch))
    });
}

fn likelihoods(criterion: &mut Criterion) {
    rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .use_current_thread()
        .build_global()
        .expect("the first pool");
    let LogisticDesign { model, data, .. } =
        LogisticDesign::simulate(7, 5_000, 1).expect("a valid design");
    let (rows, names) = (Rows::new(&data), predictor_names(6));
    measure(criterion, "logistic", &model, &data, Some(&|theta| rows.logistic(theta)));
    measure(
        criterion,
        "poisson",
        &PoissonRegression::new(&names),
        &data,
        Some(&|theta| rows.poisson(theta)),
    );
    measure(
        criterion,
        "linear",
        &LinearRegression::new(&names),
        &data,
        Some(&|theta| rows.squared_residuals(&theta[..7])),
    );
    measure(
        criterion,
        "softmax",
        &SoftmaxRegression::new(["a", "b", "c"], &names).expect("three classes"),
        &data,
        None,
    );
    let mut landscape = Landscape::new(24, 8, 1).expect("a valid landscape");
    let sites = landscape.sites(76, 60).expect("valid sites");
    measure(criterion, "species", &landscape.model, &sites[36..], None);
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(20).warm_up_time(Duration::from_millis(500)).measurement_time(Duration::from_secs(2));
    targets = likelihoods
}
criterion_main!(benches);
