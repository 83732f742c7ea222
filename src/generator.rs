//! Seeded random numbers.

use std::convert::Infallible;

use ndarray::Array2;
use rand::{Rng, RngExt, SeedableRng, TryRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Exp1, StandardNormal};

/// The random number generator that proposals draw from. It implements [`rand::Rng`].
///
/// ```
/// use spprb::{Generator, rand::RngExt};
///
/// let mut generator = Generator::new(1);
/// let uniform: f64 = generator.random();
/// let normal = generator.standard_normal();
/// assert!((0.0..1.0).contains(&uniform) && normal.is_finite());
/// ```
#[derive(Debug, Clone)]
pub struct Generator(ChaCha8Rng);

impl Generator {
    /// A generator whose output depends on `seed` alone.
    pub fn new(seed: u64) -> Self {
        Self::stream(seed, 0)
    }

    /// One of a seed's independent streams. Each fixed unit of work takes its own, so that the
    /// thread that runs it does not matter.
    pub(crate) fn stream(seed: u64, stream: u64) -> Self {
        let mut generator = ChaCha8Rng::seed_from_u64(seed);
        generator.set_stream(stream);
        Self(generator)
    }

    /// A draw from Normal(0, 1).
    #[inline]
    pub fn standard_normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    pub(crate) fn standard_normals(&mut self, rows: usize, columns: usize) -> Array2<f64> {
        Array2::from_shape_simple_fn((rows, columns), || self.standard_normal())
    }

    /// The log of a uniform draw on (0, 1), which is what an acceptance test needs.
    #[inline]
    pub(crate) fn log_uniform(&mut self) -> f64 {
        -self.0.sample::<f64, _>(Exp1)
    }

    /// `count` ascending indices, each as often as its share of one says (systematic resampling).
    pub(crate) fn resample(&mut self, shares: &[f64], count: usize) -> Vec<usize> {
        let last = shares.iter().rposition(|&share| share > 0.0).unwrap_or(0);
        let (offset, mut index, mut covered) = (self.0.random::<f64>(), 0, shares[0]);
        let pick = |n: usize| {
            while index < last && covered * count as f64 <= n as f64 + offset {
                index += 1;
                covered += shares[index];
            }
            index
        };
        (0..count).map(pick).collect()
    }
}

impl TryRng for Generator {
    type Error = Infallible;

    #[inline]
    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok(self.0.next_u32())
    }

    #[inline]
    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(self.0.next_u64())
    }

    fn try_fill_bytes(&mut self, destination: &mut [u8]) -> Result<(), Infallible> {
        self.0.fill_bytes(destination);
        Ok(())
    }
}
