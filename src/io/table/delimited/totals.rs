//! Tells lines of totals from rows. A label alone never does: the numbers must be the sums.

use std::collections::HashSet;

use crate::error::read::excerpt;
use crate::io::Problem;
use crate::io::tuning::{CONVINCING_TERMS, MAX_CATEGORIES};
use crate::math::simd::vectorized;

const SUM_WORDS: [&str; 21] = [
    "total",
    "totals",
    "subtotal",
    "subtotals",
    "grandtotal",
    "sum",
    "all",
    "overall",
    "summe",
    "gesamt",
    "gesamtergebnis",
    "ergebnis",
    "insgesamt",
    "totaal",
    "totale",
    "totalt",
    "totaux",
    "somme",
    "suma",
    "summa",
    "razem",
];
const MEAN_WORDS: [&str; 5] = ["average", "mean", "avg", "mittelwert", "moyenne"];
const OTHER_SCRIPTS: [&str; 6] = ["Итого", "Всего", "合計", "合计", "总计", "합계"];
const MAX_LABEL_BYTES: usize = 64;

/// Whether a cell starts or ends with a word such as `Total`.
#[inline]
pub(super) fn is_totals_label(cell: &[u8]) -> bool {
    let is_wordy = |byte: Option<&u8>| byte.is_some_and(|&byte| byte >= b':');
    (is_wordy(cell.first()) || is_wordy(cell.last()) || cell.last() == Some(&b' '))
        && cell.len() <= MAX_LABEL_BYTES
        && has_word(cell.trim_ascii())
}

fn has_word(cell: &[u8]) -> bool {
    has_word_of(cell, &SUM_WORDS)
        || has_word_of(cell, &MEAN_WORDS)
        || (!cell.is_ascii() && OTHER_SCRIPTS.iter().any(|word| cell.starts_with(word.as_bytes())))
}

fn has_word_of(cell: &[u8], list: &[&str]) -> bool {
    let cell = cell.strip_suffix(b":").unwrap_or(cell);
    let mut words = cell.split(|byte| matches!(byte, b' ' | b'-'));
    let is_listed =
        |word: &[u8]| list.iter().any(|known| word.eq_ignore_ascii_case(known.as_bytes()));
    words.next().is_some_and(is_listed) || words.next_back().is_some_and(is_listed)
}

/// One column's values so far, without the missing ones.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Tally {
    sum: f64,
    count: u64,
    /// The values other than 0.
    terms: u64,
    /// The largest size.
    pub(super) largest: f64,
}

impl Tally {
    pub(super) fn of(values: &[f64]) -> Self {
        let tally = vectorized(
            #[inline(always)]
            || Self::of_all(values),
        );
        if tally.sum.is_nan() && values.iter().any(|value| value.is_nan()) {
            return Self::of(
                &values.iter().copied().filter(|value| !value.is_nan()).collect::<Vec<_>>(),
            );
        }
        tally
    }

    /// Separate lanes, and one loop for each quantity, let the compiler use vector instructions.
    #[inline(always)]
    fn of_all(values: &[f64]) -> Self {
        #[inline(always)]
        fn in_lanes(values: &[f64], rule: impl Fn(f64, f64) -> f64) -> f64 {
            let (mut lanes, (groups, rest)) = ([0.0; 8], values.as_chunks::<8>());
            for group in groups {
                for (lane, &value) in lanes.iter_mut().zip(group) {
                    *lane = rule(*lane, value);
                }
            }
            lanes.iter().chain(rest).fold(0.0, |all, &value| rule(all, value))
        }
        let larger =
            |largest: f64, value: f64| if largest > value.abs() { largest } else { value.abs() };
        let mut terms = 0;
        for &value in values {
            terms += u64::from(value != 0.0);
        }
        let (sum, largest) = (in_lanes(values, |sum, value| sum + value), in_lanes(values, larger));
        Self { sum, count: values.len() as u64, terms, largest }
    }

    fn merge(&mut self, other: &Self) {
        self.sum += other.sum;
        self.count += other.count;
        self.terms += other.terms;
        self.largest = self.largest.max(other.largest);
    }

    /// A spreadsheet sums the values before it rounds them for print, so the two sums may differ by
    /// the terms' rounding, though never by much of the whole.
    fn has_sum(&self, value: f64) -> bool {
        let (miss, share) = ((value - self.sum).abs(), 1e-3 * self.sum.abs());
        miss <= 1e-9 * self.largest
            || (miss <= share && miss <= last_digit(value) * (1.0 + (self.count as f64).sqrt()))
    }

    fn has_mean(&self, value: f64) -> bool {
        let mean = self.sum / self.count as f64;
        (value - mean).abs() <= 0.5 * last_digit(value) + 1e-6 * self.largest
    }
}

/// What 1 in a value's last decimal place is worth.
fn last_digit(value: f64) -> f64 {
    let decimals = value.to_string().split_once('.').map_or(0, |(_, fraction)| fraction.len());
    0.1f64.powi(decimals as i32)
}

/// How a line's numbers stand to the rows above.
struct Agreement {
    /// The most terms of a sum that is also larger than each of them; 0 if there is none.
    terms: u64,
    /// Whether a sum agrees in four digits or more.
    has_long_sum: bool,
    /// Whether there is a sum, and every number is its column's sum or mean.
    is_complete: bool,
}

