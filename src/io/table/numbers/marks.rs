//! Decides which of the point and the comma is a column's decimal mark.

use super::Style;
use super::figure::Figure;
use crate::error::read::excerpt;
use crate::error::setting::hint;
use crate::io::table::ColumnFormat;

/// What a run of a column's cells shows about its marks.
#[derive(Debug, Clone, Default)]
pub(in crate::io::table) struct Evidence {
    /// The decimal mark, from the first cell that can be read in one way only.
    clear: Option<char>,
    /// The first cell that can be read both ways, such as 1.234, and its mark.
    doubtful: Option<(String, char)>,
    /// Of such cells: the largest as a decimal, whether one ends in 0, and whether one has a sign of
    /// the dollar or the pound, which are written with a decimal point.
    largest_doubtful: f64,
    ends_in_zero: bool,
    is_english: bool,
    /// The largest number without a mark.
    largest_whole: f64,
}

impl Evidence {
    /// For a column whose cells so far had no mark, and were at most `largest_whole` in size.
    pub(in crate::io::table) fn after(largest_whole: f64) -> Self {
        Self { largest_whole, ..Self::default() }
    }

    pub(in crate::io::table) fn is_clear(&self) -> bool {
        self.clear.is_some()
    }

    pub(in crate::io::table) fn add(&mut self, text: &str) {
        let Some(figure) = Figure::new(text).filter(|_| self.clear.is_none()) else { return };
        let size = |mark| figure.read(mark).map(|reading| reading.value.abs());
        let Some(mark) = figure.mark() else {
            self.largest_whole = self.largest_whole.max(size('.').unwrap_or(0.0));
            return;
        };
        match (size('.'), size(',')) {
            (Some(_), None) => self.clear = Some('.'),
            (None, Some(_)) => self.clear = Some(','),
            (Some(one), Some(other)) => {
                self.doubtful.get_or_insert_with(|| (excerpt(text), mark));
                self.largest_doubtful = self.largest_doubtful.max(one.min(other));
                self.ends_in_zero |= figure.body.ends_with('0');
                self.is_english |= matches!(figure.unit, Some("$" | "US$" | "£"));
            }
            (None, None) => {}
        }
    }

    /// Whether 622 stands beside 2.458 or 2.450. A writer of decimals that prints 622 would print
    /// 2.45, and would seldom have its largest values all whole.
    fn suggests_thousands(&self) -> bool {
        self.largest_whole > self.largest_doubtful
            || (self.largest_whole > 0.0 && self.ends_in_zero)
    }
}

/// What is known of the marks in a file as a whole.
#[derive(Debug, Clone, Copy)]
pub(in crate::io::table) struct Marks {
    /// The first decimal mark that a column has shown beyond doubt.
    shown: Option<char>,
    /// The one that goes with the file's delimiter.
    usual: char,
    /// Whether commas part the fields. A decimal comma is then all but unknown.
    has_comma_delimiter: bool,
}

impl Marks {
    /// A typed table has no `delimiter`.
    pub(in crate::io::table) fn new(delimiter: Option<u8>) -> Self {
        let usual = if delimiter == Some(b';') { ',' } else { '.' };
        Self { shown: None, usual, has_comma_delimiter: delimiter == Some(b',') }
    }

    /// Settles a column that leaves no doubt by itself.
    pub(in crate::io::table) fn settle_if_clear(&mut self, style: &mut Style, seen: &Evidence) {
        style.decimal = style.decimal.or(seen.clear);
        self.shown = self.shown.or(seen.clear);
    }

    /// Settles a column whose doubtful mark is decimal elsewhere in the file.
    pub(in crate::io::table) fn settle_if_alike(&self, style: &mut Style, seen: &Evidence) {
        let mark = seen.doubtful.as_ref().map(|(_, mark)| *mark);
        style.decimal = style.decimal.or(mark.filter(|_| mark == self.shown));
    }

    /// Settles a column by what else is known, if anything is. Returns a notice for a mere assumption.
    pub(in crate::io::table) fn settle_doubt(
        &self,
        style: &mut Style,
        seen: &Evidence,
        earlier: &ColumnFormat,
    ) -> Option<String> {
        let (example, mark) = seen.doubtful.as_ref().filter(|_| style.decimal.is_none())?;
        let other = if *mark == '.' { ',' } else { '.' };
        let is_english = seen.is_english
            || (self.has_comma_delimiter && seen.suggests_thousands() && seen.largest_whole < 1e3);
        // Only a mark that an earlier file used is evidence, since this file may be in another style.
        style.decimal = (self.shown)
            .or(earlier.decimal.filter(|earlier| earlier == mark))
            .or(earlier.thousands.filter(|earlier| earlier == mark).map(|_| other))
            .or((is_english && *mark == ',').then_some('.'));
        if style.decimal.is_some() || *mark != self.usual || seen.suggests_thousands() {
            return None;
        }
        (style.decimal, style.is_assumed) = (Some(*mark), true);
        Some(format!(
            "{mark:?} is read as the decimal mark, as in {example:?}; if it separates thousands, \
             name the other mark {}",
            hint("decimal_mark", &[&other.to_string()])
        ))
    }
}
