//! The comments above the header: Stan's settings, and what we add to them.
//!
//! Users keep these files, so the form of our comments is frozen; docs/stan.md lists them. Their
//! free text is in hexadecimal, which no reader of comments can take for anything else.

use std::collections::HashMap;
use std::io::{self, Write};

use super::header::Column;
use crate::{Draws, Warning};

/// Stan appends `_model` to the name of each of its models, so none has this name.
pub(super) const MODEL: &str = "spprb";

/// The most comments that are kept from one file.
const MAX_COMMENTS: usize = 2_000_000;

/// Phrases that Stan's readers act on wherever they stand in a comment.
const KEY_PHRASES: [&str; 6] = [
    "Adaptation terminated",
    "inverse mass matrix",
    "Elapsed Time",
    "(Warm-up)",
    "(Sampling)",
    "(Total)",
];

/// Columns that only an approximation writes, which tell it apart once the comments are stripped.
const TELLING_COLUMNS: [(&str, &str); 3] =
    [("log_g__", "variational"), ("lp_approx__", "pathfinder"), ("log_q__", "laplace")];

/// Writes all that the header and the rows do not say about `draws`. The parameters' `columns`
/// follow `leading` others.
pub(super) fn write(
    draws: &Draws,
    leading: usize,
    columns: &[Column],
    out: &mut impl Write,
) -> io::Result<()> {
    for warning in draws.warnings() {
        let stored = postcard::to_stdvec(warning).map_err(io::Error::other)?;
        writeln!(out, "# warning: {}", plain(&warning.to_string()))?;
        writeln!(out, "# spprb_warning = {}", to_hex(&stored))?;
    }
    for (key, text) in draws.all_notes() {
        writeln!(out, "# spprb_note_{key} = {}", to_hex(text.as_bytes()))?;
    }
    if draws.chain_lengths().len() > 1 {
        writeln!(out, "# spprb_chains = {}", to_list(draws.chain_lengths().iter().copied()))?;
    }
    let is_renamed = |column: &&Column| column.cell != draws.names()[column.parameter];
    let is_reordered = !columns.is_sorted_by_key(|column| column.parameter);
    if is_reordered || columns.iter().any(|column| is_renamed(&column)) {
        writeln!(out, "# spprb_columns = {}", leading + columns.len())?;
    }
    if is_reordered {
        writeln!(out, "# spprb_order = {}", to_list(columns.iter().map(|at| at.parameter + 1)))?;
    }
    for (number, column) in (leading + 1..).zip(columns).filter(|(_, column)| is_renamed(column)) {
        let name = to_hex(draws.names()[column.parameter].as_bytes());
        writeln!(out, "# spprb_name_{number} = {name}")?;
    }
    Ok(())
}

/// A message for people, without what a reader would take for a setting or a spreadsheet for a
/// formula. It may quote any name.
fn plain(message: &str) -> String {
    let text = message
        .replace(|c: char| c.is_control() || c.is_whitespace(), " ")
        .replace([',', '"', '=', '@', '+'], "")
        .replace(";-", "; -");
    KEY_PHRASES.iter().fold(text, |text, phrase| text.replace(phrase, &phrase.to_uppercase()))
}

/// The comments of one file.
#[derive(Default)]
pub(super) struct Comments {
    settings: HashMap<String, String>,
    warnings: Vec<Warning>,
    pub(super) notes: Vec<(String, String)>,
    /// Whether the last comment was a warning's message, which its stored form may follow.
    follows_message: bool,
}

