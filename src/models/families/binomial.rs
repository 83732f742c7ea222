//! Successes in trials: `y ~ Binomial(n, p)`, with a link from `p` to the linear predictor.
//!
//! ```text
//! l = ln C(n, y) + y ln p + (n - y) ln(1 - p)
//! logit: p = 1 / (1 + exp(-eta))    probit: p = Phi(eta)    cloglog: p = 1 - exp(-exp(eta))
//! ```
//!
//! For example, the girls of each age who have reached menarche, of those asked.
//! Source: <https://mc-stan.org/docs/functions-reference/bounded_discrete_distributions.html>.

use pulp::Simd;

use super::{Definition, Family, FamilyModel, GroupForm, Response};
use crate::math::derivatives::special::log_choose;
use crate::math::scalar::normal_cdf;
use crate::math::simd::{exp_without_overflow_check, ln_1p_of_fraction, ln_of_normal, vectorized};
use crate::models::batch::check_column;
use crate::models::engine::{
    LaneSum, Order, PlainKernel, RowKernel, Rows, VectorRow, evaluate_in_vectors, is_count,
};
use crate::models::form::DualKernel;
use crate::models::links::{cloglog, probit};
use crate::models::predictive::counts::{Recurrence, nearly_normal};
use crate::models::predictive::quantiles::{mean, tails};
use crate::models::predictive::{Predictor, fill_row};
use crate::models::{ExtraColumn, Link, Predictive, RegressionBatch, Row, RowModel};
use crate::real::Real;
use crate::{Error, Result};

#[derive(Debug)]
pub(super) struct Binomial {
    pub(super) link: Link,
    pub(super) has_trials: bool,
}

impl RowKernel for Binomial {
    fn evaluate(&self, order: Order, rows: Rows<'_>, out: &mut [f64]) {
        match self.link {
            Link::Logit => evaluate_in_vectors(Logit, order, rows, out),
            Link::Probit => DualKernel(OtherLink::<true>).evaluate(order, rows, out),
            Link::Cloglog => DualKernel(OtherLink::<false>).evaluate(order, rows, out),
        }
    }

    fn check(&self, batch: &RegressionBatch) -> Result<()> {
        let Some(trials) = &batch.trials else { return check_without_trials(batch) };
        let found = batch.response.iter().zip(trials).position(|(&y, &n)| !(is_count(y) && y <= n));
        found.map_or(Ok(()), |index| {
            let requirement = format!("a count from 0 to the row's trials, {}", trials[index]);
            Err(Error::invalid_row(index + 1, "the response", batch.response[index], requirement))
        })
    }

    fn extra_column(&self) -> Option<ExtraColumn> {
        self.has_trials.then_some(ExtraColumn::Trials)
    }

    fn derive(&self, response: &[f64], trials: &[f64], derived: &mut [f64]) {
        for ((&y, &trials), derived) in response.iter().zip(trials).zip(derived) {
            *derived = if trials == 1.0 { 0.0 } else { log_choose(trials, y) };
        }
    }

    fn has_one_mode(&self) -> bool {
        true
    }

    fn plain_kernel(&self) -> Option<&dyn PlainKernel> {
        (self.link == Link::Logit && !self.has_trials).then_some(&Bernoulli)
    }
}

/// As in R, a weighted row may hold the share of successes among that many trials.
fn check_without_trials(batch: &RegressionBatch) -> Result<()> {
    let Some(weights) = &batch.weights else {
        return check_column("the response", &batch.response, "0 or 1", |y| y == 0.0 || y == 1.0);
    };
    let is_allowed = |(&y, &weight): (&f64, &f64)| {
        y == 0.0 || y == 1.0 || ((0.0..1.0).contains(&y) && (weight >= 2.0 || weight == 0.0))
    };
    batch.response.iter().zip(weights).position(|row| !is_allowed(row)).map_or(Ok(()), |index| {
        let requirement = "0 or 1, or a proportion whose weight is its 2 or more trials";
        Err(Error::invalid_row(index + 1, "the response", batch.response[index], requirement))
    })
}

