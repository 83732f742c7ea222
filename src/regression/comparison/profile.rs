//! What a sample of some tables' rows shows of each column. States store these fields for good.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::error::read::excerpt;
use crate::formula::Design;
use crate::io::table::{Block, Column, Labels};
use crate::regression::scales::{ColumnMoments, Scales};
use crate::regression::state::float;
use crate::regression::tuning::{FIRST_PROFILED_ROWS, LATER_PROFILED_ROWS, MAX_PROFILED_LABELS};

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Profile {
    pub(super) numbers: BTreeMap<String, Numbers>,
    pub(super) texts: BTreeMap<String, Texts>,
    /// A response of text counts as 1 where it has this label.
    response_label: Option<String>,
    rows: u64,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Numbers {
    pub(super) values: ColumnMoments,
    /// The logs of the sizes of those that are not 0.
    pub(super) logs: ColumnMoments,
    /// The response in the same rows, and the covariance with it.
    pub(super) response: ColumnMoments,
    #[serde(with = "float")]
    pub(super) covariance: f64,
    /// The furthest that one table's mean log, and its mean, have been from those before it.
    #[serde(with = "float")]
    pub(super) log_swing: f64,
    #[serde(with = "float")]
    pub(super) swing: f64,
}

/// The rows of each of the first few labels, and of all.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Texts {
    pub(super) counts: BTreeMap<String, u64>,
    pub(super) rows: u64,
}

impl Profile {
    /// A released state has only the moments of its terms.
    pub(super) fn of_scales(design: &Design, scales: &Scales) -> Self {
        let terms = design.predictors().iter().map(String::as_str).zip(&scales.predictors);
        let all = terms.chain([(design.response_name(), &scales.response)]);
        let columns = all.filter(|(name, it)| {
            it.weight > 0.0 && design.column_names().any(|known| known == name)
        });
        let numbers = |(name, values): (&str, &ColumnMoments)| {
            (name.to_owned(), Numbers { values: values.with_range_of_flag(), ..Numbers::default() })
        };
        Self { numbers: columns.map(numbers).collect(), ..Self::default() }
    }

    /// An empty profile that reads the response as this one does.
    pub(super) fn next(&self) -> Self {
        Self { response_label: self.response_label.clone(), ..Self::default() }
    }

    pub(super) fn remove(&mut self, column: &str) {
        self.numbers.remove(column);
        self.texts.remove(column);
    }

    pub(super) fn add_block(&mut self, block: &Block, design: &Design) {
        let most = FIRST_PROFILED_ROWS.saturating_sub(self.rows as usize).max(LATER_PROFILED_ROWS);
        let rows = sample(block.len(), most);
        let sampled = |values: &[f64]| Vec::from_iter(rows.iter().map(|&row| values[row]));
        let response = match block.columns.get(design.response_field()) {
            Some(Column::Numbers(values)) => sampled(values),
            Some(Column::Text(labels)) => {
                let counted =
                    self.response_label.get_or_insert_with(|| labels.get(0).unwrap_or("").into());
                rows.iter().map(|&row| f64::from(labels.get(row) == Some(counted))).collect()
            }
            None => return,
        };
        let (moments, mut seen) =
            (ColumnMoments::of(&response, None), std::collections::HashSet::new());
        for (name, column) in design.column_names().zip(&block.columns) {
            match column {
                // A column may be read twice.
                _ if !seen.insert((name, column.numbers().is_some())) => {}
                Column::Numbers(values) => {
                    let numbers = Numbers::of(&sampled(values), &response, moments);
                    self.numbers.entry(name.clone()).or_default().add(&numbers);
                }
                Column::Text(labels) => {
                    self.texts.entry(name.clone()).or_default().count(labels, &rows)
                }
            }
        }
        self.rows += rows.len() as u64;
    }

    /// Adds a table, and notes how far it lay from the others.
    pub(super) fn add_table(&mut self, table: &Self) {
        for (name, new) in &table.numbers {
            let all = self.numbers.entry(name.clone()).or_default();
            let beyond_chance = |ours: &ColumnMoments, theirs: &ColumnMoments| {
                (ours.mean - theirs.mean).abs() - 2.0 * ours.error().hypot(theirs.error())
            };
            all.log_swing =
                all.log_swing.max(new.log_swing).max(beyond_chance(&all.logs, &new.logs));
            all.swing = all.swing.max(new.swing).max(beyond_chance(&all.values, &new.values));
            all.add(new);
        }
        for (name, texts) in &table.texts {
            let all = self.texts.entry(name.clone()).or_default();
            texts.counts.iter().for_each(|(label, &count)| all.add(label, count));
            all.rows += texts.rows;
        }
        self.response_label = self.response_label.take().or_else(|| table.response_label.clone());
        self.rows += table.rows;
    }

