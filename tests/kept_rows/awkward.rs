//! Models that are not log-concave, level off or have a kink, with little room.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use spprb::models::UnitModel;
use spprb::prior::{Flat, Independent, Normal};
use spprb::real::Real;
use spprb::{Draws, Error, Likelihood, Parameters, RecursiveSampler};

use crate::common::*;
use crate::models::worst_shift;
use crate::support::awkward::Awkward;

const DRAWS: usize = 2_000;
/// Four Monte Carlo errors of a difference between two means of that many draws, in sds.
const DRAWS_NOISE: f64 = 0.13;

fn fit(
    model: Awkward,
    rows: &[[f64; 2]],
    room: usize,
    seed: u64,
) -> RecursiveSampler<impl Likelihood<Batch = [[f64; 2]]> + use<>> {
    let builder = RecursiveSampler::builder(model.into_likelihood()).draws(DRAWS).seed(seed);
    let mut sampler = builder.keep_rows(model.prior().unwrap()).room(room).start(&[]).unwrap();
    sampler.run(rows.chunks(500).map(Ok), &mut ()).unwrap();
    sampler
}

fn descending(mut rows: Vec<[f64; 2]>) -> Vec<[f64; 2]> {
    rows.sort_by(|a, b| b[1].total_cmp(&a[1]));
    rows
}

/// The means and sds of a density of two variables, on a grid of `half_widths` around `centre`.
fn on_grid(
    centre: [f64; 2],
    half_widths: [f64; 2],
    log_density: impl Fn([f64; 2]) -> f64,
) -> [(f64, f64); 2] {
    let at = |k: usize, step: i32| centre[k] + half_widths[k] * (f64::from(step) + 0.5) / 30.0;
    let points =
        Vec::from_iter((-30..30).flat_map(|a| (-30..30).map(move |b| [at(0, a), at(1, b)])));
    let top = log_density(centre);
    let weights = Vec::from_iter(points.iter().map(|&point| (log_density(point) - top).exp()));
    [0, 1].map(|k| {
        let moment = |power| {
            let terms = points.iter().zip(&weights).map(|(point, w)| w * point[k].powi(power));
            terms.sum::<f64>() / weights.iter().sum::<f64>()
        };
        (moment(1), (moment(2) - moment(1).powi(2)).sqrt())
    })
}

/// The first two parameters' worst error in the mean, in sds, and in the log of the sd.
fn errors(draws: &Draws, truth: [(f64, f64); 2]) -> (f64, f64) {
    let summary = draws.summary();
    summary.parameters().iter().zip(truth).fold((0.0, 0.0), |(shift, ratio), (row, (mean, sd))| {
        (f64::max(shift, (row.mean - mean).abs() / sd), f64::max(ratio, (row.sd / sd).ln().abs()))
    })
}

#[test]
fn sorted_rows_end_within_the_noise_of_the_sample_and_refining_mends_them() {
    for model in [Awkward::Normal, Awkward::Tobit, Awkward::Gev] {
        let rows = descending(model.simulate(10_000, 0.0, 1).unwrap());
        let truth = fit(model, &rows, rows.len(), 0).draws().unwrap();
        for seed in 0..3 {
            let mut sampler = fit(model, &rows, 200, seed);
            let error = sampler.measured_error().unwrap();
            // A plain sample of one row in a hundred would be 10 sds off.
            assert!(error < 20.0, "{model:?}: {error}");
            assert!(worst_shift(&sampler.draws().unwrap(), &truth) < 4.0 * error, "{model:?}");
            assert_eq!(kinds(&sampler.warnings()), ["ThinningError"]);
            sampler.refine_kept_rows(|| Ok([Ok(&rows[..])])).unwrap();
            assert!(worst_shift(&sampler.draws().unwrap(), &truth) < DRAWS_NOISE, "{model:?}");
            assert_eq!(sampler.warnings(), []);
        }
    }
}

/// The posterior of a quantile's line. With the scale integrated out under its flat prior, it is a
/// power of the summed losses.
fn quantile_line(rows: &[[f64; 2]], level: f64, centre: [f64; 2]) -> [(f64, f64); 2] {
    on_grid(centre, [0.15; 2], |[a, b]| {
        let loss =
            |[x, y]: &[f64; 2]| f64::max(level * (y - a - b * x), (level - 1.0) * (y - a - b * x));
        (1.0 - rows.len() as f64) * rows.iter().map(loss).sum::<f64>().ln()
    })
}

#[test]
fn quantile_regression_matches_quadrature_in_one_pass() {
    for (model, level, intercept) in [(Awkward::Median, 0.5, 0.5), (Awkward::Quantile, 0.9, 1.78)] {
        let rows = model.simulate(5_000, 0.0, 2).unwrap();
        let truth = quantile_line(&rows, level, [intercept, 1.0]);
        let (shift, ratio) = errors(&fit(model, &rows, 5_000, 0).draws().unwrap(), truth);
        assert!(shift < DRAWS_NOISE && ratio < 0.07, "{model:?}, every row: {shift}, {ratio}");
        for seed in 0..4 {
            let (shift, ratio) = errors(&fit(model, &rows, 400, seed).draws().unwrap(), truth);
            assert!(shift < 0.3 && ratio < 0.25, "{model:?}, seed {seed}: {shift}, {ratio}");
        }
    }
}

