//! Named draws from a distribution.

use ndarray::{ArcArray2, Array2, ArrayView1, ArrayView2, Axis};

use crate::error::name_list;
use crate::parameters::check_names;
use crate::{Error, Result, Warning};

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
    chains: usize,
    warnings: Vec<Warning>,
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
        check_names(&names)?;
        if names.len() != values.ncols() {
            let requirement = format!("{}, one for each name", names.len());
            return Err(Error::invalid_argument(
                "the number of columns",
                values.ncols(),
                requirement,
            ));
        }
        let values = if values.is_standard_layout() {
            values
        } else {
            values.as_standard_layout().into_owned()
        };
        Ok(Self { names, values: values.into_shared(), chains: 1, warnings: Vec::new() })
    }

    /// Declares that the rows are `chains` equally long chains, one after another.
    ///
    /// # Errors
    /// If `chains` does not divide the number of draws.
    pub fn with_chains(mut self, chains: usize) -> Result<Self> {
        if !(1..=self.len().max(1)).contains(&chains) || !self.len().is_multiple_of(chains) {
            let requirement = format!("a divisor of the {} draws", self.len());
            return Err(Error::invalid_argument("the number of chains", chains, requirement));
        }
        self.chains = chains;
        Ok(self)
    }

    /// Replaces the warnings. Pass them on to any draws that you derive from others.
    #[must_use]
    pub fn with_warnings(mut self, warnings: impl Into<Vec<Warning>>) -> Self {
        self.warnings = warnings.into();
        self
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

    /// The number of chains.
    pub fn chains(&self) -> usize {
        self.chains
    }

    /// The reasons to doubt these draws. Empty when none is known.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// The draws of one parameter.
    ///
    /// # Errors
    /// If no parameter has that name.
    pub fn column(&self, name: &str) -> Result<ArrayView1<'_, f64>> {
        Ok(self.values.column(self.position(name)?))
    }

    /// The draws of the named parameters, in the order given.
    ///
    /// # Errors
    /// If a name is unknown or repeated.
    pub fn select(&self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self> {
        let columns: Vec<usize> =
            names.into_iter().map(|name| self.position(name.as_ref())).collect::<Result<_>>()?;
        let names = columns.iter().map(|&column| &self.names[column]);
        let selected = Self::new(names, self.values.select(Axis(1), &columns))?;
        Ok(selected.with_chains(self.chains)?.with_warnings(self.warnings.clone()))
    }

    fn position(&self, name: &str) -> Result<usize> {
        self.names.iter().position(|known| known == name).ok_or_else(|| {
            let requirement = format!("one of the draws' columns ({})", name_list(&self.names));
            Error::invalid_argument("the parameter", format!("{name:?}"), requirement)
        })
    }
}
