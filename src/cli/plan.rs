//! `plan` and `run --dry-run`: what `run` would do, with nothing written.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use thiserror::Error;
use ureq::http::Method;

use super::client::{Client, ClientError};
use super::failure::{Failure, Outcome};
use super::scan::scan_site;
use super::sightings::print_sighting;
use super::site;
use super::terminal::{Terminal, count, note};
use crate::files::decode_text;
use crate::site::{SECRETS_FILE, SETTINGS_FILE, Site, Sources};
use crate::store::{Contents, StoreError};
use crate::wire::{CheckedBy, Draft, Plan, PlannedDevice, PlannedValue};

#[derive(Debug, Error)]
#[error("the store in {} cannot be read: {error}", .dir.display())]
struct UnreadableStore {
    dir: PathBuf,
    error: StoreError,
}

pub fn plan(dir: &Path, wait: Duration, terminal: Terminal) -> Outcome {
    let (site, sources) = site::load(dir)?;

    // Hardware may take only one connection, which a running gateway holds.
    let plan = match Client::if_running(&site.settings)? {
        Some(client) => ask_gateway(&client, &sources)?,
        None => ask_hardware(site, wait)?,
    };

    terminal.show(&plan, || print(&plan, terminal));
    Ok(())
}

fn ask_gateway(client: &Client, sources: &Sources) -> Result<Plan, ClientError> {
    note("asking the running gateway, whose links and sightings this plan is for");

    let mut files = BTreeMap::new();
    for (path, bytes) in sources.texts() {
        if path != SETTINGS_FILE && path != SECRETS_FILE {
            files.insert(path.to_owned(), decode_text(&bytes).text);
        }
    }

    client.send(Method::POST, &["plan"], &Draft { files: Some(files) })
}

fn ask_hardware(site: Site, wait: Duration) -> Result<Plan, Failure> {
    let dir = &site.settings.state_dir;
    let contents = Contents::read(dir).map_err(|error| UnreadableStore {
        dir: dir.clone(),
        error,
    })?;

    if let Some(damage) = contents.damage() {
        note(&damage);
    }

    let hub = scan_site(site, contents.stored, wait)?;
    Ok(Plan::of(&hub))
}

fn print(plan: &Plan, terminal: Terminal) {
    for link in plan.links.iter().filter(|link| !link.up) {
        let problem = link.problem.as_deref().unwrap_or_default();
        terminal.line(format!("! the link {} is down: {problem}", link.name));
    }

    for device in &plan.devices {
        print_sighting(&device.sighting, terminal);
        terminal.table("    ", setting_rows(device));
        if let Some(warning) = device.checked_by.and_then(unchecked) {
            terminal.line(format!("    {warning}"));
        }
        terminal.line("");
    }

    let devices = &plan.devices;
    let twins = devices.iter().filter(|each| each.sighting.twin.is_some());
    let writes = devices.iter().map(|each| each.writes.len());
    terminal.line(format!(
        "{} found. run would make {} and {}. Nothing was written.",
        count(devices.len(), "device"),
        count(twins.count(), "twin"),
        count(writes.sum(), "write")
    ));
}

/// What the check of identity before a write cannot see.
fn unchecked(checked_by: CheckedBy) -> Option<&'static str> {
    match checked_by {
        CheckedBy::Serial => None,
        CheckedBy::Model => {
            Some("it tells no serial number, so a swap with another of its model cannot be seen")
        }
        CheckedBy::Require => {
            Some("it cannot name itself, so only the rule's \"require\" is checked before a write")
        }
        CheckedBy::Nothing => Some(
            "it cannot name itself, so its identity cannot be checked before a write; \
             \"require\" in its rule can stand in",
        ),
    }
}

fn setting_rows(device: &PlannedDevice) -> Vec<Vec<String>> {
    let mut rows = Vec::new();
    let mut add = |mark: char, value: &PlannedValue, mut text: String| {
        if let Some(by) = &value.by {
            text += &format!(", by {by}");
        }
        if let Some(after) = &value.after {
            text += &format!(", if its condition holds for {after}");
        }

        rows.push(vec![format!("{mark} {}", value.key), text]);
    };
    let why = |value: &PlannedValue| value.why.clone().unwrap_or_default();

    for value in &device.writes {
        if value.action == Some(true) {
            add('+', value, format!("call with {}", value.to));
        } else if value.from.is_null() {
            add('+', value, format!("write {}", value.to));
        } else {
            add('~', value, format!("write {} -> {}", value.from, value.to));
        }
    }

    for value in &device.unchanged {
        add('=', value, format!("{} already", value.to));
    }
    for value in &device.unknown {
        add(
            '?',
            value,
            format!("should be {}; {}", value.to, why(value)),
        );
    }
    for value in &device.problems {
        add('!', value, why(value));
    }
    rows
}