impl Agreement {
    fn new(values: &[f64], tallies: &[Tally]) -> Self {
        let given = || values.iter().copied().zip(tallies).filter(|(value, _)| !value.is_nan());
        let sums = || given().filter(|(value, tally)| tally.terms > 0 && tally.has_sum(*value));
        let large = sums().filter(|(value, tally)| tally.terms > 1 && value.abs() > tally.largest);
        let has_sum = sums().next().is_some();
        Self {
            terms: large.map(|(_, tally)| tally.terms).max().unwrap_or(0),
            has_long_sum: sums()
                .any(|(value, tally)| tally.terms > 1 && value.abs() >= 1e3 * last_digit(value)),
            is_complete: has_sum
                && given().all(|(value, tally)| tally.has_sum(value) || tally.has_mean(value)),
        }
    }
}

pub(super) enum LineKind {
    Row,
    /// A row, which the user should look at.
    DoubtfulRow,
    Totals,
}

/// A cell that reads like the label of totals.
pub(super) struct Label<'t> {
    pub(super) cell: &'t [u8],
    /// Whether it is one of its column's known categories.
    pub(super) is_known: bool,
}

pub(super) struct Totals {
    /// For each numeric column: all rows, and those since the last totals or header.
    pub(super) whole: Vec<Tally>,
    part: Vec<Tally>,
    /// The labels that have turned out to be categories.
    categories: HashSet<Vec<u8>>,
    /// The last labelled line that was skipped, and its label.
    skipped: Option<(u64, Vec<u8>)>,
}

impl Totals {
    pub(super) fn new(columns: usize) -> Self {
        let tallies = vec![Tally::default(); columns];
        Self { whole: tallies.clone(), part: tallies, categories: HashSet::new(), skipped: None }
    }

    pub(super) fn add(&mut self, tallies: impl IntoIterator<Item = Tally>) {
        for ((whole, part), tally) in self.whole.iter_mut().zip(&mut self.part).zip(tallies) {
            whole.merge(&tally);
            part.merge(&tally);
        }
    }

    pub(super) fn start_part(&mut self) {
        self.part.fill(Tally::default());
    }

    /// Whether a line with this cell has to be judged.
    #[inline]
    pub(super) fn suspects(&self, cell: &[u8]) -> bool {
        is_totals_label(cell)
            && self.categories.len() < MAX_CATEGORIES
            && !self.categories.contains(cell)
    }

    /// Judges a line by its numbers, NaN where it has none. `is_last` tells whether no row follows
    /// it directly, and is asked only if that matters.
    pub(super) fn judge(
        &mut self,
        values: &[f64],
        label: Option<Label<'_>>,
        line: u64,
        mut is_last: impl FnMut() -> bool,
    ) -> Result<LineKind, Problem> {
        let agreements = [&self.part, &self.whole].map(|tallies| Agreement::new(values, tallies));
        let complete = || agreements.iter().filter(|agreement| agreement.is_complete);
        let suspect = label.as_ref().filter(|label| self.suspects(label.cell));
        let Some(&Label { cell, is_known: false }) = suspect else {
            self.categories.extend(suspect.map(|label| label.cell.to_vec()));
            let terms = complete().map(|agreement| agreement.terms).max().unwrap_or(0);
            return Ok(if terms < 3 || !is_last() {
                LineKind::Row
            } else if terms < CONVINCING_TERMS || label.is_some_and(|label| label.is_known) {
                LineKind::DoubtfulRow
            } else {
                self.start_part();
                LineKind::Totals
            });
        };
        let given = || values.iter().zip(&self.whole).filter(|(value, _)| !value.is_nan());
        if !values.is_empty() && given().next().is_none() {
            return Ok(LineKind::Row);
        }
        // A subtotal of a single row is accepted only after another subtotal.
        let is_sum = agreements.iter().any(|agreement| agreement.terms >= CONVINCING_TERMS)
            || complete()
                .any(|found| found.terms > 0 || found.has_long_sum || self.skipped.is_some());
        let is_mean = has_word_of(cell.trim_ascii(), &MEAN_WORDS)
            && given().any(|(_, tally)| tally.count >= CONVINCING_TERMS)
            && given().all(|(value, tally)| tally.has_mean(*value));
        if is_sum || (is_mean && (self.skipped.is_some() || is_last())) {
            self.skipped = Some((line, cell.to_vec()));
            self.start_part();
            return Ok(LineKind::Totals);
        }
        let exceeds = |factor: f64| {
            given().any(|(value, tally)| tally.terms > 2 && value.abs() > factor * tally.largest)
        };
        let unclear = |reason: String| {
            let label = excerpt(String::from_utf8_lossy(cell).trim());
            Err(Problem::UnclearTotals { label, reason })
        };
        if let Some((earlier, _)) = self.skipped.as_ref().filter(|(_, label)| label == cell) {
            return unclear(format!(
                "line {earlier} held the sums of the rows above it, but this one does not"
            ));
        }
        let is_last = is_last();
        if is_last && exceeds(2.0) {
            return unclear(
                "this last row is far above the others, but is not their sum".to_owned(),
            );
        }
        let verdict = if is_last || exceeds(1.0) { LineKind::DoubtfulRow } else { LineKind::Row };
        self.categories.insert(cell.to_vec());
        Ok(verdict)
    }
}
