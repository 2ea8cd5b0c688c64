//! `doctor`: what could keep this box from working, and what to do about it.

mod finding;
mod machine;
mod reach;
mod store;

use std::path::Path;

use serde_json::json;

use super::client::{Client, ClientError};
use super::failure::{Failure, Outcome};
use super::site;
use super::terminal::{Terminal, count};
use crate::files::Faults;
use crate::site::{Settings, Sources};
use crate::wire::Status;
use finding::{Finding, Level};

pub fn doctor(dir: &Path, terminal: Terminal) -> Outcome {
    let sources = Sources::read(dir);
    let compiled = site::compile(&sources);
    if !sources.has_settings() {
        return Err(Failure::site_faults(compiled.faults));
    }

    let settings = &compiled.site.settings;
    let mut findings = vec![site_files(&compiled.faults)];
    findings.extend(connections_and_store(settings));
    findings.extend(machine::examine(settings));

    let is_fine = findings.iter().all(|finding| finding.level != Level::Fault);
    terminal.show(&json!({"ok": is_fine, "findings": findings}), || {
        for finding in &findings {
            print(finding, terminal);
        }
    });
    if !is_fine {
        return Err(Failure::Shown);
    }
    Ok(())
}

fn site_files(faults: &Faults) -> Finding {
    const HINT: &str = "run twinbridge check";
    let have = |number, noun| format!("its files have {}", count(number, noun));

    match (faults.errors(), faults.warnings()) {
        (0, 0) => Finding::ok("site", "its files are sound"),
        (0, warnings) => Finding::warning("site", have(warnings, "warning"), HINT),
        (errors, _) => Finding::fault("site", have(errors, "error"), HINT),
    }
}

/// A running gateway is asked, since hardware may allow only the connection that it holds.
fn connections_and_store(settings: &Settings) -> Vec<Finding> {
    match running_status(settings) {
        Ok(Some(status)) => {
            let mut findings = reach::from_status(&status);
            findings.extend(store::from_status(&status));
            findings
        }
        Ok(None) => {
            let mut findings = reach::by_connecting(settings);
            findings.extend(store::from_files(&settings.state_dir));
            findings
        }
        Err(_) => vec![Finding::fault(
            "gateway",
            "it is running, but cannot be asked",
            "run this as root, which can read its token",
        )],
    }
}

fn running_status(settings: &Settings) -> Result<Option<Status>, ClientError> {
    match Client::if_running(settings)? {
        Some(client) => client.get(&["status"]).map(Some),
        None => Ok(None),
    }
}

fn print(finding: &Finding, terminal: Terminal) {
    let level = finding.level.name();
    terminal.line(format!(
        "{level:8} {}: {}",
        finding.subject, finding.message
    ));

    if let Some(hint) = &finding.hint {
        terminal.line(format!("{:8} {hint}", ""));
    }
}
