//! Fits one posterior to data that is spread across MPI ranks.
//!
//! Each rank keeps its own data and runs the same program; all end with the same posterior. With
//! [kept rows](crate::SamplerBuilder::keep_rows), each fits its shard alone, and
//! [`Cluster::merge`] combines the fits in one exchange:
//!
//! ```no_run
//! use spprb::cluster::{Cluster, mpi};
//! use spprb::models::{LogisticRegression, RegressionBatch};
//! use spprb::{RecursiveSampler, prior::Normal};
//! # fn read_shard(rank: usize) -> spprb::Result<RegressionBatch> { unimplemented!() }
//!
//! let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled).ok_or("MPI is in use")?;
//! let cluster = Cluster::new(&universe.world());
//!
//! let builder = RecursiveSampler::builder(LogisticRegression::new(["x"])).keep_rows(Normal::new(0.0, 2.5)?);
//! let local = read_shard(cluster.rank()).and_then(|shard| builder.clone().start(&shard));
//! let sampler = cluster.merge(local, |checkpoint| builder.clone().resume(checkpoint))?;
//! if cluster.rank() == 0 {
//!     println!("{}", sampler.draws()?.summary());
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A sampler that keeps no rows wraps its model in [`Distributed`], which adds up the ranks'
//! log-likelihoods at every evaluation:
//!
//! ```no_run
//! use spprb::cluster::{Cluster, Distributed, mpi};
//! use spprb::models::{LogisticRegression, RegressionBatch};
//! use spprb::{RecursiveSampler, prior::Normal};
//! # fn read_shard(rank: usize) -> Vec<spprb::Result<RegressionBatch>> { Vec::new() }
//!
//! let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled).ok_or("MPI is in use")?;
//! let cluster = Cluster::new(&universe.world());
//! let mut batches = cluster.align(read_shard(cluster.rank()));
//!
//! let model = Distributed::new(LogisticRegression::new(["x"]), &cluster);
//! let first = batches.next().ok_or("no data")??;
//! let mut sampler = RecursiveSampler::builder(model).start(&Normal::new(0.0, 2.5)?, &first)?;
//! sampler.run(batches, &mut ())?;
//! if cluster.rank() == 0 {
//!     println!("{}", sampler.draws()?.summary());
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod collectives;
mod distributed;
mod launch;
mod merge;
mod ranks;

pub use distributed::Distributed;
pub use mpi;
pub use ranks::{Cluster, Shard};
