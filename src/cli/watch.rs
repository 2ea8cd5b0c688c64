//! `watch`: follows the changes and events of a running gateway, one a line.

use jiff::Timestamp;
use serde_json::Value;
use thiserror::Error;

use super::client::Client;
use super::failure::Outcome;
use super::terminal::Terminal;
use super::twin_text::lowercase;
use crate::wire::{self, Notice};

#[derive(Debug, Error)]
#[error("the gateway ended the stream")]
struct StreamEnded;

pub fn watch(client: &Client, id: Option<&str>, terminal: Terminal) -> Outcome {
    // A misspelt id is refused here; its stream would only stay silent.
    if let Some(id) = id {
        client.twin(id)?;
    }

    for data in client.events(id)? {
        let line = if terminal.json {
            data
        } else if let Ok(notice) = serde_json::from_str(&data) {
            describe(notice)
        } else {
            continue;
        };

        // A reader such as `head` closes the pipe when it has had enough.
        let written = terminal.stream(&line);
        if written.is_err() {
            return Ok(());
        }
    }
    Err(StreamEnded.into())
}

fn describe(notice: Notice) -> String {
    let now = wire::time(Timestamp::now());

    match notice {
        Notice::Twin { twin, .. } => {
            let mut line = format!("{now} {} {:?}", twin.id, twin.status);
            for setting in &twin.settings {
                line += &format!("; {}={} {:?}", setting.key, setting.value, setting.state);
            }
            line
        }
        Notice::Values {
            twin_id,
            time,
            values,
            quality,
            ..
        } => {
            let mut line = format!("{time} {twin_id}");
            for (name, value) in &values {
                line += &format!(" {name}={value}");
                if let Some(quality) = quality.get(name) {
                    line += &format!("({})", lowercase(quality));
                }
            }
            line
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
        Notice::Alarm { alarm } => format!(
            "{now} {} alarm {} ({}) is {}: {}",
            alarm.twin_id, alarm.name, alarm.severity, alarm.state, alarm.message
        ),
        Notice::Removed { twin_id } => format!("{now} {twin_id} is removed"),
        Notice::Lagged { missed } => format!("{now} {missed} notices were missed"),
    }
}
