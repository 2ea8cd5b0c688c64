//! The manual is true and complete.
//!
//! A fenced block whose first line is a comment that names a site's file is that file. The blocks
//! of one page make one site, and a later block replaces an earlier one of the same name.

use std::fs;
use std::path::Path;

use serde_json::Value;

use super::{binary, binary_for, checkout, files, run, twinbridge};

/// Those that need neither hardware nor a running gateway.
const OFFLINE_COMMANDS: [&str; 3] = ["check", "explain", "library"];

struct Page {
    name: String,
    text: String,
}

/// A fenced block.
struct Block<'a> {
    language: &'a str,
    text: &'a str,
}

fn pages() -> Vec<Page> {
    let mut paths = files(&checkout().join("docs"), ".md");
    paths.push(checkout().join("README.md"));

    paths.iter().map(|path| Page::read(path)).collect()
}

impl Page {
    fn read(path: &Path) -> Self {
        Self {
            name: path.display().to_string(),
            text: fs::read_to_string(path).unwrap(),
        }
    }

    fn blocks(&self) -> impl Iterator<Item = Block<'_>> {
        let fenced = self.text.split("\n```").skip(1).step_by(2);

        fenced.filter_map(|block| {
            let (language, text) = block.split_once('\n')?;
            Some(Block { language, text })
        })
    }

    /// The NAME of each `${NAME}`.
    fn variables(&self) -> impl Iterator<Item = &str> {
        let starts = self.text.split("${").skip(1);
        let names = starts.filter_map(|rest| Some(rest.split_once('}')?.0));

        names.filter(|name| !name.contains('='))
    }
}

fn write_file(site: &Path, page: &Page, block: &Block) {
    let first_line = block.text.lines().next().unwrap_or_default();
    let path = match first_line.strip_prefix("# ") {
        Some(path) if path.ends_with(block.language) => site.join(path),
        _ => panic!("{}: this block names no file:\n{}", page.name, block.text),
    };

    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, block.text).unwrap();
}

/// Runs a `console` block's offline commands, which must print each line that follows them.
/// Returns how many ran.
fn run_console(site: &Path, block: &Block) -> usize {
    let mut commands = 0;

    for transcript in format!("\n{}", block.text).split("\n$ ") {
        let mut lines = transcript.lines();
        let Some(arguments) = lines
            .next()
            .and_then(|line| line.strip_prefix("twinbridge "))
        else {
            continue;
        };
        if !OFFLINE_COMMANDS
            .iter()
            .any(|name| arguments.starts_with(name))
        {
            continue;
        }

        let output = twinbridge(site, arguments);
        for line in lines.filter(|line| line.trim() != "…") {
            output.says(output.status, line.trim_end());
        }
        commands += 1;
    }
    commands
}

#[test]
fn the_examples_of_each_page_make_a_sound_site_and_print_what_is_shown() {
    let mut files = 0;
    let mut commands = 0;

    for page in pages() {
        let site = tempfile::tempdir().unwrap();
        fs::write(site.path().join("twinbridge.toml"), "").unwrap();

        for block in page.blocks() {
            match block.language {
                "yaml" | "toml" => {
                    write_file(site.path(), &page, &block);
                    files += 1;
                }
                "console" => commands += run_console(site.path(), &block),
                _ => {}
            }
        }

        let variables = page.variables().map(|name| (name, "example"));
        let printed = run(binary_for(site.path()).envs(variables).arg("check")).stdout;
        assert!(printed.starts_with("ok: "), "{}:\n{printed}", page.name);
    }

    assert!(
        files >= 10 && commands >= 2,
        "{files} files and {commands} commands"
    );
}

/// The keys that have a help text, at any depth of a schema.
fn described_keys(schema: &Value) -> Vec<String> {
    let mut keys = Vec::new();
    if let Some(properties) = schema["properties"].as_object() {
        for (name, key) in properties {
            if key["description"].is_string() {
                keys.push(name.clone());
            }
        }
    }

    match schema {
        Value::Object(members) => {
            // The keys of a descriptor's field are JSON Schema's own.
            for (_, inner) in members.iter().filter(|(name, _)| *name != "field") {
                keys.extend(described_keys(inner));
            }
        }
        Value::Array(items) => keys.extend(items.iter().flat_map(described_keys)),
        _ => {}
    }
    keys
}

fn command_names() -> Vec<String> {
    let help = run(binary().arg("--help")).stdout;
    let (_, list) = help.split_once("Commands:\n").unwrap();
    let is_continuation = |line: &str| line.starts_with("   ");

    list.lines()
        .take_while(|line| !line.is_empty())
        .filter(|line| !is_continuation(line))
        .filter_map(|line| line.split_whitespace().next())
        .filter(|name| *name != "help")
        .map(str::to_owned)
        .collect()
}

#[test]
fn every_file_key_and_command_is_documented() {
    let mut names = described_keys(&run(binary().arg("schema")).json());
    names.extend(command_names());
    assert!(names.len() > 100);

    let manual: String = pages().into_iter().map(|page| page.text).collect();
    let is_documented =
        |name: &str| manual.contains(&format!("`{name}`")) || manual.contains(&format!("`{name} "));

    names.retain(|name| !is_documented(name));
    assert!(names.is_empty(), "{names:?}");
}

#[test]
fn the_table_of_devices_is_the_library_s() {
    let table = run(binary().args(["library", "--markdown"])).stdout;

    assert!(table.lines().count() >= 27);
    assert!(
        pages().iter().any(|page| page.text.contains(&table)),
        "paste the output of: twinbridge library --markdown"
    );
}
