//! Values and gradients of tiles at many points.

use ndarray::{Array1, Array2, ArrayView2};

use super::tile::Tile;
use super::{Engine, Order};
use crate::Gradients;
use crate::math::linalg::rows_mut;
use crate::math::simd::products::{Aligned, BLOCK, Vectors, add_inner_products, scale};
use crate::math::simd::{dot, is_all};

/// A list of points, with the weighted sums over the tiles added so far.
pub(super) struct Points<'a> {
    engine: Engine<'a>,
    order: Order,
    coefficients: Vec<f64>,
    further: Vec<f64>,
    values: Vec<f64>,
    coefficient_slopes: Vec<f64>,
    further_slopes: Vec<f64>,
    /// A block of points' linear predictors, and later the weighted slopes in them.
    etas: Aligned,
    out: Aligned,
}

impl<'a> Points<'a> {
    /// The points have the engine's width, and `order` is below [`Order::Hessian`].
    pub(super) fn new(
        engine: Engine<'a>,
        points: ArrayView2<'_, f64>,
        order: Order,
        tile: &Tile,
    ) -> Self {
        let (coefficients, further) = engine.unpack(points);
        let slopes = |of: &[f64]| vec![0.0; if order == Order::Value { 0 } else { of.len() }];
        let predictors = engine.kernel.linear_predictors();
        Self {
            values: vec![0.0; points.nrows()],
            coefficient_slopes: slopes(&coefficients),
            further_slopes: slopes(&further),
            etas: Aligned::scratch(points.nrows().min(BLOCK) * predictors * tile.capacity()),
            out: Aligned::scratch(order.columns(engine.variables()) * tile.capacity()),
            engine,
            order,
            coefficients,
            further,
        }
    }

    /// Adds the tile's weighted rows to the sums.
    pub(super) fn add(&mut self, tile: &Tile) {
        self.evaluate(tile, None);
    }

    /// Writes each row's log-likelihood to `values`, whose rows for successive points start
    /// `stride` apart.
    pub(super) fn list(&mut self, tile: &Tile, values: &mut [f64], stride: usize) {
        self.evaluate(tile, Some((values, stride)));
    }

    fn evaluate(&mut self, tile: &Tile, mut list: Option<(&mut [f64], usize)>) {
        let (kernel, length) = (self.engine.kernel, tile.padded_rows());
        let (predictors, extra) = (kernel.linear_predictors(), kernel.further_parameters());
        let (width, weights) = (self.engine.coefficients(), &tile.weights()[..tile.rows()]);
        let out = &mut self.out[..self.order.columns(predictors + extra) * length];
        // Padding has a weight of 0.
        let is_direct = list.is_some() && is_all(tile.weights(), 1.0);
        for first in (0..self.values.len()).step_by(BLOCK).filter(|_| length > 0) {
            let block = first..self.values.len().min(first + BLOCK);
            let coefficients = block.start * width..block.end * width;
            let etas = &mut self.etas[..block.len() * predictors * length];
            tile.predict(&self.coefficients[coefficients.clone()], predictors, etas);
            for (point, etas) in block.zip(etas.chunks_mut(predictors * length)) {
                let further = point * extra..(point + 1) * extra;
                let rows = tile.at(etas, &self.further[further.clone()]);
                if let Some((values, stride)) = &mut list {
                    let listed = &mut values[point * *stride..][..tile.rows()];
                    if is_direct {
                        kernel.evaluate(self.order, rows, listed);
                    } else {
                        kernel.evaluate(self.order, rows, out);
                        let pairs = out.iter().zip(weights);
                        listed.iter_mut().zip(pairs).for_each(|(to, (value, w))| *to = value * w);
                    }
                    continue;
                }
                kernel.evaluate(self.order, rows, out);
                self.values[point] += dot(out, weights);
                if self.order == Order::Gradient {
                    let (in_etas, in_further) = out[length..].split_at(etas.len());
                    scale(Vectors::packed(in_etas, length), tile.weights(), etas);
                    let sums = self.further_slopes[further].iter_mut();
                    sums.zip(in_further.chunks(length))
                        .for_each(|(sum, x)| *sum += dot(x, weights));
                }
            }
            if self.order == Order::Gradient {
                let sums = &mut self.coefficient_slopes[coefficients];
                add_inner_products(Vectors::packed(etas, length), tile.terms(), sums);
            }
        }
    }

    /// The sums. Without [`Order::Gradient`] the gradients have no columns.
    pub(super) fn finish(self) -> Gradients {
        let (engine, count) = (self.engine, self.values.len());
        if self.order == Order::Value {
            return (Array1::from(self.values), Array2::zeros((count, 0)));
        }
        let (width, extra) = (engine.coefficients(), engine.kernel.further_parameters());
        let mut gradients = Array2::zeros((count, engine.dimension()));
        for (point, gradient) in rows_mut(&mut gradients).enumerate() {
            let (slopes, further) = gradient.split_at_mut(gradient.len() - extra);
            for (parameter, slope) in slopes.iter_mut().enumerate() {
                *slope = self.coefficient_slopes[point * width + engine.place(parameter)];
            }
            further.copy_from_slice(&self.further_slopes[point * extra..][..extra]);
        }
        (Array1::from(self.values), gradients)
    }
}
