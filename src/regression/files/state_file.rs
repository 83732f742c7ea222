//! The file that a fit saves itself to, which it holds against other processes.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::time::Instant;

use crate::regression::FitError;
use crate::regression::estimate::Estimate;
use crate::regression::options::Context;
use crate::regression::tuning::{SAVE_INTERVAL, WORK_PER_SAVE};
use crate::{Checkpoint, Error, Result};

#[derive(Debug)]
pub(crate) struct StateFile {
    pub(crate) path: PathBuf,
    next_save: Instant,
    _lock: Lock,
}

impl StateFile {
    /// Waits until no other process holds the state at `path`, which need not exist.
    pub(crate) fn hold(path: &Path, context: &Context) -> Result<Self> {
        let wait = || {
            context.notice(format!("waiting for another process to finish with {}", path.display()))
        };
        let lock = Lock::take(path, wait).map_err(Error::on_file(path))?;
        Ok(Self { path: path.to_owned(), next_save: Instant::now(), _lock: lock })
    }

    pub(crate) fn estimate(path: &Path, context: &Context) -> Result<Estimate> {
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
        let exists = self.path.try_exists().map_err(Error::on_file(&self.path))?;
        exists.then(|| self.load()).transpose()
    }

    pub(crate) fn is_due(&self) -> bool {
        Instant::now() >= self.next_save
    }

    pub(crate) fn save(&mut self, checkpoint: impl FnOnce() -> Result<Checkpoint>) -> Result<()> {
        self.timed(|path| checkpoint()?.save(path))
    }

    fn timed<T>(&mut self, task: impl FnOnce(&Path) -> T) -> T {
        let began = Instant::now();
        let result = task(&self.path);
        self.next_save = Instant::now() + SAVE_INTERVAL.max(WORK_PER_SAVE * began.elapsed());
        result
    }
}

/// The system's lock on a file beside the state, which is itself replaced at each save. The system
/// releases it when the process ends, however that happens.
#[derive(Debug)]
struct Lock {
    path: PathBuf,
    _file: File,
}

impl Lock {
    fn take(state: &Path, on_wait: impl FnOnce()) -> io::Result<Self> {
        let state = fs::canonicalize(state).or_else(|_| std::path::absolute(state))?;
        let (path, mut on_wait) = (state.with_added_extension("in-use"), Some(on_wait));
        loop {
            let file = File::options().append(true).create(true).open(&path)?;
            // Where locks do not work at all, there is nothing to be done.
            if let Err(TryLockError::WouldBlock) = file.try_lock() {
                on_wait.take().into_iter().for_each(|tell| tell());
                file.lock()?;
            }
            // The last holder removes the file, and a lock on a removed file keeps nobody out.
            if is_at(&file, &path)? {
                return Ok(Self { path, _file: file });
            }
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        if cfg!(unix) {
            let _ = fs::remove_file(&self.path);
        }
    }
}

#[cfg(unix)]
fn is_at(file: &File, path: &Path) -> io::Result<bool> {
    use std::os::unix::fs::MetadataExt;
    let held = file.metadata()?.ino();
    Ok(fs::metadata(path).is_ok_and(|found| found.ino() == held))
}

#[cfg(not(unix))]
fn is_at(_: &File, _: &Path) -> io::Result<bool> {
    Ok(true)
}
