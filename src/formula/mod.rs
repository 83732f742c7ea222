//! Model formulas in the notation of R and `lme4`, such as `y ~ a * b + log(c) + (1 | g)`.

mod covariates;
mod design;
mod expression;
mod frame;
mod grouping;
mod specification;
mod structure;
mod syntax;
mod terms;
#[cfg(test)]
mod tests;
mod tuning;
mod variable;

use std::fmt;
use std::str::FromStr;

pub use crate::error::formula::FormulaError;
pub(crate) use design::{
    Batch, CentredTerm, CentredTerms, Design, PredictionBatch, PredictionRows, Recoding,
};
pub(crate) use frame::{Frame, Places};
pub(crate) use grouping::{Joiner, Regrouped, Regrouper, SeenGroups};
pub(crate) use specification::{Outcome, Specification};

use crate::{Error, Result};
use syntax::{Tree, quoted};

/// A model formula: a response, `~`, and terms that mean what they mean in R.
///
/// | write | for |
/// | --- | --- |
/// | `a + b`, `- a` | adding and removing terms |
/// | `a:b`, `a * b`, `a / b`, `(a + b + c)^2` | interactions |
/// | `.` | every column with no other role |
/// | `0 +`, `- 1` | no intercept |
/// | `log(x)`, `sqrt(x)`, `I(x^2 / z)`, `I(x > 3)` | functions of columns |
/// | `factor(x)` | numbers as categories |
/// | `offset(log(x))` | a term whose coefficient is 1 |
/// | `` `net income` `` | a name with spaces or signs |
/// | `(1 \| g)`, `(1 + x \| g)` | effects that vary by group |
///
/// Two formulas are equal if they differ only in spacing.
///
/// ```
/// use spprb::formula::Formula;
///
/// let formula: Formula = "calls~food*sex+offset(log(brood))+(1|nest)".parse()?;
/// assert_eq!(formula.to_string(), "calls ~ food * sex + offset(log(brood)) + (1 | nest)");
///
/// let mistake = Formula::parse("y ~ a + lgo(b)").unwrap_err().to_string();
/// assert!(mistake.ends_with("\n  y ~ a + lgo(b)\n          ^^^^^^"));
/// # Ok::<(), spprb::Error>(())
/// ```
#[derive(Clone)]
pub struct Formula {
    /// As it was given, for messages.
    text: String,
    tree: Tree,
    has_groups: bool,
}

impl Formula {
    /// Reads a formula. Its columns are looked up when it meets a table.
    ///
    /// # Errors
    /// [`Error::Formula`], which points at the mistake.
    pub fn parse(text: &str) -> Result<Self> {
        let read = || {
            let tree = Tree::parse(text)?;
            Ok(Self { text: text.to_owned(), has_groups: structure::check(&tree)?, tree })
        };
        read().map_err(|mistake: syntax::Mistake| mistake.within(text))
    }

    /// The formula of a response, its predictors (or else all other columns) and any offset.
    pub(crate) fn from_columns(
        response: &str,
        predictors: Option<&[String]>,
        offset: Option<&str>,
    ) -> Result<Self> {
        let name = |column: &str| quoted(column.trim()).into_owned();
        let terms = match (predictors, offset) {
            (None, None) => ".".to_owned(),
            (None, Some(offset)) => format!(". - {}", name(offset)),
            (Some([]), _) => "1".to_owned(),
            (Some(columns), _) => {
                columns.iter().map(|column| name(column)).collect::<Vec<_>>().join(" + ")
            }
        };
        let offset = offset.map_or(String::new(), |offset| format!(" + offset({})", name(offset)));
        Self::parse(&format!("{} ~ {terms}{offset}", name(response)))
    }

    /// The columns that it names, each once, in order of appearance.
    pub(crate) fn columns(&self) -> Vec<&str> {
        let mut seen = std::collections::HashSet::new();
        let all = self.tree.response.columns().into_iter().chain(self.tree.terms.columns());
        all.filter(|name| seen.insert(*name)).collect()
    }

    pub(crate) fn has_groups(&self) -> bool {
        self.has_groups
    }
}

impl FromStr for Formula {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse(text)
    }
}

impl fmt::Display for Formula {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.tree.fmt(f)
    }
}

impl fmt::Debug for Formula {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Formula").field(&self.to_string()).finish()
    }
}

impl PartialEq for Formula {
    fn eq(&self, other: &Self) -> bool {
        self.to_string() == other.to_string()
    }
}

impl Eq for Formula {}
