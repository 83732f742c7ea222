//! The file that a fit saves itself to, which it holds against other processes.

use std::cell::Cell;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::Instant;

use crate::disk::{LockFile, Readers, check_not_read_only, save_in_turn};
use crate::regression::FitError;
use crate::regression::estimate::Estimate;
use crate::regression::options::Context;
use crate::regression::tuning::{SAVE_INTERVAL, WORK_PER_SAVE};
use crate::{Checkpoint, Error, Result};

#[derive(Debug)]
pub(crate) struct StateFile {
    pub(crate) path: PathBuf,
    next_save: Instant,
    /// The file as this process last left or found it; `None` if there was none.
    known: Option<Ending>,
    /// It is on a file beside the state, which is itself replaced at each save.
    _lock: Option<LockFile>,
}

/// A checkpoint's length and last bytes, which are its checksum.
#[derive(Debug, Clone, PartialEq, Eq)]
struct Ending(u64, Vec<u8>);

impl Ending {
    fn at(path: &Path) -> io::Result<Option<Self>> {
        let mut file = match File::open(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            file => file?,
        };
        let (length, mut last) = (file.seek(SeekFrom::End(0))?, Vec::new());
        file.seek(SeekFrom::Start(length.saturating_sub(4)))?;
        file.read_to_end(&mut last).map(|_| Some(Self(length, last)))
    }
}

impl StateFile {
    /// Waits until no other process holds the state at `path`, which need not exist.
    pub(crate) fn hold(path: &Path, context: &Context) -> Result<Self> {
        let (name, on_file) = (path.display(), Error::on_file(path));
        let wait = || context.notice(format!("waiting for another process to finish with {name}"));
        let state = fs::canonicalize(path).or_else(|_| std::path::absolute(path));
        let lock = LockFile::take(state.map_err(&on_file)?.with_added_extension("in-use"), wait);
        let lock = lock.map_err(&on_file)?.inspect_err(|cause| {
            context.notice(format!(
                "{name} cannot be locked ({cause}), so other runs on it will not wait for this \
                 one; of two at once, the later to save stops with an error"
            ));
        });
        let known = Ending::at(path).map_err(&on_file)?;
        Ok(Self { path: path.to_owned(), next_save: Instant::now(), known, _lock: lock.ok() })
    }

    pub(crate) fn estimate(path: &Path, context: &Context) -> Result<Estimate> {
        context.heed_permissions(path);
        Estimate::restore(Self::read(path)?, path.display(), context)
    }

    /// The checkpoint at `path`, with the path in any error.
    fn read(path: &Path) -> Result<Checkpoint> {
        Checkpoint::load(path).map_err(|error| match error {
            Error::Checkpoint(problem) => {
                let (state, problem) = (path.display().to_string(), problem.to_string());
                FitError::UnusableState { state, problem }.into()
            }
            other => other,
        })
    }

    pub(crate) fn load(&mut self) -> Result<Checkpoint> {
        self.timed(Self::read)
    }

    pub(crate) fn load_if_saved(&mut self) -> Result<Option<Checkpoint>> {
        self.known.is_some().then(|| self.load()).transpose()
    }

    pub(crate) fn is_due(&self) -> bool {
        Instant::now() >= self.next_save
    }

    pub(crate) fn is_at(&self, path: &Path) -> bool {
        fs::canonicalize(path).is_ok_and(|path| fs::canonicalize(&self.path).ok() == Some(path))
    }

    pub(crate) fn check_writable(&self) -> Result<()> {
        check_not_read_only(&self.path).map_err(Error::on_file(&self.path))
    }

    /// A state that is new is for `readers` at most. One that another process has saved meanwhile is
    /// left alone, since its update would be lost.
    pub(crate) fn save(
        &mut self,
        readers: Readers,
        checkpoint: impl FnOnce() -> Result<Checkpoint>,
    ) -> Result<()> {
        let known = self.known.clone();
        self.known = Some(self.timed(|path| {
            let check = || match Ending::at(path)? {
                found if found.is_none() || found == known => Ok(()),
                _ => Err(io::Error::other(
                    "another process has saved this state meanwhile, so this run's work is not in \
                     it; run it again",
                )),
            };
            let (checkpoint, ending) = (checkpoint()?, Cell::default());
            let write = |file: &mut dyn Write| checkpoint.write_to(file).map(|end| ending.set(end));
            check_not_read_only(path)
                .and_then(|()| save_in_turn(path, &write, readers, &check))
                .map(|()| Ending(ending.get().0, ending.get().1.to_vec()))
                .map_err(Error::on_file(path))
        })?);
        Ok(())
    }

    fn timed<T>(&mut self, task: impl FnOnce(&Path) -> T) -> T {
        let began = Instant::now();
        let result = task(&self.path);
        self.next_save = Instant::now() + SAVE_INTERVAL.max(WORK_PER_SAVE * began.elapsed());
        result
    }
}
