//! How one column of one file writes its numbers.

use super::days;
use super::figure::{Figure, PERCENT};
use super::plain::plain_cell;
use crate::error::read::excerpt;
use crate::io::Problem;
use crate::io::table::cell::is_yes_or_no;
use crate::io::table::{ColumnFormat, truth};

/// `Y` and `N` count as a unit, so that they cannot pass for 1 and 0 among measurements.
const FLAGS: &str = "flags such as Y and N";

/// What a column of times holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Unit {
    /// Days since 1970.
    Date,
    /// Days since midnight.
    Time,
    /// Seconds.
    Duration,
}

impl Unit {
    /// States store it.
    pub(crate) const fn name(self) -> &'static str {
        match self {
            Self::Date => "dates",
            Self::Time => "times of day",
            Self::Duration => "durations",
        }
    }
}

#[derive(Debug, Clone, Default)]
pub(in crate::io::table) struct Style {
    pub(super) decimal: Option<char>,
    /// Whether nothing showed the decimal mark, and the usual one was taken.
    pub(super) is_assumed: bool,
    thousands: Option<char>,
    unit: Option<String>,
}

/// Why a cell has no value yet.
#[derive(Debug)]
pub(in crate::io::table) enum Unread {
    /// It has a point or a comma, and the column's decimal mark is still open.
    NeedsMark,
    New(Novelty),
    Bad(Problem),
}

/// Something that the column has not shown before.
#[derive(Debug)]
pub(in crate::io::table) enum Novelty {
    Thousands(char),
    Unit(&'static str),
}

impl Style {
    pub(in crate::io::table) fn new(earlier: &ColumnFormat, declared: Option<char>) -> Self {
        Self { decimal: declared, unit: earlier.unit.clone(), ..Self::default() }
    }

    /// The decimal mark, once it is known.
    pub(in crate::io::table) fn mark(&self) -> Option<u8> {
        self.decimal.map(|mark| mark as u8)
    }

    /// Whether any number without a unit stands for itself.
    pub(in crate::io::table) fn takes_plain_numbers(&self) -> bool {
        !matches!(self.unit.as_deref(), Some(PERCENT | FLAGS)) && self.dates().is_none()
    }

    /// The unit, if the column holds dates or times of day.
    pub(in crate::io::table) fn dates(&self) -> Option<&str> {
        self.unit.as_deref().filter(|unit| is_of_dates(unit))
    }

    /// Notes that the column holds durations, unless it has a unit.
    #[cfg(feature = "parquet")]
    pub(in crate::io::table) fn expect_durations(&mut self) {
        self.unit.get_or_insert_with(|| Unit::Duration.name().to_owned());
    }

    /// Checks a cell's value and unit against the column's.
    fn check_unit(
        &self,
        text: &str,
        value: f64,
        unit: Option<&'static str>,
    ) -> Result<f64, Unread> {
        let fits = match (unit, self.unit.as_deref()) {
            (Some(unit), None) => return Err(Unread::New(Novelty::Unit(unit))),
            (Some(unit), Some(known)) => unit == known,
            (None, Some(PERCENT)) => value == 0.0,
            (None, Some(FLAGS)) => value == 0.0 || value == 1.0,
            (None, _) => self.dates().is_none(),
        };
        if fits { Ok(value) } else { Err(mixed(text, self.unit.as_deref().unwrap_or_default())) }
    }

    /// The value of a cell that is a plain number, which is much quicker to find than by [`read`](Self::read).
    pub(in crate::io::table) fn plain(&self, cell: &[u8]) -> Option<f64> {
        plain_cell(cell, self.mark()).filter(|_| self.takes_plain_numbers())
    }

    /// The value of a cell that is not missing.
    pub(in crate::io::table) fn read(&self, text: &str) -> Result<f64, Unread> {
        let not_a_number = || Unread::Bad(Problem::NotANumber { value: excerpt(text) });
        if let Some((value, unit)) = days(text) {
            return self.check_unit(text, value, Some(unit.name()));
        }
        let Some(figure) = Figure::new(text) else {
            let value = truth(text).ok_or_else(not_a_number)?;
            return self.check_unit(text, value, is_yes_or_no(text).then_some(FLAGS));
        };
        let is_number = || figure.read('.').or(figure.read(',')).is_some();
        let decimal = self.decimal.or(figure.mark().is_none().then_some('.'));
        let reading = match decimal.map(|mark| figure.read(mark)) {
            Some(Some(reading)) if reading.value.is_finite() => reading,
            Some(None) if is_number() => {
                return Err(Unread::Bad(Problem::AmbiguousNumber { value: excerpt(text) }));
            }
            None if is_number() => return Err(Unread::NeedsMark),
            _ => return Err(not_a_number()),
        };
        self.check_unit(text, reading.value, figure.unit)?;
        match reading.thousands {
            Some(mark @ ('.' | ',')) if self.thousands.is_none() => {
                Err(Unread::New(Novelty::Thousands(mark)))
            }
            _ => Ok(reading.value),
        }
    }

    /// Takes in what the cell `text` shows, and returns anything that the user should be told.
    /// `largest` is the greatest size before it in this table, which `is_later` if others came first.
    pub(in crate::io::table) fn learn(
        &mut self,
        novelty: Novelty,
        text: &str,
        (largest, is_later): (f64, bool),
    ) -> Result<Option<String>, Problem> {
        let value = excerpt(text);
        match novelty {
            Novelty::Thousands(_) if self.is_assumed => Err(Problem::AmbiguousNumber { value }),
            Novelty::Thousands(mark) => {
                self.thousands = Some(mark);
                Ok(Some(format!("{mark:?} is read as a thousands separator, as in {value:?}")))
            }
            Novelty::Unit(FLAGS) if largest != 0.0 && largest != 1.0 => {
                Err(Problem::NotANumber { value })
            }
            Novelty::Unit(unit) if is_of_dates(unit) && (largest > 0.0 || is_later) => {
                Err(Problem::MixedUnits { value, others: "plain numbers".into() })
            }
            Novelty::Unit(PERCENT) if largest > 0.0 => {
                Err(Problem::MixedUnits { value, others: "numbers without a percent sign".into() })
            }
            Novelty::Unit(unit) => {
                self.unit = Some(unit.to_owned());
                let notice = format!("percentages such as {value:?} are read as fractions of 1");
                Ok((unit == PERCENT).then_some(notice))
            }
        }
    }

    /// The `earlier` format with what this file has added.
    pub(in crate::io::table) fn update(&self, earlier: &ColumnFormat) -> ColumnFormat {
        let decimal = self.decimal.filter(|_| !self.is_assumed).or(earlier.decimal);
        let thousands = self.thousands.or(earlier.thousands).filter(|&mark| Some(mark) != decimal);
        ColumnFormat { decimal, thousands, unit: self.unit.clone(), ..earlier.clone() }
    }
}

fn is_of_dates(unit: &str) -> bool {
    unit == Unit::Date.name() || unit == Unit::Time.name()
}

fn mixed(text: &str, unit: &str) -> Unread {
    let others = match unit {
        PERCENT => "percentages".to_owned(),
        _ if unit == FLAGS || unit == Unit::Duration.name() || is_of_dates(unit) => unit.to_owned(),
        currency => format!("amounts in {currency}"),
    };
    Unread::Bad(Problem::MixedUnits { value: excerpt(text), others })
}
