//! `twins`, `sightings`, `status`, `get` and `watch`.

use serde_json::Value;

use super::client::Client;
use super::plan::print_sighting;
use super::terminal::{Terminal, count};
use super::{Failure, Outcome};
use crate::files::suggest;
use crate::values::as_text;
use crate::wire::{Descriptor, Notice, Quality, Setting, SettingState, Sighting, Status, Twin};

pub fn twins(client: &Client, terminal: Terminal) -> Outcome {
    const SHOWN_VALUES: usize = 4;
    let twins: Vec<Twin> = client.get(&["twins"])?;
    terminal.show(&twins, || {
        let row = |twin: &Twin| {
            let failed = twin
                .settings
                .iter()
                .filter(|setting| setting.state == SettingState::Failed)
                .map(|setting| format!("!{}", setting.key));
            let values = twin
                .values()
                .take(SHOWN_VALUES)
                .map(|(name, value)| format!("{name}={value}"));
            vec![
                twin.id.clone(),
                format!("{:?}", twin.status),
                twin.name(),
                twin.rule
                    .clone()
                    .unwrap_or_else(|| format!("({})", twin.maker())),
                values.chain(failed).collect::<Vec<_>>().join(" "),
            ]
        };
        let heading = ["ID", "STATUS", "NAME", "RULE", "VALUES"]
            .map(String::from)
            .to_vec();
        terminal.table("", [heading].into_iter().chain(twins.iter().map(row)));
        if twins.is_empty() {
            terminal
                .line("There are no twins. twinbridge sightings shows what the links have found.");
        }
    });
    Ok(())
}

pub fn sightings(client: &Client, terminal: Terminal) -> Outcome {
    let sightings: Vec<Sighting> = client.get(&["sightings"])?;
    terminal.show(&sightings, || {
        sightings
            .iter()
            .for_each(|sighting| print_sighting(sighting, terminal, || ()));
        if sightings.is_empty() {
            terminal.line("Nothing has answered. twinbridge status shows the links.");
        }
    });
    Ok(())
}

pub fn status(client: &Client, terminal: Terminal) -> Outcome {
    let status: Status = client.get(&["status"])?;
    terminal.show(&status, || {
        terminal.line(format!(
            "gateway {} of {}, twinbridge {}",
            status.gateway, status.tenant, status.version
        ));
        terminal.table(
            "  ",
            status.links.iter().map(|link| {
                let state = link.problem.as_ref().map_or(
                    if link.scanned { "up" } else { "up, scanning" }.to_owned(),
                    |why| format!("down: {why}"),
                );
                vec![
                    link.name.clone(),
                    link.kind.clone(),
                    state,
                    pairs(link.counters.iter().filter(|(_, count)| **count > 0)),
                ]
            }),
        );
        terminal.table(
            "  ",
            status.apps.iter().map(|(app, connections)| {
                vec![
                    app.clone(),
                    "app".to_owned(),
                    count(*connections, "connection"),
                ]
            }),
        );
        if let Some(uplink) = &status.uplink {
            let (state, problem) = (
                if uplink.connected { "up" } else { "down" },
                uplink.problem.iter().map(|why| format!(": {why}")),
            );
            terminal.line(format!(
                "  the uplink is {state}, with {} queued and {} dropped{}",
                uplink.queued,
                uplink.dropped,
                problem.collect::<String>()
            ));
        }
        for (what, why) in [
            (
                "the site's files are not what is running",
                &status.reload_error,
            ),
            ("the store", &status.store_error),
        ] {
            terminal.lines(
                "",
                &why.as_ref()
                    .map(|why| format!("{what}:\n{why}"))
                    .unwrap_or_default(),
            );
        }
    });
    let is_well = status.links.iter().all(|link| link.up)
        && status.reload_error.is_none()
        && status.store_error.is_none();
    if is_well { Ok(()) } else { Err(Failure::Shown) }
}

