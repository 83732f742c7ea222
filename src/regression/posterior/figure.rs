//! Each parameter's density, beside its path along the stream.

use super::Posterior;
use crate::plot::{Figure, Panel};
use crate::regression::options::counted;

/// A longer name would run into the next panel.
const MAX_TITLE_CHARS: usize = 40;
/// Half the panels that a figure can have.
const MAX_PARAMETERS: usize = 2_000;

fn shortened(name: &str) -> String {
    match name.char_indices().nth(MAX_TITLE_CHARS) {
        Some((end, _)) => format!("{}...", &name[..end]),
        None => name.to_owned(),
    }
}

impl Posterior {
    /// For each parameter, its density, and its estimate as the rows came in. Without drift, the
    /// final estimate lies mostly within the band around that path.
    pub fn figure(&self) -> Figure {
        let mut title = format!("Posterior after {}", counted(self.rows(), "row"));
        if !self.warnings().is_empty() {
            title += &format!(" (warnings: {})", self.warnings().len());
        }
        let columns = if self.draws.names().len() > 6 { 4 } else { 2 };
        let mut figure = Figure::new(title).columns(columns).panel_size(420, 240);
        for (index, name) in self.draws.names().iter().enumerate().take(MAX_PARAMETERS) {
            let density = Panel::new(shortened(name)).axes("value", "density");
            figure = figure
                .panel(density.density("posterior", self.draws.values().column(index)))
                .panel(self.path_panel(index, name));
        }
        figure
    }

    fn path_panel(&self, parameter: usize, name: &str) -> Panel {
        const SO_FAR: &str = "estimate so far, with 2 sd on each side";
        let mut path: Vec<(f64, f64, f64)> = self
            .meta
            .history
            .path(parameter)
            .map(|(rows, estimate, sd)| (rows as f64, estimate, sd))
            .collect();
        let Some(&(rows, last, last_sd)) = path.last() else { return Panel::new(shortened(name)) };
        // The first estimates may be little more than the prior, and would flatten all the rest.
        path.retain(|&(so_far, _, sd)| sd <= 5.0 * last_sd * (rows / so_far).sqrt().min(4.0));
        let panel = Panel::new(shortened(name));
        if path.len() == 1 {
            let panel = panel.axes("rows taken (in too few batches for a path)", "");
            let bar = [(rows, last - 2.0 * last_sd), (rows, last + 2.0 * last_sd)];
            return panel.line(SO_FAR, bar).scatter(SO_FAR, [(rows, last)]);
        }
        let band = path
            .iter()
            .map(|&(rows, estimate, sd)| (rows, estimate - 2.0 * sd, estimate + 2.0 * sd));
        panel
            .axes("rows taken", "")
            .band(SO_FAR, band)
            .line(SO_FAR, path.iter().map(|&(rows, estimate, _)| (rows, estimate)))
            .line("final estimate", [(0.0, last), (rows, last)])
    }
}
