//! Reads CmdStan's output.

use std::collections::HashSet;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use ndarray::Array2;

use super::comments::Comments;
use crate::draws::names::NameIndex;
use crate::error::name_list;
use crate::error::read::excerpt;
use crate::io::text::{ByteStream, Text, decode, read_line};
use crate::io::{Problem, ReadError};
use crate::{Draws, Error, Result, Warning};

/// The most numbers in all chains together: 1.6 GB.
const MAX_VALUES: usize = 200_000_000;
const MAX_COLUMNS: usize = 1_000_000;

/// Reads draws from CmdStan's output, or from any CSV file with a header and one draw per row.
///
/// Warm-up rows are left out, and so are the sampler's own columns, which end in `__`. Draws
/// from `variational`, `pathfinder`, `laplace`, `fixed_param` or `generate_quantities` carry
/// [`Warning::ApproximateDraws`], and those that this crate wrote carry the warnings they had.
///
/// ```
/// use spprb::io::StanCsv;
///
/// let file = "# save_warmup = 1\nlp__,b.1,b.2\n-9,7,7\n# Adaptation terminated\n-1,0.5,1.5\n";
/// let draws = StanCsv::new().parameters(["b[2]"]).read(file.as_bytes(), "output.csv")?;
/// assert_eq!(draws.column("b[2]")?.to_vec(), [1.5]);
/// # Ok::<(), spprb::Error>(())
/// ```
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[must_use]
pub struct StanCsv {
    parameters: Option<Vec<String>>,
}

impl StanCsv {
    /// Reads every parameter.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads only these columns, in this order. `beta[1,2]` finds `beta.1.2`.
    pub fn parameters(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.parameters = Some(names.into_iter().map(Into::into).collect());
        self
    }

