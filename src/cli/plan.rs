//! `plan` and `run --dry-run`: what `run` would do, with nothing written.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use jiff::Timestamp;
use jiff::civil::{DateTime, Time};
use jiff::tz::TimeZone;
use thiserror::Error;
use ureq::http::Method;

use super::args::PlanQuestion;
use super::client::{Client, ClientError};
use super::failure::{Failure, Outcome};
use super::scan::scan_site;
use super::sightings::print_sighting;
use super::site;
use super::terminal::{Terminal, count, note};
use super::twin_text::schedule_row;
use crate::files::decode_text;
use crate::site::{SECRETS_FILE, SETTINGS_FILE, Site, Sources};
use crate::store::{Contents, StoreError};
use crate::wire::{
    CheckedBy, Draft, Plan, PlannedAlarm, PlannedDevice, PlannedOrder, PlannedValue,
};

#[derive(Debug, Error)]
#[error("the store in {} cannot be read: {error}", .dir.display())]
struct UnreadableStore {
    dir: PathBuf,
    error: StoreError,
}

#[derive(Debug, Error)]
#[error("--at: give a time such as 22:30, 2027-03-01T06:00 or 2027-03-01T05:00Z")]
struct InvalidTime;

pub fn plan(dir: &Path, wait: Duration, question: &PlanQuestion, terminal: Terminal) -> Outcome {
    let (site, sources) = site::load(dir)?;

    let zone = site.settings.locality.zone();
    let at = question
        .at
        .as_deref()
        .map(|text| parse_time(text, zone, Timestamp::now()).ok_or(InvalidTime));
    let at = at
        .transpose()
        .map_err(|error| Failure::WrongCall(error.into()))?;

    // Hardware may take only one connection, which a running gateway holds.
    let plan = match Client::if_running(&site.settings)? {
        Some(client) => ask_gateway(&client, &sources, at)?,
        None => ask_hardware(site, wait, at)?,
    };
    terminal.show(&plan, || print(&plan, terminal));

    if question.strict && !is_certain(&plan) {
        note("--strict: a link is down or still scanning, or something cannot be judged");
        return Err(Failure::Shown);
    }
    Ok(())
}

/// A time without an offset is in `zone`, and one without a date is the next such.
fn parse_time(text: &str, zone: &TimeZone, now: Timestamp) -> Option<Timestamp> {
    if let Ok(time) = text.parse() {
        return Some(time);
    }

    let local = match text.parse::<DateTime>() {
        Ok(local) => local,
        Err(_) => {
            let time: Time = text.parse().ok()?;
            let now = zone.to_datetime(now);
            let day = if time > now.time() {
                now.date()
            } else {
                now.date().tomorrow().ok()?
            };
            day.to_datetime(time)
        }
    };
    zone.to_timestamp(local).ok()
}

fn is_certain(plan: &Plan) -> bool {
    plan.links.iter().all(|link| link.up && link.scanned)
        && plan.devices.iter().all(|device| device.unknown.is_empty())
        && plan.unknown.is_empty()
}

fn ask_gateway(
    client: &Client,
    sources: &Sources,
    at: Option<Timestamp>,
) -> Result<Plan, ClientError> {
    note("asking the running gateway, whose links and sightings this plan is for");

    let mut files = BTreeMap::new();
    for (path, bytes) in sources.texts() {
        if path != SETTINGS_FILE && path != SECRETS_FILE {
            files.insert(path.to_owned(), decode_text(&bytes).text);
        }
    }

    client.send(
        Method::POST,
        &["plan"],
        &Draft {
            files: Some(files),
            at,
        },
    )
}

fn ask_hardware(site: Site, wait: Duration, at: Option<Timestamp>) -> Result<Plan, Failure> {
    let dir = &site.settings.state_dir;
    let contents = Contents::read(dir).map_err(|error| UnreadableStore {
        dir: dir.clone(),
        error,
    })?;

    if let Some(damage) = contents.damage() {
        note(&damage);
    }

    let hub = scan_site(site, contents.stored, wait)?;
    Ok(Plan::of(&hub, at))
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

    print_logic(plan, terminal);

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

fn print_logic(plan: &Plan, terminal: Terminal) {
    let schedules = plan.schedules.iter().map(schedule_row);
    let alarms = plan.alarms.iter().map(alarm_row);
    let rows: Vec<_> = plan
        .elsewhere
        .iter()
        .map(order_row)
        .chain(alarms)
        .chain(schedules)
        .collect();
    if rows.is_empty() && plan.unknown.is_empty() {
        return;
    }

    terminal.table("", rows);
    for line in &plan.unknown {
        terminal.line(format!("? {line}"));
    }
    terminal.line("");
}

fn order_row(order: &PlannedOrder) -> Vec<String> {
    let verb = if order.action == Some(true) {
        "call with"
    } else {
        "set to"
    };
    let text = format!(
        "{verb} {}, by {}{}",
        order.to,
        order.by,
        delay_text(order.after.as_deref())
    );

    vec![order.twin_id.clone(), order.key.clone(), text]
}

fn alarm_row(alarm: &PlannedAlarm) -> Vec<String> {
    let mut text = format!("{} {}", alarm.severity, alarm.name);
    if let Some(message) = &alarm.message {
        text += &format!(": {message}");
    }
    text += &delay_text(alarm.after.as_deref());

    vec![alarm.twin_id.clone(), "alarm".to_owned(), text]
}

fn delay_text(after: Option<&str>) -> String {
    after
        .map(|after| format!(", if its condition holds for {after}"))
        .unwrap_or_default()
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
        text += &delay_text(value.after.as_deref());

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
