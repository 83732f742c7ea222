//! The likelihood kernels, and what smoothing adds to them.

use std::hint::black_box;

use pulp::{Arch, Simd, WithSimd};
use spprb::models::{PoissonRegression, RegressionBatch};
use spprb::ndarray::Array2;
use spprb::prior::Normal;
use spprb::proposal::RegularizedKde;
use spprb::{Generator, Likelihood, RecursiveSampler, Result};

use crate::support::designs::{LogisticDesign, predictor_names};
use crate::support::plain::{PlainLogistic, Rows};
use crate::{race, show};

/// Multiply-adds of one lane each, in enough independent chains to fill the CPU.
struct MultiplyAdds(usize);

impl WithSimd for MultiplyAdds {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let mut sums: [S::f64s; 12] = std::array::from_fn(|k| simd.splat_f64s(black_box(k as f64)));
        let (factor, term) = (simd.splat_f64s(black_box(0.999)), simd.splat_f64s(black_box(0.001)));
        for _ in 0..self.0 / (12 * S::F64_LANES) {
            for sum in &mut sums {
                *sum = simd.mul_add_e_f64s(*sum, factor, term);
            }
        }
        sums.into_iter().map(|sum| simd.reduce_sum_f64s(sum)).sum()
    }
}

fn keep<T>(result: Result<T>) -> Result<()> {
    black_box(result).map(drop)
}

/// `operations` is the kernel's count of vector operations per point and row, at P = 7.
fn against_loop(
    name: &str,
    model: impl Likelihood<Batch = RegressionBatch>,
    plain: fn(&Rows, &[f64]) -> f64,
    operations: usize,
) -> Result<()> {
    let (data, mut generator) = (LogisticDesign::simulate(7, 5_000, 1)?.data, Generator::new(1));
    let (rows, points) = (
        Rows::new(&data),
        Array2::from_shape_simple_fn((512, 7), || 0.4 * generator.standard_normal()),
    );
    let (flat, work) = (points.as_slice().expect("standard layout"), 512 * 5_000);
    let [scalar, kernel, limit] = race(
        20,
        [
            (1, &mut || keep(Ok(flat.chunks(7).map(|theta| plain(&rows, theta)).sum::<f64>()))),
            (1, &mut || keep(model.log_likelihood_many(points.view(), &data))),
            (1, &mut || keep(Ok(Arch::new().dispatch(MultiplyAdds(work * operations))))),
        ],
    )?;
    show(&format!("{name}: scalar loop / kernel"), [scalar, kernel]);
    println!(
        "  {:.2} ns per point and row; its {operations} operations run at {:.0}% of the FMA limit",
        1e9 * kernel / work as f64,
        100.0 * limit / kernel
    );
    Ok(())
}

pub fn against_scalar_loops() -> Result<()> {
    against_loop("logistic", LogisticDesign::simulate(7, 1, 1)?.model, Rows::logistic, 30)?;
    against_loop("Poisson", PoissonRegression::new(predictor_names(6)), Rows::poisson, 27)
}

fn stage_against_likelihood<L: Likelihood + Clone + Send>(
    name: &str,
    model: L,
    batch: &L::Batch,
    start: &spprb::Draws,
) -> Result<()> {
    let sampler = RecursiveSampler::builder(model.clone())
        .proposal(RegularizedKde::new(0.5)?)
        .start_from_draws(start)?;
    let mut copies = vec![sampler; 100];
    let times = race(
        copies.len(),
        [
            (1, &mut || copies.pop().map_or(Ok(()), |mut sampler| keep(sampler.update(batch)))),
            (1, &mut || keep(model.log_likelihood_many(start.values(), batch))),
        ],
    )?;
    show(&format!("regularized KDE stage / its likelihoods, {name}"), times);
    Ok(())
}

/// P = 6, 10,000 draws and a batch of 300 rows.
pub fn smoothing() -> Result<()> {
    let LogisticDesign { model, data, .. } = LogisticDesign::simulate(6, 1_800, 1)?;
    let start = RecursiveSampler::builder(model.clone())
        .start(&Normal::new(0.0, 1.0)?, &data.select(300..1_800)?)?
        .draws()?;
    let batch = data.select(0..300)?;
    stage_against_likelihood(
        "scalar loop",
        PlainLogistic(model.parameters(), false),
        &Rows::new(&batch),
        &start,
    )?;
    stage_against_likelihood("SIMD kernel", model, &batch, &start)
}
