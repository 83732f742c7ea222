//! What a command writes, and the checks that it will be able to.

use std::path::PathBuf;

use clap::Args;
use spprb::io::save_stan_csv;
use spprb::regression::{Fit, Input, Posterior, Regression};
use spprb::{Error, Result};

use super::paths::{check_apart, check_standard_output, check_writable};
use super::{OUTPUT, Terminal, Verdict};

/// The share of the posterior in a group's interval.
const EFFECTS_LEVEL: f64 = 0.95;

#[derive(Debug, Args)]
pub struct OutputFlags {
    /// Write the draws here as Stan CSV
    #[arg(long, value_name = "FILE", help_heading = OUTPUT)]
    out: Option<PathBuf>,
    /// Print the result as JSON, in place of the table
    #[arg(long, help_heading = OUTPUT)]
    json: bool,
    /// Draw each parameter's density, and its path along the stream
    #[arg(long, value_name = "FILE.svg", help_heading = OUTPUT)]
    plot: Option<PathBuf>,
    /// Write every group's effects here as CSV, with 95% intervals
    #[arg(long, value_name = "FILE", help_heading = OUTPUT)]
    effects: Option<PathBuf>,
    /// Exit with status 3 if the result has a warning
    #[arg(long, help_heading = OUTPUT)]
    strict: bool,
}

impl OutputFlags {
    fn files(&self) -> impl Iterator<Item = (&'static str, &PathBuf)> {
        let all = [("--out", &self.out), ("--plot", &self.plot), ("--effects", &self.effects)];
        all.into_iter().filter_map(|(flag, path)| Some((flag, path.as_ref()?)))
    }

    /// Checks that each output can be written, and is none of the files that the run `uses`.
    pub fn check<'a>(&'a self, uses: impl IntoIterator<Item = &'a PathBuf>) -> Result<()> {
        if let Some(plot) = self.plot.as_ref().filter(|_| !cfg!(feature = "plot")) {
            return Err(Error::invalid_argument(
                "--plot",
                plot.display(),
                "left out of a build without the feature `plot`",
            ));
        }
        let mut uses: Vec<&PathBuf> = uses.into_iter().collect();
        check_standard_output(uses.iter().copied())?;
        for (flag, path) in self.files() {
            check_apart(flag, path, uses.iter().copied())?;
            check_writable(path)?;
            // Replacing the file would lose what is printed there.
            check_standard_output([path].into_iter().filter(|path| !path.is_symlink()))?;
            uses.push(path);
        }
        Ok(())
    }

    /// For a fit that keeps only some of its groups, and so finds effects in its `inputs`.
    pub fn check_inputs(&self, inputs: &[Input]) -> Result<()> {
        if self.effects.is_some() && !inputs.iter().all(Input::can_be_read_again) {
            let requirement =
                "a file that can be read again, since this fit does not keep every group";
            return Err(Error::invalid_argument("the input of --effects", "a pipe", requirement));
        }
        Ok(())
    }

    pub fn check_model(&self, regression: &Regression) -> Result<()> {
        if self.effects.is_some() && !regression.has_groups() {
            return Err(Error::invalid_argument(
                "the model for --effects",
                "one without groups",
                "one with a term such as (1 | g)",
            ));
        }
        Ok(())
    }

    #[allow(dead_code, reason = "the examples open no state")]
    pub fn check_fit(&self, fit: &Fit) -> Result<()> {
        let taken: Vec<PathBuf> = fit.locations().map(PathBuf::from).collect();
        check_standard_output(&taken)?;
        self.files().try_for_each(|(flag, path)| check_apart(flag, path, &taken))?;
        self.effects.iter().try_for_each(|_| fit.check_effects())
    }

    /// Prints the result, with the model and the files if `in_full`, and writes the outputs.
    pub fn present(&self, fit: Fit, in_full: bool, terminal: &Terminal) -> Result<Verdict> {
        let posterior = fit.posterior()?;
        // Another update of this state need wait no longer.
        drop(fit);
        let text = match (self.json, in_full) {
            (true, _) => posterior.to_json(),
            (false, true) => format!("{}\n{}", posterior.provenance(), posterior.text()),
            (false, false) => posterior.text(),
        };
        let printed = terminal.print(|output| Ok(writeln!(output, "{text}")?));
        let verdict = terminal.warn(&posterior, self.strict);
        self.write_files(&posterior).and(printed).map(|()| verdict)
    }

    fn write_files(&self, posterior: &Posterior) -> Result<()> {
        self.out.iter().try_for_each(|path| save_stan_csv(posterior.draws(), path))?;
        #[cfg(feature = "plot")]
        self.plot.iter().try_for_each(|path| posterior.figure().save(path))?;
        self.effects.iter().try_for_each(|path| posterior.effects(EFFECTS_LEVEL)?.save_csv(path))
    }
}
