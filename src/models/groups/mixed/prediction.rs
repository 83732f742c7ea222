//! What the draws say of a mixed model's groups: their effects, and their new rows.

use std::collections::HashMap;

use ndarray::{Array2, ArrayView2};

use super::MixedModel;
use super::linear::Shared;
use super::rows::GroupIntegrand;
use crate::likelihood::groups::LabelledRecord;
use crate::math::linalg;
use crate::math::parallel;
use crate::models::groups::covariance::Point;
use crate::models::groups::effects::{
    self, ConditionalMode, Effect, EffectSampler, ImportanceSampler, WeightedEffects,
};
use crate::models::groups::integral::Integrand;
use crate::models::groups::small::{self, inner_product};
use crate::models::predictive::table;
use crate::models::{Interval, Prediction, RegressionBatch};
use crate::{Draws, Error, Likelihood, Result};

impl MixedModel {
    /// The posterior of each group's effects, with central intervals of probability `level`: a list
    /// for each group of `batch` as they first come, in the order of
    /// [`effect_names`](Self::effect_names).
    ///
    /// `draws` should come from a fit that took these groups, and `batch` should hold all their rows.
    /// [`RecursiveSampler::group_effects`](crate::RecursiveSampler::group_effects) needs no rows.
    ///
    /// # Errors
    /// If `draws` lacks a parameter, the batch is invalid, or `level` is not between 0 and 1.
    pub fn effects(
        &self,
        draws: &Draws,
        batch: &RegressionBatch,
        level: f64,
    ) -> Result<Vec<Vec<Effect>>> {
        let draws = effects::balanced_draws(draws, &self.parameters(), level)?;
        let map = Array2::eye(self.shape().effects);
        self.map_groups(batch, |record| self.effects_of(draws.view(), record, level, map.view()))
    }

    /// The draws as [`predict_seen`](Self::predict_seen) takes them.
    pub(crate) fn draws_for_predictions(&self, draws: &Draws, level: f64) -> Result<Array2<f64>> {
        effects::checked_draws(draws, &self.parameters(), level)
    }

    /// The draws as [`effects_of`](Self::effects_of) takes them.
    pub(crate) fn draws_for_effects(&self, draws: &Draws, level: f64) -> Result<Array2<f64>> {
        effects::balanced_draws(draws, &self.parameters(), level)
    }

    /// The posterior of `map` times one group's effects, from its record.
    pub(crate) fn effects_of(
        &self,
        draws: ArrayView2<'_, f64>,
        record: &[f64],
        level: f64,
        map: ArrayView2<'_, f64>,
    ) -> Result<Vec<Effect>> {
        let size = self.shape().effects;
        let map = small::matrix(size, |i, j| map[[i, j]]);
        self.with_sampler(record, |sampler| {
            effects::summarise(draws, size, level, &mut |theta, points, emit| {
                sampler(theta, points, &mut |u, weight| emit(small::apply(&map, &u, size), weight));
            })
        })
    }

    /// Each group's most probable effects if the parameters are `theta`.
    ///
    /// # Errors
    /// If the batch is invalid, or `theta` is no value of the parameters at which it is possible.
    pub fn conditional_modes(
        &self,
        theta: &[f64],
        batch: &RegressionBatch,
    ) -> Result<Vec<Vec<ConditionalMode>>> {
        let refuse = || effects::impossible("theta", theta);
        self.map_groups(batch, |record| {
            let point = self.point(theta).ok_or_else(refuse)?;
            self.with_integrand(
                record,
                &point,
                &mut GroupIntegrand::new(self.definition.get()),
                |integrand| effects::conditional_modes(integrand, &point.factor).ok_or_else(refuse),
            )
        })
    }

