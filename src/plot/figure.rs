//! A grid of panels with one legend.

use std::path::Path;

use super::{Panel, render};
use crate::{Draws, Error, Result};

/// A titled grid of [`Panel`]s; see the [module's example](super). Marks with the same label have
/// the same colour in every panel.
#[derive(Debug, Clone, PartialEq)]
#[must_use]
pub struct Figure {
    pub(super) title: String,
    pub(super) columns: usize,
    pub(super) panel_size: (u16, u16),
    pub(super) panels: Vec<Panel>,
}

impl Figure {
    /// A figure with no panels yet.
    pub fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), columns: 3, panel_size: (360, 280), panels: Vec::new() }
    }

    /// The density of each parameter. The title counts any warnings, so that a picture does not
    /// hide them.
    pub fn marginals(draws: &Draws) -> Self {
        let title = match draws.warnings().len() {
            0 => "Posterior marginals".to_owned(),
            count => format!("Posterior marginals (warnings: {count})"),
        };
        let values = draws.values();
        let columns = draws.names().iter().zip(values.columns());
        columns.fold(Self::new(title), |figure, (name, column)| {
            figure.panel(Panel::new(name).density("", column))
        })
    }

    /// The most panels in a row; 3 by default.
    pub fn columns(mut self, columns: usize) -> Self {
        self.columns = columns;
        self
    }

    /// Each panel's size in pixels; 360 x 280 by default, and at least 200 x 150.
    pub fn panel_size(mut self, width: u16, height: u16) -> Self {
        self.panel_size = (width, height);
        self
    }

    /// Adds a panel, to the right of the last or on a new row.
    pub fn panel(mut self, panel: Panel) -> Self {
        self.panels.push(panel);
        self
    }

    /// The figure as an SVG document.
    ///
    /// # Errors
    /// If there are no panels or more than 4,000, no columns, or the panels are too small.
    pub fn to_svg(&self) -> Result<String> {
        if !(1..=4_000).contains(&self.panels.len()) {
            return Err(Error::invalid_argument(
                "the number of panels",
                self.panels.len(),
                "from 1 to 4000",
            ));
        }
        if self.columns == 0 {
            return Err(Error::invalid_argument("the number of columns", 0, "at least 1"));
        }
        if self.panel_size.0 < 200 || self.panel_size.1 < 150 {
            return Err(Error::invalid_argument(
                "the panel size",
                format!("{:?}", self.panel_size),
                "at least (200, 150)",
            ));
        }
        render::figure(self).map_err(Error::external)
    }

    /// Writes the figure to an SVG file.
    ///
    /// # Errors
    /// As [`to_svg`](Self::to_svg), or [`Error::File`].
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let svg = self.to_svg()?;
        crate::disk::save_output(path.as_ref(), |file| Ok(file.write_all(svg.as_bytes())?))
    }
}
