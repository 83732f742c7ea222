//! The `fit` example, run as a user runs it.

mod fitting;
mod resuming;

use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::LazyLock;

use spprb::Draws;
use spprb::io::StanCsv;
use tempfile::TempDir;

use crate::support::designs::LogisticDesign;
use crate::support::programs::{build_example, logistic_csv};

static FIT: LazyLock<PathBuf> = LazyLock::new(|| build_example("fit").unwrap());

/// A folder to run commands in.
pub struct Workplace(TempDir);

impl Workplace {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With `data.csv`: `y`, `x1` and `x2` from a logistic regression. Returns its lines too.
    pub fn with_table(rows: usize) -> (Self, Vec<String>) {
        let (place, text) =
            (Self::new(), logistic_csv(&LogisticDesign::simulate(3, rows, 1).unwrap().data));
        place.write("data.csv", &text);
        (place, text.split_inclusive('\n').map(str::to_owned).collect())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn draws(&self, name: &str) -> Draws {
        StanCsv::new().open([self.path(name)]).unwrap()
    }

    pub fn command(&self, program: impl AsRef<Path>, arguments: &str) -> Command {
        let mut command = Command::new(program.as_ref());
        command.current_dir(self.0.path()).args(arguments.split_whitespace());
        command
    }

    fn fit(&self, arguments: &str) -> Output {
        self.command(&*FIT, arguments).output().unwrap()
    }
}

/// The standard output of a run that succeeded without a word on standard error.
#[track_caller]
pub fn quiet(output: Output) -> String {
    assert!(
        output.status.success() && output.stderr.is_empty(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout).unwrap()
}

/// The one line of a run that failed.
#[track_caller]
pub fn refusal(output: Output) -> String {
    let message = String::from_utf8(output.stderr).unwrap();
    assert!(
        output.status.code() == Some(1)
            && message.starts_with("error: ")
            && message.lines().count() == 1,
        "{message}"
    );
    message
}
