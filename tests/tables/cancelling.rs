//! Work that is cancelled leaves the fit and its state as they were.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::SeqCst};

use spprb::regression::{Event, Fit, Input, Options, Passes};
use spprb::{Cancellation, Error};

use crate::sources::{Simulated, as_csv, in_memory, logistic, quick};

/// Options that cancel the work once the count of progress events has run down.
fn counting_down() -> (Options, Cancellation, Arc<AtomicI64>) {
    let (switch, left) = (Cancellation::new(), Arc::new(AtomicI64::new(-1)));
    let (trigger, count) = (switch.clone(), Arc::clone(&left));
    let options = quick().cancellation(switch.clone()).on_event(move |event| {
        if matches!(event, Event::Progress { .. }) && count.fetch_sub(1, SeqCst) == 0 {
            trigger.cancel();
        }
    });
    (options, switch, left)
}

#[test]
fn an_update_or_a_merge_is_undone_wherever_it_is_cancelled() {
    for (formula, merges) in [("y ~ x", false), ("y ~ x + (1 | batch)", false), ("y ~ x", true)] {
        let table = |rows: std::ops::Range<usize>| {
            let batches = spprb::io::Values::integers(rows.clone().map(|row| row as i64 / 50));
            [in_memory(&format!("{rows:?}"), rows).column("batch", batches)]
        };
        let folder = tempfile::tempdir().unwrap();
        let (state, (options, switch, left)) = (folder.path().join("state"), counting_down());
        let (model, options) = (logistic(formula).keep_rows(400), options.passes(Passes::Refine));
        let other = model.fit(table(500..2_000), quick()).unwrap();
        let change = |fit: &mut Fit| match merges {
            true => fit.merge(&other),
            false => fit.update(table(500..2_000)),
        };
        let mut unbroken = model.fit(table(0..500), options.clone()).unwrap();
        change(&mut unbroken).unwrap();

        let mut fit = model.checkpoint(&state).fit(table(0..500), options).unwrap();
        let (before, mut cancelled) = (fit.to_bytes().unwrap(), 0);
        loop {
            left.store(cancelled, SeqCst);
            match change(&mut fit) {
                Err(Error::Cancelled) => cancelled += 1,
                outcome => break outcome.unwrap(),
            }
            switch.reset();
            assert!(fit.to_bytes().unwrap() == before, "{formula}, at {cancelled}");
            assert!(std::fs::read(&state).unwrap() == before, "{formula}, at {cancelled}");
        }
        switch.reset();
        left.store(-1, SeqCst);
        assert!(cancelled >= 4 && fit.rows() == 2_000, "{formula}: {cancelled}");
        assert_eq!(fit.posterior().unwrap().draws(), unbroken.posterior().unwrap().draws());
    }
}

#[test]
fn a_cancelled_new_fit_resumes_from_its_checkpoint() {
    let folder = tempfile::tempdir().unwrap();
    let (state, switch) = (folder.path().join("state"), Cancellation::new());
    let (model, trigger) = (logistic("y ~ x").checkpoint(&state), switch.clone());
    let on_block = Arc::new(move |first| {
        (first > 2_000).then(|| trigger.cancel());
        Ok(())
    });
    let table = Input::new(Simulated { on_block, ..Simulated::new(0..4_000, false) });
    assert!(matches!(model.fit([table], quick().cancellation(switch)), Err(Error::Cancelled)));
    assert!((500..=2_000).contains(&Fit::load(&state, quick()).unwrap().rows()));

    let table = || [Input::new(Simulated::new(0..4_000, false))];
    let resumed = model.fit(table(), quick()).unwrap().posterior().unwrap();
    let unbroken = logistic("y ~ x").fit(table(), quick()).unwrap().posterior().unwrap();
    assert_eq!((resumed.rows(), resumed.draws()), (4_000, unbroken.draws()));
}

#[test]
fn a_cancelled_merge_of_states_leaves_its_checkpoint() {
    let folder = tempfile::tempdir().unwrap();
    let states = [0, 1].map(|part| {
        let [table, state] =
            ["csv", "state"].map(|end| folder.path().join(format!("{part}.{end}")));
        std::fs::write(&table, as_csv(600 * part..600 * (part + 1))).unwrap();
        drop(logistic("y ~ x").checkpoint(&state).fit([table], quick()).unwrap());
        state
    });
    let (options, switch, left) = counting_down();
    let merge =
        || Fit::merge_states(&states, Some(&states[0]), options.clone().passes(Passes::Refine));
    for events in 0..4 {
        left.store(events, SeqCst);
        assert!(matches!(merge(), Err(Error::Cancelled)));
        switch.reset();
    }
    drop(merge().unwrap());
    assert_eq!(Fit::load(&states[0], quick()).unwrap().rows(), 1_200);
}

#[test]
fn draws_effects_and_predictions_stop_and_can_be_had_afterwards() {
    for formula in ["y ~ x + (1 | shop)", "y ~ x"] {
        let (model, (options, switch, left)) = (logistic(formula), counting_down());
        let fit = model.fit([in_memory("t", 0..400)], options).unwrap();
        let posterior = fit.posterior().unwrap();
        let predict = |posterior: &spprb::regression::Posterior| {
            posterior.predict(in_memory("new", 0..600), 0.9)?.collect::<Result<Vec<_>, _>>()
        };
        left.store(0, SeqCst);
        assert!(matches!(predict(&posterior), Err(Error::Cancelled)));
        assert!(matches!(fit.posterior(), Err(Error::Cancelled)));
        if model.has_groups() {
            assert!(matches!(posterior.effects(0.9), Err(Error::Cancelled)));
            switch.reset();
            let mut effects = posterior.effects(0.9).unwrap();
            switch.cancel();
            assert!(matches!(effects.next(), Some(Err(Error::Cancelled))));
        }
        switch.reset();
        let plain = model.fit([in_memory("t", 0..400)], quick()).unwrap().posterior().unwrap();
        assert!(predict(&posterior).unwrap() == predict(&plain).unwrap());
    }
}
