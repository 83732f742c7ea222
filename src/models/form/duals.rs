//! A [`RowModel`]'s derivatives by dual numbers, in loops that the compiler can vectorise.

use std::fmt;
use std::marker::PhantomData;

use pulp::{Arch, Simd, WithSimd};

use super::expansion::{Seeded, variable};
use super::{Row, RowModel};
use crate::math::derivatives::{Dual, Dual2, Tagged};
use crate::models::RegressionBatch;
use crate::models::batch::check_column;
use crate::models::engine::{ExtraColumn, Order, RowKernel, Rows, curvature_column};
use crate::{Error, Parameters, Result};

/// Results go first to arrays of this many rows, which the compiler knows not to overlap.
const CHUNK: usize = 64;
/// The most variables that one pass differentiates by. More take several passes.
const WIDEST: usize = 8;

pub(in crate::models) struct DualKernel<M, const E: usize, const F: usize>(pub(in crate::models) M);

impl<M, const E: usize, const F: usize> fmt::Debug for DualKernel<M, E, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(std::any::type_name::<M>())
    }
}

impl<M: RowModel<E, F>, const E: usize, const F: usize> DualKernel<M, E, F> {
    /// Fills the columns of the value, and of the derivatives by the `chosen` variables, which
    /// rise. Those past the last variable are skipped.
    #[inline(always)]
    fn pass<R: Seeded<N>, const N: usize>(
        &self,
        chosen: [usize; N],
        rows: Rows<'_>,
        out: &mut [f64],
    ) {
        let mut further = [R::from(0.0); F];
        for (index, parameter) in further.iter_mut().enumerate() {
            *parameter = variable(rows.further[index], E + index, chosen);
        }
        let shared = if rows.omits_constant { R::from(0.0) } else { self.0.shared(further) };
        let (mut values, mut slopes) = ([0.0; CHUNK], [[0.0; CHUNK]; N]);
        let mut curvatures = [[[0.0; CHUNK]; N]; N];
        for first in (0..rows.len()).step_by(CHUNK) {
            let count = CHUNK.min(rows.len() - first);
            let response = &rows.response[first..][..count];
            let (given, derived) = (&rows.given[first..][..count], &rows.derived[first..][..count]);
            let mut etas = [response; E];
            for (index, column) in etas.iter_mut().enumerate() {
                *column = &rows.etas[index * rows.len() + first..][..count];
            }
            for row in 0..count {
                let mut eta = [R::from(0.0); E];
                for index in 0..E {
                    eta[index] = variable(etas[index][row], index, chosen);
                }
                let data =
                    Row { response: response[row], given: given[row], derived: derived[row] };
                let found = (self.0.log_density(data, eta, further) + shared).expansion();
                values[row] = found.value;
                for i in 0..N {
                    slopes[i][row] = found.gradient[i];
                    for (j, curvature) in curvatures[i].iter_mut().enumerate() {
                        if R::ORDER > 1 && j <= i {
                            curvature[row] = found.hessian[i][j];
                        }
                    }
                }
            }
            let mut store = |column: usize, from: &[f64; CHUNK]| {
                out[column * rows.len() + first..][..count].copy_from_slice(&from[..count]);
            };
            store(0, &values);
            for i in (0..N).filter(|&i| chosen[i] < E + F) {
                store(1 + chosen[i], &slopes[i]);
                for j in (0..=i).filter(|_| R::ORDER > 1) {
                    store(curvature_column(E + F, chosen[i], chosen[j]), &curvatures[i][j]);
                }
            }
        }
    }

    /// Passes that between them hold every variable, and for a Hessian every pair.
    fn in_parts(&self, order: Order, rows: Rows<'_>, out: &mut [f64]) {
        const HALF: usize = WIDEST / 2;
        let halves = |a: usize, b: usize| {
            std::array::from_fn(|slot| slot % HALF + if slot < HALF { a } else { b })
        };
        for first in (0..E + F).step_by(if order == Order::Gradient { WIDEST } else { HALF }) {
            if order == Order::Gradient {
                self.pass::<Dual<WIDEST>, WIDEST>(halves(first, first + HALF), rows, out);
                continue;
            }
            for earlier in (0..first).step_by(HALF) {
                self.pass::<Dual2<WIDEST>, WIDEST>(halves(earlier, first), rows, out);
            }
        }
    }
}

