//! `scan`.

use std::path::Path;
use std::time::Duration;

use serde_json::json;

use super::link_flags::{LinkFlags, site_of};
use super::plan::heading;
use super::terminal::{Progress, Terminal, count};
use super::{Outcome, block_on, logs};
use crate::gateway::dry_run;
use crate::rules::suggested_rule;
use crate::twins::Stored;
use crate::wire::{Access, Sighting, Status};

pub fn scan(
    link: &LinkFlags,
    units: Option<&str>,
    wait: Duration,
    dir: &Path,
    terminal: Terminal,
) -> Outcome {
    let table = link.table(units);
    let site = site_of(&table, dir)?;
    logs::set_quiet(true);
    let mut progress = Progress::default();
    let hub = block_on(async {
        Ok(dry_run(site, Stored::default(), wait, |done, total| {
            progress.set(done, total)
        })
        .await?)
    })?;
    drop(progress);
    let sightings = hub.map_sightings(|view| Sighting {
        suggested_rule: Some(suggested_rule(&view.seen.sighting)),
        ..Sighting::of(view.seen, view.twins())
    });
    let status = Status::of(&hub, Access::Full);
    if let Some(why) = status
        .links
        .into_iter()
        .find_map(|link| link.problem)
        .filter(|_| sightings.is_empty())
    {
        return Err(why.into());
    }
    terminal.show(&json!({"link": table, "devices": sightings}), || {
        for sighting in &sightings {
            terminal.line(heading(sighting));
            terminal.line(match (&sighting.device, &sighting.twin) {
                (Some(device), Some(twin)) => {
                    format!(
                        "  recognised by {device}; with no rule of yours it becomes the twin {twin}"
                    )
                }
                (Some(device), None) => format!("  recognised by {device}"),
                (None, _) => "  no device file recognises it".to_owned(),
            });
            sighting
                .notes
                .iter()
                .for_each(|note| terminal.line(format!("  note: {note}")));
        }
        terminal.line(format!(
            "{} answered. Nothing was written.",
            count(sightings.len(), "device")
        ));
        let mut rules: Vec<&str> = sightings
            .iter()
            .filter_map(|sighting| sighting.suggested_rule.as_deref())
            .collect();
        rules.sort_unstable();
        rules.dedup();
        if !rules.is_empty() {
            terminal.lines(
                "",
                &format!(
                    "\n# For twinbridge.toml:\n{table}\n# For a file in rules/:\nrules:\n{}",
                    rules.concat()
                ),
            );
        }
    });
    Ok(())
}
