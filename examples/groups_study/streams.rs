//! Random-intercept logistic models on simulated streams: long ones, and many short ones.

use spprb::models::RegressionBatch;
use spprb::models::groups::MixedModel;
use spprb::ndarray::{Array1, Array2};
use spprb::prior::Normal;
use spprb::{Draws, Generator, RecursiveSampler, Result, UnitLikelihood, Units};

use super::table::{LOGISTIC, Table};

const TRUTH: [f64; 6] = [-0.5, 0.8, -0.4, 0.2, 0.0, 1.0];
const PRIOR_SD: f64 = 2.5;
const GROUPS_IN_A_BATCH: usize = 2000;

pub fn model() -> MixedModel {
    MixedModel::new(LOGISTIC, ["x1", "x2", "x3", "x4"], "g").unwrap()
}

/// Groups of five rows with four predictors.
pub fn stream(groups: usize, seed: u64) -> impl Iterator<Item = RegressionBatch> {
    let mut generator = Generator::new(seed);
    (0..groups).step_by(GROUPS_IN_A_BATCH).map(move |first| {
        let sizes = vec![5; GROUPS_IN_A_BATCH.min(groups - first)];
        Table::simulate(LOGISTIC, 1, &TRUTH, sizes, &mut generator).whole()
    })
}

/// One pass. Returns the draws and the groups that were kept.
pub fn fit(
    mut batches: impl Iterator<Item = RegressionBatch>,
    room: Option<usize>,
) -> Result<(Draws, usize)> {
    let mut builder = RecursiveSampler::builder(model()).keep_rows(Normal::new(0.0, PRIOR_SD)?);
    if let Some(room) = room {
        builder = builder.room(room);
    }
    let mut sampler = builder.start(&batches.next().unwrap())?;
    for batch in batches {
        sampler.update(&batch)?;
    }
    Ok((sampler.draws()?, sampler.kept_units().unwrap_or(0)))
}

/// The worst mean's distance from the all-at-once posterior in its sds, and the worst relative
/// error of an sd. With so many groups that posterior is normal, so one Newton step on all the data
/// finds it from nearby.
pub fn errors(draws: &Draws, batches: impl Iterator<Item = RegressionBatch>) -> (f64, f64) {
    let summary = draws.summary();
    let theta: Vec<f64> = summary.parameters().iter().map(|row| row.mean).collect();
    let (model, precision) = (model(), PRIOR_SD.powi(-2));
    let mut gradient: Vec<f64> = theta.iter().map(|x| -precision * x).collect();
    let mut hessian = Array2::eye(theta.len()) * -precision;
    for batch in batches {
        let mut units = Units::new();
        model.split(&batch, &mut units);
        model.weighted_hessian(
            &theta,
            units.as_slice(),
            &vec![1.0; units.len()],
            &mut gradient,
            hessian.view_mut(),
        );
    }
    let covariance =
        inverse(Array2::from_shape_fn(hessian.dim(), |(i, j)| -hessian[[i.max(j), i.min(j)]]));
    let (steps, sds) = (covariance.dot(&Array1::from(gradient)), covariance.diag().sqrt());
    let sd_errors =
        summary.parameters().iter().zip(&sds).map(|(row, sd)| (row.sd / sd - 1.0).abs());
    ((steps / &sds).abs().into_iter().fold(0.0, f64::max), sd_errors.fold(0.0, f64::max))
}

/// Of a positive definite matrix, by Gauss-Jordan elimination.
fn inverse(mut matrix: Array2<f64>) -> Array2<f64> {
    for k in 0..matrix.nrows() {
        let pivot = std::mem::replace(&mut matrix[[k, k]], 1.0);
        let scaled = &matrix.row(k) / pivot;
        for (i, mut row) in matrix.rows_mut().into_iter().enumerate() {
            let factor = std::mem::take(&mut row[k]);
            if i == k { row.assign(&scaled) } else { row.scaled_add(-factor, &scaled) }
        }
    }
    matrix
}

/// What simulation-based calibration found.
#[derive(Default)]
pub struct Calibration {
    /// For each parameter, the share of the draws below the truth in each fit.
    pub ranks: [Vec<f64>; 3],
    /// The fits that carried a warning.
    pub warned: usize,
}

impl Calibration {
    /// An intercept, a slope and an sd from standard normal priors.
    pub fn truth(generator: &mut Generator) -> [f64; 3] {
        let [intercept, slope, sd] = [0.0; 3].map(|_| generator.standard_normal());
        [intercept, slope, sd.abs()]
    }

    pub fn add(&mut self, draws: &Draws, truth: [f64; 3]) {
        self.warned += usize::from(!draws.warnings().is_empty());
        for ((ranks, column), truth) in
            self.ranks.iter_mut().zip(draws.values().columns()).zip(truth)
        {
            ranks.push(column.iter().filter(|&&x| x < truth).count() as f64 / column.len() as f64);
        }
    }
}

/// Fits tables of 1,200 groups, with room for 400, at parameters that are drawn from the prior.
pub fn calibrate(fits: usize, seed: u64) -> Result<Calibration> {
    const GROUPS: usize = 1200;
    let (mut generator, mut found) = (Generator::new(seed), Calibration::default());
    for fit in 0..fits {
        let truth = Calibration::truth(&mut generator);
        let table = Table::simulate(LOGISTIC, 1, &truth, [5; GROUPS], &mut generator);
        let builder = RecursiveSampler::builder(table.model()).keep_rows(Normal::new(0.0, 1.0)?);
        let mut batches = table.batches(100);
        let mut sampler =
            builder.room(GROUPS / 3).draws(400).seed(fit as u64).start(&batches.next().unwrap())?;
        for batch in batches {
            sampler.update(&batch)?;
        }
        assert!(sampler.kept_units().is_some_and(|kept| kept <= GROUPS / 3));
        found.add(&sampler.draws()?, truth);
    }
    Ok(found)
}

/// The KS distance of ranks from the uniform distribution, times the root of their number. Uniform
/// ranks exceed 1.63 once in a hundred times.
pub fn scaled_ks(ranks: &[f64]) -> f64 {
    let (mut sorted, count) = (ranks.to_vec(), ranks.len() as f64);
    sorted.sort_by(f64::total_cmp);
    let gaps = sorted.iter().enumerate().map(|(k, rank)| (rank - (k as f64 + 0.5) / count).abs());
    (gaps.fold(0.0, f64::max) + 0.5 / count) * count.sqrt()
}
