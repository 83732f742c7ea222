//! Owners and permissions. Only Unix's are looked after; elsewhere a file gets its folder's.

use std::fs::{File, Metadata, OpenOptions};
use std::io::{self, ErrorKind};
#[cfg(unix)]
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::Path;

/// Who may read some data, beside their owner.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[cfg_attr(not(unix), allow(dead_code))]
pub(crate) enum Readers {
    #[default]
    Anyone,
    Group(u32),
    Nobody,
}

impl Readers {
    /// Those who may read both.
    pub(crate) fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Anyone, narrower) | (narrower, Self::Anyone) => narrower,
            _ if self == other => self,
            _ => Self::Nobody,
        }
    }
}

#[cfg(unix)]
impl Readers {
    pub(crate) fn of(file: &Metadata) -> Self {
        match file.mode() {
            mode if mode & 0o004 != 0 => Self::Anyone,
            mode if mode & 0o040 != 0 => Self::Group(file.gid()),
            _ => Self::Nobody,
        }
    }

    /// The most permissions for a file that belongs to `group`.
    fn mask(self, group: Option<u32>) -> u32 {
        match self {
            Self::Anyone => 0o666,
            Self::Group(ours) if group.is_none_or(|group| group == ours) => 0o660,
            _ => 0o600,
        }
    }

    /// Options under which a file is created for these readers at most.
    pub(super) fn creating(self) -> OpenOptions {
        File::options().write(true).mode(self.mask(None)).clone()
    }

    /// Takes from a new file what permissions are too wide.
    pub(super) fn restrict(self, file: &File) -> io::Result<()> {
        let found = file.metadata()?;
        let mode = found.mode() & self.mask(Some(found.gid()));
        // Some file systems have fixed permissions, and refuse any change.
        if mode != found.mode() & 0o666 {
            let _ = file.set_permissions(PermissionsExt::from_mode(mode));
        }
        Ok(())
    }
}

#[cfg(not(unix))]
impl Readers {
    pub(crate) fn of(_: &Metadata) -> Self {
        Self::Anyone
    }

    pub(super) fn creating(self) -> OpenOptions {
        File::options().write(true).clone()
    }

    pub(super) fn restrict(self, _: &File) -> io::Result<()> {
        Ok(())
    }
}

/// Gives `file` the permissions and the group of the one that it replaces, and the owner if this
/// process may.
#[cfg(unix)]
pub(super) fn inherit(file: &File, earlier: &Metadata) -> io::Result<()> {
    let group = Some(earlier.gid());
    let _ = fchown(file, Some(earlier.uid()), group).or_else(|_| fchown(file, None, group));
    let mut mode = earlier.mode();
    if file.metadata()?.gid() != earlier.gid() {
        // Another group gets no more than everybody has.
        mode &= !0o070 | (mode & 0o007) << 3;
    }
    file.set_permissions(PermissionsExt::from_mode(mode))
}

#[cfg(not(unix))]
pub(super) fn inherit(file: &File, earlier: &Metadata) -> io::Result<()> {
    file.set_permissions(earlier.permissions())
}

/// Lets any user open an empty file that only serves as a lock.
pub(super) fn share(file: &File) {
    #[cfg(unix)]
    let _ = file.set_permissions(PermissionsExt::from_mode(0o666));
    #[cfg(not(unix))]
    let _ = file;
}

/// Renaming over a file ignores its permissions, so they are looked at here. The superuser may write
/// anything, but is still held to a file that is marked read-only.
pub(crate) fn check_not_read_only(path: &Path) -> io::Result<()> {
    match path.metadata() {
        Ok(file) if file.is_file() && file.permissions().readonly() => {
            Err(io::Error::new(ErrorKind::PermissionDenied, "it is read-only"))
        }
        Ok(file) if file.is_file() => File::options().append(true).open(path).map(drop),
        _ => Ok(()),
    }
}
