//! The text of one cell or name.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;

use crate::io::text::decode;

/// What R, pandas, spreadsheets, databases, SAS and Stata write, in any letter case.
const MISSING: [&str; 8] = ["NA", "NaN", "N/A", "#N/A", "<NA>", "NULL", ".", "\\N"];
const TRUTHS: [[&str; 2]; 4] = [["false", "true"], ["no", "yes"], ["f", "t"], ["n", "y"]];

/// A cell's text, without padding. Some systems store an accent apart from its letter.
pub(super) fn text_of(field: &[u8]) -> Cow<'_, str> {
    let text = decode(field);
    if text.is_ascii() { text } else { text.nfc().collect() }
}

/// A declared level as it would be read from a cell.
pub(crate) fn normalise(level: &str) -> String {
    text_of(level.as_bytes()).into_owned()
}

pub(super) fn is_blank(field: &[u8]) -> bool {
    !field.first().is_some_and(u8::is_ascii_graphic) && decode(field).is_empty()
}

/// A name without its letter case, its particular spaces, or its form of Unicode.
pub(crate) fn fold(name: &str) -> String {
    if name.bytes().all(|byte| byte.is_ascii_graphic()) {
        return name.to_ascii_uppercase();
    }
    name.nfkc().collect::<String>().split_whitespace().collect::<Vec<_>>().join(" ").to_uppercase()
}

pub(crate) fn truth(text: &str) -> Option<f64> {
    let value_in = |pair: &[&str; 2]| pair.iter().position(|word| word.eq_ignore_ascii_case(text));
    TRUTHS.iter().find_map(value_in).map(|value| value as f64)
}

/// A truth value, or 1 or 0.
pub(crate) fn flag(text: &str) -> Option<bool> {
    let value = truth(text).or_else(|| text.parse().ok())?;
    (value == 0.0 || value == 1.0).then_some(value == 1.0)
}

/// Whether two labels are one flag in two spellings. Alone, `F` and `N` are more likely initials.
pub(crate) fn is_same_flag(a: &str, b: &str) -> bool {
    let are_initials = matches!((a, b), ("F" | "f", "N" | "n") | ("N" | "n", "F" | "f"));
    truth(a).or(truth(b)).is_some() && flag(a) == flag(b) && !are_initials
}

/// `Y` and `N` are truth values only where numbers are called for.
pub(super) fn is_yes_or_no(text: &str) -> bool {
    matches!(text, "Y" | "y" | "N" | "n")
}

/// The cells that count as missing.
#[derive(Debug, Clone)]
pub(super) struct Missing {
    /// The user's list, whose letter case matters.
    listed: Option<Vec<String>>,
    /// Those on it that are numbers, so that `-999` also covers `-999.0`.
    pub(super) numbers: Vec<f64>,
}

impl Missing {
    pub(super) fn new(listed: Option<&[String]>) -> Self {
        let listed: Option<Vec<String>> =
            listed.map(|texts| texts.iter().map(|text| normalise(text)).collect());
        let numbers = listed.iter().flatten().filter_map(|text| text.parse().ok());
        Self { numbers: numbers.filter(|value: &f64| !value.is_nan()).collect(), listed }
    }

    pub(super) fn nan_if_listed(&self, value: f64) -> f64 {
        if self.numbers.contains(&value) { f64::NAN } else { value }
    }

    /// As [`contains`](Self::contains), but without the usual texts.
    pub(super) fn lists(&self, text: &str) -> bool {
        text.is_empty() || (self.listed.is_some() && self.contains(text))
    }

    pub(super) fn contains(&self, text: &str) -> bool {
        text.is_empty()
            || match &self.listed {
                Some(listed) => listed.iter().any(|mark| mark == text),
                None => MISSING.iter().any(|mark| mark.eq_ignore_ascii_case(text)),
            }
    }
}
