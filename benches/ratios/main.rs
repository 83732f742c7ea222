//! Speed and memory as ratios, each of two measurements that take turns in one run.
//! `cargo bench --bench ratios -- NAME...` runs only the named parts.

mod kernels;
mod programs;
mod scaling;
#[path = "../../examples/support/mod.rs"]
mod support;

use std::time::Instant;

use spprb::{Error, Result};

type Part = fn() -> Result<()>;
type Work<'a> = &'a mut (dyn FnMut() -> Result<()> + Send);

/// The shortest time, in seconds, of each piece of work on its number of threads.
fn race<const N: usize>(rounds: usize, mut entrants: [(usize, Work<'_>); N]) -> Result<[f64; N]> {
    let pool = |(threads, _): &(usize, Work<'_>)| {
        rayon::ThreadPoolBuilder::new().num_threads(*threads).build().map_err(Error::external)
    };
    let pools: Vec<_> = entrants.iter().map(pool).collect::<Result<_>>()?;
    let mut best = [f64::INFINITY; N];
    for index in (0..N).cycle().take(N * rounds) {
        let work = &mut entrants[index].1;
        let seconds = pools[index].install(|| {
            let began = Instant::now();
            work().map(|()| began.elapsed().as_secs_f64())
        })?;
        best[index] = best[index].min(seconds);
    }
    Ok(best)
}

fn show(what: &str, [first, second]: [f64; 2]) {
    println!(
        "{what:58} {:10.2} ms / {:10.2} ms = {:6.2}",
        1e3 * first,
        1e3 * second,
        first / second
    );
}

fn main() -> Result<()> {
    let wanted: Vec<String> =
        std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let parts: [(&str, Part); 6] = [
        ("kernels", kernels::against_scalar_loops),
        ("smoothing", kernels::smoothing),
        ("threads", scaling::threads),
        ("scaling", scaling::tenfold),
        ("stream", programs::long_stream),
        ("cluster", programs::cluster),
    ];
    parts
        .into_iter()
        .filter(|(name, _)| wanted.is_empty() || wanted.iter().any(|wanted| wanted == name))
        .try_for_each(|(_, run)| run())
}
