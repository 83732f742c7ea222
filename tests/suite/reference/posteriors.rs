//! Ten real posteriors, rows in file order, written through the public API. Prints the docs' table.

use spprb::diagnostics::mean_ks;
use spprb::io::CsvTable;
use spprb::models::{LinearRegression, PoissonRegression, RegressionBatch, log_sum_exp};
use spprb::prior::{Beta, Flat, Independent, Normal, StudentT};
use spprb::{Draws, Likelihood, Parameters, Prior, RecursiveSampler};

use super::{numbers, reference_path};
use crate::common::log_normal;
use crate::support::all_at_once::{self, Run};
use crate::support::designs::{one_pass, split};

struct Outcome {
    one_pass: f64,
    warned: bool,
    refined: f64,
}

/// The columns of `reference` are the first parameters of the model, in order.
fn judge<L: Likelihood>(
    name: &str,
    model: L,
    prior: &dyn Prior,
    batches: &[&L::Batch],
    reference: Draws,
) -> Outcome {
    assert!(batches.len() >= 5);
    let names = model.parameters().names()[..reference.names().len()].to_vec();
    let reference = Draws::new(&names, reference.values().to_owned()).unwrap();
    let mut sampler = one_pass(RecursiveSampler::builder(model).seed(1), prior, batches).unwrap();
    let first = sampler.draws().unwrap();
    let report = sampler.refine(prior, || Ok(batches.iter().copied().map(Ok))).unwrap();
    let [one_pass, refined] = [&first, &sampler.draws().unwrap()]
        .map(|draws| mean_ks(&draws.select(&names).unwrap(), &reference).unwrap());
    let kinds: Vec<String> = first
        .warnings()
        .iter()
        .map(|warning| format!("{warning:?}").split(' ').take(1).collect())
        .collect();
    println!(
        "| {name} | {} | {} | {one_pass:.3} | {} | {refined:.3} | {} | {:.2} |",
        names.len(),
        batches.len(),
        kinds.join(", "),
        report.passes,
        report.pareto_k
    );
    assert_eq!(report.warnings, [], "{name}");
    Outcome { one_pass, warned: !kinds.is_empty(), refined }
}

fn table(relative: &str, response: &str) -> (Vec<String>, RegressionBatch) {
    let mut batches =
        CsvTable::new(response).batch_size(usize::MAX).open(reference_path(relative)).unwrap();
    (batches.predictors().to_vec(), batches.next().unwrap().unwrap())
}

fn reference(folder: &str) -> Draws {
    numbers(&format!("posteriordb/{folder}/reference.csv"))
}

fn linear(folder: &str, prior: &dyn Prior, sizes: &[usize]) -> Outcome {
    let (names, data) = table(&format!("posteriordb/{folder}/data.csv"), "y");
    let (mut model, mut reference) = (LinearRegression::new(names), reference(folder));
    let mut columns = reference.names().to_vec();
    match folder {
        "sblrc-blr" => model = model.without_intercept(),
        "diamonds-diamonds" => columns[..25].rotate_right(1),
        _ => {}
    }
    reference = reference.select(columns).unwrap();
    let batches = split(&data, sizes).unwrap();
    judge(
        folder.split('-').next().unwrap(),
        model,
        prior,
        &batches.iter().collect::<Vec<_>>(),
        reference,
    )
}

struct Schools;

impl Likelihood for Schools {
    type Batch = [[f64; 2]];

    fn parameters(&self) -> Parameters {
        Parameters::new().real("mu").positive("tau")
    }

    fn log_likelihood(&self, t: &[f64], schools: &[[f64; 2]]) -> f64 {
        schools.iter().map(|&[y, sd]| log_normal(y, t[0], sd.hypot(t[1]))).sum()
    }
}

struct Mixture;

impl Likelihood for Mixture {
    type Batch = [f64];

    fn parameters(&self) -> Parameters {
        Parameters::new()
            .ordered(["mu1", "mu2"])
            .positive("sigma1")
            .positive("sigma2")
            .bounded("theta", 0.0, 1.0)
    }

    fn log_likelihood(&self, t: &[f64], batch: &[f64]) -> f64 {
        let density = |&y: &f64| {
            log_sum_exp(&[
                t[4].ln() + log_normal(y, t[0], t[2]),
                (1.0 - t[4]).ln() + log_normal(y, t[1], t[3]),
            ])
        };
        batch.iter().map(density).sum()
    }
}

struct Garch;

/// The series so far, of which the rows from `first_new` on are this batch's own.
struct WithHistory {
    series: Vec<f64>,
    first_new: usize,
}

