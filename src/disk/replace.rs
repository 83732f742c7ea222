//! Replaces a file by writing beside it and renaming, so that a failure leaves it whole.

use std::ffi::OsString;
use std::fs::{self, File, OpenOptions};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::access::{Readers, check_not_read_only, inherit};
use super::lock::open_locked;
use crate::{Error, Result};

/// Writes what a file is to hold.
type Contents<'a> = dyn Fn(&mut dyn Write) -> io::Result<()> + 'a;

/// The next contents of `target`. They are removed unless they take its place.
struct Draft<'a> {
    target: &'a Path,
    path: PathBuf,
    file: File,
    is_in_place: bool,
}

impl<'a> Draft<'a> {
    /// Options that let nobody else open the draft before it has its permissions.
    fn options(target: &Path, readers: Readers) -> OpenOptions {
        if target.exists() { Readers::Nobody } else { readers }.creating()
    }

    fn new(target: &'a Path, path: PathBuf, file: File, readers: Readers) -> io::Result<Self> {
        let draft = Self { target, path, file, is_in_place: false };
        draft.file.set_len(0)?;
        match fs::metadata(target) {
            Ok(earlier) => inherit(&draft.file, &earlier)?,
            Err(_) => readers.restrict(&draft.file)?,
        }
        Ok(draft)
    }

    /// Under a name that no other writer has.
    fn private(target: &'a Path, readers: Readers) -> io::Result<Self> {
        let mut name = private_prefix(target);
        name.push(format!("{:016x}", RandomState::new().hash_one(std::process::id())));
        let path = target.with_file_name(name);
        let file = Self::options(target, readers).create_new(true).open(&path)?;
        Self::new(target, path, file, readers)
    }

    fn write(&mut self, contents: &Contents<'_>) -> io::Result<()> {
        contents(&mut self.file).and_then(|()| self.file.sync_all())
    }

    /// Removes the other private drafts of the target, whose writers are then unable to rename them.
    fn remove_rivals(&self) {
        let prefix = private_prefix(self.target);
        for entry in fs::read_dir(folder_of(self.target)).into_iter().flatten().flatten() {
            let name = entry.file_name();
            if name.as_encoded_bytes().starts_with(prefix.as_encoded_bytes())
                && Some(&*name) != self.path.file_name()
            {
                let _ = fs::remove_file(entry.path());
            }
        }
    }

    fn put_in_place(mut self) -> io::Result<()> {
        fs::rename(&self.path, self.target)?;
        self.is_in_place = true;
        // The rename survives a power cut only once the folder is synced, which not every system allows.
        let _ = File::open(folder_of(self.target)).and_then(|folder| folder.sync_all());
        Ok(())
    }
}

impl Drop for Draft<'_> {
    fn drop(&mut self) {
        if !self.is_in_place {
            let _ = fs::remove_file(&self.path);
        }
    }
}

fn private_prefix(target: &Path) -> OsString {
    target.with_added_extension("partial-").file_name().unwrap_or_default().to_owned()
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// What a link points to is replaced, and not the link.
fn followed(path: &Path) -> PathBuf {
    fs::canonicalize(path).unwrap_or_else(|_| path.to_owned())
}

/// Replaces a file that other processes may be saving too. No other save comes between `check` and
/// the replacement. A file that is new is for `readers` at most.
pub(crate) fn save_in_turn(
    path: &Path,
    contents: &Contents<'_>,
    readers: Readers,
    check: &dyn Fn() -> io::Result<()>,
) -> io::Result<()> {
    let target = &followed(path);
    // One fixed name, so that kills do not leave a growing pile behind.
    let shared = target.with_added_extension("partial");
    let open = || Draft::options(target, readers).create(true).truncate(false).open(&shared);
    match open_locked(&shared, &open, || {}) {
        Ok(Ok(file)) => {
            let mut draft = Draft::new(target, shared, file, readers)?;
            draft.write(contents).and_then(|()| check()).and_then(|()| draft.put_in_place())
        }
        Err(error) if error.kind() != ErrorKind::PermissionDenied => Err(error),
        _ => save_without_lock(target, contents, readers, check),
    }
}

/// Of two writers, at least one finds the other's draft and removes it before its own check. So
/// they cannot both pass the check and then both rename.
fn save_without_lock(
    target: &Path,
    contents: &Contents<'_>,
    readers: Readers,
    check: &dyn Fn() -> io::Result<()>,
) -> io::Result<()> {
    loop {
        let mut draft = Draft::private(target, readers)?;
        draft.write(contents)?;
        draft.remove_rivals();
        check()?;
        match draft.put_in_place() {
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            outcome => return outcome,
        }
    }
}

/// Lets `write` make an output. A pipe or a device is written directly, and so is a file whose
/// folder takes no new one.
pub(crate) fn save_output(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> Result<()>,
) -> Result<()> {
    let (on_file, target) = (Error::on_file(path), followed(path));
    let named = |error: Error| match &error {
        Error::External(cause) => match cause.downcast_ref::<io::Error>() {
            Some(cause) => on_file(io::Error::new(cause.kind(), cause.to_string())),
            None => error,
        },
        _ => error,
    };
    check_not_read_only(path).map_err(&on_file)?;
    // `/dev/stdout` may lead to a file, which must stay the one that is open.
    let is_stream = ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc"]
        .iter()
        .any(|name| path.starts_with(name))
        || path.metadata().is_ok_and(|file| !file.is_file());
    match (!is_stream).then(|| Draft::private(&target, Readers::Anyone)) {
        Some(Ok(mut draft)) => {
            write(&mut draft.file).map_err(named)?;
            draft.file.sync_all().and_then(|()| draft.put_in_place()).map_err(&on_file)
        }
        Some(Err(error)) if error.kind() != ErrorKind::PermissionDenied => Err(on_file(error)),
        _ => write(&mut File::create(path).map_err(&on_file)?).map_err(named),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn without_a_lock_no_two_writers_replace_the_same_contents() {
        let folder = tempfile::tempdir().unwrap();
        let path = &folder.path().join("count");
        fs::write(path, "0").unwrap();
        let add_one = || {
            let read = fs::read_to_string(path).unwrap();
            let check = || {
                let is_unchanged = fs::read_to_string(path)? == read;
                // Another writer gets its chance at the worst moment.
                std::thread::sleep(std::time::Duration::from_micros(300));
                if is_unchanged { Ok(()) } else { Err(ErrorKind::Other.into()) }
            };
            let next = (read.parse::<usize>().unwrap() + 1).to_string();
            save_without_lock(
                path,
                &|file| file.write_all(next.as_bytes()),
                Readers::Anyone,
                &check,
            )
            .is_ok()
        };
        let saved: usize = std::thread::scope(|scope| {
            let writers = [(); 4].map(|()| scope.spawn(|| (0..25).filter(|_| add_one()).count()));
            writers.map(|writer| writer.join().unwrap()).iter().sum()
        });
        assert!(saved > 0);
        assert_eq!(fs::read_to_string(path).unwrap(), saved.to_string());
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }

    #[test]
    fn a_failed_output_leaves_the_earlier_file_whole() {
        let folder = tempfile::tempdir().unwrap();
        let path = &folder.path().join("draws.csv");
        fs::write(path, "earlier").unwrap();
        let error = save_output(path, |file| {
            file.write_all(b"half")?;
            Err(io::Error::from(ErrorKind::StorageFull).into())
        });
        assert!(matches!(error, Err(Error::File { path: named, .. }) if named == *path));
        assert_eq!(fs::read_to_string(path).unwrap(), "earlier");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
