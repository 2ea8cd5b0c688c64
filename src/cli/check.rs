//! `check`: every fault of a site, and the results of its tests, scenarios and samples.

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use serde_json::{Value, json};

use super::failure::{Failure, Outcome};
use super::terminal::{Terminal, count, note};
use crate::automation::scenario::Scenario;
use crate::files::Faults;
use crate::gateway::environment;
use crate::protocols;
use crate::scenarios::{self, Failed};
use crate::site::{Site, Sources, compile_thoroughly};
use crate::wire::Fault;

/// How many of each ran.
struct Ran {
    tests: usize,
    scenarios: usize,
    samples: usize,
}

pub fn check(dir: &Path, is_lenient: bool, terminal: Terminal) -> Outcome {
    let compiled = compile_thoroughly(protocols::all(), &Sources::read(dir), &environment);
    let site = Arc::new(compiled.site);
    let mut faults = compiled.faults;
    if !is_lenient {
        faults.stop_tolerating();
    }

    // With a part of the site left out, a scenario would fail for a fault that is reported already.
    // A lenient check guards the service's start, which a scenario must not prevent.
    let mut scenarios = compiled.scenarios;
    if faults.has_errors() || is_lenient {
        scenarios.clear();
    }
    let failed = run_scenarios(&scenarios, &site, &mut faults);

    let ran = Ran {
        tests: compiled.tests,
        scenarios: scenarios.len(),
        samples: compiled.samples,
    };
    let mut document = document(&faults);
    document["tests"] = ran.tests.into();
    document["scenarios"] = ran.scenarios.into();
    document["failedScenarios"] = failed.iter().map(failed_as_json).collect();
    document["samples"] = ran.samples.into();

    // Files with an error are not to be rolled out.
    let hash = (!faults.has_errors()).then_some(&site.hash);
    document["siteHash"] = json!(hash);

    terminal.show(&document, || {
        terminal.lines("", &faults.render());
        if !failed.is_empty() {
            let all = count(ran.scenarios, "scenario");
            terminal.line(format!("{} of {all} failed", failed.len()));
        }

        terminal.line(verdict(&site, &ran, &faults));
        if let Some(hash) = hash {
            terminal.line(format!("site hash {hash}"));
        }
    });
    if faults.has_errors() {
        return Err(Failure::Shown);
    }
    Ok(())
}

fn run_scenarios(all: &[Scenario], site: &Arc<Site>, faults: &mut Faults) -> Vec<Failed> {
    let run = |scenario| scenarios::run(scenario, site, Instant::now());
    let failed: Vec<Failed> = all.iter().filter_map(run).collect();

    for each in &failed {
        each.report(faults);
    }
    failed
}

fn failed_as_json(failed: &Failed) -> Value {
    json!({
        "name": failed.name,
        "step": failed.step,
        "timeline": failed.timeline,
        "unknowns": failed.unknowns,
    })
}

/// For a command that needs a sound site and has none.
pub fn refuse(faults: &Faults, terminal: Terminal) {
    note(&format!("{}{}", faults.render(), fault_counts(faults)));

    if terminal.json {
        terminal.document(&document(faults));
    }
}

fn verdict(site: &Site, ran: &Ran, faults: &Faults) -> String {
    if faults.has_errors() {
        return fault_counts(faults);
    }

    let contents = contents(site, ran);
    match faults.warnings() {
        0 => format!("ok: {contents}"),
        warnings => format!("ok, with {}: {contents}", count(warnings, "warning")),
    }
}

/// The library's device files and rules are not counted.
fn contents(site: &Site, ran: &Ran) -> String {
    let devices = site.devices.values().filter(|device| !device.from_library);
    let rules = site.rules.iter().filter(|rule| !rule.from_library);

    let mut counts = vec![
        count(site.settings.links.len(), "link"),
        count(devices.count(), "device file"),
        count(rules.count(), "rule"),
        count(ran.tests, "test"),
    ];
    if ran.scenarios > 0 {
        counts.push(count(ran.scenarios, "scenario"));
    }

    let samples = count(ran.samples, "sample");
    format!("{} and {samples} passed", counts.join(", "))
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
