//! `doctor`: what could keep this box from working, and what to do about it.

mod machine;
mod reach;

use std::path::Path;

use serde::Serialize;
use serde_json::json;

use super::client::Client;
use super::terminal::{Terminal, count};
use super::{Failure, Outcome};
use crate::gateway::environment;
use crate::site::{SETTINGS_FILE, Sources, compile};
use crate::wire::Status;

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Level {
    Ok,
    Warning,
    Fault,
}

#[derive(Serialize)]
struct Finding {
    level: Level,
    subject: String,
    message: String,
    /// What to do.
    #[serde(skip_serializing_if = "String::is_empty")]
    hint: String,
}

impl Level {
    fn about(self, subject: &str, message: impl Into<String>, hint: impl Into<String>) -> Finding {
        let hint = if self == Self::Ok {
            String::new()
        } else {
            hint.into()
        };
        Finding {
            level: self,
            subject: subject.to_owned(),
            message: message.into(),
            hint,
        }
    }
}

pub fn doctor(dir: &Path, terminal: Terminal) -> Outcome {
    let sources = Sources::read(dir);
    let compiled = compile(&sources, &environment);
    if sources.files.get(SETTINGS_FILE).is_none_or(Result::is_err) {
        return Err(Failure::SiteFaults(Box::new(compiled.faults)));
    }
    let settings = &compiled.site.settings;
    let mut findings = vec![
        match (compiled.faults.errors(), compiled.faults.warnings()) {
            (0, 0) => Level::Ok.about("site", "its files are sound", ""),
            (0, warnings) => Level::Warning.about(
                "site",
                format!("its files have {}", count(warnings, "warning")),
                "run twinbridge check",
            ),
            (errors, _) => Level::Fault.about(
                "site",
                format!("its files have {}", count(errors, "error")),
                "run twinbridge check",
            ),
        },
    ];
    // Beside a running gateway its word is taken, since hardware may allow only one connection.
    let status = Client::if_running(settings).and_then(|client| {
        client
            .map(|client| client.get::<Status>(&["status"]))
            .transpose()
    });
    match &status {
        Ok(Some(status)) => findings.extend(reach::as_told(status)),
        Ok(None) => findings.extend(reach::tried(settings)),
        Err(_) => findings.push(Level::Fault.about(
            "gateway",
            "it is running, but cannot be asked",
            "run this as root, which can read its token",
        )),
    }
    findings.extend(machine::ports(settings));
    findings.extend(machine::disk(settings));
    findings.push(machine::clock(settings));
    let is_fine = findings.iter().all(|finding| finding.level != Level::Fault);
    terminal.show(&json!({"ok": is_fine, "findings": findings}), || {
        for Finding {
            level,
            subject,
            message,
            hint,
        } in &findings
        {
            terminal.line(format!(
                "{:8} {subject}: {message}",
                json!(level).as_str().unwrap_or_default()
            ));
            if !hint.is_empty() {
                terminal.line(format!("         {hint}"));
            }
        }
    });
    if is_fine { Ok(()) } else { Err(Failure::Shown) }
}
