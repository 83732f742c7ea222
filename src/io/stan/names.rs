//! Column names that Stan's readers, ArviZ and spreadsheets all take as they are meant.

use std::collections::{HashMap, HashSet};

use crate::io::text::decode;

/// `beta[1,2]` as Stan writes it in a header: `beta.1.2`.
pub(super) fn dotted(name: &str) -> String {
    match name.strip_suffix(']').and_then(|rest| rest.split_once('[')) {
        Some((base, indices))
            if indices.split(',').all(|index| index.trim().parse::<usize>().is_ok()) =>
        {
            format!("{base}.{}", indices.replace(' ', "").replace(',', "."))
        }
        _ => name.to_owned(),
    }
}

fn base(name: &str) -> &str {
    name.split('.').next().unwrap_or(name)
}

/// Whether these names, which share a base, are every element of one array exactly once.
fn is_whole_array(names: &[&String]) -> bool {
    let indices = |name: &&String| {
        name.split('.').skip(1).map(|index| index.parse().ok().filter(|&index| index > 0)).collect()
    };
    let Some(all) = names.iter().map(indices).collect::<Option<HashSet<Vec<usize>>>>() else {
        return false;
    };
    let rank = all.iter().map(Vec::len).max().unwrap_or(0);
    let extent = |axis: usize| all.iter().map(|index| index[axis]).max().unwrap_or(0);
    all.iter().all(|index| index.len() == rank)
        && (0..rank).map(extent).fold(1, usize::saturating_mul) == names.len()
        && all.len() == names.len()
}

/// The header cell for each name. Readers take a dot for an array index and a closing `__` for a
/// sampler statistic, and spreadsheets run a cell that starts like a formula.
pub(super) fn header_cells(names: &[String]) -> Vec<String> {
    let names: Vec<String> =
        names.iter().map(|name| dotted(name).replace(char::is_control, " ")).collect();
    let mut groups: HashMap<&str, Vec<&String>> = HashMap::new();
    names.iter().for_each(|name| groups.entry(base(name)).or_default().push(name));
    let arrays: HashSet<&str> = groups
        .iter()
        .filter(|(_, members)| is_whole_array(members))
        .map(|(base, _)| *base)
        .collect();
    let mut taken: HashSet<String> = arrays.iter().map(|base| (*base).to_owned()).collect();
    let rewrite = |name: &String| {
        let mut cell = name.clone();
        if !arrays.contains(base(name)) || name.ends_with("__") {
            cell = name.replace('.', "_");
            while cell.ends_with("__") || !taken.insert(cell.clone()) {
                cell.push('x');
            }
        }
        if cell.starts_with(['=', '+', '-', '@', '#', '\'']) || decode(cell.as_bytes()) != cell {
            format!("'{cell}")
        } else {
            cell
        }
    };
    names.iter().map(rewrite).collect()
}

/// Hexadecimal, which no reader of comments can take for anything else.
pub(super) fn to_hex(name: &str) -> String {
    name.bytes().map(|byte| format!("{byte:02x}")).collect()
}

pub(super) fn from_hex(hex: &str) -> Option<String> {
    let byte = |pair: &[u8]| u8::from_str_radix(std::str::from_utf8(pair).ok()?, 16).ok();
    String::from_utf8(hex.as_bytes().chunks(2).map(byte).collect::<Option<_>>()?).ok()
}
