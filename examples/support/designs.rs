//! The paper's logistic design, and running a sampler over batches.

use spprb::models::{LogisticRegression, RegressionBatch};
use spprb::ndarray::{Array1, Array2, s};
use spprb::rand::RngExt;
use spprb::{
    BlockStructure, Generator, Likelihood, Prior, Proposal, RecursiveSampler, Result,
    SamplerBuilder,
};

/// The paper's batch sizes: 50, then eleven of 30.
pub const PAPER_BATCHES: [usize; 12] = [50, 30, 30, 30, 30, 30, 30, 30, 30, 30, 30, 30];

pub struct LogisticDesign {
    pub model: LogisticRegression,
    pub truth: Array1<f64>,
    pub data: RegressionBatch,
}

pub fn predictor_names(count: usize) -> Vec<String> {
    (1..=count).map(|index| format!("x{index}")).collect()
}

impl LogisticDesign {
    /// An intercept and standard normal predictors, with `parameters` coefficients from Normal(0, 1).
    pub fn simulate(parameters: usize, rows: usize, seed: u64) -> Result<Self> {
        let mut generator = Generator::new(seed);
        let truth = Array1::from_shape_simple_fn(parameters, || generator.standard_normal());
        let x =
            Array2::from_shape_simple_fn((rows, parameters - 1), || generator.standard_normal());
        let eta = x.dot(&truth.slice(s![1..])) + truth[0];
        let y = eta.mapv(|eta| f64::from(generator.random::<f64>() * (1.0 + (-eta).exp()) < 1.0));
        Ok(Self {
            model: LogisticRegression::new(predictor_names(parameters - 1)),
            truth,
            data: RegressionBatch::new(x, y)?,
        })
    }
}

/// Consecutive batches of these sizes; the last size repeats until the rows run out.
pub fn split(data: &RegressionBatch, sizes: &[usize]) -> Result<Vec<RegressionBatch>> {
    let (mut batches, mut first) = (Vec::new(), 0);
    while first < data.len() {
        let end = data.len().min(first + sizes[batches.len().min(sizes.len() - 1)]);
        batches.push(data.select(first..end)?);
        first = end;
    }
    Ok(batches)
}

/// Starts on the first batch and updates with the others.
pub fn one_pass<L: Likelihood, P: Proposal, B: BlockStructure>(
    builder: SamplerBuilder<L, P, B>,
    prior: &dyn Prior,
    batches: &[impl std::borrow::Borrow<L::Batch>],
) -> Result<RecursiveSampler<L, P, B>> {
    let mut sampler = builder.start(prior, batches[0].borrow())?;
    for batch in &batches[1..] {
        sampler.update(batch.borrow())?;
    }
    Ok(sampler)
}
