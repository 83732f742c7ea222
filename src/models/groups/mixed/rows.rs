//! One group's log-likelihood as a function of its standardised effects `z`, for any family.
//!
//! A row's linear predictor is `eta = predictor + loadings . z`. The family's kernel gives the
//! log-density at `eta`, less its [constant](super::constants). The two are added row by row, so
//! that their large terms cancel before they join the sum.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use super::lane_nodes;
use super::record::Shape;
use crate::math::simd::products::Vectors;
use crate::math::simd::{add_scaled_with, vectorized};
use crate::models::engine::{self, Order, curvature_column};
use crate::models::families::Definition;
use crate::models::groups::covariance::Point;
use crate::models::groups::integral::{Expansion, Integrand, Points};
use crate::models::groups::small::{self, MAX_EFFECTS, Vector, inner_product};
use crate::models::lanes::{Lanes, MAX_LANES};
use crate::models::record::{DERIVED, GIVEN, OFFSET, RESPONSE, WEIGHT};

/// The pairs of a row and a node in one call of a kernel, so that its columns stay in the
/// first-level cache.
const TILE_PAIRS: usize = 512;

/// A group's rows at one point, column by column. They are padded with rows of weight 0.
pub(super) struct GroupRows<'a> {
    family: &'a dyn Definition,
    pub(super) len: usize,
    pub(super) effects: usize,
    /// Whether each row has a weight of 1 and a single trial.
    pub(super) are_single: bool,
    pub(super) response: Vec<f64>,
    pub(super) given: Vec<f64>,
    pub(super) derived: Vec<f64>,
    pub(super) weights: Vec<f64>,
    pub(super) predictors: Vec<f64>,
    pub(super) loadings: [Vec<f64>; MAX_EFFECTS],
    pub(super) constants: Vec<f64>,
    pub(super) further: Vec<f64>,
}

/// Memory for a kernel's input and output, kept from one call to the next.
#[derive(Default)]
pub(super) struct KernelBuffers {
    input: Vec<f64>,
    output: Vec<f64>,
}

/// The first `len` numbers of `memory`, which grows if it must.
fn part(memory: &mut Vec<f64>, len: usize) -> &mut [f64] {
    memory.resize(len.max(memory.len()), 0.0);
    &mut memory[..len]
}

