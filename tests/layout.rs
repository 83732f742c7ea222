//! Imports between the crate's modules point downwards only, and have no circles.
//!
//! The test reads the sources. It sees every path that starts at `crate`, `super` or `self`, in
//! `use` items and in code, and follows names that `lib.rs` re-exports to their homes.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// From the top down. Modules of one layer may use each other, but not in a circle.
const LAYERS: &[&[&str]] = &[
    &["regression"],
    &["formula"],
    &["io", "plot", "cluster", "progress"],
    &["checkpoint"],
    &["sampler"],
    &["posterior"],
    &[GROUPS],
    &["models", "proposal"],
    &["drawing"],
    &["diagnostics"],
    &[
        "real",
        "likelihood",
        "prior",
        "blocks",
        "cancellation",
        "disk",
        "parameters",
        "draws",
        "warning",
        "error",
        "generator",
    ],
    &["math"],
];

/// It may use the rest of `models`, and not the reverse.
const GROUPS: &str = "models::groups";

/// For each pair of a module and one that it uses, the first place where it does.
type Imports = BTreeMap<(String, String), String>;

/// Words, `::` and single marks, without comments and literals.
fn tokens(source: &str) -> Vec<&str> {
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let (mut found, mut rest) = (Vec::new(), source.trim_start());
    while let Some(first) = rest.chars().next() {
        let past = |start: usize, end: &str| {
            rest[start..].find(end).map_or(rest.len(), |at| start + at + end.len())
        };
        let raw = rest.strip_prefix("br").or(rest.strip_prefix('r'));
        let length = if rest.starts_with("//") {
            past(2, "\n")
        } else if rest.starts_with("/*") {
            past(2, "*/")
        } else if let Some(raw) = raw.filter(|raw| raw.trim_start_matches('#').starts_with('"')) {
            let hashes = &raw[..raw.find('"').unwrap()];
            past(past(0, "\""), &format!("\"{hashes}"))
        } else if first == '"' {
            let mut is_escaped = false;
            let mut is_end = |c: char| {
                let is_end = c == '"' && !is_escaped;
                is_escaped = c == '\\' && !is_escaped;
                is_end
            };
            2 + rest[1..].find(&mut is_end).unwrap()
        } else if rest.starts_with("'\\") {
            past(3, "'")
        } else if first == '\'' && rest.chars().nth(2) == Some('\'') {
            past(1, "'")
        } else {
            let length = match rest.find(|c| !is_word(c)).unwrap_or(rest.len()) {
                0 if rest.starts_with("::") => 2,
                0 => first.len_utf8(),
                word => word,
            };
            found.push(&rest[..length]);
            length
        };
        rest = rest[length..].trim_start();
    }
    found
}

/// The number of tokens in the item that `tokens` starts with.
fn item_length(tokens: &[&str]) -> usize {
    let mut depth = 0;
    let is_end = |token: &&str| {
        depth += i32::from("{[(".contains(token)) - i32::from("}])".contains(token));
        depth < 0 || depth == 0 && matches!(*token, "}" | ";")
    };
    tokens.iter().position(is_end).map_or(tokens.len(), |end| end + 1)
}

/// Adds each path of the tree at the start of `tokens`, with the name that it gets. Returns the
/// tokens after it.
fn expand<'t>(
    mut path: Vec<String>,
    mut tokens: &'t [&'t str],
    paths: &mut Vec<(Vec<String>, String)>,
) -> &'t [&'t str] {
    loop {
        match tokens {
            ["{", ..] => {
                while let ["{" | ",", rest @ ..] = tokens {
                    tokens = if rest[0] == "}" { rest } else { expand(path.clone(), rest, paths) };
                }
                return &tokens[1..];
            }
            ["crate", ..] => path.clear(),
            ["super", ..] => drop(path.pop()),
            ["self", ..] => {}
            _ => path.push(tokens[0].to_owned()),
        }
        let (name, rest) = match &tokens[1..] {
            ["::", rest @ ..] => {
                tokens = rest;
                continue;
            }
            ["as", name, rest @ ..] => ((*name).to_owned(), rest),
            rest => (path.last().cloned().unwrap_or_default(), rest),
        };
        paths.push((path, name));
        return rest;
    }
}

/// What one file says, outside its tests.
#[derive(Default)]
struct File {
    /// Paths from the crate's root, each with the name that it gets here.
    paths: Vec<(Vec<String>, String)>,
    /// The modules that it declares in files of their own.
    children: Vec<String>,
}