impl FamilyModel for Binomial {
    fn name(&self) -> &'static str {
        match (self.has_trials, self.link == Link::Logit) {
            (true, _) => "binomial",
            (false, true) => "logistic",
            (false, false) => "bernoulli",
        }
    }

    fn response(&self) -> Response {
        Response::Binary
    }

    fn predictive(&self) -> Predictive {
        let link = self.link;
        Predictive::new(move |request| Successes {
            link,
            level: request.level,
            normals: request.normals(),
        })
    }
}

impl Definition for Binomial {
    fn model(&self) -> &dyn FamilyModel {
        self
    }

    /// A state's design says whether there are trials.
    fn stored_name(&self) -> &'static str {
        if self.link == Link::Logit { "logistic" } else { self.link.name() }
    }

    fn link(&self) -> Option<Link> {
        Some(self.link)
    }

    fn with_link(&self, link: Link) -> Option<Family> {
        Self { link, ..*self }.for_table(self.has_trials, Vec::new())
    }

    fn for_table(&self, has_trials: bool, _: Vec<String>) -> Option<Family> {
        Some(if has_trials { Family::Binomial(self.link) } else { Family::Bernoulli(self.link) })
    }

    fn group_form(&self) -> GroupForm {
        if self.link == Link::Logit { GroupForm::Logit } else { GroupForm::General }
    }
}

/// The density with the probit link, or else the complementary log-log.
struct OtherLink<const IS_PROBIT: bool>;

impl<const IS_PROBIT: bool> RowModel for OtherLink<IS_PROBIT> {
    #[inline(always)]
    fn log_density<R: Real>(&self, row: Row, [eta]: [R; 1], []: [R; 0]) -> R {
        let (successes, failures) = (row.response(), row.trials() - row.response());
        let [log_p, log_q] = if IS_PROBIT { probit(eta) } else { cloglog(eta) };
        // An outcome that did not happen adds nothing, even if it is impossible.
        let by_successes = if successes == 0.0 { R::from(0.0) } else { successes * log_p };
        let by_failures = if failures == 0.0 { R::from(0.0) } else { failures * log_q };
        by_successes + by_failures + row.precomputed()
    }
}

/// The density with the logit link.
#[derive(Clone, Copy)]
pub(in crate::models) struct Logit;

impl VectorRow for Logit {
    #[inline(always)]
    fn exponential<S: Simd>(self, simd: S, eta: S::f64s) -> S::f64s {
        exp_without_overflow_check(simd, simd.or_f64s(eta, simd.splat_f64s(-0.0)))
    }

    #[inline(always)]
    fn expand<S: Simd>(
        self,
        simd: S,
        [odds, eta, y, trials, log_choose]: [S::f64s; 5],
    ) -> [S::f64s; 3] {
        let (zero, one) = (simd.splat_f64s(0.0), simd.splat_f64s(1.0));
        // In terms of the less likely outcome, neither tail loses digits.
        let is_negative = simd.less_than_f64s(eta, zero);
        let log_odds = simd.or_f64s(eta, simd.splat_f64s(-0.0));
        let unlikely = simd.select_f64s(is_negative, y, simd.sub_f64s(trials, y));
        let value = simd.mul_add_e_f64s(unlikely, log_odds, log_choose);
        let value = simd.negate_mul_add_e_f64s(trials, ln_1p_of_fraction(simd, odds), value);
        let larger = simd.div_f64s(one, simd.add_f64s(one, odds));
        let expected = simd.mul_f64s(simd.mul_f64s(trials, odds), larger);
        let surplus = simd.sub_f64s(unlikely, expected);
        let slope = simd.select_f64s(is_negative, surplus, simd.neg_f64s(surplus));
        [value, slope, simd.neg_f64s(simd.mul_f64s(expected, larger))]
    }
}

/// The same for many rows of one trial each. A row takes away `max(u, 0) + ln(1 + exp(-|u|))`, where
/// `u` is `eta` signed against the response. The logarithms are taken once, of a product. That
/// product is kept less one, so that terms far below rounding still count.
#[derive(Clone, Copy)]
pub(in crate::models) struct Bernoulli;

