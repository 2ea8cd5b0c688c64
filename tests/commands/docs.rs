//! A fenced block whose first line is a comment that names a site's file is that file. The blocks
//! of one page make one site, and a later block replaces an earlier one of the same name.

use std::fs;

use super::*;

/// Each page's name and text.
fn pages() -> Vec<(String, String)> {
    let paths = files(&checkout().join("docs"), ".md")
        .into_iter()
        .chain([checkout().join("README.md")]);
    paths
        .map(|path| {
            (
                path.display().to_string(),
                fs::read_to_string(path).unwrap(),
            )
        })
        .collect()
}

/// Each fenced block's language and text.
fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("\n```")
        .skip(1)
        .step_by(2)
        .filter_map(|block| block.split_once('\n'))
}

/// In a `console` block, the offline commands run, and must print each line that follows them.
fn run_console(site: &Path, block: &str) -> usize {
    let commands = format!("\n{block}")
        .split("\n$ ")
        .filter_map(|part| part.strip_prefix("twinbridge ").map(str::to_owned))
        .collect::<Vec<_>>();
    let offline = commands.iter().filter(|command| {
        ["check", "explain", "library"]
            .iter()
            .any(|name| command.starts_with(name))
    });
    let run = |command: &String| {
        let ran = twinbridge(site, command.lines().next().unwrap());
        command
            .lines()
            .skip(1)
            .filter(|line| line.trim() != "…")
            .for_each(|line| ran.says(ran.status, line.trim_end()));
    };
    offline.map(run).count()
}

#[test]
fn the_examples_of_each_page_make_a_sound_site_and_print_what_is_shown() {
    let (mut files, mut commands) = (0, 0);
    for (name, page) in pages() {
        let site = tempfile::tempdir().unwrap();
        fs::write(site.path().join("twinbridge.toml"), "").unwrap();
        for (language, block) in blocks(&page) {
            if matches!(language, "yaml" | "toml") {
                let path = block
                    .strip_prefix("# ")
                    .and_then(|rest| rest.lines().next())
                    .filter(|path| path.ends_with(language));
                let path = site.path().join(
                    path.unwrap_or_else(|| panic!("{name}: this block names no file:\n{block}")),
                );
                fs::create_dir_all(path.parent().unwrap()).unwrap();
                fs::write(path, block).unwrap();
                files += 1;
            } else if language == "console" {
                commands += run_console(site.path(), block);
            }
        }
        let variables = page
            .split("${")
            .skip(1)
            .filter_map(|rest| rest.split_once('}'))
            .map(|(variable, _)| (variable, "example"));
        let ran = run(binary()
            .envs(variables.filter(|(variable, _)| !variable.contains('=')))
            .env("TWINBRIDGE_SITE", site.path())
            .arg("check"));
        assert!(ran.out.starts_with("ok: "), "{name}:\n{}", ran.out);
    }
    assert!(
        files >= 10 && commands >= 2,
        "{files} files and {commands} commands"
    );
}

#[test]
fn every_file_key_and_command_is_documented() {
    fn keys(schema: &Value, found: &mut Vec<String>) {
        found.extend(
            schema["properties"]
                .as_object()
                .into_iter()
                .flatten()
                .filter(|(_, key)| key["description"].is_string())
                .map(|(name, _)| name.clone()),
        );
        let below = schema
            .as_object()
            .into_iter()
            .flatten()
            .filter(|(name, _)| *name != "field")
            .map(|(_, value)| value);
        below
            .chain(schema.as_array().into_iter().flatten())
            .for_each(|inner| keys(inner, found));
    }
    let mut names = Vec::new();
    keys(&run(binary().arg("schema")).json(), &mut names);
    let help = run(binary().arg("--help")).out;
    let commands = help
        .split("Commands:\n")
        .nth(1)
        .unwrap()
        .lines()
        .take_while(|line| !line.is_empty())
        .filter(|line| !line.starts_with("   "));
    names.extend(
        commands
            .filter_map(|line| line.split_whitespace().next())
            .filter(|name| *name != "help")
            .map(str::to_owned),
    );
    let text: String = pages().into_iter().map(|(_, page)| page).collect();
    assert!(names.len() > 100);
    names.retain(|name| {
        !text.contains(&format!("`{name}`")) && !text.contains(&format!("`{name} "))
    });
    assert!(names.is_empty(), "{names:?}");
}

#[test]
fn the_table_of_devices_is_the_library_s() {
    let table = run(binary().args(["library", "--markdown"])).out;
    assert!(table.lines().count() >= 27);
    assert!(
        pages().iter().any(|(_, page)| page.contains(&table)),
        "paste the output of: twinbridge library --markdown"
    );
}
