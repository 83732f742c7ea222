//! Cancelled work stops soon, and leaves no trace, under each way of carrying a posterior.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use spprb::models::{UnitModel, UnitSum};
use spprb::proposal::{PolynomialSummary, RegularizedKde};
use spprb::real::{Real, log_density};
use spprb::{
    Blocks, Cancellation, Draws, Error, Parameters, Proposal, RecursiveSampler, Result,
    SamplerBuilder, StageReport,
};

use crate::models::{wait_data, weak_prior};

/// Counts the evaluations of units, and sets the switch at one of them.
#[derive(Default)]
struct Counter {
    evaluations: AtomicU64,
    cancel_at: AtomicU64,
    switch: Cancellation,
    is_costly: bool,
}

impl Counter {
    /// The result of `work` if the switch is set at its `nth` evaluation (never for 0), and the
    /// number that it made.
    fn count<T>(&self, nth: u64, work: impl FnOnce() -> T) -> (T, u64) {
        self.evaluations.store(0, Relaxed);
        self.cancel_at.store(nth, Relaxed);
        let result = work();
        self.cancel_at.store(0, Relaxed);
        self.switch.reset();
        (result, self.evaluations.load(Relaxed))
    }
}

impl UnitModel for &Counter {
    type Unit = [f64; 2];

    fn parameters(&self) -> Parameters {
        Parameters::new().real("mu").positive("sigma")
    }

    fn log_density<R: Real>(&self, theta: &[R], unit: &[f64; 2]) -> R {
        if self.evaluations.fetch_add(1, Relaxed) + 1 == self.cancel_at.load(Relaxed) {
            self.switch.cancel();
        }
        log_density::student_t(unit[1], 4.0, theta[0], theta[1])
    }

    fn has_costly_units(&self) -> bool {
        self.is_costly
    }
}

type Carrier = &'static dyn Proposal;
type Call<'a> = dyn Fn(&mut Sampler<'_>) -> Result<()> + 'a;
type Sampler<'a> = RecursiveSampler<UnitSum<&'a Counter>, Carrier>;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Method {
    KeptRows,
    Polynomial,
    Joint,
    Blocked,
}

const METHODS: [Method; 4] = [Method::KeptRows, Method::Polynomial, Method::Joint, Method::Blocked];

fn builder(counter: &Counter, method: Method) -> SamplerBuilder<UnitSum<&Counter>, Carrier> {
    let proposal: Carrier = match method {
        Method::KeptRows | Method::Polynomial => Box::leak(Box::new(PolynomialSummary::new())),
        Method::Joint | Method::Blocked => Box::leak(Box::new(RegularizedKde::new(0.0).unwrap())),
    };
    let blocks = if method == Method::Blocked { Blocks::one_at_a_time() } else { Blocks::joint() };
    RecursiveSampler::builder(counter.into_likelihood())
        .proposal(proposal)
        .blocks(blocks)
        .draws(400)
}

fn start<'a>(counter: &'a Counter, method: Method, batch: &[[f64; 2]]) -> Result<Sampler<'a>> {
    let (builder, switch) = (builder(counter, method), counter.switch.clone());
    match method {
        Method::KeptRows => {
            builder.keep_rows(weak_prior()).room(64).cancellation(switch).start(batch)
        }
        _ => builder.cancellation(switch).start(&weak_prior(), batch),
    }
}

fn resume<'a>(counter: &'a Counter, method: Method, from: &Sampler<'_>) -> Result<Sampler<'a>> {
    let builder = builder(counter, method).cancellation(counter.switch.clone());
    match method {
        Method::KeptRows => builder.keep_rows(weak_prior()).resume(from.checkpoint()),
        _ => builder.resume(from.checkpoint()),
    }
}

fn bytes(sampler: &Sampler<'_>) -> Vec<u8> {
    let mut bytes = Vec::new();
    sampler.checkpoint().write(&mut bytes).unwrap();
    bytes
}

#[track_caller]
fn assert_cancelled<T>(result: Result<T>) {
    assert!(matches!(result, Err(Error::Cancelled)), "{:?}", result.err());
}