/// One pass by all `N` variables, whose seeds the compiler then knows.
///
/// The loop vectorises only if the model's function is inlined. A method on the model's type is
/// compiled beside that function, and the tag gives each instruction set a copy with one caller.
/// So it is inlined even if it is not marked for it, which makes it five times as fast.
trait WholePass<const E: usize, const F: usize>: RowModel<E, F> + Sized {
    #[inline(never)]
    fn whole_pass<R: Seeded<N>, const N: usize>(
        kernel: &DualKernel<Self, E, F>,
        rows: Rows<'_>,
        out: &mut [f64],
    ) {
        Arch::new().dispatch(Pass::<_, R, N>(kernel, rows, out, PhantomData));
    }
}

impl<M: RowModel<E, F>, const E: usize, const F: usize> WholePass<E, F> for M {}

struct Pass<'a, K, R, const N: usize>(&'a K, Rows<'a>, &'a mut [f64], PhantomData<R>);

impl<M: RowModel<E, F>, R: Seeded<N>, const E: usize, const F: usize, const N: usize> WithSimd
    for Pass<'_, DualKernel<M, E, F>, R, N>
{
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        self.0.pass::<Tagged<R, S>, N>(std::array::from_fn(|index| index), self.1, self.2);
    }
}

impl<M: RowModel<E, F>, const E: usize, const F: usize> RowKernel for DualKernel<M, E, F> {
    fn evaluate(&self, order: Order, rows: Rows<'_>, out: &mut [f64]) {
        if order == Order::Value {
            return M::whole_pass::<f64, 0>(self, rows, out);
        }
        // `Dual<{ E + F }>` cannot be written yet. Only the branch that is taken is compiled.
        macro_rules! by_count {
            ($($count:literal)*) => {$(
                if const { E + F == $count } {
                    return match order {
                        Order::Gradient => M::whole_pass::<Dual<$count>, $count>(self, rows, out),
                        _ => M::whole_pass::<Dual2<$count>, $count>(self, rows, out),
                    };
                }
            )*};
        }
        by_count!(1 2 3 4 5 6 7 8);
        self.in_parts(order, rows, out);
    }

    fn add_constant(&self, order: Order, rows: Rows<'_>, out: &mut [f64]) {
        let further = std::array::from_fn(|k| Dual2::<F>::variable(rows.further[k], k));
        let shared = self.0.shared(further);
        let mut add = |column: usize, term: f64| {
            out[column * rows.len()..][..rows.len()].iter_mut().for_each(|sum| *sum += term);
        };
        add(0, shared.value);
        for k in (0..F).filter(|_| order > Order::Value) {
            add(1 + E + k, shared.gradient[k]);
            for l in (0..=k).filter(|_| order == Order::Hessian) {
                add(curvature_column(E + F, E + k, E + l), shared.hessian[k][l]);
            }
        }
    }

    fn check_inputs(&self, batch: &RegressionBatch) -> Result<()> {
        let Some((name, values)) = &batch.named else { return Ok(()) };
        check_column(name, values, "finite", f64::is_finite)?;
        values.iter().zip(1..).try_for_each(|(&value, row)| {
            let refuse = |must| Error::invalid_row(row, name, value, must);
            self.0.check_named_column(value).map_err(refuse)
        })
    }

    fn check(&self, batch: &RegressionBatch) -> Result<()> {
        check_column("the response", &batch.response, "finite", f64::is_finite)?;
        let given = batch.given();
        batch.response.iter().enumerate().try_for_each(|(index, &response)| {
            let row =
                Row { response, given: given.map_or(1.0, |given| given[index]), derived: 0.0 };
            let refuse = |must| Error::invalid_row(index + 1, "the response", response, must);
            self.0.check(row).map_err(refuse)
        })
    }

    fn linear_predictors(&self) -> usize {
        E
    }

    fn further_parameters(&self) -> usize {
        F
    }

    fn labels(&self) -> Vec<String> {
        if E > 1 { self.0.labels().into() } else { Vec::new() }
    }

    fn add_further(&self, parameters: Parameters) -> Parameters {
        self.0.further(parameters)
    }

    fn named_column(&self) -> Option<&str> {
        self.0.named_column()
    }

    fn extra_column(&self) -> Option<ExtraColumn> {
        self.0.extra_column()
    }

    fn derive(&self, response: &[f64], given: &[f64], derived: &mut [f64]) {
        for ((&response, &given), derived) in response.iter().zip(given).zip(derived) {
            *derived = self.0.precompute(Row { response, given, derived: 0.0 });
        }
    }

    fn has_one_mode(&self) -> bool {
        self.0.has_one_mode()
    }
}
