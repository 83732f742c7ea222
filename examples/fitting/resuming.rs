//! What `--checkpoint` saves beside the sampler, and when.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use spprb::{Checkpoint, Error, Result};

use super::reading::Bookmarks;
use super::schema::Schema;
use super::{Flags, Team};

/// A kill loses at most this much work, or ten times what a save takes.
const SAVE_INTERVAL: Duration = Duration::from_millis(100);

/// The checkpoint's note, as JSON. Later releases must read it, so a new field needs a default.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Note {
    flags: BTreeMap<String, String>,
    pub schema: Schema,
    pub bookmarks: Bookmarks,
}

/// The checkpoint that an earlier run of the same command left, if there is one.
pub fn load(team: &impl Team, flags: &Flags, files: usize) -> Result<Option<(Checkpoint, Note)>> {
    let Some(path) = &flags.checkpoint else { return Ok(None) };
    let about_file = |problem: String| Error::external(format!("{}: {problem}", path.display()));
    let bytes: Vec<u8> = team.by_leader(|| {
        let mut bytes = Vec::new();
        if path.try_exists().map_err(|error| about_file(error.to_string()))? {
            let named = |error| {
                if let Error::Checkpoint(error) = error {
                    about_file(error.to_string())
                } else {
                    error
                }
            };
            Checkpoint::load(path).map_err(named)?.write(&mut bytes)?;
        }
        Ok(bytes)
    })?;
    if bytes.is_empty() {
        return Ok(None);
    }
    let checkpoint = Checkpoint::read(&bytes[..])?;
    let note: Note = serde_json::from_str(checkpoint.note())
        .map_err(|_| about_file("another program wrote this checkpoint".to_owned()))?;
    let given: BTreeMap<String, String> = flags.model_flags().into_iter().collect();
    if let Some(flag) =
        given.keys().chain(note.flags.keys()).find(|flag| given.get(*flag) != note.flags.get(*flag))
    {
        let [was, is] =
            [&note.flags, &given].map(|flags| flags.get(flag).map_or("not given", String::as_str));
        return Err(about_file(format!(
            "{flag} has changed since the checkpoint was written ({was}, now {is}); repeat it, or use a new checkpoint"
        )));
    }
    if let Some(index) = note.bookmarks.keys().find(|&&index| index >= files) {
        return Err(about_file(format!(
            "the checkpoint has taken rows from input file {}, which is no longer given",
            index + 1
        )));
    }
    Ok(Some((checkpoint, note)))
}

pub struct Saver<'a> {
    path: Option<&'a Path>,
    note: Note,
    /// When the next save is due; `None` while nothing new has been taken.
    due: Option<Instant>,
    earliest: Instant,
}

impl<'a> Saver<'a> {
    pub fn new(flags: &'a Flags, schema: &Schema) -> Self {
        let note = Note {
            flags: flags.model_flags().into_iter().collect(),
            schema: schema.clone(),
            bookmarks: Bookmarks::new(),
        };
        Self { path: flags.checkpoint.as_deref(), note, due: None, earliest: Instant::now() }
    }

    /// Notes that the sampler has taken everything up to this process's `bookmarks`, and saves if
    /// it is time.
    pub fn taken(
        &mut self,
        team: &impl Team,
        bookmarks: &Bookmarks,
        checkpoint: impl FnOnce() -> Checkpoint,
    ) -> Result<()> {
        self.note.bookmarks.clone_from(bookmarks);
        let due = *self.due.get_or_insert(self.earliest);
        if self.path.is_some() && team.by_leader(|| Ok(Instant::now() >= due))? {
            self.flush(team, checkpoint)
        } else {
            Ok(())
        }
    }

    /// Saves whatever has been taken since the last save.
    pub fn flush(
        &mut self,
        team: &impl Team,
        checkpoint: impl FnOnce() -> Checkpoint,
    ) -> Result<()> {
        let (Some(path), Some(_)) = (self.path, self.due.take()) else { return Ok(()) };
        let began = Instant::now();
        let bookmarks =
            team.gather(Ok(self.note.bookmarks.clone()))?.into_iter().flatten().collect();
        team.by_leader(|| {
            let note = serde_json::to_string(&Note { bookmarks, ..self.note.clone() })
                .map_err(Error::external)?;
            checkpoint().with_note(note).save(path)
        })?;
        self.earliest = Instant::now() + SAVE_INTERVAL.max(10 * began.elapsed());
        Ok(())
    }
}
