//! Picks units with given chances, by Deville's systematic sampling.
//!
//! The chances are laid end to end, and each stretch of length 1 picks one unit, never one that the
//! last picked. So the picks are spread evenly along the stream, and drift adds no further error.

use rand::RngExt;

use crate::Generator;

/// `N` independent samples, drawn in one pass.
pub(super) struct Picker<const N: usize> {
    /// How much of each sample's stretch is covered.
    covered: [f64; N],
    /// Where in the stretch its pick falls; 1 once that is made.
    points: [f64; N],
}

impl<const N: usize> Picker<N> {
    pub(super) fn new(generator: &mut Generator) -> Self {
        Self { covered: [0.0; N], points: std::array::from_fn(|_| generator.random()) }
    }

    /// Calls `take` with each sample that picks the next unit, which it does with exactly its
    /// chance, or 1 if that is less.
    #[inline(always)]
    pub(super) fn offer(
        &mut self,
        chances: [f64; N],
        generator: &mut Generator,
        mut take: impl FnMut(usize),
    ) {
        // Most units change nothing but `covered`, so the others are found without a branch for each.
        let (before, mut events) = (self.covered, 0u32);
        for (k, &chance) in chances.iter().enumerate() {
            self.covered[k] += chance;
            events |= u32::from((self.covered[k] > self.points[k]) | (chance >= 1.0)) << k;
        }
        while events != 0 {
            let k = events.trailing_zeros() as usize;
            events &= events - 1;
            let (covered, point) = (&mut self.covered[k], &mut self.points[k]);
            if chances[k] >= 1.0 {
                *covered = before[k];
                take(k);
                continue;
            }
            let mut is_picked = std::mem::replace(point, 1.0) < 1.0;
            if *covered > 1.0 {
                // The unit reaches into the next stretch, whose pick it is if this one passed it over.
                *covered -= 1.0;
                if !is_picked && generator.random::<f64>() * before[k] < *covered {
                    is_picked = true;
                } else {
                    *point = *covered + (1.0 - *covered) * generator.random::<f64>();
                }
            }
            if is_picked {
                take(k);
            }
        }
    }
}

/// The ascending indices of one sample.
pub(super) fn pick(chances: impl Iterator<Item = f64>, generator: &mut Generator) -> Vec<usize> {
    let (mut picker, mut picks) = (Picker::new(generator), Vec::new());
    for (index, chance) in chances.enumerate() {
        picker.offer([chance], generator, |_| picks.push(index));
    }
    picks
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn picks_have_their_chances_and_a_fixed_number() {
        let (chances, runs) = ([0.9, 0.05, 1.0, 0.6, 0.0, 0.75, 0.3, 0.7, 0.2], 40_000);
        let (mut shares, mut generator) = ([0.0; 9], Generator::new(1));
        for _ in 0..runs {
            let picks = pick(chances.into_iter(), &mut generator);
            assert!((4..=5).contains(&picks.len()));
            picks.into_iter().for_each(|index| shares[index] += 1.0 / f64::from(runs));
        }
        for (share, chance) in shares.into_iter().zip(chances) {
            let error = (chance * (1.0 - chance) / f64::from(runs)).sqrt();
            assert!((share - chance).abs() < 4.0 * error + 1e-9, "{share} for {chance}");
        }
    }
}
