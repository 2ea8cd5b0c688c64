//! The commands that need no running gateway.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use tempfile::TempDir;

use super::{binary, binary_for, files, run, twinbridge};

/// The site that `init` writes.
fn starter() -> TempDir {
    let dir = tempfile::tempdir().unwrap();
    run(binary().arg("init").arg(dir.path())).says(0, "Wrote a site");
    dir
}

/// The schema that the first line of a YAML or TOML file points editors to.
fn schema_of(file: &Path) -> PathBuf {
    let text = fs::read_to_string(file).unwrap();
    let first_line = text.lines().next().unwrap();
    let (_, relative) = first_line.rsplit_once([' ', '=']).unwrap();

    file.parent().unwrap().join(relative)
}

#[test]
fn init_writes_a_sound_site_whose_files_point_to_their_schemas() {
    let site = starter();
    let checked = twinbridge(site.path(), "check --json").json();
    assert_eq!(checked["faults"], json!([]));

    // "ml" ends both .toml and .yaml.
    for file in files(site.path(), "ml") {
        let schema = schema_of(&file);
        let name = schema.file_stem().unwrap().to_str().unwrap();

        let written: Value = serde_json::from_slice(&fs::read(&schema).unwrap()).unwrap();
        let printed = twinbridge(site.path(), &format!("schema {name}")).json();
        assert_eq!(written, printed);
    }
}

#[test]
fn a_rule_that_can_never_match_fails_a_check_unless_that_is_lenient() {
    let site = starter();
    let rules = "rules: [{name: never, match: {when: 2 < device.address < 8}}]";
    fs::write(site.path().join("rules/never.yaml"), rules).unwrap();

    twinbridge(site.path(), "check").says(1, "error: comparisons cannot be chained");
    twinbridge(site.path(), "check --lenient").says(0, "warning: comparisons cannot be chained");
}

#[test]
fn init_overwrites_nothing() {
    let site = starter();
    let edited = site.path().join("rules/site.yaml");
    fs::write(&edited, "mine").unwrap();

    run(binary().arg("init").arg(site.path())).says(1, "nothing was written");

    assert_eq!(fs::read_to_string(edited).unwrap(), "mine");
}

#[test]
fn text_that_begins_with_an_unquoted_placeholder_gets_a_hint() {
    let site = starter();

    for twin in [
        "twin:\n      id: {gateway}.relays",
        "twin: {id: {vars.shop}-relays}",
    ] {
        let rules = format!("rules:\n  - name: a\n    match: {{}}\n    {twin}\n");
        fs::write(site.path().join("rules/site.yaml"), rules).unwrap();

        twinbridge(site.path(), "check").says(1, "text that starts with { needs quotes");
    }
}

#[test]
fn the_site_is_found_in_the_working_folder() {
    run(binary().current_dir(starter().path()).arg("check")).says(0, "ok: ");
}

#[test]
fn a_fault_shows_its_place_its_line_and_a_hint() {
    let site = starter();
    let line = "- {name: a, match: {model: EX-T1}, configure: [read_write: {setpont: 4}]}";
    let as_saved_on_windows = format!("\u{feff}rules:\r\n{line}\r\n");
    fs::write(site.path().join("rules/a.yml"), as_saved_on_windows).unwrap();

    for command in ["check", "plan", "run"] {
        let output = twinbridge(site.path(), command);
        output.says(1, "rules/a.yml:2:61");
        output.says(1, line);
        output.says(1, "^^^^^^^ did you mean \"setpoint\"?");
    }

    let checked = twinbridge(site.path(), "--json check").json();
    assert_eq!(checked["faults"][0]["column"], 61);
}

#[test]
fn explain_names_the_winner_or_null() {
    let site = starter();
    let explain = |identity| twinbridge(site.path(), &format!("explain --json {identity}")).json();

    let explained = explain("vendor=example model=EX-T1 serial=5");
    assert_eq!(explained["rule"], "room");
    assert_eq!(explained["twin"], "room-5");

    assert_eq!(explain("vendor=Other")["rule"], Value::Null);
}

#[test]
fn a_wrong_call_exits_with_2_and_a_fault_with_1() {
    let site = starter();

    twinbridge(site.path(), "explain modle=X").says(2, "did you mean \"model\"?");
    twinbridge(site.path(), "explain model").says(2, "key=value");

    twinbridge(&site.path().join("nowhere"), "check").says(1, "twinbridge init");
    let answer = twinbridge(site.path(), "twins --json").json();
    assert_eq!(answer["status"], "error");
}

#[test]
fn plan_leaves_no_state_behind() {
    let site = starter();
    let before = files(site.path(), "");

    let plan = twinbridge(site.path(), "run --dry-run --json").json();

    assert_eq!(plan["devices"][0]["twin"], "site");
    assert_eq!(files(site.path(), ""), before);
}

/// The first `identity: {…}` in a device file's samples, as arguments of `explain`.
fn sample_identity(device_file: &str) -> Option<Vec<String>> {
    let (_, rest) = device_file.split_once("identity: {")?;
    let (fields, _) = rest.split_once('}')?;

    let argument = |field: &str| field.replacen(": ", "=", 1).replace('"', "");
    Some(fields.split(", ").map(argument).collect())
}

#[test]
fn every_library_device_names_its_sources_and_has_a_sample_and_a_rule() {
    let site = starter();
    let library = twinbridge(site.path(), "library --json").json();

    for device in library["devices"].as_array().unwrap() {
        let name = device["name"].as_str().unwrap();
        let text = twinbridge(site.path(), &format!("library show {name}")).stdout;

        assert!(device["sources"][0].is_string(), "{device}");
        assert_eq!(device["triedOnHardware"], false, "{device}");
        assert!(text.contains("\nsamples:"), "{device}");

        if device["recognised"] == true {
            let identity = sample_identity(&text).unwrap_or_else(|| panic!("{device}"));
            let mut explain = binary_for(site.path());
            let explained = run(explain.args(["explain", "--json"]).args(identity)).json();
            assert!(!explained["rule"].is_null(), "{device}: {explained}");
        }
    }

    let checked = twinbridge(site.path(), "check --json").json();
    assert!(checked["samples"].as_u64().unwrap() >= 25);
}
