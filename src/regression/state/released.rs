//! The note of the first release's `fit`. These structs never change.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Groups, Metadata, Method, ReadSettings, Settings, TakenTable};
use crate::Checkpoint;
use crate::formula::{Design, Formula};
use crate::models::RegressionBatch;
use crate::regression::family::{StoredFamily, specification};
use crate::regression::priors::WeakSds;

#[derive(Deserialize)]
struct ReleasedNote {
    flags: BTreeMap<String, String>,
    schema: Schema,
    /// By the file's place on the command line.
    bookmarks: BTreeMap<usize, ReleasedBookmark>,
}

#[derive(Deserialize)]
struct Schema {
    /// Each predictor column, with its levels if it holds categories.
    columns: Vec<(String, Option<Vec<String>>)>,
    /// The default prior's sds, the intercept's first.
    weak_sds: Vec<f64>,
}

/// The note in today's form, if the first release's `fit` or `cluster` wrote it.
pub(super) fn meta(checkpoint: &Checkpoint) -> Option<Metadata> {
    let ReleasedNote { mut flags, schema, bookmarks } =
        serde_json::from_str(checkpoint.note()).ok()?;
    let stored = StoredFamily::from(flags.get("--family")?.clone());
    let family = stored.get().ok()?;
    let predictors: Vec<String> = schema.columns.iter().map(|(name, _)| name.clone()).collect();
    let offset = flags.get("--offset").map(String::as_str);
    let formula =
        Formula::from_columns(flags.get("--response")?, Some(&predictors), offset).ok()?;
    let mut specification = specification(family, formula);
    specification.levels =
        schema.columns.into_iter().filter_map(|(name, levels)| Some((name, levels?))).collect();
    let reading = ReadSettings {
        drop_missing: flags.remove("--drop-missing").is_some(),
        ..ReadSettings::default()
    };
    let settings = Settings {
        family: stored,
        prior_sd: flags.get("--prior-sd").map(|sd| sd.parse()).transpose().ok()?,
        method: Method::Proposal { name: checkpoint.proposal().to_owned() },
        groups: Groups::AsReleased,
        seed: checkpoint.seed(),
        started_from_draws: flags.contains_key("--start-from"),
        reading: reading.clone(),
        flags,
    };
    let file = |(place, bookmark): (usize, ReleasedBookmark)| TakenTable {
        name: format!("input file {}", place.saturating_add(1)),
        reading: reading.clone(),
        released: Some(bookmark),
        ..TakenTable::default()
    };
    let (&intercept, predictors) = schema.weak_sds.split_first()?;
    Some(Metadata {
        weak_sds: WeakSds { intercept, predictors: predictors.to_vec(), groups: 1.0 },
        tables: bookmarks.into_iter().map(file).collect(),
        ..Metadata::new(settings, Design::declared(&specification).ok()?)
    })
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ReleasedBookmark {
    pub(crate) rows: u64,
    /// The CRC-32 of each row's predictors, response and offset.
    pub(crate) digest: u32,
}

impl ReleasedBookmark {
    pub(crate) fn advance(&mut self, batch: &RegressionBatch) {
        let (response, offset, mut bytes) = (batch.response(), batch.offset(), Vec::new());
        for (row, predictors) in batch.predictors().rows().into_iter().enumerate() {
            let others = std::iter::once(response[row]).chain(offset.map(|offset| offset[row]));
            predictors
                .iter()
                .copied()
                .chain(others)
                .for_each(|value| bytes.extend(value.to_le_bytes()));
        }
        let mut hasher = crc32fast::Hasher::new_with_initial(self.digest);
        hasher.update(&bytes);
        *self = Self { rows: self.rows + batch.len() as u64, digest: hasher.finalize() };
    }
}