impl Comments {
    /// Takes the next comment, without its `#`.
    pub(super) fn add(&mut self, comment: &str) {
        let follows_message = std::mem::take(&mut self.follows_message);
        if self.settings.len() + self.warnings.len() + self.notes.len() >= MAX_COMMENTS {
            return;
        }
        if let Some(message) = comment.trim().strip_prefix("warning:").filter(|_| self.is_ours()) {
            // The message stands when no stored form follows, or one of a kind unknown here.
            self.warnings.push(Warning::custom(message.trim()));
            self.follows_message = true;
        } else if let Some((key, value)) = comment.split_once('=') {
            let (key, value) = (key.trim(), value.split_whitespace().next().unwrap_or_default());
            if key == "spprb_warning" {
                let stored = from_hex(value).and_then(|bytes| postcard::from_bytes(&bytes).ok());
                if follows_message && stored.is_some() {
                    self.warnings.pop();
                }
                self.warnings.extend::<Option<Warning>>(stored);
            } else if let Some(key) = key.strip_prefix("spprb_note_") {
                self.notes.extend(text_from_hex(value).map(|text| (key.to_owned(), text)));
            } else {
                self.settings.entry(key.to_owned()).or_insert_with(|| value.to_owned());
            }
        }
    }

    fn get(&self, key: &str) -> &str {
        self.settings.get(key).map_or("", String::as_str)
    }

    fn is_ours(&self) -> bool {
        self.get("model") == MODEL
    }

    /// Whether the comments name the method.
    pub(super) fn has_method(&self) -> bool {
        !self.get("method").is_empty()
    }

    /// The method that made the file, in Stan's words, unless that was MCMC or is unknown.
    pub(super) fn other_method(&self, header: &[&str]) -> Option<&str> {
        match self.get("method") {
            _ if self.is_ours() => None,
            "sample" | "" if self.get("algorithm").eq_ignore_ascii_case("fixed_param") => {
                Some("fixed_param")
            }
            method @ ("variational"
            | "pathfinder"
            | "laplace"
            | "generate_quantities"
            | "optimize"
            | "diagnose"
            | "log_prob") => Some(method),
            _ => {
                TELLING_COLUMNS.iter().find(|known| header.contains(&known.0)).map(|known| known.1)
            }
        }
    }

    /// The rows of warm-up, for a file without the line that marks the end of adaptation.
    pub(super) fn warm_up_rows(&self) -> usize {
        let count = |key: &str| self.get(key).parse::<usize>().ok();
        let is_saved = matches!(self.get("save_warmup"), "1" | "true")
            && self.get("algorithm") != "fixed_param";
        let warm_up = count("num_warmup").or(count("warmup")).filter(|_| is_saved).unwrap_or(0);
        warm_up.div_ceil(count("thin").unwrap_or(1).max(1))
    }

    pub(super) fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// The width of the header that the stored names and order refer to.
    pub(super) fn width(&self) -> Option<usize> {
        self.get("spprb_columns").parse().ok()
    }

    /// The name that the column at `position` had before it was made safe.
    pub(super) fn original_name(&self, position: usize) -> Option<String> {
        text_from_hex(self.get(&format!("spprb_name_{}", position + 1)))
    }

    /// For each of `count` parameters' columns, its place in the draws that were written.
    pub(super) fn order(&self, count: usize) -> Option<Vec<usize>> {
        from_list(self.get("spprb_order")).filter(|order| order.len() == count)
    }

    /// The lengths of the chains that the file's `rows` draws make up.
    pub(super) fn chain_lengths(&self, rows: usize) -> Vec<usize> {
        let total = |lengths: &[usize]| lengths.iter().copied().fold(0, usize::saturating_add);
        let stored = from_list(self.get("spprb_chains")).filter(|lengths| total(lengths) == rows);
        stored.unwrap_or_else(|| vec![rows])
    }
}

fn to_list(numbers: impl Iterator<Item = usize>) -> String {
    numbers.map(|number| number.to_string()).collect::<Vec<_>>().join(":")
}

fn from_list(list: &str) -> Option<Vec<usize>> {
    list.split(':').map(|number| number.parse().ok()).collect()
}

fn to_hex(bytes: &[u8]) -> String {
    bytes.iter().fold("x".to_owned(), |hex, byte| hex + &format!("{byte:02x}"))
}

fn from_hex(hex: &str) -> Option<Vec<u8>> {
    let byte = |pair: &[u8]| u8::from_str_radix(std::str::from_utf8(pair).ok()?, 16).ok();
    hex.strip_prefix('x')?.as_bytes().chunks(2).map(byte).collect()
}

fn text_from_hex(hex: &str) -> Option<String> {
    String::from_utf8(from_hex(hex)?).ok()
}
