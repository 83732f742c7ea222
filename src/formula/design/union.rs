//! Joins the designs of fits that are to be merged.

use super::Design;
use crate::error::setting::{setting, setting_to};
use crate::formula::structure::RESPONSE;
use crate::io::table::{ColumnFormat, Precedent};
use crate::{Error, Result};

fn differ<T>(what: &str, ours: &str, theirs: &str) -> Result<T> {
    let name = format!("{what} of the fits to merge");
    Err(Error::invalid_argument(name, format!("{ours} in one and {theirs} in another"), "the same"))
}

impl Design {
    /// The design with the levels of both, for merging their fits. If one is of a released state, so
    /// is the result.
    pub(crate) fn union(&self, other: &Self) -> Result<Self> {
        if other.precedent == Precedent::Released && self.precedent != Precedent::Released {
            return other.union(self);
        }
        for ((what, ours), (_, theirs)) in self.description().into_iter().zip(other.description()) {
            if ours != theirs {
                return differ(what, &ours, &theirs);
            }
        }
        self.check_read_alike(other)?;
        let (mut union, other) =
            (self.with_logical_columns_of(other)?, other.with_logical_columns_of(self)?);
        for (theirs, variable) in other.structure.variables.iter().enumerate() {
            let Some(ours) = self.index_of(&variable.name) else { continue };
            if union.is_factor(ours) != other.is_factor(theirs) {
                let kind = |is_factor| if is_factor { "text" } else { "numbers" };
                let what = format!("the column {}", variable.name);
                return differ(&what, kind(union.is_factor(ours)), kind(other.is_factor(theirs)));
            }
            let known = &union.levels[ours];
            let respelt = |label: &String| {
                union.level_index(ours, label).map_or(label, |at| &known[at]).clone()
            };
            let labels: Vec<String> = other.levels[theirs].iter().map(respelt).collect();
            let agree = |(a, b): (&String, &String)| a == b || a.is_empty() || b.is_empty();
            let late = labels.iter().filter(|label| !label.is_empty() && !known.contains(label));
            let late: Vec<String> = late.cloned().collect();
            let can_join = match ours {
                _ if self.is_binary(ours) => {
                    let is_swapped = |(a, b): (&String, &String)| a == b && !a.is_empty();
                    known.iter().zip(&labels).all(agree)
                        && !known.iter().zip(labels.iter().rev()).any(is_swapped)
                }
                RESPONSE => *known == labels,
                _ => *known == labels || union.declaration(ours) == other.declaration(theirs),
            };
            if !can_join {
                let what = format!(
                    "the levels (declare them with {}) of {}",
                    setting("levels"),
                    variable.name
                );
                return differ(&what, &format!("{known:?}"), &format!("{labels:?}"));
            }
            if !late.is_empty() {
                union.add_levels(ours, late);
            }
        }
        union.code().map(|()| union)
    }

    /// The formats of the inputs that both have: the place of ours, and theirs.
    fn formats_in<'a>(
        &'a self,
        other: &'a Self,
    ) -> impl Iterator<Item = (usize, &'a ColumnFormat)> {
        self.structure.inputs.columns.iter().enumerate().filter_map(|(place, input)| {
            Some((place, &other.formats[other.structure.inputs.find(&input.name, input.kind)?]))
        })
    }

    fn check_read_alike(&self, other: &Self) -> Result<()> {
        for (place, theirs) in self.formats_in(other) {
            let (name, ours) = (&self.structure.inputs.columns[place].name, &self.formats[place]);
            let [our_unit, their_unit] = [ours, theirs]
                .map(|format| format.unit_of_time().map_or("plain numbers", |unit| unit.name()));
            let is_read_anew = theirs.has_short_floats || our_unit != their_unit;
            if self.precedent != other.precedent && is_read_anew {
                let what = format!(
                    "the reading (add the files with {}) of {name}",
                    setting_to("update", &[])
                );
                return differ(&what, "an earlier release's", "this release's");
            } else if our_unit != their_unit {
                return differ(&format!("the column {name}"), our_unit, their_unit);
            }
        }
        Ok(())
    }

    /// A column that is logical in one fit only is 1 and 0 in both, if that leaves the model as it is.
    fn with_logical_columns_of(&self, other: &Self) -> Result<Self> {
        let mut design = self.clone();
        for (place, _) in self.formats_in(other).filter(|(_, theirs)| !theirs.is_logical) {
            design.formats[place].is_logical = false;
        }
        for variable in self.factors().filter(|&variable| self.is_logical_column(variable)) {
            if !design.is_factor(variable) {
                design.levels[variable].clear();
            }
        }
        design.code()?;
        let names = |design: &Self| {
            [design.predictors(), design.group().map_or(&[], |group| &group.slopes)]
                .concat()
                .join(", ")
        };
        match names(self) == names(&design) {
            true => Ok(design),
            false => differ("the terms", &names(self), &names(&design)),
        }
    }

    /// What must be equal for two designs to be one model.
    fn description(&self) -> [(&'static str, String); 8] {
        let specification = &self.resolved;
        let column = |name: &Option<String>| name.clone().unwrap_or_else(|| "none".to_owned());
        let sorted = |mut names: Vec<&str>| {
            names.sort_unstable();
            names.join(", ")
        };
        let dot = sorted(self.dot.iter().map(String::as_str).collect());
        let columns = if dot.is_empty() { dot } else { format!(" (. is {dot})") };
        let codes = if self.is_coded_from_one == Some(true) { "1 and 2" } else { "0 and 1" };
        let inputs = self.structure.inputs.columns.iter().map(|input| input.name.as_str());
        let letters = sorted(inputs.filter(|name| matches!(*name, "T" | "F")).collect());
        [
            ("the formula", format!("{}{columns}", specification.formula)),
            ("the kind of response", format!("{:?}", specification.outcome)),
            ("the column of weights", column(&specification.weights)),
            ("the column of trials", column(&specification.trials)),
            ("the column of events", column(&specification.event)),
            ("the column of exposures", column(&specification.exposure)),
            ("the codes for no and yes", codes.to_owned()),
            ("the columns called T or F", format!("[{letters}]")),
        ]
    }
}
