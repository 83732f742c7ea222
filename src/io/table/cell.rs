//! The text of one cell or name.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;

use crate::io::text::decode;

/// What R, pandas, spreadsheets, databases, SAS and Stata write, in any letter case.
const MISSING: [&str; 8] = ["NA", "NaN", "N/A", "#N/A", "<NA>", "NULL", ".", "\\N"];
const TRUTHS: [(&str, f64); 6] =
    [("true", 1.0), ("false", 0.0), ("yes", 1.0), ("no", 0.0), ("t", 1.0), ("f", 0.0)];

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
    TRUTHS.iter().find(|(word, _)| word.eq_ignore_ascii_case(text)).map(|(_, value)| *value)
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

    pub(super) fn contains(&self, text: &str) -> bool {
        text.is_empty()
            || match &self.listed {
                Some(listed) => listed.iter().any(|mark| mark == text),
                None => MISSING.iter().any(|mark| mark.eq_ignore_ascii_case(text)),
            }
    }
}
