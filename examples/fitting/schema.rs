//! What the first batch decides, once and for every file and process.

use std::path::Path;

use serde::{Deserialize, Serialize};
use spprb::io::{CsvBatches, CsvTable};
use spprb::models::RegressionBatch;
use spprb::{Error, Result};

use super::flags::{Flags, is_standard_input};
use super::priors::weak_sds;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Schema {
    /// Each predictor column, with its levels if it holds categories.
    columns: Vec<(String, Option<Vec<String>>)>,
    /// The predictors' names, indicators included.
    pub predictors: Vec<String>,
    /// The default prior's sds.
    pub weak_sds: Vec<f64>,
}

pub fn open(table: &CsvTable, path: &Path) -> Result<CsvBatches<'static>> {
    if is_standard_input(path) {
        table.read(std::io::stdin(), "standard input")
    } else {
        table.open(path)
    }
}

impl Schema {
    pub fn new(flags: &Flags, file: &CsvBatches<'_>, first: &RegressionBatch) -> Self {
        Self {
            columns: file
                .columns()
                .map(|(name, levels)| (name.to_owned(), levels.map(<[String]>::to_vec)))
                .collect(),
            predictors: file.predictors().to_vec(),
            weak_sds: weak_sds(flags.family, first),
        }
    }

    /// Opens a file so that its batches have this schema's predictors.
    pub fn open(&self, flags: &Flags, path: &Path) -> Result<CsvBatches<'static>> {
        let mut table = flags.table()?.predictors(self.columns.iter().map(|(name, _)| name));
        for (name, levels) in &self.columns {
            table = levels.iter().fold(table, |table, levels| table.levels(name, levels));
        }
        let file = open(&table, path)?;
        let text = file
            .columns()
            .zip(&self.columns)
            .position(|(found, known)| found.1.is_some() && known.1.is_none());
        match text.map(|index| &self.columns[index].0) {
            Some(name) => Err(Error::invalid_argument(
                format!("the column {name} of {}", path.display()),
                "text",
                "numbers, as in the first batch",
            )),
            None => Ok(file),
        }
    }
}