    /// Reads one chain from each file. The chains may differ in length.
    ///
    /// # Errors
    /// If there is no file, [`Error::File`] if one cannot be opened, and otherwise as
    /// [`read`](Self::read).
    pub fn open(&self, paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Draws> {
        let mut chains = Chains { names: self.parameters.clone(), ..Chains::default() };
        for path in paths {
            let file = File::open(&path).map_err(Error::on_file(path.as_ref()))?;
            chains.add(Box::new(file), &path.as_ref().display().to_string())?;
        }
        chains.into_draws()
    }

    /// Reads one chain from any source. Messages call it `name`.
    ///
    /// # Errors
    /// [`Error::Read`] if a parameter is missing, a value is no number, a row is cut, or the file
    /// comes from a method that gives no draws, such as `optimize`.
    pub fn read(&self, reader: impl Read + Send, name: &str) -> Result<Draws> {
        let mut chains = Chains { names: self.parameters.clone(), ..Chains::default() };
        chains.add(Box::new(reader), name)?;
        chains.into_draws()
    }
}

#[derive(Default)]
struct Chains {
    /// Those asked for, or else those of the first file.
    names: Option<Vec<String>>,
    values: Vec<f64>,
    lengths: Vec<usize>,
    warnings: Vec<Warning>,
    notes: Vec<(String, String)>,
}

/// What one file's header says.
struct StanHeader {
    width: usize,
    /// The field of each parameter.
    fields: Vec<usize>,
    /// The method, if it gives no exact draws.
    approximation: Option<String>,
}

impl StanHeader {
    /// ADVI writes its mean before its draws. Someone who stripped the comments may have removed
    /// it too; it shows by zeros for the three log-densities.
    fn is_mean(&self, first_row: &str, comments: &Comments) -> bool {
        self.approximation.as_deref() == Some("variational")
            && (comments.has_method()
                || first_row.split(',').take(3).all(|cell| cell.trim().parse() == Ok(0.0)))
    }
}

impl Chains {
    fn add(&mut self, input: ByteStream<'_>, file: &str) -> Result<(), ReadError> {
        let mut text = Text::new(input).map_err(|problem| problem.within(file))?;
        let (mut comments, mut header) = (Comments::default(), None::<StanHeader>);
        let (first_value, mut rows, mut is_adapted) = (self.values.len(), 0, false);
        let (mut bytes, mut last_row_line, mut is_from_stan) = (Vec::new(), 0, false);
        let mut starts_with_mean = false;
        for line in 1.. {
            let here = |problem: Problem| problem.within(file).on_line(line);
            bytes.clear();
            if !read_line(&mut text, &mut bytes).map_err(here)? {
                // Stan ends every row, so one without an end may have lost digits.
                if text.get_ref().was_unterminated
                    && last_row_line + 1 == line
                    && is_from_stan
                    && rows > 0
                {
                    return Err(Problem::CutRow.within(file).on_line(last_row_line));
                }
                break;
            }
            let content = decode(&bytes);
            is_from_stan |= content.starts_with('#') || content.starts_with("lp__");
            match (content.strip_prefix('#'), &header) {
                (Some(comment), None) => comments.add(comment),
                (Some(comment), Some(_)) if comment.trim().starts_with("Adaptation terminated") => {
                    if is_adapted {
                        return Err(here(Problem::Unreadable {
                            reason: "a second chain starts; give each chain a file of its own"
                                .to_owned(),
                        }));
                    }
                    self.values.truncate(first_value);
                    (rows, is_adapted) = (0, true);
                }
                (None, None) if !content.is_empty() => {
                    let found = self.read_header(&content, &comments, file);
                    header = Some(found.map_err(|error| error.on_line(line))?);
                }
                (None, Some(header)) if !content.is_empty() => {
                    let is_last =
                        || read_line(&mut text, &mut Vec::new()).is_ok_and(|has_more| !has_more);
                    self.add_row(&content, header, file, is_last)
                        .map_err(|error| error.on_line(line))?;
                    starts_with_mean |= rows == 0 && header.is_mean(&content, &comments);
                    (rows, last_row_line) = (rows + 1, line);
                }
                _ => {}
            }
        }
        let header = header.ok_or_else(|| Problem::NoHeader.within(file))?;
        let warm_up = if is_adapted { 0 } else { comments.warm_up_rows().min(rows) };
        let skipped = warm_up.max(usize::from(starts_with_mean)).min(rows);
        self.values.drain(first_value..first_value + skipped * header.fields.len());
        self.lengths.extend(comments.chain_lengths(rows - skipped));
        let approximate = header.approximation.map(|method| Warning::ApproximateDraws { method });
        self.add_warnings(comments.warnings().iter().cloned().chain(approximate));
        self.notes.append(&mut comments.notes);
        Ok(())
    }

    /// Adds those that no earlier file gave.
    fn add_warnings(&mut self, warnings: impl Iterator<Item = Warning>) {
        let known: HashSet<String> = self.warnings.iter().map(Warning::to_string).collect();
        self.warnings.extend(warnings.filter(|warning| !known.contains(&warning.to_string())));
    }

    fn read_header(
        &mut self,
        line: &str,
        comments: &Comments,
        file: &str,
    ) -> Result<StanHeader, ReadError> {
        let unreadable = |reason: String| Problem::Unreadable { reason }.within(file);
        let record = split_names(line);
        if record.len() > MAX_COLUMNS {
            return Err(Problem::TooLarge { what: "columns", limit: MAX_COLUMNS }.within(file));
        }
        let cells: Vec<&str> = record.iter().map(|cell| cell.trim()).collect();
        let method = comments.other_method(&cells);
        if let Some(method @ ("optimize" | "diagnose" | "log_prob")) = method {
            return Err(Problem::NotDraws { method: method.to_owned() }.within(file));
        }
        if let Some(width) = comments.width().filter(|&width| width != cells.len()) {
            return Err(unreadable(format!(
                "the comments name the columns by position, but the header has {} and was written \
                 with {width}; restore them, or remove the comments that start with spprb_",
                cells.len()
            )));
        }
        let (fields, available) = parameter_columns(&cells, comments);
        let index = NameIndex::new(&available);
        let find = |name: &String| {
            let problem = match index.find(name) {
                [position] => return Ok(fields[*position]),
                [] => Problem::UnknownColumn { available: excerpt(&name_list(&available)) },
                _ => Problem::DuplicateColumn,
            };
            Err(problem.within(file).in_column(name))
        };
        let names = self.names.get_or_insert_with(|| available.clone());
        Ok(StanHeader {
            width: cells.len(),
            fields: names.iter().map(find).collect::<Result<_, _>>()?,
            approximation: method.map(str::to_owned),
        })
    }

