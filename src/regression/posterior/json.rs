//! The posterior for scripts.

use serde::Serialize;

use super::Posterior;
use super::warnings::WarningLine;

/// Scripts rely on these names: only ever add to them.
#[derive(Serialize)]
struct Report<'a> {
    family: &'a str,
    link: Option<&'a str>,
    formula: String,
    method: &'a str,
    rows: u64,
    dropped_rows: u64,
    groups: Option<usize>,
    batches: u64,
    draws: usize,
    kept: Option<usize>,
    measured_error: Option<f64>,
    further_passes: usize,
    log_evidence: Option<f64>,
    priors: &'a [String],
    parameters: Vec<Parameter<'a>>,
    warnings: &'a [WarningLine],
    notes: Vec<String>,
    notices: Vec<String>,
    files: Vec<File<'a>>,
}

#[derive(Serialize)]
struct Parameter<'a> {
    name: &'a str,
    mean: f64,
    sd: f64,
    q5: f64,
    median: f64,
    q95: f64,
    mcse_mean: f64,
    ess_bulk: f64,
    ess_tail: f64,
    rhat: f64,
}

#[derive(Serialize)]
struct File<'a> {
    name: &'a str,
    path: Option<&'a str>,
    rows: u64,
    dropped_rows: u64,
}

impl Posterior {
    /// The summary, warnings, notices, measured error and files as one JSON object. A number that
    /// is not finite, or does not apply, is `null`.
    pub fn to_json(&self) -> String {
        let parameters = self.summary().parameters().iter().map(|row| Parameter {
            name: &row.name,
            mean: row.mean,
            sd: row.sd,
            q5: row.q5,
            median: row.median,
            q95: row.q95,
            mcse_mean: row.mcse_mean,
            ess_bulk: row.ess_bulk,
            ess_tail: row.ess_tail,
            rhat: row.rhat,
        });
        let files = self.meta.tables.iter().map(|file| File {
            name: &file.name,
            path: file.location.as_deref(),
            rows: file.rows(),
            dropped_rows: file.end().dropped,
        });
        let report = Report {
            family: self.model.family.name(),
            link: self.meta.settings.family.unusual_link(),
            formula: self.meta.design.specification().formula.to_string(),
            method: self.method(),
            rows: self.rows(),
            dropped_rows: self.dropped_rows(),
            groups: self.meta.design.group().map(|_| self.meta.groups.len()),
            batches: self.batches,
            draws: self.draws.len(),
            kept: self.kept_units,
            measured_error: self.measured_error,
            further_passes: self.further_passes,
            log_evidence: self.log_evidence,
            priors: &self.priors,
            parameters: parameters.collect(),
            warnings: &self.warning_lines,
            notes: self.notes(),
            notices: self.context.notices(),
            files: files.collect(),
        };
        serde_json::to_string_pretty(&report).expect("plain data always serialise")
    }
}
