//! How messages name settings.

use std::sync::{PoisonError, RwLock};

/// Turns a setting into the words that a user knows it by.
pub(crate) type Spelling = fn(&Setting<'_>) -> String;

static SPELLING: RwLock<Option<Spelling>> = RwLock::new(None);

/// A setting, as a message mentions it; see [`spell_settings`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Setting<'a> {
    /// The library's name for it, such as `keep_rows`. `update` stands for that call.
    pub name: &'a str,
    /// The values that the message suggests, if any.
    pub values: &'a [&'a str],
    /// Whether it stands in parentheses after advice in plain words, and not within a sentence.
    pub is_hint: bool,
}

/// Chooses how this process's errors, notices, notes and warnings spell settings from now on. By
/// default that is as [`Setting::keyword`].
///
/// Only settings pass through `spelling`, never the names or values in a user's tables.
///
/// ```
/// use spprb::models::Family;
/// use spprb::regression::{Options, Regression, spell_settings};
///
/// spell_settings(|setting| setting.name.replace('_', "."));
/// let model = Regression::new(Family::Linear, "y ~ x")?.prior_sd(0.0);
/// let error = model.fit(["data.csv"], Options::new()).unwrap_err();
/// assert_eq!(error.to_string(), "prior.sd must be positive, or inf, but is 0");
/// # Ok::<(), spprb::Error>(())
/// ```
pub fn spell_settings(spelling: fn(&Setting<'_>) -> String) {
    *SPELLING.write().unwrap_or_else(PoisonError::into_inner) = Some(spelling);
}

impl<'a> Setting<'a> {
    pub(crate) fn new(name: &'a str, values: &'a [&'a str]) -> Self {
        Self { name, values, is_hint: false }
    }

    /// In the library's terms: `keep_rows`, or `keep_rows = 0`.
    pub fn keyword(&self) -> String {
        match self.values {
            [] => self.name.to_owned(),
            values => format!("{} = {}", self.name, values.join(" or ")),
        }
    }

    /// In the terms of the `spprb` command: `--keep-rows`, or `--keep-rows 0`.
    pub fn flag(&self) -> String {
        let (flag, values) = match (self.name, self.values) {
            ("update", _) => ("`spprb update`".to_owned(), &[][..]),
            ("passes", ["one"]) => ("--one-pass".to_owned(), &[][..]),
            ("passes", ["refine"]) => ("--refine".to_owned(), &[][..]),
            ("decimal_mark", values) => ("--decimal".to_owned(), values),
            ("levels", []) if self.is_hint => ("--levels".to_owned(), &["COLUMN=A,B"][..]),
            (name, values) => (format!("--{}", name.replace('_', "-")), values),
        };
        let choices: Vec<String> = values.iter().map(|value| format!("{flag} {value}")).collect();
        let flags = if choices.is_empty() { flag } else { choices.join(" or ") };
        if self.is_hint { format!("{}, {flags}", self.name) } else { flags }
    }

    /// For a message: as `spelling` has it.
    pub(crate) fn spelt(&self, spelling: Spelling) -> String {
        if self.is_hint { format!("({})", spelling(self)) } else { spelling(self) }
    }

    pub(crate) fn as_hint(self) -> Self {
        Self { is_hint: true, ..self }
    }
}

/// The spelling that the front end has chosen, or else `default`.
pub(crate) fn spelling_or(default: Spelling) -> Spelling {
    SPELLING.read().unwrap_or_else(PoisonError::into_inner).unwrap_or(default)
}

pub(crate) fn spelling() -> Spelling {
    spelling_or(|setting| setting.keyword())
}

/// A setting's name, for use within a sentence.
pub(crate) fn setting(name: &str) -> String {
    setting_to(name, &[])
}

pub(crate) fn setting_to(name: &str, values: &[&str]) -> String {
    Setting::new(name, values).spelt(spelling())
}

/// The setting that a piece of advice refers to, in parentheses.
pub(crate) fn hint(name: &str, values: &[&str]) -> String {
    Setting::new(name, values).as_hint().spelt(spelling())
}