impl Likelihood for Garch {
    type Batch = WithHistory;

    /// A flat prior on a simplex is uniform on the triangle `alpha1 + beta1 < 1`.
    fn parameters(&self) -> Parameters {
        Parameters::new().real("mu").positive("alpha0").simplex(["alpha1", "beta1", "rest"])
    }

    fn log_likelihood(&self, t: &[f64], batch: &WithHistory) -> f64 {
        let terms = batch.series.iter().scan(0.25, |variance: &mut f64, &y| {
            let term = log_normal(y, t[0], variance.sqrt());
            *variance = t[1] + t[2] * (y - t[0]).powi(2) + t[3] * *variance;
            Some(term)
        });
        terms.skip(batch.first_new).sum()
    }
}

fn own_models() -> [Outcome; 3] {
    let data = |folder: &str| {
        numbers(&format!("posteriordb/{folder}/data.csv"))
            .values()
            .iter()
            .copied()
            .collect::<Vec<f64>>()
    };
    let normal = |sd| Normal::new(0.0, sd).unwrap();

    let folder = "eight_schools-eight_schools_noncentered";
    let schools = data(folder);
    let batches = [0..4, 4..5, 5..6, 6..7, 7..8].map(|rows| &schools.as_chunks::<2>().0[rows]);
    let prior =
        Independent::new().then(1, normal(5.0)).then(1, StudentT::new(1.0, 0.0, 5.0).unwrap());
    let schools = judge(
        "eight_schools",
        Schools,
        &prior,
        &batches,
        reference(folder).select(["mu", "tau"]).unwrap(),
    );

    let folder = "low_dim_gauss_mix-low_dim_gauss_mix";
    let prior = Independent::new().then(4, normal(2.0)).then(1, Beta::new(5.0, 5.0).unwrap());
    let mixture = judge(
        "low_dim_gauss_mix",
        Mixture,
        &prior,
        &data(folder).chunks(200).collect::<Vec<_>>(),
        reference(folder),
    );

    let series = data("garch-garch11");
    let batches = [0, 40, 80, 120, 160]
        .map(|first_new| WithHistory { series: series[..first_new + 40].to_vec(), first_new });
    [
        schools,
        mixture,
        judge("garch", Garch, &Flat, &batches.each_ref(), reference("garch-garch11")),
    ]
}

fn randhie() -> Outcome {
    let (names, data) = table("real/randhie.csv", "mdvis");
    let model = PoissonRegression::new(names);
    let reference =
        all_at_once::regression(&model, &data, 10.0, Run { warm_up: 600, draws: 10_000, seed: 1 })
            .unwrap();
    crate::files::assert_matches_glm(&reference, "randhie", 0.1, 0.05);
    let batches = split(&data, &[4_038]).unwrap();
    judge(
        "randhie",
        model,
        &Normal::new(0.0, 10.0).unwrap(),
        &batches.iter().collect::<Vec<_>>(),
        reference,
    )
}

#[test]
#[ignore = "needs SPPRB_REFERENCE_DATA"]
fn ten_posteriors_are_right_or_loud_and_exact_once_refined() {
    let normal = |mean, sd| Normal::new(mean, sd).unwrap();
    let student = |freedom, location, scale| StudentT::new(freedom, location, scale).unwrap();
    let each = Independent::new;
    let mut outcomes = vec![
        linear(
            "kidiq-kidscore_momiq",
            &each().then(2, Flat).then(1, student(1.0, 0.0, 2.5)),
            &[87],
        ),
        linear("earnings-logearn_interaction", &Flat, &[239]),
        linear("mesquite-logmesquite", &Flat, &[30, 4]),
        linear("sblrc-blr", &normal(0.0, 10.0), &[20]),
        linear(
            "kilpisjarvi_mod-kilpisjarvi",
            &each()
                .then(1, normal(9.31290322580645, 100.0))
                .then(1, normal(0.0, 1.0 / 30.0))
                .then(1, Flat),
            &[14, 12],
        ),
        linear(
            "diamonds-diamonds",
            &each()
                .then(1, student(3.0, 8.0, 10.0))
                .then(24, normal(0.0, 1.0))
                .then(1, student(3.0, 0.0, 10.0)),
            &[1_000],
        ),
    ];
    outcomes.extend(own_models());
    outcomes.push(randhie());
    assert!(outcomes.iter().filter(|outcome| outcome.one_pass <= 0.03).count() >= 6);
    assert!(outcomes.iter().all(|outcome| (outcome.one_pass <= 0.05 || outcome.warned) && outcome.refined <= 0.025));
}
