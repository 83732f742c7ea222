//! A column that a program hands over.

use std::fmt;
use std::hash::Hash;
use std::ops::Range;
use std::sync::Arc;

use crate::io::table::plan::Selected;
use crate::io::table::{Column, Labels, normalise};
use crate::{Error, Result};

/// The cells of a column, or of one block of it. `None` and NaN are missing. Clones share the cells.
///
/// They mean what they would in a Parquet file: numbers can be categories or groups, and texts are
/// categories, unless all are truth values such as `yes` or the formula calls for numbers.
#[derive(Clone)]
pub struct Values(Arc<Cells>);

enum Cells {
    Numbers(Vec<f64>),
    Integers(Vec<Option<i64>>),
    Truths(Vec<Option<bool>>),
    Texts(Labels),
}

impl Values {
    /// Real numbers.
    pub fn numbers(cells: impl IntoIterator<Item = impl Into<Option<f64>>>) -> Self {
        let numbers = cells.into_iter().map(|cell| cell.into().unwrap_or(f64::NAN));
        Self(Arc::new(Cells::Numbers(numbers.collect())))
    }

    /// Whole numbers. As labels they keep every digit.
    pub fn integers(cells: impl IntoIterator<Item = impl Into<Option<i64>>>) -> Self {
        Self(Arc::new(Cells::Integers(cells.into_iter().map(Into::into).collect())))
    }

    /// Truth values: 1 and 0, or the labels `TRUE` and `FALSE`.
    pub fn truths(cells: impl IntoIterator<Item = impl Into<Option<bool>>>) -> Self {
        Self(Arc::new(Cells::Truths(cells.into_iter().map(Into::into).collect())))
    }

    /// Texts.
    pub fn texts<'a>(cells: impl IntoIterator<Item = impl Into<Option<&'a str>>>) -> Self {
        let texts = Labels::of(cells.into_iter().map(Into::into), normalise);
        Self(Arc::new(Cells::Texts(texts)))
    }

    /// Texts, each given by its index into `labels`.
    ///
    /// # Errors
    /// If an index is out of range.
    pub fn categories(
        indices: impl IntoIterator<Item = impl Into<Option<u32>>>,
        labels: &[impl AsRef<str>],
    ) -> Result<Self> {
        let code = |index: Option<u32>| match index {
            Some(index) if index as usize >= labels.len() => {
                let requirement = format!("below {}, the number of labels", labels.len());
                Err(Error::invalid_argument("a category's index", index, requirement))
            }
            _ => Ok(index.unwrap_or(Labels::MISSING)),
        };
        let codes = indices.into_iter().map(Into::into).map(code).collect::<Result<_>>()?;
        let labels = labels.iter().map(|label| normalise(label.as_ref())).collect();
        Ok(Self(Arc::new(Cells::Texts(Labels { codes, labels }))))
    }

    pub(super) fn len(&self) -> usize {
        match &*self.0 {
            Cells::Numbers(cells) => cells.len(),
            Cells::Integers(cells) => cells.len(),
            Cells::Truths(cells) => cells.len(),
            Cells::Texts(texts) => texts.codes.len(),
        }
    }

    /// Tells `column` what these cells' type says of it.
    pub(super) fn declare(&self, column: &mut Selected) {
        match &*self.0 {
            Cells::Texts(_) => column.seen.is_string = true,
            Cells::Truths(_) => column.format.is_logical |= column.format.kind.is_none(),
            Cells::Numbers(_) | Cells::Integers(_) => {}
        }
    }

    /// Texts stay texts, and other cells become labels only `as_text`.
    pub(super) fn column(&self, rows: Range<usize>, as_text: bool) -> Column {
        fn convert<T: Copy + Eq + Hash>(
            cells: &[Option<T>],
            as_text: bool,
            number: impl Fn(T) -> f64,
            text: impl Fn(T) -> String,
        ) -> Column {
            if as_text {
                return Column::Text(Labels::of(cells.iter().copied(), text));
            }
            Column::Numbers(cells.iter().map(|cell| cell.map_or(f64::NAN, &number)).collect())
        }
        match &*self.0 {
            Cells::Numbers(cells) if as_text => {
                // Adding 0 turns -0 into 0.
                let bits = cells[rows].iter().map(|x| (!x.is_nan()).then(|| (x + 0.0).to_bits()));
                Column::Text(Labels::of(bits, |bits| f64::from_bits(bits).to_string()))
            }
            Cells::Numbers(cells) => Column::Numbers(cells[rows].to_vec()),
            Cells::Integers(cells) => {
                convert(&cells[rows], as_text, |cell| cell as f64, |cell| cell.to_string())
            }
            Cells::Truths(cells) => {
                convert(&cells[rows], as_text, f64::from, |cell| cell.to_string().to_uppercase())
            }
            Cells::Texts(texts) => Column::Text(texts.slice(rows)),
        }
    }
}

impl fmt::Debug for Values {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Values").field("len", &self.len()).finish_non_exhaustive()
    }
}
