//! Factor slice sampling (Neal, 2003; Tibbits, Groendyke, Haran and Liechty, 2014), for models
//! without a gradient, or with one that NUTS cannot use.
//!
//! The chains advance together, so that each call of the likelihood has several points to share
//! among threads.

use ndarray::{Array1, Array2, s};
use rand::RngExt;

use super::tuning::{INITIAL_WIDTH, MAX_SHRINKS, MAX_STEPS_OUT};
use crate::drawing::{Gaussian, Target};
use crate::{Generator, Result};

struct SliceChain {
    point: Array1<f64>,
    value: f64,
    /// One direction per column, as long as its first bracket.
    directions: Array2<f64>,
}

/// The part of a line through a chain's point that may lie in the slice.
struct Bracket {
    level: f64,
    ends: [f64; 2],
    steps_left: [usize; 2],
}

/// One chain of `length` points for each Gaussian, after `warm_up` sweeps.
pub(super) fn chains(
    target: &dyn Target,
    gaussians: &[&Gaussian],
    warm_up: usize,
    length: usize,
    generator: &mut Generator,
) -> Result<Vec<Array2<f64>>> {
    let dimension = gaussians[0].dimension();
    let mut begin = |gaussian: &&Gaussian| {
        let point = gaussian.point(super::dispersed_start(target, gaussian, generator)?.view());
        let value = target.probe_at(&point)?;
        Ok(SliceChain { point, value, directions: &gaussian.factor * INITIAL_WIDTH })
    };
    let mut chains: Vec<SliceChain> = gaussians.iter().map(&mut begin).collect::<Result<_>>()?;
    let mut traces = vec![Array2::zeros((warm_up + length, dimension)); chains.len()];
    for sweep in 0..warm_up + length {
        for axis in 0..dimension {
            let moves = slice_along(target, &mut chains, axis, generator)?;
            for (chain, moved) in chains.iter_mut().zip(moves).filter(|_| sweep < warm_up) {
                // A move is a third of its slice on average; aim at brackets a little wider.
                let rescale = (0.8 + 0.2 * 3.5 * moved.abs()).min(4.0);
                chain.directions.column_mut(axis).mapv_inplace(|x| x * rescale);
            }
        }
        for (chain, trace) in chains.iter_mut().zip(&mut traces) {
            trace.row_mut(sweep).assign(&chain.point);
            let seen = trace.slice(s![warm_up / 4..(sweep + 1).max(warm_up / 4), ..]);
            if sweep + 1 == warm_up
                && seen.nrows() > 10 * dimension
                && let Some(gaussian) = Gaussian::of_points(seen)
            {
                chain.directions = gaussian.factor * INITIAL_WIDTH;
            }
        }
    }
    Ok(traces.into_iter().map(|trace| trace.slice_move(s![warm_up.., ..])).collect())
}

/// Moves every chain along its direction `axis`, and returns how far, in brackets.
fn slice_along(
    target: &dyn Target,
    chains: &mut [SliceChain],
    axis: usize,
    generator: &mut Generator,
) -> Result<Vec<f64>> {
    let place = |chains: &[SliceChain], tries: &[(usize, f64)]| {
        Array2::from_shape_fn((tries.len(), chains[0].point.len()), |(row, p)| {
            let (chain, offset) = (&chains[tries[row].0], tries[row].1);
            chain.point[p] + offset * chain.directions[[p, axis]]
        })
    };
    let open = |chain: &SliceChain| {
        let (left, steps) = (-generator.random::<f64>(), generator.random_range(0..MAX_STEPS_OUT));
        let level = chain.value + generator.log_uniform();
        Bracket { level, ends: [left, left + 1.0], steps_left: [steps, MAX_STEPS_OUT - 1 - steps] }
    };
    let mut brackets: Vec<Bracket> = chains.iter().map(open).collect();
    loop {
        let sides = (0..chains.len()).flat_map(|c| [(c, 0), (c, 1)]);
        let growing: Vec<(usize, usize)> =
            sides.filter(|&(c, side)| brackets[c].steps_left[side] > 0).collect();
        if growing.is_empty() {
            break;
        }
        let tries: Vec<_> = growing.iter().map(|&(c, side)| (c, brackets[c].ends[side])).collect();
        let values = target.probe(place(chains, &tries).view())?;
        for ((c, side), value) in growing.into_iter().zip(values) {
            let bracket = &mut brackets[c];
            if value > bracket.level {
                bracket.ends[side] += [-1.0, 1.0][side];
                bracket.steps_left[side] -= 1;
            } else {
                bracket.steps_left[side] = 0;
            }
        }
    }
    let mut moves = vec![0.0; chains.len()];
    let mut waiting: Vec<usize> = (0..chains.len()).collect();
    for _ in 0..MAX_SHRINKS {
        let pick = |c: usize| {
            let [left, right] = brackets[c].ends;
            (c, left + generator.random::<f64>() * (right - left))
        };
        let tries: Vec<_> = waiting.drain(..).map(pick).collect();
        let points = place(chains, &tries);
        let values = target.probe(points.view())?;
        for (row, ((c, offset), value)) in tries.into_iter().zip(values).enumerate() {
            if value > brackets[c].level {
                chains[c].point.assign(&points.row(row));
                (chains[c].value, moves[c]) = (value, offset);
            } else {
                brackets[c].ends[usize::from(offset > 0.0)] = offset;
                waiting.push(c);
            }
        }
        if waiting.is_empty() {
            break;
        }
    }
    Ok(moves)
}
