//! The system's locks, which it releases when a process ends, however that happens.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use same_file::Handle;

use super::access::share;

/// A locked file, or else why it cannot be locked.
type Locked<T> = Result<T, io::Error>;

/// Opens the file at `path` for this process alone, and waits for any other that has it. The outer
/// error is one of opening.
pub(super) fn open_locked(
    path: &Path,
    open: &dyn Fn() -> io::Result<File>,
    on_wait: impl FnOnce(),
) -> io::Result<Locked<File>> {
    let mut on_wait = Some(on_wait);
    loop {
        let file = open()?;
        let locked = match file.try_lock() {
            Err(TryLockError::WouldBlock) => {
                on_wait.take().into_iter().for_each(|tell| tell());
                file.lock()
            }
            tried => tried.map_err(io::Error::from),
        };
        match locked {
            Err(error) if error.kind() == ErrorKind::Interrupted => continue,
            Err(error) => {
                let _ = fs::remove_file(path);
                return Ok(Err(error));
            }
            Ok(()) => {}
        }
        // The holder before may have removed or renamed this very file.
        match Handle::from_path(path) {
            Ok(named) if named == Handle::from_file(file.try_clone()?)? => return Ok(Ok(file)),
            Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
            _ => {}
        }
    }
}

/// An empty file that is there only to be locked. One that a killed process left blocks nobody.
#[derive(Debug)]
pub(crate) struct LockFile {
    path: PathBuf,
    _file: File,
}

impl LockFile {
    /// Waits for any other holder. The outer error says that the file cannot be made.
    pub(crate) fn take(path: PathBuf, on_wait: impl FnOnce()) -> io::Result<Locked<Self>> {
        let open = || {
            // Windows locks no file that is opened only for appending.
            let mut options = File::options();
            match options.read(true).write(true).clone().create_new(true).open(&path) {
                Ok(file) => Ok(file).inspect(share),
                Err(error) if error.kind() != ErrorKind::AlreadyExists => Err(error),
                Err(_) => match options.create(true).truncate(false).open(&path) {
                    // Another user's file, which most systems lock for a reader too.
                    Err(error) if error.kind() == ErrorKind::PermissionDenied => File::open(&path),
                    opened => opened,
                },
            }
        };
        match open_locked(&path, &open, on_wait) {
            Err(error) if path.exists() => Ok(Err(error)),
            opened => Ok(opened?.map(|file| Self { path, _file: file })),
        }
    }
}

impl Drop for LockFile {
    fn drop(&mut self) {
        // Windows would keep the name of a removed file while another process waits on it.
        if cfg!(unix) {
            let _ = fs::remove_file(&self.path);
        }
    }
}