    fn add_row(
        &mut self,
        row: &str,
        header: &StanHeader,
        file: &str,
        is_last: impl FnOnce() -> bool,
    ) -> Result<(), ReadError> {
        let (width, columns) = (header.width, &header.fields);
        let cells: Vec<&str> = row.splitn(MAX_COLUMNS + 1, ',').collect();
        if cells.len() != width || row.ends_with(',') {
            let found = cells.len() - usize::from(cells.len() == width);
            let problem = if found < width && is_last() {
                Problem::CutRow
            } else {
                Problem::FieldCount { found, expected: width }
            };
            return Err(problem.within(file));
        }
        if self.values.len() + columns.len() > MAX_VALUES {
            return Err(Problem::TooLarge {
                what: "values; choose parameters by name",
                limit: MAX_VALUES,
            }
            .within(file));
        }
        for (&column, name) in columns.iter().zip(self.names.iter().flatten()) {
            let cell = cells[column].trim_matches([' ', '"']);
            let refuse = |_| {
                Problem::Unreadable { reason: format!("{:?} is not a number", excerpt(cell)) }
                    .within(file)
                    .in_column(name)
            };
            self.values.push(cell.parse().map_err(refuse)?);
        }
        Ok(())
    }

    fn into_draws(self) -> Result<Draws> {
        let Some(names) = self.names.filter(|_| !self.lengths.is_empty()) else {
            return Err(Error::invalid_argument("the number of Stan CSV files", 0, "at least 1"));
        };
        let values = Array2::from_shape_vec((self.lengths.iter().sum(), names.len()), self.values)
            .expect("whole rows were read");
        let draws = Draws::new(names, values)?
            .with_chain_lengths(&self.lengths)
            .with_warnings(self.warnings);
        Ok(self.notes.into_iter().fold(draws, |draws, (key, text)| draws.with_note(&key, text)))
    }
}

/// The fields that hold parameters and their names, both as they were before we wrote them.
fn parameter_columns(cells: &[&str], comments: &Comments) -> (Vec<usize>, Vec<String>) {
    let parameter = |(field, cell): (usize, &&str)| {
        let plain_name = || (!cell.is_empty() && !cell.ends_with("__")).then(|| (*cell).to_owned());
        Some((field, comments.original_name(field).or_else(plain_name)?))
    };
    let columns: Vec<(usize, String)> = cells.iter().enumerate().filter_map(parameter).collect();
    let order = comments.order(columns.len()).unwrap_or_else(|| (0..columns.len()).collect());
    let mut placed: Vec<_> = order.into_iter().zip(columns).collect();
    placed.sort_by_key(|(place, _)| *place);
    placed.into_iter().map(|(_, column)| column).unzip()
}

/// The cells of a header. One that starts with a quote may hold commas, and quotes that are doubled.
fn split_names(line: &str) -> Vec<String> {
    let (mut cells, mut cell, mut is_quoted) = (Vec::new(), String::new(), false);
    let mut characters = line.trim_start_matches('\u{feff}').chars().peekable();
    while let Some(character) = characters.next() {
        match character {
            '"' if is_quoted && characters.next_if_eq(&'"').is_some() => cell.push('"'),
            '"' if is_quoted || cell.is_empty() => is_quoted = !is_quoted,
            ',' if !is_quoted => cells.push(std::mem::take(&mut cell)),
            other => cell.push(other),
        }
    }
    cells.push(cell);
    cells
}
