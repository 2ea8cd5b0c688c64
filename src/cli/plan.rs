//! `plan` and `run --dry-run`.

use std::path::Path;
use std::time::Duration;

use super::client::Client;
use super::terminal::{Progress, Terminal, count, note};
use super::{Failure, Outcome, block_on, load, logs};
use crate::files::decode_text;
use crate::gateway::dry_run;
use crate::site::{SECRETS_FILE, SETTINGS_FILE, Site, Sources};
use crate::store::Store;
use crate::wire::{Draft, Plan, PlannedDevice, PlannedValue, Presence, Sighting};

pub fn plan(dir: &Path, wait: Duration, terminal: Terminal) -> Outcome {
    let (site, sources) = load(dir)?;
    let plan = match Client::if_running(&site.settings)? {
        Some(client) => ask(&client, sources)?,
        None => block_on(probe(site, wait))?,
    };
    terminal.show(&plan, || print(&plan, terminal));
    Ok(())
}

/// The hardware may take only one connection, and the gateway has it.
fn ask(client: &Client, sources: Sources) -> Result<Plan, Failure> {
    note("asking the running gateway, whose links and sightings this plan is for");
    let yaml = sources
        .files
        .into_iter()
        .filter(|(name, _)| name != SETTINGS_FILE && name != SECRETS_FILE);
    let files = yaml
        .filter_map(|(name, bytes)| Some((name, decode_text(&bytes.ok()?).0)))
        .collect();
    client.send("POST", &["plan"], &Draft { files: Some(files) })
}

async fn probe(site: Site, wait: Duration) -> Result<Plan, Failure> {
    logs::set_quiet(true);
    let mut progress = Progress::default();
    let dir = &site.settings.state_dir;
    let stored = Store::peek(dir)
        .map_err(|error| format!("the store in {} cannot be read: {error}", dir.display()))?;
    let hub = dry_run(site, stored, wait, |done, total| progress.set(done, total)).await?;
    Ok(Plan::of(&hub))
}

fn print(plan: &Plan, terminal: Terminal) {
    for link in plan.links.iter().filter(|link| !link.up) {
        terminal.line(format!(
            "! the link {} is down: {}",
            link.name,
            link.problem.as_deref().unwrap_or_default()
        ));
    }
    for device in &plan.devices {
        print_sighting(&device.sighting, terminal, || {
            terminal.table("    ", rows(device))
        });
    }
    let twins = plan
        .devices
        .iter()
        .filter(|device| device.sighting.twin.is_some())
        .count();
    let writes = plan.devices.iter().map(|device| device.writes.len()).sum();
    terminal.line(format!(
        "{} found. run would make {} and {}. Nothing was written.",
        count(plan.devices.len(), "device"),
        count(twins, "twin"),
        count(writes, "write")
    ));
}

/// Where it is and what it is.
pub fn heading(sighting: &Sighting) -> String {
    let offline = if sighting.status == Presence::Offline {
        " (offline)"
    } else {
        ""
    };
    let identity = sighting.identity.to_core();
    let told = identity
        .told()
        .next()
        .map(|_| format!(": {identity}"))
        .unwrap_or_default();
    format!("{}{told}{offline}", sighting.place())
}

/// What was found and what becomes of it, then `details`, then an empty line.
pub fn print_sighting(sighting: &Sighting, terminal: Terminal, details: impl FnOnce()) {
    terminal.line(heading(sighting));
    terminal.line(match (&sighting.rule, &sighting.twin) {
        (Some(rule), Some(twin)) => format!("  rule {rule} -> twin {twin}"),
        (Some(rule), None) => {
            format!(
                "  ! rule {rule} matches, but {}",
                sighting.problem.as_deref().unwrap_or_default()
            )
        }
        (None, _) => {
            "  no rule takes it. This one would, under \"rules:\" in a file in rules/:".to_owned()
        }
    });
    terminal.lines(
        "    ",
        sighting.suggested_rule.as_deref().unwrap_or_default(),
    );
    sighting
        .notes
        .iter()
        .for_each(|note| terminal.line(format!("  note: {note}")));
    details();
    terminal.line("");
}

fn rows(device: &PlannedDevice) -> Vec<Vec<String>> {
    let row = |mark: &str, value: &PlannedValue, text: String| {
        vec![format!("{mark} {}", value.key), text]
    };
    let why = |value: &PlannedValue| value.why.clone().unwrap_or_default();
    let writes = device.writes.iter().map(|each| match each.from.is_null() {
        true => row("+", each, format!("write {}", each.to)),
        false => row("~", each, format!("write {} -> {}", each.from, each.to)),
    });
    let unchanged = device
        .unchanged
        .iter()
        .map(|each| row("=", each, format!("{} already", each.to)));
    let unknown = device
        .unknown
        .iter()
        .map(|each| row("?", each, format!("should be {}; {}", each.to, why(each))));
    writes
        .chain(unchanged)
        .chain(unknown)
        .chain(device.problems.iter().map(|each| row("!", each, why(each))))
        .collect()
}
