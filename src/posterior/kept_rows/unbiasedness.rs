//! Tests of the thinned log-likelihood itself, which no public method gives.

use ndarray::{Array1, Array2, array};

use super::estimator::{Estimator, Model};
use super::thinning::Centre;
use super::{Room, Stream};
use crate::cancellation::UNWATCHED;
use crate::models::{PoissonRegression, RegressionBatch};
use crate::posterior::data::DataTerm;
use crate::prior::Flat;
use crate::{Generator, Likelihood, UnitSlice, Units};

const ROWS: usize = 600;
const ROOM: Room = Room { units: 60, values: usize::MAX };

/// `thinned` gives an estimator of some units, under a seed. Up to `once` units, it thins at a single
/// centre.
fn assert_exact_and_unbiased(
    once: usize,
    thinned: impl Fn(Model<'_>, UnitSlice<'_>, u64) -> Estimator,
) {
    let mut generator = Generator::new(1);
    let x = generator.standard_normals(ROWS, 1);
    let y = Array1::from_shape_fn(ROWS, |row| (x[[row, 0]] + row as f64 / 200.0).max(0.0).round());
    let (regression, batch) = (PoissonRegression::new(["x"]), RegressionBatch::new(x, y).unwrap());
    let (parameters, by_unit, mut units) =
        (regression.parameters(), regression.as_units().unwrap(), Units::new());
    by_unit.split(&batch, &mut units);
    let (parameters, watch) = (&parameters, &UNWATCHED);
    let model = Model { parameters, units: &by_unit, prior: &Flat, stage: 1, seed: 0, watch };

    // While there has been one centre, the error grows as the cube of the distance from it.
    let first = thinned(model, units.as_slice().part(0..once), 0);
    let centre = &first.quadratics.as_ref().unwrap().origin;
    let points = array![[0.0, 0.0], [1e-3, 1e-3], [1e-2, 1e-2]] + centre;
    let errors = model.of(&first).values(points.view()).unwrap()
        - regression.log_likelihood_many(points.view(), &batch.select(0..once).unwrap()).unwrap();
    assert!(errors[0].abs() < 1e-10 && (errors[2] / errors[1] / 1e3 - 1.0).abs() < 0.1, "{errors}");

    // These are 20 to 50 sds from the mode, and the rows are thinned some twenty times.
    let (points, runs) = (array![[-1.0, 0.5], [1.5, 0.0], [0.3, -1.0]], 400);
    let exact = regression.log_likelihood_many(points.view(), &batch).unwrap();
    let mut errors = Array2::zeros((runs, 3));
    for (seed, mut row) in (0..).zip(errors.rows_mut()) {
        let estimator = thinned(model, units.as_slice(), seed);
        row.assign(&(model.of(&estimator).values(points.view()).unwrap() - &exact));
    }
    for errors in errors.columns() {
        let (mean, sd) = (errors.mean().unwrap(), errors.std(1.0));
        assert!(sd > 1.0 && mean.abs() < 4.0 * sd / (runs as f64).sqrt(), "{mean} with sd {sd}");
    }
}

fn stream_of(model: Model<'_>, units: UnitSlice<'_>, seed: u64) -> Stream {
    let mut stream = Stream::new(ROOM);
    stream.take(Model { seed, ..model }, units, &mut Vec::new()).unwrap();
    stream
}

#[test]
fn thinning_is_exact_at_the_centre_and_unbiased_far_from_it() {
    assert_exact_and_unbiased(61, |model, units, seed| stream_of(model, units, seed).estimator);
}

#[test]
fn so_is_thinning_the_newest_units_alone() {
    assert_exact_and_unbiased(ROWS, |model, units, seed| {
        let Stream { mut estimator, running, .. } = stream_of(model, units.part(0..61), seed);
        let (local, generator) = (&running.unwrap().local, &mut Generator::new(seed));
        for first in (61..ROWS).step_by(30) {
            let older = |estimator: &Estimator| estimator.sample.split_at_unthinned().0.units();
            let before = older(&estimator);
            estimator.sample.extend(units.part(first..ROWS.min(first + 30)));
            let centre = Centre { model, local, gaussian: &local.gaussian };
            estimator = estimator.newest_thinned(centre, ROOM, generator).unwrap().estimator;
            assert!(older(&estimator).as_slice().values().starts_with(before.as_slice().values()));
        }
        assert!(estimator.sample.len() < ROWS / 3);
        estimator
    });
}
