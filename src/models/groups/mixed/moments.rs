//! One group's derivatives, as moments over its nodes. The notation is that of
//! [`rows`](super::rows), and a lane is a node.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use super::record::Shape;
use super::rows::{GroupRows, KernelBuffers};
use crate::math::simd::products::Vectors;
use crate::math::simd::{add_scaled_with, dot_with};
use crate::models::engine::{Order, curvature_column};
use crate::models::groups::covariance::{Point, Sums};
use crate::models::groups::integral::{Louis, Nodes};
use crate::models::groups::small::{MAX_EFFECTS, lower_entries};
use crate::models::lanes::{Lanes, multiply, vectors};

/// Memory that is kept from one group to the next. Each list has an entry for every node.
#[derive(Default)]
pub(super) struct Moments {
    louis: Louis,
    /// The group's slope by each effect, then by each further parameter, end to end.
    slopes: Vec<f64>,
    /// One of a row's second derivatives, times the nodes' shares.
    weighted: Vec<f64>,
    product: Vec<f64>,
}

/// A group at one point, with its padded nodes.
pub(super) struct Integrated<'a> {
    pub(super) shape: Shape,
    pub(super) record: &'a [f64],
    pub(super) rows: &'a GroupRows<'a>,
    pub(super) nodes: &'a Nodes,
    pub(super) point: &'a Point<'a>,
}

impl Moments {
    /// Adds the group's derivatives, times `weight`.
    pub(super) fn add(
        &mut self,
        group: &Integrated<'_>,
        tile: &mut KernelBuffers,
        weight: f64,
        sums: &mut Sums,
    ) {
        let (size, nodes) = (group.shape.effects, group.nodes.shares.len());
        if nodes == 0 {
            return;
        }
        self.weighted.resize(nodes, 0.0);
        self.product.resize(nodes, 0.0);
        self.slopes.clear();
        self.slopes.resize((size + group.point.further.len()) * nodes, 0.0);
        if sums.wants_hessian() {
            self.louis.reset(sums.gradient.len() + size, nodes);
        }
        Arch::new().dispatch(Kernel { moments: self, group, tile, weight, sums });
        if sums.wants_hessian() {
            self.louis.add_hessian(&group.nodes.shares, size, weight, sums);
        }
    }

    /// The expectation of `factor` times `values`, times each of 1 and the effects.
    #[inline(always)]
    fn first_moments<S: Simd>(
        &mut self,
        simd: S,
        group: &Integrated<'_>,
        factor: f64,
        values: &[f64],
    ) -> [f64; MAX_EFFECTS + 1] {
        let mut moments = [0.0; MAX_EFFECTS + 1];
        multiply(simd, &mut self.weighted, values, &group.nodes.shares);
        moments[0] = factor * total(simd, &self.weighted);
        for (moment, z) in moments[1..=group.shape.effects].iter_mut().zip(&group.nodes.coordinates)
        {
            *moment = factor * dot_with(simd, &self.weighted, z);
        }
        moments
    }

    /// Adds one row's second derivatives to the expected ones. `out` has the kernel's columns for
    /// that row, and `residual` is its expected weighted slope by `eta`.
    #[inline(always)]
    fn add_expected<S: Simd>(
        &mut self,
        simd: S,
        group: &Integrated<'_>,
        index: usize,
        out: Vectors<'_>,
        residual: f64,
    ) {
        let (layout, nodes, weight) = (group.point.layout, group.nodes, group.rows.weights[index]);
        let (size, first, len) = (layout.effects, layout.coefficients, layout.len());
        let (varying, fixed) = group.shape.columns(group.row(index));
        let (variables, first_further, side) =
            (1 + layout.further, len - layout.further, len + size);
        // The moments of (1, z) under the curvature by `eta`.
        let mut moments = [[0.0; MAX_EFFECTS + 1]; MAX_EFFECTS + 1];
        moments[0] =
            self.first_moments(simd, group, weight, out.get(curvature_column(variables, 0, 0)));
        for (i, z) in nodes.coordinates.iter().enumerate().take(size) {
            multiply(simd, &mut self.product, &self.weighted, z);
            moments[i + 1][0] = moments[0][i + 1];
            for j in 0..=i {
                moments[i + 1][j + 1] =
                    weight * dot_with(simd, &self.product, &nodes.coordinates[j]);
                moments[j + 1][i + 1] = moments[i + 1][j + 1];
            }
        }
        // After the coefficients, the slope of `eta` by a variable is a factor times one of (1, z).
        let mut slopes = [(0, 0.0, 0); MAX_EFFECTS * (MAX_EFFECTS + 3) / 2];
        for (entry, (i, j)) in lower_entries(size).enumerate() {
            slopes[entry] = (first + entry, varying[i], j + 1);
            self.louis.expected[(len + j) * side + first + entry] += varying[i] * residual;
        }
        for i in 0..size {
            slopes[layout.entries() + i] = (len + i, group.rows.loadings[i][index], 0);
        }
        let slopes = &slopes[..layout.entries() + size];
        let all = || (0..first).map(|term| (term, fixed[term], 0)).chain(slopes.iter().copied());
        for (variable, factor, power) in all() {
            let line = &mut self.louis.expected[variable * side..][..=variable];
            let scale = factor * moments[power][0];
            for (sum, x) in line.iter_mut().zip(fixed) {
                *sum += scale * x;
            }
            for &(other, by, other_power) in slopes.iter().filter(|slope| slope.0 <= variable) {
                line[other] += factor * by * moments[power][other_power];
            }
        }
        for k in 0..layout.further {
            let (at, column) = (first_further + k, curvature_column(variables, 1 + k, 0));
            let crossed = self.first_moments(simd, group, weight, out.get(column));
            let expected = &mut self.louis.expected;
            for (variable, factor, power) in all() {
                expected[variable.max(at) * side + variable.min(at)] += factor * crossed[power];
            }
            for l in 0..=k {
                expected[at * side + first_further + l] +=
                    weight * dot_with(simd, out.get(column + 1 + l), &nodes.shares);
            }
        }
    }
}

