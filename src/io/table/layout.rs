//! Finds a table's delimiter and header from its first lines.

use std::io::BufRead;

use csv::ByteRecord;
use unicode_normalization::UnicodeNormalization;

use super::cell::text_of;
use super::records::{Records, is_blank};
use crate::io::Problem;
use crate::io::text::{MAX_LINE_BYTES, read_line};

const DELIMITERS: [u8; 4] = *b",;\t|";
const SAMPLE_LINES: usize = 200;
/// The header is among this many records.
const MAX_TITLE_RECORDS: usize = 100;

pub(super) struct Layout {
    pub(super) delimiter: u8,
    /// The records above the header.
    pub(super) title_records: usize,
    /// One name for each field of a row; empty for an unnamed column.
    pub(super) names: Vec<String>,
    /// The first rows below the header.
    pub(super) sample: Vec<ByteRecord>,
}

/// The first lines, as far as are needed to find the layout.
pub(super) fn read_sample(text: &mut impl BufRead) -> Result<Vec<u8>, Problem> {
    let mut bytes = Vec::new();
    for _ in 0..SAMPLE_LINES {
        if bytes.len() > MAX_LINE_BYTES || !read_line(text, &mut bytes)? {
            break;
        }
    }
    if bytes.contains(&0) {
        return Err(Problem::Unreadable { reason: "it is binary, not text".to_owned() });
    }
    Ok(bytes)
}

/// A name without its letter case, its particular spaces, or its form of Unicode.
pub(super) fn fold(name: &str) -> String {
    name.nfkc().collect::<String>().split_whitespace().collect::<Vec<_>>().join(" ").to_uppercase()
}

impl Layout {
    /// The header is the record that names most of the `wanted` columns. Among equals it is the
    /// fullest, and then the one that the rows below agree with.
    pub(super) fn detect(sample: &[u8], wanted: &[&str]) -> Result<Self, Problem> {
        let wanted: Vec<String> = wanted.iter().map(|name| fold(name)).collect();
        let mut best = None;
        let mut failure = None;
        for delimiter in DELIMITERS {
            let (records, problem) = split(sample, delimiter);
            failure =
                failure.or(problem.filter(|problem| matches!(problem, Problem::TooLarge { .. })));
            for (index, record) in records.iter().enumerate().take(MAX_TITLE_RECORDS) {
                let names: Vec<String> = record.iter().map(|field| fold(&text_of(field))).collect();
                let found = wanted.iter().filter(|name| names.contains(name)).count();
                let agreeing =
                    records[index + 1..].iter().filter(|row| row.len() == record.len()).count();
                let filled =
                    names.iter().filter(|name| name.chars().any(char::is_alphabetic)).count();
                let score = (found, filled, agreeing);
                if best.as_ref().is_none_or(|(top, _)| score > *top) {
                    best = Some((score, (delimiter, index)));
                }
            }
        }
        let (delimiter, title_records) = match (best, failure) {
            (Some((score, place)), failure) if score.0 > 0 || failure.is_none() => place,
            (_, failure) => return Err(failure.unwrap_or(Problem::NoHeader)),
        };
        let mut records = split(sample, delimiter).0;
        let sample = records.split_off(title_records + 1);
        let mut names: Vec<String> =
            records[title_records].iter().map(|field| text_of(field).into_owned()).collect();
        if has_row_names(&sample, names.len()) {
            names.insert(0, String::new());
        }
        Ok(Self { delimiter, title_records, names, sample })
    }
}

/// The records up to the first problem, which the full reading will report with its line.
fn split(sample: &[u8], delimiter: u8) -> (Vec<ByteRecord>, Option<Problem>) {
    let (mut reader, mut records) = (Records::new(sample, delimiter), Vec::new());
    loop {
        let mut record = ByteRecord::new();
        match reader.next(&mut record) {
            Ok(true) => records.push(record),
            end => return (records, end.err()),
        }
    }
}

/// R's `write.table` gives row names no header at all. A stray delimiter in every row would look
/// the same, so the first fields must also be distinct words or rising whole numbers.
fn has_row_names(rows: &[ByteRecord], header_width: usize) -> bool {
    let is_one_longer = |row: &ByteRecord| row.len() == header_width + 1;
    if rows.len() < 3
        || !rows.iter().all(is_one_longer)
        || rows.iter().all(|row| is_blank(&row[header_width]))
    {
        return false;
    }
    let labels: Vec<String> = rows.iter().map(|row| text_of(&row[0]).into_owned()).collect();
    match labels.iter().map(|label| label.parse().ok()).collect::<Option<Vec<u64>>>() {
        Some(numbers) => numbers.is_sorted_by(|a, b| a < b),
        None => {
            labels.iter().all(|label| label.parse::<f64>().is_err())
                && crate::parameters::check_names(&labels).is_ok()
        }
    }
}
