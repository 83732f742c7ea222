//! Text and Parquet, from a path or a reader.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use crate::io::{Table, TableRequest, TableSource};
use crate::regression::Input;
use crate::regression::state::{Origin, TakenTable};
use crate::{Error, Result};

struct TableFile {
    name: String,
    path: PathBuf,
}

impl TableSource for TableFile {
    fn name(&self) -> &str {
        &self.name
    }

    fn can_be_read_again(&self) -> bool {
        !self.path.metadata().is_ok_and(|file| !file.is_file() && !file.is_dir())
    }

    fn location(&self) -> Option<String> {
        let path = self.path.canonicalize().ok().filter(|_| self.can_be_read_again())?;
        path.into_os_string().into_string().ok()
    }

    fn check(&self) -> Result<()> {
        if self.can_be_read_again() {
            File::open(&self.path).map_err(Error::on_file(&self.path))?;
        }
        Ok(())
    }

    fn open(&self, request: &TableRequest<'_>) -> Result<Table<'static>> {
        Table::open(&self.path, request.options, request.hints)
    }
}

struct Pipe {
    name: String,
    /// `None` once it has been opened.
    reader: Mutex<Option<Box<dyn Read + Send>>>,
}

impl TableSource for Pipe {
    fn name(&self) -> &str {
        &self.name
    }

    fn can_be_read_again(&self) -> bool {
        false
    }

    fn open(&self, request: &TableRequest<'_>) -> Result<Table<'static>> {
        let reader = self.reader.lock().unwrap_or_else(PoisonError::into_inner).take();
        let used = || Error::invalid_argument(&self.name, "given again", "given only once");
        Table::read(reader.ok_or_else(used)?, &self.name, request.options, request.hints)
    }
}

impl Input {
    /// Text or Parquet that can be read only once, such as standard input. Messages call it `name`.
    pub fn reader(reader: impl Read + Send + 'static, name: impl Into<String>) -> Self {
        let pipe = Pipe { name: name.into(), reader: Mutex::new(Some(Box::new(reader))) };
        Self { source: Arc::new(pipe), origin: Origin::File }
    }

    /// The file where a table was last seen, if it was one.
    pub(in crate::regression) fn reopened(taken: &TakenTable) -> Option<Self> {
        let path = taken.location.as_ref().filter(|_| taken.origin == Origin::File);
        path.map(Self::from).filter(Self::can_be_read_again)
    }
}

/// The format is told from the file's contents.
impl<P: AsRef<Path>> From<P> for Input {
    fn from(path: P) -> Self {
        let path = path.as_ref().to_owned();
        let file = TableFile { name: path.display().to_string(), path };
        Self { source: Arc::new(file), origin: Origin::File }
    }
}
