//! A posterior that is handed from run to run as draws.
//!
//! Each run adds the Monte Carlo error of its draws. Under one seed that would be the same error
//! every time, and add up in proportion to the runs, so the imported draws are mixed into the seed.
//! What is left adds up as their square root, and a note on the draws carries its estimate on.

use ndarray::{Array1, ArrayView2};

use super::drift::Drift;
use super::past_errors::PastErrors;
use super::state::{History, Purpose};
use super::tuning::SAME_ERROR;
use crate::drawing::Gaussian;
use crate::math::quadratic::Quadratic;
use crate::{Draws, Generator, Warning};

/// The key of the note. Users keep files that hold it, so the form of its text is frozen: a line for
/// the noise and one for the bias. Each has, between spaces, the weight, the constant, the mean
/// curvature and the slopes of its [`PastErrors`], in the draws' whitened coordinates.
pub(crate) const NOTE_KEY: &str = "carried_error";

fn to_line(past: &PastErrors) -> String {
    let leading = [past.weight, past.form.constant, 2.0 * past.remaining()];
    let numbers = leading.iter().chain(&past.form.slope).map(|number| format!("{number:e}"));
    numbers.collect::<Vec<_>>().join(" ")
}

/// The slopes are left out if they are for other parameters; the rest holds for any of them.
fn from_line(line: &str, dimension: usize) -> Option<PastErrors> {
    let parse = |word: &str| word.parse().ok().filter(|number: &f64| number.is_finite());
    let numbers: Vec<f64> = line.split(' ').map(parse).collect::<Option<_>>()?;
    let (&[weight, constant, curvature], slope) = numbers.split_first_chunk()?;
    let slope =
        if slope.len() == dimension { slope.to_vec().into() } else { Array1::zeros(dimension) };
    let form = Quadratic { constant, slope, ..Quadratic::spherical(dimension, curvature) };
    (weight >= 0.0 && curvature >= 0.0).then_some(PastErrors { weight, form })
}

impl Drift {
    /// The error of `imported` draws, which are worth `ess`, and all that their note tells of.
    pub(crate) fn of_import(imported: &Draws, gaussian: Gaussian, ess: f64) -> Self {
        let read = |note: &str| {
            let (noise, bias) = note.split_once('\n')?;
            from_line(noise, gaussian.dimension()).zip(from_line(bias, gaussian.dimension()))
        };
        // Draws from several files are as doubtful as the worst of them.
        let notes = imported.notes(NOTE_KEY).filter_map(read);
        let carried = notes.max_by(|a, b| a.0.remaining().total_cmp(&b.0.remaining()));
        let mut hasher = crc32fast::Hasher::new();
        imported.values().iter().for_each(|value| hasher.update(&value.to_le_bytes()));
        let import = Some(u64::from(hasher.finalize()));
        let mut drift = Self { import, ..Self::new(gaussian, ess) };
        if let Some(carried) = carried {
            (drift.noise, drift.bias) = carried;
            drift.noise.add(1.0 / ess);
        }
        drift
    }

    /// Whether this estimate holds the error that an imported warning tells of, and so will keep
    /// it up to date. Any other warning has to last.
    pub(crate) fn accounts_for(&self, warning: &Warning) -> bool {
        matches!(warning, Warning::MonteCarloError { estimated_ks }
            if self.warning().is_some() && *estimated_ks < SAME_ERROR * self.estimated_ks())
    }

    /// The note for `points`, the draws of a sampler that started from draws itself.
    pub(crate) fn note(&self, points: ArrayView2<'_, f64>) -> Option<String> {
        let moved = self.moved_to(self.import.and_then(|_| Gaussian::of_points(points))?);
        Some(format!("{}\n{}", to_line(&moved.noise), to_line(&moved.bias)))
    }

    /// The stage's random numbers, which differ with the imported draws.
    pub(crate) fn generator(&self, history: &History, purpose: Purpose) -> Generator {
        let seed = history.seed ^ self.import.unwrap_or(0);
        History { seed, ..history.clone() }.generator(purpose)
    }
}
