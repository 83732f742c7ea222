//! The choice among the ways of carrying a posterior.

use std::sync::Arc;

use crate::posterior::drift::Drift;
use crate::posterior::kept_rows::{
    GroupSettings, KeptRows, MIN_GROUP_ROOM, MIN_ROOM, OwnedPrior, Room, no_units,
};
use crate::posterior::particles::Particles;
use crate::posterior::polynomial::{Designs, PolynomialPosterior};
use crate::posterior::state::State;
use crate::posterior::{Posterior, Snapshot};
use crate::{CheckpointError, Draws, Error, Parameters, Proposal, Result};

pub(crate) const KEPT_ROWS: &str = "kept rows";

/// What the builder has chosen. It makes a sampler's first posterior, and one from a snapshot.
#[derive(Debug, Clone)]
pub(crate) enum Method {
    Particles,
    Polynomial(Designs),
    /// The room is `None` if the user has not set one.
    KeptRows {
        prior: OwnedPrior,
        room: Option<Room>,
        groups: GroupSettings,
    },
}

impl Method {
    pub(super) fn of(proposal: &dyn Proposal) -> Self {
        let settings = proposal.as_polynomial().cloned();
        settings.map_or(Self::Particles, |settings| Self::Polynomial(Designs::new(settings)))
    }

    /// Checks the settings of kept rows. `has_units` says whether the model can keep any.
    pub(super) fn kept_rows(
        parameters: Parameters,
        has_units: bool,
        prior: &OwnedPrior,
        room: Option<Room>,
        groups: GroupSettings,
    ) -> Result<Self> {
        if !has_units {
            return Err(no_units());
        }
        if let Some(Room { units, .. }) = room.filter(|room| room.units < MIN_ROOM) {
            return Err(Error::invalid_argument("the room", units, format!("at least {MIN_ROOM}")));
        }
        if let Some(rows) = groups.room.filter(|&rows| rows < MIN_GROUP_ROOM) {
            let requirement = format!("at least {MIN_GROUP_ROOM}");
            return Err(Error::invalid_argument("a group's room", rows, requirement));
        }
        parameters.validate()?;
        prior.get().check(&parameters)?;
        Ok(Self::KeptRows { prior: prior.clone(), room, groups })
    }

    /// What a checkpoint calls it.
    pub(crate) fn name(&self, proposal: &dyn Proposal) -> String {
        match self {
            Self::KeptRows { .. } => KEPT_ROWS.to_owned(),
            _ => proposal.name(),
        }
    }

    /// The designs, if polynomials are to be fitted.
    pub(super) fn designs(&self) -> Option<&Designs> {
        match self {
            Self::Polynomial(designs) => Some(designs),
            _ => None,
        }
    }

    /// Whether each stage fits the proposal to draws.
    pub(super) fn fits_proposal(&self) -> bool {
        matches!(self, Self::Particles)
    }

    pub(super) fn carrying(&self, draws: Draws, drift: Drift) -> Arc<dyn Posterior> {
        Arc::new(Particles { draws, drift, designs: self.designs().cloned() })
    }

    pub(crate) fn restore(&self, parameters: &Parameters, state: State<Snapshot>) -> Result<State> {
        let State { history, posterior, refined } = state;
        let posterior = match (self, posterior) {
            (Self::KeptRows { prior, room, groups }, Snapshot::KeptRows(mut stream)) => {
                if let Some(kept) = &mut stream.groups {
                    kept.settings =
                        GroupSettings { room: groups.room.or(kept.settings.room), ..*groups };
                }
                stream.room = room.unwrap_or(stream.room);
                Arc::new(KeptRows::new(prior.clone(), *stream))
            }
            (Self::Particles | Self::Polynomial(_), Snapshot::Particles(points, drift)) => {
                self.carrying(Draws::new(parameters.coordinate_names(), points)?, drift)
            }
            (Self::Polynomial(designs), Snapshot::Summary(density, drift)) => {
                Arc::new(PolynomialPosterior::new(designs, *density, drift))
            }
            _ => {
                let problem = "its posterior does not suit its proposal".to_owned();
                return Err(CheckpointError::Corrupt { problem }.into());
            }
        };
        Ok(State { history, posterior, refined })
    }
}
