//! Which parameters the prior shapes, by power-scaling (Kallioinen, Paananen, Bürkner and Vehtari,
//! 2023). If the prior is raised to a power, a posterior mean of `f` changes with that power at the
//! rate `Cov(f, log prior)`.

use ndarray::{Array1, ArrayView1, ArrayView2, Axis};

use super::FitPrior;
use crate::Prior;
use crate::regression::model::Model;
use crate::regression::state::Metadata;
use crate::regression::tuning::{
    FAR_ZERO_SDS, INFLUENCE_DRAWS, INFLUENCE_ERRORS, SHAPING_INFLUENCE,
};

impl FitPrior {
    /// The parameters whose location or spread owes much to the prior. `fitted` are the draws as the
    /// model has them, and `reported` the same as the formula has them.
    pub(in crate::regression) fn shaped(
        &self,
        meta: &Metadata,
        model: &Model,
        [fitted, reported]: [ArrayView2<'_, f64>; 2],
    ) -> Vec<String> {
        if self.words.is_empty() {
            return Vec::new();
        }
        let step = fitted.nrows().div_ceil(INFLUENCE_DRAWS).max(1) as isize;
        let [fitted, reported] =
            [fitted, reported].map(|all| all.slice_move(ndarray::s![..;step, ..]));
        let parameters = model.regression.parameters();
        let is_positive =
            Vec::from_iter(parameters.bounds().iter().map(|&it| it == (0.0, f64::INFINITY)));
        let log_prior = |theta: ArrayView1<'_, f64>| {
            self.independent.log_density(&self.mapped(&theta.to_vec()).0)
        };
        // A prior that is flat on a family's scale, or on its log, counts as none.
        let on_declared = fitted.map_axis(Axis(1), log_prior);
        let scales = model.further_parameters().filter(|&index| is_positive[index]);
        let on_logs =
            scales.fold(on_declared.clone(), |sum, index| sum + fitted.column(index).ln());
        let log_priors =
            [on_declared, on_logs].map(|values| &values - values.mean().unwrap_or(0.0));
        let collapsed = collapsed_slopes(meta, model, reported);
        let is_shaped = |&(index, _): &(usize, &String)| {
            let column = reported.column(index);
            let values = if is_positive[index] { column.ln() } else { column.to_owned() };
            let location = (&values - values.mean().unwrap_or(0.0)) / values.std(0.0);
            collapsed.contains(&index)
                || [location.pow2() - 1.0, location]
                    .iter()
                    .any(|moment| log_priors.iter().all(|log_prior| is_large(moment * log_prior)))
        };
        parameters
            .names()
            .iter()
            .enumerate()
            .filter(is_shaped)
            .map(|(_, name)| name.clone())
            .collect()
    }
}

/// The sds and correlations of slopes that an uncentred prior has done away with, which leaves no
/// trace near the posterior. If the zero of a slope's column is far from its values, slopes that
/// differ need a correlation near 1 with the intercept, and the prior all but forbids that.
fn collapsed_slopes(meta: &Metadata, model: &Model, draws: ArrayView2<'_, f64>) -> Vec<usize> {
    let has_intercept = meta.design.group().is_some_and(|group| group.has_intercept);
    let slopes = meta.scales.slopes.iter().take(model.effects().saturating_sub(1));
    let first = model.coefficients();
    let collapsed = slopes.enumerate().filter(|_| has_intercept).filter_map(|(slope, column)| {
        let (distance, correlation) =
            (column.mean.abs() / column.sd(), first + model.effects() + slope);
        let is_loose = 1.0 - draws.column(correlation).mean()?.abs() > FAR_ZERO_SDS.powi(-2);
        (distance > FAR_ZERO_SDS && is_loose).then_some([first, first + 1 + slope, correlation])
    });
    collapsed.flatten().collect()
}

/// Whether a covariance is large, and no accident of the draws, whose terms are `products`.
fn is_large(products: Array1<f64>) -> bool {
    let error = products.std(0.0) / (products.len() as f64).sqrt();
    products.mean().is_some_and(|mean| mean.abs() > SHAPING_INFLUENCE.max(INFLUENCE_ERRORS * error))
}
