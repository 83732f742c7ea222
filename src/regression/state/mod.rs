//! What a fit knows beside its posterior: the note of its checkpoint, as JSON.
//!
//! Every later release must read it. So no field is renamed or changes its meaning, and a new one
//! needs a default. A change that this release must not overlook takes a new `FORMAT`.

mod history;
mod released;
mod taken;

use std::collections::BTreeMap;

pub(super) use history::History;
pub(super) use released::ReleasedBookmark;
use serde::{Deserialize, Serialize};
pub(super) use taken::{LastLine, Origin, Sketch, TakenTable};

use super::comparison::Comparison;
use super::dispersion::Dispersion;
use super::family::StoredFamily;
use super::priors::WeakSds;
use super::scales::Scales;
use crate::formula::{Design, SeenGroups};
use crate::io::table::{OnMissing, ReadOptions};
use crate::{Checkpoint, Error, Result};

/// The first release's note has no number, and counts as 1.
const FORMAT: u32 = 3;

/// All of a fit but its sampler.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Metadata {
    format: u32,
    pub(super) settings: Settings,
    pub(super) design: Design,
    pub(super) scales: Scales,
    /// The `scales` that the prior is made from, if the design is centred.
    #[serde(default)]
    pub(super) prior_scales: Scales,
    /// The prior's sds if it is not.
    pub(super) weak_sds: WeakSds,
    /// The rows that had been taken when the prior was last scaled.
    pub(super) scaled_at: u64,
    #[serde(rename = "files")]
    pub(super) tables: Vec<TakenTable>,
    /// Empty where the sampler has them, with their summaries.
    pub(super) groups: SeenGroups,
    #[serde(default)]
    pub(super) comparison: Comparison,
    pub(super) history: History,
    /// Summed as the batches go by, where no rows are kept to work it out from.
    pub(super) dispersion: Dispersion,
    pub(super) before_last_line: Option<BeforeLastLine>,
    /// Whether the user has been told that the saved state holds rows.
    pub(super) has_disclosed_rows: bool,
    /// For one rank's part of a job, a digest of the state that the job began from.
    pub(super) part_of: Option<u64>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Settings {
    pub(super) family: StoredFamily,
    #[serde(with = "optional_float")]
    pub(super) prior_sd: Option<f64>,
    pub(super) method: Method,
    #[serde(default)]
    pub(super) groups: Groups,
    pub(super) seed: u64,
    pub(super) started_from_draws: bool,
    pub(super) reading: ReadSettings,
    /// The flags that define the model, which a resumed run must repeat.
    pub(super) flags: BTreeMap<String, String>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Method {
    KeptRows { room: Option<usize> },
    Proposal { name: String },
}

/// Whether a group may get more rows after it has been taken.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Groups {
    /// Only while the sampler holds every group whole.
    #[default]
    AsReleased,
    MayReturn {
        room: Option<usize>,
    },
    NeverReturn,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct ReadSettings {
    pub(super) options: ReadOptions,
    pub(super) drop_missing: bool,
}

/// A fit that keeps no data cannot [hold back](LastLine) a line that may be cut. It takes the
/// line, and remembers how it stood before, until it takes anything else.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct BeforeLastLine {
    /// The file's place in `tables`.
    pub(super) index: usize,
    pub(super) file: TakenTable,
    #[serde(with = "hexadecimal")]
    pub(super) checkpoint: Vec<u8>,
}

impl Settings {
    pub(super) fn keeps_rows(&self) -> bool {
        matches!(self.method, Method::KeptRows { .. })
    }
}

impl ReadSettings {
    /// These settings, with the `remembered` ones wherever they are silent.
    pub(super) fn or(&self, remembered: &Self) -> Self {
        let mut options = self.options.clone();
        options.missing = options.missing.or_else(|| remembered.options.missing.clone());
        options.decimal = options.decimal.or(remembered.options.decimal);
        options.encoding = options.encoding.or_else(|| remembered.options.encoding.clone());
        Self { options, drop_missing: self.drop_missing || remembered.drop_missing }
    }

