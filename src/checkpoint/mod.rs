//! Saving and loading a sampler.
//!
//! Each format version has frozen types. An older one is converted to the newest as it is read, and
//! only the newest is converted to and from the live state.

mod bytes;
mod container;
mod groups;
mod kept_rows;
mod resuming;
mod shapes;
mod state;
mod stored_warning;
mod summary;
mod version_1;
mod version_2;
mod version_3;

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use self::container::Checked;
use self::version_2::StoredPosterior;
use self::version_3::Contents;
use crate::disk::runs::SortedRun;
use crate::disk::{Readers, save_in_turn};
use crate::{CheckpointError, Error, Result};

/// A sampler's whole state, from [`RecursiveSampler::checkpoint`](crate::RecursiveSampler::checkpoint)
/// or from a file. Every later release opens the files that this one writes.
///
/// ```
/// use spprb::models::{PoissonRegression, RegressionBatch};
/// use spprb::{Checkpoint, RecursiveSampler, ndarray::array, prior::Normal};
///
/// let model = PoissonRegression::new(["x"]);
/// let batch = RegressionBatch::new(array![[0.0], [1.0]], array![30.0, 50.0])?;
/// let sampler = RecursiveSampler::builder(model.clone()).start(&Normal::new(0.0, 5.0)?, &batch)?;
///
/// let mut bytes = Vec::new();
/// sampler.checkpoint().with_note("up to Monday").write(&mut bytes)?;
///
/// let checkpoint = Checkpoint::read(&bytes[..])?;
/// assert_eq!((checkpoint.batches(), checkpoint.note()), (1, "up to Monday"));
/// let resumed = RecursiveSampler::builder(model).resume(checkpoint)?;
/// assert_eq!(resumed.draws()?, sampler.draws()?);
/// # Ok::<(), spprb::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Checkpoint(Box<Contents>, Vec<SortedRun>);

impl Checkpoint {
    /// Attaches text of your own, such as where the input stood. It is saved together with the
    /// state, so that the two can never disagree.
    #[must_use]
    pub fn with_note(mut self, note: impl Into<String>) -> Self {
        self.0.sampler.note = note.into();
        self
    }

    /// The attached text; empty if there is none.
    pub fn note(&self) -> &str {
        &self.0.sampler.note
    }

    /// The number of batches that the sampler had taken.
    pub fn batches(&self) -> u64 {
        self.0.sampler.state.batches
    }

    /// Whether a sampler that [keeps rows](crate::SamplerBuilder::keep_rows) wrote it. Such a
    /// checkpoint holds some of the data, and only such a sampler resumes it.
    pub fn keeps_rows(&self) -> bool {
        matches!(self.0.sampler.state.posterior, StoredPosterior::KeptRows(_))
    }

    /// Writes the checkpoint beside `path`, syncs it, and renames it over `path`. A failure or a
    /// kill at any moment leaves an earlier file whole. A second writer waits for the first.
    ///
    /// # Errors
    /// [`Error::File`] if the system refuses.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let write = |file: &mut dyn Write| self.write_to(file).map(drop);
        save_in_turn(path, &write, Readers::Anyone, &|| Ok(())).map_err(Error::on_file(path))
    }

    /// Writes the checkpoint to any writer.
    ///
    /// # Errors
    /// If the writer fails.
    pub fn write(&self, mut writer: impl Write) -> Result<()> {
        Ok(self.write_to(&mut writer).map(drop)?)
    }

    /// Reads the checkpoint at `path`.
    ///
    /// # Errors
    /// [`Error::File`] if it cannot be opened, and otherwise as [`read`](Self::read).
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let on_file = Error::on_file(path.as_ref());
        Self::decode(container::unwrap(File::open(&path).map_err(&on_file)?).map_err(&on_file)?)
    }

    /// Reads one checkpoint from any reader. Memory grows only with the bytes really there.
    ///
    /// # Errors
    /// [`Error::Checkpoint`] if it is cut, corrupt, from a later release, or no checkpoint at all.
    pub fn read(reader: impl Read) -> Result<Self> {
        Self::decode(container::unwrap(reader)?)
    }

    /// Returns the length of what it wrote, and the last bytes, which are the checksum.
    pub(crate) fn write_to(&self, writer: &mut dyn Write) -> io::Result<(u64, [u8; 4])> {
        container::wrap(&self.0, &self.1, writer)
    }

    #[cfg(feature = "io")]
    pub(crate) fn bytes(&self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.write(&mut bytes).map(|()| bytes)
    }

    fn decode(file: Result<Checked, CheckpointError>) -> Result<Self> {
        let file = file?;
        let contents = match file.version {
            1 => version_2::Contents::from(file.decode::<version_1::Contents>()?).into(),
            2 => file.decode::<version_2::Contents>()?.into(),
            _ => file.decode()?,
        };
        Ok(Self(Box::new(contents), file.runs))
    }

    pub(crate) fn draws(&self) -> usize {
        self.0.sampler.state.draws
    }

    pub(crate) fn seed(&self) -> u64 {
        self.0.sampler.state.seed
    }

    /// The name of the proposal that wrote it.
    pub(crate) fn proposal(&self) -> &str {
        &self.0.sampler.proposal
    }
}