impl GroupRows<'_> {
    /// Works out the rows' `constants`, unless they are given.
    pub(super) fn load(
        &mut self,
        shape: Shape,
        record: &[f64],
        point: &Point<'_>,
        constants: Option<&[f64]>,
    ) {
        (self.len, self.effects) = (record.len() / shape.width(), shape.effects);
        self.further.clear();
        self.further.extend(point.further);
        self.are_single = true;
        let (len, padded) = (self.len, self.len.next_multiple_of(MAX_LANES));
        self.columns().for_each(|column| column.resize(padded, 0.0));
        for (index, row) in shape.rows(record).enumerate() {
            let (varying, fixed) = shape.columns(row);
            (self.response[index], self.given[index]) = (row[RESPONSE], row[GIVEN]);
            (self.derived[index], self.weights[index]) = (row[DERIVED], row[WEIGHT]);
            self.are_single &= row[WEIGHT] == 1.0 && row[GIVEN] == 1.0;
            self.predictors[index] = row[OFFSET] + inner_product(fixed, point.coefficients);
            for (effect, list) in self.loadings.iter_mut().enumerate().take(shape.effects) {
                list[index] = varying.iter().zip(&point.factor).map(|(x, by)| x * by[effect]).sum();
            }
        }
        // Copies of a real row, since a family may give NaN for zeros.
        for column in self.columns().filter(|_| len < padded) {
            let last = column[len - 1];
            column[len..].fill(last);
        }
        self.weights[len..].fill(0.0);
        self.constants.clear();
        self.constants.extend(constants.unwrap_or_default());
        self.constants.resize(padded, 0.0);
        if constants.is_none() && len > 0 {
            let Self { family, response, given, derived, further, constants, .. } = self;
            let rows = engine::Rows {
                response,
                given,
                derived,
                etas: &[],
                further,
                omits_constant: false,
            };
            family.add_constant(Order::Value, rows, constants);
        }
    }

    fn columns(&mut self) -> impl Iterator<Item = &mut Vec<f64>> {
        let Self { response, given, derived, weights, predictors, loadings, effects, .. } = self;
        [response, given, derived, weights, predictors].into_iter().chain(&mut loadings[..*effects])
    }

    /// The rows, in pieces that suit [`at_nodes`](Self::at_nodes) with this many nodes.
    pub(super) fn pieces(&self, nodes: usize) -> impl Iterator<Item = Range<usize>> + use<> {
        let (len, size) = (self.len, (TILE_PAIRS / nodes.max(1)).max(1));
        (0..len).step_by(size).map(move |first| first..len.min(first + size))
    }

    /// The kernel's columns for some rows at some nodes. Each lists the first row at every node,
    /// then the next row, with the nodes padded to whole vectors.
    pub(super) fn at_nodes<'t>(
        &self,
        order: Order,
        rows: Range<usize>,
        points: Points<'_>,
        tile: &'t mut KernelBuffers,
    ) -> Vectors<'t> {
        let stride = points[0].len().next_multiple_of(MAX_LANES);
        let pairs = rows.len() * stride;
        let input = part(&mut tile.input, 4 * pairs);
        Arch::new().dispatch(FillTile { rows: self, range: rows, points, stride, input });
        let [response, given, derived, etas] =
            [0, 1, 2, 3].map(|at| &tile.input[at * pairs..][..pairs]);
        let rows = engine::Rows {
            response,
            given,
            derived,
            etas,
            further: &self.further,
            omits_constant: true,
        };
        self.evaluate(order, rows, &mut tile.output)
    }

    /// The kernel's columns up to second derivatives, with each row's constant, at these linear
    /// predictors.
    pub(super) fn at_predictors<'t>(
        &self,
        etas: &[f64],
        tile: &'t mut KernelBuffers,
    ) -> Vectors<'t> {
        let Self { response, given, derived, further, .. } = self;
        let rows = engine::Rows { response, given, derived, etas, further, omits_constant: false };
        self.evaluate(Order::Hessian, rows, &mut tile.output)
    }

    fn evaluate<'t>(
        &self,
        order: Order,
        rows: engine::Rows<'_>,
        memory: &'t mut Vec<f64>,
    ) -> Vectors<'t> {
        let out = part(memory, order.columns(1 + self.further.len()) * rows.len());
        self.family.evaluate(order, rows, out);
        Vectors::packed(out, rows.len())
    }
}

struct FillTile<'a> {
    rows: &'a GroupRows<'a>,
    range: Range<usize>,
    points: Points<'a>,
    stride: usize,
    input: &'a mut [f64],
}

impl WithSimd for FillTile<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { rows, range, points, stride, input } = self;
        let columns = [&rows.response, &rows.given, &rows.derived, &rows.predictors];
        let mut lines = S::as_mut_simd_f64s(input).0.chunks_exact_mut(stride / S::F64_LANES);
        for column in columns {
            for (&value, line) in column[range.clone()].iter().zip(&mut lines) {
                line.fill(simd.splat_f64s(value));
            }
        }
        let etas = input[3 * range.len() * stride..].chunks_exact_mut(stride);
        for (row, etas) in range.zip(etas) {
            for (z, loadings) in points.iter().zip(&rows.loadings).take(rows.effects) {
                add_scaled_with(simd, etas, loadings[row], z);
            }
        }
    }
}

/// Integrates over the effects of whichever group was last loaded.
pub(super) struct GroupIntegrand<'a> {
    pub(super) rows: GroupRows<'a>,
    pub(super) tile: KernelBuffers,
}

impl<'a> GroupIntegrand<'a> {
    pub(super) fn new(family: &'a dyn Definition) -> Self {
        let [response, given, derived, weights, predictors, constants, further] =
            Default::default();
        let rows = GroupRows {
            family,
            len: 0,
            effects: 0,
            are_single: true,
            response,
            given,
            derived,
            weights,
            predictors,
            loadings: Default::default(),
            constants,
            further,
        };
        Self { rows, tile: KernelBuffers::default() }
    }
}

