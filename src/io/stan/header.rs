//! The columns of a file that we write: names and an order that Stan's readers, ArviZ and
//! spreadsheets all take as they are meant.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use crate::draws::names::dotted;

/// ArviZ has dimensions called `chain` and `draw`, and moves `log_lik` out of the posterior.
const RESERVED: [&str; 3] = ["chain", "draw", "log_lik"];

/// Stan's readers take `.` for an index and `:` for a tuple's member, and know no quoting. ArviZ
/// takes `/` for a path, and R and pandas take `#` for a comment.
const MISREAD: [char; 6] = ['.', ':', ',', '"', '/', '#'];

/// One column of the file.
pub(super) struct Column {
    /// Its position among the draws' columns.
    pub(super) parameter: usize,
    pub(super) cell: String,
}

/// What Stan's readers see as one variable: a scalar, or a whole array.
struct StanVariable<'a> {
    name: &'a str,
    /// Each element's indices and position among the draws' columns, first index fastest.
    elements: Vec<(Vec<usize>, usize)>,
}

/// The columns in the file's order. Stan's readers ignore indices but the last: they expect an
/// array's elements side by side, in column-major order.
pub(super) fn columns(names: &[String]) -> Vec<Column> {
    let names: Vec<Cow<'_, str>> = names.iter().map(|name| dotted(name)).collect();
    let variables = variables(&names);
    let mut columns = Vec::new();
    for (variable, name) in variables.iter().zip(safe_names(&variables)) {
        columns.extend(variable.elements.iter().map(|(indices, parameter)| {
            let suffix: String = indices.iter().map(|index| format!(".{index}")).collect();
            Column { parameter: *parameter, cell: format!("{name}{suffix}") }
        }));
    }
    columns
}

/// Each variable stands where its first element did.
fn variables<'a>(names: &'a [Cow<'_, str>]) -> Vec<StanVariable<'a>> {
    let base = |name: &'a str| name.split('.').next().unwrap_or(name);
    let mut members: HashMap<&str, Vec<usize>> = HashMap::new();
    for (position, name) in names.iter().enumerate() {
        members.entry(base(name)).or_default().push(position);
    }
    let mut arrays: HashMap<&str, _> = members
        .into_iter()
        .filter_map(|(base, members)| Some((base, whole_array(names, &members)?)))
        .collect();
    let variable = |(position, name): (usize, &'a Cow<'_, str>)| {
        Some(match arrays.get_mut(base(name)).map(std::mem::take) {
            Some(elements) if elements.is_empty() => return None,
            Some(elements) => StanVariable { name: base(name), elements },
            None => StanVariable { name, elements: vec![(Vec::new(), position)] },
        })
    };
    names.iter().enumerate().filter_map(variable).collect()
}

/// The elements in column-major order, if `members` has each element of one array exactly once.
fn whole_array(names: &[Cow<'_, str>], members: &[usize]) -> Option<Vec<(Vec<usize>, usize)>> {
    // `x.01` is not `x.1`, and the point in `dose=0.1` is a decimal mark.
    let index = |text: &str| text.parse().ok().filter(|_| !text.starts_with(['0', '+']));
    if names[*members.first()?].contains('=') {
        return None;
    }
    let element = |&position: &usize| {
        Some((names[position].split('.').skip(1).map(index).collect::<Option<_>>()?, position))
    };
    let mut elements: Vec<(Vec<usize>, usize)> =
        members.iter().map(element).collect::<Option<_>>()?;
    elements.sort_by(|a, b| a.0.iter().rev().cmp(b.0.iter().rev()));
    let extents = &elements.last()?.0;
    let is_within = |indices: &[usize]| {
        indices.len() == extents.len() && indices.iter().zip(extents).all(|(at, end)| at <= end)
    };
    let is_whole = elements.iter().all(|element| is_within(&element.0))
        && elements.windows(2).all(|pair| pair[0].0 != pair[1].0)
        && extents.iter().copied().fold(1, usize::saturating_mul) == elements.len();
    is_whole.then_some(elements)
}

/// A distinct name for each variable. Names that are safe as they stand are never changed.
fn safe_names(variables: &[StanVariable<'_>]) -> Vec<String> {
    // ArviZ calls the axes of `b` `b_dim_0`, `b_dim_1` and so on.
    let axes = |variable: &StanVariable<'_>| -> Vec<String> {
        let rank = variable.elements[0].0.len();
        (0..rank).map(|axis| format!("{}_dim_{axis}", variable.name)).collect()
    };
    let mut taken: HashSet<String> = variables.iter().flat_map(axes).collect();
    let is_kept: Vec<bool> = variables
        .iter()
        .map(|&StanVariable { name, .. }| readable(name) == name && taken.insert(name.to_owned()))
        .collect();
    let choose = |(variable, is_kept): (&StanVariable<'_>, bool)| {
        let mut name = readable(variable.name);
        while !is_kept && !taken.insert(name.clone()) {
            name.push('x');
        }
        spreadsheet_text(&name).into_owned()
    };
    variables.iter().zip(is_kept).map(choose).collect()
}

fn readable(name: &str) -> String {
    let is_blank = |c: char| c.is_control() || c.is_whitespace() || c == '\u{feff}';
    let mut name = name.replace(MISREAD, "_").replace(is_blank, " ").trim().to_owned();
    if name.is_empty() || RESERVED.contains(&name.as_str()) {
        name.push('_');
    }
    // A closing `__` marks a column of the sampler's own.
    if name.ends_with("__") {
        name.push('x');
    }
    name
}

/// `text` with a leading `'` if a spreadsheet would run it as a formula. Text that starts with `'`
/// gets one too, so that distinct texts stay distinct.
pub(crate) fn spreadsheet_text(text: &str) -> Cow<'_, str> {
    let is_special = text.trim_start().starts_with(['=', '+', '-', '@', '\'']);
    if is_special { format!("'{text}").into() } else { text.into() }
}
