//! Responses of any distribution that can be simulated.

use ndarray::Array2;

use super::quantiles::{order_statistic, tails};
use super::tuning::{EFFECT_NODES, SIMULATIONS_PER_STRATUM};
use super::{Predictive, Predictor, Variances, fill_row, noise};
use crate::Generator;
use crate::models::{GaussHermite, Row};

impl Predictive {
    /// Any distribution. `mean` gives the expected response, and `simulate` one new response, from
    /// the row, its linear predictors and the further parameters. The row's response is NaN.
    pub fn simulated(
        mean: impl Fn(Row, &[f64], &[f64]) -> f64 + Sync + 'static,
        simulate: impl Fn(Row, &[f64], &[f64], &mut Generator) -> f64 + Sync + 'static,
    ) -> Self {
        let rule = GaussHermite::new(EFFECT_NODES).expect("an allowed number");
        let nodes = rule.points().map(|(node, log_weight)| (node, log_weight.exp())).collect();
        Self::new(|request| Simulated {
            mean: Box::new(mean),
            simulate: Box::new(simulate),
            rounds: (SIMULATIONS_PER_STRATUM * noise::fewest_samples(request.level))
                .div_ceil(request.draws()),
            further: request.further.clone(),
            level: request.level,
            nodes,
        })
    }
}

type Mean = dyn Fn(Row, &[f64], &[f64]) -> f64 + Sync;
type Simulate = dyn Fn(Row, &[f64], &[f64], &mut Generator) -> f64 + Sync;

struct Simulated {
    mean: Box<Mean>,
    simulate: Box<Simulate>,
    /// The simulations for each draw.
    rounds: usize,
    further: Array2<f64>,
    level: f64,
    /// The rule for a standard normal, as nodes with their weights.
    nodes: Vec<(f64, f64)>,
}

impl Simulated {
    fn further(&self, draw: usize) -> &[f64] {
        self.further.row(draw).to_slice().expect("standard layout")
    }
}

impl Predictor for Simulated {
    fn predict(&self, etas: &[f64], given: f64, out: &mut [f64]) {
        // Every row starts from one seed, so that its prediction does not depend on the others.
        let (row, draws, mut generator) =
            (Row::to_predict(given), self.further.nrows(), Generator::new(0));
        let (mut means, mut sample, mut eta) = (Vec::new(), Vec::new(), Vec::new());
        for draw in 0..draws {
            eta.clear();
            eta.extend(etas[draw..].iter().step_by(draws));
            let further = self.further(draw);
            means.push((self.mean)(row, &eta, further));
            let simulate = |_| (self.simulate)(row, &eta, further, &mut generator);
            sample.extend((0..self.rounds).map(simulate));
        }
        let (last, has_nan) = ((sample.len() - 1) as f64, sample.iter().any(|y| y.is_nan()));
        // Without interpolation, a count stays whole.
        let ends = tails(self.level).map(|p| order_statistic(&mut sample, (p * last).round()));
        fill_row(&mut means, self.level, if has_nan { [f64::NAN; 2] } else { ends }, out);
    }

    fn marginal_mean(&self, etas: &[f64], variances: Variances<'_>, given: f64) -> Option<f64> {
        let mut sum = 0.0;
        for (draw, (eta, variance)) in etas.iter().zip(variances).enumerate() {
            for (node, weight) in &self.nodes {
                let eta = [eta + variance.sqrt() * node];
                sum += weight * (self.mean)(Row::to_predict(given), &eta, self.further(draw));
            }
        }
        Some(sum / etas.len() as f64)
    }
}
