//! Decodes the next rows of one Parquet column.

use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{DataType, Int96};
use parquet::errors::Result;

use super::floats::single_as_decimal;
use super::meaning::Meaning;
use super::pages::damaged;
use crate::io::table::block::TextMap;
use crate::io::table::cell::text_of;
use crate::io::table::{Column, Labels};

/// A value as the file stores it.
enum Stored<'v> {
    Null,
    Truth(bool),
    Integer(i128),
    Single(f32),
    Double(f64),
    Bytes(&'v [u8]),
}

/// Gathers a column's cells as numbers or as labels.
struct ColumnDecoder {
    meaning: Meaning,
    column: Column,
    /// The code of each stored value, by its bytes.
    codes: TextMap<Vec<u8>>,
}

/// Nulls become NaN or [`Labels::MISSING`]. Only a numeric `meaning` can be read `as_numbers`.
pub(super) fn decode(
    reader: &mut ColumnReader,
    meaning: Meaning,
    as_numbers: bool,
    rows: usize,
) -> Result<Column> {
    let column = if as_numbers {
        Column::Numbers(Vec::with_capacity(rows))
    } else {
        Column::Text(Labels::default())
    };
    let decoder = ColumnDecoder { meaning, column, codes: TextMap::default() };
    let is_unsigned = meaning == Meaning::Unsigned;
    match reader {
        ColumnReader::BoolColumnReader(reader) => {
            decoder.read(reader, rows, |&value| Ok(Stored::Truth(value)))
        }
        ColumnReader::Int32ColumnReader(reader) => decoder.read(reader, rows, |&value| {
            Ok(Stored::Integer(if is_unsigned {
                value.cast_unsigned().into()
            } else {
                value.into()
            }))
        }),
        ColumnReader::Int64ColumnReader(reader) => decoder.read(reader, rows, |&value| {
            Ok(Stored::Integer(if is_unsigned {
                value.cast_unsigned().into()
            } else {
                value.into()
            }))
        }),
        ColumnReader::Int96ColumnReader(reader) => {
            decoder.read(reader, rows, |value| Ok(Stored::Integer(nanoseconds(value))))
        }
        ColumnReader::FloatColumnReader(reader) => {
            decoder.read(reader, rows, |&value| Ok(Stored::Single(value)))
        }
        ColumnReader::DoubleColumnReader(reader) => {
            decoder.read(reader, rows, |&value| Ok(Stored::Double(value)))
        }
        ColumnReader::ByteArrayColumnReader(reader) => {
            decoder.read(reader, rows, |value| from_bytes(value.data(), meaning))
        }
        ColumnReader::FixedLenByteArrayColumnReader(reader) => {
            decoder.read(reader, rows, |value| from_bytes(value.data(), meaning))
        }
    }
}

/// Spark's timestamp: nanoseconds of the day, then the Julian day.
fn nanoseconds(value: &Int96) -> i128 {
    const JULIAN_DAY_OF_1970: i128 = 2_440_588;
    let part = |index: usize| i128::from(value.data()[index]);
    (part(2) - JULIAN_DAY_OF_1970) * 86_400_000_000_000 + (part(1) << 32 | part(0))
}

fn from_bytes(bytes: &[u8], meaning: Meaning) -> Result<Stored<'_>> {
    let integer = match (meaning, bytes) {
        (Meaning::Float16 { .. }, &[low, high]) => Some(u16::from_le_bytes([low, high]).into()),
        // Big-endian two's complement, of any length.
        (Meaning::Decimal { .. }, &[first, ref rest @ ..]) => {
            let next = |value: i128, &byte: &u8| Some(value.checked_mul(256)? + i128::from(byte));
            rest.iter().try_fold(first.cast_signed().into(), next)
        }
        // A month counts as 30 days, as in SQL.
        (Meaning::Interval, _) => <&[_; 3]>::try_from(bytes.as_chunks().0).ok().map(|parts| {
            let [months, days, rest] = parts.map(|part| i128::from(i32::from_le_bytes(part)));
            (30 * months + days) * 86_400_000 + rest
        }),
        (Meaning::Text | Meaning::Bytes, _) => return Ok(Stored::Bytes(bytes)),
        _ => None,
    };
    integer.map(Stored::Integer).ok_or_else(damaged)
}

impl ColumnDecoder {
    fn read<T: DataType>(
        mut self,
        reader: &mut ColumnReaderImpl<T>,
        rows: usize,
        stored: impl Fn(&T::T) -> Result<Stored<'_>>,
    ) -> Result<Column> {
        let (mut levels, mut values) = (Vec::new(), Vec::new());
        if reader.read_records(rows, Some(&mut levels), None, &mut values)?.0 != rows {
            return Err(damaged());
        }
        let mut values = values.iter();
        for row in 0..rows {
            // A column that cannot be null has no levels.
            let is_null = levels.get(row) == Some(&0);
            self.push(if is_null {
                Stored::Null
            } else {
                stored(values.next().ok_or_else(damaged)?)?
            });
        }
        Ok(self.column)
    }

    #[inline(always)]
    fn push(&mut self, value: Stored<'_>) {
        let Column::Numbers(numbers) = &mut self.column else { return self.push_label(&value) };
        numbers.push(match value {
            Stored::Truth(value) => value.into(),
            Stored::Integer(value) => self.meaning.number(value),
            Stored::Single(value) if self.meaning == Meaning::Single => single_as_decimal(value),
            Stored::Single(value) => value.into(),
            Stored::Double(value) => value,
            Stored::Null | Stored::Bytes(_) => f64::NAN,
        });
    }

    #[inline(never)]
    fn push_label(&mut self, value: &Stored<'_>) {
        let Column::Text(Labels { codes, labels }) = &mut self.column else { return };
        let key: &[u8] = match *value {
            Stored::Null => return codes.push(Labels::MISSING),
            Stored::Truth(value) => &[value.into()],
            Stored::Integer(value) => &value.to_le_bytes(),
            Stored::Single(value) => &value.to_le_bytes(),
            Stored::Double(value) => &value.to_le_bytes(),
            Stored::Bytes(bytes) => bytes,
        };
        if let Some(&code) = self.codes.get(key) {
            return codes.push(code);
        }
        self.codes.insert(key.to_vec(), labels.len() as u32);
        codes.push(labels.len() as u32);
        labels.push(match *value {
            Stored::Truth(value) => if value { "TRUE" } else { "FALSE" }.to_owned(),
            Stored::Integer(value) => self.meaning.text(value),
            // Adding 0 turns -0 into 0.
            Stored::Single(value) => (value + 0.0).to_string(),
            Stored::Double(value) => (value + 0.0).to_string(),
            _ if self.meaning == Meaning::Text => text_of(key).into_owned(),
            _ => key.iter().map(|byte| format!("{byte:02x}")).collect(),
        });
    }
}