fn parse(source: &str, module: &[String]) -> File {
    let (all, mut file) = (tokens(source), File::default());
    let mut rest = &all[..];
    while !rest.is_empty() {
        rest = match rest {
            ["#", "[", "cfg", "(", "test", ..] | ["#", "[", "cfg", "(", "all", "(", "test", ..] => {
                &rest[item_length(rest)..]
            }
            ["pub", "(", "in", ..] => &rest[rest.iter().position(|token| *token == ")").unwrap()..],
            ["mod", name, ";", after @ ..] => {
                file.children.push((*name).to_owned());
                after
            }
            ["mod", name, "{", ..] => {
                let (length, name) = (item_length(rest), (*name).to_owned());
                let inner = parse(&rest[3..length].join(" "), &[module, &[name]].concat());
                file.paths.extend(inner.paths);
                &rest[length..]
            }
            ["use", after @ ..] if module.is_empty() => expand(Vec::new(), after, &mut file.paths),
            ["crate" | "super" | "self", "::", ..] => {
                expand(module.to_vec(), rest, &mut file.paths)
            }
            _ => &rest[1..],
        };
    }
    file
}

/// The module of `LAYERS` that a path lies in.
fn layer_member(path: &[String]) -> String {
    if path.iter().take(2).eq(GROUPS.split("::")) { GROUPS.to_owned() } else { path[0].clone() }
}

/// `read` gives the source of the module at a path.
fn imports(read: &dyn Fn(&[String]) -> String) -> Imports {
    let root = parse(&read(&[]), &[]);
    let home = |path: Vec<String>| {
        let export = root.paths.iter().find(|(_, name)| path.first() == Some(name));
        export.filter(|_| !root.children.contains(&path[0])).map_or(path, |export| export.0.clone())
    };
    let mut pending: Vec<Vec<String>> =
        root.children.iter().map(|name| vec![name.clone()]).collect();
    let mut imports = Imports::new();
    while let Some(module) = pending.pop() {
        let file = parse(&read(&module), &module);
        pending.extend(file.children.into_iter().map(|name| [&module[..], &[name]].concat()));
        for path in file.paths.into_iter().map(|(path, _)| home(path)) {
            let is_ours = path.first().is_some_and(|first| root.children.contains(first));
            // A parent may gather its children's items under its own path.
            if is_ours && !path.starts_with(&module) && layer_member(&path) != layer_member(&module)
            {
                let place = format!("{} uses {}", module.join("::"), path.join("::"));
                imports.entry((layer_member(&module), layer_member(&path))).or_insert(place);
            }
        }
    }
    imports
}

fn reaches(imports: &Imports, from: &str, goal: &str, seen: &mut BTreeSet<String>) -> bool {
    let mut next = imports.keys().filter(|(user, _)| user == from).map(|(_, used)| used);
    from == goal
        || seen.insert(from.to_owned()) && next.any(|used| reaches(imports, used, goal, seen))
}

fn faults(imports: &Imports) -> Vec<String> {
    let layer = |name: &str| {
        let found = LAYERS.iter().position(|layer| layer.contains(&name));
        found.unwrap_or_else(|| panic!("give {name} a place in LAYERS"))
    };
    // Any circle that spans layers has an upward import, which is the one to report.
    let mut level = imports.clone();
    level.retain(|(user, used), _| layer(user) == layer(used));
    let fault = |((user, used), place): (&(String, String), &String)| {
        if layer(user) > layer(used) {
            Some(format!("upwards: {place}"))
        } else {
            reaches(&level, used, user, &mut BTreeSet::new()).then(|| format!("circle: {place}"))
        }
    };
    imports.iter().filter_map(fault).collect()
}

#[test]
fn imports_point_downwards_and_have_no_circles() {
    let imports = imports(&|module| {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(module.join("/"));
        let files = [path.join("lib.rs"), path.join("mod.rs"), path.with_extension("rs")];
        let source = files.iter().find_map(|file| std::fs::read_to_string(file).ok());
        source.unwrap_or_else(|| panic!("no file for {module:?}"))
    });
    assert!(imports.contains_key(&("sampler".to_owned(), "draws".to_owned())));
    let faults = faults(&imports);
    assert!(faults.is_empty(), "\n{}", faults.join("\n"));
}

#[test]
fn faults_are_found_in_every_form_and_only_in_code() {
    let read = |module: &[String]| {
        match module.join("::").as_str() {
            "" => "mod io; mod math; mod draws; mod error; mod models; pub use io::{Table as Csv};",
            "io" => "use crate::{draws::Draws, math};",
            "math" => {
                r##"/// [`crate::draws`]
                fn f<'a>() { g('"', '\'', "\" crate::draws", r#"" crate::draws"#) }
                #[cfg(test)] mod tests { use crate::draws::{Draws}; }
                #[cfg(test)] mod more_tests;
                fn h() { crate::Csv::new() }"##
            }
            "draws" => "mod chains;",
            "draws::chains" => "use super::super::error::{self, Error};",
            "error" => "mod inner { use crate::{ndarray, draws::{a, b},}; }",
            "models" => "mod groups; mod linear; pub use self::groups::Mixed;",
            "models::groups" => "use super::linear::Linear;",
            "models::linear" => "use super::groups::Mixed;",
            other => panic!("{other} is not compiled"),
        }
        .to_owned()
    };
    assert_eq!(
        faults(&imports(&read)),
        [
            "circle: draws::chains uses error",
            "circle: error uses draws::a",
            "upwards: math uses io::Table",
            "upwards: models::linear uses models::groups::Mixed",
        ]
    );
}
