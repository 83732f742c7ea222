//! Every family and some awkward models, in awkward orders and little room. Does thinning stay
//! within its measured error, and do further passes mend it?

use std::fmt;
use std::time::Instant;

use rand_distr::{Binomial, Exp1, Gamma, Poisson, StudentT};
use rayon::prelude::*;
use spprb::diagnostics::Summary;
use spprb::models::{Family, FamilyRegression, Link, RegressionBatch, UnitModel};
use spprb::ndarray::Array2;
use spprb::prior::Independent;
use spprb::rand::RngExt;
use spprb::real::Real;
use spprb::{Error, Generator, Likelihood, RecursiveSampler, Result, Warning};

use crate::Flags;
use crate::support::awkward::Awkward;

const DRAWS: usize = 4_000;
/// Three standard errors of the difference between two means of that many draws, in sds.
const DRAWS_NOISE: f64 = 0.067;
/// In posterior sds: an error that must not be silent, and what further passes must reach.
const WRONG: f64 = 0.3;
const CONVERGED: f64 = 0.1;
/// The trials of a binomial row.
const TRIALS: f64 = 5.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Order {
    Shuffled,
    /// The location rises by a half along the stream.
    Drifting,
    Ascending,
    Descending,
}

const ORDERS: [Order; 4] = [Order::Shuffled, Order::Drifting, Order::Ascending, Order::Descending];
/// The rows for each one that there is room for.
const CROWDINGS: [usize; 2] = [10, 50];
const BATCH_SIZES: [usize; 2] = [500, 5_000];

#[derive(Clone)]
enum Model {
    BuiltIn(Family),
    Own(Awkward),
}

impl fmt::Display for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = match self {
            Self::BuiltIn(family) => format!("{family:?}"),
            Self::Own(model) => format!("{model:?}"),
        };
        f.pad(name.split("([").next().unwrap_or_default())
    }
}

fn models() -> Vec<Model> {
    let classes = || ["a", "b", "c", "d"].map(String::from).to_vec();
    let families = Family::built_in().into_iter().map(|family| match family {
        Family::Ordinal(_) => Family::Ordinal(classes()),
        Family::Categorical(_) => Family::Categorical(classes()),
        other => other,
    });
    let links = [Link::Probit, Link::Cloglog].map(Family::Bernoulli);
    families.chain(links).map(Model::BuiltIn).chain(Awkward::ALL.map(Model::Own)).collect()
}

fn respond(family: &Family, eta: f64, generator: &mut Generator) -> Result<f64> {
    let (uniform, wait): (f64, f64) = (generator.random(), generator.sample(Exp1));
    let gamma = generator.sample(Gamma::new(2.0, eta.exp() / 2.0).map_err(Error::external)?);
    let mut count = |rate| Ok(generator.sample(Poisson::new(rate).map_err(Error::external)?));
    Ok(match family {
        Family::Poisson => return count(eta.exp()),
        Family::NegativeBinomial => return count(gamma),
        Family::ZeroInflatedPoisson => {
            return if uniform < 0.3 { Ok(0.0) } else { count(eta.exp()) };
        }
        Family::Linear => eta + generator.standard_normal(),
        Family::Student => eta + generator.sample(StudentT::new(4.0).map_err(Error::external)?),
        Family::Gamma => gamma,
        Family::LogNormal => (eta + generator.standard_normal()).exp(),
        Family::Weibull => eta.exp() * wait.powf(0.7),
        Family::Bernoulli(_) => f64::from(uniform < (eta - 1.0).logistic()),
        Family::Binomial(_) | Family::Ordinal(_) | Family::Categorical(_) => {
            let trials = if matches!(family, Family::Binomial(_)) { TRIALS as u64 } else { 3 };
            let law = Binomial::new(trials, (eta - 1.0).logistic()).map_err(Error::external)?;
            generator.sample(law) as f64
        }
        other => return Err(Error::external(format!("the sweep cannot simulate {other:?}"))),
    })
}

/// The worst parameter's errors, and what the sampler said of them.
#[derive(Clone)]
struct Score {
    mean: f64,
    sd: f64,
    measured: f64,
    warnings: Vec<Warning>,
}

impl Score {
    fn of<L: Likelihood>(sampler: &RecursiveSampler<L>, truth: &Summary) -> Result<Self> {
        let summary = sampler.draws()?.summary();
        let rows = || summary.parameters().iter().zip(truth.parameters());
        let worst = |top: f64, x: f64| if x.is_nan() { f64::INFINITY } else { top.max(x) };
        Ok(Self {
            mean: rows().map(|(a, b)| (a.mean - b.mean).abs() / b.sd).fold(0.0, worst),
            sd: rows().map(|(a, b)| (a.sd / b.sd).ln().abs()).fold(0.0, worst),
            measured: sampler.try_measured_error()?.unwrap_or(f64::NAN),
            warnings: sampler.try_warnings()?,
        })
    }

