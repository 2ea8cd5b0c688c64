//! `set`, `call` and `forget`.

use std::time::{Duration, Instant};

use serde_json::{Map, Value, json};

use super::client::Client;
use super::show::setting_row;
use super::terminal::Terminal;
use super::{Failure, Outcome};
use crate::files::suggest;
use crate::wire::{Answer, AnswerStatus, Descriptor, Presence, SettingState, Twin};

/// Long enough for a device to refuse a value as often as it is tried.
const APPLY_TIME: Duration = Duration::from_secs(8);

pub fn set(client: &Client, id: &str, values: &[(String, String)], terminal: Terminal) -> Outcome {
    let (twin, descriptors) = with_descriptors(client, id)?;
    let mut patch = json!({});
    for (key, text) in values {
        let found = descriptors
            .iter()
            .find_map(|descriptor| Some((descriptor, descriptor.desired.get(key)?)));
        match found {
            Some((descriptor, field)) => patch[&descriptor.name][key] = typed(text, field),
            None if key == "name" => patch["name"] = typed(text, &json!({"type": "string"})),
            // An app's twin takes any path, such as settings.greeting.
            None if twin.rule.is_none() => {
                *key.split('.').fold(&mut patch, entry) = typed(text, &Value::Null)
            }
            None => {
                let known = descriptors
                    .iter()
                    .flat_map(|descriptor| descriptor.desired.keys());
                return Err(format!(
                    "{id} has no desired property \"{key}\"; {}",
                    suggest(key, known)
                )
                .into());
            }
        }
    }
    let mut twin: Twin = client.send("PATCH", &["twins", id, "desired"], &patch)?;
    let is_asked = |key: &String| values.iter().any(|(asked, _)| asked == key);
    let any_in = |twin: &Twin, state| {
        twin.settings
            .iter()
            .any(|setting| is_asked(&setting.key) && setting.state == state)
    };
    let began = Instant::now();
    while twin.status == Presence::Online
        && any_in(&twin, SettingState::Pending)
        && began.elapsed() < APPLY_TIME
    {
        std::thread::sleep(Duration::from_millis(100));
        twin = client.get(&["twins", id])?;
    }
    terminal.show(&twin, || {
        terminal.table(
            "",
            values.iter().map(|(key, text)| {
                match twin.settings.iter().rfind(|setting| setting.key == *key) {
                    Some(setting) => setting_row(setting),
                    None => vec![key.clone(), text.clone()],
                }
            }),
        );
    });
    if any_in(&twin, SettingState::Failed) {
        Err(Failure::Shown)
    } else {
        Ok(())
    }
}

pub fn call(
    client: &Client,
    id: &str,
    action: &str,
    params: &[(String, String)],
    terminal: Terminal,
) -> Outcome {
    let (_, descriptors) = with_descriptors(client, id)?;
    let field = |key: &String| {
        descriptors
            .iter()
            .find_map(|descriptor| descriptor.actions.get(action)?.params.get(key))
            .unwrap_or(&Value::Null)
    };
    let params: Map<String, Value> = params
        .iter()
        .map(|(key, text)| (key.clone(), typed(text, field(key))))
        .collect();
    let answer: Answer = client.send("POST", &["twins", id, "actions", action], &params)?;
    terminal.show(&answer, || {
        terminal.line(format!(
            "{}: {}",
            format!("{:?}", answer.status).to_lowercase(),
            answer.message
        ));
        if !answer.data.is_null() {
            terminal.document(&answer.data);
        }
    });
    if answer.status == AnswerStatus::Error {
        Err(Failure::Shown)
    } else {
        Ok(())
    }
}

fn with_descriptors(client: &Client, id: &str) -> Result<(Twin, Vec<Descriptor>), Failure> {
    let twin: Twin = client.get(&["twins", id])?;
    let mut descriptors: Vec<Descriptor> = client.get(&["descriptors"])?;
    descriptors.retain(|descriptor| twin.has(descriptor));
    Ok((twin, descriptors))
}

/// An argument as JSON, unless its field wants text: `code=007` stays "007".
fn typed(text: &str, field: &Value) -> Value {
    match serde_json::from_str(text) {
        Ok(value @ (Value::Null | Value::String(_))) => value,
        Ok(value) if field["type"] != "string" => value,
        _ => text.into(),
    }
}

fn entry<'a>(object: &'a mut Value, key: &str) -> &'a mut Value {
    if !object.is_object() {
        *object = json!({});
    }
    &mut object[key]
}

pub fn forget(client: &Client, id: &str, terminal: Terminal) -> Outcome {
    let answer: Answer = client.send("DELETE", &["twins", id], &json!({}))?;
    terminal.show(&answer, || {
        terminal.line(format!(
            "{id} is forgotten; it comes back if its hardware does"
        ))
    });
    Ok(())
}
