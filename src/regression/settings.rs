//! The model that a user asks for.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::family::{StoredFamily, specification};
use super::options::Context;
use super::sampler::proposal_named;
use super::state::{Groups, Method, Settings};
use super::{Fit, Input, Options, Passes};
use crate::error::setting::setting;
use crate::formula::{Formula, Specification};
use crate::models::Family;
use crate::posterior::kept_rows::MIN_GROUP_ROOM;
use crate::{Error, Result};

/// A regression, ready to be [fitted](Self::fit); see the [module's example](super).
///
/// By default the fit keeps a bounded sample of the rows, and its prior is weak and scaled to all
/// the rows that it has taken.
#[derive(Debug, Clone)]
#[must_use]
pub struct Regression {
    pub(super) family: Family,
    terms: GivenTerms,
    trials: Option<String>,
    event: Option<String>,
    weights: Option<String>,
    exposure: Option<String>,
    levels: Vec<(String, Vec<String>)>,
    prior_sd: Option<f64>,
    room: Option<usize>,
    group_room: Option<usize>,
    groups_never_return: bool,
    proposal: Option<String>,
    seed: u64,
    pub(super) checkpoint: Option<PathBuf>,
    pub(super) start_from: Vec<PathBuf>,
    pub(super) start_columns: Option<Vec<String>>,
}

#[derive(Debug, Clone)]
enum GivenTerms {
    Formula(Formula),
    Columns { response: String, predictors: Option<Vec<String>>, offset: Option<String> },
}

fn strings(texts: impl IntoIterator<Item = impl Into<String>>) -> Vec<String> {
    texts.into_iter().map(Into::into).collect()
}

impl Regression {
    /// The regression that a [`Formula`] states. An ordinal or categorical family with no classes
    /// takes them from the data.
    ///
    /// # Errors
    /// If the formula has a mistake.
    pub fn new(family: Family, formula: &str) -> Result<Self> {
        Ok(Self::of(family, GivenTerms::Formula(formula.parse()?)))
    }

    /// The regression of `response` on an intercept and `predictors`, or on all other columns.
    pub fn from_columns(
        family: Family,
        response: &str,
        predictors: Option<Vec<String>>,
        offset: Option<&str>,
    ) -> Self {
        let (response, offset) = (response.to_owned(), offset.map(str::to_owned));
        Self::of(family, GivenTerms::Columns { response, predictors, offset })
    }

    fn of(family: Family, terms: GivenTerms) -> Self {
        Self {
            family,
            terms,
            trials: None,
            event: None,
            weights: None,
            exposure: None,
            levels: Vec::new(),
            prior_sd: None,
            room: None,
            group_room: None,
            groups_never_return: false,
            proposal: None,
            seed: 1,
            checkpoint: None,
            start_from: Vec::new(),
            start_columns: None,
        }
    }

    /// The column with each row's number of trials, for binary data.
    pub fn trials(mut self, column: impl Into<String>) -> Self {
        self.trials = Some(column.into());
        self
    }

    /// The column that is 0 where a Weibull time is censored, and 1 where it is observed.
    pub fn event(mut self, column: impl Into<String>) -> Self {
        self.event = Some(column.into());
        self
    }

    /// The column that says how many times each row counts.
    pub fn weights(mut self, column: impl Into<String>) -> Self {
        self.weights = Some(column.into());
        self
    }

    /// The column that multiplies each expected count.
    pub fn exposure(mut self, column: impl Into<String>) -> Self {
        self.exposure = Some(column.into());
        self
    }

    /// Declares a column's categories, the baseline first. Others are then an error, unless the
    /// last is `...`. By default they are those in the data, sorted.
    pub fn levels(
        mut self,
        column: impl Into<String>,
        levels: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        self.levels.push((column.into(), strings(levels)));
        self
    }

    /// Puts Normal(0, `sd`) on the intercept and the terms as they stand in the table, and a
    /// half-normal of that scale on the groups' sds. Infinity means flat.
    pub fn prior_sd(mut self, sd: f64) -> Self {
        self.prior_sd = Some(sd);
        self
    }

