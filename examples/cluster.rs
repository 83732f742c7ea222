//! `fit` over MPI: `mpirun -n N cluster SHARD... FLAGS`.

mod fitting;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use spprb::cluster::{Cluster, Distributed, Shard, mpi};
use spprb::models::RegressionBatch;

/// Fits one Bayesian regression to tables that are spread over MPI ranks.
#[derive(Parser)]
#[command(name = "cluster")]
struct Command {
    /// The tables, which are dealt to the ranks in turn
    #[arg(required = true)]
    shards: Vec<PathBuf>,
    #[command(flatten)]
    flags: fitting::Flags,
}

impl fitting::Team for Cluster {
    type Batch = Shard<RegressionBatch>;

    fn place(&self) -> (usize, usize) {
        (self.rank(), self.size())
    }

    fn share(&self, own: spprb::Result<Vec<u8>>) -> spprb::Result<Vec<Vec<u8>>> {
        Cluster::share(self, own)
    }

    fn wrap(&self, model: impl fitting::Regression) -> impl spprb::Likelihood<Batch = Self::Batch> {
        Distributed::new(model, self)
    }

    fn align(
        &self,
        batches: impl fitting::Batches,
    ) -> impl Iterator<Item = spprb::Result<Self::Batch>> {
        Cluster::align(self, batches)
    }
}

fn main() -> ExitCode {
    let Some((universe, _)) = mpi::initialize_with_threading(mpi::Threading::Funneled) else {
        eprintln!("error: MPI could not be initialised");
        return ExitCode::FAILURE;
    };
    let cluster = Cluster::new(&universe.world());
    match Command::try_parse() {
        Ok(Command { shards, flags }) => fitting::main(&cluster, shards, flags),
        Err(error) => {
            if cluster.rank() == 0 {
                let _ = error.print();
            }
            ExitCode::from(error.exit_code() as u8)
        }
    }
}
