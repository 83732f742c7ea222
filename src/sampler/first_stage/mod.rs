//! The first stage: finds the posterior from nothing but its log-density, and samples it by MCMC.

mod axes;
mod modes;
mod nuts;
mod propriety;
mod slice;
mod tuning;

use ndarray::{Array1, Array2, Axis, concatenate, s};

use self::tuning::{CHAINS, MIN_DRAWS_PER_CHAIN};
use crate::drawing::{Gaussian, Target};
use crate::math::linalg::evenly_spaced;
use crate::posterior::density::Density;
use crate::posterior::particles::Mixing;
use crate::{Draws, Generator, Result, Warning};

pub(super) struct FirstStage<'a> {
    density: &'a Density<'a>,
    has_gradient: bool,
    /// A Gaussian for each mode found, the heaviest first.
    modes: Vec<Gaussian>,
}

pub(super) struct McmcDraws {
    pub(super) points: Array2<f64>,
    pub(super) ess: f64,
    pub(super) warnings: Vec<Warning>,
}

impl<'a> FirstStage<'a> {
    pub(super) fn locate(density: &'a Density<'a>, generator: &mut Generator) -> Result<Self> {
        let (modes, has_gradient) = modes::find(density, generator)?;
        Ok(Self { density, has_gradient, modes })
    }

    pub(super) fn gaussian(&self) -> &Gaussian {
        &self.modes[0]
    }

    /// Runs the chains, each whitened by one mode's Gaussian. If they are `only_a_check` they warm
    /// up briefly, and a few divergences are of no consequence.
    pub(super) fn sample(
        &self,
        count: usize,
        only_a_check: bool,
        generator: &mut Generator,
    ) -> Result<McmcDraws> {
        let length = count.div_ceil(CHAINS).max(MIN_DRAWS_PER_CHAIN);
        let (warm_up, tolerated) = if only_a_check { (20, 0.25) } else { (400, 0.01) };
        let gaussians: Vec<&Gaussian> = self.modes.iter().cycle().take(CHAINS).collect();
        let mut divergences = 0;
        let by_nuts: Option<Vec<_>> = if self.has_gradient {
            let run = |gaussian: &&Gaussian| {
                nuts::chain(self.density, gaussian, warm_up, length, &mut divergences, generator)
            };
            gaussians.iter().map(run).collect::<Result<_>>()?
        } else {
            None
        };
        let (chains, divergences) = match by_nuts {
            Some(chains) => (chains, divergences),
            None => (slice::chains(self.density, &gaussians, warm_up / 2, length, generator)?, 0),
        };
        let views: Vec<_> = chains.iter().map(|chain: &Array2<f64>| chain.view()).collect();
        let points = concatenate(Axis(0), &views).expect("the chains have one width");
        let draws =
            Draws::new(self.density.parameters.coordinate_names(), points)?.with_chains(CHAINS)?;
        propriety::check_range(self.density.parameters, draws.values())?;
        let mixing = Mixing::of(&draws);
        let mut warnings = Vec::new();
        warnings.extend((self.modes.len() > 1).then_some(Warning::SeveralModes { stage: 1 }));
        warnings.extend(mixing.warning());
        if divergences as f64 > tolerated * draws.len() as f64 {
            warnings.push(Warning::Divergences { count: divergences, draws: draws.len() as u64 });
        }
        // Few draws are taken evenly from all the chains.
        let span = count.max(CHAINS * MIN_DRAWS_PER_CHAIN);
        let points = evenly_spaced(&draws.values().slice_move(s![..span, ..]), count);
        Ok(McmcDraws { points, ess: mixing.ess.min(count as f64), warnings })
    }
}

/// The coordinates in `gaussian` of a random point, drawn in towards the centre until it is
/// possible.
fn dispersed_start(
    target: &dyn Target,
    gaussian: &Gaussian,
    generator: &mut Generator,
) -> Result<Array1<f64>> {
    let radii = Array1::from_shape_fn(16, |k| 0.7f64.powi(k as i32)).insert_axis(Axis(1));
    let z = generator.standard_normals(radii.len(), gaussian.dimension()) * radii;
    let values = target.probe(gaussian.points(z.view()).view())?;
    // A chain that starts far down a steep tail would spend its warm-up getting out.
    let floor = values.fold(f64::MIN, |top, &value| top.max(value))
        - 2.0 * gaussian.dimension() as f64
        - 10.0;
    match values.iter().position(|&value| value > floor) {
        Some(index) => Ok(z.row(index).to_owned()),
        None => Err(target.fault(gaussian.mean.view(), f64::NEG_INFINITY)),
    }
}
