//! Processes whose arithmetic differs stay in step. Threads play the processes here, and a
//! different prior or seed plays an unlike CPU, only far worse.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Barrier, Mutex};

use spprb::ndarray::{Array1, ArrayView2};
use spprb::prior::Normal;
use spprb::{
    Cancellation, Draws, Error, Likelihood, Parameters, ProcessGroup, RecursiveSampler, Result,
};

use crate::common::*;
use crate::conjugate::{KnownNoise, Row, exact, simulate};

const SIZE: usize = 2;
const MODEL: KnownNoise = KnownNoise { size: 2, has_gradient: false };

struct Wire {
    slots: Mutex<[Vec<u8>; SIZE]>,
    barrier: Barrier,
    broadcasts: AtomicUsize,
}

impl Wire {
    fn new() -> Self {
        Self {
            slots: Mutex::default(),
            barrier: Barrier::new(SIZE),
            broadcasts: AtomicUsize::new(0),
        }
    }
}

fn on_each_process<T: Send>(process: impl Fn(usize) -> T + Sync) -> [T; SIZE] {
    let process = &process;
    std::thread::scope(|scope| {
        [0, 1].map(|rank| scope.spawn(move || process(rank))).map(|handle| handle.join().unwrap())
    })
}

struct Process<'a>(usize, &'a Wire);

impl Process<'_> {
    fn exchange(&self, bytes: Vec<u8>) -> [Vec<u8>; SIZE] {
        self.1.slots.lock().unwrap()[self.0] = bytes;
        self.1.barrier.wait();
        let all = self.1.slots.lock().unwrap().clone();
        self.1.barrier.wait();
        all
    }
}

impl ProcessGroup for Process<'_> {
    fn rank(&self) -> usize {
        self.0
    }

    fn all_equal(&self, digest: u64) -> bool {
        self.exchange(digest.to_le_bytes().to_vec()).windows(2).all(|pair| pair[0] == pair[1])
    }

    fn broadcast(&self, bytes: &mut Vec<u8>) {
        self.1.broadcasts.fetch_add(1, Ordering::Relaxed);
        *bytes = self.exchange(bytes.clone())[0].clone();
    }
}

impl Likelihood for Process<'_> {
    type Batch = [Row];

    fn parameters(&self) -> Parameters {
        MODEL.parameters()
    }

    fn log_likelihood(&self, theta: &[f64], batch: &[Row]) -> f64 {
        MODEL.log_likelihood(theta, batch)
    }

    fn log_likelihood_many(&self, points: ArrayView2<f64>, batch: &[Row]) -> Result<Array1<f64>> {
        let own = points
            .rows()
            .into_iter()
            .flat_map(|theta| self.log_likelihood(&theta.to_vec(), batch).to_le_bytes());
        let parts = self.exchange(own.collect()).map(|bytes| {
            bytes.as_chunks().0.iter().copied().map(f64::from_le_bytes).collect::<Array1<f64>>()
        });
        Ok(&parts[0] + &parts[1])
    }

    fn process_group(&self) -> Option<&dyn ProcessGroup> {
        Some(self)
    }
}

/// Each process's draws and error message, and the number of broadcasts.
fn run(proposal: usize, unlike: bool, rows: &[Row]) -> (Vec<(Draws, String)>, usize) {
    let wire = Wire::new();
    let process = |rank: usize| {
        let own: Vec<&[Row]> = rows.chunks(10).skip(rank).step_by(SIZE).collect();
        let odd = u8::from(unlike && rank == 1);
        let prior = Normal::new(0.0, 1.0 + f64::from(odd)).unwrap();
        let builder = RecursiveSampler::builder(Process(rank, &wire))
            .proposal(every_proposal().remove(proposal));
        let mut sampler = builder.draws(400).seed(odd.into()).start(&prior, own[0]).unwrap();
        let error = sampler
            .update(&[(vec![1.0, 1.0], if rank == 1 { f64::NAN } else { 0.0 })])
            .unwrap_err();
        sampler.update(own[1]).unwrap();
        sampler.refine(&prior, || Ok(own.iter().copied().map(Ok))).unwrap();
        (sampler.draws().unwrap(), error.to_string())
    };
    let results = on_each_process(process);
    (results.to_vec(), wire.broadcasts.into_inner())
}

#[test]
fn unlike_processes_follow_the_first_and_like_ones_send_no_points() {
    let rows = simulate(2, 40, 1);
    for proposal in [0, 4] {
        let ((like, silent), (unlike, broadcasts)) =
            (run(proposal, false, &rows), run(proposal, true, &rows));
        assert!(silent == 0 && broadcasts > 0);
        assert!([&like[1], &unlike[0], &unlike[1]].iter().all(|other| **other == like[0]));
        assert_moments(&like[0].0, &exact(&rows).means, &exact(&rows).sds, 400.0);
    }
}

#[test]
fn the_switch_of_either_process_stops_both() {
    let rows = simulate(2, 40, 1);
    let run = |unlike: bool, cancelling: Option<usize>| {
        let wire = Wire::new();
        on_each_process(|rank| {
            let batches: Vec<&[Row]> = rows.chunks(10).skip(rank).step_by(SIZE).collect();
            let prior = Normal::new(0.0, 1.0 + f64::from(unlike && rank == 1)).unwrap();
            let switch = Cancellation::new();
            let builder = RecursiveSampler::builder(Process(rank, &wire)).draws(400);
            let mut sampler =
                builder.cancellation(switch.clone()).start(&prior, batches[0]).unwrap();
            if let Some(cancelling) = cancelling {
                let cancel = || {
                    if rank == cancelling {
                        switch.cancel();
                    }
                };
                // In the middle of a pass, and then before a stage.
                let open = || Ok(batches[..1].iter().copied().inspect(|_| cancel()).map(Ok));
                assert!(matches!(sampler.refine(&prior, open), Err(Error::Cancelled)));
                assert!(matches!(sampler.update(batches[1]), Err(Error::Cancelled)));
                switch.reset();
            }
            sampler.update(batches[1]).unwrap();
            sampler.draws().unwrap()
        })
    };
    let expected = run(false, None);
    for (unlike, cancelling) in [(false, 0), (false, 1), (true, 0), (true, 1)] {
        assert_eq!(run(unlike, Some(cancelling)), expected);
    }
}
