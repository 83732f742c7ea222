//! Turns a table's columns into a regression's predictors, response and offset.

use std::collections::{BTreeSet, HashSet};
use std::ops::Range;

use super::{Block, Column, ColumnFormat, CsvTable, Kind, OnMissing, Rows, Table, Wanted};
use super::{check_levels, normalise, truth};
use crate::error::name_list;
use crate::error::read::excerpt;
use crate::io::{Problem, ReadError};
use crate::{Parameters, Result};

const MAX_FOUND_LEVELS: usize = 100;

#[derive(Debug)]
pub(super) struct PredictorColumn {
    pub(super) name: String,
    /// `None` for numbers. Empty until the first batch has shown them.
    pub(super) levels: Option<Vec<String>>,
}

/// The columns that are read: the predictors, then the response, then any offset.
#[derive(Debug)]
pub(super) struct Columns {
    pub(super) all: Vec<PredictorColumn>,
    pub(super) predictors: usize,
}

impl Columns {
    pub(super) fn select<'a>(settings: &CsvTable, table: Table<'a>) -> Result<(Self, Rows<'a>)> {
        let others: Vec<&String> =
            std::iter::once(&settings.response).chain(&settings.offset).collect();
        let taken: Vec<usize> =
            others.iter().map(|name| table.find(name)).collect::<Result<_>>()?;
        let names = settings.predictors.clone().unwrap_or_else(|| {
            let free = table.named_columns().into_iter().filter(|field| !taken.contains(field));
            free.map(|field| table.names()[field].clone()).collect()
        });
        let predictors = names.len();
        check_count(predictors, table.table_name())?;
        let mut wanted: Vec<Wanted> = names.iter().chain(others).map(Wanted::new).collect();
        let fields: Vec<usize> =
            wanted.iter().map(|column| table.find(&column.name)).collect::<Result<_>>()?;
        let mut seen = HashSet::new();
        if let Some(index) = fields.iter().position(|field| !seen.insert(field)) {
            let twice = Problem::DuplicateColumn.within(table.table_name());
            return Err(twice.in_column(&wanted[index].name).into());
        }
        let place = |name: &str| {
            table.find(name).map(|field| fields.iter().position(|&other| other == field))
        };
        for (name, format) in &settings.formats {
            place(name)
                .ok()
                .flatten()
                .into_iter()
                .for_each(|index| wanted[index].format = format.clone());
        }
        for (name, levels) in &settings.levels {
            let Some(index) = place(name)? else { continue };
            wanted[index].levels = levels.iter().map(|level| normalise(level)).collect();
            if index < predictors {
                wanted[index].format = ColumnFormat::of_kind(Kind::Text);
            }
        }
        wanted[predictors + 1..]
            .iter_mut()
            .for_each(|offset| offset.format.kind = Some(Kind::Number));
        // Levels cannot be added later, so a lone `F` is false unless another label is in sight.
        let first_batch = settings.first_batch.unwrap_or(settings.batch_size);
        let on_missing = if settings.drop_missing { OnMissing::Drop } else { OnMissing::Refuse };
        let rows = table.select_with(&wanted, on_missing, first_batch, Kind::Number)?;
        let all =
            wanted.into_iter().zip(&rows.plan.columns).map(|(wanted, selected)| PredictorColumn {
                name: selected.name.clone(),
                levels: (selected.kind() == Kind::Text).then_some(wanted.levels),
            });
        Ok((Self { all: all.collect(), predictors }, rows))
    }

    pub(super) fn needs_levels(&self) -> bool {
        self.all.iter().any(|column| column.levels.as_ref().is_some_and(Vec::is_empty))
    }

    /// Takes the undeclared levels from the first batch's blocks.
    pub(super) fn find_levels(
        &mut self,
        blocks: &[Block],
        rows: &Rows<'_>,
    ) -> Result<(), ReadError> {
        let count = blocks.iter().map(Block::len).sum();
        for (index, PredictorColumn { name, levels }) in self.all.iter_mut().enumerate() {
            let Some(levels) = levels.as_mut().filter(|levels| levels.is_empty()) else { continue };
            let texts = blocks.iter().filter_map(|block| block.columns[index].labels());
            let mut found: BTreeSet<&String> = texts.flat_map(|text| &text.labels).collect();
            // What showed that the column is text lies after the first batch, or in a dropped row.
            if found.iter().all(|level| truth(level).is_some()) {
                found.extend(&rows.plan.columns[index].seen.label);
            }
            *levels = found.into_iter().cloned().collect();
            let here = |problem: Problem| problem.within(rows.table_name()).in_column(name);
            if index == self.predictors && levels.len() != 2 {
                let shown: Vec<String> = levels.iter().map(|level| excerpt(level)).collect();
                let reason =
                    format!("is the response, and has not two values ({})", name_list(&shown));
                return Err(here(Problem::UnclearLevels { reason }));
            }
            let format = &rows.plan.columns[index].format;
            check_levels(levels, count, MAX_FOUND_LEVELS, format.is_string).map_err(here)?;
            format.sort_in_order(levels);
        }
        Ok(())
    }

    /// The names of the numbers that each row's predictors become.
    pub(super) fn expanded_names(&self, table_name: &str) -> Result<Vec<String>, ReadError> {
        let expand = |column: &PredictorColumn| match &column.levels {
            None => vec![column.name.clone()],
            Some(levels) => {
                levels.iter().skip(1).map(|level| format!("{}={level}", column.name)).collect()
            }
        };
        let names: Vec<String> = self.all[..self.predictors].iter().flat_map(expand).collect();
        check_count(names.len(), table_name).map(|()| names)
    }

    /// Appends to `values` what the column at `index` becomes in these runs of rows: its numbers,
    /// its indicators one after the other or, for the response, its levels' indices.
    pub(super) fn expand(
        &self,
        index: usize,
        runs: &[(&Block, Range<usize>)],
        table_name: &str,
        values: &mut Vec<f64>,
    ) -> Result<(), ReadError> {
        let PredictorColumn { name, levels } = &self.all[index];
        let levels = levels.as_deref().unwrap_or_default();
        let mut indices = Vec::new();
        for (block, rows) in runs {
            let text = match &block.columns[index] {
                Column::Text(text) => text,
                Column::Numbers(numbers) => {
                    values.extend_from_slice(&numbers[rows.clone()]);
                    continue;
                }
            };
            let mut known = vec![None; text.labels.len()];
            for row in rows.clone() {
                let code = text.codes[row] as usize;
                let label = &text.labels[code];
                known[code] =
                    known[code].or_else(|| levels.iter().position(|level| level == label));
                indices.push(known[code].ok_or_else(|| {
                    let new = Problem::NewLevel { value: excerpt(label), known: name_list(levels) };
                    new.within(table_name).on_line(block.lines[row]).in_column(name)
                })?);
            }
        }
        if index == self.predictors {
            values.extend(indices.iter().map(|&level| level as f64));
            return Ok(());
        }
        for level in 1..levels.len() {
            values.extend(indices.iter().map(|&found| f64::from(found == level)));
        }
        Ok(())
    }
}

fn check_count(predictors: usize, table_name: &str) -> Result<(), ReadError> {
    if predictors > Parameters::MAX {
        return Err(
            Problem::TooLarge { what: "predictors", limit: Parameters::MAX }.within(table_name)
        );
    }
    Ok(())
}
