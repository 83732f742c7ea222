//! Goes on with a fit that an earlier run of the same command saved.

use std::collections::BTreeMap;
use std::path::Path;

use super::StateFile;
use crate::regression::estimate::Estimate;
use crate::regression::options::Context;
use crate::regression::sources::{Opener, Purpose};
use crate::regression::state::{Groups, Method, Settings};
use crate::regression::{Fit, FitError, Input, Regression};
use crate::{Checkpoint, Result};

impl Regression {
    /// Holds the checkpoint's file, if one is set, and gives any estimate that is saved there.
    pub(in crate::regression) fn open_checkpoint(
        &self,
        context: &Context,
    ) -> Result<(Option<Estimate>, Option<StateFile>)> {
        let Some(path) = &self.checkpoint else { return Ok((None, None)) };
        context.heed_permissions(path);
        let mut store = StateFile::hold(path, context)?;
        let saved = store.load_if_saved()?.map(|saved| self.resumed(saved, path, context));
        Ok((saved.transpose()?, Some(store)))
    }

    /// The checkpoint's estimate, if these are the settings that made it.
    pub(in crate::regression) fn resumed(
        &self,
        checkpoint: Checkpoint,
        path: &Path,
        context: &Context,
    ) -> Result<Estimate> {
        let mut estimate = Estimate::restore(checkpoint, path.display(), context)?;
        let (saved, mut given) = (&mut estimate.meta.settings, self.settings(&context.options)?);
        // The first release's default was the polynomial, and its command must still resume.
        let is_a_default = match &saved.method {
            Method::KeptRows { .. } => true,
            Method::Proposal { name } => name == "polynomial",
        };
        if self.has_default_method() && is_a_default {
            given.method = saved.method.clone();
        }
        // A released state is already what the declaration asks for.
        if (saved.groups, given.groups) == (Groups::AsReleased, Groups::NeverReturn) {
            saved.groups = given.groups;
        }
        if let Some((setting, saved, given)) = difference(&all_flags(saved), &all_flags(&given)) {
            let state = path.display().to_string();
            return Err(FitError::SettingChanged { state, setting, saved, given }.into());
        }
        saved.reading = given.reading.or(&saved.reading);
        estimate.meta.forget_tables_without_rows();
        Ok(estimate)
    }
}

fn all_flags(settings: &Settings) -> BTreeMap<String, String> {
    let (proposal, room) = match &settings.method {
        Method::KeptRows { room } => ("kept rows", *room),
        Method::Proposal { name } => (name.as_str(), None),
    };
    let mut flags = settings.flags.clone();
    flags.insert("--seed".to_owned(), settings.seed.to_string());
    flags.insert("--proposal".to_owned(), proposal.to_owned());
    match settings.groups {
        Groups::MayReturn { room: Some(rows) } => {
            flags.extend([("--group-room".to_owned(), rows.to_string())])
        }
        Groups::NeverReturn => {
            flags.extend([("--groups-never-return".to_owned(), "given".to_owned())])
        }
        Groups::MayReturn { room: None } | Groups::AsReleased => {}
    }
    flags.extend(room.map(|room| ("--keep-rows".to_owned(), room.to_string())));
    flags
}

/// The first flag that differs, and its two values.
fn difference(
    saved: &BTreeMap<String, String>,
    given: &BTreeMap<String, String>,
) -> Option<(String, String, String)> {
    saved.keys().chain(given.keys()).find_map(|flag| {
        let [was, is] =
            [saved, given].map(|flags| flags.get(flag).map_or("not given", String::as_str));
        // The first release stored these lists as they were typed.
        let is_typed = matches!(flag.as_str(), "--levels" | "--start-columns");
        let [plain_was, plain_is] = [was, is].map(|list| list.replace([' ', '"', ','], ""));
        (was != is && !(is_typed && plain_was == plain_is))
            .then(|| (flag.clone(), was.to_owned(), is.to_owned()))
    })
}

impl Fit {
    /// Takes what is new in `inputs`, which must hold every file taken so far.
    pub(in crate::regression) fn resume_tables(&mut self, inputs: &[Input]) -> Result<()> {
        self.take_back_cut_line(inputs)?;
        let meta = &self.estimate.meta;
        let mut opener = Opener {
            design: &mut meta.design.clone(),
            reading: &meta.settings.reading,
            context: &self.context,
        };
        let places = opener.places_among(inputs, &meta.tables)?;
        let piped = opener.check_all_given(inputs, &places, &meta.tables)?.into();
        self.take_tables(inputs, Purpose::Fit { piped })
    }
}
