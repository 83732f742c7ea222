//! The built-in likelihoods on one thread, beside plain scalar loops, and the methods that a sampler
//! calls on kept rows. Throughput counts points times rows.

#[path = "../examples/support/mod.rs"]
mod support;

use std::time::Duration;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use spprb::models::{
    Family, FamilyRegression, LinearRegression, Link, PoissonRegression, RegressionBatch,
    SoftmaxRegression,
};
use spprb::ndarray::{Array1, Array2, s};
use spprb::{Generator, Likelihood, Units};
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

/// The rows that a sampler hands over at a time, and the points at which it scores them.
const SLICE: (usize, usize) = (512, 32);

fn measure_units(criterion: &mut Criterion, name: &str, family: Family, predictors: usize) {
    let ((rows, count), mut generator) = (SLICE, Generator::new(1));
    let lowest = f64::from(matches!(family, Family::Gamma | Family::LogNormal | Family::Weibull));
    let response = Array1::from_shape_fn(rows, |row| lowest + f64::from(row % 3 == 0));
    let x = Array2::from_shape_simple_fn((rows, predictors), || generator.standard_normal());
    let batch = RegressionBatch::new(x, response).expect("one response a row");
    let model = FamilyRegression::new(family, predictor_names(predictors)).expect("a valid family");
    let (model, width) = (model.as_units().expect("rows are units"), model.parameters().len());
    // The last two rise and exceed 1, which suits every family's own parameters.
    let points = Array2::from_shape_fn((count, width), |(_, j)| match width - j {
        1 => 1.5,
        2 => 1.2,
        _ => 0.1 * generator.standard_normal(),
    });
    let (theta, weights) = (points.row(0).to_vec(), vec![1.5; rows]);
    let (mut gradient, mut hessian) = (vec![0.0; width], Array2::zeros((width, width)));
    let split = || {
        let mut units = Units::new();
        model.split(&batch, &mut units);
        units
    };
    let units = split();
    let units = units.as_slice();

    let mut group = criterion.benchmark_group(format!("units/{name}/{predictors}"));
    group.measurement_time(Duration::from_millis(300)).warm_up_time(Duration::from_millis(100));
    group.throughput(Throughput::Elements(rows as u64));
    group.bench_function("split", |bencher| bencher.iter(split));
    group.bench_function("hessian", |bencher| {
        bencher.iter(|| {
            model.weighted_hessian(&theta, units, &weights, &mut gradient, hessian.view_mut())
        })
    });
    group.bench_function("one_gradient", |bencher| {
        bencher.iter(|| model.weighted_gradients(points.slice(s![..1, ..]), units, &weights))
    });
    if model.condense(units).is_some() {
        group.bench_function("condense", |bencher| bencher.iter(|| model.condense(units)));
    }
    group.throughput(Throughput::Elements((rows * count) as u64));
    group.bench_function("values", |bencher| {
        bencher.iter(|| model.unit_values(points.view(), units))
    });
    group.bench_function("gradients", |bencher| {
        bencher.iter(|| model.weighted_gradients(points.view(), units, &weights))
    });
}

fn units(criterion: &mut Criterion) {
    for predictors in [8, 100] {
        measure_units(criterion, "logistic", Family::Bernoulli(Link::Logit), predictors);
        measure_units(criterion, "linear", Family::Linear, predictors);
    }
    for link in [Link::Probit, Link::Cloglog] {
        measure_units(criterion, link.name(), Family::Bernoulli(link), 8);
    }
    let classes = || ["a", "b", "c"].map(String::from).to_vec();
    let others = [
        Family::Poisson,
        Family::NegativeBinomial,
        Family::ZeroInflatedPoisson,
        Family::Gamma,
        Family::LogNormal,
        Family::Student,
        Family::Weibull,
        Family::Ordinal(classes()),
        Family::Categorical(classes()),
    ];
    for family in others {
        measure_units(criterion, family.name(), family, 8);
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(20).warm_up_time(Duration::from_millis(500)).measurement_time(Duration::from_secs(2));
    targets = likelihoods, units
}
criterion_main!(benches);
