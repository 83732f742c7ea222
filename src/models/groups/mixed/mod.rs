//! Regressions whose coefficients vary by group.

mod constants;
mod integrated;
mod lane_nodes;
mod linear;
mod moments;
mod poisson_groups;
mod prediction;
mod record;
mod rows;
mod small_groups;
mod thinning;

use std::collections::{HashMap, HashSet};

use ndarray::{Array2, ArrayView2};

use self::record::Shape;
use super::covariance::{self, Layout, Point};
use super::evaluation::{self, Prepared, likelihood_methods, unit_methods};
use super::small::MAX_EFFECTS;
use crate::likelihood::groups::{Grouped, UnitGroups};
use crate::models::batch::{check_column, check_length};
use crate::models::engine::Engine;
use crate::models::families::GroupForm;
use crate::models::record::HEADER;
use crate::models::terms::Terms;
use crate::models::{DefaultPrior, Family, FamilyDefinition, RegressionBatch, RegressionModel};
use crate::prior::{Independent, Lkj, Normal};
use crate::{Error, Likelihood, Parameters, Result, UnitLikelihood, UnitSlice, Units};

/// A regression with normal effects of a group on its intercept, its slopes or both: `lme4`'s
/// `y ~ x + (1 | g)` and `y ~ x + (1 + x | g)`. The effects are integrated out.
///
/// If a group may have rows in several batches, [label](RegressionBatch::with_group_labels) the rows
/// and [keep rows](crate::SamplerBuilder::keep_rows). If each batch holds whole groups,
/// [numbering](RegressionBatch::grouped_by) them is enough, and the sampler stays smaller.
///
/// The parameters are, in order:
///
/// | kind | names, for the groups `g` and the slope `x` |
/// | --- | --- |
/// | coefficients | `intercept`, then the predictors |
/// | the effects' sds | `sd_g_intercept`, `sd_g_x` |
/// | their correlations | `cor_g_intercept_x` |
/// | the family's further ones | such as `sigma`, `shape` or the cut points |
///
/// ```
/// use spprb::models::{Family, RegressionBatch, groups::MixedModel};
/// use spprb::{Likelihood, ndarray::{Array2, array}};
///
/// let model = MixedModel::new(Family::Poisson, [""; 0], "site")?;
/// assert_eq!(model.parameters().names(), ["intercept", "sd_site_intercept"]);
///
/// let counts = array![31.0, 28.0, 35.0, 30.0];
/// let batch = RegressionBatch::new(Array2::zeros((4, 0)), counts)?.grouped_by([7, 7, 7, 7])?;
/// assert!((model.log_likelihood(&[2.0, 1.0], &batch) + 14.39).abs() < 0.01);
/// # Ok::<(), spprb::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct MixedModel {
    family: Family,
    definition: FamilyDefinition,
    /// The bounds of the family's further parameters.
    bounds: Vec<(f64, f64)>,
    terms: Terms,
    group: String,
    slopes: Vec<String>,
    has_group_intercept: bool,
}

impl MixedModel {
    /// The most effects that a group may have, its intercept included.
    pub const MAX_EFFECTS: usize = MAX_EFFECTS;

    /// A model with the named predictors and an intercept, which varies by `group`. In an ordinal
    /// model the cut points stand for the intercept that all groups share.
    ///
    /// # Errors
    /// If the family is categorical, has several linear predictors, or has fewer than two classes.
    pub fn new(
        family: Family,
        predictors: impl IntoIterator<Item = impl Into<String>>,
        group: impl Into<String>,
    ) -> Result<Self> {
        family.check_groups()?;
        family.check_classes()?;
        let (definition, mut terms) = (family.definition(), Terms::new(predictors));
        terms.intercept = family.has_intercept();
        Engine::new(definition.get(), &terms).check_model()?;
        Ok(Self {
            bounds: definition.get().add_further(Parameters::new()).bounds(),
            family,
            definition,
            terms,
            group: group.into(),
            slopes: Vec::new(),
            has_group_intercept: true,
        })
    }

    /// Leaves the intercept that all groups share out.
    #[must_use]
    pub fn without_intercept(mut self) -> Self {
        self.terms.intercept = false;
        self
    }

    /// Gives each group its own slopes on these [columns](RegressionBatch::with_group_slopes).
    /// Usually they are among the predictors too.
    #[must_use]
    pub fn with_slopes(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { slopes: names.into_iter().map(Into::into).collect(), ..self }
    }

    /// Leaves the groups' intercepts out, as `(0 + x | g)` does.
    #[must_use]
    pub fn without_group_intercept(self) -> Self {
        Self { has_group_intercept: false, ..self }
    }

    /// Normal(0, `sd`) on each coefficient, the same half-normal on each of the effects' sds, LKJ(1)
    /// on their correlations, and the family's default on its further parameters.
    ///
    /// # Errors
    /// Unless `sd` is positive and finite.
    pub fn prior(&self, sd: f64) -> Result<Independent> {
        let coefficients = Independent::new().then(self.shape().terms, Normal::new(0.0, sd)?);
        Ok(DefaultPrior::chain(
            coefficients,
            self.default_priors(sd, &vec![sd; self.shape().effects])?,
        ))
    }

