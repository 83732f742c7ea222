//! Turns frames of rows into frames of whole groups, where the model has groups.

use crate::Result;
use crate::formula::{Design, Frame, Joiner, Regrouped, Regrouper};

pub(crate) enum Gathering {
    /// The model has none.
    Rows,
    /// A pipe, in which a group's rows must be together.
    Joining(Joiner),
    /// Files, before they have been read.
    Collecting(Regrouper),
    Sorted(Regrouped),
    Ended,
}

impl Gathering {
    pub(crate) fn new(design: &Design, is_piped: bool) -> Self {
        match design.group() {
            None => Self::Rows,
            Some(_) if is_piped => Self::Joining(Joiner::new(design)),
            Some(_) => Self::Collecting(Regrouper::new(design)),
        }
    }

    /// About `size` rows, out of the frames that `read` gives.
    pub(crate) fn next(
        &mut self,
        size: usize,
        read: &mut dyn FnMut() -> Result<Option<Frame>>,
    ) -> Result<Option<Frame>> {
        match self {
            Self::Rows => return read(),
            Self::Sorted(groups) => return groups.next_frame(size),
            Self::Ended => return Ok(None),
            Self::Joining(joiner) => {
                while let Some(frame) = read()? {
                    if let Some(whole) = joiner.push(frame)? {
                        return Ok(Some(whole));
                    }
                }
            }
            Self::Collecting(regrouper) => {
                while let Some(frame) = read()? {
                    regrouper.push(frame)?;
                }
            }
        }
        match std::mem::replace(self, Self::Ended) {
            Self::Joining(joiner) => Ok(joiner.finish()),
            Self::Collecting(regrouper) => {
                *self = Self::Sorted(regrouper.finish()?);
                self.next(size, read)
            }
            _ => Ok(None),
        }
    }

    /// The share of the groups handed out, once all have been read.
    pub(crate) fn fraction_done(&self) -> Option<f64> {
        match self {
            Self::Sorted(groups) => Some(groups.fraction_done()),
            _ => None,
        }
    }
}
