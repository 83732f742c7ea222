//! One fit over tables that are spread across MPI ranks.
//!
//! A step that can fail on one rank alone passes its result through a collective call, so that all
//! ranks stop together.

mod apart;
mod in_step;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::estimate::Estimate;
use super::files::StateFile;
use super::options::Context;
use super::sources::{NewRows, Opener, survey};
use super::state::{Metadata, Settings};
use super::streaming::check_inputs;
use super::{Fit, FitError, Input, Options, Regression};
use crate::cluster::Cluster;
use crate::formula::Design;
use crate::{Checkpoint, Error, Result};

/// What one rank knows of a job.
struct Job<'a> {
    cluster: &'a Cluster,
    regression: &'a Regression,
    settings: Settings,
    /// This rank's tables.
    inputs: Vec<Input>,
    context: Context,
}

impl Regression {
    /// [`fit`](Self::fit), with the tables dealt to the ranks in turn. All ranks make the same call,
    /// and get the same fit. Only rank 0's holds the checkpoint.
    ///
    /// With kept rows, each rank fits its own tables, and the ranks exchange once a pass. While they
    /// read, each saves its part beside the checkpoint. Otherwise they sum every evaluation.
    ///
    /// # Errors
    /// As [`fit`](Self::fit), or if a file is on two ranks, or a group that may not return is. All ranks get the same error.
    pub fn fit_on(
        &self,
        cluster: &Cluster,
        tables: impl IntoIterator<Item = impl Into<Input>>,
        options: Options,
    ) -> Result<Fit> {
        let settings = self.settings(&options)?;
        let context = Context::new(options.family(self.family.clone()))?;
        let all = cluster.agree(Input::all(tables, &context))?;
        let inputs = all.into_iter().skip(cluster.rank()).step_by(cluster.size()).collect();
        Job { cluster, regression: self, settings, inputs, context }.fit()
    }
}

impl Job<'_> {
    fn fit(&self) -> Result<Fit> {
        self.cluster.agree(check_inputs(&self.inputs, &self.context))?;
        if self.cluster.size() == 1 {
            return self.regression.fit_tables(&self.inputs, &self.context);
        }
        let path = self.regression.checkpoint.as_deref();
        let mut store = self.cluster.agree(
            path.filter(|_| self.leads())
                .map(|path| StateFile::hold(path, &self.context))
                .transpose(),
        )?;
        let saved = self.bytes_of_rank(0, || {
            match store.as_mut().map(StateFile::load_if_saved).transpose()?.flatten() {
                Some(checkpoint) => checkpoint.bytes(),
                None => Ok(Vec::new()),
            }
        })?;
        let earlier = match path.filter(|_| !saved.is_empty()) {
            Some(path) => {
                Some(self.regression.resumed(Checkpoint::read(&saved[..])?, path, &self.context)?)
            }
            None => None,
        };
        if let Some(earlier) = &earlier {
            self.check_all_given(&earlier.meta)?;
        }
        match earlier.as_ref().map_or(self.settings.keeps_rows(), Estimate::keeps_rows) {
            true => self.fit_apart(earlier, store),
            false => self.fit_in_step(earlier, store),
        }
    }

    fn leads(&self) -> bool {
        self.cluster.rank() == 0
    }

    fn gather<T: Serialize + DeserializeOwned>(&self, local: Result<T>) -> Result<Vec<T>> {
        let all = self
            .cluster
            .share(local.and_then(|value| serde_json::to_vec(&value).map_err(Error::external)))?;
        all.iter().map(|bytes| serde_json::from_slice(bytes).map_err(Error::external)).collect()
    }

    /// Does something on one rank, and gives every rank the result.
    fn on_rank<T: Serialize + DeserializeOwned>(
        &self,
        rank: usize,
        task: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let bytes =
            self.bytes_of_rank(rank, || serde_json::to_vec(&task()?).map_err(Error::external))?;
        serde_json::from_slice(&bytes).map_err(Error::external)
    }

    fn bytes_of_rank(
        &self,
        rank: usize,
        task: impl FnOnce() -> Result<Vec<u8>>,
    ) -> Result<Vec<u8>> {
        let local = if self.cluster.rank() == rank { task() } else { Ok(Vec::new()) };
        Ok(self.cluster.share(local)?.swap_remove(rank))
    }

    fn restore(&self, bytes: &[u8]) -> Result<Estimate> {
        Estimate::from_bytes(bytes, "another rank's state", &self.context)
    }

    /// The lowest rank with any rows settles the columns. Returns that rank too.
    fn agree_on_design(&self) -> Result<(NewRows, Design, usize)> {
        let mut rows = NewRows::new(&self.inputs, &self.settings, &self.context);
        for first in 0..self.cluster.size() {
            let found =
                self.on_rank(first, || rows.first_design(&self.regression.specification()?))?;
            let Some(mut design) = found else { continue };
            for rank in first..self.cluster.size() {
                if design.needs_survey() {
                    let surveyed = || {
                        survey(&mut design, &self.inputs, &self.settings.reading, &self.context)
                            .map(|()| design)
                    };
                    design = self.on_rank(rank, surveyed)?;
                }
            }
            return Ok((rows, design, first));
        }
        Err(FitError::NoRows.into())
    }

    /// Every file that the checkpoint has taken must be on exactly one rank.
    fn check_all_given(&self, meta: &Metadata) -> Result<()> {
        let mut opener = Opener {
            design: &mut meta.design.clone(),
            reading: &meta.settings.reading,
            context: &self.context,
        };
        let local = self.cluster.agree(opener.places_among(&self.inputs, &meta.tables))?;
        let all = self.gather(Ok(local.iter().flatten().copied().collect::<Vec<usize>>()))?;
        for (rank, places) in all.iter().enumerate() {
            if let Some(&twice) = all[..rank].iter().flatten().find(|place| places.contains(place))
            {
                let name = meta.tables[twice].name.clone();
                return Err(FitError::CountedTwice { file: name.clone(), other: name }.into());
            }
        }
        let places: Vec<_> = local.into_iter().chain(all.concat().into_iter().map(Some)).collect();
        // A rank that has the changed file can say more than that it is lacking.
        let checked = opener.check_all_given(&self.inputs, &places, &meta.tables);
        let is_changed = matches!(checked, Err(FitError::RowsChanged { .. }));
        self.cluster.agree(
            checked.clone().err().filter(|_| is_changed).map_or(Ok(()), |error| Err(error.into())),
        )?;
        self.cluster.agree(checked.map(drop).map_err(Error::from))
    }
}