#[test]
fn a_broken_stick_is_near_in_one_pass() {
    let rows = Awkward::BrokenStick.simulate(5_000, 0.0, 3).unwrap();
    let truth = fit(Awkward::BrokenStick, &rows, 5_000, 0).draws().unwrap();
    for seed in 0..4 {
        let shift =
            worst_shift(&fit(Awkward::BrokenStick, &rows, 500, seed).draws().unwrap(), &truth);
        assert!(shift < 0.3, "seed {seed}: {shift}");
    }
}

#[test]
fn passes_converge_among_kinks_and_more_of_them_do_no_harm() {
    let rows = descending(Awkward::Quantile.simulate(5_000, 0.0, 2).unwrap());
    let truth = quantile_line(&rows, 0.9, [1.78, 1.0]);
    for seed in 0..4 {
        let mut sampler = fit(Awkward::Quantile, &rows, 100, seed);
        for _ in 0..2 {
            sampler.refine_kept_rows(|| Ok([Ok(&rows[..])])).unwrap();
            let (shift, error) =
                (errors(&sampler.draws().unwrap(), truth).0, sampler.measured_error().unwrap());
            assert!(
                shift < 1.5 && shift < 4.0 * error + DRAWS_NOISE,
                "seed {seed}: {shift}, {error}"
            );
        }
    }
}

#[test]
fn studies_that_hardly_differ_have_a_proper_posterior() {
    let rows = Awkward::MetaAnalysis.simulate(1_000, 0.0, 1).unwrap();
    let truth = on_grid([0.3, 0.075], [0.05, 0.075], |[mean, tau]| {
        rows.iter().map(|&[error, y]| log_normal(y, mean, tau.hypot(error))).sum()
    });
    for seed in 0..10 {
        let sampler = fit(Awkward::MetaAnalysis, &rows, 100, seed);
        let shift = errors(&sampler.draws().unwrap(), truth).0;
        let error = sampler.measured_error().unwrap();
        assert!(error < 2.0 && shift < 4.0 * error + DRAWS_NOISE, "seed {seed}: {shift}, {error}");
    }
}

#[test]
fn an_improper_posterior_is_not_blamed_on_the_gradient() {
    // These counts vary less than binomial ones, so nothing bounds the concentration.
    for rows in [20, 200, 2_000] {
        let rows =
            Vec::from_iter((0..rows).map(|row| [f64::from(row).sin(), f64::from(5 + row % 3)]));
        let prior = Independent::new().then(2, Normal::new(0.0, 5.0).unwrap()).then(1, Flat);
        let builder = RecursiveSampler::builder(Awkward::BetaBinomial.into_likelihood());
        let error = builder.keep_rows(prior).start(&rows).unwrap().draws().unwrap_err();
        assert!(
            matches!(&error, Error::ImproperPosterior { parameters, .. } if parameters == &["scale"]),
            "{error}"
        );
    }
}

/// Counts the evaluations of a unit.
struct Counted(Awkward, Arc<AtomicU64>);

impl UnitModel for Counted {
    type Unit = [f64; 2];

    fn parameters(&self) -> Parameters {
        self.0.parameters()
    }

    fn log_density<R: Real>(&self, theta: &[R], unit: &[f64; 2]) -> R {
        self.1.fetch_add(1, Ordering::Relaxed);
        self.0.log_density(theta, unit)
    }
}

#[test]
fn the_work_in_a_tiny_room_does_not_swing_with_the_seed() {
    for model in [Awkward::Autoregression, Awkward::Gev] {
        let rows = descending(model.simulate(2_000, 0.0, 1).unwrap());
        let work = Vec::from_iter((0..12).map(|seed| {
            let count = Arc::new(AtomicU64::new(0));
            let builder =
                RecursiveSampler::builder(Counted(model, count.clone()).into_likelihood());
            let builder = builder.keep_rows(model.prior().unwrap()).room(32).seed(seed);
            builder.start(&rows).unwrap().draws().unwrap();
            count.load(Ordering::Relaxed)
        }));
        assert!(work.iter().max().unwrap() < &(30 * work.iter().min().unwrap()), "{work:?}");
    }
}

#[test]
fn kinks_need_neither_a_prior_nor_centred_and_scaled_columns() {
    let rows = Awkward::Median.simulate(5_000, 0.0, 2).unwrap();
    let [_, (slope, sd)] = quantile_line(&rows, 0.5, [0.5, 1.0]);
    for (unit, origin) in [(1e4, 20.0), (1e-4, 2_000.0), (1e9, 0.0)] {
        let rows = Vec::from_iter(rows.iter().map(|[x, y]| [x + origin, y * unit]));
        for room in [500, 5_000] {
            let builder = RecursiveSampler::builder(Awkward::Median.into_likelihood()).draws(DRAWS);
            let draws = builder.keep_rows(Flat).room(room).start(&rows).unwrap().draws().unwrap();
            let found = draws.summary().parameters()[1].clone();
            let (shift, ratio) = ((found.mean / unit - slope) / sd, found.sd / unit / sd);
            assert!(
                shift.abs() < 0.3 && ratio.ln().abs() < 0.25,
                "{unit}, {room}: {shift}, {ratio}"
            );
        }
    }
}
