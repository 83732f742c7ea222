//! The posterior in words and tables.

use std::fmt;

use super::Posterior;
use crate::regression::options::{counted, one_line};
use crate::regression::state::Method;

impl Posterior {
    /// The counts, the prior, the measured error, the summary table and the notes.
    pub fn text(&self) -> String {
        let mut lines = vec![format!(
            "{} rows in {} batches; {} draws",
            self.rows(),
            self.batches,
            self.draws.len()
        )];
        if let Some(group) = self.meta.design.group() {
            lines.push(format!(
                "{} of {}",
                counted(self.meta.groups.len() as u64, "group"),
                group.name
            ));
        }
        if self.meta.settings.reading.drop_missing || self.dropped_rows() > 0 {
            lines.push(format!("dropped {} rows with missing values", self.dropped_rows()));
        }
        lines.extend(
            (!self.priors.is_empty()).then(|| format!("prior: {}", self.priors.join(", "))),
        );
        lines.extend(self.accuracy());
        if self.further_passes > 0 {
            let pareto_k = self.pareto_k.map_or(String::new(), |k| format!("; Pareto k {k:.2}"));
            lines.push(format!("refined in {} passes{pareto_k}", self.further_passes));
        }
        lines.extend(self.log_evidence.map(|evidence| format!("log evidence: {evidence:.2}")));
        lines.extend(self.summary().table().lines().map(str::to_owned));
        lines.extend(self.notes().iter().map(|note| format!("note: {note}")));
        join(lines)
    }

    /// The model, the way in which the posterior is carried, and the files taken.
    pub fn provenance(&self) -> String {
        let specification = self.meta.design.specification();
        let settings = [
            ("link", self.meta.settings.family.unusual_link()),
            ("trials", specification.trials.as_deref()),
            ("event", specification.event.as_deref()),
            ("weights", specification.weights.as_deref()),
            ("exposure", specification.exposure.as_deref()),
        ];
        let settings: String = settings
            .iter()
            .filter_map(|(name, value)| Some(format!(", {name} {}", (*value)?)))
            .collect();
        let mut lines = vec![
            format!("model: {} ({}{settings})", specification.formula, self.model.family.name()),
            format!("method: {}", self.method()),
            format!("files taken: {}", self.meta.tables.len()),
        ];
        let width =
            self.meta.tables.iter().map(|file| file.rows().to_string().len()).max().unwrap_or(0);
        lines.extend(
            self.meta
                .tables
                .iter()
                .map(|file| format!("  {:>width$} rows  {}", file.rows(), file.name)),
        );
        join(lines)
    }

    /// Each of the [warnings](Self::warnings) as a line that says what to do in the command's terms,
    /// unless [another spelling](crate::regression::spell_settings) has been chosen.
    pub fn warning_lines(&self) -> Vec<String> {
        self.warning_lines.iter().map(|line| line.message.clone()).collect()
    }

    pub(super) fn method(&self) -> &str {
        match &self.meta.settings.method {
            Method::KeptRows { .. } if self.kept_units == Some(0) => "sufficient statistics",
            Method::KeptRows { .. } => "kept rows",
            Method::Proposal { name } => name,
        }
    }

    fn accuracy(&self) -> Option<String> {
        let (error, kept) = (self.measured_error?, self.kept_units? as u64);
        let unit = if self.meta.design.group().is_some() { "group" } else { "row" };
        let how = match kept {
            0 => "sufficient statistics".to_owned(),
            _ => format!("{} kept", counted(kept, unit)),
        };
        Some(match error == 0.0 {
            true => format!("measured error: 0 ({how})"),
            false => format!("measured error: {error:.3} posterior sd ({how})"),
        })
    }
}

fn join(lines: Vec<String>) -> String {
    lines.iter().map(|line| one_line(line)).collect::<Vec<_>>().join("\n")
}

impl fmt::Display for Posterior {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text())?;
        if !self.context.has_listener() {
            self.context.notices().iter().try_for_each(|notice| write!(f, "\nnotice: {notice}"))?;
        }
        self.warnings()
            .iter()
            .try_for_each(|warning| write!(f, "\nwarning: {}", one_line(&warning.to_string())))
    }
}
