//! `set`, `call` and `forget`: the commands that change a twin of a running gateway.

use std::thread::sleep;
use std::time::{Duration, Instant};

use serde_json::{Map, Value, json};
use thiserror::Error;
use ureq::http::Method;

use super::args::TermFlags;
use super::client::{Client, ClientError};
use super::failure::{Failure, Outcome};
use super::key_value::KeyValue;
use super::terminal::Terminal;
use super::twin_text::{lowercase, setting_row};
use crate::files::suggest;
use crate::wire::{Answer, AnswerStatus, Descriptor, Presence, SettingState, Twin};

/// Long enough for a device to refuse a value as often as it is tried.
const APPLY_TIMEOUT: Duration = Duration::from_secs(8);
const POLL_INTERVAL: Duration = Duration::from_millis(100);

#[derive(Debug, Error)]
#[error("{twin} has no desired property \"{key}\"; {hint}")]
struct UnknownDesired {
    twin: String,
    key: String,
    hint: String,
}

pub fn set(
    client: &Client,
    id: &str,
    values: &[KeyValue],
    term: &TermFlags,
    terminal: Terminal,
) -> Outcome {
    let twin = client.twin(id)?;
    let descriptors = client.descriptors_of(&twin)?;
    let patch = desired_patch(id, &twin, &descriptors, values)?;

    let query = [
        ("for", term.duration.as_deref()),
        ("until", term.until_next.then_some("next")),
    ];
    let patched = client.send_with(Method::PATCH, &["twins", id, "desired"], &query, &patch)?;
    let twin = wait_until_applied(client, id, patched, values)?;

    terminal.show(&twin, || {
        terminal.table("", values.iter().map(|asked| result_row(&twin, asked)));
    });
    if any_in_state(&twin, values, SettingState::Failed) {
        return Err(Failure::Shown);
    }
    Ok(())
}

fn desired_patch(
    id: &str,
    twin: &Twin,
    descriptors: &[Descriptor],
    values: &[KeyValue],
) -> Result<Value, UnknownDesired> {
    let mut patch = json!({});

    for KeyValue { key, value } in values {
        let owner = descriptors
            .iter()
            .find(|each| each.desired.contains_key(key));

        if let Some(descriptor) = owner {
            patch[&descriptor.name][key] = typed(value, &descriptor.desired[key]);
        } else if key == "name" {
            patch["name"] = typed(value, &json!({"type": "string"}));
        } else if twin.rule.is_none() {
            // An app's twin takes any path, such as settings.greeting.
            *at_path(&mut patch, key) = typed(value, &Value::Null);
        } else {
            let known = descriptors.iter().flat_map(|each| each.desired.keys());
            return Err(UnknownDesired {
                twin: id.to_owned(),
                key: key.clone(),
                hint: suggest(key, known),
            });
        }
    }
    Ok(patch)
}

/// The value at a dotted path. Whatever is on the way to it becomes an object.
fn at_path<'a>(mut value: &'a mut Value, path: &str) -> &'a mut Value {
    for key in path.split('.') {
        if !value.is_object() {
            *value = json!({});
        }
        value = &mut value[key];
    }
    value
}

/// Returns the twin once none of `values` is pending, it is offline, or the time is up.
fn wait_until_applied(
    client: &Client,
    id: &str,
    mut twin: Twin,
    values: &[KeyValue],
) -> Result<Twin, ClientError> {
    let began = Instant::now();

    while twin.status == Presence::Online
        && any_in_state(&twin, values, SettingState::Pending)
        && began.elapsed() < APPLY_TIMEOUT
    {
        sleep(POLL_INTERVAL);
        twin = client.twin(id)?;
    }
    Ok(twin)
}

fn any_in_state(twin: &Twin, values: &[KeyValue], state: SettingState) -> bool {
    let is_asked = |key: &str| values.iter().any(|asked| asked.key == key);

    twin.settings
        .iter()
        .any(|setting| setting.state == state && is_asked(&setting.key))
}

fn result_row(twin: &Twin, asked: &KeyValue) -> Vec<String> {
    match twin.settings.iter().rfind(|each| each.key == asked.key) {
        Some(setting) => setting_row(setting),
        None => vec![asked.key.clone(), asked.value.clone()],
    }
}

pub fn call(
    client: &Client,
    id: &str,
    action: &str,
    params: &[KeyValue],
    terminal: Terminal,
) -> Outcome {
    let descriptors = client.descriptors_of(&client.twin(id)?)?;

    let mut body = Map::new();
    for KeyValue { key, value } in params {
        let field = descriptors
            .iter()
            .find_map(|descriptor| descriptor.actions.get(action)?.params.get(key));
        body.insert(key.clone(), typed(value, field.unwrap_or(&Value::Null)));
    }

    let answer: Answer = client.send(Method::POST, &["twins", id, "actions", action], &body)?;

    terminal.show(&answer, || {
        terminal.line(format!("{}: {}", lowercase(&answer.status), answer.message));
        if !answer.data.is_null() {
            terminal.document(&answer.data);
        }
    });
    if answer.status == AnswerStatus::Error {
        return Err(Failure::Shown);
    }
    Ok(())
}

/// An argument as JSON, unless its field wants text: `code=007` stays "007".
fn typed(text: &str, field: &Value) -> Value {
    match serde_json::from_str(text) {
        Ok(value @ (Value::Null | Value::String(_))) => value,
        Ok(value) if field["type"] != "string" => value,
        _ => text.into(),
    }
}

pub fn forget(client: &Client, id: &str, terminal: Terminal) -> Outcome {
    let answer: Answer = client.send(Method::DELETE, &["twins", id], &json!({}))?;

    terminal.show(&answer, || {
        terminal.line(format!(
            "{id} is forgotten; it comes back if its hardware does"
        ));
    });
    Ok(())
}
