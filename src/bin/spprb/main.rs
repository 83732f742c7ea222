//! The `spprb` command: flags and printing. The work is in [`spprb::regression`].

mod fitting;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod heap;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Parser};
use fitting::{DrawFlags, FitFlags, OutputFlags, PassFlags, ReadFlags, Terminal, Verdict, paths};
use spprb::Result;
use spprb::regression::{Fit, Options};

const EXAMPLES: &str = "\
Examples:
  spprb fit january.csv --family logistic --formula 'late ~ hour + origin' --checkpoint flights.state
  spprb update flights.state february.csv
  spprb show flights.state --plot flights.svg
  spprb predict flights.state tomorrow.csv > predictions.csv
  spprb merge east.state west.state --checkpoint all.state

Exit status: 0 for a result, 1 for an error, 2 for a mistake in the flags, and with --strict, 3 for a
result with a warning.";

const UPDATE_EXAMPLES: &str = "\
Examples:
  spprb update sales.state tuesday.csv
  spprb update sales.state archive/*.csv --strict --json    # files taken before are skipped";

const MERGE_EXAMPLES: &str = "\
Examples:
  spprb merge east.state west.state --checkpoint all.state
  spprb merge all.state north.state --checkpoint all.state";

const PREDICT_EXAMPLES: &str = "\
The columns are mean, mean_lower and mean_upper for the expected response, and lower and upper for a
new observation. A response with classes has p_CLASS, p_CLASS_lower and p_CLASS_upper for each class.
A row with a missing value gets empty cells.

Examples:
  spprb predict sales.state customers.csv > predictions.csv
  spprb predict sales.state customers.csv --level 0.8 | paste -d, customers.csv -";

const SHOW_EXAMPLES: &str = "\
Examples:
  spprb show sales.state --plot sales.svg --out draws.csv
  spprb show sales.state --json | jq '.parameters[] | [.name, .mean]'";

/// Bayesian regression on tables of any length, updated as new files come.
#[derive(Parser)]
#[command(name = "spprb", version, after_help = EXAMPLES)]
enum Command {
    /// Fit a regression to one or many tables
    #[command(after_help = fitting::EXAMPLES)]
    Fit {
        /// The tables: CSV and its like, plain or compressed, Parquet, or folders of them; `-` for standard input
        #[arg(required = true, value_name = "FILE")]
        files: Vec<PathBuf>,
        #[command(flatten)]
        flags: Box<FitFlags>,
    },
    /// Add new tables to a saved fit
    #[command(after_help = UPDATE_EXAMPLES)]
    Update(Update),
    /// Combine saved fits of one model to different data
    #[command(after_help = MERGE_EXAMPLES)]
    Merge(Merge),
    /// Predict each row of a table, as CSV on standard output
    #[command(after_help = PREDICT_EXAMPLES)]
    Predict(Predict),
    /// Print a saved fit's summary, warnings, measured error and files
    #[command(after_help = SHOW_EXAMPLES)]
    Show(Show),
}

#[derive(Args)]
struct Update {
    /// The state that `--checkpoint` saved. It remembers the model, and how to read the tables
    state: PathBuf,
    /// The tables. One already taken is skipped, and one that has grown gives its new rows
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    reading: ReadFlags,
    #[command(flatten)]
    passes: PassFlags,
    #[command(flatten)]
    draws: DrawFlags,
    #[command(flatten)]
    outputs: OutputFlags,
}

#[derive(Args)]
struct Merge {
    /// The states
    #[arg(required = true, value_name = "STATE")]
    states: Vec<PathBuf>,
    /// Save the merged state here; it may be one of the states
    #[arg(long, value_name = "STATE")]
    checkpoint: Option<PathBuf>,
    #[command(flatten)]
    passes: PassFlags,
    #[command(flatten)]
    draws: DrawFlags,
    #[command(flatten)]
    outputs: OutputFlags,
}

#[derive(Args)]
struct Predict {
    /// The state that `--checkpoint` saved
    state: PathBuf,
    /// The table, which needs no response column; `-` for standard input
    file: PathBuf,
    /// The share of the posterior that an interval holds
    #[arg(long, value_name = "SHARE", default_value_t = 0.95)]
    level: f64,
    /// Posterior draws behind each prediction
    #[arg(long, value_name = "M", default_value_t = 4_000)]
    draws: usize,
    /// Threads [default: one per core]
    #[arg(long, value_name = "T")]
    threads: Option<usize>,
    /// Exit with status 3 if the fit has a warning
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    text: fitting::TextFlags,
}

#[derive(Args)]
struct Show {
    /// The state that `--checkpoint` saved
    state: PathBuf,
    #[command(flatten)]
    draws: DrawFlags,
    #[command(flatten)]
    outputs: OutputFlags,
}

impl Update {
    fn run(&self, terminal: &Terminal) -> Result<Verdict> {
        let inputs = fitting::inputs(&self.files);
        self.outputs.check(self.files.iter().chain([&self.state]))?;
        paths::check_state("the state", &self.state, self.files.iter())?;
        let options = self.passes.apply(self.reading.apply(self.draws.options(terminal)?));
        let mut fit = Fit::open(&self.state, options)?;
        self.outputs.check_fit(&fit)?;
        if !fit.keeps_every_group() {
            self.outputs.check_inputs(&inputs)?;
        }
        fit.update(inputs)?;
        self.outputs.present(fit, false, terminal)
    }
}

impl Merge {
    fn run(&self, terminal: &Terminal) -> Result<Verdict> {
        self.outputs.check(self.states.iter().chain(&self.checkpoint))?;
        self.checkpoint.as_deref().map(paths::check_writable).transpose()?;
        let options = self.passes.apply(self.draws.options(terminal)?);
        let fit = Fit::merge_states(&self.states, self.checkpoint.as_deref(), options)?;
        self.outputs.check_fit(&fit)?;
        self.outputs.present(fit, false, terminal)
    }
}

impl Predict {
    fn run(&self, terminal: &Terminal) -> Result<Verdict> {
        paths::check_standard_output([&self.state, &self.file])?;
        fitting::set_threads(self.threads)?;
        let options = self.text.apply(terminal.listening(Options::new().draws(self.draws)));
        let posterior = Fit::load(&self.state, options)?.posterior()?;
        let predictions = posterior.predict(fitting::input(&self.file), self.level)?;
        let verdict = terminal.warn(&posterior, self.strict);
        terminal.print(|output| predictions.write_csv(output))?;
        Ok(verdict)
    }
}

impl Show {
    fn run(&self, terminal: &Terminal) -> Result<Verdict> {
        self.outputs.check([&self.state])?;
        let fit = Fit::load(&self.state, self.draws.options(terminal)?)?;
        self.outputs.check_fit(&fit)?;
        self.outputs.present(fit, true, terminal)
    }
}

/// The Parquet decoder panics on some damaged pages. The reader turns that into an error, which is
/// all that the user should see.
fn hide_caught_panics() {
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let file = panic.location().map_or("", |location| location.file());
        if !["parquet-", "bytes-"].iter().any(|name| file.contains(name)) {
            usual(panic);
        }
    }));
}

fn main() -> ExitCode {
    hide_caught_panics();
    let (command, terminal) = (Command::parse(), Terminal::new(true));
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if matches!(command, Command::Fit { .. }) {
        heap::use_huge_pages();
    }
    terminal.conclude(match command {
        Command::Fit { files, flags } => flags.run(&files, &terminal),
        Command::Update(command) => command.run(&terminal),
        Command::Merge(command) => command.run(&terminal),
        Command::Predict(command) => command.run(&terminal),
        Command::Show(command) => command.run(&terminal),
    })
}
