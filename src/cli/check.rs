//! `check`: every fault of a site, and the results of its tests and samples.

use std::path::Path;

use serde_json::{Value, json};

use super::failure::{Failure, Outcome};
use super::terminal::{Terminal, count, note};
use crate::files::Faults;
use crate::gateway::environment;
use crate::protocols;
use crate::site::{Compiled, Sources, compile_thoroughly};
use crate::wire::Fault;

pub fn check(dir: &Path, terminal: Terminal) -> Outcome {
    let compiled = compile_thoroughly(protocols::all(), &Sources::read(dir), &environment);
    let faults = &compiled.faults;

    let mut document = document(faults);
    document["tests"] = compiled.tests.into();
    document["samples"] = compiled.samples.into();

    // Files with an error never run, so there is no rollout of them to follow.
    let hash = (!faults.has_errors()).then_some(&compiled.site.hash);
    document["siteHash"] = json!(hash);

    terminal.show(&document, || {
        terminal.lines("", &faults.render());
        terminal.line(verdict(&compiled));
        if let Some(hash) = hash {
            terminal.line(format!("site hash {hash}"));
        }
    });
    if faults.has_errors() {
        return Err(Failure::Shown);
    }
    Ok(())
}

/// For a command that needs a sound site and has none.
pub fn refuse(faults: &Faults, terminal: Terminal) {
    note(&format!("{}{}", faults.render(), fault_counts(faults)));

    if terminal.json {
        terminal.document(&document(faults));
    }
}

fn verdict(compiled: &Compiled) -> String {
    let faults = &compiled.faults;
    if faults.has_errors() {
        return fault_counts(faults);
    }

    let contents = contents(compiled);
    match faults.warnings() {
        0 => format!("ok: {contents}"),
        warnings => format!("ok, with {}: {contents}", count(warnings, "warning")),
    }
}

/// The library's device files and rules are not counted.
fn contents(compiled: &Compiled) -> String {
    let site = &compiled.site;
    let devices = site.devices.values().filter(|device| !device.from_library);
    let rules = site.rules.iter().filter(|rule| !rule.from_library);

    format!(
        "{}, {}, {}, {} and {} passed",
        count(site.settings.links.len(), "link"),
        count(devices.count(), "device file"),
        count(rules.count(), "rule"),
        count(compiled.tests, "test"),
        count(compiled.samples, "sample"),
    )
}

fn fault_counts(faults: &Faults) -> String {
    let errors = count(faults.errors(), "error");
    let warnings = count(faults.warnings(), "warning");

    format!("the site has {errors} and {warnings}")
}

fn document(faults: &Faults) -> Value {
    json!({
        "ok": !faults.has_errors(),
        "errors": faults.errors(),
        "warnings": faults.warnings(),
        "faults": Fault::all(faults),
    })
}