#[test]
fn a_call_that_is_cancelled_at_any_point_can_be_made_again() {
    let (counter, data) = (Counter::default(), wait_data(1, 300, 1));
    let (first, rest) = data.split_at(100);
    let other = start(&counter, Method::KeptRows, &wait_data(1, 60, 2)).unwrap();
    let calls: [&Call<'_>; 7] = [
        &|sampler| sampler.update(rest).map(drop),
        &|sampler| sampler.run(rest.chunks(70).map(Ok), &mut ()),
        &|sampler| sampler.refine(&weak_prior(), || Ok(first.chunks(40).map(Ok))).map(drop),
        &|sampler| sampler.merge(&other),
        &|sampler| sampler.draws().map(drop),
        &|sampler| sampler.try_warnings().map(drop),
        &|sampler| sampler.try_measured_error().map(drop),
    ];
    for method in METHODS {
        let (started, total) = counter.count(0, || start(&counter, method, first).unwrap());
        assert_cancelled(counter.count(total / 2, || start(&counter, method, first)).0);
        // Only kept rows merge, or evaluate the model to draw.
        for call in &calls[..if method == Method::KeptRows { 7 } else { 3 }] {
            let fresh = || resume(&counter, method, &started).unwrap();
            let (mut unbroken, mut sampler) = (fresh(), fresh());
            let total = counter.count(0, || call(&mut unbroken).unwrap()).1;
            for nth in [1, total / 20, total / 3, total / 2, total] {
                assert_cancelled(counter.count(nth, || call(&mut sampler)).0);
                assert!(bytes(&sampler) == bytes(&started) && sampler.last_report().is_none());
            }
            call(&mut sampler).unwrap();
            assert!(bytes(&sampler) == bytes(&unbroken), "{method:?}");
            assert_eq!(sampler.draws().unwrap(), unbroken.draws().unwrap());
        }
    }
}

#[test]
fn a_set_switch_stops_every_call_that_can_fail_and_no_other() {
    let (counter, data) = (Counter::default(), wait_data(1, 100, 1));
    for method in METHODS {
        let (mut sampler, twin) =
            (start(&counter, method, &data).unwrap(), start(&counter, method, &data).unwrap());
        let summary = |sampler: &Sampler<'_>| {
            (sampler.warnings(), sampler.measured_error(), sampler.log_evidence(), bytes(sampler))
        };
        let expected = summary(&twin);
        counter.switch.cancel();
        assert_cancelled(resume(&counter, method, &sampler));
        assert_cancelled(sampler.update(&[]));
        assert_cancelled(sampler.draws());
        assert_cancelled(sampler.try_warnings());
        assert_cancelled(sampler.try_measured_error());
        assert!(summary(&sampler) == expected, "{method:?}");
        counter.switch.reset();
    }
}

#[test]
fn an_observer_that_cancels_undoes_the_run() {
    let (counter, data) = (Counter::default(), wait_data(1, 100, 1));
    let mut sampler = start(&counter, Method::KeptRows, &data).unwrap();
    let mut cancel = |_: &StageReport| {
        counter.switch.cancel();
        ControlFlow::Continue(())
    };
    assert_cancelled(sampler.run(data.chunks(50).map(Ok), &mut cancel));
    assert_eq!((sampler.batches(), sampler.rows()), (1, Some(100)));
}

#[test]
fn a_long_call_stops_early_and_a_switch_changes_no_bit() {
    let (counter, data) =
        (Counter { is_costly: true, ..Counter::default() }, wait_data(1, 5_000, 1));
    let check = |work: &dyn Fn(bool) -> Result<Draws>| {
        let (expected, total) = counter.count(0, || work(false).unwrap());
        assert_eq!(work(true).unwrap(), expected);
        let (result, made) = counter.count(total / 2, || work(true));
        assert_cancelled(result);
        assert!(made < total / 2 + total / 8, "{made} of {total}");
    };
    let with = |method, has_switch: bool| match builder(&counter, method).draws(4_000) {
        builder if has_switch => builder.cancellation(counter.switch.clone()),
        builder => builder,
    };
    check(&|has_switch| {
        with(Method::KeptRows, has_switch).keep_rows(weak_prior()).start(&data)?.draws()
    });
    check(&|has_switch| {
        let mut sampler = with(Method::Joint, has_switch).start(&weak_prior(), &data[..20])?;
        sampler.update(&data[20..])?;
        sampler.draws()
    });
}
