//! Applies the rules for missing and bad cells to typed columns.

use std::sync::Arc;

use super::Step;
use crate::Error;
use crate::error::read::excerpt;
use crate::io::Problem;
use crate::io::table::numbers::{Evidence, Unread};
use crate::io::table::plan::{Plan, Slot, missing_value};
use crate::io::table::segment::Segment;
use crate::io::table::{Column, Labels, OnMissing};

pub(super) struct CellChecker {
    /// For each column of texts that are read as numbers, the largest size so far; infinite once
    /// its decimal mark has proved unclear.
    largest: Vec<f64>,
    /// The error after the last segment.
    pub(super) failure: Option<Error>,
}

/// A bad cell's row in its segment, its column's index, and what is wrong.
type Fault = (usize, usize, Problem);

impl CellChecker {
    pub(super) fn new(plan: &Plan) -> Self {
        Self { largest: vec![0.0; plan.columns.len()], failure: None }
    }

    /// The step's rows, up to any bad cell.
    pub(super) fn segment(&mut self, step: Step, plan: &mut Plan) -> Segment {
        let (mut segment, mut faults) = (Segment::with_room(plan, step.rows), Vec::new());
        segment.lines.extend((step.rows_before + 1..).take(step.rows));
        for (index, cells) in step.columns.into_iter().enumerate() {
            self.fill(&mut segment, cells, index, plan, &mut faults);
        }
        segment.dropped.sort_unstable();
        segment.dropped.dedup();
        faults.retain(|(row, ..)| segment.dropped.binary_search(row).is_err());
        if let Some((row, index, problem)) = faults.into_iter().min_by_key(|(row, ..)| *row) {
            self.failure = Some(plan.error(problem, segment.lines[row], index).into());
            segment.truncate(row);
        }
        if plan.needs_digests {
            segment.find_digests(plan);
            segment.content =
                Arc::new(segment.digests.iter().flat_map(|digest| digest.to_le_bytes()).collect());
            segment.span = 0..segment.content.len();
            segment.ends = (1..=segment.len()).map(|row| row * size_of::<u64>()).collect();
        }
        Segment { fraction_read: step.fraction_read, ..segment }
    }

    /// Each row's number, NaN if it is missing and infinite if it is bad, and each label's problem.
    fn parse(
        &mut self,
        texts: &Labels,
        index: usize,
        first_line: u64,
        plan: &mut Plan,
    ) -> (Vec<f64>, Vec<Option<Problem>>) {
        let mut first_rows = vec![0; texts.labels.len()];
        for (row, &code) in
            texts.codes.iter().enumerate().rev().filter(|(_, code)| **code != Labels::MISSING)
        {
            first_rows[code as usize] = row as u64;
        }
        let read = |(text, row): (&String, u64)| match self.number(
            text,
            texts,
            index,
            first_line + row,
            plan,
        ) {
            Ok(value) => (value, None),
            Err(problem) => (f64::INFINITY, Some(problem)),
        };
        let (values, problems): (Vec<f64>, Vec<_>) =
            texts.labels.iter().zip(first_rows).map(read).unzip();
        let value = |&code: &u32| values.get(code as usize).copied().unwrap_or(f64::NAN);
        (texts.codes.iter().map(value).collect(), problems)
    }

    fn number(
        &mut self,
        text: &str,
        around: &Labels,
        index: usize,
        line: u64,
        plan: &mut Plan,
    ) -> Result<f64, Problem> {
        let largest = &mut self.largest[index];
        let mut is_surveyed = false;
        loop {
            match plan.columns[index].number(text, &plan.missing) {
                Ok(value) => {
                    *largest = largest.max(value.abs());
                    return Ok(value);
                }
                Err(Unread::Bad(problem)) => return Err(problem),
                Err(Unread::New(novelty)) => plan.learn(index, novelty, (text, line), *largest)?,
                // The first doubtful text has settled the mark if anything can.
                Err(Unread::NeedsMark) if is_surveyed || largest.is_infinite() => {
                    *largest = f64::INFINITY;
                    return Err(Problem::AmbiguousNumber { value: excerpt(text) });
                }
                Err(Unread::NeedsMark) => {
                    let mut seen = Evidence::after(*largest);
                    around.labels.iter().for_each(|text| seen.add(text));
                    plan.settle_marks(&[(index, seen)], true, line);
                    is_surveyed = true;
                }
            }
        }
    }

    /// Puts the column at `index` into the segment, and notes its missing and its bad cells.
    fn fill(
        &mut self,
        segment: &mut Segment,
        cells: Column,
        index: usize,
        plan: &mut Plan,
        faults: &mut Vec<Fault>,
    ) {
        let refuses = plan.on_missing == OnMissing::Refuse;
        let mut missing = Vec::new();
        match (plan.columns[index].slot, cells) {
            (Slot::Text(slot), Column::Text(mut texts)) => {
                let is_missing =
                    |text: &String| plan.columns[index].is_missing(text, &plan.missing);
                let are_missing: Vec<bool> = texts.labels.iter().map(is_missing).collect();
                for (row, code) in texts.codes.iter_mut().enumerate() {
                    if are_missing.get(*code as usize) != Some(&false) {
                        let text = texts.labels.get(*code as usize).map_or("null", String::as_str);
                        missing.push((row, refuses.then(|| missing_value(text))));
                        *code = Labels::MISSING;
                    }
                }
                segment.texts[slot] = texts;
            }
            (Slot::Number(slot), cells) => {
                let (values, problems) = match &cells {
                    Column::Text(texts) => self.parse(texts, index, segment.lines[0], plan),
                    Column::Numbers(_) => Default::default(),
                };
                let (values, texts) = (cells.numbers().unwrap_or(&values), cells.labels());
                let place = &mut segment.numbers[slot * segment.stride..][..values.len()];
                place.copy_from_slice(values);
                if let Some(dates) = plan.columns[index].style.dates().filter(|_| texts.is_none())
                    && let Some(row) = values.iter().position(|value| !value.is_nan())
                {
                    let (value, others) = (values[row].to_string(), dates.to_owned());
                    faults.push((row, index, Problem::MixedUnits { value, others }));
                }
                let are_finite = values.iter().fold(true, |all, value| all & value.is_finite());
                if are_finite && plan.missing.numbers.is_empty() {
                    return;
                }
                for (row, value) in place.iter_mut().enumerate() {
                    if value.is_nan() || plan.missing.numbers.contains(value) {
                        let text = texts.and_then(|texts| texts.get(row)).unwrap_or("null");
                        missing.push((row, refuses.then(|| missing_value(text))));
                        *value = f64::NAN;
                    } else if value.is_infinite() {
                        let of_text =
                            texts.and_then(|texts| problems[texts.codes[row] as usize].clone());
                        let problem =
                            of_text.unwrap_or(Problem::NotANumber { value: value.to_string() });
                        faults.push((row, index, problem));
                    }
                }
            }
            (Slot::Text(_), Column::Numbers(_)) => unreachable!("text is decoded as text"),
        }
        if plan.on_missing == OnMissing::Drop {
            segment.dropped.extend(missing.iter().map(|(row, _)| row));
        }
        faults.extend(missing.into_iter().find_map(|(row, problem)| Some((row, index, problem?))));
    }
}
