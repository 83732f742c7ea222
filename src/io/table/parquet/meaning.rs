//! What a Parquet column's stored integers and bytes stand for.

use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type};
use parquet::schema::types::ColumnDescriptor;

use super::arrow::ArrowType;
use super::floats::{half, half_as_decimal};

const SECONDS_A_DAY: i128 = 86_400;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Meaning {
    /// A truth value, a signed integer or a float, as it is stored.
    Number,
    /// A float of 32 bits, as the shortest decimal that it stands for.
    Single,
    Unsigned,
    Decimal {
        scale: u32,
    },
    Float16 {
        as_decimal: bool,
    },
    /// Months, days and milliseconds.
    Interval,
    /// Days since 1970.
    Date,
    /// Since 1970 or since midnight, in units with so many decimals of a second.
    Instant {
        decimals: u32,
    },
    Time {
        decimals: u32,
    },
    Text,
    /// Such as a UUID.
    Bytes,
}

impl Meaning {
    /// `as_released` is as in [`Precedent::Released`](crate::io::table::Precedent).
    pub(super) fn of(column: &ColumnDescriptor, arrow: ArrowType, as_released: bool) -> Self {
        match (arrow, column.converted_type(), column.physical_type()) {
            _ if as_released => {}
            (ArrowType::Duration { decimals }, ..) => return Self::Decimal { scale: decimals },
            (_, ConvertedType::INTERVAL, _) => return Self::Interval,
            (.., Type::FLOAT) => return Self::Single,
            _ => {}
        }
        let decimals = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 3,
            TimeUnit::MICROS => 6,
            TimeUnit::NANOS => 9,
        };
        use ConvertedType as Old;
        match (column.logical_type_ref(), column.converted_type(), column.physical_type()) {
            (Some(LogicalType::Float16), ..) => Self::Float16 { as_decimal: !as_released },
            (Some(LogicalType::Timestamp(time)), ..) => {
                Self::Instant { decimals: decimals(&time.unit) }
            }
            (Some(LogicalType::Time(time)), ..) => Self::Time { decimals: decimals(&time.unit) },
            (_, Old::DECIMAL, _) => Self::Decimal { scale: column.type_scale().unsigned_abs() },
            (_, Old::UINT_8 | Old::UINT_16 | Old::UINT_32 | Old::UINT_64, _) => Self::Unsigned,
            (_, Old::DATE, _) => Self::Date,
            (_, Old::TIMESTAMP_MILLIS, _) => Self::Instant { decimals: 3 },
            (_, Old::TIMESTAMP_MICROS, _) => Self::Instant { decimals: 6 },
            (_, Old::TIME_MILLIS, _) => Self::Time { decimals: 3 },
            (_, Old::TIME_MICROS, _) => Self::Time { decimals: 6 },
            (.., Type::INT96) => Self::Instant { decimals: 9 },
            (.., Type::BYTE_ARRAY) => Self::Text,
            (.., Type::FIXED_LEN_BYTE_ARRAY) => Self::Bytes,
            _ => Self::Number,
        }
    }

    pub(super) fn is_numeric(self) -> bool {
        !self.is_date() && !matches!(self, Self::Text | Self::Bytes)
    }

    /// Dates and times are read by way of their text, and so give the numbers that a text file would.
    pub(super) fn is_date(self) -> bool {
        matches!(self, Self::Date | Self::Instant { .. } | Self::Time { .. })
    }

    /// The nearest `f64`, as if it had been read from text.
    pub(super) fn number(self, stored: i128) -> f64 {
        const EXACT: u128 = 1 << f64::MANTISSA_DIGITS;
        match self {
            Self::Decimal { scale: scale @ ..=19 } if stored.unsigned_abs() <= EXACT => {
                stored as i64 as f64 / 10u64.pow(scale) as f64
            }
            Self::Decimal { scale } => {
                format!("{stored}e-{scale}").parse().unwrap_or(f64::INFINITY)
            }
            Self::Float16 { as_decimal: true } => half_as_decimal(stored as u16),
            Self::Float16 { as_decimal: false } => half(stored as u16),
            Self::Interval => stored as f64 / 1e3,
            _ => i64::try_from(stored).map_or_else(|_| stored as f64, |small| small as f64),
        }
    }

    /// As it would stand in a CSV file; dates and times as in ISO 8601.
    pub(super) fn text(self, stored: i128) -> String {
        match self {
            Self::Decimal { scale: scale @ 1..=38 } => {
                let (size, unit) = (stored.unsigned_abs(), 10u128.pow(scale));
                let sign = if stored < 0 { "-" } else { "" };
                format!("{sign}{}.{:02$}", size / unit, size % unit, scale as usize)
            }
            Self::Decimal { scale: 39.. } | Self::Float16 { .. } | Self::Interval => {
                self.number(stored).to_string()
            }
            Self::Date => date(stored),
            Self::Time { decimals } => time(stored, decimals),
            Self::Instant { decimals } => {
                let day = SECONDS_A_DAY * 10i128.pow(decimals);
                format!(
                    "{} {}",
                    date(stored.div_euclid(day)),
                    time(stored.rem_euclid(day), decimals)
                )
            }
            _ => stored.to_string(),
        }
    }
}

/// The Gregorian date. Years are counted from March, which puts each leap day last in its cycle.
fn date(days_since_1970: i128) -> String {
    const FROM_MARCH_OF_YEAR_0: i128 = 719_468;
    let days = days_since_1970 + FROM_MARCH_OF_YEAR_0;
    let (mut year, mut day) = (400 * days.div_euclid(146_097), days.rem_euclid(146_097));
    for (years, length, most) in [(100, 36_524, 3), (4, 1_461, 24), (1, 365, 3)] {
        let cycles = (day / length).min(most);
        (year, day) = (year + years * cycles, day - length * cycles);
    }
    // From March on, five months have 153 days.
    let month = (5 * day + 2) / 153;
    let day = day - (153 * month + 2) / 5 + 1;
    format!("{:04}-{:02}-{day:02}", year + i128::from(month >= 10), (month + 2) % 12 + 1)
}

fn time(ticks: i128, decimals: u32) -> String {
    let (seconds, rest) = (ticks / 10i128.pow(decimals), ticks % 10i128.pow(decimals));
    let fraction = format!(".{rest:00$}", decimals as usize);
    let fraction = fraction.trim_end_matches('0').trim_end_matches('.');
    format!("{:02}:{:02}:{:02}{fraction}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}
