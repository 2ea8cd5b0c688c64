//! `scan`: what answers on one link, and the settings and rules that would take it.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use serde_json::json;
use thiserror::Error;

use super::failure::{Failure, Outcome};
use super::link_flags::{LinkFlags, site_of};
use super::logs::{self, Verbosity};
use super::runtime::block_on;
use super::sightings::{heading, print_notes};
use super::terminal::{Progress, Terminal, count};
use crate::gateway::dry_run;
use crate::hub::Hub;
use crate::rules::suggested_rule;
use crate::site::Site;
use crate::twins::Stored;
use crate::wire::{Access, Sighting, Status};

#[derive(Debug, Error)]
#[error("{problem}")]
struct LinkDown {
    problem: String,
}

pub fn scan(
    link: &LinkFlags,
    units: Option<&str>,
    wait: Duration,
    dir: &Path,
    terminal: Terminal,
) -> Outcome {
    let table = link.table(units);
    let hub = scan_site(site_of(&table, dir)?, Stored::default(), wait)?;

    // A rule is suggested even for a device that one of the library's rules takes.
    let sightings = hub.map_sightings(|view| Sighting {
        suggested_rule: Some(suggested_rule(&view.seen.sighting)),
        ..Sighting::of(view)
    });
    if sightings.is_empty()
        && let Some(problem) = link_problem(&hub)
    {
        return Err(LinkDown { problem }.into());
    }

    terminal.show(&json!({"link": table, "devices": sightings}), || {
        for sighting in &sightings {
            print_device(sighting, terminal);
        }

        let devices = count(sightings.len(), "device");
        terminal.line(format!("{devices} answered. Nothing was written."));
        print_suggestions(&table, &sightings, terminal);
    });
    Ok(())
}

/// A dry run of the site, which shows its progress in place of its log.
pub fn scan_site(site: Site, stored: Stored, wait: Duration) -> Result<Arc<Hub>, Failure> {
    logs::set_verbosity(Verbosity::Quiet);
    let mut progress = Progress::default();

    let run = dry_run(site, stored, wait, |done, total| progress.set(done, total));
    Ok(block_on(run)??)
}

fn link_problem(hub: &Hub) -> Option<String> {
    let links = Status::of(hub, Access::Full).links;
    links.into_iter().find_map(|link| link.problem)
}

fn print_device(sighting: &Sighting, terminal: Terminal) {
    let recognition = match (&sighting.device, &sighting.twin) {
        (Some(device), Some(twin)) => {
            format!("recognised by {device}; with no rule of yours it becomes the twin {twin}")
        }
        (Some(device), None) => format!("recognised by {device}"),
        (None, _) => "no device file recognises it".to_owned(),
    };

    terminal.line(heading(sighting));
    terminal.line(format!("  {recognition}"));
    print_notes(sighting, terminal);
}

fn print_suggestions(table: &str, sightings: &[Sighting], terminal: Terminal) {
    // Devices of one model get the same rule.
    let distinct: BTreeSet<&str> = sightings
        .iter()
        .filter_map(|sighting| sighting.suggested_rule.as_deref())
        .collect();
    if distinct.is_empty() {
        return;
    }

    let rules = String::from_iter(distinct);
    terminal.lines("", &format!("\n# For twinbridge.toml:\n{table}"));
    terminal.lines("", &format!("\n# For a file in rules/:\nrules:\n{rules}"));
}
