//! Text and Parquet, from a path or a reader.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use crate::disk::Readers;
use crate::io::table::files_in;
use crate::io::{Table, TableRequest, TableSource};
use crate::regression::Input;
use crate::regression::options::Context;
use crate::regression::state::{Origin, TakenTable};
use crate::{Error, Result};

struct TableFile {
    name: String,
    path: PathBuf,
    /// The folder that it was given as a part of.
    folder: Option<PathBuf>,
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
        let table = Table::open(&self.path, request.options, request.hints)?;
        Ok(table.in_folders(&self.path, self.folder.as_deref()))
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
        Self { source: Arc::new(pipe), origin: Origin::File, path: None }
    }

    fn file(path: PathBuf, folder: Option<PathBuf>) -> Self {
        let file = TableFile { name: path.display().to_string(), path: path.clone(), folder };
        Self { source: Arc::new(file), origin: Origin::File, path: Some(path) }
    }

    /// A folder's files in order, or else just this table.
    pub(in crate::regression) fn files(self) -> Result<Vec<Self>> {
        let Some(folder) = self.path.clone().filter(|path| path.is_dir()) else {
            return Ok(vec![self]);
        };
        Ok(files_in(&folder)?
            .into_iter()
            .map(|path| Self::file(path, Some(folder.clone())))
            .collect())
    }

    /// The tables, with each folder's files in its place. The context learns who may read them.
    pub(in crate::regression) fn all(
        tables: impl IntoIterator<Item = impl Into<Self>>,
        context: &Context,
    ) -> Result<Vec<Self>> {
        let mut all = Vec::new();
        for input in tables.into_iter().map(Into::<Self>::into) {
            all.extend(input.files()?);
        }
        for input in all.iter().filter(|input| input.origin == Origin::File) {
            match &input.path {
                Some(path) => context.heed_permissions(path),
                // Nothing tells who may read what comes through a pipe.
                None => context.limit_readers(Readers::Nobody),
            }
        }
        Ok(all)
    }

    /// The file where a table was last seen, if it was one.
    pub(in crate::regression) fn reopened(taken: &TakenTable) -> Option<Self> {
        let path = taken.location.as_ref().filter(|_| taken.origin == Origin::File);
        path.map(Self::from).filter(Self::can_be_read_again)
    }
}

/// The format is told from a file's contents. A folder stands for its files, in order.
impl<P: AsRef<Path>> From<P> for Input {
    fn from(path: P) -> Self {
        Self::file(path.as_ref().to_owned(), None)
    }
}
