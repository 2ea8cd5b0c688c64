//! `twins` and `get`: the twins of a running gateway.

use serde_json::Value;
use thiserror::Error;

use super::client::Client;
use super::failure::Outcome;
use super::terminal::Terminal;
use super::twin_text::{lowercase, pairs, setting_row};
use crate::files::suggest;
use crate::values::as_text;
use crate::wire::{Descriptor, SettingState, Twin};

const COLUMNS: [&str; 5] = ["ID", "STATUS", "NAME", "RULE", "VALUES"];
/// For each twin in the list.
const MAX_LISTED_VALUES: usize = 4;

#[derive(Debug, Error)]
#[error("{twin} reports no \"{property}\"; {hint}")]
struct UnknownProperty {
    twin: String,
    property: String,
    hint: String,
}

pub fn twins(client: &Client, terminal: Terminal) -> Outcome {
    let twins: Vec<Twin> = client.get(&["twins"])?;

    terminal.show(&twins, || {
        terminal.headed_table(&COLUMNS, twins.iter().map(twin_row));

        if twins.is_empty() {
            let hint = "twinbridge sightings shows what the links have found.";
            terminal.line(format!("There are no twins. {hint}"));
        }
    });
    Ok(())
}

fn twin_row(twin: &Twin) -> Vec<String> {
    let rule = match &twin.rule {
        Some(rule) => rule.clone(),
        None => format!("({})", app_behind(twin)),
    };

    let mut values = Vec::new();
    for (name, value) in reported_values(twin).into_iter().take(MAX_LISTED_VALUES) {
        values.push(format!("{name}={value}"));
    }
    for setting in &twin.settings {
        if setting.state == SettingState::Failed {
            values.push(format!("!{}", setting.key));
        }
    }

    let status = format!("{:?}", twin.status);
    vec![twin.id.clone(), status, name(twin), rule, values.join(" ")]
}

pub fn get_value(client: &Client, id: &str, property: &str, terminal: Terminal) -> Outcome {
    let twin = client.twin(id)?;
    let values = reported_values(&twin);

    let found = values.iter().find(|(name, _)| *name == property);
    let (_, value) = found.ok_or_else(|| UnknownProperty {
        twin: id.to_owned(),
        property: property.to_owned(),
        hint: suggest(property, values.iter().map(|(name, _)| name)),
    })?;

    terminal.show(value, || terminal.line(as_text(value)));
    Ok(())
}

pub fn get(client: &Client, id: &str, terminal: Terminal) -> Outcome {
    let twin = client.twin(id)?;
    let descriptors = client.descriptors_of(&twin)?;

    terminal.show(&twin, || {
        print_heading(&twin, terminal);
        for descriptor in &descriptors {
            print_descriptor(&twin, descriptor, terminal);
        }

        if !twin.settings.is_empty() {
            terminal.line("settings");
            let rows = twin.settings.iter().map(|setting| {
                let mut row = setting_row(setting);
                row[0] = labelled(&twin, &setting.key);
                row
            });
            terminal.table("  ", rows);
        }

        for problem in &twin.problems {
            terminal.line(format!("! {problem}"));
        }
    });
    Ok(())
}

fn print_heading(twin: &Twin, terminal: Terminal) {
    let name = name(twin);
    terminal.line(format!("{} \"{name}\" is {:?}", twin.id, twin.status));

    if let Some(rule) = &twin.rule {
        terminal.line(format!("  rule {rule}; {}", pairs(twin.identity.0.iter())));
        return;
    }

    let desired = Value::from(twin.properties.desired.clone());
    let reported = Value::from(twin.properties.reported.clone());
    terminal.line(format!("  {}", app_behind(twin)));
    terminal.line(format!("  desired {desired}"));
    terminal.line(format!("  reported {reported}"));
}

fn print_descriptor(twin: &Twin, descriptor: &Descriptor, terminal: Terminal) {
    terminal.line(format!("{}@{}", descriptor.name, descriptor.version));

    if let Some(readings) = twin.readings.get(&descriptor.name) {
        let rows = readings.iter().map(|(name, reading)| {
            vec![
                labelled(twin, name),
                value_with_unit(twin, descriptor, name),
                lowercase(&reading.quality),
                reading.time.clone().unwrap_or_default(),
                reading.problem.clone().unwrap_or_default(),
            ]
        });
        terminal.table("  ", rows);
    }

    let actions = descriptor.actions.iter();
    for (name, action) in actions.filter(|(name, _)| twin.has_action(name)) {
        let params: String = action
            .params
            .keys()
            .map(|key| format!(" {key}=…"))
            .collect();
        terminal.line(format!("  action {name}{params}"));
    }
}

/// The name of a point or property, with its label if it has one.
fn labelled(twin: &Twin, name: &str) -> String {
    match twin.labels.get(name) {
        Some(label) => format!("{name} \"{label}\""),
        None => name.to_owned(),
    }
}

fn value_with_unit(twin: &Twin, descriptor: &Descriptor, name: &str) -> String {
    let values = twin.properties.reported.get(&descriptor.name);
    let Some(value) = values.and_then(|values| values.get(name)) else {
        return "-".to_owned();
    };

    let field = descriptor
        .reported
        .get(name)
        .or(descriptor.desired.get(name));
    let unit = field.and_then(|field| field["unit"].as_str());
    format!("{value} {}", unit.unwrap_or_default())
}

fn name(twin: &Twin) -> String {
    let name = twin.properties.desired.get("name");
    name.map(as_text).unwrap_or_default()
}

/// For a twin that no rule made: it is an app's own, or that of an app's peripheral.
fn app_behind(twin: &Twin) -> String {
    match twin.properties.desired.get("instanceId") {
        Some(owner) => format!("owned by {}", as_text(owner)),
        None => format!("{} app", twin.kind.to_lowercase()),
    }
}

/// Each value with its name. Those that a descriptor declares come first.
fn reported_values(twin: &Twin) -> Vec<(&String, &Value)> {
    let mut declared = Vec::new();
    let mut undeclared = Vec::new();

    for (key, value) in &twin.properties.reported {
        if twin.descriptors.contains_key(key) {
            if let Some(values) = value.as_object() {
                declared.extend(values);
            }
        } else if key != "status" {
            undeclared.push((key, value));
        }
    }

    declared.append(&mut undeclared);
    declared
}