    fn is_as_measured(&self) -> bool {
        self.mean <= 4.0 * self.measured + DRAWS_NOISE && self.measured.is_finite()
    }
}

impl fmt::Display for Score {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { mean, sd, measured, warnings } = self;
        let kind = |warning| format!("{warning:?}").split(' ').take(1).collect::<String>();
        let kinds = Vec::from_iter(warnings.iter().map(kind)).join(" ");
        write!(f, "mean {mean:.3}, sd {:.0}%, measured {measured:.3} [{kinds}]", 100.0 * sd)
    }
}

struct Outcome {
    order: Order,
    crowding: usize,
    one_pass: Score,
    refined: Score,
    seconds: f64,
}

/// One table of one model in each order, room and size of batch that the flags ask for.
struct Runs<'a> {
    flags: &'a Flags,
    model: &'a Model,
    seed: u64,
    is_drifting: bool,
}

impl Runs<'_> {
    /// `batch` makes a batch of the rows with the given indices.
    fn judge<L: Likelihood, B: std::borrow::Borrow<L::Batch>>(
        &self,
        (likelihood, prior): (&L, &Independent),
        responses: &[f64],
        batch: impl Fn(&[usize]) -> Result<B>,
    ) -> Result<Vec<Outcome>> {
        let Self { flags, model, seed, is_drifting } = *self;
        let builder = |room| {
            let builder = RecursiveSampler::builder(likelihood).keep_rows(prior.clone());
            builder.room(room).seed(seed).draws(DRAWS)
        };
        let (rows, all) = (responses.len(), Vec::from_iter(0..responses.len()));
        let truth = builder(rows).start(batch(&all)?.borrow())?.draws()?.summary();
        let mut outcomes = Vec::new();
        for order in ORDERS.into_iter().filter(|&order| (order == Order::Drifting) == is_drifting) {
            let mut indices = all.clone();
            match order {
                Order::Ascending => indices.sort_by(|&a, &b| responses[a].total_cmp(&responses[b])),
                Order::Descending => {
                    indices.sort_by(|&a, &b| responses[b].total_cmp(&responses[a]))
                }
                Order::Shuffled | Order::Drifting => {}
            }
            for crowding in CROWDINGS {
                // Seeds take turns, so that two of them cover both sizes.
                let size = BATCH_SIZES[seed as usize % BATCH_SIZES.len()];
                let name = format!("{seed:4} {model} {order:?}, 1/{crowding}, batches of {size}");
                let batches = indices.chunks(size).map(&batch).collect::<Result<Vec<_>>>()?;
                let from = |first: usize| batches[first..].iter().map(|batch| Ok(batch.borrow()));
                let began = Instant::now();
                let run = || {
                    let room = flags.room.unwrap_or(rows / crowding);
                    let mut sampler = builder(room).start(batches[0].borrow())?;
                    sampler.run(from(1), &mut ())?;
                    let one_pass = Score::of(&sampler, &truth)?;
                    let passes = sampler.refine_kept_rows(|| Ok(from(0)))?.passes;
                    Ok((one_pass, passes, Score::of(&sampler, &truth)?))
                };
                let (one_pass, passes, refined) =
                    run().map_err(|error: Error| Error::external(format!("{name}: {error}")))?;
                let seconds = began.elapsed().as_secs_f64();
                println!("{name}: {one_pass}; after {passes} more: {refined} ({seconds:.2} s)");
                outcomes.push(Outcome { order, crowding, one_pass, refined, seconds });
            }
        }
        Ok(outcomes)
    }

    fn run(&self, rows: usize) -> Result<Vec<Outcome>> {
        let drift = if self.is_drifting { 0.5 } else { 0.0 };
        match self.model {
            Model::Own(model) => {
                let table = model.simulate(rows, drift, self.seed)?;
                let responses = Vec::from_iter(table.iter().map(|row| row[1]));
                let batch = |rows: &[usize]| Ok(Vec::from_iter(rows.iter().map(|&row| table[row])));
                self.judge((&model.into_likelihood(), &model.prior()?), &responses, batch)
            }
            Model::BuiltIn(family) => {
                let generator = &mut Generator::new(self.seed);
                let x = Array2::from_shape_simple_fn((rows, 2), || generator.standard_normal());
                let eta = |row: usize| {
                    1.0 + 0.5 * x[[row, 0]] - 0.2 * x[[row, 1]] + drift * row as f64 / rows as f64
                };
                let responses = (0..rows).map(|row| respond(family, eta(row), generator));
                let responses = responses.collect::<Result<Vec<_>>>()?;
                let mut table = RegressionBatch::new(x, responses.clone().into())?;
                if matches!(family, Family::Binomial(_)) {
                    table = table.with_trials(vec![TRIALS; rows].into())?;
                }
                let model = FamilyRegression::new(family.clone(), ["a", "b"])?;
                let batch = |rows: &[usize]| table.select(rows.iter().copied());
                self.judge((&model, &model.default_prior(2.5)?), &responses, batch)
            }
        }
    }
}