    /// Becomes the latest table's numbers, or adds them if they have fewer rows than `fewest`.
    pub(super) fn follow(&mut self, table: &Self, fewest: f64) {
        for (name, new) in &table.numbers {
            match self.numbers.get_mut(name).filter(|_| new.values.weight < fewest) {
                Some(recent) => recent.fade_to(fewest).add(new),
                None => drop(self.numbers.insert(name.clone(), *new)),
            }
        }
    }
}

/// One row out of each of at most `most` equal stretches. Its place in the stretch moves by the golden
/// ratio, so that no cycle in the rows keeps step with it.
fn sample(rows: usize, most: usize) -> Vec<usize> {
    let length = (rows as f64 / most as f64).max(1.0);
    let row = |stretch: usize| {
        let place = (stretch as f64 * std::f64::consts::GOLDEN_RATIO).fract();
        (((stretch as f64 + place) * length) as usize).min(rows - 1)
    };
    (0..rows.min(most)).map(row).collect()
}

/// Within 0.006 of `ln |value|`, from its bits. The true logarithm would add a tenth to a fit's time.
fn rough_log(value: f64) -> f64 {
    let bits = value.abs().to_bits();
    let fraction = f64::from_bits(bits & ((1 << 52) - 1) | 1f64.to_bits()) - 1.0;
    let exponent = f64::from((bits >> 52) as i32 - 1023);
    (exponent + fraction + 0.3466 * fraction * (1.0 - fraction)) * std::f64::consts::LN_2
}

impl Numbers {
    fn of(values: &[f64], responses: &[f64], response: ColumnMoments) -> Self {
        let logs =
            Vec::from_iter(values.iter().filter(|&&value| value != 0.0).map(|&it| rough_log(it)));
        let moments = ColumnMoments::with_range(values, None);
        let products =
            values.iter().zip(responses).map(|(x, y)| (x - moments.mean) * (y - response.mean));
        let covariance = products.sum::<f64>() / moments.weight;
        Self {
            values: moments,
            logs: ColumnMoments::of(&logs, None),
            response,
            covariance,
            ..Self::default()
        }
    }

    fn add(&mut self, other: &Self) {
        // What a released state knew gives way to the first full profile.
        if self.response.weight == 0.0 {
            *self = Self { log_swing: self.log_swing, swing: self.swing, ..*other };
            return;
        }
        let share = other.values.weight / (self.values.weight + other.values.weight);
        let gaps =
            (other.values.mean - self.values.mean) * (other.response.mean - self.response.mean);
        self.covariance =
            (1.0 - share) * (self.covariance + share * gaps) + share * other.covariance;
        self.values.add(&other.values);
        self.logs.add(&other.logs);
        self.response.add(&other.response);
    }

    /// Counts for no more than so many `rows`.
    fn fade_to(&mut self, rows: f64) -> &mut Self {
        let share = (rows / self.values.weight).min(1.0);
        [&mut self.values, &mut self.logs, &mut self.response]
            .into_iter()
            .for_each(|it| it.fade(share));
        self
    }
}

impl Texts {
    fn count(&mut self, labels: &Labels, rows: &[usize]) {
        let mut counts = vec![0; labels.labels.len()];
        for &row in rows {
            counts.get_mut(labels.codes[row] as usize).into_iter().for_each(|count| *count += 1);
        }
        for (label, count) in labels.labels.iter().zip(counts).filter(|(_, count)| *count > 0) {
            self.add(&excerpt(label), count);
        }
        self.rows += rows.len() as u64;
    }

    fn add(&mut self, label: &str, count: u64) {
        if let Some(known) = self.counts.get_mut(label) {
            *known += count;
        } else if self.counts.len() < MAX_PROFILED_LABELS {
            self.counts.insert(label.to_owned(), count);
        }
    }
}
