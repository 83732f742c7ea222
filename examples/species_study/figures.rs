//! The species study's figures.

use spprb::diagnostics::ks_by_parameter;
use spprb::ndarray::ArrayView1;
use spprb::plot::{Figure, Panel};
use spprb::{Draws, Result};

use crate::{Fit, SHOWN};

const ALL_AT_ONCE: &str = "all at once";

/// For each term, the two species' coefficients against each other.
pub fn contours(fits: &[Fit], references: &[Draws]) -> Result<Figure> {
    let mut figure = Figure::new("Regression coefficients: means, and 50% and 90% contours")
        .columns(SHOWN.len())
        .panel_size(300, 260);
    for term in 1..=3 {
        let [x, y] = [1, 2].map(|species| format!("beta.{species}.{term}"));
        for (index, stage) in SHOWN.iter().enumerate() {
            let mut panel = Panel::new(format!("stage {stage}")).axes(&x, &y);
            for (label, draws) in fits
                .iter()
                .map(|fit| (&*fit.label, &fit.stages[index]))
                .chain([(ALL_AT_ONCE, &references[index])])
            {
                let (x, y) = (draws.column(&x)?, draws.column(&y)?);
                // The mean still shows where a collapsed sample's contours are too small to.
                panel = panel.contours(label, x, y).scatter(label, x.mean().zip(y.mean()));
            }
            figure = figure.panel(panel);
        }
    }
    Ok(figure)
}

fn by_stage(title: &str) -> Panel {
    Panel::new(title).categories(SHOWN.map(|stage| format!("stage {stage}")))
}

pub fn grouped_ks(fits: &[Fit], references: &[Draws]) -> Result<Figure> {
    let mut panels = ["beta", "gamma", "sigma2"].map(|group| by_stage(group).axes("", "KS"));
    for fit in fits {
        let distances: Vec<Vec<f64>> = fit
            .stages
            .iter()
            .zip(references)
            .map(|(draws, reference)| ks_by_parameter(draws, reference))
            .collect::<Result<_>>()?;
        for (panel, group) in panels.iter_mut().zip([0..6, 6..198, 198..199]) {
            let samples = (0..)
                .zip(&distances)
                .map(|(place, all)| (f64::from(place), ArrayView1::from(&all[group.clone()])));
            *panel = std::mem::take(panel).boxes(&fit.label, samples);
        }
    }
    Ok(panels.into_iter().fold(
        Figure::new("Each parameter's distance from the all-at-once posterior"),
        Figure::panel,
    ))
}

pub fn partitions(paths: &[Fit], references: &[Draws]) -> Result<Figure> {
    let mut figure =
        Figure::new("Two partitions; only the first and last stages have the same data");
    for name in [
        "beta.1.1",
        "beta.1.2",
        "beta.1.3",
        "beta.2.1",
        "beta.2.2",
        "beta.2.3",
        "gamma.1.28",
        "gamma.2.28",
        "gamma.3.28",
    ] {
        let mut panel = by_stage(name);
        for path in paths {
            let samples = (0..)
                .zip(&path.stages)
                .map(|(place, draws)| Ok((f64::from(place), draws.column(name)?)));
            panel = panel.boxes(&path.label, samples.collect::<Result<Vec<_>>>()?);
        }
        let last = SHOWN.len() - 1;
        figure =
            figure.panel(panel.boxes(ALL_AT_ONCE, [(last as f64, references[last].column(name)?)]));
    }
    Ok(figure)
}