    /// The most rows, or groups, to keep. With 0 the fit keeps no data, and carries a polynomial.
    pub fn keep_rows(mut self, room: usize) -> Self {
        self.room = Some(room);
        self
    }

    /// The most rows to keep of each group; see
    /// [`KeptRowsBuilder::group_room`](crate::KeptRowsBuilder::group_room).
    pub fn group_room(mut self, rows: usize) -> Self {
        self.group_room = Some(rows);
        self
    }

    /// Declares that a group gets no more rows after the call that takes it, and that in a pipe its rows
    /// are together. The state then holds only a bounded sample of the groups, and every label. A group
    /// that does return is an error, and effects need the tables.
    pub fn groups_never_return(mut self) -> Self {
        self.groups_never_return = true;
        self
    }

    /// Keeps no data, and carries the posterior by the named [proposal](crate::proposal): `auto`
    /// (the polynomial), `multinomial`, `regularized:LAMBDA` or `kde:BANDWIDTH`.
    pub fn proposal(mut self, name: impl Into<String>) -> Self {
        self.proposal = Some(name.into());
        self
    }

    /// The seed; 1 by default.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Saves the state here as the fit goes, and resumes from it if it exists. The fit holds the
    /// file as after [`Fit::open`].
    pub fn checkpoint(mut self, path: impl AsRef<Path>) -> Self {
        self.checkpoint = Some(path.as_ref().to_owned());
        self
    }

    /// Starts from the draws in these Stan CSV files, one per chain, in place of a prior. The fit
    /// then keeps no data.
    pub fn start_from(mut self, chains: impl IntoIterator<Item = impl AsRef<Path>>) -> Self {
        self.start_from = chains.into_iter().map(|path| path.as_ref().to_owned()).collect();
        self
    }

    /// Those files' names for the parameters, in order; by default the same as here.
    pub fn start_columns(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.start_columns = Some(strings(names));
        self
    }

    /// Fits the regression to these tables, whose columns are matched by name.
    ///
    /// # Errors
    /// If a setting is invalid, a table cannot be read or has a row that the family cannot take,
    /// or the checkpoint is of another model or other tables; see [`FitError`](super::FitError).
    pub fn fit(
        &self,
        tables: impl IntoIterator<Item = impl Into<Input>>,
        options: Options,
    ) -> Result<Fit> {
        let context = Context::new(options.family(self.family.clone()))?;
        self.fit_tables(&Input::all(tables, &context)?, &context)
    }

    /// Whether the formula has effects that vary by group.
    pub fn has_groups(&self) -> bool {
        matches!(&self.terms, GivenTerms::Formula(formula) if formula.has_groups())
    }

    /// Whether the way of carrying the posterior is left open, so that a checkpoint may settle it.
    pub(super) fn has_default_method(&self) -> bool {
        self.room.is_none() && self.proposal.is_none()
    }

    pub(super) fn specification(&self) -> Result<Specification> {
        let formula = match &self.terms {
            GivenTerms::Formula(formula) => formula.clone(),
            GivenTerms::Columns { response, predictors, offset } => {
                Formula::from_columns(response, predictors.as_deref(), offset.as_deref())?
            }
        };
        let mut specification = specification(&self.family, formula);
        specification.trials.clone_from(&self.trials);
        specification.event.clone_from(&self.event);
        specification.weights.clone_from(&self.weights);
        specification.exposure.clone_from(&self.exposure);
        specification.levels.splice(..0, self.levels.clone());
        Ok(specification)
    }

    /// What a state remembers of these settings. Refuses what can be refused without any data.
    pub(super) fn settings(&self, options: &Options) -> Result<Settings> {
        if let Some(sd) = self.prior_sd.filter(|sd| sd.is_nan() || *sd <= 0.0) {
            return Err(Error::invalid_argument(setting("prior_sd"), sd, "positive, or inf"));
        }
        if !self.start_from.is_empty() && options.passes == Passes::Refine {
            return Err(Error::StartedFromDraws);
        }
        let family = StoredFamily::of(&self.family);
        family.check_columns(&self.specification()?)?;
        if self.has_groups() {
            // Otherwise this would fail only once all the rows had been regrouped.
            self.family.check_groups()?;
        }
        let method = self.method()?;
        Ok(Settings {
            flags: self.flags(&family, options),
            family,
            prior_sd: self.prior_sd,
            groups: self.groups(&method)?,
            method,
            seed: self.seed,
            started_from_draws: !self.start_from.is_empty(),
            reading: options.reading.clone(),
        })
    }