    /// Predicts each of `rows`, whose responses and labels are not read, with central intervals of
    /// probability `level`.
    ///
    /// If they are of a group that the fit took, `seen` holds that group's rows from the fit. With
    /// `None` they are of a new group: the mean is then over all groups, and the intervals include
    /// the differences between groups.
    ///
    /// # Errors
    /// If the family has classes, `draws` lacks a parameter, a row is invalid, `seen` is not of
    /// exactly one group, or `level` is not between 0 and 1.
    pub fn predict(
        &self,
        draws: &Draws,
        rows: &RegressionBatch,
        seen: Option<&RegressionBatch>,
        level: f64,
    ) -> Result<Vec<Prediction>> {
        self.family.check_prediction(false)?;
        let table = self.predict_table(draws, rows, seen, level)?;
        Ok(linalg::rows(&table).map(Prediction::from_row).collect())
    }

    /// For each of `rows`, each class's probability with a central interval.
    ///
    /// # Errors
    /// If the family has no classes, and otherwise as for [`predict`](Self::predict).
    pub fn predict_classes(
        &self,
        draws: &Draws,
        rows: &RegressionBatch,
        seen: Option<&RegressionBatch>,
        level: f64,
    ) -> Result<Vec<Vec<Interval>>> {
        self.family.check_prediction(true)?;
        let table = self.predict_table(draws, rows, seen, level)?;
        Ok(linalg::rows(&table).map(Interval::from_row).collect())
    }

    /// Either kind of prediction, as a table.
    fn predict_table(
        &self,
        draws: &Draws,
        rows: &RegressionBatch,
        seen: Option<&RegressionBatch>,
        level: f64,
    ) -> Result<Array2<f64>> {
        let draws = effects::checked_draws(draws, &self.parameters(), level)?;
        let records = seen.map(|seen| self.map_groups(seen, |record| Ok(record.to_vec())));
        match records.transpose()?.as_deref() {
            None => self.predict_rows(draws.view(), rows, None, level),
            Some([record]) => self.predict_rows(draws.view(), rows, Some(record), level),
            Some(all) => {
                Err(Error::invalid_argument("the number of groups in the seen rows", all.len(), 1))
            }
        }
    }

