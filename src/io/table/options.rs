//! How to read a table, and which of its columns. Checkpoints store these types as JSON, so a new
//! field needs a default.

use encoding_rs::Encoding;
use serde::{Deserialize, Serialize};

use super::Unit;
use crate::{Error, Result};

/// What a file cannot say about itself.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ReadOptions {
    /// The texts that mean a missing value, in place of the usual ones. An empty cell always does.
    pub(crate) missing: Option<Vec<String>>,
    pub(crate) decimal: Option<char>,
    /// A label of the WHATWG Encoding Standard.
    pub(crate) encoding: Option<String>,
}

impl ReadOptions {
    pub(crate) fn validate(&self) -> Result<()> {
        if let Some(mark) = self.decimal.filter(|mark| !matches!(mark, '.' | ',')) {
            return Err(Error::invalid_argument("the decimal mark", mark, "a point or a comma"));
        }
        match &self.encoding {
            Some(name) if self.named_encoding().is_none() => Err(Error::invalid_argument(
                "the encoding",
                name,
                "a name such as utf-8, utf-16le, latin1, windows-1251, macintosh, shift_jis or gbk",
            )),
            _ => Ok(()),
        }
    }

    pub(super) fn named_encoding(&self) -> Option<&'static Encoding> {
        let name = self.encoding.as_ref()?.to_ascii_lowercase();
        // Python and iconv spell some names in ways that the standard does not list.
        let bare = name.replace(['-', '_'], "");
        let other = match &*bare {
            "utf8sig" | "utf8bom" => "utf-8",
            "utf16" | "utf16le" => "utf-16le",
            "utf16be" => "utf-16be",
            "macroman" => "macintosh",
            "cp932" | "shiftjis" => "shift_jis",
            "cp936" => "gbk",
            "cp949" => "euc-kr",
            "cp950" => "big5",
            bare => bare,
        };
        [&name, &name.replace('_', "-"), other]
            .iter()
            .find_map(|label| Encoding::for_label_no_replacement(label.as_bytes()))
    }
}

/// What becomes of a row with a missing value in a selected column.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum OnMissing {
    Refuse,
    Drop,
    /// The cell is NaN, or has the code [`Labels::MISSING`](super::Labels::MISSING).
    Keep,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Kind {
    /// Truth values count as 1 and 0.
    Number,
    Text,
}

/// What files have shown about a column. In a later file the kind and the unit are binding, and the
/// marks settle only what that file leaves in doubt.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ColumnFormat {
    /// `None` to infer it.
    pub(crate) kind: Option<Kind>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) decimal: Option<char>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) thousands: Option<char>,
    /// `%`, a currency's sign, or the name of a [`Unit`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) unit: Option<String>,
    /// Whether the first table had truth values.
    #[serde(default, skip_serializing_if = "is_false")]
    pub(crate) is_logical: bool,
    /// Whether it had numbers that look like codes: with leading zeros, or in quotes.
    #[serde(default, skip_serializing_if = "is_false")]
    pub(crate) has_codes: bool,
    /// Whether it had typed strings, or ranges such as `3+`. Its numbers are then labels, as written.
    #[serde(default, skip_serializing_if = "is_false")]
    pub(crate) is_string: bool,
    /// Whether any table had floats of fewer than 64 bits, and they were read as decimals.
    #[serde(default, skip_serializing_if = "is_false")]
    pub(crate) has_short_floats: bool,
    /// Its categories from low to high, if it gave them an order.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) order: Vec<String>,
}

fn is_false(flag: &bool) -> bool {
    !flag
}

impl ColumnFormat {
    pub(crate) fn of_kind(kind: Kind) -> Self {
        Self { kind: Some(kind), ..Self::default() }
    }

    /// Puts `levels` in the column's own order, if it has one. Any others keep theirs, after those.
    pub(crate) fn sort_in_order(&self, levels: &mut [String]) {
        let rank = |level: &String| self.order.iter().position(|known| known == level);
        levels.sort_by_cached_key(|level| rank(level).unwrap_or(usize::MAX));
    }

    /// What its numbers count, if that is time.
    pub(crate) fn unit_of_time(&self) -> Option<Unit> {
        let mut units = [Unit::Date, Unit::Time, Unit::Duration].into_iter();
        units.find(|unit| self.unit.as_deref() == Some(unit.name()))
    }
}

/// What has been read before a table.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Precedent {
    /// Nothing, so this table decides what its columns hold.
    #[default]
    None,
    Tables,
    /// Tables that release 0.2 or earlier read. To it a duration was a count of ticks, a short float
    /// its binary value, and the string `NA` missing.
    Released,
}

/// A column to read.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Wanted {
    pub(crate) name: String,
    pub(crate) format: ColumnFormat,
    /// Known categories, which are never taken for a missing value or for the label of totals.
    pub(crate) levels: Vec<String>,
}

impl Wanted {
    /// A column whose kind is inferred.
    pub(crate) fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    #[cfg(test)]
    pub(crate) fn number(name: impl Into<String>) -> Self {
        Self { format: ColumnFormat::of_kind(Kind::Number), ..Self::new(name) }
    }

    pub(crate) fn text(name: impl Into<String>) -> Self {
        Self { format: ColumnFormat::of_kind(Kind::Text), ..Self::new(name) }
    }
}
