//! The flags that state a model.

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};
use spprb::models::{Family, Link};
use spprb::regression::Regression;
use spprb::{Error, Result};

use super::list;

const MODEL: &str = "Model";

/// Other names that `--family` takes, each before the family's.
const ALIASES: [(&str, &str); 3] =
    [("gaussian", "linear"), ("normal", "linear"), ("bernoulli", "logistic")];

fn family_parser() -> impl TypedValueParser<Value = Family> {
    let choice = |family: &Family| {
        let aliases = ALIASES.iter().filter(|(_, name)| *name == family.name());
        PossibleValue::new(family.name()).help(family.summary()).aliases(aliases.map(|pair| pair.0))
    };
    PossibleValuesParser::new(Family::built_in().iter().map(choice)).try_map(move |name| {
        let is_named = |family: &Family| choice(family).matches(&name, false);
        Family::built_in().into_iter().find(is_named).ok_or("no such family")
    })
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
enum LinkName {
    Logit,
    Probit,
    Cloglog,
}

#[derive(Debug, Args)]
pub struct ModelFlags {
    /// The kind of response
    #[arg(long, value_parser = family_parser(), help_heading = MODEL)]
    family: Family,
    /// The model in R's notation, such as 'y ~ a * b + log(c) + (1 | group)'
    #[arg(long, required_unless_present = "response", conflicts_with_all = ["response", "predictors", "offset"], help_heading = MODEL)]
    formula: Option<String>,
    /// In place of a formula, the column to explain
    #[arg(long, value_name = "COLUMN", help_heading = MODEL)]
    response: Option<String>,
    /// The columns that explain it; an intercept is added [default: all other columns]
    #[arg(long, value_name = "A,B,...", allow_hyphen_values = true, help_heading = MODEL)]
    predictors: Option<String>,
    /// A column that is added to the linear predictor, such as a log exposure
    #[arg(long, value_name = "COLUMN", help_heading = MODEL)]
    offset: Option<String>,
    /// The link, for logistic and binomial [default: logit]
    #[arg(long, value_enum, help_heading = MODEL)]
    link: Option<LinkName>,
    /// Each row's number of trials, for binomial
    #[arg(long, value_name = "COLUMN", help_heading = MODEL)]
    trials: Option<String>,
    /// 1 where a time is observed and 0 where it is censored, for weibull
    #[arg(long, value_name = "COLUMN", help_heading = MODEL)]
    event: Option<String>,
    /// What each expected count is proportional to, such as a time at risk
    #[arg(long, value_name = "COLUMN", help_heading = MODEL)]
    exposure: Option<String>,
    /// How many times each row counts
    #[arg(long, value_name = "COLUMN", help_heading = MODEL)]
    weights: Option<String>,
    /// A column's categories, the baseline or lowest first; end with ... to allow others. May be
    /// repeated [default: those in the data, sorted]
    #[arg(long, value_name = "COLUMN=A,B", help_heading = MODEL)]
    levels: Vec<String>,
    /// Normal(0, S) on the intercept and the terms as they stand in the file, and half-normal on
    /// the groups' sds; `inf` for flat [default: a weak prior scaled to the data, printed]
    #[arg(long, value_name = "S", allow_negative_numbers = true, help_heading = MODEL)]
    prior_sd: Option<f64>,
}

impl ModelFlags {
    pub fn regression(&self) -> Result<Regression> {
        let mut regression = match (&self.formula, &self.response) {
            (Some(formula), _) => Regression::new(self.family()?, formula)?,
            (None, response) => Regression::from_columns(
                self.family()?,
                response.as_deref().unwrap_or_default(),
                self.predictors.as_deref().map(list),
                self.offset.as_deref(),
            ),
        };
        regression = self.trials.iter().fold(regression, Regression::trials);
        regression = self.event.iter().fold(regression, Regression::event);
        regression = self.exposure.iter().fold(regression, Regression::exposure);
        regression = self.weights.iter().fold(regression, Regression::weights);
        regression = self.prior_sd.into_iter().fold(regression, Regression::prior_sd);
        self.levels.iter().try_fold(regression, |regression, declaration| {
            let refuse = || Error::invalid_argument("--levels", declaration, "COLUMN=A,B,...");
            let (column, levels) = declaration.split_once('=').ok_or_else(refuse)?;
            Ok(regression.levels(column, list(levels)))
        })
    }

    fn family(&self) -> Result<Family> {
        let link = match self.link {
            None => return Ok(self.family.clone()),
            Some(LinkName::Logit) => Link::Logit,
            Some(LinkName::Probit) => Link::Probit,
            Some(LinkName::Cloglog) => Link::Cloglog,
        };
        let name = self.family.name();
        let refuse =
            || Error::invalid_argument("the family for --link", name, "logistic or binomial");
        self.family.with_link(link).ok_or_else(refuse)
    }
}
