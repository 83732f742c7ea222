//! Writes predictors as linear combinations of others, by sparse Gaussian elimination.
//!
//! A baseline's indicator is 1 minus those of the other levels. With that put in, the products that
//! remain are linearly independent, and serve as coordinates.

use std::cell::OnceCell;
use std::collections::{BTreeMap, HashMap};

use super::coding::Predictor;

/// Indices of predictors, each with its weight.
pub(crate) type Combination = Vec<(usize, f64)>;

/// The weights are small whole numbers, so anything below this is a rounded 0.
const NEGLIGIBLE: f64 = 1e-9;

#[derive(Default)]
struct Row {
    /// Ordered by the number of indicators first, so that most rows need no elimination.
    coordinates: BTreeMap<(usize, Predictor), f64>,
    /// What `coordinates` is, in terms of the basis.
    weights: BTreeMap<usize, f64>,
}

/// The combinations of some predictors.
pub(super) struct Span<'a> {
    basis: Vec<Predictor>,
    /// Each variable's levels.
    levels: &'a [Vec<String>],
    indices: HashMap<Predictor, usize>,
    pivots: OnceCell<HashMap<Predictor, Row>>,
}

impl<'a> Span<'a> {
    pub(super) fn new(basis: &[Predictor], levels: &'a [Vec<String>]) -> Self {
        let indices = basis.iter().map(sorted).zip(0..).collect();
        Self { basis: basis.to_vec(), levels, indices, pivots: OnceCell::new() }
    }

    /// `None` if the target is outside it.
    pub(super) fn of(&self, target: &Predictor) -> Option<Combination> {
        let target = sorted(target);
        if let Some(&index) = self.indices.get(&target) {
            return Some(vec![(index, 1.0)]);
        }
        let pivots = self.pivots.get_or_init(|| eliminate(&self.basis, self.levels));
        let rest = Row::of(&target, self.levels).reduced(pivots);
        let negated = rest.weights.iter().map(|(&index, weight)| (index, -weight));
        rest.coordinates.is_empty().then(|| negated.collect())
    }
}

/// Rows that span the basis, by their first coordinates, which all differ.
fn eliminate(basis: &[Predictor], levels: &[Vec<String>]) -> HashMap<Predictor, Row> {
    let mut pivots = HashMap::new();
    for (index, predictor) in basis.iter().enumerate() {
        let row = Row { weights: [(index, 1.0)].into(), ..Row::of(&sorted(predictor), levels) };
        let row = row.reduced(&pivots);
        if let Some(((_, first), _)) = row.coordinates.first_key_value() {
            pivots.insert(first.clone(), row);
        }
    }
    pivots
}

fn sorted(predictor: &Predictor) -> Predictor {
    let mut sorted = predictor.clone();
    sorted.numbers.sort_unstable();
    sorted.indicators.sort_unstable();
    sorted
}

impl Row {
    fn of(predictor: &Predictor, levels: &[Vec<String>]) -> Self {
        let mut products = vec![(Vec::new(), 1.0)];
        for &(variable, level) in &predictor.indicators {
            let others =
                (1..levels[variable].len() as u32).map(|other| (Some((variable, other)), -1.0));
            let sum: Vec<_> = match level {
                0 => std::iter::once((None, 1.0)).chain(others).collect(),
                _ => vec![(Some((variable, level)), 1.0)],
            };
            let times_sum = |(indicators, weight): (Vec<_>, f64)| {
                let with = move |&(next, sign)| {
                    (indicators.iter().copied().chain(next).collect(), weight * sign)
                };
                sum.iter().map(with)
            };
            products = products.into_iter().flat_map(times_sum).collect();
        }
        let coordinate = |(indicators, weight): (Vec<_>, f64)| {
            (
                (indicators.len(), Predictor { numbers: predictor.numbers.clone(), indicators }),
                weight,
            )
        };
        Self { coordinates: products.into_iter().map(coordinate).collect(), ..Self::default() }
    }

    /// Subtracts pivots until the first coordinate has none.
    fn reduced(mut self, pivots: &HashMap<Predictor, Self>) -> Self {
        while let Some((first, value)) = self.coordinates.first_key_value()
            && let Some(pivot) = pivots.get(&first.1)
        {
            let factor = value / pivot.coordinates[first];
            subtract(&mut self.coordinates, factor, &pivot.coordinates);
            subtract(&mut self.weights, factor, &pivot.weights);
        }
        self
    }
}

fn subtract<K: Ord + Clone>(from: &mut BTreeMap<K, f64>, factor: f64, other: &BTreeMap<K, f64>) {
    for (key, value) in other {
        let rest = from.remove(key).unwrap_or(0.0) - factor * value;
        if rest.abs() > NEGLIGIBLE {
            from.insert(key.clone(), rest);
        }
    }
}
