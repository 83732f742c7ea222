//! Writes draws as Stan CSV.

use std::io::{self, Write};
use std::path::Path;

use super::names::{header_cells, to_hex};
use crate::math::linalg::rows;
use crate::{Draws, Error, Result};

/// Writes the draws as one chain of Stan CSV, with every digit needed to read them back exactly,
/// and their warnings as comments.
///
/// A name that a spreadsheet would run gets a leading `'`, and a dot that is no array index becomes
/// `_`. [`StanCsv`](super::StanCsv) restores the original names.
///
/// ```
/// use spprb::{Draws, io::write_stan_csv, ndarray::array};
///
/// let mut bytes = Vec::new();
/// write_stan_csv(&Draws::new(["mu"], array![[0.1], [-2.5e-9]])?, &mut bytes)?;
/// assert!(bytes.ends_with(b"mu\n0.1\n-2.5e-9\n"));
/// # Ok::<(), spprb::Error>(())
/// ```
///
/// # Errors
/// If the writer fails.
pub fn write_stan_csv(draws: &Draws, writer: impl Write) -> Result<()> {
    Ok(write(draws, writer)?)
}

/// [`write_stan_csv`] to a file.
///
/// # Errors
/// [`Error::File`] if it cannot be written.
pub fn save_stan_csv(draws: &Draws, path: impl AsRef<Path>) -> Result<()> {
    std::fs::File::create(&path)
        .and_then(|file| write(draws, file))
        .map_err(Error::on_file(path.as_ref()))
}

fn write(draws: &Draws, writer: impl Write) -> io::Result<()> {
    let mut out = io::BufWriter::new(writer);
    writeln!(out, "# model = spprb\n# method = sample\n#   num_samples = {}", draws.len())?;
    writeln!(out, "#   num_warmup = 0\n#   save_warmup = 0\n#   thin = 1")?;
    for warning in draws.warnings() {
        // A warning may quote a name, and a spreadsheet splits comments into cells too.
        let is_plain = |c: char| !c.is_control() && !matches!(c, ',' | '"' | '=' | '@' | '+');
        writeln!(out, "# warning: {}", warning.to_string().replace(|c| !is_plain(c), ""))?;
    }
    let cells = header_cells(draws.names());
    for (index, (name, _)) in
        draws.names().iter().zip(&cells).enumerate().filter(|(_, (name, cell))| name != cell)
    {
        writeln!(out, "# spprb_name_{} = x{}", index + 1, to_hex(name))?;
    }
    let mut table = csv::Writer::from_writer(out);
    table.write_record(&cells)?;
    let mut out = table.into_inner().map_err(csv::IntoInnerError::into_error)?;
    for row in rows(&draws.values()) {
        for (index, value) in row.iter().enumerate() {
            write!(out, "{value:?}{}", if index + 1 == row.len() { '\n' } else { ',' })?;
        }
    }
    out.flush()
}
