//! A progress bar for the terminal.

use std::ops::ControlFlow;

use indicatif::{HumanCount, ProgressStyle};

use crate::{Observer, StageReport};

const STEPS: u64 = 10_000;
const WITH_END: &str = "[{bar:24}] {msg}, {eta} left";
const WITHOUT_END: &str = "{spinner} {msg}, {elapsed} so far";

/// An [`Observer`] that shows the stage, rows per second and time left on standard error. It is
/// silent when that is not a terminal, and clears itself when dropped.
///
/// ```
/// use spprb::{Observer, ProgressBar, StageReport};
///
/// let mut bar = ProgressBar::new().total_batches(66);
/// assert!(bar.on_stage(&StageReport::default()).is_continue());
/// ```
#[derive(Debug)]
pub struct ProgressBar {
    bar: indicatif::ProgressBar,
    total_batches: Option<u64>,
    batches: u64,
    rows: Option<u64>,
}

impl ProgressBar {
    /// A bar that does not know where the stream ends.
    pub fn new() -> Self {
        let bar = indicatif::ProgressBar::no_length().with_style(style(WITHOUT_END));
        Self { bar, total_batches: None, batches: 0, rows: Some(0) }
    }

    /// Says how many batches the bar will be told of, so that it can show the time left.
    #[must_use]
    pub fn total_batches(mut self, batches: u64) -> Self {
        self.total_batches = Some(batches);
        self
    }

    /// Says what share of the work is done, where that is easier to know than the batches.
    pub fn set_fraction(&mut self, fraction: f64) {
        if self.bar.length().is_none() {
            self.bar.set_length(STEPS);
            self.bar.set_style(style(WITH_END));
        }
        self.bar.set_position((fraction.clamp(0.0, 1.0) * STEPS as f64) as u64);
    }
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).expect("the templates are valid").progress_chars("=> ")
}

impl Default for ProgressBar {
    fn default() -> Self {
        Self::new()
    }
}

impl Observer for ProgressBar {
    fn on_stage(&mut self, report: &StageReport) -> ControlFlow<()> {
        self.batches += 1;
        self.rows = self.rows.zip(report.rows).map(|(before, rows)| before.saturating_add(rows));
        if let Some(total) = self.total_batches {
            self.set_fraction(self.batches as f64 / total as f64);
        }
        if !self.bar.is_hidden() {
            let (done, unit) = self.rows.map_or((self.batches, "batches"), |rows| (rows, "rows"));
            let rate =
                HumanCount((done as f64 / self.bar.elapsed().as_secs_f64().max(1e-3)) as u64);
            self.bar.set_message(format!("stage {}, {rate} {unit}/s", report.stage));
        }
        ControlFlow::Continue(())
    }
}

impl Drop for ProgressBar {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