    pub(super) fn on_missing(&self) -> OnMissing {
        if self.drop_missing { OnMissing::Drop } else { OnMissing::Refuse }
    }
}

impl Metadata {
    /// Before any rows.
    pub(super) fn new(settings: Settings, design: Design) -> Self {
        Self {
            format: FORMAT,
            settings,
            design,
            scales: Scales::default(),
            prior_scales: Scales::default(),
            weak_sds: WeakSds::default(),
            scaled_at: 0,
            tables: Vec::new(),
            groups: SeenGroups::default(),
            comparison: Comparison::default(),
            history: History::default(),
            dispersion: Dispersion::default(),
            before_last_line: None,
            has_disclosed_rows: false,
            part_of: None,
        }
    }

    /// The note of a checkpoint from any release, or what is wrong with it.
    pub(super) fn of(checkpoint: &Checkpoint) -> Result<Self, String> {
        #[derive(Deserialize)]
        struct Header {
            format: Option<u32>,
        }
        let foreign = || "another program wrote this checkpoint".to_owned();
        let header: Header = serde_json::from_str(checkpoint.note()).map_err(|_| foreign())?;
        match header.format {
            None => released::meta(checkpoint).ok_or_else(foreign),
            Some(found @ 2..=FORMAT) => {
                let corrupt = |error| format!("the checkpoint's note is corrupt: {error}");
                let mut meta: Self = serde_json::from_str(checkpoint.note()).map_err(corrupt)?;
                if found == 2 {
                    meta.comparison = Comparison::of_scales(&meta.design, &meta.scales);
                }
                Ok(Self { format: FORMAT, ..meta })
            }
            Some(found) => Err(format!(
                "the checkpoint's note has format {found}, and this release reads up to {FORMAT}; upgrade spprb"
            )),
        }
    }

    /// A table whose rows were all dropped cannot be recognised, so a resumed fit would count
    /// those rows twice.
    pub(super) fn forget_tables_without_rows(&mut self) {
        if self.before_last_line.is_none() {
            self.tables.retain(|file| file.rows() > 0);
        }
    }

    pub(super) fn attach_to(&self, checkpoint: Checkpoint) -> Result<Checkpoint> {
        Ok(checkpoint.with_note(serde_json::to_string(self).map_err(Error::external)?))
    }
}

/// JSON has no infinity or NaN. They are written as `null`, which reads back as NaN.
pub(super) mod float {
    use serde::{Deserialize, Deserializer, Serializer};

    pub(crate) fn serialize<S: Serializer>(value: &f64, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_f64(*value)
    }

    pub(crate) fn deserialize<'a, D: Deserializer<'a>>(from: D) -> Result<f64, D::Error> {
        Ok(Option::deserialize(from)?.unwrap_or(f64::NAN))
    }
}

/// As text, so that infinity differs from none.
mod optional_float {
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub(super) fn serialize<S: Serializer>(value: &Option<f64>, to: S) -> Result<S::Ok, S::Error> {
        value.map(|value| format!("{value:?}")).serialize(to)
    }

    pub(super) fn deserialize<'a, D: Deserializer<'a>>(from: D) -> Result<Option<f64>, D::Error> {
        Option::<String>::deserialize(from)?
            .map(|text| text.parse().map_err(D::Error::custom))
            .transpose()
    }
}

mod hexadecimal {
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};

    pub(super) fn serialize<S: Serializer>(bytes: &[u8], to: S) -> Result<S::Ok, S::Error> {
        let digits = bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]);
        to.serialize_str(
            &digits.filter_map(|digit| char::from_digit(digit.into(), 16)).collect::<String>(),
        )
    }

    pub(super) fn deserialize<'a, D: Deserializer<'a>>(from: D) -> Result<Vec<u8>, D::Error> {
        let byte = |pair: &[u8]| u8::from_str_radix(std::str::from_utf8(pair).ok()?, 16).ok();
        let bytes: Option<_> = String::deserialize(from)?.as_bytes().chunks(2).map(byte).collect();
        bytes.ok_or_else(|| D::Error::custom("hexadecimal digits were expected"))
    }
}
