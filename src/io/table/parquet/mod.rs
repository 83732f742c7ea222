//! Parquet, read by column, with one page of each in memory.

mod arrow;
mod cursor;
mod decode;
mod floats;
mod meaning;
mod pages;

use std::fs::File;

use parquet::basic::Type;

use self::arrow::{ArrowType, arrow_types};
use self::cursor::{Cursor, Leaf, ParquetFile};
use self::meaning::Meaning;
use super::kinds::Inference;
use super::notice::Topic;
use super::open::{Header, Opened};
use super::plan::Plan;
use super::segment::SegmentReader;
use super::typed::{TypedReader, infer_kinds};
use super::{Kind, Precedent, normalise};
use crate::Result;
use crate::io::Problem;

pub(super) fn open<'a>(file: File) -> Result<Header<'a>, Problem> {
    let contents = ParquetFile::read(file)?;
    let fields = contents.metadata.file_metadata().schema().get_fields();
    Ok((fields.iter().map(|field| normalise(field.name())).collect(), Box::new(contents)))
}

impl<'a> Opened<'a> for ParquetFile {
    fn is_index(&self, field: usize) -> bool {
        let name = self.metadata.file_metadata().schema().get_fields()[field].name();
        self.index_columns.iter().any(|index| index == name)
    }

    fn select(
        self: Box<Self>,
        plan: &mut Plan,
        inference: Inference,
    ) -> Result<Box<dyn SegmentReader + 'a>> {
        let (file, precedent) = (self.metadata.file_metadata(), plan.precedent);
        let (schema, arrow_types) = (file.schema_descr(), arrow_types(file));
        let mut flat = vec![None; schema.root_schema().get_fields().len()];
        for (index, column) in schema.columns().iter().enumerate() {
            if column.path().parts().len() == 1 && column.max_rep_level() == 0 {
                flat[schema.get_column_root_idx(index)] = Some(index);
            }
        }
        if arrow_types.is_none() {
            let notice = "its ARROW:schema cannot be read, so a duration is taken without its unit";
            plan.notices.add(Topic::NumberFormat, 1, notice);
        }
        let mut leaves = Vec::new();
        for place in 0..plan.columns.len() {
            let column = &mut plan.columns[place];
            let nested = || Problem::unreadable("it holds lists or records; leave it out");
            let here = |problem: Problem| problem.within(&plan.table_name).in_column(&column.name);
            let index = flat[column.field].ok_or_else(|| here(nested()))?;
            let arrow = arrow_types.as_ref().filter(|_| precedent != Precedent::Released);
            let arrow = arrow.map_or(ArrowType::Other, |types| types[column.field]);
            let stored = schema.column(index);
            let meaning = Meaning::of(&stored, arrow, precedent == Precedent::Released);
            let leaf = Leaf { index, meaning, as_numbers: false };
            column.seen.is_string = meaning == Meaning::Text;
            if matches!(arrow, ArrowType::Duration { .. }) || meaning == Meaning::Interval {
                column.style.expect_durations();
            }
            column.format.has_short_floats |=
                matches!(meaning, Meaning::Single | Meaning::Float16 { as_decimal: true });
            if (meaning, arrow, precedent)
                == (Meaning::Text, ArrowType::OrderedCategory, Precedent::None)
            {
                column.format.order = self.order_of(leaf).unwrap_or_default();
            }
            match meaning {
                _ if column.format.kind.is_some() => {}
                Meaning::Text => {
                    let strings = &mut Cursor::new((*self).clone(), vec![leaf]);
                    infer_kinds(strings, place..place + 1, plan, inference);
                }
                Meaning::Bytes => column.format.kind = Some(Kind::Text),
                _ => {
                    column.format.kind = Some(Kind::Number);
                    column.format.is_logical = stored.physical_type() == Type::BOOLEAN;
                }
            }
            let as_numbers = plan.columns[place].format.kind == Some(Kind::Number);
            leaves.push(Leaf { as_numbers: as_numbers && meaning.is_numeric(), ..leaf });
        }
        plan.settle_kinds(inference);
        Ok(Box::new(TypedReader::new(Cursor::new(*self, leaves), plan)))
    }
}