fn worst<'a>(runs: impl IntoIterator<Item = &'a Outcome>, of: fn(&Outcome) -> f64) -> f64 {
    runs.into_iter().map(of).fold(0.0, f64::max)
}

pub fn run(flags: &Flags) -> Result<()> {
    let mut models = models();
    models.retain(|model| flags.models.is_empty() || flags.models.contains(&model.to_string()));
    let of_model = |model: &Model| {
        let tables = flags.seeds(4).flat_map(|seed| [(seed, false), (seed, true)]);
        let runs = tables.map(|(seed, is_drifting)| Runs { flags, model, seed, is_drifting });
        let outcomes = runs.map(|runs| runs.run(flags.rows.unwrap_or(10_000)));
        Ok(outcomes.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
    };
    let by_model: Vec<Vec<Outcome>> = models.par_iter().map(of_model).collect::<Result<_>>()?;

    println!("\nthe worst mean in one pass, and refined; the slowest run");
    println!("{:20}  shuffled  drifting    sorted   refined   seconds", "model");
    let mut kinked = Vec::new();
    for (model, runs) in models.iter().zip(&by_model) {
        let within = |orders: &[Order]| {
            worst(runs.iter().filter(|run| orders.contains(&run.order)), |run| run.one_pass.mean)
        };
        let [shuffled, drifting, sorted] = [&ORDERS[..1], &ORDERS[1..2], &ORDERS[2..]].map(within);
        let (refined, seconds) =
            (worst(runs, |run| run.refined.mean), worst(runs, |run| run.seconds));
        println!(
            "{model:20}{shuffled:10.2}{drifting:10.2}{sorted:10.2}{refined:10.2}{seconds:10.2}"
        );
        if matches!(model, Model::Own(own) if own.has_kink()) {
            let is_easy = |run: &&Outcome| run.order == Order::Shuffled && run.crowding == 10;
            kinked.extend(runs.iter().filter(is_easy));
        }
    }
    let runs = Vec::from_iter(by_model.iter().flatten());
    let count =
        |is_counted: fn(&Outcome) -> bool| runs.iter().filter(|run| is_counted(run)).count();
    let beyond = count(|run| !run.one_pass.is_as_measured());
    let silent = count(|run| run.one_pass.mean > WRONG && run.one_pass.warnings.is_empty());
    let short = count(|run| run.refined.mean > CONVERGED + DRAWS_NOISE);
    let quiet =
        count(|run| run.refined.mean > CONVERGED + DRAWS_NOISE && run.refined.warnings.is_empty());
    let unexplained = count(|Outcome { refined, .. }| {
        refined.mean > CONVERGED + DRAWS_NOISE
            && (refined.warnings.is_empty() || !refined.is_as_measured())
    });
    let worse = count(|Outcome { one_pass, refined, .. }| {
        refined.mean > one_pass.mean.max(4.0 * one_pass.measured) + DRAWS_NOISE
    });
    let kinked = worst(kinked, |run| run.one_pass.mean);
    println!("of {} runs, {beyond} ended beyond 4 times their measured error", runs.len());
    println!("{silent} were over {WRONG} sd off without a warning");
    println!(
        "refined, {short} were over {CONVERGED} sd off, {quiet} of them without a warning, and {worse} worse"
    );
    println!("kinked models on shuffled rows with room for a tenth: at worst {kinked:.2} sd");
    crate::require(&[
        (20 * beyond > runs.len(), "the measured error was too small too often"),
        (silent > 0, "a wrong result had no warning"),
        (unexplained > 0, "a refined result was off by more than it said"),
        (worse > 0, "further passes made a fit worse"),
        (flags.room.is_none() && kinked > WRONG, "a kinked model was off on shuffled rows"),
    ])
}
