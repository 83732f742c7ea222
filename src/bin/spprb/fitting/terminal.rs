//! Standard output for results, and standard error for progress, notices, warnings and errors.

use std::io::{ErrorKind, IsTerminal, Write};
use std::process::ExitCode;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use indicatif::{HumanCount, ProgressBar, ProgressStyle};
use spprb::regression::{Event, Options, Posterior, spell_settings};
use spprb::{Error, Result};

const STEPS: u64 = 10_000;

/// How a command that gave a result should exit.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Accepted,
    /// A warning, under `--strict`.
    Doubted,
}

#[derive(Debug, Clone)]
pub struct Terminal {
    /// False on the ranks of a cluster that leave results, progress and errors to rank 0.
    leads: bool,
    /// The task on show, and its bar.
    shown: Arc<Mutex<Option<(String, ProgressBar)>>>,
}

impl Terminal {
    /// From here on, the library's messages name flags.
    pub fn new(leads: bool) -> Self {
        spell_settings(|setting| setting.flag());
        Self { leads, shown: Arc::default() }
    }

    /// The options, with this terminal listening. Progress is shown only to a person.
    pub fn listening(&self, options: Options) -> Options {
        let (terminal, shows_progress) =
            (self.clone(), self.leads && std::io::stderr().is_terminal());
        options.on_event(move |event| match event {
            Event::Notice(notice) => terminal.say("notice", notice),
            Event::Progress { task, rows, fraction, .. } if shows_progress => {
                terminal.show(task, rows, fraction)
            }
            _ => {}
        })
    }

    /// Lets `write` use standard output. A reader that has had enough, such as `head`, is no failure.
    pub fn print(&self, write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
        let is_closed = |error: &Error| match error {
            Error::External(cause) => cause
                .downcast_ref::<std::io::Error>()
                .is_some_and(|cause| cause.kind() == ErrorKind::BrokenPipe),
            _ => false,
        };
        write(&mut Output(self))
            .or_else(|error| if is_closed(&error) { Ok(()) } else { Err(error) })
    }

    pub fn warn(&self, posterior: &Posterior, is_strict: bool) -> Verdict {
        posterior.warning_lines().iter().for_each(|warning| self.say("warning", warning));
        if is_strict && !posterior.warnings().is_empty() {
            Verdict::Doubted
        } else {
            Verdict::Accepted
        }
    }

    pub fn conclude(&self, outcome: Result<Verdict>) -> ExitCode {
        self.clear();
        match outcome {
            Ok(Verdict::Accepted) => ExitCode::SUCCESS,
            Ok(Verdict::Doubted) => ExitCode::from(3),
            Err(error) => {
                if self.leads {
                    self.say("error", &error.to_string());
                }
                ExitCode::FAILURE
            }
        }
    }

    fn say(&self, kind: &str, text: &str) {
        self.clear();
        // One write, so that ranks do not mix their lines. If it fails, there is nobody to tell.
        let _ = std::io::stderr().write_all(format!("{kind}: {text}\n").as_bytes());
    }

    fn show(&self, task: &str, rows: u64, fraction: Option<f64>) {
        if self.shown().as_ref().is_some_and(|(shown, _)| shown != task) {
            self.clear();
        }
        let mut shown = self.shown();
        let (_, bar) = shown.get_or_insert_with(|| {
            (task.to_owned(), ProgressBar::no_length().with_style(style("{msg}")))
        });
        bar.set_message(match rows {
            0 => task.to_owned(),
            _ => format!("{task}: {} rows", HumanCount(rows)),
        });
        if let Some(fraction) = fraction {
            if bar.length().is_none() {
                bar.set_style(style("[{bar:24}] {msg}, {eta} left"));
                bar.set_length(STEPS);
            }
            bar.set_position((fraction * STEPS as f64) as u64);
        }
    }

    fn clear(&self) {
        self.shown().take().into_iter().for_each(|(_, bar)| bar.finish_and_clear());
    }

    fn shown(&self) -> MutexGuard<'_, Option<(String, ProgressBar)>> {
        self.shown.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).expect("the templates are valid").progress_chars("=> ")
}

/// Standard output, which takes the bar off the screen before it writes there.
struct Output<'a>(&'a Terminal);

impl Write for Output<'_> {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        if std::io::stdout().is_terminal() {
            self.0.clear();
        }
        std::io::stdout()
            .write(bytes)
            .map_err(|error| std::io::Error::new(error.kind(), format!("standard output: {error}")))
    }

    fn flush(&mut self) -> std::io::Result<()> {
        std::io::stdout().flush()
    }
}
