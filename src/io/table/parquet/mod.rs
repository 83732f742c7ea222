//! Parquet, read by column, with one page of each in memory.

mod cursor;
mod decode;
mod meaning;
mod pages;

use std::fs::File;

use self::cursor::{Cursor, Leaf, ParquetFile};
use self::meaning::Meaning;
use super::kinds::Inference;
use super::open::{Header, Opened};
use super::plan::Plan;
use super::segment::SegmentReader;
use super::typed::{TypedReader, infer_kinds};
use super::{Kind, normalise};
use crate::Result;
use crate::io::Problem;

pub(super) fn open<'a>(file: File) -> Result<Header<'a>, Problem> {
    let contents = ParquetFile::read(file)?;
    let fields = contents.metadata.file_metadata().schema().get_fields();
    Ok((fields.iter().map(|field| normalise(field.name())).collect(), Box::new(contents)))
}

impl<'a> Opened<'a> for ParquetFile {
    fn select(
        self: Box<Self>,
        plan: &mut Plan,
        inference: Inference,
    ) -> Result<Box<dyn SegmentReader + 'a>> {
        let schema = self.metadata.file_metadata().schema_descr();
        let mut flat = vec![None; schema.root_schema().get_fields().len()];
        for (index, column) in schema.columns().iter().enumerate() {
            if column.path().parts().len() == 1 && column.max_rep_level() == 0 {
                let leaf = Leaf { index, meaning: Meaning::of(column), as_numbers: false };
                flat[schema.get_column_root_idx(index)] = Some(leaf);
            }
        }
        let mut leaves = Vec::new();
        for index in 0..plan.columns.len() {
            let column = &mut plan.columns[index];
            let nested = || Problem::unreadable("it holds lists or records; leave it out");
            let here = |problem: Problem| problem.within(&plan.table_name).in_column(&column.name);
            let leaf = flat[column.field].ok_or_else(|| here(nested()))?;
            match leaf.meaning {
                _ if column.format.kind.is_some() => {}
                Meaning::Text => {
                    infer_kinds(
                        &mut Cursor::new((*self).clone(), vec![leaf]),
                        index..index + 1,
                        plan,
                        inference,
                    );
                }
                meaning if meaning.is_numeric() => column.format.kind = Some(Kind::Number),
                _ => column.format.kind = Some(Kind::Text),
            }
            let as_numbers = plan.columns[index].format.kind == Some(Kind::Number);
            leaves.push(Leaf { as_numbers: as_numbers && leaf.meaning.is_numeric(), ..leaf });
        }
        plan.settle_kinds(inference);
        Ok(Box::new(TypedReader::new(Cursor::new(*self, leaves), plan)))
    }
}
