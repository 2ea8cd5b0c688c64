//! The crate's source files, and what each imports.

use std::collections::BTreeMap;
use std::fs;
use std::sync::LazyLock;

use regex::Regex;

use crate::{checkout, files};

static USE: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"(?m)^\s*(?:pub(?:\([^)]*\))? )?use ([^;]+);").unwrap());
static INLINE_PATH: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"\b(?:crate|super)(?:::\w+)+").unwrap());
static VISIBILITY: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"pub\(in [^)]*\)").unwrap());
static TOKEN: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"as \w+|\w+|[{},]").unwrap());

/// Such as `["links", "poller", "unit"]`.
pub type ModulePath = Vec<String>;

pub struct Source {
    /// Without its comments and its tests.
    pub code: String,
    /// Every path into the crate that it names, from the crate's root.
    pub paths: Vec<ModulePath>,
}

/// All modules but those of tests, and of the fuzz targets, which reach into every part.
pub fn sources() -> BTreeMap<ModulePath, Source> {
    let root = checkout().join("src");
    let mut texts = BTreeMap::new();

    for file in files(&root, ".rs") {
        let relative = file.strip_prefix(&root).unwrap().with_extension("");
        let parts = relative
            .iter()
            .map(|part| part.to_str().unwrap().to_owned());
        let module: ModulePath = parts.filter(|part| part != "mod").collect();

        let is_product = !["lib", "main", "fuzz"].contains(&module[0].as_str());
        if is_product && !module.iter().any(|part| part == "tests") {
            texts.insert(module, code_of(&fs::read_to_string(file).unwrap()));
        }
    }

    let source = |(module, code): (&ModulePath, &String)| {
        let is_child =
            |name: &String| texts.contains_key(&[&module[..], std::slice::from_ref(name)].concat());
        let paths = written_paths(code)
            .into_iter()
            .filter_map(|path| absolute(module, path, is_child));
        (
            module.clone(),
            Source {
                code: code.clone(),
                paths: paths.collect(),
            },
        )
    };
    texts.iter().map(source).collect()
}

/// The module that defines what `path` names, behind any `pub use`.
pub fn defining_module(path: &[String], sources: &BTreeMap<ModulePath, Source>) -> ModulePath {
    let length = (1..=path.len())
        .rfind(|length| sources.contains_key(&path[..*length]))
        .unwrap_or(0);
    let (module, rest) = path.split_at(length);

    let origin = sources
        .get(module)
        .zip(rest.first())
        .and_then(|(source, item)| {
            let is_from_child =
                |own: &&ModulePath| own.len() > length + 1 && own.starts_with(module);
            source
                .paths
                .iter()
                .filter(is_from_child)
                .find(|own| own.last() == Some(item))
        });
    match origin {
        Some(origin) if origin != path => defining_module(origin, sources),
        _ => module.to_vec(),
    }
}

fn code_of(text: &str) -> String {
    let before_tests = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let lines = before_tests
        .lines()
        .filter(|line| !line.trim_start().starts_with("//"));

    lines.collect::<Vec<_>>().join("\n")
}

fn written_paths(code: &str) -> Vec<ModulePath> {
    let code = code.replace("r#", "");
    let mut paths = Vec::new();
    for found in USE.captures_iter(&code) {
        paths.extend(expand(&found[1]));
    }

    let rest = USE.replace_all(&code, "");
    for found in INLINE_PATH.find_iter(&VISIBILITY.replace_all(&rest, "")) {
        paths.extend(expand(found.as_str()));
    }
    paths
}

/// The paths of a tree such as `a::{b, c::{self, d as e}}`.
fn expand(tree: &str) -> Vec<ModulePath> {
    let mut paths = Vec::new();
    let mut path = Vec::new();
    // The length of the path at each open brace.
    let mut open = vec![0];

    for token in TOKEN
        .find_iter(tree)
        .map(|token| token.as_str())
        .chain([","])
    {
        match token {
            "{" => open.push(path.len()),
            "," | "}" => {
                if path.len() > *open.last().unwrap() {
                    paths.push(path.clone());
                }
                if token == "}" {
                    open.pop();
                }
                path.truncate(*open.last().unwrap());
            }
            _ if token.starts_with("as ") => {}
            name => path.push(name.to_owned()),
        }
    }

    paths
}

/// `None` for a path into another crate.
fn absolute(
    module: &[String],
    path: ModulePath,
    is_child: impl Fn(&String) -> bool,
) -> Option<ModulePath> {
    let ups = path.iter().take_while(|part| *part == "super").count();

    match path[0].as_str() {
        "crate" => Some(path[1..].to_vec()),
        "super" => Some([&module[..module.len() - ups], &path[ups..]].concat()),
        _ => is_child(&path[0]).then(|| [module, &path].concat()),
    }
}
