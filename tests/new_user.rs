//! A new user's first program: their own likelihood, proposal and blocks, saved, resumed and
//! plotted. It needs no crate but `spprb`, and CI also builds it outside the repository.

use spprb::diagnostics::mean_ks;
use spprb::ndarray::Array2;
use spprb::plot::{Figure, Panel};
use spprb::prior::{Independent, Normal};
use spprb::proposal::{Conditional, FittedProposal};
use spprb::{
    BlockStructure, Checkpoint, Draws, Generator, Likelihood, Parameters, Proposal,
    RecursiveSampler, Result,
};

struct Heights;

impl Likelihood for Heights {
    type Batch = [f64];

    fn parameters(&self) -> Parameters {
        Parameters::new().real("mu").positive("sigma")
    }

    fn log_likelihood(&self, theta: &[f64], batch: &[f64]) -> f64 {
        batch.iter().map(|y| -0.5 * ((y - theta[0]) / theta[1]).powi(2) - theta[1].ln()).sum()
    }
}

/// Independent normals, which suit this model because `mu` and `sigma` are uncorrelated.
#[derive(Clone)]
struct MeanField;

struct Normals(Vec<(f64, f64)>);

impl Proposal for MeanField {
    fn name(&self) -> String {
        "mean field".into()
    }

    fn fit(&self, draws: &Draws) -> Result<Box<dyn FittedProposal>> {
        let moments = draws.summary().parameters().iter().map(|row| (row.mean, row.sd)).collect();
        Ok(Box::new(Normals(moments)))
    }
}

impl FittedProposal for Normals {
    fn dimension(&self) -> usize {
        self.0.len()
    }

    fn draw(&self, generator: &mut Generator, point: &mut [f64]) {
        for (value, (mean, sd)) in point.iter_mut().zip(&self.0) {
            *value = mean + sd * generator.standard_normal();
        }
    }

    fn warnings(&self) -> Vec<spprb::Warning> {
        vec![spprb::Warning::custom("correlations are ignored")]
    }

    fn conditional<'a>(
        &'a self,
        blocks: &[Vec<usize>],
        _: &[f64],
    ) -> Result<Box<dyn Conditional + 'a>> {
        let part = |block: &Vec<usize>| Normals(block.iter().map(|&index| self.0[index]).collect());
        Ok(Box::new(Parts(blocks.iter().map(part).collect())))
    }
}

struct Parts(Vec<Normals>);

impl Conditional for Parts {
    fn draw(&mut self, block: usize, generator: &mut Generator, values: &mut [f64]) {
        self.0[block].draw(generator, values);
    }

    fn accept(&mut self, _: usize, _: &[f64]) {}
}

#[derive(Clone)]
struct LastToFirst;

impl BlockStructure for LastToFirst {
    fn partition(&self, parameters: &Parameters) -> Result<Vec<Vec<usize>>> {
        Ok((0..parameters.len()).rev().map(|index| vec![index]).collect())
    }
}

#[test]
fn own_parts_are_saved_resumed_and_plotted() -> Result<()> {
    let mut generator = Generator::new(1);
    let heights: Vec<f64> = (0..600).map(|_| 170.0 + 8.0 * generator.standard_normal()).collect();
    let prior =
        Independent::new().then(1, Normal::new(150.0, 100.0)?).then(1, Normal::new(0.0, 100.0)?);
    let builder = RecursiveSampler::builder(&Heights).proposal(MeanField).blocks(LastToFirst);

    let mut sampler = builder.clone().seed(1).start(&prior, &heights[..400])?;
    sampler.update(&heights[400..500])?;
    let mut saved = Vec::new();
    sampler.checkpoint().write(&mut saved)?;
    let mut resumed = builder.resume(Checkpoint::read(&saved[..])?)?;
    assert_eq!(resumed.update(&heights[500..])?, sampler.update(&heights[500..])?);

    // Under so wide a prior, mu is normal around the sample's mean.
    let (draws, sample) = (resumed.draws()?, spprb::ndarray::aview1(&heights));
    let (mean, error) = (sample.sum() / 600.0, sample.std(1.0) / 600f64.sqrt());
    let exact = Draws::new(
        ["mu"],
        Array2::from_shape_simple_fn((50_000, 1), || mean + error * generator.standard_normal()),
    )?;
    assert!(mean_ks(&exact, &draws)? < 1.95 / 2_000f64.sqrt());

    assert!(draws.summary().to_string().contains("warning: correlations are ignored"));

    let panel =
        Panel::new("mu").density("mine", draws.column("mu")?).density("exact", exact.column("mu")?);
    assert!(Figure::new("Heights").panel(panel).to_svg()?.contains("mine"));
    Ok(())
}

/// Checked at compile time.
const _: fn() = || {
    fn shareable<T: Send + Sync + Clone + std::fmt::Debug>() {}
    shareable::<RecursiveSampler<spprb::models::LogisticRegression>>();
    shareable::<(
        Draws,
        Checkpoint,
        spprb::Error,
        spprb::StageReport,
        Independent,
        spprb::models::RegressionBatch,
    )>();
};
