//! What Arrow's and pandas' writers say of the columns, beyond Parquet's own types.
//!
//! `ARROW:schema` is a message of Arrow's IPC format, in base 64. The numbers of the fields are those
//! of `Message.fbs` and `Schema.fbs` in <https://github.com/apache/arrow/tree/main/format>.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use parquet::file::metadata::FileMetaData;

const MESSAGE_HEADER: usize = 2;
const SCHEMA_FIELDS: usize = 1;
const FIELD_TYPE_CODE: usize = 2;
const FIELD_TYPE: usize = 3;
const FIELD_DICTIONARY: usize = 4;
const DICTIONARY_IS_ORDERED: usize = 2;
const DURATION_UNIT: usize = 0;
const DURATION_CODE: u8 = 18;
/// Units count up from seconds, three decimals at a time.
const DEFAULT_UNIT: u8 = 1;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum ArrowType {
    /// In units with so many decimals of a second.
    Duration {
        decimals: u32,
    },
    OrderedCategory,
    Other,
}

fn value_of<'a>(file: &'a FileMetaData, key: &str) -> Option<&'a str> {
    file.key_value_metadata()?.iter().find(|pair| pair.key == key)?.value.as_deref()
}

/// A type for each top-level column. `None` if the file has a schema that cannot be read.
pub(super) fn arrow_types(file: &FileMetaData) -> Option<Vec<ArrowType>> {
    let count = file.schema().get_fields().len();
    let Some(text) = value_of(file, "ARROW:schema") else {
        return Some(vec![ArrowType::Other; count]);
    };
    let bytes = STANDARD.decode(text).ok()?;
    // The message's length comes first, in newer files after a mark.
    let bytes = bytes.strip_prefix(&[0xff; 4]).unwrap_or(&bytes).get(4..)?;
    let fields =
        FlatBuffer { bytes, at: 0 }.follow()?.child(MESSAGE_HEADER)?.child(SCHEMA_FIELDS)?;
    let type_of = |index: usize| {
        let field = FlatBuffer { at: fields.at + 4 * (index + 1), ..fields }.follow()?;
        let dictionary = field.child(FIELD_DICTIONARY);
        Some(if field.byte(FIELD_TYPE_CODE) == Some(DURATION_CODE) {
            let unit = field.child(FIELD_TYPE)?.byte(DURATION_UNIT).unwrap_or(DEFAULT_UNIT);
            (unit <= 3).then_some(ArrowType::Duration { decimals: 3 * u32::from(unit) })?
        } else if dictionary.and_then(|it| it.byte(DICTIONARY_IS_ORDERED)) == Some(1) {
            ArrowType::OrderedCategory
        } else {
            ArrowType::Other
        })
    };
    (u32::from_le_bytes(fields.read()?) as usize == count).then_some(())?;
    (0..count).map(type_of).collect()
}

/// The columns that hold a data frame's index.
pub(super) fn index_columns(file: &FileMetaData) -> Vec<String> {
    let pandas = value_of(file, "pandas").and_then(|text| serde_json::from_str(text).ok());
    let pandas: serde_json::Value = pandas.unwrap_or_default();
    let columns = pandas["index_columns"].as_array().into_iter().flatten();
    columns.filter_map(|name| name.as_str().map(str::to_owned)).collect()
}

/// A place in a FlatBuffer. Its own crate cannot read one without generated code or `unsafe`.
#[derive(Clone, Copy)]
struct FlatBuffer<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl FlatBuffer<'_> {
    fn read<const N: usize>(self) -> Option<[u8; N]> {
        self.bytes.get(self.at..)?.first_chunk().copied()
    }

    /// Where the offset that stands here leads.
    fn follow(self) -> Option<Self> {
        Some(Self { at: self.at.checked_add(u32::from_le_bytes(self.read()?) as usize)?, ..self })
    }

    /// A field of the table that stands here, unless it is left at its default.
    fn field(self, number: usize) -> Option<Self> {
        let layout = self.at.checked_add_signed(-(i32::from_le_bytes(self.read()?) as isize))?;
        let entry = |at: usize| Self { at: layout + at, ..self }.read().map(u16::from_le_bytes);
        let place = Some(4 + 2 * number).filter(|&place| entry(0) > Some(place as u16))?;
        Some(Self { at: self.at + usize::from(entry(place).filter(|&offset| offset > 0)?), ..self })
    }

    fn child(self, number: usize) -> Option<Self> {
        self.field(number)?.follow()
    }

    fn byte(self, number: usize) -> Option<u8> {
        self.field(number)?.read().map(|[byte]| byte)
    }
}