impl Bernoulli {
    /// [`LaneSum::finish`] in every lane, with an absolute error of one rounding.
    #[inline(always)]
    pub(in crate::models) fn finish_lanes<S: Simd>(
        simd: S,
        [hinge, product]: [S::f64s; 2],
    ) -> S::f64s {
        let log = ln_of_normal(simd, simd.add_f64s(product, simd.splat_f64s(1.0)));
        simd.sub_f64s(simd.neg_f64s(hinge), log)
    }
}

impl LaneSum for Bernoulli {
    #[inline(always)]
    fn add_row<S: Simd>(simd: S, eta: S::f64s, y: S::f64s, totals: &mut [S::f64s; 2]) -> S::f64s {
        let (zero, one) = (simd.splat_f64s(0.0), simd.splat_f64s(1.0));
        let against = simd.mul_add_e_f64s(simd.splat_f64s(-2.0), y, one);
        let u = simd.mul_f64s(against, eta);
        let odds = exp_without_overflow_check(simd, simd.or_f64s(eta, simd.splat_f64s(-0.0)));
        let [hinge, product] = totals;
        *hinge = simd.add_f64s(*hinge, simd.max_f64s(u, zero));
        *product = simd.mul_add_e_f64s(*product, odds, simd.add_f64s(*product, odds));
        let miss = simd.select_f64s(simd.greater_than_f64s(u, zero), one, odds);
        simd.div_f64s(simd.mul_f64s(against, miss), simd.sub_f64s(simd.neg_f64s(one), odds))
    }

    #[inline(always)]
    fn finish(hinge: f64, product: f64) -> f64 {
        // `ln` is the faster of the two, and as exact away from zero.
        -hinge - if product > 0.5 { (1.0 + product).ln() } else { product.ln_1p() }
    }
}

struct Successes {
    link: Link,
    level: f64,
    normals: Vec<f64>,
}

impl Predictor for Successes {
    fn predict(&self, etas: &[f64], trials: f64, out: &mut [f64]) {
        let mut chances = etas.to_vec();
        match self.link {
            Link::Logit => vectorized(
                #[inline(always)]
                || {
                    for eta in &mut chances {
                        *eta = eta.logistic();
                    }
                },
            ),
            Link::Probit => chances.iter_mut().for_each(|eta| *eta = normal_cdf(*eta)),
            Link::Cloglog => chances.iter_mut().for_each(|eta| *eta = -(-eta.exp()).exp_m1()),
        }
        let (overall, shares) = (mean(&chances), tails(self.level));
        let ends = if trials == 1.0 {
            shares.map(|share| f64::from(share > 1.0 - overall))
        } else if overall <= 0.5 {
            self.interval(&chances, trials)
        } else {
            // The rarer outcome is the one that is counted exactly.
            let failures: Vec<f64> = chances.iter().map(|chance| 1.0 - chance).collect();
            let [fewest, most] = self.interval(&failures, trials);
            [trials - most, trials - fewest]
        };
        chances.iter_mut().for_each(|chance| *chance *= trials);
        fill_row(&mut chances, self.level, ends, out);
    }
}

impl Successes {
    /// The ends of the interval for a new count.
    fn interval(&self, chances: &[f64], trials: f64) -> [f64; 2] {
        let short_of_one = || chances.iter().map(|&chance| f64::min(chance, 1.0 - f64::EPSILON));
        let law = Recurrence {
            log_zero: short_of_one().map(|p| trials * (-p).ln_1p()).collect(),
            a: short_of_one().map(|p| trials * p / (1.0 - p)).collect(),
            b: short_of_one().map(|p| -p / (1.0 - p)).collect(),
        };
        law.quantiles(tails(self.level), 0.0, trials, || {
            let count =
                |(p, &z)| nearly_normal(trials * p, trials * p * (1.0 - p), 1.0 - 2.0 * p, z);
            chances.iter().copied().cycle().zip(&self.normals).map(count).collect()
        })
    }
}