impl Integrand for GroupIntegrand<'_> {
    fn effects(&self) -> usize {
        self.rows.effects
    }

    fn log_likelihoods(&mut self, points: Points<'_>, logs: &mut [f64]) {
        let Self { rows, tile } = self;
        if lane_nodes::try_sum(rows.family.group_form(), rows, points, logs) {
            return;
        }
        logs.fill(0.0);
        let stride = logs.len().next_multiple_of(MAX_LANES);
        for piece in rows.pieces(stride).filter(|_| stride > 0) {
            let values = rows.at_nodes(Order::Value, piece.clone(), points, tile).get(0);
            vectorized(
                #[inline(always)]
                || {
                    for (row, values) in piece.zip(values.chunks(stride)) {
                        let (weight, constant) = (rows.weights[row], rows.constants[row]);
                        for (log, value) in logs.iter_mut().zip(values) {
                            *log += weight * (value + constant);
                        }
                    }
                },
            );
        }
    }

    fn expand(&mut self, z: &Vector) -> Expansion {
        let Self { rows, tile } = self;
        if rows.len == 0 {
            return Expansion { value: 0.0, gradient: small::ORIGIN, hessian: small::ZERO };
        }
        let etas = part(&mut tile.input, rows.predictors.len());
        etas.copy_from_slice(&rows.predictors);
        for (z, loadings) in z.iter().zip(&rows.loadings).take(rows.effects) {
            etas.iter_mut().zip(loadings).for_each(|(eta, loading)| *eta += z * loading);
        }
        let GroupRows { response, given, derived, further, .. } = &*rows;
        let at = engine::Rows { response, given, derived, etas, further, omits_constant: true };
        let out = rows.evaluate(Order::Hessian, at, &mut tile.output);
        let columns = [0, 1, curvature_column(1 + further.len(), 0, 0)].map(|at| out.get(at));
        Arch::new().dispatch(ChainRule { rows, columns })
    }
}

/// Turns the rows' values, slopes and curvatures in `eta` into the group's in `z`. A lane is a row.
struct ChainRule<'a> {
    rows: &'a GroupRows<'a>,
    columns: [&'a [f64]; 3],
}

impl WithSimd for ChainRule<'_> {
    type Output = Expansion;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Expansion {
        match self.rows.effects {
            1 => self.run(simd, 1),
            size => self.run(simd, size),
        }
    }
}

impl ChainRule<'_> {
    #[inline(always)]
    fn run<S: Simd>(self, simd: S, size: usize) -> Expansion {
        let (rows, zero) = (self.rows, Lanes::splat(simd, 0.0));
        let (mut value, mut gradient) = (zero, [zero; MAX_EFFECTS]);
        let mut hessian = [gradient; MAX_EFFECTS];
        for vector in 0..rows.len.div_ceil(S::F64_LANES) {
            let (weight, mut terms) = (Lanes::of(simd, &rows.weights, vector), [zero; 3]);
            for (term, column) in terms.iter_mut().zip(self.columns) {
                // Padding adds 0 even where the row that it copies is infinite.
                *term = weight.if_above(0.0, weight * Lanes::of(simd, column, vector), 0.0);
            }
            value += weight.mul_add(Lanes::of(simd, &rows.constants, vector), terms[0]);
            for (i, j) in small::lower_entries(size) {
                let loading = Lanes::of(simd, &rows.loadings[i], vector);
                hessian[i][j] += loading * terms[2] * Lanes::of(simd, &rows.loadings[j], vector);
                if j == 0 {
                    gradient[i] = loading.mul_add(terms[1], gradient[i]);
                }
            }
        }
        let mut expansion =
            Expansion { value: value.sum(), gradient: small::ORIGIN, hessian: small::ZERO };
        for (i, j) in small::lower_entries(size) {
            expansion.gradient[i] = gradient[i].sum();
            expansion.hessian[i][j] = hessian[i][j].sum();
        }
        expansion
    }
}
