//! Which parameters the prior shapes, by power-scaling (Kallioinen, Paananen, Bürkner and Vehtari,
//! 2023). If the prior is raised to a power, a posterior mean of `f` changes with that power at the
//! rate `Cov(f, log prior)`.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, ArrayViewMut1};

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
        let (on_declared, own_parts) = self.log_densities(fitted, model.further_parameters().start);
        // A prior that is flat on a family's scale, or on its log, counts as none.
        let scales = model.further_parameters().filter(|&index| is_positive[index]);
        let on_logs =
            scales.fold(on_declared.clone(), |sum, index| sum + fitted.column(index).ln());
        let log_priors = [on_declared, on_logs].map(centred);
        let collapsed = collapsed_slopes(meta, model, reported);
        let is_shaped = |&(index, _): &(usize, &String)| {
            let column = reported.column(index);
            let values = if is_positive[index] { column.ln() } else { column.to_owned() };
            let location = centred(values.clone()) / values.std(0.0);
            // Where many parameters are shaped, the whole prior is too noisy to show each.
            let own =
                (index < own_parts.ncols()).then(|| centred(own_parts.column(index).to_owned()));
            let owes_much = |moment: &Array1<f64>| {
                log_priors.iter().all(|log_prior| is_large(moment * log_prior))
                    || own.as_ref().is_some_and(|own| is_large(moment * own))
            };
            collapsed.contains(&index) || [location.pow2() - 1.0, location].iter().any(owes_much)
        };
        parameters
            .names()
            .iter()
            .enumerate()
            .filter(is_shaped)
            .map(|(_, name)| name.clone())
            .collect()
    }

    /// At each draw, the log prior of the independent parameters, and that of each of the first
    /// `count` by itself. Theirs are normal or flat, so it is half the value times the slope.
    fn log_densities(
        &self,
        draws: ArrayView2<'_, f64>,
        count: usize,
    ) -> (Array1<f64>, Array2<f64>) {
        let mut own_parts = Array2::zeros((draws.nrows(), count));
        let of_draw = |(theta, mut own): (ArrayView1<'_, f64>, ArrayViewMut1<'_, f64>)| {
            let (mapped, mut slopes) = (self.mapped(&theta.to_vec()).0, vec![0.0; theta.len()]);
            let whole = self.independent.gradient(&mapped, &mut slopes);
            (0..count).for_each(|index| own[index] = 0.5 * mapped[index] * slopes[index]);
            whole.unwrap_or_else(|| self.independent.log_density(&mapped))
        };
        (draws.rows().into_iter().zip(own_parts.rows_mut()).map(of_draw).collect(), own_parts)
    }
}

fn centred(values: Array1<f64>) -> Array1<f64> {
    let mean = values.mean().unwrap_or(0.0);
    values - mean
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