    /// The names of a group's effects, in order: `intercept`, then the slopes.
    pub fn effect_names(&self) -> Vec<String> {
        let intercept = self.has_group_intercept.then(|| "intercept".to_owned());
        intercept.into_iter().chain(self.slopes.iter().cloned()).collect()
    }

    fn shape(&self) -> Shape {
        Shape {
            effects: usize::from(self.has_group_intercept) + self.slopes.len(),
            terms: self.terms.len(),
        }
    }

    /// The regression without its groups.
    fn engine(&self) -> Engine<'_> {
        Engine::new(self.definition.get(), &self.terms)
    }

    fn is_closed_form(&self) -> bool {
        self.definition.get().group_form() == GroupForm::Normal
    }

    /// `None` if `theta` is no value of the parameters.
    fn point<'t>(&self, theta: &'t [f64]) -> Option<Point<'t>> {
        let is_inside = |(x, (lower, upper)): (&f64, &(f64, f64))| lower < x && x < upper;
        let point = self.layout().point(theta)?;
        point.further.iter().zip(&self.bounds).all(is_inside).then_some(point)
    }

    fn layout(&self) -> Layout {
        let Shape { effects, terms } = self.shape();
        Layout {
            coefficients: terms,
            effects,
            learns_covariance: true,
            further: self.bounds.len(),
            has_log_scale: self.is_closed_form(),
        }
    }

    fn check_widths(&self, batch: &RegressionBatch) -> Result<()> {
        self.layout().check()?;
        if batch.is_empty() {
            return Ok(());
        }
        self.terms.check_width(batch.columns.nrows())?;
        check_length(
            "the number of columns with a slope for each group",
            batch.random_slopes().ncols(),
            self.slopes.len(),
        )
    }

    fn check_slopes(&self, batch: &RegressionBatch) -> Result<()> {
        let slopes = batch.random_slopes();
        let mut columns = self.slopes.iter().zip(slopes.columns());
        columns.try_for_each(|(name, column)| {
            check_column(name, &column.to_vec(), "finite", f64::is_finite)
        })
    }

    fn check_groups(&self, batch: &RegressionBatch) -> Result<()> {
        let groups = batch.groups().unwrap_or_default();
        check_length(
            &format!("the number of rows with a label of {}", self.group),
            groups.len(),
            batch.len(),
        )?;
        if batch.labels.is_some() || groups.is_sorted() {
            return Ok(());
        }
        // Numbers that are scattered in a batch are likely to be in other batches too.
        let mut seen = HashSet::new();
        let mut starts =
            (0..groups.len()).filter(|&row| row == 0 || groups[row] != groups[row - 1]);
        starts.find(|&row| !seen.insert(groups[row])).map_or(Ok(()), |row| {
            let requirement = "the group of the row before, or a new one (sort the rows by group, or use with_group_labels)";
            Err(Error::invalid_row(row + 1, &self.group, groups[row] as f64, requirement))
        })
    }

    fn prepare<'a>(&'a self, units: UnitSlice<'a>) -> Box<dyn Prepared + 'a> {
        match self.is_closed_form() {
            true => Box::new(linear::LinearGroups::new(self.shape(), self.layout(), units)),
            false => Box::new(integrated::IntegratedGroups::new(self, units)),
        }
    }
}

impl Likelihood for MixedModel {
    type Batch = RegressionBatch;

    fn parameters(&self) -> Parameters {
        let coefficients = Parameters::new().reals(self.term_names());
        let shared =
            covariance::declare(coefficients, &format!("{}_", self.group), &self.effect_names());
        self.definition.get().add_further(shared)
    }

    fn check(&self, batch: &RegressionBatch) -> Result<()> {
        self.check_widths(batch)?;
        self.engine().check_rows(batch)?;
        self.check_slopes(batch)?;
        self.check_groups(batch)
    }

    fn rows(&self, batch: &RegressionBatch) -> Option<usize> {
        Some(batch.len())
    }

    likelihood_methods!();
}

impl UnitLikelihood for MixedModel {
    fn split(&self, batch: &RegressionBatch, units: &mut Units) {
        let fits = self.check_widths(batch).and(self.engine().check_has_named_column(batch));
        if fits.is_err() || (batch.groups().is_none() && !batch.is_empty()) {
            return units.push([f64::NAN]);
        }
        let (mut record, (rows, ranges)) = (Vec::new(), batch.rows_by_group());
        let (numbers, mut groups) = (batch.groups().unwrap_or_default(), UnitGroups::default());
        for rows in ranges.into_iter().map(|range| &rows[range]) {
            groups.digest = groups.digest.wrapping_add(self.write_record(batch, rows, &mut record));
            groups.members.push((numbers[rows[0]], rows.len() as u64));
            units.push_slice(&record);
        }
        if let Some(labels) = batch.labels.clone() {
            units.set_groups(UnitGroups { labels, ..groups });
        }
    }

