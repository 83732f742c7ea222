//! The run itself.

use std::cell::RefCell;
use std::io::Write;
use std::path::PathBuf;

use spprb::io::{StanCsv, save_stan_csv, write_stan_csv};
use spprb::models::{LinearRegression, LogisticRegression, PoissonRegression};
use spprb::{
    Checkpoint, Draws, Error, Observer, ProgressBar, RecursiveSampler, RefineReport, Result,
};

use super::flags::Family;
use super::reading::{Position, Reading};
use super::resuming::{self, Saver};
use super::schema::Schema;
use super::{Flags, Regression, Team, priors};

struct Job<'a, T> {
    team: &'a T,
    files: &'static [PathBuf],
    flags: &'static Flags,
    schema: Schema,
}

pub fn run<T: Team>(team: &T, files: &'static [PathBuf], flags: &'static Flags) -> Result<()> {
    team.gather(flags.check(files).and_then(|()| set_threads(flags)))?;
    team.by_leader(|| check_folders(flags))?;
    let (checkpoint, note) = resuming::load(team, flags, files.len())?.unzip();
    let mut reading = Reading::new(team, files, flags, note.as_ref().map(|note| &note.bookmarks));
    let schema = match note {
        Some(note) => team.gather(reading.check_later_files(&note.schema)).map(|_| note.schema)?,
        None => {
            // The lowest rank with any rows decides, and the others start again by its schema.
            let mut schemas = team.gather(reading.peek())?.into_iter().enumerate();
            let (rank, schema) =
                schemas.find_map(|(rank, schema)| Some((rank, schema?))).ok_or_else(no_rows)?;
            if rank != team.place().0 {
                reading = Reading::new(team, files, flags, None);
            }
            schema
        }
    };
    let predictors = schema.predictors.clone();
    let job = Job { team, files, flags, schema };
    match flags.family {
        Family::Logistic => job.fit(&LogisticRegression::new(predictors), reading, checkpoint),
        Family::Poisson => job.fit(&PoissonRegression::new(predictors), reading, checkpoint),
        Family::Linear => job.fit(&LinearRegression::new(predictors), reading, checkpoint),
    }
}

fn no_rows() -> Error {
    Error::external("the input has a header but no rows to fit")
}

fn set_threads(flags: &Flags) -> Result<()> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(flags.threads.unwrap_or(0));
    pool.build_global().map_err(Error::external)
}

/// A mistyped folder should not come to light only after hours of work.
fn check_folders(flags: &Flags) -> Result<()> {
    for path in flags.out.iter().chain(&flags.checkpoint) {
        if path.is_dir()
            || path
                .parent()
                .is_some_and(|folder| !folder.as_os_str().is_empty() && !folder.is_dir())
        {
            return Err(Error::invalid_argument(
                "the path to write",
                path.display(),
                "a file in a folder that exists",
            ));
        }
    }
    Ok(())
}

/// What a finished run has to say.
struct Outcome {
    draws: Draws,
    rows: u64,
    batches: u64,
    log_evidence: Option<f64>,
    refined: Option<RefineReport>,
}

