//! The sampler's warnings, and those about a regression that it cannot know of.

use serde::Serialize;
use serde_json::Value;

use crate::Warning;
use crate::error::read::excerpt;
use crate::error::setting::{Setting, Spelling, spelling, spelling_or};
use crate::models::Response;
use crate::regression::model::Model;
use crate::regression::options::one_line;
use crate::regression::state::Metadata;

/// A warning as the JSON report has it.
#[derive(Serialize)]
pub(super) struct WarningLine {
    kind: String,
    pub(super) message: String,
}

/// `shaped` are the parameters that owe much to the prior.
pub(super) fn all_warnings(
    (meta, model): (&Metadata, &Model),
    mut shaped: Vec<String>,
    of_sampler: &[Warning],
    is_refined: bool,
) -> (Vec<Warning>, Vec<WarningLine>) {
    for warning in of_sampler {
        if let Warning::NotIdentified { parameters } = warning {
            shaped.retain(|name| !parameters.contains(name));
        }
    }
    let of_lines = spelling_or(|setting| setting.flag());
    let mut warnings = of_sampler.to_vec();
    let mut lines: Vec<_> =
        warnings.iter().map(|warning| line(warning, meta, is_refined, of_lines)).collect();
    let [texts, messages] = [spelling(), of_lines].map(|spelling| {
        let of_prior = (!shaped.is_empty()).then(|| of_prior(meta, model, &shaped, spelling));
        of_prior.into_iter().chain(doubts(meta, spelling))
    });
    for ((kind, text), (_, message)) in texts.zip(messages) {
        let warning = Warning::custom(text);
        if !of_sampler.contains(&warning) {
            warnings.push(warning);
            lines.push(WarningLine { kind: kind.to_owned(), message: one_line(&message) });
        }
    }
    (warnings, lines)
}

fn line(warning: &Warning, meta: &Metadata, is_refined: bool, spelling: Spelling) -> WarningLine {
    let kind = match serde_json::to_value(warning) {
        Ok(Value::Object(variant)) => variant.keys().next().cloned().unwrap_or_default(),
        Ok(Value::String(variant)) => variant,
        _ => String::new(),
    };
    let rooms =
        if meta.summarises_groups() { &["group_room", "keep_rows"][..] } else { &["keep_rows"] };
    let room =
        Vec::from_iter(rooms.iter().map(|name| spelling(&Setting::new(name, &[])))).join(" or ");
    let message = match warning {
        Warning::ThinningError { error } if is_refined => format!(
            "after further passes the kept rows still leave a measured error of {error:.2} \
             posterior sd, which is all that their room allows; fit the files anew with a \
             larger {room}"
        ),
        Warning::ThinningError { error } => format!(
            "the kept rows leave a measured error of {error:.2} posterior sd; give all the files \
             again, as files and without {}, or fit them anew with a larger {room}",
            spelling(&Setting::new("passes", &["one"]))
        ),
        other => one_line(&other.to_string()),
    };
    WarningLine { kind, message }
}

/// The kind and the text of each warning about the design or the tables.
fn doubts(meta: &Metadata, spelling: Spelling) -> Vec<(&'static str, String)> {
    let orders = meta.design.doubts(spelling).into_iter();
    let mut doubts = Vec::from_iter(orders.map(|doubt| ("GuessedOrder", doubt)));
    let changes = meta.comparison.warnings(&meta.design, spelling);
    doubts.extend(changes.into_iter().map(|change| ("ChangedColumn", change)));
    if let Some((([first, second], count), group)) =
        meta.groups.lookalikes(None).zip(meta.design.group())
    {
        let more = if count > 1 {
            format!(", and so are {} more pairs", count - 1)
        } else {
            String::new()
        };
        let text = format!(
            "{:?} and {:?} are the same number but two groups of {}{more}; if they are one group, \
             write its label alike in every file, and fit anew",
            excerpt(first),
            excerpt(second),
            group.name
        );
        doubts.push(("LookalikeGroups", text));
    }
    doubts
}

fn of_prior(
    meta: &Metadata,
    model: &Model,
    shaped: &[String],
    spelling: Spelling,
) -> (&'static str, String) {
    let [prior_sd, first_batch] =
        ["prior_sd", "first_batch"].map(|name| spelling(&Setting::new(name, &[])));
    let names = shaped.join(", ");
    let own = &model.names()[model.further_parameters()];
    if model.family.response() != Response::Ordered && shaped.iter().all(|it| own.contains(it)) {
        let text = format!(
            "the family's default prior shapes the posterior of {names}, which the data bound on one \
             side at most; a simpler family without it may fit as well, or else add data"
        );
        return ("DefaultPrior", text);
    }
    let scarce = "the data say too little, so join rare categories, simplify the model or add data";
    if let Some(sd) = meta.settings.prior_sd.filter(|sd| sd.is_finite()) {
        let text = format!(
            "the prior of {prior_sd} {sd}, which is on the terms in their own units and about their own \
             zeros, shapes the posterior of {names}; unless that is meant, fit anew without {prior_sd}, \
             and if a warning stays, {scarce}"
        );
        return ("GivenPrior", text);
    }
    let (scaled_to, remedy) = match meta.settings.keeps_rows() {
        _ if meta.settings.prior_sd.is_some() => ("the family", scarce.to_owned()),
        _ if !meta.design.is_centred() => (
            "uncentred terms, as in the release that began this state",
            format!("fit the files anew, and if a warning stays, {scarce}"),
        ),
        true => (
            "the columns",
            format!("{scarce}; or, if the effects are that large, set a wide {prior_sd}"),
        ),
        false => ("the first batch", format!("set {prior_sd}, or use a larger {first_batch}")),
    };
    let text = format!(
        "the default prior, which is scaled to {scaled_to}, shapes the posterior of {names}; {remedy}"
    );
    ("DefaultPrior", text)
}
