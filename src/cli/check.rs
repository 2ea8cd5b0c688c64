//! `check`.

use std::path::Path;

use serde_json::{Value, json};

use super::terminal::{Terminal, count, note};
use super::{Failure, Outcome};
use crate::files::Faults;
use crate::gateway::environment;
use crate::site::{Compiled, Sources, compile_thoroughly};

pub fn check(dir: &Path, terminal: Terminal) -> Outcome {
    let Compiled {
        site,
        faults,
        tests,
        samples,
        ..
    } = compile_thoroughly(crate::protocols::all(), &Sources::read(dir), &environment);
    let mut document = document(&faults);
    (document["tests"], document["samples"]) = (tests.into(), samples.into());
    terminal.show(&document, || {
        terminal.lines("", &faults.render());
        let parts = [
            count(site.settings.links.len(), "link"),
            count(
                site.devices
                    .values()
                    .filter(|device| !device.from_library)
                    .count(),
                "device file",
            ),
            count(
                site.rules.iter().filter(|rule| !rule.from_library).count(),
                "rule",
            ),
            format!(
                "{} and {} passed",
                count(tests, "test"),
                count(samples, "sample")
            ),
        ];
        terminal.line(match (faults.errors(), faults.warnings()) {
            (0, 0) => format!("ok: {}", parts.join(", ")),
            (0, warnings) => format!(
                "ok, with {}: {}",
                count(warnings, "warning"),
                parts.join(", ")
            ),
            _ => summary(&faults),
        });
    });
    if faults.has_errors() {
        Err(Failure::Shown)
    } else {
        Ok(())
    }
}

/// For a command that needs a sound site and has none.
pub fn refuse(faults: &Faults, terminal: Terminal) {
    note(&format!("{}{}", faults.render(), summary(faults)));
    if terminal.json {
        terminal.document(&document(faults));
    }
}

fn summary(faults: &Faults) -> String {
    format!(
        "the site has {} and {}",
        count(faults.errors(), "error"),
        count(faults.warnings(), "warning")
    )
}

fn document(faults: &Faults) -> Value {
    json!({"ok": !faults.has_errors(), "errors": faults.errors(), "warnings": faults.warnings(), "faults": crate::wire::Fault::all(faults)})
}
