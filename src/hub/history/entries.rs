//! What the timeline says of each thing that happens. These details are stored, so a key may be
//! added but never renamed.

use serde_json::{Map, Value, json};

use super::{HistorySink, is_secret};
use crate::devices::STARRED_OUT;
use crate::history::{Entry, EntryKind, Millis};
use crate::identity::TwinId;
use crate::twins::{
    Alarm, AnyTwin, Cause, Overrides, Twins, Update, WriteKind, WriteState, Written,
};

fn entry(time: Millis, kind: EntryKind, twin: &TwinId, name: &str, detail: Value) -> Entry {
    Entry {
        time,
        kind,
        twin: Some(twin.to_string()),
        name: name.to_owned(),
        detail,
    }
}

pub fn of_gateway(time: Millis, name: &str, detail: Value) -> Entry {
    Entry {
        time,
        kind: EntryKind::Gateway,
        twin: None,
        name: name.to_owned(),
        detail,
    }
}

pub fn of_presence(time: Millis, twin: AnyTwin) -> Entry {
    let online = twin.is_online();
    let name = if online { "online" } else { "offline" };
    let detail = json!({"online": online});

    entry(time, EntryKind::Presence, twin.id(), name, detail)
}

pub fn of_event(time: Millis, twin: &TwinId, name: &str, payload: &Map<String, Value>) -> Entry {
    let detail = json!({"payload": payload});
    entry(time, EntryKind::Event, twin, name, detail)
}

/// A replay makes its own of what handlers did.
pub fn marked(mut entry: Entry, is_of_handler: bool) -> Entry {
    if is_of_handler {
        entry.detail["handler"] = true.into();
    }
    entry
}

pub fn of_alarm(time: Millis, alarm: &Alarm) -> Entry {
    let detail = json!({
        "state": alarm.state.name(),
        "severity": alarm.severity.name(),
        "message": alarm.message,
    });

    entry(time, EntryKind::Alarm, &alarm.twin, &alarm.name, detail)
}

/// `None` until the write has its outcome. Its time is that of sending.
pub fn of_write(written: &Written, now: Millis) -> Option<Entry> {
    let outcome = match written.state {
        WriteState::Pending => return None,
        WriteState::Done => "done",
        WriteState::Failed => "failed",
        WriteState::Unknown => "unknown",
    };
    let kind = match written.kind {
        WriteKind::Setting => EntryKind::Write,
        WriteKind::Action | WriteKind::Raw => EntryKind::Action,
    };

    let time = written.time.as_millisecond();
    let detail = json!({
        "from": written.from,
        "to": written.to,
        "by": written.by,
        "outcome": outcome,
        "error": written.error,
        "millis": (now - time).max(0),
    });
    Some(entry(time, kind, &written.twin, &written.key, detail))
}

impl HistorySink {
    /// Notes the overrides that an update is about to set or end.
    pub fn note_update(&mut self, update: &Update, cause: &Cause, twins: &Twins) {
        match update {
            Update::Overrides {
                id,
                overrides,
                patch,
            } => {
                let Some(collector) = &mut self.collector else {
                    return;
                };

                let mut values = flatten(patch, twins.directory().get(id.as_str()));
                for (descriptor, name, _) in twins.desired().overrides(id.as_str()).iter() {
                    if patch.get(descriptor).is_some_and(Value::is_null) {
                        values.insert(name.to_owned(), Value::Null);
                    }
                }

                if !values.is_empty() {
                    let names: Vec<&str> = values.keys().map(String::as_str).collect();
                    let mut detail = json!({"patch": values, "by": cause.by});
                    add_term(&mut detail, &names, overrides);

                    let kind = EntryKind::Override;
                    let entry = entry(collector.now(), kind, id, &names.join(", "), detail);
                    collector.note(&marked(entry, cause.effect.is_some()));
                }
            }
            Update::Several(updates) => {
                for update in updates {
                    self.note_update(update, cause, twins);
                }
            }
            Update::Registration(..) | Update::Remote(..) | Update::Forget(_) => {
                self.trace_update(update, cause, twins);
            }
        }
    }
}

/// All that one patch sets has the same end.
fn add_term(detail: &mut Value, names: &[&str], overrides: &Overrides) {
    let Some((.., given)) = overrides.iter().find(|(_, name, _)| names.contains(name)) else {
        return;
    };

    if let Some((end, since)) = given.expiry.zip(given.since) {
        detail["forMillis"] = (end.at.as_millisecond() - since.as_millisecond()).into();
    }
    if given.below.is_some() {
        detail["untilNext"] = true.into();
    }
}

/// The properties of a patch, without their descriptors. With no twin, any might be secret.
fn flatten(patch: &Value, twin: Option<AnyTwin>) -> Map<String, Value> {
    let descriptors = patch.as_object().into_iter().flat_map(Map::values);
    let mut values = Map::new();

    for (name, value) in descriptors.filter_map(Value::as_object).flatten() {
        let is_hidden = !value.is_null() && twin.is_none_or(|twin| is_secret(twin, name));
        let shown = if is_hidden {
            STARRED_OUT.into()
        } else {
            value.clone()
        };
        values.insert(name.clone(), shown);
    }

    values
}
