//! The conditional distributions of a normal mixture, one block at a time.
//!
//! With precision Q, component i has log-density `s[i] = x' Q m[i] - m[i]' Q m[i] / 2` at x, up
//! to a term that all share. Integrating block b out adds `|g[i]|^2 / 2`, where
//! `g[i] = inverse(L) (Q (m[i] - x))[b]` and `L L' = Q[b, b]`. That gives the paper's weights
//! exactly, and keeping `s` up to date costs M |b| operations a block, not M P^2.

use ndarray::{Array1, Array2, ArrayView1, Axis};
use rand::RngExt;

use super::mixture::Mixture;
use crate::blocks::check_partition;
use crate::math::factor::cholesky;
use crate::math::linalg::{apply, invert_lower, product, rows};
use crate::math::simd::{add_scaled, dot, exp_shifted, maximum, vectorized};
use crate::proposal::Conditional;
use crate::{Error, Generator, Result};

struct BlockFactors {
    coordinates: Vec<usize>,
    /// The transposes of L and of its inverse.
    root: Array2<f64>,
    inverse_root: Array2<f64>,
    /// `inverse(L) Q[b, ..]`.
    whitener: Array2<f64>,
    /// `whitener` times each centre: one column per component.
    centres: Array2<f64>,
}

pub(super) struct MixtureConditional {
    blocks: Vec<BlockFactors>,
    origin: Vec<f64>,
    /// The current point less `origin`.
    point: Vec<f64>,
    log_densities: Vec<f64>,
    weights: Vec<f64>,
    scratch: Vec<f64>,
}

impl MixtureConditional {
    pub(super) fn new(
        mixture: &Mixture,
        precision: &Array2<f64>,
        blocks: &[Vec<usize>],
        start: &[f64],
    ) -> Result<Self> {
        let dimension = mixture.origin.len();
        let names = Vec::from_iter((0..dimension).map(|i| format!("coordinate {i}")));
        check_partition(blocks, &names)?;
        if start.len() != dimension {
            let name = "the length of the starting point";
            return Err(Error::invalid_argument(name, start.len(), dimension));
        }
        let centres = mixture.centres();
        let factorize = |coordinates: &Vec<usize>| {
            let block_rows = precision.select(Axis(0), coordinates);
            let root = cholesky(block_rows.select(Axis(1), coordinates).view())
                .ok_or_else(|| Error::BlocksUnsupported { proposal: mixture.name.clone() })?;
            let inverse = invert_lower(root.view());
            let whitener = product(inverse.view(), block_rows.view());
            Ok(BlockFactors {
                coordinates: coordinates.clone(),
                root: root.t().as_standard_layout().into_owned(),
                inverse_root: inverse.t().as_standard_layout().into_owned(),
                centres: product(whitener.view(), centres.t()),
                whitener,
            })
        };
        let point: Array1<f64> = &ArrayView1::from(start) - &mixture.origin;
        let pulls = product(centres.view(), precision.view());
        let squares = (&pulls * &centres).sum_axis(Axis(1));
        Ok(Self {
            blocks: blocks.iter().map(factorize).collect::<Result<_>>()?,
            origin: mixture.origin.to_vec(),
            log_densities: (apply(pulls.view(), point.view()) - squares / 2.0).to_vec(),
            point: point.to_vec(),
            weights: Vec::new(),
            scratch: Vec::new(),
        })
    }
}

/// An index with probability proportional to `exp(log_weights)`, which it overwrites.
fn pick(log_weights: &mut [f64], generator: &mut Generator) -> usize {
    const CHUNK: usize = 256;
    exp_shifted(log_weights, maximum(log_weights));
    let totals: Vec<f64> =
        log_weights.chunks(CHUNK).map(|chunk| dot(chunk, &[1.0; CHUNK])).collect();
    let mut rest = generator.random::<f64>() * totals.iter().sum::<f64>();
    let mut find = |weights: &[f64]| {
        let found = weights.iter().position(|&weight| {
            let inside = rest < weight;
            rest -= if inside { 0.0 } else { weight };
            inside
        });
        found.or_else(|| weights.iter().rposition(|&weight| weight > 0.0)).unwrap_or(0)
    };
    let first = find(&totals) * CHUNK;
    first + find(&log_weights[first..log_weights.len().min(first + CHUNK)])
}

impl Conditional for MixtureConditional {
    fn draw(&mut self, block: usize, generator: &mut Generator, values: &mut [f64]) {
        let Some(block) = self.blocks.get(block) else { return values.fill(f64::NAN) };
        let whitened = &mut self.scratch;
        whitened.clear();
        whitened.extend(rows(&block.whitener).map(|row| dot(row, &self.point)));
        // With lambda = 0 there is one component, and nothing to weigh.
        let mut component = 0;
        if self.log_densities.len() > 1 {
            let weights = &mut self.weights;
            weights.clone_from(&self.log_densities);
            for (centres, &here) in rows(&block.centres).zip(&*whitened) {
                vectorized(
                    #[inline(always)]
                    || {
                        weights
                            .iter_mut()
                            .zip(centres)
                            .for_each(|(w, c)| *w += 0.5 * (c - here) * (c - here))
                    },
                );
            }
            component = pick(weights, generator);
        }
        for (step, centres) in whitened.iter_mut().zip(rows(&block.centres)) {
            *step = centres[component] - *step + generator.standard_normal();
        }
        for ((out, row), &index) in
            values.iter_mut().zip(rows(&block.inverse_root)).zip(&block.coordinates)
        {
            *out = self.point[index] + dot(row, whitened) + self.origin[index];
        }
    }

    fn accept(&mut self, block: usize, values: &[f64]) {
        let Some(block) = self.blocks.get(block) else { return };
        self.scratch.clear();
        for (&index, value) in block.coordinates.iter().zip(values) {
            let centred = value - self.origin[index];
            self.scratch.push(centred - std::mem::replace(&mut self.point[index], centred));
        }
        for (row, centres) in rows(&block.root).zip(rows(&block.centres)) {
            add_scaled(&mut self.log_densities, dot(row, &self.scratch), centres);
        }
    }
}
