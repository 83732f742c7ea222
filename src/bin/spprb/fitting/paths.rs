//! Checks, before any work, that a run can write its files and that it overwrites no other.

use std::fs::File;
use std::path::{Path, PathBuf};

use same_file::Handle;
use spprb::{Error, Result};

/// Refuses to write over one of `others`, by any name, or into a folder that is among them. `-` is
/// standard input.
pub fn check_apart<'a>(
    flag: &str,
    path: &Path,
    others: impl IntoIterator<Item = &'a PathBuf>,
) -> Result<()> {
    let (target, file) = (resolved(path), handle(path));
    let is_used = |other: &PathBuf| {
        is_in_table(&target, &resolved(other))
            || file.as_ref().is_some_and(|file| holds(other, file))
    };
    match others.into_iter().any(is_used) {
        true => Err(Error::invalid_argument(
            flag,
            path.display(),
            "a file that the run does not also use, and outside any folder that it reads",
        )),
        false => Ok(()),
    }
}

/// [`check_apart`] and [`check_writable`] for a state, and the files that stand beside it for a while.
pub fn check_state<'a>(
    flag: &str,
    path: &Path,
    others: impl Iterator<Item = &'a PathBuf> + Clone,
) -> Result<()> {
    check_apart(flag, path, others.clone())?;
    for extension in ["partial", "in-use"] {
        check_apart(flag, &resolved(path).with_added_extension(extension), others.clone())?;
    }
    check_writable(path)
}

/// Refuses a standard output that has been redirected to one of `used`.
pub fn check_standard_output<'a>(used: impl IntoIterator<Item = &'a PathBuf>) -> Result<()> {
    let Some(output) = Handle::stdout().ok().filter(is_regular) else { return Ok(()) };
    used.into_iter().find(|path| holds(path, &output)).map_or(Ok(()), |path| {
        let requirement = "a file that the run does not also use";
        Err(Error::invalid_argument("standard output", path.display(), requirement))
    })
}

/// Tries the path, and leaves it as it was.
pub fn check_writable(path: &Path) -> Result<()> {
    if path.is_dir() || !folder_of(path).is_dir() {
        return Err(Error::invalid_argument(
            "the path to write",
            path.display(),
            "a file in a folder that exists",
        ));
    }
    let tried = match path.metadata() {
        Ok(found) if found.is_file() && found.permissions().readonly() => {
            Err(std::io::Error::other("it is read-only"))
        }
        Ok(found) if found.is_file() => File::options().append(true).open(path).map(drop),
        // To open and close a named pipe would end its reader.
        Ok(_) => Ok(()),
        // Another process may be about to create this very file.
        Err(_) => tempfile::tempfile_in(folder_of(path)).map(drop),
    };
    tried
        .map_err(|error| Error::external(format!("{}: cannot be written: {error}", path.display())))
}

/// Whether `path` is the `table`, or would be read as a part of it.
fn is_in_table(path: &Path, table: &Path) -> bool {
    let is_skipped = |name: &std::ffi::OsStr| name.to_string_lossy().starts_with(['.', '_']);
    path.strip_prefix(table).is_ok_and(|inner| !inner.iter().any(is_skipped))
}

/// Whether the input at `path` is `file`, or a folder with it. Links to folders are not followed.
fn holds(path: &Path, file: &Handle) -> bool {
    if path == Path::new("-") {
        return Handle::stdin().is_ok_and(|input| input == *file);
    }
    let mut entries = path.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    handle(path).as_ref() == Some(file)
        || entries.any(|inner| {
            is_in_table(&inner, path)
                && !(inner.is_symlink() && inner.is_dir())
                && holds(&inner, file)
        })
}

/// Only of a regular file, since opening a named pipe would wait.
fn handle(path: &Path) -> Option<Handle> {
    path.is_file().then(|| Handle::from_path(path).ok())?
}

fn is_regular(handle: &Handle) -> bool {
    handle.as_file().metadata().is_ok_and(|file| file.is_file())
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn resolved(path: &Path) -> PathBuf {
    let in_folder = || Some(folder_of(path).canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize().ok().or_else(in_folder).unwrap_or_else(|| path.to_owned())
}
