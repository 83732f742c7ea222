//! The groups that a fit has taken.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashSet};
use std::fmt;

use serde::de::{SeqAccess, Visitor};
use serde::ser::SerializeSeq;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use twox_hash::XxHash3_64;

use crate::error::read::excerpt;
use crate::formula::{Batch, Design};
use crate::io::Problem;
use crate::{Error, Result};

/// Ends each label. UTF-8 has no such byte.
const END: u8 = 0xFF;

/// A set of labels, exact, at a label's length plus about 20 bytes each. It is stored as the list
/// of its labels, which is frozen. Hashes alone would not let a merge name a group.
#[derive(Clone, Default)]
pub(crate) struct SeenGroups {
    labels: Vec<u8>,
    /// Each label's hash and first byte: most of them sorted, and the latest in a tree.
    sorted: Vec<(u64, usize)>,
    recent: BTreeSet<(u64, usize)>,
    count: usize,
}

fn hash(label: &str) -> u64 {
    XxHash3_64::oneshot(label.as_bytes())
}

/// A label with each number in it as Rust prints that: `1` for `001`, and `100000` for `1e+05`.
fn as_numbers(label: &str) -> Cow<'_, str> {
    if label.contains(':') {
        let plain = label.split(':').map(as_numbers).collect::<Vec<_>>().join(":");
        return if plain == label { label.into() } else { plain.into() };
    }
    let plain: Cow<'_, str> = match label.parse::<f64>() {
        // Identifiers may have more digits than a float holds.
        _ if label.bytes().all(|byte| byte.is_ascii_digit()) => label
            [label.find(|digit| digit != '0').unwrap_or(label.len().saturating_sub(1))..]
            .into(),
        Ok(value) if value.is_finite() && label.len() <= 15 => (value + 0.0).to_string().into(),
        _ => label.into(),
    };
    if plain == label { label.into() } else { plain.into_owned().into() }
}

impl SeenGroups {
    pub(crate) fn len(&self) -> usize {
        self.count
    }

    pub(crate) fn contains(&self, label: &str) -> bool {
        let hash = hash(label);
        let is_at = |start: usize| {
            self.labels[start..].strip_prefix(label.as_bytes()).is_some_and(|rest| rest[0] == END)
        };
        let first = self.sorted.partition_point(|entry| entry.0 < hash);
        let alike = self.sorted[first..].iter().take_while(|entry| entry.0 == hash);
        alike.chain(self.recent.range((hash, 0)..=(hash, usize::MAX))).any(|entry| is_at(entry.1))
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &str> {
        let labels = self.labels.split(|&byte| byte == END).take(self.count);
        labels.map(|label| std::str::from_utf8(label).unwrap_or_default())
    }

    /// Of the labels that are one number in two spellings, such as `001` and `1`, the first pair and
    /// the number of pairs. `others` are compared with these groups too, but not among themselves.
    pub(crate) fn lookalikes<'a>(
        &'a self,
        others: Option<&'a [String]>,
    ) -> Option<([&'a str; 2], usize)> {
        let others = others.map(|labels| labels.iter().map(String::as_str));
        let is_respelt = |label: &str| matches!(as_numbers(label), Cow::Owned(_));
        if !self.iter().chain(others.clone().into_iter().flatten()).any(is_respelt) {
            return None;
        }
        let key = |label: &str| hash(&as_numbers(label));
        let mut keys: Vec<u64> = self.iter().map(key).collect();
        keys.sort_unstable();
        let first_with = |wanted: u64| self.iter().find(|label| key(label) == wanted);
        let Some(others) = others else {
            let repeated = keys.windows(2).filter(|pair| pair[0] == pair[1]);
            let repeated = Vec::from_iter(repeated.map(|pair| pair[0]));
            let wanted = self.iter().map(key).find(|key| repeated.binary_search(key).is_ok())?;
            let mut alike = self.iter().filter(|label| key(label) == wanted);
            return Some(([alike.next()?, alike.next()?], repeated.len()));
        };
        let mut alike = others.filter(|label| keys.binary_search(&key(label)).is_ok());
        let label = alike.next()?;
        Some(([first_with(key(label))?, label], 1 + alike.count()))
    }

    pub(crate) fn insert(&mut self, label: &str) {
        self.recent.insert((hash(label), self.labels.len()));
        self.labels.extend(label.bytes().chain([END]));
        self.count += 1;
        // Merging at an eighth of the whole keeps the tree small and the total time linear.
        if self.recent.len() > 1_024.max(self.sorted.len() / 8) {
            self.sorted.extend(std::mem::take(&mut self.recent));
            self.sorted.sort();
        }
    }

    /// Adds a batch's groups, or none of them if one has come back. `advice` is for that error.
    pub(crate) fn admit(&mut self, batch: &Batch, design: &Design, advice: &str) -> Result<()> {
        let mut in_batch = HashSet::with_capacity(batch.groups.len());
        let is_back = |label: &String| self.contains(label) || !in_batch.insert(label.clone());
        if let Some(index) = batch.groups.iter().position(is_back) {
            let row = batch
                .rows
                .groups()
                .unwrap_or_default()
                .partition_point(|&seen| seen < index as u64);
            let problem = Problem::RepeatedGroup {
                group: excerpt(&batch.groups[index]),
                advice: advice.into(),
            };
            return Err(batch.places.error(problem, row, name_of(design)));
        }
        batch.groups.iter().for_each(|label| self.insert(label));
        Ok(())
    }

    /// Adds another fit's groups, or none of them if the two share one.
    pub(crate) fn union(&mut self, other: &Self, design: &Design, advice: &str) -> Result<()> {
        if let Some(label) = other.iter().find(|label| self.contains(label)) {
            return Err(Error::invalid_argument(
                format!("the group {:?} of {}", excerpt(label), name_of(design)),
                format!("in two; {advice}"),
                "in only one of the fits that are merged",
            ));
        }
        other.iter().for_each(|label| self.insert(label));
        Ok(())
    }
}

fn name_of(design: &Design) -> &str {
    design.group().map_or("", |group| &group.name)
}

impl fmt::Debug for SeenGroups {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SeenGroups").field("count", &self.count).finish_non_exhaustive()
    }
}

impl Serialize for SeenGroups {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut list = serializer.serialize_seq(Some(self.count))?;
        self.iter().try_for_each(|label| list.serialize_element(label))?;
        list.end()
    }
}

impl<'de> Deserialize<'de> for SeenGroups {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(Self::default())
    }
}

/// Takes the labels one at a time, since a list of strings would be several times the set's size.
impl<'de> Visitor<'de> for SeenGroups {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of groups")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut list: A) -> Result<Self, A::Error> {
        while let Some(label) = list.next_element::<String>()? {
            self.insert(&label);
        }
        Ok(self)
    }
}
