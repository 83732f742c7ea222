//! Writes draws as Stan CSV.

use std::io::{self, Write};
use std::path::Path;

use super::config::{self, FOOTER, SAMPLER_COLUMNS};
use super::{comments, header};
use crate::{Draws, Result};

/// Writes the draws as one file of Stan CSV, with every digit needed to read them back exactly,
/// and their warnings as comments.
///
/// The first columns, `lp__` and `accept_stat__`, are there for Stan's readers and hold zeros.
/// Arrays go in column-major order, and a name that a reader or a spreadsheet would take for
/// something else is changed. [`StanCsv`](super::StanCsv) restores the names, their order, the
/// chains and the warnings.
///
/// ```
/// use spprb::io::{StanCsv, write_stan_csv};
/// use spprb::{Draws, ndarray::array};
///
/// let draws = Draws::new(["a:b"], array![[0.1], [-2.5e-9]])?;
/// let mut bytes = Vec::new();
/// write_stan_csv(&draws, &mut bytes)?;
/// assert!(String::from_utf8_lossy(&bytes).contains("lp__,accept_stat__,a_b\n0,0,0.1\n"));
/// assert_eq!(StanCsv::new().read(&bytes[..], "draws")?, draws);
/// # Ok::<(), spprb::Error>(())
/// ```
///
/// # Errors
/// If the writer fails.
pub fn write_stan_csv(draws: &Draws, mut writer: impl Write) -> Result<()> {
    Ok(write(draws, &mut writer)?)
}

/// [`write_stan_csv`] to a file.
///
/// Beside `NAME.csv` it also writes `NAME_config.json`, as CmdStan does, since CmdStanPy 2 needs
/// it. A file of that name that is neither Stan's nor ours is left alone.
///
/// # Errors
/// [`Error::File`](crate::Error::File) if it cannot be written. An earlier file is then whole.
pub fn save_stan_csv(draws: &Draws, path: impl AsRef<Path>) -> Result<()> {
    let path = path.as_ref();
    crate::disk::save_output(path, |file| Ok(write(draws, file)?))?;
    config::save_beside(path, draws.len())
}

fn write(draws: &Draws, writer: &mut dyn Write) -> io::Result<()> {
    let mut out = io::BufWriter::new(writer);
    let columns = header::columns(draws.names());
    config::write_settings(draws.len(), &mut out)?;
    comments::write(draws, SAMPLER_COLUMNS.len(), &columns, &mut out)?;
    write!(out, "{}", SAMPLER_COLUMNS.join(","))?;
    columns.iter().try_for_each(|column| write!(out, ",{}", column.cell))?;
    writeln!(out)?;
    let zeros = SAMPLER_COLUMNS.map(|_| "0").join(",");
    for row in draws.values().rows() {
        out.write_all(zeros.as_bytes())?;
        columns.iter().try_for_each(|column| write!(out, ",{:?}", row[column.parameter]))?;
        writeln!(out)?;
    }
    out.write_all(FOOTER.as_bytes())?;
    out.flush()
}
