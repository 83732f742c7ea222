//! Keeps the processes of a cluster in step.
//!
//! All run the same stage. Before each evaluation they compare a digest of what they want. On like
//! CPUs it always agrees, and no point is ever sent. Once it does not, process 0 leads for the rest
//! of the stage: it sends each request, and in the end its result, and the others serve.
//! A cancellation on any process counts as a disagreement, and then stops them all.

use std::cell::{Cell, RefCell};

use ndarray::{Array1, Array2, ArrayView2};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::method::Method;
use crate::cancellation::Watch;
use crate::posterior::data::DataTerm;
use crate::posterior::state::State;
use crate::posterior::{Context, Snapshot};
use crate::{Error, Gradients, ProcessGroup, Result, Units};

#[derive(Serialize, Deserialize)]
enum Message {
    Evaluate { gradients: bool, width: usize, points: Vec<f64> },
    Finished(SentResult),
}

/// A stage's encoded result, or the text of its error.
type SentResult = Result<Vec<u8>, String>;

fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).expect("plain data always serialise")
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes)
        .map_err(|_| Error::external("the ranks run different builds of the program"))
}

type Stage<'a, R> = dyn Fn(&dyn DataTerm) -> Result<(State, R)> + 'a;

/// Runs `work`, a whole stage, so that every process of the group returns the same result.
pub(super) fn in_step<R: Serialize + DeserializeOwned>(
    context: &Context<'_>,
    method: &Method,
    data: &dyn DataTerm,
    work: &Stage<'_, R>,
) -> Result<(State, R)> {
    let Context { group, watch, parameters, .. } = *context;
    let Some(group) = group else { return watch.guard(|| work(data)) };
    let (is_split, ending, last_error) = Default::default();
    let shared = Shared { group, data, watch, is_split, ending, last_error };
    let local = watch.guard(|| work(&shared));
    let result = local.as_ref().map(|(state, report)| encode(&(state.snapshot(), report)));
    if shared.agree(&Message::Finished(result.map_err(Error::to_string))) {
        return local;
    }
    match shared.ending.take().unwrap_or_else(|| Ok(Err("process 0 sent no result".to_owned())))? {
        Ok(bytes) => {
            let (state, report): (State<Snapshot>, R) = decode(&bytes)?;
            Ok((method.restore(parameters, state)?, report))
        }
        Err(message) => {
            // An error from the data was raised on all processes together, and has its type here
            // too.
            let typed = shared.last_error.take().filter(|error| error.to_string() == message);
            Err(typed.unwrap_or(Error::OnRank { rank: 0, message }))
        }
    }
}

struct Shared<'a> {
    group: &'a dyn ProcessGroup,
    data: &'a dyn DataTerm,
    watch: &'a Watch,
    /// Whether the processes have disagreed in this stage.
    is_split: Cell<bool>,
    /// How the stage ended, once they have: by the result of process 0, or by a cancellation.
    ending: RefCell<Option<Result<SentResult>>>,
    last_error: RefCell<Option<Error>>,
}

impl Shared<'_> {
    /// Whether this process may act on `message`. If not, the stage has ended, and `ending`
    /// holds its result.
    fn agree(&self, message: &Message) -> bool {
        if self.ending.borrow().is_some() {
            return false;
        }
        let mut bytes = encode(message);
        // No message has the digest 0, so a cancellation needs no exchange while they agree.
        let is_cancelled = self.watch.check().is_err();
        let digest = if is_cancelled { 0 } else { digest(&bytes) };
        if !self.is_split.get() && self.group.all_equal(digest) && !is_cancelled {
            return true;
        }
        self.is_split.set(true);
        let ending = loop {
            let is_cancelled = self.watch.check().is_err();
            if !self.group.all_equal(is_cancelled.into()) || is_cancelled {
                break Err(Error::Cancelled);
            }
            self.group.broadcast(&mut bytes);
            match decode(&bytes) {
                Ok(Message::Evaluate { .. }) if self.group.rank() == 0 => return true,
                Ok(Message::Evaluate { gradients, width, points }) => {
                    self.serve(gradients, width, points)
                }
                Ok(Message::Finished(result)) => break Ok(result),
                Err(error) => break Ok(Err(error.to_string())),
            }
        };
        self.ending.replace(Some(ending));
        false
    }

    fn serve(&self, gradients: bool, width: usize, points: Vec<f64>) {
        let points = Array2::from_shape_vec((points.len() / width, width), points)
            .expect("sent as whole rows");
        let _ = self.noting_errors(if gradients {
            self.data.gradients(points.view()).map(drop)
        } else {
            self.data.values(points.view()).map(drop)
        });
    }

    fn noting_errors<T>(&self, result: Result<T>) -> Result<T> {
        result.inspect_err(|error| drop(self.last_error.replace(Some(error.clone()))))
    }

    fn request(&self, gradients: bool, points: ArrayView2<'_, f64>) -> Result<()> {
        let (width, points) = (points.ncols(), points.iter().copied().collect());
        let is_agreed = self.agree(&Message::Evaluate { gradients, width, points });
        // This error only unwinds the stage; `in_step` replaces it.
        if is_agreed { Ok(()) } else { Err(Error::external("process 0 has finished the stage")) }
    }
}

fn digest(bytes: &[u8]) -> u64 {
    (bytes.len() as u64) << 32 | u64::from(crc32fast::hash(bytes))
}

impl DataTerm for Shared<'_> {
    fn values(&self, points: ArrayView2<'_, f64>) -> Result<Array1<f64>> {
        self.request(false, points)?;
        self.noting_errors(self.data.values(points))
    }

    fn gradients(&self, points: ArrayView2<'_, f64>) -> Result<Option<Gradients>> {
        self.request(true, points)?;
        self.noting_errors(self.data.gradients(points))
    }

    fn each_units(&self, visit: &mut dyn FnMut(Units) -> Result<()>) -> Result<()> {
        self.data.each_units(visit)
    }

    fn faulty_rank(&self) -> Option<usize> {
        self.group.faulty_rank()
    }
}
