//! Turns frames of rows into frames of whole groups, where a fit needs those.

use crate::Result;
use crate::formula::{Frame, Joiner, Regrouped, Regrouper};
use crate::regression::state::Metadata;

pub(crate) enum Gathering {
    /// The model has none, or its sampler takes their rows in any order.
    Rows,
    /// A pipe, in which a group's rows must be together.
    Joining(Joiner),
    /// Files, before they have been read.
    Collecting(Regrouper),
    Sorted(Regrouped),
    Ended,
}

impl Gathering {
    pub(crate) fn new(meta: &Metadata, is_piped: bool) -> Self {
        match meta.needs_whole_groups() {
            false => Self::Rows,
            true if is_piped => Self::Joining(Joiner::new(&meta.design)),
            true => Self::Collecting(Regrouper::new(&meta.design)),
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
