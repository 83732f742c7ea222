//! Joins the designs of fits that are to be merged.

use super::Design;
use crate::error::setting::setting;
use crate::formula::structure::RESPONSE;
use crate::{Error, Result};

impl Design {
    /// The design with the levels of both, for merging their fits.
    pub(crate) fn union(&self, other: &Self) -> Result<Self> {
        let differ = |what: &str, theirs: String, ours: String| {
            let name = format!("{what} of the fits to merge");
            Err(Error::invalid_argument(
                name,
                format!("{ours} in one and {theirs} in another"),
                "the same",
            ))
        };
        for ((what, ours), (_, theirs)) in self.description().into_iter().zip(other.description()) {
            if ours != theirs {
                return differ(what, theirs, ours);
            }
        }
        let mut union = self.clone();
        for (theirs, variable) in other.structure.variables.iter().enumerate() {
            let Some(ours) = self.index_of(&variable.name) else { continue };
            if self.is_factor(ours) != other.is_factor(theirs) {
                let kind = |is_factor| if is_factor { "text" } else { "numbers" }.to_owned();
                let what = format!("the column {}", variable.name);
                return differ(&what, kind(other.is_factor(theirs)), kind(self.is_factor(ours)));
            }
            let (known, labels) = (&self.levels[ours], &other.levels[theirs]);
            let agree = |(a, b): (&String, &String)| a == b || a.is_empty() || b.is_empty();
            let late: Vec<String> =
                other.seen(theirs).into_iter().filter(|label| !known.contains(label)).collect();
            let can_join = match ours {
                RESPONSE if self.is_binary(ours) => {
                    let is_swapped = |(a, b): (&String, &String)| a == b && !a.is_empty();
                    known.iter().zip(labels).all(agree)
                        && !known.iter().zip(labels.iter().rev()).any(is_swapped)
                }
                RESPONSE => known == labels,
                _ => known == labels || self.declaration(ours) == other.declaration(theirs),
            };
            if !can_join {
                let what = format!(
                    "the levels (declare them with {}) of {}",
                    setting("levels"),
                    variable.name
                );
                return differ(&what, format!("{labels:?}"), format!("{known:?}"));
            }
            if !late.is_empty() {
                union.add_levels(ours, late);
            }
        }
        union.code().map(|()| union)
    }

    /// What must be equal for two designs to be one model.
    fn description(&self) -> [(&'static str, String); 6] {
        let specification = &self.resolved;
        let column = |name: &Option<String>| name.clone().unwrap_or_else(|| "none".to_owned());
        let mut dot = self.dot.clone();
        dot.sort();
        let columns =
            if dot.is_empty() { String::new() } else { format!(" (. is {})", dot.join(", ")) };
        [
            ("the formula", format!("{}{columns}", specification.formula)),
            ("the kind of response", format!("{:?}", specification.outcome)),
            ("the column of weights", column(&specification.weights)),
            ("the column of trials", column(&specification.trials)),
            ("the column of events", column(&specification.event)),
            ("the column of exposures", column(&specification.exposure)),
        ]
    }
}
