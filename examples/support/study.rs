//! What the studies share: their flags, their progress bar and their files.

use std::path::PathBuf;

use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};
use spprb::plot::Figure;
use spprb::{Error, Result};

#[derive(Debug, Args)]
pub struct Study {
    /// Run a small version in seconds
    #[arg(long)]
    pub quick: bool,
    /// The folder for the tables and figures
    #[arg(long, default_value = "output")]
    out: PathBuf,
    /// The seed of the data
    #[arg(long, default_value_t = 1)]
    pub seed: u64,
}

impl Study {
    /// `full`, or `quick` in quick mode.
    pub fn size<T>(&self, full: T, quick: T) -> T {
        if self.quick { quick } else { full }
    }

    /// Writes a CSV file from lines whose cells need no quotes.
    pub fn table(&self, name: &str, header: &str, rows: &[String]) -> Result<()> {
        Ok(std::fs::write(self.path(name)?, format!("{header}\n{}\n", rows.join("\n")))?)
    }

    pub fn figure(&self, name: &str, figure: &Figure) -> Result<()> {
        figure.save(self.path(name)?)
    }

    fn path(&self, name: &str) -> Result<PathBuf> {
        std::fs::create_dir_all(&self.out)?;
        println!("wrote {}", self.out.join(name).display());
        Ok(self.out.join(name))
    }
}

/// A bar that is silent when not on a terminal, and clears itself when dropped.
pub fn progress(task: &str, steps: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("[{bar:24}] {msg}: {pos}/{len}, {eta} left")
        .expect("a valid template");
    ProgressBar::new(steps as u64)
        .with_style(style.progress_chars("=> "))
        .with_message(task.to_owned())
}

/// The value a share of the way through the sorted values.
pub fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    let position = share * (values.len() - 1) as f64;
    values[position as usize] * (1.0 - position.fract())
        + values[position.ceil() as usize] * position.fract()
}

/// Fails the study if a finding did not hold.
pub fn require(holds: bool, finding: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::external(format!("not reproduced: {finding}"))) }
}