    /// Predicts the `wanted` rows of each of these `groups` from its record, into their places in
    /// `table`. They are then no longer wanted.
    pub(crate) fn predict_seen(
        &self,
        (draws, level): (ArrayView2<'_, f64>, f64),
        rows: &RegressionBatch,
        groups: &[LabelledRecord],
        wanted: &mut HashMap<String, Vec<usize>>,
        table: &mut Array2<f64>,
    ) -> Result<()> {
        let found = parallel::map(groups.len(), |index| {
            let (label, record) = &groups[index];
            let predict = |places: &Vec<usize>| {
                self.predict_rows(draws, &rows.select(places.iter().copied())?, Some(record), level)
            };
            wanted.get(label).map(predict).transpose()
        });
        for ((label, _), found) in groups.iter().zip(found) {
            if let Some((places, found)) = wanted.remove(label).zip(found?) {
                let lines = places.into_iter().zip(found.rows());
                lines.for_each(|(place, line)| table.row_mut(place).assign(&line));
            }
        }
        Ok(())
    }

    /// A table for the predictions of `rows`, if they can be predicted so.
    pub(crate) fn empty_predictions(
        &self,
        rows: &RegressionBatch,
        of_classes: bool,
    ) -> Result<Array2<f64>> {
        self.family.check_prediction(of_classes)?;
        self.check_new_rows(rows)?;
        Ok(Array2::zeros((rows.len(), self.family.prediction_names().len())))
    }

    fn check_new_rows(&self, rows: &RegressionBatch) -> Result<()> {
        self.check_widths(rows)?;
        self.check_slopes(rows)?;
        self.engine().check_inputs(rows)
    }

    /// `draws` is in standard layout, and `seen` is the record of the rows' group.
    pub(super) fn predict_rows(
        &self,
        draws: ArrayView2<'_, f64>,
        rows: &RegressionBatch,
        seen: Option<&[f64]>,
        level: f64,
    ) -> Result<Array2<f64>> {
        self.check_new_rows(rows)?;
        let sample = match seen {
            None => effects::sample_of_new_group(draws, self.layout())?,
            Some(record) => effects::equally_weighted(&self.with_sampler(record, |sampler| {
                effects::sample(draws, self.shape().effects, sampler)
            })?),
        };
        let point_of = |value: &WeightedEffects| {
            effects::point_of(draws, value.draw, |theta| self.point(theta))
        };
        let points: Vec<Point<'_>> = sample.iter().map(point_of).collect::<Result<_>>()?;
        let further = Array2::from_shape_fn((points.len(), self.bounds.len()), |(at, k)| {
            points[at].further[k]
        });
        let predictor =
            self.definition.get().model().predictive().predictor(further.view(), level)?;
        let (size, width) = (self.shape().effects, self.family.prediction_names().len());
        table::fill(self.engine(), rows, width, &|row, given, line| {
            let mut columns = Vec::new();
            self.push_columns(rows, row, &mut columns);
            let (varying, terms) = (small::vector(size, |i| columns[i]), &columns[size..]);
            let offset = rows.total_offset(row);
            let fixed: Vec<f64> = points
                .iter()
                .map(|point| offset + inner_product(terms, point.coefficients))
                .collect();
            let with_effects = |(fixed, value): (&f64, &WeightedEffects)| {
                fixed + small::dot(&varying, &value.effects, size)
            };
            let etas: Vec<f64> = fixed.iter().zip(&sample).map(with_effects).collect();
            predictor.predict(&etas, given, line);
            // A sample would miss the far tail that much of a lognormal's mean lies in.
            if seen.is_none() {
                let variance = |point: &Point<'_>| {
                    let loadings = small::apply(&small::transpose(&point.factor), &varying, size);
                    small::dot(&loadings, &loadings, size)
                };
                let mut variances = points.iter().map(variance);
                line[0] = predictor.marginal_mean(&fixed, &mut variances, given).unwrap_or(line[0]);
            }
        })
    }

    /// `work` of each group's record, in the order in which the groups first come.
    pub(crate) fn map_groups<T: Send>(
        &self,
        batch: &RegressionBatch,
        work: impl Fn(&[f64]) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        self.check(batch)?;
        let (rows, groups) = batch.rows_by_group();
        let results = parallel::map(groups.len(), |group| {
            let mut record = Vec::new();
            self.write_record(batch, &rows[groups[group].clone()], &mut record);
            work(&record)
        });
        results.into_iter().collect()
    }

    fn with_sampler<T>(
        &self,
        record: &[f64],
        work: impl FnOnce(&mut EffectSampler<'_>) -> Result<T>,
    ) -> Result<T> {
        let (shape, len) = (self.shape(), record.len());
        if !shape.fits(record) || (self.is_closed_form() && len < shape.effects * shape.width()) {
            let name = "the length of a group's stored record";
            return Err(Error::invalid_argument(name, len, "that of whole rows of finite numbers"));
        }
        let (mut memory, mut sampler) =
            (GroupIntegrand::new(self.definition.get()), ImportanceSampler::default());
        work(&mut |theta, points, emit| {
            if let Some(point) = self.point(theta) {
                self.with_integrand(record, &point, &mut memory, |integrand| {
                    sampler.sample(integrand, &point.factor, points, emit);
                });
            }
        })
    }

    fn with_integrand<T>(
        &self,
        record: &[f64],
        point: &Point<'_>,
        memory: &mut GroupIntegrand<'_>,
        work: impl FnOnce(&mut dyn Integrand) -> T,
    ) -> T {
        if self.is_closed_form() {
            return work(&mut Shared::new(self.shape(), record, point));
        }
        memory.rows.load(self.shape(), record, point, None);
        work(memory)
    }
}