impl<T: Team> Job<'_, T> {
    fn prior_sds(&self) -> Vec<f64> {
        self.schema.weak_sds.iter().map(|&weak| self.flags.prior_sd.unwrap_or(weak)).collect()
    }

    fn fit(
        &self,
        model: &impl Regression,
        reading: Reading,
        checkpoint: Option<Checkpoint>,
    ) -> Result<()> {
        let Self { team, flags, schema, .. } = self;
        let prior = priors::prior(flags.family, &self.prior_sds())?;
        let builder = RecursiveSampler::builder(team.wrap(model.clone()))
            .proposal(flags.proposal()?)
            .draws(flags.draws)
            .seed(flags.seed);
        let position = RefCell::<Position>::default();
        let mut batches = team.align(reading.stream(schema.clone(), model.clone(), &position));
        let mut saver = Saver::new(flags, schema);
        let is_resumed = checkpoint.is_some();
        let mut sampler = match checkpoint {
            Some(checkpoint) => builder.resume(checkpoint)?,
            None if flags.start_from.is_empty() => {
                builder.start(&prior, &batches.next().ok_or_else(no_rows)??)?
            }
            None => builder.start_from_draws(&self.starting_draws(model.parameters().names())?)?,
        };
        if !is_resumed {
            saver.taken(*team, &position.borrow().bookmarks, || sampler.checkpoint())?;
        }

        let mut bar = team.leads().then(ProgressBar::new);
        let streamed = batches.try_for_each(|batch| {
            let report = sampler.update(&batch?)?;
            if let Some(bar) = &mut bar {
                position
                    .borrow()
                    .fraction
                    .into_iter()
                    .for_each(|fraction| bar.set_fraction(fraction));
                let _ = bar.on_stage(&report);
            }
            saver.taken(*team, &position.borrow().bookmarks, || sampler.checkpoint())
        });
        drop(bar);
        // Also after a bad row, so that mending the file loses nothing.
        let saved = saver.flush(*team, || sampler.checkpoint());
        streamed.and(saved)?;

        let pass = || {
            Ok(team.align(Reading::new(*team, self.files, flags, None).stream(
                schema.clone(),
                model.clone(),
                &position,
            )))
        };
        let refined = flags.refine.then(|| sampler.refine(&prior, pass)).transpose()?;
        let dropped = team.gather(Ok(position.borrow().dropped))?.iter().sum();
        team.by_leader(|| {
            let (rows, batches) = (sampler.rows().unwrap_or(0), sampler.batches());
            self.present(
                &Outcome {
                    draws: sampler.draws()?,
                    rows,
                    batches,
                    log_evidence: sampler.log_evidence(),
                    refined,
                },
                dropped,
            )
        })
    }

    /// Stan's draws under this model's names.
    fn starting_draws(&self, names: &[String]) -> Result<Draws> {
        let (bytes, chains): (Vec<u8>, usize) = self.team.by_leader(|| {
            let columns = self.flags.start_columns().unwrap_or_else(|| names.to_vec());
            if columns.len() != names.len() {
                return Err(Error::invalid_argument(
                    "--start-columns",
                    columns.join(","),
                    format!("a name for each of {}", names.join(",")),
                ));
            }
            let hint = |error: Error| match &error {
                Error::Read(read)
                    if matches!(read.problem, spprb::io::Problem::UnknownColumn { .. }) =>
                {
                    Error::external(format!(
                        "{error}; give Stan's names for {} with --start-columns",
                        names.join(",")
                    ))
                }
                _ => error,
            };
            let stan =
                StanCsv::new().parameters(columns).open(&self.flags.start_from).map_err(hint)?;
            let mut bytes = Vec::new();
            write_stan_csv(&Draws::new(names, stan.values().to_owned())?, &mut bytes)?;
            Ok((bytes, stan.chains()))
        })?;
        StanCsv::new().read(&bytes[..], "the starting draws")?.with_chains(chains)
    }

    fn present(&self, outcome: &Outcome, dropped: u64) -> Result<()> {
        let Outcome { draws, rows, batches, .. } = outcome;
        let summary = draws.summary();
        let mut lines = vec![format!("{rows} rows in {batches} batches; {} draws", draws.len())];
        lines.extend(
            self.flags.drop_missing.then(|| format!("dropped {dropped} rows with missing values")),
        );
        let mut warnings: Vec<String> = draws.warnings().iter().map(ToString::to_string).collect();
        if self.flags.prior_sd.is_none() && self.flags.start_from.is_empty() {
            let each = draws
                .names()
                .iter()
                .zip(&self.schema.weak_sds)
                .map(|(name, sd)| format!("{name} ~ Normal(0, {sd})"));
            lines.push(format!("prior: {}", each.collect::<Vec<_>>().join(", ")));
            warnings.extend(priors::doubts(&self.schema.weak_sds, &summary));
        }
        lines.extend(outcome.refined.iter().map(|report| {
            format!("refined in {} passes; Pareto k {:.2}", report.passes, report.pareto_k)
        }));
        lines.extend(outcome.log_evidence.map(|evidence| format!("log evidence: {evidence:.2}")));
        lines.push(summary.table());
        let printed = writeln!(std::io::stdout(), "{}", lines.join("\n"));
        warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
        self.flags.out.iter().try_for_each(|path| save_stan_csv(draws, path))?;
        // A reader that has had enough, such as `head`, is no failure.
        Ok(printed.or_else(|error| {
            if error.kind() == std::io::ErrorKind::BrokenPipe { Ok(()) } else { Err(error) }
        })?)
    }
}