impl Integrated<'_> {
    #[inline(always)]
    fn row(&self, index: usize) -> &[f64] {
        &self.record[index * self.shape.width()..][..self.shape.width()]
    }
}

struct Kernel<'a> {
    moments: &'a mut Moments,
    group: &'a Integrated<'a>,
    tile: &'a mut KernelBuffers,
    weight: f64,
    sums: &'a mut Sums,
}

impl Kernel<'_> {
    #[inline(always)]
    fn add_rows<S: Simd>(&mut self, simd: S, rows: Range<usize>) {
        let Self { moments, group, tile, weight, sums } = self;
        let (shares, size) = (&group.nodes.shares, group.shape.effects);
        let nodes = shares.len();
        let order = if sums.wants_hessian() { Order::Hessian } else { Order::Gradient };
        let all = group.rows.at_nodes(order, rows.clone(), group.nodes.points(), tile);
        for (place, index) in rows.enumerate() {
            let out = Vectors { values: &all.values[place * nodes..], length: nodes, ..all };
            let (varying, fixed) = group.shape.columns(group.row(index));
            let (by_eta, frequency) = (out.get(1), group.rows.weights[index]);
            let residual = frequency * dot_with(simd, by_eta, shares);
            for (slope, x) in sums.gradient.iter_mut().zip(fixed) {
                *slope += *weight * residual * x;
            }
            for (at, list) in moments.slopes.chunks_exact_mut(nodes).enumerate() {
                match at.checked_sub(size) {
                    None => add_scaled_with(simd, list, frequency * varying[at], by_eta),
                    Some(k) => add_scaled_with(simd, list, frequency, out.get(2 + k)),
                }
            }
            if order == Order::Hessian {
                for (score, &x) in moments.louis.scores.chunks_exact_mut(nodes).zip(fixed) {
                    add_scaled_with(simd, score, frequency * x, by_eta);
                }
                moments.add_expected(simd, group, index, out, residual);
            }
        }
    }
}

impl WithSimd for Kernel<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        for rows in self.group.rows.pieces(self.group.nodes.shares.len()) {
            self.add_rows(simd, rows);
        }
        let Self { moments: Moments { louis, slopes, product, .. }, group, weight, sums, .. } =
            self;
        let (layout, Nodes { coordinates, shares }) = (group.point.layout, group.nodes);
        let (size, first, len, nodes) =
            (layout.effects, layout.coefficients, layout.len(), shares.len());
        let slopes = Vectors::packed(slopes, nodes);
        for (entry, (i, j)) in lower_entries(size).enumerate() {
            multiply(simd, product, slopes.get(i), &coordinates[j]);
            sums.gradient[first + entry] += weight * dot_with(simd, product, shares);
            if sums.wants_hessian() {
                louis.scores[(first + entry) * nodes..][..nodes].copy_from_slice(product);
                let by_z = &mut louis.scores[(len + j) * nodes..][..nodes];
                add_scaled_with(simd, by_z, group.point.factor[i][j], slopes.get(i));
            }
        }
        for (k, at) in (len - layout.further..len).enumerate() {
            sums.gradient[at] += weight * dot_with(simd, slopes.get(size + k), shares);
            if sums.wants_hessian() {
                louis.scores[at * nodes..][..nodes].copy_from_slice(slopes.get(size + k));
            }
        }
        if sums.wants_hessian() {
            // The standard normal density's part.
            for (i, z) in coordinates.iter().enumerate().take(size) {
                add_scaled_with(simd, &mut louis.scores[(len + i) * nodes..][..nodes], -1.0, z);
                louis.expected[(len + i) * (len + size + 1)] -= 1.0;
            }
        }
    }
}

#[inline(always)]
fn total<S: Simd>(simd: S, list: &[f64]) -> f64 {
    let mut sum = Lanes::splat(simd, 0.0);
    for &vector in vectors::<S>(list) {
        sum += Lanes(simd, vector);
    }
    sum.sum()
}