pub fn get(client: &Client, id: &str, property: Option<&str>, terminal: Terminal) -> Outcome {
    let twin: Twin = client.get(&["twins", id])?;
    if let Some(property) = property {
        let unknown = || {
            format!(
                "{id} reports no \"{property}\"; {}",
                suggest(property, twin.values().map(|(name, _)| name))
            )
        };
        let (.., value) = twin
            .values()
            .find(|(name, _)| *name == property)
            .ok_or_else(unknown)?;
        terminal.show(value, || terminal.line(as_text(value)));
        return Ok(());
    }
    let descriptors: Vec<Descriptor> = client.get(&["descriptors"])?;
    terminal.show(&twin, || {
        terminal.line(format!(
            "{} \"{}\" is {:?}",
            twin.id,
            twin.name(),
            twin.status
        ));
        match &twin.rule {
            Some(rule) => {
                terminal.line(format!("  rule {rule}; {}", pairs(twin.identity.0.iter())))
            }
            None => {
                terminal.line(format!("  {}", twin.maker()));
                for (side, values) in [
                    ("desired", &twin.properties.desired),
                    ("reported", &twin.properties.reported),
                ] {
                    terminal.line(format!("  {side} {}", Value::from(values.clone())));
                }
            }
        }
        for descriptor in descriptors.iter().filter(|each| twin.has(each)) {
            terminal.line(format!("{}@{}", descriptor.name, descriptor.version));
            terminal.table(
                "  ",
                twin.readings
                    .get(&descriptor.name)
                    .into_iter()
                    .flatten()
                    .map(|(name, reading)| {
                        let unit = descriptor
                            .reported
                            .get(name)
                            .or(descriptor.desired.get(name))
                            .and_then(|field| field["unit"].as_str())
                            .unwrap_or_default();
                        let value = twin
                            .properties
                            .reported
                            .get(&descriptor.name)
                            .and_then(|values| values.get(name))
                            .map_or("-".to_owned(), |value| format!("{value} {unit}"));
                        vec![
                            name.clone(),
                            value,
                            word(reading.quality),
                            reading.time.clone().unwrap_or_default(),
                            reading.problem.clone().unwrap_or_default(),
                        ]
                    }),
            );
            for (name, action) in &descriptor.actions {
                terminal.line(format!(
                    "  action {name}{}",
                    action
                        .params
                        .keys()
                        .map(|param| format!(" {param}=…"))
                        .collect::<String>()
                ));
            }
        }
        if !twin.settings.is_empty() {
            terminal.line("settings");
            terminal.table("  ", twin.settings.iter().map(setting_row));
        }
        twin.problems
            .iter()
            .for_each(|problem| terminal.line(format!("! {problem}")));
    });
    Ok(())
}

pub fn setting_row(setting: &Setting) -> Vec<String> {
    let state = format!("{:?}", setting.state).to_lowercase();
    let state = setting
        .why
        .as_ref()
        .map_or(state.clone(), |why| format!("{state}: {why}"));
    vec![
        setting.key.clone(),
        setting.value.to_string(),
        setting.mode.clone(),
        format!("by {}", setting.source),
        state,
    ]
}

pub fn watch(client: &Client, id: Option<&str>, terminal: Terminal) -> Outcome {
    if let Some(id) = id {
        client.get::<Twin>(&["twins", id])?;
    }
    for data in client.events(id)? {
        let line = if terminal.json {
            Some(data)
        } else {
            serde_json::from_str(&data).ok().map(describe)
        };
        if line.is_some_and(|line| !terminal.stream(&line)) {
            return Ok(());
        }
    }
    Err("the gateway ended the stream".to_owned().into())
}

fn describe(notice: Notice) -> String {
    let now = crate::wire::time(jiff::Timestamp::now());
    match notice {
        Notice::Twin { twin, .. } => {
            let settings: Vec<String> = twin
                .settings
                .iter()
                .map(|each| format!("; {}={} {:?}", each.key, each.value, each.state))
                .collect();
            format!("{now} {} {:?}{}", twin.id, twin.status, settings.concat())
        }
        Notice::Removed { twin_id } => format!("{now} {twin_id} is removed"),
        Notice::Values {
            twin_id,
            time,
            values,
            quality,
            ..
        } => {
            let shown = |(name, value): (&String, &Value)| {
                format!(
                    " {name}={value}{}",
                    quality
                        .get(name)
                        .map(|quality| format!("({})", word(*quality)))
                        .unwrap_or_default()
                )
            };
            format!(
                "{time} {twin_id}{}",
                values.iter().map(shown).collect::<String>()
            )
        }
        Notice::Event {
            twin_id,
            time,
            name,
            payload,
            ..
        } => {
            format!("{time} {twin_id} event {name} {}", Value::Object(payload))
        }
        Notice::Lagged { missed } => format!("{now} {missed} notices were missed"),
    }
}

fn word(quality: Quality) -> String {
    format!("{quality:?}").to_lowercase()
}

fn pairs<'a>(pairs: impl Iterator<Item = (&'a String, impl std::fmt::Display)>) -> String {
    pairs
        .map(|(key, value)| format!("{key}={value}"))
        .collect::<Vec<_>>()
        .join(" ")
}

impl Twin {
    fn name(&self) -> String {
        self.properties
            .desired
            .get("name")
            .map(as_text)
            .unwrap_or_default()
    }

    /// For a twin that an app stands behind.
    fn maker(&self) -> String {
        self.properties
            .desired
            .get("instanceId")
            .map_or(format!("{} app", self.kind.to_lowercase()), |owner| {
                format!("owned by {}", as_text(owner))
            })
    }

    /// Each reported value, with its name.
    fn values(&self) -> impl Iterator<Item = (&str, &Value)> {
        let (declared, others): (Vec<_>, Vec<_>) = self
            .properties
            .reported
            .iter()
            .partition(|(key, _)| self.descriptors.contains_key(*key));
        let declared = declared
            .into_iter()
            .filter_map(|(_, values)| values.as_object())
            .flatten();
        declared
            .chain(others.into_iter().filter(|(key, _)| *key != "status"))
            .map(|(name, value)| (name.as_str(), value))
    }

    pub(super) fn has(&self, descriptor: &Descriptor) -> bool {
        self.descriptors.get(&descriptor.name) == Some(&descriptor.version)
    }
}