    fn groups(&self, method: &Method) -> Result<Groups> {
        let keeps_rows = matches!(method, Method::KeptRows { .. });
        let refuse = |name: &str, found: &str, requirement: String| {
            Err(Error::invalid_argument(
                format!("the fit for {}", setting(name)),
                found,
                requirement,
            ))
        };
        let with_groups = || "one with a term such as (1 | g)".to_owned();
        match (self.group_room, self.groups_never_return) {
            (Some(_), _) if !self.has_groups() => {
                refuse("group_room", "one without groups", with_groups())
            }
            (_, true) if !self.has_groups() => {
                refuse("groups_never_return", "one without groups", with_groups())
            }
            (Some(_), never_return) if never_return || !keeps_rows => {
                let requirement =
                    format!("one that keeps rows, without {}", setting("groups_never_return"));
                refuse("group_room", "one that takes each group whole", requirement)
            }
            (Some(rows), _) if rows < MIN_GROUP_ROOM => Err(Error::invalid_argument(
                setting("group_room"),
                rows,
                format!("at least {MIN_GROUP_ROOM}"),
            )),
            (_, true) => Ok(Groups::NeverReturn),
            (room, false) if keeps_rows && self.has_groups() => Ok(Groups::MayReturn { room }),
            _ => Ok(Groups::AsReleased),
        }
    }

    fn method(&self) -> Result<Method> {
        let keeps_none = self.proposal.is_some() || !self.start_from.is_empty();
        match self.room {
            Some(room @ 1..) if keeps_none => Err(Error::invalid_argument(
                setting("keep_rows"),
                room,
                format!(
                    "0 with {} or {}, which keep no data",
                    setting("proposal"),
                    setting("start_from")
                ),
            )),
            room @ (None | Some(1..)) if !keeps_none => Ok(Method::KeptRows { room }),
            _ => {
                let proposal = proposal_named(self.proposal.as_deref().unwrap_or("auto"))?;
                Ok(Method::Proposal { name: proposal.name() })
            }
        }
    }

    /// The settings that define the model, spelt as checkpoints of every release store them.
    fn flags(&self, family: &StoredFamily, options: &Options) -> BTreeMap<String, String> {
        let levels = self.levels.iter().map(|(column, all)| format!("{column}={}", all.join(",")));
        let starts = self.start_from.iter().filter_map(|path| path.file_name()?.to_str());
        let mut flags = vec![
            ("--family", Some(family.name())),
            ("--link", family.unusual_link().map(str::to_owned)),
            ("--trials", self.trials.clone()),
            ("--event", self.event.clone()),
            ("--weights", self.weights.clone()),
            ("--exposure", self.exposure.clone()),
            ("--levels", Some(levels.collect::<Vec<_>>().join(" "))),
            ("--missing", options.reading.options.missing.as_ref().map(|all| format!("{all:?}"))),
            ("--prior-sd", self.prior_sd.map(|sd| sd.to_string())),
            ("--start-from", Some(starts.collect::<Vec<_>>().join(" "))),
            ("--start-columns", self.start_columns.as_ref().map(|names| names.join(","))),
        ];
        match &self.terms {
            GivenTerms::Formula(formula) => flags.push(("--formula", Some(formula.to_string()))),
            GivenTerms::Columns { response, predictors, offset } => flags.extend([
                ("--response", Some(response.clone())),
                ("--predictors", predictors.as_ref().map(|names| names.join(","))),
                ("--offset", offset.clone()),
            ]),
        }
        let given = |(flag, value): (&str, Option<String>)| {
            Some((flag.to_owned(), value.filter(|value| !value.is_empty())?))
        };
        flags.into_iter().filter_map(given).collect()
    }
}