    fn as_grouped(&self) -> Option<Grouped<'_>> {
        Some(Grouped(self))
    }

    fn has_group_labels(&self, batch: &RegressionBatch) -> bool {
        batch.labels.is_some()
    }

    /// A second mode, at an sd of 0, is rare. It is assumed away only where the search would start
    /// at large sds with several effects, whose integrals then cost more than the whole fit.
    fn has_one_mode(&self) -> bool {
        !self.is_closed_form()
            && self.definition.get().has_one_mode_in_effects()
            && self.shape().effects > 1
    }

    unit_methods!();
}

impl RegressionModel for MixedModel {
    fn term_names(&self) -> Vec<String> {
        self.terms.names().map(str::to_owned).collect()
    }

    fn linear_predictors(&self) -> usize {
        1
    }

    fn map_terms(&self, record: &[f64], map: &dyn Fn(&[f64], &mut Vec<f64>), out: &mut Vec<f64>) {
        let shape = self.shape();
        for row in shape.rows(record) {
            let (kept, terms) = row.split_at(HEADER + shape.effects);
            out.extend(kept);
            map(terms, out);
        }
    }

    fn default_priors(&self, intercept_sd: f64, group_sds: &[f64]) -> Result<Vec<DefaultPrior>> {
        let (parameters, layout) = (self.parameters(), self.layout());
        let (sds, correlations) =
            parameters.names()[layout.coefficients..][..layout.entries()].split_at(layout.effects);
        let (mut priors, mut names) = (Vec::new(), sds);
        for alike in group_sds.chunk_by(|a, b| a == b) {
            let (names, sd) =
                (names.split_off(..alike.len()).unwrap_or_default().join(", "), alike[0]);
            priors.push(match sd {
                f64::INFINITY => DefaultPrior::normal(&names, alike.len(), sd)?,
                _ => {
                    let text = format!("{names} ~ half-normal(0, {sd})");
                    DefaultPrior::new(alike.len(), Normal::new(0.0, sd)?, text)
                }
            });
        }
        if !correlations.is_empty() {
            let text = format!("{} ~ LKJ(1)", correlations.join(", "));
            priors.push(DefaultPrior::new(correlations.len(), Lkj::new(1.0)?, text));
        }
        priors.extend(self.family.default_priors(intercept_sd)?);
        Ok(priors)
    }

    fn predict_batch(
        &self,
        draws: ArrayView2<'_, f64>,
        batch: &RegressionBatch,
        level: f64,
    ) -> Result<Array2<f64>> {
        self.predict_rows(draws.as_standard_layout().view(), batch, None, level)
    }
}

impl RegressionBatch {
    /// Gives each row the number of its group, for a [`MixedModel`]. **All of a group's rows must be
    /// in this batch, and consecutive:** the same number in another batch is another group. For groups that get more
    /// rows later, use [`with_group_labels`](Self::with_group_labels).
    ///
    /// # Errors
    /// If there is not one number for each row.
    pub fn grouped_by(self, groups: impl IntoIterator<Item = u64>) -> Result<Self> {
        let slopes = self.random_slopes().t().iter().copied().collect();
        self.labelled(None).with_groups(groups.into_iter().collect(), slopes)
    }

    /// Labels each row with its group, for a [`MixedModel`]. A label means the same group in every
    /// batch, and in every sampler that is merged, so a group's rows may come in any of them, in any
    /// order. The sampler must [keep rows](crate::SamplerBuilder::keep_rows), and then holds a bounded
    /// summary of every group; see [`group_effects`](crate::RecursiveSampler::group_effects).
    ///
    /// # Errors
    /// If there is not one label for each row.
    pub fn with_group_labels(
        self,
        labels: impl IntoIterator<Item = impl ToString>,
    ) -> Result<Self> {
        let (mut numbers, mut distinct) = (HashMap::new(), Vec::new());
        let batch = self.grouped_by(labels.into_iter().map(|label| {
            *numbers.entry(label.to_string()).or_insert_with_key(|label| {
                distinct.push(label.clone());
                distinct.len() as u64 - 1
            })
        }))?;
        Ok(batch.labelled(Some(distinct.into())))
    }

    /// Adds the columns on which each group has its own slope, with a row for each observation.
    /// Unless the rows are [numbered](Self::grouped_by) or labelled too, all rows are of one group.
    ///
    /// # Errors
    /// If there is not one row for each row of the batch.
    pub fn with_group_slopes(self, columns: Array2<f64>) -> Result<Self> {
        check_length("the number of rows of the groups' slopes", columns.nrows(), self.len())?;
        let groups = self.groups().map_or_else(|| vec![0; self.len()], <[u64]>::to_vec);
        self.with_groups(groups, columns.t().iter().copied().collect())
    }
}
