//! Named draws from a distribution.

mod chains;
pub(crate) mod names;
mod rounding;

use std::collections::{BTreeSet, HashSet};

use ndarray::{ArcArray2, Array2, ArrayView1, ArrayView2, Axis};

use crate::error::name_list;
use crate::parameters::check_names;
use crate::{Error, Result, Warning};
use names::NameIndex;

/// Draws of named parameters, one row per draw, with the warnings of the run that made them.
///
/// ```
/// use spprb::{Draws, ndarray::array};
///
/// let draws = Draws::new(["a", "b"], array![[1.0, 10.0], [3.0, 30.0]])?;
/// assert_eq!(draws.column("b")?.mean(), Some(20.0));
/// # Ok::<(), spprb::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Draws {
    names: Vec<String>,
    values: ArcArray2<f64>,
    chain_lengths: Vec<usize>,
    warnings: Vec<Warning>,
    /// Keys and texts that travel with the draws, through files too.
    notes: BTreeSet<(String, String)>,
}

impl Draws {
    /// One chain of draws, with a column of `values` for each name.
    ///
    /// # Errors
    /// If a name is empty or repeated, or the names and columns differ in number.
    pub fn new(
        names: impl IntoIterator<Item = impl Into<String>>,
        values: Array2<f64>,
    ) -> Result<Self> {
        let names: Vec<String> = names.into_iter().map(Into::into).collect();
        check_columns(&names, values.ncols())?;
        let values = if values.is_standard_layout() {
            values
        } else {
            values.as_standard_layout().into_owned()
        };
        Ok(Self {
            names,
            chain_lengths: vec![values.nrows()],
            values: values.into_shared(),
            warnings: Vec::new(),
            notes: BTreeSet::new(),
        })
    }

    /// Replaces the warnings. Pass them on to any draws that you derive from others.
    #[must_use]
    pub fn with_warnings(mut self, warnings: impl Into<Vec<Warning>>) -> Self {
        self.warnings = warnings.into();
        self
    }

    /// Adds a text under `key`, which has only lower-case letters and underscores.
    pub(crate) fn with_note(mut self, key: &str, text: impl Into<String>) -> Self {
        self.notes.insert((key.to_owned(), text.into()));
        self
    }

    /// The distinct texts under `key`. Draws from several files may have several.
    pub(crate) fn notes<'a>(&'a self, key: &'a str) -> impl Iterator<Item = &'a str> {
        self.all_notes().filter(move |note| note.0 == key).map(|note| note.1)
    }

    pub(crate) fn all_notes(&self) -> impl Iterator<Item = (&str, &str)> {
        self.notes.iter().map(|(key, text)| (key.as_str(), text.as_str()))
    }

    /// The same with `map` applied to each draw.
    pub(crate) fn mapped(&self, map: impl FnMut(&mut [f64])) -> Self {
        let mut values = self.values.to_owned();
        crate::math::linalg::rows_mut(&mut values).for_each(map);
        Self { values: values.into_shared(), ..self.clone() }
    }

    /// The same draws under other names.
    pub(crate) fn renamed(self, names: Vec<String>) -> Result<Self> {
        check_columns(&names, self.values.ncols())?;
        Ok(Self { names, ..self })
    }

    /// The parameters' names, in column order.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The draws, one per row, in standard layout.
    pub fn values(&self) -> ArrayView2<'_, f64> {
        self.values.view()
    }

    /// The same, to keep without a copy.
    pub(crate) fn shared_values(&self) -> ArcArray2<f64> {
        self.values.clone()
    }

    /// The number of draws in all chains together.
    pub fn len(&self) -> usize {
        self.values.nrows()
    }

    /// Whether there are no draws.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The reasons to doubt these draws. Empty when none is known.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// The draws of one parameter. `beta[1,2]` and Stan's `beta.1.2` find each other.
    ///
    /// # Errors
    /// If no parameter has that name.
    pub fn column(&self, name: &str) -> Result<ArrayView1<'_, f64>> {
        let exact = self.names.iter().position(|known| known == name);
        let position =
            exact.map_or_else(|| self.position(&NameIndex::new(&self.names), name), Ok)?;
        Ok(self.values.column(position))
    }

    /// The draws of the named parameters, in the order and spelling given. Names are found as by
    /// [`column`](Self::column).
    ///
    /// # Errors
    /// If a name is unknown or repeated.
    pub fn select(&self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self> {
        self.select_names(names.into_iter().map(|name| name.as_ref().to_owned()).collect())
    }

    fn select_names(&self, names: Vec<String>) -> Result<Self> {
        let (index, mut seen) = (NameIndex::new(&self.names), HashSet::new());
        let find = |name: &String| match self.position(&index, name)? {
            column if seen.insert(column) => Ok(column),
            _ => Err(Error::invalid_argument("the parameter", format!("{name:?}"), "unique")),
        };
        let columns: Vec<usize> = names.iter().map(find).collect::<Result<_>>()?;
        let values = self.values.select(Axis(1), &columns).as_standard_layout().into_owned();
        Self { values: values.into_shared(), ..self.clone() }.renamed(names)
    }

    fn position(&self, index: &NameIndex<'_>, name: &str) -> Result<usize> {
        match index.find(name) {
            [position] => Ok(*position),
            _ => {
                let requirement = format!("one of the draws' columns ({})", name_list(&self.names));
                Err(Error::invalid_argument("the parameter", format!("{name:?}"), requirement))
            }
        }
    }
}

fn check_columns(names: &[String], columns: usize) -> Result<()> {
    check_names(names)?;
    if names.len() == columns {
        return Ok(());
    }
    let requirement = format!("{}, one for each name", names.len());
    Err(Error::invalid_argument("the number of columns", columns, requirement))
}
