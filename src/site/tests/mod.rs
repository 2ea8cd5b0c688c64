//! A small site for the tests of this folder and of `twins`.

mod faults;
mod format;
mod links;
mod logic;
mod memory;
mod parameters;
mod ranking;
mod vars;

use std::sync::Arc;

use super::compile::{Library, compile_on};
use super::stages::devices::Samples;
use super::{Compiled, SETTINGS_FILE, Site, Sources, compile};
use crate::files::Severity;
use crate::protocols;

/// A file's path and its text.
type File<'a> = (&'a str, &'a str);

const RULES_FILE: &str = "rules/a.yaml";

const SETTINGS: &str = r#"
[links.plant]
type = "modbus-tcp"
hosts = ["127.0.0.1"]
units = "1-9"
[links.floor]
type = "mqtt"
url = "mqtt://127.0.0.1"
[links.shop]
type = "virtual"
"#;

const DESCRIPTOR: &str = "
descriptor: acme/room
version: 1.0.0
reported:
  temperature: {type: number, maximum: 100}
desired:
  setpoint: {type: number, minimum: -25, maximum: 15, default: 2}
  label: {type: string}
  light: {type: boolean}
actions:
  defrost: {params: {minutes: {type: integer, maximum: 60}}}
events:
  tooWarm: {payload: {temperature: {type: number}}}
  ping: {}
";

const DEVICE: &str = "
device: acme/th20
descriptor: acme/room@1.0.0
modbus:
  identify:
    vendor: Acme
    model: {holding: 100, type: string, length: 4, expect: [TH20, TH21]}
  points:
    temperature: {input: 0, type: i16, scale: 0.1}
    setpoint: {holding: 10, type: i16, scale: 0.1, access: read_write}
    label: {holding: 30, type: string, length: 4, access: read_write}
    unlock: {holding: 11, access: write}
    pin: {holding: 13, access: read_write, secret: true}
    baud: {holding: 12}
    light: {coil: 0, access: read_write, once: true}
  actions:
    defrost: {holding: 20, value: \"{minutes}\"}
";

/// A site of one descriptor, one device file and three links, with `files` added or replaced.
fn sources(files: &[File]) -> Sources {
    let base = [
        (SETTINGS_FILE, SETTINGS),
        ("descriptors/room.yaml", DESCRIPTOR),
        ("devices/th20.yaml", DEVICE),
    ];

    let mut sources = Sources::default();
    for (path, text) in base.iter().chain(files) {
        sources.insert(*path, *text);
    }
    sources
}

fn compiled(files: &[File]) -> Compiled {
    compile(protocols::all(), &sources(files), &|_| None)
}

fn with_library(files: &[File], library: &[File<'static>]) -> Compiled {
    let library = Library {
        files: library,
        samples: Samples::OfSite,
    };
    compile_on(library, protocols::all(), &sources(files), &|_| None)
}

fn sound_site(files: &[File]) -> Site {
    match compiled(files).checked() {
        Ok((site, _)) => site,
        Err(faults) => panic!("{}", faults.render()),
    }
}

pub fn site_with_rules(rules: &str) -> Arc<Site> {
    let target = "[notify.phone]\ntype = \"webhook\"\nurl = \"http://127.0.0.1:9\"\n";
    let zone = "[gateway]\ntime_zone = \"UTC\"\n";

    site_with_apps(&[target, zone].concat(), rules)
}

pub fn site_with_apps(apps: &str, rules: &str) -> Arc<Site> {
    let settings = format!("{SETTINGS}{apps}");
    Arc::new(sound_site(&[
        (SETTINGS_FILE, &settings),
        (RULES_FILE, rules),
    ]))
}

/// Each fault as `line:column message | hint`.
fn faults_of(file: &str, text: &str, severity: Severity) -> Vec<String> {
    let mut faults = compiled(&[(file, text)]).faults.list();
    faults.retain(|fault| fault.severity == severity);

    faults
        .iter()
        .map(|each| {
            format!(
                "{}:{} {} | {}",
                each.line, each.column, each.message, each.hint
            )
        })
        .collect()
}

#[track_caller]
fn assert_one_error(file: &str, text: &str, expected: &str) {
    let errors = faults_of(file, text, Severity::Error);

    assert!(
        errors.len() == 1 && errors[0].contains(expected),
        "{text}\ngave {errors:#?}"
    );
}
